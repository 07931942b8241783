"""The ways in which one group's chunks lie on the hardware, with the probability of each.

A chunk tree has a leaf for each chunk, and a node for each part of a relevant kind above it. Its
children are sorted, so that trees which differ only in the names of the parts are equal.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from fractions import Fraction
from functools import cache
from math import comb
from typing import NamedTuple

from exactrel.counting.loss_rate.fixed.patterns import CLASS, Label
from exactrel.counting.loss_rate.fixed.solver import FixedGroupSolver
from exactrel.counting.loss_rate.one_code import OneCodeSolver
from exactrel.storage.description import Description
from exactrel.storage.groups import RandomGroups
from exactrel.storage.hardware import Part, PartTimes, topmost
from exactrel.support.errors import LimitError

MAX_STEPS = 2_000_000


class ChunkNode(NamedTuple):
    kind: str
    children: "Forest" = ()
    drives: int = 0
    hosts: int = 0
    """All that the part has, whether they hold chunks or not."""

    @staticmethod
    def of(part: Part, children: "Forest") -> "ChunkNode":
        return ChunkNode(part.kind, children, part.drives, topmost(part, "host").total())

    def with_only(self, children: "Forest") -> "Forest":
        """A part with no chunks left drops out of the tree."""
        return (self._replace(children=children),) if children else ()


Forest = tuple[ChunkNode, ...]
Weights = dict[tuple[int, Forest], Fraction]
"""A generating function: the weight of each forest, together with some count."""
UNIT: Weights = {(0, ()): Fraction(1)}


class Products:
    """Multiplies generating functions, within a limit on the work."""

    def __init__(self) -> None:
        self.steps = 0

    def spend(self, steps: int) -> None:
        self.steps += steps
        if self.steps > MAX_STEPS:
            raise LimitError(
                "there are too many ways for bursts to meet a group; a closed form needs a "
                "narrower code, or one chunk to each `failure_domain`"
            )

    def times(self, first: Weights, second: Weights, most: int) -> Weights:
        """Counts add, up to `most`, and forests are joined."""
        self.spend(len(first) * len(second))
        product: Weights = defaultdict(Fraction)
        for (count, forest), weight in first.items():
            for (more, others), factor in second.items():
                if count + more <= most:
                    product[count + more, tuple(sorted(forest + others))] += weight * factor
        return product


def added(weighted: Iterable[tuple[tuple[int, Forest], Fraction]]) -> Weights:
    """With the weights of equal keys added."""
    total: Weights = defaultdict(Fraction)
    for key, weight in weighted:
        total[key] += weight
    return total


def _of_random_groups(
    system: Description, groups: RandomGroups, kinds: Collection[str], work: Products
) -> dict[Forest, Fraction]:
    levels = tuple(filter(None, (groups.domain, groups.inner_domain, "drive")))

    def under(part: Part, forest: Forest) -> Forest:
        return (ChunkNode.of(part, forest),) if forest and part.kind in kinds else forest

    @cache
    def spread(part: Part, chunks: int, level: int) -> dict[Forest, Fraction]:
        """So many chunks in a part, as evenly as can be over its parts of this level."""
        if not chunks or part.kind == "drive":
            return {(ChunkNode("drive"),) * chunks: Fraction(1)}
        places = topmost(part, levels[level]).total()
        each, extra = divmod(chunks, places)
        ways = dealt(part, each, extra, level).items()
        return {forest: w / comb(places, extra) for (n, forest), w in ways if n == extra}

    @cache
    def dealt(part: Part, each: int, most: int, level: int) -> Weights:
        """The count is of the places that get one chunk more than `each`."""
        if part.kind == levels[level]:
            counts = range(min(most, 1) + 1)
            return {(n, f): w for n in counts for f, w in spread(part, each + n, level + 1).items()}
        total = UNIT
        for child, copies in part.children:
            total = work.times(total, power(dealt(child, each, most, level), copies, most), most)
        return added(((n, under(part, forest)), w) for (n, forest), w in total.items())

    def power(base: Weights, exponent: int, most: int) -> Weights:
        """By the binomial theorem if a part may stay empty, since there may be millions."""
        may_be_empty, powers = (0, ()) in base, [UNIT]
        used = {key: weight for key, weight in base.items() if key != (0, ())}
        for _ in range(min(exponent, most) if may_be_empty else exponent):
            powers.append(work.times(powers[-1], used, most))
        if not may_be_empty:
            return powers[-1]
        return added(
            (key, comb(exponent, n) * w) for n, some in enumerate(powers) for key, w in some.items()
        )

    relevant = {*kinds, *levels}
    tree = system.hardware.reduced(groups.domain, False, lambda part: part.kind in relevant)
    return spread(tree, groups.code.width, 0)


def _of_fixed_groups(system: Description, kinds: Collection[str]) -> dict[Forest, Fraction]:
    def sizes_as_times(part: Part) -> PartTimes:
        """The solver tells parts of a kind apart only by their times."""
        node = ChunkNode.of(part, ())
        return PartTimes(Fraction(node.drives), Fraction(node.hosts))

    solver = OneCodeSolver(system).with_times(sizes_as_times)
    assert isinstance(solver, FixedGroupSolver)
    patterns, examples, _ = solver.list_patterns(lambda part: part.kind in kinds)

    def forest(paths: list[tuple[Label, ...]]) -> Forest:
        below = defaultdict(list)
        for path in filter(None, paths):
            below[path[0]].append(path[1:])
        nodes = [ChunkNode.of(examples[top[CLASS]], forest(rest)) for top, rest in below.items()]
        return tuple(sorted(nodes + [ChunkNode("drive")] * paths.count(())))

    found: dict[Forest, Fraction] = defaultdict(Fraction)
    groups = sum(pattern.groups for pattern in patterns)
    for pattern in patterns:
        paths = [chunks.above for chunks in pattern.chunks for _ in range(chunks.number)]
        found[forest(paths)] += Fraction(pattern.groups, groups)
    return found


def chunk_trees(
    system: Description, kinds: Collection[str], work: Products
) -> dict[Forest, Fraction]:
    """Of a group that is chosen uniformly, with a node for each part of these kinds above drives."""
    if isinstance(system.groups, RandomGroups):
        return _of_random_groups(system, system.groups, kinds, work)
    return _of_fixed_groups(system, kinds)
