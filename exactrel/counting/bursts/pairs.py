"""Dawson and Sankoff's lower bound on the loss of known groups, with some parts chosen uniformly.

It is the bound of `down_at_once/overlaps.py`, with read errors, and for any number of parts.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from math import comb, perm

from flint import fmpq, fmpq_poly

from exactrel.counting.down_at_once.base import dawson_sankoff
from exactrel.counting.down_at_once.masks import Group
from exactrel.counting.down_at_once.overlaps import MAX_PAIRED_CHUNKS, GroupSize, pair_counts

Ways = dict[int, fmpq_poly]
"""For each number of parts: the weighted ways to choose 0, 1, ... of them that lose data."""


class PairBound:
    """For groups on so many `parts`, whose rebuilds meet a read error with this probability."""

    def __init__(self, groups: Iterable[Group], parts: int, error: fmpq) -> None:
        self.parts, self.error = parts, error
        at_risk = {(some, spare) for some, spare in groups if self._loss(len(some), spare)}
        widest = sorted(at_risk, key=lambda group: (group[1] - len(group[0]), group))
        kept = widest[: MAX_PAIRED_CHUNKS // max((len(some) for some, _ in widest), default=1)]
        self.singles: Ways = defaultdict(fmpq_poly)
        self.pairs: Ways = defaultdict(fmpq_poly)
        for (width, spare), count in Counter((len(some), spare) for some, spare in kept).items():
            self.singles[width] += self._ways((width, spare), 0, 0) * count
            self.pairs[width] -= self._both((width, spare), (width, spare), width) * count
        for (first, second, shared), count in pair_counts(kept, parts).items():
            self.pairs[first[0] + second[0] - shared] += self._both(first, second, shared) * count

    def _loss(self, missing: int, spare: int) -> fmpq:
        return fmpq(1) if missing > spare else self.error * int(0 < missing == spare)

    def _ways(self, size: GroupSize, shared: int, missing: int) -> fmpq_poly:
        """Among a group's parts other than some shared ones, of which so many are missing."""
        own, spare = size[0] - shared, size[1]
        return fmpq_poly([comb(own, k) * self._loss(missing + k, spare) for k in range(own + 1)])

    def _both(self, first: GroupSize, second: GroupSize, shared: int) -> fmpq_poly:
        total = fmpq_poly()
        for missing in range(shared + 1):
            own = self._ways(first, shared, missing) * self._ways(second, shared, missing)
            total += own.left_shift(missing) * comb(shared, missing)
        return total

    def _mean(self, ways: Ways, chosen: int) -> fmpq:
        terms = (
            count
            * fmpq(perm(chosen, k) * perm(self.parts - chosen, among - k), perm(self.parts, among))
            for among, counts in ways.items()
            for k, count in enumerate(counts.coeffs())
        )
        return sum(terms, fmpq(0))

    def lower_bound(self, chosen: int) -> fmpq:
        """On the probability that some group is lost, with so many parts down."""
        return dawson_sankoff(self._mean(self.singles, chosen), self._mean(self.pairs, chosen) / 2)
