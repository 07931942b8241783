"""The text of an answer: its units, its echo of the inputs, its opening, and what is missing."""

import re
import shlex

import pytest

from exactrel import InputError, Stripe, System
from exactrel.cli.figures import NATURAL
from exactrel.cli.starters import STARTERS
from exactrel.models.common.wording import OUTSIDE_CAUSES
from exactrel.montecarlo.core.estimates import SOLVED_IS_BOUND

MIRROR = "raid --replicas 2 --mttf 10h --mttr 1h"  # Its MTTDL is (3*lam + mu)/(2*lam^2) = 65 h.


def row(out, name):
    return re.search(rf"(?m)^  {re.escape(name)}  +(.*?)(?:  |$)", out)[1]


def test_natural_units(cli, examples):
    out = cli("solve", examples / "twelve-hosts.toml").out
    assert row(out, "usable_capacity") == "896 TB"  # 96 * 20 TB * 70% * 6/9
    # Each of 95 drives reads six chunks and writes one, at 50 MB/s: 600 + 14e12 * 7 / 4.75e9 s.
    assert row(out, "rebuild_time") == "5.898 h"
    assert "about 5.9 h" not in out and "e+14" not in out


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        ("", "2.708 d"),
        ("--unit h", "65.0000000000 h"),
        ("--digits 3", "0.00742 y"),
        ("--digits 12", "0.00742009132420 y"),
        ("--exact", "0.00742009132420 y = 13/1752"),
    ],
)
def test_options_give_the_digits_and_unit_that_they_say(cli, flags, text):
    assert row(cli("solve", MIRROR, flags).out, "mttdl") == text


@pytest.mark.parametrize("afr", ["1%", "2%", "3%", "5%"])
def test_a_floor_is_never_rounded_up(cli, afr):
    command = f"solve system --drives 8 --code raidz2 --afr {afr} --mttr 1d"
    out, results = cli(command).out, cli.results(command, "--digits 30")
    for name in ("nines", "object_nines"):
        assert (
            0 <= float(results[name]["value"]) - float(row(out, name).split("at least ")[1]) < 0.001
        )
    ceiling = float(row(out, "loss_probability").split("at most ")[1])
    assert 1 <= ceiling / float(results["loss_probability"]["value"]) < 1.001


def test_a_scenario_may_ask_for_digits(cli, write):
    text = 'model = "raid"\nreplicas = 2\nmttf = "10h"\nmttr = "1h"\ndigits = 3'
    assert row(cli("solve", write("s.toml", text)).out, "mttdl") == "0.00742 y"


def test_the_json_keeps_years_and_twelve_digits(cli):
    mttdl = cli.results("solve", MIRROR)["mttdl"]
    assert (mttdl["value"], mttdl["unit"]) == ("0.00742009132420", "y")


def test_a_sweep_has_one_unit_in_a_column(cli):
    sweep = "sweep raid --replicas 2 --mttf 10h --vary mttr=0.1h,1h,10h --only mttdl --jobs 1"
    cells = [line.split(None, 1)[1] for line in cli(sweep).out.splitlines()[:4]]
    assert cells == ["mttdl (d)", "21.46", "2.708", "0.8333"]  # 515 h, 65 h and 20 h
    assert "0.00742009132420" in cli(sweep, "--csv").out


def test_an_estimate_and_its_interval_share_a_unit(cli):
    out = cli("verify", MIRROR).out
    value, low, high = re.search(r"mttdl +(\S+) d +(\S+) to (\S+) d +\d+ +2\.708 d", out).groups()
    assert float(low) < float(value) < float(high) < 3


def test_solved_bounds_are_in_the_unit_of_the_estimate():
    note = SOLVED_IS_BOUND.format("lower", "0.0100000000000")
    estimate = {"value": "0.0099", "lower": "0.009", "upper": "0.011", "unit": "y"}
    estimate |= {"estimate": True, "solved": "0.00999999", "note": f"{note}; more"}
    assert NATURAL.solved("mtble", estimate) == "at least 3.649 d"
    assert NATURAL.note("mtble", estimate) == SOLVED_IS_BOUND.format("lower", "3.65 d") + "; more"


@pytest.mark.parametrize(
    ("command", "shown", "left_out"),
    [
        ("solve raid --code 6+1 --afr 1% --mttr 1d", "mission", "groups repair"),
        ("solve raid --code 6+2 --afr 1% --mttr 1d --groups 1 --only mttdl", "groups repair", "mission"),
        ("solve system --drives 9 --code 6+2 --afr 1% --mttr 1d", "mission", "fill file_size"),
        ("solve system --drives 9 --code 6+2 --afr 1% --mttr 1d --drive-size 1TB", "fill file_size", ""),
        ("derive system --code 6+2", "data", "fill file_size"),
        ("solve pool --vdev mirror --afr 1% --mttr 1d", "vdev", "spares"),
        ("solve brick", "bricks replicas", "detection_delay proactive_replicas"),
        ("design raid --code 6+2 --afr 1% --nines 6 --find mttr", "mttr", "groups"),
    ],
)  # fmt: skip
def test_the_echo_leaves_out_idle_defaults(cli, command, shown, left_out):
    echo = re.search(rf"(?m)^{command.split()[1]}: (.*)", cli(command).out)[1]
    names = {entry.split()[0] for entry in echo.split(", ")}
    assert names >= set(shown.split()) and names.isdisjoint(left_out.split())
    report = cli.json(command)
    assert report.get("rows", [report])[0]["inputs"].keys() >= set(left_out.split())


