"""Which OSDs each placement group depends on, and what is wrong with it already."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from exactrel.models.ceph.dump import CephPool, Osds, PlacementGroup

OUT_OF_REACH = frozenset({"down", "recovery_unfound", "backfill_unfound"})
DOUBTS = {
    "stale": "Ceph has had no recent word of them",
    "incomplete": "they may lack writes, or any sound copy",
    "unknown": "Ceph does not know where their data is",
    "peering": "their OSDs may not hold their data yet",
    "inconsistent": "a scrub found copies that differ",
}
"""States in which the acting set does not tell how safe a group is."""
SIGNIFICANT_STATES = OUT_OF_REACH | DOUBTS.keys() | {"degraded"}

Shape = tuple[int, int]
"""The chunks that are needed, and the spare ones now present."""


class Holding(NamedTuple):
    """A group, or the share of its objects that is on these OSDs."""

    osds: Osds
    stored: int | None
    share: Fraction | int = 1


class Health:
    """The groups of one pool, sorted by what they can still stand."""

    def __init__(self, pool: CephPool, data: int, parity: int) -> None:
        self.data, self.width = data, data + parity
        self.by_shape: dict[Shape, list[Holding]] = defaultdict(list)
        self.named: dict[str, list[str]] = defaultdict(list)
        """The groups that are lost, degraded, vague (degraded, not saying where) or in doubt."""
        for group in pool.groups:
            for condition in (*(DOUBTS.keys() & group.states), self._place(group)):
                if condition:
                    self.named[condition].append(group.name)

    def _holdings(self, group: PlacementGroup) -> list[Holding]:
        if len(group.whole) >= self.data or not group.places:
            return [Holding(group.whole or group.osds, group.stored)]
        # Too few OSDs have every object, yet each object may be on enough of them.
        objects = sum(count for _, count in group.places)
        return [Holding(osds, group.stored, Fraction(n, objects)) for osds, n in group.places]

    def _place(self, group: PlacementGroup) -> str:
        holdings, needed = self._holdings(group), self.data
        fewest = min(len(holding.osds) for holding in holdings)
        if group.states & OUT_OF_REACH:
            return "lost"
        if fewest < needed and not group.places and len(group.osds) >= needed:
            # Without a count of where the objects are, any OSD may hold one that has no spare.
            self.by_shape[len(group.osds), 0].append(Holding(group.osds, group.stored))
            self.named["vague"].append(group.name)
            return "degraded"
        if fewest < needed:
            return "" if group.states & {"unknown", "creating"} else "lost"
        said_degraded = "degraded" in group.states
        if said_degraded and fewest >= self.width and not (group.whole or group.places):
            needed = min(needed + 1, fewest)
            self.named["vague"].append(group.name)
        for holding in holdings:
            self.by_shape[needed, len(holding.osds) - needed].append(holding)
        return "degraded" if said_degraded or fewest < self.width else ""

    def fatal_buckets(self, buckets: Mapping[str, frozenset[int]]) -> set[str]:
        owners = defaultdict(list)
        for name, osds in buckets.items():
            for osd in osds:
                owners[osd].append(name)
        fatal: set[str] = set()
        for (_, spare), holdings in self.by_shape.items():
            for holding in holdings:
                names = [name for osd in holding.osds for name in owners[osd]]
                if len(names) - len(set(names)) >= spare and not fatal.issuperset(names):
                    fatal.update(name for name, held in Counter(names).items() if held > spare)
        return fatal
