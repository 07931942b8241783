"""Reports as text. Columns are padded by hand, since a table library would wrap or cut digits."""

from collections.abc import Sequence

from exactrel.cli.terminal import printable, with_flags
from exactrel.studies.reports import Json

WIDEST_PADDING = 44
SHORT_FRACTION = 20


def table(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [
        max((len(cell) for cell in column if len(cell) <= WIDEST_PADDING), default=0)
        for column in zip(*cells)
    ]
    return [(indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells]


def with_unit(number: str, result: Json) -> str:
    return f"{number} {result['unit']}".rstrip()


def _remarks(result: Json) -> str:
    remarks = [result.get("note", "")]
    if "whole" in result:
        remarks.append(f"{result['whole']} whole")
    if "approximation" in result:
        remarks.append(f"approximation: {result['approximation']}")
    return with_flags("; ".join(filter(None, remarks)))


def title(report: Json) -> str:
    inputs = (
        f"{name} {' '.join(map(str, value)) if isinstance(value, list) else value}"
        for name, value in report["inputs"].items()
    )
    return printable(f"{report['model']}: {', '.join(inputs)}")


def section(heading: str, entries: Sequence[str]) -> list[str]:
    return ["", heading, *(f"  - {printable(with_flags(e))}" for e in entries)] if entries else []


def page(report: Json, body: list[str], *closing: str) -> str:
    missing = [f"{name}: {why}" for name, why in report.get("unavailable", {}).items()]
    lines = [title(report), "", *body, *section("Not available", missing)]
    lines += section("Notes", report.get("notes", ())) + section(
        "Assumptions", report["assumptions"]
    )
    return "\n".join([*lines, *(["", *closing] if closing else [])])


def solution_text(report: Json) -> str:
    rows = []
    for name, result in report["results"].items():
        value, fraction = with_unit(result["value"], result), result.get("exact", result["value"])
        brief = len(fraction) <= SHORT_FRACTION
        if brief and fraction != result["value"]:
            value = f"{value} = {fraction}" if "/" in fraction else with_unit(fraction, result)
        rows.append((name, value, _remarks(result)))
        if not brief and fraction != result["value"]:
            rows.append(("", with_unit(f"= {result['exact']}", result), ""))
        if "inexact" in result:
            rows.append(("", f"({result['inexact']})", ""))
    body = table(rows)
    if "sensitivity" in report:
        heading = f"Percent change in {report['sensitivity_of']} per 1% more of each (difference quotient)"
        body += [
            "",
            heading,
            *table([(name, r["value"]) for name, r in report["sensitivity"].items()]),
        ]
    if "met" in report:
        body += [
            "",
            f"The {report['required_nines']} nines required are {'proven' if report['met'] else 'NOT MET'}.",
        ]
    if "bootstrap" in report:
        heading = f"Estimates from resampled logs, with seed {report['seed']} (not proven)"
        body += ["", heading, *_estimates(report["bootstrap"])]
    return page(report, body, "Every digit shown is correctly rounded, between proven bounds.")


def derivation_text(report: Json) -> str:
    from exactrel.formats.printing import plain_text

    body = []
    for name, result in report["results"].items():
        remarks = "; ".join(
            filter(None, (result["unit"] and f"in {result['unit']}", _remarks(result)))
        )
        body += [
            printable(f"  {name}" + (f" ({remarks})" if remarks else "")),
            f"    = {plain_text(result['expression'])}",
            f"    ~ {plain_text(result['leading'])}",
            *(
                f"    percent change for one percent more {x}: {plain_text(e)}"
                for x, e in result.get("sensitivity", {}).items()
            ),
        ]
    return page(report, body, "~ marks the leading term as failures become rare.")


def derivation_latex(report: Json) -> str:
    from exactrel.formats.printing import latex_text, latex_words

    lines = [f"% {printable(line)}" for line in (title(report), *report["assumptions"])]
    for name, result in report["results"].items():
        expression, leading = latex_text(result["expression"]), latex_text(result["leading"])
        lines.append(rf"\[ {latex_words(name)} = {expression} \sim {leading} \]")
        for symbol, elasticity in result.get("sensitivity", {}).items():
            lines.append(
                rf"\[ {latex_words(f'sensitivity to {symbol}')} = {latex_text(elasticity)} \]"
            )
    return "\n".join(lines)


def derivation_python(report: Json) -> str:
    from exactrel.formats.printing import python_source

    expressions: Json = {}
    for name, result in report["results"].items():
        expressions |= {name: result["expression"], f"{name}_leading": result["leading"]}
        expressions |= {f"{name}_by_{x}": e for x, e in result.get("sensitivity", {}).items()}
    comments = [f"# {printable(line)}" for line in (title(report), *report["assumptions"])]
    return "\n".join(
        ['"""Closed forms derived by exactrel."""', "", *comments, python_source(expressions)]
    )


def _estimates(results: Json) -> list[str]:
    checked = any("solved" in result for result in results.values())
    rows = [("", "estimate", "95% interval", "samples", "solved" if checked else "", "")]
    for name, result in results.items():
        verdict = {True: "agrees", False: "DISAGREES"}.get(result.get("agrees"), "")
        rows.append(
            (
                name,
                with_unit(result["value"], result),
                f"{result['lower']} to {result['upper']}",
                result["samples"],
                result.get("solved", ""),
                "; ".join(filter(None, (verdict, _remarks(result)))),
            )
        )
    return table(rows)


def experiment_text(report: Json) -> str:
    closing = f"Monte Carlo estimates with seed {report['seed']}; not proven."
    body = _estimates(report["results"])
    if solved := report.get("solved"):
        rows = [(name, with_unit(result["value"], result)) for name, result in solved.items()]
        body += ["", "Solved, to compare", *table(rows)]
    return page(report, body, closing)
