"""Format the report of `derive` as text, LaTeX or a Python program."""

import re
import textwrap
from typing import TYPE_CHECKING, NamedTuple

from exactrel.cli.display import page, remarks_on, title
from exactrel.cli.figures import AS_REPORTED
from exactrel.cli.terminal import printable, with_flags
from exactrel.studies.reports import Json

if TYPE_CHECKING:
    import sympy

    from exactrel.formats.paper.lines import Style

MOST_LINES, LINES_WHEN_CUT, LONGEST_LINE = 50, 6, 400
"""For one result in a terminal; for each of its forms if it has more; and in characters."""
LATEX_LINES = 12
"""Of one display, since pages break only between them."""


class _Row(NamedTuple):
    text: str
    latex: str
    """What stands before the form in each style. In LaTeX, NAME is the result's."""
    terms: list["sympy.Expr"]
    key: str = ""
    """The form's key in the result."""


def _rows(result: Json) -> list[_Row]:
    from exactrel.formats.printing import latex_words

    leading, whole = result["leading"], result.get("expression")
    rows = [_Row("~ ", r"NAME \sim ", [leading], "leading")] if whole != leading else []
    if whole is not None:
        rows.append(_Row("= ", "NAME = ", [whole], "expression"))
    if "decimal" in result.get("sums", ()):
        rows.append(_Row("in decimals: ", r"NAME \approx ", [result["decimal"]], "decimal"))
    if len(terms := result.get("series_terms", ())) > 1:
        order = f"to order {len(terms) - 1}"
        shown = [term for term in terms if term != 0] or terms[:1]
        rows.append(_Row(f"{order}: ", rf"NAME {latex_words(f', {order}')} \approx ", shown))
    for x, elasticity in result.get("sensitivity", {}).items():
        words = latex_words(f"sensitivity to {x}")
        rows.append(_Row(f"percent change for one percent more {x}: ", f"{words} = ", [elasticity]))
    return rows


def _lines_of_forms(
    result: Json, heads: list[str], rows: list[_Row], style: "Style", full: bool
) -> tuple[list[list[str]], dict[str, list[str]]]:
    """The lines of each of a result's forms, and of each subexpression that is given a name."""
    from exactrel.formats.paper.naming import arranged

    if "sums" in result:
        from exactrel.cli.term_layout import arranged_terms

        sums = [result["sums"].get(row.key, ([row.terms], False)) for row in rows]
        forms, named = arranged_terms(sums)
    else:
        is_time = bool(re.fullmatch(r"[a-z]+(\^2)?", result["unit"]))
        forms, named = arranged([row.terms for row in rows], is_time, full)
    return [style.lines(head, form) for head, form in zip(heads, forms)], {
        name.name: style.lines(f"{style.leaf(name)[0].text} = ", part)
        for name, part in named.items()
    }


def _remarks(result: Json) -> str:
    unit = result["unit"] and f"in {result['unit']}"
    return "; ".join(filter(None, (unit, remarks_on("", result, AS_REPORTED))))


def _footnotes(result: Json) -> list[str]:
    why = result.get("unavailable_expression")
    lines = [f"the whole form is out of reach: {with_flags(why)}"] if why else []
    return [*lines, *result.get("accuracy_lines", ())]


def _cut(lines: list[str], most: int) -> list[str]:
    kept = lines if len(lines) <= most + 1 else lines[:most]
    kept = [line[:LONGEST_LINE] for line in kept]
    left = sum(map(len, lines)) - sum(map(len, kept))
    if left:
        kept.append(f"... ({left:,} more characters; --full prints them)")
    return kept


def _summarised(forms: list[list[str]], named: dict[str, list[str]]) -> tuple[list[list[str]], ...]:
    """Shorten long output to the start of each form, and of the subexpressions that those name."""
    long = sum(map(len, [*forms, *named.values()])) > MOST_LINES
    most = LINES_WHEN_CUT if long else MOST_LINES
    shown = [_cut(form, most) for form in forms]
    parts: dict[str, list[str]] = {}
    pending = list(shown)
    for lines in pending:
        for word in re.findall(r"\w+", " ".join(lines)):
            if word in named and word not in parts:
                crowded = long and sum(map(len, pending)) > MOST_LINES
                parts[word] = _cut(named[word], 1 if crowded else most)
                pending.append(parts[word])
    return shown, [parts[name] for name in named if name in parts]


def _hanging(entries: list[list[str]], indent: int) -> list[str]:
    return [
        " " * (indent + (4 if position else 0)) + line
        for lines in entries
        for position, line in enumerate(lines)
    ]


