"""The loss rate of independent random groups, by state enumeration with bounds on the rest.

Each group draws its domains at random, and then its drives within them. Given what is down, each of
g groups is lost with the same probability q, so some group is lost with the probability 1 - (1 -
q)^g. That is summed over the likeliest states. What the other states add to the mean of q is known
exactly. They add at least that to the sum, at most g times that, and at most their probability,
since q <= 1 - (1 - q)^g <= gq for any real g >= 1. States are added until the two bounds are close
enough. Only the groups are independent, and only given the state.
"""

import math
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from itertools import accumulate
from operator import mul

from flint import arb

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Balls, Number, Numbers
from exactrel.arithmetic.results import first_bits
from exactrel.counting import methods
from exactrel.counting.loss_rate.base import (
    GroupLoss,
    GroupSolver,
    Interval,
    RareTerms,
    SteadyStateOf,
    steady_states,
)
from exactrel.counting.loss_rate.random.down_states import (
    StateDistribution,
    StateEncoding,
    TooManyStates,
    TruncatedDistribution,
    count_domains,
)
from exactrel.counting.loss_rate.random.failures import AnyMoment, RiskTerm, failures
from exactrel.counting.loss_rate.random.one_group import RandomGroup, random_group
from exactrel.storage.hardware import Part, topmost
from exactrel.storage.tolerance import UNLIMITED, GroupRisk
from exactrel.support.caching import remembered
from exactrel.support.errors import LimitError, NotExactError
from exactrel.support.methods import is_forced, use
from exactrel.support.progress import report

MAX_STEPS, MAX_BOUNDING_STEPS, MAX_ROUGH_STEPS = 1_500_000, 400_000, 40_000
USUAL_CODE_SIZE = 80
"""A code whose width times its parity is a multiple of this gets fewer steps, as each is slower."""
MAX_EXACT_STEPS, MAX_EXACT_DRIVES = 20_000, 200
MOST_DOWN_IF_NESTED = Fraction(1, 2)
"""With more drives down on average, all digits on nested domains take seconds, so bounds are given."""
SLACK_BITS = 46
FIRST_DEPTH = 16
ACCEPTED_GAPS = ((0, -13), (200, -9), (5000, -7.2))
ROUGH_GAPS = ((0, -9), (200, -6), (2000, -4))
"""After so many steps, the relative gap between the bounds may be this power of two."""


def _log2(x: arb) -> float:
    return float(x.mid().log()) / math.log(2) if x.mid() > 0 else -math.inf


def _depth_increase(gap: float, wanted: float, work: int, exact: bool) -> int:
    """By how many bits to lower the threshold, from the gap's logarithm and the one that is wanted.

    The gap shrinks a little more slowly than the threshold falls.
    """
    if gap >= 0:
        return 8 if work < 1000 else 4
    if exact:
        return math.ceil((gap - wanted) * 1.2) + 2
    return min(math.ceil(gap - wanted) + 2, 8 if work < 1000 else 3)


