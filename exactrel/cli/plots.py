"""Plots. Importing this loads matplotlib."""

import io
import warnings
from collections import Counter
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from exactrel.arithmetic.errors import InputError, shown
from exactrel.cli.terminal import printable
from exactrel.formats.text import write_whole
from exactrel.models.failure_log import TICKS
from exactrel.models.trace import Trace

PLOT_FORMATS = ("png", "svg", "pdf")
PLOTTED_CAUSES = 6


def literal(text: str) -> str:
    """Users' text, with nothing in it that matplotlib would take for a formula or a hidden label."""
    return printable(text[:60]).replace("$", r"\$").replace("_", "\u200b_", text.startswith("_"))


def save(figure: Figure, path: str) -> None:
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in PLOT_FORMATS:
        raise InputError(f"`plot`: end {shown(path)} in .png, .svg or .pdf")
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format=kind, dpi=130)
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
        shares = [(i + 1) / len(minutes) for i in shown_points]
        axes.step([minutes[i] for i in shown_points], shares, where="post", label=literal(label))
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
