"""Ceph's JSON output: placement groups, pools, erasure-code profiles and the OSD tree.

Each file is known by what is in it, so they can come in any order or as one folder.
"""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from exactrel.arithmetic.errors import InputError, located, shown
from exactrel.counting.codes import ReedSolomon
from exactrel.formats.archives import read_unpacked
from exactrel.formats.ceph_profiles import is_profile, profile_code, profile_settings
from exactrel.formats.text import FilePath, decode
from exactrel.models.ceph_dump import CephDump, PlacementGroup, Pool
from exactrel.models.parameters import Parameter, named

NO_OSD = 2**31 - 1
"""CRUSH_ITEM_NONE, which keeps the place of a missing shard."""
_REPLICATED, _ERASURE = (1, "replicated"), (3, "erasure")
_BARE_FLOATS = re.compile(r"(?<=:)\s?-?(?:inf|nan)\b(?=\s*[,}])")


def _pruned(entry: dict[str, Any]) -> Any:
    """A group has a hundred fields; dropping them as they are read keeps a large dump small."""
    if "pgid" not in entry or not entry.keys() & {"acting", "up"}:
        return entry
    osds, sums = entry.get("acting", entry.get("up")), entry.get("stat_sum")
    if not isinstance(osds, list) or not all(type(osd) is int and osd <= NO_OSD for osd in osds):
        raise InputError(f"the group {shown(entry['pgid'])} has no list of OSD numbers")
    stored = sums.get("num_bytes") if isinstance(sums, dict) else None
    present = tuple(sorted({osd for osd in osds if 0 <= osd < NO_OSD}))
    return str(entry["pgid"]), PlacementGroup(
        present, stored if type(stored) is int and stored >= 0 else None
    )


