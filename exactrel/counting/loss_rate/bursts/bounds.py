"""Proven bounds on the risk of a whole system with bursts.

The sum is split by how many bursts are under way of those that take each part of the system
independently. Each term starts with the union bound, and the terms with the widest gaps are then
sharpened in turn: by the second moment method, by comparison with independent parts, and for random
groups by a list of states. docs/proofs.md has the argument. Rates are per second.
"""

import heapq
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial

from flint import arb

from exactrel.counting import methods
from exactrel.counting.loss_rate.base import Interval
from exactrel.counting.loss_rate.bursts import comparison
from exactrel.counting.loss_rate.bursts.enumeration import StateEnumeration
from exactrel.counting.loss_rate.bursts.placements import Placement, RandomPlacement
from exactrel.counting.loss_rate.bursts.second_moment import SecondMoment
from exactrel.counting.loss_rate.bursts.shocks import BurstStream, PartClass, Shocks, ball
from exactrel.storage.hardware import PartTimes
from exactrel.storage.tolerance import GroupRisk
from exactrel.support.caching import remembered
from exactrel.support.errors import LimitError
from exactrel.support.methods import use

UNION, SECOND_MOMENT, COMPARISON, ENUMERATION = range(4)
TOLERATED_GAPS = {SECOND_MOMENT: 2**-12, COMPARISON: 2**-6, ENUMERATION: 2**-3}
"""A method is tried on a term whose gap is more than this fraction of the whole lower bound."""
MAX_CASES, TOLERATED_REST = 40, 2**-16
"""Counts of bursts under way are listed until the others add no more than that fraction."""
Counts = tuple[int, ...]
"""How many bursts are under way, of each stream that keeps the parts independent."""
IndependentSolver = Callable[[Mapping[PartClass, PartTimes], bool], Interval]
"""Bounds the rate of events, or else the probability of loss, if parts have these times."""


def _both(a: Interval, b: Interval) -> Interval:
    return Interval(a.lower.max(b.lower), a.upper.min(b.upper))


@dataclass
class _Term:
    probability: arb
    bounds_by: Callable[[int], Interval]
    """Takes the last method to use."""
    method: int = UNION

    @property
    def bounds(self) -> Interval:
        return Interval(*(self.probability * end for end in self.bounds_by(self.method)))

    @property
    def gap(self) -> arb:
        return (self.bounds.upper - self.bounds.lower).mid()


