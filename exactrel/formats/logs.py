"""Read a failure log as people save them."""

import re
import unicodedata
from collections import defaultdict, deque
from collections.abc import Iterator
from itertools import repeat
from typing import Any, NamedTuple

from exactrel.arithmetic.errors import InputError, located, shown
from exactrel.arithmetic.progress import tracked
from exactrel.formats.archives import read_unpacked
from exactrel.formats.dates import ORDERS, Ambiguous, parse_zone
from exactrel.formats.log_columns import (
    USUAL_NAMES,
    date_partner,
    event_meanings,
    find_columns,
    settle_columns,
)
from exactrel.formats.tables import Table, read_table
from exactrel.formats.text import FilePath, decode, is_unicode, parse_encoding
from exactrel.formats.times import (
    BLANKS,
    duration_reader,
    parse_log_unit,
    time_reader,
    unit_in_name,
)
from exactrel.models.failure_log import FailureLog, Outage
from exactrel.models.parameters import Parameter, choice, named, read_all, switch

LISTED_LINES = 20
LOG_OPTIONS: dict[str, Parameter[Any]] = named(
    time_unit=Parameter(parse_log_unit, "Of times that are bare numbers", "UNIT"),
    duration_unit=Parameter(parse_log_unit, "Of bare durations, if it differs", "UNIT"),
    date_order=choice("Of dates such as 01/02/2024", *ORDERS, default=None),
    timezone=Parameter(
        lambda zone: parse_zone(str(zone)), "Of times that name none", "ZONE", show=str
    ),
    decimal=choice("The decimal mark", "point", "comma", default=None),
    encoding=Parameter(parse_encoding, "Of a file that is not Unicode (default: cp1252)", "NAME"),
    member=Parameter(str, "The file to read from a zip archive", "NAME"),
    **{
        f"{role}_column": Parameter(
            str, f"The column of the {role}" + (", or none" * (role != "start")), "NAME"
        )
        for role in USUAL_NAMES
    },
    start_value=Parameter(str, "The event that begins an outage", "TEXT"),
    end_value=Parameter(str, "The event that ends one", "TEXT"),
    skip_bad_rows=switch("List rows that cannot be read, and go on"),
)


class _Event(NamedTuple):
    time: int
    ends: bool
    node: str
    rack: str
    cause: str
    line: int


def _some(entries: list[Any]) -> str:
    more = f" and {len(entries) - LISTED_LINES:,} more" * (len(entries) > LISTED_LINES)
    return ", ".join(map(str, entries[:LISTED_LINES])) + more


def _paired(events: list[_Event], table: Table) -> list[Outage]:
    """An end closes its node's oldest open outage of the same cause, or else its oldest."""
    outages: list[Outage] = []
    waiting: dict[tuple[str, str | None], deque[int]] = defaultdict(deque)
    orphans = []
    for time, ends, node, rack, cause, line in sorted(events):
        queues = waiting[node, cause], waiting[node, None]
        if not ends:
            for queue in queues:
                queue.append(len(outages))
            outages.append(Outage(time, None, node, rack, cause))
            continue
        for queue in queues:
            while queue and outages[queue[0]].end is not None:
                queue.popleft()
            if queue:
                start, _, *rest = outages[queue[0]]
                outages[queue.popleft()] = Outage(start, time, *rest)
                break
        else:
            orphans.append(line)
    if orphans:
        table.notes.append(
            f"ends with no start are not counted: {table.row_word} {_some(sorted(orphans))}"
        )
    return outages


def _time_cells(table: Table, name: str) -> list[str]:
    cells, partner = table.columns[name], date_partner(name, table.names)
    if partner is None:
        return cells
    days, clocks = (cells, table.columns[partner])[:: 1 if name.endswith("date") else -1]
    if any(re.match("[0-9]{1,2}:", clock) for clock in clocks[:100]):
        return [f"{day} {clock}".strip() for day, clock in zip(days, clocks)]
    return clocks


