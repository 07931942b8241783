"""Compare a formula with a model that has only leading terms. Importing this loads sympy.

Such terms hold powers like (1 - q)**g, which cannot be multiplied out. On both sides each is put
in a normal form and replaced by a symbol, so that what is left are rational functions.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import chain

import sympy

from exactrel.arithmetic.expressions.unevaluated import evaluated
from exactrel.arithmetic.expressions.written_formulas import FormulaEvaluator
from exactrel.arithmetic.numbers import Formula, Number
from exactrel.arithmetic.polynomials import RationalFunctions
from exactrel.arithmetic.quantities import SECONDS
from exactrel.arithmetic.series.rarity import SCALE
from exactrel.arithmetic.symbols import MAX_EXPANDED_POWER_BITS, Symbols
from exactrel.models.common.leading_terms import LeadingForm, LeadingTermModel
from exactrel.studies.formulas.comparison import Comparison
from exactrel.studies.formulas.counterexamples import Point, form_at, points
from exactrel.studies.formulas.names import Names
from exactrel.studies.reports import Json
from exactrel.support.errors import Infinite, LimitError

MAX_EXPANDED_EXPONENT = 12


def _with_binomials_expanded(value: sympy.Expr) -> sympy.Expr:
    return value.replace(sympy.binomial, lambda n, k: sympy.expand_func(sympy.binomial(n, k)))


def _normal_form(value: sympy.Expr) -> sympy.Expr:
    value = _with_binomials_expanded(value)
    functions = RationalFunctions([value])
    return functions.expression(*functions.convert(value))


class _MaskedPowers:
    """A symbol for each power that is too large to multiply out."""

    def __init__(self) -> None:
        self.masks: dict[tuple[sympy.Expr, sympy.Expr], sympy.Dummy] = {}

    @staticmethod
    def is_large(base: sympy.Expr, exponent: sympy.Expr) -> bool:
        if base.has(SCALE) or exponent.has(SCALE) or (base.is_Rational and not 0 < base < 1):
            return False
        if not exponent.is_Integer:
            return True
        if base.is_Rational:
            return bool(exponent * base.q.bit_length() > MAX_EXPANDED_POWER_BITS)
        return bool(base.has(sympy.Add) and exponent > MAX_EXPANDED_EXPONENT)

    def power(self, base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        if not self.is_large(base, exponent):
            return base**exponent
        key = 1 - _normal_form(1 - base), _normal_form(exponent)
        return self.masks.setdefault(key, sympy.Dummy())

    def unmasked(self, form: sympy.Expr, point: Point = ()) -> sympy.Expr:
        """With the powers back in place, and the point's values put in."""
        values = {sympy.Symbol(name): sympy.Rational(value) for name, value in point}
        for (base, exponent), mask in self.masks.items():  # An inner power was masked first.
            values[mask] = Symbols().power(base.xreplace(values), exponent.xreplace(values))
        return form.xreplace(values)


@dataclass(frozen=True)
class _MaskingEvaluator(FormulaEvaluator):
    powers: _MaskedPowers = field(default_factory=_MaskedPowers)

    def _power(self, base: Number, exponent: Number) -> Number:
        operands = self.numbers.of(base), self.numbers.of(exponent)
        if self.powers.is_large(*operands):
            return self.powers.power(*operands)
        return super()._power(base, exponent)

    def _call(self, function: str, arguments: list[Number]) -> Number:
        """exp(g*log(x)) is a power too."""
        if function == "exp" and len(arguments) == 1:
            exponent, rest = self.numbers.of(arguments[0]).as_independent(sympy.log, as_Add=False)
            if isinstance(rest, sympy.log) and self.powers.is_large(rest.args[0], exponent):
                return self.powers.power(rest.args[0], exponent)
        return super()._call(function, arguments)


class TermComparison(Comparison):
    """A result that is more than its leading terms can have no better verdict than "leading"."""

    def __init__(
        self, model: LeadingTermModel, text: str, result: str | None, unit: str, mission: object
    ) -> None:
        self.model, self.unit, self.powers = model, unit, _MaskedPowers()
        self.name = model.result_name(result, model.measures(mission))
        self.measure = model.measure(self.name, mission)
        self.form = model._leading_form(self.name, unit, mission)
        if self.form.is_inverse and not self.form.terms:
            raise Infinite("infinite: no failure ever loses data")
        if not self.form.lowest.is_exact:
            raise LimitError(
                f"{self.name} has a leading term that is known here only as a bound, so no formula "
                "can be judged against it; object_loss_rate has an exact one"
            )
        values, rare, self.counts = model._leading_forms(unit).vocabulary(self.name)
        own = {name: self._plain(x) * (SCALE if name in rare else 1) for name, x in values.items()}
        self.names = Names(own, rare, sympy.Rational(SECONDS["y"], SECONDS[unit]))
        self._read(text)

    def _evaluator(self, values: dict[str, Number]) -> FormulaEvaluator:
        numbers = Symbols(unit=self.unit)
        return _MaskingEvaluator(numbers, values, SECONDS[self.unit], powers=self.powers)

    def _plain(self, form: sympy.Expr) -> sympy.Expr:
        return _with_binomials_expanded(evaluated(form, self.powers.power))

    def _scaled(self, form: LeadingForm) -> sympy.Expr:
        terms = (self._plain(t.coefficient * t.rates) * SCALE**t.order for t in form.terms)
        return form.of_sum(sympy.Add(*terms))

    @cached_property
    def whole(self) -> sympy.Expr | None:
        is_more = self.model.derivation_caveat(self.name) or not self.form.is_exact
        return None if is_more else self._scaled(self.form)

    def _expansions(self) -> Iterator[tuple[sympy.Expr, sympy.Expr]]:
        lowest = self.form.lowest
        order = sympy.Integer(lowest.terms[0].order) if lowest.terms else sympy.oo
        yield self._scaled(lowest), -order if lowest.is_inverse else order

    def _points(self) -> Iterator[Point]:
        forms = [self.claimed, self._scaled(self.form), *chain.from_iterable(self.powers.masks)]
        symbols = set().union(*(form.free_symbols for form in forms))
        names = {symbol.name for symbol in symbols if not symbol.is_Dummy}
        for attempt, point in enumerate(points(names, (), self.names.failures, 0), 1):
            counts = {name: Fraction(attempt * n) for name, n in self.counts.items()}
            yield tuple((name, counts.get(name, value)) for name, value in point)

    def _at(self, form: sympy.Expr, point: Point) -> Formula:
        return form_at(self.powers.unmasked(form, point), ())

    def _model_formula(self, point: Point) -> Formula:
        known = self.form if self.form.is_exact else self.form.lowest
        return self._at(self._scaled(known).xreplace({SCALE: 1}), point)

    def _is_nonzero(self, form: sympy.Expr) -> bool:
        """Masked powers may be equal though their symbols differ."""
        return self._is_nonzero_at_a_point(form)

    def _differs(self, ratio: sympy.Expr) -> Json:
        return super()._differs(self.powers.unmasked(ratio))

    def _agreeing(self, order: sympy.Expr) -> Json:
        return {"verdict": "leading"}
