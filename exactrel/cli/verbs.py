"""The verbs that take a model: what each one runs, and which options it has."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from exactrel.cli import display
from exactrel.cli.early_results import EarlyResults
from exactrel.cli.requests import FAILED_CHECK, INTERRUPTED, Outcome, Request
from exactrel.formats.chains.kinds import FORMATS, SUFFIXES, parse_format
from exactrel.formats.io.files import STANDARD_STREAM, write_whole
from exactrel.formats.settings import SETTINGS
from exactrel.models.base import MAX_ORDER
from exactrel.models.inputs import naming_all_missing
from exactrel.models.parameters import Parameter, choice, count, named, switch
from exactrel.montecarlo.verify.dispatch import verify
from exactrel.studies import reports
from exactrel.studies.reports import Json
from exactrel.support.errors import MissingInputError

_SIMULATION = (
    "duration rel_error max_time lifetime repair_time method mission seed jobs scheduler unit"
)


def _solve(request: Request) -> Outcome:
    if not (systems := request.scenario.systems()):
        return _solve_one(request)
    from exactrel.cli.several import solve_each

    return solve_each(request, systems, partial(_solve_one, is_alone=len(systems) == 1))


def _solve_one(request: Request, is_alone: bool = True) -> Outcome:
    model, options = request.model, request.options
    solving: Json = {"unit": "y", "only": None} | request.given(
        "mission", "only", "digits", "exact", "unit"
    )
    with EarlyResults(request, printing=is_alone and not options["json"]) as early:
        try:
            report = reports.solve_report(model, **solving, watch=early.see)
            report |= _further_questions(request)
        except MissingInputError:
            if not options["sensitivity"] or options["require_nines"]:
                raise
            options["format"] = "text"
            return _derive(request)
        except KeyboardInterrupt:
            if (known := early.interrupted()) is None:
                raise
            return request.answer(known, early.rest, INTERRUPTED)
    unused = request.unused_option_warnings(report, "nines" if options["require_nines"] else None)
    return request.answer(
        report, early.rest, 0 if report.get("met", True) else FAILED_CHECK, unused
    )


def _further_questions(request: Request) -> Json:
    model, options, answers = request.model, request.options, Json()
    if options["sensitivity"]:
        from exactrel.studies.sensitivities import sensitivity_report

        answers |= sensitivity_report(
            model, (options["only"] or [None])[0], options["mission"], options["digits"]
        )
    unasked = request.scenario.shows_what_if and not options["only"]
    if (options["what_if"] or unasked) and not options["no_what_if"]:
        from exactrel.studies.what_if import check_offers_changes, what_if_rows

        check_offers_changes(model)
        rows = what_if_rows(model, options["mission"], options["digits"])
        answers["what_if"] = [row | {"inputs": request.file_inputs | row["inputs"]} for row in rows]
    if target := options["require_nines"]:
        answers |= {"required_nines": str(target)} | target.verdict(model, options["mission"])
    return answers


def _derive(request: Request) -> Outcome:
    from exactrel.cli.derive import run

    return run(request)


def _verify(request: Request) -> Outcome:
    with naming_all_missing(request.model):
        experiment = verify(request.model, **request.given("seed", "rel_error", "max_time", "unit"))
    report = reports.experiment_report(request.model, experiment)
    as_text = partial(display.experiment_text, style=request.style)
    return request.answer(report, as_text, 0 if experiment.agrees else FAILED_CHECK)


def _simulate(request: Request) -> Outcome:
    from exactrel.montecarlo.simulate.dispatch import simulate

    options = request.given(*_SIMULATION.split())
    if "mission" not in request.chosen:
        del options["mission"]
    with naming_all_missing(request.model):
        experiment = simulate(request.model, **options)
    inputs = {name: options.get(name) for name in ("duration", "lifetime", "repair_time")}
    if "loss_probability" in experiment.results:
        inputs["mission"] = options.get("mission")
    report = reports.experiment_report(request.model, experiment, **inputs)
    as_text = partial(display.experiment_text, style=request.style)
    return request.answer(report, as_text, INTERRUPTED if experiment.interrupted else 0)


def _sweep(request: Request) -> Outcome:
    from exactrel.cli.sweep import run

    return run(request)


def _export(request: Request) -> Outcome:
    from exactrel.formats.chains.export import export_with_notes

    output = None if request.options["output"] == STANDARD_STREAM else request.options["output"]
    format = request.options["format"] or SUFFIXES.get(Path(output or "").suffix.lower(), "prism")
    text, warnings = export_with_notes(request.model, format, request.options["unit"])
    if output:
        write_whole(output, text)
    report = reports.heading(request.model) | {"format": format, "text": text}
    return request.answer(report, lambda _: "" if output else text.rstrip("\n"), more=warnings)


class Verb(NamedTuple):
    """A verb's line of help, the function that runs it, and its own options."""

    help: str
    run: Callable[[Request], Outcome]
    options: dict[str, Parameter[Any]]


JSON = named(json=switch("Print one JSON object and nothing else"))


def options_of(settings: str, **own: Parameter[Any]) -> dict[str, Parameter[Any]]:
    """A verb's options: the `SETTINGS` named in a space-separated list, its `own`, and `json`."""
    return {name: SETTINGS[name] for name in settings.split()} | named(**own) | JSON


VERBS = {
    "solve": Verb(
        "Numbers, to any count of proven digits.",
        _solve,
        options_of(
            "mission digits exact only unit sensitivity what_if require_nines",
            no_what_if=switch("Leave out the what-if table that a pool's pasted output gets"),
        ),
    ),
    "derive": Verb(
        "Closed forms in the inputs that are left out.",
        _derive,
        options_of(
            "mission only unit sensitivity",
            format=choice("How to write them", "text", "latex", "python"),
            order=count(
                "Also the leading term with this many corrections, and their errors at given rates",
                minimum=0,
                maximum=MAX_ORDER,
            ),
            full=switch("Print forms whole however long, and work longer on large ones"),
            check=Parameter(str, "Hold this formula to the model; exit 1 if it differs", "FORMULA"),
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
                parse_format, "By default the output's suffix, or prism", "|".join(FORMATS)
            ),
            output=Parameter(str, "Write to this file", "FILE"),
        ),
    ),
}
