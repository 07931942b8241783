"""The plain data of a drawing."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from exactrel.studies.reports import Json, present
from exactrel.support.phrases import plural

from ..causes import CauseOfLoss
from ..labels import PARTS

_LEGEND = {
    "data": "data",
    "parity": "parity or copy",
    "other": "drive of other groups",
    "missing": "missing",
    "rebuilding": "rebuilding",
    "spare": "free spare",
    "used-spare": "spare in use",
}


@dataclass(eq=False)
class Shape:
    """A drive, whose `kind` is a key of the legend, or else a box with `parts` in it."""

    kind: str
    parts: list["Shape"] = field(default_factory=list)
    not_drawn: int = 0
    """How many further parts it has."""
    is_weakest: bool = False

    def and_all_within(self) -> Iterator["Shape"]:
        yield self
        for part in self.parts:
            yield from part.and_all_within()

    @property
    def more(self) -> str:
        """The count of the parts that are not drawn. Within a box of drives, it needs no noun."""
        if not self.not_drawn:
            return ""
        noun = PARTS.get(self.parts[0].kind, "drive")
        is_plain = noun == "drive" and self.kind != "site"
        return f"+{self.not_drawn:,}" if is_plain else f"+{plural(self.not_drawn, noun)}"

    def as_json(self) -> Json:
        return present(
            kind=self.kind,
            parts=[part.as_json() for part in self.parts] or None,
            more=self.more,
            weakest=self.is_weakest or None,
        )


class Row(NamedTuple):
    caption: str
    """It says all that the shapes show, and so is their text alternative too."""
    shapes: list[Shape]
    more: str = ""
    """Counts the shapes that are not drawn, such as "+3 vdevs"."""


class Drawing(NamedTuple):
    rows: list[Row]
    weakest: str
    """The sentence that explains the mark. It is empty if nothing is marked."""

    def as_json(self) -> Json:
        shapes = (shape for row in self.rows for shape in row.shapes)
        kinds = {part.kind for shape in shapes for part in shape.and_all_within()}
        return {
            "rows": [
                row._asdict() | {"shapes": [s.as_json() for s in row.shapes]} for row in self.rows
            ],
            "weakest": self.weakest,
            "legend": {kind: words for kind, words in _LEGEND.items() if kind in kinds},
        }


def mark_cause(shape: Shape, cause: CauseOfLoss | None) -> str:
    """Mark one part that stands for all that the cause strikes, and say so."""
    if cause is None:
        return ""
    shape.is_weakest = True
    return f"Weakest point: any {PARTS[cause.part]}, as {cause.words} matter most."
