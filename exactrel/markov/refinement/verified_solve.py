"""Iterative refinement: guess the time in each state in floats, correct it in balls, and prove it.

A SparseChain goes in, and a ball for the mean time spent in each state comes out.

The chain is cut at a few states, the *hubs*: the start, and one state in each *trap*, a set that
the chain takes very many steps to leave. An excursion from a hub to the next hub or to loss is then
short, however stiff the chain is. Its times y solve yA = b, where A has each state's total rate on
the diagonal and minus the rates off it. If v > 0 and vA > 0, then A is an M-matrix and its inverse
has no negative entry. So for any guess g, |b - gA| <= e vA gives |y - g| <= e v. Only `enclose` has
to be right: the rest proposes g and v.
"""

import math
from typing import NamedTuple

import numpy as np
from flint import arb, ctx
from scipy import sparse
from scipy.sparse import csgraph

from exactrel.arithmetic.numbers import precision
from exactrel.markov.elimination import balls as ball_elimination
from exactrel.markov.fill import SparseMatrix
from exactrel.markov.refinement.float_solve import (
    MAX_STEPS,
    RANGE,
    JumpSystem,
    Trapped,
    Unsolved,
    Vector,
    is_direct,
    preconditioners_for,
)
from exactrel.markov.sparse import SparseChain
from exactrel.markov.sparse_graph import adjacency, closed_classes, transition_sources
from exactrel.markov.table import LOST, Row
from exactrel.support.progress import report

MAX_HUBS = 8
MAX_RESCALINGS = 200
SLACK_BITS = 26
"""Precision given up against the working precision, which saves a round."""
BATCH = 1 << 14

_midpoints = np.frompyfunc(arb.mid, 1, 1)
_magnitudes = np.frompyfunc(arb.abs_upper, 1, 1)


class _NeedsHub(Exception):
    def __init__(self, state: int) -> None:
        self.state = int(state)


class Flows(NamedTuple):
    """Transitions, with their rates as balls."""

    sources: Vector
    targets: Vector
    rates: Vector

    def inflow(self, times: Vector, size: int) -> Vector:
        """What each target receives if so much time is spent in each source."""
        total = np.full(size, arb(0))
        for first in range(0, len(self.rates), BATCH):
            part = slice(first, first + BATCH)
            np.add.at(total, self.targets[part], times[self.sources[part]] * self.rates[part])
        return total


class Balance(NamedTuple):
    """The equations yA = b: each state's outflow is its inflow from the others, plus `entry`."""

    inner: Flows
    totals: Vector
    entry: Vector

    def net_outflow(self, times: Vector) -> Vector:
        return times * self.totals - self.inner.inflow(times, len(times))

    def residual(self, times: Vector) -> Vector:
        return self.entry - self.net_outflow(times)


def enclose(balance: Balance, guess: Vector, residual: Vector, witness: Vector) -> Vector:
    """Balls that hold the solution, given a guess, its residual and a proposed v, the `witness`.

    Raises Unsolved unless v > 0 and vA > 0 are proven.
    """
    margin, zero = balance.net_outflow(witness), arb(0)
    if not ((witness > zero).all() and (margin > zero).all()):
        raise Unsolved
    ratios = residual / margin
    if not all(map(arb.is_finite, ratios)):
        raise Unsolved
    return guess + witness * arb(0, _magnitudes(ratios).max())


def _ldexp(fractions: Vector, exponents: Vector) -> Vector:
    return np.ldexp(fractions, exponents.clip(-2000, 2000).astype(np.int32))


def _powers_of_two(exponents: Vector) -> Vector:
    distinct, which = np.unique(exponents, return_inverse=True)
    return np.array([arb((1, exponent)) for exponent in distinct.tolist()], object)[which]


def _sums(sources: Vector, rates: Vector) -> tuple[Vector, Vector]:
    """The distinct sources, which come in order, and the sum of the rates of each."""
    firsts = np.flatnonzero(np.diff(sources, prepend=-1))
    return sources[firsts], np.add.reduceat(rates, firsts)


def _split(rate: arb) -> tuple[float, int]:
    mantissa, exponent = map(int, rate.mid().man_exp())
    length = mantissa.bit_length()
    if abs(exponent) > 2**40:
        raise Unsolved
    return mantissa / (1 << length), exponent + length


class _JumpChain(NamedTuple):
    """The embedded jump chain. A probability is fraction * 2^exponent, so it cannot underflow."""

    sources: Vector
    targets: Vector
    fractions: Vector
    exponents: Vector

    def where(self, kept: Vector) -> "_JumpChain":
        return _JumpChain(*(column[kept] for column in self))

    def matrix(self, size: int, shifts: Vector | int = 0) -> SparseMatrix:
        probabilities = _ldexp(self.fractions, self.exponents + shifts)
        return sparse.csr_matrix((probabilities, (self.targets, self.sources)), (size, size))

    def likeliest_paths(self, size: int) -> Vector:
        """About log2 of the probability of the likeliest path to each state from the last one."""
        graph = self._replace(exponents=self.exponents.clip(-1000, 0)).matrix(size).T
        graph.data = np.maximum(-np.log2(graph.data), 2**-20)
        return -csgraph.dijkstra(graph, indices=size - 1).astype(np.int64)

    def scaled(self, scales: Vector) -> SparseMatrix:
        """The matrix for visits that are counted in units of 2^scale."""
        return self.matrix(len(scales), scales[self.sources] - scales[self.targets])


