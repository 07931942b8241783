"""A real Ceph cluster: its groups as the dump lists them, under its CRUSH tree. This loads numpy."""

from collections import Counter, defaultdict
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from exactrel.models.ceph.buckets import CrushTree
from exactrel.models.ceph.dump import CephDump, CephPool
from exactrel.models.ceph.health import Holding
from exactrel.models.ceph.model import Ceph
from exactrel.models.system.options import SystemOptions
from exactrel.models.system.sources.ceph_sizes import SizedCluster, sized_cluster
from exactrel.models.system.wording import hardware_text
from exactrel.storage.description import Remarks
from exactrel.storage.groups import GroupCode, ListedGroups, ListedPool
from exactrel.storage.hardware import Part, count_parts
from exactrel.storage.tolerance import Tolerance
from exactrel.support.assumptions import Assumption
from exactrel.support.phrases import some_of

NEARLY_EMPTY = Fraction(1, 10)


def _guessed_code(pool: CephPool) -> tuple[int, int]:
    """A pool that is not asked about still fills the drives. At worst, it reads all but one."""
    width = pool.size or max(len(group.osds) for group in pool.groups)
    return (max(width - 1, 1), 1) if width > 1 else (width, 0)


def _every_code(cluster: Ceph) -> list[tuple[CephPool, tuple[int, int]]]:
    """The data and parity chunks of all pools, whether they are asked about or not."""
    codes = {pool.number: code for pool, code in cluster.pool_codes}
    pools = (pool for pool in cluster.dump.pools if pool.groups)
    return [(pool, codes.get(pool.number, pool.code) or _guessed_code(pool)) for pool in pools]


def _chunks(cluster: Ceph) -> Counter[int]:
    """Of all pools, by the chunks that are read to rebuild one."""
    chunks = Counter[int]()
    for pool, (data, parity) in _every_code(cluster):
        chunks[data] += len(pool.groups) * (data + parity)
    return chunks


def _sized(cluster: Ceph) -> SizedCluster | None:
    """None if the dump has no sizes, or the pools that are asked about have no data left to lose."""
    pools = [pool for pool, _ in cluster.pool_codes]
    has_data = any(pool.stored and h.by_shape for pool, h in zip(pools, cluster.healths))
    if not (has_data and cluster.dump.has_sizes):
        return None
    chosen = [pool for pool in pools if pool.stored]
    data_of = {pool.number: data for pool, (data, _) in _every_code(cluster) if pool.stored}
    return sized_cluster(cluster.dump, data_of, chosen)


def _groups(cluster: Ceph, tree: CrushTree, sized: SizedCluster | None) -> ListedGroups:
    alike: dict[tuple[GroupCode, Fraction | None, int | None], list[Holding]] = defaultdict(list)
    parities = []
    for (pool, (data, parity)), health in zip(cluster.pool_codes, cluster.healths):
        if sized and not pool.stored:
            continue
        parities.append(parity)
        size = Fraction(pool.stored, len(pool.groups)) if sized else None
        rounded = sized.group_sizes[pool.number] if sized else None
        spares_needed = max((pool.min_size or data) - data, 0)
        for (needed, spare), holdings in health.by_shape.items():
            tolerance = Tolerance.of_parity(needed, spare)
            alike[GroupCode(data, tolerance, spares_needed, needed - data), size, rounded] += (
                holdings
            )
    numbers, osds = np.argsort(tree.osds).astype(np.int32), np.sort(tree.osds)
    pools = (
        ListedPool(
            code,
            numbers[np.searchsorted(osds, [holding.osds for holding in holdings])],
            [holding.share for holding in holdings],
            size,
            rounded,
        )
        for (code, size, rounded), holdings in alike.items()
    )
    return ListedGroups(tuple(pools), _chunks(cluster), max(parities), sized and sized.sizes)


def _sizes_text(options: SystemOptions, cluster: Ceph) -> str:
    scale = "as they are, and a drive is as large as the fullest needs"
    if options.drive_size:
        scale = "scaled so that the fullest drive holds `drive_size` times `fill`"
    text = (
        f"the bytes of pools and drives are the dump's, {scale}; sizes and rebuild times are "
        "rounded up into a few classes"
    )
    if empty := [pool.name for pool, _ in cluster.pool_codes if not pool.stored]:
        text += f"; these pools are empty, and are not counted: {some_of(empty)}"
    return text


