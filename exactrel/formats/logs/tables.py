"""Build a table of the columns that are needed from a stream of rows, keeping each row's line."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

from exactrel.formats.io.text import MAX_BLANK_LINES
from exactrel.models.trace.failure_log import BLANK_CELLS
from exactrel.support.errors import InputError, shown, suggestion
from exactrel.support.phrases import some_of
from exactrel.support.progress import tracked

MAX_ROWS = 5_000_000
MAX_BAD_ROWS = 10_000
MAX_SKIPPED_BAD_ROWS = MAX_ROWS // 4
MAX_KEPT_BYTES = 2**30
MAX_COLUMNS = 2000
SAMPLE_ROWS = 200
BATCH_ROWS = 500
BLANKS = BLANK_CELLS | {"nat", "ongoing"}
_CURE = "narrow it with `where`, or split the file"
_MAX_INTERNED = 200_000
_TOTAL = re.compile(
    r"(?i)\W*+((grand|sub|overall|fleet)\W?)?(totals?|sum|average|mean)(\W*+|[ :(].{0,40})"
)
_TOTAL_OF_GROUP = re.compile(
    r"(?i).{0,60} (sub)?totals?:?|all( (drives|disks|models))?|overall|fleet"
)
_TOTAL_WORDS = frozenset(["total", "totals", "subtotal", "sum", "grand total", "average", "mean"])


@lru_cache(4096)
def plain_name(name: str) -> str:
    """Lower case with underscores, so that "Start Time" and startTime are one name."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", unicodedata.normalize("NFKC", name))
    return re.sub(r"[^\w.]+|_+", "_", name.lower()).strip("_.").replace("__", "_")


def is_total(label: str) -> bool:
    """Whether a row is labelled as a total, where the label would otherwise be a date or a model."""
    return bool(_TOTAL.fullmatch(label) or _TOTAL_OF_GROUP.fullmatch(label))


def check_row_count(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"it is over the limit of {MAX_ROWS:,} rows; {_CURE}")


class SkippedRows:
    """Counts the rows that hold no data, since an endless run of them meets no other limit."""

    def __init__(self) -> None:
        self.count = 0

    def add(self, rows: int, others: int) -> None:
        """`others` is the number of rows with data so far. Each may have two such rows beside it."""
        self.count += rows
        if self.count > MAX_BLANK_LINES + 2 * others:
            raise InputError(
                f"it is over the limit of {MAX_BLANK_LINES:,} blank lines, comments and repeated headers"
            )


class Condition(NamedTuple):
    """One test of `where`: a column must equal a value, or if not `equal`, must differ from it."""

    column: str
    value: str
    equal: bool

    def __str__(self) -> str:
        return f"{self.column}{'=' if self.equal else '!='}{self.value}"


class TableQuery(NamedTuple):
    """Which rows and columns to take from a table, and how to recognise its header."""

    choose: Callable[[list[str]], list[str]]
    """From plain names, those to keep, with the column of times first."""
    rank: Callable[[list[str]], int]
    """How well plain names would do as the header; 0 if not at all."""
    where: Sequence[Condition] = ()
    names: Sequence[str] = ()
    """For a file with no header."""


