"""The failures that a leading term combines, and what their overlap does to a group.

As failures become rare, each kind arrives as a Poisson process. So c failures of a kind with the
rate lam and the rebuild time 1/mu are under way with a probability proportional to (lam/mu)**c, and
a combination of failures is entered as often as it is left: at the sum of their rates mu.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple

import sympy

from exactrel.arithmetic.symbols import Symbols
from exactrel.storage.bursts import WHOLE_SYSTEM
from exactrel.storage.tolerance import Tolerance
from exactrel.support.errors import LimitError

MAX_COMBINATIONS = 2000


class Failure(NamedTuple):
    """A kind of failure: a burst, or the lone failure of a part, which is its own scope."""

    name: str
    kind: str
    """What is destroyed."""
    scope: str
    """Every part of this kind has such failures, whose victims are chosen within it."""
    size: int
    """So many are chosen. Zero if each is destroyed with `probability`."""
    probability: Fraction
    rate: sympy.Expr
    repair_rate: sympy.Expr

    @property
    def is_burst(self) -> bool:
        return self.scope != self.kind

    @property
    def takes_single_parts(self) -> bool:
        """Whether it is like one lone failure, or like several anywhere in the system."""
        return self.size == 1 or bool(self.size and self.scope == WHOLE_SYSTEM)


Combination = Counter[Failure]
"""Failures that are under way together."""


def combinations(failures: Sequence[Failure], order: int) -> Iterator[Combination]:
    """Every multiset of so many failures."""
    if failures and comb(len(failures) + order - 1, order) > MAX_COMBINATIONS:
        raise LimitError(
            f"it has over {MAX_COMBINATIONS:,} terms; give fewer causes, or a smaller `parity`"
        )
    return map(Counter, combinations_with_replacement(failures, order))


def frequency(combination: Combination) -> sympy.Expr:
    """The product of lam/mu over the failures, times the sum of their mu."""
    leaving = sympy.Add(*(copies * f.repair_rate for f, copies in combination.items()))
    loads = ((f.rate / f.repair_rate) ** copies for f, copies in combination.items())
    return sympy.Mul(*leaving.primitive(), *loads)


class LossByMissing(NamedTuple):
    """The probability that a group is lost, by the number of its chunks that a failure leaves missing."""

    by_missing: tuple[sympy.Expr, ...]

    @staticmethod
    def of(tolerance: Tolerance, read_error: sympy.Expr = sympy.S.Zero) -> "LossByMissing":
        """`read_error` is the probability that a rebuild meets one, which takes one more chunk."""
        risks = (tolerance.risk(0, missing) for missing in range(tolerance.width + 1))
        exact = Symbols().of
        return LossByMissing(tuple(exact(r.lost) + exact(r.exposed) * read_error for r in risks))

    @property
    def threshold(self) -> int:
        """The fewest missing chunks that can lose it. More than its width if none can."""
        possible = (missing for missing, p in enumerate(self.by_missing) if p != 0)
        return next(possible, len(self.by_missing))

    def minus(self, other: "LossByMissing") -> "LossByMissing":
        return LossByMissing(tuple(a - b for a, b in zip(self.by_missing, other.by_missing)))
