"""Compare a user's formula with one result of a model. Importing this loads sympy.

Every failure rate is multiplied by the symbol SCALE, and both sides are expanded as it tends to
zero. The verdict is "equal" if their difference is identically zero, "leading" if only their
leading terms agree, and "differs" otherwise. "differs" always comes with a counterexample.
"""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial

import sympy

from exactrel.arithmetic.expressions.written_formulas import (
    FormulaEvaluator,
    free_names,
    parse_formula,
)
from exactrel.arithmetic.numbers import Formula, Number, Numbers
from exactrel.arithmetic.quantities import SECONDS, exact_text
from exactrel.arithmetic.results import DEFAULT_DIGITS
from exactrel.arithmetic.series.expansions import Expansions
from exactrel.arithmetic.series.laurent import Imprecise
from exactrel.arithmetic.series.rarity import SCALE, Scaled, lowest_term, vanishes
from exactrel.arithmetic.symbols import Symbols, factored
from exactrel.models import Model
from exactrel.models.base import DEFAULT_MISSION, parse_mission
from exactrel.studies.formulas.counterexamples import Point, form_at, is_nonzero, points, proven
from exactrel.studies.formulas.names import FormulaNames, Names
from exactrel.studies.reports import Json, present, result_json
from exactrel.support.errors import InputError, LimitError, located

MOST_CORRECTIONS = 3
ERROR_DIGITS = 6


