import csv
import itertools
import json
import random

import pytest

from exactrel import InputError, Raid, System, design
from exactrel.cli import main
from exactrel.studies.system_design import walk
from exactrel.studies.system_design.screening import least_losses

YEAR = 365 * 86400
RATES = {"drive_size": "10TB", "afr": "2%", "rebuild_speed": "50MB/s", "ure": "1e-15"}
HOSTS = RATES | {"drives_per_host": 4, "host_afr": "2%", "network": "1Gbps", "fill": "80%"}
SMALL = HOSTS | {"capacity": "60TB", "max_width": 5}
DOMAINS = ["drive", "host", "host", "rack", "rack,host", "datacenter"]


def flags(options):
    return [word for key, value in options.items() for word in (f"--{key}", str(value))]


def every_layout(hosts):
    for width in range(1, 6):
        groups = [{"groups": -(-each * 4 * hosts // width)} for each in (100, 200)]
        placements = [{"placement": "partitioned"}, {"placement": "spread"}, *groups]
        for data, placement in itertools.product(range(1, width + 1), placements):
            if hosts * 32 * data >= 60 * width:
                try:
                    yield System(hosts=hosts, data=data, parity=width - data, **placement, **HOSTS)
                except InputError:
                    continue


@pytest.mark.slow
def test_the_first_row_is_the_cheapest_of_a_plain_search():
    healing = {n: [s for s in every_layout(n) if s.solve("heals[host]").value] for n in range(2, 9)}
    best = {n: max((s.solve("nines").lower for s in healing[n]), default=0) for n in healing}
    for nines in ("1", "3", "5.5", "7"):
        report = design(System, nines=nines, top=1, **SMALL)
        assert report["exhaustive"]
        assert int(report["rows"][0]["hosts"]) == min(n for n in best if best[n] >= float(nines))


@pytest.mark.parametrize("count", [40, pytest.param(250, marks=pytest.mark.slow)])
def test_the_screen_never_passes_the_true_ceiling(count):
    dice, shares = random.Random(count), []
    while len(shares) < count:
        options = {
            "hosts": dice.choice([2, 3, 4, 6, 7, 12, 24]),
            "drives_per_host": dice.choice([1, 2, 6]),
            "racks": dice.choice([None, 2, 3, 6]),
            "data": dice.randint(1, 6),
            "parity": dice.randint(0, 3),
            "datacenters": dice.choice([None, None, 2, 3]),
            "failure_domain": dice.choice(DOMAINS),
            "datacenter_afr": dice.choice([None, None, "1%"]),
            "host_replacement_time": dice.choice([None, "14d"]),
            "afr": dice.choice(["0.1%", "2%", "30%"]),
            "host_afr": dice.choice([None, "0.1%", "20%"]),
            "rack_afr": dice.choice([None, "1%"]),
            "ure": dice.choice([None, "1e-15", "1e-13"]),
            "rebuild_speed": dice.choice(["50MB/s", "50MB/s", "50MB/s", "1B/s"]),
        } | dice.choice([{"placement": "partitioned"}, {"groups": 3}, {"groups": 200}, {}])
        try:
            system = System(**RATES | options)
            risk = system.loss_probability(digits=6)
        except InputError:
            continue
        shares.append(min(least_losses(system.description, YEAR), 1) / float(risk.upper))
        assert shares[-1] <= 1, options
        one_object = system.solve("object_loss_probability", digits=6)
        assert min(least_losses(system.description, YEAR, True), 1) <= one_object.upper, options
    assert sorted(shares)[count // 2] > 0.3


def test_rows_read_back_and_differ_in_kind():
    report = design(System, nines=6, drive_price=100, host_price=1000, **SMALL)
    kinds = set()
    for row in report["rows"]:
        inputs = dict(row["inputs"])
        mission = inputs.pop("mission")
        system = System(**inputs)
        nines = system.solve("nines", mission=mission)
        assert float(nines.value) == float(row["results"]["nines"]["value"]) >= 6
        assert system.solve("usable_capacity") >= 60 * 10**12
        assert int(row["cost"]) == 1400 * system.hosts
        kinds.add((system.placement, system.data + system.parity, system.data == 1))
    assert len(kinds) == len(report["rows"]) > 2
    assert report["left_out"] == ["racks", "bursts"]


def test_more_hosts_than_the_capacity_needs_can_buy_the_nines():
    fixed = HOSTS | {"data": 4, "parity": 2, "placement": "spread"}
    fewest = next(n for n in range(3, 25) if System(hosts=n, **fixed).solve("nines") >= 3.5)
    (row,) = design(System, capacity="60TB", nines=3.5, **fixed)["rows"]
    assert int(row["hosts"]) == fewest > 3


def test_field_data_is_held_to_its_highest_rate():
    field = SMALL | {"afr": None, "host_afr": None, "failures": 0, "drive_days": 20_000}
    row = design(System, nines=5, top=1, **field)["rows"][0]
    assert 5 <= float(row["results"]["nines_low"]["value"]) < 12


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(walk, "PROVING_WORK", 5)
    report = design(System, nines=6, top=1, **SMALL)
    assert report["met"] and not report["exhaustive"]


def test_a_target_out_of_reach_gives_the_closest():
    report = design(System, nines=40, hosts=6, **SMALL)
    assert not report["met"] and not report["rows"]
    assert report["closest"]["hosts"] == "6"


@pytest.mark.parametrize(
    "change, cause",
    [
        ({"hosts": 2, "capacity": "1PB"}, "holds 1PB"),
        ({"afr": None}, "afr"),
        ({"rebuild_speed": None}, "rebuild time"),
        ({"data": 9}, "max_width"),
    ],
)
def test_bad_input_names_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        design(System, nines=6, **SMALL | change)


def test_a_model_without_a_search_is_refused():
    with pytest.raises(InputError, match="System"):
        design(Raid, capacity="1PB", nines=6)


def test_a_scenario_is_searched_and_find_still_works(tmp_path, capsys):
    path = tmp_path / "pool.toml"
    path.write_text('model = "system"\n' + "".join(f'{k} = "{v}"\n' for k, v in HOSTS.items()))
    main(["design", str(path), *flags({"capacity": "60TB", "nines": 5, "parity": 3, "top": 1})])
    assert "main cause" in capsys.readouterr().out
    layout = {"hosts": 6, "data": 2, "parity": 2, "nines": 5, "find": "ure"}
    main(["design", str(path), *flags(layout), "--json"])
    assert json.loads(capsys.readouterr().out)["find"] == "ure"


def test_a_sweep_marks_its_bounds(capsys):
    words = ["sweep", "system", *flags(HOSTS | {"hosts": 6, "data": 2, "parity": 1, "jobs": 1})]
    words += ["--vary", "placement=partitioned,spread", "--only", "nines", "--digits", "12"]
    main(words)
    assert ["at least" in line for line in capsys.readouterr().out.splitlines()[1:3]] == [0, 1]
    main([*words, "--csv"])
    rows = csv.DictReader(capsys.readouterr().out.splitlines())
    assert [row["nines_bound"] for row in rows] == ["", "lower"]


@pytest.mark.parametrize(
    ("change", "met"),
    [
        ({"mission": "1e400y"}, False),
        ({"mission": "1e-400y"}, True),
        ({"rebuild_speed": "1e-400B/s"}, False),
        ({"rebuild_speed": "50B/s"}, False),
        ({"afr": "1e400"}, False),
        ({"afr": "1e-400"}, True),
        ({"file_size": "1e-400B"}, True),
        ({"nines": "1e400"}, False),
    ],
)
def test_numbers_beyond_doubles_get_an_answer(change, met):
    assert design(System, **SMALL | {"nines": 3, "top": 1} | change)["met"] == met


def test_no_row_holds_less_than_the_capacity():
    """Seven hosts would hold it, but in racks of 3, 2 and 2 only six of them fill."""
    options = HOSTS | {"racks": 3, "failure_domain": "rack", "data": 1, "parity": 2, "groups": 9}
    options["host_replacement_time"] = "1d"
    assert design(System, capacity="70TB", nines=1, **options)["rows"][0]["hosts"] == "9"
