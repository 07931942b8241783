"""Choose the states of a pool's chain to keep: all, enough for every digit, or enough for close bounds.

States are kept in the order of how likely the pool is to reach them. That order is only an estimate,
and no bound depends on it. Costs come from counts, so the same pool gets the same answer anywhere.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

from flint import arb

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Balls, Numbers, precision
from exactrel.arithmetic.results import check_bounds, first_bits
from exactrel.markov.table import LOSS
from exactrel.markov.transient.loss_by_time import SLACK_BITS
from exactrel.models.pool.chain import TRUNCATION, ChainCost, PoolChain
from exactrel.models.pool.transitions import PoolState
from exactrel.support import methods
from exactrel.support.caching import remembered
from exactrel.support.errors import MissingInputError, NotExactError


class ChainLimit(NamedTuple):
    """The largest chain that is solved for some purpose."""

    transitions: int
    small_states: int
    """For a mean time of a small pool."""
    small_seconds: float
    """For a probability by a time of a small pool."""


FOR_DIGITS, FOR_BOUNDS = ChainLimit(8000, 300, 0.5), ChainLimit(20_000, 400, 1.0)
ON_REQUEST = ChainLimit(60_000, 1000, 20)
"""For more digits than usual, and for fractions."""
ALWAYS_WHOLE = 60
"""A chain of up to so many states is not truncated."""
CLOSE = 1e-4
"""The relative gap between two bounds that is aimed for."""


class Prefix(NamedTuple):
    """The likeliest states, up to some number."""

    size: ChainCost
    log_gap: float
    """An estimate of the chance of leaving them over that of loss, as a logarithm."""
    is_complete: bool


def _log(rate: arb) -> float:
    return max(float(rate.abs_upper().log()), -1e200)


def _log_sum(*logs: float) -> float:
    top = max(logs)
    return top + math.log(sum(math.exp(log - top) for log in logs)) if top > -math.inf else top


class Ranking:
    """A best-first search of a chain's states, which goes only as far as it is asked to."""

    def __init__(self, chain: PoolChain) -> None:
        self.chain = chain
        self._order: dict[PoolState, None] = {}
        self._frontier = {chain.start: 0.0}
        """The logarithm of the probability of the known paths to each state that is not yet ranked."""
        self._queue = [(0.0, chain.start)]
        self._log_loss, self._transitions, self._fastest = -math.inf, 0, arb(0)
        self._prefixes: list[Prefix] = []

    def _expand(self, state: PoolState, moves: list[tuple[Any, arb]]) -> None:
        self._order[state] = None
        self._transitions += len(moves)
        total = sum((rate for _, rate in moves), arb(0))
        self._fastest = self._fastest.max(total)
        reached = self._frontier.pop(state) - _log(total)
        for target, rate in moves:
            if target is LOSS:
                self._log_loss = _log_sum(self._log_loss, reached + _log(rate))
            elif target not in self._order:
                log = reached + _log(rate)
                if target in self._frontier:
                    log = _log_sum(log, self._frontier[target])
                self._frontier[target] = log
                heapq.heappush(self._queue, (-log, target))

    def _grow(self) -> None:
        wanted = len(self._order) * 9 // 8 + 2
        with precision(64):
            rules = self.chain.rules(Balls(bits=64, unit="s"))
            while self._frontier and len(self._order) < wanted:
                _, state = heapq.heappop(self._queue)
                if state not in self._order:
                    self._expand(state, [move for move in rules(state) if not move[1].is_zero()])
        gap = _log_sum(*self._frontier.values()) - self._log_loss if self._frontier else -math.inf
        size = ChainCost(len(self._order), self._transitions, self._fastest)
        self._prefixes.append(Prefix(size, gap, not self._frontier))

    def within(self, budget: ChainLimit, mission: Fraction | None = None) -> Iterator[Prefix]:
        """Ever longer prefixes that fit the budget, for a mean time or for a loss within the mission."""
        for place in count():
            if place == len(self._prefixes):
                self._grow()
            prefix = self._prefixes[place]
            size = prefix.size
            fits = size.transitions <= budget.transitions
            if self.chain.is_small and mission is None:
                fits &= size.states <= budget.small_states
            elif self.chain.is_small and mission is not None and size.states > ALWAYS_WHOLE:
                fits &= min(size.seconds_for(mission)) <= budget.small_seconds
            if place and not fits:
                return
            yield prefix
            if prefix.is_complete:
                return

    @remembered
    def chain_of(self, states: int) -> PoolChain:
        """That of the prefix with so many states."""
        prefix = next(prefix for prefix in self._prefixes if prefix.size.states == states)
        kept = None if prefix.is_complete else frozenset([*self._order][:states])
        return replace(self.chain, kept=kept, size=prefix.size)


