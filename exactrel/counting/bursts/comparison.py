"""Systems of independent parts that lose data more often, and less often, than one with bursts.

Take a burst whose scope holds at most one chunk of any group. Given all else, data is lost if the
burst hits some set of s of the scope's parts. The probability of that is concave in s. A line
a + b·s in its place stands for the loss of the whole scope with the weight a, and for lone failures
with the weight b. A chord gives a lower bound, and a line above the curve an upper one.

Bursts that take each part of the system independently need no comparison, once it is known how many
are under way. docs/proofs/bursts.md has the argument.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import NamedTuple

from exactrel.counting.bursts.placements import Placement
from exactrel.counting.bursts.shocks import BurstStream, PartClass, Shocks, ball
from exactrel.storage.bursts import WHOLE_SYSTEM
from exactrel.storage.hardware import PartTimes, topmost
from exactrel.support.errors import LimitError

MAX_LOAD = Fraction(200)
"""A part under such a load is as good as always down."""
NEGLIGIBLE_RATE = Fraction(1, 2**1000)
"""A part must have some rate of failure to be down at all, and this stands in for none."""


class LinearBound(NamedTuple):
    """The weights that one burst gives to the loss of its scope, and to that of each part in it."""

    whole: Fraction
    each: Fraction


LineOf = Callable[[BurstStream, int], LinearBound]
"""It also takes the number of parts in the scope."""


def chord(burst: BurstStream, among: int) -> LinearBound:
    """The line through the probabilities of hitting one given part, and any part. It lies below."""
    one, any_part = burst.size.hits_any(1, among), burst.size.hits_any(among, among)
    slope = (any_part - one) / max(among - 1, 1)
    return LinearBound(one - slope, slope)


def as_lone_failures(burst: BurstStream, among: int) -> LinearBound:
    """The line through the origin and the probability of hitting one given part. It lies above."""
    return LinearBound(Fraction(0), burst.size.hits_any(1, among))


def as_lost_scopes(burst: BurstStream, among: int) -> LinearBound:
    """The level line of the probability of hitting any part. It lies above."""
    return LinearBound(burst.size.hits_any(among, among), Fraction(0))


def _takes_all(burst: BurstStream) -> bool:
    return (burst.size.victims or 0) >= max(burst.scope_sizes)


def _lines(burst: BurstStream, line_of: LineOf) -> list[LinearBound]:
    """One for each size of scope. Where the curve is itself a line, it is that one."""
    if burst.size.victims == 1:
        line_of = as_lone_failures
    elif _takes_all(burst):
        line_of = as_lost_scopes
    return [line_of(burst, size) for size in burst.scope_sizes]


def _is_comparable(burst: BurstStream, placement: Placement) -> bool:
    if burst.size.victims == 1 or not (burst.rate or burst.load):
        return True
    for scope in topmost(placement.tree, burst.scope):
        if scope.drives > sum(part.drives * n for part, n in topmost(scope, burst.kind).items()):
            return False  # A burst of hosts spares any drive that lies in none.
    if burst.scope == WHOLE_SYSTEM:
        return False
    return _takes_all(burst) or placement.is_spread_over(burst.scope)


def split(shocks: Shocks, placement: Placement) -> tuple[Shocks, Shocks]:
    """The shocks that independent parts can stand for, and the other bursts."""
    rest = tuple(burst for burst in shocks.bursts if not _is_comparable(burst, placement))
    return shocks.with_bursts(b for b in shocks.bursts if b not in rest), Shocks({}, rest)


def _odds(load: Fraction, upper: bool) -> Fraction:
    """exp(load) - 1, rounded to the cautious side."""
    if upper and load > MAX_LOAD:
        raise LimitError("bursts have some part down nearly always")
    odds = ball(min(load, MAX_LOAD)).expm1()
    mantissa, exponent = (odds.upper() if upper else odds.lower()).man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def independent_parts(
    shocks: Shocks, placement: Placement, line_of: LineOf, upper: bool
) -> Mapping[PartClass, PartTimes]:
    """The times of each class of part, with each burst replaced by its line.

    Where scopes differ in size, each weight is the most of any, or the least if not `upper`.
    """
    if placement.depth > 1:
        raise LimitError("a class of parts holds both the victims of bursts, and parts within them")
    rates, loads = defaultdict[str, Fraction](Fraction), defaultdict[str, Fraction](Fraction)
    spared = defaultdict[str, Fraction](lambda: Fraction(1))
    for burst in shocks.bursts:
        spared[burst.kind] *= (1 - burst.size.probability) ** burst.under_way
        if not (burst.rate or burst.load):
            continue
        whole, each = ((max if upper else min)(weights) for weights in zip(*_lines(burst, line_of)))
        in_scopes = sum(size * scopes for size, scopes in burst.scope_sizes.items())
        if not upper and in_scopes < placement.system.counts[burst.kind]:
            each = Fraction(0)  # Some parts lie in no scope.
        for kind, weight in ((burst.scope, whole), (burst.kind, each)):
            rates[kind] += burst.rate * weight
            loads[kind] += burst.load * weight
    found = {}
    for kind, own in placement.class_counts:
        lone = shocks.lone.get((kind, own))
        up = spared[kind] / (1 + _odds(loads[kind], upper))
        up *= lone.mttf / (lone.mttf + lone.mttr) if lone else 1
        if up < 1:
            rate = rates[kind] + (1 / lone.mttf if lone else 0) or NEGLIGIBLE_RATE
            found[kind, own] = PartTimes(1 / rate, (1 - up) / (up * rate))
    return found
