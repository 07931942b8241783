"""State elimination without subtraction (Grassmann, Taksar and Heyman), on balls.

Dividing a rate by a total that includes it would double its radius at each step, though the
true error barely grows. So each row is replaced by its midpoints just before it is eliminated.
By the Markov chain tree theorem, every time computed here is a ratio of sums of positive terms
with at most one factor from each row. Moving one row by a relative e therefore moves the answer
by a factor of at most (1+e)/(1-e), and these factors are multiplied in at the end.
"""

from collections import Counter

from flint import arb

from exactrel.arithmetic.progress import tracked
from exactrel.markov.ordering import order_for_balls
from exactrel.markov.table import LOST, Row, predecessors

_TIME = -2
Inflow = tuple[int, list[tuple[int, arb]]]


def _eliminate(rows: list[Row], inflows: list[Inflow] | None) -> tuple[Row, arb]:
    """The row of state 0 once all others are folded into it, and the factor of uncertainty."""
    order, sources = order_for_balls(rows), predecessors(rows)
    one = arb(1)
    rows = [{**row, _TIME: one} for row in rows]
    accuracies: Counter[int] = Counter()
    accuracy_of, midpoint = arb.rel_accuracy_bits, arb.mid
    for state in tracked(order, "eliminating states", len(order)):
        row = rows[state]
        accuracies[min(map(accuracy_of, row.values()))] += 1
        time = midpoint(row.pop(_TIME))
        exits = list(zip(row, map(midpoint, row.values())))
        total = exits[0][1]
        for _, rate in exits[1:]:
            total += rate
        ins = sources[state]
        shares = [(source, rows[source].pop(state) / total) for source in ins]
        for source, share in shares:
            into = rows[source]
            into[_TIME] += share * time
            for target, rate in exits:
                if target in into:
                    into[target] += share * rate
                elif target != source:
                    into[target] = share * rate
                    if target >= 0:
                        sources[target].add(source)
        for target in row:
            if target >= 0:
                sources[target].discard(state)
        row.clear()
        ins.clear()
        if inflows is not None:
            inflows.append((state, shares))
    return rows[0], _uncertainty(accuracies)


def _uncertainty(accuracies: Counter[int]) -> arb:
    """A ball around 1 that holds the product of (1±e)/(1∓e) over all rows."""
    if min(accuracies, default=3) < 3:
        return arb("nan")
    # Arb's accuracy of b bits means a radius under 2^-b of the midpoint. For e up to 1/8,
    # log((1+e)/(1-e)) < 3e. An exact row reports an accuracy near 2^63, and moved by nothing.
    drift = sum((arb((3 * n, -bits)) for bits, n in accuracies.items() if bits < 2**60), arb(0))
    return arb(0, drift.upper()).exp()


def mean_time(rows: list[Row]) -> arb:
    """The mean time from state 0 to loss, which every state must be able to reach."""
    row, uncertainty = _eliminate(rows, None)
    return row[_TIME] / row[LOST] * uncertainty


def occupation_times(rows: list[Row]) -> list[arb]:
    """The mean time spent in each state on the way from state 0 to loss."""
    inflows: list[Inflow] = []
    row, uncertainty = _eliminate(rows, inflows)
    times = [arb(0)] * len(rows)
    times[0] = uncertainty / row[LOST]
    for state, shares in reversed(inflows):
        times[state] = sum((times[source] * share for source, share in shares), arb(0))
    return times