@dataclass(frozen=True, eq=False)
class RandomGroupSolver(GroupSolver):
    """The solver for a number of groups that are drawn independently."""

    groups: Fraction | None
    """At least 1, or None for so many that every possible group holds data."""
    inner_domain: str = ""
    """If given, a domain's chunks lie in different parts of this kind, of which it has enough."""
    is_rough: bool = False
    """Whether its bounds are one term of many, which may be wider and must be quick."""

    @cached_property
    def _tree(self) -> Part:
        return self._encoding.reduced(self.tree)

    @cached_property
    def _group(self) -> RandomGroup:
        domains = count_domains(self._tree.children, self.domain)
        return random_group(self._encoding, domains, self.tolerance)

    @cached_property
    def _encoding(self) -> StateEncoding:
        return StateEncoding(self.domain, self.inner_domain)

    @cached_property
    def _failures(self) -> list[RiskTerm]:
        return failures(self._group, (self._tree,))

    @remembered
    def _any_moment(self, with_errors: bool) -> list[RiskTerm]:
        return [AnyMoment(self._group, self._tree.children, with_errors)]

    def _in_some_group(self, risk: GroupRisk, unreadable: Chance, numbers: Numbers) -> Number:
        if not (risk.lost or (risk.exposed and not numbers.is_zero(unreadable.yes))):
            return numbers.of(0)
        if self.groups is None:
            return numbers.of(1)
        return risk.chance(unreadable, numbers).in_any_of(self.groups, numbers).yes

    def _bounds(
        self, term: RiskTerm, distribution: StateDistribution, unreadable: Chance
    ) -> Interval:
        """Bounds on the probability that some group is lost, from the enumerated states."""
        numbers = distribution.numbers
        found, unseen = arb(0), arb(1)
        lost, exposed = map(arb, term.mean_risk)
        for weight, risk in term.risks(distribution):
            unseen -= weight
            if risk.lost or risk.exposed:
                distribution.spend(3)
                found += weight * self._in_some_group(risk, unreadable, numbers)
                lost, exposed = lost - weight * risk.lost, exposed - weight * risk.exposed
        in_one_group = (lost + exposed * unreadable.yes).max(arb(0))
        if self.groups is not None:
            unseen = unseen.min(numbers.of(self.groups) * in_one_group)
        return Interval(found + in_one_group, found + unseen)

    def _refined(
        self, terms: list[RiskTerm], unreadable: Chance, numbers: Balls, exact: bool
    ) -> Interval:
        """Enumerate ever less likely states, until the bounds are close or the budget is spent."""
        steady_state, depth = steady_states(numbers), FIRST_DEPTH
        budget = MAX_STEPS if exact else MAX_ROUGH_STEPS if self.is_rough else MAX_BOUNDING_STEPS
        slowness = self.tolerance.width * self.tolerance.most // USUAL_CODE_SIZE
        # Further digits are asked for once the usual ones are in reach. Drives have few states.
        is_safe = exact and (numbers.bits > first_bits() or self.domain == "drive")
        is_large = slowness > 1 and not is_safe
        budget //= 2 * slowness if is_large else 1
        accepted = ROUGH_GAPS if self.is_rough else ACCEPTED_GAPS
        # By Jensen's inequality, the chance at the mean risk is an upper bound.
        uppers = [self._in_some_group(s.mean_risk, unreadable, numbers) for s in terms]
        terms = [term for term, jensen in zip(terms, uppers) if not jensen.is_zero()]
        uppers = [jensen for jensen in uppers if not jensen.is_zero()]
        lowers = [term.mean_risk.chance(unreadable, numbers).yes for term in terms]
        weights = [term.weight(steady_state) for term in terms]
        best = Interval(*(sum(map(mul, weights, ends), arb(0)) for ends in (lowers, uppers)))
        while terms:
            report("summing over the parts that are down")
            with numbers.sharper(depth + 2 * self.tree.drives.bit_length() + 32):
                distribution = TruncatedDistribution(
                    self._tree, depth, self._encoding, steady_state, numbers, budget
                )
                lower = upper = arb(0)
                try:
                    for term, jensen in zip(terms, uppers):
                        least, most = self._bounds(term, distribution, unreadable)
                        lower += term.weight(steady_state) * least
                        upper += term.weight(steady_state) * (most if exact else most.min(jensen))
                except TooManyStates:
                    if exact:
                        raise LimitError(
                            f"so many digits would pass the limit of {MAX_STEPS:,} steps over the "
                            "parts that are down; ask for fewer `digits`"
                        ) from None
                    break
                gap = _log2(upper - lower) - _log2(lower) if lower > 0 else math.inf
            best = Interval(lower, upper)
            wanted = [bits for steps, bits in accepted if distribution.work >= steps][-1]
            wanted = min(SLACK_BITS - numbers.bits, -8) if exact else wanted
            if gap <= wanted:
                break
            increase = _depth_increase(gap, wanted, distribution.work, exact)
            if is_large:
                # Its fatal states lie hundreds of bits deep, so all rounds share the budget.
                budget -= distribution.work
                increase = max(increase, depth // 4) if gap >= 0 else increase
            depth += increase
        return Interval.at(best.lower.union(best.upper)) if exact else best

    def _total(
        self, terms: list[RiskTerm], unreadable: Chance, numbers: Numbers, exact: bool
    ) -> Interval:
        if isinstance(numbers, Balls):
            total = self._refined(terms, unreadable, numbers, exact)
        else:
            total = self._in_fractions(terms, unreadable, numbers, exact)
        use(methods.STATE_ENUMERATION if exact else methods.TRUNCATED_ENUMERATION)
        return total

    def _in_fractions(
        self, terms: list[RiskTerm], unreadable: Chance, numbers: Numbers, exact: bool
    ) -> Interval:
        """The exact sum over every state."""
        too_long = NotExactError("its sum is too long to take in fractions")
        if not exact or self.tree.drives > MAX_EXACT_DRIVES:
            raise too_long
        steady_state, total = steady_states(numbers), numbers.of(0)
        distribution = StateDistribution(self._encoding, steady_state, numbers, MAX_EXACT_STEPS)
        try:
            for term in terms:
                for weight, risk in term.risks(distribution):
                    some = self._in_some_group(risk, unreadable, numbers)
                    total += term.weight(steady_state) * weight * some
                    distribution.spend(total.height_bits() // 200)
        except TooManyStates:
            raise too_long from None
        return Interval.at(total)

    def event_rate(self, unreadable: Chance, numbers: Numbers, exact: bool) -> Interval:
        return self._total(self._failures, unreadable, numbers, exact)

    def unavailability(self, unreadable: Chance, numbers: Numbers, exact: bool) -> Interval:
        terms = self._any_moment(not numbers.is_zero(unreadable.yes))
        return self._total(terms, unreadable, numbers, exact)

    def group_loss_rate(self, numbers: Numbers) -> Number:
        use(methods.GENERATING_FUNCTIONS)
        steady_state = steady_states(numbers)
        rates = (
            term.weight(steady_state) * numbers.of(term.mean_risk.lost) for term in self._failures
        )
        return sum(rates, numbers.of(0))

    def mean_group_loss(self, unreadable: Chance, numbers: Numbers) -> GroupLoss:
        """`unreadable` is the probability that the group's rebuild meets a read error."""
        steady_state = steady_states(numbers)

        def total(terms: list[RiskTerm]) -> Number:
            risks = (
                t.weight(steady_state) * t.mean_risk.chance(unreadable, numbers).yes for t in terms
            )
            return sum(risks, numbers.of(0))

        use(methods.GENERATING_FUNCTIONS)
        at_any_moment = self._any_moment(not numbers.is_zero(unreadable.yes))
        return GroupLoss(total(self._failures), total(at_any_moment))

    def may_be_exact(self) -> bool:
        if is_forced(methods.TRUNCATED_ENUMERATION):
            return False
        if is_forced(methods.STATE_ENUMERATION):
            return True
        failing = [(p.kind, p.times, n) for p, n in self.tree.every_part() if p.times]
        if self.inner_domain and self.tree.drives > MAX_EXACT_DRIVES:
            mean_down = sum(n * times.mttr / (times.mttf + times.mttr) for _, times, n in failing)
            if mean_down > MOST_DOWN_IF_NESTED:
                return False
        return all(kind == "drive" for kind, _, _ in failing)

    def rare_terms(self, steady_state: SteadyStateOf, series: Numbers) -> RareTerms:
        distribution = StateDistribution(self._encoding, steady_state, series, MAX_STEPS)
        weights_by_risk = dict[GroupRisk, Number]()
        try:
            for term in self._failures:
                for weight, risk in term.risks(distribution):
                    if any(risk):
                        weights_by_risk[risk] = (
                            weights_by_risk.get(risk, 0) + term.weight(steady_state) * weight
                        )
        except TooManyStates:
            raise LimitError("there are too many ways for so many parts to be down") from None

        def outright(risk: GroupRisk, unreadable: Chance, numbers: Numbers) -> Number:
            return self._in_some_group(risk, Chance.of(0, numbers), numbers)

        def added(risk: GroupRisk, unreadable: Chance, numbers: Numbers) -> Number:
            return self._in_some_group(risk, unreadable, numbers) - outright(
                risk, unreadable, numbers
            )

        exposing = (
            h for h in weights_by_risk if h.exposed and (self.groups is not None or not h.lost)
        )
        return RareTerms(
            [
                (weight, partial(outright, risk))
                for risk, weight in weights_by_risk.items()
                if risk.lost
            ],
            [(weights_by_risk[risk], partial(added, risk)) for risk in exposing],
        )

    def survives(self, kind: str) -> int:
        """How many parts of this kind may be down, and lose no group that could be drawn."""
        use(methods.SMALLEST_CUT_SET)
        group, sure = self._group, self.tolerance.sure
        parts = topmost(self.tree, kind, self.domain)
        if any(part.kind != kind and topmost(part, kind) for part in parts):
            return self._survives_within_domains(kind, parts)
        sizes: Counter[int] = Counter()
        for part, copies in parts.items():
            if part.kind == kind:
                sizes[count_domains([(part, 1)], self.domain)] += min(copies, sure + 1)
        chunks, extra = [], group.extra
        for domains in sorted(sizes.elements(), reverse=True):
            chunks.append(group.per_domain * domains + min(extra, domains))
            extra -= min(extra, domains)
        return self.tolerance.parts_survived(chunks)

    def _ways_to_fail(self, part: Part, kind: str) -> list[tuple[int, int, int]]:
        """The choices within a domain, or within a part that holds domains.

        Each gives the parts that are down, the extra chunks placed there, and the chunks missing.
        """
        group, enough = self._group, self.tolerance.sure + 1
        if part.kind == kind:
            domains = count_domains([(part, 1)], self.domain)
            extras = range(min(domains, group.extra) + 1)
            return [(1, extra, group.per_domain * domains + extra) for extra in extras]
        inner = topmost(part, kind).items()
        # A part within an inner domain counts none of them, and can still hold a chunk.
        sizes = [max(self._encoding.size(p, 1), 1) for p, n in inner for _ in range(min(n, enough))]
        return [
            (count, extra, min(held, group.per_domain + extra))
            for count, held in enumerate(accumulate(sorted(sizes, reverse=True)[:enough]), 1)
            for extra in (0, 1)
        ]

    def _survives_within_domains(self, kind: str, parts: Counter[Part]) -> int:
        """A knapsack over the domains, and over any parts of this kind that hold whole domains."""
        sure = self.tolerance.sure
        most = {(0, 0): 0}  # The most chunks on so many parts, with so many extra chunks used.
        for part, copies in parts.items():
            ways = self._ways_to_fail(part, kind)
            for _ in range(min(copies, sure + 1)):
                for (used, extras), held in list(most.items()):
                    for count, extra, chunks in ways:
                        if used + count > sure + 1:
                            break
                        if extras + extra <= self._group.extra:
                            key = used + count, extras + extra
                            most[key] = max(most.get(key, 0), held + chunks)
        return min((used - 1 for (used, _), held in most.items() if held > sure), default=UNLIMITED)
