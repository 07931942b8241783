"""The model `system`: the results of a real system, with a proven floor on its nines.

The framework is that of Hall 2016, section 4. The options become a `Description` (see `sources`),
a solver from counting/ bounds its rate of loss, and this module names and words the results.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import TYPE_CHECKING, ClassVar

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Formula, Number, Numbers
from exactrel.arithmetic.quantities import SECONDS, Quantity
from exactrel.arithmetic.results import CEILING, FLOOR, PER_TIME, TIME, Measure, certify
from exactrel.counting.loss_rate.base import Interval
from exactrel.counting.loss_rate.system_solver import SystemSolver
from exactrel.counting.system import solver_for
from exactrel.models.base import DEFAULT_MISSION, Change, parse_mission
from exactrel.models.common.at_once import LOSS, AtOnce
from exactrel.models.common.ceiling import at_most_one
from exactrel.models.common.event_rates import EventModel, bounded, mean_gap
from exactrel.models.common.wording import rough_time
from exactrel.models.system import (
    bursts,
    changes,
    missing,
    objects,
    priority,
    quorum,
    remarks,
    room,
    wording,
)
from exactrel.models.system.forms.interface import ClosedForms
from exactrel.models.system.forms.symbols import OBJECT_RATE
from exactrel.models.system.objects import ObjectOptions
from exactrel.models.system.quorum import UNAVAILABLE, QuorumOptions
from exactrel.models.system.sources import two_level
from exactrel.models.system.sources.describe import describe
from exactrel.storage.causes import DRIVES, Cause
from exactrel.storage.description import Description
from exactrel.storage.groups import TwoLevelGroups
from exactrel.storage.hardware import topmost
from exactrel.support.errors import InputError, MissingInputError

if TYPE_CHECKING:
    from exactrel.counting.down_at_once.base import LossGivenDown

DEAD_POOLS = (
    "a dead pool is rebuilt whole over the network, which leaves out partial losses and repairs"
)
_WITHOUT_RATES = (LOSS, UNAVAILABLE, "rebuild_time", "usable_capacity", "survives", "heals")
_YEAR = Fraction(SECONDS["y"])


@dataclass(frozen=True, kw_only=True)
class System(EventModel, ClosedForms, QuorumOptions, ObjectOptions, AtOnce):
    """A real system: drives, hosts and racks, rebuilds and read errors. Start here.

    It proves a ceiling on the probability of losing data, and so a floor on the nines.

    Examples
    --------
    >>> pool = System(drives=100, data=6, parity=3, groups=500, afr="1.5%", mttr="1d")
    >>> pool.mtble(digits=6)
    3.84403e+9 y
    >>> drives = {f"d{i}": {"host": f"h{i % 3}"} for i in range(6)}
    >>> layout = {"format": 1, "drives": drives, "groups": [["d0", "d1", "d2"], ["d3", "d4", "d5"]]}
    >>> int(System(layout=layout, data=1, parity=2, afr="2%", mttr="1d").solve("nines"))
    9
    """

    name: ClassVar[str] = "system"

    @cached_property
    def description(self) -> Description:
        """The system as plain data, which is all that solvers and simulators take."""
        return quorum.apply(self, self.min_chunks, describe(self))

    @cached_property
    def _solver(self) -> SystemSolver:
        return solver_for(self.description)

    @cached_property
    def _open_counts(self) -> dict[str, int]:
        return {} if self._parts_down else super()._open_counts

    @property
    def _caveat(self) -> str:
        """How all that rests on rates is only approximate, if it is."""
        return DEAD_POOLS if self.has_local_code else ""

    def _check(self) -> None:
        self._check_repairs_end()
        if self._lacks_counts:
            _ = self._example  # Making it checks all the other options.
            return
        system = self.description
        if self.network and not system.groups.is_fixed and "host" not in system.counts:
            hosts = system.remarks.adding_parts.format("host")
            raise InputError(f"`network` is what one host gives, so it needs {hosts}")
        if isinstance(system.groups, TwoLevelGroups):
            two_level.check_causes(system, system.groups)
            if self.per_object:
                raise InputError(
                    "leave out `per_object`: a two-level code (`local_data`) has no nines for one object"
                )
        priority.check_sharing(system)
        if self.rebuild_speed and not system.drive_size:
            raise MissingInputError(
                "`rebuild_speed` needs `drive_size`, to know how much is rebuilt"
            )
        for cause in system.causes:
            cause.check(system.setting)
        bursts.check(system)
        self._check_at_once()

    def _missing_inputs(self) -> dict[str, str]:
        return super()._missing_inputs() | missing.inputs(self, bool(self._parts_down))

    def _groups_given_down(self) -> "LossGivenDown":
        from exactrel.counting.down_at_once.system import loss_given_down

        system, rack_sizes = self.description, Counter[int]()
        if self.down and not self.counts_drives:
            raise MissingInputError("`down` needs the drives; give `drives` or `drives_per_host`")
        for rack, copies in topmost(system.hardware, "rack").items():
            rack_sizes[rack.drives] += copies
        down = self._chosen_parts(system.counts, rack_sizes, system.remarks.adding_parts.format)
        if isinstance(system.groups, TwoLevelGroups) and self.hosts_down:
            two_level.check_hosts_hold_pools(system.hardware, system.groups, "`hosts_down`")
        return loss_given_down(system, down)

    @cached_property
    def _unavailable_given_down(self) -> "LossGivenDown":
        from exactrel.counting.down_at_once.system import unavailable_given_down

        loss = self._given_down
        return unavailable_given_down(self.description, loss.parts_down) or loss

    @property
    def _only_at_once(self) -> bool:
        """Whether parts are put down, and there is no rate of failure for anything more."""
        if not self._parts_down:
            return False
        system = self.description
        drives = system.losses["drive"]
        return drives.is_required and drives.rate is None and "drive" not in system.failing

    @property
    def headline(self) -> str:  # type: ignore[override]
        """The result that stands for the model: `mtble`, or with no rates `loss_given_down`."""
        return LOSS if self._only_at_once else EventModel.headline

    @property
    def _further_causes(self) -> list[Cause]:
        """Those that are counted, besides failing drives."""
        system = self.description
        return [c for c in system.causes if c.name != DRIVES and c.loses_data(system.setting)]

    @property
    def causes(self) -> list[str]:
        """The names of the causes that have a result `nines_without[NAME]`."""
        return [cause.name for cause in self._further_causes]

    def event_rate(self, numbers: Numbers) -> Number:
        # Where it can only be bounded, this is the upper bound.
        return self._solver.event_rate("", numbers).upper

    def data_loss_rate(self, numbers: Numbers) -> Number:
        return self._solver.data_loss_rate(numbers)

    def loss_chance(self, mission: Quantity, numbers: Numbers) -> Chance:
        return at_most_one(self._expected_losses(mission, "", numbers).upper, numbers)

    def stored_bytes(self) -> Fraction | None:
        return self.description.usable_bytes

    def _expected_losses(self, mission: Quantity, without: str, numbers: Numbers) -> Interval:
        """One if data is lost already when the mission starts, and one for each event within it."""
        solver = self._solver.leaving_out(without)
        rates, time = solver.event_rate(without, numbers), numbers.time(mission.value)
        if rates.lower * time >= 1:  # The ceiling is 1 whatever the other term, so spare its sum.
            return Interval.at(numbers.of(1))
        at_start = solver.lost_already(without, numbers)
        return Interval(at_start.lower + rates.lower * time, at_start.upper + rates.upper * time)

    def _between(
        self,
        make: Callable[[Formula], Measure],
        ends: Callable[[Numbers], Interval],
        is_exact: Callable[[], bool],
        rising: bool = True,
    ) -> Measure:
        if self._caveat:  # An approximation bounds nothing.
            return make(lambda numbers: ends(numbers).upper)
        return bounded(make, ends, is_exact, rising)

    def _risk(self, mission: Quantity, without: str = "") -> Measure:
        def make(losses: Formula) -> Measure:
            return Measure.of_chance(
                lambda n: at_most_one(losses(n), n),
                note=f"within {mission}" + ("" if self._caveat else f"; {CEILING}"),
                approximation=self._caveat,
            )

        losses = partial(self._expected_losses, mission, without)
        return self._between(make, losses, self._solver.leaving_out(without).lost_already_is_exact)

    def _loss_measures(self, mission: Quantity) -> dict[str, Measure]:
        def gap(rate: Formula) -> Measure:
            return Measure(
                lambda n: mean_gap(rate(n), n), TIME, approximation=self._caveat, derivable=True
            )

        risk, rate = self._risk(mission), partial(self._solver.event_rate, "")
        return {
            "nines": replace(risk.nines(), note="" if self._caveat else FLOOR),
            "loss_probability": risk,
            "mtble": self._between(gap, rate, self._solver.rate_is_exact, rising=False),
            **{f"nines_without[{c}]": self._risk(mission, c).nines() for c in self.causes},
        }

    def _object_measures(self, mission: Quantity) -> dict[str, Measure]:
        if self.has_local_code:
            return {}
        measures = objects.measures(self._solver, self.file_size, mission)
        return measures | {OBJECT_RATE: replace(measures[OBJECT_RATE], derivable=True)}

    def _unavailable_measures(self) -> dict[str, Measure]:
        if self._parts_down and quorum.groups_below_quorum(self.description):
            return {UNAVAILABLE: Measure.of_chance(partial(Chance.of, 1), note=quorum.BELOW_QUORUM)}
        return self._given_down_measures(UNAVAILABLE, lambda: self._unavailable_given_down)

    def _rebuild_measures(self) -> dict[str, Measure]:
        system = self.description
        times = {"rebuild_time": system.rebuild_time("drive")}
        if self.has_local_code:
            times["pool_rebuild_time"] = system.pool_rebuild_time or times["rebuild_time"]
        for kind in reversed([kind for kind in system.counts if kind != "drive"]):
            times[f"{kind}_rebuild_time"] = system.rebuild_time(kind)
        return {
            name: Measure(partial(Numbers.time, seconds=seconds), TIME, rough_time(seconds))
            for name, seconds in times.items()
            if seconds is not None
        }

    def _data_measures(self) -> dict[str, Measure]:
        outright = ""
        if self.has_read_errors:
            outright = "in groups lost outright; a read error costs one row"
        caveat, groups = self._caveat, self.description.groups
        measures = {"mlr": Measure(self.data_loss_rate, PER_TIME, outright, caveat, aside=True)}
        if (stored := self.stored_bytes()) is not None:
            full = "" if self.fill.value == 1 else f"when {self.fill} full"
            measures["usable_capacity"] = Measure(lambda n: n.of(stored), "B", full)
            measures["bytes_lost_per_year"] = Measure(
                lambda n: self._bytes_lost(n) * n.time(_YEAR),
                "B/y",
                outright,
                caveat,
                aside=isinstance(groups, TwoLevelGroups) and groups.is_declustered,
            )
        return measures

    def _survival_measures(self) -> dict[str, Measure]:
        def survives(kind: str) -> Measure:
            return Measure(
                lambda n: n.of(self._solver.survives(kind)),
                note="at once, in the worst case",
                whole=True,
            )

        kinds = (
            k for k in reversed(self.description.counts) if k != "drive" or self.has_local_code
        )
        return {f"survives[{kind}]": survives(kind) for kind in kinds}

    def _measures(self, mission: Quantity) -> dict[str, Measure]:
        if self._lacks_counts:
            of_example = self._example._measures(mission)
            return {name: self._awaiting_counts(measure) for name, measure in of_example.items()}
        return {
            **self._at_once_measures(),
            **self._unavailable_measures(),
            **self._loss_measures(mission),
            **self._object_measures(mission),
            **priority.measures(self.description, mission),
            **self._rebuild_measures(),
            **quorum.measures(self._solver, self._caveat),
            **self._data_measures(),
            **self._survival_measures(),
            **room.measures(self.description),
            **self._leading_measures(),
        }

    def usual_results(self, measures: dict[str, Measure]) -> list[str]:
        names = [name for name, measure in measures.items() if not measure.aside]
        if self._only_at_once:
            names = [name for name in names if any(word in name for word in _WITHOUT_RATES)]
        if f"{UNAVAILABLE}_estimate" in measures:
            names = self._with_estimate(names, UNAVAILABLE, self._unavailable_given_down)
        return self._with_estimate(names)

    def summary(self, mission: object = DEFAULT_MISSION) -> list[str]:
        if self._only_at_once:
            return []
        span = parse_mission(mission)
        without = {c: certify(self._risk(span, c.name).nines()) for c in self._further_causes}
        left_out = remarks.left_out(self.description)
        of_object = self._object_measures(span).get(objects.OBJECT_NINES)
        object_nines = certify(of_object) if of_object else None
        return wording.sentences(span, certify(self._risk(span)), without, left_out, object_nines)

    def notes(self) -> list[str]:
        if self._lacks_counts:
            return [*super().notes(), *self._notes_with_open_counts()]
        notes = [*super().notes(), *priority.notes(self.description)]
        notes += remarks.notes(self, self.description) + quorum.notes(self.description)
        if self.per_object or self.file_size.text != self.declared()["file_size"].default:
            notes += objects.oversize(self.description, self.file_size)
        rates = self.causes or self.host_outages or self.rack_outages or self.mttr
        if rates and self._only_at_once:
            notes.append(f"without `afr` there are no nines, and no rate has an effect on {LOSS}")
        return notes

    def changes_to_try(self) -> list[Change]:
        return [] if self._only_at_once else list(changes.of_system(self, self.description))

    def obstacles(self) -> list[str]:
        system = self.description
        oversize = objects.oversize(system, self.file_size) if self.per_object else []
        return [*system.remarks.obstacles, *oversize, *remarks.gaps_in_tree(system)]

    def assumptions(self) -> list[str]:
        return self._assumptions_of(self._for_forms if self._lacks_counts else self.description)

    def _form_assumptions(self) -> list[str]:
        return self._assumptions_of(self._for_forms)

    def _assumptions_of(self, system: Description) -> list[str]:
        general = system.remarks.assumptions if self._only_at_once else remarks.assumptions(system)
        general = [*general, *quorum.assumptions(self, self.min_chunks)]
        if self.per_object:
            general.append(objects.TARGET_ASSUMPTION)
        return [*general, *self._at_once_assumptions(), *self.preset_assumptions()]
