"""Groups that are given one by one, as rows of drives under a tree of hardware.

This is the input of the cut set bounds. It holds no rates but those in the tree.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactrel.counting import methods
from exactrel.storage.hardware import KINDS, Part
from exactrel.storage.tolerance import UNLIMITED, Tolerance
from exactrel.support.caching import remembered
from exactrel.support.methods import use

Rows = NDArray[np.int32]
Level = tuple[int, int]
"""A kind's place from the top, and how many parts of that same kind lie above the part.

Two parts of one level never share a drive.
"""


class GroupClass(NamedTuple):
    """Groups with the same width, tolerance and data chunks, so that one array holds them all."""

    rows: Rows
    """The drives of each group, numbered in the order of the tree."""
    tolerance: Tolerance
    data: int
    """How much a rebuild reads, in any unit. It decides the chance of a read error."""


class PlacedPart(NamedTuple):
    """One copy of a part, with its place in the tree."""

    part: Part
    level: Level
    first: int
    """The number of its first drive."""


def _placed(part: Part, first: int, above: tuple[str, ...]) -> Iterator[PlacedPart]:
    place = KINDS.index(part.kind) if part.kind in KINDS else -1
    yield PlacedPart(part, (place, above.count(part.kind)), first)
    for child, copies in part.children:
        for _ in range(copies):
            yield from _placed(child, first, (*above, part.kind))
            first += child.drives


def chunks_per_owner(owners: Rows) -> tuple[Rows, NDArray[np.bool_]]:
    """For each chunk: how many of its row have its owner, and whether it is the first of those.

    A chunk with no owner, written -1, counts none.
    """
    held, first = np.zeros_like(owners), owners >= 0
    for column in range(owners.shape[1]):
        same = owners == owners[:, column, None]
        held += same
        first[:, column + 1 :] &= ~same[:, column + 1 :]
    return np.where(owners >= 0, held, 0), first


@dataclass(frozen=True, eq=False)
class GroupTable:
    """All listed groups of a system, in classes, and the hardware that they lie on."""

    tree: Part
    classes: tuple[GroupClass, ...]
    counts: dict[object, Any] = field(default_factory=dict, repr=False)
    """A cache of what was counted of these groups and does not depend on rates."""

    @cached_property
    def parts(self) -> list[PlacedPart]:
        """Every copy of every part, in the order of the tree."""
        return list(_placed(self.tree, 0, ()))

    def owners(self, parts: dict[int, PlacedPart]) -> Rows:
        """For each drive, the key of the one of these parts that it is under, or -1."""
        owners = np.full(self.tree.drives, -1, np.int32)
        for key, (part, _, first) in parts.items():
            owners[first : first + part.drives] = key
        return owners

    @remembered
    def survives(self, kind: str) -> int:
        """How many parts of this kind may be down, whichever they are, and lose no group."""
        level = KINDS.index(kind), 0
        owners = self.owners({i: p for i, p in enumerate(self.parts) if p.level == level})
        survived = UNLIMITED
        for rows, tolerance, _ in self.classes:
            held, first = chunks_per_owner(owners[rows])
            # The worst group for one part need not be the worst for two.
            worst = np.sort(held * first)[:, ::-1].cumsum(axis=1).max(axis=0)
            survived = min(survived, tolerance.parts_survived_by_totals(worst.tolist()))
        use(methods.SMALLEST_CUT_SET)
        return survived
