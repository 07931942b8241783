"""The leading terms of lone failures on any layout whose hardware is given.

The solver of the groups is run on truncated power series in each kind's probability of being down
and frequency of failure. The monomials of the lowest order are then written in sympy's symbols.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import sympy

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.expressions.unevaluated import UnevaluatedPowers
from exactrel.arithmetic.numbers import Number
from exactrel.arithmetic.quantities import SECONDS
from exactrel.arithmetic.series.multivariate import SmallSeries
from exactrel.counting.loss_rate.base import Coefficient, RareTerms, SteadyState
from exactrel.counting.loss_rate.fixed.row_groups import RowGroupSolver
from exactrel.counting.loss_rate.fixed.solver import Decomposition, FixedGroupSolver
from exactrel.counting.loss_rate.one_code import OneCodeSolver
from exactrel.counting.loss_rate.random.solver import RandomGroupSolver
from exactrel.models.common.leading_terms import Term
from exactrel.models.system.forms.symbols import NO_FORM_OF_A_MAPPING
from exactrel.storage.description import Description
from exactrel.storage.hardware import KINDS, Part, PartTimes
from exactrel.support.errors import LimitError, MissingInputError

_NAMES = (*(f"down_{kind}" for kind in KINDS), *(f"fails_{kind}" for kind in KINDS), "readable")
Powers = tuple[int, ...]
Sum = dict[Powers, list[tuple[Any, Coefficient]]]


def subscript(kind: str) -> str:
    """Of the symbols for this kind of part: lam and mu for drives, lam_host and mu_host for hosts."""
    return "" if kind == "drive" else f"_{kind}"


def _kinds_in(powers: Powers) -> list[str]:
    """From the top down."""
    return [kind for i, kind in enumerate(KINDS) if powers[i] or powers[len(KINDS) + i]]


def _collected(terms: Iterable[tuple[Number, Coefficient]]) -> Sum:
    found: Sum = {}
    for series, coefficient in terms:
        for powers, multiple in series.monomials().items():
            found.setdefault(powers, []).append((multiple, coefficient))
    return found


def _lowest(terms: Sum, wanted: Callable[[list[str]], bool]) -> Sum:
    kept = {powers: parts for powers, parts in terms.items() if wanted(_kinds_in(powers))}
    least = min(map(sum, kept), default=0)
    return {powers: parts for powers, parts in kept.items() if sum(powers) == least}


@dataclass(frozen=True, eq=False)
class _SeparateGroups(FixedGroupSolver):
    """Fixed groups as if they shared no part, so that their rates of loss add."""

    shared: FixedGroupSolver

    @cached_property
    def decomposition(self) -> Decomposition:
        return Decomposition(self.shared.each_group_alone, self.shared.decomposition.examples)


class _Open(NamedTuple):
    """Which of a kind's two numbers are symbols."""

    rate: bool
    time: bool


class SeriesTerms:
    """The terms of the whole system, with so many `groups` if they are random; or of one group."""

    def __init__(
        self, system: Description, unit: str, groups: sympy.Expr | None, of_one_group: bool
    ) -> None:
        self.system, self.unit, self.groups, self.of_one_group = system, unit, groups, of_one_group
        self.open = {kind: self._open(kind) for kind in self.system.counts}

    def _open(self, kind: str) -> _Open:
        parts = self.system.parts(kind)
        rates = {self.system.loss_rate_of(part) is None for part in parts}
        times = {self.system.rebuild_time_of(part) is None for part in parts}
        if (kind == "drive" and len(rates) > 1) or len(times) > 1:
            raise MissingInputError(
                f"give the times of every {kind} in the `structure`, or of none"
            )
        return _Open(all(rates), all(times))

    def _check_overlaps(self) -> None:
        """Refuse a layout's disjoint groups if they share failing parts too unevenly to factor."""
        any_times, failing = PartTimes(Fraction(1), Fraction(1)), self.system.failing
        probe = OneCodeSolver(self.system).with_times(
            lambda part: any_times if part.kind in failing else None
        )
        if isinstance(probe, RowGroupSolver) and not (probe.may_be_exact() or probe.is_regular()):
            raise LimitError(NO_FORM_OF_A_MAPPING)

    @cached_property
    def _terms(self) -> RareTerms:
        self._check_overlaps()
        one = Fraction(SECONDS[self.unit])
        series = SmallSeries(names=_NAMES, degree=self.system.groups.parity, unit=self.unit)

        def times_of(part: Part) -> PartTimes | None:
            if part.kind not in self.open:
                return None
            rate = 1 / one if self.open[part.kind].rate else self.system.loss_rate_of(part)
            return PartTimes(1 / rate, self.system.rebuild_time_of(part) or one) if rate else None

        def steady_state(part: Part) -> SteadyState:
            if part.times is None:
                return SteadyState(series.of(0), series.of(1), series.of(0))
            down = series.unknown(f"down_{part.kind}", "") * (part.times.mttr / part.times.mttf)
            fails = series.unknown(f"fails_{part.kind}", "") * (one / part.times.mttf * weight)
            return SteadyState(series.rare(down), 1 - series.rare(down), fails)

        solver, weight = OneCodeSolver(self.system).with_times(times_of), Fraction(1)
        if isinstance(solver, RandomGroupSolver):
            solver = replace(solver, groups=Fraction(1) if self.of_one_group else self.groups)
        elif isinstance(solver, FixedGroupSolver) and self.of_one_group:
            solver = _SeparateGroups(solver.tree, solver.domain, solver.tolerance, solver)
            weight /= solver.decomposition.modules.total()
        return solver.rare_terms(steady_state, series)

    def _monomial(self, powers: Powers) -> sympy.Expr:
        product = sympy.S.One
        for kind, down, fails in zip(KINDS, powers, powers[len(KINDS) :]):
            suffix = subscript(kind)
            if down + fails and self.open[kind].rate:
                product *= sympy.Symbol(f"lam{suffix}") ** (down + fails)
            if down and self.open[kind].time:
                product /= sympy.Symbol(f"mu{suffix}") ** down
        return product

    def _written(self, terms: Sum, read_error: sympy.Expr) -> Iterator[Term]:
        numbers, unreadable = UnevaluatedPowers(), Chance(read_error, 1 - read_error)
        for powers, parts in terms.items():
            summands = (numbers.of(times) * factor(unreadable, numbers) for times, factor in parts)
            yield Term(sympy.Add(*summands), self._monomial(powers), sum(powers))

    def of_part(self, largest: str, kinds: set[str]) -> Iterator[Term]:
        """Those in which a part of the kind `largest` fails, with none but smaller ones of `kinds`."""
        outright = _collected(self._terms.outright)
        terms = _lowest(outright, lambda used: kinds.issuperset(used) and used[0] == largest)
        return self._written(terms, sympy.S.Zero)

    def of_read_errors(self, kinds: set[str], read_error: sympy.Expr) -> Iterator[Term]:
        """What read errors add, if a rebuild meets one with this probability."""
        terms = _lowest(_collected(self._terms.added_by_errors), kinds.issuperset)
        return self._written(terms, read_error)
