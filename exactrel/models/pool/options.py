"""The options of `pool`, and the classes of vdevs, rates and start that follow from them."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Numbers
from exactrel.arithmetic.quantities import Dimension, Quantity
from exactrel.models.common.read_errors import ReadErrorOptions
from exactrel.models.drives import NO_RATE, NO_REBUILD_TIME, NO_SIZE, RepairedDrives
from exactrel.models.parameters import (
    Parameter,
    amount,
    bandwidth,
    choice,
    count,
    inverse_of,
    listed,
    several,
    share,
    size,
    time,
    value_of,
)
from exactrel.models.pool.transitions import PoolRules, PoolState, VdevRates, VdevState
from exactrel.models.pool.vdevs import MAX_DRIVES, Vdev, parse_vdevs
from exactrel.models.presets import PresetOptions
from exactrel.support.errors import InputError, MissingInputError, shown

LAYOUT, REPAIRS, NOW = "The pool", "Replacements and rebuilds", "Its state now"
MAX_SPARES = 1000


def _parse_stress(value: object) -> tuple[Quantity, ...]:
    factors = tuple(amount(factor, Dimension.NUMBER) for factor in listed(value))
    if not factors or any(factor.value < 1 for factor in factors):
        raise InputError(f"{shown(value)} is not a list of factors of 1 or more, such as 10,100")
    return factors


def _sentences(value: object) -> tuple[str, ...]:
    return tuple(map(str, several(value)))


class VdevClass(NamedTuple):
    """What vdevs must have in common to be lumped."""

    drives: int
    parity: int
    spares: int
    rebuild_time: Fraction | None
    """Of one drive in seconds, if it is derived from a speed."""
    sparing_ratio: Fraction
    """A rebuild onto a distributed spare takes this fraction of that time."""
    drives_read: Fraction
    drive_size: Fraction | None


@dataclass(frozen=True, kw_only=True)
class PoolOptions(PresetOptions, ReadErrorOptions, RepairedDrives):
    vdev: Parameter[tuple[Vdev, ...]] = Parameter(
        parse_vdevs,
        "A vdev, such as mirror:2, 3xraidz2:6, raid5:4@8TB, 6+2, disk or draid2:8d:24c:2s; repeat for more",
        "VDEV",
        required=True,
        repeated=True,
        show=lambda vdevs: list(map(str, vdevs)),
        topic=LAYOUT,
        takes="str or list of str",
    )
    drive_size: Parameter[Quantity | None] = size(
        "A drive's capacity, in the vdevs that give none", topic=LAYOUT
    )
    fill: Parameter[Quantity | None] = share(
        "How full the pool is (default: as each vdev says, or else 100%)", zero=False, topic=LAYOUT
    )
    spares: Parameter[int] = count(
        "Hot spares, which all vdevs share", minimum=0, maximum=MAX_SPARES, default=0, topic=LAYOUT
    )
    label: Parameter[str | None] = Parameter(str, "A name for the answer", "NAME", topic=LAYOUT)

    replacement_time: Parameter[Quantity | None] = time(
        "The mean wait for a new drive, such as 3d", zero=True, infinite=True, topic=REPAIRS
    )
    rebuild_speed: Parameter[Quantity | None] = bandwidth(
        "Instead of the repair time: how fast a drive is rebuilt, such as 100MB/s", topic=REPAIRS
    )
    rebuilds: Parameter[str | None] = choice(
        "Whether rebuilds under way are independent (the default), or share the bandwidth of one",
        *("independent", "shared"),
        default=None,
        topic=REPAIRS,
    )
    stress: Parameter[tuple[Quantity, ...] | None] = Parameter(
        _parse_stress,
        "How many times as fast a vdev's drives fail while it misses one; 10,100 for one and for more",
        "FACTORS",
        show=lambda factors: ",".join(map(str, factors)),
        topic=REPAIRS,
        takes="number or list of numbers",
    )

    missing: Parameter[int | None] = count(
        "Drives of the first vdev that are out, and wait for a replacement",
        minimum=0,
        maximum=MAX_DRIVES,
        topic=NOW,
    )
    spares_used: Parameter[int | None] = count(
        "Those of the hot spares that are in use", minimum=0, maximum=MAX_SPARES, topic=NOW
    )
    faults: Parameter[tuple[str, ...] | None] = Parameter(
        _sentences,
        "What is wrong already, so that no target is met",
        show=None,
        takes="list of str",
    )
    remarks: Parameter[tuple[str, ...] | None] = Parameter(
        _sentences, "Warnings from reading the pool's file", show=None, takes="list of str"
    )

    def _check(self) -> None:
        if (self.spares_used or 0) > self.spares:
            raise InputError(
                f"`spares_used` {self.spares_used} is more than `spares` {self.spares}"
            )
        first = self.vdev[0]
        if first.missing + (self.missing or 0) > first.drives:
            raise InputError(f"`missing` {self.missing} is more than {first.shape} has left")
        self._check_read_errors(self.drive_size or self.ure)
        if not self.knows_sizes:
            for name, why in (
                ("ure", "count the bits read"),
                ("rebuild_speed", "know how much is rebuilt"),
            ):
                if value_of(getattr(self, name)) and not (name == "rebuild_speed" and self.mttr):
                    raise MissingInputError(f"`{name}` needs `drive_size`, such as 20TB, to {why}")

    def _missing_inputs(self) -> dict[str, str]:
        vdevs = self.vdev or ()
        knows_size = bool(self.drive_size or (vdevs and self.knows_sizes))
        missing = self._missing_for_reads(knows_size=knows_size)
        if self.failures_per_second is None and not self.preset:
            missing = missing | NO_RATE
        has_speed = self.rebuild_speed or self.preset
        rebuilds = not vdevs or any(vdev.parity for vdev in vdevs)
        if rebuilds and not (self.mttr or (has_speed and knows_size)):
            missing = missing | (NO_SIZE if has_speed else NO_REBUILD_TIME)
        return missing

    @property
    def knows_sizes(self) -> bool:
        return bool(self.drive_size) or all(vdev.drive_size for vdev in self.vdev)

    def _lacks(self, name: str) -> bool:
        if name == "afr":
            return self.failures_per_second is None
        return any(vdev.parity for vdev in self.vdev) and {
            "ure": self.knows_sizes,
            "rebuild_speed": self.knows_sizes and self.mttr is None,
        }.get(name, True)

    @cached_property
    def vdevs(self) -> tuple[Vdev, ...]:
        """With the sizes, the fill and the missing drives of the other options."""
        first, *others = (
            replace(v, drive_size=v.drive_size or self.drive_size, fill=self.fill or v.fill)
            for v in self.vdev
        )
        if not self.missing:
            return (first, *others)
        rest = [replace(first, count=first.count - 1)] if first.count > 1 else []
        return (replace(first, count=1, waiting=first.waiting + self.missing), *rest, *others)

    @property
    def waits(self) -> bool:
        """Whether a new drive takes time to come."""
        wait = self.replacement_time
        return wait is not None and (wait.infinite or wait.value > 0)

    @property
    def has_open_wait(self) -> bool:
        """Whether a closed form has the wait as a symbol: there are spares, and it is not given."""
        return self.replacement_time is None and bool(
            self.spares or any(v.spares for v in self.vdev)
        )

    def rebuild_seconds(self, vdev: Vdev) -> Fraction | None:
        """Of one drive, if it is derived from the speed."""
        if self.mttr or not (self.rebuild_speed and vdev.drive_size):
            return None
        return vdev.drive_size.value * vdev.filled / self.rebuild_speed.value

    def _class_of(self, vdev: Vdev) -> VdevClass:
        ratio = Fraction(vdev.stripe_data + 1, vdev.drives - 1) if vdev.spares else Fraction(1)
        read, size = Fraction(0), None
        if self.has_read_errors:
            read, size = vdev.drives_read * vdev.filled, value_of(vdev.drive_size)
        seconds = self.rebuild_seconds(vdev)
        return VdevClass(vdev.drives, vdev.parity, vdev.spares, seconds, ratio, read, size)

    def _vdev_rates(self, kind: VdevClass, number: int, numbers: Numbers) -> VdevRates:
        if kind.rebuild_time:
            rebuild = numbers.rate(1 / kind.rebuild_time)
        elif not kind.parity:
            rebuild = numbers.of(1)  # Nothing is ever rebuilt.
        elif self.mttr or numbers.symbolic:
            rebuild = self._mu(numbers)
        else:
            needed = "`rebuild_speed`" if self.knows_sizes else "`drive_size`"
            needed += "" if self.preset or self.knows_sizes else " with `rebuild_speed`"
            raise MissingInputError(f"a rebuild's time is needed: give {needed}, or `mttr`")
        unreadable = Chance.of(0, numbers)
        if kind.drives_read:
            unreadable = self.read_errors.chance(kind.drives_read, kind.drive_size, numbers)
        sparing = rebuild / numbers.of(kind.sparing_ratio)
        return VdevRates(
            number, kind.drives, kind.parity, kind.spares, rebuild, sparing, unreadable
        )

    def _rules(self, classes: dict[VdevClass, int], numbers: Numbers) -> PoolRules:
        """The generator for so many vdevs of each class.

        In a closed form, the wait of a pool with spares is a symbol if it is not given.
        """
        has_spares = self.spares or any(kind.spares for kind in classes)
        is_open = numbers.symbolic and has_spares and self.replacement_time is None
        replacement = None
        if self.waits or is_open:
            rate = inverse_of(self.replacement_time)
            replacement = numbers.given_rate(rate, "rho", "`replacement_time`")
        return PoolRules(
            [self._vdev_rates(kind, number, numbers) for kind, number in classes.items()],
            self.failure_rate(numbers),
            [numbers.of(1), *(numbers.of(factor.value) for factor in self.stress or ())],
            replacement,
            self.spares,
            self.rebuilds == "shared",
        )

    def _state_of(self, vdevs: tuple[Vdev, ...], classes: dict[VdevClass, int]) -> PoolState:
        """That these vdevs are in now. With no wait, new drives have come already."""
        numbers, damaged = {kind: number for number, kind in enumerate(classes)}, []
        for vdev in vdevs:
            now = (vdev.waiting, vdev.rebuilding, vdev.sparing, vdev.spares_used)
            if not self.waits:
                now = (0, vdev.waiting + vdev.rebuilding, vdev.sparing, 0)
            if any(now):
                damaged += [VdevState(numbers[self._class_of(vdev)], *now)] * vdev.count
        return PoolState(tuple(sorted(damaged)), (self.spares_used or 0) if self.waits else 0)
