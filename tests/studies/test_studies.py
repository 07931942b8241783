import csv
import io
import os
import subprocess
import sys
import threading
from fractions import Fraction as F

import mpmath
import pytest
import sympy

from exactrel import Brick, Odf, Raid, design, formulas, load, sensitivity, sweep, threshold
from exactrel.cli.plots import sweep_figure
from exactrel.studies.axes import axis_values
from exactrel.support.progress import listening
from tests.oracles import as_fraction, close, encloses

ARRAY = "raid --data 6 --afr 1% --repair serial"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1..4", "1 2 3 4"),
        ("1h, 6h,1d", "1h 6h 1d"),
        ("1..3h,1d", "1h 2h 3h 1d"),
        ("6h..1d:4", "6h 12h 18h 1d"),
        ("0.1%..10%:3:log", "0.1% 1% 10%"),
        ("1e-400..1e400:3:log", "1e-400 1 1e400"),
        ("rs:6,3,xorbas,azure:6,2,2", "rs:6,3 xorbas azure:6,2,2"),
        ("1,4@2/y;20@1/y", "1,4@2/y 20@1/y"),
    ],
)
def test_axes(text, values):
    assert axis_values(text) == values.split()


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_grid_in_order(cli, jobs):
    rows = cli.json(
        "sweep", ARRAY, f"--vary parity=1..4 --vary mttr=1h,6h,1d --exact --jobs {jobs}"
    )["rows"]
    expected = [
        formulas.ford_sum(G=6 + m, m=m, lam=F(1, 100), mu=mu)
        for m in range(1, 5)
        for mu in (8760, 1460, 365)
    ]
    assert [F(row["results"]["mttdl"]["exact"]) for row in rows] == expected
    assert rows[5]["inputs"]["mttr"] == "1d"


def test_a_point_that_fails_costs_no_other_and_text_stays_text(cli):
    run = cli("sweep", ARRAY, "--parity 1 --vary mttr=1d,=cmd(),-1h,2d --csv")
    header, *rows = csv.reader(io.StringIO(run.out))
    assert header[:3] == ["mttr", "mttdl (y)", "mttdl_lower (y)"]
    assert [row[0] for row in rows] == ["1d", "'=cmd()", "'-1h", "2d"]
    assert [bool(row[1]) for row in rows] == [True, False, False, True]
    assert rows[2][-1].startswith("'--mttr")


@pytest.mark.parametrize(
    ("model", "vary", "rises"),
    [
        ("cluster.toml", "node_mttr=1d,1h", True),
        ("mirror-with-scrubbing.toml", "scrub=1/2w,1/1d", True),
        ("mirror.hfrs", "lam=1e-6..1e-5:2", False),
        ("two-sites.toml", "block_loss=1%,2%", False),
        ("bursts.toml", "placement=random,rack-aware", True),
        ("brick-150.toml", "replicas=2,3", True),
        ("tiers.toml", "mission=1y,2y", False),
    ],
)
def test_every_model_sweeps(cli, examples, tmp_path, model, vary, rises):
    first, second = cli.json(
        "sweep", examples / model, "--vary", vary, "--plot", tmp_path / "p.svg"
    )["rows"]
    assert (
        as_fraction(second["results"]["nines"]) > as_fraction(first["results"]["nines"])
    ) == rises


def test_plots_survive_values_beyond_doubles():
    rows = sweep(
        Raid(data=1, parity=1, mttf="1y", mttr="1y"), {"mttf": "1e200y..1e400y:3:log"}, only="mttdl"
    )
    (axes,) = sweep_figure(rows, Raid).axes
    assert axes.lines[0].get_xydata().ravel() == pytest.approx(
        [200, 399.699, 300, 599.699, 400, 799.699], rel=1e-6
    )
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("mttf (y)", "mttdl (y)")


