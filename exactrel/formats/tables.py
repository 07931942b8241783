"""Read CSV, TSV, JSON or JSON Lines into columns of text, keeping each row's line."""

import csv
import io
import json
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from typing import Any

from exactrel.arithmetic.errors import InputError, shown
from exactrel.arithmetic.progress import tracked

HEADER_SEARCH_LINES = 50
MAX_JSON_COLUMNS = 2000
_DELIMITERS = ",\t;|"
_FENCE = re.compile(r"(?m)^```.*")
_TOTALS = frozenset(["total", "totals", "sum", "grand total", "average", "mean"])
_BETWEEN_RECORDS = re.compile(r"[\s,]*")


@lru_cache(4096)
def plain_name(name: str) -> str:
    """Lower case with underscores, so that "Start Time" and startTime are one name."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", unicodedata.normalize("NFKC", name))
    return re.sub(r"[^\w.]+|_+", "_", name.lower()).strip("_.").replace("__", "_")


Chooser = Callable[[list[str]], list[str]]
"""From a row's plain names, those to read; none if the row cannot be the header."""


@dataclass
class Table:
    names: list[str]
    columns: dict[str, list[str]]
    lines: list[int]
    row_word: str = "line"
    delimiter: str = ""
    faults: dict[int, str] = field(default_factory=dict)
    """By line, the rows that could not be split into these columns."""
    notes: list[str] = field(default_factory=list)


def read_table(text: str, choose: Chooser) -> Table:
    text = _FENCE.sub("", text) if text.lstrip().startswith("```") else text
    remarks = re.match(r"(?:\s*+(?:#|//).*+)*+", text)
    body = "\n" * remarks[0].count("\n") + text[remarks.end() :] if remarks and remarks[0] else text
    is_json = re.match(r'\s*+(\{\s*+["}]|\[\s*+[\[{\]])', body)
    return _from_json(body, choose) if is_json else _from_csv(text, choose)


def _find_header(lines: list[str], choose: Chooser) -> tuple[int, str, list[str]]:
    """The line and delimiter that give the most usable columns, or else the most columns."""
    candidates = []
    for number, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            except csv.Error:
                continue
            names = list(map(plain_name, cells))
            rank = len(choose(names)), len(list(filter(None, names))), -number
            candidates.append((rank, (number, delimiter, names)))
    return max(candidates, key=lambda candidate: candidate[0], default=(0, (0, ",", [])))[1]


def _from_csv(text: str, choose: Chooser) -> Table:
    stream = io.StringIO(text)
    before, delimiter, names = _find_header(list(islice(stream, HEADER_SEARCH_LINES)), choose)
    table = Table(names, {name: [] for name in choose(names)}, [], delimiter=delimiter)
    for name in table.columns:
        if names.count(name) > 1:
            raise InputError(f"line {before + 1}: two columns are named {shown(name)}; rename one")
    stream.seek(0)
    if any(line.strip(f" \n{delimiter}") for line in list(islice(stream, before + 1))[:-1]):
        table.notes.append(f"the header is line {before + 1}; what stands above it is not read")
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=True)
    wanted = [(names.index(name), column.append) for name, column in table.columns.items()]
    key = wanted[0][0] if wanted else 0
    width, line, asides = len(names), before + 1, 0
    while wanted:
        try:
            for row in tracked(reader, "reading rows", None):
                here, line = line + 1, before + 1 + reader.line_num
                if row and row[0].rstrip(": ").lower() in _TOTALS:
                    table.notes.append(f"line {here} is a row of totals, and is not read")
                    continue
                if len(row) != width or not row[key][:1].isdigit():
                    if not "".join(row).strip():
                        continue
                    comment = row[0].startswith("#") and len(row) < width
                    if comment or (key < len(row) and plain_name(row[key]) == names[key]):
                        asides += 1
                        continue
                    if any(cell.strip() for cell in row[width:]):
                        table.faults[here] = f"it has {len(row)} fields, and the header {width}"
                        continue
                    row += [""] * (width - len(row))
                table.lines.append(here)
                for index, append in wanted:
                    append(row[index].strip())
            break
        except csv.Error as error:
            last = before + 1 + reader.line_num
            reach = f" (to line {last})" if last > line + 1 else ""
            table.faults[line + 1], line = f"its quotes do not pair up{reach}: {error}", last
    if asides:
        table.notes.append(f"{asides:,} comments or repeated headers are not read")
    return table


def _values(text: str, position: int, closer: str) -> Iterator[tuple[int, Any]]:
    """JSON values one after another, each with its line. Numbers stay text, and so exact."""
    decode = json.JSONDecoder(
        parse_float=str, parse_int=str, parse_constant=str, strict=False
    ).raw_decode
    line, counted = 1, 0
    while (position := _BETWEEN_RECORDS.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        if text[position] == closer:
            return
        line, counted = line + text.count("\n", counted, position), position
        try:
            value, position = decode(text, position)
        except (json.JSONDecodeError, RecursionError) as error:
            why = getattr(error, "msg", "it is nested too deeply")
            fault = InputError(f"not valid JSON: {why}; is the file cut short?")
            own_line = not closer and text[position : text.find("\n", position)].strip() not in "{["
            if not own_line:
                raise InputError(f"line {getattr(error, 'lineno', line)}: {fault}") from None
            value, position = fault, text.find("\n", position) % (len(text) + 1)
        yield line, value
    if closer:
        raise InputError(f"line {line}: the list never closes; is the file cut short?")


def _records(text: str) -> tuple[Iterator[tuple[int, Any]], str]:
    """From a list, JSON Lines, or an object that wraps one list."""
    start = len(text) - len(text.lstrip())
    if text[start] == "[":
        if not text.rstrip().endswith("]"):
            raise InputError("the JSON list does not end the file; is the file cut short?")
        return _values(text[: text.rindex("]") + 1], start + 1, "]"), "line"
    first = list(islice(_values(text, start, ""), 2))
    if len(first) == 1 and isinstance(whole := first[0][1], dict):
        lists = [v for v in whole.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
        if len(lists) == 1:
            return enumerate(lists[0], 1), "record"
    return _values(text, start, ""), "line"


def _flattened(record: dict[str, Any], prefix: str = "") -> dict[str, str]:
    flat: dict[str, str] = {}
    for key, value in record.items():
        name = prefix + plain_name(key)
        if isinstance(value, str):
            flat[name] = value.strip()
        elif isinstance(value, dict) and prefix.count(".") < 8:
            flat |= _flattened(value, name + ".")
        else:
            flat[name] = (
                "" if value is None else str(value).lower() if isinstance(value, bool) else "[...]"
            )
    return flat


def _from_json(text: str, choose: Chooser) -> Table:
    records, row_word = _records(text)
    table, rows, names = Table([], {}, [], row_word), [], dict[str, str]()
    for line, record in tracked(records, "reading records", None):
        if isinstance(record, dict):
            rows.append(_flattened(record))
            table.lines.append(line)
            names |= rows[-1]
        else:
            table.faults[line] = (
                str(record) if isinstance(record, InputError) else "it is not an object"
            )
    table.names = list(names)[:MAX_JSON_COLUMNS]
    table.columns = {name: [row.get(name, "") for row in rows] for name in choose(table.names)}
    return table
