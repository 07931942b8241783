"""Solve a description that has bursts.

One group's figures have all their digits. Those of the system are bounds, which are rounded outward.
"""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cached_property, partial

from flint import arb

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Balls, Number, Numbers, precision
from exactrel.counting import methods
from exactrel.counting.bursts.conditional import ConditionalBounds, Method
from exactrel.counting.bursts.conditioning import SystemBounds
from exactrel.counting.bursts.placements import (
    FixedPlacement,
    Placement,
    RandomPlacement,
)
from exactrel.counting.bursts.shocks import PartClass, Shocks
from exactrel.counting.loss_rate.base import GroupLoss, Interval
from exactrel.counting.loss_rate.listed.solver import group_table
from exactrel.counting.loss_rate.system_solver import IndependentPartsSolver, SystemSolver
from exactrel.storage.bursts import BURSTS
from exactrel.storage.causes import READ_ERRORS
from exactrel.storage.groups import FixedGroups, Groups, ListedGroups, RandomGroups, at_quorum
from exactrel.storage.hardware import PartTimes
from exactrel.support.caching import remembered
from exactrel.support.errors import NotExactError
from exactrel.support.methods import is_forced, use

BOUND_BITS = 192
"""The bounds are found at a multiple of this precision, so that one search serves all results."""
LARGE = 50_000
"""With more drives, systems of independent parts take long to solve while bursts are under way."""
METHOD_NAMES = {
    Method.SECOND_MOMENT: methods.SECOND_MOMENT,
    Method.COMPARISON: methods.COMPARISON,
    Method.ENUMERATION: methods.TRUNCATED_ENUMERATION,
}
Unreadable = Callable[[int, Numbers], Chance]
"""Gives the probability of a read error from what a rebuild reads."""
OUTAGES = "outages"
"""In place of a cause that is left out: count outages too, and groups as lost below their quorum."""


