"""Rows of a table, held by column in NumPy arrays."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Batch:
    """Each row's line number, and its cells as bytes. An array has a fixed width or holds objects."""

    def __init__(
        self, lines: ArrayLike, columns: Mapping[str, Sequence[bytes] | NDArray[Any]]
    ) -> None:
        self.lines = np.asarray(lines, np.int64)
        self.columns = {
            name: cells if isinstance(cells, np.ndarray) else np.array(cells, object)
            for name, cells in columns.items()
        }

    def __len__(self) -> int:
        return len(self.lines)

    def filter(self, kept: NDArray[np.bool_]) -> "Batch":
        return Batch(self.lines[kept], {name: cells[kept] for name, cells in self.columns.items()})

    def distinct(self, name: str) -> tuple[list[bytes], NDArray[np.intp]]:
        """The different cells of a column, as they first appear, and each row's index among them."""
        cells = self.columns[name]
        # A run of equal cells, such as one day's dates, is looked up once.
        run_starts = np.flatnonzero(np.concatenate(([True], cells[1:] != cells[:-1])))
        index_of: dict[bytes, int] = defaultdict(count().__next__)
        indices = np.fromiter(map(index_of.__getitem__, cells[run_starts].tolist()), np.intp)
        return list(index_of), np.repeat(indices, np.diff(run_starts, append=len(cells)))


def _concatenated(batches: list[Batch]) -> Batch:
    return Batch(
        np.concatenate([batch.lines for batch in batches]),
        {name: np.concatenate([b.columns[name] for b in batches]) for name in batches[0].columns},
    )


def merged(batches: Iterable[Batch], min_rows: int) -> Iterable[Batch]:
    """The same rows, in batches of at least `min_rows`, except for the last."""
    waiting, rows = [], 0
    for batch in batches:
        waiting.append(batch)
        if (rows := rows + len(batch)) >= min_rows:
            yield _concatenated(waiting)
            waiting, rows = [], 0
    if waiting:
        yield _concatenated(waiting)
