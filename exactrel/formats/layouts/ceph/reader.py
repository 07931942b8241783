"""Merge the output of several Ceph commands into one `CephDump`.

The output gives placement groups, pools, erasure-code profiles and the OSD tree. Each file is known
by its content, so they can come in any order, or as one folder or archive.
"""

from collections import defaultdict
from fractions import Fraction
from typing import Any

from exactrel.counting.codes.base import ReedSolomon
from exactrel.formats.codes.ceph_profiles import NotMdsError, profile_code
from exactrel.formats.file_options import Reader
from exactrel.formats.io.files import FilePath
from exactrel.formats.layouts.ceph.folders import outputs_in
from exactrel.formats.layouts.ceph.output import BACKFILL_LIMIT, POOL_KEYS, Fact, Output, mapping_of
from exactrel.formats.layouts.ceph.scanning import MAX_GROUPS
from exactrel.models.ceph.dump import (
    DEFAULT_BACKFILL_LIMIT,
    CephDump,
    CephPool,
    OsdSpace,
    PlacementGroup,
)
from exactrel.models.parameters import Parameter, named
from exactrel.support.errors import InputError, shown

_REPLICATED, _ERASURE = (1, "replicated"), (3, "erasure")


def _positive(value: object) -> int | None:
    return value if type(value) is int and value > 0 else None


class _Cluster:
    """What the files read so far say about a cluster."""

    def __init__(self) -> None:
        self.listings: list[Output] = []
        self.stuck: dict[str, PlacementGroup] = {}
        self.facts: dict[Fact, Any] = {}
        self.space: dict[int, OsdSpace] = {}
        self.notes: list[str] = []
        self.profiles_used: set[str] = set()

    def _take_outputs(self, given: FilePath) -> dict[Fact, Any]:
        """Add the groups in a file or folder, and give its facts. Those must agree."""
        facts: dict[Fact, Any] = {}
        sources: dict[Fact, str] = {}
        for output in outputs_in(given, self.notes):
            self._add_groups(output)
            self.space |= output.space
            for key, value in output.facts.items():
                known, first = facts.setdefault(key, value), sources.setdefault(key, output.path)
                if known == value:
                    continue
                if key.kind == "count" or key.detail in ("pg_num", "pg_num_pending"):
                    # The autoscaler moves these between one command and the next.
                    facts[key] = max(_positive(known) or 0, _positive(value) or 0)
                else:
                    raise InputError(
                        f"{first} and {output.path} differ on the {_subject(key)}; keep only the "
                        "files of one cluster and one time"
                    )
        return facts

    def read(self, given: FilePath) -> set[Fact]:
        """Add a file or folder, and give the facts that it states. They replace earlier ones."""
        facts = self._take_outputs(given)
        for key, value in facts.items():
            if key.kind != "count" and self.facts.get(key, value) != value:
                self.notes.append(f"the files differ on the {_subject(key)}; {given} is followed")
                break
        if any(key.kind == "bucket" for key in facts):
            self.facts = {key: value for key, value in self.facts.items() if key.kind != "bucket"}
        self.facts |= facts
        return set(facts)

    def _add_groups(self, output: Output) -> None:
        if output.only_stuck or not output.groups:
            self.stuck |= output.groups
            return
        for index, earlier in enumerate(self.listings):
            ours, theirs = output.groups, earlier.groups
            if ours.keys().isdisjoint(theirs):
                continue
            odd = ours.keys() ^ theirs.keys() or {
                name for name in ours if mapping_of(ours[name]) != mapping_of(theirs[name])
            }
            if odd:
                raise InputError(
                    f"{earlier.path} and {output.path} are two dumps that differ, as in the group "
                    f"{min(odd)}; give only one"
                )
            if any(group.stored is None for group in theirs.values()):
                self.listings[index] = output
            elif any(ours[name].stored not in (None, theirs[name].stored) for name in ours):
                self.notes.append(f"{output.path} has other sizes; those of {earlier.path} count")
            return
        self.listings.append(output)
        if sum(len(listing.groups) for listing in self.listings) > MAX_GROUPS:
            raise InputError(f"the files are over the limit of {MAX_GROUPS:,} placement groups")

    def _pool(self, number: str, groups: list[PlacementGroup], only_pool: bool) -> CephPool:
        entry = {key: self.facts.get(Fact("pool", number, key)) for key in ("name", *POOL_KEYS)}
        pool = CephPool(number, entry["name"] or number, groups, size=_positive(entry["size"]))
        pool.pg_num = _positive(entry["pg_num"]) or _positive(self.facts.get(Fact("count", number)))
        pool.min_size = _positive(entry["min_size"])
        pool.merging = entry["pg_num_pending"] == (pool.pg_num or 0) - 1
        unnamed = Fact("profile", "") in self.facts
        if entry["type"] in _REPLICATED and pool.size:
            pool.code = 1, pool.size - 1
        elif entry["type"] in _ERASURE or (entry["type"] is None and unnamed and only_pool):
            self._set_code(pool, str(entry["erasure_code_profile"]))
        return pool

    def _set_code(self, pool: CephPool, name: str) -> None:
        wanted = {
            str(self.facts.get(Fact("pool", number, "erasure_code_profile")))
            for (kind, number, key), value in self.facts.items()
            if (kind, key) == ("pool", "type") and value in _ERASURE
        }
        found = name if Fact("profile", name) in self.facts or len(wanted) > 1 else ""
        if not (settings := self.facts.get(Fact("profile", found))):
            pool.unknown = f"it is erasure-coded, but its profile {shown(name)} is not in the files"
            return
        self.profiles_used.add(found)
        try:
            code = profile_code(name, settings)
        except InputError as error:
            pool.unknown = str(error)
            pool.mds = not isinstance(error, NotMdsError) and settings.get("plugin") != "lrc"
            return
        if not isinstance(code, ReedSolomon):
            pool.unknown = "its code is not MDS, which only the model lrc handles exactly"
            pool.mds = False
        elif pool.size not in (None, code.blocks):
            pool.unknown = f"it has {pool.size} chunks, and the profile {code.blocks}"
        else:
            pool.code = code.data, code.blocks - code.data

    def pools(self) -> list[CephPool]:
        by_pool = defaultdict(list)
        for groups in [listing.groups for listing in self.listings] or [self.stuck]:
            for name, group in groups.items():
                by_pool[name.partition(".")[0]].append(group)
        if not by_pool:
            raise InputError(
                "the files have no placement groups, which ceph report does not list; save ceph pg "
                "dump --format json in one folder with the report, and give that folder"
            )
        numbers = {*by_pool, *(key.subject for key in self.facts if key.kind in ("pool", "count"))}
        return [
            self._pool(number, by_pool.get(number, []), len(by_pool) == 1)
            for number in sorted(numbers, key=lambda number: (len(number), number))
        ]

    def domains(self) -> dict[str, dict[str, frozenset[int]]]:
        """The types with the most buckets come first."""
        kinds: dict[str, dict[str, frozenset[int]]] = defaultdict(dict)
        for (fact, kind, name), osds in self.facts.items():
            if fact == "bucket":
                kinds[kind][name] = osds
        return dict(sorted(kinds.items(), key=lambda item: -len(item[1])))


