"""Plot failure logs, sweeps and Pareto fronts. Importing this loads matplotlib."""

import io
import math
import warnings
from collections import Counter
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from exactrel.arithmetic.rounding import wide_context
from exactrel.cli.terminal import printable
from exactrel.formats.io.files import STANDARD_STREAM, write_whole
from exactrel.models import Model
from exactrel.models.trace import Trace
from exactrel.models.trace.failure_log import TICKS
from exactrel.studies.axes import in_unit, number_text, split_unit
from exactrel.studies.reports import Json
from exactrel.studies.sweeps import bounded_results, result_units
from exactrel.support.errors import InputError, shown

PLOT_FORMATS = ("png", "svg", "pdf")
PLOTTED_CAUSES = 6
PLOTTED_RESULTS = ("mttdl", "mttf", "mtble", "mlr", "nines")
LEGEND_LINES = 16


def literal(text: str) -> str:
    """Escape users' text, so that matplotlib takes none of it for a formula or a hidden label."""
    escaped = printable(text[:60]).replace("$", r"\$")
    return "\u200b" + escaped if text.startswith("_") else escaped


def check_plot_name(path: str) -> str:
    """The image format that a file's name asks for. Raises InputError if it is unknown."""
    kind = "svg" if path == STANDARD_STREAM else Path(path).suffix.lower().lstrip(".")
    if kind not in PLOT_FORMATS:
        raise InputError(f"`plot`: end {shown(path)} in .png, .svg or .pdf")
    return kind


def save(figure: Figure, path: str) -> None:
    """Write a figure in the format that the path's suffix names."""
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format=check_plot_name(path), dpi=130)
    write_whole(path, image.getvalue())


def _burst_sizes(axes: Axes, trace: Trace) -> None:
    sizes = Counter(map(len, trace.bursts))
    axes.plot(list(sizes), list(sizes.values()), "o")
    axes.set(title="Burst sizes", xlabel="failures in the burst", ylabel="bursts")
    if sizes:
        axes.set(xscale="log", yscale="log")


