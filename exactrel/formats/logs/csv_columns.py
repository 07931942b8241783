"""Cut a few columns out of a block of CSV with NumPy, without making objects of the other cells."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_LINE_FEED, _CARRIAGE_RETURN, _QUOTE = b'\n\r"'
_MAX_PADDED_BYTES = 64
"""A column with a longer cell is not padded to one width, as that could take too much memory."""

Bytes = NDArray[np.uint8]
Offsets = NDArray[np.intp]


class Columns(NamedTuple):
    line_count: int
    line_indices: Offsets
    """Of the lines that are not empty, from 0."""
    cells: list[NDArray[Any]]
    """For each column, its bytes on those lines."""


def _line_bounds(block: bytes, data: Bytes) -> tuple[Offsets, Offsets]:
    """Where each line starts and stops, less its line end."""
    stops = np.flatnonzero(data == _LINE_FEED)
    starts = np.concatenate(([0], stops[:-1] + 1))
    if b"\r" in block:
        returns = np.flatnonzero(data == _CARRIAGE_RETURN)
        stops -= np.bincount(np.searchsorted(stops, returns), minlength=len(stops))
    return starts, stops


def _inside_quotes(data: Bytes, delimiter: int) -> NDArray[np.bool_] | None:
    """Which bytes follow an odd number of quotes. None if a quote opens in the middle of a cell."""
    is_quote = data == _QUOTE
    inside = np.logical_xor.accumulate(is_quote)
    before = data[:-1]
    may_open = (before == delimiter) | (before == _LINE_FEED) | is_quote[:-1]
    return None if (is_quote[1:] & inside[1:] & ~may_open).any() else inside


def _unquoted(cell: bytes) -> bytes:
    if not cell.startswith(b'"'):
        return cell
    quoted, _, rest = cell[1:].rpartition(b'"')
    return quoted.replace(b'""', b'"') + rest


def _cells(block: bytes, starts: Offsets, stops: Offsets) -> NDArray[Any]:
    """The cells between these offsets, unquoted."""
    data = np.frombuffer(block, np.uint8)
    enclosed = (data[starts] == _QUOTE) & (data[stops - 1] == _QUOTE)
    firsts, sizes = starts + enclosed, stops - starts - 2 * enclosed
    if 0 < (longest := int(sizes.max(initial=0))) <= _MAX_PADDED_BYTES:
        if firsts[-1] + longest > len(block):
            block += bytes(longest)
        # Item n of this view is the bytes from offset n on, so one gather copies every cell.
        windows = np.ndarray(len(block) - longest + 1, f"S{longest}", block, strides=1)
        cells = windows[firsts]
        padded = cells.view(np.uint8).reshape(-1, longest)
        if sizes.min() < longest:
            padded *= np.tri(longest + 1, longest, -1, np.uint8).take(sizes, axis=0)
        if _QUOTE not in padded:
            return cells
    bounds = zip(starts.tolist(), stops.tolist())
    return np.array([_unquoted(block[start:stop]) for start, stop in bounds], object)


def split_columns(
    block: bytes, delimiter: str, width: int, places: Iterable[int], max_line_bytes: int
) -> Columns | None:
    """The columns at `places` of a block of whole lines, with no zero byte and no lone CR.

    The result is None, and a full parser is needed, unless each line is empty or is one row of
    `width` cells, in at most `max_line_bytes`.
    """
    data = np.frombuffer(block, np.uint8)
    starts, stops = _line_bounds(block, data)
    line_count, filled = len(starts), np.flatnonzero(starts < stops)
    starts, stops = starts[filled], stops[filled]
    if (stops - starts).max(initial=0) > max_line_bytes:
        return None
    is_delimiter = data == ord(delimiter)
    if b'"' in block:
        inside = _inside_quotes(data, ord(delimiter))
        if inside is None or inside[stops].any():
            return None
        is_delimiter &= ~inside
    if np.count_nonzero(is_delimiter) != len(filled) * (width - 1):
        return None
    # With the right total, every line has its own delimiters if it holds the first and the last.
    delimiters = np.flatnonzero(is_delimiter).reshape(len(filled), width - 1)
    if (delimiters[:, 0] < starts).any() or (delimiters[:, -1] >= stops).any():
        return None
    cells = []
    for place in places:
        first = delimiters[:, place - 1] + 1 if place else starts
        last = delimiters[:, place].copy() if place < width - 1 else stops
        cells.append(_cells(block, first, last))
    return Columns(line_count, filled, cells)
