"""What each verb does with a model."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from exactrel.arithmetic.errors import MissingInputError
from exactrel.cli import display
from exactrel.formats.export import SUFFIXES, WRITERS, export, parse_format
from exactrel.formats.scenario import Scenario
from exactrel.formats.settings import SETTINGS
from exactrel.formats.text import write_whole
from exactrel.models import Model
from exactrel.models.parameters import Parameter, choice, named, switch
from exactrel.montecarlo.verification import verify
from exactrel.studies import reports
from exactrel.studies.reports import Json

FAILED_CHECK, INTERRUPTED = 1, 130
INDENTED_ROWS = 100
"""Indenting JSON is slow, and no help on more rows than anyone would read."""
_SIMULATION = "duration rel_error max_time lifetime repair_time seed jobs scheduler unit"


class Outcome(NamedTuple):
    text: str
    status: int = 0

    @staticmethod
    def of(
        report: Json, as_json: bool, as_text: Callable[[Json], str], status: int = 0
    ) -> "Outcome":
        indent = 2 if len(report.get("rows", ())) <= INDENTED_ROWS else None
        return Outcome(json.dumps(report, indent=indent) if as_json else as_text(report), status)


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

    @property
    def file_inputs(self) -> dict[str, str]:
        return {key: str(value) for key, value in self.scenario.files.items()}

    def answer(self, report: Json, as_text: Callable[[Json], str], status: int = 0) -> Outcome:
        report = report | {"inputs": self.file_inputs | report["inputs"]}
        return Outcome.of(report, self.options["json"], as_text, status)


def _solve(request: Request) -> Outcome:
    model, options = request.model, request.options
    solving: Json = {"unit": "y", "only": None} | request.given(
        "mission", "only", "digits", "exact", "unit"
    )
    try:
        report = reports.solve_report(model, **solving)
    except MissingInputError:
        if not options["sensitivity"] or options["require_nines"]:
            raise
        return _derive(replace(request, options=options | {"format": "text"}))
    if options["sensitivity"]:
        from exactrel.studies.sensitivities import sensitivity_report

        report |= sensitivity_report(
            model, (options["only"] or [None])[0], options["mission"], options["digits"]
        )
    if target := options["require_nines"]:
        met = model.cautious().solve("nines", mission=options["mission"]) >= target.value
        report |= {"required_nines": str(target), "met": met}
    return request.answer(
        report, display.solution_text, 0 if report.get("met", True) else FAILED_CHECK
    )


_DERIVATION_STYLES = {
    "text": display.derivation_text,
    "latex": display.derivation_latex,
    "python": display.derivation_python,
}


def _derive(request: Request) -> Outcome:
    model, options = request.model, request.options
    unit = options["unit"] or model.symbol_unit
    report = reports.derivations(model, mission=options["mission"], only=options["only"], unit=unit)
    if options["sensitivity"]:
        from exactrel.studies.sensitivities import symbolic_sensitivity

        for result in report["results"].values():
            result["sensitivity"] = symbolic_sensitivity(
                result["expression"], model.name != "chain"
            )
    if options["json"]:
        from exactrel.formats.printing import derivations_json

        report = derivations_json(report)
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


def _sweep(request: Request) -> Outcome:
    from exactrel.cli.sweep import run

    return run(request)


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
        options_of("mission digits exact only unit sensitivity require_nines"),
    ),
    "derive": Verb(
        "Closed forms in the inputs that are left out.",
        _derive,
        options_of(
            "mission only unit sensitivity", format=choice("How to write them", *_DERIVATION_STYLES)
        ),
    ),
    "verify": Verb(
        "A Monte Carlo check of the solved value.",
        _verify,
        options_of("seed rel_error max_time unit"),
    ),
    "simulate": Verb(
        "An event simulation of the system itself.", _simulate, options_of(_SIMULATION)
    ),
    "sweep": Verb(
        "Solve at every point of a grid.",
        _sweep,
        options_of(
            "vary mission digits exact only unit jobs scheduler",
            csv=Parameter(str, "Write CSV to this file, or with none, print it", "[FILE]"),
            plot=Parameter(str, "Draw the results in this .png, .svg or .pdf", "FILE"),
        ),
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
