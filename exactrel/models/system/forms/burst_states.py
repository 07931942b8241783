"""The leading terms of bursts on any layout whose hardware is given, by listing one group's states.

A state is the tree of the chunks that are left. One group's term is exact. The system's is an upper
bound that follows from it, unless the failures are too few to lose two groups at once.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache
from math import factorial, perm, prod

import sympy

from exactrel.arithmetic.expressions.unevaluated import at_least_once
from exactrel.arithmetic.symbols import Symbols
from exactrel.models.common.leading_terms import Term
from exactrel.models.system.forms.chunk_trees import (
    UNIT,
    ChunkNode,
    Forest,
    Products,
    Weights,
    added,
    chunk_trees,
)
from exactrel.models.system.forms.failures import (
    Combination,
    Failure,
    LossByMissing,
    combinations,
    frequency,
)
from exactrel.storage.bursts import WHOLE_SYSTEM
from exactrel.storage.description import Description
from exactrel.support.errors import LimitError

States = dict[Forest, Fraction]


@cache
def _count(forest: Forest, kind: str) -> int:
    return sum(1 if node.kind == kind else _count(node.children, kind) for node in forest)


def _takes(failure: Failure, scope: ChunkNode, parts: int, taken: int) -> Fraction:
    """That of so many given parts in its scope, it destroys just `taken` given ones."""
    if not failure.is_burst:
        return Fraction(1)
    if not failure.size:
        return failure.probability**taken * (1 - failure.probability) ** (parts - taken)
    among = scope.drives if failure.kind == "drive" else scope.hosts
    size = min(failure.size, among)
    return Fraction(perm(size, taken) * perm(among - size, parts - taken), perm(among, parts))


class BurstStates:
    """The terms of the whole system, with so many `groups` if they are random; or of one group."""

    def __init__(
        self,
        system: Description,
        failures: Sequence[Failure],
        groups: sympy.Expr | None,
        of_one_group: bool,
    ) -> None:
        self.system, self.failures, self.groups = system, failures, groups
        self.of_one_group, self.work = of_one_group, Products()
        kinds = {kind for failure in failures for kind in (failure.kind, failure.scope)}
        trees = chunk_trees(system, kinds - {WHOLE_SYSTEM, "drive"}, self.work)
        self.start: States = {
            (ChunkNode.of(system.hardware, forest),): p for forest, p in trees.items()
        }
        self.width = _count(next(iter(self.start)), "drive")
        self._without = cache(self._without_uncached)
        self._after = cache(self._after_uncached)

    def _without_uncached(self, node: ChunkNode, kind: str, most: int) -> Weights:
        """What is left of a node, for each way to remove up to so many of its parts of this kind."""
        if node.kind == kind:
            return {(0, (node,)): Fraction(1), (1, ()): Fraction(1)}
        if not node.children:
            return {(0, (node,)): Fraction(1)}
        total = UNIT
        for child in node.children:
            total = self.work.times(total, self._without(child, kind, most), most)
        return added(((n, node.with_only(left)), w) for (n, left), w in total.items())

    def _after_uncached(self, forest: Forest, failure: Failure) -> States:
        """The states after one failure that takes some chunk, with a weight of 1 for each scope."""
        found: States = defaultdict(Fraction)
        for node in set(forest):
            others = list(forest)
            others.remove(node)
            if node.kind == failure.scope:
                parts = _count((node,), failure.kind)
                ways = self._without(node, failure.kind, failure.size or parts).items()
                outcomes = [
                    (left, w * _takes(failure, node, parts, n)) for (n, left), w in ways if n
                ]
            else:
                inner = self._after(node.children, failure).items()
                outcomes = [(node.with_only(left), w) for left, w in inner]
            self.work.spend(len(outcomes))
            for left, weight in outcomes:
                found[tuple(sorted([*others, *left]))] += forest.count(node) * weight
        return found

    def _missing(self, forest: Forest) -> int:
        return self.width - _count(forest, "drive")

    def _states(self, combination: Combination, loss: LossByMissing, outright: bool) -> States:
        """After all these failures, where the lone ones alone leave the group safe."""
        states = self.start
        for failure in sorted(combination.elements(), key=lambda each: each.is_burst):
            following: States = defaultdict(Fraction)
            for state, weight in states.items():
                self.work.spend(len(outcomes := self._after(state, failure)))
                for left, factor in outcomes.items():
                    missing = self._missing(left)
                    if failure.is_burst or missing < loss.threshold:
                        following[left] += weight * factor
                    elif outright and loss.by_missing[missing] != 1:
                        raise LimitError(
                            "a closed form for bursts needs an MDS code where one "
                            f"{failure.kind} holds several chunks; solve it for a number"
                        )
            states = {state: weight for state, weight in following.items() if weight}
        return states

    def _term(self, combination: Combination, in_one_group: sympy.Expr, threshold: int) -> Term:
        def term(coefficient: sympy.Expr, is_exact: bool) -> Term:
            return Term(coefficient, frequency(combination), combination.total(), is_exact)

        if self.of_one_group or self.groups == 1:
            return term(in_one_group, True)
        scopes = sympy.S.One
        for failure, copies in combination.items():
            scopes *= sympy.Integer(self.system.counts.get(failure.scope, 1)) ** copies
            scopes /= factorial(copies)
        if not self.system.groups.is_fixed:  # By Jensen's inequality.
            some = 1 if self.groups is None else at_least_once(in_one_group / scopes, self.groups)
            return term(scopes * some, False)
        mean = in_one_group * (self.system.hardware.drives // self.width)
        drives = (f.size if f.kind == "drive" else 0 for f in combination.elements())
        if sum(count or 2 * threshold for count in drives) < 2 * threshold:
            return term(mean, True)
        return term(sympy.Min(scopes, mean) if mean.is_Rational else mean, False)

    def terms(self, loss: LossByMissing, outright: LossByMissing | None = None) -> Iterator[Term]:
        """Those of the lowest order that need a burst: of `loss`, or what it adds to `outright`."""
        counted = loss.minus(outright) if outright else loss
        for order in range(1, min(loss.threshold, self.width) + 1):
            is_reached = False
            for combination in combinations(self.failures, order):
                if not any(failure.is_burst for failure in combination):
                    continue
                by_missing: dict[int, Fraction] = defaultdict(Fraction)
                for state, weight in self._states(combination, loss, not outright).items():
                    by_missing[self._missing(state)] += weight
                is_reached |= max(by_missing, default=0) >= loss.threshold
                lost = (Symbols().of(w) * counted.by_missing[n] for n, w in by_missing.items())
                if (rate := sympy.Add(*lost) / prod(map(factorial, combination.values()))) != 0:
                    yield self._term(combination, rate, loss.threshold)
            if is_reached:
                return