class SystemBounds:
    """Bounds for some groups under some shocks.

    `errors` has the probability of a read error for each code. `is_quick` says that `independent`
    gives all digits at little cost.
    """

    def __init__(
        self,
        placement: Placement,
        shocks: Shocks,
        errors: list[arb],
        independent: IndependentSolver,
        is_quick: bool,
    ) -> None:
        self.placement, self.shocks, self.errors = placement, shocks, errors
        self.independent = independent
        self.tolerated = TOLERATED_GAPS | ({COMPARISON: 2**-14} if is_quick else {})
        self.conditioned = [burst for burst in shocks.bursts if burst.keeps_parts_independent]
        self.others = [burst for burst in shocks.bursts if not burst.keeps_parts_independent]
        self.error = max(errors, key=arb.upper).upper()
        self._risks: dict[object, tuple[GroupRisk, GroupRisk]] = {}
        self._given = cache(self._given)  # type: ignore[method-assign]
        self._bounds = cache(self._bounds)  # type: ignore[method-assign]

    # One group

    def _expected(self, shocks: Shocks, of_rate: bool) -> GroupRisk:
        """The groups that are lost outright and by read errors; of random groups, just one."""
        if (key := shocks.identity) not in self._risks:
            risks = self.placement.risks(shocks)
            self._risks[key] = tuple(  # type: ignore[assignment]
                GroupRisk(
                    sum(risk.lost for risk in of_codes),
                    sum(risk.exposed * error for risk, error in zip(of_codes, self.errors)),
                )
                for of_codes in zip(*risks)
            )
        rate, state = self._risks[key]
        return rate if of_rate else state

    def _mean(self, shocks: Shocks, of_rate: bool) -> arb:
        return sum(self._expected(shocks, of_rate), arb(0)).max(0)

    def _in_some_group(self, risk: arb) -> arb:
        """For random groups: that some group is lost, if each is with this probability."""
        if self.placement.groups is None:
            return arb(1) if risk > 0 else arb(0) if risk.is_zero() else arb(0).union(1)
        if not risk < 1 - 2**-20:
            return risk.union(1)
        return -(ball(self.placement.groups) * (-risk).log1p()).expm1()

    def _union_bound(self, mean: arb, whole: arb) -> arb:
        """On some cases of this `whole` weight, which add so much to the mean."""
        mean, whole = mean.max(0).upper(), whole.max(0).upper()
        if not self.placement.is_random or whole.is_zero():
            return mean.min(whole)
        return whole * self._in_some_group((mean / whole).min(1)).upper()  # Jensen's inequality.

    def _whole(self, shocks: Shocks, of_rate: bool) -> arb:
        return ball(shocks.total_rate(self.placement.class_counts)) if of_rate else arb(1)

    # The methods, for shocks of which the conditioned bursts are known

    def _by_union(self, shocks: Shocks, of_rate: bool) -> Interval:
        use(methods.INCLUSION_EXCLUSION)
        placement, mean = self.placement, self._mean(shocks, of_rate)
        one_group = mean if placement.is_random else mean / ball(placement.most_groups("site"))
        return Interval(one_group, self._union_bound(mean, self._whole(shocks, of_rate)))

    def _repeated_hits(self, shocks: Shocks, lost_already: arb) -> arb:
        """A bound on the rate of the shocks that hit a group which was lost before."""
        placement = self.placement
        on_one_group = ball(placement.width * shocks.most_rate(placement.depth))
        whole = self._whole(shocks, True)
        return self._union_bound(on_one_group * self._mean(shocks, False), whole * lost_already)

    def _compared(self, shocks: Shocks, of_rate: bool) -> Interval:
        """For shocks whose bursts are all comparable."""
        parts = partial(comparison.independent_parts, shocks, self.placement)
        fewer = parts(comparison.chord, upper=False)
        lower, upper = self.independent(fewer, of_rate)
        if of_rate:
            lower -= ball(comparison.NEGLIGIBLE_RATE * self.placement.class_counts.total())
        if not any(burst.rate or burst.load for burst in shocks.bursts):
            return Interval(lower, upper)
        upper = lost_already = arb("inf")
        for line in (comparison.as_lone_failures, comparison.as_lost_scopes):
            if upper < lower * (1 + self.tolerated[COMPARISON]):
                break
            if line is comparison.as_lost_scopes and any(b.count == 1 for b in shocks.bursts):
                line = _keeping_single_failures(line)
            more = parts(line, upper=True)
            bound = self.independent(more, False).upper
            lost_already = lost_already.min(bound)
            if of_rate:
                times = Shocks(more, ())
                bound = self.independent(more, True).upper + self._repeated_hits(times, bound)
            upper = upper.min(bound)
        return Interval(
            lower - self._repeated_hits(shocks, lost_already) if of_rate else lower, upper
        )

    def _by_comparison(self, shocks: Shocks, of_rate: bool) -> Interval:
        """Bursts that are not comparable add at most their part of the union bound."""
        placement = self.placement
        rest = [b for b in self.others if not comparison.is_comparable(b, placement)]
        comparable = shocks.with_bursts(burst for burst in shocks.bursts if burst not in rest)
        lower, upper = self._compared(comparable, of_rate)
        use(methods.COMPARISON)
        if not rest:
            return Interval(lower, upper)
        apart = Shocks({}, tuple(rest))
        untouched = placement.untouched(apart)
        added = self._mean(shocks, of_rate) - untouched * self._mean(comparable, of_rate)
        under_way = -ball(-sum(burst.load * burst.scopes for burst in rest)).expm1()
        weight = under_way * self._whole(comparable, of_rate) + (
            self._whole(apart, True) if of_rate else 0
        )
        return Interval(
            lower * untouched if of_rate else lower, upper + self._union_bound(added, weight)
        )

    def _by_enumeration(self, shocks: Shocks, of_rate: bool) -> Interval:
        use(methods.TRUNCATED_ENUMERATION)
        states = self._enumeration(shocks)
        states.steps = 0
        return states.bounds(self._mean(shocks, of_rate), of_rate, self._union_bound)

    @remembered
    def _enumeration(self, shocks: Shocks) -> StateEnumeration:
        assert isinstance(self.placement, RandomPlacement)
        return StateEnumeration(self.placement, shocks, self.errors[0], self._in_some_group)

    def _bounds(self, shocks: Shocks, of_rate: bool, method: int) -> Interval:
        """The best bounds from this method and the cheaper ones."""
        if method == UNION:
            return self._by_union(shocks, of_rate)
        known = self._bounds(shocks, of_rate, method - 1)
        if method == SECOND_MOMENT:
            use(methods.SECOND_MOMENT)
            lower = SecondMoment(self.placement, self._expected, self.error).lower_bound(
                shocks, of_rate
            )
            return Interval(known.lower.max(lower), known.upper)
        if method == COMPARISON:
            try:
                return _both(known, self._by_comparison(shocks, of_rate))
            except LimitError:
                return known
        can_list = self.placement.is_random and not any(b.under_way for b in shocks.bursts)
        return (
            _both(known, self._by_enumeration(shocks, of_rate))
            if can_list and self.others
            else known
        )

    # The sum over the conditioned bursts

    def _given(self, counts: Counts) -> Shocks:
        """The shocks with so many under way. Their own arrivals are not counted as events."""
        known = (
            replace(burst, rate=Fraction(0), load=Fraction(0), under_way=count)
            for burst, count in zip(self.conditioned, counts)
        )
        return self.shocks.with_bursts([*known, *self.others])

    def _arrivals(self, counts: Counts, which: int) -> Shocks:
        """The same, but only the arrivals of one conditioned stream are events."""
        given = self._given(counts)
        arriving = replace(given.bursts[which], rate=self.conditioned[which].rate)
        bursts = (*given.bursts[:which], arriving, *given.bursts[which + 1 :])
        return given.with_bursts(bursts).only_events_of(arriving)

    def _arrival_bounds(self, counts: Counts, which: int, method: int) -> Interval:
        """It is an event if data is lost after it and not before, and only if it is lost after."""
        before = self._bounds(self._given(counts), False, method)
        after = self._bounds(self._given(_one_more(counts, which)), False, method)
        rate = ball(self.conditioned[which].rate)
        by_states = Interval(rate * (after.lower - before.upper), rate * after.upper)
        return _both(by_states, self._by_union(self._arrivals(counts, which), True))

    def _cases(self) -> Iterator[tuple[arb, Counts]]:
        """The counts of conditioned bursts with their probabilities, about the likeliest first."""
        loads = [burst.load for burst in self.conditioned]
        first = tuple(int(load) for load in loads)
        queue, seen = [(0.0, first)], {first}
        while queue:
            counts = heapq.heappop(queue)[1]
            yield _poisson(loads, counts), counts
            for which in range(len(loads)):
                for other in (_one_more(counts, which), _one_more(counts, which, -1)):
                    if other not in seen and min(other) >= 0:
                        seen.add(other)
                        heapq.heappush(queue, (-float(_poisson(loads, other).log()), other))

    def _terms(
        self, probability: arb, counts: Counts, of_rate: bool
    ) -> Iterator[tuple[_Term, arb]]:
        """Each with its part of the mean."""
        given = self._given(counts)
        yield _Term(probability, partial(self._bounds, given, of_rate)), self._mean(given, of_rate)
        for which in range(len(counts)) if of_rate else ():
            bounds_by = cache(partial(self._arrival_bounds, counts, which))
            yield _Term(probability, bounds_by), self._mean(self._arrivals(counts, which), True)

    def total(self, of_rate: bool) -> Interval:
        """Bounds on the rate of loss events, or else on the probability that some group is lost."""
        terms: list[_Term] = []
        rest, unseen = self._mean(self.shocks, of_rate), arb(1)
        cases, whole, left = self._cases(), self._whole(self.shocks, of_rate), MAX_CASES
        while True:
            lower = sum((term.bounds.lower for term in terms), arb(0))
            beyond = (
                self._union_bound(rest, whole * unseen) if self.conditioned or not terms else arb(0)
            )
            open_terms = [
                term
                for term in terms
                if term.method < ENUMERATION and term.gap > self.tolerated[term.method + 1] * lower
            ]
            widest = max(open_terms, key=lambda term: term.gap, default=None)
            needs_case = left and beyond > lower * TOLERATED_REST
            if needs_case and not (widest and widest.gap > beyond):
                (probability, counts), left = next(cases), left - 1
                unseen -= probability
                for term, mean in self._terms(probability, counts, of_rate):
                    terms.append(term)
                    rest -= probability * mean
            elif widest:
                widest.method += 1
            else:
                break
        summed = Interval(lower, sum((term.bounds.upper for term in terms), beyond))
        return _both(summed, self._bounds(self.shocks, of_rate, UNION if left else SECOND_MOMENT))


def _keeping_single_failures(line_of: comparison.LineOf) -> comparison.LineOf:
    def line(burst: BurstStream, among: int) -> comparison.Line:
        return (comparison.as_lone_failures if burst.count == 1 else line_of)(burst, among)

    return line


def _one_more(counts: Counts, which: int, step: int = 1) -> Counts:
    return (*counts[:which], counts[which] + step, *counts[which + 1 :])


def _poisson(means: list[Fraction], counts: Counts) -> arb:
    probability = arb(1)
    for mean, count in zip(map(ball, means), counts):
        probability *= (-mean).exp() * mean**count / arb(count + 1).gamma()
    return probability
