"""The probability that some listed group is lost, when only drives are down.

The drives are chosen uniformly, so the loss of one group or of two is hypergeometric. That gives
Bonferroni bounds and the Karp-Luby estimator. Small cases are exact, by listing the fatal sets.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache, cached_property
from itertools import accumulate, product
from math import comb, perm
from random import Random

from flint import fmpq

from exactrel.arithmetic.results import Sampled
from exactrel.counting.down_at_once.base import TooMuchWork, dawson_sankoff
from exactrel.counting.down_at_once.masks import Group, GroupMasks
from exactrel.counting.down_at_once.sampling import SEED, estimate

MAX_FATAL_SETS = 40_000_000
MAX_PAIRED_CHUNKS = 150_000
GroupSize = tuple[int, int]
"""A group's number of drives, and how many it can spare."""


def pair_counts(groups: Sequence[Group], drives: int) -> Counter[tuple[GroupSize, GroupSize, int]]:
    """The ordered pairs of groups, by their sizes and the drives that they share.

    A group is paired with itself too.
    """
    pairs = Counter[tuple[GroupSize, GroupSize, int]]()
    if not groups:
        return pairs
    masks, members = GroupMasks(groups, drives), defaultdict[GroupSize, int](int)
    for number, (some, spare) in enumerate(groups):
        members[len(some), spare] |= 1 << number
    for some, spare in groups:
        layers = masks.layers(some)
        for other, mask in members.items():
            counts = [mask.bit_count(), *((mask & layer).bit_count() for layer in layers), 0]
            for shared in range(len(layers) + 1):
                pairs[(len(some), spare), other, shared] += counts[shared] - counts[shared + 1]
    return +pairs


class OverlappingGroups:
    """Groups that may share drives, with `down` of all the `drives` chosen."""

    def __init__(self, groups: Sequence[Group], drives: int, down: int) -> None:
        self.drives, self.down = drives, down
        distinct = dict.fromkeys((tuple(sorted(some)), spare) for some, spare in groups)
        self.by_size: dict[GroupSize, list[tuple[int, ...]]] = defaultdict(list)
        for some, spare in distinct:
            if spare < min(len(some), down):
                self.by_size[len(some), spare].append(some)
        self._exactly = cache(self._exactly)  # type: ignore[method-assign]

    def _exactly(self, down: int, among: int) -> fmpq:
        """The probability that, `among` so many given drives, just a given `down` are down."""
        ways = perm(self.down, down) * perm(self.drives - self.down, among - down)
        return fmpq(ways, perm(self.drives, among))

    def _fatal_counts(self, width: int, spare: int) -> dict[int, fmpq]:
        return {k: comb(width, k) * self._exactly(k, width) for k in range(spare + 1, width + 1)}

    def _lost(self, size: GroupSize) -> fmpq:
        return sum(self._fatal_counts(*size).values(), fmpq(0))

    @cached_property
    def expected(self) -> fmpq:
        """The mean number of groups lost, which is the union bound."""
        return sum((len(rows) * self._lost(s) for s, rows in self.by_size.items()), fmpq(0))

    def by_fatal_sets(self) -> fmpq:
        """The exact probability. Raises LimitError if the sets are too many to list."""
        import numpy as np

        from exactrel.counting.placements.fatal_sets import fatal_sets

        listed = sum(
            len(rows)
            * comb(width, spare + 1)
            * comb(self.drives - spare - 1, self.down - spare - 1)
            for (width, spare), rows in self.by_size.items()
        )
        if listed * max(self.down, 4) > 4 * MAX_FATAL_SETS:
            raise TooMuchWork("there are too many fatal sets to list")
        groups = [(np.array(rows, np.int32), s + 1) for (_, s), rows in self.by_size.items()]
        return fmpq(fatal_sets(groups, self.drives, self.down), comb(self.drives, self.down))

    def _both_lost(self, first: GroupSize, second: GroupSize, shared: int) -> fmpq:
        ways: Counter[int] = Counter()
        for common in range(shared + 1):
            own = (
                [(k, comb(n - shared, k)) for k in range(max(s + 1 - common, 0), n - shared + 1)]
                for n, s in (first, second)
            )
            for (i, some), (j, others) in product(*own):
                ways[common + i + j] += comb(shared, common) * some * others
        among = first[0] + second[0] - shared
        return sum((n * self._exactly(k, among) for k, n in ways.items()), fmpq(0))

    def lower_bound(self) -> fmpq:
        """Dawson and Sankoff's bound.

        If the groups are many, only the likeliest to be lost are used.
        """
        groups: list[Group] = []
        room = MAX_PAIRED_CHUNKS
        for size in sorted(self.by_size, key=self._lost, reverse=True):
            rows = self.by_size[size][: room // size[0]]
            groups += [(row, size[1]) for row in rows]
            room -= len(rows) * size[0]
        sizes, pairs = (
            Counter((len(row), spare) for row, spare in groups),
            pair_counts(groups, self.drives),
        )
        singles = sum((count * self._lost(size) for size, count in sizes.items()), fmpq(0))
        square = sum(n * self._both_lost(*pair) for pair, n in pairs.items())
        return dawson_sankoff(singles, (square - singles) / 2)

    def karp_luby(self) -> Sampled:
        """The Karp-Luby estimator.

        Draw a state in which a chosen group is lost, and weight it by one over the number of groups
        that are lost in it.
        """
        groups = [(row, spare) for (_, spare), rows in self.by_size.items() for row in rows]
        masks, random = GroupMasks(groups, self.drives), Random(SEED)
        cases = [
            (rows, count, float(len(rows) * chance / self.expected))
            for size, rows in self.by_size.items()
            for count, chance in self._fatal_counts(*size).items()
        ]
        weights = list(accumulate(weight for _, _, weight in cases))

        def draw() -> float:
            ((rows, count, _),) = random.choices(cases, cum_weights=weights)
            row, margins = random.choice(rows), masks.whole
            anywhere = random.sample(range(self.drives), self.down - count + len(row))
            others = [drive for drive in anywhere if drive not in row][: self.down - count]
            for drive in random.sample(row, count) + others:
                margins = masks.without(margins, masks.of_drives[drive])
            return 1 / margins[0].bit_count()

        return estimate(draw, 25 + self.down * masks.step, float(self.expected))
