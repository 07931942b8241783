"""The options of `system` for its hardware, groups and rebuilds. `causes` has those of failures."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from exactrel.arithmetic.quantities import Quantity
from exactrel.counting.codes.base import Code
from exactrel.models.common.code_names import (
    CodeName,
    NamedCode,
    is_code_name,
    parse_code_name,
    replicas_option,
)
from exactrel.models.common.code_specs import parse_code
from exactrel.models.common.deployment import STRUCTURE, Structure, parse_structure
from exactrel.models.parameters import (
    Parameter,
    bandwidth,
    choice,
    count,
    share,
    size,
    switch,
    time,
)
from exactrel.models.presets import PresetOptions
from exactrel.models.system.causes import REBUILDS, CauseOptions
from exactrel.storage.causes import PartLoss
from exactrel.storage.layout import Layout, parse_layout
from exactrel.support.errors import InputError, located, shown

if TYPE_CHECKING:
    from exactrel.models.ceph.dump import CephDump

MAX_WIDTH = 200
MAX_DRIVES = 10**12
MAX_POOL = 10_000
HARDWARE, LAYOUT = "Hardware", "Code and placement"
CLUSTER = "A real Ceph cluster"
TWO_LEVELS = "Two-level codes: data and parity across racks, over a local code in each"
COUNTS = ("drives", "hosts", "drives_per_host", "racks", "hosts_per_rack", "datacenters")
LOCAL_OPTIONS = ("local_data", "local_parity", "local_pool", "pool_rebuild_time")


def _parts(help: str, **details: Any) -> Parameter[Any]:
    return count(help, maximum=MAX_DRIVES, topic=HARDWARE, **details)


def _parse_dump(value: object) -> "CephDump":
    from exactrel.models.ceph.dump import CephDump

    if not isinstance(value, CephDump):
        raise InputError(f"{shown(value)} is not a dump; read the file with exactrel.read_ceph")
    return value


@dataclass(frozen=True, kw_only=True)
class SystemOptions(NamedCode, PresetOptions, CauseOptions):
    drives: Parameter[int | None] = _parts("The number of drives, in all")
    hosts: Parameter[int | None] = _parts("The number of hosts or enclosures, in all")
    drives_per_host: Parameter[int | None] = _parts("The drives in a host")
    racks: Parameter[int | None] = _parts("The number of racks")
    hosts_per_rack: Parameter[int | None] = _parts("The hosts in a rack")
    datacenters: Parameter[int | None] = _parts("The number of data centres")
    structure: Parameter[Structure | None] = Parameter(
        parse_structure,
        "The hardware",
        show=None,
        takes=STRUCTURE,
    )
    tier: Parameter[str | None] = Parameter(
        str, "Use only these drives of the structure", "NAME", topic=HARDWARE
    )
    drive_size: Parameter[Quantity | None] = size("A drive's capacity", topic=HARDWARE)
    fill: Parameter[Quantity] = share(
        "How full the drives are", zero=False, default="100%", topic=HARDWARE
    )

    data: Parameter[int | None] = count(
        "Data chunks in a group; 1 for replicas", maximum=MAX_WIDTH, rivals=("code",), topic=LAYOUT
    )
    parity: Parameter[int | None] = count(
        "Parity chunks, or further replicas",
        minimum=0,
        maximum=MAX_WIDTH,
        rivals=("code",),
        topic=LAYOUT,
    )
    code: Parameter[Code | None] = Parameter(
        lambda value: parse_code_name(value) if is_code_name(value) else parse_code(value),
        "Instead: the data and parity by name, or any other code",
        rivals=("data", "parity", "replicas"),
        show=lambda code: code.text,
        takes='str such as "6+2", "raidz2:8" or "azure:12,2,2", or a code from read_code',
    )
    replicas: Parameter[int | None] = replicas_option(LAYOUT)
    failure_domain: Parameter[str | None] = choice(
        "What a group's chunks are spread over (default: host, if there are hosts)",
        *("drive", "host", "rack", "datacenter", "rack,host"),
        default=None,
        topic=LAYOUT,
    )
    placement: Parameter[str | None] = choice(
        "Fixed groups, or a random one for each file (the default, without a number of groups)",
        *("partitioned", "spread", "groups"),
        default=None,
        topic=LAYOUT,
    )
    groups: Parameter[int | None] = count("So many random groups, as in a Ceph pool", topic=LAYOUT)
    file_size: Parameter[Quantity] = size(
        "A file's size, for spread and for the nines of one object", default="64MiB", topic=LAYOUT
    )

    layout: Parameter[Layout | None] = Parameter(
        parse_layout,
        "Every drive with its place, and every group with its drives",
        show=None,
        takes="dict, as in a layout file",
    )
    dump: "Parameter[CephDump | None]" = Parameter(
        _parse_dump,
        "A cluster's files",
        show=None,
        takes="a cluster from read_ceph",
    )
    pool: Parameter[str | None] = Parameter(
        str, "One pool, by name or number (default: all)", "NAME", topic=CLUSTER
    )
    partial: Parameter[bool] = replace(
        switch("Accept a dump that lists only some of the groups"), topic=CLUSTER
    )

    rebuild_speed: Parameter[Quantity | None] = bandwidth(
        "What one drive gives to rebuilds, such as 50MB/s", topic=REBUILDS
    )
    network: Parameter[Quantity | None] = bandwidth(
        "What one host's network gives to them", topic=REBUILDS
    )
    detection_delay: Parameter[Quantity | None] = time(
        "The wait before a rebuild starts", zero=True, topic=REBUILDS
    )
    priority: Parameter[bool] = replace(
        switch("Rebuilds share bandwidth, and the most exposed groups go first"), topic=REBUILDS
    )
    rebuilds: Parameter[str | None] = choice(
        "For simulate: rebuilds share bandwidth and make progress (the default, with a rebuild "
        "speed), or are independent as when solved",
        *("shared", "independent"),
        default=None,
        topic=REBUILDS,
    )

    local_data: Parameter[int | None] = count(
        "Data chunks in a local group", maximum=MAX_WIDTH, topic=TWO_LEVELS
    )
    local_parity: Parameter[int | None] = count(
        "Parity chunks in a local group", minimum=0, maximum=MAX_WIDTH, topic=TWO_LEVELS
    )
    local_pool: Parameter[int | None] = count(
        "The drives over which local groups are declustered (default: those of one group)",
        maximum=MAX_POOL,
        topic=TWO_LEVELS,
    )
    pool_rebuild_time: Parameter[Quantity | None] = time(
        "Instead of deriving it: the time to rebuild a dead pool from other racks", topic=TWO_LEVELS
    )

    @classmethod
    def _meaning_of(cls, name: CodeName, keywords: dict[str, Any]) -> dict[str, Any]:
        """RAID groups are fixed. With drives alone and no width, all the drives are one group."""
        meaning = super()._meaning_of(name, keywords)
        given = {key for key, value in keywords.items() if value is not None}
        if name.is_raid and not given & {"placement", "groups", "layout", "dump"}:
            meaning["placement"] = "partitioned"
        if meaning["data"] is None and given.intersection(COUNTS) == {"drives"}:
            drives = cls.declared()["drives"].read(keywords["drives"])
            with located("`code`"):
                meaning["data"] = parse_code_name(f"{name.text}:{drives}").data
        return meaning

    @property
    def _needs_code(self) -> bool:
        return not (self.code or self.dump or self.layout)

    def idle_defaults(self) -> set[str]:
        # Elsewhere the size of a file is only that of one object, whose result states it.
        listed = self.dump or self.layout or self.has_local_code
        counts_files = self.is_spread and self.drive_size and not listed
        idle = set() if counts_files or getattr(self, "per_object", False) else {"file_size"}
        return super().idle_defaults() | idle | (set() if self.drive_size else {"fill"})

    @property
    def has_local_code(self) -> bool:
        return any(getattr(self, name) is not None for name in LOCAL_OPTIONS)

    def _lacks(self, name: str) -> bool:
        if name == "afr":
            return self.failures_per_second is None and not self.leaves_out_drives
        if name == "replacement_time":
            return not (self.has_local_code or self.leaves_out_drives)
        knows_bytes = self.drive_size or (self.dump and self.dump.has_sizes)
        if not knows_bytes or (name == "ure" and (self.has_local_code or self.parity == 0)):
            return False
        losses = (c for c in self.make_causes(describes_drives=True) if isinstance(c, PartLoss))
        in_bursts = {"host"} if self.host_burst else set()
        untimed = any(
            c.rebuild_time is None and (c.rate or c.is_required or c.kind in in_bursts)
            for c in losses
        )
        return name == "ure" or untimed

    @property
    def is_spread(self) -> bool:
        return self.placement == "spread" or not (self.placement or self.groups)

    @property
    def counts_drives(self) -> bool:
        """Whether anything says how many drives there are."""
        return any((self.drives, self.drives_per_host, self.structure, self.dump, self.layout))

    @property
    def describes_drives(self) -> bool:
        return self.counts_drives or self.drive_size is not None

    @property
    def leaves_out_drives(self) -> bool:
        """Whether hosts or racks that fail are all that is described."""
        drives, *_ = self.make_causes(describes_drives=self.describes_drives)
        return isinstance(drives, PartLoss) and not drives.is_required

    @property
    def _lowest_failure_rate(self) -> Fraction | None:
        """Of a structure's drives, those with no time of their own have the rate of the options."""
        if self.structure is None:
            return self.failures_per_second
        drives = (c for c in self.structure.components.values() if c["kind"] == "drive")
        usual = self.failures_per_second or Fraction(0)
        return min(c["mttf"].inverse if c["mttf"] else usual for c in drives)