@dataclass
class Table:
    """The cells that were kept, as text by column, and what there is to say about reading them."""

    names: list[str] = field(default_factory=list)
    columns: dict[str, list[str]] = field(default_factory=dict)
    lines: list[int] = field(default_factory=list)
    row_word: str = "line"
    delimiter: str = ""
    sample: list[list[str]] = field(default_factory=list)
    """The first rows, with all their columns."""
    faults: dict[int, str] = field(default_factory=dict)
    """By line, the rows that could not be read."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skips_faults: bool = False

    def fault(self, line: int, why: str) -> None:
        """Record that a row cannot be read. Raises InputError once there are too many."""
        self.faults[line] = why
        if len(self.faults) > (
            limit := MAX_SKIPPED_BAD_ROWS if self.skips_faults else MAX_BAD_ROWS
        ):
            first = min(self.faults)
            raise InputError(
                f"{self.row_word} {first}: {self.faults[first]} "
                f"(bad rows are over the limit of {limit:,})"
            )

    def listed(self, lines: Sequence[int]) -> str:
        """Some rows as a message names them, such as "line 3, 7"."""
        return f"{self.row_word} {some_of(lines)}"


@lru_cache(4096)
def _comparable(text: str) -> str:
    plain = unicodedata.normalize("NFC", text).strip().casefold()
    return "" if plain in BLANKS - {"ongoing"} else re.sub(r"(?<=[0-9])\.0+$", "", plain)


class TableBuilder:
    """Puts the rows that meet the conditions into a table, within the limits on memory."""

    def __init__(self, table: Table, query: TableQuery) -> None:
        self.table, self.query = table, query
        self.batch: list[tuple[str, ...]] = []
        self.shared: dict[str, dict[str, str]] = defaultdict(dict)
        self.size = self.left_out = 0
        self.unseen = {(plain_name(c.column), _comparable(c.value)): c for c in query.where}
        self.name_columns()

    def name_columns(self) -> None:
        """Take up the names that the table has by now."""
        self._flush()
        table, names = self.table, self.table.names
        for name in self.query.choose(names):
            if name not in table.columns:
                self._charge(8 * len(table.lines))
                table.columns[name] = [""] * len(table.lines)
        # Two more indexes make the getter give a tuple, however few the columns.
        self.pick = itemgetter(*map(names.index, table.columns), 0, 0)
        values: dict[tuple[str, bool], set[str]] = defaultdict(set)
        for column, value, equal in self.query.where:
            values[plain_name(column), equal].add(_comparable(value))
        self.tests = [
            (name, names.index(name) if name in names else None, wanted, equal)
            for (name, equal), wanted in values.items()
        ]

    def check_conditions(self) -> None:
        for column, _, _ in self.query.where:
            if plain_name(column) not in self.table.names:
                known = suggestion(column, filter(None, self.table.names))
                raise InputError(f"`where`: there is no column {shown(column)}; {known}")

    def _meets_conditions(self, row: list[str]) -> bool:
        met = True
        for name, index, wanted, equal in self.tests:
            value = "" if index is None else _comparable(row[index])
            if found := value in wanted:
                self.unseen.pop((name, value), None)
            met &= found == equal
        return met

    def add(self, line: int, row: list[str]) -> None:
        if len(self.table.sample) < SAMPLE_ROWS:
            self.table.sample.append([cell[:200].strip() for cell in row[:MAX_COLUMNS]])
        if self.tests and not self._meets_conditions(row):
            self.left_out += 1
            return
        self.table.lines.append(line)
        self.batch.append(self.pick(row))
        if len(self.batch) == BATCH_ROWS:
            self._flush()

    def _charge(self, size: int) -> None:
        self.size += size
        check_row_count(len(self.table.lines))
        if self.size > MAX_KEPT_BYTES:
            limit = MAX_KEPT_BYTES // 2**20
            raise InputError(f"the columns needed are over the limit of {limit:,} MiB; {_CURE}")

    def _flush(self) -> None:
        for (name, column), raw in zip(self.table.columns.items(), zip(*self.batch)):
            cells = list(map(str.strip, raw))
            known, fresh = self.shared[name], len(cells)
            if (before := len(known)) < _MAX_INTERNED:  # A label that recurs is stored once.
                cells = list(map(known.setdefault, cells, cells))
                fresh = len(known) - before
            text = "".join(cells)
            each = 56 + len(text) * (1 if text.isascii() else 4) // len(cells)
            self._charge(8 * len(cells) + each * fresh)
            column += cells
        self.batch.clear()

    def finish(self) -> Table:
        self._flush()
        table, where = self.table, self.query.where
        if not table.sample:
            return table
        self.check_conditions()
        if not table.lines:
            index = table.names.index(plain_name(where[0].column))
            values = [shown(v) for v in dict.fromkeys(r[index] for r in table.sample if r[index:])]
            raise InputError(
                f"no row meets `where` {shown(', '.join(map(str, where)))}; "
                f"{shown(where[0].column)} has values such as {', '.join(values[:5])}"
            )
        if self.left_out:
            table.notes.append(f"{self.left_out:,} rows that do not meet `where` are not read")
        table.warnings += [
            f"`where` {shown(c)} has no effect: no row has that value" for c in self.unseen.values()
        ]
        return table


def build_table(table: Table, rows: Iterable[tuple[int, list[str]]], query: TableQuery) -> Table:
    """Fill `table` from the numbered rows below its header, without comments, totals and blanks."""
    builder, names = TableBuilder(table, query), table.names
    if names:
        builder.check_conditions()
    usable = query.rank(names)
    key = names.index(next(iter(table.columns))) if usable else 0
    width, comments, totals = len(names), 0, list[int]()
    skipped = SkippedRows()
    for line, row in tracked(rows if names else (), "reading rows", None):
        if row and row[0].rstrip(": ").lower() in _TOTAL_WORDS:
            totals.append(line)
            skipped.add(1, len(table.lines) + builder.left_out)
            continue
        if len(row) != width or not row[key][:1].isdigit():
            if not "".join(row).strip():
                skipped.add(1, len(table.lines) + builder.left_out)
                continue
            comment = row[0].startswith(("#", "```")) and len(row) < width
            if comment or (key < len(row) and names[key] and plain_name(row[key]) == names[key]):
                comments += 1
                skipped.add(1 + len(row[0]) // 100, len(table.lines) + builder.left_out)
                continue
            if not query.names and any(cell.strip() for cell in row[width:]):
                table.fault(line, f"it has {len(row)} fields, and the header {width}")
                continue
            row += [""] * (width - len(row))
        builder.add(line, row)
        if not usable and len(table.sample) == SAMPLE_ROWS:
            break  # Enough to name the columns that might do.
    note_totals(table, totals)
    if comments:
        table.notes.append(f"{comments:,} comments or repeated headers are not read")
    return builder.finish()


def is_replaced_header(first_rows: list[list[str]], table: Table) -> bool:
    """Whether a file whose columns were named has a header after all: a first row with no number."""
    numeric = [any(re.match(r"\s*[-+]?[0-9]", cell) for cell in row) for row in first_rows[:2]]
    if replaced := numeric == [False, True]:
        table.notes.append("the first row is taken as a header, which `columns` replaces")
    return replaced


def note_totals(table: Table, lines: Sequence[int]) -> None:
    if lines:
        table.notes.append(f"a row of totals is not read: {table.listed(lines)}")


def note_title(table: Table, header_line: int) -> None:
    table.notes.append(
        f"the header is {table.row_word} {header_line}; what stands above it is not read"
    )
