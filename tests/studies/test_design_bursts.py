import itertools
import json
import random
from fractions import Fraction

import pytest

from exactrel import InputError, System, design
from exactrel.cli import main
from exactrel.studies.system_design.screening import least_losses

YEAR = 365 * 86400
RATES = {"drive_size": "10TB", "afr": "2%", "rebuild_speed": "50MB/s"}
HOSTS = RATES | {"drives_per_host": 2}
SMALL = HOSTS | {"capacity": "40TB", "max_width": 4}


def every_layout(hosts, bursts):
    for width in range(1, 5):
        groups = [{"groups": -(-each * 2 * hosts // width)} for each in (100, 200)]
        placements = [{"placement": "partitioned"}, {"placement": "spread"}, *groups]
        for data, placement in itertools.product(range(1, width + 1), placements):
            if hosts * 20 * data >= 40 * width:
                code = {"data": data, "parity": width - data}
                try:
                    yield System(hosts=hosts, **code, **placement, **HOSTS, **bursts)
                except InputError:
                    continue


@pytest.mark.parametrize(
    "bursts",
    [
        pytest.param({"burst": "2%@1/y"}, marks=pytest.mark.slow),
        {"burst": "3@0.1/y", "per_object": True},
        pytest.param({"burst": "3@0.1/y"}, marks=pytest.mark.slow),
        pytest.param({"burst": "2@0.1/y/host"}, marks=pytest.mark.slow),
        pytest.param(
            {"host_burst": "2%@1/y", "host_replacement_time": "1d"}, marks=pytest.mark.slow
        ),
    ],
)
def test_the_first_row_is_the_cheapest_of_a_plain_search(bursts):
    best = {
        hosts: max(s.solve(s.target_result).lower for s in every_layout(hosts, bursts))
        for hosts in range(2, 9)
    }
    for nines in sorted({int(10 * each) / 10 for each in best.values() if each > 1}):
        report = design(System, nines=nines, top=1, **SMALL, **bursts)
        assert report["exhaustive"]
        assert int(report["rows"][0]["hosts"]) == min(n for n in best if best[n] >= nines)


@pytest.mark.parametrize("count", [25, pytest.param(300, marks=pytest.mark.slow)])
def test_the_screen_never_passes_the_true_ceiling(count):
    dice, checked = random.Random(count), 0
    while checked < count:
        size = dice.choice(["1", "2", "3", "6", "0.1%", "2%", "30%", "100%"])
        rate = dice.choice(["0.001/y", "0.1/y", "30/y"]) + dice.choice(["", "", "", "/rack"])
        options = {
            "hosts": dice.choice([2, 3, 4, 6, 12]),
            "drives_per_host": dice.choice([1, 2, 6]),
            "racks": dice.choice([None, 2, 3]),
            "data": dice.randint(1, 4),
            "parity": dice.randint(0, 2),
            "failure_domain": dice.choice(["drive", "host", "host", "rack", "rack,host"]),
            "rebuild_speed": dice.choice(["50MB/s", "50MB/s", "50kB/s"]),
            dice.choice(["burst", "host_burst"]): f"{size}@{rate}",
        } | dice.choice([{"placement": "partitioned"}, {"groups": 1}, {"groups": 200}, {}])
        try:
            system = System(**RATES | options)
        except InputError:
            continue
        for per_object, name in enumerate(("loss_probability", "object_loss_probability")):
            least = least_losses(system.description, YEAR, per_object)
            assert min(least, 1) <= system.solve(name, digits=6).upper, options
        checked += 1


@pytest.mark.parametrize("bursts", [{"burst": "0.5%@1/y"}, {"host_burst": "1%@1/y"}])
def test_the_screen_is_close_where_bursts_decide(bursts):
    system = System(**RATES, hosts=30, drives_per_host=24, data=16, parity=7, groups=3000, **bursts)
    least = least_losses(system.description, YEAR)
    assert 0.1 < least / Fraction(system.loss_probability().upper) <= 1


def test_more_hosts_help_fixed_groups_against_a_count(monkeypatch):
    """Two of n drives are a mirrored pair with the probability 1/(n - 1), which is 0.1 from 12 on."""
    monkeypatch.setattr("exactrel.studies.system_design.walk.PROVING_WORK", 0)
    mirrors = {"data": 1, "parity": 1, "placement": "partitioned", "burst": "2@0.01/y"}
    report = design(System, nines=3, capacity="40TB", **RATES | mirrors | {"afr": "0.1%"})
    assert report["rows"][0]["drives"] == "12"


def test_rows_read_back_with_their_bursts(capsys):
    words = [f"--{key}={value}" for key, value in SMALL.items()]
    words += ["--burst=1%@1/y", "--burst=2@0.1/y", "--nines=3", "--top=2", "--json"]
    main(["design", "system", *words])
    report = json.loads(capsys.readouterr().out)
    for row in report["rows"]:
        inputs = dict(row["inputs"])
        nines = System(**{k: v for k, v in inputs.items() if k != "mission"}).solve("nines")
        assert inputs["burst"] == ["1%@1/y", "2@0.1/y"]
        assert float(nines.value) == float(row["results"]["nines"]["value"])
    assert report["rows"][0]["main_cause"] == "bursts"
    assert "bursts" not in report["left_out"]
    assert any("2@0.1/y do not grow" in line for line in report["assumptions"])


@pytest.mark.parametrize("per_object", [False, True])
@pytest.mark.parametrize(
    "nines, burst, words",
    [
        (6, "20%@1/y", "bursts are why"),
        (6, "100%@1/y", "bursts are why"),
        (40, "20%@1/y", "without the bursts either"),
    ],
)
def test_a_missed_target_says_whether_bursts_are_why(per_object, nines, burst, words):
    options = SMALL | {"hosts": 8, "burst": burst, "per_object": per_object}
    report = design(System, nines=nines, **options)
    assert not report["met"] and words in report["notes"][0]


def test_the_search_reaches_hardware_that_a_burst_fits():
    code = {"data": 1, "parity": 2, "placement": "spread"}
    report = design(System, nines=3, capacity="10TB", burst="1200@1e-6/y", **RATES, **code)
    assert int(report["rows"][0]["drives"]) >= 1200
    assert any("too small for a burst" in note for note in report["notes"])


@pytest.mark.parametrize(
    "change, cause",
    [
        ({"burst": "3@0.1/y/host"}, "more drives than any host has, which is 2"),
        ({"burst": "17@0.1/y", "hosts": 8}, "more drives than the system has, which is 16"),
        ({"burst": "2@0.1/y/rack"}, "racks"),
        ({"burst": "2"}, "needs a rate"),
    ],
)
def test_a_burst_that_fits_no_layout_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        design(System, nines=3, **SMALL | change)


def test_hosts_that_die_only_in_bursts_must_be_healed():
    report = design(System, nines=2, host_burst="1%@1/y", **SMALL)
    assert all(int(row["results"]["heals[host]"]["value"]) for row in report["rows"])
    assert any("cannot heal a lost host" in line for line in report["assumptions"])


def test_groups_are_spread_over_racks_that_have_bursts():
    options = SMALL | {"hosts": 8, "racks": 4, "burst": "4@0.1/y/rack"}
    assert (
        design(System, nines=5, top=1, **options)["rows"][0]["inputs"]["failure_domain"] == "rack"
    )
