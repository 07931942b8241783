"""Solve x = b + Px in floats, by sparse LU or by preconditioned GMRES. Nothing is proven here.

P holds the probabilities of the chain's jumps, so x counts the visits to each state. The answers
are only guesses, which `verified_solve` refines and proves.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph, linalg
from threadpoolctl import ThreadpoolController

from exactrel.markov.fill import SparseMatrix, envelope

Vector: TypeAlias = NDArray[Any]

MAX_STEPS = 2.0**38
"""A path with more jumps than this on average leaves too few of a float's bits to gain from."""
MAX_ENVELOPE, MAX_FLOPS, FEW_FLOPS = 8e7, 5e10, 1e8
MAX_INCOMPLETE_ENTRIES = 6e7
THIN = 3.0
"""The most that the square of a graph's width may be, over its states."""
SMALL_SET, MAX_SLOW_ROUNDS = 100, 3
RANGE = 2.0**-800
"""Parts of a solution that are smaller than this, relative to the largest, are not trusted."""
_ON_THE_DIAGONAL = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
_POOLS = ThreadpoolController()


class Unsolved(Exception):
    """Floats do not give an answer that can be proven."""


class Trapped(Unsolved):
    """The chain stays too long among the states that have the most `weight`."""

    def __init__(self, weight: Vector) -> None:
        self.weight = np.nan_to_num(np.abs(weight))


def _gauss_seidel(matrix: SparseMatrix) -> Callable[[Vector], Vector]:
    """Gauss-Seidel, forth and back. A triangle is its own factor, so SuperLU only substitutes."""
    lower, upper = (
        linalg.splu(part(matrix, format="csc"), "NATURAL", 0.0, relax=1, panel_size=1)
        for part in (sparse.tril, sparse.triu)
    )
    return lambda b: upper.solve(lower.solve(b))


def _sparse_lu(matrix: SparseMatrix) -> Callable[[Vector], Vector]:
    """With pivots on the diagonal, even tiny parts of a positive solution come out right."""
    # SuperLU's default pads small supernodes with zeros, which can double the factors of a chain.
    options = {"relax": 1, "panel_size": 4, **_ON_THE_DIAGONAL}
    return linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", **options).solve


def _strong_jumps(matrix: SparseMatrix) -> Callable[[Vector], Vector]:
    """Sweeps, after an exact solve with the jumps that they are slow on.

    Those are each state's likeliest, and all within small sets of states that are hard to leave.
    """
    entries = matrix.tocoo()
    rows, columns, probabilities = entries.row, entries.col, -entries.data
    kept = rows == columns
    for least in (2**-2, 2**-5, 2**-10, 2**-20):
        strong = probabilities > least
        graph = sparse.csr_matrix(
            (probabilities[strong], (rows[strong], columns[strong])), matrix.shape
        )
        sets = csgraph.connected_components(graph, connection="strong")[1]
        kept |= (sets[rows] == sets[columns]) & (np.bincount(sets)[sets[rows]] <= SMALL_SET)
    # Scaled by the visits, the matrix is that of the chain run backwards.
    states = columns if np.bincount(columns, probabilities).max() < 2**-20 else rows
    ranked = np.lexsort((-probabilities, states))
    kept[ranked[np.diff(states[ranked], prepend=-1) > 0]] = True
    exact = _sparse_lu(
        sparse.csc_matrix((-probabilities[kept], (rows[kept], columns[kept])), matrix.shape)
    )
    sweeps = _gauss_seidel(matrix)

    def guess(b: Vector) -> Vector:
        x = exact(b)
        return x + sweeps(b - matrix @ x)

    return guess


def _incomplete_lu(matrix: SparseMatrix) -> Callable[[Vector], Vector]:
    fill = max(1, min(20, MAX_INCOMPLETE_ENTRIES / matrix.nnz))
    return linalg.spilu(
        matrix.tocsc(), 1e-5, fill, permc_spec="MMD_AT_PLUS_A", **_ON_THE_DIAGONAL
    ).solve


Preconditioner: TypeAlias = Callable[[SparseMatrix], Callable[[Vector], Vector]]