def derivation_text(report: Json) -> str:
    """The forms for a terminal. Long ones are cut short unless the report has `full`."""
    from exactrel.formats.paper.lines import Text

    body: list[str] = []
    style, full = Text(), bool(report.get("full"))
    for name, result in report["results"].items():
        rows, remarks = _rows(result), _remarks(result)
        forms, named = _lines_of_forms(result, [row.text for row in rows], rows, style, full)
        forms, parts = (forms, list(named.values())) if full else _summarised(forms, named)
        if body:
            body.append("")
        body += [f"  {name} ({remarks})" if remarks else f"  {name}", *_hanging(forms, 4)]
        if parts:
            body += ["    where", *_hanging(parts, 6)]
        body += [f"    {line}" for line in _footnotes(result)]
    closing = "~ marks the leading term as failures become rare."
    if any(r.get("expression") == r["leading"] for r in report["results"].values()):
        closing += " A form with none is its own leading term."
    falling = any(re.search(r"\bff\(", line) for line in body)
    legend = ["ff(x, n) is the falling factorial x*(x - 1)*...*(x - n + 1)."] if falling else []
    return page(report, list(map(printable, body)), closing, *legend)


def _displays(entries: list[list[str]]) -> list[str]:
    rows = [
        (r"&\qquad {}" if position else "&") + line
        for lines in entries
        for position, line in enumerate(lines)
    ]
    runs = (rows[first : first + LATEX_LINES] for first in range(0, len(rows), LATEX_LINES))
    return ["\\begin{align*}\n" + " \\\\\n".join(run) + "\n\\end{align*}\n" for run in runs]


def _comments(mark: str, lines: list[str]) -> list[str]:
    return [f"{mark} {printable(line)}" for line in lines]


def _preamble(report: Json) -> list[str]:
    missing = (
        f"{name} is not available: {why}" for name, why in report.get("unavailable", {}).items()
    )
    return [title(report), *map(with_flags, [*report["assumptions"], *missing])]


def _prose(lines: list[str]) -> list[list[str]]:
    from exactrel.formats.printing import latex_words

    wrapped = (textwrap.wrap(line, 64) for line in lines)
    return [[latex_words(part).replace("--", "-{}-") for part in parts] for parts in wrapped]


def derivation_latex(report: Json) -> str:
    """The forms as LaTeX displays, with the inputs and assumptions as comments."""
    from exactrel.formats.paper.lines import Latex
    from exactrel.formats.printing import latex_words

    lines, style = _comments("%", [*_preamble(report), "this needs the package amsmath"]), Latex()
    for name, result in report["results"].items():
        rows = _rows(result)
        heads = [re.sub("^NAME", lambda _: latex_words(name), row.latex) for row in rows]  # noqa: B023
        forms, named = _lines_of_forms(result, heads, rows, style, bool(report.get("full")))
        where = _prose(["where"]) if named else []
        caveat = (
            [f"approximation: {with_flags(result['approximation'])}"]
            if "approximation" in result
            else []
        )
        if remarks := _remarks(result):
            lines += _comments("%", [f"{name}: {remarks}"])
        lines += _displays([*forms, *where, *named.values(), *_prose(caveat + _footnotes(result))])
    if any(r"\underline" in line for line in lines if not line.startswith("%")):
        lines.append(r"Here $x^{\underline{n}} = x (x - 1) \cdots (x - n + 1)$.")
    return "\n".join(lines).rstrip()


def portable(result: Json) -> Json:
    """A result whose leading terms sympy can read back in good time, however large their powers."""
    from exactrel.arithmetic.expressions.unevaluated import readable_by_sympy

    if "sums" not in result:
        return result
    forms = {"expression", "leading", "series", "decimal"}
    kept = {key: value for key, value in result.items() if key != "sums"}
    return kept | {key: readable_by_sympy(kept[key]) for key in forms & kept.keys()}


def derivation_json(report: Json) -> Json:
    """The report with every form written out."""
    from exactrel.formats.printing import derivations_json, latex_text, sympify_text

    results = {name: portable(result) for name, result in report["results"].items()}
    written = derivations_json(report | {"results": results})
    for name, result in report["results"].items():
        if "sums" in result:  # People read the LaTeX, so it keeps every power.
            written["results"][name]["latex"] = latex_text(result["expression"])
            written["results"][name]["leading_latex"] = latex_text(result["leading"])
        if "decimal" in result:
            written["results"][name]["decimal"] = sympify_text(results[name]["decimal"])
    return written


def derivation_python(report: Json) -> str:
    """The forms as a program that defines `results`, a dict of sympy expressions."""
    from exactrel.arithmetic.expressions.unevaluated import runnable
    from exactrel.formats.printing import python_source

    expressions: Json = {}
    comments = _preamble(report)
    for name, result in report["results"].items():
        keys = {"expression": name, "leading": f"{name}_leading", "series": f"{name}_series"}
        written = portable(result)
        for form, key in (keys | {"decimal": f"{name}_decimal"}).items():
            if form in result:
                expressions[key] = runnable(written[form]) if "sums" in result else result[form]
        expressions |= {f"{name}_by_{x}": e for x, e in result.get("sensitivity", {}).items()}
        comments += [f"{name}: {line}" for line in (_remarks(result), *_footnotes(result)) if line]
    opening = ['"""Closed forms derived by exactrel."""', "", *_comments("#", comments)]
    return "\n".join([*opening, python_source(expressions)])
