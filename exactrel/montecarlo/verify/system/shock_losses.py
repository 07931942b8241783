"""Kernels that draw the victims of shocks, and give the probability of a loss event.

For each sample, the type of the shock that arrives goes in, with the number under way of each type.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from exactrel.montecarlo.core.system import loss_probability as classes
from exactrel.montecarlo.core.system import nested_domains
from exactrel.montecarlo.core.system.groups import NO_DRIVE, GroupList, PlacementRule
from exactrel.montecarlo.core.system.loss_probability import (
    Damage,
    can_lose,
    group_loss,
    loss_of_touched,
    loss_over_placements,
    take_chunks,
)
from exactrel.montecarlo.core.system.parts import Floats, Indices
from exactrel.montecarlo.verify.system.shocks import Streams
from exactrel.support.compiling import compiled, inlined

IS_UP, IS_FAILING, IS_DOWN = range(3)
"""The states of a drive. A drive that is down does not fail, so of two states the higher holds."""


class Scratch(NamedTuple):
    """The working space of the kernels. Between samples every drive is up, and nothing is marked."""

    states: Indices
    missing: Indices
    """The drives that are not up. The last entry is their number."""
    marks: Indices
    chosen: Indices
    """Both are for `_choose`."""

    @staticmethod
    def of(drives: int, parts: int) -> "Scratch":
        return Scratch(*(np.zeros(n, np.int64) for n in (drives, drives + 1, parts, parts)))


@compiled
def _draw_stream(starts: Indices, cumulative: Floats, shock_type: int, random: Generator) -> int:
    low, high = starts[shock_type], starts[shock_type + 1]
    place = cumulative[low] + random.random() * (cumulative[high] - cumulative[low])
    return int(low + np.searchsorted(cumulative[low + 1 : high], place))


@compiled
def _choose(scratch: Scratch, count: int, among: int, random: Generator) -> Indices:
    """So many different numbers below `among`, by Floyd's algorithm. The next call overwrites them."""
    chosen = scratch.chosen[:count]
    for place in range(count):
        last = among - count + place
        drawn = int(random.random() * (last + 1))
        chosen[place] = last if scratch.marks[drawn] else drawn
        scratch.marks[chosen[place]] = 1
    for number in chosen:
        scratch.marks[number] = 0
    return chosen


@inlined
def _destroy(streams: Streams, scratch: Scratch, part: int, state: int) -> None:
    for drive in range(streams.firsts[part], streams.ends[part]):
        if scratch.states[drive] == IS_UP:
            scratch.missing[scratch.missing[-1]] = drive
            scratch.missing[-1] += 1
        scratch.states[drive] = max(scratch.states[drive], state)


@compiled
def _restore(scratch: Scratch) -> None:
    for drive in scratch.missing[: scratch.missing[-1]]:
        scratch.states[drive] = IS_UP
    scratch.missing[-1] = 0


@compiled
def _holding(streams: Streams, target: int, low: int, high: int) -> Indices:
    """The parts in this range that hold some of the target."""
    holders = streams.holders[streams.holder_starts[target] : streams.holder_starts[target + 1]]
    return holders[np.searchsorted(holders, low) : np.searchsorted(holders, high)]


@compiled
def _hit_target(
    streams: Streams,
    scratch: Scratch,
    target: int,
    arriving: int,
    under_way: Indices,
    random: Generator,
) -> Indices:
    """Draw each shock's stream, and destroy its hits. This gives the streams, the arriving one first."""
    drawn, count = np.empty(under_way.sum() + 1, np.int64), 1
    drawn[0] = _draw_stream(streams.starts[target], streams.by_rate, arriving, random)
    for shock_type in range(len(under_way)):
        for _ in range(under_way[shock_type]):
            drawn[count] = _draw_stream(streams.starts[target], streams.by_load, shock_type, random)
            count += 1
    for place, stream in enumerate(drawn):
        holding = _holding(streams, target, streams.lows[stream], streams.highs[stream])
        for hit in _choose(scratch, streams.hits[stream], len(holding), random):
            _destroy(streams, scratch, holding[hit], IS_DOWN if place else IS_FAILING)
    return drawn


