import itertools
import random
from fractions import Fraction

import pytest

from exactrel import InputError, System, design
from exactrel.studies.system_design.rack_screening import Layouts, RackScreen

YEAR = Fraction(365 * 86400)
RATES = {"drive_size": "10TB", "afr": "2%", "rebuild_speed": "50MB/s", "ure": "1e-15"}
RACKS = RATES | {"drives_per_host": 2, "host_afr": "2%", "rack_afr": "1%", "network": "10Gbps"}
WAITS = {"host_replacement_time": "2d", "rack_replacement_time": "7d"}


def bound(system, data, groups_per_drive, per_object=False):
    described = system.description
    unhealed = tuple(kind for kind in described.counts if not described.can_heal(kind))
    width = system.data + system.parity
    layouts = Layouts(data, width, system.failure_domain, groups_per_drive, unhealed)
    return max(RackScreen(described, YEAR, per_object, width).bounds(layouts), default=0)


@pytest.mark.parametrize("count", [30, pytest.param(400, marks=pytest.mark.slow)])
def test_the_bound_never_passes_the_ceiling_of_any_layout_that_it_stands_for(count):
    dice, ratios = random.Random(count), []
    while len(ratios) < count:
        options = {
            "hosts": dice.choice([2, 4, 6, 7, 12, 14, 24]),
            "drives_per_host": dice.choice([1, 2, 6]),
            "racks": dice.choice([1, 2, 3, 4, 6]),
            "data": dice.randint(1, 4),
            "parity": dice.randint(0, 4),
            "datacenters": dice.choice([None, None, None, 2]),
            "failure_domain": dice.choice(["drive", "host", "host", "rack", "rack", "rack,host"]),
            "host_replacement_time": dice.choice([None, "14d"]),
            "rack_replacement_time": dice.choice([None, "60d"]),
            "rack_rebuild_time": dice.choice([None, None, "3d"]),
            "afr": dice.choice(["0.1%", "2%", "30%"]),
            "host_afr": dice.choice([None, "0.1%", "20%"]),
            "rack_afr": dice.choice(["0.001%", "1%", "50%"]),
            "ure": dice.choice([None, "1e-15", "1e-13"]),
            "fill": dice.choice(["100%", "70%"]),
            "network": dice.choice([None, "1Gbps"]),
            "burst": dice.choice([None] * 7 + ["2@1/y"]),
            "rebuild_speed": dice.choice(["50MB/s"] * 5 + ["1B/s"]),
        } | dice.choice([{"placement": "partitioned"}, {"groups": 30}, {"groups": 500}, {}])
        try:
            system = System(**RATES | options)
            risk = float(system.loss_probability(digits=6).upper)
        except InputError:
            continue
        described = system.description
        groups = None if described.groups.is_fixed else float(described.chunks_per_drive)
        ratios.append(bound(system, system.data, groups) / risk)
        assert ratios[-1] <= 1, options
        for data in range(1, system.data + 1):
            assert bound(system, data, groups and min(groups, 5.0)) <= risk, options
        one_object = system.solve("object_loss_probability", digits=6)
        assert bound(system, system.data, groups, True) <= one_object.upper, options
    assert sorted(ratios)[count // 2] > 0.1


def test_the_bound_is_close_where_racks_hosts_and_drives_fail_together():
    hardware = {"hosts": 24, "racks": 6, "drives_per_host": 12, "failure_domain": "rack,host"}
    system = System(**RACKS | hardware, data=5, parity=7, groups=2400)
    assert 0.3 < bound(system, 5, 100.0) / float(system.loss_probability().upper) <= 1


def nines_of_every_layout(hosts, options):
    for width, domain in itertools.product(range(1, 5), ("rack", "rack,host", "host")):
        groups = [{"groups": -(-each * 2 * hosts // width)} for each in (100, 200)]
        placements = [{"placement": "partitioned"}, {"placement": "spread"}, *groups]
        for data, placement in itertools.product(range(1, width + 1), placements):
            code = {"data": data, "parity": width - data, "failure_domain": domain}
            try:
                system = System(hosts=hosts, **code, **placement, **options)
            except InputError:
                continue
            heals = all(map(system.description.can_heal, ("host", "rack")))
            is_admitted = heals or WAITS.keys() <= options.keys()
            if is_admitted and system.description.usable_bytes >= 40 * 10**12:
                yield system.solve("nines").lower


@pytest.mark.slow
@pytest.mark.parametrize("racks", [{"hosts_per_rack": 2}, {"racks": 3} | WAITS])
def test_the_first_row_is_the_cheapest_of_a_plain_search(racks):
    options = RACKS | racks
    best = {n: max(nines_of_every_layout(n, options), default=0) for n in range(3, 9)}
    targets = {int(nines * 100) / 100 for nines in best.values() if nines > 1}
    assert len(targets) > 2
    for nines in targets:
        report = design(System, capacity="40TB", nines=str(nines), top=1, max_width=4, **options)
        assert report["exhaustive"]
        assert int(report["rows"][0]["hosts"]) == min(n for n in best if best[n] >= nines)


def test_a_target_that_racks_put_out_of_reach_gives_the_closest():
    """All three racks are down together too often, whatever the code."""
    report = design(System, capacity="40TB", nines=11, max_width=4, racks=3, **RACKS | WAITS)
    assert report["exhaustive"] and not report["met"]
    assert float(report["closest"]["results"]["nines"]["value"]) > 3


@pytest.mark.parametrize(
    ("change", "met"),
    [
        ({"mission": "1e400y"}, False),
        ({"mission": "1e-400y"}, True),
        pytest.param({"rebuild_speed": "1e-400B/s"}, False, marks=pytest.mark.slow),
        ({"rack_afr": "1e400"}, False),
        ({"rack_afr": "1e-400"}, True),
        ({"file_size": "1e-400B"}, True),
        ({"nines": "1e400"}, False),
    ],
)
def test_numbers_beyond_doubles_get_an_answer(change, met):
    small = {"capacity": "40TB", "nines": 3, "top": 1, "data": 1, "max_width": 3, "racks": 4}
    assert design(System, **RACKS | small | change)["met"] == met
