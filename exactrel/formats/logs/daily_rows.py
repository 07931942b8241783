"""Read a few columns of a Drive Stats CSV file, a block at a time.

`csv_columns` takes a block whose rows all fit the header, and Python's `csv` takes any other.
"""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from exactrel.formats.logs.delimited import HEADER_SEARCH_LINES
from exactrel.formats.logs.tables import SkippedRows, is_total, plain_name
from exactrel.support.errors import InputError

if TYPE_CHECKING:
    from exactrel.formats.logs.row_batches import Batch

COLUMNS = ("date", "serial_number", "model", "failure")
BLOCK_BYTES = 2**22
MAX_LINE_BYTES = 2**20
_HEADER_COST = 25
"""A repeated header counts as this many blank lines, as it takes that much longer."""
_LONE_CR = re.compile(rb"\r[^\r\n]")
FLAGS = {
    **dict.fromkeys(("0", "0.0", "false", "no"), False),
    **dict.fromkeys(("1", "1.0", "true", "yes"), True),
}


def is_daily_header(names: Iterable[str]) -> bool:
    """Whether these are the columns of Drive Stats, of any year."""
    return set(COLUMNS) <= {plain_name(name) for name in names}


def cell_text(cell: bytes) -> str:
    """With runs of spaces made one: Backblaze spells some models both ways."""
    return " ".join(cell.decode().split())


class Header(NamedTuple):
    names: list[str]
    delimiter: str
    mark: bytes
    """A word of it as spelled, to find it again where files were joined."""


def _header(line: bytes) -> Header | None:
    if mark := re.search(rb"(?i)serial[ _-]?number", line):
        for delimiter in ",;\t|":
            names = line.decode(errors="replace").split(delimiter)
            if is_daily_header(names):
                return Header([plain_name(name) for name in names], delimiter, mark[0])
    return None


def _find_header(head: str) -> tuple[int, Header] | None:
    """With the number of lines above it."""
    for index, line in enumerate(head.split("\n")[:HEADER_SEARCH_LINES]):
        if header := _header(line.encode(errors="replace")):
            return index, header
    return None


def delimited_flags(head: str) -> list[str] | None:
    """The first values of `failure`, if text that begins so has the header of Drive Stats."""
    if (found := _find_header(head)) is None:
        return None
    above, header = found
    lines, place = head.split("\n")[above + 1 : above + 200], header.names.index("failure")
    with suppress(csv.Error):
        rows = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)
        return [row[place] for row in rows if len(row) > place]
    return []


