"""Turn the rows of a table into the outages of a log."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import repeat

from exactrel.formats.logs.columns import ColumnRoles, GivenColumns, date_partner
from exactrel.formats.logs.dates import AmbiguousError, DateReader
from exactrel.formats.logs.events import Event, RowClassifier, RowKind, paired, without_repeats
from exactrel.formats.logs.labels import Labels, labels_of, with_racks
from exactrel.formats.logs.options import LogOptions
from exactrel.formats.logs.tables import BLANKS, Table
from exactrel.formats.logs.times import TimeParser, duration_reader, time_reader
from exactrel.models.trace.failure_log import FailureLog, Outage
from exactrel.support.errors import InputError, shown
from exactrel.support.phrases import some_of
from exactrel.support.progress import tracked

MAX_EVENTS = 3_000_000
"""Pairing takes up to a kilobyte for each."""
_LONGEST_BLANK = max(map(len, BLANKS))


def _time_cells(table: Table, name: str) -> list[str]:
    cells, partner = table.columns[name], date_partner(name, table.names)
    if partner is None:
        return cells
    other = table.columns[partner]
    days, clocks = (cells, other) if name.endswith("date") else (other, cells)
    if any(re.match("[0-9]{1,2}:", clock) for clock in clocks[:100]):
        return [f"{day} {clock}".strip() for day, clock in zip(days, clocks)]
    return cells


class _Rows:
    """Iterates over the start, end, index and kind of each failure or end of one.

    Rows that cannot be read go to the table's faults.
    """

    def __init__(self, roles: ColumnRoles, classifier: RowClassifier, options: LogOptions) -> None:
        self.table, self.found, self.kinds = roles.table, roles.found, classifier.kinds
        self.options = options
        self.first = self.last = 0
        """The earliest and latest times seen, once the rows are read."""
        names = [self.found[role] for role in ("start", "end") if role in self.found]
        self.cells = {name: _time_cells(self.table, name) for name in names}
        self.readers, how = time_reader(self.cells, self.table.delimiter, options)
        self.table.notes.append(how)

    def _end_cells(self) -> tuple[Iterable[str], TimeParser]:
        if name := self.found.get("end"):
            return self.cells[name], self.readers[name]
        if name := self.found.get("duration"):
            self.options.use("duration_column")
            cells = self.table.columns[name]
            return cells, duration_reader(name, cells, self.table.delimiter, self.options)
        return repeat(""), int

    def __iter__(self) -> Iterator[tuple[int, int | None, int, RowKind]]:
        table, name = self.table, self.found["start"]
        read_start, (end_cells, read_end) = self.readers[name], self._end_cells()
        rows = enumerate(zip(self.cells[name], end_cells, self.kinds))
        first = last = None
        for index, (start_cell, end_cell, kind) in tracked(rows, "reading times", len(table.lines)):
            try:
                start, end = self._interval(start_cell, end_cell, read_start, read_end)
                if kind is None:
                    event = shown(table.columns[self.found["event"]][index])
                    raise InputError(f"the event {event} is neither `start_value` nor `end_value`")
            except InputError as error:
                self._reject(index, error)
                continue
            latest = start if end is None else end
            if first is None or start < first:
                first = start
            if last is None or latest > last:
                last = latest
            if kind is not RowKind.HEALTHY:
                yield start, end, index, kind
        self.first, self.last = first or 0, last or 0
        self._extend_to_installation(read_start)
        for option in read_start.needed if isinstance(read_start, DateReader) else ():
            self.options.use(option)

    def _interval(
        self, start_cell: str, end_cell: str, read_start: TimeParser, read_end: TimeParser
    ) -> tuple[int, int | None]:
        """One row's start, and its end if it has one. `end_cell` may hold a duration."""
        if not start_cell:
            raise InputError(f"its {self.found['start']} is blank")
        start = read_start(start_cell)
        if not end_cell or (len(end_cell) <= _LONGEST_BLANK and end_cell.lower() in BLANKS):
            return start, None
        end = read_end(end_cell) + (start if "duration" in self.found else 0)
        if end < start:
            raise InputError(f"it ends before it starts ({shown(start_cell)}, {shown(end_cell)})")
        return start, end

    def _reject(self, index: int, error: InputError) -> None:
        """Record a bad row, unless it is no failure anyway. An ambiguity stops the reading."""
        line = self.table.lines[index]
        if isinstance(error, AmbiguousError):
            raise AmbiguousError(f"{self.table.row_word} {line}: {error}") from None
        if self.kinds[index] is not RowKind.HEALTHY:
            self.table.fault(line, str(error))

    def _extend_to_installation(self, read_time: TimeParser) -> None:
        """A record of service covers the time since its earliest part was installed."""
        for cell in set(self.table.columns.get(self.found.get("installed", ""), ())):
            with suppress(InputError):
                self.first = min(self.first, read_time(cell))


