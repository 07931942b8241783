"""A pool's chain, whole or truncated, and a lower and an upper bound on each of its results.

Counting a step out of the kept states as loss gives the cautious bound. The other bound on a
probability counts it as safety, and that on the mean time adds the most that can follow it.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from flint import arb

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Balls, Number, Numbers, precision
from exactrel.markov import method_names
from exactrel.markov.chain import MarkovChain
from exactrel.markov.table import LOSS
from exactrel.markov.transient.fixed_point import squaring_seconds
from exactrel.markov.transient.integer_stepping import distribution, stepping_seconds
from exactrel.markov.transient.loss_by_time import (
    ALWAYS_CHEAP_STATES,
    FEW_STATES,
    MAX_STATES_FOR_SURVIVAL,
    SLACK_BITS,
)
from exactrel.markov.transient.truncated_chain import TruncatedChain
from exactrel.models.pool.lifetimes import longest_mean_time
from exactrel.models.pool.transitions import Move, PoolRules, PoolState
from exactrel.support import methods
from exactrel.support.caching import remembered
from exactrel.support.errors import LimitError

TRUNCATION = "truncation"
MAX_WHOLE_STATES = 20_000
_QUICK_STATES, _QUICK_SECONDS = 170, 0.3
"""Up to these, a large pool too is solved sooner than compiled code would load."""
_USUAL_SCALE, _USUAL_DEPTH, _MAX_DEPTH = 160, 64, 4096
_LEFT = "left the kept states"

Bounds = tuple[Number, Number]
Chances = tuple[Chance, Chance]


class ChainCost(NamedTuple):
    """What the cost of solving a chain depends on."""

    states: int
    transitions: int
    fastest: arb
    """The highest total rate out of a state, per second."""

    def seconds_for(self, mission: Fraction) -> tuple[float, float]:
        """The estimated costs of a probability by a time, by stepping and by squaring."""
        ticks = self.fastest * mission.numerator / mission.denominator
        whole = int(min(float(ticks), 1e300)) + 1
        stepping = stepping_seconds(self.states, self.transitions, whole)
        if self.states >= ALWAYS_CHEAP_STATES:  # The general solver may then load numpy.
            return stepping, math.inf
        return stepping, squaring_seconds(self.states, whole, _USUAL_SCALE + whole.bit_length())


@dataclass(frozen=True, eq=False)
class PoolChain:
    """The chain from one state. If it is truncated, `kept` holds the states that it follows."""

    rules: Callable[[Numbers], PoolRules]
    start: PoolState
    is_small: bool
    """Whether it must do without compiled solvers."""
    kept: frozenset[PoolState] | None = None
    size: ChainCost | None = None
    """If it is not known, the general solvers choose their own methods."""

    def _is_outside(self, target: Hashable) -> bool:
        return self.kept is not None and isinstance(target, PoolState) and target not in self.kept

    def _chain(self, outside: Hashable, ends_when_whole: bool = False) -> MarkovChain:
        def rules(numbers: Numbers) -> Callable[[Hashable], Iterator[Move]]:
            of_pool, seen = self.rules(numbers), set()

            def moves(state: Hashable) -> Iterator[Move]:
                seen.add(state)
                if len(seen) > MAX_WHOLE_STATES:
                    raise LimitError(
                        f"it needs the pool's whole chain, which has over {MAX_WHOLE_STATES:,} "
                        "states; try fewer vdevs"
                    )
                for target, rate in of_pool(state) if isinstance(state, PoolState) else ():
                    if ends_when_whole and _is_whole(target):
                        target = LOSS
                    yield outside if self._is_outside(target) else target, rate

            return moves

        return MarkovChain(self.start, rules)

    @cached_property
    def cautious(self) -> MarkovChain:
        """In which a step out of the kept states is a loss."""
        return self._chain(LOSS)

    def _ends_by(
        self, chain: MarkovChain, is_end: Callable[[Hashable], bool], numbers: Numbers
    ) -> Number:
        """The probability that the chain ends with a move of the pool to such a state."""
        moves, zero = self.rules(numbers), numbers.of(0)

        def rate(state: PoolState) -> Number:
            return sum((rate for target, rate in moves(state) if is_end(target)), zero)

        return chain.mean_reward(rate, numbers)

    def _free_size(self, numbers: Numbers) -> ChainCost | None:
        """Its size, if the choice of a method is ours. It also records a truncation."""
        if self.kept is not None:
            methods.use(TRUNCATION)
        is_free = isinstance(numbers, Balls) and methods.forced() <= {TRUNCATION}
        return self.size if is_free else None

    def _mean_time_solver(self, numbers: Numbers) -> AbstractContextManager[None]:
        size = self._free_size(numbers)
        if size and (self.is_small or size.states <= _QUICK_STATES):
            return methods.forcing(method_names.STATE_ELIMINATION)
        return nullcontext()

    @remembered
    def mean_time(self, numbers: Numbers) -> Bounds:
        """To loss, from a start at which the pool is whole."""
        with self._mean_time_solver(numbers):
            if self.kept is None:
                return (self.cautious.mean_time(numbers),) * 2
            leaves = self._ends_by(self.cautious, self._is_outside, numbers)
            least = self.cautious.mean_reward(lambda _: 1, numbers)
        return least, longest_mean_time(self.rules(numbers), least, leaves)

    @remembered
    def loss_before_whole(self, numbers: Numbers) -> Chances:
        """The probability of loss before no drive is missing."""
        chain = self._chain(LOSS, ends_when_whole=True)
        with self._mean_time_solver(numbers):
            lost = self._ends_by(chain, lambda target: target is LOSS, numbers)
            whole = self._ends_by(chain, _is_whole, numbers)
            if self.kept is None:
                return (Chance(lost, whole),) * 2
            left = self._ends_by(
                chain, lambda to: self._is_outside(to) and not _is_whole(to), numbers
            )
        return Chance(lost, whole + left), Chance(lost + left, whole)

    @remembered
    def loss_by(self, seconds: Fraction, numbers: Numbers) -> Chances:
        """The probability of loss within so many seconds."""
        solver: AbstractContextManager[None] = nullcontext()
        if (size := self._free_size(numbers)) and size.states > FEW_STATES:
            stepping, squaring = size.seconds_for(seconds)
            squaring *= 1 if self.kept is None else 2
            if self.is_small or min(stepping, squaring) < _QUICK_SECONDS:
                if stepping < squaring and (found := self._by_stepping(seconds, numbers)):
                    return found
                solver = methods.forcing(method_names.FIXED_POINT_SQUARING)
            else:
                compiled = {*method_names.UNIFORMIZATION_METHODS} - {
                    method_names.FIXED_POINT_SQUARING
                }
                solver = methods.forcing(*compiled)
        elif size and self.is_small:
            solver = methods.forcing(
                method_names.MATRIX_EXPONENTIAL, method_names.FIXED_POINT_SQUARING
            )
        with solver:
            most = self.cautious.loss_by(seconds, numbers)
            least = most if self.kept is None else self._chain(_LEFT).loss_by(seconds, numbers)
        return least, most

    def _by_stepping(self, seconds: Fraction, numbers: Number) -> Chances | None:
        """Both bounds from one pass. None for a loss that is minute or nearly certain."""
        chain, wanted, depth = self._chain(_LEFT), numbers.bits - SLACK_BITS, _USUAL_DEPTH
        while depth <= _MAX_DEPTH:
            scale = wanted + depth + 32
            with precision(scale + 32):
                fine = replace(numbers, bits=scale + 32)
                states, rows, _ = chain.table(fine)
                steps = TruncatedChain.of_rows(
                    states, rows, [*range(len(rows))], fine.time(seconds)
                )
            if not steps.losses and _LEFT not in states:
                return (Chance.of(0, numbers),) * 2
            (*masses, lost), missing = distribution(steps, scale)
            left = masses.pop(states.index(_LEFT)) if _LEFT in states else arb(0)
            kept, error = sum(masses, arb(0)), arb(0).union(missing)
            if kept < 2**-10 and len(states) <= MAX_STATES_FOR_SURVIVAL:
                return None
            if missing * arb((1, wanted)) < (lost if steps.losses else left):
                least = Chance(lost + error, kept + left + error)
                most = Chance(lost + left + error, kept + error)
                return least if steps.losses else Chance.of(0, numbers), most
            depth *= 4
        return None


def _is_whole(target: Hashable) -> bool:
    return isinstance(target, PoolState) and not target.missing
