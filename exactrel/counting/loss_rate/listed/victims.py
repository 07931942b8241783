"""Bounds for listed groups when so many of some parts, chosen uniformly, are down as well.

These are the victims of bursts. The other failures stay independent. Each minimal cut set is split
by how many of its parts are victims, and the bounds of `bounds` then hold with these weights, since
a uniform choice is negatively associated (Joag-Dev and Proschan 1983).
"""

from collections.abc import Callable, Hashable
from functools import cache
from math import perm

from flint import arb, arb_poly, fmpq

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Numbers
from exactrel.counting import methods
from exactrel.counting.loss_rate.base import Interval, SteadyState, SteadyStateOf
from exactrel.counting.loss_rate.listed.bounds import CutSetBounds, CutSetSums
from exactrel.counting.loss_rate.listed.group_table import GroupTable, PlacedPart
from exactrel.counting.loss_rate.listed.minimal_cut_sets import Classes
from exactrel.storage.hardware import Part
from exactrel.support.methods import use

NEGLIGIBLE = 2**-12


def _rounded_up(count: int) -> int:
    """To three significant bits, so that many terms share one bound on their overlaps."""
    step = 1 << max(count.bit_length() - 3, 0)
    return -(-count // step) * step


class VictimBounds:
    """The victims are chosen among the parts that `can_be_victim` picks, which are of one level.

    The other parameters are those of `CutSetBounds` and its `event_rate`.
    """

    def __init__(
        self,
        listed: GroupTable,
        class_of: Callable[[Part], Hashable],
        can_be_victim: Callable[[PlacedPart], bool],
        steady_state: SteadyStateOf,
        unreadable: Callable[[int], Chance],
        numbers: Numbers,
    ) -> None:
        classified = CutSetBounds(listed, class_of, can_be_victim)
        self.counts, self.is_marked, self.numbers = classified.counts, classified.is_marked, numbers
        self.states = [*map(steady_state, classified.examples)]
        self.errors = [unreadable(data) for data in self.counts.reads]
        self.among = sum(n for n, marked in zip(self.counts.sizes, self.is_marked) if marked)
        self.level = self.counts.level_of[self.is_marked.index(True)]
        self._sums = cache(self._sums)  # type: ignore[method-assign]

    def _sums(self, of_rate: bool, further: fmpq) -> CutSetSums:
        """With each part that can be a victim down with this further probability."""
        states = [
            SteadyState(down + up * further, up, frequency)
            if marked
            else SteadyState(down, up, frequency)
            for (down, up, frequency), marked in zip(self.states, self.is_marked)
        ]
        return CutSetSums(self.counts, states, self.errors, of_rate, self.numbers)

    def _by_victims(self, classes: Classes, of_rate: bool) -> list[arb]:
        """A cut set's weight, summed over the ways in which 0, 1, ... of its parts are victims."""
        down, completed = arb_poly([1]), arb_poly()
        for part_class in classes:
            state = self.states[part_class]
            either = arb_poly([state.down, int(self.is_marked[part_class])])
            down, completed = down * either, completed * either + down * state.frequency
        return (completed if of_rate else down).coeffs()

    def bounds(self, victims: int, of_rate: bool) -> Interval:
        """On the rate of the events that lone failures cause, or else on the probability of loss."""
        use(methods.CUT_SET_BOUNDS)
        among, exact, terms = self.among, self._sums(of_rate, fmpq(0)), []
        for classes, cut_sets in self.counts.by_classes().items():
            marked, losing = sum(self.is_marked[c] for c in classes), exact.losing(cut_sets)
            for own, weight in enumerate(self._by_victims(classes, of_rate)[: victims + 1]):
                if ways := perm(victims, own) * perm(among - victims, marked - own):
                    further = fmpq(_rounded_up(victims - own), max(among - self.counts.max_size, 1))
                    terms.append(
                        (weight * losing * fmpq(ways, perm(among, marked)), classes, further)
                    )
        lower, upper = arb(0), sum((weight for weight, _, _ in terms), arb(0))
        for weight, classes, further in terms:
            if weight > upper * NEGLIGIBLE:
                # With further victims, their level is not one in which nothing else is down.
                tops = range(self.level + 1) if further else exact.tops
                lower += self._sums(of_rate, further).credited(weight, classes, tops).max(0)
        return Interval(lower, upper if of_rate else upper.min(1))
