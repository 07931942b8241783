"""What Ceph's files say about a cluster, and which code each pool is known to use."""

from dataclasses import dataclass, field
from typing import NamedTuple

from exactrel.arithmetic.errors import InputError, shown, suggestion


class PlacementGroup(NamedTuple):
    osds: tuple[int, ...]
    """Those that hold a copy or shard now, in order."""
    stored: int | None


@dataclass
class Pool:
    number: str
    name: str
    groups: list[PlacementGroup] = field(default_factory=list, repr=False)
    code: tuple[int, int] | None = None
    """Its data and parity chunks, if the files say."""
    size: int | None = None
    unknown: str = "the files do not say whether it is replicated or erasure-coded"


@dataclass(frozen=True, eq=False)
class CephDump:
    pools: list[Pool]
    domains: dict[str, dict[str, frozenset[int]]] = field(repr=False)
    """The OSDs under each host and each rack, if the files say."""
    counts: dict[object, int] = field(default_factory=dict, repr=False)

    def pool(self, key: str) -> Pool:
        for attribute in ("name", "number"):
            for pool in self.pools:
                if getattr(pool, attribute) == key:
                    return pool
        names = [pool.name for pool in self.pools]
        raise InputError(f"`pool` {shown(key)} is not in the dump; {suggestion(key, names)}")


def pool_code(pool: Pool, data: int | None, parity: int | None, alone: bool) -> tuple[int, int]:
    """What the user gave serves the pools of which the files do not say."""
    where = f"pool {shown(pool.name)}"
    if pool.code:
        if alone and data is not None and pool.code != (data, parity):
            raise InputError(
                f"the files say that {where} is {pool.code[0]}+{pool.code[1]}; leave out `data` and `parity`"
            )
        return pool.code
    if data is None or parity is None:
        raise InputError(
            f"{where}: {pool.unknown}; give `data` and `parity` (1 and 2 for three replicas), or "
            "`pools` and `profile`"
        )
    widest = pool.size or max(len(group.osds) for group in pool.groups)
    if widest > data + parity or widest < data or (pool.size or data + parity) != data + parity:
        raise InputError(
            f"{where} has groups of {widest} OSDs, which `data` {data} and `parity` {parity} do not fit"
        )
    return data, parity
