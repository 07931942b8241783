"""How listed groups lie in the hardware, for the sums and bounds with bursts. This loads numpy."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from itertools import combinations
from math import comb

import numpy as np

from exactrel.counting.bursts.placements import CodeWithReads, KnownPlacement, Path
from exactrel.counting.bursts.subsets import Branch
from exactrel.counting.loss_rate.listed.bounds import CutSetBounds
from exactrel.counting.loss_rate.listed.group_table import GroupTable, Rows, chunks_per_owner
from exactrel.storage.description import Description
from exactrel.storage.groups import ListedGroups
from exactrel.storage.hardware import KINDS, Part

MAX_SUBSETS = 2_000_000


class ListedPlacement(KnownPlacement):
    def __init__(self, system: Description, groups: ListedGroups, table: GroupTable) -> None:
        super().__init__(system)
        self._table, self.groups = table, Fraction(sum(len(c.rows) for c in table.classes))
        self.codes = [CodeWithReads(tolerance, reads) for _, tolerance, reads in table.classes]

        def class_of(part: Part) -> Branch | None:
            return self.stump_of(part, system.times_of(part)) if part.kind in self.kinds else None

        classified = CutSetBounds(table, class_of)
        stumps = [self.stump_of(part, system.times_of(part)) for part in classified.examples]
        each, total = iter(groups.data_chunks), Fraction(sum(groups.data_chunks))
        self.layouts, self.data = [], []
        for layouts in classified.counts.layouts:
            branches = [
                self.branch_of(self.root, list(self._paths(layout, stumps)))
                for layout in layouts.chunks.swapaxes(1, 2).tolist()
            ]
            self.layouts.append(Counter(map(branches.__getitem__, layouts.of_row.tolist())))
            self.data.append(defaultdict(Fraction))
            for (layout, chunks), n in Counter(zip(layouts.of_row.tolist(), each)).items():
                self.data[-1][branches[layout]] += n * chunks / total
        self._most_sharing = cache(self._most_sharing)  # type: ignore[method-assign]

    @property
    def table(self) -> GroupTable:
        return self._table

    @staticmethod
    def _paths(layout: list[list[list[int]]], stumps: list[Branch]) -> Iterator[Path]:
        """`layout` has, for each chunk and level, its part's class and that part's chunks."""
        firsts, left = [0] * len(layout[0]), [0] * len(layout[0])
        for chunk, levels in enumerate(layout):
            for level, (_, held) in enumerate(levels):
                if left[level] <= 0:  # A part is named by its first chunk.
                    firsts[level], left[level] = chunk, held
                left[level] -= 1
            yield tuple((first, stumps[c]) for first, (c, _) in zip(firsts, levels) if c >= 0)

    def _owners(self, kind: str) -> list[Rows]:
        """For each code, the part of this kind that each chunk lies in, or else its drive."""
        table, level = self.table, (KINDS.index(kind), 0)
        owners = table.owners(
            {i: part for i, part in enumerate(table.parts) if part.level == level}
        )
        owners = np.where(owners >= 0, owners, len(table.parts) + np.arange(len(owners)))
        return [np.sort(owners[group_class.rows]) for group_class in table.classes]

    def _most_sharing(self, kind: str, parts: int) -> int:
        """The most groups that have chunks in each of so many parts, or more if that is costly."""
        owners = self._owners(kind)
        if parts == 1:
            firsts = [rows[chunks_per_owner(rows)[1]] for rows in owners]
            return int(np.bincount(np.concatenate(firsts)).max())
        if not 0 < sum(len(rows) * comb(rows.shape[1], parts) for rows in owners) <= MAX_SUBSETS:
            return self._most_sharing(kind, parts - 1)
        subsets = [
            rows[:, some] for rows in owners for some in combinations(range(rows.shape[1]), parts)
        ]
        # Subsets whose hashes collide are counted together, which can only raise the bound.
        factors = np.random.default_rng(0).integers(2**62, size=parts)
        return int(np.unique(np.concatenate(subsets) @ factors, return_counts=True)[1].max())

    def sharing(self, kind: str, parts: int) -> Fraction:
        return Fraction(self._most_sharing(kind, parts))

    def most_groups(self, kind: str) -> Fraction:
        assert self.groups is not None
        return Fraction(self._most_sharing(kind, 1)) if kind in KINDS else self.groups
