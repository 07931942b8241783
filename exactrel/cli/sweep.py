"""The verb `sweep`: solve a grid of models, and write a table, CSV, JSON or a plot."""

from exactrel.cli.display import section, table
from exactrel.cli.figures import Style
from exactrel.cli.requests import Outcome, Request
from exactrel.cli.terminal import with_flags
from exactrel.formats.documents import plain_key
from exactrel.formats.io.files import STANDARD_STREAM, write_whole
from exactrel.formats.spreadsheets import csv_text
from exactrel.studies.reports import Json
from exactrel.studies.sweeps import bounded_results, result_units, sweep
from exactrel.support.errors import InputError

SHOWN_NOTES = 10


def _remark(row: Json) -> str:
    missing = (f"{name}: {why}" for name, why in row.get("unavailable", {}).items())
    return row.get("error") or with_flags("; ".join(missing))


def _heading(name: str, key: str, unit: str) -> str:
    label = name if key == "value" else f"{name}_{key}"
    return f"{label} ({unit})" if unit else label


def _column(rows: list[Json], name: str, key: str, style: Style | None) -> list[str]:
    """The heading and the cells for one key of one result."""
    results = [row["results"][name] for row in rows if name in row["results"]]
    unit, cells = results[-1]["unit"], [result.get(key, "") for result in results]
    if style and key == "value":
        unit, cells = style.column(name, results)
    written = iter(cells)
    return [
        _heading(name, key, unit),
        *(next(written) if name in r["results"] else "" for r in rows),
    ]


def _cells(rows: list[Json], keys: tuple[str, ...], style: Style | None = None) -> list[list[str]]:
    """The table's cells, with a column for each of these keys of each result.

    With a `style`, a result that is only a bound says so in its cell. Without one, the cells are
    those of the JSON, and a bound has a column of its own.
    """
    marked = () if style else bounded_results(rows)
    columns = [
        _column(rows, name, key, style)
        for name in result_units(rows)
        for key in ((*keys, "bound") if name in marked else keys)
    ]
    points = [[*rows[0]["varied"]], *([*row["varied"].values()] for row in rows)]
    errors = ["error", *map(_remark, rows)]
    return [[*point, *cells] for point, *cells in zip(points, *columns, errors)]


def _text(rows: list[Json], exact: bool, style: Style) -> str:
    cells = _cells(rows, ("value", "exact") if exact else ("value",), style)
    if not any(line[-1] for line in cells[1:]):
        cells = [line[:-1] for line in cells]
    solved = [row for row in rows if row["results"]]
    common = [
        note
        for note in solved[0]["assumptions"]
        if all(note in row["assumptions"] for row in solved)
    ]
    caveats = (
        f"{name}: {r['approximation']}"
        for row in solved
        for name, r in row["results"].items()
        if "approximation" in r
    )
    notes = section("Approximations", list(dict.fromkeys(caveats))[:10]) + section(
        "Assumptions", common
    )
    return "\n".join(table(cells, "") + notes)


def _warnings(request: Request, rows: list[Json]) -> list[str]:
    declared, varied = request.scenario.model.declared(), rows[0]["varied"]
    rivals = {rival: name for name in varied if name in declared for rival in declared[name].rivals}
    replaced = rivals | {name: name for name in varied}
    unused = [
        f"the value given for `{name}` has no effect, since `{replaced[name]}` is varied"
        for name in sorted(replaced.keys() & request.typed)
    ]
    if request.options["csv"] == STANDARD_STREAM and request.options["json"]:
        unused.append("`csv` has no effect, since the JSON takes standard output; name a file")
    noted = list(dict.fromkeys(note for row in rows for note in row.get("notes", ())))
    if len(noted) > SHOWN_NOTES:
        noted[SHOWN_NOTES:] = [f"... and {len(noted) - SHOWN_NOTES:,} more, in the rows of `json`"]
    return [*request.doubts, *unused, *noted]


def run(request: Request) -> Outcome:
    options, flags = request.options, dict(request.flags)
    if options["plot"]:
        from exactrel.cli.plots import check_plot_name, save, sweep_figure

        check_plot_name(options["plot"])
    varied = (plain_key(str(axis).partition("=")[0]) for axis in options["vary"])
    scenario = request.scenario.read_files(flags | dict.fromkeys(varied))
    declared = scenario.model.declared()
    fixed = scenario.model.merged(
        scenario.options, {key: declared[key].read(v) for key, v in flags.items()}
    )
    solving = request.given("only", "mission", "digits", "exact", "unit", "jobs", "scheduler")
    rows = sweep(scenario.model, options["vary"], **solving, **fixed)
    if not any(row["results"] for row in rows):
        raise InputError(f"every point failed; the first: {rows[0]['error']}")
    for row in rows:
        row["inputs"] = request.file_inputs | row["inputs"]
        if "error" in row:
            row["error"] = with_flags(row["error"])
    keys: tuple[str, ...] = ("value", "lower", "upper")
    if options["exact"]:
        keys += ("exact",)
    if options["csv"] not in (None, STANDARD_STREAM):
        write_whole(options["csv"], csv_text(_cells(rows, keys)))
    if options["plot"]:
        save(sweep_figure(rows, scenario.model), options["plot"])
    as_csv = options["csv"] == STANDARD_STREAM
    return Outcome.of(
        {"rows": rows},
        options,
        lambda _: (
            csv_text(_cells(rows, keys)).rstrip("\n")
            if as_csv
            else _text(rows, options["exact"], request.style)
        ),
        warnings=_warnings(request, rows),
    )
