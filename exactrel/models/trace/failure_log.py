"""A log of node failures, and the bursts in it (Ford et al. 2010, sections 2.1 and 4.1)."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from fractions import Fraction
from functools import cached_property
from operator import attrgetter
from typing import ClassVar, NamedTuple

from exactrel.arithmetic.quantities import Quantity
from exactrel.models.common.cell import Cell
from exactrel.models.parameters import Parameter, time
from exactrel.models.trace.drive_stats import DriveStats, FleetTotals
from exactrel.support.errors import InputError, LimitError, shown

TICKS = 10**9
"""Times in a log are whole nanoseconds."""
DAY = 86400 * TICKS
BLANK_CELLS = frozenset(["", "-", "--", "n/a", "na", "nan", "null", "none", "\\n"])
"""The ways in which a table says that it has no value, in lower case."""


class Outage(NamedTuple):
    start: int
    end: int | None
    node: str
    rack: str
    cause: str
    drive: str = ""


@dataclass(frozen=True, eq=False)
class FailureLog:
    """Outages in order of their start. `first` and `last` are the earliest and latest times seen."""

    outages: list[Outage] = field(repr=False)
    first: int
    last: int
    has_ends: bool
    has_racks: bool
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    drive_stats: DriveStats | None = field(default=None, repr=False)
    """The whole fleet, if the log lists its healthy drives too."""
    totals: FleetTotals | None = field(default=None, repr=False)
    """All that is known, if the file was a table of totals. There are then no outages."""
    has_nodes: bool = True
    has_drives: bool = False
    nodes_are_drives: bool = False
    """Whether the column that names the nodes is that of the drives, as when no host is named."""

    @classmethod
    def of_totals(
        cls, totals: FleetTotals, notes: tuple[str, ...], warnings: tuple[str, ...]
    ) -> "FailureLog":
        return cls([], 0, 0, False, False, notes, warnings, totals=totals)

    @classmethod
    def of_drive_stats(cls, stats: DriveStats, warnings: tuple[str, ...]) -> "FailureLog":
        def midnight(day: date) -> int:
            return (day - date(1970, 1, 1)).days * DAY

        return cls(
            [Outage(midnight(day), None, serial, "", "") for day, serial, _ in stats.failures],
            midnight(stats.first_day),
            midnight(stats.last_day) + DAY,
            has_ends=False,
            has_racks=False,
            notes=(
                f"these are Drive Stats from {stats.first_day} to {stats.last_day}",
                "every drive that is listed counts, boot drives too, though Backblaze's own reports "
                "leave those out; `where` model!=NAME drops a model",
            ),
            warnings=warnings,
            drive_stats=stats if len(stats.failures) < stats.drive_days else None,
            nodes_are_drives=True,
        )

    @cached_property
    def nodes_seen(self) -> int:
        return len(set(map(attrgetter("node"), self.outages)))

    def duration(self, outage: Outage) -> int:
        """An outage that never ends lasts to the end of the log."""
        return (self.last if outage.end is None else outage.end) - outage.start

    def downtimes(self) -> Iterator[tuple[Outage, int, int]]:
        """Each outage with the stretch that it adds to its node's time down, if any."""
        down_until: dict[str, int] = {}
        for outage in self.outages:
            start = max(outage.start, down_until.get(outage.node, outage.start))
            if (end := outage.start + self.duration(outage)) > start:
                down_until[outage.node] = end
                yield outage, start, end


def nodes_by_rack(burst: list[Outage]) -> Counter[str]:
    """A node that fails twice in a burst is still one node."""
    return Counter({outage.node: outage.rack for outage in burst}.values())


def _parse_log(value: object) -> FailureLog:
    if not isinstance(value, FailureLog):
        raise InputError(f"{shown(value)} is not a log; read the file with exactrel.read_log")
    return value


