"""State elimination without subtraction or fractions, for exact answers.

A row says: (sum of its rates) × value = reward + sum of rate × the target's value. That holds
at any scale, so rows are cleared of denominators and then kept free of common factors, at the
cost of one gcd a row where fractions would need several an entry.
"""

import math

import gmpy2
from flint import fmpq

from exactrel.arithmetic.errors import NotExactError
from exactrel.arithmetic.numbers import MAX_FRACTION_BITS
from exactrel.arithmetic.progress import tracked
from exactrel.markov.ordering import order_for_fractions
from exactrel.markov.table import LOST, RateTable, Rewards, Row, predecessors, reward_column


def _primitive(row: Row) -> Row:
    common = gmpy2.gcd(*row.values())
    return {target: gmpy2.divexact(rate, common) for target, rate in row.items()}


def _whole_rows(table: RateTable, rewards: Rewards) -> list[Row]:
    rows, bits = [], 0
    for row in table.rows_with(rewards):
        scale = math.lcm(*(int(rate.denominator) for rate in row.values()))
        rows.append(_primitive({k: int((rate * scale).numerator) for k, rate in row.items()}))
        bits += max(rows[-1].values()).bit_length()  # About Hadamard's bound on the determinant.
        if bits > MAX_FRACTION_BITS:
            raise NotExactError(f"its fraction could run past {MAX_FRACTION_BITS:,} bits")
    return rows


def mean_rewards(table: RateTable, rewards: Rewards) -> list[fmpq]:
    """The mean of each reward earned from state 0 until loss."""
    rows = _whole_rows(table, rewards)
    order, sources = order_for_fractions(table), predecessors(table.rows)
    for state in tracked(order, "eliminating states", len(order)):
        row, rows[state] = rows[state], {}
        total = sum(rate for target, rate in row.items() if target >= LOST)
        for source in sources[state]:
            inflow = rows[source].pop(state)
            merged = {target: total * rate for target, rate in rows[source].items()}
            for target, rate in row.items():
                if target != source:
                    merged[target] = inflow * rate + merged.get(target, 0)
                    if target >= 0:
                        sources[target].add(source)
            rows[source] = _primitive(merged)
        for target in row:
            if target >= 0:
                sources[target].discard(state)
    last = rows[0]
    return [fmpq(int(last.get(reward_column(k), 0)), int(last[LOST])) for k in range(len(rewards))]
