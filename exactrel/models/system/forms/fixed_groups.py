"""The coefficients of leading terms for fixed groups with one chunk to a failure domain."""

from collections import Counter
from dataclasses import dataclass
from math import comb

import sympy
from flint import fmpq, fmpq_poly
from sympy import Add, Expr, Mul

from exactrel.arithmetic.expressions.unevaluated import (
    at_least_once,
    choose,
    evaluated,
    literal,
    symbols_in,
)
from exactrel.arithmetic.symbols import Symbols
from exactrel.models.system.forms.failures import (
    Combination,
    Failure,
    LossByMissing,
)
from exactrel.models.system.forms.one_chunk import MAX_SUMMANDS, Coefficient, OneChunkLayout
from exactrel.storage.hardware import KINDS

MAX_BURST_AS_FRACTION = 200
"""With all counts given, the loss of fixed groups to a burst up to this size is one fraction."""


@dataclass(frozen=True)
class FixedLayout(OneChunkLayout):
    """Domains form sets of the group's width, and a group has the same place in each of its set.

    A row is the parts of one kind that have the same place in a set. Whatever destroys only such
    parts, or larger ones, takes the same chunks from every group of a row.
    """

    def _rows(
        self, combination: Combination, loss: LossByMissing
    ) -> tuple[str, Expr, LossByMissing]:
        """The smallest kind of part that is destroyed, the number of its rows, and a row's loss."""
        kind = max((failure.kind for failure in combination), key=KINDS.index)
        groups = self.per_domain["drive"] / self.per_domain[kind]
        row_loss = LossByMissing(tuple(at_least_once(p, groups) for p in loss.by_missing))
        return kind, self._total(kind) / self.width, row_loss

    def _upper_bound(self, combination: Combination, loss: LossByMissing) -> Coefficient:
        """The mean number of rows that are lost."""
        _, rows, row_loss = self._rows(combination, loss)
        mean = rows * self._of_one_group(combination, row_loss)
        if combination.total() == 1:
            mean = sympy.Min(self._scopes(combination), mean, evaluate=False)
        return Coefficient(mean, is_exact=False)

    def _coefficient(self, combination: Combination, loss: LossByMissing) -> Coefficient:
        kind, rows, row_loss = self._rows(combination, loss)
        singles = {f: n for f, n in combination.items() if f.kind == kind and f.takes_single_parts}
        count, reach = self._reach(Counter(singles)), self._reach(combination)
        if rows == 1 or count < 2 * (loss.threshold - (reach - count)):  # No two are lost at once.
            return Coefficient(rows * self._of_one_group(combination, row_loss))
        first, exact = next(iter(combination)), None
        if reach == loss.threshold:
            exact = self._overlapping_bursts(combination, kind, row_loss)
        elif combination.total() == 1 and first.size:
            exact = self._large_burst(first, rows, row_loss)
        elif combination.total() == 1:  # Each part is destroyed independently, and so is each row.
            exact = at_least_once(self._group_is_lost(combination, row_loss), rows)
        return self._upper_bound(combination, loss) if exact is None else Coefficient(exact)

    def _overlapping_bursts(
        self, combination: Combination, kind: str, loss: LossByMissing
    ) -> Expr | None:
        """Bursts within domains, which must share a row: by inclusion and exclusion over the rows."""
        bursts = [failure for failure in combination.elements() if failure.kind != self.domain]
        if any((burst.kind, burst.scope) != (kind, self.domain) for burst in bursts):
            return None
        rows, counts = self.per_domain[kind], [burst.size for burst in bursts if burst.size]
        shares = (literal(burst.probability) for burst in bursts if not burst.size)
        lost = Mul(loss.by_missing[loss.threshold], *shares)
        ways = self.domains / self.width * self._placements(combination, self.width)
        if len(counts) < 2:
            return ways * at_least_once(lost, counts[0] if counts else rows)
        if min(counts) > MAX_SUMMANDS:
            return None
        summands = (
            -((-lost) ** i)
            * choose(rows, i)
            * Mul(*(choose(s, i) / choose(rows, i) for s in counts))
            for i in range(1, min(counts) + 1)
        )
        return ways * Add(*summands)

    def _large_burst(self, burst: Failure, rows: Expr, loss: LossByMissing) -> Expr | None:
        """A sum over the number of rows that it touches, from generating functions."""
        size, most_rows = burst.size, burst.size - loss.threshold + 1
        is_short = most_rows <= MAX_SUMMANDS
        if not all(p.is_Rational for p in loss.by_missing):
            return None
        if not is_short and (symbols_in(rows) or size > MAX_BURST_AS_FRACTION):
            return None
        touched = fmpq_poly([1, 1]) ** self.width - 1
        kept = [comb(self.width, j) * (1 - fmpq(p.p, p.q)) for j, p in enumerate(loss.by_missing)]
        survived = fmpq_poly(kept) - 1
        ways = Add(
            *(
                choose(rows, i) * Symbols().of((touched**i - survived**i)[size])
                for i in range(1, most_rows + 1)
            )
        )
        return (ways if is_short else evaluated(ways)) / choose(self._total(burst.kind), size)