def _outages_from_events(labels: Labels, rows: _Rows, are_states: bool) -> list[Outage]:
    """The outages of a log whose rows each hold a start or an end."""
    table, (nodes, racks, causes, drives) = rows.table, labels
    if len(table.lines) > MAX_EVENTS:
        raise InputError(
            f"it is over the limit of {MAX_EVENTS:,} start and end events; narrow it with "
            "`where`, or split the file"
        )
    events = []
    for time, _, i, kind in rows:
        if nodes[i]:
            ends = kind is RowKind.END
            events.append(
                Event(time, ends, nodes[i], racks[i], causes[i], table.lines[i], drives[i])
            )
        else:
            table.fault(table.lines[i], "it names no node, so it cannot be paired")
    events.sort()
    return paired(without_repeats(events, table) if are_states else events, table)


def _outages_from_rows(labels: Labels, rows: _Rows, has_node_column: bool) -> list[Outage]:
    """The outages of a log whose rows each hold a whole one."""
    table, (nodes, racks, causes, drives) = rows.table, labels
    outages, unnamed = [], []
    for start, end, i, _ in rows:
        outages.append(Outage(start, end, nodes[i] or f"\0{i}", racks[i], causes[i], drives[i]))
        if not nodes[i]:
            unnamed.append(table.lines[i])
    if unnamed:
        where = f": {table.listed(unnamed)}" if has_node_column else " (see `node_column`)"
        table.notes.append(f"a row that names no node counts as a node of its own{where}")
    outages.sort(key=lambda o: (o.start, o.start if o.end is None else o.end, o.cause))
    return outages


def _outages(roles: ColumnRoles, classifier: RowClassifier, rows: _Rows) -> list[Outage]:
    labels = labels_of(roles, rows.options["rack_pattern"])
    if classifier.paired:
        return _outages_from_events(labels, rows, classifier.are_states)
    return _outages_from_rows(labels, rows, bool(roles.nodes))


def check_faults(table: Table, may_skip: bool) -> None:
    """Raise InputError for the table's first bad row, or if `may_skip`, note them all."""
    faults = [f"{table.row_word} {line}: {why}" for line, why in sorted(table.faults.items())]
    if faults and not may_skip:
        others = f" ({len(faults) - 1:,} more rows are bad)" if len(faults) > 1 else ""
        raise InputError(f"{faults[0]}{others}; mend it or give `skip_bad_rows`")
    if faults:
        table.notes.append(f"{len(faults):,} bad rows are left out: {some_of(faults)}")


def log_of(table: Table, given: GivenColumns, options: LogOptions) -> FailureLog:
    """The failure log in a table. `given` has the columns that options name, by role."""
    if not table.names:
        check_faults(table, may_skip=False)
        raise InputError("it is empty")
    roles = ColumnRoles(table, given)
    if not table.lines:
        check_faults(table, may_skip=False)
        raise InputError("it has no failures")
    classifier, found = RowClassifier(roles, options), roles.found
    if classifier.paired and not roles.nodes:
        raise InputError("start and end events need a node to pair them by; give `node_column`")
    if found.get("cause", "") == found.get("event") and (classifier.paired or classifier.intervals):
        del found["cause"]
    rows = _Rows(roles, classifier, options)
    outages = _outages(roles, classifier, rows)
    table.notes.insert(0, str(roles))
    classifier.note_healthy()
    check_faults(table, options["skip_bad_rows"] and bool(outages))
    if not outages:
        raise InputError(f"it has no failures ({'; '.join(table.notes)})")
    table.columns.clear()
    if "rack" in found:
        outages = with_racks(outages, table)
    unended = sum(outage.end is None for outage in outages)
    if 0 < unended < len(outages):
        table.notes.append(f"{unended:,} outages have no end, and last to the end of the log")
    return FailureLog(
        outages,
        rows.first,
        rows.last,
        has_ends=unended < len(outages),
        has_racks="rack" in found,
        has_nodes=bool(roles.nodes),
        has_drives=bool(roles.drive),
        nodes_are_drives=roles.drive in roles.nodes,
        notes=tuple(table.notes),
        warnings=(*table.warnings, *options.unused_warnings()),
    )
