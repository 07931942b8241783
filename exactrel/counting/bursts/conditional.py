"""Bounds on the risk of a system, once it is known how many system-wide shares are under way.

There are four methods, each costlier than the last. docs/proofs/bursts.md has their arguments.
Rates are per second.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from enum import IntEnum
from functools import cache, partial

from flint import arb

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Numbers
from exactrel.counting import methods
from exactrel.counting.bursts import comparison
from exactrel.counting.bursts.by_victims import SumOverVictims, under_shares
from exactrel.counting.bursts.enumeration import StateEnumeration
from exactrel.counting.bursts.placements import KnownPlacement, Placement, RandomPlacement
from exactrel.counting.bursts.second_moment import SecondMoment
from exactrel.counting.bursts.shocks import BurstStream, PartClass, Shocks, ball
from exactrel.counting.loss_rate.base import Interval
from exactrel.storage.bursts import WHOLE_SYSTEM
from exactrel.storage.hardware import PartTimes
from exactrel.storage.tolerance import GroupRisk
from exactrel.support.errors import LimitError
from exactrel.support.methods import use

NEARLY_EQUAL, ROUGHLY_EQUAL = 1 + 2**-6, 1.5
"""Ratios of two bounds at which a search for better ones ends."""
SolverOfParts = Callable[[Mapping[PartClass, PartTimes], bool], Interval]
"""Bounds the rate of events, or else the probability of loss, if parts fail alone with these times."""


class Method(IntEnum):
    UNION = 0
    SECOND_MOMENT = 1
    COMPARISON = 2
    ENUMERATION = 3
    """Of the states for random groups, and otherwise of the numbers of victims."""


def intersection(a: Interval, b: Interval) -> Interval:
    return Interval(a.lower.max(b.lower), a.upper.min(b.upper))


class ConditionalBounds:
    """For these groups. `unreadable` gives the probability of a read error from what is read.

    Each method takes the shocks, and `of_rate`: whether to bound the rate of loss events, and not
    the probability that some group is lost.
    """

    def __init__(
        self,
        placement: Placement,
        independent: SolverOfParts,
        unreadable: Callable[[int], Chance],
        numbers: Numbers,
    ) -> None:
        self.placement, self.independent = placement, independent
        self.unreadable, self.numbers = unreadable, numbers
        self.errors = [unreadable(code.reads).yes for code in placement.codes]
        self._expected: dict[object, list[GroupRisk]] = {}
        self.bounds, self._states = cache(self._bounds), cache(self._list_states)
        self._victims, self._shares = cache(self._sum_over_victims), cache(self._pair_shares)

    def expected(self, shocks: Shocks, of_rate: bool) -> GroupRisk:
        """The groups that are lost outright, and by read errors. Of random groups, one is counted."""
        if (key := shocks.identity) not in self._expected:
            self._expected[key] = [
                GroupRisk(
                    sum(risk.lost for risk in by_code),
                    sum(risk.exposed * error for risk, error in zip(by_code, self.errors)),
                )
                for by_code in zip(*self.placement.risks(shocks))
            ]
        rate, state = self._expected[key]
        return rate if of_rate else state

    def mean(self, shocks: Shocks, of_rate: bool) -> arb:
        return sum(self.expected(shocks, of_rate), arb(0))

    def whole(self, shocks: Shocks, of_rate: bool) -> arb:
        """What the result would be if every shock, or every state, lost data."""
        return ball(shocks.total_rate(self.placement.class_counts)) if of_rate else arb(1)

    def _in_some_group(self, risk: arb) -> arb:
        """For random groups: that some group is lost, if each is with this probability."""
        if self.placement.groups is None:
            return arb(1) if risk > 0 else arb(0) if risk.is_zero() else arb(0).union(1)
        if not risk < 1 - 2**-20:
            return risk.union(1)
        return -(ball(self.placement.groups) * (-risk).log1p()).expm1()

    def union_bound(self, mean: arb, whole: arb) -> arb:
        """An upper bound on the states or shocks of this `whole` weight that add so much to the mean."""
        mean, whole = mean.upper().max(0), whole.upper().max(0)
        if not self.placement.is_random or whole.is_zero():
            return mean.min(whole)
        return whole * self._in_some_group((mean / whole).min(1)).upper()  # Jensen's inequality.

    def _by_union(self, shocks: Shocks, of_rate: bool) -> Interval:
        use(methods.INCLUSION_EXCLUSION)
        placement, mean = self.placement, self.mean(shocks, of_rate)
        groups = 1 if placement.is_random else placement.most_groups(WHOLE_SYSTEM)
        return Interval(mean / ball(groups), self.union_bound(mean, self.whole(shocks, of_rate)))

    def _by_second_moment(self, shocks: Shocks, of_rate: bool) -> Interval:
        use(methods.SECOND_MOMENT)
        method = SecondMoment(self.placement, self.expected, max(e.upper() for e in self.errors))
        return Interval(method.lower_bound(shocks, of_rate), self.whole(shocks, of_rate))

    def _repeated_hits(self, shocks: Shocks, lost_already: arb) -> arb:
        """A bound on the rate of the shocks that hit a group which was lost before."""
        on_one_group = ball(self.placement.width * shocks.most_rate(self.placement.depth))
        whole = self.whole(shocks, True)
        by_groups = self.union_bound(on_one_group * self.mean(shocks, False), whole)
        return by_groups.min(whole * lost_already)

    def _compared(
        self, shocks: Shocks, of_rate: bool, solver: SolverOfParts, enough: float
    ) -> Interval:
        """Lone failures stand in for the comparable bursts. The solver must count any others."""
        comparable, rest = comparison.split(shocks, self.placement)
        parts = partial(comparison.independent_parts, comparable, self.placement)
        lower, upper = solver(parts(comparison.chord, upper=False), of_rate)
        if of_rate:
            lower -= ball(comparison.NEGLIGIBLE_RATE * self.placement.class_counts.total())
        replaced = Shocks({}, tuple(b for b in comparable.bursts if b.rate or b.load))
        if not replaced.bursts:
            return Interval(lower, upper)
        upper, lost_already = self.whole(shocks, of_rate), arb(1)
        for line in (comparison.as_lone_failures, comparison.as_lost_scopes):
            more = parts(line, upper=True)
            bound = solver(more, False).upper
            lost_already = lost_already.min(bound)
            if of_rate:
                repeated = self._repeated_hits(Shocks(more, rest.bursts), bound)
                bound = solver(more, True).upper + repeated
            if (upper := upper.min(bound)) < lower * enough:
                break
        if of_rate:
            lower -= self._repeated_hits(shocks, lost_already)
        if of_rate and upper > 2 * lower:
            # Where groups are often lost already, it is better to leave those bursts out.
            lone = shocks.with_bursts(b for b in shocks.bursts if b not in replaced.bursts)
            untouched = self.placement.untouched(replaced)
            lower = lower.max(self._compared(lone, of_rate, solver, enough).lower * untouched)
        return Interval(lower, upper)

    def _by_comparison(self, shocks: Shocks, of_rate: bool) -> Interval:
        """Bursts that are not comparable add at most their part of the union bound."""
        comparable, rest = comparison.split(shocks, self.placement)
        lower, upper = self._compared(comparable, of_rate, self.independent, NEARLY_EQUAL)
        use(methods.COMPARISON)
        if not rest.bursts:
            return Interval(lower, upper)
        untouched = self.placement.untouched(rest)
        added = self.mean(shocks, of_rate) - untouched * self.mean(comparable, of_rate)
        under_way = -ball(-sum(burst.load * burst.scopes for burst in rest.bursts)).expm1()
        weight = under_way * self.whole(comparable, of_rate)
        if of_rate:
            lower, weight = lower * untouched, weight + self.whole(rest, True)
        return Interval(lower, upper + self.union_bound(added, weight))

    def _list_states(self, shocks: Shocks) -> StateEnumeration:
        assert isinstance(self.placement, RandomPlacement)
        return StateEnumeration(self.placement, shocks, self.errors[0], self._in_some_group)

    def _sum_over_victims(self, bursts: tuple[BurstStream, ...]) -> SumOverVictims:
        assert isinstance(self.placement, KnownPlacement)
        return SumOverVictims(self.placement, bursts, self.unreadable, self.numbers)

    def _pair_shares(self, kind: str) -> Callable[[BurstStream], arb]:
        assert isinstance(self.placement, KnownPlacement)
        return under_shares(self.placement, kind, self.unreadable)

    def _by_enumeration(self, shocks: Shocks, of_rate: bool) -> Interval:
        use(methods.TRUNCATED_ENUMERATION)
        bounds = Interval(arb(0), self.whole(shocks, of_rate))
        shares = [burst for burst in shocks.bursts if burst.under_way]
        if self.placement.is_random:
            mean = self.mean(shocks, of_rate)
            return (
                bounds if shares else self._states(shocks).bounds(mean, of_rate, self.union_bound)
            )
        bounds = self.bounds(shocks, of_rate, Method.COMPARISON)
        for share in shares if not of_rate else ():
            bounds = intersection(bounds, Interval(self._shares(share.kind)(share), arb(1)))
        rest = comparison.split(shocks, self.placement)[1].bursts
        if not rest or (shares and bounds.upper < bounds.lower * ROUGHLY_EQUAL):
            return bounds

        def with_victims(times: Mapping[PartClass, PartTimes], rate: bool) -> Interval:
            # A bound from the last method tells which terms are too small to be worth their sums.
            scale = self.bounds(shocks, rate, Method.COMPARISON).upper
            return self._victims(rest).bounds(times, rate, self.independent(times, rate), scale)

        with suppress(LimitError):
            return intersection(
                bounds, self._compared(shocks, of_rate, with_victims, ROUGHLY_EQUAL)
            )
        return bounds

    def _bounds(self, shocks: Shocks, of_rate: bool, method: Method) -> Interval:
        """The best from this method and the cheaper ones."""
        if method is Method.UNION:
            return self._by_union(shocks, of_rate)
        known = self.bounds(shocks, of_rate, Method(method - 1))
        sharper = {
            Method.SECOND_MOMENT: self._by_second_moment,
            Method.COMPARISON: self._by_comparison,
            Method.ENUMERATION: self._by_enumeration,
        }
        try:
            return intersection(known, sharper[method](shocks, of_rate))
        except LimitError:
            return known
