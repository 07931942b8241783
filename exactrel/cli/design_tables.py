"""Format the report of `design system` as tables of layouts."""

from decimal import Decimal
from fractions import Fraction

from exactrel.arithmetic.quantities import SECONDS
from exactrel.arithmetic.readable import Figure
from exactrel.cli import display
from exactrel.models.common.wording import nines_floor, rough_time
from exactrel.studies.axes import number_text
from exactrel.studies.reports import Json
from exactrel.support.phrases import plural


def _bytes(text: str) -> str:
    number = Decimal(text)
    size = Figure(number, number, "B").natural()
    return number_text(size.upper, 3) + size.unit


def _time(result: Json | None) -> str:
    if result is None:
        return ""
    return rough_time(Fraction(result["value"]) * SECONDS[result["unit"]]).removeprefix("about ")


def _floor(nines: Json) -> str:
    least = Decimal(nines["lower"])
    return str(nines_floor(least, places=2)) if least.is_finite() else "inf"


def _parts(results: Json, name: str) -> str:
    """The results `name[KIND]`, as in "2 hosts or 1 rack". Drives are shown only if alone."""
    numbers = {
        key.removeprefix(f"{name}[").removesuffix("]"): int(Decimal(result["value"]))
        for key, result in results.items()
        if key.startswith(f"{name}[")
    }
    kinds = [kind for kind in numbers if kind != "drive"] or list(numbers)
    return " or ".join(plural(numbers[kind], kind) for kind in kinds)


def shown_nines(results: Json) -> list[str]:
    """The names of a row's nines, at the cautious end of field data. The target is for the first."""
    names = (name for name in ("object_nines", "nines") if name in results)
    return [f"{name}_low" if f"{name}_low" in results else name for name in names]


def _cells(row: Json) -> dict[str, str]:
    inputs, results = row["inputs"], row["results"]
    return {
        "code": inputs.get("code") or f"{inputs['data']}+{inputs['parity']}",
        "placement": f"{inputs['groups']} groups" if "groups" in inputs else inputs["placement"],
        "domain": inputs["failure_domain"] if "racks" in row or "datacenters" in row else "",
        **{kind: row.get(kind, "") for kind in ("datacenters", "racks", "hosts", "drives")},
        "usable": _bytes(results["usable_capacity"]["value"]),
        **{name: _floor(results[name]) for name in shown_nines(results)},
        "rebuild": _time(results.get("rebuild_time")),
        "of a host": _time(results.get("host_rebuild_time")),
        "survives": _parts(results, "survives"),
        "heals": _parts(results, "heals"),
        "main cause": row.get("main_cause", "").replace("_", " "),
        "cost": row.get("cost", ""),
    }


def _table(rows: list[Json]) -> list[str]:
    cells = list(map(_cells, rows))
    columns = [name for name in cells[0] if any(line[name] for line in cells)]
    return display.table([columns, *([line[name] for name in columns] for line in cells)])


def layouts_text(report: Json) -> str:
    """The cheapest layouts, the Pareto front and the assumptions, as the terminal shows them."""
    target = f"a proven {report['target']} nines"
    if "object_nines" in report["front"][0]["results"]:
        target += " for one object"
    if report["met"]:
        found = "" if report["exhaustive"] else " that was found"
        lines = [f"The cheapest layout{found} with {target}, and others that differ in kind"]
    else:
        lines = [f"No layout that was tried has {target}. The closest found is"]
    lines += _table(report["rows"] or [report["closest"]])
    lines += ["", "The front: each has more nines than any cheaper one that was solved"]
    lines += _table(report["front"])
    lines += display.section("Left out as causes", report["left_out"])
    lines += display.section("Assumptions", report["assumptions"])
    return "\n".join([*lines, "", "Nines are floors, rounded down. Sizes and times are rounded."])
