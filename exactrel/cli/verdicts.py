"""Format the report of `derive --check`, which says whether a user's formula is right."""

from exactrel.cli.display import page, table
from exactrel.cli.terminal import printable
from exactrel.studies.reports import Json


def _finding(case: Json, result: str) -> list[str]:
    if case["verdict"] == "equal":
        return [f"equal: the formula is exactly the model's {result}"]
    if case["verdict"] == "differs":
        ratio = "infinity" if case["ratio"] == "oo" else case["ratio_text"]
        return [
            f"differs: the formula is not the model's {result}, even as failures become rare",
            f"  formula / model tends to {ratio}",
        ]
    if "error_term" not in case and "agrees_to_order" not in case:
        return [
            "leading: the formula is right as failures become rare",
            "  only the leading terms have a closed form, so no higher order was compared",
        ]
    if "error_term" in case:
        error = f"formula / model - 1 ~ {case['error_term_text']}"
    else:
        order = int(case["agrees_to_order"]) + 1
        error = f"its relative error is of order {order} or higher in the failure rates"
    return ["leading: the formula is right as failures become rare, but not exact", f"  {error}"]


def _point(point: Json, unit: str) -> list[str]:
    at = ", ".join(f"{name} = {value}" for name, value in point["at"].items())
    rows = [
        (name.replace("_", " "), f"{point[name]['value']} {shown}".rstrip())
        for name, shown in (("formula", unit), ("model", unit), ("relative_error", ""))
        if name in point
    ]
    return [f"  at {at or 'the values given'}:", *table(rows, indent="    ")]


def verdict_text(report: Json) -> str:
    unit = f" (in {report['unit']})" if report["unit"] else ""
    body = [f"{report['result']}{unit} against {report['formula'].strip()}"]
    if "approximation" in report:
        body.append(f"  the model's own figure is an approximation: {report['approximation']}")
    for case in report.get("parities", [report]):
        first, *rest = _finding(case, report["result"])
        body += ["", f"with m = {case['parity']}, {first}" if "parity" in case else first, *rest]
        if "point" in case and case.get("parity") == report.get("parity"):
            body += _point(case["point"], report["unit"])
    return page(report, [printable(f"  {line}".rstrip()) for line in body])
