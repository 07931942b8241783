"""The change of measure in an excursion: forced failures, and their likelihood ratios.

Every loss is traced to one earlier failure, its initiating failure. An excursion is a short run
that branches off a history at such a failure, and in which further parts are forced to fail.

Forcing adds a rate s to a part's own hazard h. The likelihood ratio is then h/(h + s) for each
failure, times exp(the integral of all s), which is exact for any distribution of lifetimes. The
rate is a few failures for each window of vulnerability, the time until the next repair. That holds
however short the window is and however rare failures are, which keeps the relative error bounded.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from exactrel.montecarlo.core.clocks import (
    EXPONENTIAL,
    FAMILY,
    LOGNORMAL,
    MEAN,
    SCALE,
    SHAPE,
    Clocks,
)
from exactrel.montecarlo.core.system.parts import Floats, Indices
from exactrel.montecarlo.simulate.system.histories import draw_time
from exactrel.storage.hardware import KINDS
from exactrel.support.compiling import compiled, inlined

KIND_COUNT = WINDOWS = len(KINDS)
"""An excursion keeps `counts` for the cross-entropy method, with a row for each number of failures
so far. A row has the forced failures of each kind, and in the column `WINDOWS` the windows that
went by. `loss_counts` is their sum over excursions, weighted by the losses that those found, for
each kind of initiating failure."""
NO_ENTRY = -1


class RunSettings(NamedTuple):
    """Which losses a run counts, and how its excursions are biased."""

    start: float
    """Earlier losses do not count."""
    end: float
    stops_at_loss: bool
    branch_probability: float
    """That an excursion starts at a natural failure."""
    max_power: int
    """The risk grows at most as this power of the length of the initiating failure's rebuild."""
    forcing: Floats
    """Forced failures per window: by the initiating kind, the failures so far and the kind forced."""
    by_kind: Indices
    """The parts, sorted by kind."""
    kind_starts: Indices
    """Where each kind starts in `by_kind`, and then the number of parts."""


class RedrawnParts(NamedTuple):
    """The parts that have failed in an excursion, and whose events in the history are thus void.

    The first is that of the initiating failure. Times count from that failure.
    """

    parts: list[int]
    new_at: list[float]
    fails_at: list[float]


@compiled
def hazard(clocks: Clocks, row: int, age: float) -> float:
    """The hazard rate at this age, of an exponential or Weibull lifetime."""
    scale, shape = clocks[row, SCALE], 1 / clocks[row, SHAPE]
    return float(shape / scale * (age / scale) ** (shape - 1))


@inlined
def initial_weight(
    clocks: Clocks, row: int, age: float, branch_probability: float, insertion_rate: float
) -> float:
    """The likelihood ratio of an initiating failure, which may be natural or inserted."""
    return 1 / (branch_probability + insertion_rate / hazard(clocks, row, age))


@compiled
def biased_repair_time(
    clocks: Clocks, row: int, max_power: int, random: Generator
) -> tuple[float, float]:
    """A rebuild's length over its mean, and the likelihood ratio of that.

    Long rebuilds hold most of the risk. So the draw is from an equal mixture of the distributions
    that are size-biased by each power of the length, from 0 to `max_power`.
    """
    family, sigma = clocks[row, FAMILY], clocks[row, SHAPE]
    if family != EXPONENTIAL and family != LOGNORMAL:
        return draw_time(clocks, row, random) / clocks[row, MEAN], 1.0
    power, length, density = int(random.random() * (max_power + 1)), 0.0, 0.0
    if family == LOGNORMAL:
        length = math.exp(sigma * (random.standard_normal() + sigma * (power - 0.5)))
    else:
        for _ in range(power + 1):
            length += random.standard_exponential()
    term = 1.0
    for power in range(max_power + 1):
        density += term
        term *= length / (math.exp(power * sigma**2) if family == LOGNORMAL else power + 1)
    return length, (max_power + 1) / density


@compiled
def parts_per_kind(starts: Indices) -> Indices:
    """The differences of `starts`, by a loop, since an array expression is slow to compile."""
    sizes = np.zeros(KIND_COUNT, np.int64)
    for kind in range(KIND_COUNT):
        sizes[kind] = starts[kind + 1] - starts[kind]
    return sizes


@compiled
def forcing_rates(forcing: Floats, failures: int, candidates: Indices) -> Floats:
    """The forced failures per window, for each kind that has `candidates` left to fail.

    `forcing` is the table of one initiating kind. Past its end the rates halve with each failure,
    so that every excursion ends.
    """
    last = len(forcing) - 1
    rates, fading = np.zeros(KIND_COUNT), 0.5 ** max(failures - last, 0)
    for kind in range(KIND_COUNT):
        if candidates[kind]:
            rates[kind] = forcing[min(failures, last), kind] * fading
    return rates


@compiled
def forced_part(
    rates: Floats, by_kind: Indices, starts: Indices, is_down: Indices, random: Generator
) -> int:
    """Draw a kind in proportion to its rate, and then one of its parts that is up."""
    uniform, chosen = random.random() * rates.sum(), 0
    for kind in range(KIND_COUNT):
        if rates[kind] and uniform >= 0:
            uniform, chosen = uniform - rates[kind], kind
    while True:
        place = starts[chosen] + int(random.random() * (starts[chosen + 1] - starts[chosen]))
        if not is_down[by_kind[place]]:
            return int(by_kind[place])


@inlined
def after_wait(
    weight: float, total: float, wait: float, window: float, counts: Floats, row: int
) -> float:
    """The weight after a wait in which nothing failed, with `total` forced failures per window."""
    counts[row, WINDOWS] += wait / window
    return weight * math.exp(total * wait / window)


@inlined
def after_failure(weight: float, odds: float, counts: Floats, row: int, kind: int) -> float:
    """The weight after a failure. The odds that it was forced are s/h."""
    counts[row, kind] += 1 - 1 / (1 + odds)
    return weight / (1 + odds)


@compiled
def record_loss(loss_counts: Floats, initiating_kind: int, counts: Floats, weight: float) -> float:
    """Add the `counts` of an excursion that has found a loss with this weight, and give the weight."""
    if not weight:
        return 0.0
    for row in range(len(counts)):
        for column in range(WINDOWS + 1):
            loss_counts[initiating_kind, row, column] += weight * counts[row, column]
    return weight
