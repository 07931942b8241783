"""Solve a description whose groups all have one code: fixed, random, or on two levels.

This chooses the solver of the groups, gives it the times of the parts, and leaves out causes.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Balls, Number, Numbers, precision
from exactrel.arithmetic.results import first_bits
from exactrel.counting.loss_rate import two_level
from exactrel.counting.loss_rate.base import (
    GroupLoss,
    GroupSolver,
    Interval,
)
from exactrel.counting.loss_rate.fixed.row_groups import RowGroupSolver
from exactrel.counting.loss_rate.fixed.solver import FixedGroupSolver
from exactrel.counting.loss_rate.random.solver import RandomGroupSolver
from exactrel.counting.loss_rate.system_solver import IndependentPartsSolver, TimesOf
from exactrel.storage.causes import READ_ERRORS
from exactrel.storage.description import Description
from exactrel.storage.groups import (
    FixedGroups,
    ListedGroups,
    RandomGroups,
    TwoLevelGroups,
)
from exactrel.support.caching import remembered
from exactrel.support.errors import LimitError
from exactrel.support.methods import recording


class OneCodeSolver(IndependentPartsSolver):
    """For fixed and random groups."""

    def __init__(self, system: Description) -> None:
        super().__init__(system)
        assert not isinstance(system.groups, ListedGroups)
        self.groups = system.groups

    def with_times(self, times_of: TimesOf) -> GroupSolver:
        """The solver of the groups, on hardware whose parts have these times."""
        groups, tree = self.groups, self.system.hardware.with_times(times_of)
        if isinstance(groups, RandomGroups):
            tolerance, inner = groups.code.tolerance, groups.inner_domain
            return RandomGroupSolver(tree, groups.domain, tolerance, groups.count, inner)
        if isinstance(groups, FixedGroups) and groups.rows is not None:
            return RowGroupSolver(tree, groups.domain, groups.code.tolerance, groups.rows)
        return FixedGroupSolver(tree, groups.domain, groups.code.tolerance)

    def with_parts(
        self,
        times_of: TimesOf,
        unreadable: Callable[[int], Chance],
        *,
        at_quorum: bool,
        of_rate: bool,
        numbers: Numbers,
    ) -> Interval:
        solver, code = self.with_times(times_of), self.groups.code
        if at_quorum:
            solver = replace(solver, tolerance=code.quorum_tolerance or code.tolerance)
        if isinstance(solver, RandomGroupSolver):
            solver = replace(solver, is_rough=solver.domain != "drive" or not solver.may_be_exact())
        total = solver.event_rate if of_rate else solver.unavailability
        return total(unreadable(code.data), numbers, False)

    @remembered
    def _without(self, cause: str) -> GroupSolver:
        if cause == READ_ERRORS:
            return self._without("")
        return self.with_times(self._times_without(cause))

    @property
    def _loss_sums_serve(self) -> bool:
        """Whether a group is unavailable only while it is lost, so that the same sums serve both."""
        return not (self._has_outages or self.groups.code.spares_needed)

    @cached_property
    def _availability(self) -> GroupSolver:
        """The solver in which a group fails when it becomes unavailable."""
        if self._loss_sums_serve:
            return self._without("")
        solver, tolerance = (
            self.with_times(self.system.times_with_outages),
            self.groups.code.quorum_tolerance,
        )
        assert tolerance is not None  # Only listed groups can be degraded.
        return replace(solver, tolerance=tolerance)

    @remembered
    def _event_rate(self, without: str, exact: bool, numbers: Numbers) -> Interval:
        unreadable = self._read_error(without, self.groups.code.data, numbers)
        return self._without(without).event_rate(unreadable, numbers, exact)

    @remembered
    def _lost_already(self, without: str, exact: bool, numbers: Numbers) -> Interval:
        unreadable = self._read_error(without, self.groups.code.data, numbers)
        return self._without(without).unavailability(unreadable, numbers, exact)

    @remembered
    def _unavailability(self, exact: bool, numbers: Numbers) -> Interval:
        if self._loss_sums_serve:
            return self._lost_already(self._no_read_errors, exact, numbers)
        return self._availability.unavailability(Chance.of(0, numbers), numbers, exact)

    @remembered
    def _outage_rate(self, exact: bool, numbers: Numbers) -> Interval:
        if self._loss_sums_serve:
            return self._event_rate(self._no_read_errors, exact, numbers)
        return self._availability.event_rate(Chance.of(0, numbers), numbers, exact)

    def _is_in_reach(self, solver: GroupSolver, attempt: Callable[[Numbers], object]) -> bool:
        """Only a trial at the usual digits tells whether random groups have too many states."""
        if not isinstance(self.groups, RandomGroups):
            return True
        return solver.may_be_exact() and succeeds(attempt)

    def rate_is_exact(self) -> bool:
        return self._is_in_reach(self._without(""), lambda n: self._event_rate("", True, n))

    def lost_already_is_exact(self) -> bool:
        return self.rate_is_exact() and self._is_in_reach(
            self._without(""), lambda n: self._lost_already("", True, n)
        )

    def unavailability_is_exact(self) -> bool:
        return self.rate_is_exact() and self._is_in_reach(
            self._availability, lambda n: self._unavailability(True, n)
        )

    def outage_rate_is_exact(self) -> bool:
        return self.rate_is_exact() and self._is_in_reach(
            self._availability, lambda n: self._outage_rate(True, n)
        )

    def event_rate(self, without: str, numbers: Numbers) -> Interval:
        return self._event_rate(without, self.rate_is_exact(), numbers)

    def lost_already(self, without: str, numbers: Numbers) -> Interval:
        return self._lost_already(without, self.lost_already_is_exact(), numbers)

    def unavailability(self, numbers: Numbers) -> Interval:
        return self._unavailability(self.unavailability_is_exact(), numbers)

    def outage_rate(self, numbers: Numbers) -> Interval:
        return self._outage_rate(self.outage_rate_is_exact(), numbers)

    @remembered
    def data_loss_rate(self, numbers: Numbers) -> Number:
        return self._without("").group_loss_rate(numbers)

    @remembered
    def object_loss(self, size: Fraction, numbers: Numbers) -> GroupLoss:
        solver = self._without("")
        assert isinstance(solver, FixedGroupSolver | RandomGroupSolver)  # Not of two levels.
        unreadable = self._object_read_error(size, self.groups.code.data, numbers)
        return solver.mean_group_loss(unreadable, numbers)

    @remembered
    def survives(self, kind: str) -> int:
        return min(self.with_times(lambda part: None).survives(kind), self.system.counts[kind])


def succeeds(attempt: Callable[[Numbers], object]) -> bool:
    """Whether this stays within the limits on work, at the usual digits. It names no method."""
    try:
        with precision(first_bits()), recording():
            attempt(Balls(bits=first_bits()))
    except (LimitError, RecursionError):
        return False
    return True


class TwoLevelSolver(OneCodeSolver):
    """An approximation, in which a pool takes the place of a drive."""

    groups: TwoLevelGroups

    def with_times(self, times_of: TimesOf) -> GroupSolver:
        return two_level.solver_of_pools(self.system, self.groups, times_of)

    def data_loss_rate(self, numbers: Numbers) -> Number:
        if self.groups.is_declustered:
            raise LimitError(
                "with `local_pool`, the share of a dead pool's data that is lost is not known"
            )
        return super().data_loss_rate(numbers)

    def survives(self, kind: str) -> int:
        if kind in ("drive", "host"):
            return two_level.survives(self.system.hardware, self.groups, kind)
        return super().survives(kind)
