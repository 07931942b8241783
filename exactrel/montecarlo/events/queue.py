"""The event queue: a heap with four children to a node, in two arrays.

Times past the end of the heap are infinite, so that all four children can always be read.
"""

import numpy as np
from numpy.typing import NDArray

from exactrel.arithmetic.compiling import compiled, inlined

Times = NDArray[np.float64]
Events = NDArray[np.int32]


@compiled
def new_queue(capacity: int) -> tuple[Times, Events]:
    return np.full(capacity + 4, np.inf), np.zeros(capacity + 4, np.int32)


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
    for hole in range((size - 2) // 4, -1, -1):
        sink(times, events, size, hole, times[hole], events[hole])


@compiled
def push(times: Times, events: Events, size: int, time: float, event: int) -> int:
    """Gives the new size. There must be room."""
    hole = size
    while hole and times[(hole - 1) // 4] > time:
        parent = (hole - 1) // 4
        times[hole], events[hole] = times[parent], events[parent]
        hole = parent
    times[hole], events[hole] = time, event
    return size + 1


@compiled
def pop(times: Times, events: Events, size: int) -> int:
    """Drops the earliest event, and gives the new size."""
    time, times[size - 1] = times[size - 1], np.inf
    if size > 1:
        sink(times, events, size - 1, 0, time, events[size - 1])
    return size - 1


@compiled
def admit(later: Times, horizon: float, times: Times, indices: Events) -> int:
    """Move the times before the horizon out of an unordered store, and give their number.

    Keeping far events out lets the near ones fit in the cache, which more than pays for the scan.
    """
    end = np.uint64(0)
    for index in range(len(later)):
        indices[end] = index
        end = np.uint64(end + np.uint64(later[index] < horizon))
    for place in range(np.int64(end)):
        times[place], later[indices[place]] = later[indices[place]], np.inf
    return int(np.int64(end))


@compiled
def sort_into(
    line: Times, line_events: Events, times: Times, events: Events, start: float, end: float
) -> None:
    """Sort events, in linear time if they lie evenly between `start` and `end`. Infinity follows them."""
    count = len(times)
    scale, ends = count / (end - start), np.zeros(count + 2, np.int32)
    for time in times:
        ends[int(min(max(time - start, 0.0) * scale, count)) + 1] += 1
    for bucket in range(count):
        ends[bucket + 1] += ends[bucket]
    for i in range(count):
        bucket = int(min(max(times[i] - start, 0.0) * scale, count))
        line[ends[bucket]], line_events[ends[bucket]] = times[i], events[i]
        ends[bucket] += 1
    for i in range(1, count):
        time, event, hole = line[i], line_events[i], i
        while hole and line[hole - 1] > time:
            line[hole], line_events[hole] = line[hole - 1], line_events[hole - 1]
            hole -= 1
        line[hole], line_events[hole] = time, event
    line[count] = np.inf
