"""The what-if lists, with the texts that the form takes when a row is clicked."""

from decimal import Decimal
from functools import lru_cache

from exactrel.arithmetic.results import DEFAULT_DIGITS
from exactrel.models.common.wording import nines_gained
from exactrel.studies.reports import Json
from exactrel.studies.what_if import ranked, what_if_row

from .answers import nines_text
from .layouts import Layout, field_text

_HEADINGS = {True: "What would help", False: "If the world is worse"}


@lru_cache(32)
def _solved(layout: Layout, number: int) -> Json | None:
    change = layout.model.changes_to_try()[number]
    return what_if_row(layout.model, change, layout.mission, DEFAULT_DIGITS)


def _form_inputs(layout: Layout, row: Json) -> dict[str, str]:
    """The typed inputs after the change. What a default, a preset or a paste gives stays untyped."""
    before, after = layout.model.inputs() | {"mission": layout.mission}, row["inputs"]
    changed = {name: field_text(v) for name, v in after.items() if v != before.get(name)}
    kept = {
        name: text for name, text in layout.inputs.items() if name in after or name not in before
    }
    merged = layout.model.merged(kept, changed)
    return {name: str(value) for name, value in merged.items() if value is not None}


def _shown(layout: Layout, row: Json, now: Decimal) -> Json:
    nines = Decimal(row["nines"])
    return {
        "change": row["change"],
        "nines": f"about {nines_text(nines)}" if "approximation" in row else nines_text(nines),
        "digits": row["nines"],
        "difference": nines_gained(now, nines, row["helps"]).replace("-", "−"),
        "inputs": _form_inputs(layout, row),
    }


def what_if(layout: Layout, count: int) -> Json | None:
    """Solve the first `count` changes. Give the lists if those are all, and otherwise None.

    The page asks for one more each time, so that an edit never waits for more than one of them.
    """
    changes = len(layout.model.changes_to_try())
    solved = [_solved(layout, number) for number in range(min(count, changes))]
    if count < changes:
        return None
    rows, lists = ranked(solved), []
    for helps, heading in _HEADINGS.items():
        if some := [row for row in rows if row["helps"] == helps]:
            now = layout.model.solve("nines", mission=layout.mission).value
            lists.append({"heading": heading, "rows": [_shown(layout, row, now) for row in some]})
    return {"lists": lists}
