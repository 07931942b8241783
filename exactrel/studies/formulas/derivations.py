"""Build the report of `derive`: each result's closed form, its leading term and its series.

The series is in powers of the failure rates. It stands in for a closed form that is too large.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

from exactrel.arithmetic.results import FORMULA
from exactrel.models import Model
from exactrel.models.base import ChainModel
from exactrel.models.common.leading_terms import LeadingForm, LeadingTermModel
from exactrel.studies.reports import Json, each_result, heading, present
from exactrel.support.errors import LimitError, MissingInputError
from exactrel.support.methods import recording

if TYPE_CHECKING:
    import sympy

    from exactrel.arithmetic.series.expansions import Expansion
    from exactrel.studies.formulas.series_points import AtPoint

PATIENCE, PATIENCE_BESIDE_SERIES = 150_000_000, 40_000_000
"""Work on a whole form, as `polynomial_elimination` counts it: up to 10 s, and 3 s."""
FALLBACK_TERMS, FALLBACK_WORK = 2000, 20_000_000
"""A correction that nobody asked for has to be short and quick."""


def _series_fields(terms: list["sympy.Expr"]) -> Json:
    import sympy

    return {"leading": terms[0], "series": sympy.Add(*terms), "series_terms": terms}


def _is_plain(term: "sympy.Expr") -> bool:
    """Whether it is a whole multiple of a monomial, which decimals would only repeat."""
    from exactrel.arithmetic.expressions.unevaluated import evaluated

    return bool(term.as_coeff_Mul()[0].is_Integer and evaluated(term) == term)


def _term_fields(form: LeadingForm, counts: frozenset[str]) -> Json:
    """The forms in binomials and powers, and in decimals too if no count is a symbol.

    "sums" has the terms of each in their order, for printing.
    """
    import sympy

    from exactrel.arithmetic.expressions.unevaluated import in_decimals, symbols_in

    fields: Json = {"sums": {}}
    for key, each in (("expression", form), ("leading", form.lowest)):
        factors = [(term.coefficient, term.rates) for term in each.terms]
        fields[key] = each.of_sum(sympy.Add(*(a * b for a, b in factors)))
        fields["sums"][key] = (factors, each.is_inverse) if factors else ([[fields[key]]], False)
    if form.terms and counts.isdisjoint(x.name for x in symbols_in(fields["expression"])):
        with suppress(LimitError):  # A difference of two terms can be too small to prove.
            terms = [term.coefficient * term.rates for term in form.terms]
            pairs, is_inverse = in_decimals(terms, form.is_inverse)
            total = sympy.Add(*(a * b for a, b in pairs))
            fields["decimal"] = 1 / total if is_inverse else total
            if form.is_inverse or not all(_is_plain(term) for term in terms):
                fields["sums"]["decimal"] = pairs, is_inverse
    return fields | {"exact_terms": form.is_exact}


class _Derivation:
    def __init__(
        self, model: Model, mission: object, unit: str, order: int | None, patient: bool
    ) -> None:
        self.model, self.mission, self.unit, self.order = model, mission, unit, order
        brief = PATIENCE if order is None else PATIENCE_BESIDE_SERIES
        self.patience = None if patient else brief
        self.remarks: list[str] = []

    def _whole(self, name: str, patience: int | None) -> "sympy.Expr":
        from exactrel.arithmetic.symbols import limited_patience

        with limited_patience(patience):
            return self.model.closed_form(name, unit=self.unit, mission=self.mission)

    def _leading(self, name: str) -> "sympy.Expr":
        return self.model.leading_term(name, unit=self.unit, mission=self.mission)

    @cached_property
    def _with_symbolic_rates(self) -> tuple[Model, "AtPoint"]:
        from exactrel.studies.formulas.series_points import with_failure_symbols

        return with_failure_symbols(self.model, self.unit)

    def _requested_series(self, name: str, order: int) -> Json:
        from exactrel.arithmetic.series.expansions import expansion

        opened, numbers = self._with_symbolic_rates
        try:
            series = expansion(opened._expandable(name, self.unit, self.mission)[0], order, numbers)
        except (LimitError, MissingInputError):
            if order:
                raise
            return _series_fields([self._leading(name)])
        return _series_fields(series.terms) | present(accuracy=self._accuracy(name, series))

    def _accuracy(self, name: str, series: "Expansion") -> Json | None:
        from exactrel.studies.formulas.series_accuracy import accuracy

        formula, point = (
            self.model.measure(name, self.mission).formula,
            self._with_symbolic_rates[1].point,
        )
        try:
            with recording():  # The methods that check the series are not those that gave it.
                return accuracy(
                    formula, series, point, self.unit, isinstance(self.model, ChainModel)
                )
        except MissingInputError:  # The series lacks a symbol that the true value has.
            return None
        except LimitError as why:
            self.remarks.append(f"the error of the series of {name} is not known: {why}")
            return None

    def _fallback_series(self, name: str) -> Json:
        from exactrel.arithmetic.series.expansions import Expansions, expansion
        from exactrel.arithmetic.series.factored_ratios import Allowance

        brief = Allowance(10 * FALLBACK_TERMS, FALLBACK_WORK)
        numbers = Expansions(unit=self.unit, allowance=brief, longest_correction=FALLBACK_TERMS)
        with suppress(LimitError):
            formula = self.model._expandable(name, self.unit, self.mission)[0]
            series = expansion(formula, 1, numbers)
            if not series.varies:  # With no failure rate in it, this is the whole form after all.
                return {"expression": series.terms[0], "leading": series.terms[0]}
            return _series_fields(series.terms)
        return _series_fields([self._leading(name)])

    def _leading_terms(self, model: LeadingTermModel, name: str, required: bool) -> Json:
        form = model._leading_form(name, self.unit, self.mission)
        fields = _term_fields(form, model.counting_symbols)
        if self.order:
            why = "it has no corrections, since only its leading terms have a closed form"
            if required:
                raise LimitError(why)
            self.remarks.append(f"`order` has no effect on {name}: {why}")
        return fields | ({"series": fields["leading"]} if self.order == 0 else {})

    def forms(self, name: str, required: bool) -> Json:
        """One result's forms. If a series was asked for, a `required` result fails without it."""
        from exactrel.arithmetic.symbols import WorkLimitReached

        self.model._derivable(name, self.unit, self.mission)
        if isinstance(self.model, LeadingTermModel):
            return self._leading_terms(self.model, name, required)
        try:
            forms = {"expression": self._whole(name, self.patience)}
        except LimitError as why:
            more = "; `full` tries for longer" if isinstance(why, WorkLimitReached) else ""
            forms = {"unavailable_expression": f"{why}{more}"}
        if self.order is not None:
            try:
                return forms | self._requested_series(name, self.order)
            except LimitError as why:
                if required or "expression" not in forms:
                    raise
                self.remarks.append(f"`order` has no effect on {name}: {why}")
        if "expression" in forms:
            return forms | {"leading": self._leading(name)}
        instead = self._fallback_series(name)
        return instead if "expression" in instead else forms | instead