def _rows(
    table: Table, roles: dict[str, str], options: dict[str, Any]
) -> Iterator[tuple[int, int | None, int, bool]]:
    """Each good row's start, end, index and whether it ends an outage. Bad ones go to the faults."""
    unit, decimal = options["time_unit"], {"point": ".", "comma": ","}.get(options["decimal"])
    cells = {
        roles[role]: _time_cells(table, roles[role]) for role in ("start", "end") if role in roles
    }
    readers, how = time_reader(
        cells,
        table.delimiter,
        unit=unit,
        decimal=decimal,
        order=options["date_order"],
        zone=options["timezone"],
    )
    table.notes.append(how)
    read_start, relative = readers[roles["start"]], "duration" in roles
    closings: Any = repeat("")
    if "end" in roles:
        closings, read_end = cells[roles["end"]], readers[roles["end"]]
    elif relative:
        closings = table.columns[roles["duration"]]
        unit = options["duration_unit"] or unit_in_name(roles["duration"]) or unit
        read_end = duration_reader(closings, table.delimiter, unit=unit, decimal=decimal)
    kinds: Any = table.columns[roles["event"]] if "event" in roles else repeat("")
    meanings = options["meanings"] or {"": True}
    rows = enumerate(zip(cells[roles["start"]], closings, kinds))
    for index, (opening, close, kind) in tracked(rows, "reading times", len(table.lines)):
        try:
            if not opening:
                raise InputError(f"its {roles['start']} is blank")
            start, end = read_start(opening), None
            if close and (len(close) > 7 or close.lower() not in BLANKS):
                end = read_end(close) + (start if relative else 0)
                if end < start:
                    raise InputError(f"it ends before it starts ({shown(opening)}, {shown(close)})")
            if kind not in meanings:
                raise InputError(
                    f"the event {shown(kind)} is neither `start_value` nor `end_value`"
                )
            yield start, end, index, not meanings[kind]
        except Ambiguous as error:
            raise Ambiguous(f"{table.row_word} {table.lines[index]}: {error}") from None
        except InputError as error:
            table.faults[table.lines[index]] = str(error)


def _settle_roles(
    table: Table, given: dict[str, str | None], options: dict[str, Any]
) -> dict[str, str]:
    roles = settle_columns(table.names, given)
    for role in ("end", "duration", "rack"):  # A column with nothing in it says nothing.
        if role in roles and all(cell.lower() in BLANKS for cell in table.columns[roles[role]]):
            del roles[role]
    if "end" in roles:
        roles.pop("duration", None)
    options["meanings"] = None
    if "event" in roles and not roles.keys() & {"end", "duration"}:
        values = set(table.columns[roles["event"]])
        options["meanings"] = event_meanings(
            values, options["start_value"], options["end_value"], bool(given["event"])
        )
    if options["meanings"] is None:
        roles.pop("event", None)
    elif "node" not in roles:
        raise InputError("start and end events need a node to pair them by; give `node_column`")
    elif roles.get("cause") == roles["event"]:
        del roles["cause"]
    table.notes.append(
        "columns: " + ", ".join(f"{role} is {shown(name)}" for role, name in roles.items())
    )
    return roles


def _labels(table: Table, name: str) -> list[str]:
    """Labels that differ only in letter case or in how accents are encoded are one label."""
    cells, first = table.columns[name], dict[str, str]()
    spelling = {
        label: first.setdefault(plain.casefold(), plain)
        for label in dict.fromkeys(cells)
        for plain in [unicodedata.normalize("NFC", label)]
    }
    if len(first) < len(spelling):
        table.notes.append(f"values of {shown(name)} that differ only in letter case are merged")
    return list(map(spelling.__getitem__, cells))


