"""The durability of one given object, which is the figure that cloud providers quote.

An object lies in one group. It is lost if that group is lost outright, or if a rebuild with no
parity left meets a read error within the object's own bytes.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Numbers
from exactrel.arithmetic.quantities import Quantity
from exactrel.arithmetic.results import CEILING, FLOOR, PER_TIME, Measure
from exactrel.counting.loss_rate.system_solver import SystemSolver
from exactrel.models.common.ceiling import at_most_one
from exactrel.models.inputs import Inputs
from exactrel.models.parameters import Parameter, switch
from exactrel.models.system.options import LAYOUT
from exactrel.storage.description import Description
from exactrel.storage.groups import ListedGroups
from exactrel.support.assumptions import Assumption

OBJECT_NINES = "object_nines"
TARGET_ASSUMPTION = Assumption(
    "per_object",
    f"a target is held to {OBJECT_NINES}, for one given object and not for all the data",
)


@dataclass(frozen=True, kw_only=True)
class ObjectOptions(Inputs):
    per_object: Parameter[bool] = replace(
        switch("Hold a target to the nines of one object, not to those of all the data"),
        topic=LAYOUT,
    )

    @property
    def target_result(self) -> str:
        """The name of the nines that a target is held to."""
        return OBJECT_NINES if self.per_object else "nines"


def _risk(solver: SystemSolver, size: Fraction, mission: Quantity) -> Measure:
    """A ceiling on the probability that an object of `size` bytes is lost within the mission."""

    def ceiling(numbers: Numbers) -> Chance:
        event_rate, lost_already = solver.object_loss(size, numbers)
        return at_most_one(lost_already + event_rate * numbers.time(mission.value), numbers)

    return Measure.of_chance(ceiling, note=f"within {mission}; {CEILING}", aside=True)


def measures(solver: SystemSolver, size: Quantity, mission: Quantity) -> dict[str, Measure]:
    """`object_nines`, `object_loss_probability` and `object_loss_rate`."""
    probability = _risk(solver, size.value, mission)
    return {
        OBJECT_NINES: replace(probability.nines(), note=f"{FLOOR}, for one object of {size}"),
        "object_loss_probability": probability,
        "object_loss_rate": Measure(
            lambda n: solver.object_loss(size.value, n).event_rate, PER_TIME
        ),
    }


def oversize(system: Description, size: Quantity) -> list[str]:
    """A warning if an object of this size cannot lie in one group."""
    groups, per_drive = system.groups, system.bytes_per_drive
    if not (per_drive and system.chunks_per_drive):
        return []
    if isinstance(groups, ListedGroups):
        largest = max((pool.reads for pool in groups.pools), default=0)
    else:
        largest = groups.code.data
    if size.value * system.chunks_per_drive <= largest * per_drive:
        return []
    return [
        f"an object of `file_size` {size} is larger than a group, and {OBJECT_NINES} covers only "
        "the part of it in one group"
    ]