class _Refinement:
    """What all excursions of one chain have in common: its rates in balls, and its jumps in floats."""

    def __init__(self, chain: SparseChain) -> None:
        self.size, firsts = len(chain.states), chain.starts[:-1]
        self.adjacency = adjacency(chain)
        self.preconditioners = preconditioners_for(self.adjacency[1:-1, 1:-1])
        sources, balls = transition_sources(chain), np.array(chain.rates, object)
        lost = chain.targets == LOST
        self.rates = balls[chain.rate_ids[~lost]]
        self.fatal, self.losses = _sums(sources[lost], balls[chain.rate_ids[lost]])
        self.totals = np.full(self.size, arb(0))
        moving, rates = _sums(sources[~lost], self.rates)
        self.totals[moving] = rates
        self.totals[self.fatal] += self.losses
        fractions, exponents = (
            np.array(column)[chain.rate_ids] for column in zip(*map(_split, chain.rates))
        )
        self.total_exponents = np.maximum.reduceat(exponents, firsts)
        exponents -= self.total_exponents[sources]
        self.total_fractions = np.add.reduceat(_ldexp(fractions, exponents), firsts)
        fractions /= self.total_fractions[sources]
        self.jumps = _JumpChain(sources, chain.targets, fractions, exponents).where(~lost)
        # A set that only very unlikely jumps leave is a trap. Counting them spares finding each.
        likely = _ldexp(fractions, exponents) > 1 / MAX_STEPS
        ends = np.maximum(chain.targets[likely], 0)
        if closed_classes(sources[likely], ends, self.size)[0] > MAX_HUBS:
            raise Unsolved

    def _reached(self, hub: int, hubs: list[int]) -> Vector:
        """The states between this hub and the next, nearest first."""
        onward = np.ones(self.size + 1, bool)
        onward[hubs] = False
        onward[hub] = True
        graph = self.adjacency.multiply(onward[:, None]).tocsr()
        graph.eliminate_zeros()
        found = csgraph.breadth_first_order(graph, hub, return_predecessors=False)[1:]
        return found[onward[found] & (found < self.size)]

    def _scales(self, jumps: _JumpChain, states: Vector) -> Vector:
        """About log2 of the visits to each state, with the hub, visited once, numbered last.

        Those too rare to show in one solve are solved for again, with the others as their source.
        """
        scales, unknown = np.zeros(len(states) + 1, np.int64), np.ones(len(states) + 1, bool)
        fractions, unknown[-1] = np.ones(len(states) + 1), False
        for _ in range(MAX_RESCALINGS):
            rest, place = np.flatnonzero(unknown), np.cumsum(unknown) - 1
            jumps = jumps.where(unknown[jumps.targets])
            inner, fed = jumps.where(unknown[jumps.sources]), jumps.where(~unknown[jumps.sources])
            exponents = fed.exponents + scales[fed.sources]
            top = exponents.max()
            flows = _ldexp(fed.fractions * fractions[fed.sources], exponents - top)
            inner = inner._replace(sources=place[inner.sources], targets=place[inner.targets])
            try:
                system = JumpSystem(inner.matrix(len(rest)), self.preconditioners)
                visits, known = system.estimate(np.bincount(place[fed.targets], flows, len(rest)))
            except Trapped as trap:
                raise _NeedsHub(states[rest[trap.weight.argmax()]]) from None
            found = rest[known]
            fractions[found], scales[found] = np.frexp(visits[known])
            scales[found] += top
            unknown[found] = False
            if not unknown.any():
                return scales
        raise Unsolved

    def _factored_once(self, jumps: _JumpChain, states: Vector) -> tuple[Vector, JumpSystem] | None:
        """The `_scales` and the system in those units, from one factorization for both.

        The likeliest path to each state stands in for its scale. None if that is too far off.
        """
        scales = jumps.likeliest_paths(len(states) + 1)
        matrix = jumps.scaled(scales)
        entry = matrix[:-1, -1].toarray().ravel()
        try:
            system = JumpSystem(matrix[:-1, :-1], self.preconditioners)
        except Unsolved:
            return None
        fractions, exponents = system.rescale_to_solution(entry)
        if not (np.isfinite(fractions).all() and np.abs(exponents).max() < -math.log2(RANGE)):
            return None
        entered = (np.log2(entry) + scales[:-1]).max()
        scales[:-1] += exponents
        visits = np.log2(np.abs(fractions)) + scales[:-1]
        if visits.max() > entered + math.log2(MAX_STEPS):
            raise _NeedsHub(states[visits.argmax()])
        return (scales, system) if (fractions > 0).all() else None

    def _times(self, balance: Balance, jumps: _JumpChain, states: Vector, bits: int) -> Vector:
        """Each unknown is scaled to be near one, so that floats treat rare states like the rest."""
        factored = self._factored_once(jumps, states) if is_direct(self.preconditioners) else None
        scales = factored[0] if factored else self._scales(jumps, states)
        matrix = jumps.scaled(scales)
        system = factored[1] if factored else JumpSystem(matrix[:-1, :-1], self.preconditioners)
        size, scales = len(states), scales[:-1]
        units, per_visit = (
            _powers_of_two(scales - self.total_exponents[states]),
            _powers_of_two(-scales),
        )

        def solved(b: Vector) -> Vector:
            try:
                return units * (system.solve(b) / self.total_fractions[states])
            except Trapped as trap:
                old = trap.weight >= trap.weight.max() / 16
                raise _NeedsHub(states[old][scales[old].argmax()]) from None

        # This v is, for each state, about its time multiplied by the steps taken to get there.
        witness = solved(np.ones(size))
        steps = (witness[:: size // 256 + 1] / units[:: size // 256 + 1]).astype(float).max()
        goal = -min(bits, bits - SLACK_BITS + math.log2(max(steps, 1)))
        guess, error = solved(matrix[:-1, -1].toarray().ravel()), 0
        while True:
            residual = balance.residual(guess)
            scaled = (residual * per_visit * arb((1, -error))).astype(float)
            largest = np.abs(scaled).max()
            gain = math.frexp(largest)[1] if largest else -1000
            # Once a round gains nothing, the rates' own radii or the floats' are the limit.
            if error + gain <= goal or gain > -2 or not math.isfinite(largest):
                if error + gain > -bits // 2:
                    raise Unsolved
                return enclose(balance, guess, residual, witness)
            error += gain
            report("refining the solution", error / goal)
            guess = _midpoints(guess + solved(np.ldexp(scaled, -gain)) * arb((1, error)))

    def excursion(self, hub: int, hubs: list[int], bits: int) -> tuple[Vector, Vector, Row]:
        """For a unit of time in the hub: the states visited, their times, and the flow to each end."""
        states = self._reached(hub, hubs)
        size, visited = len(states), np.append(states, hub)
        place = np.full(self.size + 1, -1, np.int32)
        place[visited] = np.arange(size + 1)
        sources, targets = place[self.jumps.sources], place[self.jumps.targets]
        going_on = (sources >= 0) & (targets >= 0) & (targets < size)
        times = np.full(size + 1, arb(1))
        if size:
            inner, entry = (
                Flows(sources[kept], targets[kept], self.rates[kept])
                for kept in (going_on & (sources < size), going_on & (sources == size))
            )
            balance = Balance(inner, self.totals[states], entry.inflow(times, size))
            jumps = self.jumps._replace(sources=sources, targets=targets).where(going_on)
            # Jumps are per visit, and a unit of time in the hub makes as many visits as its rate.
            first = jumps.sources == size
            jumps.fractions[first] *= self.total_fractions[hub]
            jumps.exponents[first] += self.total_exponents[hub]
            times[:-1] = self._times(balance, jumps, states, bits)
        row = {}
        for number, end in enumerate(hubs):
            ending = np.flatnonzero((sources >= 0) & (self.jumps.targets == end))
            if end != hub and len(ending):
                row[number] = times[sources[ending]] @ self.rates[ending]
        if (fatal := place[self.fatal] >= 0).any():
            row[LOST] = times[place[self.fatal[fatal]]] @ self.losses[fatal]
        return visited, times, row


def occupation_times(chain: SparseChain) -> list[arb] | None:
    """The mean time spent in each state on the way from the start to loss.

    Parameters
    ----------
    chain : SparseChain
        Every rate must be positive, and every state must be able to reach loss.

    Returns
    -------
    list of arb or None
        A ball that contains each time, or None if floats give nothing that can be proven.
    """
    bits, hubs = ctx.prec, [0]
    with precision(max(bits, 64) + 32), np.errstate(all="ignore"):
        try:
            solver = _Refinement(chain)
            while len(hubs) <= MAX_HUBS:
                report("solving in floats")
                try:
                    excursions = [solver.excursion(hub, hubs, bits) for hub in hubs]
                except _NeedsHub as need:
                    hubs.append(need.state)
                    continue
                stays = ball_elimination.occupation_times([row for *_, row in excursions])
                total = np.full(solver.size, arb(0))
                for stay, (states, times, _) in zip(stays, excursions):
                    total[states] += times * stay
                return total.tolist()
        except Unsolved:
            pass
    return None