def _parse(text: str) -> Any:
    start = re.search(r"(?m)^[ \t]*+[\[{]", text[:10_000])
    if start is None:
        if is_profile(text[:100_000]):
            return profile_settings(text)
        raise InputError("it is not JSON; save the output again with --format json")
    try:
        decoder = json.JSONDecoder(object_hook=_pruned)
        try:
            value, end = decoder.raw_decode(text, start.end() - 1)
        except json.JSONDecodeError as error:
            if not re.match("-?(inf|nan)", text[error.pos : error.pos + 4]):
                raise
            text = _BARE_FLOATS.sub("null", text)  # Ceph prints these, though JSON has none.
            value, end = decoder.raw_decode(text, start.end() - 1)
    except json.JSONDecodeError as error:
        if is_profile(text[: start.start()]):
            return profile_settings(text)
        raise InputError(
            f"line {error.lineno}: not valid JSON ({error.msg}); if it is cut short, save it again"
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("it is nested too deeply, or a number in it is too long") from None
    if re.search(r"[\[{]", text[end:]):
        if is_profile(text[: start.start()]):
            return profile_settings(text)
        raise InputError("more follows its JSON; save each command's output in a file of its own")
    return value


def _parts(value: Any, depth: int = 0) -> Iterator[Any]:
    """The value, and whatever stands under the keys where Ceph's versions put what we read."""
    yield value
    keys = ("pg_map", "pgmap", "pg_stats", "osdmap", "pools", "crushmap", "buckets", "nodes")
    for key in keys if isinstance(value, dict) and depth < 3 else ():
        if key in value:
            yield from _parts(value[key], depth + 1)


class _Findings:
    def __init__(self) -> None:
        self.groups: dict[str, PlacementGroup] = {}
        self.pools: dict[str, dict[str, Any]] = {}
        self.profiles: dict[str | None, dict[str, str]] = {}
        self.buckets: dict[int, tuple[str, str, list[int]]] = {}

    def take(self, value: Any) -> bool:
        """Whether there was anything in it."""
        found = False
        for part in _parts(value):
            if isinstance(part, dict):
                profiles = (
                    {None: part} if "plugin" in part else part.get("erasure_code_profiles") or {}
                )
                self.profiles |= {
                    name: {k: str(v) for k, v in p.items()} for name, p in profiles.items()
                }
                found |= bool(profiles)
            for entry in part if isinstance(part, list) else ():
                found |= self._take_entry(entry)
        return found

    def _take_entry(self, entry: Any) -> bool:
        if isinstance(entry, tuple):
            self.groups[entry[0]] = entry[1]
        elif not isinstance(entry, dict):
            return False
        elif entry.keys() & {"pool_name", "poolname"}:
            number = next(entry[key] for key in ("pool", "pool_id", "poolnum") if key in entry)
            self.pools.setdefault(str(number), {}).update(entry)
        elif entry.keys() & {"children", "items"}:
            children = (
                entry["children"]
                if "children" in entry
                else [item["id"] for item in entry["items"]]
            )
            if "~" not in entry["name"]:  # Each device class has a shadow of every bucket.
                self.buckets[int(entry["id"])] = (
                    str(entry.get("type_name") or entry["type"]),
                    str(entry["name"]),
                    list(map(int, children)),
                )
        else:
            return False
        return True

    def _pool(self, number: str) -> Pool:
        entry = self.pools.get(number, {})
        pool = Pool(number, str(entry.get("pool_name") or entry.get("poolname") or number))
        pool.size = entry["size"] if type(entry.get("size")) is int and entry["size"] > 0 else None
        if entry.get("type") in _REPLICATED and pool.size:
            pool.code = 1, pool.size - 1
        elif entry.get("type") in _ERASURE or (
            not entry and None in self.profiles and self._one_pool
        ):
            name = str(entry.get("erasure_code_profile"))
            shared = (
                len(
                    {
                        str(p.get("erasure_code_profile"))
                        for p in self.pools.values()
                        if p.get("type") in _ERASURE
                    }
                )
                < 2
            )
            settings = self.profiles.get(name) or (self.profiles.get(None) if shared else None)
            pool.unknown = f"it is erasure-coded, but its profile {shown(name)} is not in the files"
            try:
                code = profile_code(name, settings) if settings else None
            except InputError as error:
                code, pool.unknown = None, str(error)
            if code and not isinstance(code, ReedSolomon):
                pool.unknown = "its code is not MDS, which only the model lrc handles exactly"
            elif code and pool.size not in (None, code.blocks):
                pool.unknown = f"it has {pool.size} chunks, and the profile {code.blocks}"
            elif code:
                pool.code = code.data, code.blocks - code.data
        return pool

    @property
    def _one_pool(self) -> bool:
        return len({pgid.partition(".")[0] for pgid in self.groups}) == 1

    def _osds_under(self, bucket: int) -> frozenset[int]:
        seen, pending = set(), [bucket]
        while pending:
            if (item := pending.pop()) not in seen:
                seen.add(item)
                pending += self.buckets.get(item, ("", "", []))[2]
        return frozenset(item for item in seen if item >= 0)

    def dump(self) -> CephDump:
        pools: dict[str, Pool] = {}
        for pgid, group in self.groups.items():
            if (number := pgid.partition(".")[0]) not in pools:
                pools[number] = self._pool(number)
            pools[number].groups.append(group)
        domains = {
            kind: {
                name: self._osds_under(key)
                for key, (its, name, _) in self.buckets.items()
                if its == kind
            }
            for kind in ("host", "rack")
        }
        return CephDump(
            sorted(pools.values(), key=lambda pool: (len(pool.number), pool.number)), domains
        )


def read_ceph(*paths: FilePath) -> CephDump:
    """Read a `ceph pg dump` or `ceph report`, with any pool list, profile and OSD tree, or a folder."""
    findings = _Findings()
    for given in paths:
        is_folder = os.path.isdir(given)
        for path in sorted(Path(given).glob("*.json*")) if is_folder else [given]:
            text = decode(read_unpacked(path), path)
            with located(str(path)):
                value = _parse(text)
                try:
                    useful = findings.take(value)
                except (
                    KeyError,
                    TypeError,
                    AttributeError,
                    ValueError,
                    ArithmeticError,
                    StopIteration,
                ):
                    raise InputError("it is JSON, but not laid out as Ceph writes it") from None
                if not (useful or is_folder):
                    raise InputError("it has no placement groups, pools, profile or OSD tree")
    if not findings.groups:
        raise InputError("the files have no placement groups; save ceph pg dump --format json")
    return findings.dump()


OPTIONS: dict[str, Parameter[Any]] = named(
    file=Parameter(str, "ceph pg dump or ceph report, or a folder of JSON files", "FILE"),
    pools=Parameter(str, "ceph osd pool ls detail, or ceph osd dump, in JSON", "FILE"),
    profile=Parameter(str, "ceph osd erasure-code-profile get", "FILE"),
    osd_tree=Parameter(str, "ceph osd tree, in JSON", "FILE"),
)


def resolve(**paths: FilePath) -> dict[str, Any]:
    return {"dump": read_ceph(*paths.values())}
