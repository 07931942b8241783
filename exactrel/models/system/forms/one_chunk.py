"""Leading terms in binomials, for groups that have at most one chunk in each failure domain.

The domains are equal, and any count may be a symbol. A term's coefficient is the number of ways in
which its failures can happen, times the probability that they lose some group. A combination is
minimal if it destroys just as many parts as a loss takes, so that each must hit another chunk.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import factorial
from typing import NamedTuple

import sympy
from sympy import Add, Expr, Mul

from exactrel.arithmetic.expressions.unevaluated import (
    choose,
    evaluated,
    literal,
)
from exactrel.models.common.leading_terms import Term
from exactrel.models.system.forms.failures import (
    Combination,
    Failure,
    LossByMissing,
    combinations,
    frequency,
)
from exactrel.storage.bursts import WHOLE_SYSTEM

MAX_SUMMANDS = 16
"""An exact sum that would be longer gives way to an upper bound."""


class Coefficient(NamedTuple):
    value: Expr
    is_exact: bool = True
    """If not, it is an upper bound."""


def hypergeometric(total: Expr, marked: Expr | int, drawn: int, hits: int) -> Expr:
    """That so many of the parts drawn are marked. The two roles are swapped if that is shorter."""
    if isinstance(marked, int) and marked < drawn:
        marked, drawn = drawn, marked
    ways = choose(marked, hits) * choose(total - marked, drawn - hits)
    return ways and ways / choose(total, drawn)


@dataclass(frozen=True)
class OneChunkLayout:
    """What fixed and random groups have in common. By itself, it stands for one given group."""

    domain: str
    domains: Expr
    per_domain: Mapping[str, Expr]
    """The parts in one domain, for its own kind and each below it."""
    width: int

    def covers(self, failure: Failure) -> bool:
        """Whether it acts on the whole system or within one domain, as the formulas need."""
        return failure.kind in self.per_domain and failure.scope in (WHOLE_SYSTEM, *self.per_domain)

    def terms(
        self, failures: Sequence[Failure], needed: Sequence[Failure], loss: LossByMissing
    ) -> Iterator[Term]:
        """Those of the lowest order that have one of the `needed` failures."""
        for combination in self._lowest(failures, needed, loss):
            yield self._term(combination, self._coefficient(combination, loss))

    def added_terms(
        self,
        failures: Sequence[Failure],
        needed: Sequence[Failure],
        loss: LossByMissing,
        outright: LossByMissing,
    ) -> Iterator[Term]:
        """The same for what `loss`, which has read errors, adds to the loss `outright`."""
        for combination in self._lowest(failures, needed, loss) if loss != outright else ():
            yield self._term(combination, self._added(combination, loss, outright))

    def _added(
        self, combination: Combination, loss: LossByMissing, outright: LossByMissing
    ) -> Coefficient:
        if self._reach(combination) < outright.threshold:
            return self._coefficient(combination, loss)
        bound = self._upper_bound(combination, loss.minus(outright))
        if bound.is_exact:
            return bound
        both, alone = (self._coefficient(combination, each) for each in (loss, outright))
        return Coefficient(both.value - alone.value) if both.is_exact and alone.is_exact else bound

    @staticmethod
    def _term(combination: Combination, coefficient: Coefficient) -> Term:
        value, rates = coefficient.value, frequency(combination)
        if value.is_Add:  # sympy has multiplied a common factor into it.
            common, value = value.primitive()
            rates *= common
        return Term(value, rates, combination.total(), coefficient.is_exact)

    def _lowest(
        self, failures: Sequence[Failure], needed: Sequence[Failure], loss: LossByMissing
    ) -> Iterator[Combination]:
        if not needed or loss.threshold > self.width:
            return
        order = -(-loss.threshold // max(self._reach(Counter([f])) for f in needed))
        for combination in combinations(failures, order):
            if self._reach(combination) >= loss.threshold and combination.keys() & set(needed):
                yield combination

    def _reach(self, combination: Combination) -> int:
        """The most domains that these failures can touch. Any number counts as one over the width."""
        return sum(
            copies * (failure.size or self.width + 1 if failure.scope == WHOLE_SYSTEM else 1)
            for failure, copies in combination.items()
        )

    def _total(self, kind: str) -> Expr:
        return evaluated(self.domains * self.per_domain[kind])

    def _coefficient(self, combination: Combination, loss: LossByMissing) -> Coefficient:
        return Coefficient(self._of_one_group(combination, loss))

    def _upper_bound(self, combination: Combination, loss: LossByMissing) -> Coefficient:
        """This holds even if `loss` falls again as more chunks are missing."""
        return Coefficient(self._of_one_group(combination, loss))

    # Minimal combinations

    def _placements(self, combination: Combination, domains: Expr | int) -> Expr:
        """The weighted ways to put each destroyed part, or local burst, in another of so many domains."""
        ways, used = sympy.S.One, 0
        for failure, copies in combination.items():
            if failure.scope != WHOLE_SYSTEM:
                ways *= choose(domains - used, copies) * self.per_domain[failure.scope] ** copies
                used += copies
                continue
            size, each = failure.size, self.per_domain[failure.kind]
            for copy in range(1, copies + 1):
                ways *= choose(domains - used, size) * each**size / copy
                ways /= choose(self._total(failure.kind), size)
                used += size
        return ways

    def _takes_chunks(self, failure: Failure) -> Expr:
        """That it takes a group's chunk in each domain that it touches."""
        if failure.scope == WHOLE_SYSTEM:
            return self.per_domain[failure.kind] ** -failure.size
        if failure.size:
            return failure.size / self.per_domain[failure.kind]
        return literal(failure.probability) / self.per_domain[failure.scope]

    def _takes_all(self, combination: Combination) -> Expr:
        return Mul(*(self._takes_chunks(f) ** copies for f, copies in combination.items()))

    # Any combination

    def _scopes(self, combination: Combination) -> Expr:
        """The ways to choose the scope of each failure, in no order."""

        def scopes(failure: Failure) -> Expr:
            return sympy.S.One if failure.scope == WHOLE_SYSTEM else self._total(failure.scope)

        return Mul(*(scopes(f) ** copies / factorial(copies) for f, copies in combination.items()))

    def _hits(self, failure: Failure, up: Expr | int, hits: int) -> Expr:
        """That one such failure, in a random scope, destroys so many of `up` given parts.

        Those of a local burst must lie in different domains.
        """
        if failure.is_burst and failure.scope != WHOLE_SYSTEM:
            taken = up * self._takes_chunks(failure) / self.domains
            return taken if hits else 1 - taken
        if failure.size:
            return hypergeometric(self._total(failure.kind), up, failure.size, hits)
        p = failure.probability
        return choose(up, hits) * literal(p) ** hits * literal(1 - p) ** (up - hits)

    def _destroyed(
        self, combination: Combination, parts: Expr | int, least: int
    ) -> dict[int, Expr]:
        """The distribution of how many of so many given parts are destroyed, from `least` on."""
        law, to_come = {0: sympy.S.One}, self._reach(combination)
        for failure in combination.elements():
            reach = self._reach(Counter([failure]))
            to_come -= reach
            following: dict[int, Expr] = defaultdict(int)
            for down, weight in law.items():
                most = reach if failure.size or failure.scope != WHOLE_SYSTEM else int(parts)
                most = min(most, parts - down) if isinstance(parts, int) else most
                for hits in range(max(least - down - to_come, 0), most + 1):
                    following[down + hits] += weight * self._hits(failure, parts - down, hits)
            law = {down: weight for down, weight in following.items() if weight != 0}
        return law

    def _group_is_lost(self, combination: Combination, loss: LossByMissing) -> Expr:
        """The probability for one given group, if each failure is in a random scope."""
        law = self._destroyed(combination, self.width, loss.threshold)
        return Add(*(weight * loss.by_missing[missing] for missing, weight in law.items()))

    def _of_one_group(self, combination: Combination, loss: LossByMissing) -> Expr:
        if self._reach(combination) > loss.threshold:
            return self._scopes(combination) * self._group_is_lost(combination, loss)
        ways = self._placements(combination, self.width)
        return ways * self._takes_all(combination) * loss.by_missing[loss.threshold]
