"""The event queue: a heap with four children to a node, in two arrays.

The earliest event is `events[0]`, at `times[0]`. The caller keeps the size of the heap.
Times past the end of the heap are infinite, so that all four children can always be read.
"""

import numpy as np
from numpy.typing import NDArray

from exactrel.support.compiling import compiled, inlined

Times = NDArray[np.float64]
Events = NDArray[np.int32]


@compiled
def new_queue(capacity: int) -> tuple[Times, Events]:
    """An empty heap with room for so many events."""
    return np.full(capacity + 4, np.inf), np.zeros(capacity + 4, np.int32)


@compiled
def enlarged(times: Times, events: Events, size: int) -> tuple[Times, Events]:
    """A copy of a heap, with room for `size` more events. `np.append` is slow to compile."""
    new_times, new_events = new_queue(len(times) + size)
    for place in range(size):
        new_times[place], new_events[place] = times[place], events[place]
    return new_times, new_events


@inlined
def sink(times: Times, events: Events, size: int, hole: int, time: float, event: int) -> None:
    """Put an event in place of the one at `hole`. At 0, that replaces the earliest."""
    one, two = np.uint64(1), np.uint64(2)
    at = np.uint64(hole)  # Unsigned, so that indexing need not test for negatives.
    for _ in range(32):
        first = np.uint64((at << two) + one)
        if first >= np.uint64(size):
            break
        left = first + np.uint64(times[first + one] < times[first])
        right = first + two + np.uint64(times[first + two + one] < times[first + two])
        least = left + (right - left) * np.uint64(times[right] < times[left])
        if times[least] >= time:
            break
        times[at], events[at] = times[least], events[least]
        at = np.uint64(least)
    times[at], events[at] = time, event


@compiled
def heapify(times: Times, events: Events, size: int) -> None:
    """Make a heap of the first `size` events, which may be in any order."""
    for hole in range((size - 2) // 4, -1, -1):
        sink(times, events, size, hole, times[hole], events[hole])


@compiled
def push(times: Times, events: Events, size: int, time: float, event: int) -> int:
    """Add an event, for which there must be room, and give the new size."""
    hole = size
    while hole and times[(hole - 1) // 4] > time:
        parent = (hole - 1) // 4
        times[hole], events[hole] = times[parent], events[parent]
        hole = parent
    times[hole], events[hole] = time, event
    return size + 1


@compiled
def pop(times: Times, events: Events, size: int) -> int:
    """Drop the earliest event, and give the new size."""
    time, times[size - 1] = times[size - 1], np.inf
    if size > 1:
        sink(times, events, size - 1, 0, time, events[size - 1])
    return size - 1
