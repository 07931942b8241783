"""`failure_domain` rack,host, against a listing of every group and every state."""

import itertools
import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest

from exactrel import InputError, System, simulate, verify
from exactrel.arithmetic.numbers import to_fraction
from exactrel.counting import methods
from exactrel.counting.down_at_once.moments import all_decode
from exactrel.counting.system import solver_for
from exactrel.montecarlo.core.system.arrays import system_arrays
from exactrel.montecarlo.core.system.loss_probability import random_loss
from exactrel.support.methods import forcing
from tests.models.system.listing import hardware, possible_groups, structure
from tests.models.system.test_against_listing import both, check, holds

NESTED = {"failure_domain": "rack,host"}
REFERENCE = {"racks": 3, "hosts_per_rack": 8, "drives_per_host": 2, "data": 4, "parity": 2} | NESTED
UNEQUAL = [[2, 1, 2], [1, 3]]
OPTIONS = {"drive": "down", "host": "hosts_down", "rack": "racks_down"}


def nested_groups(racks, width):
    """Each possible group, with the probability that it is drawn."""
    parts, chances = hardware(racks), Counter()
    hosts_by_rack = [[host for host in parts["host"] if host <= rack] for rack in parts["rack"]]
    for hosts, chance in possible_groups(hosts_by_rack, width).items():
        for drives in itertools.product(*hosts):
            chances[frozenset(drives)] += chance / math.prod(map(len, hosts))
    return chances


def with_listing(racks, data, parity, kinds, code=None):
    system, listing = both(racks, "rack", data, parity, 2, kinds, code)
    listing.groups = nested_groups(racks, data + parity)
    return replace(system, **NESTED), listing


def test_the_reference_values():
    system = System(**REFERENCE, groups=32, hosts_down=3)
    assert system.solve("survives[host]").value == 2
    assert str(system.solve("loss_given_down", digits=13).value) == "0.2658050330584"
    by_rack = System(**REFERENCE | {"failure_domain": "rack"}, groups=32)
    assert by_rack.solve("survives[host]").value == 1


@pytest.mark.parametrize(
    ("racks", "data", "parity"),
    [([[2, 1], [1, 2]], 2, 1), ([[1, 2], [2], [1]], 1, 1), ([[2, 1, 1], [1, 1]], 2, 2)],
)
def test_only_drives_failing_is_exact(racks, data, parity):
    system, listing = with_listing(racks, data, parity, ["drive"])
    assert system.mtble(exact=True).exact == 1 / listing.event_rate()
    assert system.loss_probability(exact=True).exact == min(listing.ceiling(), 1)
    assert holds(system.mtble(), 1 / listing.event_rate())
    assert solver_for(system.description).survives("drive") == listing.survives("drive")


@pytest.mark.parametrize(
    ("racks", "data", "parity", "code"),
    [
        ([[2, 1], [1, 1]], 1, 2, None),
        pytest.param([[1, 2], [2], [1]], 1, 1, None, marks=pytest.mark.slow),
        pytest.param([[2, 1, 1], [1, 2]], 2, 2, None, marks=pytest.mark.slow),
        pytest.param([[2, 1, 1], [1, 1, 1]], 4, 2, "azure:4,2,0", marks=pytest.mark.slow),
    ],
)
def test_all_parts_failing(racks, data, parity, code):
    check(*with_listing(racks, data, parity, ["drive", "host", "rack"], code))


def one_group_lost(racks, width, parity, down, in_racks):
    """For each choice of the parts that are down, the probability that one group is lost."""
    parts, groups = hardware(racks), nested_groups(racks, width)
    for chosen in itertools.product(
        *(itertools.combinations(parts[k], n) for k, n in down.items())
    ):
        drives = frozenset().union(*chosen[-1])
        if not in_racks or sum(bool(rack & drives) for rack in parts["rack"]) == in_racks:
            missing = frozenset().union(*itertools.chain(*chosen))
            yield sum(p for group, p in groups.items() if len(group & missing) > parity)


@pytest.mark.parametrize(
    ("down", "in_racks"),
    [
        ({"drive": 3}, None),
        ({"host": 2}, None),
        ({"host": 1, "drive": 2}, None),
        ({"rack": 1, "drive": 1}, None),
        ({"drive": 3}, 1),
    ],
)
@pytest.mark.parametrize(
    ("racks", "data", "parity"), [(UNEQUAL, 2, 1), (UNEQUAL, 2, 2), ([[1, 2], [2, 2], [3]], 1, 1)]
)
def test_so_many_down_at_once(racks, data, parity, down, in_racks):
    ones = list(one_group_lost(racks, data + parity, parity, down, in_racks))
    options = {OPTIONS[kind]: count for kind, count in down.items()} | NESTED
    options |= {"structure": structure(racks), "data": data, "parity": parity, "in_racks": in_racks}

    def lost(groups):
        return sum(F(1 - (1 - one) ** groups) for one in ones) / len(ones)

    system = System(**options, groups=5)
    assert system.solve("loss_given_down", exact=True).exact == lost(5)
    with forcing(methods.MOMENT_BOUNDS):
        bounds = System(**options, groups=5).solve("loss_given_down")
    assert bounds.lower <= lost(5) <= bounds.upper
    solver = system._given_down
    for groups in (1, 2):
        decode = all_decode(
            solver._tree(solver.parts_down), solver._group, solver.parts_down, groups
        )
        assert 1 - to_fraction(decode) == lost(groups)
    assert to_fraction(solver._most_for_one()) >= max(ones)
    every_group = System(**options, placement="spread").solve("loss_given_down", exact=True)
    assert every_group.exact == F(sum(map(bool, ones)), len(ones))


