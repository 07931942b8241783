"""The listing with bursts is itself checked: against reference values, and the listing without."""

from fractions import Fraction as F

import pytest

from exactrel import System
from tests.models.system.burst_listing import BurstListing
from tests.models.system.test_against_listing import both

PAIRS = {"data": 2, "parity": 2, "placement": "partitioned", "afr": "2%", "mttr": "1d"}
PAIRS |= {"burst": "2@0.01/y/host"}
ONE_GROUP = {"drives": 12, "data": 8, "parity": 4, "groups": 1, "afr": "4%", "mttr": "1h"}
REFERENCES = [
    (PAIRS | {"hosts": 2, "drives_per_host": 4, "failure_domain": "drive"}, 206567.757464),
    (PAIRS | {"hosts": 4, "drives_per_host": 2, "failure_domain": "host"}, 209534241.2181),
    (ONE_GROUP | {"burst": "1%@1/y"}, 1 / 7.526562102968e-8),
]
"""Options and `mtble` in years, from a separate implementation at 120 digits."""


@pytest.mark.parametrize(
    ("options", "mtble"), [*REFERENCES[:2], pytest.param(*REFERENCES[2], marks=pytest.mark.slow)]
)
def test_reference_values(options, mtble):
    assert float(BurstListing(System(**options)).event_rate()) * mtble == pytest.approx(1, 1e-11)


def test_leaving_the_bursts_out():
    rate = BurstListing(System(**REFERENCES[0][0]), without="bursts").event_rate()
    assert float(1 / rate) == pytest.approx(694032304.1671, 1e-12)


@pytest.mark.parametrize("groups", [None, 3])
def test_without_bursts_it_is_the_plain_listing(groups):
    system, plain = both([[1, 2], [3]], "rack", 2, 1, groups)
    listing = BurstListing(system)
    for found, expected in [
        (listing.event_rate(), plain.event_rate()),
        (listing.ceiling(), plain.ceiling()),
        (listing.mlr(), plain.group_loss_rate()),
        (listing.unavailability(), plain.unavailability({"host": F(1, 51)})),
    ]:
        assert abs(found / expected - 1) < F(1, 10**60)
