"""Find the log in a file, archive or folder, tell what kind of table it is, and read it."""

from typing import Any, NamedTuple

from exactrel.formats.file_options import Reader
from exactrel.formats.io.archives import InputSource
from exactrel.formats.io.collector import collector_paused
from exactrel.formats.io.files import FilePath
from exactrel.formats.logs.columns import USUAL_NAMES, GivenColumns, columns_needed, header_rank
from exactrel.formats.logs.daily_rows import COLUMNS, is_daily_header
from exactrel.formats.logs.drive_stats import DAY_IN_NAME, Fleet
from exactrel.formats.logs.options import LOG_OPTIONS, LogOptions
from exactrel.formats.logs.rows import log_of
from exactrel.formats.logs.table_files import TableFile
from exactrel.formats.logs.tables import TableQuery
from exactrel.formats.logs.totals import totals_needed, totals_of
from exactrel.models.parameters import Parameter, named
from exactrel.models.trace.failure_log import FailureLog
from exactrel.support.errors import InputError, located, suggestion
from exactrel.support.phrases import some_of

_MAX_EXAMINED = 50
"""Of the files in an archive that are not Drive Stats. Any further one is taken for a log."""


def _given_columns(options: LogOptions) -> GivenColumns:
    return {r: options[f"{r}_column"] for r in USUAL_NAMES if f"{r}_column" in LOG_OPTIONS}


def _query(options: LogOptions) -> TableQuery:
    given = _given_columns(options)

    def choose(names: list[str]) -> list[str]:
        return list(dict.fromkeys([*columns_needed(names, given), *totals_needed(names, given)]))

    def rank(names: list[str]) -> int:
        return max(header_rank(names, given), len(totals_needed(names, given)))

    return TableQuery(choose, rank, options["where"] or (), options["columns"] or ())


def _read_table(file: TableFile, options: LogOptions, passed_over: list[str]) -> FailureLog:
    """A log of failures, or a table of totals."""
    given = _given_columns(options)
    with collector_paused():
        table = file.table(_query(options))
        if passed_over:
            table.warnings.append(
                f"only {file.entry.member} is read; passed over, as they do not begin like a log: "
                + some_of(passed_over, 5)
            )
        if is_daily_header(table.names) and "0" in table.columns.get("failure", ()):
            table.warnings.append(
                "it has the columns of Drive Stats, but is read as a plain log, with no afr; "
                "save it as CSV with its header"
            )
        return totals_of(table, given, options) or log_of(table, given, options)


class _OtherFile(NamedTuple):
    """A file in a folder or archive that is not Drive Stats."""

    name: str
    member: str
    is_empty: bool
    is_usable: bool
    why_unread: str


def _only_log(source: InputSource, others: list[_OtherFile]) -> _OtherFile:
    filled = [other for other in others if not other.is_empty]
    logs = [other for other in filled if other.is_usable] or filled or others
    if not logs:
        raise InputError(f"{source.name}: it holds no file")
    if len(logs) > 1:
        members = suggestion("", (log.member for log in logs[:20]))
        raise InputError(
            f"{source.name}: it holds {len(logs):,} files; name one with `member`: {members}"
        )
    return logs[0]


def _read_member(
    source: InputSource, member: str, options: LogOptions, others: list[_OtherFile]
) -> FailureLog:
    """In a second pass, now that the first has shown which file is the log."""
    source.read_only_once()
    entries = source.entries(member or None)
    entry = next(entry for entry in entries if entry.member == member)
    if member:
        options.use("member")
    with located(entry.name):
        passed_over = [other.member for other in others if other.member != member]
        return _read_table(TableFile(entry, options), options, passed_over)


def _fleet_log(
    source: InputSource, fleet: Fleet, options: LogOptions, others: list[_OtherFile]
) -> FailureLog:
    for other in others:
        if DAY_IN_NAME.search(other.name) and not other.is_empty:
            lacking = f"it lacks the header of Drive Stats, with {', '.join(COLUMNS)}"
            raise InputError(f"{other.name}: {other.why_unread or lacking}")
        fleet.pass_over(other.name, other.is_empty)
    with located(source.name):
        stats = fleet.stats()
    unused_warnings = options.unused_warnings("the layout of Drive Stats is known")
    return FailureLog.of_drive_stats(stats, (*stats.notes, *unused_warnings))


