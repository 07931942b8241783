"""Reference values, reductions to the papers' models, and what must never hurt."""

import subprocess
import sys
from fractions import Fraction as F

import pytest
import sympy
from hypothesis import given, settings, strategies

from exactrel import Cluster, Odf, Raid, Sections, System
from tests.models.system.listing import structure
from tests.oracles import as_fraction, close

RANDOM = "--drives 100 --data 6 --parity 3 --groups 500 --drive-size 20TB --afr 1.5% --mttr 1d"
HOSTED = (
    "--hosts 12 --drives-per-host 8 --drive-size 20TB --fill 70% --data 6 --parity 3 --groups 1024 "
    "--afr 1.5% --rebuild-speed 50MB/s --network 10Gbps --detection-delay 10min"
)
WHOLE = f"{HOSTED} --host-afr 0.5% --ure 1e-15"
FIXED = (
    "--hosts 8 --drives-per-host 12 --data 6 --parity 2 --placement partitioned --afr 1.5% "
    "--mttr 1d --host-afr 5% --host-rebuild-time 4h"
)


def between(result, truth):
    lower, upper = F(result["lower"]), F(result["upper"])
    return lower <= F(truth) <= upper <= lower * F(101, 100)


@pytest.mark.parametrize(
    ("options", "years"),
    [
        (FIXED, "2053984.951073"),
        (RANDOM, "3844028493.89"),
        (f"{RANDOM} --ure 1e-15", "14832350.02678"),
        (f"{RANDOM} --latent-errors 0.5/y --scrub 14d", "230618766.6737"),
        (f"{HOSTED} --ure 1e-15", "363152792.0183"),
        (HOSTED, "129471007036.6"),
    ],
)
def test_exact_values_from_a_second_implementation(cli, options, years):
    result = cli.results("solve system --only mtble --digits 20", options)["mtble"]
    assert close(result, years, 2e-12) and "bound" not in result


def test_bounds_are_marked_and_the_value_is_the_cautious_end(cli):
    results = cli.results("solve system --unit h", WHOLE)
    mtble, risk, nines = (results[name] for name in ("mtble", "loss_probability", "nines"))
    assert between(mtble, F("22680283.79128") * 8760)
    # Data is lost already for far less of the time than a host's rebuild of 50 h after each event.
    assert (
        1 < F(risk["lower"]) * F("22680283.79128") < F(risk["upper"]) * F("22680283.79128") < 1.005
    )
    assert (mtble["bound"], mtble["value"]) == ("lower", mtble["lower"])
    assert (risk["bound"], risk["value"]) == ("upper", risk["upper"])
    assert (nines["bound"], nines["value"], nines["whole"]) == ("lower", nines["lower"], "7")
    for cause, years in (("read_errors", 8277619389.857), ("hosts", 363152792.0183)):
        assert 1 < years / 10 ** float(results[f"nines_without[{cause}]"]["value"]) < 1.005
    assert close(results["rebuild_time"], "5.897660818713", 1e-11)
    assert close(results["host_rebuild_time"], "49.66161616162", 1e-11)
    assert as_fraction(results["usable_capacity"]) == 96 * 14 * 10**12 * F(6, 9)
    assert (
        "only bounds" in cli.results("solve system --exact --only mtble", WHOLE)["mtble"]["inexact"]
    )


def test_the_gate_rests_on_the_floor(cli):
    nines = cli.results("solve system --only nines", WHOLE)["nines"]
    assert cli.json("solve system", WHOLE, "--require-nines", nines["lower"])["proven"]
    inside = (F(nines["lower"]) + F(nines["upper"])) / 2
    assert cli("solve system", WHOLE, "--require-nines", str(inside)).status == 1


def test_the_terminal_leads_with_plain_lines(cli):
    floor, cause, _, left_out = cli("solve system", WHOLE).out.splitlines()[:4]
    assert "At least 7.3 nines" in floor and "1 in 23 million a year" in floor
    assert cause.startswith("Read errors matter most") and "racks" in left_out
    assert "Lost hosts matter most" in cli("solve system", FIXED, "--host-afr 50%").out
    assert "No nines" in cli("solve system --drives 900 --data 1 --parity 0 --afr 1% --mttr 1d").out


