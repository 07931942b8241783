"""Extract placement groups, pools, profiles and CRUSH buckets from one Ceph command's JSON."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from exactrel.formats.io.archives import Entry
from exactrel.formats.layouts.ceph.scanning import name_in, read_values
from exactrel.models.ceph.dump import OsdSpace, PlacementGroup
from exactrel.models.ceph.health import SIGNIFICANT_STATES
from exactrel.support.errors import InputError

POOL_KEYS = ("type", "size", "min_size", "erasure_code_profile", "pg_num", "pg_num_pending")
_MAPS = ("pg_map", "pgmap", "osdmap", "crushmap")
_LISTS = ("pg_stats", "stuck_pg_stats", "pool_stats", "osd_stats", "pools", "buckets", "nodes")
_NAMED_PROFILE = re.compile(r"erasure-code-profile_get_([^/]+?)(_--format.*|\.(gz|bz2|xz))?$")
"""How a sosreport names the file of a profile."""


class Fact(NamedTuple):
    """The key of one thing that Ceph's output states."""

    kind: str
    """One of pool (a pool's setting), count (its number of groups), profile, bucket and setting."""
    subject: str
    """The pool's number, the profile's name, the bucket's type or the setting's name."""
    detail: str = ""
    """The name of the pool's setting, or of the bucket."""


BACKFILL_LIMIT = Fact("setting", "backfillfull_ratio")


class _Bucket(NamedTuple):
    """A node of the CRUSH tree. Children that are OSDs have numbers from 0, and buckets below 0."""

    type: str
    name: str
    children: list[int]


def _parts(value: Any, depth: int = 0) -> Iterator[Any]:
    """The value, and whatever stands under the keys where Ceph's versions put what we read."""
    yield value
    for key in _MAPS + _LISTS if isinstance(value, dict) and depth < 3 else ():
        if key in value:
            yield from _parts(value[key], depth + 1)


@dataclass
class Output:
    """What one command printed."""

    path: str
    groups: dict[str, PlacementGroup] = field(default_factory=dict)
    only_stuck: bool = False
    facts: dict[Fact, Any] = field(default_factory=dict)
    space: dict[int, OsdSpace] = field(default_factory=dict)
    """By OSD. It changes by the second, so two files need not agree on it."""
    _buckets: dict[int, _Bucket] = field(default_factory=dict)

    def take(self, value: Any) -> "Output":
        """Add what one decoded JSON value states, and return self."""
        self.only_stuck = isinstance(value, dict) and "stuck_pg_stats" in value
        for part in _parts(value):
            if isinstance(part, dict):
                self._take_profiles(part)
                if type(limit := part.get("backfillfull_ratio")) is float and 0 < limit <= 1:
                    self.facts[BACKFILL_LIMIT] = (
                        f"{limit:.6g}"  # Ceph keeps it in single precision.
                    )
            for entry in part if isinstance(part, list) else ():
                self._take_entry(entry)
        # Each device class has a shadow of every bucket; they stand in only if it is not there.
        real = {bucket.name for bucket in self._buckets.values()}
        for number, (kind, name, _) in self._buckets.items():
            plain, shadow, _ = name.partition("~")
            if not (shadow and plain in real) and (osds := self._osds_under(number)):
                fact = Fact("bucket", kind, plain)
                self.facts[fact] = osds.union(self.facts.get(fact, ()))
        return self

    def _take_profiles(self, part: dict[str, Any]) -> None:
        profiles = part.get("erasure_code_profiles") or {}
        if "plugin" in part and part.keys() & {"k", "m", "mapping"}:
            match = _NAMED_PROFILE.search(self.path)
            profiles = {match[1] if match else "": part}
        for name, settings in profiles.items():
            self.facts[Fact("profile", name_in(name))] = {k: str(v) for k, v in settings.items()}

    def _take_entry(self, entry: Any) -> None:
        if isinstance(entry, PlacementGroup):
            if mapping_of(self.groups.setdefault(entry.name, entry)) != mapping_of(entry):
                raise InputError(f"{self.path}: it lists the group {entry.name} in two ways")
        elif not isinstance(entry, dict):
            return
        elif entry.keys() & {"pool_name", "poolname"}:
            number = str(next(entry[key] for key in ("pool", "pool_id", "poolnum") if key in entry))
            self.facts[Fact("pool", number, "name")] = name_in(
                entry.get("pool_name") or entry.get("poolname") or number
            )
            self.facts |= {
                Fact("pool", number, key): entry[key] for key in POOL_KEYS if key in entry
            }
        elif "kb_used" in entry and not entry.keys() & {"children", "items"}:
            osd, used, size = entry.get("osd", entry.get("id")), entry["kb_used"], entry.get("kb")
            if type(osd) is int and type(used) is int and type(size) is int and 0 < used <= size:
                self.space[osd] = OsdSpace(used, size)
        elif "poolid" in entry and entry.get("num_pg"):
            self.facts[Fact("count", str(entry["poolid"]))] = entry["num_pg"]
        elif entry.keys() & {"children", "items"}:
            items = entry.get("items", ())
            self._buckets[int(entry["id"])] = _Bucket(
                str(entry.get("type_name") or entry["type"]),
                name_in(entry["name"]),
                list(map(int, entry.get("children") or [item["id"] for item in items])),
            )
            for item in items:  # ceph osd crush tree once nested them.
                self._take_entry(item)

    def _osds_under(self, bucket: int) -> frozenset[int]:
        seen, pending = set(), [bucket]
        while pending:
            if (item := pending.pop()) not in seen:
                seen.add(item)
                if item in self._buckets:
                    pending += self._buckets[item].children
        return frozenset(item for item in seen if item >= 0)


def read_outputs(entry: Entry) -> list[Output]:
    """An `Output` for each command whose output is in the file."""
    values = read_values(entry)
    try:
        return [Output(entry.name).take(value) for value in values]
    except InputError:
        raise
    except (
        LookupError,
        TypeError,
        AttributeError,
        ValueError,
        ArithmeticError,
        StopIteration,
        RecursionError,
    ):
        raise InputError(f"{entry.name}: it is JSON, but not laid out as Ceph writes it") from None


def mapping_of(group: PlacementGroup) -> object:
    """What two dumps must agree on. Sizes and scrubs change by the second."""
    return group.osds, group.whole, group.states & SIGNIFICANT_STATES
