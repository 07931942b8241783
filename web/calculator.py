"""What the page asks of exactrel. Every number and every sentence on the page is made here."""

import json
import re
import shlex
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import ROUND_FLOOR, Decimal
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import Any

from exactrel import ExactrelError, InputError, LimitError, Raid, Result, System
from exactrel.arithmetic.rounding import decimal_text
from exactrel.models.system.wording import odds
from exactrel.studies.axes import number_text, split_unit
from exactrel.support.errors import CrossedBoundsError

Json = dict[str, Any]
MODELS: dict[str, Any] = {"system": System, "raid": Raid}
MISSION = {
    "name": "mission",
    "help": "The time that the chance of loss covers",
    "topic": "Over what time",
    "default": "1y",
    "choices": [],
    "varies": True,
    "repeated": False,
}
SPANS = ("1y", "5y", "10y")
FOR_FILES = ("tier", "pool", "partial")
NUMERIC = ("N", "TIME", "SIZE", "BANDWIDTH", "SHARE", "RATE")
READ_ERRORS = ("ure", "latent_errors", "scrub")
FACTORS = ("1/4", "7/20", "1/2", "7/10", "1", "7/5", "2", "14/5", "4")
# Between the values of a repeated option: a new line, a semicolon, a comma that is not within a
# number, or a space before the next "SIZE@". Other spaces belong to a value, as in "3@100 FIT".
SEPARATOR = re.compile(r"[\n;]|,(?!\d)|(?<!\d),|(?<![@\s])\s+(?=[\d.][^\s@]*\s*@)")


def _parameters(model: str) -> dict[str, Any]:
    declared = MODELS[model].declared()
    return {n: p for n, p in declared.items() if (p.metavar or p.show) and n not in FOR_FILES}


def _field(name: str, parameter: Any) -> Json:
    choices = ["true"] if parameter.metavar == "SWITCH" else parameter.metavar.split("|")
    help_text = parameter.help
    if parameter.repeated:
        help_text = help_text.partition("; repeat")[0] + ". For several, write one on each line"
    return {
        "name": name,
        "help": help_text,
        "topic": parameter.topic or "The layout",
        "default": str(parameter.default) if type(parameter.default) in (str, int) else "",
        "choices": choices if parameter.metavar == "SWITCH" or len(choices) > 1 else [],
        "varies": parameter.metavar in NUMERIC,
        "repeated": parameter.repeated,
    }


def describe() -> Json:
    presets = tomllib.loads(Path(__file__).with_name("presets.toml").read_text(encoding="utf-8"))
    return {
        model: {
            "fields": [*(_field(*entry) for entry in _parameters(model).items()), MISSION],
            "presets": presets[model],
        }
        for model in MODELS
    }


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _in_flags(message: str) -> str:
    return re.sub(r"`([a-z_]+)`", lambda match: _flag(match[1]), message)


def _split(text: str) -> list[str]:
    return [value.strip() for value in SEPARATOR.split(text) if value.strip()]


def _values(model: str, inputs: dict[str, str]) -> Json:
    known = _parameters(model)
    for name in inputs.keys() - {*known, "mission"}:
        raise InputError(f"this page has no field {name[:60]!r} for {model}")
    return {n: _split(t) if n in known and known[n].repeated else t for n, t in inputs.items()}


@lru_cache(8)
def _built(model: str, inputs: tuple[tuple[str, str], ...]) -> tuple[Any, str]:
    values = _values(model, dict(inputs))
    mission = values.pop("mission", MISSION["default"])
    return MODELS[model](**values), mission


def _command(model: str, values: Json) -> str:
    words = ["exactrel", "solve", model]
    for name, value in values.items():
        switch = name != "mission" and _parameters(model)[name].metavar == "SWITCH"
        for text in value if isinstance(value, list) else [value]:
            words += [_flag(name)] * (text.lower() == "true") if switch else [_flag(name), text]
    return shlex.join(words)


def _scenario(model: str, values: Json) -> str:
    entries = {"format": 1, "model": model, **values}
    return "".join(f"{key} = {json.dumps(v, ensure_ascii=False)}\n" for key, v in entries.items())


def _floor(nines: Result, places: str = "0.1") -> str:
    return "∞" if nines.infinite else str(nines.lower.quantize(Decimal(places), ROUND_FLOOR))


def _odds(risk: Result) -> str:
    return "no chance" if not risk.upper else "no promise" if risk.upper >= 1 else odds(risk.upper)


