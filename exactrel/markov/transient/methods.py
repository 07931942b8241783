"""Choose how to uniformize: by stepping a vector or squaring a matrix, in double-double or fixed point.

Stepping suits a large chain, and squaring a small or stiff one. Double-double arithmetic is the
quicker, but has a limited precision and range. Costs are estimated from counts, so the same input
goes the same way on any machine.
"""

import math
from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

from flint import arb

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import precision
from exactrel.markov.method_names import (
    DOUBLE_DOUBLE_SQUARING,
    DOUBLE_DOUBLE_STEPPING,
    FIXED_POINT_SQUARING,
    FIXED_POINT_STEPPING,
    TRANSIENT_METHODS,
)
from exactrel.markov.table import table_bytes
from exactrel.markov.transient import fixed_point
from exactrel.markov.transient.stepping import (
    StepLimits,
    Stepper,
    last_tick,
    uniformize,
    unknown_chance,
)
from exactrel.markov.transient.truncated_chain import TruncatedChain, sum_error
from exactrel.support.budget import check_memory
from exactrel.support.errors import LimitError
from exactrel.support.methods import cannot_serve, forced_among, use

MAX_SECONDS = 90
TRIAL_SECONDS = 2
"""For a chain to show that it will mix in time."""
LOADING_SECONDS = 1.2
"""The most that compiled code costs before it starts. Quicker work does without numpy."""
MAX_BITS = 1_000_000
_REMEDY = "try fewer `digits` or a shorter `mission`"

WithPrecision = Callable[[TruncatedChain, int], TruncatedChain | None]
"""The same states with rates of so many bits, or None if one of those has no upper end."""


class Accuracy(NamedTuple):
    """What is asked of the probability of loss."""

    wanted: int
    """Bits of relative accuracy."""
    depth: int
    """The loss is taken to be at least 2^-depth. If it is less, the answer is only wider."""
    expected: arb | None = None
    """As in `StepLimits`, where too many states may have been left out."""


class Candidate(NamedTuple):
    """A method that applies to the chain in hand, with its estimated cost."""

    name: str
    seconds: float
    """For the whole mission, if the chain never mixes."""
    run: Callable[[float], Chance | None]
    """Takes the seconds allowed. Gives None if they will not do."""


def too_slow(truncated: TruncatedChain, size: str) -> LimitError:
    """The refusal of a chain that no method solves in time. `size` is a clause that gives its size."""
    return LimitError(
        f"proving it would take over {MAX_SECONDS} s, as {size} and the fastest is left about "
        f"2^{truncated.ticks.bit_length()} times; {_REMEDY}"
    )


def _stepping(
    name: str,
    truncated: TruncatedChain,
    accuracy: Accuracy,
    per_tick: float,
    bits: int,
    stepper: Callable[[], Stepper | None],
) -> Candidate:
    steps = last_tick(min(truncated.clock, 10**30), accuracy.wanted)

    def run(seconds: float) -> Chance | None:
        limit, trial = seconds / per_tick, min(TRIAL_SECONDS, seconds / 8) / per_tick
        if limit < min(steps, 500):
            return None
        with precision(bits + truncated.clock.bit_length() + 128):
            if (started := stepper()) is None:
                return unknown_chance()
            return uniformize(
                started,
                truncated.clock,
                StepLimits(accuracy.wanted, trial, limit, accuracy.expected),
            )

    return Candidate(name, LOADING_SECONDS + steps * per_tick, run)


def _in_fixed_point(
    truncated: TruncatedChain, accuracy: Accuracy, with_precision: WithPrecision
) -> tuple[Candidate, Candidate]:
    """Stepping and squaring, for any digits and any size of probability."""
    states, bits = len(truncated.states), accuracy.wanted + accuracy.depth
    entries = len(truncated.targets) + states
    scale = bits + fixed_point.guard_bits(entries, truncated.clock, bits)
    if scale > MAX_BITS:
        raise LimitError(f"proving it would take over the limit of {MAX_BITS:,} bits")

    def fine() -> TruncatedChain | None:
        size = table_bytes(2 * states, 3 * entries, 7 * scale)  # Balls, integers and limbs.
        check_memory(size, f"following {states:,} states", _REMEDY)
        return with_precision(truncated, scale + 32)

    def stepper() -> Stepper | None:
        if (exact := fine()) is None:
            return None
        from exactrel.markov.transient.fixed_point_kernels import FixedPointStepper

        return FixedPointStepper(
            fixed_point.transition_matrix(exact, truncated.clock, scale).rows, scale
        )

    def square(_: float) -> Chance:
        with precision(scale + 128):
            return fixed_point.by_squaring(exact, scale) if (exact := fine()) else unknown_chance()

    words = scale / 64
    per_tick = (entries + 256) * (3e-9 * words + 4e-10 * words**2)
    squaring = Candidate(
        FIXED_POINT_SQUARING, fixed_point.squaring_seconds(states, truncated.ticks, scale), square
    )
    return _stepping(FIXED_POINT_STEPPING, truncated, accuracy, per_tick, scale, stepper), squaring


