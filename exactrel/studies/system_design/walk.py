"""Go through the layouts from the cheapest up, and keep those that meet a target and differ in kind."""

import heapq
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from exactrel.arithmetic.quantities import Quantity
from exactrel.arithmetic.results import Result
from exactrel.models.system import System
from exactrel.studies.system_design.rack_filter import RackFilter
from exactrel.studies.system_design.screening import least_losses, log
from exactrel.studies.system_design.space import (
    BurstMisfitError,
    Regime,
    Shape,
    Space,
    replacement_options,
)
from exactrel.studies.targets import Target
from exactrel.support.errors import ExactrelError, InputError, LimitError
from exactrel.support.progress import report

PROVING_WORK = 12_000
"""In layouts screened. Past it, the search goes on by its heuristic, even for the first row."""
SOLVED_FOR_FIRST, SOLVED_FOR_NEXT = 300, 30
"""The heuristic gives up after so many with no new row."""
NARROWER = Fraction(2, 3)
HOPE = 0.3
"""The heuristic solves what it expects to come within so many nines of the target."""
RETRY_GROWTH = 1.1
"""A few more hosts do little against failing racks, so it solves a near miss again only on so many more."""
FRONT_POINTS = 8
LOOK_AHEAD = 1.1
"""A shape passes over counts that are ruled out, up to this factor, without waiting for the others."""


class Solved(NamedTuple):
    shape: Shape
    amount: int
    """Of the count that is searched, and so of the cost."""
    system: System
    held: System
    """The system as it is held to the target."""
    nines: Result
    """Those that the target is for: of all the data, or of one object."""


