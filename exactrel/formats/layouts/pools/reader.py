"""The reader for the model `pool`. It takes what zpool or mdadm printed, or /proc/mdstat."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from exactrel.formats.file_options import FaultedError, Reader
from exactrel.formats.io.files import STANDARD_STREAM, FilePath
from exactrel.formats.io.text import read_text
from exactrel.formats.layouts.pools import md, zfs
from exactrel.formats.layouts.pools.found import FoundPool
from exactrel.formats.scenario import Scenario
from exactrel.models.parameters import Parameter, named
from exactrel.models.pool import Pool
from exactrel.support.errors import InputError, located, shown, suggestion
from exactrel.support.phrases import some_of

_FORMATS = "zpool list -v, zpool status, /proc/mdstat or mdadm --detail"
_HEAD_CHARACTERS = 1000
OPTIONS = named(
    file=Parameter(str, f"The output of {_FORMATS}", "FILE"),
    pool=Parameter(str, "The pool or array to take, if the file has several", "NAME"),
)


@dataclass(frozen=True)
class _Output:
    """A file that has been read. It is kept, since standard input can be read only once."""

    path: FilePath
    pools: dict[str, FoundPool]

    def __str__(self) -> str:
        return "standard input" if self.path == STANDARD_STREAM else str(self.path)


def _parsed(text: str, path: FilePath) -> _Output | None:
    """None if the text is in none of the formats."""
    formats = ((zfs.is_zfs, zfs.parse_zfs), (md.is_md, md.parse_md))
    output = _Output(path, {})
    with located(str(output)):
        parsers = [parse for is_format, parse in formats if is_format(text)]
        for pool in (pool for parse in parsers for pool in parse(text)):
            if pool.name in output.pools:
                raise InputError(f"two pools are named {shown(pool.name)}; give one of them")
            output.pools[pool.name] = pool
        if parsers and not output.pools:
            raise InputError("it lists no pool or array")
    return output if parsers else None


def _read(file: Any) -> _Output:
    if output := file if isinstance(file, _Output) else _parsed(read_text(file), file):
        return output
    raise InputError(f"{file}: it is not the output of {_FORMATS}")


def _recognise(text: str, path: FilePath) -> Scenario | None:
    output = _parsed(text, path)
    return Scenario(Pool, path=Path(path), files={"file": output}) if output else None


def _chosen(output: _Output, name: object) -> FoundPool:
    names = list(output.pools)
    if name is None and len(names) > 1:
        raise InputError(f"{output} has {len(names)} pools; pick one with `pool`: {some_of(names)}")
    wanted = names[0] if name is None else str(name).removeprefix("/dev/")
    if wanted not in output.pools:
        raise InputError(f"{output} has no `pool` {shown(name)}; {suggestion(wanted, names)}")
    return output.pools[wanted]


def _systems(files: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    if files.get("file") is None:
        return {}
    output, name = _read(files["file"]), files.get("pool")
    names = output.pools if name is None else [_chosen(output, name).name]
    return {name: {"file": output, "pool": name} for name in names}


def _check_solvable(found: FoundPool, given: Mapping[str, Any]) -> None:
    faults = "; ".join(found.faults)
    if not found.vdev:
        raise FaultedError(f"{found.name} cannot be solved: {faults}")
    lacks_size = any(vdev.parity and not vdev.drive_size for vdev in found.vdev)
    if lacks_size and not given.keys() & {"drive_size", "mttr", "vdev"}:
        advice = (
            "the output has no drive sizes; give `drive_size` or `mttr`, "
            "or for ZFS paste the output of zpool list -v too"
        )
        raise FaultedError(f"{found.name}: {faults}; {advice}") if faults else InputError(advice)


def _gives_every_rate(found: FoundPool, given: Mapping[str, Any]) -> bool:
    """Whether a preset would have nothing to fill in, and so would only draw a warning."""
    needed = [{"afr", *Pool.declared()["afr"].rivals}, {"replacement_time"}]
    if "drive_size" in given or all(vdev.drive_size for vdev in found.vdev):
        needed += [{"ure"}, {"mttr", "rebuild_speed"}]
    return all(names & given.keys() for names in needed)


def _defaults(files: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    if files.get("file") is None:
        if files.get("pool") is not None:
            raise InputError("`pool` picks a pool from a file, and no file is given")
        return {}
    found = _chosen(_read(files["file"]), files.get("pool"))
    _check_solvable(found, given)
    if "drive_size" in given:
        found = found._replace(vdev=tuple(replace(v, drive_size=None) for v in found.vdev))
    if "spares" in given:
        spares = Pool.declared()["spares"].read(given["spares"])
        found = found._replace(spares_used=min(found.spares_used, spares))
    keywords = {key: value for key, value in found._asdict().items() if value and key != "name"}
    if not _gives_every_rate(found, given):
        keywords["preset"] = "field"
    return keywords | {"label": found.name}


def _check_size(text: str) -> None:
    """Refuse huge md output before the slow attempt to read it as TOML."""
    # TOML can hold md's words only in a comment or a string.
    if md.is_md(head := text[:_HEAD_CHARACTERS]) and not re.search(r"""[#"']""", head):
        md.parse_md(text)


READER = Reader(
    OPTIONS,
    defaults=_defaults,
    systems=_systems,
    shows_what_if=True,
    argument="file",
    argument_is_scenario=True,
    argument_is_required=False,
    recognise=_recognise,
    check_size=_check_size,
    other_formats=f"the output of {_FORMATS}",
)
