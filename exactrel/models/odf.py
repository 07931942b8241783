"""Placement at any scale when only drives fail (Hall 2016, sections 5 to 7)."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.errors import InputError
from exactrel.arithmetic.memory import remembered
from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.arithmetic.quantities import Quantity
from exactrel.arithmetic.results import TIME, Measure, Result
from exactrel.counting.loss_events import LossEventSum
from exactrel.counting.placements import PLACEMENTS, Partitioned, Placement, choose
from exactrel.formulas import angus_mtbf
from exactrel.models.base import result_method
from exactrel.models.drives import RepairedDrives
from exactrel.models.event_rates import EventModel, mean_gap
from exactrel.models.own_placement import OwnPlacement, SizeRule, parse_size_rule, show_size_rule
from exactrel.models.parameters import Parameter, choice, count, inverse_of, share, size

INDEPENDENT_SETS = "Hall's equation 4, which takes fatal sets as independent"
MAX_WIDTH = 10_000


@dataclass(frozen=True, kw_only=True)
class Odf(EventModel, RepairedDrives):
    """Files placed across many drives, when only drives fail.

    >>> Odf(drives=1080, data=6, parity=3, mttf="1095d", mttr="1d").mtble(unit="d", digits=6)
    76.2028 d (approximation: Hall's equation 4, which takes fatal sets as independent)
    """

    name: ClassVar[str] = "odf"
    placement: Parameter[str | None] = choice(
        "How files are placed (default: spread)",
        *PLACEMENTS,
        default=None,
        rivals=("allowed_sets",),
    )
    drives: Parameter[int | None] = count("The number of drives", rivals=("capacity",))
    capacity: Parameter[Quantity | None] = size(
        "Use the fewest drives that give this usable capacity", rivals=("drives",)
    )
    data: Parameter[int] = count("Data chunks in a file", maximum=MAX_WIDTH, required=True)
    parity: Parameter[int] = count(
        "Parity chunks in a file", minimum=0, maximum=MAX_WIDTH, required=True
    )
    drive_size: Parameter[Quantity] = size("A drive's capacity", default="4TiB")
    file_size: Parameter[Quantity] = size("A file's size", default="64MiB")
    fill: Parameter[Quantity] = share("How full the system is", zero=False, default="100%")
    scatter: Parameter[int | None] = count("Partitionings (copyset) or window (limited-spread)")
    racks: Parameter[int | None] = count("The number of racks")
    groups: Parameter[int | None] = count("The number of placement groups")
    allowed_sets: Parameter[SizeRule | None] = Parameter(
        parse_size_rule,
        "Your own placement: its number of allowed sets, such as 'd*binomial(10, s)'",
        "EXPRESSION",
        rivals=("placement",),
        show=show_size_rule,
    )
    down: Parameter[int | None] = count("Also give GLEP and SLEP at this L", minimum=0)

    po = result_method("po", "The chance that an allowed set holds parity + 1 chunks of a file.")
    gpo = result_method("gpo", "The same chance for any set of parity + 1 drives.")

    def glep(self, down: int, **options: Any) -> Result:
        """The chance that a failure loses data while so many other drives are down."""
        return replace(self, down=down).solve("glep", **options)

    def slep(self, sets: int, **options: Any) -> Result:
        """The chance that a failure loses data if it completes so many allowed sets."""
        return replace(self, down=sets).solve("slep", **options)

    @cached_property
    def layout(self) -> Placement:
        if self.allowed_sets is not None:
            return OwnPlacement(self.data, self.parity, rule=self.allowed_sets)
        kind = PLACEMENTS[self.placement or "spread"]
        setting = getattr(self, kind.option, 0)
        if setting is None:
            raise InputError(f"`placement` {self.placement} needs `{kind.option}`")
        return kind(self.data, self.parity, setting)

    @cached_property
    def drive_count(self) -> int | None:
        if self.capacity is None:
            return self.drives
        return self.layout.fitting(math.ceil(self.capacity.value / self._usable_per_drive))

    @property
    def _usable_per_drive(self) -> Fraction:
        return self.drive_size.value * self.data / (self.data + self.parity)

    @property
    def files_per_drive(self) -> Fraction:
        return self._usable_per_drive * self.fill.value / self.file_size.value

    def stored_bytes(self) -> Fraction | None:
        drives = self.drive_count
        return None if drives is None else drives * self._usable_per_drive * self.fill.value

    def _check(self) -> None:
        layout, drives = self.layout, self.drive_count
        if inverse_of(self.mttr) == 0:
            raise InputError("`mttr` must be finite: loss events are counted in the long run")
        if drives is None:
            return
        if (above := layout.fitting(drives)) != drives:
            below = drives // layout.step * layout.step
            nearest = f"counts are {below} and" if below and layout.holds(below) else "count is"
            raise InputError(
                f"`drives` {drives} does not fit {self.placement or 'spread'} with "
                f"{self.data}+{self.parity}; the nearest {nearest} {above}"
            )
        if drives * self.files_per_drive < 1:
            raise InputError(
                f"not one file of `file_size` {self.file_size} fits; give a smaller size"
            )
        if isinstance(layout, OwnPlacement):
            layout.check(drives)

    def _d(self, numbers: Numbers) -> Number:
        return self.drive_count or numbers.unknown("d", "`drives` or `capacity`")

    def _allowed(self, numbers: Numbers) -> Number:
        return self.layout.allowed_sets(self._d(numbers), numbers)

    def occupation(self, numbers: Numbers) -> Chance:
        """PO, equation 1."""
        by_one_file = Chance.of_ratio(self.layout.sets_per_file, self._allowed(numbers), numbers)
        return by_one_file.in_any_of(self._d(numbers) * numbers.of(self.files_per_drive), numbers)

    def _general_occupation(self, numbers: Numbers) -> Chance:
        """GPO, equation 2."""
        every = choose(self._d(numbers), self.parity + 1, numbers)
        return Chance.of_ratio(self._allowed(numbers), every, numbers).both(
            self.occupation(numbers)
        )

    def _loss_event_rate(self, drives: Number, occupied: Chance, numbers: Numbers) -> Number:
        """Equation 4, with f = 1/(MTTF + MTTR) as the paper's figures need."""
        lam, mu = self._lam(numbers), self._mu(numbers)
        if numbers.is_zero(lam):
            return lam
        if numbers.leading:
            others_down = choose(drives - 1, self.parity, numbers) * (lam / mu) ** self.parity
            return drives * lam * others_down * occupied.yes
        down = Chance(lam / (lam + mu), mu / (lam + mu))
        terms = LossEventSum(drives - 1, self.parity, drives - self.data, down, occupied)
        return drives * lam * down.no * terms.total(numbers)

    @remembered
    def _by_equation_4(self, numbers: Numbers) -> Number:
        # Logarithms of factorials cancel, and a long sum adds up its roundings.
        with numbers.sharper((self.drive_count or 0).bit_length() + 16):
            return self._loss_event_rate(
                self._d(numbers), self._general_occupation(numbers), numbers
            )

    @remembered
    def data_loss_rate(self, numbers: Numbers) -> Number:
        """Equation 5: each file is lost as often as a system of its own drives alone."""
        return self._loss_event_rate(self.layout.width, Chance.of(1, numbers), numbers)

    @property
    def _partitioned(self) -> bool:
        return type(self.layout) is Partitioned

    def event_rate(self, numbers: Numbers) -> Number:
        if self._partitioned:  # Corollary 2.
            return self.data_loss_rate(numbers) * self._d(numbers) / self.layout.width
        return self._by_equation_4(numbers)

    def _angus(self, numbers: Numbers) -> Number:
        mttf, mttr = (mean_gap(rate, numbers) for rate in (self._lam(numbers), self._mu(numbers)))
        return angus_mtbf(n=self.layout.width, k=self.data, mttf=mttf, mttr=mttr)

    def _at_down(self, down: int) -> dict[str, Measure]:
        def among(sets: int, chance: Any, **details: Any) -> Measure:
            return Measure.of_chance(
                lambda n: chance(n).in_any_of(sets, n), derivable=True, **details
            )

        s, gpo = self.parity, self._general_occupation
        caveat = "fatal sets taken as independent"
        return {
            "glep": among(
                math.comb(down, s), gpo, note=f"with {down} others down", approximation=caveat
            ),
            "slep": among(
                down, self.occupation, note=f"with {down} sets down", approximation=caveat
            ),
            "loss_given_down": among(
                math.comb(down, s + 1), gpo, note=f"with {down} down in all", approximation=caveat
            ),
        }

    def _measures(self, mission: Quantity) -> dict[str, Measure]:
        alone = self.drive_count == self.layout.width
        measures = self._event_measures(
            mission, "" if self._partitioned or alone else INDEPENDENT_SETS
        )
        if self._partitioned and not alone:
            measures["mtble_equation_4"] = Measure(
                lambda n: mean_gap(self._by_equation_4(n), n), TIME, approximation=INDEPENDENT_SETS
            )
        if alone:
            measures["angus_mtbf"] = Measure(
                self._angus, TIME, "if the system halts while data is lost"
            )
        if self.capacity and self.drive_count:
            measures["drives"] = Measure.of_count(
                self.drive_count, f"the fewest that hold {self.capacity}"
            )
        return measures | {
            "allowed_sets": Measure(lambda n: n.of(self._allowed(n)), derivable=True),
            "po": Measure.of_chance(self.occupation, derivable=True),
            "gpo": Measure.of_chance(self._general_occupation, derivable=True),
            **({} if self.down is None else self._at_down(self.down)),
        }

    def assumptions(self) -> list[str]:
        notes = [
            "only drives fail, independently, and all repairs run at once",
            "a drive fails once in every MTTF + MTTR, and the system runs on through its losses",
            self.layout.description,
            f"a file is lost when more than {self.parity} of its drives are down at once",
        ]
        if self._partitioned:
            notes.append("every group holds data")
        if self.allowed_sets is None and (why := self.layout.impossible()):
            notes.append(f"Hall's formula is applied as it stands, although {why}")
        return notes + [
            f"`{option}` has no effect on this placement"
            for option in ("scatter", "racks", "groups")
            if getattr(self, option) and option != self.layout.option
        ]
