"""Scenario files: a model's name, with its options as keys."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from exactrel.arithmetic.errors import InputError, located, shown, suggestion
from exactrel.formats.documents import Document, parse_document
from exactrel.formats.settings import SETTINGS
from exactrel.formats.text import FilePath, read_text
from exactrel.models import MODELS, Model, model_class
from exactrel.models.parameters import parse_choice

FILE_MODELS = {"chain": "A chain file"}
"""The models that take a file as their argument, which a scenario names under `file`."""


@dataclass(frozen=True)
class Scenario:
    """Options that are read and checked one by one, but not yet against each other."""

    model: type[Model]
    options: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    path: Path | None = None
    files: dict[str, str] = field(default_factory=dict)
    """The files that stand behind the options, by the key that names each."""

    def build(self, **overrides: Any) -> Model:
        """An override replaces the saved value, and any other way of saying the same thing."""
        declared = self.model.declared()
        for name in overrides.keys() & declared.keys():
            overrides[name] = declared[name].read(overrides[name])
        try:
            return self.model.overriding(self.options, overrides)
        except InputError as error:
            if self.path is None or str(error).startswith(str(self.path)):
                raise
            raise type(error)(f"{self.path}: {error}") from None


def _model_of(document: Document, expected: str | None) -> type[Model]:
    name = document.table.get("model", "chain" if "transitions" in document.table else expected)
    if name is None:
        raise InputError(f'{document.path}: name a model, as in model = "raid"')
    with located(f"{document.place('model')}: model"):
        name = parse_choice(name, tuple(MODELS))
        if expected not in (None, name):
            raise InputError(f"the file describes a {name}, not a {expected}")
    return model_class(name)


def _from_document(document: Document, expected: str | None) -> Scenario:
    model = _model_of(document, expected)
    table = {key: value for key, value in document.table.items() if key != "model"}
    scenario = Scenario(model, path=document.path)
    if model.name == "chain":
        from exactrel.formats.chain_file import placed_chain_parts

        table |= placed_chain_parts(document)
        scenario.files["file"] = str(document.path)
    if expected is None and model.name in FILE_MODELS and "file" in table:
        scenario = read_scenario(document.path.parent / str(table.pop("file")), model.name)
        if isinstance(saved := scenario.options.get("parameters"), tuple) and "parameters" in table:
            table["parameters"] = saved + model.declared()["parameters"].read(table["parameters"])
    declared = model.declared()
    for key, value in table.items():
        with located(document.place(key)):
            if key in declared:
                scenario.options[key] = _as_key(declared[key].read, value, key)
            elif key in SETTINGS:
                scenario.settings[key] = _as_key(SETTINGS[key].read, value, key)
            else:
                raise InputError(
                    f"unknown key {shown(key)}; {suggestion(key, declared | SETTINGS)}"
                )
    return scenario


def _as_key(read: Any, value: object, key: str) -> Any:
    """In a file the parameter is a key, and should not be shown as a flag."""
    try:
        return read(value)
    except InputError as error:
        raise InputError(str(error).replace(f"`{key}`", key, 1)) from None


def read_scenario(path: FilePath, expected: str | None = None) -> Scenario:
    """Read a scenario, or the file argument of the expected model."""
    return _from_document(parse_document(read_text(path), path), expected)


def load(path: FilePath, **overrides: Any) -> Model:
    """The model that a scenario or chain file describes. Keywords override the file's keys."""
    return read_scenario(path).build(**overrides)
