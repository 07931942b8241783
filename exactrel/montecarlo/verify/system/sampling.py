"""Choose the sampler that suits a system's groups, and run it until the goal is met.

A `Description` goes in, and weights whose mean is the rate of loss events per second come out.
"""

import math
import time

import numpy as np

from exactrel.montecarlo.core.estimates import Z_95, Goal
from exactrel.montecarlo.core.system.arrays import system_arrays
from exactrel.montecarlo.core.system.groups import GroupList, PlacementRule
from exactrel.montecarlo.core.system.parts import PartArrays
from exactrel.montecarlo.core.weights import Weights
from exactrel.montecarlo.verify.system.importance_sampling import MixtureSampler
from exactrel.montecarlo.verify.system.karp_luby import KarpLubySampler
from exactrel.montecarlo.verify.system.shock_sampling import ShockSampler
from exactrel.montecarlo.verify.system.shocks import BurstLoads, shock_sources
from exactrel.storage.description import Description
from exactrel.support.progress import report

LEAST_EVENTS = 1000
MOST_SAMPLES_WITHOUT_EVENT = 200_000


def state_sampler(
    parts: PartArrays, groups: GroupList | PlacementRule
) -> MixtureSampler | KarpLubySampler:
    """A sampler of the parts that are down at a failure in the steady state. It is not yet tuned."""
    if isinstance(groups, PlacementRule):
        return MixtureSampler(parts, groups)
    return KarpLubySampler(parts, groups)


def relative_deviation(weights: Weights) -> float:
    """The standard error of the mean over the mean, with room for an unlike weight not yet seen."""
    if not weights.nonzero:
        return math.inf
    return math.sqrt(weights.plug_in_variance + (1.5 / weights.samples) ** 2)


def sample_loss_rate(system: Description, bursts: BurstLoads, goal: Goal) -> tuple[Weights, str]:
    """The weights, and the name of the method. There are no samples if nothing ever fails."""

    def is_late() -> bool:
        return time.monotonic() > goal.deadline

    (parts, classes, groups), weights = system_arrays(system), Weights()
    sampler: MixtureSampler | KarpLubySampler | ShockSampler
    if bursts:
        sampler = ShockSampler(shock_sources(system.hardware, parts, bursts), groups)
    elif classes:
        sampler = state_sampler(parts, groups)
    else:
        chosen = MixtureSampler if isinstance(groups, PlacementRule) else KarpLubySampler
        return weights, chosen.method
    random = np.random.default_rng(goal.seed)
    sampler.tune(random, is_late)
    while True:
        weights = Weights.pooled([weights, sampler.weights(random)])
        half_width = Z_95 * relative_deviation(weights)
        reached = half_width <= goal.rel_error and weights.nonzero >= LEAST_EVENTS
        is_hopeless = not weights.nonzero and weights.samples > MOST_SAMPLES_WITHOUT_EVENT
        if reached or is_hopeless or is_late():
            return weights, sampler.method
        report("sampling the parts that are down", min((goal.rel_error / half_width) ** 2, 1))