class BurstSolver(SystemSolver):
    """`lone` solves the same system without its bursts.

    If that is not `in_reach`, this gives the bounds that need no such solver, even with no bursts.
    """

    def __init__(self, lone: IndependentPartsSolver, in_reach: bool) -> None:
        super().__init__(lone.system)
        self.lone, self.in_reach = lone, in_reach

    def leaving_out(self, cause: str) -> SystemSolver:
        return self.lone if cause == BURSTS and self.in_reach else self

    @remembered
    def _placement(self, groups: Groups) -> Placement:
        if isinstance(groups, RandomGroups):
            return RandomPlacement(self.system, groups)
        if isinstance(groups, FixedGroups):
            return FixedPlacement(self.system, groups)
        from exactrel.counting.bursts.listed_placement import ListedPlacement

        assert isinstance(groups, ListedGroups)  # Not of two levels.
        return ListedPlacement(self.system, groups, group_table(self.system, groups))

    @cached_property
    def _at_quorum(self) -> Groups:
        return at_quorum(self.system.groups)

    def _case(self, without: str) -> tuple[Placement, Shocks]:
        system = self.system
        if without == OUTAGES:
            return self._placement(self._at_quorum), Shocks.of(system, system.times_with_outages)
        shocks = Shocks.of(system, self._times_without(without))
        if without == BURSTS:
            shocks = shocks.with_bursts(())
        return self._placement(system.groups), shocks

    @cached_property
    def _extra_bits(self) -> int:
        """About those that inclusion and exclusion loses: the group's risk is the small rest."""
        placement, shocks = self._case("")
        most = max(code.tolerance.most for code in placement.codes)
        with precision(BOUND_BITS):
            missing = max(float(1 - shocks.least_up(placement.depth)), 2.0**-BOUND_BITS)
            rarity = int(-arb(missing).log().mid().ceil().unique_fmpz() * 3 // 2) + 2
        return placement.width + (most + 1) * (rarity + placement.width.bit_length() + 8)

    def _mean_loss(self, without: str, unreadable: Unreadable, numbers: Numbers) -> GroupLoss:
        """The risk of a group that is drawn in proportion to its data."""
        if not isinstance(numbers, Balls):
            raise NotExactError("it is not a rational number")
        placement, shocks = self._case(without)
        use(methods.INCLUSION_EXCLUSION)
        rate = state = arb(0)
        with numbers.sharper(self._extra_bits):
            for code, risks in zip(placement.codes, placement.risks(shocks, by_data=True)):
                error = unreadable(code.reads, numbers).yes
                rate += risks.rate.lost + risks.rate.exposed * error
                state += risks.state.lost + risks.state.exposed * error
        return GroupLoss(rate * numbers.rate(Fraction(1)), state)

    def _unreadable(self, without: str) -> "partial[Chance]":
        return partial(self._read_error, READ_ERRORS if without == OUTAGES else without)

    @remembered
    def _system_bounds(self, without: str, bits: int) -> SystemBounds:
        placement, shocks = self._case(without)
        numbers = Balls(bits=bits, unit="s")
        unreadable = partial(self._unreadable(without), numbers=numbers)
        known: dict[object, Interval] = {}

        def independent(times: Mapping[PartClass, PartTimes], of_rate: bool) -> Interval:
            if (key := (frozenset(times.items()), of_rate)) not in known:
                with precision(bits):
                    known[key] = self.lone.with_parts(
                        lambda part: times.get((part.kind, self.system.times_of(part))),
                        unreadable,
                        at_quorum=without == OUTAGES,
                        of_rate=of_rate,
                        numbers=numbers,
                    )
            return known[key]

        conditional = ConditionalBounds(placement, independent, unreadable, numbers)
        return SystemBounds(shocks, conditional, self._tolerated_gaps(placement))

    def _tolerated_gaps(self, placement: Placement) -> dict[Method, float]:
        """The costlier a method is, the wider the gap must be for it to be tried."""
        counts = self.system.counts
        is_exact_alone = isinstance(placement, FixedPlacement) or list(counts) == ["drive"]
        if not self.in_reach:
            comparison = math.inf
        elif is_exact_alone and len(self.system.bursts) == 1:
            comparison = 2**-16
        else:
            comparison = 2**-6 if counts["drive"] <= LARGE else 2**-2
        gaps = {
            Method.SECOND_MOMENT: 2**-12,
            Method.COMPARISON: comparison,
            Method.ENUMERATION: 2**-2,
        }
        return gaps | {method: 0 for method, name in METHOD_NAMES.items() if is_forced(name)}

    @remembered
    def _bounds(self, without: str, of_rate: bool, bits: int) -> tuple[arb, arb]:
        with precision(bits + self._extra_bits):
            lower, upper = self._system_bounds(without, bits).total(of_rate)
            return lower.lower().max(0), upper.upper() if of_rate else upper.upper().min(1)

    def _result(self, without: str, of_rate: bool, numbers: Numbers) -> Interval:
        if without == OUTAGES:
            if isinstance(self._at_quorum, ListedGroups) and not self._at_quorum.pools:
                return Interval.at(numbers.of(0))
            if self._at_quorum is self.system.groups and not self._has_outages:
                without = self._no_read_errors
        if self.rate_is_exact():
            rate, state = self._mean_loss(without, self._unreadable(without), numbers)
            return Interval.at(rate if of_rate else state)
        if not isinstance(numbers, Balls):
            raise NotExactError("it is known only within bounds")
        scale = numbers.rate(Fraction(1)) if of_rate else 1
        bits = -(-numbers.bits // BOUND_BITS) * BOUND_BITS
        return Interval(*(end * scale for end in self._bounds(without, of_rate, bits)))

    def event_rate(self, without: str, numbers: Numbers) -> Interval:
        return self._result(without, True, numbers)

    def lost_already(self, without: str, numbers: Numbers) -> Interval:
        return self._result(without, False, numbers)

    def unavailability(self, numbers: Numbers) -> Interval:
        return self._result(OUTAGES, False, numbers)

    def outage_rate(self, numbers: Numbers) -> Interval:
        return self._result(OUTAGES, True, numbers)

    def rate_is_exact(self) -> bool:
        return self._placement(self.system.groups).groups == 1

    lost_already_is_exact = unavailability_is_exact = outage_rate_is_exact = rate_is_exact

    @remembered
    def data_loss_rate(self, numbers: Numbers) -> Number:
        return self._mean_loss("", self._unreadable(READ_ERRORS), numbers).event_rate

    @remembered
    def object_loss(self, size: Fraction, numbers: Numbers) -> GroupLoss:
        return self._mean_loss("", partial(self._object_read_error, size), numbers)

    def survives(self, kind: str) -> int:
        return self.lone.survives(kind)
