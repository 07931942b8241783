"""Bounds on the risk of a whole system with bursts, by conditioning on the system-wide shares.

Such a burst takes each part independently, so parts stay independent once it is known how many are
under way. The risk is a sum over those counts. Each term starts with the union bound, and those with
the widest gaps are then sharpened in turn, by the methods of `conditional`. Rates are per second.
"""

import heapq
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial

from flint import arb

from exactrel.counting.bursts.conditional import ConditionalBounds, Method, intersection
from exactrel.counting.bursts.shocks import Shocks, ball
from exactrel.counting.loss_rate.base import Interval

MAX_CASES, TOLERATED_REST = 40, 2**-16
"""Counts of bursts under way are listed until the others add no more than that fraction."""
Counts = tuple[int, ...]
"""How many bursts of each system-wide share are under way."""


@dataclass
class _Term:
    probability: arb
    mean: arb
    """Its part of the mean number of groups lost, before the probability is applied."""
    bounds_by: Callable[[Method], Interval]

    def __post_init__(self) -> None:
        self.sharpen(Method.UNION)

    def sharpen(self, method: Method) -> None:
        self.method = method
        self.bounds = Interval(*(self.probability * end for end in self.bounds_by(method)))
        self.gap = (self.bounds.upper - self.bounds.lower).mid()


def _with_more(counts: Counts, which: int, step: int = 1) -> Counts:
    return (*counts[:which], counts[which] + step, *counts[which + 1 :])


def _poisson(means: list[Fraction], counts: Counts) -> arb:
    probability = arb(1)
    for mean, count in zip(map(ball, means), counts):
        probability *= (-mean).exp() * mean**count / arb(count + 1).gamma()
    return probability


def _likeliest_first(means: list[Fraction]) -> Iterator[tuple[arb, Counts]]:
    """The values of independent Poisson counts, with their probabilities."""
    first = tuple(int(mean) for mean in means)
    queue, seen = [(0.0, first)], {first}
    while queue:
        counts = heapq.heappop(queue)[1]
        yield _poisson(means, counts), counts
        for which in range(len(means)):
            for other in (_with_more(counts, which), _with_more(counts, which, -1)):
                if other not in seen and min(other) >= 0:
                    seen.add(other)
                    heapq.heappush(queue, (-float(_poisson(means, other).log()), other))


class SystemBounds:
    """Bounds under these shocks.

    A method is tried on a term whose gap is more than its `tolerated` fraction of the lower bound.
    """

    def __init__(
        self, shocks: Shocks, conditional: ConditionalBounds, tolerated: Mapping[Method, float]
    ) -> None:
        self.shocks, self.conditional, self.tolerated = shocks, conditional, tolerated
        self.shares = [burst for burst in shocks.bursts if burst.keeps_parts_independent]
        self.others = [burst for burst in shocks.bursts if not burst.keeps_parts_independent]
        self._given = cache(self._given)  # type: ignore[method-assign]

    def _given(self, counts: Counts) -> Shocks:
        """The shocks with so many shares under way. Their own arrivals do not count as events."""
        known = (
            replace(burst, rate=Fraction(0), load=Fraction(0), under_way=count)
            for burst, count in zip(self.shares, counts)
        )
        return self.shocks.with_bursts([*known, *self.others])

    def _arrivals(self, probability: arb, counts: Counts, which: int) -> _Term:
        """The term for the events that the bursts of one share cause."""
        given, bounds, rate = self._given(counts), self.conditional.bounds, self.shares[which].rate
        arriving = replace(given.bursts[which], rate=rate)
        bursts = (*given.bursts[:which], arriving, *given.bursts[which + 1 :])
        events = given.with_bursts(bursts).only_events_of(arriving)

        def bounds_by(method: Method) -> Interval:
            """It is an event if data is lost after it and not before, and only if it is after."""
            before = bounds(given, False, method)
            after = bounds(self._given(_with_more(counts, which)), False, method)
            by_states = Interval(
                ball(rate) * (after.lower - before.upper), ball(rate) * after.upper
            )
            return intersection(by_states, bounds(events, True, Method.UNION))

        return _Term(probability, self.conditional.mean(events, True), bounds_by)

    def _terms(self, probability: arb, counts: Counts, of_rate: bool) -> Iterator[_Term]:
        given, conditional = self._given(counts), self.conditional
        mean = conditional.mean(given, of_rate)
        yield _Term(probability, mean, partial(conditional.bounds, given, of_rate))
        for which in range(len(counts)) if of_rate else ():
            yield self._arrivals(probability, counts, which)

    def _widest(self, terms: list[_Term], lower: arb) -> _Term | None:
        """The term that most deserves its next method, if any does."""
        worthy = (
            term
            for term in terms
            if term.method < max(Method)
            and term.gap > lower * self.tolerated[Method(term.method + 1)]
        )
        return max(worthy, key=lambda term: term.gap, default=None)

    def total(self, of_rate: bool) -> Interval:
        """Bounds on the rate of loss events, or else on the probability that some group is lost."""
        conditional, terms = self.conditional, list[_Term]()
        mean, whole = (
            conditional.mean(self.shocks, of_rate),
            conditional.whole(self.shocks, of_rate),
        )
        cases, unseen = _likeliest_first([burst.load for burst in self.shares]), arb(1)
        cases_left = MAX_CASES if self.shares else 1
        while True:
            lower = sum((term.bounds.lower for term in terms), arb(0))
            rest = mean - sum(term.probability * term.mean for term in terms)
            beyond, widest = (
                conditional.union_bound(rest, whole * unseen),
                self._widest(terms, lower),
            )
            needs_case = cases_left and (not terms or beyond > lower * TOLERATED_REST)
            if needs_case and not (widest and widest.gap > beyond):
                (probability, counts), cases_left = next(cases), cases_left - 1
                terms += self._terms(probability, counts, of_rate)
                unseen -= probability
            elif widest:
                widest.sharpen(Method(widest.method + 1))
            else:
                break
        summed = Interval(lower, sum((term.bounds.upper for term in terms), beyond))
        method = Method.SECOND_MOMENT if summed.upper > 2 * lower else Method.UNION
        return intersection(summed, conditional.bounds(self.shocks, of_rate, method))