# Listed groups


@compiled
def _binomial(trials: int, probability: float, random: Generator) -> int:
    """From the geometric gaps between successes, since not every numba has this distribution."""
    successes, position = -1, 0.0
    while position <= trials:
        position += 1 + np.floor(math.log1p(-random.random()) / math.log1p(-probability))
        successes += 1
    return successes


@compiled
def _destroy_other_victims(
    streams: Streams, scratch: Scratch, group: int, drawn: Indices, random: Generator
) -> None:
    """The victims of the `drawn` shocks that hold no chunk of the group."""
    for place, stream in enumerate(drawn):
        low, high = streams.lows[stream], streams.highs[stream]
        holding = _holding(streams, group, low, high)
        among, count = high - low - len(holding), streams.counts[stream] - streams.hits[stream]
        if not streams.counts[stream]:
            count = _binomial(among, streams.probabilities[stream], random)
        for number in _choose(scratch, count, among, random):
            part = low + number
            for skipped in holding:
                part += part >= skipped
            _destroy(streams, scratch, part, IS_DOWN if place else IS_FAILING)


@compiled
def _add_other_shocks(
    streams: Streams,
    everywhere: Streams,
    loads: Floats,
    scratch: Scratch,
    group: int,
    random: Generator,
) -> None:
    """Draw the shocks under way in the whole system, and keep those that miss the group."""
    for shock_type in range(len(loads)):
        for _ in range(random.poisson(loads[shock_type])):
            stream = _draw_stream(everywhere.starts[0], everywhere.by_load, shock_type, random)
            low, high = everywhere.lows[stream], everywhere.highs[stream]
            parts = _holding(everywhere, 0, low, high)
            chosen, hits = _choose(scratch, everywhere.hits[stream], len(parts), random), 0
            for holder in _holding(streams, group, low, high):
                for number in chosen:
                    hits += parts[number] == holder
            if not hits:
                for number in chosen:
                    _destroy(streams, scratch, parts[number], IS_DOWN)


@inlined
def _add_missing(groups: GroupList, damage: Damage, drive: int, step: int) -> None:
    for entry in range(groups.starts[drive], groups.starts[drive + 1]):
        damage.missing[groups.by_drive[entry]] += step


@compiled
def _loss_per_group_lost(groups: GroupList, damage: Damage, scratch: Scratch) -> float:
    """The probability of a loss, over the mean number of groups that are lost."""
    missing, touched = scratch.missing[: scratch.missing[-1]], 0
    for drive in missing:
        if scratch.states[drive] == IS_DOWN:
            _add_missing(groups, damage, drive, 1)
        else:
            touched = take_chunks(groups, damage, drive, touched)
    any_group, mean = loss_of_touched(groups, damage, touched)
    for drive in missing:
        if scratch.states[drive] == IS_DOWN:
            _add_missing(groups, damage, drive, -1)
    return any_group / mean


@compiled
def listed_losses(
    streams: Streams,
    everywhere: Streams,
    loads: Floats,
    groups: GroupList,
    damage: Damage,
    scratch: Scratch,
    picked: Indices,
    arriving: Indices,
    under_way: Indices,
    random: Generator,
) -> Floats:
    """For each `picked` group, its part in a loss event. The parts of all groups add up to one event.

    `streams` has the groups as its targets. `everywhere` has all drives as one, and the `loads`.
    """
    found = np.zeros(len(picked))
    for i, group in enumerate(picked):
        drawn = _hit_target(streams, scratch, group, arriving[i], under_way[i], random)
        before = after = 0
        for drive in groups.members[group]:
            if drive != NO_DRIVE:
                before += scratch.states[drive] == IS_DOWN
                after += scratch.states[drive] != IS_UP
        decoding = groups.decoding[groups.codes[group]]
        own = group_loss(decoding, before, after, groups.read_errors[group])
        if own:
            _destroy_other_victims(streams, scratch, group, drawn, random)
            _add_other_shocks(streams, everywhere, loads, scratch, group, random)
            found[i] = own * _loss_per_group_lost(groups, damage, scratch)
        _restore(scratch)
    return found