def test_read_errors_cost_the_wide_array_its_nines():
    array = System(
        drives=600, data=20, parity=4, placement="partitioned", drive_size="20TB", afr="1.5%",
        rebuild_speed="50MB/s", ure="1e-15",
    )  # fmt: skip
    assert close(array.mtble(), F(10**6.979131123268), 1e-11)
    assert int(array.solve("nines")) == 6


def test_fixed_groups_are_halls_corollary_2():
    shape = {
        "drives": 90,
        "data": 6,
        "parity": 3,
        "placement": "partitioned",
        "afr": "3%",
        "mttr": "2d",
    }
    for result in ("mtble", "mlr"):
        assert (
            System(**shape).solve(result, exact=True).exact
            == Odf(**shape).solve(result, exact=True).exact
        )


@pytest.mark.parametrize("errors", [{}, {"ure": "1e-15", "drive_size": "8TB"}])
def test_one_group_is_raid_as_failures_become_rare(errors):
    shape = {"data": 6, "parity": 2, "afr": "1e-9", "mttr": "1d", **errors}
    assert close(
        System(drives=8, placement="partitioned", **shape).mtble(),
        Raid(**shape).mttdl().value,
        1e-8,
    )


def test_all_groups_on_hosts_are_a_cluster_as_failures_become_rare():
    system = System(
        hosts=10, drives_per_host=4, data=5, parity=2, mttf="1e9y", mttr="1d", host_afr="3e-9",
        host_rebuild_time="5d",
    )  # fmt: skip
    cluster = Cluster(
        nodes=10, drives_per_node=4, parity=2, repair="parallel", drive_mttf="1e9y", drive_mttr="1d",
        node_mttf="333333333.3333333y", node_mttr="5d",
    )  # fmt: skip
    assert close(system.mtble(), cluster.mttdl().value, 1e-3)


@settings(max_examples=12)
@given(
    hosts=strategies.sampled_from([3, 12]),
    parity=strategies.integers(1, 3),
    layout=strategies.sampled_from([{"groups": 64}, {"placement": "spread"}]),
    host_afr=strategies.sampled_from(["0", "0.1%", "5%"]),
    speed=strategies.integers(1, 200),
)
def test_more_parity_speed_or_scrubbing_never_hurts(hosts, parity, layout, host_afr, speed):
    def mtble(**changes):
        options = {
            "hosts": hosts, "drives_per_host": 6, "data": 4, "parity": parity, "drive_size": "8TB",
            "afr": "2%", "host_afr": host_afr, "rebuild_speed": f"{speed}MB/s", "ure": "1e-16",
            "latent_errors": "1/y", "scrub": "30d", **layout,
        }  # fmt: skip
        return System(**options | changes).mtble()

    least = mtble().lower
    for better in ({"parity": parity + 1}, {"rebuild_speed": f"{2 * speed}MB/s"}, {"scrub": "7d"}):
        # Only the longer rebuilds of a part whose loss is fatal anyway make its failures rarer.
        assert mtble(**better).upper >= least * (1 if hosts > 3 else type(least)("0.99"))


def test_outages_count_for_availability_alone(cli):
    calm, stormy = (
        cli.results("solve system", FIXED, more)
        for more in ("", "--host-outages 2/y --host-outage-time 30min")
    )
    assert stormy["mtble"] == calm["mtble"]
    assert as_fraction(stormy["unavailability"]) > 5 * as_fraction(calm["unavailability"])
    assert close(
        stormy["downtime_per_year"], as_fraction(stormy["unavailability"]) * 365 * 86400, 1e-10
    )


def test_field_data_gives_bounds_at_both_ends(cli):
    options = WHOLE.replace("--afr 1.5%", "--failures 30 --drive-days 730000")
    results = cli.results("solve system", options)
    assert between(results["mtble"], "22680283.79128")
    for end, rate in (("low", "afr_high"), ("high", "afr_low")):
        twin = cli.results("solve system --only mtble", WHOLE, f"--afr {results[rate]['value']}%")[
            "mtble"
        ]
        assert results[f"mtble_{end}"]["bound"] == "lower" and close(
            results[f"mtble_{end}"], twin["value"], 1e-3
        )


