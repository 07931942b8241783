"""The causes of failure. Each is one object, with its effect, its options and its wording.

Rates are per second, and times in seconds. A value is None if the user said nothing of it; a rate
of zero says something.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.support.assumptions import Assumption
from exactrel.support.errors import InputError, MissingInputError

DRIVES, READ_ERRORS = "drives", "read_errors"


class Setting(NamedTuple):
    """What a cause needs to know of the system in which it acts."""

    counts: Mapping[str, int]
    """The parts of each kind."""
    failing: Collection[str]
    """The kinds of which some parts are destroyed, one at a time."""
    rebuilt: Collection[str]
    """Those, and the kinds that bursts destroy."""
    knows_drive_size: bool
    knows_chunk_size: bool
    """At least as a fraction of a drive."""
    has_parity: bool
    adding_parts: str
    """How a user adds parts, with {} for their kind."""

    def require(self, kind: str, option: str) -> None:
        if kind not in self.counts:
            raise InputError(f"`{option}` needs {kind}s; give {self.adding_parts.format(kind)}")


class IdleOptions(NamedTuple):
    """Options that have no effect if they are given, and the end of the sentence that says why."""

    names: str
    why: str


@dataclass(frozen=True, kw_only=True)
class Cause(ABC):
    name: str
    """Its identifier, as in nines_without[NAME]."""
    words: str
    """What a sentence calls it, such as "lost hosts"."""
    advice: str = ""
    """How to have it counted. Without advice, it is never listed as left out."""

    @abstractmethod
    def loses_data(self, setting: Setting) -> bool:
        """Whether it counts in the rate of loss."""

    @abstractmethod
    def is_left_out(self, setting: Setting) -> bool:
        """Whether it could lose data, and nothing is said of it."""

    @abstractmethod
    def check(self, setting: Setting) -> None:
        """Refuse options that are incomplete, or have nothing to act on."""

    @abstractmethod
    def idle_options(self, setting: Setting) -> Iterator[IdleOptions]: ...

    def assumptions(self) -> list[Assumption]:
        return []


@dataclass(frozen=True, kw_only=True)
class PartLoss(Cause):
    """Parts of one kind are destroyed with all their data, each independently of the others."""

    kind: str
    rate: Fraction | None = None
    rebuild_time: Fraction | None = None
    """If it is stated, and not derived from the bandwidth."""
    replacement_time: Fraction | None = None
    """The wait for a new part, which counts where there is no room to rebuild without one."""
    rate_option: str = ""
    time_option: str = ""
    wait_option: str = ""
    is_required: bool = False
    """Whether a part with no rate is an input left open, and not one that never fails."""

    def loses_data(self, setting: Setting) -> bool:
        return self.kind in setting.failing

    def is_left_out(self, setting: Setting) -> bool:
        is_silent = self.rate is None and self.kind not in setting.failing
        return is_silent and bool(self.advice) and not self.is_required

    def check(self, setting: Setting) -> None:
        if self.rate is not None:
            setting.require(self.kind, self.rate_option)

    def idle_options(self, setting: Setting) -> Iterator[IdleOptions]:
        if self.kind != "drive" and self.kind not in setting.rebuilt:
            times = f"{self.time_option} {self.wait_option}"
            yield IdleOptions(times, f"on the risk, without `{self.rate_option}`")


@dataclass(frozen=True, kw_only=True)
class PartOutage(Cause):
    """Parts of one kind are down for a while, and come back with their data."""

    kind: str
    rate: Fraction | None
    duration: Fraction | None
    rate_option: str
    time_option: str
    usual_duration: str
    """An example for messages."""

    @property
    def unavailability(self) -> Fraction:
        """The fraction of the time for which one part is down from this cause."""
        down_to_up = (self.rate or 0) * (self.duration or Fraction(0))
        return down_to_up / (1 + down_to_up)

    def loses_data(self, setting: Setting) -> bool:
        return False

    def is_left_out(self, setting: Setting) -> bool:
        return False

    def check(self, setting: Setting) -> None:
        if self.rate is None:
            return
        if self.duration is None:
            raise MissingInputError(
                f"`{self.rate_option}` needs `{self.time_option}`, such as {self.usual_duration}"
            )
        setting.require(self.kind, self.rate_option)

    def idle_options(self, setting: Setting) -> Iterator[IdleOptions]:
        if self.rate is None:
            yield IdleOptions(self.time_option, f"without `{self.rate_option}`")


@dataclass(frozen=True, kw_only=True)
class ReadErrors(Cause):
    """A rebuild with no parity left fails to read a bit, or meets a latent sector error."""

    name: str = READ_ERRORS
    words: str = "read errors"
    advice: str = "give `ure`, or `latent_errors` and `scrub`"
    bit_error_rate: Fraction | None
    latent_rate: Fraction | None
    """Of the errors that arise on one drive unseen."""
    states_scrub: bool
    half_scrub: Fraction | None
    """Half the time between scrubs. None if there are none."""
    longest_life: Fraction | None
    """The longest mean life of a drive. None if it has no known limit."""

    @property
    def can_occur(self) -> bool:
        return bool(self.bit_error_rate or self.latent_rate)

    @property
    def latent_exposure(self) -> Fraction | None:
        """The mean time for which a drive has gathered latent errors; None if nothing limits it.

        No error is older than the last scrub, or than its drive, whose mean age is at most its mean
        life. The chance of an error is concave in the time, so the mean overstates it (Jensen).
        """
        return min(filter(None, (self.half_scrub, self.longest_life)), default=None)

    def chance(
        self, drives_read: Fraction | Number, drive_size: Fraction | None, numbers: Numbers
    ) -> Chance:
        """That a rebuild meets one, if it reads as much as so many whole drives hold."""
        drives, clean = numbers.of(drives_read), Chance.of(1, numbers)
        if self.bit_error_rate is not None and drive_size:
            bits = drives * numbers.of(8 * drive_size)
            clean = Chance.of(self.bit_error_rate, numbers).in_any_of(bits, numbers).opposite()
        if self.latent_rate and not numbers.is_zero(drives):
            if self.latent_exposure is None:
                return Chance.of(1, numbers)
            waiting = drives * numbers.of(self.latent_rate * self.latent_exposure)
            clean = clean.both(Chance.of_arrival(waiting, numbers).opposite())
        return clean.opposite()

    def loses_data(self, setting: Setting) -> bool:
        return self.can_occur

    def is_left_out(self, setting: Setting) -> bool:
        return self.bit_error_rate is None and self.latent_rate is None

    def check(self, setting: Setting) -> None:
        if self.bit_error_rate is not None and not setting.knows_drive_size:
            raise MissingInputError("`ure` needs `drive_size`, to count the bits read")
        if self.latent_rate is not None and not self.states_scrub:
            raise MissingInputError(
                "`latent_errors` needs `scrub`, the time between scrubs, or inf for never"
            )
        if self.latent_rate is not None and not setting.knows_chunk_size:
            raise InputError(
                "`latent_errors` needs `drive_size` or `groups`, to know a chunk's size"
            )

    def idle_options(self, setting: Setting) -> Iterator[IdleOptions]:
        if self.latent_rate is None:
            yield IdleOptions("scrub", "without `latent_errors`")
        if not setting.has_parity:
            yield IdleOptions("ure latent_errors scrub", "with `parity` 0: nothing is rebuilt")

    def scrub_assumptions(self) -> list[Assumption]:
        """What stands in for half the time between scrubs, if anything does."""
        if not self.latent_rate or (self.half_scrub and self.latent_exposure == self.half_scrub):
            return []
        why = (
            "scrubs are rarer than replacements" if self.half_scrub else "drives are never scrubbed"
        )
        text = (
            f"{why}, so latent errors stay until a drive is replaced: each drive holds those of a "
            "whole mean life, which is cautious unless drives fail less as they age"
        )
        if self.latent_exposure is None:
            text = (
                f"{why}, and no failure rate limits their age: to be cautious, "
                "every rebuild with no parity left meets a latent error"
            )
        return [Assumption("never_scrubbed", text)]

    def assumptions(self) -> list[Assumption]:
        if not self.can_occur:
            return []
        fatal = "a read error loses a group when it meets a rebuild with no parity left"
        return [Assumption("fatal_read_errors", fatal), *self.scrub_assumptions()]
