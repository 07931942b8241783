"""Mean rewards as series in the failure rates, one order at a time (docs/proofs/series.md has the proof).

Every failure rate is multiplied by a small ε, and the *order* of a quantity is its lowest power of
ε. A state's likeliest transitions are those of the lowest order. A *hub* is the start, or one state
of a set that the likeliest transitions never leave. Between hubs the time in each state has an
order that shortest paths give, and only the terms that can reach the answer are computed. The flows
between the hubs make a smaller chain, which is solved likewise.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable

from sympy.utilities.iterables import strongly_connected_components

from exactrel.arithmetic.numbers import Number
from exactrel.arithmetic.series.expansions import Expansions
from exactrel.arithmetic.series.factored_ratios import FactoredField, FactoredRatio
from exactrel.arithmetic.series.laurent import Imprecise, PowerSeries, SeriesRing, varies
from exactrel.markov.table import LOST, Row, reward_column
from exactrel.support.progress import tracked

Rows = dict[int, dict[int, PowerSeries]]
Inflow = tuple[int, int, PowerSeries]
"""A source, by how many orders its flow is less than the largest into the target, and the rate."""
WORK_OF_A_MOVE = 30


def _shortest_distances(
    starts: Iterable[int], steps: Callable[[int], Iterable[tuple[int, int]]]
) -> dict[int, int]:
    """Dijkstra's algorithm. `steps` gives a state's neighbours, each with the length of the step."""
    found: dict[int, int] = {}
    heap = sorted((0, start) for start in starts)
    while heap:
        distance, state = heapq.heappop(heap)
        if state not in found:
            found[state] = distance
            for target, length in steps(state):
                if target not in found:
                    heapq.heappush(heap, (distance + length, target))
    return found


def _hubs(rows: Rows, exit_orders: dict[int, int]) -> set[int]:
    likeliest = {
        state: [to for to, rate in row.items() if to >= LOST and rate.low == exit_orders[state]]
        for state, row in rows.items()
    }
    moves = [(state, to) for state, targets in likeliest.items() for to in targets if to != LOST]
    sets = map(set, strongly_connected_components((list(rows), moves)))
    return {0} | {min(s) for s in sets if all(s.issuperset(likeliest[state]) for state in s)}


class _Block:
    """The equations of states that feed each other at one order, factored once for all orders."""

    def __init__(self, rows: dict[int, dict[int, FactoredRatio]], field: FactoredField) -> None:
        """Each row has what flows in from the others, and minus what flows out."""
        self.field, self.states = field, list(rows)
        self.steps: list[tuple[int, FactoredRatio, dict[int, FactoredRatio], list[int]]] = []
        self.multipliers: dict[tuple[int, int], FactoredRatio] = {}
        while rows:
            field.spend(len(rows))
            state = min(rows, key=lambda state: len(rows[state]))
            row = rows.pop(state)
            inverse = field.inverse(row.pop(state)).scaled(-1)
            fed = [other for other in rows if state in rows[other]]
            for other in fed:
                multiplier = self.multipliers[other, state] = field.times(
                    rows[other].pop(state), inverse
                )
                for source, rate in row.items():
                    before = rows[other].get(source, field.zero)
                    rows[other][source] = field.dot([(before, field.one), (multiplier, rate)])
            self.steps.append((state, inverse, row, fed))

    def solve(self, inflows: dict[int, FactoredRatio]) -> dict[int, FactoredRatio]:
        field, times = self.field, dict[int, FactoredRatio]()
        for state, _, _, fed in self.steps:
            for other in fed:
                passed = self.multipliers[other, state], inflows[state]
                inflows[other] = field.dot([(inflows[other], field.one), passed])
        for state, inverse, row, _ in reversed(self.steps):
            flows = [(inflows[state], field.one), *((times[s], rate) for s, rate in row.items())]
            times[state] = field.times(field.dot(flows) if row else inflows[state], inverse)
        return times


class _Excursion:
    """The part of the chain that is visited from one hub until the next, or until loss."""

    def __init__(
        self,
        hub: int,
        hubs: Collection[int],
        rows: Rows,
        exit_orders: dict[int, int],
        ring: SeriesRing,
    ) -> None:
        self.hub, self.rows, self.ring = hub, rows, ring

        def onward(state: int) -> list[tuple[int, int]]:
            ring.field.spend(WORK_OF_A_MOVE * len(rows[state]))
            moves = ((to, rate) for to, rate in rows[state].items() if to >= 0 and to not in hubs)
            return [(to, rate.low - exit_orders[state]) for to, rate in moves]

        flows = [
            (state, to, distance + exit_orders[hub] - exit_orders[state] + rate.low, rate)
            for state, distance in _shortest_distances([hub], onward).items()
            for to, rate in rows[state].items()
            if to != hub
        ]
        self.orders: dict[int, int] = {}
        for _, to, order, _ in flows:
            self.orders[to] = min(order, self.orders.get(to, order))
        self.inflows: dict[int, list[Inflow]] = defaultdict(list)
        for state, to, order, rate in flows:
            self.inflows[to].append((state, order - self.orders[to], rate))
        self.ends = [to for to in self.orders if to < 0 or to in hubs]

    def _blocks(self, needed: Collection[int]) -> list[_Block]:
        """Each comes after all that feed it. A state's way out counts as a negative inflow."""
        feeding: dict[int, dict[int, FactoredRatio]] = {}
        for state in needed:
            out = self.ring.total([rate for to, rate in self.rows[state].items() if to >= LOST])
            out = out._replace(terms=[term.scaled(-1) for term in out.terms])
            self.inflows[state].append((state, 0, out))
            feeding[state] = {
                source: rate.terms[0]
                for source, lag, rate in self.inflows[state]
                if not lag and source != self.hub
            }
        edges = [(state, source) for state, row in feeding.items() for source in row]
        return [
            _Block(
                {s: {r: x for r, x in feeding[s].items() if r in members} for s in sorted(members)},
                self.ring.field,
            )
            for members in map(set, strongly_connected_components((list(needed), edges)))
        ]

    def flows(self, length: int) -> dict[int, PowerSeries]:
        """To each other hub, to loss and to each reward, per unit of time in this hub."""
        field = self.ring.field
        lags = _shortest_distances(
            self.ends, lambda to: ((s, lag) for s, lag, _ in self.inflows[to] if s != self.hub)
        )
        needed = sorted(s for s in lags.keys() - set(self.ends) if lags[s] < length)
        times: dict[int, list[FactoredRatio]] = defaultdict(list, {self.hub: [field.one]})

        def inflow(to: int, order: int) -> FactoredRatio:
            """From the terms that are known so far."""
            return field.dot(
                (times[source][order - lag - k], term)
                for source, lag, rate in self.inflows[to]
                for k, term in enumerate(rate.terms)
                if 0 <= order - lag - k < len(times[source])
            )

        blocks = self._blocks(needed)
        for order in tracked(range(length), "expanding the series", length):
            for block in blocks:
                if order + lags[block.states[0]] < length:
                    solved = block.solve({state: inflow(state, order) for state in block.states})
                    for state, time in solved.items():
                        times[state].append(time)
        return {
            end: self.ring.normalized(self.orders[end], [inflow(end, k) for k in range(length)])
            for end in self.ends
        }


