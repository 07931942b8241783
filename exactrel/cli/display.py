"""Format the JSON reports of `solve`, `verify` and `simulate` as text.

Columns are padded by hand, since a table library would wrap or cut digits.
"""

from collections.abc import Sequence
from decimal import Decimal

from exactrel.cli.figures import Style, with_unit
from exactrel.cli.terminal import printable, with_flags
from exactrel.models.common.wording import nines_floor, nines_gained, outside_causes
from exactrel.studies.reports import Json
from exactrel.support.phrases import inputs_text

WIDEST_PADDING = 44
SHORT_FRACTION = 20


def table(
    rows: Sequence[Sequence[str]], indent: str = "  ", least: Sequence[int] = ()
) -> list[str]:
    """The lines of a table with aligned columns.

    `least` gives minimum widths for the first columns.
    """
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [
        max((len(cell) for cell in column if len(cell) <= WIDEST_PADDING), default=0)
        for column in zip(*cells)
    ]
    widths[: len(least)] = map(max, widths, least)
    return [(indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells]


def remarks_on(name: str, result: Json, style: Style) -> str:
    """What must be said beside a result: its other bound, its interval, or its approximation."""
    remarks = [f"bounds: {style.other_bound(name, result)}"] if "bound" in result else []
    if "seed" in result:
        remarks.append(
            f"estimate: 95% interval {style.interval(name, result)}, "
            f"from {int(result['samples']):,} samples with seed {result['seed']}"
        )
    remarks.append(style.note(name, result))
    if "whole" in result and not style.shows_whole_part(name, result):
        remarks.append(f"{result['whole']} whole")
    if "approximation" in result:
        remarks.append(f"approximation: {result['approximation']}")
    return with_flags("; ".join(filter(None, remarks)))


def title(report: Json) -> str:
    """The line that names the model and its inputs."""
    return printable(f"{report['model']}: {inputs_text(report['inputs'])}")


def opening(report: Json) -> list[str]:
    """The lines above the results: the summary, if there is one, and the title."""
    summary = [printable(with_flags(line)) for line in report.get("summary", ())]
    if not summary and "lower" in (nines := report.get("results", {}).get("nines", {})):
        summary = outside_causes(Decimal(nines["lower"]))
    if summary:
        summary.append("")
    return [*summary, title(report), ""]


def section(heading: str, entries: Sequence[str]) -> list[str]:
    """A heading and a bulleted list; no lines if there are no entries."""
    return ["", heading, *(f"  - {printable(with_flags(e))}" for e in entries)] if entries else []


def page(report: Json, body: list[str], *closing: str, titled: bool = True) -> str:
    """A whole report: its opening if `titled`, `body`, its notes and assumptions, and `closing`."""
    missing = [f"{name}: {why}" for name, why in report.get("unavailable", {}).items()]
    lines = opening(report) if titled else []
    lines += body + section("Not available", missing)
    lines += section("Notes", report.get("notes", ()))
    lines += section("Assumptions", report["assumptions"])
    return "\n".join([*lines, *(["", *closing] if closing else [])])


def result_lines(results: Json, style: Style, least: Sequence[int] = ()) -> list[str]:
    """A table of results, with their exact fractions and remarks. `least` is as for `table`."""
    rows = []
    for name, result in results.items():
        value, fraction = style.value(name, result), result.get("exact", result["value"])
        brief = len(fraction) <= SHORT_FRACTION
        if brief and fraction != result["value"]:
            value = f"{value} = {fraction}" if "/" in fraction else with_unit(fraction, result)
        rows.append((name, value, remarks_on(name, result, style)))
        if not brief and fraction != result["value"]:
            rows.append(("", with_unit(f"= {result['exact']}", result), ""))
        if "inexact" in result:
            rows.append(("", f"({result['inexact']})", ""))
    return table(rows, least=least)


def _verdict(report: Json) -> str:
    required = f"The {report['required_nines']} nines required"
    if report["inputs"].get("per_object"):
        required += " for one object"
    if "obstacles" in report:
        return f"{required} are NOT MET: {'; '.join(report['obstacles'])}."
    if not report["met"]:
        return f"{required} are NOT MET."
    sampled = any(name.startswith("nines_low") for name in report["results"])
    sampled |= "failures" in report["inputs"]
    rate = ", at the highest failure rate in the field data's interval" if sampled else ""
    if report["proven"]:
        return f"{required} are proven{rate}."
    return f"{required} are met by an approximation{rate}; that is no proof for the system."


def _what_if_lines(rows: list[Json], now: Json | None) -> list[str]:
    """Two lists of changes, with the nines rounded down, and how far they moved."""

    def cells(row: Json) -> tuple[str, str, str]:
        nines, before = Decimal(row["nines"]), Decimal(now["value"] if now else "inf")
        if not nines.is_finite():
            return row["change"], "no loss", ""
        moved = nines_gained(before, nines, row["helps"])
        return row["change"], f"{nines_floor(nines)} nines", moved

    lines = []
    for helps, heading in ((True, "What would help"), (False, "If the world is worse")):
        if some := [cells(row) for row in rows if row["helps"] == helps]:
            lines += ["", heading, *table(some, least=[max(len(words) for words, *_ in some)])]
    return lines


def solution_text(report: Json, style: Style, rest: list[str] | None = None) -> str:
    """The report of `solve` as text.

    If the title and some results are printed already, `rest` has the lines of the others.
    """
    body = result_lines(report["results"], style) if rest is None else list(rest)
    if "sensitivity" in report:
        heading = f"Percent change in {report['sensitivity_of']} per 1% more of each (difference quotient)"
        body += [
            "",
            heading,
            *table([(name, style.value("", r)) for name, r in report["sensitivity"].items()]),
        ]
    body += _what_if_lines(report.get("what_if", []), report["results"].get("nines"))
    if "met" in report:
        body += ["", printable(with_flags(_verdict(report)))]
    if "bootstrap" in report:
        heading = f"Estimates from resampled logs, with seed {report['seed']} (not proven)"
        body += ["", heading, *_estimates(report["bootstrap"], style)]
    closing = "Every digit shown is correctly rounded, between proven bounds."
    if any("approximation" in result for result in report["results"].values()):
        closing = (
            "Every digit shown is correctly rounded; an approximation's digits are its formula's."
        )
    if any(map(style.cautious_side, report["results"].values())):
        closing += ' "At least" and "at most" are bounds, rounded outward.'
    if any("estimate" in result for result in report["results"].values()):
        closing += " An estimate is sampled, and none of its digits is proven."
    return page(report, body, closing, titled=rest is None)


def _estimates(results: Json, style: Style) -> list[str]:
    checked = any("solved" in result for result in results.values())
    rows = [("", "estimate", "95% interval", "samples", "solved" if checked else "", "")]
    for name, result in results.items():
        verdict = {True: "agrees", False: "DISAGREES"}.get(result.get("agrees"), "")
        rows.append(
            (
                name,
                style.value(name, result),
                style.interval(name, result),
                result["samples"],
                style.solved(name, result) if "solved" in result else "",
                "; ".join(filter(None, (verdict, remarks_on(name, result, style)))),
            )
        )
    return table(rows)


def experiment_text(report: Json, style: Style) -> str:
    """The report of `verify` or `simulate` as text."""
    closing = f"Monte Carlo estimates with seed {report['seed']}; not proven."
    body = _estimates(report["results"], style)
    if solved := report.get("solved"):
        rows = [(name, style.value(name, result)) for name, result in solved.items()]
        body += ["", "Solved, to compare", *table(rows)]
    return page(report, body, closing)
