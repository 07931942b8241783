"""Proven bounds on the loss events of listed groups, from their minimal cut sets.

The upper bound is a union bound, since every event completes some cut set. For the lower bound the
cut sets are ordered, and an event is credited only to the greatest one that is down, so that none
is counted twice. Both are sharpened by conditioning on the parts of the top levels.
docs/proofs/listed-mappings.md has the argument.

Both bounds are arithmetic on counts that do not depend on the rates. So they are smooth in the
rates, apart from the choice of the best among a few.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from fractions import Fraction
from functools import cache, reduce
from itertools import product
from math import comb, prod

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.counting import methods
from exactrel.counting.loss_rate.base import GroupLoss, Interval, SteadyState, SteadyStateOf
from exactrel.counting.loss_rate.listed.group_losses import GroupLosses
from exactrel.counting.loss_rate.listed.group_table import GroupTable, PlacedPart
from exactrel.counting.loss_rate.listed.minimal_cut_sets import Classes, CutSetCounts, CutSets
from exactrel.storage.hardware import Part
from exactrel.support.methods import use

LevelCounts = tuple[int, ...]
"""How many parts of a set are on each level, from the top down."""
Weights = dict[tuple[int, int], Number]
"""Of cut sets, by the number of conditioned levels and the number of their parts on those."""


def _largest(values: Iterable[Number], numbers: Numbers) -> Number:
    return -reduce(numbers.min, (-value for value in values))


def _by_times(part: Part) -> Hashable:
    return part.times


class CutSetBounds:
    """Bounds for a table of listed groups. The cut sets are counted once, and kept with the table.

    Parameters
    ----------
    listed
        The groups and their hardware.
    class_of
        Gives a key for each part, or None if it is never down. Parts of one kind that have the same
        key must have the same steady state.
    is_marked
        Picks parts that are to be in classes of their own, even if they are never down.
    """

    def __init__(
        self,
        listed: GroupTable,
        class_of: Callable[[Part], Hashable] = _by_times,
        is_marked: Callable[[PlacedPart], bool] = lambda placed: False,
    ) -> None:
        class_of = cache(class_of)
        keys = [(placed.level, class_of(placed.part), is_marked(placed)) for placed in listed.parts]
        examples = {
            key: placed.part for key, placed in zip(keys, listed.parts) if key[1:] != (None, False)
        }
        ranked = sorted(examples, key=lambda key: key[0], reverse=True)
        self.examples = [examples[key] for key in ranked]
        self.is_marked = [marked for _, _, marked in ranked]
        number = {key: i for i, key in enumerate(ranked)}
        classes = tuple(number.get(key, -1) for key in keys)
        if classes not in listed.counts:
            listed.counts[classes] = CutSetCounts(listed, classes)
        self.counts: CutSetCounts = listed.counts[classes]

    def event_rate(
        self, steady_state: SteadyStateOf, unreadable: Callable[[int], Chance], numbers: Numbers
    ) -> Interval:
        """Bounds on the number of failures per unit of time that lose some group.

        `unreadable` gives the probability of a read error, from the chunks that a rebuild reads.
        """
        errors = [unreadable(data) for data in self.counts.reads]
        return CutSetSums(
            self.counts, [*map(steady_state, self.examples)], errors, True, numbers
        ).interval()

    def unavailability(
        self, steady_state: SteadyStateOf, unreadable: Callable[[int], Chance], numbers: Numbers
    ) -> Interval:
        """Bounds on the probability that some group is lost, outright or by a read error."""
        errors = [unreadable(data) for data in self.counts.reads]
        sums = CutSetSums(
            self.counts, [*map(steady_state, self.examples)], errors, False, numbers
        ).interval()
        return Interval(sums.lower, numbers.min(sums.upper, numbers.of(1)))

    def group_loss_rate(
        self, steady_state: SteadyStateOf, weights: Sequence[int | Fraction], numbers: Numbers
    ) -> Number:
        """The exact mean of the rates at which the groups are lost outright."""
        never = Chance.of(0, numbers)
        return self.mean_group_loss(steady_state, lambda _: never, weights, numbers).event_rate

    def mean_group_loss(
        self,
        steady_state: SteadyStateOf,
        unreadable: Callable[[int], Chance],
        weights: Sequence[int | Fraction],
        numbers: Numbers,
    ) -> GroupLoss:
        """The exact mean of the groups' risks.

        `weights` has one for each row of each class in turn.
        """
        use(methods.GENERATING_FUNCTIONS)
        rate = lost_already = numbers.of(0)
        each, by_class = iter(weights), [*map(steady_state, self.examples)]
        if not by_class:
            return GroupLoss(rate, lost_already)
        for group_class, layouts in zip(self.counts.listed.classes, self.counts.layouts):
            losses = GroupLosses(group_class.tolerance.most, by_class, numbers)
            error = unreadable(group_class.data)
            for (layout, weight), n in Counter(zip(layouts.of_row.tolist(), each)).items():
                loss = losses.loss(layouts.chunks[layout], error)
                rate += numbers.of(weight * n) * loss.event_rate
                lost_already += numbers.of(weight * n) * loss.lost_already
        total = numbers.of(sum(weights))
        return GroupLoss(rate / total, lost_already / total)


class CutSetSums:
    """The sums behind the bounds on the rate of events if `of_rate`, and else on the probability.

    The argument `top` is a number of levels from the top. Their parts are the conditioned ones: it
    is taken as known which of them are down.
    """

    def __init__(
        self,
        counts: CutSetCounts,
        states: list[SteadyState],
        errors: list[Chance],
        of_rate: bool,
        numbers: Numbers,
    ) -> None:
        self.counts, self.states, self.numbers = counts, states, numbers
        self.of_rate, self.errors = of_rate, errors
        self.zero, self.one = numbers.of(0), numbers.of(1)
        self.tops = range(len(counts.levels) + 1)
        self.all_up = [
            prod((states[s].up ** counts.sizes[s] for s in self._conditioned(top)), start=self.one)
            for top in self.tops
        ]
        self.likeliest = [
            _largest((o.down for o, at in zip(states, counts.level_of) if at == level), numbers)
            for level in counts.levels
        ]
        self.error = _largest([self.zero, *(error.yes for error in self.errors)], numbers)
        self.some_error, self.missing_bound = cache(self._error), cache(self._missing_bound)
        self.overlap_bound = cache(self._overlap_bound)

    def _conditioned(self, top: int) -> list[int]:
        return [part_class for part_class, level in enumerate(self.counts.level_of) if level < top]

    def _error(self, groups: tuple[int, ...]) -> Number:
        clean = (e.in_any_of(n, self.numbers).opposite() for e, n in zip(self.errors, groups))
        return reduce(Chance.both, clean).no

    def losing(self, cut_sets: CutSets) -> Number:
        """The mean number of these cut sets that would lose data, outright or by a read error."""
        errors = sum(n * self.some_error(groups) for groups, n in cut_sets.exposing.items())
        return cut_sets.fatal + errors

    def _weight(self, classes: Classes, cut_sets: CutSets) -> Number:
        """The sum over these cut sets of the frequency, or the probability, of their loss of data."""
        down, completed = self.one, self.zero
        for state in (self.states[part_class] for part_class in classes):
            down, completed = down * state.down, completed * state.down + down * state.frequency
        return (completed if self.of_rate else down) * self.losing(cut_sets)

    def _missing_bound(self, top: int, chunks: int, among: int) -> Number:
        """Bound the probability that `chunks` are missing `among` so many other chunks of a group.

        Only parts that are not conditioned count.
        """
        ways = [self.one] + [self.zero] * chunks
        for (level, held), parts in self.counts.widest.items():
            for _ in range(min(parts, among // held) if level >= top else 0):
                for n in reversed(range(chunks)):
                    ways[min(n + held, chunks)] += ways[n] * self.likeliest[level]
        return ways[chunks]

    def _overlap_bound(self, top: int, by_level: LevelCounts) -> Number:
        """An upper bound on the probability that a cut set which is down gets no credit.

        That happens if a greater cut set is down as well, or another part of its own group.
        """
        counts, total = self.counts, self.zero
        needed = max(code.width - code.most for _, code, _ in counts.listed.classes)
        if self.of_rate or not self.numbers.is_zero(self.error):  # Its own group matters.
            total = self.missing_bound(top, 1, needed + counts.max_size - 1)
        for some in product(*(range(n + 1) for n in by_level[top:])):
            common = (*by_level[:top], *some)
            if self.of_rate and not any(common):
                continue
            for margin in range(counts.max_size - sum(common)):
                chance = self.missing_bound(top, margin + 1, needed + margin)
                if margin:
                    chance += self.error * self.missing_bound(top, margin, needed + margin)
                subsets = prod(map(comb, by_level, common))
                total += subsets * counts.max_support(common, margin) * chance
        return total

    def _set_weights(self, top: int, alone: bool) -> list[Number]:
        """The weight of all sets of 0, 1, ... conditioned parts; if `alone`, with the others up."""
        conditioned, most = self._conditioned(top), self.counts.max_size + 2
        down, completed = [self.one] + [self.zero] * most, [self.zero] * (most + 1)
        others = self.zero
        for part_class, (state, parts) in enumerate(zip(self.states, self.counts.sizes)):
            if part_class not in conditioned:
                others += parts * state.frequency
                continue
            probability, frequency = (
                x / state.up if alone else x for x in (state.down, state.frequency)
            )
            for n in range(most, 0, -1):
                power = self.one
                for j in range(1, n + 1):
                    either = completed[n - j] * probability + j * down[n - j] * frequency
                    completed[n] += comb(parts, j) * power * either
                    power *= probability
                    down[n] += comb(parts, j) * power * down[n - j]
        weights = [c + others * d for c, d in zip(completed, down)] if self.of_rate else down
        return [weight * self.all_up[top] for weight in weights] if alone else weights

    def _tail_bounds(self, top: int) -> list[Number]:
        """Upper bounds on the weight of the states with more than 0, 1, ... conditioned parts down.

        For the rate of events, the parts are counted after the failure.
        """
        exactly, beyond = self._set_weights(top, True)[:-1], self._set_weights(top, False)[-1]
        return [sum(exactly[n:]) + beyond for n in range(1, len(exactly))]

    def _with_others_up(self, weight: Number, classes: Classes, top: int) -> Number:
        own = (self.states[c].up for c in classes if self.counts.level_of[c] < top)
        return weight * self.all_up[top] / prod(own)

    def credited(self, weight: Number, classes: Classes, tops: range) -> Number:
        """A lower bound on the part of some cut sets' weight that is credited to them."""
        counts = self.counts
        if classes[0] < counts.unfinished:
            last = self._with_others_up(weight, classes, tops[-1])
            return last / counts.groups if tops == self.tops else self.zero
        levels = [counts.level_of[part_class] for part_class in classes]
        by_level = tuple(map(levels.count, counts.levels))
        bounds = (
            self._with_others_up(weight, classes, top) * (1 - self.overlap_bound(top, by_level))
            for top in tops
        )
        return _largest(bounds, self.numbers)

    def interval(self) -> Interval:
        use(methods.CUT_SET_BOUNDS)
        counts, lower = self.counts, self.zero
        whole: Weights = defaultdict(int)
        alone: Weights = defaultdict(int)
        for classes, cut_sets in counts.by_classes().items() if self.states else ():
            weight = self._weight(classes, cut_sets)
            for top in self.tops:
                conditioned = sum(counts.level_of[part_class] < top for part_class in classes)
                whole[top, conditioned] += weight
                alone[top, conditioned] += self._with_others_up(weight, classes, top)
            lower += self.credited(weight, classes, self.tops)
        if self.numbers.is_zero(union_bound := self.zero + whole[0, 0]):
            return Interval.at(self.zero)
        return Interval(lower, self._sharpened(union_bound, whole, alone))

    def _sharpened(self, upper: Number, whole: Weights, alone: Weights) -> Number:
        """The least upper bound from conditioning on some top levels.

        `whole` has the cut sets' weights, and `alone` those with all other conditioned parts up.
        """
        for top in self.tops[1:]:
            for n, tail in enumerate(self._tail_bounds(top)):
                fewer = sum(whole[top, i] for i in range(n))
                upper = self.numbers.min(upper, fewer + alone[top, n] + tail)
        return upper
