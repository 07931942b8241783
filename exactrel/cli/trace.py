"""The verb `trace`."""

from decimal import Decimal
from typing import Any

import click

from exactrel.arithmetic.numbers import to_fmpq
from exactrel.arithmetic.quantities import SECONDS
from exactrel.arithmetic.rounding import decimal_text, round_fraction
from exactrel.cli import display
from exactrel.cli.commands import model_command
from exactrel.cli.verbs import Outcome, Request, Verb, options_of
from exactrel.formats.scenario import Scenario
from exactrel.formats.spreadsheets import csv_text
from exactrel.formats.text import write_whole
from exactrel.models.failure_log import FailureLog
from exactrel.models.parameters import Parameter, count
from exactrel.models.trace import Trace
from exactrel.montecarlo.bootstrap import bootstrap, resample
from exactrel.studies import reports


def _series_text(trace: Trace, unit: str, digits: int) -> str:
    rows = (
        [
            decimal_text(round_fraction(to_fmpq(x), digits).value)
            for x in (seconds / SECONDS[unit], stripes)
        ]
        for seconds, stripes in trace.unavailable_stripes()
    )
    return csv_text([[f"time_{unit}", "unavailable_stripes"], *rows])


def _log_text(log: FailureLog) -> str:
    def seconds(ticks: int | None) -> str:
        return "" if ticks is None else f"{Decimal(f'{ticks}e-9'):f}"

    rows = (
        [
            seconds(o.start),
            seconds(o.end),
            *(text.replace("\0", "#") for text in (o.node, o.rack, o.cause)),
        ]
        for o in log.outages
    )
    return csv_text([["start_s", "end_s", "node", "rack", "cause"], *rows])


def _run(request: Request) -> Outcome:
    trace, options = request.model, request.options
    assert isinstance(trace, Trace)
    unit = options["unit"] or "y"
    wanted: dict[str, Any] = {key: options[key] for key in ("only", "digits", "exact")}
    report = reports.solve_report(trace, mission="1y", unit=unit, **wanted)
    if options["bootstrap"]:
        experiment = bootstrap(trace, options["bootstrap"], seed=options["seed"], unit=unit)
        report["bootstrap"] = {
            name: reports.estimate_json(e) for name, e in experiment.results.items()
        }
        report |= {"seed": str(experiment.seed), "notes": list(experiment.notes)}
    if options["csv"]:
        write_whole(options["csv"], _series_text(trace, unit, options["digits"]))
    if options["resample"]:
        write_whole(options["resample"], _log_text(resample(trace, seed=options["seed"])))
    if options["plot"]:
        from exactrel.cli.plots import save, trace_figure

        save(trace_figure(trace), options["plot"])
    return request.answer(report, display.solution_text)


def command() -> click.Command:
    options = options_of(
        "digits exact only unit seed",
        plot=Parameter(str, "Draw burst sizes, durations and the replay", "FILE"),
        csv=Parameter(str, "Write the replay over time", "FILE"),
        bootstrap=count("Give intervals from this many resampled logs", minimum=40),
        resample=Parameter(str, "Write one resampled log", "FILE"),
    )
    return model_command("trace", Verb("", _run, options), Scenario(Trace))