def derivation_heading(model: Model, unit: str) -> Json:
    """The start of a report on closed forms, which also says what their symbols mean."""
    report = heading(model)
    if isinstance(model, LeadingTermModel):
        report["assumptions"] = model._form_assumptions()
    return report | {"assumptions": [*report["assumptions"], *model.symbol_notes(unit)]}


def derivations(
    model: Model,
    *,
    mission: object,
    only: Sequence[str] | None,
    unit: str,
    order: int | None = None,
    patient: bool = False,
) -> Json:
    """Derive the results named in `only`, or else all that have forms.

    The report is like that of `solve_report`, but holds sympy expressions. With no `mission`, the
    time is the symbol t. `order` asks for the leading term with so many corrections, and `patient`
    lifts the limit on the work spent on a whole form.
    """
    measures = model.measures(mission)
    asked = (model.result_name(name, measures) for name in only or ())
    names = list(dict.fromkeys(part for name in asked for part in model.derived_names(name)))
    required, derivation = (
        names or [model.headline],
        _Derivation(model, mission, unit, order, patient),
    )

    def derive(name: str) -> Json:
        with recording() as methods:
            forms = derivation.forms(name, name in required)
        caveat = model.derivation_caveat(name) or measures[name].approximation
        if not forms.get("exact_terms", True):
            caveat += "; here some of those terms are replaced by an upper bound"
        return forms | {
            "unit": measures[name].units.format(unit),
            **present(
                approximation=caveat,
                note=measures[name].note,
            ),
            "method": ", ".join(methods) or FORMULA,
        }

    derivable = [name for name, measure in measures.items() if measure.derivable]
    report = derivation_heading(model, unit)
    report = each_result(report, names or derivable or [model.headline], derive, required)
    return report | present(warnings=derivation.remarks or None)
