"""What Ceph's files say about a cluster, and which code each pool is known to use."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from exactrel.support.errors import InputError, shown, suggestion

Osds = tuple[int, ...]
DEFAULT_BACKFILL_LIMIT = Fraction(9, 10)


class OsdSpace(NamedTuple):
    """Of one OSD, in KiB."""

    used: int
    size: int


class PlacementGroup(NamedTuple):
    osds: Osds
    """Its acting set, in order."""
    stored: int | None
    name: str = ""
    states: frozenset[str] = frozenset()
    whole: Osds = ()
    """While it is not clean: those that lack none of its objects."""
    places: tuple[tuple[Osds, int], ...] = ()
    """While it is not clean: each set of OSDs that holds some objects, and how many."""
    omap: int = 0
    """The bytes of its key-value data, which `stored` leaves out. At least 1 if it has only such."""

    @property
    def size(self) -> int:
        """All its bytes, as far as the dump lists them."""
        return (self.stored or 0) + self.omap

    @property
    def holders(self) -> set[int]:
        """Every OSD that has some of it, or is to."""
        return {*self.osds, *self.whole}.union(*(osds for osds, _ in self.places))


@dataclass
class CephPool:
    number: str
    name: str
    groups: list[PlacementGroup] = field(default_factory=list, repr=False)
    code: tuple[int, int] | None = None
    """Its data and parity chunks, if the files say."""
    size: int | None = None
    unknown: str = "the files do not say whether it is replicated or erasure-coded"
    mds: bool = True
    """False if it is known that no number of data and parity chunks describes it."""
    pg_num: int | None = None
    """The groups that it has, if the files say."""
    merging: bool = False
    """Whether its last group is about to go."""
    min_size: int | None = None
    """The chunks without which a group serves no reads or writes, if the files say."""

    @cached_property
    def numbered(self) -> int:
        """Groups are numbered from 0 with no gaps, so it has at least this many."""
        return 1 + max((int(group.name.partition(".")[2], 16) for group in self.groups), default=0)

    @cached_property
    def stored(self) -> int:
        """The bytes of its data, as far as the dump lists them."""
        return sum(group.size for group in self.groups)

    @cached_property
    def clean_widths(self) -> set[int]:
        return {
            len(group.osds)
            for group in self.groups
            if "clean" in group.states and group.states.isdisjoint(("undersized", "remapped"))
        }

    def shortfall(self) -> str:
        """How many of its groups are listed, if that is not all of them."""
        listed, where = len(self.groups), f"pool {shown(self.name)}"
        if listed >= max(self.numbered, (self.pg_num or 0) - self.merging):
            return ""
        if self.pg_num and self.pg_num >= self.numbered:
            return f"{listed} of the {self.pg_num} groups of {where}"
        if not listed:
            return f"none of the groups of {where}"
        return f"{listed} of the {self.numbered} or more groups of {where}"


@dataclass(frozen=True, eq=False)
class CephDump:
    pools: list[CephPool]
    domains: dict[str, dict[str, frozenset[int]]] = field(repr=False)
    """The OSDs under each bucket, by its type and name."""
    counts: dict[object, Any] = field(default_factory=dict, repr=False)
    """What does not depend on rates. The dump outlives a model, so a sweep finds it only once."""
    notes: tuple[str, ...] = ()
    space: dict[int, OsdSpace] = field(default_factory=dict, repr=False)
    """Of the OSDs for which the files give it."""
    backfill_limit: Fraction = DEFAULT_BACKFILL_LIMIT
    """Ceph's `backfillfull_ratio`: it rebuilds onto no OSD that is fuller."""

    @cached_property
    def osds(self) -> list[int]:
        return sorted({osd for pool in self.pools for g in pool.groups for osd in g.holders})

    @cached_property
    def has_sizes(self) -> bool:
        """Whether it lists the bytes of every group, and those are not all none."""
        listed = [group.stored for pool in self.pools for group in pool.groups]
        return None not in listed and any(listed)

    def pool(self, key: str) -> CephPool:
        for attribute in ("name", "number"):
            for pool in self.pools:
                if getattr(pool, attribute) == key:
                    return pool
        names = [pool.name for pool in self.pools]
        raise InputError(f"`pool` {shown(key)} is not in the dump; {suggestion(key, names)}")


def pool_code(pool: CephPool, data: int | None, parity: int | None, alone: bool) -> tuple[int, int]:
    """What the user gave serves the pools of which the files do not say."""
    where = f"pool {shown(pool.name)}"
    if pool.code:
        if alone and data is not None and pool.code != (data, parity):
            raise InputError(
                f"the files say that {where} is {pool.code[0]}+{pool.code[1]}; leave out `data` and `parity`"
            )
        return pool.code
    if not pool.mds:
        raise InputError(f"{where}: {pool.unknown}; name another with `pool`")
    if data is None or parity is None:
        raise InputError(
            f"{where}: {pool.unknown}; give `pools` with the output of ceph report, or give `data` "
            "and `parity` (1 and 2 for three replicas)"
        )
    width = data + parity
    stated = {pool.size} if pool.size else pool.clean_widths
    widest = max(stated or (len(group.osds) for group in pool.groups))
    if widest > width or 0 < widest < data or (stated and widest != width):
        raise InputError(
            f"{where} has groups of {widest} OSDs, which `data` {data} and `parity` {parity} do "
            "not fit; name one pool with `pool`, or give `pools` with the output of ceph report"
        )
    return data, parity
