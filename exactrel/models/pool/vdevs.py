"""A vdev, and the text that names one, such as 3xraidz2:6@20TB or draid2:8d:24c:2s,waiting=1."""

import re
from dataclasses import dataclass, replace
from fractions import Fraction
from math import comb

from exactrel.arithmetic.quantities import Dimension, Quantity, parse_count
from exactrel.models.common.code_names import MIRRORS, RAID_PARITIES
from exactrel.models.parameters import amount, parse_share, several
from exactrel.support.errors import InputError, located, shown, suggestion
from exactrel.support.phrases import plural

MAX_DRIVES, MAX_VDEVS, MAX_PARITY = 255, 10_000, 20
_MD_KINDS = ("raid1", "raid4", "raid5", "raid6")
_STATE_KEYS = ("waiting", "rebuilding", "sparing", "spares_used")
_EXAMPLES = "mirror:2, raidz2:8, raid5:4, 6+2, disk or draid2:8d:24c:2s"
_NUMBER = r"[0-9]{1,9}"
_NEXT_KEY = re.compile(r",(?=\s*[a-z_]+\s*=)")


@dataclass(frozen=True, kw_only=True)
class Vdev:
    """One or more equal vdevs, and the state that each is in now."""

    kind: str
    """One of disk, mirror, raidz1 to raidz3, draid, raid1, raid4 to raid6; or "" for any k+m."""
    drives: int
    parity: int
    count: int = 1
    stripe_data: int = 0
    """Of a dRAID: the data chunks in a stripe."""
    spares: int = 0
    """Of a dRAID: its distributed spares."""
    drive_size: Quantity | None = None
    fill: Quantity | None = None
    name: str = ""
    waiting: int = 0
    """Its missing drives that wait for a replacement."""
    rebuilding: int = 0
    """Those that are being rebuilt onto a new drive or a hot spare."""
    sparing: int = 0
    """Those that are being rebuilt onto a distributed spare."""
    spares_used: int = 0
    """Its distributed spares that are in use, those being filled too."""

    def __post_init__(self) -> None:
        if not self.parity < self.drives:
            raise InputError(f"{self.shape} needs at least {self.parity + 1} drives")
        if self.drives > MAX_DRIVES or self.parity > MAX_PARITY:
            raise InputError(f"a vdev's limits are {MAX_DRIVES} drives and {MAX_PARITY} parities")
        if self.is_draid and not 0 < self.stripe_data <= self.drives - self.parity - self.spares:
            raise InputError(f"the data, parity and spares of {self.shape} do not fit its children")
        if self.missing > self.drives:
            raise InputError(f"{self.missing} of the drives of {self.shape} cannot be missing")
        if not self.sparing <= self.spares_used <= self.spares:
            raise InputError(f"{self.shape} has too few distributed spares for those in use")

    @property
    def is_draid(self) -> bool:
        return self.kind == "draid"

    @property
    def rebuilds_whole_drives(self) -> bool:
        """md does, as it does not know which blocks are in use."""
        return self.kind in _MD_KINDS

    @property
    def filled(self) -> Fraction:
        """The fraction of a drive that a rebuild reads and writes."""
        return Fraction(1) if self.rebuilds_whole_drives or self.fill is None else self.fill.value

    @property
    def missing(self) -> int:
        return self.waiting + self.rebuilding + self.sparing

    @property
    def drives_read(self) -> Fraction:
        """What a rebuild with no parity left must read without error, in drives' worth of data."""
        if not self.is_draid:
            return Fraction(self.drives - self.parity)
        if not (p := self.parity):
            return Fraction(0)
        exposed = Fraction(comb(self.stripe_data + p - 1, p - 1), comb(self.drives - 1, p - 1))
        return exposed * self.stripe_data

    @property
    def shape(self) -> str:
        """Its text without its count, sizes and state."""
        if self.is_draid:
            return f"draid{self.parity}:{self.stripe_data}d:{self.drives}c:{self.spares}s"
        if self.kind == "disk":
            return self.kind
        return (
            f"{self.kind}:{self.drives}"
            if self.kind
            else f"{self.drives - self.parity}+{self.parity}"
        )

    @property
    def words(self) -> str:
        """What a sentence calls one of them."""
        if self.kind == "disk":
            return "a disk with no redundancy"
        if self.kind and not self.is_draid:
            return f"a {self.kind} of {plural(self.drives, 'drive')}"
        return f"a {self.shape}" if self.is_draid else f"a {self.shape} array"

    def with_more_parity(self) -> "Vdev | None":
        """With one more drive, for parity. None if its software has no such kind."""
        wider = {"drives": self.drives + 1, "parity": self.parity + 1}
        kind = {"disk": "mirror", "raidz1": "raidz2", "raidz2": "raidz3", "raid4": "raid6"}
        kind |= {"raid5": "raid6", **{same: same for same in (*MIRRORS, "draid", "")}}
        is_full = self.is_draid and self.parity == 3
        if (
            self.kind not in kind
            or is_full
            or self.drives == MAX_DRIVES
            or self.parity == MAX_PARITY
        ):
            return None
        return replace(self, kind=kind[self.kind], **wider)  # type: ignore[arg-type]

    def __str__(self) -> str:
        """The text that `parse_vdev` reads back."""
        text = self.shape if self.count == 1 else f"{self.count}x{self.shape}"
        text += f"@{self.drive_size}" if self.drive_size else ""
        details = {key: getattr(self, key) for key in ("fill", *_STATE_KEYS, "name")}
        details["name"] = _NEXT_KEY.sub(";", self.name)  # No part of a name may pass for a key.
        return text + "".join(f",{key}={value}" for key, value in details.items() if value)

    def __repr__(self) -> str:
        return repr(str(self))


