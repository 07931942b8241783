"""The quorum of a system's groups, and the results on availability that follow from it.

A group is available while at least its quorum of chunks are up, and they decode. To be unavailable
is not to be lost: the group serves again when enough of its parts are back.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from exactrel.arithmetic.numbers import Formula
from exactrel.arithmetic.quantities import SECONDS
from exactrel.arithmetic.results import PER_TIME, Measure
from exactrel.counting.loss_rate.system_solver import SystemSolver
from exactrel.models.common.event_rates import bounded
from exactrel.models.inputs import Inputs
from exactrel.models.parameters import Parameter, count
from exactrel.models.system.options import LAYOUT, MAX_WIDTH, SystemOptions
from exactrel.storage.description import Description
from exactrel.storage.groups import GroupCode, Groups, ListedGroups, TwoLevelGroups
from exactrel.support.assumptions import Assumption
from exactrel.support.errors import InputError, shown
from exactrel.support.phrases import plural

UNAVAILABLE = "unavailable_given_down"
BELOW_QUORUM = "some group is below its quorum already"


@dataclass(frozen=True, kw_only=True)
class QuorumOptions(Inputs):
    min_chunks: Parameter[int | None] = count(
        "The chunks that must be up for a group to be available (default: its data chunks, or "
        "Ceph's min_size)",
        maximum=2 * MAX_WIDTH,
        topic=LAYOUT,
    )


def _check_range(min_chunks: int, data: int, width: int, where: str, advice: str = "") -> None:
    if min_chunks < data:
        raise InputError(
            f"`min_chunks` {min_chunks} is less than the {data} data chunks that a read needs "
            f"in {where}{advice}"
        )
    if min_chunks > width:
        raise InputError(
            f"`min_chunks` {min_chunks} is more than the {plural(width, 'chunk')} of {where}{advice}"
        )


def _check(options: SystemOptions, min_chunks: int, groups: Groups) -> None:
    if isinstance(groups, TwoLevelGroups):
        raise InputError("leave out `min_chunks`: a two-level code (`local_data`) takes no quorum")
    if options.dump is None:
        code = groups.pools[0].code if isinstance(groups, ListedGroups) else groups.code
        _check_range(min_chunks, code.data, code.width, "a group")
        return
    from exactrel.models.system.sources.ceph import cluster_of

    codes = cluster_of(options, options.dump).pool_codes
    advice = "; name one pool with `pool`" if len(codes) > 1 else ""
    for pool, (data, parity) in codes:
        where = f"a group of pool {shown(pool.name)}"
        _check_range(min_chunks, data, data + parity, where, advice)


def apply(options: SystemOptions, min_chunks: int | None, system: Description) -> Description:
    """The system with `min_chunks` as the quorum of every group. InputError if it does not fit."""
    groups = system.groups
    if min_chunks is None:
        return system
    _check(options, min_chunks, groups)

    def with_quorum(code: GroupCode) -> GroupCode:
        return code._replace(spares_needed=min_chunks - code.data)

    if isinstance(groups, ListedGroups):
        pools = tuple(pool._replace(code=with_quorum(pool.code)) for pool in groups.pools)
        return replace(system, groups=replace(groups, pools=pools))
    return replace(system, groups=replace(groups, code=with_quorum(groups.code)))


def groups_below_quorum(system: Description) -> int:
    """How many degraded groups are unavailable with every part up."""
    if not isinstance(system.groups, ListedGroups):
        return 0
    pools = (pool for pool in system.groups.pools if pool.code.quorum_tolerance is None)
    return math.ceil(sum(sum(pool.fractions or [len(pool.rows)]) for pool in pools))


def measures(solver: SystemSolver, approximation: str) -> dict[str, Measure]:
    """`unavailability`, `downtime_per_year` and `outage_rate`."""
    is_below_quorum = groups_below_quorum(solver.system) > 0

    def fraction_of(whole: int, units: str) -> Measure:
        def make(probability: Formula) -> Measure:
            return Measure(
                lambda n: probability(n) * n.of(Fraction(whole)), units, "", approximation
            )

        if is_below_quorum:
            return replace(make(lambda n: n.of(1)), note=BELOW_QUORUM)
        return bounded(make, solver.unavailability, solver.unavailability_is_exact)

    def rate(formula: Formula) -> Measure:
        note = "of the groups that have their quorum" if is_below_quorum else ""
        return Measure(formula, PER_TIME, note, approximation)

    return {
        "unavailability": fraction_of(1, ""),
        "downtime_per_year": fraction_of(SECONDS["y"], "s/y"),
        "outage_rate": bounded(rate, solver.outage_rate, solver.outage_rate_is_exact),
    }


def notes(system: Description) -> list[str]:
    """A warning if some group is unavailable with every part up."""
    if not (below := groups_below_quorum(system)):
        return []
    return [
        f"the quorum is more than the complete chunks of {plural(below, 'group')}; a degraded "
        "group is taken to stay so, which makes the unavailability 1"
    ]


def assumptions(options: SystemOptions, min_chunks: int | None) -> list[Assumption]:
    """What the quorum is, where the options or a cluster's files have a say in it."""
    if min_chunks is not None:
        text = f"a group is unavailable with fewer than {plural(min_chunks, 'chunk')} up"
        if options.dump is not None:
            text += ", whatever its pool's min_size"
        if options.code is not None:
            text += ", or if those that are up do not decode"
        return [Assumption("quorum", text)]
    if options.dump is None:
        return []
    from exactrel.models.system.sources.ceph import quorum_assumption

    return [quorum_assumption(options, options.dump)]
