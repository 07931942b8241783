"""Rule out at once all the codes of one width that failing racks keep from the target."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby

from exactrel.studies.system_design.rack_screening import Layouts, RackScreen
from exactrel.studies.system_design.space import Regime, Shape, Space

SAMPLED_COUNTS = 10
"""About so many counts have their layouts ranked for the front, among those that are ruled out."""
_LEAST_RISK = 1e-200
"""A smaller bound may have lost its digits to underflow."""


class RackFilter:
    """It rules out nothing unless the space `has_failing_racks`."""

    def __init__(self, space: Space, mission: Fraction, nines: float) -> None:
        self.space, self.mission = space, mission
        self._risk = max(10**-nines, _LEAST_RISK)
        self._widest = max(space.data_by_width)
        self._screens: dict[int, RackScreen] = {}
        self._least_data: dict[tuple[int, str, bool, int], int] = {}
        """By width, domain, fixed or not, and count: the least data with which all miss the target."""
        self.safest: dict[int, list[Shape]] = {}
        """By count, the safest of each set of layouts that was ruled out together."""

    def _bounds(self, shape: Shape, count: int, regime: Regime) -> Iterator[float]:
        if not self.space.has_failing_racks:
            return iter(())
        if count not in self._screens:
            system, per_object = self.space.on_hardware(count), self.space.options["per_object"]
            self._screens[count] = RackScreen(system, self.mission, per_object, self._widest)
        groups = self.space.groups_per_drive(shape, count)
        layouts = Layouts(shape.data, shape.width, shape.domain, groups, regime.unhealed)
        return self._screens[count].bounds(layouts)

    def least_risk(self, shape: Shape, count: int, regime: Regime) -> Fraction:
        """A lower bound on its ceiling, and on those with more data or more random groups."""
        bound = max(self._bounds(shape, count, regime), default=0.0)
        return Fraction(bound if bound > _LEAST_RISK else 0)

    def has_ruled_out(self, shape: Shape, count: int) -> bool:
        """Whether that is known from an earlier layout."""
        least = self._least_data.get((shape.width, shape.domain, shape.is_fixed, count))
        return least is not None and shape.data >= least

    def rules_out(self, shape: Shape, count: int, regime: Regime) -> bool:
        """Whether it is proven to miss the target, as a layout with no more data or groups is."""
        if not self.space.has_failing_racks:
            return False
        key = shape.width, shape.domain, shape.is_fixed, count
        if key not in self._least_data:
            self._least_data[key] = shape.width + 1
            for safest in self.space.safest_first(shape, count):
                if any(bound > self._risk for bound in self._bounds(safest, count, regime)):
                    self._least_data[key] = safest.data
                    self.safest.setdefault(count, []).append(safest)
                    break
        return self.has_ruled_out(shape, count)

    def sampled_counts(self, below: float) -> list[int]:
        """Of `safest`, evenly on a logarithmic scale. Each has the most layouts among its neighbours."""
        counts = sorted(count for count in self.safest if count < below)
        if len(counts) <= SAMPLED_COUNTS:
            return counts
        spacing = math.log(counts[-1] / counts[0]) / SAMPLED_COUNTS
        runs = groupby(counts, lambda count: math.log(count) // spacing)
        return [max(run, key=lambda count: len(self.safest[count])) for _, run in runs]