def _size_notes(options: SystemOptions, cluster: Ceph, groups: ListedGroups) -> list[str]:
    """A warning where the sizes that are taken could mislead."""
    if groups.sizes and not options.drive_size:
        fills = [peers.fill for peers in groups.sizes.peers]
        if all(fill is not None and fill < NEARLY_EMPTY for fill in fills):
            return [
                "the cluster is nearly empty, so its risk will grow as it fills; give `drive_size` "
                "and `fill` for the risk then"
            ]
    if groups.sizes or not options.drive_size or len(_every_code(cluster)) == 1:
        return []
    why = "the groups that count are empty" if cluster.dump.has_sizes else "the dump lists no bytes"
    return [
        f"{why}, so the chunks of all pools are taken as equal; if some pools hold far more than "
        "others, their risk is understated"
    ]


def _assumptions(
    options: SystemOptions, cluster: Ceph, hardware: Part, groups: ListedGroups
) -> tuple[Assumption, ...]:
    pools = ", ".join(f"{pool.name} is {k}+{m}" for pool, (k, m) in cluster.pool_codes)
    texts = {
        "hardware": f"the hardware that holds groups is {hardware_text(count_parts(hardware))}",
        "placement": "every group holds data, on its acting set, and the mapping stays as it is",
        "code": f"the pools: {pools}",
    }
    if groups.sizes:
        texts["sizes"] = _sizes_text(options, cluster)
    elif options.drive_size or options.has_read_errors:
        texts["equal_drives"] = (
            f"every drive is taken to hold the mean of {float(groups.chunks_per_drive(hardware)):.4g} "
            "chunks, of one size in all pools"
        )
    if cluster.groups_named("degraded"):
        texts["degraded"] = "a degraded group stays so, and only its copies that lack nothing count"
    return tuple(Assumption(*entry) for entry in texts.items())


def _remarks(cluster: Ceph, tree: CrushTree) -> Remarks:
    gaps: dict[str, list[str]] = defaultdict(list)
    overlaps = {}
    for kind in tree.outside:
        if osds := tree.outside[kind]:
            gaps[kind].append(f"these OSDs are in no {kind}, so none takes them: {some_of(osds)}")
        if names := some_of(tree.tangled[kind]):
            gaps[kind].append(f"these {kind}s overlap other buckets, and are cut up: {names}")
            overlaps[kind] = f"these {kind}s overlap other buckets: {names}"
    return Remarks(
        notes=tuple(cluster.notes()),
        obstacles=tuple(cluster.obstacles()),
        gaps=dict(gaps),
        overlaps=overlaps,
        adding_parts="an `osd_tree` that has {}s",
        unshared="a cluster's files",
    )


def _choices(options: SystemOptions) -> dict[str, Any]:
    return {name: getattr(options, name) for name in ("pool", "data", "parity", "partial")}


def cluster_of(options: SystemOptions, dump: CephDump) -> Ceph:
    """The model `ceph` of the same pools."""
    return Ceph(dump=dump, **_choices(options))


def quorum_assumption(options: SystemOptions, dump: CephDump) -> Assumption:
    """Each pool's min_size, or what stands in for it."""
    pools = ", ".join(
        f"{max(pool.min_size, data)} in {pool.name}"
        if pool.min_size
        else f"{data} in {pool.name} (the files give none)"
        for pool, (data, _) in cluster_of(options, dump).pool_codes
    )
    return Assumption(
        "quorum", f"a group is unavailable with fewer chunks up than min_size: {pools}"
    )


def read(options: SystemOptions, dump: CephDump) -> tuple[Part, ListedGroups, Remarks]:
    """The hardware and the groups, as the model `ceph` takes them, and what to say of both."""
    cluster, choices = cluster_of(options, dump), _choices(options)
    codes = tuple((pool.number, code) for pool, code in cluster.pool_codes)
    sized = cluster.once(("sizes", codes), partial(_sized, cluster))
    tree = sized.tree if sized else cluster.once("tree", partial(CrushTree, dump))
    groups = cluster.once(("groups", codes), partial(_groups, cluster, tree, sized))
    remarks = cluster.once(("remarks", *choices.values()), partial(_remarks, cluster, tree))
    assumptions = _assumptions(options, cluster, tree.root, groups)
    notes = (*remarks.notes, *_size_notes(options, cluster, groups))
    return tree.root, groups, remarks._replace(assumptions=assumptions, notes=notes)
