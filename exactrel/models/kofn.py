"""Blocks that are lost independently and never repaired (Dire 2006, section 4; Estrada 2014)."""

from dataclasses import dataclass
from typing import ClassVar

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.errors import InputError
from exactrel.arithmetic.numbers import Numbers
from exactrel.arithmetic.quantities import Quantity
from exactrel.arithmetic.results import Measure
from exactrel.models.base import Model, risk_measures
from exactrel.models.diagrams import Diagram, Group, loss_of, parse_diagram
from exactrel.models.drives import FailingDrives
from exactrel.models.parameters import Parameter, count, share, time


@dataclass(frozen=True, kw_only=True)
class KofN(Model, FailingDrives):
    """A k-of-n group of blocks, or a block diagram.

    >>> int(KofN(data=1, parity=2, block_loss=0.01).loss_probability().nines)
    6
    """

    name: ClassVar[str] = "kofn"
    headline: ClassVar[str] = "loss_probability"
    data: Parameter[int | None] = count("Blocks needed to read the data", rivals=("diagram",))
    parity: Parameter[int | None] = count("Further blocks", minimum=0, rivals=("diagram",))
    diagram: Parameter[Diagram | None] = Parameter(
        parse_diagram,
        "A block diagram, such as 'series(0.1%, parallel(q, q), at_least(6, copies(9, q)))'",
        "TEXT",
        rivals=("data", "parity"),
        show=lambda diagram: diagram.text,
    )
    block_loss: Parameter[Quantity | None] = share(
        "The chance q that a block is lost",
        rivals=("afr", "mttf", "failures", "drive_days", "window"),
    )
    window: Parameter[Quantity | None] = time(
        "With a failure rate: the time within which failures add up", rivals=("block_loss",)
    )

    def _check(self) -> None:
        if self.diagram is None and (self.data is None or self.parity is None):
            raise InputError("give `data` and `parity`, or a `diagram`")
        if self.failures_per_second is not None and self.window is None:
            raise InputError(
                "a failure rate needs a `window`, such as the 6.5d that a rebuild takes"
            )
        if self.diagram and "q" not in self.diagram.names and (self.block_loss or self.window):
            raise InputError(
                "the `diagram` has no block q for `block_loss` or `window` to apply to"
            )

    def _block(self, name: str, numbers: Numbers) -> Chance:
        if name == "q" and self.window:
            return Chance.of_arrival(
                self.failure_rate(numbers) * numbers.time(self.window.value), numbers
            )
        if name == "q" and self.block_loss:
            return Chance.of(numbers.rare(numbers.of(self.block_loss.value)), numbers)
        needed = "`block_loss`, or `afr` with `window`," if name == "q" else f"a value for {name}"
        return Chance.of(numbers.rare(numbers.unknown(name, needed)), numbers)

    def loss_chance(self, mission: Quantity, numbers: Numbers) -> Chance:
        data, parity = self.data or 0, self.parity or 0
        root = self.diagram.root if self.diagram else Group(data, (("q", data + parity),))
        once = loss_of(root, lambda name: self._block(name, numbers), numbers)
        return once.in_any_of(mission.value / self.window.value, numbers) if self.window else once

    def _measures(self, mission: Quantity) -> dict[str, Measure]:
        note = f"within {mission}" if self.window else ""
        return risk_measures(lambda n: self.loss_chance(mission, n), note, derivable=True)

    def assumptions(self) -> list[str]:
        notes = ["blocks are lost independently"]
        if self.window:
            return [
                *notes,
                f"the mission is cut into independent windows of {self.window}, each starting "
                "with all blocks whole; failures on either side of a boundary do not add up",
            ]
        return [
            *notes,
            "nothing is repaired; the result covers the same period as a block's chance",
        ]