def _in_double_double(
    truncated: TruncatedChain, accuracy: Accuracy
) -> tuple[Candidate | None, Candidate | None]:
    """Stepping and squaring, each where its rounding and its range allow."""
    states, error = len(truncated.states), truncated.double_double_error()
    entries, longest_sum = (
        len(truncated.targets) + states,
        max(truncated.degree, truncated.losses, truncated.leaks),
    )
    padded = entries + 8 * truncated.degree

    def accurate(error_per_tick: float) -> bool:
        return math.log2(error_per_tick) + math.log2(truncated.clock) + accuracy.wanted <= 0

    def stepper() -> Stepper:
        check_memory(
            100 * entries + 20 * padded + 300 * states, f"following {states:,} states", _REMEDY
        )
        from exactrel.markov.transient.double_double import DoubleDoubleStepper

        return DoubleDoubleStepper(truncated)

    def square(_: float) -> Chance:
        check_memory(130 * states**2, f"following {states:,} states", _REMEDY)
        from exactrel.markov.transient.double_double import by_squaring

        with precision(256):
            return by_squaring(truncated)

    stepping = squaring = None
    if accurate(error) and accuracy.depth < 1300:
        stepping = _stepping(
            DOUBLE_DOUBLE_STEPPING, truncated, accuracy, 2e-9 * (padded + 200), 128, stepper
        )
    if (
        accurate(8 * (error + sum_error(longest_sum)) + sum_error(states))
        and accuracy.wanted + accuracy.depth < 370
    ):
        products = max(1, truncated.clock.bit_length() - states.bit_length())
        seconds = 8e-10 * states * (products * states**2 + 400 * entries)
        squaring = Candidate(DOUBLE_DOUBLE_SQUARING, LOADING_SECONDS + seconds, square)
    return stepping, squaring


def _plan(
    truncated: TruncatedChain, accuracy: Accuracy, with_precision: WithPrecision
) -> list[tuple[Candidate, float]]:
    """The methods to try in turn, each with the seconds that it may take."""
    in_fixed_point, in_double_double = (
        _in_fixed_point(truncated, accuracy, with_precision),
        _in_double_double(truncated, accuracy),
    )
    if forced := forced_among(*TRANSIENT_METHODS):
        allowed = [c for c in (*in_fixed_point, *in_double_double) if c and c.name in forced]
        if not allowed:
            raise cannot_serve(forced, "it lacks the precision or the range for this chain")
        return [(method, MAX_SECONDS) for method in sorted(allowed, key=attrgetter("seconds"))]
    stepping, squaring = (
        min(fixed, floating or fixed, key=attrgetter("seconds"))
        for fixed, floating in zip(in_fixed_point, in_double_double)
    )
    if squaring.seconds > min(stepping.seconds, MAX_SECONDS):
        return [(stepping, MAX_SECONDS)]
    # The chain may mix long before squaring would be done.
    trial = [(stepping, squaring.seconds / 2)] if squaring.seconds > 3 * LOADING_SECONDS else []
    return [*trial, (squaring, MAX_SECONDS)]


def loss_within_mission(
    truncated: TruncatedChain, accuracy: Accuracy, with_precision: WithPrecision
) -> Chance | None:
    """The probability of loss by the cheapest method, or None if that would take too long.

    `with_precision` is called only if fixed point needs the rates to more bits.
    """
    for method, seconds in _plan(truncated, accuracy, with_precision):
        if chance := method.run(seconds):
            use(method.name)
            return chance
    return None
