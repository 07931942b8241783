"""Choose the source of a system's hardware and groups, and add its causes and rebuild policy."""

from dataclasses import replace
from fractions import Fraction

from exactrel.models.parameters import value_of
from exactrel.models.system import room
from exactrel.models.system.options import COUNTS, LOCAL_OPTIONS, SystemOptions
from exactrel.models.system.sources import counts, layout, two_level
from exactrel.storage.bursts import Bursts
from exactrel.storage.causes import ReadErrors
from exactrel.storage.description import Description, Remarks
from exactrel.storage.groups import Groups, ListedGroups, TwoLevelGroups
from exactrel.storage.hardware import Part, topmost
from exactrel.storage.rebuilds import RebuildPolicy
from exactrel.support.errors import InputError

_LISTED_IN_FILES = {
    "the hardware": (*COUNTS, "structure", "tier"),
    "where each group lies": ("failure_domain", "placement", "groups"),
    "codes of one level": LOCAL_OPTIONS,
}


def _refuse(options: SystemOptions, names: dict[str, tuple[str, ...]], files_give: str) -> None:
    for what, some in names.items():
        for name in some:
            if getattr(options, name) is not None:
                raise InputError(f"leave out `{name}`: {files_give} {what}")


def _from_source(options: SystemOptions) -> tuple[Part, Groups, Remarks]:
    if options.dump is not None:
        from exactrel.models.system.sources import ceph

        codes = {"each pool's code, or else `data` and `parity` do": ("code",)}
        both = {"the whole layout": ("layout",)}
        _refuse(options, _LISTED_IN_FILES | codes | both, "the cluster's files give")
        return ceph.read(options, options.dump)
    for name in ("pool", "partial"):
        if getattr(options, name):
            raise InputError(f"`{name}` needs a cluster's files; give `ceph`")
    if options.layout is not None:
        codes = {"groups of an MDS code, which `data` and `parity` name": ("code",)}
        _refuse(options, _LISTED_IN_FILES | codes, "the `layout` gives")
        return layout.read(options, options.layout)
    return two_level.read(options) if options.has_local_code else counts.read(options)


def _load(options: SystemOptions, groups: Groups) -> Fraction | None:
    """The fill over the most that rebuilds may fill. The default of 100% says nothing of free space."""
    fills = [] if options.fill.value == 1 else [options.fill.value]
    if not fills and isinstance(groups, ListedGroups) and groups.sizes:
        fills = [peers.fill for peers in groups.sizes.peers if peers.fill is not None]
    return max(fills) / (options.dump.backfill_limit if options.dump else 1) if fills else None


def describe(options: SystemOptions) -> Description:
    """The system that these options describe. This raises InputError if they do not fit."""
    hardware, groups, remarks = _from_source(options)
    causes = options.make_causes(describes_drives=options.describes_drives)
    if isinstance(groups, TwoLevelGroups):
        advice = "a two-level code cannot count them"
        causes = tuple(
            replace(c, advice=advice) if isinstance(c, ReadErrors | Bursts) else c for c in causes
        )
    if not topmost(hardware, "datacenter"):
        # Most systems lie in one, so its loss is not listed as left out.
        causes = tuple(replace(c, advice="") if c.name == "datacenters" else c for c in causes)
    policy = RebuildPolicy(
        speed=value_of(options.rebuild_speed),
        network=value_of(options.network),
        detection_delay=value_of(options.detection_delay) or Fraction(0),
        shared=None if options.rebuilds is None else options.rebuilds == "shared",
        priority=options.priority,
    )
    size, fill = value_of(options.drive_size), options.fill.value
    if size is None and isinstance(groups, ListedGroups) and groups.sizes:
        size = groups.sizes.fullest / fill
    load = _load(options, groups)
    system = Description(hardware, groups, causes, policy, size, fill, remarks, load)
    room.check(system)
    return system
