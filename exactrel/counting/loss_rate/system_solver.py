"""The interface of the solvers that take a whole description of a system."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.counting.loss_rate.base import (
    GroupLoss,
    Interval,
)
from exactrel.storage.causes import READ_ERRORS
from exactrel.storage.description import Description
from exactrel.storage.hardware import Part, PartTimes

TimesOf = Callable[[Part], PartTimes | None]


class SystemSolver(ABC):
    """`without` is the name of a cause to leave out, with all else as it is, or is empty."""

    def __init__(self, system: Description) -> None:
        self.system = system

    @abstractmethod
    def event_rate(self, without: str, numbers: Numbers) -> Interval: ...

    @abstractmethod
    def lost_already(self, without: str, numbers: Numbers) -> Interval:
        """The probability that some group is lost at a random moment, or has a fatal read error to meet.

        Outages do not count.
        """

    @abstractmethod
    def unavailability(self, numbers: Numbers) -> Interval:
        """The probability that some group is unavailable at a random moment.

        Like `outage_rate`, this is of the groups that have their quorum when every part is up.
        """

    @abstractmethod
    def outage_rate(self, numbers: Numbers) -> Interval:
        """The number of failures and outages of parts, per unit of time, that make a group unavailable."""

    @abstractmethod
    def data_loss_rate(self, numbers: Numbers) -> Number:
        """The fraction of the data that is in groups lost outright, per unit of time."""

    @abstractmethod
    def object_loss(self, size: Fraction, numbers: Numbers) -> GroupLoss:
        """The risk of one object of `size` bytes, whose group is drawn in proportion to its data."""

    @abstractmethod
    def survives(self, kind: str) -> int:
        """How many parts of this kind may be down at once, whichever they are."""

    def leaving_out(self, cause: str) -> "SystemSolver":
        """The solver to ask for the results without this cause, and whether they are exact."""
        return self

    def rate_is_exact(self) -> bool:
        """Whether `event_rate` gives the value itself, and not only bounds. So for the next three."""
        return False

    def lost_already_is_exact(self) -> bool:
        return False

    def unavailability_is_exact(self) -> bool:
        return False

    def outage_rate_is_exact(self) -> bool:
        return False

    @property
    def _has_outages(self) -> bool:
        return any(map(self.system.outage_probability, self.system.counts))

    @property
    def _no_read_errors(self) -> str:
        """The value of `without` for the sums with no read errors that are at hand already."""
        return READ_ERRORS if self.system.read_errors.can_occur else ""

    def _times_without(self, without: str) -> TimesOf:
        left_out = {kind for kind, cause in self.system.losses.items() if cause.name == without}
        return lambda part: None if part.kind in left_out else self.system.times_of(part)

    def _read_error(self, without: str, chunks_read: int, numbers: Numbers) -> Chance:
        if without == READ_ERRORS:
            return Chance.of(0, numbers)
        return self.system.read_error(chunks_read, numbers)

    def _object_read_error(self, size: Fraction, chunks_read: int, numbers: Numbers) -> Chance:
        """That a rebuild meets one in an object's bytes, of which it reads as many as there are.

        If the object is larger than its group, or may be, that is the whole group's chance.
        """
        system = self.system
        drive_size, chunks = system.drive_size, system.chunks_per_drive
        if drive_size and chunks and size * chunks < chunks_read * drive_size * system.fill:
            return system.read_errors.chance(size / drive_size, drive_size, numbers)
        return system.read_error(chunks_read, numbers)


class IndependentPartsSolver(SystemSolver):
    """A solver that takes all parts as independent, and so leaves out any bursts."""

    @abstractmethod
    def with_parts(
        self,
        times_of: TimesOf,
        unreadable: Callable[[int], Chance],
        *,
        at_quorum: bool,
        of_rate: bool,
        numbers: Numbers,
    ) -> Interval:
        """Bounds on the rate of events, or else on the probability of loss, with other times.

        Parts that are alike in the description must be so in `times_of`. `unreadable` gives the
        probability of a read error from what a rebuild reads. With `at_quorum`, a group counts as
        lost once it is unavailable.
        """
