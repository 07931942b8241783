"""The coefficients of leading terms for random groups with one chunk to a failure domain."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from math import comb, factorial, prod

import sympy
from flint import fmpq_poly
from sympy import Add, Expr, Mul

from exactrel.arithmetic.expressions.unevaluated import (
    at_least_once,
    choose,
    evaluated,
    literal,
)
from exactrel.models.system.forms.failures import (
    Combination,
    Failure,
    LossByMissing,
)
from exactrel.models.system.forms.one_chunk import (
    MAX_SUMMANDS,
    Coefficient,
    OneChunkLayout,
    hypergeometric,
)
from exactrel.storage.bursts import WHOLE_SYSTEM


def _partitions(total: int, fewest: int, most: int, largest: int) -> Iterator[list[int]]:
    """The partitions of an integer into `fewest` to `most` parts, none of them over `largest`."""
    if not total:
        yield []
    elif total <= most * largest:
        for first in range(min(largest, total - max(fewest - 1, 0)), 0, -1):
            if total > most * first:
                break
            for rest in _partitions(total - first, fewest - 1, most - 1, first):
                yield [first, *rest]


@dataclass(frozen=True)
class RandomLayout(OneChunkLayout):
    """Groups are drawn independently. Given what is down, each is lost with some probability q."""

    groups: Expr | None
    """None if every possible group holds data."""

    def _in_some_group(self, q: Expr) -> Expr:
        if self.groups is None:
            return sympy.S.Zero if q == 0 else sympy.S.One
        return at_least_once(q, self.groups)

    def _upper_bound(self, combination: Combination, loss: LossByMissing) -> Coefficient:
        """1 - (1 - q)**g is concave, so its mean is at most its value at the mean of q (Jensen)."""
        some = self._in_some_group(self._group_is_lost(combination, loss))
        return Coefficient(self._scopes(combination) * some, is_exact=self.groups == 1 or some == 0)

    def _coefficient(self, combination: Combination, loss: LossByMissing) -> Coefficient:
        if self._reach(combination) == loss.threshold:
            return self._minimal(combination, loss)
        first = next(iter(combination))
        if self.groups is None and combination.total() == 1 and not first.size:
            return Coefficient(self._touches_enough(first, loss.threshold))
        if first.probability == 1 and combination.total() == 1:
            return self._upper_bound(combination, loss)._replace(is_exact=True)
        states = list(islice(self._states(combination, loss), MAX_SUMMANDS + 1))
        if self.groups == 1 or not 0 < len(states) <= MAX_SUMMANDS:
            return self._upper_bound(combination, loss)
        lost = (p * self._in_some_group(q) for p, q in states)
        return Coefficient(self._scopes(combination) * Add(*lost))

    def _spans(self, domains: int) -> Expr:
        """That a group has a chunk in each of so many given domains."""
        placed = choose(self.domains - domains, self.width - domains)
        return placed / choose(self.domains, self.width)

    def _minimal(self, combination: Combination, loss: LossByMissing) -> Coefficient:
        q = self._spans(loss.threshold) * self._takes_all(combination)
        value = self._placements(combination, self.domains)
        value *= self._in_some_group(q * loss.by_missing[loss.threshold])
        shares = [failure for failure in combination.elements() if 0 < failure.probability < 1]
        if self.groups is None:
            return Coefficient(Mul(value, *(self._destroys_any(f, f.scope) for f in shares)))
        # A share leaves q random, so its mean gives Jensen's bound.
        return Coefficient(value, is_exact=not shares or self.groups == 1)

    def _destroys_any(self, burst: Failure, within: str) -> Expr:
        """That a burst of a share destroys something in one part of the kind `within`."""
        parts = self.per_domain[burst.kind] / self.per_domain[within]
        return at_least_once(literal(burst.probability), parts)

    def _touches_enough(self, burst: Failure, least: int) -> Expr:
        """That a burst of a share touches at least so many domains."""
        if (p := self._destroys_any(burst, self.domain)) == 1:
            return p
        spared = literal(1 - burst.probability) ** evaluated(self.per_domain[burst.kind])
        fewer = (
            choose(self.domains, j) * p**j * spared ** (self.domains - j) for j in range(least)
        )
        return 1 - Add(*fewer)

    def _states(self, combination: Combination, loss: LossByMissing) -> Iterator[tuple[Expr, Expr]]:
        """The probability of each state that can lose a group, and q in it.

        A state is the numbers of parts down in the domains. There are none if they cannot be listed.
        """
        kind, least = next(iter(combination)).kind, loss.threshold
        each, total = evaluated(self.per_domain[kind]), self._total(kind)
        law = self._parts_down(combination, least)
        if each == 1:
            yield from ((p, self._with_domains_down(down, loss)) for down, p in law.items())
        elif all(down - least <= MAX_SUMMANDS for down in law):
            for down, p in law.items():
                most = int(self.domains) if self.domains.is_Integer else down
                for sizes in _partitions(down, least, most, int(each) if each.is_Integer else down):
                    orders = factorial(len(sizes)) // prod(map(factorial, Counter(sizes).values()))
                    ways = Mul(choose(self.domains, len(sizes)), *(choose(each, n) for n in sizes))
                    q = self._with_parts_down(sizes, kind, loss)
                    yield p * orders * ways / choose(total, down), q

    def _parts_down(self, combination: Combination, least: int) -> dict[int, Expr]:
        """The distribution of their number, if they are a uniform set of one kind. Else empty."""
        first = next(iter(combination))
        total = self._total(first.kind)
        if combination.total() == 1 and first.size:
            return {first.size: sympy.S.One}
        if combination.total() == 1:
            is_listed = total.is_Integer and total - least < MAX_SUMMANDS
        else:
            is_listed = all(f.kind == first.kind and f.takes_single_parts for f in combination)
        anywhere = Counter({f._replace(scope=WHOLE_SYSTEM): n for f, n in combination.items()})
        parts = int(total) if total.is_Integer else total
        return self._destroyed(anywhere, parts, least) if is_listed else {}

    def _with_domains_down(self, down: int, loss: LossByMissing) -> Expr:
        """q, from the hypergeometric distribution."""
        counts = range(loss.threshold, min(down, self.width) + 1)
        return Add(
            *(
                hypergeometric(self.domains, down, self.width, j) * loss.by_missing[j]
                for j in counts
            )
        )

    def _with_parts_down(self, sizes: list[int], kind: str, loss: LossByMissing) -> Expr:
        """q, by inclusion and exclusion, with so many parts down in each of some domains."""
        choices = prod((fmpq_poly([1, n]) for n in sizes), start=fmpq_poly([1]))
        q = sympy.S.Zero
        for j in range(loss.threshold, min(len(sizes), self.width) + 1):
            difference = sum(
                (-1) ** (j - i) * comb(j, i) * loss.by_missing[i] for i in range(j + 1)
            )
            q += difference * int(choices[j].p) * self._spans(j) / self.per_domain[kind] ** j
        return q
