"""Read Drive Stats that were saved as JSON or a workbook, into batches like those of `daily_rows`."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

from exactrel.formats.logs.daily_rows import COLUMNS, is_daily_header
from exactrel.formats.logs.tables import MAX_COLUMNS, SkippedRows, plain_name
from exactrel.support.errors import InputError

if TYPE_CHECKING:
    from exactrel.formats.logs.row_batches import Batch

_BATCH_ROWS = 5000
_PAIR = re.compile(r'"([^"\n]{1,100})"\s*+:\s*+"?([^",}\n]{0,100})')

Record = tuple[int, dict[str, str]]


def json_flags(head: str) -> list[str] | None:
    """The first values of `failure`, if JSON that begins so has the keys of Drive Stats."""
    pairs = [(plain_name(key), value) for key, value in _PAIR.findall(head)]
    if not is_daily_header(key for key, _ in pairs):
        return None
    return [value.replace("null", "") for key, value in pairs if key == "failure"]


def sheet_flags(top: list[list[str]]) -> list[str] | None:
    """The first values of `failure`, if a sheet with these first rows is Drive Stats."""
    if not any(map(is_daily_header, top)):
        return None
    return [record.get("failure", "") for _, record in sheet_records(enumerate(top, 1))]


def sheet_records(rows: Iterable[tuple[int, list[str]]]) -> Iterator[Record]:
    """Yield each row below a Drive Stats header, as its number and its cells by column."""
    names: list[str] = []
    for number, row in rows:
        if not "".join(row[:1])[:1].isdigit() and is_daily_header(row):
            names = list(map(plain_name, row))
            for name in COLUMNS:
                if names.count(name) > 1:
                    raise InputError(f"row {number}: two columns are named {name!r}")
        elif names and row and not row[0].startswith("#"):
            yield number, dict(zip(names, row + [""] * (len(names) - len(row))))


class DailyRecords:
    """Gives batches of rows with the columns wanted; one that a record lacks is blank."""

    short_rows = 0

    def __init__(self, records: Iterator[Record], wanted: Sequence[str], row_word: str) -> None:
        self._records, self._wanted, self.row_word = records, dict.fromkeys(wanted), row_word
        self.names: dict[str, None] = {}
        self.skipped = SkippedRows()

    @property
    def lacking(self) -> set[str]:
        return self._wanted.keys() - self.names.keys()

    def _cells(self) -> Iterator[tuple[Any, ...]]:
        for line, record in self._records:
            if len(self.names) < MAX_COLUMNS and not record.keys() <= self.names.keys():
                self.names |= dict.fromkeys(record)
            yield line, *(record.get(name, "").encode(errors="replace") for name in self._wanted)

    def __iter__(self) -> Iterator["Batch"]:
        from exactrel.formats.logs.row_batches import Batch

        rows = self._cells()
        while batch := list(islice(rows, _BATCH_ROWS)):
            lines, *columns = zip(*batch)
            yield Batch(lines, dict(zip(self._wanted, columns)))