def test_leading_terms(cli):
    lam, mu, host, mend, h = sympy.symbols("lam mu lam_host mu_host h")
    forms = cli.results(
        "derive system --hosts 4 --drives-per-host 5 --data 3 --parity 1 --placement partitioned"
    )
    expected = {
        "mtble": mu / (60 * lam**2),
        "loss_rate[drives]": 60 * lam**2 / mu,
        "loss_rate[read_errors]": 20 * lam * h,
        "loss_rate[hosts]": 60 * lam * host * (1 / mu + 1 / mend) + 12 * host**2 / mend,
    }
    assert {
        name: sympy.expand(sympy.sympify(forms[name]["leading"]) - e)
        for name, e in expected.items()
    } == dict.fromkeys(expected, 0)
    assert all("approximation" in form for form in forms.values())


@pytest.mark.parametrize("layout", [{"groups": 40}, {"placement": "partitioned"}])
def test_leading_terms_approach_the_number(layout):
    system = System(
        racks=6, hosts_per_rack=2, drives_per_host=3, failure_domain="rack", data=4, parity=2, **layout,
        afr="1e-6", mttr="1d", host_afr="2e-6", host_rebuild_time="3d", rack_afr="1e-7",
        rack_rebuild_time="9d", drive_size="1TB", ure="1e-23",
    )  # fmt: skip
    assert close(system.mtble(), float(system.closed_form()), 1e-3)


def test_a_system_is_a_section():
    pool = System(drives=20, data=3, parity=1, placement="partitioned", afr="1%", mttr="1d")
    assert (
        Sections(sections=[pool, pool]).mtble(exact=True).exact == pool.mtble(exact=True).exact / 2
    )


@pytest.mark.parametrize(
    ("options", "causes"),
    [
        ("--drives 100 --placement partitioned", ["96 or 104 --drives"]),
        ("--hosts 10 --drives-per-host 12 --placement partitioned", ["8 or 16 --hosts"]),
        ("--hosts 3 --drives-per-host 10 --placement partitioned", ["8 or 16 drives each"]),
        ("--hosts 8 --drives 100 --placement partitioned", ["96 or 104 --drives"]),
        ("--hosts 3 --drives-per-host 2", ["8 drives"]),
        ("--hosts 3 --drives 8", ["3 drives a host, or 4 hosts"]),
        ("--hosts 9 --drives 90 --host-afr 1%", ["--host-rebuild-time", "--rebuild-speed"]),
        ("--drives 90 --host-afr 1%", ["--hosts"]),
        ("--drives 90 --failure-domain rack", ["--racks"]),
        ("--drives 90 --ure 1e-15", ["--drive-size"]),
        ("--drives 90 --groups 9 --latent-errors 1/y", ["--scrub"]),
        ("--hosts 9 --drives 90 --host-outages 2/y", ["--host-outage-time"]),
        ("--hosts 9 --drives-per-host 10 --drives 50", ["90 drives, not 50"]),
        ("--drives 96 --placement partitioned --groups 3", ["not both"]),
        ("", ["--drives", "--hosts"]),
    ],
)
def test_bad_input_names_a_way_out(cli, options, causes):
    message = cli.refusal("solve system --data 6 --parity 2 --afr 1% --mttr 1d", options)
    assert all(cause in message for cause in causes), message


def test_what_is_left_out_or_idle_is_said(cli):
    report = cli.json("solve system", RANDOM, "--scrub 1w --network 1Gbps --hosts 10")
    assert sum("left out" in note for note in report["assumptions"]) == 5
    assert sorted(note.split()[0] for note in report["notes"]) == ["--network", "--scrub"]


def test_it_loads_nothing_that_a_browser_lacks():
    program = (
        "import sys; from exactrel.cli import main; main(sys.argv[1:]);"
        "print({'sympy', 'numba', 'numpy', 'gmpy2'} & set(sys.modules))"
    )
    for options in (WHOLE, FIXED):
        command = [sys.executable, "-c", program, "solve", "system", *options.split()]
        run = subprocess.run(command, capture_output=True, text=True, check=True)
        assert run.stdout.endswith("set()\n")


