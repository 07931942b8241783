"""The nines of one object: a reference value, a listing of every state, and targets."""

import tomllib
from fractions import Fraction as F
from pathlib import Path

import pytest

from exactrel import System
from exactrel.models.ceph.dump import CephPool, PlacementGroup
from exactrel.studies.targets import parse_target
from exactrel.support.errors import InputError
from tests.counting.dumps import dump_of
from tests.models.system.listing import Listing, structure
from tests.models.system.test_against_listing import LAWS, RATES

ALL_RATES = {name: value for rates in RATES.values() for name, value in rates.items()}
TWO_BITS = {"drive_size": "1kB", "file_size": "0.25B", "ure": "1/10"}
READ_ERROR = 1 - F(9, 10) ** 2


@pytest.fixture(scope="module")
def twelve_hosts():
    text = (Path(__file__).parents[3] / "examples" / "twelve-hosts.toml").read_text()
    return {k: v for k, v in tomllib.loads(text).items() if k not in ("format", "model")}


def one_group(racks, domain, data, parity, row=None):
    """The listing of the group on these drives, or of one random group."""
    listing = Listing(racks, LAWS, domain, data + parity, lambda n: int(n <= parity), 1, READ_ERROR)
    if row is not None:
        listing.groups = {frozenset(row): 1}
    return listing


def check(system, weighted):
    total = sum(weight for weight, _ in weighted)
    rate = sum(weight * listing.event_rate() for weight, listing in weighted) / total
    ceiling = sum(weight * listing.ceiling() for weight, listing in weighted) / total
    assert ceiling < 1
    assert system.solve("object_loss_rate", exact=True).exact == rate
    assert system.solve("object_loss_probability", exact=True).exact == ceiling
    assert 10 ** -float(system.solve("object_nines").value) == pytest.approx(ceiling, rel=1e-10)


@pytest.mark.parametrize("is_fixed", [True, False])
@pytest.mark.parametrize(
    ("racks", "domain", "data", "parity"),
    [
        ([[1, 1], [2], [2]], "rack", 2, 1),
        ([[3], [3]], "host", 1, 2),
        ([[1, 2], [1]], "drive", 2, 0),
    ],
)
def test_fixed_and_random_groups(racks, domain, data, parity, is_fixed):
    options = {"placement": "partitioned"} if is_fixed else {"groups": 7}
    options |= {"structure": structure(racks), "failure_domain": domain, **ALL_RATES, **TWO_BITS}
    rows = Listing(racks, {}, domain, data + parity, None).groups if is_fixed else [None]
    listings = [(1, one_group(racks, domain, data, parity, row)) for row in rows]
    check(System(**options, data=data, parity=parity), listings)


def test_listed_groups_count_in_proportion_to_their_data():
    racks, rows = [[2, 1], [2, 1]], [(0, 2, 3), (0, 1, 2), (0, 1, 3)]
    dump = dump_of(racks, rows, 2)
    listings = [(1, one_group(racks, "drive", 1, 2, row)) for row in rows]
    for number, (data, parity, row) in enumerate([(3, 1, (1, 2, 4, 5)), (1, 0, (4,))], 2):
        groups = [PlacementGroup(row, None, f"{number}.0")]
        dump.pools.append(CephPool(str(number), f"p{number}", groups, (data, parity)))
        listings.append((data, one_group(racks, "drive", data, parity, row)))
    check(System(dump=dump, **ALL_RATES, **TWO_BITS), listings)


def test_twelve_hosts(twelve_hosts):
    system = System(**twelve_hosts)
    rate = system.solve("object_loss_rate", digits=13)
    assert float(rate.value) == 5.765557288143e-13
    assert "at least 12.2 nines; cloud providers quote" in system.summary()[2]


@pytest.mark.parametrize("target", ["11", "5e-12"])
def test_per_object_holds_a_target_to_one_object(twelve_hosts, target):
    target, per_object = parse_target(target), System(**twelve_hosts, per_object=True)
    assert not target.verdict(System(**twelve_hosts), "1y")["met"]
    assert target.verdict(per_object, "1y") == {"met": True, "proven": True}
    assert target.reached_by(per_object, "1y", per_object.solve("nines"))
    assert not target.verdict(per_object, "100y")["met"]


def test_an_object_larger_than_its_group_meets_no_target(twelve_hosts):
    system = System(**twelve_hosts, file_size="1PB", per_object=True)
    assert "larger than a group" in parse_target("1").verdict(system, "1y")["obstacles"][0]
    assert system.solve("object_nines").value > system.solve("nines").value


def test_a_hopeless_system_has_no_nines_for_one_object():
    system = System(drives=6, data=2, parity=1, groups=4, afr="50%", mttr="1e6y")
    assert system.solve("object_loss_rate").value < 1e-9
    assert system.solve("object_nines").value < 1e-6


def test_a_two_level_code_is_refused():
    with pytest.raises(InputError, match="`per_object`: a two-level code"):
        System(racks=3, drives=12, data=2, parity=1, local_data=3, local_parity=1, per_object=True)