def test_a_sweep_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    grid = {"model": Raid, "vary": {"parity": "1..5"}, "data": 6, "afr": "1%", "mttr": "1d"}
    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        assert sweep(**grid, scheduler=cluster.scheduler_address) == sweep(**grid, jobs=1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--vary parity=4..1", "empty"),
        ("--vary parity=", "no values"),
        ("--vary partiy=1..3", "did you mean 'parity'"),
        ("--vary parity=1..2000 --vary data=1..2000", "4,000,000 points"),
        ("--vary parity=1..1e12", "over the limit"),
        ("--vary parity=1..3", "--mttr is needed"),
        ("", "--vary"),
    ],
)
def test_bad_sweeps(cli, options, cause):
    assert cause in cli.refusal("sweep", ARRAY, options)


def test_sensitivity_is_the_logarithmic_derivative(cli):
    G, lam, mu = sympy.symbols("G lam mu")
    form, point = formulas.dire_5_20(G=G, lam=lam, mu=mu), {G: 7, lam: F(1, 5), mu: 3}
    truth = {x.name: x * form.diff(x) / form for x in (lam, mu)}
    found = cli.json("solve raid --data 6 --parity 1 --afr 20% --mttr 2920h --sensitivity")[
        "sensitivity"
    ]
    assert list(found) == ["afr", "mttr"]
    assert close(found["afr"], truth["lam"].subs(point), 1e-11)
    assert close(found["mttr"], -truth["mu"].subs(point), 1e-11)
    symbolic = cli.results("solve raid --parity 1 --sensitivity")["mttdl"]["sensitivity"]
    assert {
        name: sympy.cancel(sympy.sympify(text) - truth[name]) for name, text in symbolic.items()
    } == {"lam": 0, "mu": 0}


def test_sensitivities_add_up_as_the_units_demand(examples):
    for model, rates in [
        (Brick(bricks=200), ["switch_bandwidth", "brick_bandwidth"]),
        (load(examples / "bursts.toml"), ["burst[1]", "burst[1,4]", "burst[20]"]),
        (load(examples / "mirror-with-scrubbing.toml"), ["lam", "lam_sector", "mu", "scrub"]),
        (
            load(examples / "tiers.toml"),
            [f"afr[{name}]" for name in ("metadata", "data/hot", "data/warm")],
        ),
    ]:
        found = {name: float(result) for name, result in sensitivity(model, digits=8).items()}
        times = [name for name in found if name.startswith(("mttf", "mttr"))]
        assert sum(found[name] for name in times) - sum(
            found.get(name, 0) for name in rates
        ) == pytest.approx(1, rel=1e-6)


NEED = {"capacity": "1PB", "drive_size": "20TB", "afr": "1.5%", "mttr": "1d"}


def test_design_finds_the_cheapest_and_solve_agrees(cli):
    flags = [f"--{key}={value}" for key, value in NEED.items()]
    report = cli.json(
        "design --nines 9 --max-width 8 --placement partitioned,spread --drive-price 300", flags
    )
    every = [
        Odf(placement=p, data=k, parity=m, **NEED)
        for p in ("partitioned", "spread")
        for k in range(1, 9)
        for m in range(9 - k)
    ]
    cheapest = min(system.drive_count for system in every if float(system.solve("nines")) >= 9)
    assert (report["rows"][0]["inputs"]["drives"], report["rows"][0]["cost"]) == (
        str(cheapest),
        str(300 * cheapest),
    )
    for row in report["rows"]:
        assert (
            cli.results("solve odf", [f"--{k}={v}" for k, v in row["inputs"].items()])["nines"]
            == row["results"]["nines"]
        )
        assert F(row["results"]["nines"]["lower"]) >= 9
    front = [
        (int(row["inputs"]["drives"]), F(row["results"]["nines"]["value"]))
        for row in report["front"]
    ]
    assert all(
        any(drives <= s.drive_count and nines >= s.solve("nines").value for drives, nines in front)
        for s in every
    )


def test_design_limits_and_the_closest():
    report = design(nines=5, racks=7, min_scatter=20, top=1000, **NEED)
    for row in report["rows"]:
        assert int(row["inputs"]["data"]) + int(row["inputs"]["parity"]) <= 7
        assert int(row["scatter_width"]) >= 20
    assert {row["inputs"]["placement"] for row in report["rows"]} == {"copyset", "one-per-rack"}
    report = design(nines=99, max_width=4, **NEED)
    assert (report["rows"], report["met"], report["closest"]["inputs"]["parity"]) == (
        [],
        False,
        "3",
    )


