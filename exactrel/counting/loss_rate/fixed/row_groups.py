"""Factoring for disjoint groups whose drives are given, one row for each group."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import comb

from exactrel.counting import methods
from exactrel.counting.loss_rate.fixed.patterns import NUMBER, Chunks, Label, Pattern
from exactrel.counting.loss_rate.fixed.solver import (
    ClassOf,
    FixedGroupSolver,
    PatternList,
    kind_and_times,
)
from exactrel.storage.hardware import Part
from exactrel.support.methods import is_forced

MAX_CASES = 20_000


@dataclass(frozen=True, eq=False)
class RowGroupSolver(FixedGroupSolver):
    """A solver for the groups in `rows`, whose drives are numbered in the order of the tree."""

    rows: Sequence[Sequence[int]]

    def list_patterns(
        self, is_labelled: Callable[[Part], bool], class_of: ClassOf = kind_and_times
    ) -> PatternList:
        examples = {class_of(part): part for part, _ in self.tree.every_part()}
        classes, numbers = {key: i for i, key in enumerate(examples)}, itertools.count()

        def chunks_under(part: Part, above: tuple[Label, ...]) -> Iterator[Chunks]:
            part_class = classes[class_of(part)]
            if part.kind == "drive":
                yield Chunks(above, False, part_class, 1)
            if part.children and is_labelled(part):
                above += ((next(numbers), part_class),)
            for child, copies in part.children:
                for _ in range(copies):
                    yield from chunks_under(child, above)

        on_drive = list(chunks_under(self.tree, ()))
        groups = Counter(tuple(sorted(on_drive[drive] for drive in row)) for row in self.rows)
        patterns = [Pattern(0, 0, count, chunks) for chunks, count in groups.items()]
        return PatternList(patterns, list(examples.values()), 1)

    def may_be_exact(self) -> bool:
        """False if groups overlap the hardware so unevenly that few modules would be equal."""
        if is_forced(methods.FACTORING) or is_forced(methods.CUT_SET_BOUNDS):
            return is_forced(methods.FACTORING)
        for module in self.decomposition.modules:
            shared = {
                label for pattern, _ in module for label in pattern.labels() if label[NUMBER] >= 0
            }
            cases = comb(len(shared) + self.tolerance.most, self.tolerance.most)
            if len(module) > 1 and cases * len(module) > MAX_CASES:
                return False
        return True

    def is_regular(self) -> bool:
        """Whether the groups overlap the hardware as simply as groups that are dealt out do.

        Those have no more patterns in a module than a group has chunks, or else lie in a row, so
        that the graph of patterns and their shared parts has few independent cycles.
        """
        for module in self.decomposition.modules:
            edges = [label for each, _ in module for label in each.labels() if label[NUMBER] >= 0]
            cycles = len(edges) - len(set(edges)) - len(module) + 1
            if len(module) > self.tolerance.width and cycles > len(module):
                return False
        return not is_forced(methods.CUT_SET_BOUNDS)
