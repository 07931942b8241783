"""The verb `design`: search for the cheapest layouts that meet a durability target.

With `--find`, it searches instead for the furthest value of one parameter that meets it.
"""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

import click

from exactrel.cli import display
from exactrel.cli.commands import VerbGroup, finish, given, is_flag, options_for
from exactrel.cli.figures import Style, style_for
from exactrel.cli.help import OUTPUT, TopicCommand, with_help_as_flag
from exactrel.cli.requests import Outcome, Request
from exactrel.cli.terminal import printable, progress_shown, with_flags
from exactrel.cli.verbs import Verb, options_of
from exactrel.formats.documents import plain_key
from exactrel.formats.scenario import Scenario
from exactrel.models import Model
from exactrel.models.parameters import Parameter, doubts, read_all
from exactrel.studies.design_limits import NINES
from exactrel.studies.designs import LIMITS, design, search_of
from exactrel.studies.reports import Json
from exactrel.studies.thresholds import threshold
from exactrel.support.errors import InputError

SHOWN_FRONT = 25


def _layout_table(rows: list[Json], style: Style) -> list[str]:
    nines = "nines_low" if "nines_low" in rows[0]["results"] else "nines"
    cost = "cost" if "cost" in rows[0] else ""
    cells = [["code", "placement", "drives", "overhead", "scatter", nines, cost]]
    for row in rows:
        inputs = row["inputs"]
        settings = (f"--{key} {inputs[key]}" for key in ("scatter", "racks") if key in inputs)
        cells.append(
            [
                f"{inputs['data']}+{inputs['parity']}",
                " ".join([inputs["placement"], *settings]),
                inputs["drives"],
                f"{Decimal(row['overhead']):.1%}",
                row["scatter_width"],
                style.value(nines, row["results"][nines]),
                row.get("cost", ""),
            ]
        )
    return display.table(cells)


def _layouts_text(report: Json, style: Style) -> str:
    if report["met"]:
        basis = "proven for the model" if report["proven"] else "by an approximation"
        lines = [
            f"The cheapest layouts that reach {report['target']} nines when only drives fail ({basis})",
            *_layout_table(report["rows"], style),
        ]
    else:
        lines = [
            f"No layout reaches {report['target']} nines. The closest is",
            *_layout_table([report["closest"]], style),
        ]
    front = report["front"]
    lines += [
        "",
        "The front: each has more nines than any cheaper one",
        *_layout_table(front[:SHOWN_FRONT], style),
    ]
    if len(front) > SHOWN_FRONT:
        lines.append(f"  ... and {len(front) - SHOWN_FRONT} dearer ones in --json")
    lines += display.section(
        "Left out; together these can cost five nines or more", report["left_out"]
    )
    lines += display.section("Assumptions", report["assumptions"])
    return "\n".join([*lines, "", "To count what is left out, use `exactrel design system`."])


def _with_target_nines(report: Json) -> Json:
    """The report with only those nines on its front that the target is for."""
    from exactrel.cli.design_tables import shown_nines

    front = [
        row | {"results": {"nines": row["results"][shown_nines(row["results"])[0]]}}
        for row in report["front"]
    ]
    return report | {"front": front}


def _designed(options: dict[str, Any], search: Callable[..., Json]) -> Json:
    """Run a search with the options for output, and plot its Pareto front if that is asked for."""
    if options["plot"]:
        from exactrel.cli.plots import check_plot_name, front_figure, save

        check_plot_name(options["plot"])
    report = search(
        mission=options["mission"], digits=options["digits"], unit=options["unit"] or "y"
    )
    if options["plot"]:
        save(front_figure(_with_target_nines(report)), options["plot"])
    return report


def _search(**flags: Any) -> int:
    flags = given(flags)
    as_text = partial(_layouts_text, style=style_for(flags))
    options = read_all(_OPTIONS, {key: flags.pop(key) for key in _OPTIONS if key in flags})
    with progress_shown():
        report = _designed(options, partial(design, **flags))
    warnings = report.get("notes", []) + doubts(options)
    if options["unit"] and not options["json"]:
        warnings.append("`unit` has no effect: only `json` shows times")
    return finish(Outcome.of(report, options, as_text, warnings=warnings))


