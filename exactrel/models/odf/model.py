"""Hall's "only drives fail" model of placement at any scale (Hall 2016, sections 5 to 7).

In go the drives, the code and the placement. The probability that a set of drives holds a file
gives the mean time between loss events, and one file's drives give the mean loss rate. If hosts or
racks fail too, the rate of events comes from `hardware_events`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Formula, Number, Numbers
from exactrel.arithmetic.quantities import Quantity
from exactrel.arithmetic.results import TIME, Measure, Result, certify
from exactrel.counting.placements.hardware_loss import file_loss_rate
from exactrel.counting.placements.loss_events import loss_event_rate
from exactrel.counting.placements.schemes import PLACEMENTS, Placement
from exactrel.formulas import angus_mtbf
from exactrel.models.base import result_method
from exactrel.models.common.code_names import NamedCode
from exactrel.models.common.deployment import Deployment, equal_racks
from exactrel.models.common.event_rates import (
    INDEPENDENT_SETS,
    POISSON,
    EventModel,
    bounded,
    lasting_loss,
    mean_gap,
)
from exactrel.models.common.remarks import slow_repair, without_effect
from exactrel.models.common.variations import Changes, variations, varied
from exactrel.models.odf.occupancy import PLENTY, Occupancy
from exactrel.models.odf.own_placement import (
    OwnPlacement,
    SizeRule,
    parse_size_rule,
    show_size_rule,
)
from exactrel.models.parameters import Parameter, choice, count, inverse_of, share, size
from exactrel.storage.hardware import Part
from exactrel.support.caching import remembered
from exactrel.support.errors import InputError, LimitError, shown, suggestion

if TYPE_CHECKING:
    from exactrel.models.odf.hardware_events import HardwareEvents

MAX_WIDTH = 10_000
_SIZE, _PLACEMENT = "Code and size", "Placement"
_AT_DOWN = ("glep", "slep", "loss_given_down")
_OF_A_SCHEME = (
    "placement",
    "data",
    "parity",
    "file_size",
    "fill",
    "scatter",
    "groups",
    "tier",
    "drive_size",
)


@dataclass(frozen=True, kw_only=True)
class Odf(EventModel, NamedCode, Deployment):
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
        topic=_PLACEMENT,
    )
    drives: Parameter[int | None] = count("The number of drives", rivals=("capacity",), topic=_SIZE)
    capacity: Parameter[Quantity | None] = size(
        "Use the fewest drives that give this usable capacity",
        rivals=("drives",),
        stepwise=True,
        topic=_SIZE,
    )
    data: Parameter[int] = count(
        "Data chunks in a file", maximum=MAX_WIDTH, required=True, topic=_SIZE
    )
    parity: Parameter[int] = count(
        "Parity chunks in a file", minimum=0, maximum=MAX_WIDTH, required=True, topic=_SIZE
    )
    drive_size: Parameter[Quantity] = size("A drive's capacity", default="4TiB", topic=_SIZE)
    file_size: Parameter[Quantity] = size("A file's size", default="64MiB", topic=_SIZE)
    fill: Parameter[Quantity] = share(
        "How full the system is", zero=False, default="100%", topic=_SIZE
    )
    scatter: Parameter[int | None] = count(
        "Partitionings (copyset) or window (limited-spread)", topic=_PLACEMENT
    )
    groups: Parameter[int | None] = count("The number of placement groups", topic=_PLACEMENT)
    allowed_sets: Parameter[SizeRule | None] = Parameter(
        parse_size_rule,
        "Your own placement: its number of allowed sets, such as 'd*binomial(10, s)'",
        "EXPRESSION",
        rivals=("placement",),
        show=show_size_rule,
        topic=_PLACEMENT,
        takes="str or callable",
    )
    down: Parameter[int | None] = count(
        "Also give the chance of loss with so many drives down", minimum=0, topic=_PLACEMENT
    )
    tier: Parameter[str | None] = Parameter(
        str, "Use only these drives of the structure", "NAME", topic=_PLACEMENT
    )
    also: Parameter[tuple[Changes, ...]] = variations(
        "One more scheme on the same hardware", _PLACEMENT
    )

    po = result_method(
        "po",
        "The chance that an allowed set holds parity + 1 chunks of a file.",
        'Odf(drives=6, data=1, parity=1, placement="partitioned")',
        "1.00",
    )
    gpo = result_method(
        "gpo",
        "The chance that a random set of parity + 1 drives holds as many chunks of a file.",
        'Odf(drives=6, data=1, parity=1, placement="partitioned")',
        "0.200",
    )

    def glep(self, down: int, **options: Any) -> Result:
        """Compute Hall's general loss event probability: that one more failure loses data.

        Parameters
        ----------
        down : int
            The other drives that are down already.
        **options
            `digits`, `exact` and `unit`, as in `solve`.

        Returns
        -------
        Result

        Examples
        --------
        >>> mirrors = Odf(drives=6, data=1, parity=1, placement="partitioned")
        >>> print(mirrors.glep(1, exact=True))
        1/5
        """
        return replace(self, down=down).solve("glep", **options)

    def slep(self, sets: int, *, mission: object = None, **options: Any) -> Result:
        """Compute Hall's specific loss event probability: that some allowed sets hold data.

        Parameters
        ----------
        sets : int
            The allowed sets that a failure leaves wholly down.
        mission : str, optional
            It has no effect, since this probability covers no span of time.
        **options
            `digits`, `exact` and `unit`, as in `solve`.

        Returns
        -------
        Result

        Examples
        --------
        >>> mirrors = Odf(drives=6, data=1, parity=1, placement="partitioned")
        >>> print(mirrors.slep(1, exact=True))
        1
        """
        return certify(self.occupancy.slep(self.declared()["down"].read(sets)), **options)

    @cached_property
    def layout(self) -> Placement:
        if self.allowed_sets is not None:
            return OwnPlacement(self.data, self.parity, rule=self.allowed_sets)
        kind = PLACEMENTS[self.placement or "spread"]
        setting = getattr(self, kind.option, 0)
        if kind.option == "racks" and self.structure:
            setting = equal_racks(self.own_tree)
        elif setting is None and kind.option == "racks" and self.drives:
            setting = self._totals(self.drives).get("rack")
        if setting is None:
            raise InputError(f"`placement` {self.placement} needs `{kind.option}`")
        return kind(self.data, self.parity, setting)

    @cached_property
    def drive_count(self) -> int | None:
        if self.structure:
            return self.own_tree.drives
        if self.capacity is None:
            return (
                self.drives
                or (self.racks or 0) * (self.hosts_per_rack or 0) * (self.drives_per_host or 0)
                or None
            )
        return self.layout.fitting(math.ceil(self.capacity.value / self._usable_per_drive))

    @property
    def _usable_per_drive(self) -> Fraction:
        return self.drive_size.value * self.data / (self.data + self.parity)

    @property
    def files_per_drive(self) -> Fraction:
        return self._usable_per_drive * self.fill.value / self.file_size.value

    @cached_property
    def tree(self) -> Part:
        """The hardware as a tree of parts, with the drives as its leaves.

        Examples
        --------
        >>> Odf(drives=6, data=1, parity=1, afr="1%", mttr="1d").tree.drives
        6
        """
        return self._build_tree(None if self.structure else self.drive_count)

    @cached_property
    def own_tree(self) -> Part:
        """With only the drives that this scheme uses."""
        if self.tier is None:
            return self.tree
        if not self.structure or self.tier not in self.tree.tiers:
            tiers = filter(None, self.tree.tiers if self.structure else ())
            raise InputError(
                f"`tier` {shown(self.tier)} is not in the `structure`; {suggestion(self.tier, tiers)}"
            )
        return self.tree.only_tier(self.tier)

    @cached_property
    def schemes(self) -> list["Odf"]:
        """Every scheme on this hardware, each as a model of its own."""
        if not self.also:
            return [self]
        first = replace(
            self, also=(), capacity=None, drives=None if self.structure else self.drive_count
        )
        if self.capacity:
            return replace(first, also=self.also).schemes
        return [first, *varied(self, "also", own=_OF_A_SCHEME, dropped=())]

    @property
    def _has_formula(self) -> bool:
        return not (self.more_than_drives_fail or self.also)

    @property
    def headline(self) -> str:  # type: ignore[override]
        return "mtble" if self._has_formula else "mlr"

    def stored_bytes(self) -> Fraction | None:
        if (drives := self.drive_count) is None:
            return None
        others = (scheme.stored_bytes() or 0 for scheme in self.schemes[1:])
        return drives * self._usable_per_drive * self.fill.value + sum(others)

    def _check_schemes(self) -> None:
        if self.more_than_drives_fail and (why := self.layout.impossible()):
            raise InputError(f"with hardware it matters where files lie, and {why}")
        if self.structure and (self.capacity or self.drives not in (None, self.drive_count)):
            raise InputError(
                f"the `structure` has {self.drive_count} drives; leave out `drives` and `capacity`"
            )
        for tier in {scheme.tier for scheme in self.schemes}:
            if sum(scheme.fill.value for scheme in self.schemes if scheme.tier in (tier, None)) > 1:
                raise InputError(
                    "schemes on the same drives fill over 100% of them; give each its `fill`"
                )

    def _missing_inputs(self) -> dict[str, str]:
        missing = super()._missing_inputs()
        if self.structure:  # Its drives may have times of their own.
            return missing
        in_racks = self.racks and self.hosts_per_rack and self.drives_per_host
        if not (self.drives or self.capacity or in_racks):
            missing["drives"] = "the size (`drives` or `capacity`)"
        return missing | self._missing_rates()

    def _check(self) -> None:
        self._check_hardware()
        if self.tier is not None and not self.structure:
            raise InputError("`tier` needs a `structure`")
        self._check_schemes()
        layout, drives = self.layout, self.drive_count
        self._check_repairs_end()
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
        if self.down is not None and self.down > drives:
            raise InputError(f"`down` {self.down} is more than the {drives} drives that there are")
        if isinstance(layout, OwnPlacement):
            layout.check(drives)

    @cached_property
    def occupancy(self) -> Occupancy:
        return Occupancy(self.layout, self.drive_count, self.files_per_drive)

    def occupation(self, numbers: Numbers) -> Chance:
        """PO, equation 1."""
        return self.occupancy.of_allowed_set(numbers)

    def general_occupation(self, numbers: Numbers) -> Chance:
        """GPO, equation 2."""
        return self.occupancy.of_any_set(numbers)

    def _loss_event_rate(self, drives: Number, occupied: Chance, numbers: Numbers) -> Number:
        lam, mu = self.failure_rate(numbers), self._mu(numbers)
        return loss_event_rate(drives, self.data, self.parity, occupied, lam, mu, numbers)

    @remembered
    def _by_equation_4(self, numbers: Numbers) -> Number:
        # Logarithms of factorials cancel, and a long sum adds up its roundings.
        with numbers.sharper((self.drive_count or 0).bit_length() + 16):
            occupied = self.general_occupation(numbers)
            return self._loss_event_rate(self.occupancy.d(numbers), occupied, numbers)

    @remembered
    def data_loss_rate(self, numbers: Numbers) -> Number:
        # If only drives fail, equation 5: a file is lost as often as a system of its own drives.
        if self.also:
            sizes = [
                numbers.of(scheme.stored_bytes() or scheme.files_per_drive * scheme.file_size.value)
                for scheme in self.schemes
            ]
            return sum(n * s.data_loss_rate(numbers) for n, s in zip(sizes, self.schemes)) / sum(
                sizes
            )
        if self.more_than_drives_fail:
            return numbers.rate(self._rate_under_hardware())
        return self._loss_event_rate(self.layout.width, Chance.of(1, numbers), numbers)

    @remembered
    def _rate_under_hardware(self) -> Fraction:
        return file_loss_rate(self.layout, self.own_tree)

    @cached_property
    def _under_hardware(self) -> "HardwareEvents":
        from exactrel.models.odf.hardware_events import HardwareEvents

        if self.also:
            raise LimitError("loss events have no formula with several schemes; use simulate")
        return HardwareEvents(self.layout, self.own_tree, self.occupancy)

    def _hardware_measures(self, mission: Quantity) -> dict[str, Measure]:
        """The results that rest on the rate of events, which may be known only within bounds."""
        empty = not self.occupancy.full and self.placement in ("partitioned", "copyset", "groups")
        caveat = "every group taken to hold data" if empty else ""

        def of_rate(make: Callable[[Formula], Measure], rising: bool) -> Measure:
            return bounded(
                make,
                lambda n: self._under_hardware.rate(n),
                lambda: self._under_hardware.is_exact,
                rising,
            )

        def gap(rate: Formula) -> Measure:
            return Measure(lambda n: mean_gap(rate(n), n), TIME, approximation=caveat)

        def risk(rate: Formula) -> Measure:
            return Measure.of_chance(
                lambda n: Chance.of_arrival(rate(n) * n.time(mission.value), n),
                note=f"within {mission}",
                approximation="; ".join(filter(None, (POISSON, caveat))),
            )

        def per_event(rate: Formula) -> Measure:
            return Measure(
                lambda n: n.of(0) if n.is_zero(rate(n)) else self._bytes_lost(n) / rate(n),
                "B",
                approximation=caveat,
            )

        loss = of_rate(risk, True)
        return {
            "mtble": of_rate(gap, False),
            "loss_probability": loss,
            "nines": loss.nines(),
            "bytes_lost_per_event": of_rate(per_event, False),
        }

    @property
    def _partitioned(self) -> bool:
        return self.occupancy.partitioned

    def event_rate(self, numbers: Numbers) -> Number:
        if not self._has_formula:
            return self._under_hardware.rate(numbers).upper
        if self._partitioned:  # Corollary 2, over the groups that hold data.
            rate = self.data_loss_rate(numbers) * self.occupancy.d(numbers) / self.layout.width
            return rate * self.occupation(numbers).yes
        return self._by_equation_4(numbers)

    def _angus(self, numbers: Numbers) -> Number:
        mttf, mttr = (
            mean_gap(rate, numbers) for rate in (self.failure_rate(numbers), self._mu(numbers))
        )
        return angus_mtbf(n=self.layout.width, k=self.data, mttf=mttf, mttr=mttr)

    def _at_down(self, down: int) -> dict[str, Measure]:
        held = self.occupancy
        found = dict(zip(_AT_DOWN, (held.glep(down), held.slep(down), held.loss_given(down))))
        if not self.also:
            return found
        return {
            name: replace(
                m, approximation="; ".join(filter(None, ("the first scheme only", m.approximation)))
            )
            for name, m in found.items()
        }

    def _measures(self, mission: Quantity) -> dict[str, Measure]:
        alone = self.drive_count == self.layout.width
        measures = self._event_measures(
            mission, "" if self._partitioned or alone else INDEPENDENT_SETS
        )
        if not self._has_formula:
            measures = {
                name: replace(measure, derivable=False) for name, measure in measures.items()
            } | self._hardware_measures(mission)
        elif self._partitioned and not alone:
            measures["mtble_equation_4"] = Measure(
                lambda n: mean_gap(self._by_equation_4(n), n),
                TIME,
                approximation=INDEPENDENT_SETS,
                aside=True,
            )
        elif alone:
            measures["angus_mtbf"] = Measure(
                self._angus, TIME, "if the system halts while data is lost"
            )
        if self.capacity and self.drive_count:
            measures["drives"] = Measure.of_count(
                self.drive_count, f"the fewest that hold {self.capacity}"
            )
        details: dict[str, Any] = {"derivable": True, "approximation": self.occupancy.caveat}
        return measures | {
            "allowed_sets": Measure(lambda n: n.of(self.occupancy.allowed(n)), derivable=True),
            "po": Measure.of_chance(self.occupation, **details),
            "gpo": Measure.of_chance(self.general_occupation, **details),
            **({} if self.down is None else self._at_down(self.down)),
        }

    @property
    def _counts_only(self) -> bool:
        """What follows from so many drives down needs no rates."""
        timed = self.failures_per_second is not None or self.mttr or self.more_than_drives_fail
        return self.down is not None and self.drive_count is not None and not timed

    def usual_results(self, measures: dict[str, Measure]) -> list[str]:
        if self._counts_only:
            names = ["drives", "allowed_sets", "po", "gpo", *_AT_DOWN]
        elif self._has_formula:
            names = list(measures)
        else:
            names = ["mlr", "bytes_lost_per_year", "mtble", *_AT_DOWN]
        no_drive_left = self.down == self.drive_count
        return [n for n in names if n in measures and not (n == "glep" and no_drive_left)]

    def obstacles(self) -> list[str]:
        return lasting_loss(self.data, self.parity, self.failures_per_second, self.mttr)

    def _notes_on_unused_parameters(self) -> list[str]:
        options = {scheme.layout.option for scheme in self.schemes}
        placement = (
            "`allowed_sets`" if self.allowed_sets else f"`placement` {self.placement or 'spread'}"
        )
        idle = {"scatter", "groups"} - options
        if not self.more_than_drives_fail and (self.drives or self.capacity):
            counts = {"racks", "hosts_per_rack", "drives_per_host"}
            # Racks that a placement needs may follow from the other two counts.
            idle |= counts - (
                set() if "racks" not in options else {"racks"} if self.racks else counts
            )
        counts_why = "unless hosts, racks or data centres fail"
        plain = self._has_formula
        return without_effect(
            self,
            (True, " ".join(sorted(idle & {"scatter", "groups"})), f"with {placement}"),
            ("racks" in idle, "racks", f"with {placement}, {counts_why}"),
            (True, " ".join(sorted(idle)), counts_why),
            (not self.more_than_drives_fail, "datacenters", counts_why),
            (
                plain
                and not self.parity
                and self.layout.option != "groups"
                and (self.drives or self.capacity),
                self.layout.option,
                "with `parity` 0: every drive is fatal",
            ),
            (self.occupancy.full, "file_size", "here: every allowed set holds data"),
            (
                self.also and self.down is None,
                "file_size groups",
                "on the loss rate; simulate uses it",
            ),
            (
                self._counts_only and self.occupancy.full,
                "fill" if self.capacity else "fill drive_size",
                "here: every allowed set holds data",
            ),
            *self._idle_hardware(),
        )

    def notes(self) -> list[str]:
        notes = self._notes_on_unused_parameters()
        notes += slow_repair("mttr", self.mttr, self.failures_per_second)
        for kind in ("datacenter", "rack", "host"):
            mttf, mttr, *_ = self._level(kind)
            notes += slow_repair(f"{kind}_mttr", mttr, inverse_of(mttf))
        if self.file_size.value > self.drive_size.value * self.data:
            notes.append(
                f"`file_size` {self.file_size} makes chunks larger than a drive of {self.drive_size}; "
                f"each file is still taken to lie on {self.layout.width} drives"
            )
        return [*super().notes(), *notes, *self.obstacles()]

    def sensitivity_notes(self) -> list[str]:
        if not self.capacity:
            return []
        fixed = f"the sensitivities are for {self.drive_count} drives"
        return [f"{fixed}; a larger change in drive size also changes their number"]

    def assumptions(self) -> list[str]:
        notes = [
            "a drive works while its host, rack and data centre do, and each of them fails independently"
            if self.more_than_drives_fail
            else "only drives fail, independently",
            "all repairs run at once, and the system runs on through its losses",
            "each part fails once in every MTTF + MTTR",
            self.layout.description,
            f"a file is lost when more than {self.parity} of its drives are down at once",
        ]
        if self.occupancy.full and self.drive_count != self.layout.width:
            notes.append(
                f"every allowed set holds data, since each expects {PLENTY:,} files or more"
            )
        elif self._partitioned and not self.occupancy.full:
            notes.append("files fall on groups at random, and an empty group loses nothing")
        if (
            self.more_than_drives_fail
            and self.layout.option != "racks"
            and self.placement not in (None, "spread", "groups")
        ):
            notes.append(
                "neighbours in a group or ring are laid as far apart in the hardware as can be"
            )
        if self.allowed_sets is None and (why := self.layout.impossible()):
            notes.append(f"Hall's formula is applied as it stands, although {why}")
        return notes
