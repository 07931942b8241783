"""The input and output of every verb: a `Request` goes in, and an `Outcome` comes out."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from exactrel.cli.figures import Style, style_for
from exactrel.cli.terminal import with_flags
from exactrel.formats.io.files import STANDARD_STREAM
from exactrel.formats.scenario import Scenario
from exactrel.models import Model
from exactrel.models.base import DEFAULT_MISSION
from exactrel.models.parameters import doubts
from exactrel.studies.reports import Json, depends_on_mission
from exactrel.support.errors import InputError

FAILED_CHECK, INTERRUPTED = 1, 130
INDENTED_ROWS = 100
"""Indenting JSON is slow, and no help on more rows than anyone would read."""


class Outcome(NamedTuple):
    """A verb's report, with how to print it, its exit status and its warnings."""

    report: Json
    as_text: Callable[[Json], str] | None
    """None for JSON."""
    status: int
    warnings: list[str]
    """For standard error, and the JSON's `notes`."""

    @staticmethod
    def of(
        report: Json,
        options: dict[str, Any],
        as_text: Callable[[Json], str],
        status: int = 0,
        warnings: Sequence[str] = (),
    ) -> "Outcome":
        """An outcome that is printed by `as_text`, unless the options ask for JSON or a plot
        instead.
        """
        style = None if options["json"] else as_text
        if options.get("plot") == STANDARD_STREAM:
            style = _nothing
        return Outcome(report, style, status, []).warning_of(warnings)

    def warning_of(self, more: Sequence[str]) -> "Outcome":
        """The same outcome with more warnings."""
        return self._replace(warnings=list(dict.fromkeys([*self.warnings, *more])))

    @property
    def _remarks(self) -> list[str]:
        return [note for note in self.report.get("notes", ()) if note not in self.warnings]

    def as_json(self) -> Json:
        """The report, with the warnings among its notes."""
        notes = list(map(with_flags, self.warnings + self._remarks))
        return self.report | ({"notes": notes} if notes else {})

    def text(self) -> str:
        """What goes to standard output."""
        if self.as_text:
            return self.as_text(self.report | {"notes": self._remarks})
        indent = 2 if len(self.report.get("rows", ())) <= INDENTED_ROWS else None
        return json.dumps(self.as_json(), indent=indent)


def _nothing(report: Json) -> str:
    return ""


@dataclass(frozen=True)
class Request:
    """A parsed command line: the model as a scenario and flags, and the verb's own options."""

    scenario: Scenario
    flags: dict[str, Any]
    """The model's parameters that were given on the command line."""
    options: dict[str, Any]
    """The verb's own."""
    typed: frozenset[str]
    """The names of all that was given on the command line."""

    def __post_init__(self) -> None:
        printed = [name for name, value in self.options.items() if value == STANDARD_STREAM]
        if self.options.get("plot") == STANDARD_STREAM and self.options["json"]:
            printed.append("json")
        if len(printed) > 1:
            raise InputError(
                f"`{printed[0]}` and `{printed[1]}` cannot share standard output; name a file"
            )

    @cached_property
    def model(self) -> Model:
        return self.scenario.build(**self.flags)

    def given(self, *names: str) -> dict[str, Any]:
        """Those of the named options that have a value."""
        return {name: self.options[name] for name in names if self.options[name] is not None}

    @property
    def chosen(self) -> frozenset[str]:
        """The names of all that the user gave, on the command line or in the scenario."""
        return self.typed.union(self.scenario.options, self.scenario.settings)

    @property
    def style(self) -> Style:
        """How numbers are written as text."""
        return style_for(self.chosen & self.options.keys())

    def as_shown(self, report: Json, model: Model | None = None) -> Json:
        """A report as its text has it: the inputs include the files, but no idle default.

        `model` is the report's, if that is not the request's own.
        """
        model = model or self.model
        declared, idle = model.declared(), model.idle_defaults() - self.chosen
        inputs = {
            name: text
            for name, text in (self.file_inputs | report["inputs"]).items()
            if name not in idle or text != str(declared[name].default)
        }
        only, asks_more = self.options.get("only"), {"require_nines", "what_if"} & self.chosen
        if only and not asks_more and "mission" in inputs.keys() - self.chosen:
            measures = model.measures()
            if not any(depends_on_mission(model.result_name(n, measures), measures) for n in only):
                inputs.pop("mission", None)
        return report | {"inputs": inputs}

    @property
    def file_inputs(self) -> dict[str, Any]:
        """The options that name files, as a report lists them among its inputs."""
        if self.scenario.model.inputs_stand_alone:
            return {}
        return {
            key: list(map(str, value)) if isinstance(value, list | tuple) else str(value)
            for key, value in self.scenario.files.items()
        }

    @property
    def doubts(self) -> list[str]:
        """Warnings about the verb's own options."""
        warnings = doubts(self.options)
        if {"jobs", "scheduler"} <= self.typed:
            return [*warnings, "`jobs` has no effect: the `scheduler`'s workers do the work"]
        return warnings

    def unused_option_warnings(self, report: Json, also: str | None = None) -> list[str]:
        """Warn of `mission` or `unit` if it was typed but no result depends on it.

        `also` names a result that was computed but is not in the report.
        """
        if not self.typed & {"mission", "unit"}:
            return []
        measures, unused = self.model.measures(self.options["mission"]), []
        names = [*report["results"], *report.get("unavailable", ()), *filter(None, [also])]
        # Reports list the default among their inputs, and those must read back in silence.
        unusual = "mission" in self.typed and str(self.options["mission"]) != DEFAULT_MISSION
        if unusual and not any(depends_on_mission(name, measures) for name in names):
            unused.append("`mission` has no effect: no result here covers a span of time")
        timed = any("{}" in measures[name].units for name in names)
        symbolic = any("expression" in result for result in report["results"].values())
        if "unit" in self.typed and not timed and not symbolic:
            unused.append("`unit` has no effect: no result here is a time or a rate")
        return unused

    def answer(
        self,
        report: Json,
        as_text: Callable[[Json], str],
        status: int = 0,
        more: Sequence[str] = (),
    ) -> Outcome:
        """The outcome for a report, with warnings about the model and options, and `more`."""
        report = report | {"inputs": self.file_inputs | report["inputs"]}
        warnings = [
            *self.model.notes(),
            *self.doubts,
            *self.scenario.unused_file_warnings(self.model),
            *more,
        ]
        return Outcome.of(
            report, self.options, lambda whole: as_text(self.as_shown(whole)), status, warnings
        )