@pytest.mark.parametrize("model", ["system --drives 1 --replicas 1", "pool --vdev disk"])
def test_a_likely_loss_is_a_percentage(cli, model):
    out = cli("solve", model, "--afr 90% --mttr 1s").out
    # The pool's chance is 1 - exp(-0.9), and the system's ceiling is the rate itself.
    assert re.search(r"about (60|90|91)% a year", out)
    assert "0.0 nines" not in out and "1 in 1." not in out
    assert row(out, "loss_probability") in ("59.34%", "at most 90.01%")


@pytest.mark.parametrize(
    "model", ["system --drives 30 --code 6+{}", "pool --vdev 6+{}", "raid --code 6+{}"]
)
def test_many_nines_come_with_a_caution(cli, model):
    few, many = (cli("solve", model.format(m), "--afr 1% --mttr 1d").out for m in (2, 8))
    assert OUTSIDE_CAUSES in many.partition("\n\n")[0] and OUTSIDE_CAUSES not in few


def test_a_change_that_does_not_help_says_so(cli):
    # With no size of drive, more hosts are only more drives that can fail.
    spread = "system --hosts 9 --drives-per-host 4 --code 2+1 --afr 1% --mttr 1d --what-if"
    assert re.search(r"more hosts.* -0\.\d, no help here", cli("solve", spread).out)


@pytest.mark.parametrize("model", STARTERS)
def test_a_bare_model_gives_a_command_that_works(cli, model):
    command = cli.refusal("solve", model).partition(": exactrel ")[2]
    run = cli(shlex.split(command))
    assert command.startswith(f"solve {model} --") and (run.status, run.err) == (0, "")


@pytest.mark.parametrize(
    ("command", "missing"),
    [
        ("solve system --hosts 12", "--data 6 --parity 2 --drives-per-host 4 --afr 1% --mttr 1d"),
        ("solve system --code 6+2 --drives 9 --rebuild-speed 9MB/s", "--drive-size 1TB --afr 1%"),
        (
            "solve system --code 2+1 --hosts 3 --drives 9 --host-afr 1% --host-outages 1/y",
            "--host-outage-time 1h --afr 1% --mttr 1d --host-rebuild-time 2d",
        ),
        ("solve system --replicas 2 --host-afr 1%", "--hosts 4 --host-rebuild-time 1d"),
        ("solve raid --ure 1e-15", "--data 6 --parity 2 --drive-size 1TB --afr 1% --mttr 1d"),
        ("solve raid --code 6+2", "--afr 1% --mttr 1d"),
        ("verify raid --code 6+1", "--afr 90% --mttr 9d"),
        ("solve pool --spares 1", "--vdev mirror --afr 1% --mttr 1d"),
        ("solve kofn --data 3", "--parity 1 --block-loss 1%"),
        ("solve stripe --nodes 9", "--data 2 --parity 1 --node-mttf 1y --mttr 1h"),
        ("solve odf --fill 50%", "--data 2 --parity 1 --drives 9 --afr 1% --mttr 1d"),
        ("solve lrc --repair serial", "--code 6+2 --afr 1% --mttr 1d"),
        (
            "solve cluster --drive-mttf inf",
            "--parity 1 --nodes 4 --node-mttf 9y --node-mttr 1d",
        ),
        ("design system --capacity 99TB --nines 2", "--drive-size 9TB --afr 1% --mttr 1d"),
        ("design --afr 1% --mttr 1d --drive-size 9TB", "--capacity 99TB --nines 2"),
    ],
)
def test_one_message_names_all_that_is_missing(cli, command, missing):
    message = cli.refusal(command)
    assert [flag for flag in missing.split()[::2] if flag not in message] == []
    assert cli(command, missing).status == 0


def test_a_message_asks_for_nothing_that_is_not_needed(cli):
    assert "--mttr" not in cli.refusal("solve raid --code 6+0")
    assert "--afr" not in cli.refusal("solve system --preset field --drives 9")
    assert "--afr" not in cli.refusal("solve system --drives 9 --down 2")


def test_a_chain_names_every_value_that_it_lacks(cli, write):
    text = 'loss = "c"\ntransitions = [["a", "b", "lam"], ["b", "a", "mu"], ["b", "c", "x"]]'
    message = cli.refusal("solve", write("chain.toml", text))
    assert re.findall(r"a value for (\w+)", message) == ["lam", "mu", "x"]


def test_python_names_them_all_too():
    with pytest.raises(InputError, match="`data`.*`parity`.*`node_mttf`.*`mttr`"):
        Stripe()
    with pytest.raises(InputError, match="`afr`.*`mttr`"):
        System(drives=9, code="6+2").solve()