def test_the_sampled_estimate():
    ones = list(one_group_lost(UNEQUAL, 3, 1, {"host": 1, "drive": 1}, None))
    system = System(
        structure=structure(UNEQUAL), data=2, parity=1, groups=1, hosts_down=1, down=1, **NESTED
    )
    sampled = system._given_down.sample()
    assert abs(sampled.value - sum(ones) / len(ones)) < sampled.upper - sampled.lower < 0.03


@pytest.mark.parametrize(("racks", "hosts", "each"), [(2, 2, 3), (2, 3, 2), (4, 3, 2)])
def test_fixed_groups_lie_on_different_hosts(racks, hosts, each):
    width, parts = 3 if racks == 2 else 6, hardware([[each] * hosts] * racks)
    options = {"racks": racks, "hosts_per_rack": hosts, "drives_per_host": each} | NESTED
    system = System(**options, data=width - 1, parity=1, placement="partitioned", hosts_down=2)
    rows = [frozenset(row) for row in system.description.groups.rows]
    assert sorted(itertools.chain(*rows)) == list(range(racks * hosts * each))
    assert set(rows) <= set(nested_groups([[each] * hosts] * racks, width))
    pairs = [a | b for a, b in itertools.combinations(parts["host"], 2)]
    fatal = sum(any(len(row & pair) > 1 for row in rows) for pair in pairs)
    assert system.solve("loss_given_down", exact=True).exact == F(fatal, len(pairs))
    assert system.solve("survives[host]").value == 1


def test_the_leading_terms_approach_the_number():
    drives = {"afr": "1e-6", "mttr": "1d", "host_afr": "2e-6", "host_rebuild_time": "3d"}
    system = System(**REFERENCE, groups=32, **drives)
    assert float(system.closed_form()) == pytest.approx(float(system.mtble()), rel=2e-3)


def test_many_drives_down_give_bounds_around_the_exact_value():
    options = REFERENCE | {"drives_per_host": 9, "groups": 32, "afr": "10%", "mttr": "9d"}
    bounds = System(**options).mtble()
    with forcing(methods.STATE_ENUMERATION):
        exact = System(**options).mtble(digits=8)
    assert bounds.bound
    assert not exact.bound
    assert holds(bounds, F(exact.value))


def test_data_centres_are_a_failure_domain():
    options = {"drives": 12, "data": 4, "parity": 2, "groups": 5, "afr": "2%", "mttr": "1d"}
    sites = System(datacenters=3, failure_domain="datacenter", **options)
    racks = System(racks=3, failure_domain="rack", **options)
    assert sites.mtble(exact=True).exact == racks.mtble(exact=True).exact
    assert sites.solve("survives[datacenter]").value == 1


def test_the_smallest_host_fills_first():
    system = System(structure=structure(UNEQUAL), data=2, parity=1, groups=9, **NESTED)
    groups, tree = system.description.groups, system.description.hardware
    assert groups.drives_filled(tree) == 4  # Half of the data has two hosts, one of one drive.


def test_simulated_groups_are_drawn_with_their_probabilities():
    system = with_listing(UNEQUAL, 2, 1, ["drive"])[0]
    rule, groups, draws = (
        system_arrays(system.description).groups,
        nested_groups(UNEQUAL, 3),
        40_000,
    )
    seen = Counter(map(frozenset, rule.members(draws, np.random.default_rng(1)).tolist()))
    assert set(seen) == set(groups)
    misfit = sum((seen[g] - draws * p) ** 2 / (draws * p) for g, p in groups.items())
    assert misfit < len(groups) + 4 * math.sqrt(2 * len(groups))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("racks", "data"),
    [(UNEQUAL, 1), (UNEQUAL, 2), ([[1, 2], [2, 3], [3, 1], [2, 2]], 1), ([[1, 2]] * 3, 3)],
)
def test_the_sampled_probability_of_a_loss_is_that_over_all_groups(racks, data):
    system, listing = with_listing(racks, data, 2, ["drive", "host", "rack"])
    parts, _, rule = system_arrays(system.description)
    random, under = np.random.default_rng(2), list(map(range, parts.firsts, parts.ends))
    for _ in range(200):
        failing, *down = random.permutation(len(under))[: random.integers(1, 6)]
        gone, one = {drive for part in down for drive in under[part]}, 0
        for group, chance in listing.groups.items():
            before, after = len(group & gone), len(group & {*gone, *under[failing]})
            one += chance * ((before <= 2 < after) + listing.h * (before < 2 == after))
        found = random_loss(parts, rule, np.array(sorted(down), np.int64), failing)
        assert found == pytest.approx(float(1 - (1 - one) ** 2), rel=1e-9, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("placement", [{"groups": 32}, {"placement": "partitioned"}], ids=str)
def test_verify_and_simulate_agree(placement):
    causes = {"afr": "20%", "mttr": "5d", "host_afr": "50%", "host_rebuild_time": "10d"}
    system = System(**REFERENCE, **placement, **causes)
    assert verify(system, seed=1, rel_error="3%")["mtble"].agrees
    simulated = simulate(system, seed=1, rel_error="5%")["mtble"]
    assert float(simulated.value) == pytest.approx(float(system.mtble()), rel=0.12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hosts_per_rack": 1}, "2 hosts a rack, or 6 racks"),
        ({"racks": None, "hosts_per_rack": None, "hosts": 8}, "needs racks and hosts; give .racks"),
        ({"drives_per_host": None, "drives": 54, "placement": "partitioned"}, "not 2 and 3"),
        ({"local_data": 2, "local_parity": 1}, "is the rack, not rack,host"),
        ({"priority": True, "rebuild_speed": "1MB/s", "drive_size": "1TB"}, "priority.*rack,host"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        System(**REFERENCE | options)