def _reduced(rows: Rows, ring: SeriesRing) -> dict[int, PowerSeries]:
    """The start's row once every other state is gone."""
    while len(rows) > 1:
        known = min(rate.known for row in rows.values() for rate in row.values())
        if not known:
            raise Imprecise
        exit_orders = {
            s: min(r.low for to, r in row.items() if to >= LOST) for s, row in rows.items()
        }
        hubs, length = _hubs(rows, exit_orders), int(min(known, ring.length))
        rows = {h: _Excursion(h, hubs, rows, exit_orders, ring).flows(length) for h in sorted(hubs)}
    return rows[0]


def _distinct_rates(rows: list[Row]) -> list[Number]:
    return list(dict.fromkeys(rate for row in rows for rate in row.values()))


def has_rare_rates(rows: list[Row]) -> bool:
    """Whether any entry depends on the small parameter of the series."""
    return any(map(varies, _distinct_rates(rows)))


def mean_rewards(rows: list[Row], rewards: int, numbers: Expansions) -> list[Number]:
    """The series for the mean of each reward earned from state 0 until loss.

    The rows hold sympy expressions, with so many rewards in their columns.
    """
    distinct = _distinct_rates(rows)
    ring, expanded = numbers.expanded(distinct)
    series = {x: s for x, s in zip(distinct, expanded) if s.terms or not s.exact}
    nonzero = [{to: series[rate] for to, rate in row.items() if rate in series} for row in rows]
    last = _reduced(dict(enumerate(nonzero)), ring)
    earned = (last.get(reward_column(k), PowerSeries(0, (), True)) for k in range(rewards))
    return [ring.symbol_for(ring.quotient(amount, last[LOST])) for amount in earned]
