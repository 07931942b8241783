"""Products of nonnegative matrices in double-double arithmetic, good to about 100 bits, compiled.

What each product and addition of the high parts rounds off is found exactly, and summed in the low
part. With u = 2^-53 and a sum S, that part stays under 21·u·S, so each term adds an error under
24·u²·S, as `sum_error` has it. Results below `tiny` become zero, so that later products cannot
underflow by more than their last bits.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactrel.markov.transient.simd import (
    WIDTH,
    ZEROS,
    Value,
    broadcast,
    compiled,
    fma,
    fold,
    gather_with_next,
    interleaved,
    load,
    minimum,
    store,
    unless_below,
)

DoubleDoubles = NDArray[np.float64]
"""One axis, usually the last, holds the high and the low part of each number."""
Places = NDArray[np.uint32]
RUN = 16
"""The most terms before the low part is folded into the high."""


class CsrMatrix(NamedTuple):
    """Compressed rows, with a double-double for each entry. Their number is a multiple of WIDTH."""

    starts: NDArray[np.int64]
    columns: Places
    values: DoubleDoubles

    @staticmethod
    def of(
        size: int, rows: NDArray[Any], columns: NDArray[Any], values: DoubleDoubles
    ) -> "CsrMatrix":
        """From the row, column and value of each entry."""
        order = np.argsort(rows, kind="stable")
        starts = np.concatenate(([0], np.cumsum(np.bincount(rows, minlength=size))))
        return CsrMatrix(starts, columns.astype(np.uint32)[order], values[order])

    def sliced(self) -> "SlicedEllpack":
        lengths = np.diff(self.starts)
        starts = np.concatenate(([0], np.cumsum(lengths.reshape(-1, WIDTH).max(axis=1))))
        rows = np.repeat(np.arange(len(lengths)), lengths)
        terms = np.arange(len(rows)) - self.starts[rows] + starts[rows // WIDTH]
        places, values = np.zeros((starts[-1], WIDTH), np.uint32), _zeros(starts[-1], 2, WIDTH)
        places[terms, rows % WIDTH], values[terms, :, rows % WIDTH] = 2 * self.columns, self.values
        return SlicedEllpack(starts, places, values)


class SlicedEllpack(NamedTuple):
    """A matrix whose rows are taken WIDTH at a time, padded with zeros to the longest of them."""

    starts: NDArray[np.int64]
    places: Places
    values: DoubleDoubles

    @staticmethod
    def scaling(size: int, factor: tuple[float, float]) -> "SlicedEllpack":
        """The identity matrix times a double-double factor."""
        places = np.arange(0, 2 * size, 2, dtype=np.uint32).reshape(-1, WIDTH)
        values = np.tile(np.repeat(factor, WIDTH).reshape(2, WIDTH), (len(places), 1, 1))
        return SlicedEllpack(np.arange(len(places) + 1), places, values)


def _zeros(*shape: int) -> DoubleDoubles:
    """Starting on a line of the cache, so that no SIMD vector straddles two."""
    spare = np.zeros(math.prod(shape) + WIDTH)
    return spare[-spare.ctypes.data // 8 % WIDTH :][: len(spare) - WIDTH].reshape(shape)


def _sum_of_products(
    first: Value, end: Value, factors: Callable[[Value], tuple[Value, ...]]
) -> list[Value]:
    """The high and low part of a sum of terms a·x. `factors` gives both parts of a, then of x."""

    def add_term(term: Value, high: Value, low: Value) -> tuple[Value, Value]:
        a, a_low, x, x_low = factors(term)
        product = a * x
        rest = fma(a_low, x, fma(a, x_low, fma(a, x, -product)))
        total = high + product
        taken = total - high
        return total, low + (((high - (total - taken)) + (product - taken)) + rest)

    def add_run(start: Value, high: Value, low: Value) -> tuple[Value, Value]:
        high, low = fold(start, minimum(start + RUN, end), add_term, high, low)
        total = high + low
        return total, low - (total - high)

    return fold(first, end, add_run, ZEROS, ZEROS, step=RUN)


@compiled
def _times_vector(
    starts: Value,
    places: Value,
    values: Value,
    slices: Value,
    first: Value,
    second: Value,
    tiny: Value,
    steps: Value,
    readings: Value,
    dropped: Value,
) -> None:
    """The vector starts in `first`, and each step moves it to the other of `first` and `second`."""
    least = broadcast(tiny)

    def take_step(step: Value, x: Value, y: Value, gone: Value) -> tuple[Value, ...]:
        def factors(term: Value) -> tuple[Value, ...]:
            at = term * (2 * WIDTH)
            gathered = gather_with_next(x, places, term * WIDTH)
            return load(values, at), load(values, at + WIDTH), *gathered

        def multiply_slice(rows: Value, gone: Value) -> list[Value]:
            high, low = _sum_of_products(starts[rows], starts[rows + 1], factors)
            kept = unless_below(high, high, least)
            store(y, rows * (2 * WIDTH), interleaved(kept, unless_below(low, high, least)))
            return [gone + (high - kept)]

        [gone] = fold(0, slices, multiply_slice, gone)
        for k in range(0, 4 * WIDTH, WIDTH):
            store(readings, step * (4 * WIDTH) + k, load(y, (slices - 2) * (2 * WIDTH) + k))
        return y, x, gone

    store(dropped, 0, fold(0, steps, take_step, first, second, ZEROS)[-1])


def times_vector(
    matrix: SlicedEllpack, vector: DoubleDoubles, tiny: float, steps: int = 1
) -> tuple[DoubleDoubles, DoubleDoubles, float]:
    """Multiply the vector by the matrix so many times.

    Gives the last product, the last 2·WIDTH entries of each product, and an upper bound on the mass
    that was dropped for being below `tiny`.
    """
    vectors = _zeros(2, vector.size)
    vectors[0] = vector.ravel()
    readings, dropped = np.empty((steps, 2 * WIDTH, 2)), np.empty(WIDTH)
    _times_vector(*matrix, len(matrix.starts) - 1, *vectors, float(tiny), steps, readings, dropped)
    return vectors[steps & 1].reshape(-1, 2), readings, 2 * float(dropped.sum())


@compiled
def _times_tile(
    starts: Value, columns: Value, values: Value, rows: Value, x: Value, y: Value, tiny: Value
) -> None:
    least = broadcast(tiny)

    def factors(term: Value) -> tuple[Value, ...]:
        a, a_low = broadcast(values[term * 2]), broadcast(values[term * 2 + 1])
        at = columns[term] * (2 * WIDTH)
        return a, a_low, load(x, at), load(x, at + WIDTH)

    def multiply_row(row: Value) -> None:
        high, low = _sum_of_products(starts[row], starts[row + 1], factors)
        store(y, row * (2 * WIDTH), unless_below(high, high, least))
        store(y, row * (2 * WIDTH) + WIDTH, unless_below(low, high, least))

    fold(0, rows, multiply_row)


def times_tiles(matrix: CsrMatrix, tiles: DoubleDoubles, tiny: float) -> DoubleDoubles:
    """The product with a dense matrix, which has its entry (i, j) at [j // WIDTH, i, :, j % WIDTH]."""
    product = _zeros(*tiles.shape)
    for x, y in zip(tiles, product):
        _times_tile(*matrix, len(y), x, y, tiny)
    return product


def added(a: DoubleDoubles, b: DoubleDoubles) -> DoubleDoubles:
    """The sum, with an error under 2^-104 of |a| + |b|, unless they nearly cancel."""
    high = a[..., 0] + b[..., 0]
    from_b = high - a[..., 0]
    low = ((a[..., 0] - (high - from_b)) + (b[..., 0] - from_b)) + (a[..., 1] + b[..., 1])
    total = high + low
    return np.stack((total, low - (total - high)), axis=-1)


def summed(terms: DoubleDoubles) -> DoubleDoubles:
    """Nonnegative terms, added along the first axis with an error under 2^-104 for each halving."""
    while (half := len(terms) // 2) > 0:
        terms = np.concatenate((added(terms[:half], terms[half : 2 * half]), terms[2 * half :]))
    return terms[0]
