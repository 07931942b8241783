"""A healthy Ceph cluster with one pool, on the hardware of a listing."""

from exactrel.models.ceph.dump import CephDump, CephPool, PlacementGroup
from tests.models.system.listing import hardware


def dump_of(racks, groups, parity):
    kinds, width = hardware(racks), len(groups[0])
    pool = CephPool("1", "pool", code=(width - parity, parity), size=width)
    for number, osds in enumerate(groups):
        state = frozenset({"active", "clean"})
        pool.groups.append(PlacementGroup(tuple(osds), None, f"1.{number}", state))
    buckets = {k: {f"{k}{i}": osds for i, osds in enumerate(kinds[k])} for k in ("host", "rack")}
    return CephDump([pool], buckets)
