"""Check a formula from a paper or a spreadsheet against a model. Importing this loads sympy."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from exactrel.arithmetic.quantities import time_unit
from exactrel.models import Model
from exactrel.models.common.leading_terms import LeadingTermModel
from exactrel.studies.formulas.comparison import Comparison
from exactrel.studies.formulas.derivations import derivation_heading
from exactrel.studies.formulas.term_comparison import TermComparison
from exactrel.studies.formulas.texts import written_out
from exactrel.studies.reports import Json, present
from exactrel.support.errors import Infinite, InputError, LimitError, located

VERDICTS = ("equal", "leading", "differs")
PARITIES_TRIED = 4


def _comparison(
    model: Model, text: str, result: str | None, unit: str, mission: object
) -> Comparison:
    if isinstance(model, LeadingTermModel):
        return TermComparison(model, text, result, unit, mission)
    return Comparison(model, text, result, unit, mission)


def _with_parities(model: Model) -> Iterator[tuple[int, Model]]:
    """Nothing, unless the parity was left open."""
    if isinstance(model, LeadingTermModel):  # Its code is always given, if not by `parity`.
        return
    if "parity" in model.declared() and getattr(model, "parity", 0) is None:
        for parity in range(1, 2 * PARITIES_TRIED):
            with suppress(InputError):
                yield parity, replace(model, parity=parity)  # type: ignore[type-var]


def check_formula_report(
    model: Model,
    formula: str,
    *,
    result: str | None = None,
    unit: str | None = None,
    mission: object = None,
) -> Json:
    """Check a formula against one result of a model, and give the report of `derive --check`.

    `result` defaults to the model's main one, and `unit` is that of the formula's times and rates.
    With no `mission`, a formula for the loss probability has the symbol t. If the model leaves its
    parity open, four parities are tried and the worst "verdict" counts.

    Raises InputError if the formula cannot be read, and LimitError if nothing can be decided.
    """
    if not isinstance(formula, str):
        raise InputError("`check`: give the formula as text")
    with located("`unit`"):
        unit = time_unit(unit or model.symbol_unit)
    cases, notes = [], []
    opened: list[tuple[int | None, Model]] = [*islice(_with_parities(model), PARITIES_TRIED)]
    for parity, sized in opened or [(None, model)]:
        try:
            comparison = _comparison(sized, formula, result, unit, mission)
            verdict = comparison.verdict()
        except Infinite as why:
            raise LimitError(f"there is nothing to compare with, as it is {why}") from None
        notes += comparison.remarks(verdict)
        cases.append(written_out(verdict) | present(parity=parity and str(parity)))
    if opened:
        tried = ", ".join(case["parity"] for case in cases)
        notes.append(f"the formula was checked at m = {tried} only; nothing is proven for other m")
    report = derivation_heading(model, unit)
    return (
        report
        | {"result": comparison.name, "formula": formula}
        | {"unit": comparison.measure.units.format(unit)}
        | max(cases, key=lambda case: VERDICTS.index(case["verdict"]))
        | present(
            approximation=model.derivation_caveat(comparison.name)
            or comparison.measure.approximation,
            parities=cases if opened else None,
            notes=[*report.get("notes", ()), *dict.fromkeys(notes)] or None,
        )
    )
