"""Codes given by a matrix over GF(2^w). A pattern decodes if its parity checks are independent."""

from collections.abc import Sequence
from functools import cached_property
from math import comb
from typing import Any

from flint import fmpz_mod_poly_ctx, fq_default_ctx

from exactrel.arithmetic.errors import InputError, LimitError
from exactrel.arithmetic.progress import report
from exactrel.counting.codes import Code, blocks_of, mask_of

MAX_PATTERNS = 200_000_000
USUAL_POLYNOMIALS = dict(
    enumerate([3, 7, 11, 19, 37, 67, 137, 285, 529, 1033, 2053, 4179, 8219, 17475, 32771, 69643], 1)
) | {32: 0x100400007}

Matrix = list[list[Any]]


def _bits(number: int) -> list[int]:
    return [number >> place & 1 for place in range(number.bit_length())]


def in_field(rows: Sequence[Sequence[int]], polynomial: int) -> Matrix:
    """An entry's bits are the coefficients of a polynomial, taken modulo this one."""
    modulus = fmpz_mod_poly_ctx(2)(_bits(polynomial))
    if modulus.degree() < 1 or not modulus.is_irreducible():
        raise InputError(f"the polynomial {polynomial} is not irreducible, so it makes no field")
    field = fq_default_ctx(2, 1) if modulus.degree() == 1 else fq_default_ctx(modulus=modulus)
    elements = {x: field(x if x < 2 else _bits(x)) for row in rows for x in set(row)}
    return [[elements[x] for x in row] for row in rows]


def _cleared(rows: Matrix, pivot: list[Any], column: int) -> Matrix:
    """The rows, with multiples of the pivot taken off so that the column is zero."""
    inverse = pivot[column].inverse()
    factors = [row[column] * inverse for row in rows]
    return [
        row if f.is_zero() else [a - f * b for a, b in zip(row, pivot)]
        for row, f in zip(rows, factors)
    ]


def _without_column(rows: Matrix, column: int) -> Matrix | None:
    """The combinations of the rows that avoid a column, or None if they all do already."""
    for index, pivot in enumerate(rows):
        if not pivot[column].is_zero():
            return rows[:index] + _cleared(rows[index + 1 :], pivot, column)
    return None


def reduced(rows: Matrix) -> tuple[Matrix, list[int]]:
    """Gauss-Jordan form and its pivot columns. It stops at the first row that depends on those before."""
    pivots: list[int] = []
    for index in range(len(rows)):
        column = next((j for j, x in enumerate(rows[index]) if not x.is_zero()), None)
        if column is None:
            break
        pivot = [x / rows[index][column] for x in rows[index]]
        rows = _cleared(rows, pivot, column)
        rows[index] = pivot
        pivots.append(column)
    return rows, pivots


def check_pattern_count(blocks: int, parities: int) -> None:
    patterns = sum(comb(blocks, erasures) for erasures in range(parities + 1))
    if patterns > MAX_PATTERNS:
        count = f"{patterns:,}" if patterns < 10**30 else f"over 1e{len(str(patterns)) - 1}"
        raise LimitError(
            f"{blocks} blocks with {parities} parities have {count} erasure patterns to test, over "
            f"the limit of {MAX_PATTERNS:,}; name the code's family, or give `ratios`"
        )


class MatrixCode(Code):
    """The rows must be independent."""

    def __init__(
        self, text: str, rows: Sequence[Sequence[int]], polynomial: int, *, generator: bool
    ) -> None:
        kind = "generator" if generator else "parity-check"
        field = f"GF(2^{polynomial.bit_length() - 1}), polynomial {polynomial}"
        blocks = len(rows[0])
        data = len(rows) if generator else blocks - len(rows)
        super().__init__(text, blocks, data, f"a {kind} matrix over {field}, decoded by its rank")
        self.rows, self.polynomial, self.generator = tuple(map(tuple, rows)), polynomial, generator

    def _identity(self) -> tuple[object, ...]:
        return *super()._identity(), self.rows

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "checks"}

    @cached_property
    def checks(self) -> Matrix:
        rows = in_field(self.rows, self.polynomial)
        if not self.generator:
            return rows
        rows, pivots = reduced(rows)
        one = rows[0][pivots[0]]
        by_pivot, zero = dict(zip(pivots, rows)), one - one
        return [
            [
                by_pivot[j][parity] if j in by_pivot else one if j == parity else zero
                for j in range(self.blocks)
            ]
            for parity in range(self.blocks)
            if parity not in by_pivot
        ]

    def decodes(self, erased: int) -> bool:
        rows = self.checks
        for block in blocks_of(erased):
            if (rest := _without_column(rows, block)) is None:
                return False
            rows = rest
        return True

    @cached_property
    def _survey(self) -> tuple[list[int], set[int]]:
        """Grow each pattern by later blocks, carrying along the checks that avoid it.

        A last check is a minimal set of blocks that depend on each other, and every such set
        turns up: that gives the repair groups too.
        """
        parities = self.blocks - self.data
        check_pattern_count(self.blocks, parities)
        counts, groups = [0] * (parities + 1), set()

        def grow(rows: Matrix, first: int) -> None:
            counts[parities - len(rows)] += 1
            if len(rows) == 1:
                support = mask_of(j for j, x in enumerate(rows[0]) if not x.is_zero())
                counts[parities] += (support >> first).bit_count()
                if support.bit_count() <= self.data:
                    groups.add(support)
                return
            if len(rows) > 3:
                report("testing patterns", counts[parities] / comb(self.blocks, parities))
            for block in range(first, self.blocks):
                if (rest := _without_column(rows, block)) is not None:
                    grow(rest, block + 1)

        grow(self.checks, 0)
        return counts, groups

    def _count(self) -> Sequence[int]:
        return self._survey[0]

    def repair_groups(self) -> Sequence[int]:
        return sorted(self._survey[1])


def xorbas(text: str) -> MatrixCode:
    """RS(10,4) with roots 1, α, α², α³, and a plain parity over each five data blocks."""
    powers = [1]
    while len(powers) < 40:
        powers.append(powers[-1] << 1 ^ (285 if powers[-1] & 128 else 0))
    rows = [[powers[root * block] for block in range(14)] + [0, 0] for root in range(4)]
    rows += [[int(b == 14 + g or 4 + 5 * g <= b < 9 + 5 * g) for b in range(16)] for g in range(2)]
    return MatrixCode(text, rows, 285, generator=False)
