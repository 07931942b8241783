"""Bounds for fixed and listed groups, by the number of victims that bursts have down in a scope.

This is for the bursts that can take several chunks of a group. In one scope, all that matters of
them is how many parts they have down, since those parts are a uniform choice. The bounds sum over
that number in each scope, while no other scope has any. Cases with victims in several scopes are
only bounded from above.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, cached_property, reduce
from itertools import accumulate, islice
from math import comb, prod
from typing import TYPE_CHECKING

from flint import arb, fmpq

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Numbers
from exactrel.counting.bursts.comparison import NEGLIGIBLE_RATE
from exactrel.counting.bursts.pairs import PairBound
from exactrel.counting.bursts.placements import KnownPlacement
from exactrel.counting.bursts.shocks import BurstSize, BurstStream, PartClass, ball
from exactrel.counting.down_at_once.base import rounded
from exactrel.counting.loss_rate.base import Interval, steady_states
from exactrel.storage.bursts import WHOLE_SYSTEM
from exactrel.storage.hardware import Part, PartTimes
from exactrel.support.errors import LimitError

if TYPE_CHECKING:
    from exactrel.counting.loss_rate.listed.group_table import GroupTable, PlacedPart

MAX_CUT_SETS = 50_000_000
"""In all scopes together, since they are searched once for each."""
MAX_PAIRED_DRIVES = 20_000
NEGLIGIBLE = 2**-12
MAX_VICTIMS, MAX_BURSTS = 300, 4
"""In one scope."""
ANY_PROBABILITY = Interval(arb(0), arb(1))
GivenVictims = Callable[[int, bool], Interval]
"""With so many victims: bounds on the rate of lone events, or else on the probability of loss."""
Times = Mapping[PartClass, PartTimes]
Victims = dict[int, arb]
"""Weights by the number of victims. Whatever they lack of their total is bounded crudely."""


class _Scope:
    """One part in which some streams of bursts choose victims of one kind."""

    def __init__(
        self, table: "GroupTable", scope: "PlacedPart", kind: str, streams: list[BurstStream]
    ) -> None:
        self.table, self.streams = table, streams
        end = scope.first + scope.part.drives
        self.parts = {
            i: placed
            for i, placed in enumerate(table.parts)
            if placed.part.kind == kind
            and not placed.level[1]
            and scope.first <= placed.first < end
        }
        self._arrivals = cache(self._arrivals)  # type: ignore[method-assign]

    def _arrivals(self, stream: BurstStream, before: int) -> Victims:
        """The distribution of the victims after one more burst."""
        among = len(self.parts)
        chances = stream.size.new_victims(among - before, among)
        return {
            after: p for after, p in zip(range(before, MAX_VICTIMS), chances) if not p.is_zero()
        }

    def after_one(self, before: Victims, of_rate: bool) -> Victims:
        """With one more burst of any stream, weighted by its rate, or else by its load."""
        after: Victims = defaultdict(arb)
        for stream in self.streams:
            for victims, weight in before.items():
                for more, chance in self._arrivals(stream, victims).items():
                    after[more] += weight * chance * ball(stream.rate if of_rate else stream.load)
        return after

    @cached_property
    def stationary(self) -> Victims:
        layer = {0: ball(-sum(stream.load for stream in self.streams)).exp()}
        victims = defaultdict(arb, layer)
        for bursts in range(1, MAX_BURSTS + 1):
            layer = {n: weight / bursts for n, weight in self.after_one(layer, False).items()}
            for count, weight in layer.items():
                victims[count] += weight
        return victims | {0: self.idle}

    @cached_property
    def idle(self) -> arb:
        """The probability that it has no victim."""
        among = len(self.parts)
        return ball(-sum(s.load * s.size.hits_any(among, among) for s in self.streams)).exp()

    @cached_property
    def rate(self) -> arb:
        """Of the bursts that have some victim."""
        among = len(self.parts)
        return ball(sum(s.rate * s.size.hits_any(among, among) for s in self.streams))

    def terms_of_state(
        self, given: GivenVictims, negligible: arb
    ) -> Iterator[tuple[arb, Interval]]:
        """Probabilities and bounds, for the cases in which it has victims."""
        yield 1 - sum(self.stationary.values()), ANY_PROBABILITY
        for victims, probability in self.stationary.items():
            if victims:
                yield (
                    probability,
                    given(victims, False) if probability > negligible else ANY_PROBABILITY,
                )

    def terms_of_rate(
        self, given: GivenVictims, lone_rate: arb, negligible: arb
    ) -> Iterator[tuple[arb, Interval]]:
        """The same for lone failures, and then frequencies and bounds for its own bursts.

        A burst is an event if data is lost after it and not before, and only if it is lost after.
        """
        unlisted, all_bursts = arb(1), ball(sum(stream.rate for stream in self.streams))
        for victims, probability in self.stationary.items():
            if victims and not probability * (lone_rate + self.rate) > negligible:
                continue
            unlisted -= probability
            if victims:
                lower, upper = given(victims, True)
                yield probability, Interval(lower, upper.min(lone_rate))
            rest = probability * all_bursts
            for more, frequency in self.after_one({victims: probability}, True).items():
                if more == victims:
                    rest -= frequency
                elif frequency > negligible:
                    lower, upper = given(more, False)
                    yield frequency, Interval((lower - given(victims, False).upper).max(0), upper)
                    rest -= frequency
            yield rest, ANY_PROBABILITY
        yield unlisted, Interval(arb(0), lone_rate + self.rate)

    def pair_bound(self, error: fmpq) -> PairBound:
        """With each group as its set of parts here, which spares as many as its smallest allow."""
        owners, groups = self.table.owners(dict(enumerate(self.parts.values()))), []
        for rows, tolerance, _ in self.table.classes:
            for row in owners[rows].tolist():
                chunks = Counter(part for part in row if part >= 0)
                spare = tolerance.most
                if len(chunks) < chunks.total():
                    error = fmpq(0)  # The parts that are down no longer tell if parity is left.
                    spare = sum(held <= spare for held in accumulate(sorted(chunks.values())))
                groups.append((tuple(sorted(chunks)), spare))
        return PairBound(groups, len(self.parts), error)


def _least_error(placement: KnownPlacement, unreadable: Callable[[int], Chance]) -> fmpq:
    return rounded(
        lambda _: reduce(arb.min, (unreadable(code.reads).yes for code in placement.codes))
    )


def under_shares(
    placement: KnownPlacement, kind: str, unreadable: Callable[[int], Chance]
) -> Callable[[BurstStream], arb]:
    """A lower bound on the probability of loss, from a system-wide share of this kind under way."""
    if placement.tree.drives > MAX_PAIRED_DRIVES:
        raise LimitError("there are too many groups to pair")
    scope = _Scope(placement.table, placement.table.parts[0], kind, [])
    given = cache(scope.pair_bound(_least_error(placement, unreadable)).lower_bound)

    def lower_bound(share: BurstStream) -> arb:
        together = BurstSize(None, 1 - (1 - share.size.probability) ** share.under_way)
        chances = islice(together.new_victims(len(scope.parts), len(scope.parts)), MAX_VICTIMS)
        return sum((chance * given(victims) for victims, chance in enumerate(chances)), arb(0))

    return lower_bound


class SumOverVictims:
    """For these groups and bursts. It raises LimitError if the scopes are too many."""

    def __init__(
        self,
        placement: KnownPlacement,
        streams: Sequence[BurstStream],
        unreadable: Callable[[int], Chance],
        numbers: Numbers,
    ) -> None:
        self.placement, self.unreadable, self.numbers = placement, unreadable, numbers
        self.streams = streams
        families = defaultdict[tuple[str, str], list[BurstStream]](list)
        for stream in streams:
            families[stream.scope, stream.kind].append(stream)
        scopes = sum(family[0].scopes for family in families.values())
        per_group = max(comb(c.tolerance.width, c.tolerance.most + 1) for c in placement.codes)
        cut_sets = max(
            int(placement.most_groups(WHOLE_SYSTEM)) * per_group, 200 * placement.tree.drives
        )
        if scopes * cut_sets > MAX_CUT_SETS:
            raise LimitError("there are too many scopes and cut sets")
        every = (
            _Scope(placement.table, placed, kind, family)
            for (scope, kind), family in families.items()
            for placed in placement.table.parts
            if placed.part.kind == scope and not placed.level[1]
        )
        self.scopes = [scope for scope in every if scope.parts]
        self._fraction = arb(NEGLIGIBLE / len(self.scopes))
        error = _least_error(placement, unreadable)
        self._pairs = cache(lambda scope: scope.pair_bound(error))
        self._given = cache(self._given)  # type: ignore[method-assign]

    def _given(self, scope: _Scope, times: frozenset[tuple[PartClass, PartTimes]]) -> GivenVictims:
        from exactrel.counting.loss_rate.listed.victims import VictimBounds

        own_times, of_class = self.placement.system.times_of, dict(times)
        state_of, marked = steady_states(self.numbers), set(scope.parts.values())
        by_cut_sets = VictimBounds(
            self.placement.table,
            lambda part: key if (key := (part.kind, own_times(part))) in of_class else None,
            marked.__contains__,
            lambda part: state_of(Part(part.kind, of_class.get((part.kind, own_times(part))))),
            self.unreadable,
            self.numbers,
        )

        @cache
        def bounds(victims: int, of_rate: bool) -> Interval:
            lower, upper = by_cut_sets.bounds(victims, of_rate)
            if not of_rate and 8 * upper > 9 * lower:
                lower = lower.max(arb(self._pairs(scope).lower_bound(victims)))
            return Interval(lower, upper)

        return bounds

    def _lone_rate(self, times: Times) -> arb:
        counts = self.placement.class_counts
        return ball(sum(counts[part_class] / own.mttf for part_class, own in times.items()))

    def _of_scope(self, scope: _Scope, times: Times, of_rate: bool, negligible: arb) -> Interval:
        """The part of the result in which this scope has victims, or has a burst as the failure."""
        given = self._given(scope, frozenset(times.items()))
        if of_rate:
            terms = list(scope.terms_of_rate(given, self._lone_rate(times), negligible))
        else:
            terms = list(scope.terms_of_state(given, negligible))
        lower = sum(weight * bounds.lower for weight, bounds in terms)
        return Interval(lower, sum(weight * bounds.upper for weight, bounds in terms))

    def _with_a_burst_everywhere(self, times: Times) -> Times:
        """Each part is down, independently, at least as often as with one burst in its scope."""
        found = dict(times)
        for part_class in self.placement.class_counts:
            if hits := [s.hits_all_at_most(1) for s in self.streams if s.kind == part_class[0]]:
                mttf, mttr, *_ = times.get(part_class) or (1 / NEGLIGIBLE_RATE, 0)
                found[part_class] = PartTimes(mttf * (1 - max(hits)), mttr + mttf * max(hits))
        return found

    def _with_other_scopes(self, times: Times, of_rate: bool, enough: arb) -> arb:
        """An upper bound on the same parts, while another scope has victims too.

        It is that case's probability, or less if that is over what is `enough`.
        """
        all_idle, lone_rate = prod(scope.idle for scope in self.scopes), self._lone_rate(times)
        whole = {
            s: (1 - s.idle) * lone_rate + s.rate if of_rate else 1 - s.idle for s in self.scopes
        }
        crude = sum(whole[scope] * (1 - all_idle / scope.idle) for scope in self.scopes)
        if not crude > enough or any(s.hits_all_at_most(1) == 1 for s in self.streams):
            return crude
        sharper, more = arb(0), self._with_a_burst_everywhere(times)
        for scope in self.scopes:
            load = ball(sum(s.load for o in self.scopes if o is not scope for s in o.streams))
            with_one = self._of_scope(scope, more, of_rate, enough * self._fraction / load).upper
            sharper += load * with_one + load**2 / 2 * whole[scope]
        return sharper.min(crude)

    def bounds(
        self, times: Times, of_rate: bool, with_no_victims: Interval, scale: arb
    ) -> Interval:
        """On the rate of events or the probability of loss, if parts also fail alone so often.

        Terms that are far smaller than `scale` are bounded crudely.
        """
        all_idle = prod(scope.idle for scope in self.scopes)
        lower, upper = (all_idle * end for end in with_no_victims)
        for scope in self.scopes:
            least, most = self._of_scope(scope, times, of_rate, scale * self._fraction)
            lower, upper = (
                lower + least * all_idle / scope.idle,
                upper + most * all_idle / scope.idle,
            )
        return Interval(lower, upper + self._with_other_scopes(times, of_rate, lower / 4))