def _read_source(source: InputSource, options: LogOptions) -> FailureLog:
    fleet, days, others, any_healthy = None, list[str](), list[_OtherFile](), False
    for entry in source.entries(options["member"]):
        if entry.member:
            options.use("member")
        with located(entry.name):
            file = TableFile(entry, options)
            if file.is_daily:
                if any_healthy := any_healthy or file.has_healthy_drives:
                    source.read_only_once()
                fleet = fleet or Fleet(options.use("where") or ())
                fleet.read(file)
                days.append(entry.member)
            elif not entry.member:
                source.read_only_once()
                return _read_table(file, options, [])
            else:
                usable = len(others) >= _MAX_EXAMINED or file.is_usable(_query(options))
                others.append(
                    _OtherFile(entry.name, entry.member, file.is_empty, usable, file.why_unread)
                )
    if fleet is None:
        return _read_member(source, _only_log(source, others).member, options, others)
    log = _fleet_log(source, fleet, options, others)
    if log.drive_stats or any_healthy or len(days) > 1:
        return log
    # With no healthy drives it is a plain log, perhaps with times.
    return _read_member(source, days[0], options.with_none_used(), others)


def read_log(path: FilePath, **options: Any) -> FailureLog:
    """Read a table of failures, a table of totals or Backblaze's Drive Stats.

    Columns are found by their names and contents, so most files need no options. A file that
    could be read in two ways is refused, and the message names the option that settles it.

    Parameters
    ----------
    path : str or path-like
        Delimited text, JSON or an Excel workbook; an archive or folder of those; or "-" for
        standard input.
    **options
        Any of the keywords under Other Parameters.

    Returns
    -------
    FailureLog
        What `Trace` and `Stripe` take as `trace`. Its `outages` are in order of their start. Its
        `notes` say how the file was read, and its `warnings` what may have been misread.

    Other Parameters
    ----------------
    member : str
        The file to read from an archive or folder.
    sheet : str
        The sheet to read from a workbook.
    encoding : str
        The encoding of a file that is not Unicode. The default is cp1252.
    columns : str or list of str
        Names for the columns of a file with no header, as in "time,node,event".
    where : str, list of str or dict
        Read only the rows that meet conditions such as "model=A" or "cause!=planned".
    start_value, end_value : str
        The events that begin and end an outage, or that mark a row as time down and time up.
    skip_bad_rows : bool
        List the rows that cannot be read in the notes, and go on.
    start_column : str
        The column that holds the start of each outage.
    end_column, duration_column, drive_column, rack_column, event_column, cause_column : str
        The column with each of these roles, or "none" to use none.
    node_column : str or list of str
        The column that names the node, several that do so together, or "none".
    failure_column : str
        The column that says whether a row is a failure, or "none".
    rack_pattern : str or re.Pattern
        The part of a location that is the rack, as in "r[0-9]+".
    time_unit : str
        The unit of times that are bare numbers, such as "s"; "d" for Excel's dates.
    duration_unit : str
        The unit of durations that are bare numbers, if it differs.
    date_order : {"dmy", "mdy", "ymd"}
        The order of dates such as 01/02/2024.
    timezone : str
        The zone of times that name none, such as "UTC" or "Europe/Berlin".
    decimal : {"point", "comma"}
        The decimal mark.

    Raises
    ------
    InputError
        If the file cannot be read, is ambiguous, has a bad row or is over a limit, or if an option
        is unknown or wrong.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "outages.csv")
    >>> _ = path.write_text('''node,start,end,cause
    ... a,2024-01-01 10:00,2024-01-01 10:30,power
    ... b,2024-01-02 08:00,2024-01-02 09:00,planned
    ... ''')
    >>> [outage.node for outage in read_log(path, where="cause!=planned").outages]
    ['a']
    >>> folder.cleanup()
    """
    settings = LogOptions(options)
    with InputSource(path) as source:
        return _read_source(source, settings)


OPTIONS = named(trace=Parameter(str, "A failure log to take the bursts from", "FILE")) | LOG_OPTIONS


def resolve(trace: str | None = None, **options: Any) -> dict[str, Any]:
    """The model's keyword `trace`, read from the file of that name with these options."""
    if trace is None and options:
        raise InputError(f"`{next(iter(options))}` applies only to a `trace`")
    return {} if trace is None else {"trace": read_log(trace, **options)}


READER = Reader(OPTIONS, resolve)
WHOLE_LOG_READER = READER._replace(argument="trace")
