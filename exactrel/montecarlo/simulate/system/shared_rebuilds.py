"""Follow a history with rebuilds that share bandwidth.

A history goes in. Out come its own losses, and their mean as its excursions estimate it (see
`forcing`). Time falls into busy periods, as in a queue: each lasts from a failure that finds no
group damaged until none is again. That failure initiates every loss of the period.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from exactrel.montecarlo.core.clocks import MEAN, Clocks
from exactrel.montecarlo.core.system.groups import PlacementRule
from exactrel.montecarlo.core.system.parts import Floats, Indices, PartArrays
from exactrel.montecarlo.simulate.system.backlog import (
    ACTIVE,
    DELAY,
    END,
    FIRST,
    HOSTS,
    MAX_FAILURES,
    WORK,
    Backlog,
    apply_failure,
    empty_backlog,
)
from exactrel.montecarlo.simulate.system.bandwidth import Bandwidth, rebuild
from exactrel.montecarlo.simulate.system.forcing import (
    KIND_COUNT,
    NO_ENTRY,
    WINDOWS,
    RedrawnParts,
    RunSettings,
    after_failure,
    after_wait,
    biased_repair_time,
    forced_part,
    forcing_rates,
    hazard,
    initial_weight,
    parts_per_kind,
    record_loss,
)
from exactrel.montecarlo.simulate.system.histories import FAILURE, History, draw_time
from exactrel.support.compiling import compiled, inlined
from exactrel.support.errors import LimitError

MOST_KEYS_WITH_FORCING = 3000
"""With a larger backlog no failures are forced, since each would multiply its size."""


class _Wait(NamedTuple):
    """The last stretch before a failure, which lies within one window."""

    length: float
    window: float
    is_forced: bool
    """Whether the failure is."""


@compiled
def _add_failure(
    parts: PartArrays, bandwidth: Bandwidth, backlog: Backlog, part: int, work: float
) -> tuple[int, Backlog]:
    """Give a part's failure a row of the backlog's failures. This gives the row and the backlog."""
    old, new = backlog.failures, 1
    while new < len(old) and old[new, ACTIVE]:
        new += 1
    if new > MAX_FAILURES:
        raise LimitError(
            "shared rebuilds fall behind, with over 63 under way; try `rebuilds` independent"
        )
    failures = np.zeros((max(len(old), new + 1), ACTIVE + 1))
    for row in range(len(failures)):
        for column in range(ACTIVE + 1):
            failures[row, column] = 1.0 if row == new else old[row, column]
    failures[new, FIRST], failures[new, END] = parts.firsts[part], parts.ends[part]
    failures[new, HOSTS], failures[new, DELAY] = bandwidth.hosts_in[part], bandwidth.delay
    failures[new, WORK] = work
    return new, Backlog(failures, backlog.keys, backlog.groups, backlog.remaining)


@inlined
def _next_in_history(
    events: Indices, parts: Indices, at: int, redrawn: list[int], is_excursion: bool
) -> int:
    """The first failure from `at` on that also happens in this busy period."""
    while at < len(events) and (events[at] != FAILURE or (is_excursion and parts[at] in redrawn)):
        at += 1
    return at


@inlined
def _next_scheduled(fails_at: list[float], natural: float, end: float) -> tuple[float, int]:
    """The time of the next failure that is not forced, and its entry among the redrawn parts.

    It is the history's, at the time `natural`, unless a redrawn part fails sooner.
    """
    soonest, soonest_entry = natural, NO_ENTRY
    for entry in range(len(fails_at)):
        if fails_at[entry] < min(soonest, end):
            soonest, soonest_entry = fails_at[entry], entry
    return soonest, soonest_entry


@inlined
def _replace(redrawn: RedrawnParts, part: int, now: float, new_at: float) -> float:
    """Replace a failed part, and give its age. `new_at` is when the history has it new."""
    for entry in range(len(redrawn.parts)):
        if redrawn.parts[entry] == part:
            new_at, redrawn.fails_at[entry] = redrawn.new_at[entry], np.inf
    redrawn.parts.append(part)
    redrawn.new_at.append(now)
    redrawn.fails_at.append(np.inf)
    return now - new_at


@inlined
def _rebuild_until_failure(
    bandwidth: Bandwidth,
    backlog: Backlog,
    now: float,
    scheduled: float,
    end: float,
    total: float,
    weight: float,
    counts: Floats,
    row: int,
    random: Generator,
) -> tuple[Backlog, float, float, _Wait]:
    """Rebuild a window at a time, until the `scheduled` failure, a forced one, or no work is left.

    `total` is the forced failures per window. This gives the backlog as it was before the last
    stretch, the time and the weight after that stretch, and the stretch.
    """
    wait, window, until_forced = 0.0, 0.0, np.inf
    while len(backlog.keys) and weight:
        until_safer, safer = rebuild(bandwidth, backlog, np.inf)
        window = min(until_safer, end - now)
        until_forced = random.standard_exponential() * window / total if total else np.inf
        wait = max(min(until_safer, until_forced, scheduled - now), 0.0)
        if window > 0:
            weight = after_wait(weight, total, wait, window, counts, row)
        now += wait
        if wait < until_safer:
            break
        backlog = safer
    return backlog, now, weight, _Wait(wait, window, wait == until_forced)


@compiled
def _busy_period(
    parts: PartArrays,
    clocks: Clocks,
    rule: PlacementRule,
    bandwidth: Bandwidth,
    settings: RunSettings,
    history: History,
    at: int,
    weight: float,
    loss_counts: Floats,
    none_down: Indices,
    random: Generator,
) -> tuple[float, float]:
    """The losses and the length of the busy period that the event `at` starts.

    With a `weight` above 0 it is an excursion, and its losses are weighted. With 0 it is the
    history's own, and its losses are drawn.
    """
    began, part, is_excursion = history.times[at], history.parts[at], weight > 0
    initiating_kind, end = parts.kinds[part], settings.end - began
    candidates = parts_per_kind(settings.kind_starts)
    life, max_power = 2 * parts.classes[part], settings.max_power * is_excursion
    work, ratio = biased_repair_time(clocks, life + 1, max_power, random)
    weight, counts = weight * ratio if is_excursion else 1.0, np.zeros(loss_counts.shape[1:])
    backlog = empty_backlog(0, np.zeros((1, ACTIVE + 1)))
    redrawn = RedrawnParts([part], [0.0], [np.inf])
    now, losses, failures, at, counts[0, WINDOWS] = 0.0, 0.0, 0, at + 1, 1.0
    while True:
        # The part fails.
        new, backlog = _add_failure(parts, bandwidth, backlog, part, work)
        lost, backlog = apply_failure(rule, bandwidth.parity, backlog, new)
        if lost and began + now >= settings.start:
            if is_excursion:
                record_loss(loss_counts, initiating_kind, counts, weight * lost)
            else:
                lost = 1.0 if random.random() < lost else 0.0
            losses += weight * lost
            weight *= 1 - lost * settings.stops_at_loss
        failures += 1
        if is_excursion:
            redrawn.fails_at[-1] = now + draw_time(clocks, life, random)

        # Wait for the next scheduled failure, or for a forced one if that comes first.
        at = _next_in_history(history.events, history.parts, at, redrawn.parts, is_excursion)
        natural = history.times[at] - began if at < len(history.times) else end
        scheduled, entry = _next_scheduled(redrawn.fails_at, natural, end)
        is_forcing = is_excursion and len(backlog.keys) <= MOST_KEYS_WITH_FORCING
        forcing = settings.forcing[initiating_kind]
        rates = forcing_rates(forcing, failures, candidates) if is_forcing else np.zeros(KIND_COUNT)
        row = min(failures, len(counts) - 1)
        backlog, now, weight, wait = _rebuild_until_failure(
            bandwidth, backlog, now, scheduled, end, rates.sum(), weight, counts, row, random
        )
        if not len(backlog.keys) or not weight:
            return losses, now

        # Find its part. If that could have been forced to fail, the weight allows for it.
        if wait.is_forced:
            part = forced_part(rates, settings.by_kind, settings.kind_starts, none_down, random)
        elif entry != NO_ENTRY:
            part = redrawn.parts[entry]
        elif at < len(history.times):
            part, at = history.parts[at], at + 1
        else:
            return losses, np.inf
        backlog = rebuild(bandwidth, backlog, wait.length)[1]
        age = _replace(redrawn, part, now, history.born[part] - began)
        kind, life = parts.kinds[part], 2 * parts.classes[part]
        if rates[kind]:
            odds = rates[kind] / (wait.window * candidates[kind] * hazard(clocks, life, age))
            weight = after_failure(weight, odds, counts, row, kind)
        work = draw_time(clocks, life + 1, random) / clocks[life + 1, MEAN]


@compiled
def follow(
    parts: PartArrays,
    clocks: Clocks,
    rule: PlacementRule,
    bandwidth: Bandwidth,
    settings: RunSettings,
    history: History,
    loss_counts: Floats,
    random: Generator,
) -> tuple[float, float]:
    """The losses in the history itself, and their mean by its excursions. It adds to `loss_counts`."""
    seen, estimate, idle_from = 0.0, 0.0, 0.0
    none_down = np.zeros(len(parts.classes), np.int64)
    given = parts, clocks, rule, bandwidth, settings, history
    for at in range(len(history.times)):
        now, part = history.times[at], history.parts[at]
        if history.insertion_rates[at] >= 0 and now >= idle_from:
            life, age = 2 * parts.classes[part], now - history.born[part]
            weight = initial_weight(
                clocks, life, age, settings.branch_probability, history.insertion_rates[at]
            )
            if weight > 0:
                estimate += _busy_period(*given, at, weight, loss_counts, none_down, random)[0]
        if history.events[at] == FAILURE:
            if now >= idle_from:
                losses, length = _busy_period(*given, at, 0.0, loss_counts, none_down, random)
                seen, idle_from = seen + losses, now + length
            if seen and settings.stops_at_loss:
                break
            history.born[part] = now
    return seen, estimate