def _are_close(least: Any, most: Any, log_gap: float, both_ways: bool) -> bool:
    """Of two numbers or two chances. With `both_ways`, a chance's complement must be as close."""
    ends = [(least, most)]
    if isinstance(least, Chance):
        ends = (
            [(least.yes, most.yes), (most.no, least.no)] if both_ways else [(least.yes, most.yes)]
        )
    check_bounds(*ends[0])
    return all((high - low).mid() <= low.mid() * arb(log_gap).exp() for low, high in ends)


def _hull(least: Any, most: Any) -> Any:
    if isinstance(least, Chance):
        return Chance(least.yes.union(most.yes), least.no.union(most.no))
    return least.union(most)


@dataclass(frozen=True, eq=False)
class Solution:
    """One result of a pool's chain. `bounds_of` is the method of `PoolChain` that bounds it."""

    ranking: Ranking
    bounds_of: Callable[[PoolChain, Numbers], tuple[Any, Any]]
    mission: Fraction | None = None
    """In seconds, if it is a probability by a time."""

    def _at(self, chain: PoolChain, numbers: Balls, bits: int) -> tuple[Any, Any]:
        with precision(bits):
            return self.bounds_of(chain, replace(numbers, bits=bits))

    def _search(self, budget: ChainLimit, bits: int, for_digits: bool) -> tuple[PoolChain, bool]:
        """The first chain whose bounds are close enough, and True; or the largest that fits, and False."""
        target = (SLACK_BITS - bits + 2) * math.log(2) if for_digits else math.log(CLOSE)
        fewest = 0 if methods.is_forced(TRUNCATION) else ALWAYS_WHOLE + 1
        for prefix in self.ranking.within(budget, self.mission):
            states = prefix.size.states
            if prefix.is_complete:
                return self.ranking.chain_of(states), True
            if states >= fewest and prefix.log_gap <= target - 1:
                chain, fewest = self.ranking.chain_of(states), states * 3 // 2
                with precision(bits), methods.recording():
                    ends = self.bounds_of(chain, Balls(bits=bits))
                    if _are_close(*ends, target, for_digits):
                        return chain, True
        return self.ranking.chain_of(states), False

    @remembered
    def _choice(self) -> tuple[PoolChain, bool]:
        """The chain for the usual digits, and whether it gives all of them."""
        if not methods.is_forced(TRUNCATION):
            chain, is_enough = self._search(FOR_DIGITS, first_bits(), for_digits=True)
            if is_enough:
                return chain, True
        chain, _ = self._search(FOR_BOUNDS, first_bits(), for_digits=False)
        return chain, chain.kept is None

    @property
    def is_bounded(self) -> bool:
        """Whether only bounds are known, and not all the digits."""
        try:
            return not self._choice()[1]
        except MissingInputError:  # A closed form may still be asked for.
            return False

    @cached_property
    def _has_fraction(self) -> bool:
        return any(prefix.is_complete for prefix in self.ranking.within(ON_REQUEST))

    def bounds(self, numbers: Numbers) -> tuple[Any, Any]:
        """A lower and an upper bound. They are one and the same unless `is_bounded`."""
        if not isinstance(numbers, Balls):
            if not (numbers.symbolic or self.mission or self._has_fraction):
                raise NotExactError("the pool's whole chain is too large")
            return self.bounds_of(self.ranking.chain, numbers)
        chain, has_digits = self._choice()
        bits = max(numbers.bits, first_bits())
        if chain.kept is None or not has_digits:
            return self._at(chain, numbers, bits)
        if bits > first_bits():
            larger, is_enough = self._search(ON_REQUEST, bits, for_digits=True)
            chain, bits = (larger, bits) if is_enough else (chain, first_bits())
        return (_hull(*self._at(chain, numbers, bits)),) * 2
