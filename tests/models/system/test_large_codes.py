"""Codes with dozens of parities, whose sums are cut short. The bounds must still hold."""

from fractions import Fraction as F
from math import comb

import pytest

from exactrel import System
from exactrel.counting.loss_rate.fixed import solver as fixed_groups

RATES = {"afr": "2%", "mttr": "1d", "host_afr": "1%", "host_rebuild_time": "3d"}


def ends(system, name):
    result = system.solve(name)
    return F(str(result.lower)), F(str(result.upper))


def test_random_groups_lie_between_one_group_and_the_union_bound():
    """With one chunk to a host, each is down independently, so one group's rate is binomial."""
    system = System(hosts=400, drives_per_host=24, data=29, parity=51, groups=1000, **RATES)
    up = 1 / ((1 + F(2, 100) / 365) * (1 + F(3, 100) / 365))
    one_group = comb(80, 51) * (1 - up) ** 51 * up**29 * 29 * F(3, 100)
    lower, upper = ends(system, "mtble")
    assert lower == pytest.approx(1 / (1000 * one_group), rel=1e-6)
    assert lower <= upper <= (1 + F(1, 10**6)) / one_group


@pytest.mark.parametrize("bursts", [{}, {"burst": "2@1e-9/y"}])
def test_fixed_groups_that_are_not_factored_have_bounds(bursts, monkeypatch):
    options = {"hosts": 4, "drives_per_host": 3, "data": 3, "parity": 3, "placement": "partitioned"}
    options |= RATES | {"host_outages": "1/y", "host_outage_time": "1h"}
    names = {name: name for name in ("mtble", "unavailability", "outage_rate", "nines")}
    if bursts:
        names = {"nines": "nines_without[bursts]"}
    exact = {name: F(str(System(**options).solve(name).value)) for name in names}
    monkeypatch.setattr(fixed_groups, "LARGE_CODE_SIZE", 0)
    monkeypatch.setattr(fixed_groups, "MAX_STEPS_IF_LARGE", 1)
    for name, bounded in names.items():
        lower, upper = ends(System(**options, **bursts), bounded)
        assert lower < upper and lower <= exact[name] * (1 + F(1, 10**11))
        assert exact[name] * (1 - F(1, 10**11)) <= upper