def _row(name: str, solve: Callable[[str], Result]) -> Json:
    try:
        result = solve(name)
    except LimitError as why:
        return {"name": name, "value": "not available", "remark": _in_flags(str(why))}
    other = {
        "lower": f"at most {decimal_text(result.upper)}",
        "upper": f"at least {decimal_text(result.lower)}",
    }
    remarks = (
        other.get(result.bound),
        result.note,
        result.approximation and f"approximation: {result.approximation}",
    )
    return {
        "name": name,
        "value": str(result),
        "remark": _in_flags("; ".join(filter(None, remarks))),
    }


def _causes(system: Any, mission: str, nines: Result) -> Iterator[tuple[str, Result]]:
    yield "As described", nines
    without = [name for name in system.measures(mission) if name.startswith("nines_without[")]
    for name in without:
        words = {f"nines_without[{c.name}]": c.words for c in system.description.causes}
        yield f"Without {words[name]}", system.solve(name, mission=mission)
    if not without and any(getattr(system, name) for name in READ_ERRORS):
        clean = replace(system, **dict.fromkeys(READ_ERRORS))
        yield "Without read errors", clean.solve("nines", mission=mission)


def _bars(causes: list[tuple[str, Result]]) -> list[Json]:
    longest = max((float(nines.lower) for _, nines in causes if not nines.infinite), default=0) or 1
    return [
        {"label": label, "nines": _floor(n), "share": min(float(n.lower) / longest, 1)}
        for label, n in causes
    ]


def _answer(system: Any, mission: str) -> Json:
    measures = system.measures(mission)
    names = system.usual_results(measures)
    rows = [_row(name, lambda n: system.solve(n, mission=mission)) for name in names]
    common = {"rows": rows, "assumptions": [*map(_in_flags, system.assumptions())]}
    common["notes"] = [*map(_in_flags, system.notes())]
    if "nines" not in names:
        return common
    risk = system.loss_probability(mission)
    risks = {span: system.loss_probability(span) for span in SPANS}
    summary = [*map(_in_flags, system.summary(mission))]
    return common | {
        "nines": _floor(risk.nines),
        "proven": not risk.approximation,
        "summary": summary or [f"The chance of losing data in {mission} is about {_odds(risk)}."],
        "rebuilds": [
            {
                "label": name.removesuffix("rebuild_time").strip("_") or "drive",
                "text": measures[name].note,
            }
            for name in names
            if name.endswith("rebuild_time")
        ],
        "causes": _bars(list(_causes(system, mission, risk.nines))),
        "risks": [{"span": s, "odds": _odds(r), "value": str(r)} for s, r in risks.items()],
    }


def solve(model: str, inputs: dict[str, str]) -> Json:
    try:
        answer, values = _answer(*_built(model, tuple(inputs.items()))), _values(model, inputs)
    except ExactrelError as error:
        named = [
            n
            for n in re.findall(r"`([a-z_]+)`", str(error))
            if n in (*_parameters(model), "mission")
        ]
        field = next((name for name in named if name in inputs), next(iter(named), None))
        return {"error": _in_flags(str(error)), "field": field}
    except CrossedBoundsError as error:
        return {"error": f"internal error: {error}", "field": None}
    return answer | {"command": _command(model, values), "scenario": _scenario(model, values)}


def steps(model: str, inputs: dict[str, str], name: str) -> Json:
    """Values around the present one, as numbers in its unit and as text."""
    field = MISSION if name == "mission" else _field(name, _parameters(model)[name])
    try:
        number, unit = split_unit(inputs.get(name) or str(field["default"]))
    except InputError:
        return {"unit": "", "whole": False, "values": []}
    whole = name != "mission" and _parameters(model)[name].metavar == "N"
    values = [number * Fraction(factor) for factor in FACTORS]
    if whole:
        nearby = range(max(int(number) - 3, 0), int(number) + 4)
        values = [*map(Fraction, nearby if number <= 24 else map(round, values))]
    texts = dict.fromkeys(number_text(value, 12) for value in values)
    return {
        "unit": unit,
        "whole": whole,
        "values": [{"x": float(t), "text": t + unit} for t in texts],
    }


def point(model: str, inputs: dict[str, str]) -> Json | None:
    """None where the layout does not fit."""
    try:
        system, mission = _built(model, tuple(inputs.items()))
        nines = system.solve("nines", mission=mission)
    except ExactrelError:
        return None
    return None if nines.infinite else {"nines": float(_floor(nines, "0.01"))}


def respond(request: str) -> str:
    question, *arguments = json.loads(request)
    answers: dict[str, Callable[..., Any]] = {f.__name__: f for f in (solve, steps, point)}
    return json.dumps(answers[question](*arguments))