# Random groups


@inlined
def _are_alike(row: Indices, other: Indices) -> bool:
    drives, down, failing = classes.DRIVES, classes.DOWN, classes.FAILING
    return bool(
        row[drives] == other[drives] and row[down] == other[down] and row[failing] == other[failing]
    )


@compiled
def _domain_classes(rule: PlacementRule, scratch: Scratch, row_of: Indices) -> Indices:
    """The classes of domains that `loss_over_placements` reads. `row_of` is 0 for each domain."""
    missing, starts = scratch.missing[: scratch.missing[-1]], rule.domain_starts
    count = kept = classes.HOME
    rows = np.zeros((min(len(missing), len(row_of)) + count, classes.FAILING + 1), np.int64)
    for drive in missing:
        domain = rule.domain_of[drive]
        if not row_of[domain]:
            row_of[domain], rows[count, classes.DOMAINS] = count, 1
            rows[count, classes.DRIVES], count = starts[domain + 1] - starts[domain], count + 1
        column = classes.DOWN if scratch.states[drive] == IS_DOWN else classes.FAILING
        rows[row_of[domain], column] += 1
    for drive in missing:
        row_of[rule.domain_of[drive]] = 0
    rows[: classes.HOME, classes.DRIVES] = 1
    rows[classes.ALL_DOWN, classes.DOWN] = rows[classes.ALL_FAILING, classes.FAILING] = 1
    rows[classes.ALL_UP, classes.DOMAINS] = len(row_of) - (count - classes.HOME)
    can_merge = rule.width < len(row_of)
    for row in range(classes.HOME, count):
        if rows[row, classes.DOWN] == rows[row, classes.DRIVES]:
            rows[classes.ALL_DOWN, classes.DOMAINS] += 1
        elif rows[row, classes.FAILING] == rows[row, classes.DRIVES]:
            rows[classes.ALL_FAILING, classes.DOMAINS] += 1
        else:
            place = classes.HOME if can_merge else kept
            while place < kept and not _are_alike(rows[place], rows[row]):
                place += 1
            if place < kept:
                rows[place, classes.DOMAINS] += 1
                continue
            for column in range(rows.shape[1]):
                rows[kept, column] = rows[row, column]
            kept += 1
    return rows[:kept]


@compiled
def _damage_by_host(starts: Indices, scratch: Scratch) -> Indices:
    """A row for each inner domain, if there are any."""
    damage = np.zeros((max(len(starts) - 1, 0), nested_domains.FAILING + 1), np.int64)
    for drive in scratch.missing[: scratch.missing[-1] if len(starts) else 0]:
        is_down = scratch.states[drive] == IS_DOWN
        column = nested_domains.DOWN if is_down else nested_domains.FAILING
        damage[np.searchsorted(starts, drive + 1) - 1, column] += 1
    return damage


@compiled
def random_losses(
    streams: Streams,
    rule: PlacementRule,
    scratch: Scratch,
    targets: Indices,
    arriving: Indices,
    under_way: Indices,
    random: Generator,
) -> Floats:
    """For each sample, the probability of a loss event over all draws of the groups."""
    found, row_of = np.zeros(len(targets)), np.zeros(len(rule.domain_starts) - 1, np.int64)
    for i, target in enumerate(targets):
        _hit_target(streams, scratch, target, arriving[i], under_way[i], random)
        rows = _domain_classes(rule, scratch, row_of)
        if can_lose(rule, rows):
            found[i] = loss_over_placements(rule, rows, _damage_by_host(rule.inner_starts, scratch))
        _restore(scratch)
    return found