def _read_ahead(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Unpack one block while the last is parsed."""
    with ThreadPoolExecutor(1) as reader:
        following = reader.submit(next, blocks, None)
        while (block := following.result()) is not None:
            following = reader.submit(next, blocks, None)
            yield block


def _whole_lines(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Blocks that each end in a line feed. A CR that ends a line by itself becomes one too."""
    rest = b""
    for block in blocks:
        if b"\r" in rest or b"\r" in block:
            block, rest = rest + block, b""
            if b"\n" not in block or _LONE_CR.search(block):
                block = block.replace(b"\r\n", b"\n")
                # A last CR waits, as a line feed may follow it.
                block = block[:-1].replace(b"\r", b"\n") + block[-1:]
        end = block.rfind(b"\n") + 1
        if end:
            block, rest = rest + memoryview(block)[:end], block[end:]
        else:
            block, rest = b"", rest + block
        if len(rest) > MAX_LINE_BYTES:
            raise InputError(f"a line is over the limit of {MAX_LINE_BYTES // 2**20} MiB")
        yield block
    if rest:
        yield rest + b"\n"


class DailyRows:
    """Gives batches of rows with the columns wanted; one that the file lacks is blank."""

    row_word = "line"

    def __init__(
        self, blocks: Iterator[bytes], head: str, wanted: Sequence[str], read_ahead: bool
    ) -> None:
        """`blocks` are UTF-8. A pipe is not read ahead: a thread that waits on one outlasts Ctrl-C."""
        found = _find_header(head)
        assert found is not None
        self._blocks = _read_ahead(blocks) if read_ahead else blocks
        self._wanted = list(dict.fromkeys(wanted))
        self._above, self._header = found
        self._line, self._rows = 1, 0
        self._unfinished = b""
        """The lines of a row whose quoted cell was still open at the end of the last block."""
        self.skipped = SkippedRows()
        self.names: dict[str, None] = {}
        self.lacking: set[str] = set()
        self.short_rows = 0

    def __iter__(self) -> Iterator["Batch"]:
        for block in _whole_lines(self._blocks):
            while block and self._line <= self._above:
                block, self._line = block.partition(b"\n")[2], self._line + 1
            start = position = 0
            # A search for one byte is far faster, and most blocks lack some letter of the mark.
            has_letters = all(byte in block for byte in self._header.mark)
            while has_letters and (position := block.find(self._header.mark, position)) >= 0:
                begin, position = block.rfind(b"\n", 0, position) + 1, block.find(b"\n", position)
                if header := _header(block[begin:position].rstrip(b"\r")):
                    yield from self._batches(block[start:begin], may_continue=False)
                    self._take(header)
                    self.skipped.add(_HEADER_COST, self._rows)
                    start, self._line = position + 1, self._line + 1
            yield from self._batches(block[start:], may_continue=True)
        yield from self._batches(b"", may_continue=False)

    def _take(self, header: Header) -> None:
        for name in self._wanted:
            if header.names.count(name) > 1:
                raise InputError(f"line {self._line}: two columns are named {name!r}")
        self._header = header
        self.names |= dict.fromkeys(header.names)

    def _batches(self, block: bytes, may_continue: bool) -> Iterator["Batch"]:
        from exactrel.formats.logs.csv_columns import split_columns
        from exactrel.formats.logs.row_batches import Batch

        block, self._unfinished = self._unfinished + block.removeprefix(codecs.BOM_UTF8), b""
        if not block:
            return
        names, delimiter, _ = self._header
        places = {name: names.index(name) for name in self._wanted if name in names}
        numbers: Any
        if regular := split_columns(block, delimiter, len(names), places.values(), MAX_LINE_BYTES):
            lines, numbers = regular.line_count, self._line + regular.line_indices
            columns: dict[str, Any] = dict(zip(places, regular.cells))
        else:
            numbers, columns = self._irregular(block, places, may_continue)
            lines = block.count(b"\n") - self._unfinished.count(b"\n")
        rows = len(numbers)
        self._line += lines
        self._rows += rows
        self.skipped.add(lines - rows, self._rows)
        if rows:
            self.lacking |= (lacking := self._wanted - places.keys())
            yield Batch(numbers, columns | {name: [b""] * rows for name in lacking})

    def _irregular(
        self, block: bytes, places: dict[str, int], may_continue: bool
    ) -> tuple[list[int], dict[str, list[bytes]]]:
        """Each row's line number, and the cells by column.

        If the file `may_continue`, a last row with an open quote waits for the next block.
        """
        width, needed = len(self._header.names), max(self._header.names.index(n) for n in COLUMNS)
        columns: dict[str, list[bytes]] = {name: [] for name in places}
        text = io.StringIO(block.decode("latin-1"), newline="")
        reader = csv.reader(
            text, delimiter=self._header.delimiter, skipinitialspace=True, strict=True
        )
        line, numbers, parsed = self._line, [], 0
        try:
            for row in reader:
                if any(map(str.strip, row)) and not row[0].startswith(("#", "```")):
                    if is_total(row[0].strip()):
                        row += [""] * (width - len(row))
                    if len(row) <= needed or any(map(str.strip, row[width:])):
                        raise InputError(
                            f"line {line}: it has {len(row)} columns and the header {width}; "
                            "is the file cut short or damaged?"
                        )
                    self.short_rows += len(row) < width
                    numbers.append(line)
                    for name, place in places.items():
                        columns[name].append(
                            row[place].encode("latin-1") if place < len(row) else b""
                        )
                line, parsed = self._line + reader.line_num, text.tell()
        except csv.Error as error:
            ran_out = "unexpected end of data" in str(error)
            if not (may_continue and ran_out and len(block) - parsed <= MAX_LINE_BYTES):
                raise InputError(f"line {line}: {error}; is a quote left open?") from None
            self._unfinished = block[parsed:]
        return numbers, columns
