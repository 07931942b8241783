"""The answer for one layout: its headline, sentences, figures and drawing, or else its error."""

import re
from decimal import Decimal
from fractions import Fraction

from exactrel import ExactrelError, LimitError, Pool, Result
from exactrel.arithmetic.readable import Figure, is_chance_of_loss, readable
from exactrel.models.common.wording import nines_floor, odds, outside_causes
from exactrel.models.presets import PRESETS
from exactrel.studies.reports import Json
from exactrel.support.errors import CrossedBoundsError
from exactrel.support.phrases import plural

from . import exports
from .causes import CauseOfLoss, main_cause, nines_without
from .drawings import drawing
from .form import parameters
from .labels import result_label
from .layouts import Layout, field_text

_YEARS = (1, 5, 10)


def nines_text(nines: Decimal) -> str:
    return str(nines_floor(nines)) if nines.is_finite() else "∞"


def _odds(risk: Result) -> str:
    if not risk.upper:
        return "none"
    return "up to 100%" if risk.upper >= 1 else odds(risk.upper)


def _other_bound(result: Result, name: str) -> str:
    """If only bounds are known, the one that is not the figure."""
    if not result.bound:
        return ""
    ends = Figure(result.lower, result.upper, result.unit)
    return ends.other_bound(result.bound, is_chance_of_loss(name))


def _figure(layout: Layout, name: str) -> Json:
    """One row of the table of figures. `digits` is the result as `--digits 12` gives it."""
    row = {"name": name, "label": result_label(name)}
    try:
        result = layout.model.solve(name, mission=layout.mission)
    except LimitError as why:
        missing = "not available"
        return row | {"value": missing, "digits": missing, "remark": layout.in_words(str(why))}
    remarks = [_other_bound(result, name)]
    if not name.endswith("rebuild_time"):  # Its note only gives it again, in hours or days.
        remarks.append(result.note)
    if result.approximation:
        remarks.append(f"approximation: {result.approximation}")
    return row | {
        "value": readable(result, name),
        "digits": str(result),
        "remark": layout.in_words("; ".join(filter(None, remarks))),
    }


def _bars(nines: Result, without: dict[CauseOfLoss, Result]) -> list[Json]:
    bars = {"As described": nines} | {f"Without {cause.words}": n for cause, n in without.items()}
    longest = max((float(n.lower) for n in bars.values() if not n.infinite), default=0) or 1
    return [
        {"label": label, "nines": nines_text(n.lower), "length": min(float(n.lower) / longest, 1)}
        for label, n in bars.items()
    ]


def _alerts(layout: Layout) -> list[str]:
    """What is wrong with a pool already."""
    if not isinstance(pool := layout.model, Pool):
        return []
    alerts = [f"It meets no target: {obstacle}." for obstacle in pool.obstacles()]
    if missing := sum(vdev.count * vdev.missing for vdev in pool.vdevs):
        alerts.insert(0, f"The pool is degraded, with {plural(missing, 'drive')} out.")
    return alerts


def _warnings(layout: Layout) -> list[str]:
    model = layout.model
    alerted = model.obstacles() if isinstance(model, Pool) else []
    warnings = [note for note in model.notes() if note not in alerted]
    if model.ure and model.ure.value >= Fraction(PRESETS["datasheet"]["ure"][0]):
        warnings.append(
            f"a read error rate of {model.ure} is as high as a data sheet's limit; "
            f"hard drives in the field show about {PRESETS['field']['ure'][0]}"
        )
    return warnings


def _summary(layout: Layout, risk: Result) -> list[str]:
    """Without the lines on a pool's vdevs and faults, which the drawing and the alerts give."""
    lines = layout.model.summary(layout.mission)
    if isinstance(pool := layout.model, Pool):
        lines = lines[1 + len(pool.vdevs) + bool(pool.obstacles()) :]
        return lines or ["The pool is lost already."]
    about = "about " if 0 < risk.upper < 1 else ""
    verdict = f"The chance of losing data in {layout.mission} is {about}{_odds(risk)}."
    return lines or [verdict, *outside_causes(risk.nines.lower)]


def _risk_over_time(layout: Layout, names: list[str]) -> Json:
    """The parts of an answer that need a failure rate."""
    model, mission = layout.model, layout.mission
    risk = model.loss_probability(mission)
    without = nines_without(model, mission)
    risks = {years: model.loss_probability(f"{years}y") for years in _YEARS}
    answer = {
        "nines": nines_text(risk.nines.lower),
        "proven": not risk.approximation,
        "summary": [*map(layout.in_words, _summary(layout, risk))],
        "causes": _bars(risk.nines, without) if without else [],
        "risks": [
            {"span": plural(years, "year"), "odds": _odds(chance), "digits": str(chance)}
            for years, chance in risks.items()
        ],
        "rebuilds": [
            [result_label(name).removeprefix("Time to rebuild "), readable(model.solve(name))]
            for name in names
            if name.endswith("rebuild_time")
        ],
        "drawing": drawing(model, mission, main_cause(model, risk.nines, without)),
    }
    if "object_nines" in names:
        nines = model.solve("object_nines", mission=mission)
        answer["object"] = {"nines": nines_text(nines.lower), "size": str(model.file_size)}
    return answer


def _answer(layout: Layout) -> Json:
    model = layout.model
    names = model.usual_results(model.measures(layout.mission))
    answer = {
        "title": getattr(model, "label", None) or "",
        "rows": [_figure(layout, name) for name in names],
        "alerts": [*map(layout.in_words, _alerts(layout))],
        "warnings": [*map(layout.in_words, _warnings(layout))],
        "assumptions": [*map(layout.in_words, model.assumptions())],
        "fromPreset": layout.from_preset,
        "fromPaste": {name: field_text(value) for name, value in layout.from_paste.items()},
        "command": exports.command(layout),
        "scenario": exports.scenario(layout),
    }
    if "nines" in names:
        return answer | _risk_over_time(layout, names)
    return answer | {"drawing": drawing(model, layout.mission, None)}


def _field_at_fault(layout: Layout, message: str) -> str | None:
    """The first field that the message names, with those that were filled in preferred."""
    named = [
        name
        for name in re.findall(r"`([a-z_]+)`", message)
        if name in parameters(layout.model_name) and f"`{name}`" not in layout.users_text
    ]
    return min(named, key=lambda name: name not in layout.inputs, default=None)


def solve(layout: Layout) -> Json:
    try:
        return _answer(layout)
    except ExactrelError as error:
        return {"error": layout.in_words(str(error)), "field": _field_at_fault(layout, str(error))}
    except CrossedBoundsError as error:
        return {"error": f"internal error: {error}", "field": None}
