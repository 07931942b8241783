"""The points of the chart of the nines over one parameter."""

from fractions import Fraction

from exactrel import ExactrelError
from exactrel.models.common.wording import nines_floor
from exactrel.studies.axes import number_text, split_unit
from exactrel.studies.reports import Json

from .form import parameters
from .layouts import Layout

_FACTORS = ("1/4", "7/20", "1/2", "7/10", "1", "7/5", "2", "14/5", "4")


def steps(layout: Layout, name: str) -> Json:
    """Values around the present one, as numbers in its unit and as text."""
    try:
        present = (
            layout.inputs.get(name) or (layout.model.inputs() | {"mission": layout.mission})[name]
        )
        number, unit = split_unit(present)
    except (ExactrelError, KeyError):
        return {"unit": "", "whole": False, "values": []}
    whole = parameters(layout.model_name)[name].metavar == "N"
    values = [number * Fraction(factor) for factor in _FACTORS]
    if whole:
        nearby = range(max(int(number) - 3, 0), int(number) + 4)
        values = [*map(Fraction, nearby if number <= 24 else map(round, values))]
    texts = dict.fromkeys(number_text(value, 12) for value in values)
    return {
        "unit": unit,
        "whole": whole,
        "values": [{"x": float(t), "text": t + unit} for t in texts],
    }


def point(layout: Layout) -> Json | None:
    """None where the layout does not fit."""
    try:
        nines = layout.model.solve("nines", mission=layout.mission)
    except ExactrelError:
        return None
    return None if nines.infinite else {"nines": float(nines_floor(nines.lower, places=2))}
