"""Turn the texts in one column of the form, and any pasted output, into a model."""

import re
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from exactrel import InputError
from exactrel.models.base import DEFAULT_MISSION
from exactrel.models.presets import PRESETS
from exactrel.studies.reports import Json
from exactrel.support.errors import shown

from .form import MODELS, parameters
from .labels import in_words
from .pasted import scenarios

# Between the values of a repeated option: a new line, a semicolon, a comma that is not within a
# number, or a space before the next "SIZE@". Other spaces belong to a value, as in "3@100 FIT".
_SEPARATOR = re.compile(r"[\n;]|,(?!\d)|(?<!\d),|(?<![@\s])\s+(?=[\d.][^\s@]*\s*@)")


def _split(name: str, text: str) -> list[str]:
    """The values in the field of a repeated option."""
    if name != "vdev":
        values = _SEPARATOR.split(text)
    else:  # A vdev holds commas, and its name may hold semicolons.
        lines = text.split("\n")
        values = [v for line in lines for v in ([line] if "name=" in line else line.split(";"))]
    return [value.strip() for value in values if value.strip()]


def field_text(value: str | list[str]) -> str:
    """One of a model's `inputs`, as its field holds it."""
    return value if isinstance(value, str) else "\n".join(v.replace("\n", " ") for v in value)


class Paste(NamedTuple):
    text: str
    pool: str
    """The name of the chosen pool or array."""


@dataclass(frozen=True)
class Layout:
    """One system on the page. As on the command line, its `inputs` override the pasted output."""

    model_name: str
    inputs: dict[str, str] = field(hash=False)
    paste: Paste | None

    @property
    def mission(self) -> str:
        return self.inputs.get("mission", DEFAULT_MISSION)

    @cached_property
    def typed(self) -> Json:
        """The inputs, with a list for each option that may be repeated."""
        known = parameters(self.model_name)
        for name in self.inputs.keys() - known.keys():
            raise InputError(f"this page has no field {shown(name)} for {self.model_name}")
        return {n: _split(n, t) if known[n].repeated else t for n, t in self.inputs.items()}

    @cached_property
    def model(self) -> Any:
        """Raises ExactrelError if the inputs are wrong."""
        keywords = {name: value for name, value in self.typed.items() if name != "mission"}
        if self.paste:
            return scenarios(self.paste.text)[self.paste.pool].build(**keywords)
        return MODELS[self.model_name](**keywords)

    @property
    def from_preset(self) -> dict[str, str]:
        """The values that a preset filled in."""
        values = {name: getattr(self.model, name, None) for name in PRESETS["field"]}
        return {name: str(value) for name, value in values.items() if value and value.source}

    @property
    def from_paste(self) -> Json:
        """The inputs that the pasted output gave."""
        if not self.paste:
            return {}
        known = self.typed.keys() | self.from_preset.keys()
        return {name: value for name, value in self.model.inputs().items() if name not in known}

    @cached_property
    def users_text(self) -> str:
        return "\n".join([*self.inputs.values(), *(self.paste or ())])

    def in_words(self, message: str) -> str:
        """A message about this layout, with labels in place of keys."""
        return in_words(message, self.model_name, self.users_text)


@lru_cache(24)
def _kept(layout: Layout) -> Layout:
    """The first that was equal to it, whose model remembers what has been solved."""
    return layout


def layout_of(model: str, inputs: dict[str, str], paste: dict[str, str] | None) -> Layout:
    """The layout that a question from the page is about."""
    return _kept(Layout(model, inputs, Paste(**paste) if paste else None))
