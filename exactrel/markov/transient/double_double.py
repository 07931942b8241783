"""Uniformization in double-double arithmetic, where a number is the sum of two doubles.

A TruncatedChain goes in, and balls for the probabilities of loss and survival come out.
Nothing is subtracted, so each tick moves every mass by a small relative error, however small the
mass is. What is dropped before it could underflow counts as missing, as do the states left out.
"""

import math

import numpy as np
from flint import arb

from exactrel.arithmetic.chance import Chance
from exactrel.markov.transient.double_double_kernels import (
    CsrMatrix,
    DoubleDoubles,
    SlicedEllpack,
    added,
    summed,
    times_tiles,
    times_vector,
)
from exactrel.markov.transient.simd import WIDTH
from exactrel.markov.transient.stepping import Lookahead, enclosed, log2, poisson_tail
from exactrel.markov.transient.truncated_chain import TruncatedChain, sum_error
from exactrel.support.progress import tracked

HEADROOM = 900
"""The largest mass is held near 2^900, and no product of masses and chances is under 2^-900."""
TINY_ENTRY = 2.0**-450
WORK_PER_CALL = 100_000_000
INSIDE, INTO_LOSS, LEFT_OUT = slice(-2 * WIDTH), slice(-2 * WIDTH, -WIDTH), slice(-WIDTH, None)
"""A vector's parts. Each of the two long sums at its end is spread over WIDTH entries."""


def _double_double(value: arb) -> tuple[float, float]:
    high = float(value.mid())
    return high, float(value.mid() - high)


def _total(terms: DoubleDoubles) -> arb:
    if not terms.any():
        return arb(0)
    high, low = summed(terms.reshape(-1, 2)).tolist()
    return arb(high) + low


def _tick_matrix(truncated: TruncatedChain, absorbing: bool) -> tuple[CsrMatrix, int]:
    """The matrix that takes a distribution one tick on, and the start's place in it.

    States are sorted by their number of ways in, so that those taken together need little padding.
    A few empty ones come first.
    """
    states, clock = len(truncated.states), arb(truncated.clock)
    size = states + 2 * WIDTH + -states % WIDTH
    sources, targets = (
        np.asarray(truncated.sources, np.int32),
        np.array(truncated.targets, np.int32),
    )
    for sink in (1, 0):
        into = np.flatnonzero(targets == states + sink)
        targets[into] = states + sink * WIDTH + np.arange(len(into)) % WIDTH
    probabilities = np.array([_double_double(rate / clock) for rate in truncated.rates])[
        np.asarray(truncated.rate_ids)
    ]
    ones = np.tile([1.0, 0.0], (size, 1))
    leaving, _, _ = times_vector(
        CsrMatrix.of(size, sources, targets, probabilities).sliced(), ones, 0.0
    )
    staying = np.arange(states + 2 * WIDTH * absorbing, dtype=np.int32)
    probabilities = np.concatenate((probabilities, added(ones, -leaving)[staying]))
    place = np.arange(-states % WIDTH, size, dtype=np.int32)
    arrivals = np.bincount(targets, minlength=states)[:states]
    place[np.argsort(arrivals, kind="stable")] = place[:states].copy()
    rows, columns = (place[np.concatenate((ends, staying))] for ends in (targets, sources))
    return CsrMatrix.of(size, rows, columns, probabilities), int(place[0])


