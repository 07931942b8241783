"""The bytes of each pool and each drive, from the sizes of the groups in a Ceph dump."""

from collections import Counter, defaultdict
from fractions import Fraction
from typing import NamedTuple

from exactrel.models.ceph.buckets import CrushTree
from exactrel.models.ceph.dump import CephDump, CephPool
from exactrel.storage.hardware import topmost
from exactrel.storage.sizes import Contents, Peers, Sizes, rounded_up

_SIZE_CLASSES, _SIZE_SLACK = 12, Fraction(1, 500)
_GROUP_CLASSES = 3


class SizedCluster(NamedTuple):
    tree: CrushTree
    """Of only the drives that hold the chosen pools."""
    sizes: Sizes
    group_sizes: dict[str, int]
    """By the pool's number: the mean bytes of a group, rounded up into a few classes."""


def mean_size(pool: CephPool) -> int:
    """Of a group, rounded up to a whole byte."""
    return -(-pool.stored // len(pool.groups))


def _bytes_by_osd(pool: CephPool, data: int) -> Counter[int]:
    held = Counter[int]()
    for group in pool.groups:
        chunk = -(-group.size // data)
        for osd in group.holders:
            held[osd] += chunk
    return held


def _peer_sets(held: list[Counter[int]]) -> list[set[int]]:
    """Join the OSDs of each pool that is the largest on some OSD with those of any such that it meets.

    A small pool on every OSD, such as Ceph's own, so does not make hard drives peers of SSDs.
    """
    osds = set[int]().union(*held)
    main = {max(range(len(held)), key=lambda i: held[i].get(osd, -1)) for osd in osds}
    sets: list[set[int]] = []
    for own in (set(held[i]) for i in sorted(main)):
        sets = [s for s in sets if s.isdisjoint(own)] + [own.union(*(s for s in sets if s & own))]
    return sets


def _rounded(by_osd: dict[int, int]) -> dict[int, int]:
    classes = rounded_up(Counter(by_osd.values()), _SIZE_CLASSES, _SIZE_SLACK)
    return {osd: classes[size] for osd, size in by_osd.items()}


def _fill(dump: CephDump, osds: set[int]) -> Fraction | None:
    """Of those of these OSDs whose space is listed. One that is down lists none."""
    spaces = [dump.space[osd] for osd in osds if osd in dump.space]
    return Fraction(sum(s.used for s in spaces), sum(s.size for s in spaces)) if spaces else None


def sized_cluster(dump: CephDump, data_of: dict[str, int], chosen: list[CephPool]) -> SizedCluster:
    """The drives of the chosen pools, with all that they hold of any pool.

    `data_of` has the data chunks of each pool that holds data, by its number.
    """
    pools = [pool for pool in dump.pools if pool.number in data_of]
    held = {pool.number: _bytes_by_osd(pool, data_of[pool.number]) for pool in pools}
    sets = _peer_sets([held[pool.number] for pool in chosen])
    total: dict[int, int] = defaultdict(int)
    largest: dict[int, int] = defaultdict(int)
    read: dict[int, int] = defaultdict(int)
    for pool in pools:
        data = data_of[pool.number]
        chunk = -(-mean_size(pool) // data)
        for osd, size in held[pool.number].items():
            total[osd] += size
            read[osd] += size * data
            largest[osd] = max(largest[osd], min(chunk, size))
    contents: dict[int, Contents] = {}
    for number, osds in enumerate(sets):
        sizes, chunks = (_rounded({o: max(of[o], 1) for o in osds}) for of in (total, largest))
        contents |= {osd: Contents(sizes[osd], chunks[osd], number) for osd in osds}
    tiers = {each: str(number) for number, each in enumerate(sorted(set(contents.values())))}
    tier_of = {osd: tiers[each] for osd, each in contents.items()}
    tree = CrushTree(CephDump(chosen, dump.domains), tier_of)

    def peers(osds: set[int]) -> Peers:
        own, hosts = {tier_of[osd] for osd in osds}, topmost(tree.root, "host").items()
        mean_read = Fraction(sum(read[o] for o in osds), max(sum(total[o] for o in osds), 1))
        holding = sum(copies for host, copies in hosts if not own.isdisjoint(host.tiers))
        return Peers(len(osds), holding, max(mean_read, Fraction(1)), _fill(dump, osds))

    means = Counter[int]()
    for pool in chosen:
        means[mean_size(pool)] += len(pool.groups)
    classes = rounded_up(means, _GROUP_CLASSES, Fraction(0))
    return SizedCluster(
        tree,
        Sizes({tier: each for each, tier in tiers.items()}, tuple(map(peers, sets))),
        {pool.number: classes[mean_size(pool)] for pool in chosen},
    )