def _subject(key: Fact) -> str:
    kind, first, second = key
    if kind == "pool":
        return f"{second} of pool {first}"
    if kind == "setting":
        return first
    return f"{first} {shown(second)}" if kind == "bucket" else f"profile {first}".strip()


def _read(paths: list[tuple[str, FilePath]]) -> CephDump:
    """Each path comes with the option that named it, if that says what it should hold."""
    cluster = _Cluster()
    stated = {option: cluster.read(path) for option, path in paths}
    pools, notes = cluster.pools(), cluster.notes
    for option, kind in (("pools", "pool"), ("osd_tree", "bucket"), ("profile", "profile")):
        names = {name for fact, name, _ in stated.get(option, ()) if fact == kind}
        if option in stated and not names:
            notes.append(f"`{option}` names a file with no {kind} in it")
        elif option == "profile" and names and not names & cluster.profiles_used:
            notes.append(
                "`profile` has no effect: it serves pools that are known to be erasure-coded, "
                "if they all share one profile that the other files lack"
            )
    limit = Fraction(cluster.facts.get(BACKFILL_LIMIT, DEFAULT_BACKFILL_LIMIT))
    return CephDump(
        pools, cluster.domains(), notes=tuple(notes), space=cluster.space, backfill_limit=limit
    )


def read_ceph(*paths: FilePath) -> CephDump:
    """Read a cluster's placement groups, pools and CRUSH tree from Ceph's JSON output.

    Parameters
    ----------
    *paths : str or path-like
        Files, folders or archives, each known by its content. One must hold `ceph pg dump`. The
        pools, erasure-code profiles and tree come from `ceph report`, or from the separate commands
        that list them. Where two paths differ on those, the later is followed, with a note.

    Returns
    -------
    CephDump
        What `Ceph` and `System` take as `dump`. It has the `pools`, each with its `groups` and its
        `code` as (data, parity), the failure `domains`, and `notes` on what was passed over.

    Raises
    ------
    InputError
        If a file cannot be read, is cut short or is over a limit, if none lists placement groups,
        or if two dumps of the groups disagree.

    Examples
    --------
    >>> import json, pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> groups = [{"pgid": "1.0", "acting": [0, 1, 2]}, {"pgid": "1.1", "acting": [1, 2, 3]}]
    >>> pools = [{"pool_id": 1, "pool_name": "rbd", "type": 1, "size": 3}]
    >>> _ = pathlib.Path(folder.name, "pgs.json").write_text(json.dumps({"pg_stats": groups}))
    >>> _ = pathlib.Path(folder.name, "pools.json").write_text(json.dumps(pools))
    >>> [(pool.name, pool.code, len(pool.groups)) for pool in read_ceph(folder.name).pools]
    [('rbd', (1, 2), 2)]
    >>> folder.cleanup()
    """
    return _read([("file", path) for path in paths])


OPTIONS: dict[str, Parameter[Any]] = named(
    file=Parameter(str, "ceph pg dump, or a folder that has it with ceph report beside it", "FILE"),
    pools=Parameter(str, "ceph report; or ceph osd pool ls detail or osd dump, in JSON", "FILE"),
    profile=Parameter(str, "ceph osd erasure-code-profile get, if there is no report", "FILE"),
    osd_tree=Parameter(str, "ceph osd tree in JSON, if there is no report", "FILE"),
)


def resolve(**paths: FilePath) -> dict[str, Any]:
    """The model's keyword `dump`, from the paths given for `OPTIONS`."""
    return {"dump": _read([(option, paths[option]) for option in OPTIONS if option in paths])}


READER = Reader(OPTIONS, resolve, argument="file")
