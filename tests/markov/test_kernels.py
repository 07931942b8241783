"""The compiled double-double products, beside exact fractions."""

import ctypes
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

from exactrel.markov.transient.double_double_kernels import CsrMatrix, times_tiles, times_vector
from exactrel.markov.transient.simd import WIDTH
from exactrel.markov.transient.truncated_chain import sum_error

SIZE = 3 * WIDTH


def exact(number):
    return sum(map(Fraction, number.tolist()))


def random_matrix(generator):
    """Its rows have 0, 3, 6, ... terms, so sums end before, at and after a fold of the low part."""
    rows = np.repeat(np.arange(SIZE), 3 * np.arange(SIZE))
    columns = generator.integers(0, SIZE, len(rows))
    values = (1 + generator.random((len(rows), 2))) * [1, 1e-17]
    return rows, columns, values


def test_products_are_within_the_stated_error():
    generator = np.random.default_rng(5)
    rows, columns, values = random_matrix(generator)
    vector = (1 + generator.random((SIZE, 2))) * [1, 1e-17]
    expected = [0] * SIZE
    for row, column, value in zip(rows, columns, values):
        expected[row] += exact(value) * exact(vector[column])
    matrix, tiles = CsrMatrix.of(SIZE, rows, columns, values), np.zeros((1, SIZE, 2, WIDTH))
    tiles[0, :, :, 5] = vector
    for product in (
        times_vector(matrix.sliced(), vector, 0.0)[0],
        times_tiles(matrix, tiles, 0.0)[0, :, :, 5],
    ):
        for row, (found, true) in enumerate(zip(product, expected, strict=True)):
            assert abs(exact(found) - true) <= Fraction(sum_error(3 * row)) * true


def test_an_array_that_is_not_contiguous_never_reaches_machine_code():
    matrix = CsrMatrix.of(SIZE, *random_matrix(np.random.default_rng(5)))
    with pytest.raises(ctypes.ArgumentError, match="CONTIGUOUS"):
        times_tiles(matrix, np.ones((1, SIZE, 2, 2 * WIDTH))[..., ::2], 0.0)


def test_double_double_stepping_loads_neither_numba_nor_scipy():
    program = """
import sys
from exactrel import Chain
def moves(down):
    return [("lost" if down == 1023 else down ^ 1 << i, 1) for i in range(10)]
result = Chain(start=0, moves=moves, loss="lost", time_unit="h").solve("loss_probability", mission="9h")
print(result.method, {"numba", "scipy"} & set(sys.modules))
"""
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed == "double-double uniformization set()\n"
