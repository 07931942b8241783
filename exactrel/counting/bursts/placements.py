"""How the groups lie in the hardware, in the form that the sums and bounds for bursts need.

There is one class for random groups, one for fixed groups and one for listed groups.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, cached_property
from itertools import groupby
from math import perm
from typing import TYPE_CHECKING, NamedTuple

from flint import arb, ctx

from exactrel.counting.bursts.one_group import Risks, group_risks
from exactrel.counting.bursts.shocks import PartClass, Shocks, ball, is_within
from exactrel.counting.bursts.subsets import (
    Branch,
    HostDetail,
    RandomSubsetSums,
    SubsetSums,
    Sums,
    added,
)
from exactrel.counting.down_at_once.fixed_groups import group_finder
from exactrel.counting.down_at_once.sampling import Numbering
from exactrel.counting.loss_rate.fixed.patterns import Chunks
from exactrel.counting.loss_rate.fixed.solver import FixedGroupSolver
from exactrel.counting.loss_rate.listed.solver import group_table
from exactrel.counting.loss_rate.one_code import OneCodeSolver
from exactrel.counting.loss_rate.random.down_states import count_domains
from exactrel.storage.bursts import WHOLE_SYSTEM
from exactrel.storage.description import Description
from exactrel.storage.groups import FixedGroups, ListedGroups, ListedPool, RandomGroups
from exactrel.storage.hardware import Part, PartTimes, topmost
from exactrel.storage.tolerance import Tolerance
from exactrel.support.progress import report

if TYPE_CHECKING:
    from exactrel.counting.loss_rate.listed.group_table import GroupTable

Path = tuple[tuple[Hashable, Branch], ...]
"""From the top down to one chunk's drive: a name for each part, and the part without children."""


class CodeWithReads(NamedTuple):
    tolerance: Tolerance
    reads: int
    """How much a rebuild reads, which decides the probability of a read error."""


class Placement(ABC):
    """The groups of a system."""

    codes: list[CodeWithReads]
    groups: Fraction | None
    """How many there are. None if every possible group holds data."""
    is_random = False
    """Whether the sums are of one random group, and not over all the groups."""

    def __init__(self, system: Description) -> None:
        self.system, self.tree = system, system.hardware.with_times(system.times_of)
        self.detail = HostDetail.NONE
        if any(burst.kind == "host" for burst in system.bursts):
            self.detail = HostDetail.CHUNKS if system.read_errors.can_occur else HostDetail.COUNT
        self._below_root: dict[object, list[Sums]] = {}
        self.stump, self.with_children = cache(self._stump), cache(self._with_children)

    @cached_property
    def kinds(self) -> list[str]:
        """The kinds of part that can take chunks away, from the top down."""
        system = self.system
        needed = {"drive", *system.rebuilt, *(burst.scope for burst in system.bursts)}
        return [k for k in system.counts if k in needed or system.outage_probability(k)]

    @cached_property
    def class_counts(self) -> Counter[PartClass]:
        counts = Counter[PartClass]()
        for part, copies in self.tree.every_part():
            counts[part.kind, part.times] += copies
        return counts

    @cached_property
    def depth(self) -> int:
        """The most parts of one kind that lie above each other."""

        @cache
        def of(part: Part, kind: str) -> int:
            return (part.kind == kind) + max((of(c, kind) for c, _ in part.children), default=0)

        return max(of(self.tree, kind) for kind in self.kinds)

    @property
    def width(self) -> int:
        return max(code.tolerance.width for code in self.codes)

    def _stump(self, kind: str, times: PartTimes | None, drives: int, hosts: int) -> Branch:
        return Branch(kind, times, drives, hosts, ())

    def _with_children(self, stump: Branch, children: frozenset[tuple[Branch, int]]) -> Branch:
        return replace(stump, children=tuple(children))

    def stump_of(self, part: Part, times: PartTimes | None) -> Branch:
        """The part without its children. Parts that bursts cannot tell apart give one object."""
        bursts = [burst.kind for burst in self.system.bursts if burst.scope == part.kind]
        hosts = topmost(part, "host").total() if "host" in bursts else 0
        return self.stump(part.kind, times, part.drives if "drive" in bursts else 0, hosts)

    @cached_property
    def root(self) -> Branch:
        return self.stump_of(self.tree, None)

    @abstractmethod
    def _sums(self, shocks: Shocks, by_data: bool) -> list[Sums]:
        """For each code, the sums over the root's children."""

    def risks(self, shocks: Shocks, by_data: bool = False) -> list[Risks]:
        """For each code, the sum of its groups' risks, or that of one random group.

        With `by_data`, each group counts with its fraction of all the data.
        """
        report("summing over the subsets of a group")
        local = shocks.with_bursts(b for b in shocks.bursts if b.scope != WHOLE_SYSTEM)
        key = local.identity, by_data and not self.is_random, ctx.prec
        if key not in self._below_root:
            self._below_root[key] = self._sums(local, by_data)
        at_root = SubsetSums(shocks, self.width, self.detail)
        return [
            group_risks(at_root.with_own_shocks(self.root, sums), code.tolerance)
            for sums, code in zip(self._below_root[key], self.codes)
        ]

    def untouched(self, shocks: Shocks) -> arb:
        """A lower bound on the probability that these shocks have no chunk of a given group down."""
        return shocks.least_up(self.depth) ** self.width

    @abstractmethod
    def is_spread_over(self, kind: str) -> bool:
        """Whether no part of this kind holds two chunks of one group."""

    @abstractmethod
    def sharing(self, kind: str, parts: int) -> Fraction:
        """A bound on the groups with chunks in all of so many given parts.

        For random groups it bounds the mean, and leaves out one group that is already known. The
        groups must be spread over that kind of part.
        """

    @abstractmethod
    def most_groups(self, kind: str) -> Fraction:
        """The most groups that can have a chunk in one part of this kind."""


