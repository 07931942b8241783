"""Read a sheet of an Excel workbook, a row at a time."""

import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from itertools import chain, takewhile
from typing import Any, NamedTuple

from exactrel.formats.logs.delimited import HEADER_SEARCH_LINES
from exactrel.formats.logs.tables import (
    MAX_COLUMNS,
    Table,
    TableQuery,
    build_table,
    is_replaced_header,
    note_title,
    plain_name,
)
from exactrel.formats.logs.workbook_limits import (
    MAX_CELL_CHARACTERS,
    MAX_SHEET_ROWS,
    CheckedArchive,
    check_count,
    check_empty_cells,
)
from exactrel.support.errors import InputError, shown, suggestion
from exactrel.support.phrases import some_of


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The library lets through whatever its parsers raise.
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        raise InputError(f"cannot read the workbook ({shown(error)}); is it damaged?") from None


def _text(value: object) -> str:
    if isinstance(value, datetime) and value.time() == time.min:
        return str(value.date())  # Its time of day may stand in the next column.
    if isinstance(value, timedelta):
        return f"{value.total_seconds():.3f}s"
    return "" if value is None else str(value)


def _rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold something, with their numbers."""
    values = empty = 0
    with _damage_explained():
        sheet.reset_dimensions()  # Some programs state a wrong size, which would cut rows off.
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            check_count(number, MAX_SHEET_ROWS, "rows")
            if not row:
                continue
            blanks = row.count(None)
            values, empty = values + len(row) - blanks, empty + blanks
            check_empty_cells(empty, values)
            if len(far := row[MAX_COLUMNS:]) > far.count(None):
                check_count(len(row), MAX_COLUMNS, "columns")
            if blanks < len(row):
                yield number, list(map(_text, row[:MAX_COLUMNS]))


def _top(sheet: Any) -> list[list[str]]:
    rows = dict(takewhile(lambda row: row[0] <= HEADER_SEARCH_LINES, _rows(sheet)))
    return [rows.get(number, []) for number in range(1, max(rows, default=0) + 1)]


class _HeaderRow(NamedTuple):
    rank: int
    """As `TableQuery.rank` gives it."""
    number: int
    """Counted from 1."""


def _header(top: list[list[str]], query: TableQuery) -> _HeaderRow:
    """The row that does best as the header; among equals, the first with the most names."""
    rows = [list(map(plain_name, row)) for row in top]
    best = max(range(len(rows)), key=lambda n: (query.rank(rows[n]), sum(map(bool, rows[n]))))
    return _HeaderRow(query.rank(rows[best]), best + 1)


class Workbook:
    """An .xlsx file, read by openpyxl within the limits of `workbook_limits`."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        from openpyxl.reader.excel import ExcelReader

        assert archive.fp is not None
        with warnings.catch_warnings(), _damage_explained():
            warnings.filterwarnings("ignore", module="openpyxl")  # Of styles and the like.
            reader: Any = ExcelReader(archive.fp, read_only=True, data_only=True, keep_links=False)
            reader.archive = checked = CheckedArchive(archive.fp)
            reader.read()
            longest = max(map(len, reader.shared_strings), default=0)
            check_count(longest, MAX_CELL_CHARACTERS, "characters in a cell")
            self._sheets = {sheet.title: sheet for sheet in reader.wb.worksheets}
            self._uncached = {
                sheet.name: checked.uncached.get(link.target, [])
                for sheet, link in reader.parser.find_sheets()
            }
            self.tops = {name: _top(sheet) for name, sheet in self._sheets.items()}
            """The first rows of each sheet."""

    def chosen(self, wanted: str | None) -> list[str]:
        """The sheet that is wanted, or else all."""
        if wanted is None:
            return list(self.tops)
        for name in self.tops:
            if name.casefold() == wanted.casefold():
                return [name]
        raise InputError(f"`sheet` {shown(wanted)} is not in it; {suggestion(wanted, self.tops)}")

    def rows(self, name: str) -> Generator[tuple[int, list[str]], None, None]:
        """Yield the number and the cells of each row of a sheet that is not empty."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield from _rows(self._sheets[name])

    def warnings(self, name: str) -> list[str]:
        if not (cells := self._uncached[name]):
            return []
        return [
            f"formulas that were saved with no value are read as blank, in {some_of(cells, 5)}; "
            "open the workbook in a spreadsheet and save it again"
        ]

    def _only_sheet(self, wanted: str | None, query: TableQuery) -> str:
        filled = [name for name in self.chosen(wanted) if self.tops[name]]
        usable = [name for name in filled if _header(self.tops[name], query).rank] or filled
        if len(usable) > 1:
            raise InputError(
                f"it has several sheets; name one with `sheet`: {suggestion('', usable)}"
            )
        if not usable:
            raise InputError("it is empty")
        return usable[0]

    def read(self, wanted: str | None, query: TableQuery, table: Table) -> Table:
        """Fill `table` from the sheet named `wanted`, or else from the only one that suits `query`."""
        name = self._only_sheet(wanted, query)
        top, table.row_word = self.tops[name], "row"
        table.warnings += self.warnings(name)
        if len(self.tops) > 1:
            table.notes.append(f"the sheet is {shown(name)}")
        if query.names:
            table.names = list(map(plain_name, query.names))
            skipped = int(is_replaced_header(top, table))
        else:
            skipped = _header(top, query).number
            table.names = list(map(plain_name, top[skipped - 1]))
            if any(chain.from_iterable(top[: skipped - 1])):
                note_title(table, skipped)
        with closing(self.rows(name)) as rows:
            return build_table(table, (row for row in rows if row[0] > skipped), query)
