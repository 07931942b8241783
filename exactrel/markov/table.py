"""Walk a generator of transitions into a table of rates."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from enum import Enum
from typing import Any, NamedTuple, TypeAlias

from exactrel.arithmetic.errors import LimitError
from exactrel.arithmetic.numbers import Number
from exactrel.arithmetic.progress import tracked

MAX_STATES = 2_000_000


class _Loss(Enum):
    LOSS = "loss"


LOSS = _Loss.LOSS
"""The absorbing state, as generators name it."""
LOST = -1
"""The absorbing state, as tables number it."""

Moves: TypeAlias = Callable[[Any], Iterable[tuple[Hashable, Number]]]
"""A generator of transitions: from a state, each next state with its rate."""
Row: TypeAlias = dict[int, Number]
Rewards: TypeAlias = Sequence[dict[int, Number]]
"""For each quantity wanted, what it earns per unit of time in each state where it earns."""


def reward_column(reward: int) -> int:
    return LOST - 1 - reward


class RateTable(NamedTuple):
    """The reachable states in breadth-first order, the start first, with their nonzero rates."""

    states: list[Hashable]
    rows: list[Row]
    depths: list[int]

    @property
    def complete(self) -> bool:
        """False if the walk stopped early, leaving the last states without rows."""
        return len(self.rows) == len(self.states)

    def rows_with(self, rewards: Rewards) -> list[Row]:
        rows = [dict(row) for row in self.rows]
        for reward, earnings in enumerate(rewards):
            for state, amount in earnings.items():
                rows[state][reward_column(reward)] = amount
        return rows


def check_state_count(count: int, mend: str) -> None:
    if count > MAX_STATES:
        size = f"{count:,}" if count < 10**15 else "more than 1e15"
        raise LimitError(f"the chain has {size} states, over the limit of {MAX_STATES:,}; {mend}")


def explore(start: Hashable, moves: Moves, stop_after: int | None = None) -> RateTable:
    """Zero rates and self-loops are dropped, and rates to the same state are added."""
    states, depths, rows = [start], [0], []
    index: dict[Hashable, int] = {LOSS: LOST, start: 0}
    for here, state in enumerate(tracked(states, "building the chain", None)):
        if here == stop_after:
            break
        if here == MAX_STATES:
            raise LimitError(f"the chain is over the limit of {MAX_STATES:,} states")
        row: Row = {}
        for target, rate in moves(state):
            if rate == 0:
                continue
            there = index.get(target)
            if there is None:
                there = index[target] = len(states)
                states.append(target)
                depths.append(depths[here] + 1)
            if there != here:
                row[there] = row[there] + rate if there in row else rate
        rows.append(row)
    return RateTable(states, rows, depths)


def predecessors(rows: list[Row]) -> list[set[int]]:
    sources: list[set[int]] = [set() for _ in rows]
    for source, row in enumerate(rows):
        for target in row:
            if target >= 0:
                sources[target].add(source)
    return sources


def unable_to_reach(rows: list[Row], goal: int) -> list[int]:
    """The states with no path to the goal, which may be LOST."""
    sources: list[list[int]] = [[] for _ in range(len(rows) + 1)]
    for source, row in enumerate(rows):
        for target in row:
            sources[target].append(source)
    reaches = [False] * len(sources)
    reaches[goal] = True
    pending = [goal]
    while pending:
        for source in sources[pending.pop()]:
            if not reaches[source]:
                reaches[source] = True
                pending.append(source)
    return [state for state in range(len(rows)) if not reaches[state]]