def _draid(parity: str, fields: str) -> Vdev:
    """Its fields may come in any order, as in `zpool create`."""
    given: dict[str, int] = {}
    for field in filter(None, fields.split(":")):
        match = re.fullmatch(rf"({_NUMBER})([dcs])", field)
        if not match or match[2] in given:
            raise InputError(f"{shown(field)} is no field of a dRAID such as draid2:8d:24c:2s")
        given[match[2]] = int(match[1])
    if "c" not in given:
        raise InputError("a dRAID needs its children, as in draid2:8d:24c:2s")
    p, spares = int(parity or 1), given.get("s", 0)
    data = given.get("d", min(8, given["c"] - p - spares))
    return Vdev(kind="draid", drives=given["c"], parity=p, stripe_data=data, spares=spares)


def _of_shape(text: str) -> Vdev:
    if text == "disk":
        return Vdev(kind="disk", drives=1, parity=0)
    if match := re.fullmatch(rf"({_NUMBER})\+({_NUMBER})", text):
        return Vdev(kind="", drives=int(match[1]) + int(match[2]), parity=int(match[2]))
    if match := re.fullmatch(r"draid([123]?)((?::.*)?)", text):
        return _draid(*match.groups())
    kind, _, number = text.partition(":")
    kind = "raidz1" if kind == "raidz" else kind
    if kind not in (*RAID_PARITIES, *MIRRORS):
        raise InputError(f"it is no kind of vdev; give one such as {_EXAMPLES}")
    if not number and kind not in MIRRORS:
        raise InputError(f"give its drives too, as in {kind}:6")
    drives = parse_count(number or 2, 1, MAX_DRIVES)
    return Vdev(kind=kind, drives=drives, parity=RAID_PARITIES.get(kind, drives - 1))


def _details(parts: list[str]) -> dict[str, object]:
    found: dict[str, object] = {}
    for part in parts:
        key, _, value = (side.strip() for side in part.partition("="))
        if key == "fill":
            found[key] = parse_share(value, zero=False)
        elif key in _STATE_KEYS:
            found[key] = parse_count(value, 0, MAX_DRIVES)
        elif key == "name":
            found[key] = value
        else:
            raise InputError(
                f"{shown(key)} is not known; {suggestion(key, ('fill', *_STATE_KEYS, 'name'))}"
            )
    return found


def parse_vdev(value: object) -> Vdev:
    """Read [COUNTx]SHAPE[@SIZE][,KEY=VALUE...].

    >>> vdev = parse_vdev("3xraidz2:6@20TB,waiting=1")
    >>> vdev.count, vdev.drives, vdev.parity, vdev.drive_size, vdev.missing
    (3, 6, 2, '20TB', 1)
    """
    if isinstance(value, Vdev):
        return value
    with located(shown(value)):
        head, *parts = _NEXT_KEY.split(str(value))
        head, at, size = head.strip().partition("@")
        if not at and (sized := re.fullmatch(r"(.+):([0-9.]+ ?[kKMGTP](?:i?B)?)", head)):
            head, at, size = sized[1], ":", sized[2]
        counted = re.fullmatch(rf"(?:({_NUMBER}) ?[x×*] ?)?(.*)", head.strip().lower(), re.S)
        assert counted
        details = _details(parts) | {"count": parse_count(counted[1] or 1, 1, MAX_VDEVS)}
        if at:
            details["drive_size"] = amount(size, Dimension.SIZE)
        return replace(_of_shape(counted[2]), **details)  # type: ignore[arg-type]


def parse_vdevs(value: object) -> tuple[Vdev, ...]:
    vdevs = tuple(map(parse_vdev, several(value)))
    if not 0 < sum(vdev.count for vdev in vdevs) <= MAX_VDEVS:
        raise InputError(f"give from 1 to {MAX_VDEVS:,} vdevs, such as {_EXAMPLES}")
    return vdevs
