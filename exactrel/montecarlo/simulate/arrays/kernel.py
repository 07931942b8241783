"""Event simulation of arrays and clusters from new until they lose data (Dire 2006, section 4.3).

`Arrays` describes the parts and how they are repaired. Calling it runs one batch, and gives the
times to loss. `Missions` instead counts the runs that lose data within a fixed time.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from exactrel.counting.placements.drive_maps import check_listable
from exactrel.montecarlo.core.clocks import (
    MEAN,
    RELATIVE_HAZARD,
    Clocks,
    Curve,
    Forms,
    clocks_of,
    draw,
    next_failure,
)
from exactrel.montecarlo.core.event_queue import (
    Events,
    Times,
    enlarged,
    heapify,
    new_queue,
    pop,
    push,
    sink,
)
from exactrel.montecarlo.core.tallies import LossTimeTally, MissionTally
from exactrel.storage.hardware import PartTimes
from exactrel.support.compiling import compiled, inlined
from exactrel.support.errors import LimitError

PARALLEL, SERIAL, LIFO, BATCH = range(4)
POLICIES = {"parallel": PARALLEL, "serial": SERIAL, "lifo": LIFO, "batch": BATCH}
EVENTS_PER_BATCH = 100_000
MAX_EVENTS = 30_000_000
"""A run that has not ended after so many events is cut off, and counts as censored."""


class ArrayConfig(NamedTuple):
    """Independent groups of nodes. A group loses data if more than `parity` nodes have a part down.

    In a `raid`, each drive is a node of one part.
    """

    groups: int
    nodes: int
    """In each group."""
    parts: int
    """In each node: the node itself, and then its drives."""
    parity: int
    policy: int
    """One of `POLICIES`."""
    read_error: float
    """The probability that the failure which uses up the last parity loses data."""


class RepairQueues(NamedTuple):
    """Linked lists of the parts that are down, each with the part under repair at its head.

    Under serial repair each group has a queue for nodes and one for drives, and under lifo a single
    stack. Under batch repair, all parts in a group's queue come back when the first repair ends.
    """

    heads: NDArray[np.int64]
    tails: NDArray[np.int64]
    behind: NDArray[np.int64]
    """For each part, the next in its queue, or -1."""
    due: Times
    """When each part's repair ends, once it has begun."""
    remaining: Times
    """The repair time that each waiting part still needs."""


@inlined
def _join_queue(queues: RepairQueues, policy: int, queue: int, part: int, now: float) -> bool:
    """Add a part that has just failed, and say whether its repair begins at once."""
    head = queues.heads[queue]
    waits = head >= 0 and policy != LIFO
    if waits:
        queues.behind[part] = -1
        queues.behind[queues.tails[queue]] = part
    else:
        queues.behind[part], queues.heads[queue] = head, part
        if head >= 0:
            queues.remaining[head] = queues.due[head] - now
    queues.tails[queue] = part
    return not waits


@inlined
def _leave_queue(queues: RepairQueues, policy: int, queue: int, part: int, now: float) -> int:
    """Remove a repaired part, and begin the next repair. Gives that part, or -1 if none waits."""
    following = queues.heads[queue] = queues.behind[part]
    if following >= 0:
        queues.due[following] = now if policy == BATCH else now + queues.remaining[following]
    return following


@inlined
def _is_loss(config: ArrayConfig, nodes_down: int, random: Generator) -> bool:
    """Whether data is lost at the moment when a group comes to have so many nodes down."""
    if nodes_down == config.parity and config.read_error > 0:
        return random.random() < config.read_error
    return nodes_down > config.parity


@inlined
def _first_failures(
    clocks: Clocks, classes: NDArray[np.int32], curve: Curve, random: Generator
) -> tuple[Times, Events]:
    """An event queue that holds the first failure of every part."""
    times, events = new_queue(2 * len(classes))
    for part in range(len(classes)):
        times[part] = next_failure(clocks, 2 * classes[part], curve, 0.0, random)
        events[part] = 2 * part
    heapify(times, events, len(classes))
    return times, events