class Walk:
    def __init__(self, space: Space, target: Target, mission: Quantity, top: int) -> None:
        self.space, self.target, self.mission, self.top = space, target, mission, top
        self._per_object: bool = space.options["per_object"]
        self.rows: list[Solved] = []
        self.exhaustive = True
        """Whether every layout before the first row is proven to miss the target."""
        self._goal = _nines(target.risk) if target.risk else float(min(target.nines or 0, 10**300))
        self._solved: dict[tuple[Shape, int], Solved] = {}
        self._work, self._solved_at_last_row = 0, 0
        self._promising: dict[int, tuple[float, Shape]] = {}
        self._shortfalls: dict[tuple[str | bool, str, int, Regime], float] = {}
        """By how many nines the last such layout that was solved fell short of its screening bound."""
        self.waits_to_give: tuple[str, ...] = ()
        """The fewest kinds of part whose replacement times would admit a layout that cannot heal."""
        self.misfit: BurstMisfitError | None = None
        """Why the first layout that was too small for a burst was passed over."""
        self.limit: LimitError | None = None
        """Why the first layout that was too hard to solve was passed over."""
        self._refusal: ExactrelError | None = None
        self._racks = RackFilter(space, mission.value, self._goal)
        self._run()

    @property
    def _is_proving(self) -> bool:
        return self.exhaustive and not self.rows

    def _differs_in_kind(self, shape: Shape) -> bool:
        shown = [row.shape for row in self.rows]
        return (
            all(shape.placement != other.placement for other in shown)
            or all(shape.data > 1 and shape.width <= NARROWER * other.width for other in shown)
            or (shape.data == 1 and all(other.data > 1 for other in shown))
        )

    def _solve(self, shape: Shape, count: int) -> Solved:
        if (shape, count) not in self._solved:
            parity = shape.width - shape.data
            self._work += 10 + (0 if self._per_object else 2 * parity**2)  # Roughly what it costs.
            system = self.space.system(shape, count)
            held = system.cautious()
            nines = held.solve(held.target_result, mission=self.mission)
            self._solved[shape, count] = Solved(shape, count, system, held, nines)
        return self._solved[shape, count]

    def _one_group_ceiling(self, shape: Shape, count: int) -> float:
        """The system loses data at least as often as its average group."""
        self._work += 4
        held = self.space.system(shape, count).cautious()
        per_second = Fraction(held.solve("mlr", unit="s", digits=6).lower)
        return _nines(per_second * self.mission.value) + 1e-6  # For the logarithm's rounding.

    def _screen(self, shape: Shape, count: int) -> float:
        """At least its nines."""
        sketch = self.space.sketch(shape, count)
        return _nines(least_losses(sketch, self.mission.value, self._per_object))

    def _try(self, shape: Shape, count: int, regime: Regime) -> float:
        """Its nines, or if it is not worth solving, about the most that they could be."""
        self._work += 1
        ceiling = _nines(self._racks.least_risk(shape, count, regime))
        nines = ceiling = min(ceiling, self._screen(shape, count))
        # Under bursts the number of groups can be worth many nines, so spread is a case of its own.
        placement = shape.placement if self.space.bursts else shape.is_fixed
        alike = placement, shape.domain, shape.width - shape.data, regime
        if not self._is_proving:
            nines -= max(0.0, self._shortfalls.get(alike, 0.0) - HOPE)
        screen_is_tight = shape.is_fixed and not self.space.bursts
        if nines >= self._goal and not (screen_is_tight or self._per_object):
            nines = min(nines, self._one_group_ceiling(shape, count))
        if nines >= self._goal:
            report(f"solving {shape.data}+{shape.width - shape.data}, {shape.placement}")
            solved = self._solve(shape, count)
            nines = float(solved.nines.lower)
            if self.target.reached_by(solved.held, self.mission, solved.nines):
                self.rows.append(solved)
                self._solved_at_last_row = len(self._solved)
            if math.isfinite(ceiling - nines):
                self._shortfalls[alike] = ceiling - nines
        if count not in self._promising or nines > self._promising[count][0]:
            self._promising[count] = nines, shape
        return nines

    def _is_admitted(self, regime: Regime) -> bool:
        """Whether it heals every kind of part that it must."""
        lacking = tuple(kind for kind in self.space.must_heal if kind in regime.unhealed)
        if lacking:
            self.waits_to_give = min(self.waits_to_give or lacking, lacking, key=len)
        return not lacking

    def _pass_over(self, error: InputError | LimitError) -> None:
        self._refusal = error
        if isinstance(error, BurstMisfitError):
            self.misfit = self.misfit or error
        elif isinstance(error, LimitError):
            self.limit = self.limit or error
            self.exhaustive &= bool(self.rows)

    def _tries(self, shape: Shape) -> Iterator[int]:
        """Yields each count before it is tried, so that all shapes advance in step."""
        worthwhile, last_regime, waited_at = 0.0, None, 0
        for count in self.space.counts(shape):
            if count > waited_at * LOOK_AHEAD and self.space.has_failing_racks:
                yield (waited_at := count)
            if self._racks.has_ruled_out(shape, count):
                continue
            try:
                regime = self.space.regime(shape, count)
                if not self._is_admitted(regime) or (count < worthwhile and regime == last_regime):
                    continue
                if self._racks.rules_out(shape, count, regime):
                    continue
                yield count
                if self.rows and _is_slow_to_solve(shape, regime):
                    continue
                short = self._goal - self._try(shape, count, regime)
            except (InputError, LimitError) as error:
                self._pass_over(error)
                continue
            if not self._is_proving:
                # Rebuilds speed up no faster than the hardware grows, and fixed groups' not at all.
                # But a burst of a given count is spread thinner, over any groups.
                can_gain = not shape.is_fixed or any(burst.count for burst in self.space.bursts)
                growth = 10 ** min(short / (shape.width - shape.data + 1), 9)
                if self.space.has_failing_racks and (shape, count) in self._solved:
                    growth = max(growth, RETRY_GROWTH)
                worthwhile = count * growth if can_gain else math.inf
                last_regime = regime

    def _run(self) -> None:
        shapes = self.space.shapes()
        tries = list(map(self._tries, shapes))
        queue = sorted((count, i) for i, each in enumerate(tries) if (count := next(each, 0)))
        while queue and len(self.rows) < self.top:
            if self._is_proving:
                self._solved_at_last_row = len(self._solved)
                self.exhaustive = self._work < PROVING_WORK
            elif len(self._solved) - self._solved_at_last_row > (
                SOLVED_FOR_NEXT if self.rows else SOLVED_FOR_FIRST
            ):
                break
            _, i = heapq.heappop(queue)
            if self._differs_in_kind(shapes[i]) and (count := next(tries[i], 0)):
                heapq.heappush(queue, (count, i))
        for count in self._racks.sampled_counts(self.rows[0].amount if self.rows else math.inf):
            self._rank_ruled_out(count)
        for count in sorted(self._racks.safest):
            if not self._promising:
                self._rank_ruled_out(count)
        if not self._promising:
            raise self._why_none()

    def _rank_ruled_out(self, count: int) -> None:
        """For the front, find the most promising of the layouts that failing racks ruled out."""
        regimes = {shape: self.space.regime(shape, count) for shape in self._racks.safest[count]}
        quick = [shape for shape in regimes if not _is_slow_to_solve(shape, regimes[shape])]
        risks = {s: self._racks.least_risk(s, count, regimes[s]) for s in quick or regimes}
        for shape in sorted(risks, key=risks.__getitem__):
            best, _ = self._promising.get(count, (-1.0, None))
            if (nines := _nines(risks[shape])) <= best:
                break
            try:
                if (nines := min(nines, self._screen(shape, count))) > best:
                    self._promising[count] = nines, shape
            except InputError as error:
                self._pass_over(error)

    def _why_none(self) -> ExactrelError:
        """The error for a search that found no layout to try."""
        if self.waits_to_give and not (self._work or self._racks.safest):
            lower_fill = ", a lower `fill`" if self.space.options["fill"].value < 1 else ""
            return InputError(
                f"no layout that was searched holds {self.space.capacity} and can heal a lost "
                f"{' and a lost '.join(self.waits_to_give)}; give the wait for a new one, "
                f"{replacement_options(self.waits_to_give)}{lower_fill}, "
                f"or more {self.waits_to_give[-1]}s"
            )
        return self._refusal or InputError(
            f"no layout that was searched fits the hardware and holds {self.space.capacity}; "
            "leave out `hosts` or `drives` to have their number searched, or free the code "
            "or `placement`"
        )

    def front(self) -> list[Solved]:
        """Of those solved, each with a higher floor than any cheaper one.

        The most promising layouts at some costs up to the first row's are solved for this.
        """
        last = self.rows[0].amount if self.rows else math.inf
        counts, best = [], -1.0
        for count, (nines, _) in sorted(self._promising.items()):
            if count <= last and nines > best:
                counts.append(count)
                best = nines
        for count in counts[:: -math.ceil(len(counts) / FRONT_POINTS)]:
            try:
                self._solve(self._promising[count][1], count)
            except LimitError:
                if not self._solved:
                    raise
        front: list[Solved] = []
        by_nines = sorted(self._solved.values(), key=lambda each: each.nines.lower, reverse=True)
        for each in sorted(by_nines, key=lambda each: each.amount):
            if not front or each.nines.value > front[-1].nines.value:
                front.append(each)
        return [each for each in front if each.nines.lower > 0] or front


def _is_slow_to_solve(shape: Shape, regime: Regime) -> bool:
    """Fixed groups that crowd into racks or data centres share their parts in too many ways."""
    return shape.is_fixed and shape.outer_domain not in ("host", "drive") and regime.crowding > 1


def _nines(risk: Fraction) -> float:
    return max(0.0, -log(risk) / math.log(10)) if risk else math.inf
