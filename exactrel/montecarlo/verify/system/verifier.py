"""Check the solved `mtble` and `outage_rate` of a `System` against estimates from importance sampling."""

import math
import time
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from typing import TYPE_CHECKING

from exactrel.arithmetic.quantities import SECONDS
from exactrel.arithmetic.results import Result
from exactrel.models.system import System
from exactrel.montecarlo.core.estimates import Z_95, Z_999, Estimate, Experiment, Goal
from exactrel.montecarlo.verify.dispatch import Verifier, beside_solved
from exactrel.storage.description import Description
from exactrel.storage.groups import ListedGroups, at_quorum
from exactrel.storage.hardware import Part, StatedTimes
from exactrel.support.errors import LimitError

if TYPE_CHECKING:
    from exactrel.montecarlo.verify.system.shocks import BurstLoads


def _when_unavailable(system: Description) -> Description | None:
    """The system whose loss events are this one's outages. None if no quorum is above the data chunks.

    Each part is down for the combined time of its losses and its passing outages. Bursts are
    left out, since their times must come from the system itself.
    """
    if (groups := at_quorum(system.groups)) is system.groups:
        return None
    if isinstance(groups, ListedGroups):
        if not groups.pools:
            return None
        groups = replace(groups, sizes=None)

    @cache
    def stating_times(part: Part) -> Part:
        times = system.times_with_outages(part)
        stated = StatedTimes(1 / times.mttf, times.mttr) if times else StatedTimes(Fraction(0))
        children = tuple((stating_times(child), copies) for child, copies in part.children)
        return Part(part.kind, None, children, stated=stated)

    losses = (replace(cause, replacement_time=None) for cause in system.losses.values())
    readable = replace(system.read_errors, bit_error_rate=None, latent_rate=None)
    hardware = stating_times(system.hardware)
    return replace(system, hardware=hardware, groups=groups, causes=(*losses, readable))


def _estimate(
    system: Description, bursts: "BurstLoads", solved: Result, goal: Goal, of_rate: bool
) -> tuple[Estimate, float]:
    """Of the rate of events or else of the mean time between them, with its relative error."""
    # Imported here, so that verifying another model does not load the kernels.
    from exactrel.montecarlo.core.weights import MIN_EFFECTIVE_SAMPLE_SIZE
    from exactrel.montecarlo.verify.system.sampling import relative_deviation, sample_loss_rate

    weights, method = sample_loss_rate(system, bursts, goal)
    sign, event = (1, "outage") if of_rate else (-1, "loss")
    around = partial(
        Estimate.around,
        samples=weights.samples,
        unit=f"1/{goal.unit}" if of_rate else goal.unit,
        method=method,
    )
    if not weights.nonzero:
        never = not solved.upper if of_rate else solved.infinite
        if weights.samples and not never:
            what = "an outage" if of_rate else "a loss event"
            raise LimitError(
                f"none of {weights.samples:,} samples was {what}, so nothing is checked"
            )
        unseen = around(-sign * math.inf, 0, note=f"no {event} was seen", agrees=never)
        return beside_solved(unseen, solved), 0
    log_value = sign * (weights.log_mean + math.log(SECONDS[goal.unit]))
    deviation = relative_deviation(weights)
    half_width, reach = Z_95 * deviation, Z_999 * deviation
    estimate = around(log_value, half_width)
    if weights.effective_sample_size < MIN_EFFECTIVE_SAMPLE_SIZE:
        estimate = replace(estimate, note="a few samples dominate, so this is no check")
    else:
        agrees = float(solved.lower.ln()) - reach <= log_value <= float(solved.upper.ln()) + reach
        estimate = replace(estimate, agrees=agrees)
    return beside_solved(estimate, solved), half_width


def verify_system(model: System, goal: Goal) -> Experiment:
    """Estimate `mtble`, and say whether its 99.9% interval meets the solved value or bounds.

    With a quorum above the data chunks, it does the same for `outage_rate`. This raises LimitError
    if the solver finds events and no sample does.
    """
    systems = {"mtble": model.description}
    if unavailable := _when_unavailable(model.description):
        systems["outage_rate"] = unavailable
    bursts = [(b, *model.description.burst_load(b)) for b in model.description.bursts]
    results, errors = {}, []
    for done, (name, system) in enumerate(systems.items()):
        solved, now = model.solve(name, unit=goal.unit), time.monotonic()
        own = replace(goal, deadline=now + (goal.deadline - now) / (len(systems) - done))
        results[name], error = _estimate(system, bursts, solved, own, name == "outage_rate")
        errors.append(error)
    return goal.outcome(results, max(errors))


VERIFIER = Verifier(System, verify_system)
