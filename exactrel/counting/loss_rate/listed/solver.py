"""Solve a description whose groups are listed one by one."""

from collections.abc import Callable, Hashable
from fractions import Fraction
from functools import cached_property, partial
from typing import TYPE_CHECKING

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.counting.loss_rate.base import (
    GroupLoss,
    Interval,
    SteadyState,
    steady_states,
)
from exactrel.counting.loss_rate.system_solver import IndependentPartsSolver, TimesOf
from exactrel.storage.causes import READ_ERRORS
from exactrel.storage.description import Description
from exactrel.storage.groups import (
    ListedGroups,
)
from exactrel.storage.hardware import Part
from exactrel.support.caching import remembered
from exactrel.support.errors import LimitError

if TYPE_CHECKING:
    from exactrel.counting.loss_rate.listed.bounds import CutSetBounds
    from exactrel.counting.loss_rate.listed.group_table import GroupTable


def group_table(system: Description, groups: ListedGroups) -> "GroupTable":
    """The groups as arrays, which are kept with them. This loads numpy."""
    import numpy as np

    from exactrel.counting.loss_rate.listed.group_table import GroupClass, GroupTable

    if "table" not in groups.cache:
        classes = (
            GroupClass(np.sort(np.asarray(p.rows, np.int32)), p.code.tolerance, p.reads)
            for p in groups.pools
        )
        groups.cache["table"] = GroupTable(system.hardware, tuple(classes))
    return groups.cache["table"]


def _states_with(times_of: TimesOf, numbers: Numbers) -> Callable[[Part], SteadyState]:
    state_of = steady_states(numbers)
    return lambda part: state_of(Part(part.kind, times_of(part)))


class ListedSolver(IndependentPartsSolver):
    """Bounds from the minimal cut sets. This loads numpy."""

    def __init__(self, system: Description, groups: ListedGroups) -> None:
        super().__init__(system)
        self.groups = groups

    @property
    def _table(self) -> "GroupTable":
        return group_table(self.system, self.groups)

    def with_parts(
        self,
        times_of: TimesOf,
        unreadable: Callable[[int], Chance],
        *,
        at_quorum: bool,
        of_rate: bool,
        numbers: Numbers,
    ) -> Interval:
        from exactrel.counting.loss_rate.listed.bounds import CutSetBounds

        def class_of(part: Part) -> Hashable:
            return (part.kind, self.system.times_of(part)) if times_of(part) else None

        bounds = CutSetBounds((self._at_quorum if at_quorum else self)._table, class_of)
        total = bounds.event_rate if of_rate else bounds.unavailability
        return total(_states_with(times_of, numbers), unreadable, numbers)

    @cached_property
    def _bounds(self) -> "CutSetBounds":
        from exactrel.counting.loss_rate.listed.bounds import CutSetBounds

        def class_of(part: Part) -> Hashable:
            times = self.system.times_of(part)
            is_ever_down = times or self.system.outage_probability(part.kind)
            return (part.kind, times) if is_ever_down else None

        return CutSetBounds(self._table, class_of)

    def _states(self, without: str, numbers: Numbers) -> Callable[[Part], SteadyState]:
        return _states_with(self._times_without(without), numbers)

    def _read_errors(self, without: str, numbers: Numbers) -> Callable[[int], Chance]:
        return lambda chunks_read: self._read_error(without, chunks_read, numbers)

    @remembered
    def event_rate(self, without: str, numbers: Numbers) -> Interval:
        states, unreadable = self._states(without, numbers), self._read_errors(without, numbers)
        return self._bounds.event_rate(states, unreadable, numbers)

    @remembered
    def lost_already(self, without: str, numbers: Numbers) -> Interval:
        states, unreadable = self._states(without, numbers), self._read_errors(without, numbers)
        return self._bounds.unavailability(states, unreadable, numbers)

    @cached_property
    def _at_quorum(self) -> "ListedSolver":
        """The solver whose cut sets make a group unavailable."""
        groups = self.groups.at_quorum
        return self if groups is self.groups else ListedSolver(self.system, groups)

    def _availability_sum(self, of_rate: bool, numbers: Numbers) -> Interval:
        solver = self._at_quorum
        if not solver.groups.pools:
            return Interval.at(numbers.of(0))
        if not self._has_outages:
            loss_sum = solver.event_rate if of_rate else solver.lost_already
            return loss_sum(self._no_read_errors, numbers)
        bound = solver._bounds.event_rate if of_rate else solver._bounds.unavailability
        return bound(
            _states_with(self.system.times_with_outages, numbers),
            self._read_errors(READ_ERRORS, numbers),
            numbers,
        )

    @remembered
    def unavailability(self, numbers: Numbers) -> Interval:
        return self._availability_sum(False, numbers)

    @remembered
    def outage_rate(self, numbers: Numbers) -> Interval:
        return self._availability_sum(True, numbers)

    @remembered
    def data_loss_rate(self, numbers: Numbers) -> Number:
        weights = self.groups.data_chunks
        return self._bounds.group_loss_rate(self._states("", numbers), weights, numbers)

    @remembered
    def object_loss(self, size: Fraction, numbers: Numbers) -> GroupLoss:
        unreadable = partial(self._object_read_error, size, numbers=numbers)
        states, weights = self._states("", numbers), self.groups.data_chunks
        return self._bounds.mean_group_loss(states, unreadable, weights, numbers)

    def survives(self, kind: str) -> int:
        if why := self.system.remarks.overlaps.get(kind):
            raise LimitError(why)
        return min(self._table.survives(kind), self.system.counts[kind])
