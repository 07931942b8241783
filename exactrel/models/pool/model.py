"""The results of a pool: from a whole state for its mean time, and from its state now for its risk."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import ClassVar

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.arithmetic.quantities import Quantity
from exactrel.arithmetic.results import TIME, Measure, Result, certify
from exactrel.markov.chain import MarkovChain
from exactrel.models.base import DEFAULT_MISSION, ChainModel, Change, parse_mission
from exactrel.models.common.wording import rough_time
from exactrel.models.pool import remarks
from exactrel.models.pool.chain import Chances, PoolChain
from exactrel.models.pool.changes import changes_of_pool
from exactrel.models.pool.grouping import Vdevs, in_few_classes
from exactrel.models.pool.options import PoolOptions, VdevClass
from exactrel.models.pool.transitions import PoolState
from exactrel.models.pool.truncation import Ranking, Solution
from exactrel.models.pool.vdevs import Vdev
from exactrel.support.caching import remembered
from exactrel.support.errors import Infinite

BEFORE_WHOLE = "loss_before_whole"
SMALL_POOL = 24
"""Up to so many drives, no compiled solver is used, so that a browser can solve the pool."""
_FROM_WHOLE = "from a whole pool"


def _either(first: Chance, second: Chance) -> Chance:
    """Of two independent events."""
    return first.opposite().both(second.opposite()).opposite()


@dataclass(frozen=True, kw_only=True)
class Pool(ChainModel, PoolOptions):
    """A ZFS pool or an md array: vdevs, hot spares, and the wait for a new drive.

    It is lost when any of its vdevs is.

    Examples
    --------
    >>> pool = Pool(vdev="raidz2:6", afr="2%", mttr="1d", replacement_time="14d", spares=1)
    >>> pool.mttdl(digits=6)
    1.28011e+8 y
    """

    name: ClassVar[str] = "pool"
    inputs_stand_alone: ClassVar[bool] = True

    @remembered
    def _ranking(self, classes: tuple[tuple[VdevClass, int], ...], start: PoolState) -> Ranking:
        # A what-if table adds a drive to each vdev, and must find the pool small still.
        is_small = sum(vdev.count * (vdev.drives - 1) for vdev in self.vdevs) <= SMALL_POOL
        return Ranking(PoolChain(partial(self._rules, dict(classes)), start, is_small))

    def _states_of(self, vdevs: Vdevs, from_now: bool) -> Ranking:
        classes: Counter[VdevClass] = Counter()
        for vdev in vdevs:
            classes[self._class_of(vdev)] += vdev.count
        start = self._state_of(vdevs, classes) if from_now else PoolState()
        return self._ranking(tuple(classes.items()), start)

    @property
    def _is_lost(self) -> bool:
        return any(vdev.missing > vdev.parity for vdev in self.vdevs)

    @property
    def _is_degraded(self) -> bool:
        return any(vdev.missing for vdev in self.vdevs)

    @property
    def _vdevs_are_independent(self) -> bool:
        return self.rebuilds != "shared" and not (self.spares and self.waits)

    @cached_property
    def _joint(self) -> tuple[Vdevs, str]:
        """The vdevs for one chain of the entire pool, and how they only approximate its own."""
        return in_few_classes(self.vdevs, self._class_of)

    # The mean time to loss

    def _build_chain(self) -> MarkovChain:
        return self._states_of(self.vdevs, from_now=False).chain.cautious

    @cached_property
    def _lifetime(self) -> Solution:
        return Solution(self._states_of(self._joint[0], from_now=False), PoolChain.mean_time)

    def _mean_time(self, numbers: Numbers) -> Number:
        if numbers.symbolic:
            return self.chain().mean_time(numbers)
        return self._lifetime.bounds(numbers)[0]

    def data_loss_rate(self, numbers: Numbers) -> Number:
        try:
            return 1 / self._mean_time(numbers)
        except Infinite:
            return numbers.of(0)

    def _mean_time_measure(self) -> Measure:
        def most() -> Measure | None:
            if not self._lifetime.is_bounded:
                return None
            return Measure(lambda numbers: self._lifetime.bounds(numbers)[1], TIME)

        return Measure(
            self._mean_time,
            TIME,
            _FROM_WHOLE if self._is_degraded else "",
            approximation=self._joint[1],
            derivable=True,
            bound="lower",
            other_end=most,
        )

    def _on_request(
        self, measures: dict[str, Measure], mission: Quantity | None
    ) -> dict[str, Measure]:
        found = self._loss_times.measures(mission, "")
        if not self._is_degraded:
            return found
        return {name: replace(m, note=f"{m.note}, {_FROM_WHOLE}") for name, m in found.items()}

    # The risk from the state now

    def _error_ahead(self, vdevs: Vdevs, numbers: Numbers) -> Chance:
        """That a vdev which has no parity left now meets a read error when it is rebuilt."""
        error = Chance.of(0, numbers)
        for vdev in vdevs:
            if self.has_read_errors and 0 < vdev.missing == vdev.parity:
                kind = self._class_of(vdev)
                one = self.read_errors.chance(kind.drives_read, kind.drive_size, numbers)
                error = _either(error, one.in_any_of(vdev.count, numbers))
        return error

    def _risk_of(
        self, vdevs: Vdevs, parts: Callable[[], list[tuple[Solution, int]]], **details: str
    ) -> Measure:
        """The probability of loss in any of some independent chains, each with its number of copies."""
        is_lost = any(vdev.missing > vdev.parity for vdev in vdevs)

        def bound(end: int, numbers: Numbers) -> Chance:
            if is_lost:
                return Chance.of(1, numbers)
            chance = self._error_ahead(vdevs, numbers)
            for solution, copies in parts() if self.failures_per_second != 0 else ():
                chance = _either(chance, solution.bounds(numbers)[end].in_any_of(copies, numbers))
            return chance

        def least() -> Measure | None:
            is_open = not is_lost and self.failures_per_second != 0
            if is_open and any(solution.is_bounded for solution, _ in parts()):
                return Measure.of_chance(partial(bound, 0))
            return None

        return Measure.of_chance(partial(bound, 1), bound="upper", other_end=least, **details)

    @remembered
    def _loss_by(self, ranking: Ranking, seconds: Fraction) -> Solution:
        def bounds(chain: PoolChain, numbers: Numbers) -> Chances:
            return chain.loss_by(seconds, numbers)

        return Solution(ranking, bounds, seconds)

    def _risk(self, vdevs: Vdevs, mission: Quantity, caveat: str = "") -> Measure:
        def parts() -> list[tuple[Solution, int]]:
            alike = Counter([vdevs])
            if self._vdevs_are_independent:
                alike.clear()
                for vdev in vdevs:
                    alike[replace(vdev, count=1, name=""),] += vdev.count
            return [
                (self._loss_by(self._states_of(part, from_now=True), mission.value), copies)
                for part, copies in alike.items()
            ]

        note = f"within {mission}" + (", from its state now" if self._is_degraded else "")
        return self._risk_of(vdevs, parts, note=note, approximation=caveat)

    def _whole_risk(self, mission: Quantity) -> Measure:
        apart = self._vdevs_are_independent or self._is_lost
        vdevs, caveat = (self.vdevs, "") if apart else self._joint
        return self._risk(vdevs, mission, caveat)

    def loss_chance(self, mission: Quantity, numbers: Numbers) -> Chance:
        # Where it can only be bounded, this is the upper bound.
        chance = self._whole_risk(mission).chance
        assert chance
        return chance(numbers)

    @cached_property
    def _recovery(self) -> Solution:
        return Solution(self._states_of(self._joint[0], from_now=True), PoolChain.loss_before_whole)

    def _measures(self, mission: Quantity) -> dict[str, Measure]:
        risk = self._whole_risk(mission)
        measures = {"nines": risk.nines(), "loss_probability": risk}
        if self._is_degraded:
            measures[BEFORE_WHOLE] = self._risk_of(
                self.vdevs,
                lambda: [(self._recovery, 1)],
                note="before no drive is missing",
                approximation="" if self._is_lost else self._joint[1],
            )
        measures["mttdl"] = self._mean_time_measure()
        rebuilt = (self.rebuild_seconds(vdev) for vdev in self.vdevs if vdev.parity)
        if longest := max(filter(None, rebuilt), default=None):
            rebuild = partial(Numbers.time, seconds=longest)
            measures["rebuild_time"] = Measure(rebuild, TIME, rough_time(longest))
        return measures

    # What is said of it

    def summary(self, mission: object = DEFAULT_MISSION) -> list[str]:
        span = parse_mission(mission)
        lines = remarks.layout(self)
        if self.obstacles():
            lines.append(f"It meets no target: {'; '.join(self.obstacles())}.")
        if self._is_lost:
            return lines
        risk = certify(self._whole_risk(span))
        lines += remarks.verdict(risk, span)
        if self.has_read_errors:
            readable = replace(self, ure=0, latent_errors=None)._whole_risk(span)
            lines += remarks.cause(risk, certify(readable), span)
        if self._is_degraded:
            lines.append(remarks.degraded(self, self.solve(BEFORE_WHOLE)))
        if sum(vdev.count for vdev in self.vdevs) > 1:
            lines.append(remarks.weakest(self._risks_alone(span), span))
        if left_out := remarks.left_out(self):
            lines.append(f"Left out: {', '.join(left_out)}.")
        return lines

    def _risks_alone(self, mission: Quantity) -> dict[Vdev, Result]:
        return {
            vdev: certify(self._risk((replace(vdev, count=1),), mission)) for vdev in self.vdevs
        }

    def changes_to_try(self) -> list[Change]:
        return [] if self._is_lost else changes_of_pool(self)

    def obstacles(self) -> list[str]:
        lost = (vdev for vdev in self.vdevs if vdev.missing > vdev.parity)
        reasons = [f"{remarks.called(vdev)} misses more drives than its parity" for vdev in lost]
        return [*(self.faults or ()), *reasons]

    def symbol_notes(self, unit: str) -> list[str]:
        notes = super().symbol_notes(unit)
        if self.has_open_wait:
            notes.append("1/rho is the replacement time, and 1/mu the time to rebuild a drive")
        return notes

    def notes(self) -> list[str]:
        return [*super().notes(), *remarks.warnings(self), *self.obstacles()]

    def assumptions(self) -> list[str]:
        return [*remarks.assumptions(self), *self.preset_assumptions()]
