"""Count the distinct minimal cut sets of listed groups, by the classes of their parts.

A cut set is a set of parts, none under another. It is fatal if it is just enough to lose some
group. It exposes a group if it takes exactly the chunks that the group can spare, so that a read
error would lose it. No rate enters the count.

Groups with the same layout have equally many cut sets, so only one group of each layout is
searched. A second search finds the cut sets that groups share, which are then counted once.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property, partial
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactrel.counting import methods
from exactrel.counting.loss_rate.listed.cut_set_search import (
    SETS,
    STOPPED,
    Integers,
    PartColumns,
    Transactions,
    search,
)
from exactrel.counting.loss_rate.listed.group_table import GroupClass, GroupTable, chunks_per_owner
from exactrel.support.caching import remembered
from exactrel.support.errors import LimitError
from exactrel.support.methods import is_forced, use
from exactrel.support.progress import tracked

MAX_STEPS = 1_500_000_000
MAX_TALLY = 2**20
PLAIN_STEPS = 300_000
"""Up to so many steps, plain Python is done before numba has started."""
Classes = tuple[int, ...]
"""The class of each part of a cut set, in rising order."""
PART_CLASS, HELD = range(2)
"""The last axis of `GroupLayouts.chunks`."""


@dataclass
class CutSets:
    """Counts of the cut sets whose parts have the same classes, and so the same probability."""

    fatal: int = 0
    exposing: Counter[tuple[int, ...]] = field(default_factory=Counter)
    """Those that are not fatal, by how many groups they expose for each of `CutSetCounts.reads`."""


class GroupLayouts(NamedTuple):
    """The distinct layouts of one class of groups.

    A layout says how many chunks lie in each part, and of what class the part is.
    """

    chunks: NDArray[np.int32]
    """For each layout, level and chunk: its part's class and chunks.

    A part's chunks are adjacent.
    """
    example: Integers
    """For each layout, the row of one group that has it."""
    of_row: Integers
    """For each group, the number of its layout."""


def _search_method(steps: int) -> str:
    for method in (methods.INTERPRETED_SEARCH, methods.COMPILED_SEARCH):
        if is_forced(method):
            return method
    return methods.INTERPRETED_SEARCH if steps <= PLAIN_STEPS else methods.COMPILED_SEARCH


def _too_many() -> LimitError:
    return LimitError(
        "these groups have too many fatal sets to list; name one `pool`, or leave out the "
        "failures of hosts or racks, or describe the system by its counts"
    )


class CutSetCounts:
    """The minimal cut sets of a table of groups, and the other counts that the bounds need.

    Parameters
    ----------
    listed
        The groups and their hardware.
    classes
        The class of each of the table's parts, or -1 if it is never down. Classes are numbered from
        the lowest level up.
    """

    def __init__(self, listed: GroupTable, classes: Classes) -> None:
        self.listed = listed
        order = sorted((part_class, i) for i, part_class in enumerate(classes) if part_class >= 0)
        self.parts = [listed.parts[i] for _, i in order]
        self.class_of = np.array([part_class for part_class, _ in order], np.int64)
        self.sizes: list[int] = np.bincount(self.class_of).tolist()
        """The number of parts in each class."""
        levels = sorted({part.level for part in self.parts})
        self.levels = range(len(levels))
        """From the top down."""
        level_of = {
            part_class: levels.index(p.level) for (part_class, _), p in zip(order, self.parts)
        }
        self.level_of = list(level_of.values())
        """The level of each class."""
        self._owners = [
            listed.owners({i: p for i, p in enumerate(self.parts) if p.level == level})
            for level in levels
        ]
        self.reads = sorted({group_class.data for group_class in listed.classes})
        """The distinct numbers of chunks that rebuilds read."""
        self.groups = sum(len(group_class.rows) for group_class in listed.classes)
        self.max_size = 1 + max(group_class.tolerance.most for group_class in listed.classes)
        self._max_support = np.zeros(((self.max_size + 1) ** len(levels), self.max_size), np.int64)
        self.unfinished = 0
        """A cut set with a class below this may be counted once for each of its groups."""

    @cached_property
    def layouts(self) -> list[GroupLayouts]:
        return [self._layouts_of(group_class) for group_class in self.listed.classes]

    def _layouts_of(self, group_class: GroupClass) -> GroupLayouts:
        sort_keys, columns = [], []
        for owners in self._owners:
            owner = owners[group_class.rows]
            part_class = np.where(owner < 0, -1, self.class_of[owner])
            held, _ = chunks_per_owner(owner)
            sort_keys += [part_class, held, owner]
            columns += [part_class, held]
        order = np.lexsort(sort_keys[::-1])
        del sort_keys  # The owners take much memory.
        table = np.hstack([np.take_along_axis(c, order, 1).astype(np.int32) for c in columns])
        whole_rows = np.ascontiguousarray(table).view(f"V{4 * table.shape[1]}").ravel()
        _, example, of_row = np.unique(whole_rows, return_index=True, return_inverse=True)
        chunks = table[example].reshape(len(example), len(self.levels), 2, -1)
        return GroupLayouts(chunks.swapaxes(2, 3), example, of_row)

    @cached_property
    def widest(self) -> Counter[tuple[int, int]]:
        """The most parts of a level that each hold n chunks of one group, by the level and n."""
        widest: Counter[tuple[int, int]] = Counter()
        for layouts in self.layouts:
            for level in self.levels:
                held = layouts.chunks[:, level, :, HELD]
                for n in np.unique(held[held > 0]).tolist():
                    widest[level, n] = max(widest[level, n], int((held == n).sum(1).max()) // n)
        return widest

    def max_support(self, by_level: tuple[int, ...], margin: int) -> int:
        """The most groups that share a set of parts, and can then lose `margin` more chunks.

        The set has so many parts on each level. This is known only once `by_classes` has run.
        """
        index = sum(n * (self.max_size + 1) ** level for level, n in enumerate(by_level))
        return max(int(self._max_support[index, margin]), 1)

    @cached_property
    def _exposure_units(self) -> list[int]:
        """Place values, so that one number counts the exposed groups for each of the `reads`."""
        units = [1]
        for data in self.reads:
            groups = sum(len(c.rows) for c in self.listed.classes if c.data == data)
            units.append(units[-1] * (groups + 1))
        return units

    def _transactions(self, group_classes: list[GroupClass]) -> Transactions:
        """These groups in the form that the search reads."""
        pieces = []
        for rows, tolerance, data in group_classes:
            owners = np.sort(np.hstack([owners[rows] for owners in self._owners]))
            held, first = chunks_per_owner(owners)
            each = np.ones(len(rows), np.int64)
            unit = self._exposure_units[self.reads.index(data)]
            pieces.append(
                (first.sum(1), owners[first], held[first], each * tolerance.most, each * unit)
            )
        lengths, items, *rest = map(np.concatenate, zip(*pieces))
        return Transactions(np.concatenate(([0], lengths.cumsum())), items.astype(np.uint32), *rest)

    def _part_columns(self) -> PartColumns:
        first = np.array([part.first for part in self.parts], np.int64)
        return PartColumns(
            first_drive=first,
            end_drive=first + np.array([placed.part.drives for placed in self.parts], np.int64),
            class_digit=self.class_of + 1,
            class_base=len(self.sizes) + 1,
            level_unit=(self.max_size + 1) ** np.array(self.level_of, np.int64)[self.class_of],
        )

    def _search(
        self, group_classes: list[GroupClass], copies: Integers, boundaries: list[int]
    ) -> tuple[list[list[int]], int]:
        """Search the sets whose first part lies in each range between `boundaries`, the last first.

        Gives the rows of the tally, and how many ranges were left when the budget ran out.
        """
        groups, parts = self._transactions(group_classes), self._part_columns()
        longest = int(np.diff(groups.starts).max())
        steps = len(groups.parity) * sum(comb(longest, n + 1) for n in range(self.max_size))
        method = _search_method(steps)
        run = partial(search, compiled=method == methods.COMPILED_SEARCH)
        tally = np.zeros((min(MAX_TALLY, 4 << steps.bit_length()), SETS + 1), np.int64)
        budget, left = MAX_STEPS, len(boundaries) - 1
        for i in tracked(range(left, 0, -1), "listing fatal sets", left):
            span = boundaries[i - 1], boundaries[i]
            budget = run(groups, parts, span, copies, budget, tally, self._max_support)
            if budget == STOPPED:
                break
            left -= 1
        use(method)
        return tally[tally[:, SETS] > 0].tolist(), left

    def _classes_of_key(self, key: int) -> Classes:
        key, digit = divmod(key, len(self.sizes) + 1)
        return (*self._classes_of_key(key), digit - 1) if digit else ()

    @remembered
    def by_classes(self) -> dict[Classes, CutSets]:
        """Run both searches, and give the counts of cut sets by the classes of their parts."""
        group_classes, units = list(self.listed.classes), self._exposure_units
        if any(not group_class.tolerance.is_mds for group_class in group_classes):
            raise LimitError("listed groups need a code that is MDS")
        if max(units[-1], (len(self.sizes) + 1) ** self.max_size) >= 2**62:
            raise _too_many()
        examples = [s._replace(rows=s.rows[b.example]) for s, b in zip(group_classes, self.layouts)]
        copies = np.concatenate([np.bincount(layouts.of_row) for layouts in self.layouts])
        each_alone, left = self._search(examples, copies.astype(np.int64), [0, len(self.parts)])
        if left:
            raise _too_many()
        boundaries = np.cumsum([0, *self.sizes]).tolist()
        shared, self.unfinished = self._search(group_classes, np.zeros(0, np.int64), boundaries)
        return self._without_repeats(each_alone, shared)

    def _without_repeats(
        self, each_alone: list[list[int]], shared: list[list[int]]
    ) -> dict[Classes, CutSets]:
        """Add up each group's own cut sets, and then count once those that groups share."""
        units = self._exposure_units
        cut_sets: dict[int, CutSets] = defaultdict(CutSets)
        singles = [tuple(int(a == b) for b in self.reads) for a in self.reads]
        for key, lost, exposed, sets in each_alone:
            cut_sets[key].fatal += lost * sets
            if exposed:
                cut_sets[key].exposing[singles[units.index(exposed)]] += sets
        for key, lost, exposed, sets in shared:
            groups = tuple(exposed % above // unit for unit, above in zip(units, units[1:]))
            for single, n in zip(singles, groups):
                cut_sets[key].exposing[single] -= n * sets
            if lost:
                cut_sets[key].fatal -= (lost - 1) * sets
            else:
                cut_sets[key].exposing[groups] += sets
        return {self._classes_of_key(key): some for key, some in cut_sets.items()}