@dataclass(frozen=True, kw_only=True)
class LoggedCell(Cell):
    """A cell, with the parameters that turn its log into bursts."""

    _takes_totals: ClassVar[bool] = False
    trace: Parameter[FailureLog | None] = Parameter(
        _parse_log, "A failure log", show=None, takes="a log from read_log"
    )
    window: Parameter[Quantity | None] = time(
        "A failure this soon after another joins its burst (default: 120s)",
        zero=True,
        stepwise=True,
    )
    min_duration: Parameter[Quantity | None] = time(
        "Leave out shorter outages", zero=True, stepwise=True
    )
    span: Parameter[Quantity | None] = time("The time that the log covers (default: first to last)")

    def _check_log(self) -> None:
        log, nodes = self.trace, self.node_total
        if log is None:
            for name in ("window", "min_duration", "span"):
                if getattr(self, name):
                    raise InputError(f"`{name}` applies only to a `trace`")
            return
        if log.totals and not self._takes_totals:
            raise InputError(f"`trace`: {self.why_no_bursts}; give a log of failures")
        if nodes is not None and nodes < log.nodes_seen:
            raise InputError(
                f"the log names {log.nodes_seen:,} nodes, more than the {nodes:,} given; "
                "raise `nodes` or `racks`"
            )
        if self.min_duration and self.min_duration.value and not log.has_ends:
            raise InputError("`min_duration` needs end times, and the log has none")
        if self.span and self.span.value * TICKS < log.last - log.first:
            days = (log.last - log.first) / TICKS / 86400
            raise InputError(
                f"`span` {self.span} is shorter than the log, which covers about {days:.6g}d"
            )

    @cached_property
    def log(self) -> FailureLog:
        """The `trace`, without the outages that are shorter than `min_duration`.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from exactrel import Trace, read_log
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "log.csv")
        ...     _ = path.write_text("node,start,end\\na,0,600\\nb,60,90\\na,9000,9600\\n")
        ...     log = read_log(path, time_unit="s")
        >>> len(Trace(trace=log, min_duration="1min").log.outages)
        2
        """
        if self.trace is None:
            raise InputError("`trace` is needed")
        if not self.min_duration:
            return self.trace
        least, log = self.min_duration.value * TICKS, self.trace
        return replace(log, outages=[o for o in log.outages if log.duration(o) >= least])

    @property
    def _window(self) -> int:
        return int((self.window.value if self.window else 120) * TICKS)

    @property
    def why_no_bursts(self) -> str:
        if self.trace and self.trace.totals:
            return "a table of totals does not say when the failures were"
        if self.trace and self.trace.drive_stats and self._window < DAY:
            return (
                "Drive Stats give only the day of a failure, which cannot show bursts within "
                f"{self.window or '120s'}"
            )
        return ""

    @cached_property
    def bursts(self) -> list[list[Outage]]:
        """The outages in bursts, where each starts within `window` of the one before.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from exactrel import Trace, read_log
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "log.csv")
        ...     _ = path.write_text("node,start,end\\na,0,600\\nb,60,90\\na,9000,9600\\n")
        ...     log = read_log(path, time_unit="s")
        >>> [[outage.node for outage in burst] for burst in Trace(trace=log).bursts]
        [['a', 'b'], ['a']]
        """
        if self.why_no_bursts:
            raise LimitError(self.why_no_bursts)
        return self._find_bursts()

    def _find_bursts(self) -> list[list[Outage]]:
        window, bursts = self._window, list[list[Outage]]()
        for outage in self.log.outages:
            if bursts and outage.start - bursts[-1][-1].start <= window:
                bursts[-1].append(outage)
            else:
                bursts.append([outage])
        return bursts

    @property
    def seconds_covered(self) -> Fraction:
        return self.span.value if self.span else Fraction(self.log.last - self.log.first, TICKS)

    def _log_assumptions(self, domain: str | None = None) -> list[str]:
        before = f"the one before in its {domain}" if domain else "the one before"
        joins = f"a failure within {self.window or '120s'} of {before} joins its burst"
        notes = [] if self.why_no_bursts else [joins]
        if not (self.span or self.log.totals):
            notes.append("the log covers the time from its first entry to its last (see `span`)")
        if self.trace and (dropped := len(self.trace.outages) - len(self.log.outages)):
            notes.append(f"{dropped:,} outages shorter than {self.min_duration} are left out")
        return [*notes, *self.log.notes]

    def _log_warnings(self) -> list[str]:
        if self.trace is None:
            return []
        warnings, outages = list(self.trace.warnings), self.log.outages
        if (
            self._window < DAY
            and not self.why_no_bursts
            and all(outage.start % DAY == 0 for outage in outages)
            and len(self.bursts) < len(outages)
        ):
            warnings.append(
                "the log gives only the day of each failure, so the failures of one day count as "
                "one burst, however far apart they were"
            )
        return warnings