def _outages(
    table: Table, roles: dict[str, str], options: dict[str, Any]
) -> tuple[list[Outage], list[int]]:
    """The outages, and the earliest and latest times."""
    blank = [""] * len(table.lines)
    nodes, racks, causes = (
        _labels(table, roles[r]) if r in roles else blank for r in ("node", "rack", "cause")
    )
    rows = list(_rows(table, roles, options))
    if "event" in roles:
        for row in rows:
            if not nodes[row[2]]:
                table.faults[table.lines[row[2]]] = "it names no node, so it cannot be paired"
        events = [
            _Event(t, ends, nodes[i], racks[i], causes[i], table.lines[i])
            for t, _, i, ends in rows
            if nodes[i]
        ]
        return _paired(events, table), [
            f(event.time for event in events) for f in (min, max) if events
        ]
    if unnamed := [table.lines[i] for _, _, i, _ in rows if not nodes[i]]:
        where = (
            f": {table.row_word} {_some(unnamed)}" if "node" in roles else " (see `node_column`)"
        )
        table.notes.append(f"a row that names no node counts as a node of its own{where}")
    outages = [
        Outage(start, end, nodes[i] or f"\0{i}", racks[i], causes[i]) for start, end, i, _ in rows
    ]
    outages.sort(key=lambda o: (o.start, o.start if o.end is None else o.end, o.cause))
    return outages, [
        outages[0].start,
        max(o.start if o.end is None else o.end for o in outages),
    ] if outages else []


def _with_racks(outages: list[Outage], table: Table) -> list[Outage]:
    """A blank rack is the node's rack in other rows, or else a rack of the node's own."""
    if all(outage.rack for outage in outages):
        return outages
    known = {outage.node: outage.rack for outage in outages if outage.rack}
    if unknown := {outage.node for outage in outages} - known.keys():
        table.notes.append(f"{len(unknown):,} nodes with no rack each count as a rack of their own")
    return [o if o.rack else o._replace(rack=known.get(o.node, f"\0{o.node}")) for o in outages]


def read_log(path: FilePath, **options: Any) -> FailureLog:
    """Read CSV, TSV, JSON or JSON Lines, plain, gzipped or zipped. Keywords are the flags' names."""
    options = read_all(LOG_OPTIONS, options)
    data = read_unpacked(path, options["member"])
    text = decode(data, path, options["encoding"])
    guessed = options["encoding"] is None and not is_unicode(data)
    del data
    given = {role: options[f"{role}_column"] for role in USUAL_NAMES}

    def choose(names: list[str]) -> list[str]:
        found = find_columns(names, given)
        chosen = (
            [found[role][0] for role in USUAL_NAMES if role in found] if "start" in found else []
        )
        return list(
            dict.fromkeys([*chosen, *filter(None, (date_partner(name, names) for name in chosen))])
        )

    with located(str(path)):
        table = read_table(text, choose)
        del text
        if guessed:
            table.notes.append("the file is not Unicode; names are read as cp1252 (see `encoding`)")
        if not (table.names or table.faults):
            raise InputError("it is empty")
        outages, ends = list[Outage](), [0]
        if table.names:
            roles = _settle_roles(table, given, options)
            outages, ends = _outages(table, roles, options) if table.lines else ([], [])
        faults = [f"{table.row_word} {line}: {why}" for line, why in sorted(table.faults.items())]
        if faults and not (options["skip_bad_rows"] and outages):
            others = f" ({len(faults) - 1:,} more rows are bad)" * (len(faults) > 1)
            raise InputError(f"{faults[0]}{others}; mend it or give `skip_bad_rows`")
        if not outages:
            raise InputError("it has no failures")
    if faults:
        table.notes.append(f"{len(faults):,} bad rows are left out: {_some(faults)}")
    if "rack" in roles:
        outages = _with_racks(outages, table)
    unended = sum(outage.end is None for outage in outages)
    if 0 < unended < len(outages):
        table.notes.append(f"{unended:,} outages have no end, and last to the end of the log")
    return FailureLog(
        outages, ends[0], ends[1], unended < len(outages), "rack" in roles, tuple(table.notes)
    )


OPTIONS = named(trace=Parameter(str, "A failure log to take the bursts from", "FILE")) | LOG_OPTIONS


def resolve(trace: str | None = None, **options: Any) -> dict[str, Any]:
    if trace is None and options:
        raise InputError(f"`{next(iter(options))}` applies only to a `trace`")
    return {} if trace is None else {"trace": read_log(trace, **options)}
