"""Karp-Luby sampling of the rate of loss events, for listed groups (Karp and Luby, 1983).

The parts and the groups go in, and weights whose mean is the rate per second come out. A sample
picks a group, and a failure and parts down that lose it, in proportion to how often that happens.
All other parts are drawn from the steady state. An event that loses several groups could have been
reached from each, so its weight is divided by their number.

A host holds more groups than a drive, and would be picked too often for the weight that it then
gets. So the proposal is a mixture, whose components discount each part by a power of its size.
"""

import copy
import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from exactrel.montecarlo.core.estimates import KARP_LUBY
from exactrel.montecarlo.core.system.groups import GroupList
from exactrel.montecarlo.core.system.loss_probability import (
    Damage,
    group_loss,
    listed_loss,
    loss_of_group,
    most_survivable,
    update_damage,
)
from exactrel.montecarlo.core.system.parts import Categorical, Floats, Indices, PartArrays
from exactrel.montecarlo.core.weights import Weights
from exactrel.support.compiling import compiled, inlined

MOST_SAMPLES, LEAST_SAMPLES, PARTS_DOWN_PER_BATCH = 2048, 64, 1_000_000
DISCOUNTS = (0.0, 0.5, 1.0)
UP, DOWN, FAILS, SIZE = range(4)
"""The columns of `logs`, which are logarithms for each part: of its probabilities of being up and
down, of its failure frequency, and of its drives."""
CHUNKS, PAST = range(2)
"""The columns of `steps`, for each place in a group's holders: the chunks that the part there
holds, and the place past all that hangs from it."""
WEIGHT, LOG_SIZES = range(2)
"""The rows of a batch: each sample's weight before its proposal is allowed for, and the logarithm
of the product of the sizes of the parts that it picked."""
SETTLED = -1


@inlined
def _steps(firsts: Indices, ends: Indices, holders: Indices) -> Indices:
    length = 0
    while length < len(holders) and holders[length] < len(firsts):
        length += 1
    steps = np.zeros((length, 2), np.int64)
    for place in range(length):
        past = place
        while past < length and firsts[holders[past]] < ends[holders[place]]:
            steps[place, CHUNKS] += holders[past] == holders[place]
            past += 1
        steps[place, PAST] = past
    return steps


@compiled
def _log_loss_rates(
    parts: PartArrays,
    groups: GroupList,
    logs: Floats,
    holders: Indices,
    group: int,
    discount: float,
) -> tuple[Floats, Indices]:
    """The logarithm of a group's rate of loss, by dynamic programming, and the `steps` of it.

    `holders` has the group's parts in order, each once for every chunk that it holds. The table
    covers the parts from each place on, by the chunks that are missing and failing before it.
    """
    decoding = groups.decoding[groups.codes[group]]
    most, steps = most_survivable(decoding), _steps(parts.firsts, parts.ends, holders)
    length, widest = len(steps), 1
    for place in range(length):
        widest = max(widest, min(steps[place, CHUNKS], most + 1))
    rates = np.zeros((length + 1, most + 1, widest + 1))
    for missing in range(most + 1):
        for failing in range(widest + 1):
            lost = group_loss(decoding, missing, missing + failing, groups.read_errors[group])
            rates[length, missing, failing] = math.log(lost) if lost else -np.inf
    for place in range(length - 1, -1, -1):
        part, chunks, past = holders[place], steps[place, CHUNKS], steps[place, PAST]
        less = discount * logs[part, SIZE]
        for missing in range(most + 1):
            for failing in range(widest + 1):
                total = logs[part, UP] + rates[place + chunks, missing, failing]
                if missing + chunks <= most:
                    down = logs[part, DOWN] - less + rates[past, missing + chunks, failing]
                    total = np.logaddexp(total, down)
                if not failing:
                    fails = logs[part, FAILS] - less + rates[past, missing, min(chunks, widest)]
                    total = np.logaddexp(total, fails)
                rates[place, missing, failing] = total
    return rates, steps


@compiled
def _log_rate_by_group(
    parts: PartArrays, groups: GroupList, logs: Floats, holders: Indices, discount: float
) -> Floats:
    totals = np.zeros(len(holders))
    for group in range(len(holders)):
        rates = _log_loss_rates(parts, groups, logs, holders[group], group, discount)[0]
        totals[group] = rates[0, 0, 0]
    return totals


@inlined
def _draw_loss(
    logs: Floats,
    holders: Indices,
    rates: Floats,
    steps: Indices,
    discount: float,
    uniforms: Floats,
    background: Indices,
    down: Indices,
) -> tuple[int, int, float, float]:
    """Draw the state of each of a group's parts in turn, given that the group is lost.

    The parts that are down go into `down`, and those that are drawn here become `SETTLED` in
    `background`. This gives the number down, the part that fails, the group's probability of loss
    as the table has it, and the sample's `LOG_SIZES`.
    """
    place = missing = failing = count = failing_part = 0
    log_sizes = 0.0
    while place < len(steps):
        part, chunks, past = holders[place], steps[place, CHUNKS], steps[place, PAST]
        for entry in range(len(background)):
            if background[entry] == part:
                background[entry] = SETTLED
        here, uniform = rates[place, missing, failing], uniforms[place]
        uniform -= math.exp(logs[part, UP] + rates[place + chunks, missing, failing] - here)
        if uniform < 0:
            place += chunks
            continue
        here += discount * logs[part, SIZE]
        fits = missing + chunks < rates.shape[1]
        if fits:
            uniform -= math.exp(logs[part, DOWN] + rates[past, missing + chunks, failing] - here)
        if fits and (uniform < 0 or failing):
            down[count], count, missing = part, count + 1, missing + chunks
        else:
            failing_part, failing = part, min(chunks, rates.shape[2] - 1)
        place, log_sizes = past, log_sizes + logs[part, SIZE]
    return count, failing_part, math.exp(rates[-1, missing, failing]), log_sizes