def _threshold_text(report: Json, request: Request, model: Model) -> str:
    name, value, target = (report[key] for key in ("find", "value", "target"))
    if "obstacles" in report:
        verdict = f"No {name} can reach {target} nines: {'; '.join(report['obstacles'])}."
    elif not report["met"]:
        verdict = (
            f"No {name} that was tried reaches {target} nines, so they are out of reach by this "
            f"change alone. The closest is {value}."
        )
    elif "limit" in report:
        verdict = f"For {target} nines, {name} can be at {report['limit']} {value}."
    else:
        verdict = f"{target} nines hold for every {name} that was tried, as far as {value}."
    if report["met"] and not report["proven"]:
        verdict += " That rests on an approximation."
    row = report.get("closest") or report["rows"][0]
    solution = display.solution_text(request.as_shown(row, model) | {"notes": []}, request.style)
    return f"{printable(with_flags(verdict))}\n\n{solution}"


def _find(request: Request) -> Outcome:
    scenario = request.scenario.read_files(
        request.flags | {plain_key(request.options["find"]): None}
    )
    fixed = scenario.model.merged(scenario.options, request.flags)
    report = threshold(
        scenario.model, **request.given("find", "nines", "mission", "digits", "unit"), **fixed
    )
    for row in report["rows"]:
        row["inputs"] = request.file_inputs | row["inputs"]
    model = scenario.model.overriding(
        fixed, scenario.model.changes({report["find"]: report["value"]})
    )
    as_text = partial(_threshold_text, request=request, model=model)
    warnings = request.doubts + report.get("notes", [])
    return Outcome.of(report, request.options, as_text, warnings=warnings)


def _search_or_find(limits: list[str], request: Request) -> Outcome:
    from exactrel.cli.design_tables import layouts_text

    options = request.options
    if options["find"]:
        unused = sorted(request.typed & {*limits, "plot"} - {"nines"})
        outcome = _find(replace(request, options=options | {"plot": None}))
        return outcome.warning_of([f"`{name}` has no effect with `find`" for name in unused])
    if options["capacity"] is None:
        raise InputError("give `capacity` to search layouts, or `find` to push one parameter")
    scenario = request.scenario.read_files()
    fixed = scenario.model.merged(scenario.options, request.flags)
    chosen = request.given(*request.typed.intersection(limits))
    report = _designed(options, partial(design, scenario.model, **fixed, **chosen))
    for row in filter(None, [*report["rows"], *report["front"], report.get("closest")]):
        row["inputs"] = request.file_inputs | row["inputs"]
    warnings = report.get("notes", []) + request.doubts
    if "unit" in request.typed and not options["json"]:
        warnings.append("`unit` has no effect: only `json` shows times in it")
    return Outcome.of(report, options, layouts_text, warnings=warnings)


_OPTIONS = options_of("mission digits unit", plot=Parameter(str, "Draw the front", "FILE"))
_FIND: Parameter[str] = Parameter(
    str,
    "The parameter to push as far as the target allows, such as mttr or afr",
    "NAME",
    required=True,
)
_HELP = """The cheapest layouts that reach a target.

Alone, it counts only failing drives. For hosts, racks, read errors and rebuild times,
name the model system (see `exactrel help design system`):

\b
exactrel design system --capacity 10PB --nines 11 --drives-per-host 24 --drive-size 20TB \\
  --afr 1.5% --host-afr 1% --rebuild-speed 50MB/s --ure 1e-15

With any model or scenario first, and --find, it gives instead the furthest value of one parameter:

\b
exactrel design raid --data 17 --parity 3 --afr 1% --nines 11 --find mttr
"""


class _OfModel(VerbGroup):
    def verb_for(self, scenario: Scenario) -> Verb:
        if (module := search_of(scenario.model)) is None:
            return self.verb
        limits = {
            name: replace(limit, required=name == "nines", topic="What is needed")
            for name, limit in module.LIMITS.items()
        }
        find = replace(_FIND, required=False, help=f"Instead of a search: t{_FIND.help[1:]}")
        options = limits | _OPTIONS | options_of("", find=find)
        return Verb(self.verb.help, partial(_search_or_find, list(limits)), options)


class _Design(TopicCommand):
    def make_context(
        self,
        info_name: str | None,
        args: list[str],
        parent: click.Context | None = None,
        **extra: Any,
    ) -> click.Context:
        args = with_help_as_flag(args)
        if args and not is_flag(args[0]):
            verb = Verb(
                "The furthest value of one parameter that meets a target.",
                _find,
                options_of("mission digits unit", nines=NINES, find=_FIND),
            )
            return _OfModel("design", verb).make_context(info_name, args, parent, **extra)
        return super().make_context(info_name, args, parent, **extra)


def command() -> click.Command:
    return _Design(
        "design",
        callback=_search,
        params=[
            *options_for(LIMITS.values(), "What is needed"),
            *options_for(_OPTIONS.values(), OUTPUT),
        ],
        help=_HELP,
    )
