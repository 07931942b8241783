"""The usual names of a code, such as 6+2, raidz2:8 or three replicas, as `data` and `parity`.

A model that mixes in `NamedCode` turns such a name into those two numbers when it is made. Nothing
else then knows of the name, and the model's inputs show what it was taken to mean.
"""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from exactrel.arithmetic.quantities import parse_count
from exactrel.models.inputs import Inputs
from exactrel.models.parameters import Parameter, count
from exactrel.support.errors import InputError, shown

RAID_PARITIES = {"raidz1": 1, "raidz2": 2, "raidz3": 3, "raid4": 1, "raid5": 1, "raid6": 2}
MIRRORS = ("mirror", "raid1")
EXAMPLES = "6+2, raidz2:8, raid5:4 or mirror:2"
_SUM = re.compile(r"([0-9]+)\+([0-9]+)")
_LEVEL = re.compile(rf"({'|'.join([*RAID_PARITIES, *MIRRORS, 'raidz'])})(?::(.*))?")
_KEYS = ("code", "replicas", "data", "parity")


class CodeName(NamedTuple):
    text: str
    data: int | None
    """None for a RAID level that is named without its drives."""
    parity: int
    is_raid: bool = False


def _plain(value: object) -> str:
    return re.sub(r"(?<=raid)[-_]", "", "".join(str(value).lower().split()))


def is_code_name(value: object) -> bool:
    """Whether the value has the form of such a name, and so is no file or other code."""
    text = _plain(value) if isinstance(value, str) else ""
    return isinstance(value, CodeName) or bool(_SUM.fullmatch(text) or _LEVEL.fullmatch(text))


def parse_code_name(value: object) -> CodeName:
    """Read DATA+PARITY, or a RAID level with or without the drives in one group.

    >>> [parse_code_name(text)[1:3] for text in ("6+2", "RAID-Z2:8", "raid5", "mirror:3")]
    [(6, 2), (6, 2), (None, 1), (1, 2)]
    """
    if isinstance(value, CodeName):
        return value
    text = _plain(value)
    if numbers := _SUM.fullmatch(text):
        return CodeName(text, parse_count(numbers[1], 1), parse_count(numbers[2], 0))
    if not (level := _LEVEL.fullmatch(text)):
        raise InputError(f"{shown(value)} is no known code; give one such as {EXAMPLES}")
    kind, drives = level.groups()
    if kind in MIRRORS:
        return CodeName(text, 1, parse_count(2 if drives is None else drives, 1) - 1, True)
    parity = RAID_PARITIES.get(kind, 1)
    data = None if drives is None else parse_count(drives, 1) - parity
    if data is not None and data < 1:
        raise InputError(f"{shown(value)} has no drive for data; give at least {parity + 1} drives")
    return CodeName(text, data, parity, True)


def replicas_option(topic: str = "") -> Parameter[Any]:
    """Declare `replicas`."""
    rivals = ("data", "parity", "code")
    return count("Instead: so many full copies of the data", rivals=rivals, topic=topic)


@dataclass(frozen=True, kw_only=True)
class NamedCode(Inputs):
    """Mix this into a model that has `data` and `parity`, to take `code` and `replicas` for them."""

    code: Parameter[Any] = Parameter(
        parse_code_name,
        f"Instead: the data and parity by name, such as {EXAMPLES}",
        "CODE",
        rivals=("data", "parity", "replicas"),
        show=lambda name: name.text,
    )
    replicas: Parameter[int | None] = replicas_option()

    @classmethod
    def spelled_out(cls, keywords: dict[str, Any]) -> dict[str, Any]:
        """The keywords with `data` and `parity` in place of any name for them."""
        if (replicas := cls.declared()["replicas"].read(keywords.get("replicas"))) is not None:
            option, name = "replicas", CodeName(str(replicas), 1, replicas - 1)
        elif is_code_name(keywords.get("code")):
            option, name = "code", cls.declared()["code"].read(keywords["code"])
        else:
            return keywords
        for rival in cls.declared()[option].rivals:
            if keywords.get(rival) is not None and (rival != "data" or name.data):
                raise InputError(f"give `{rival}` or `{option}`, not both")
        return keywords | {option: None} | cls._meaning_of(name, keywords)

    @classmethod
    def _meaning_of(cls, name: CodeName, keywords: dict[str, Any]) -> dict[str, Any]:
        return {"data": name.data or keywords.get("data"), "parity": name.parity}

    @classmethod
    def merged(cls, saved: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        # A change of the parity alone keeps the data, however each of them is written.
        if any(changes.get(key) is not None for key in _KEYS):
            saved = cls.spelled_out(saved)
        code = changes.get("code")
        if is_code_name(code) and cls.declared()["code"].read(code).data is None:
            changes = {"data": saved.get("data")} | changes
        return super().merged(saved, changes)

    def _spell_out(self) -> None:
        if self.code is not None or self.replicas is not None:
            for name, value in self.spelled_out(self.__getstate__()).items():
                self.declared()[name].__set__(self, value)

    def _missing_inputs(self) -> dict[str, str]:
        chunks = {"data": "the data chunks (`data`)", "parity": "the parity chunks (`parity`)"}
        lacking = {name: words for name, words in chunks.items() if getattr(self, name) is None}
        return (lacking if self._needs_code else {}) | super()._missing_inputs()

    @property
    def _needs_code(self) -> bool:
        """False if something else says what the code is."""
        return True
