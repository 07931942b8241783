"""The parameters of an array, as its user gives them, and their checks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Context
from fractions import Fraction
from functools import partial
from typing import Any

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.arithmetic.quantities import Dimension, Quantity
from exactrel.markov.table import check_state_count
from exactrel.models.common.code_names import NamedCode
from exactrel.models.common.read_errors import ReadErrorOptions
from exactrel.models.drives import (
    FAILURES,
    NO_RATE,
    NO_REBUILD_TIME,
    NO_SIZE,
    REPAIR_POLICIES,
    RepairedDrives,
)
from exactrel.models.parameters import Parameter, bandwidth, choice, count, inverse_of, size, time
from exactrel.models.presets import PresetOptions
from exactrel.models.raid.schedules import DriveClass, parse_ages, parse_classes, rate_text
from exactrel.support.errors import InputError, MissingInputError

POLICIES = REPAIR_POLICIES | {
    "batch": "one repair restores all drives that are down when it ends, however many they are"
}
_RATES = ("mttf", "afr", "failures", "drive_days", "confidence")
_REPAIRS = ("mttr", "fixed_mttr", "rebuild_speed", "check_every")
_RIVALS = {
    "drive_class": (*_RATES, "afr_by_age"),
    "afr_by_age": (*_RATES, "drive_class"),
    **dict.fromkeys(_RATES, ("drive_class", "afr_by_age")),
    **{name: tuple(other for other in _REPAIRS if other != name) for name in _REPAIRS},
}
"""Not declared with the parameters, some of which belong to other models too."""


@dataclass(frozen=True, kw_only=True)
class ArrayParameters(NamedCode, PresetOptions, ReadErrorOptions, RepairedDrives):
    """The parameters of `Raid`, with their checks and the values that follow from them."""

    data: Parameter[int | None] = count("Data drives in an array")
    parity: Parameter[int] = count("The number of parity drives", minimum=0)
    """Only a closed form can leave it out. All else asks `_need_parity` first."""
    repair: Parameter[str] = choice(
        "Repair failures side by side, one at a time, or all in a single repair", *POLICIES
    )
    groups: Parameter[int] = count("The number of independent arrays", default=1)
    drive_size: Parameter[Quantity | None] = size("A drive's capacity")

    drive_class: Parameter[tuple[DriveClass, ...]] = Parameter(
        parse_classes,
        "Instead: so many drives of one kind, with their own repair time if need be; repeat it",
        "COUNT@AFR[@TIME]",
        default=(),
        repeated=True,
        show=lambda classes: list(classes.texts),
        topic=FAILURES,
    )
    """A new drive is of the class that it replaces. One crew works on the first class listed that
    has a drive down: it turns to that at once, but finishes a rebuild of fixed length first."""
    afr_by_age: Parameter[tuple[tuple[Fraction, Fraction], ...]] = Parameter(
        parse_ages,
        "Instead: the rate up to each age of the array, such as 1y:2%,4y:1%,6y:4%",
        "AGE:AFR,...",
        default=(),
        show=lambda ages: ",".join(ages.texts),
        topic=FAILURES,
    )
    """Seconds, and failures per second. The last holds for ever; a new drive takes the array's age."""
    fixed_mttr: Parameter[Quantity | None] = time(
        "Instead: every rebuild takes exactly this long", topic=FAILURES
    )
    """In parallel each starts when its drive fails; in series, when the one before it ends.
    A batch starts at the failure that calls for it, and later failures do not prolong it."""
    rebuild_speed: Parameter[Quantity | None] = bandwidth(
        "Instead: the mean time to repair is a drive's size over this speed", topic=FAILURES
    )
    """Repair times stay exponential."""
    repair_at: Parameter[int] = count(
        "Repair waits until so many drives are down, then goes on until none is",
        default=1,
        show=lambda down: str(down) if down > 1 else None,
        topic=FAILURES,
    )
    check_every: Parameter[Quantity | None] = time(
        "Instead of a repair time: repair takes no time, but happens only at checks so far apart",
        topic=FAILURES,
    )
    """At T, 2T, ... from new, all that are down are replaced if they are `repair_at` or more.
    A loss, also by a read error, counts at the failure that causes it."""

    @classmethod
    def merged(cls, saved: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        changed = [name for name, value in changes.items() if value not in (None, (), [])]
        replaced = {rival for name in changed for rival in _RIVALS.get(name, ())}
        return super().merged({k: v for k, v in saved.items() if k not in replaced}, changes)

    @property
    def _any_parity(self) -> bool:
        return self.parity is None

    def _need_parity(self) -> None:
        if self._any_parity:
            raise MissingInputError("`parity` is needed: the number of parity drives")

    def _lacks(self, name: str) -> bool:
        rivals = {*_RIVALS.get(name, ()), *self.declared()[name].rivals}
        is_free = all(getattr(self, rival, None) in (None, ()) for rival in rivals)
        return is_free and (name == "afr" or (self.drive_size is not None and self.parity != 0))

    def _missing_inputs(self) -> dict[str, str]:
        missing = super()._missing_inputs() | self._missing_for_reads(
            knows_size=bool(self.drive_size)
        )
        if self.drive_class:
            missing.pop("data", None)
        if None in self._failure_rates:
            missing |= NO_RATE
        if self.parity != 0 and not self.check_every and None in self._repair_times:
            missing |= NO_SIZE if self.rebuild_speed else NO_REBUILD_TIME
        return missing

    def idle_defaults(self) -> set[str]:
        has_no_queue = self.check_every or self.parity in (0, 1)
        return super().idle_defaults() | ({"groups", "repair"} if has_no_queue else {"groups"})

    def _check(self) -> None:
        timed = self.afr_by_age or self.fixed_mttr or self.check_every
        unrepaired_copies = self.groups > 1 and self._never_repaired
        waits = self.repair_at > 1 and self.repair != "batch"
        if timed or self.drive_class or waits or unrepaired_copies:
            self._need_parity()
        check_state_count((self.parity or 0) + 1, "use a smaller `parity`")
        given = [name for name in _RIVALS if getattr(self, name) not in (None, ())]
        for name in given:
            for rival in filter(given.__contains__, _RIVALS[name]):
                why = ": repair at a check takes no time" if "check_every" in (name, rival) else ""
                raise InputError(f"give `{name}` or `{rival}`, not both{why}")
        self._check_read_errors(self.drive_size)
        if self.rebuild_speed and self.drive_size is None:
            raise MissingInputError("`rebuild_speed` needs `drive_size`, such as 20TB")
        if not self._any_parity and self.repair_at > max(self.parity, 1):
            raise InputError(
                f"`repair_at` {self.repair_at} is over `parity` {self.parity}: "
                "data would be lost before any repair"
            )
        if self.drive_class:
            self._check_classes(sum(kind.count for kind in self.drive_class))

    def _check_classes(self, drives: int) -> None:
        if self.data is not None and drives != self.data + self.parity:
            raise InputError(
                f"`drive_class` counts {drives} drives, but `data` and `parity` make "
                f"{self.data + self.parity}"
            )
        if drives <= self.parity:
            raise InputError(f"`drive_class` counts {drives} drives, too few for `parity` and data")
        own = [kind.mttr for kind in self.drive_class if kind.mttr]
        if own and self.check_every:
            raise InputError(
                "`drive_class` cannot have a repair time with `check_every`: "
                "repair at a check takes no time"
            )
        if own and self.repair == "batch":
            raise InputError(
                "`drive_class` cannot have a repair time with `repair` batch: "
                "one repair restores the drives of all classes"
            )
        if self.fixed_mttr and any(mttr.infinite for mttr in own):
            raise InputError("with `fixed_mttr`, a repair time in `drive_class` must be finite")
        endless = [inverse_of(time) == 0 for time in self._repair_times]
        if self.repair == "serial" and endless != sorted(endless):
            raise InputError(
                "with `repair` serial, a `drive_class` that is never repaired would hold up "
                "those after it; list it last"
            )

    @property
    def drive_count(self) -> int | None:
        """The drives in one array, data and parity."""
        self._need_parity()
        if self.drive_class:
            return sum(kind.count for kind in self.drive_class)
        return self.data and self.data + self.parity

    @property
    def repair_time(self) -> Quantity | None:
        """The time of one repair, from `mttr`, `fixed_mttr` or `rebuild_speed`; or else None.

        Examples
        --------
        >>> from exactrel import Raid
        >>> print(Raid(drive_size="3.6TB", rebuild_speed="100MB/s").repair_time)
        10h
        """
        if self.rebuild_speed and self.drive_size:
            seconds = self.drive_size.value / self.rebuild_speed.value
            hours = Context(6).divide(seconds.numerator, seconds.denominator * 3600)
            about = "" if Fraction(hours) * 3600 == seconds else "about "
            return Quantity(seconds, Dimension.TIME, f"{about}{hours}h")
        return self.fixed_mttr or self.mttr

    @property
    def _repair_times(self) -> list[Quantity | None]:
        """The repair time of each class of drives."""
        return [kind.mttr or self.repair_time for kind in self.drive_class] or [self.repair_time]

    @property
    def _failure_rates(self) -> list[Fraction | None]:
        """The failures per second of each class of drives, or at each age."""
        by_age = [rate for _, rate in self.afr_by_age]
        return [*(kind.rate for kind in self.drive_class), *by_age] or [self.failures_per_second]

    @property
    def _lowest_failure_rate(self) -> Fraction | None:
        return min(rate or Fraction(0) for rate in self._failure_rates) or None

    @property
    def _never_fails(self) -> bool:
        return all(rate == 0 for rate in self._failure_rates)

    @property
    def _never_repaired(self) -> bool:
        return all(inverse_of(time) == 0 for time in self._repair_times)

    @property
    def _non_markov_options(self) -> str:
        """The options, if any, under which the array is no Markov chain."""
        names = ("afr_by_age", "fixed_mttr", "check_every") if self.parity else ("afr_by_age",)
        return " and ".join(f"`{name}`" for name in names if getattr(self, name))

    @property
    def _is_textbook_chain(self) -> bool:
        """Whether the state is just the number of drives down, as in the textbooks."""
        waits = self.repair_at > 1 and not self._never_repaired
        return not (self.drive_class or waits or self._non_markov_options)

    def continuous(self) -> dict[str, Callable[[Fraction], Any]]:
        def class_rate(index: int, factor: Fraction) -> Any:
            kinds = list(self.drive_class)
            kinds[index] = kinds[index]._replace(rate=(kinds[index].rate or 0) * factor)
            return replace(self, drive_class=kinds)

        def aged_rates(factor: Fraction) -> Any:
            ages = [text.partition(":")[0] for text in self.inputs()["afr_by_age"].split(",")]
            rates = [rate_text(rate * factor) for _, rate in self.afr_by_age]
            return replace(self, afr_by_age=list(zip(ages, rates)))

        found = super().continuous() | ({"afr_by_age": aged_rates} if self.afr_by_age else {})
        return found | {
            f"afr[class {index + 1}]": partial(class_rate, index)
            for index, kind in enumerate(self.drive_class)
            if kind.rate
        }

    def _drives(self, numbers: Numbers) -> Number:
        return numbers.given(self.drive_count, "G", "`data`")

    def _mu(self, numbers: Numbers) -> Number:
        return numbers.given_rate(inverse_of(self.repair_time), "mu", "`mttr`")

    def read_error(self, numbers: Numbers) -> Chance:
        """The chance that a rebuild with no parity left meets a bad bit or a latent error."""
        if not self.has_read_errors:
            return Chance.of(0, numbers)
        return self._error_in(self._drives(numbers) - self.parity, self.drive_size, numbers)
