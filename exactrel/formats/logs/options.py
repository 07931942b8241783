"""The options that say how a failure log is read."""

import re
from dataclasses import replace
from typing import Any

from exactrel.formats.io.text import parse_encoding
from exactrel.formats.logs.dates import ORDERS, parse_zone
from exactrel.formats.logs.tables import Condition
from exactrel.formats.logs.times import parse_log_unit
from exactrel.models.parameters import Parameter, choice, listed, named, read_all, several, switch
from exactrel.support.errors import InputError, shown


def _parse_condition(value: object) -> Condition:
    match = re.fullmatch(r"\s*([^=]*?[^=\s])\s*(!=|(?<![!<>])==?)(.*)", str(value), re.DOTALL)
    if match is None:
        raise InputError(f"{shown(value)} is not COLUMN=VALUE or COLUMN!=VALUE")
    return Condition(match[1], match[3].strip(), match[2] != "!=")


def _parse_where(value: object) -> tuple[Condition, ...]:
    if isinstance(value, dict):
        value = [f"{name}={entry}" for name, entries in value.items() for entry in several(entries)]
    entries = [value] if isinstance(value, Condition) else several(value)
    return tuple(map(_parse_condition, entries))


def _parse_pattern(value: object) -> re.Pattern[str]:
    try:
        return value if isinstance(value, re.Pattern) else re.compile(str(value))
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"{shown(value)} is not a regular expression: {error}") from None


def _column(content: str) -> Parameter[Any]:
    return Parameter(str, f"The column of {content}, or none", "NAME")


def _under(topic: str, **parameters: Parameter[Any]) -> dict[str, Parameter[Any]]:
    return named(**{name: replace(p, topic=topic) for name, p in parameters.items()})


LOG_OPTIONS = {
    **_under(
        "The log's file",
        member=Parameter(str, "The file to read from an archive or folder", "NAME"),
        sheet=Parameter(str, "The sheet to read from a workbook", "NAME"),
        encoding=Parameter(parse_encoding, "If it is not Unicode (default: cp1252)", "NAME"),
        columns=Parameter(
            lambda value: tuple(map(str, listed(value))),
            "Names for a file with no header, as in time,node,event",
            "NAMES",
        ),
    ),
    **_under(
        "The log's rows",
        where=Parameter(
            _parse_where,
            "Read only such rows; also COLUMN!=VALUE; repeat for more",
            "COLUMN=VALUE",
            repeated=True,
        ),
        start_value=Parameter(str, "The event that begins an outage, or marks one", "TEXT"),
        end_value=Parameter(str, "The event that ends one, or marks time up", "TEXT"),
        skip_bad_rows=switch("List rows that cannot be read, and go on"),
    ),
    **_under(
        "The log's columns",
        start_column=Parameter(str, "The column of the start", "NAME"),
        end_column=_column("the end"),
        duration_column=_column("the duration"),
        node_column=Parameter(
            lambda value: ",".join(map(str, several(value))),
            "The column of the node, several as in system,number, or none",
            "NAMES",
            repeated=True,
        ),
        drive_column=_column("the drive within its node"),
        rack_column=_column("the rack"),
        rack_pattern=Parameter(
            _parse_pattern, "The part of a location that is the rack, as in 'r[0-9]+'", "REGEX"
        ),
        event_column=_column("the event"),
        failure_column=_column("a yes or no to whether the row is a failure"),
        cause_column=_column("the cause"),
    ),
    **_under(
        "The log's times",
        time_unit=Parameter(parse_log_unit, "Of bare numbers; d for Excel's dates", "UNIT"),
        duration_unit=Parameter(parse_log_unit, "Of bare durations, if it differs", "UNIT"),
        date_order=choice("Of dates such as 01/02/2024", *ORDERS, default=None),
        timezone=Parameter(
            lambda zone: parse_zone(str(zone)), "Of times that name none", "ZONE", show=str
        ),
        decimal=choice("The decimal mark", "point", "comma", default=None),
    ),
}
_WHY_UNUSED = {
    "member": "the file is not an archive or a folder",
    "sheet": "the file is not a workbook",
    "encoding": "a workbook states its own",
    "columns": "JSON names its own keys",
    "start_value": "the log has no column of events (see `event_column`)",
    "end_value": "the log has no column of events (see `event_column`)",
    "duration_column": "the end times are used",
    "time_unit": "no time or duration is a bare number that needs it",
    "duration_unit": "no duration that is used is a bare number",
    "date_order": "no date leaves the order open",
    "timezone": "no time is a date that lacks a zone",
    "decimal": "no time or duration is a bare number",
}


class LogOptions:
    """The parsed options, with a record of which were used, so that the rest can be warned of."""

    def __init__(self, given: dict[str, Any]) -> None:
        self._values = read_all(LOG_OPTIONS, given)
        self._used: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def use(self, name: str) -> Any:
        """An option's value, noting that it has had an effect."""
        self._used.add(name)
        return self._values[name]

    def with_none_used(self) -> "LogOptions":
        """The same options, for reading the file a second time."""
        return LogOptions(self._values)

    def unused_warnings(self, because: str = "") -> list[str]:
        """A warning for each option that was given to no effect."""
        return [
            f"`{name}` has no effect: {why}"
            for name, value in self._values.items()
            if value and name not in self._used and (why := because or _WHY_UNUSED.get(name))
        ]