class DoubleDoubleStepper:
    """A Stepper in double-double arithmetic. Its vector ends with what the last tick lost and left out."""

    floor = 1500

    def __init__(self, truncated: TruncatedChain) -> None:
        tick, start = _tick_matrix(truncated, absorbing=False)
        self.matrix, self.vector = tick.sliced(), np.zeros((len(tick.starts) - 1, 2))
        self.flow_error = sum_error(max(truncated.losses, truncated.leaks) + 32)
        self.vector[start, 0], self.unit = 2.0**HEADROOM, arb((1, -HEADROOM))
        self.tiny = 2.0**-HEADROOM / min(float(tick.values[:, 0].min()), 2.0**-5)
        self.tick_error, self.steps = truncated.double_double_error(), 0
        # A mass can shrink 17-fold in a tick, and is scaled up again only between calls.
        self.stride = max(1, min(WORK_PER_CALL // self.matrix.places.size, 256))
        self.lost = self.missing = arb(0)

    def error(self) -> arb:
        return arb(0, 2 * ((self.steps + 2) * self.tick_error + self.flow_error)).exp()

    def advance(self, steps: int, record: bool) -> list[tuple[arb, arb]]:
        self.vector, flows, dropped = times_vector(self.matrix, self.vector, self.tiny, steps)
        readings = []
        if record:
            sums = summed(flows[:, INTO_LOSS].swapaxes(0, 1)).tolist()
            fluxes = [(arb(high) + low) * self.unit for high, low in sums]
            lost, kept = [self.lost], [_total(self.vector[INSIDE]) * self.unit]
            for early, late in zip(fluxes, reversed(fluxes)):
                lost.append(lost[-1] + early)
                kept.append(kept[-1] + late)
            readings = list(zip(lost[:-1], reversed(kept)))
        self.steps += steps
        self.lost += _total(flows[:, INTO_LOSS]) * self.unit
        self.missing += (_total(flows[:, LEFT_OUT]) + dropped) * self.unit
        self.vector[-2 * WIDTH :] = 0
        if (shift := HEADROOM - math.frexp(self.vector[:, 0].max())[1]) > 0:
            self.vector, self.unit = np.ldexp(self.vector, shift), self.unit * arb((1, -shift))
        return readings

    def look_ahead(self, bits: int) -> Lookahead:
        x = self.vector
        y, _, dropped = times_vector(self.matrix, x, self.tiny)
        kept, flux, leak = _total(x), _total(y[INTO_LOSS]), _total(y[LEFT_OUT])
        ratio = _double_double(1 - (flux + leak) / kept)
        scaled, _, more = times_vector(SlicedEllpack.scaling(len(x), ratio), x, self.tiny)
        # The factors of 1.01 cover the roundings from here on.
        gaps = 1.01 * np.abs((y - scaled)[INSIDE].sum(axis=1))
        width = max(2.0**-bits, self.tick_error)
        excess = 1.01 * float(np.maximum(gaps - width * x[INSIDE, 0], 0).sum())
        return Lookahead(
            kept * self.unit,
            flux * self.unit,
            leak * self.unit,
            arb(ratio[0]) + ratio[1] + arb(0, 1.01 * width + 2 * self.tick_error),
            (arb(excess) + dropped + more) * self.unit,
            log2(float(gaps.sum()) * self.unit),
        )


def _compressed(tiles: DoubleDoubles) -> CsrMatrix:
    size = tiles.shape[1]
    dense = tiles.transpose(1, 0, 3, 2).reshape(size, -1, 2)
    rows, columns = np.nonzero(dense[..., 0])
    return CsrMatrix.of(size, rows, columns, dense[rows, columns])


def by_squaring(truncated: TruncatedChain) -> Chance:
    """Square the matrix of some 16 to 32 ticks: for up to a few thousand states, however stiff."""
    tick, start = _tick_matrix(truncated, absorbing=True)
    size, squarings = len(tick.starts) - 1, max(0, truncated.clock.bit_length() - 5)
    mean = arb((truncated.clock, -squarings))
    weights = [(-mean).exp()]
    while (weight := weights[-1] * mean / len(weights)) > TINY_ENTRY:
        weights.append(weight)

    tiles, places = np.zeros((size // WIDTH, size, 2, WIDTH)), np.arange(size)
    diagonal = (places // WIDTH, places, slice(None), places % WIDTH)
    for weight in tracked(weights[::-1], "exponentiating the chain", len(weights)):
        tiles = times_tiles(tick, tiles, TINY_ENTRY)
        tiles[diagonal] = added(tiles[diagonal], np.array(_double_double(weight)))
    by_vector = min(squarings, (size // 8).bit_length())
    for _ in tracked(range(squarings - by_vector), "exponentiating the chain", squarings):
        tiles = times_tiles(_compressed(tiles), tiles, TINY_ENTRY)
    vector = np.zeros((size, 2))
    vector[start, 0] = 1
    vector, _, _ = times_vector(_compressed(tiles).sliced(), vector, TINY_ENTRY, 2**by_vector)

    # What happens in the first matrix happens once in each span; in its square, half as often.
    spans, terms = arb((1, squarings)), len(weights) + 2
    error = terms * (
        truncated.double_double_error() + sum_error(max(truncated.losses, truncated.leaks) + 2)
    )
    error += 2 * sum_error(size + 32)
    dropped = spans * (poisson_tail(mean, len(weights)) + 2 * terms * size * TINY_ENTRY)
    missing, factor = dropped + _total(vector[LEFT_OUT]), arb(0, (2 * spans * error).upper()).exp()
    return enclosed(_total(vector[INTO_LOSS]), _total(vector[INSIDE]), missing * factor, factor)
