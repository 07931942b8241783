"""Build the JSON reports that the command line prints.

Numbers in them are strings, since they may have more digits or a wider range than a double.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from exactrel.arithmetic.quantities import exact_text
from exactrel.arithmetic.results import Measure, Result, certify
from exactrel.arithmetic.rounding import decimal_text
from exactrel.models import Model
from exactrel.models.inputs import naming_all_missing
from exactrel.montecarlo.core.estimates import Estimate, Experiment
from exactrel.support.errors import LimitError, NotExactError

Json = dict[str, Any]
Watcher = Callable[[Json, Sequence[str]], None]
"""Is shown a report as it fills, and the names of all the results that it is to have."""


def present(**fields: object) -> Json:
    """The fields that are neither None nor blank."""
    return {key: value for key, value in fields.items() if value is not None and value != ""}


def _interval(result: Result | Estimate) -> Json:
    numbers = {key: decimal_text(getattr(result, key)) for key in ("value", "lower", "upper")}
    return numbers | {"unit": result.unit}


def result_json(result: Result, name: str = "") -> Json:
    """A result as JSON. If its `name` is one of nines, the whole number of nines is added."""
    is_nines = name.startswith(("nines", "object_nines"))
    return _interval(result) | present(
        exact=None if result.exact is None else exact_text(result.exact),
        whole=str(math.floor(result)) if is_nines and not result.infinite else None,
        bound=result.bound,
        estimate=True if result.sampled else None,
        samples=result.sampled and str(result.sampled.samples),
        seed=result.sampled and str(result.sampled.seed),
        approximation=result.approximation,
        note=result.note,
        method=result.method,
    )


def heading(model: Model, **further_inputs: object) -> Json:
    """The start of every report: the model's name, inputs, assumptions and notes."""
    inputs = model.inputs() | {key: str(value) for key, value in present(**further_inputs).items()}
    report = {"model": model.name, "inputs": inputs, "assumptions": model.assumptions()}
    return report | present(notes=model.notes() or None)


def depends_on_mission(name: str, measures: dict[str, Measure]) -> bool:
    """Whether the result of this name changes with the mission time."""

    def timed(measure: Measure) -> bool:
        return measure.note.startswith("within")

    risk = "nines" in name or "loss_probability" in name
    return timed(measures[name]) or (risk and any(map(timed, measures.values())))


def each_result(
    report: Json,
    names: Sequence[str],
    compute: Callable[[str], Json],
    required: Sequence[str],
    watch: Watcher | None = None,
) -> Json:
    """Add to a report the result that `compute` gives for each name.

    One that raises LimitError is listed under "unavailable", unless it is `required`, when the
    error is passed on.
    """
    report = report | {"results": {}}
    for name in names:
        if watch:
            watch(report, names)
        try:
            report["results"][name] = compute(name)
        except LimitError as error:
            if name in required:
                raise LimitError(f"{name}: {error}") from None
            report.setdefault("unavailable", {})[name] = str(error)
    if watch:
        watch(report, names)
    return report


def _solved(name: str, measure: Measure, digits: int, exact: bool, unit: str) -> Json:
    try:
        return result_json(certify(measure, digits=digits, exact=exact, unit=unit), name)
    except NotExactError as why:
        if not exact:
            raise
        return _solved(name, measure, digits, False, unit) | {"inexact": str(why)}


def solve_report(
    model: Model,
    *,
    mission: object,
    only: Sequence[str] | None,
    digits: int,
    exact: bool,
    unit: str,
    brief: bool = False,
    watch: Watcher | None = None,
) -> Json:
    """Solve a model for the results in `only`, or its usual ones, and give the report of `solve`.

    `brief` leaves out the summary, and the results that are only there to compare with. `watch` is
    shown the report as it fills.
    """
    with naming_all_missing(model):
        measures = model.measures(mission)
        usual = [n for n in model.usual_results(measures) if not (brief and measures[n].aside)]
        names = [model.result_name(name, measures) for name in only] if only else usual
        timed = any(measures[name].note.startswith("within") for name in usual)
        summary = None if only or brief else model.summary(mission)
        return each_result(
            heading(model, mission=mission if timed else None) | present(summary=summary or None),
            names,
            lambda name: _solved(name, measures[name], digits, exact, unit),
            names if only else [model.headline],
            watch,
        )


def estimate_json(estimate: Estimate) -> Json:
    """A Monte Carlo estimate as JSON, with the solved value if it was checked against one."""
    return _interval(estimate) | present(
        estimate=True,
        samples=str(estimate.samples),
        solved=None if estimate.solved is None else decimal_text(estimate.solved.value),
        agrees=estimate.agrees,
        note=estimate.note,
        method=estimate.method,
    )


def experiment_report(model: Model, experiment: Experiment, **further_inputs: object) -> Json:
    """The report of `verify` or `simulate`. `further_inputs` are listed with the model's."""
    report = heading(model, **further_inputs) | {
        "results": {name: estimate_json(e) for name, e in experiment.results.items()},
        "seed": str(experiment.seed),
        "complete": experiment.complete,
        "notes": [*model.notes(), *experiment.notes],
    }
    checked = any(estimate.agrees is not None for estimate in experiment.results.values())
    return report | present(
        method=experiment.method,
        assumptions=list(experiment.assumptions) or None,
        solved={name: result_json(result) for name, result in experiment.solved.items()} or None,
        agrees=experiment.agrees if checked else None,
    )