class RandomPlacement(Placement):
    is_random = True
    MANY_GROUPS = Fraction(2**4096)
    """Every possible group loses no less than so many random ones do."""

    def __init__(self, system: Description, groups: RandomGroups) -> None:
        super().__init__(system)
        self.domain, self.inner_domain = groups.domain, groups.inner_domain
        self.codes, self.groups = (
            [CodeWithReads(groups.code.tolerance, groups.code.data)],
            groups.count,
        )
        self.domains = topmost(self.tree, self.domain)

    @cached_property
    def _whole(self) -> Branch:
        @cache
        def whole(part: Part) -> Branch:
            children = tuple((whole(child), copies) for child, copies in part.children)
            return Branch(
                part.kind, part.times, part.drives, topmost(part, "host").total(), children
            )

        return whole(self.tree)

    def _sums(self, shocks: Shocks, by_data: bool) -> list[Sums]:
        sums = RandomSubsetSums(shocks, self.width, self.detail)
        return [sums.of_system(self._whole, self.domain, self.inner_domain)]

    def is_spread_over(self, kind: str) -> bool:
        if kind == WHOLE_SYSTEM:
            return self.width == 1
        one_each = [self.inner_domain or "drive"]
        one_each += [self.domain] if self.domains.total() >= self.width else []
        return any(
            all(count_domains([(part, 1)], domain) <= 1 for part in topmost(self.tree, kind))
            for domain in one_each
        )

    def _fraction_in(self, domain: Part, kind: str) -> Fraction:
        """The most probability that a chunk in this domain lies in one given part of this kind."""
        if not is_within(kind, self.inner_domain or self.domain):
            return Fraction(1)
        inners = topmost(domain, self.inner_domain) if self.inner_domain else Counter([domain])
        largest = max((part.drives for part in topmost(domain, kind)), default=domain.drives)
        return min(Fraction(largest, min(p.drives for p in inners)), Fraction(1)) / inners.total()

    def sharing(self, kind: str, parts: int) -> Fraction:
        domains, width = self.domains.total(), self.width
        fraction = max(self._fraction_in(domain, kind) for domain in self.domains)
        if domains >= width:
            chosen = Fraction(perm(width, parts), perm(domains, parts) or 1) * fraction**parts
        else:
            chosen = min(-(-width // domains) * fraction, Fraction(1)) ** parts
        return (self.most_groups(kind) - 1) * chosen

    def most_groups(self, kind: str) -> Fraction:
        return self.groups or self.MANY_GROUPS


class KnownPlacement(Placement):
    """Groups whose drives are known. Those that lie alike are summed once."""

    layouts: list[Counter[Branch]]
    """For each code, how many groups lie in each way."""
    data: list[dict[Branch, Fraction]]
    """The same, as fractions of all the data."""

    @property
    @abstractmethod
    def table(self) -> "GroupTable":
        """The groups as rows of drives. This loads numpy."""

    def branch_of(self, stump: Branch, paths: Sequence[Path]) -> Branch:
        """The part, with the paths to the chunks in it. Those in one part must be adjacent."""
        children = Counter[Branch]()
        for (_, child), run in groupby(paths, lambda path: path[0]):
            below = [path[1:] for path in run]
            if below[0]:
                children[self.branch_of(child, below)] += 1
            else:
                children[child] += len(below)
        return self.with_children(stump, frozenset(children.items()))

    def _sums(self, shocks: Shocks, by_data: bool) -> list[Sums]:
        sums = SubsetSums(shocks, self.width, self.detail)
        return [
            added(
                (subset, weight.scaled(ball(amount)))
                for layout, amount in amounts.items()
                for subset, weight in sums.below(layout, (), self.width, frozenset()).items()
            )
            for amounts in (self.data if by_data else self.layouts)
        ]

    @cached_property
    def _shared_kinds(self) -> Collection[str]:
        shared: set[str] = set()

        @cache
        def chunks_in(branch: Branch) -> int:
            chunks = sum(n * chunks_in(child) for child, n in branch.children) or 1
            if chunks > 1:
                shared.add(branch.kind)
            return chunks

        for layouts in self.layouts:
            for layout in layouts:
                chunks_in(layout)
        return shared

    def is_spread_over(self, kind: str) -> bool:
        return kind not in self._shared_kinds


class FixedPlacement(KnownPlacement):
    def __init__(self, system: Description, groups: FixedGroups) -> None:
        super().__init__(system)
        self._fixed, tolerance = groups, groups.code.tolerance
        solver = OneCodeSolver(system).with_times(system.times_of)
        assert isinstance(solver, FixedGroupSolver)
        patterns, examples, repeats = solver.list_patterns(
            lambda part: part.kind in self.kinds, lambda part: self.stump_of(part, part.times)
        )
        stumps = [self.stump_of(part, part.times) for part in examples]
        layouts, in_part = Counter[Branch](), Counter[tuple[Hashable, Branch]]()
        for pattern in patterns:
            paths = list(self._paths(sorted(pattern.chunks), stumps))
            layouts[self.branch_of(self.root, paths)] += repeats * pattern.groups
            in_part.update(dict.fromkeys({p for path in paths for p in path[:-1]}, pattern.groups))
        self.codes, self.groups = (
            [CodeWithReads(tolerance, groups.code.data)],
            Fraction(layouts.total()),
        )
        self.layouts = [layouts]
        self.data = [{layout: n / self.groups for layout, n in layouts.items()}]
        self._most_groups = {WHOLE_SYSTEM: layouts.total(), "drive": 1}
        for (_, part), count in in_part.items():
            self._most_groups[part.kind] = max(count, self._most_groups.get(part.kind, 0))

    @cached_property
    def table(self) -> "GroupTable":
        groups, hardware = self._fixed, self.system.hardware
        group_of = group_finder(Numbering(hardware), groups.domain, self.width, groups.rows)
        rows = groups.rows or [
            list(row) for _, row in groupby(sorted(range(hardware.drives), key=group_of), group_of)
        ]
        pool, chunks = ListedPool(groups.code, rows), {groups.code.data: hardware.drives}
        return group_table(self.system, ListedGroups((pool,), chunks, groups.code.parity))

    @staticmethod
    def _paths(chunks: Iterable[Chunks], stumps: list[Branch]) -> Iterable[Path]:
        for above, _, drive_class, count in chunks:
            path = tuple((number, stumps[part_class]) for number, part_class in above)
            yield from [(*path, (None, stumps[drive_class]))] * count

    def sharing(self, kind: str, parts: int) -> Fraction:
        return self.most_groups(kind)

    def most_groups(self, kind: str) -> Fraction:
        return Fraction(self._most_groups.get(kind, 1))