def preconditioners_for(adjacency: SparseMatrix) -> list[Preconditioner]:
    """What to try on this graph, in order. Sweeps suit a wide graph, and factors a long, thin one."""
    entries, flops = envelope(adjacency)
    fits = entries <= MAX_ENVELOPE and flops <= MAX_FLOPS
    if flops <= max(FEW_FLOPS, THIN * adjacency.shape[0] ** 2):
        return [_sparse_lu if fits else _incomplete_lu]
    return [_gauss_seidel, _strong_jumps, _sparse_lu] if fits else [_gauss_seidel, _strong_jumps]


def is_direct(preconditioners: list[Preconditioner]) -> bool:
    """Whether the next to be tried is a complete factorization."""
    return preconditioners[:1] == [_sparse_lu]


class JumpSystem:
    """The equations for one matrix of jumps.

    A preconditioner that fails is removed from the list given, so later systems skip it too.
    """

    def __init__(self, jumps: SparseMatrix, preconditioners: list[Preconditioner]) -> None:
        # A tiny shift of the diagonal keeps a trap from making the matrix singular.
        self._matrix = (
            sparse.identity(jumps.shape[0], format="csr") * (1 + 2**-50) - jumps
        ).tocsr()
        self._preconditioners = preconditioners
        self._prepare()

    def _prepare(self) -> None:
        if not self._preconditioners:
            raise Unsolved
        try:
            self._approximate = self._preconditioners[0](self._matrix)
        except (RuntimeError, MemoryError):
            raise Unsolved from None

    def solve(self, b: Vector) -> Vector:
        """The solution, with errors that are small next to its largest part.

        Raises Trapped if the solution is too large, and Unsolved if every preconditioner fails.
        """
        while self._preconditioners[0] is not _sparse_lu:
            # Threads gain nothing on single vectors, and wait long for each other on a busy machine.
            with _POOLS.limit(limits=1, user_api="blas"):
                if (x := self._iterate(b)) is not None:
                    return x
            del self._preconditioners[0]
            self._prepare()
        return _unless_trapped(self._approximate(b), b)

    def _iterate(self, b: Vector) -> Vector | None:
        """Plain corrections while they gain quickly, then GMRES with recycling. None if it stalls."""
        matrix, x, norm = self._matrix, self._approximate(b), np.linalg.norm
        guess = linalg.LinearOperator(matrix.shape, self._approximate, dtype=float)
        directions: list[tuple[Vector | None, Vector]] = []
        residual, slow = b - matrix @ x, 0
        while (left := norm(residual)) > (enough := max(2**-42 * norm(b), 2**-49 * norm(x))):
            if slow > MAX_SLOW_ROUNDS:
                return None
            if slow:
                options = {"rtol": enough / left / 2, "maxiter": 3, "m": 20, "k": 10}
                step = linalg.gcrotmk(matrix, residual / left, M=guess, CU=directions, **options)[0]
                # It adds its solution, which depends on the other directions and would spoil them.
                directions = [pair for pair in directions if pair[0] is not None]
            else:
                step = self._approximate(residual / left)
            x = _unless_trapped(x + step * left, b)
            residual = b - matrix @ x
            slow += not norm(residual) < left / 4
        return _unless_trapped(x, b)

    def rescale_to_solution(self, b: Vector) -> tuple[Vector, Vector]:
        """Solve for b, and from now on measure each unknown in the power of two next above it.

        The system must be direct, and its factors are kept. Gives the solution as fractions and
        exponents, with no test for a trap.
        """
        factored = self._approximate
        fractions, exponents = np.frexp(factored(b))
        self._approximate = lambda b: np.ldexp(factored(np.ldexp(b, exponents)), -exponents)
        return fractions, exponents

    def estimate(self, b: Vector) -> tuple[Vector, Vector]:
        """For b >= 0: a rough solution, and which of its parts have their leading bits right."""
        if self._preconditioners[0] is _gauss_seidel:
            x = self._approximate(b)
            for _ in range(12):
                step = self._approximate(b - self._matrix @ x)
                x += step
                known = x > RANGE * x.max()
                if (np.abs(step[known]) < x[known] / 256).all():
                    return x, known
        x = self.solve(b)
        return x, x > x.max() * (RANGE if self._preconditioners[0] is _sparse_lu else 2**-24)


def _unless_trapped(x: Vector, b: Vector) -> Vector:
    if not np.abs(x).max() <= MAX_STEPS * np.abs(b).max():
        raise Trapped(x)
    return x
