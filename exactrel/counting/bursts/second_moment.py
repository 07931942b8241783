"""Lower bounds on the risk of a system with bursts, by the second moment method.

If X counts the groups that are lost, the probability that X is not 0 is at least E[X] divided by the
mean of X given that one group is lost. E[X] is exact. For the divisor, the shocks that hit that
group are revealed until it is lost. Another group is then lost only through the parts that they
took and through the other shocks, which are independent of them. docs/proofs/bursts.md has the argument.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from math import comb

from flint import arb, arb_poly

from exactrel.counting.bursts.placements import Placement
from exactrel.counting.bursts.shocks import BurstStream, Shocks, ball, is_within
from exactrel.storage.bursts import WHOLE_SYSTEM
from exactrel.storage.tolerance import GroupRisk

Expected = Callable[[Shocks, bool], GroupRisk]
"""The mean numbers of groups that are lost outright and by a read error: as a rate, or at a moment.

For random groups it is of one group.
"""


def _largest(values: list[arb]) -> arb:
    return reduce(arb.max, values, arb(0))


class SecondMoment:
    """Lower bounds for these groups. `error` is the most probability of a read error in any."""

    def __init__(self, placement: Placement, expected: Expected, error: arb) -> None:
        self.placement, self.expected, self.error = placement, expected, error
        self.copies = ball(placement.most_groups(WHOLE_SYSTEM)) if placement.is_random else arb(1)
        self.sure = min(code.tolerance.sure for code in placement.codes)
        self.most = max(code.tolerance.most for code in placement.codes)

    def lower_bound(self, shocks: Shocks, of_rate: bool) -> arb:
        """On the rate of loss events, or else on the probability that some group is lost."""
        return _largest(list(self._candidates(shocks, of_rate)))

    def _candidates(self, shocks: Shocks, of_rate: bool) -> Iterator[arb]:
        """Large shocks can lose many groups at once, so leaving them out may give a better bound."""
        placement = self.placement
        for unit in filter(placement.is_spread_over, placement.kinds):
            small, large = shocks.split_at(unit)
            wide = [burst for burst in small.bursts if self._is_wide(burst, unit)]
            if wide:
                kept = placement.untouched(large) if of_rate else arb(1)
                yield kept * self._bound(small, unit, wide, self.most + 1, of_rate)
            narrow = small.with_bursts(burst for burst in small.bursts if burst not in wide)
            bound = self._bound(narrow, unit, [], 0, of_rate)
            for burst in wide:
                # Take one such burst as the last failure. While it is under way, data stays lost.
                alone = replace(burst, load=Fraction(0))
                one = narrow.with_bursts([*narrow.bursts, alone]).only_events_of(alone)
                events = self._bound(one, unit, [alone], 1, True)
                if of_rate:
                    bound += events
                else:
                    under_way = -ball(-burst.load * burst.scopes).expm1()
                    yield under_way * events / ball(burst.rate * burst.scopes)
            left_out = large.with_bursts([*large.bursts, *wide])
            yield bound * placement.untouched(left_out) if of_rate else bound

    @staticmethod
    def _is_wide(burst: BurstStream, unit: str) -> bool:
        """Whether it takes several units together, in a way that the shocks do not yet state."""
        is_independent = burst.keeps_parts_independent and not (burst.load or burst.rate)
        return not (is_within(burst.scope, unit) or burst.size.victims == 1 or is_independent)

    def _bound(
        self, shocks: Shocks, unit: str, wide: list[BurstStream], bursts: int, of_rate: bool
    ) -> arb:
        """At most so many of the `wide` bursts are revealed. Any other shock takes one unit."""
        expected = self.expected(shocks, of_rate)
        apart = (
            arb(0) if of_rate else self.copies * sum(self.expected(shocks, False), arb(0)).upper()
        )
        total = arb(0)
        for mean, known in zip(expected, (self.most + 1, self.most)):
            others = self._other_groups(shocks, unit, wide, min(bursts, known), known, of_rate)
            limit = self._most_in_one_event(shocks, of_rate)
            total += self.copies * mean.lower().max(0) / limit.min((1 + apart + others).upper())
        return total

    def _most_in_one_event(self, shocks: Shocks, of_rate: bool) -> arb:
        most_groups = self.placement.most_groups
        if not of_rate:
            return ball(most_groups(WHOLE_SYSTEM))
        reach = [most_groups(kind) for kind, _ in shocks.lone if shocks.lone_failures_count]
        for burst in (burst for burst in shocks.bursts if burst.rate):
            victims = burst.size.victims or max(burst.scope_sizes)
            reach.append(min(victims * most_groups(burst.kind), most_groups(burst.scope)))
        return ball(max(reach, default=1))

    def _other_groups(
        self,
        shocks: Shocks,
        unit: str,
        wide: list[BurstStream],
        bursts: int,
        known: int,
        of_rate: bool,
    ) -> arb:
        """A bound on the mean number of other groups that are lost and hold a revealed victim.

        `known` chunks of the first group are revealed to be missing.
        """
        placement, needed = self.placement, self.sure + 1
        missing = 1 - shocks.least_up(placement.depth)
        pairs = comb(placement.width, 2)
        several = ball(sum(b.load * pairs * b.hits_all_at_most(2) for b in wide))

        def lost(given: int, each: arb) -> arb:
            """That a group is lost, if so many of its chunks are known to be missing."""
            others = placement.width - given
            tails = [
                comb(others, more) * each**more + several if more > 0 else arb(1)
                for more in (needed - given, needed - given - 1)
            ]
            return (tails[0] + self.error * tails[1]).min(1)

        def through(subsets: arb_poly, each: arb, of_first_group: bool) -> arb:
            """The groups that are lost with these numbers of sets of 1, 2, ... missing units."""
            itself = int(of_first_group and not placement.is_random)
            return sum(
                subsets[j] * ball(placement.sharing(unit, j) - itself) * lost(j, each)
                for j in range(1, needed + 1)
            )

        own = arb_poly([comb(known, j) for j in range(needed + 1)])
        if not bursts:
            # The last failure is one of the known units, and the other group must hold it.
            with_last = arb_poly([0] + [comb(max(known, 1) - 1, j) for j in range(needed)])
            return through(with_last if of_rate else own, missing, True)
        # The bursts' further victims count either as known units, or as random ones.
        further = arb_poly([_largest([_subsets(b, j) for b in wide]) for j in range(needed + 1)])
        further **= bursts
        as_known = through(own, missing, True) + through(own * (further - 1), missing, False)
        each = missing + bursts * ball(max(_further_hit(b, placement.width) for b in wide))
        return as_known.min(
            through(own, each, True) + through(arb_poly([0, further[1]]), each, False)
        )


def _subsets(burst: BurstStream, size: int) -> arb:
    """The mean number of sets of this size among a burst's victims, other than its first."""
    if burst.size.victims:
        return arb(comb(burst.size.victims - 1, size))
    return comb(max(burst.scope_sizes), size) * ball(burst.size.probability) ** size


def _further_hit(burst: BurstStream, width: int) -> Fraction:
    """The most probability that a given part is among them, whatever is known of one group's."""
    if burst.size.victims:
        return min(
            Fraction(burst.size.victims - 1, max(min(burst.scope_sizes) - width, 1)), Fraction(1)
        )
    return burst.size.probability
