"""What each verb does with a model."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from exactrel.cli import display
from exactrel.formats import reports
from exactrel.formats.export import SUFFIXES, WRITERS, export, parse_format
from exactrel.formats.reports import Json
from exactrel.formats.scenario import Scenario
from exactrel.formats.settings import SETTINGS
from exactrel.formats.text import write_whole
from exactrel.models import Model
from exactrel.models.parameters import Parameter, choice, named, switch
from exactrel.montecarlo.verification import verify

FAILED_CHECK, INTERRUPTED = 1, 130
_SIMULATION = "duration rel_error max_time lifetime repair_time seed jobs scheduler unit"


class Outcome(NamedTuple):
    text: str
    status: int = 0


@dataclass(frozen=True)
class Request:
    scenario: Scenario
    flags: dict[str, Any]
    """The model's parameters that were given on the command line."""
    options: dict[str, Any]
    """The verb's own."""

    @cached_property
    def model(self) -> Model:
        return self.scenario.build(**self.flags)

    def given(self, *names: str) -> dict[str, Any]:
        return {name: self.options[name] for name in names if self.options[name] is not None}

    def answer(self, report: Json, as_text: Callable[[Json], str], status: int = 0) -> Outcome:
        files = {key: str(value) for key, value in self.scenario.files.items()}
        report = report | {"inputs": files | report["inputs"]}
        return Outcome(
            json.dumps(report, indent=2) if self.options["json"] else as_text(report), status
        )


def _solve(request: Request) -> Outcome:
    options: Json = {"unit": "y", "only": None} | request.given(
        "mission", "only", "digits", "exact", "unit"
    )
    return request.answer(reports.solve_report(request.model, **options), display.solution_text)


_DERIVATION_STYLES = {
    "text": display.derivation_text,
    "latex": display.derivation_latex,
    "python": display.derivation_python,
}


def _derive(request: Request) -> Outcome:
    model, options = request.model, request.options
    unit = options["unit"] or model.symbol_unit
    report = reports.derivations(model, mission=options["mission"], only=options["only"], unit=unit)
    if options["json"]:
        report = reports.derivations_json(report)
    return request.answer(report, _DERIVATION_STYLES[options["format"]])


def _verify(request: Request) -> Outcome:
    experiment = verify(request.model, **request.given("seed", "rel_error", "max_time", "unit"))
    report = reports.experiment_report(request.model, experiment)
    return request.answer(report, display.experiment_text, 0 if experiment.agrees else FAILED_CHECK)


def _simulate(request: Request) -> Outcome:
    from exactrel.montecarlo.simulation import simulate

    experiment = simulate(request.model, **request.given(*_SIMULATION.split()))
    report = reports.experiment_report(
        request.model, experiment, **request.given("duration", "lifetime", "repair_time")
    )
    return request.answer(
        report, display.experiment_text, INTERRUPTED if experiment.interrupted else 0
    )


def _export(request: Request) -> Outcome:
    output = request.options["output"]
    format = request.options["format"] or SUFFIXES.get(Path(output or "").suffix.lower(), "prism")
    text = export(request.model, format, unit=request.options["unit"])
    if output:
        write_whole(output, text)
    report = reports.heading(request.model) | {"format": format, "text": text}
    return request.answer(report, lambda _: "" if output else text.rstrip("\n"))


class Verb(NamedTuple):
    help: str
    run: Callable[[Request], Outcome]
    options: dict[str, Parameter[Any]]


JSON = named(json=switch("Print one JSON object and nothing else"))


def options_of(settings: str, **own: Parameter[Any]) -> dict[str, Parameter[Any]]:
    return {name: SETTINGS[name] for name in settings.split()} | named(**own) | JSON


VERBS = {
    "solve": Verb(
        "Numbers, to any count of proven digits.",
        _solve,
        options_of("mission digits exact only unit"),
    ),
    "derive": Verb(
        "Closed forms in the inputs that are left out.",
        _derive,
        options_of("mission only unit", format=choice("How to write them", *_DERIVATION_STYLES)),
    ),
    "verify": Verb(
        "A Monte Carlo check of the solved value.",
        _verify,
        options_of("seed rel_error max_time unit"),
    ),
    "simulate": Verb(
        "An event simulation of the system itself.", _simulate, options_of(_SIMULATION)
    ),
    "export": Verb(
        "The model's chain, for other tools.",
        _export,
        options_of(
            "unit",
            format=Parameter(
                parse_format, "By default the output's suffix, or prism", "|".join(WRITERS)
            ),
            output=Parameter(str, "Write to this file", "FILE"),
        ),
    ),
}