def _cumulative(axes: Axes, curves: dict[str, list[int]], title: str) -> None:
    for label, ticks in curves.items():
        minutes = sorted(tick / TICKS / 60 for tick in ticks)
        shown_points = [*range(0, len(minutes), len(minutes) // 2000 + 1), len(minutes) - 1]
        fractions = [(i + 1) / len(minutes) for i in shown_points]
        axes.step([minutes[i] for i in shown_points], fractions, where="post", label=literal(label))
    axes.set_xscale("symlog", linthresh=1)
    axes.set(
        title=title,
        xlabel="duration (min)",
        ylabel="share no longer than this",
        xlim=(0, None),
        ylim=(0, 1.02),
    )
    if len(curves) > 1:
        axes.legend(fontsize="small")


def trace_figure(trace: Trace) -> Figure:
    """Panels of a log's burst sizes, the distributions of its durations, and its replay."""
    log = trace.log
    curves = {
        "Burst durations": {"all": [b[-1].start - b[0].start for b in trace.bursts if len(b) > 1]}
    }
    if log.has_ends:
        causes = [
            cause for cause, _ in Counter(o.cause for o in log.outages).most_common(PLOTTED_CAUSES)
        ]
        curves["Outage durations"] = {
            cause or "(none)": [log.duration(o) for o in log.outages if o.cause == cause]
            for cause in causes
        }
    count = 1 + len(curves) + bool(trace.replay)
    figure = Figure(figsize=(4.4 * count, 3.8), layout="constrained")
    panels = figure.subplots(1, count)
    _burst_sizes(panels[0], trace)
    for axes, (title, series) in zip(panels[1:], curves.items()):
        _cumulative(axes, {label: ticks for label, ticks in series.items() if ticks}, title)
    if trace.replay:
        seconds, stripes = zip(*trace.unavailable_stripes())
        panels[-1].step(
            [float(s) / 86400 for s in seconds], list(map(float, stripes)), where="post"
        )
        panels[-1].set(title="Replay", xlabel="time (d)", ylabel="expected unavailable stripes")
    return figure


def _log10(text: str) -> float:
    """Of a number that may be far beyond the range of doubles; nan if it has none."""
    number = Decimal(text)
    return float(wide_context(20).log10(number)) if number.is_finite() and number > 0 else math.nan


def _scaled(axis: Axis, texts: list[str], always_linear: bool = False) -> list[float]:
    """Positions for these numbers: themselves, or their logarithms if they span decades."""
    logs = list(map(_log10, texts))
    finite = [x for x in logs if math.isfinite(x)]
    wide = finite and max(finite) - min(finite) > 1.5 and not always_linear
    if not finite or (not wide and max(map(abs, finite)) < 100):
        return [float(text) if text != "inf" else math.nan for text in texts]
    axis.set_major_locator(MaxNLocator(integer=True))
    axis.set_major_formatter(lambda power, _: f"$10^{{{power:.10g}}}$")
    return logs


def _horizontal(axes: Axes, name: str, values: list[str]) -> dict[str, float]:
    try:
        unit = split_unit(values[0])[1]
        numbers = [number_text(in_unit(value, unit), 15) for value in values]
    except InputError:  # Words, or inf.
        axes.set_xticks(range(len(values)), list(map(literal, values)), rotation=20, ha="right")
        axes.set_xlabel(literal(name))
        return {value: float(i) for i, value in enumerate(values)}
    axes.set_xlabel(literal(f"{name} ({unit})" if unit else name))
    if all(number.isdigit() for number in numbers):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    steps = {Decimal(b) - Decimal(a) for a, b in pairwise(numbers)}
    even = "0" in numbers or (len(steps) > 0 and max(steps) <= min(steps) * Decimal("1.1"))
    return dict(zip(values, _scaled(axes.xaxis, numbers, even)))


def sweep_figure(rows: list[Json], model: type[Model]) -> Figure:
    """The main results against the parameter with the most values, and a line for each of the rest."""
    values = {
        name: list(dict.fromkeys(row["varied"][name] for row in rows)) for name in rows[0]["varied"]
    }
    across = max(values, key=lambda name: len(values[name]))
    units, bounds = result_units(rows), bounded_results(rows)
    names = [name for name in units if name in PLOTTED_RESULTS][:3] or list(units)[:3]
    figure = Figure(figsize=(4.6 * len(names) + 1.5, 4), layout="constrained")
    figure.suptitle(model.name)
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names):
        solved, positions = (
            [row for row in rows if name in row["results"]],
            _horizontal(axes, across, values[across]),
        )
        heights = _scaled(
            axes.yaxis, [row["results"][name]["value"] for row in solved], name == "nines"
        )
        lines: dict[str, list[tuple[float, float]]] = {}
        for row, height in zip(solved, heights):
            label = ", ".join(
                f"{key} {value}" for key, value in row["varied"].items() if key != across
            )
            lines.setdefault(label, []).append((positions[row["varied"][across]], height))
        for label, points in lines.items():
            axes.plot(
                *zip(*sorted(points)), marker="o" if len(points) < 30 else "", label=literal(label)
            )
        label = f"{name} ({units[name]})" if units[name] else name
        axes.set_ylabel(literal(f"{label}, {bounds[name]} bound" if name in bounds else label))
        axes.grid(alpha=0.3)
    if 1 < len(lines) <= LEGEND_LINES:
        figure.legend(
            *axes.get_legend_handles_labels(), loc="outside right center", fontsize="small"
        )
    return figure


def front_figure(report: Json) -> Figure:
    """The Pareto front of a design report, as nines against storage overhead."""
    figure = Figure(figsize=(6.5, 4.2), layout="constrained")
    axes = figure.subplots()
    widest = max([2.0, *(float(row["overhead"]) for row in report["rows"][:1])])
    rows = [row for row in report["front"] if float(row["overhead"]) <= widest] or report["front"]
    overheads = [100 * float(row["overhead"]) for row in rows]
    nines = [
        float(row["results"].get("nines_low", row["results"]["nines"])["value"]) for row in rows
    ]
    axes.step(overheads, nines, "o-", where="post", markersize=3, label="the best layouts")
    if (target := in_unit(report["target"], "")) < 1e300:
        axes.axhline(float(target), color="grey", linestyle="--", label="target")
    axes.set(xlabel="overhead (% of usable capacity)", ylabel="nines")
    axes.legend()
    return figure
