"""Room to rebuild: how many parts can be lost, one after another, and rebuilt with no new hardware.

Two things must hold for whichever parts are lost. No failure domain has to hold more chunks of a group
than it does now, and what is left can hold the data.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property
from itertools import chain

from exactrel.storage.groups import ListedGroups, RandomGroups
from exactrel.storage.hardware import KINDS, Part, count_parts, topmost
from exactrel.support.caching import remembered

Kept = list[int | None]
"""For 0, 1, ... places: the most parts that can be left if no more places are. None if impossible."""


def _together(first: Kept, second: Kept) -> Kept:
    """Of two disjoint sets of parts. This is their max-plus convolution."""
    return [
        max(
            (a + b for a, b in zip(first, second[places::-1]) if a is not None and b is not None),
            default=None,
        )
        for places in range(len(first))
    ]


def _copies_of(kept: Kept, copies: int) -> Kept:
    total: Kept = [0] * len(kept)
    while copies:
        if copies % 2:
            total = _together(total, kept)
        if copies := copies // 2:
            kept = _together(kept, kept)
    return total


@dataclass(frozen=True, eq=False)
class Room:
    """The room for groups of one width. A place is a drive that a group's chunk could take."""

    hardware: Part
    width: int
    most_chunks: Mapping[str, int]
    """Of one group in a part of each kind. A kind that is absent has no limit."""
    load: Fraction | None
    """The fraction of each drive's usable space that is taken. None if it is not known."""
    tiers: frozenset[str] | None = None
    """The drives that may hold these groups, if not all may."""

    def _drives(self, part: Part) -> int:
        if self.tiers is None:
            return part.drives
        return sum(drives for tier, drives in part.tiers.items() if tier in self.tiers)

    @cached_property
    def _places(self) -> Callable[[Part], int]:
        """The most chunks of a group that a part can hold."""
        return cache(self._count_places)

    def _count_places(self, part: Part) -> int:
        if part.kind == "drive":
            return self._drives(part)
        inside = sum(self._places(child) * copies for child, copies in part.children)
        return min(inside, self.most_chunks.get(part.kind, inside))

    def _places_less_one(self, part: Part, kind: str) -> int:
        """The same, once the worst part of this kind is lost."""
        if part.kind in (kind, "drive"):
            return 0 if part.kind == kind else self._drives(part)
        inside = sum(self._places(child) * copies for child, copies in part.children)
        lost = max(self._places(c) - self._places_less_one(c, kind) for c, _ in part.children)
        return min(inside - lost, self._places(part))

    def _losses_with_places(self, kind: str) -> int:
        """The most parts that can be lost while a group still has its places, by a knapsack on the tree."""

        @cache
        def kept(part: Part) -> Kept:
            whole, places = topmost(part, kind).total(), self._places(part)
            fewer: Kept = [0 if whole else None] * self.width
            for child, copies in part.children if whole and part.kind != kind else ():
                fewer = _together(fewer, _copies_of(kept(child), copies))
            return fewer[:places] + [whole] * (self.width - places)

        total, most_kept = topmost(self.hardware, kind).total(), kept(self.hardware)[-1]
        return total if most_kept is None else max(total - most_kept - 1, 0)

    @cached_property
    def _full_kinds(self) -> list[str]:
        """From the bottom up, the kinds of which every part holds all the chunks that it may."""

        def is_full(kind: str) -> bool:
            parts = topmost(self.hardware, kind).items()
            holds_all = sum(self._drives(p) * n for p, n in parts) == self._drives(self.hardware)
            return holds_all and sum(self._places(part) * n for part, n in parts) == self.width

        return [kind for kind in KINDS[-2::-1] if kind in self.most_chunks and is_full(kind)]

    def confining_kind(self, kind: str) -> str:
        """The kind of domain that the chunks of a lost part cannot leave, if there is one."""
        return next((k for k in self._full_kinds if KINDS.index(k) < KINDS.index(kind)), "")

    def confines(self, kind: str, scope: str) -> bool:
        """Whether all such parts within one part of the kind `scope` are confined to one domain."""
        domain = self.confining_kind(kind)
        return bool(domain) and scope in KINDS[KINDS.index(domain) :]

    def _regions(self, kind: str) -> list[Part]:
        """The parts within each of which a lost part's chunks stay."""
        domain = self.confining_kind(kind)
        return list(topmost(self.hardware, domain)) if domain else [self.hardware]

    def _losses_with_space(self, kind: str) -> int | None:
        """The most parts that can be lost while the data still fits. None if nothing limits it."""
        if self.load is None:
            return None
        limits = []
        for region in self._regions(kind):
            spare, lost = max(self._drives(region) * (1 - self.load), Fraction(0)), 0
            parts = ((self._drives(part), copies) for part, copies in topmost(region, kind).items())
            for drives, copies in sorted(parts, reverse=True):
                if spare < drives * copies:
                    limits.append(lost + spare // drives)
                    break
                spare, lost = spare - drives * copies, lost + copies
        return min(limits, default=None)

    def heals(self, kind: str) -> int:
        """How many parts of this kind can be lost and rebuilt, whichever they are."""
        by_places, by_space = self._losses_with_places(kind), self._losses_with_space(kind)
        return by_places if by_space is None else min(by_places, by_space)

    def lack(self, kind: str) -> str:
        """Why one lost part of this kind cannot be rebuilt, if it cannot. Far quicker than `heals`."""
        if self._places_less_one(self.hardware, kind) < self.width:
            return "the failure domains that are left cannot take its chunks"
        if self._losses_with_space(kind) == 0:
            domain = self.confining_kind(kind)
            return f"the drives that are left{f' in its {domain}' if domain else ''} are too full"
        return ""

    def drives_to_write(self, part: Part) -> int | None:
        """The fewest drives left in a domain that confines this part's chunks. None if none does."""
        if not (self.confining_kind(part.kind) and self._drives(part)):
            return None
        return self._smallest_regions(part.kind)[part] - self._drives(part)

    @remembered
    def _smallest_regions(self, kind: str) -> dict[Part, int]:
        """For each part of this kind, the drives of the smallest region that has one like it."""
        regions = sorted(self._regions(kind), key=self._drives, reverse=True)
        return {part: self._drives(region) for region in regions for part in topmost(region, kind)}


def _random_limits(hardware: Part, groups: RandomGroups) -> dict[str, int]:
    domains = topmost(hardware, groups.domain)
    most = {groups.domain: -(-groups.code.width // domains.total())}
    if inner := groups.inner_domain:
        fewest = min(topmost(domain, inner).total() for domain in domains)
        most[inner] = -(-most[groups.domain] // max(fewest, 1))
    return most


def _holders(part: Part, kind: str) -> list[tuple[int, int]]:
    """Runs of equal parts that hold drives, in order: their size and their number.

    A drive that is in no part of this kind stands for itself.
    """
    if part.kind in (kind, "drive"):
        return [(part.drives, 1)]
    runs = []
    for child, copies in part.children:
        inner = _holders(child, kind)
        runs += [(inner[0][0], inner[0][1] * copies)] if len(inner) == 1 else inner * copies
    return runs


def _tiers_in_order(part: Part) -> list[str]:
    inside = (_tiers_in_order(child) * copies for child, copies in part.children)
    return [part.tier] if part.kind == "drive" else list(chain.from_iterable(inside))


def _listed_rooms(hardware: Part, groups: ListedGroups, tiers: frozenset[str] | None) -> list[Room]:
    """Of the groups within these tiers, by their data chunks: the most that they put in one part."""
    import numpy as np

    found: dict[int, tuple[int, dict[str, int]]] = {}
    is_inside = np.array([tiers is None or tier in tiers for tier in _tiers_in_order(hardware)])
    holder_of = {}
    for kind in count_parts(hardware).keys() - {"drive"}:
        sizes = np.repeat(*np.array(_holders(hardware, kind)).T)
        holder_of[kind] = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    for pool in groups.pools:
        rows = np.asarray(pool.rows, np.int32)
        if not len(rows := rows[is_inside[rows].all(axis=1)]):
            continue
        width, most = found.get(pool.code.data, (0, dict.fromkeys(holder_of, 1)))
        for kind, holders in holder_of.items():
            ordered = np.sort(holders[rows])
            while (ordered[:, most[kind] :] == ordered[:, : -most[kind]]).any():
                most[kind] += 1
        found[pool.code.data] = max(width, rows.shape[1]), most
    return [Room(hardware, width, most, None, tiers) for width, most in found.values()]


def rooms_of(
    hardware: Part, groups: RandomGroups | ListedGroups, load: Fraction | None
) -> list[Room]:
    """The room for each kind of group. Listed groups keep to what they do now, at every level."""
    if isinstance(groups, RandomGroups):
        return [Room(hardware, groups.code.width, _random_limits(hardware, groups), load)]
    if "rooms" not in groups.cache:
        sizes = groups.sizes
        sets = map(sizes.tiers_of, range(len(sizes.peers))) if sizes else [None]
        groups.cache["rooms"] = [
            r for tiers in sets for r in _listed_rooms(hardware, groups, tiers)
        ]
    return [replace(room, load=load) for room in groups.cache["rooms"]]