@compiled
def _run_until_loss(
    arrays: "Arrays", until: float, max_events: int, random: Generator
) -> tuple[float, bool, int]:
    """The time at which a run from new ended, whether in loss, and the events that it took.

    An event is twice its part's number, plus one for a repair.
    """
    config, clocks, classes, curve = arrays
    groups, nodes, parts, _, policy, _ = config
    size = count = len(classes)
    times, events = _first_failures(clocks, classes, curve, random)
    parts_down, nodes_down = np.zeros(groups * nodes, np.int32), np.zeros(groups, np.int32)
    heads, tails, behind = np.full(2 * groups, -1), np.full(2 * groups, -1), np.full(count, -1)
    due, remaining = np.zeros(count), np.zeros(count)
    queues = RepairQueues(heads, tails, behind, due, remaining)
    for step in range(max_events):
        now, part, is_repair = times[0], events[0] >> 1, events[0] & 1
        if now >= until:
            return until, False, step + count
        node, is_drive = part // parts, int(part % parts > 0)
        group = node // nodes
        queue = 2 * group + (is_drive if policy == SERIAL else 0)
        if is_repair and policy == LIFO and (heads[queue] != part or due[part] != now):
            size = pop(times, events, size)  # This repair was interrupted.
        elif is_repair:
            parts_down[node] -= 1
            nodes_down[group] -= parts_down[node] == 0
            failure = next_failure(clocks, 2 * classes[part], curve, now, random)
            sink(times, events, size, 0, failure, 2 * part)
            following = -1 if policy == PARALLEL else _leave_queue(queues, policy, queue, part, now)
            if following >= 0:
                size = push(times, events, size, due[following], 2 * following + 1)
        else:
            parts_down[node] += 1
            nodes_down[group] += parts_down[node] == 1
            if parts_down[node] == 1 and _is_loss(config, nodes_down[group], random):
                return now, True, step + count
            remaining[part] = draw(clocks, 2 * classes[part] + 1, random)
            if policy == PARALLEL or _join_queue(queues, policy, queue, part, now):
                due[part] = now + remaining[part]
                sink(times, events, size, 0, due[part], 2 * part + 1)
            else:
                size = pop(times, events, size)
        if size + 5 >= len(times):  # Interrupted repairs can fill the event queue.
            times, events = enlarged(times, events, size)
    return min(times[0], until), False, max_events


@compiled
def _times_to_loss(arrays: "Arrays", seconds: float, random: Generator) -> tuple[Times, float]:
    """The times to loss of one batch, and the length of a last run that was cut off."""
    loss_times, spent, work = [0.0] * 0, 0.0, 0  # An empty list, of a type that numba can tell.
    while work < EVENTS_PER_BATCH or seconds < np.inf:
        time, lost, events = _run_until_loss(arrays, seconds - spent, MAX_EVENTS, random)
        if not lost:
            return np.array(loss_times), time
        loss_times.append(time)
        spent, work = spent + time, work + events + 20
    return np.array(loss_times), 0.0


@compiled
def _run_missions(
    arrays: "Arrays", mission: float, seconds: float, random: Generator
) -> tuple[int, int]:
    """The runs and the losses of one batch, or no runs if one was cut off."""
    runs, losses, spent, work = 0, 0, 0.0, 0
    while work < EVENTS_PER_BATCH if seconds == np.inf else spent < seconds:
        time, lost, events = _run_until_loss(arrays, mission, MAX_EVENTS, random)
        if not lost and time < mission:
            return 0, 0
        runs, losses, spent, work = runs + 1, losses + lost, spent + time, work + events + 20
    return runs, losses


class Arrays(NamedTuple):
    """What the kernels need to know of a model. Calling it runs a batch of runs until loss."""

    config: ArrayConfig
    clocks: Clocks
    classes: NDArray[np.int32]
    """The class of each part, by which its clocks are found. At first it covers only one group."""
    curve: Curve

    @staticmethod
    def of(
        config: ArrayConfig, times: list[PartTimes | None], forms: Forms, counts: list[int]
    ) -> "Arrays":
        """The first `counts[0]` parts have `times[0]`, and so on. That pattern fills a group."""
        check_listable(10 * config.nodes * config.parts, "events and states of parts")
        pattern = np.repeat(np.arange(len(times), dtype=np.int32), counts)
        classes = np.tile(pattern, config.nodes * config.parts // len(pattern))
        return Arrays(config, clocks_of(times, forms), classes, np.zeros((0, 2)))

    def with_all_groups(self) -> "Arrays":
        """The same with `classes` for every group, as plain runs need."""
        check_listable(10 * self.config.groups * len(self.classes), "events and states of parts")
        return self._replace(classes=np.tile(self.classes, self.config.groups))

    def batch_seconds(self) -> float:
        groups, nodes, parts, *_ = self.config
        means = self.clocks[::2, MEAN]
        per_node = np.bincount(self.classes[: nodes * parts], minlength=len(means)) / nodes
        peak = self.curve[:, RELATIVE_HAZARD].max(initial=1)
        failure_rate = groups * nodes * (per_node / means).sum() * peak
        return float(MAX_EVENTS / 20 / failure_rate)

    def __call__(self, random: Generator, seconds: float | None) -> LossTimeTally:
        return LossTimeTally(*_times_to_loss(self, seconds or np.inf, random))


class Missions(NamedTuple):
    """Batches of runs that each end at a loss, or after `mission` seconds."""

    arrays: Arrays
    mission: float

    def batch_seconds(self) -> float:
        return self.arrays.batch_seconds()

    def __call__(self, random: Generator, seconds: float | None) -> MissionTally:
        tally = MissionTally(*_run_missions(self.arrays, self.mission, seconds or np.inf, random))
        if not tally.runs:
            raise LimitError(f"the `mission` is too long: a run takes over {MAX_EVENTS:,} events")
        return tally
