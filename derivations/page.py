"""What a script writes its page with."""

import hashlib
import inspect
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from textwrap import dedent
from typing import Any

import sympy
from matplotlib.figure import Figure

from exactrel.formats.printing import latex_text

PAGES = Path(__file__).parent / "pages"
HOLDS, CLOSE, DIFFERS = "holds", "close", "differs"
Curves = Mapping[str, Iterable[Sequence[Any]]]
"""By label, points (x, y), or (x, y, lower, upper) for estimates."""


class StaleError(Exception):
    pass


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _verdict(printed: str, ours: float) -> str:
    last_place = 10.0 ** int(Decimal(printed).as_tuple().exponent)
    gap = abs(ours - float(printed))
    return HOLDS if gap < last_place * 1.000001 else CLOSE if gap <= 0.2 * abs(ours) else DIFFERS


class Page:
    def __init__(self, name: str, *, rerun: bool) -> None:
        """Without `rerun`, slow measurements are read back from the last full build."""
        self.name, self.rerun = name, rerun
        self.parts: list[str] = []
        self.figures: dict[str, Figure] = {}
        self.record_path = PAGES / f"{name}.json"
        self.record = json.loads(self.record_path.read_text()) if self.record_path.exists() else {}

    def text(self, markdown: str) -> None:
        self.parts.append(dedent(markdown).strip())

    def formula(self, left: str, expression: sympy.Expr, relation: str = "=") -> None:
        self.parts.append(f"$$ {left} {relation} {latex_text(expression)} $$")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = [header, ["---"] * len(header), *rows]
        self.parts.append("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines))

    def compare(self, rows: Iterable[tuple[str, str, Any, str]]) -> None:
        """Rows of what, as printed, our value, and the verdict that they must earn."""
        cells = []
        for what, printed, ours, expected in rows:
            verdict = _verdict(printed, float(ours))
            assert verdict == expected, (
                f"{self.name}: {what}: {printed} against {ours} is {verdict}"
            )
            cells.append(
                (what, printed, f"{ours if hasattr(ours, 'digits') else float(ours):.6g}", verdict)
            )
        self.table(["What", "Printed", "Ours", "Verdict"], cells)

    def measured(self, measure: Callable[[], Any]) -> Any:
        """The outcome of a slow function, kept until its source changes."""
        key, source = measure.__name__, _digest("".join(inspect.getsource(measure).split()))
        if self.rerun:
            self.record[key] = {"source": source, "value": json.loads(json.dumps(measure()))}
            self.record_path.write_text(json.dumps(self.record) + "\n")
        if self.record.get(key, {}).get("source") != source:
            raise StaleError(f"{self.name}: {key} has changed since it was last run")
        return self.record[key]["value"]

    def figure(
        self, name: str, caption: str, panels: Mapping[str, Curves], **axes_settings: Any
    ) -> None:
        figure = Figure(figsize=(2.2 + 4.2 * len(panels), 4), layout="constrained")
        drawn: list[object] = [axes_settings]
        for axes, (title, curves) in zip(
            figure.subplots(1, len(panels), squeeze=False, sharey=True)[0], panels.items()
        ):
            for label, points in curves.items():
                x, y, *bounds = zip(*([float(value) for value in point] for point in points))
                drawn.append([title, label, [f"{value:.6g}" for value in (*x, *y)]])
                if bounds:
                    errors = [[abs(a - b) for a, b in zip(y, bound)] for bound in bounds]
                    axes.errorbar(x, y, errors, fmt="o:", markersize=4, capsize=3, label=label)
                else:
                    axes.plot(x, y, "o-" if len(x) < 15 else "-", markersize=4, label=label)
            axes.set(title=title, **axes_settings)
            axes.label_outer()
            axes.tick_params(which="minor", labelbottom=False)
            axes.grid(alpha=0.3)
            axes.legend(fontsize="small")
        self.figures[file := f"{self.name}-{name}.png"] = figure
        # An image's bytes vary with matplotlib, so it is the data that shows a page to be stale.
        self.parts.append(
            f"![{caption}]({file})\n<!-- data {_digest(repr(drawn))} -->\n\n*{caption}*"
        )

    def markdown(self) -> str:
        source = f"Written by [{self.name}.py](../{self.name}.py), which asserts what it says."
        return "\n\n".join([*self.parts, source]) + "\n"

    def write(self) -> None:
        (PAGES / f"{self.name}.md").write_text(self.markdown(), encoding="utf-8")
        for file, figure in self.figures.items():
            figure.savefig(PAGES / file, dpi=90, metadata={"Software": None})

    def check(self) -> None:
        path = PAGES / f"{self.name}.md"
        missing = not all(file.exists() for file in (path, *map(PAGES.joinpath, self.figures)))
        if missing or path.read_text(encoding="utf-8") != self.markdown():
            raise StaleError(f"{self.name}: the page is stale")


def interval(estimate: Any) -> list[float]:
    return [float(estimate.value), float(estimate.lower), float(estimate.upper)]
