"""What to draw for a layout. The page chooses the sizes and positions.

A drawing has rows, each with a caption and some boxes. A box is a vdev, a host, a rack or a data
centre, and holds further boxes or drives. Only the first few of anything are drawn, and the rest
are counted.
"""

from typing import Any

from exactrel import Pool, System
from exactrel.studies.reports import Json

from ..causes import CauseOfLoss
from .arrays import pool_drawing, raid_drawing
from .systems import system_drawing


def drawing(model: Any, mission: str, main_cause: CauseOfLoss | None) -> Json:
    """The drawing of any of the page's models, with the part that `main_cause` strikes marked."""
    if isinstance(model, System):
        return system_drawing(model, main_cause).as_json()
    if isinstance(model, Pool):
        return pool_drawing(model, mission, main_cause).as_json()
    return raid_drawing(model, main_cause).as_json()