@pytest.mark.parametrize(
    ("changes", "noted"),
    [
        ({}, True),  # 20TB at 99,999 x 50MB/s / 7 takes 28 s.
        ({"detection_delay": "1min"}, False),
        ({"mttr": "1min"}, False),
        ({"drives": 1000}, False),
    ],
)
def test_a_rebuild_of_seconds_points_to_the_time_to_notice(changes, noted):
    sizes = {"drives": 100_000, "data": 6, "parity": 3, "drive_size": "20TB", "placement": "spread"}
    notes = System(**sizes | changes, afr="1%", rebuild_speed="50MB/s").notes()
    assert any("about 28 s" in note for note in notes) == noted
    assert any("time to notice" in note for note in notes) == noted


@pytest.mark.parametrize("layout", ["--placement partitioned", "--groups 7", ""])
@pytest.mark.parametrize("hosts", [3, 12])
def test_hosts_alone_are_a_system(cli, hosts, layout):
    """They are drives by another name."""
    common = f"--data 1 --parity 2 {layout}"
    alone = cli.json(
        "solve system --host-afr 1% --host-rebuild-time 1d --hosts", str(hosts), common
    )
    drives = cli.results("solve system --afr 1% --mttr 1d --drives", str(hosts), common)
    for name in ("mtble", "loss_probability"):
        assert close(alone["results"][name], as_fraction(drives[name]), 1e-3)
    assert "only cause" in alone["summary"][1] and "failing drives" in alone["summary"][-1]


def test_a_wide_code_on_few_hosts_alone():
    """10+4 lies 4, 4, 3 and 3, so any two hosts lose it."""
    system = System(hosts=4, data=10, parity=4, host_afr="1/9y", host_rebuild_time="1y", groups=1)
    assert close(system.mtble(), 1 / (4 * F(1, 10) * 3 * F(1, 10) * F(9, 10) ** 2), 1e-3)


def test_drives_that_are_described_need_a_rate(cli):
    hosts = "--hosts 9 --data 1 --parity 2 --host-afr 1% --host-rebuild-time 1d"
    assert "--afr" in cli.refusal("solve system --drives-per-host 4", hosts)


@pytest.mark.parametrize(("sizes", "usable"), [((2, 1, 1), 4), ((6, 2, 3, 2), F(32, 3))])
def test_the_smallest_domain_fills_first(sizes, usable):
    system = System(
        structure=structure([sizes]), data=1, parity=2, groups=256, drive_size="4TB", afr="2%",
        mttr="2d",
    )  # fmt: skip
    assert system.solve("usable_capacity", exact=True).exact == usable * 10**12
    assert any("idle" in note for note in system.notes())


@pytest.mark.parametrize(
    ("options", "factor"),
    [
        ("--drives 50 --parity 4", "24"),
        ("--drives 50 --parity 3 --mttr 1d", "6"),
        # One rebuild of 55 groups takes 55 of the 111 shares, so only a third is slowed.
        ("--drives 1000 --parity 3 --groups 5000", "1.5"),
        ("--drives 50 --parity 1", None),
    ],
)
def test_the_cost_of_shared_bandwidth_is_this_systems(cli, options, factor):
    pool = "--data 8 --drive-size 20TB --afr 2% --rebuild-speed 100MB/s"
    (note,) = [n for n in cli.json("solve system", pool, options)["assumptions"] if "slow" in n]
    assert f"about {factor} times" in note if factor else "times" not in note


@pytest.mark.parametrize("speed", ["100MB/s", "1e-400B/s"])
def test_warnings_name_results_as_results(cli, speed):
    pool = "--drives 1000 --data 8 --parity 3 --drive-size 20TB --afr 2% --priority"
    run = cli("solve system", pool, "--rebuild-speed", speed)
    assert run.status == 0 and "mttdl_priority is" in run.err and "--mttdl" not in run.err