class Comparison:
    """Compares one formula with one result of a model whose parity is known."""

    def __init__(
        self, model: Model, text: str, result: str | None, unit: str, mission: object
    ) -> None:
        self.model, self.unit, self.mission = model, unit, mission
        measures = model.measures(mission)
        self.name = model.result_name(result, measures)
        self.measure = measures[self.name]
        # Where only the leading term has a form, it is that which the limit is taken of.
        self.limiting = model.derived_names(self.name)[0]
        self.formula = model._derivable(self.limiting, unit, mission)[0]
        if caveat := model.derivation_caveat(self.name):
            raise LimitError(f"{self.name} has no exact form to check against: {caveat}")
        self.names: Names = FormulaNames(
            model, self.formula, unit, self._variables(measures[self.limiting].note)
        )
        self._read(text)

    def _evaluator(self, values: dict[str, Number]) -> FormulaEvaluator:
        return FormulaEvaluator(Symbols(unit=self.unit), values, SECONDS[self.unit])

    def _read(self, text: str) -> None:
        with located("`check`"):
            node = parse_formula(text, self.names.has)
            values = {name: self.names[name] for name in free_names(node)}
            self.scaled = Symbols().of(self._evaluator(values)(node))
            if self.scaled.has(sympy.zoo, sympy.nan) or self._divides_by_zero():
                raise InputError("it divides by zero")
        self.claimed = self.scaled.xreplace({SCALE: 1})

    def _divides_by_zero(self) -> bool:
        powers = self.scaled.atoms(sympy.Pow)
        return any(p.exp.is_negative and vanishes(p.base.xreplace({SCALE: 1})) for p in powers)

    def _variables(self, note: str) -> Json:
        if self.name == "laplace_transform":
            return {"s": sympy.Symbol("s")}
        if note == "within t":
            return {"t": sympy.Symbol("t")}
        if note.startswith("within"):
            span = parse_mission(DEFAULT_MISSION if self.mission is None else self.mission)
            return {"t": Symbols(unit=self.unit).time(span.value)}
        return {}

    def _points(self) -> Iterator[Point]:
        symbols = self.names.symbols.union(*(x.free_symbols for x in self.names.own.values()))
        names = {symbol.name for symbol in symbols - {SCALE}}
        parity = self.names.own.get("tolerate", self.names.own.get("parity", 0))
        return points(names, self.model.counting_symbols, self.names.failures, int(parity or 0))

    def _at(self, form: sympy.Expr, point: Point) -> Formula:
        return form_at(form, point)

    def _model_formula(self, point: Point) -> Formula:
        if self.limiting == self.name or self.mission is not None:
            return self.measure.formula
        return self.model.measure(self.name, f"{dict(point)['t']}{self.unit}").formula

    @cached_property
    def counterexample(self) -> Json | None:
        """A point, with the values that were given, at which the two are proven to differ."""
        for point in self._points():
            claimed, actual = self._at(self.claimed, point), self._model_formula(point)
            relative = proven(
                partial(_relative_error, claimed, actual), point, self.unit, ERROR_DIGITS
            )
            if is_nonzero(relative):
                both = (
                    proven(each, point, self.unit, DEFAULT_DIGITS) for each in (claimed, actual)
                )
                results = zip(("formula", "model", "relative_error"), (*both, relative))
                return {"at": {name: exact_text(value) for name, value in point}} | {
                    name: result_json(result) for name, result in results if result is not None
                }
        return None

    def _is_nonzero(self, form: sympy.Expr) -> bool:
        """Proven, since functions can hide a zero."""
        if form.is_rational_function() and not form.atoms(sympy.Function):
            whole = all(power.exp.is_Integer for power in form.atoms(sympy.Pow))
            if whole:
                return not vanishes(form)
        return self._is_nonzero_at_a_point(form)

    def _is_nonzero_at_a_point(self, form: sympy.Expr) -> bool:
        values = (proven(self._at(form, point), point, self.unit, 3) for point in self._points())
        return any(map(is_nonzero, values))

    @cached_property
    def whole(self) -> sympy.Expr | None:
        if self.limiting == self.name:
            with suppress(LimitError):
                return sympy.S(self.formula(Scaled(unit=self.unit)))
        return None

    def _expansions(self) -> Iterator[tuple[sympy.Expr, sympy.Expr]]:
        """Ever better forms of the model, each with the power of SCALE up to which it is right."""
        if self.limiting != self.name:
            leading = sympy.S(self.formula(Scaled(unit=self.unit)))
            yield leading, lowest_term(leading)[1]
            return
        if self.counterexample or self.whole is None:
            with suppress(LimitError):
                yield from _series(self.formula, self.unit)
        if self.whole is not None:
            yield self.whole, sympy.oo

    def _is_equal(self) -> bool:
        if self.counterexample or self.whole is None:
            return False
        with suppress(LimitError):
            return vanishes(self.whole.xreplace({SCALE: 1}) - self.claimed)
        return False

    def verdict(self) -> Json:
        if self._is_equal():
            return {"verdict": "equal"}
        agreed: sympy.Expr | None = None
        for truth, known in self._expansions():
            (actual, order), (claimed, claimed_order) = lowest_term(truth), lowest_term(self.scaled)
            if order != claimed_order and (claimed == 0 or self._is_nonzero(claimed)):
                return self._differs(sympy.oo if claimed_order < order else sympy.S.Zero)
            if order != claimed_order or not vanishes(claimed - actual):
                if order != claimed_order or not self._is_nonzero(claimed - actual):
                    raise self._undecided("the leading terms are written differently")
                return self._differs(factored(claimed / actual))
            error, power = lowest_term(self.scaled - truth)
            if power <= known and self._is_nonzero(error):
                return self._leading(factored(error / actual), power - order)
            agreed = known - order
        if agreed is None:
            raise self._undecided("neither the closed form nor its series is within reach")
        return self._agreeing(agreed)

    def _agreeing(self, order: sympy.Expr) -> Json:
        """The verdict if no difference shows up to this order."""
        if self.counterexample and order != sympy.oo:
            return self._leading(None, None) | {"agrees_to_order": str(order)}
        raise self._undecided(
            "the formula is right as failures become rare, and no point tried shows a difference, "
            "but equality could not be proven"
        )

    def _leading(self, term: sympy.Expr | None, order: sympy.Expr | None) -> Json:
        return {"verdict": "leading"} | present(
            error_term=term, error_order=order and str(order), point=self.counterexample
        )

    def _differs(self, ratio: sympy.Expr) -> Json:
        if not self.counterexample:
            raise self._undecided(
                "the formula's form is not the model's, but no point tried shows a difference"
            )
        return {"verdict": "differs", "ratio": ratio, "point": self.counterexample}

    def _undecided(self, why: str) -> LimitError:
        return LimitError(f"nothing can be decided: {why}; give values to more of its symbols")

    def remarks(self, verdict: Json) -> list[str]:
        if verdict["verdict"] != "differs":
            return []
        if not self.names.failures and not self.scaled.has(SCALE) and self.model.takes_any_name:
            return ["no name is a failure rate, so there is no limit to take; see `failure_rates`"]
        if not self.scaled.has(SCALE):
            return ["the formula names no failure rate, so it stays fixed as failures become rare"]
        spans = {Fraction(SECONDS[a], SECONDS[b]) for a in "hdy" for b in "hdy" if a != b}
        spans |= {Fraction(8766), Fraction(1, 8766)}
        if verdict["ratio"] in map(sympy.Rational, spans):
            return [f"the ratio is one of two units of time; here all are in {self.unit}"]
        return []


def _relative_error(claimed: Formula, actual: Formula, numbers: Numbers) -> Number:
    return claimed(numbers) / actual(numbers) - 1


def _series(formula: Formula, unit: str) -> Iterator[tuple[sympy.Expr, sympy.Expr]]:
    for length in range(1, MOST_CORRECTIONS + 2):
        numbers = Expansions(unit=unit, length=length)
        with suppress(Imprecise):
            ring, (series,) = numbers.expanded([sympy.S(formula(numbers))])
            terms = enumerate(map(ring.field.expression, series.terms), series.low)
            if series.terms:
                last = sympy.Integer(series.low + len(series.terms) - 1)
                yield sympy.Add(*(term * SCALE**power for power, term in terms)), last