def test_the_inverse_question(cli, examples):
    found = threshold(Raid, "afr", nines=3, data=5, parity=0)
    with mpmath.workdps(30):
        truth = as_fraction(-100 * mpmath.log(1 - mpmath.mpf("0.001")) / 5)
    assert (found["limit"], 0 <= truth - F(found["value"][:-1]) < F(1, 10**7)) == ("most", True)
    assert threshold(Raid(data=5, parity=0), "mttf", nines=3)["limit"] == "least"
    report = cli.json("design", examples / "backblaze-vault.toml", "--nines 11 --find mttr")
    days = F(report["value"][:-1])
    slower = (f"{float(days + extra):.6g}d" for extra in (0, F(1, 10**5)))
    assert [
        cli("solve", examples / "backblaze-vault.toml", "--require-nines 11 --mttr", t).status
        for t in slower
    ] == [0, 1]
    assert not cli.json("design", examples / "bursts.toml", "--nines 9 --find mttr")["met"]


@pytest.mark.parametrize("failures", [0, 1, 102, 30_000])
def test_field_data_carries_the_poisson_interval(cli, failures):
    results = cli.results(
        f"solve raid --data 1 --parity 0 --failures {failures} --drive-days 11616742 --unit d --digits 20"
    )
    with mpmath.workdps(40):
        low, high = (
            11616742 / mpmath.mpf(results[f"mttdl_{end}"]["value"]) for end in ("high", "low")
        )
        assert close(mpmath.gammainc(failures + 1, high, regularized=True), F(1, 40), 1e-15)
        assert (
            close(1 - mpmath.gammainc(failures, low, regularized=True), F(1, 40), 1e-15)
            if failures
            else low == 0
        )
    assert encloses(results["afr"], F(100 * 365 * failures, 11616742))


def test_a_target_is_held_to_the_worst_rate_that_the_data_allows(cli):
    command = (
        "solve raid --data 6 --parity 1 --mttr 1d --failures 0 --drive-days 3650 --require-nines"
    )
    assert [cli(command, nines).status for nines in ("1", "3")] == [0, 1]


def test_require_nines_is_decided_exactly(cli):
    command = "solve kofn --data 1 --parity 2 --block-loss 1% --require-nines"
    assert [cli(command, nines).status for nines in ("6", "6.00000000000000000001")] == [0, 1]


def test_every_drive_model_in_the_field_data(shared):
    for row in csv.DictReader((shared / "backblaze/survival.csv").open()):
        array = Raid(
            data=17, parity=3, mttr="6.5d", failures=row["failed"], drive_days=row["drive_days"]
        )
        assert (
            0
            < array.solve("mttdl_low").value
            < array.mttdl().value
            <= array.solve("mttdl_high").value
        )


def test_only_the_parent_of_a_sweep_reports_progress(tmp_path):
    with listening(lambda *_: (tmp_path / str(os.getpid())).touch()):
        sweep(Raid(data=10, afr="1%", parity=1), ["mttr=1h..1w:400"], only="mttdl", jobs=2)
    assert [path.name for path in tmp_path.iterdir()] == [str(os.getpid())]


def test_a_sweep_starts_while_another_thread_computes():
    script = """
import threading, time
from exactrel import Raid, sweep
from exactrel.arithmetic.numbers import precision

def compute():
    with precision(99):
        busy.set()
        time.sleep(1)

busy = threading.Event()
threading.Thread(target=compute).start()
busy.wait()
print(len(sweep(Raid(data=10, afr="1%", parity=1), ["mttr=1h..1w:400"], only="mttdl", jobs=2)))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert run.stdout == "400\n"


def test_a_finished_sweep_leaves_no_thread_to_race_with_the_exit(cli):
    before = set(threading.enumerate())
    assert cli("sweep raid --code 6+2 --afr 1% --vary mttr=1h..9h --jobs 2").status == 0
    assert set(threading.enumerate()) <= before
