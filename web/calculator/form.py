"""The form of each model, made from its declared parameters, with its examples and presets."""

import tomllib
from pathlib import Path
from typing import Any

from exactrel import Pool, Raid, System
from exactrel.models.base import DEFAULT_MISSION
from exactrel.models.parameters import Parameter, time
from exactrel.models.presets import PRESETS
from exactrel.studies.reports import Json

from .labels import CHOICE_LABELS, FIELD_LABELS, HELP_TEXTS, MODEL_LABELS, in_words

MODELS: dict[str, Any] = {"system": System, "pool": Pool, "raid": Raid}
_MISSION = time(
    "The time that the chance of loss covers", default=DEFAULT_MISSION, topic="Over what time"
)
_FOR_FILES = ("tier", "pool", "partial")
_NUMERIC = ("N", "TIME", "SIZE", "BANDWIDTH", "SHARE", "RATE")
_RATES_TOPIC = "The drives' rates"
_OPENING_CHARTS = {"system": "parity", "pool": "replacement_time", "raid": "parity"}


def parameters(model: str) -> dict[str, Parameter[Any]]:
    """Those that have a field, by name."""
    declared = MODELS[model].declared().items()
    fields = {n: p for n, p in declared if (p.metavar or p.show) and n not in _FOR_FILES}
    return fields | {"mission": _MISSION}


def _choice(value: str) -> Json:
    return {"value": value, "label": CHOICE_LABELS.get(value, value.capitalize())}


def _field(model: str, name: str, parameter: Parameter[Any]) -> Json:
    choices = parameter.metavar.split("|") if "|" in parameter.metavar else []
    help_text = HELP_TEXTS.get((model, name), parameter.help)
    if parameter.repeated:
        help_text = help_text.partition("; repeat")[0] + ". For several, write one on each line"
    is_preset = name == "preset" or name in PRESETS["field"]
    return {
        "name": name,
        "label": FIELD_LABELS[model].get(name, name),
        "help": in_words(help_text, model),
        # What a preset fills in stands right below it.
        "topic": _RATES_TOPIC if is_preset else in_words(parameter.topic or "The layout", model),
        "default": str(parameter.default) if type(parameter.default) in (str, int) else "",
        "choices": list(map(_choice, ["true"] if parameter.metavar == "SWITCH" else choices)),
        "varies": parameter.metavar in _NUMERIC,
        "repeated": parameter.repeated,
    }


def _fields(model: str) -> list[Json]:
    """First the topics that describe the layout, then the preset with its fields, then the rest."""
    fields = {name: _field(model, name, p) for name, p in parameters(model).items()}
    rates = [fields.pop(name) for name in ("preset", *PRESETS["field"]) if name in fields]
    topics = {fields[name]["topic"] for name in ("drive_size", "data") if name in fields}
    layout = [field for field in fields.values() if field["topic"] in topics]
    return [*layout, *rates, *(field for field in fields.values() if field not in layout)]


def _presets(model: str) -> Json:
    """For each preset, and each field that it can fill in, the value and its source."""
    return {
        preset: {name: entry for name, entry in values.items() if name in parameters(model)}
        for preset, values in PRESETS.items()
    }


def describe(examples_file: Path) -> Json:
    """All that the page needs to draw the form of each model."""
    examples = tomllib.loads(examples_file.read_text(encoding="utf-8"))
    return {
        model: {
            "label": MODEL_LABELS[model],
            "fields": _fields(model),
            "presets": _presets(model),
            "examples": examples[model],
            "baseOfShortLinks": examples[model][examples["base_of_short_links"][model]],
            "openingChart": _OPENING_CHARTS[model],
        }
        for model in MODELS
    }
