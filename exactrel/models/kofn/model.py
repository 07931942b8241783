"""Blocks that are lost independently and never repaired (Dire 2006, section 4; Estrada 2014).

The probability of loss is a binomial tail, or that of a reliability block diagram. A block's own
probability is given, or comes from a failure rate and a window of time (Backblaze's method).
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.arithmetic.quantities import SECONDS, Quantity
from exactrel.arithmetic.results import Measure
from exactrel.models.base import Model, risk_measures
from exactrel.models.common.code_names import NamedCode
from exactrel.models.common.open_sizes import COUNTS, open_size
from exactrel.models.common.remarks import without_effect
from exactrel.models.drives import FailingDrives
from exactrel.models.kofn.diagrams import BlockGroup, Diagram, loss_of, parse_diagram
from exactrel.models.parameters import Parameter, count, share, time
from exactrel.support.errors import InputError, MissingInputError

LEAST_WINDOWS_PRO_RATA = 10


@dataclass(frozen=True, kw_only=True)
class KofN(Model, NamedCode, FailingDrives):
    """A k-of-n group of blocks, or a block diagram.

    >>> int(KofN(data=1, parity=2, block_loss=0.01).loss_probability().nines)
    6
    """

    name: ClassVar[str] = "kofn"
    counting_symbols: ClassVar[frozenset[str]] = COUNTS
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

    @property
    def _needs_code(self) -> bool:
        return self.diagram is None

    def _missing_inputs(self) -> dict[str, str]:
        missing, names = super()._missing_inputs(), self.diagram.names if self.diagram else {"q"}
        if "q" in names and self.block_loss is None and self.failures_per_second is None:
            missing["block_loss"] = "a block's chance of loss (`block_loss`, or `afr` and `window`)"
        return missing | {name: f"a value for {name}" for name in sorted(names) if name != "q"}

    def _check(self) -> None:
        if self.failures_per_second is not None and self.window is None:
            raise MissingInputError(
                "a failure rate needs a `window`, such as the 6.5d that a rebuild takes"
            )
        if self.diagram and "q" not in self.diagram.names and (self.block_loss or self.window):
            raise InputError(
                "the `diagram` has no block q for `block_loss` or `window` to apply to"
            )

    def _block(self, name: str, seconds: Fraction | None, numbers: Numbers) -> Chance:
        if name == "q" and seconds:
            return Chance.of_arrival(self.failure_rate(numbers) * numbers.time(seconds), numbers)
        if name == "q" and self.block_loss:
            return Chance.of(numbers.rare_named("q", numbers.of(self.block_loss.value)), numbers)
        needed = "`block_loss`, or `afr` with `window`," if name == "q" else f"a value for {name}"
        return Chance.of(numbers.rare(numbers.unknown(name, needed)), numbers)

    @property
    def _any_size(self) -> bool:
        return self.diagram is None and (self.data is None or self.parity is None)

    def _tail(self, seconds: Fraction | None, numbers: Numbers) -> Number:
        """Loss in one window, with a size as a symbol."""
        if not numbers.symbolic:
            raise MissingInputError("give `data` and `parity`, or a `diagram`")
        from exactrel.models.kofn.any_size import binomial_tail

        m = open_size("m", "`parity`", numbers) if self.parity is None else self.parity
        G = open_size("G", "`data`", numbers) if self.data is None else self.data + m
        return binomial_tail(G, m, self._block("q", seconds, numbers), numbers)

    def _leading_tail(self, mission: Quantity, window: Quantity, numbers: Numbers) -> Number:
        """Rare losses add up over the windows."""
        whole, rest = divmod(mission.value, window.value)
        if self._pro_rata(mission):
            return numbers.of(mission.value / window.value) * self._tail(window.value, numbers)
        return whole * self._tail(window.value, numbers) + (
            self._tail(rest, numbers) if rest else 0
        )

    def _within(self, seconds: Fraction | None, numbers: Numbers) -> Chance:
        """Loss in one window of this length."""
        if self._any_size:
            return Chance.of(self._tail(seconds, numbers), numbers)
        data, parity = self.data or 0, self.parity or 0
        root = self.diagram.root if self.diagram else BlockGroup(data, (("q", data + parity),))
        return loss_of(root, lambda name: self._block(name, seconds, numbers), numbers)

    def _pro_rata(self, mission: Quantity) -> bool:
        """Backblaze's yearly figure counts 365/6.5 windows, which matters little among so many."""
        return self.window is not None and mission.value >= max(
            Fraction(SECONDS["y"]), LEAST_WINDOWS_PRO_RATA * self.window.value
        )

    def _ending_short(self, mission: Quantity, window: Quantity, numbers: Numbers) -> Chance:
        whole, rest = divmod(mission.value, window.value)
        if not whole:
            return self._within(rest, numbers)
        early = self._within(window.value, numbers).in_any_of(whole, numbers)
        if not rest:
            return early
        return early.opposite().both(self._within(rest, numbers).opposite()).opposite()

    def loss_chance(self, mission: Quantity, numbers: Numbers) -> Chance:
        """Compute the probability of loss, with its complement.

        Parameters
        ----------
        mission : Quantity
            The mission time, which matters only with a `window`.
        numbers : Numbers
            The arithmetic to compute in, with its unit of time.

        Returns
        -------
        Chance

        Examples
        --------
        >>> from exactrel.arithmetic.numbers import Rationals
        >>> from exactrel.models.base import parse_mission
        >>> copies = KofN(data=1, parity=1, block_loss="10%")
        >>> print(copies.loss_chance(parse_mission("1y"), Rationals()).yes)
        1/100
        """
        if self.window is None:
            return self._within(None, numbers)
        if self._any_size and numbers.leading:
            return Chance.of(self._leading_tail(mission, self.window, numbers), numbers)
        if self._pro_rata(mission):
            windows = mission.value / self.window.value
            return self._within(self.window.value, numbers).in_any_of(windows, numbers)
        return self._ending_short(mission, self.window, numbers)

    def _measures(self, mission: Quantity) -> dict[str, Measure]:
        window = self.window
        several = window is not None and mission.value > window.value and self.parity != 0
        caveat = "Backblaze's method, which misses failures on both sides of a window's edge"
        measures = risk_measures(
            lambda n: self.loss_chance(mission, n),
            f"within {mission}" if window else "",
            derivable=True,
            approximation=caveat if several else "",
        )
        if window and several and self._pro_rata(mission) and mission.value % window.value:
            measures["short_window_loss_probability"] = Measure.of_chance(
                lambda n: self._ending_short(mission, window, n),
                note="with the last window shorter, not counted pro rata",
                approximation=caveat,
                aside=True,
            )
        return measures

    def notes(self) -> list[str]:
        notes = without_effect(
            self, (self.parity == 0, "window", "with `parity` 0: any failure loses data")
        )
        if (q := self.block_loss) and q.value > Fraction(1, 2):
            notes.append(
                f"`block_loss` {q} is read as a {float(100 * q.value):.12g}% chance that a block is "
                "lost, not that it survives; write a percentage with %"
            )
        return [*super().notes(), *notes]

    def symbol_notes(self, unit: str) -> list[str]:
        notes = super().symbol_notes(unit)
        if self._any_size and self.parity is None:
            notes.append("m is the parity")
        if self._any_size and self.data is None:
            notes.append("G counts all blocks, data and parity")
        return notes

    def assumptions(self) -> list[str]:
        notes = ["blocks are lost independently"]
        if self.window:
            return [
                *notes,
                f"the mission is cut into independent windows of {self.window}, each starting "
                "with all blocks whole; failures on either side of a boundary do not add up",
                "what is left of the mission is a shorter window; over a year or more, and "
                f"{LEAST_WINDOWS_PRO_RATA} windows or more, it counts pro rata, as Backblaze has it",
            ]
        return [
            *notes,
            "nothing is repaired; the result covers the same period as a block's chance",
        ]
