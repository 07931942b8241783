"""Solve a system's description: choose the solver that suits its groups.

`solver_for` takes a `Description`, and gives an object that bounds its rate of loss events, the
probability that data is lost already, its unavailability and its rate of outages.
"""

from fractions import Fraction
from functools import partial

from exactrel.counting.loss_rate.fixed.row_groups import RowGroupSolver
from exactrel.counting.loss_rate.fixed.solver import FixedGroupSolver
from exactrel.counting.loss_rate.listed.solver import ListedSolver
from exactrel.counting.loss_rate.one_code import OneCodeSolver, TwoLevelSolver, succeeds
from exactrel.counting.loss_rate.system_solver import IndependentPartsSolver, SystemSolver
from exactrel.storage.description import Description
from exactrel.storage.groups import (
    FixedGroups,
    ListedGroups,
    ListedPool,
    TwoLevelGroups,
)
from exactrel.storage.hardware import PartTimes
from exactrel.support.errors import MissingInputError


def _of_rows(system: Description, groups: FixedGroups) -> IndependentPartsSolver:
    """Disjoint groups are solved exactly, unless they overlap the hardware in too many ways."""
    assert groups.rows is not None
    exact, code = OneCodeSolver(system), groups.code
    outages = map(system.outage_probability, system.counts)
    ever_down = system.rebuilt | {kind for kind, away in zip(system.counts, outages) if away}
    any_times = PartTimes(Fraction(1), Fraction(1))
    tree = system.hardware.with_times(lambda part: any_times if part.kind in ever_down else None)
    probe = RowGroupSolver(tree, groups.domain, code.tolerance, groups.rows)
    try:
        if probe.may_be_exact() or (probe.is_regular() and succeeds(partial(exact.event_rate, ""))):
            return exact
    except MissingInputError:  # It is for a closed form, or the error will come when it is solved.
        return exact
    chunks = {code.data: system.hardware.drives}
    return ListedSolver(system, ListedGroups((ListedPool(code, groups.rows),), chunks, code.parity))


def _of_independent_parts(system: Description) -> IndependentPartsSolver:
    groups = system.groups
    if isinstance(groups, ListedGroups):
        return ListedSolver(system, groups)
    if isinstance(groups, TwoLevelGroups):
        return TwoLevelSolver(system)
    if isinstance(groups, FixedGroups) and groups.rows is not None:
        return _of_rows(system, groups)
    return OneCodeSolver(system)


def _is_in_reach(solver: IndependentPartsSolver) -> bool:
    """False for fixed groups of a large code that take too long to factor."""
    system = solver.system
    if not (isinstance(solver, OneCodeSolver) and isinstance(system.groups, FixedGroups)):
        return True
    probe = solver.with_times(lambda part: None)
    if not (isinstance(probe, FixedGroupSolver) and probe.has_large_code):
        return True
    try:
        return succeeds(partial(solver.event_rate, "")) and succeeds(solver.outage_rate)
    except MissingInputError:  # It is for a closed form, or the error will come when it is solved.
        return True


def solver_for(system: Description) -> SystemSolver:
    """The solver that suits the system's groups and causes."""
    solver = _of_independent_parts(system)
    is_in_reach = _is_in_reach(solver)
    if is_in_reach and not system.bursts:
        return solver
    from exactrel.counting.bursts.solver import BurstSolver

    return BurstSolver(solver, is_in_reach)