@compiled
def _sample_batch(
    parts: PartArrays,
    groups: GroupList,
    damage: Damage,
    logs: Floats,
    holders: Indices,
    picked: Indices,
    discount: float,
    backgrounds: Indices,
    starts: Indices,
    uniforms: Floats,
) -> Floats:
    """The `WEIGHT` and `LOG_SIZES` of a sample for each of the `picked` groups, which are sorted.

    `backgrounds` has the parts that the steady state has down in each sample, from its start on.
    """
    found, rates, steps = np.zeros((2, len(picked))), np.zeros((0, 0, 0)), holders
    down = np.zeros(holders.shape[1] + len(backgrounds), np.int64)
    for i in range(len(picked)):
        group, background = picked[i], backgrounds[starts[i] : starts[i + 1]]
        if not i or group != picked[i - 1]:
            rates, steps = _log_loss_rates(parts, groups, logs, holders[group], group, discount)
        count, failing, proposed, found[LOG_SIZES, i] = _draw_loss(
            logs, holders[group], rates, steps, discount, uniforms[i], background, down
        )
        for part in background:
            if part != SETTLED:
                down[count], count = part, count + 1
        for part in down[:count]:
            update_damage(groups, damage, parts.firsts[part], parts.ends[part], 1)
        first, end = parts.firsts[failing], parts.ends[failing]
        any_group, mean = listed_loss(groups, damage, first, end)
        own = loss_of_group(groups, damage, group, first, end)
        if own:
            found[WEIGHT, i] = own / proposed * any_group / mean
        for part in down[:count]:
            update_damage(groups, damage, parts.firsts[part], parts.ends[part], -1)
    return found


class KarpLubySampler:
    """Call `weights` for each batch of samples."""

    method = KARP_LUBY

    def __init__(self, parts: PartArrays, groups: GroupList) -> None:
        self.parts, self.groups, self.damage = parts, groups, Damage.none(groups)
        sizes = parts.ends - parts.firsts
        self.logs = np.column_stack(
            [-parts.poisson_means, *np.log([parts.unavailabilities, parts.frequencies, sizes])]
        )
        # The added row serves NO_DRIVE.
        ancestors = np.pad(parts.ancestors(), ((0, 1), (0, 0)), constant_values=len(sizes))
        self.holders = np.sort(ancestors[groups.members].reshape(len(groups.members), -1))
        self.discounts = np.array(DISCOUNTS if sizes.max() > 1 else DISCOUNTS[:1])
        totals = [
            _log_rate_by_group(parts, groups, self.logs, self.holders, discount)
            for discount in self.discounts
        ]
        self.log_totals = logsumexp(totals, axis=1)
        can_lose = np.isfinite(self.log_totals).all()
        self.pickers = [Categorical(np.exp(t - t.max())) for t in totals if can_lose]
        self.stationary = Categorical(parts.poisson_means)
        batch = PARTS_DOWN_PER_BATCH / (1 + self.stationary.total)
        self.batch = int(np.clip(batch, LEAST_SAMPLES, MOST_SAMPLES))

    def tune(self, random: Generator, is_late: Callable[[], bool]) -> None:
        """There is nothing to fit, since the proposal is computed exactly."""

    def for_thread(self) -> "KarpLubySampler":
        """A sampler that may run beside this one, as it has scratch space of its own."""
        twin = copy.copy(self)
        twin.damage = Damage.none(self.groups)
        return twin

    def weights(self, random: Generator) -> Weights:
        """The weights of one batch."""
        found = [np.empty((2, 0))]
        components = random.integers(0, len(self.discounts), self.batch)
        for component, picker in enumerate(self.pickers):
            count = int(np.sum(components == component))
            samples, backgrounds = self.stationary.draw_poisson(np.ones(count), random)
            found.append(
                _sample_batch(
                    *(self.parts, self.groups, self.damage, self.logs, self.holders),
                    np.sort(picker.draw(count, random)),
                    self.discounts[component],
                    backgrounds,
                    np.searchsorted(samples, np.arange(count + 1)),
                    random.random((count, self.holders.shape[1])),
                )
            )
        every = np.hstack(found)
        weights, log_sizes = every[:, every[WEIGHT] > 0]
        if not len(weights):
            return Weights(self.batch)
        mixed = logsumexp(-np.outer(log_sizes, self.discounts) - self.log_totals, axis=1)
        return Weights.of_logs(np.log(weights * len(self.discounts)) - mixed, self.batch)
