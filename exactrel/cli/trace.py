"""The verb `trace`: report on a failure log, and write its replay, plots or a resampled copy."""

import json
import textwrap
from decimal import Decimal
from functools import partial
from typing import Any

import click

from exactrel.arithmetic.numbers import to_fmpq
from exactrel.arithmetic.quantities import SECONDS
from exactrel.arithmetic.rounding import decimal_text, round_fraction
from exactrel.cli import display
from exactrel.cli.commands import model_command
from exactrel.cli.figures import Style
from exactrel.cli.requests import Outcome, Request
from exactrel.cli.verbs import Verb, options_of
from exactrel.formats.io.files import STANDARD_STREAM, write_whole
from exactrel.formats.scenario import Scenario
from exactrel.formats.spreadsheets import csv_text
from exactrel.models.parameters import Parameter, count, several
from exactrel.models.trace import Trace
from exactrel.models.trace.burst_rates import SystemKeywords
from exactrel.models.trace.failure_log import FailureLog
from exactrel.montecarlo.bootstrap import bootstrap, resample
from exactrel.studies import reports
from exactrel.support.errors import InputError

_TABLES = ("csv", "resample")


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


def _system_option_lines(options: SystemKeywords) -> list[str]:
    """The options as flags and as TOML. None of their characters is special to a shell."""
    flags = (
        f"--{name.replace('_', '-')} {entry}"
        for name, value in options.items()
        for entry in several(value)
    )
    lines = ["", "Options for system, estimated from the counts above", "  " + " ".join(flags)]
    lines += ["", "The same for a scenario file"]
    for name, value in options.items():
        key = f"{name} = {json.dumps(value)}"
        lines += textwrap.wrap(key, 100, initial_indent="  ", subsequent_indent="    ")
    return lines


def _report_text(report: reports.Json, style: Style) -> str:
    body = display.result_lines(report["results"], style)
    if report.get("system_options"):
        body += _system_option_lines(report["system_options"])
    return "\n".join([*display.opening(report), display.solution_text(report, style, body)])


def _check_outputs(request: Request) -> None:
    """Before the log is read, which may take minutes."""
    options = request.options
    if options["plot"]:
        from exactrel.cli.plots import check_plot_name

        check_plot_name(options["plot"])
    if options["csv"] and not (
        request.flags.get("replay") or request.scenario.options.get("replay")
    ):
        raise InputError("`csv` writes the replay; give `replay` a code, as in 6+3=1e6")
    for name in _TABLES:
        if options[name] == STANDARD_STREAM and options["json"]:
            raise InputError(f"`{name}` and `json` cannot share standard output; name a file")


def _run(request: Request) -> Outcome:
    _check_outputs(request)
    trace, options = request.model, request.options
    assert isinstance(trace, Trace)
    if options["plot"] and trace.why_no_bursts:
        raise InputError(f"`plot` draws bursts, and {trace.why_no_bursts}")
    unit = options["unit"] or "y"
    wanted: dict[str, Any] = {key: options[key] for key in ("only", "digits", "exact")}
    report = reports.solve_report(trace, mission="1y", unit=unit, **wanted)
    if trace.within and not (options["only"] or trace.burst_rates.why_no_options):
        report["system_options"] = trace.system_options()
    if options["bootstrap"]:
        experiment = bootstrap(trace, options["bootstrap"], seed=options["seed"], unit=unit)
        report["bootstrap"] = {
            name: reports.estimate_json(e) for name, e in experiment.results.items()
        }
        notes = [*report.get("notes", ()), *experiment.notes]
        report |= {"seed": str(experiment.seed), "notes": notes}
    if options["resample"]:
        write_whole(options["resample"], _log_text(resample(trace, seed=options["seed"])))
    if options["csv"]:
        write_whole(options["csv"], _series_text(trace, unit, options["digits"]))
    if options["plot"]:
        from exactrel.cli.plots import save, trace_figure

        save(trace_figure(trace), options["plot"])
    unused = []
    if "seed" in request.typed and not (options["bootstrap"] or options["resample"]):
        unused.append("`seed` has no effect: it applies only to `bootstrap` and `resample`")
    printed = STANDARD_STREAM in (options[name] for name in _TABLES)
    as_text = partial(_report_text, style=request.style)
    return request.answer(report, (lambda _: "") if printed else as_text, more=unused)


def command() -> click.Command:
    options = options_of(
        "digits exact only unit seed",
        plot=Parameter(str, "Draw burst sizes, durations and the replay", "FILE"),
        csv=Parameter(str, "Write the replay over time", "FILE"),
        bootstrap=count("Give intervals from this many resampled logs", minimum=40),
        resample=Parameter(str, "Write one resampled log", "FILE"),
    )
    return model_command("trace", Verb("", _run, options), Scenario(Trace))
