"""Follow a history with independent rebuilds, from new until its first loss.

A history goes in. Out come whether it loses data, and the probability of that as its excursions
estimate it (see `forcing`).

The initiating failure of a loss is that of the part which has been down longest, so the system
need never be wholly up. With listed groups, only the parts that hold the lost group count. An
excursion then forces failures in one group alone, and an event that loses several groups is
divided among them.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from exactrel.montecarlo.core.clocks import Clocks
from exactrel.montecarlo.core.system.groups import GroupList, PlacementRule
from exactrel.montecarlo.core.system.loss_probability import (
    Damage,
    listed_loss,
    loss_of_group,
    random_loss,
    update_damage,
)
from exactrel.montecarlo.core.system.parts import Floats, Indices, PartArrays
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
from exactrel.montecarlo.simulate.system.histories import (
    FAILURE,
    INSERTED,
    REPAIR,
    History,
    draw_time,
)
from exactrel.montecarlo.simulate.system.steady_state import toggle
from exactrel.support.compiling import compiled, inlined

NO_PART = -1


class SystemState(NamedTuple):
    """Which parts are down. An excursion changes this, and then puts it back."""

    is_down: Indices
    down: Indices
    """The parts that are down, in rising order. The last entry is their number."""
    is_target: Indices
    """For each part, whether it may be forced to fail. With random groups, all may."""
    ancestors: Indices
    damage: Damage
    """This and the `ancestors` of each drive are empty with random groups."""

    @staticmethod
    def all_up(count: int, groups: GroupList | None, ancestors: Indices) -> "SystemState":
        """For so many parts, with their groups if those are listed."""
        return SystemState(
            np.zeros(count, np.int64),
            np.zeros(count + 2, np.int64),
            np.full(count, groups is None, np.int64),
            ancestors,
            Damage.none(groups) if groups else Damage(*np.zeros((4, 0), np.int64)),
        )


class _Targets(NamedTuple):
    """The parts that one excursion may force to fail."""

    group: int
    """The listed group that they hold. With random groups it has no meaning."""
    by_kind: Indices
    starts: Indices
    """Where each kind starts in `by_kind`, and then the number of targets."""


@compiled
def _flip(parts: PartArrays, groups: GroupList | None, state: SystemState, part: int) -> None:
    """Take a part down if it is up, and bring it back if it is down."""
    step = 1 - 2 * state.is_down[part]
    state.is_down[part] += step
    state.down[-1] = toggle(state.down, state.down[-1], part)
    if groups is not None:
        update_damage(groups, state.damage, parts.firsts[part], parts.ends[part], step)


@compiled
def _loss_probabilities(
    parts: PartArrays,
    groups: GroupList | None,
    rule: PlacementRule | None,
    state: SystemState,
    part: int,
    group: int,
) -> tuple[float, float]:
    """The probability that this failure is a loss event, and how much of it falls to the group."""
    any_group = own = 0.0
    if rule is not None:
        any_group = own = random_loss(parts, rule, state.down[: state.down[-1]], part)
    if groups is not None:
        first, end = parts.firsts[part], parts.ends[part]
        any_group, mean = listed_loss(groups, state.damage, first, end)
        if any_group:
            own = loss_of_group(groups, state.damage, group, first, end) * any_group / mean
    return any_group, own


@compiled
def _target_group(
    parts: PartArrays, groups: GroupList, state: SystemState, initiator: int, random: Generator
) -> tuple[_Targets, float]:
    """Pick one of a part's groups, and mark the parts that hold it as targets.

    This also gives one over the probability of the pick, or 0 if the part holds no group.
    """
    first, end = parts.firsts[initiator], parts.ends[initiator]
    chunks, starts = groups.starts[end] - groups.starts[first], np.zeros(KIND_COUNT + 1, np.int64)
    by_kind = np.zeros(groups.members.shape[1] * state.ancestors.shape[1], np.int64)
    if not chunks:
        return _Targets(int(np.int64(0)), by_kind, starts), 0.0
    group, own, count = groups.by_drive[groups.starts[first] + int(random.random() * chunks)], 0, 0
    for drive in groups.members[group]:
        own += first <= drive < end
    for kind in range(KIND_COUNT):
        for drive in groups.members[group]:
            for part in state.ancestors[drive]:
                is_real = drive >= 0 and part < len(parts.kinds)
                if is_real and parts.kinds[part] == kind and not state.is_target[part]:
                    state.is_target[part], by_kind[count], count = 1, part, count + 1
        starts[kind + 1] = count
    return _Targets(group, by_kind, starts), chunks / own


@inlined
def _count_targets(
    kinds: Indices, down: Indices, is_target: Indices, starts: Indices
) -> tuple[Indices, int]:
    """How many targets of each kind are up, and how many in all are down."""
    up, older = parts_per_kind(starts), 0
    for part in down[: down[-1]]:
        up[kinds[part]] -= is_target[part]
        older += is_target[part]
    return up, older


@inlined
def _redraw(redrawn: RedrawnParts, part: int, new_at: float, lifetime: float) -> None:
    """Schedule the repair and the next failure of a target that has just failed."""
    if part not in redrawn.parts:
        redrawn.parts.append(part)
        redrawn.new_at.append(0.0)
        redrawn.fails_at.append(0.0)
    entry = redrawn.parts.index(part)
    redrawn.new_at[entry], redrawn.fails_at[entry] = new_at, new_at + lifetime


@inlined
def _next_in_history(events: Indices, parts: Indices, at: int, redrawn: list[int]) -> int:
    """The first event from `at` on that also happens in the excursion."""
    while at < len(events) and (events[at] == INSERTED or parts[at] in redrawn):
        at += 1
    return at


@inlined
def _next_scheduled(
    redrawn: RedrawnParts, is_down: Indices, natural: float, end: float
) -> tuple[float, int, float]:
    """The time of the next event that is not forced, its entry, and the time of the next repair.

    The event is the history's, at the time `natural`, unless that of a redrawn part comes sooner.
    """
    soonest, soonest_entry, repair = natural, NO_ENTRY, end
    for entry in range(len(redrawn.parts)):
        time = redrawn.fails_at[entry]
        if is_down[redrawn.parts[entry]]:
            time = redrawn.new_at[entry]
            repair = min(repair, time)
        if time < soonest:
            soonest, soonest_entry = time, entry
    return soonest, soonest_entry, repair


@inlined
def _new_at(redrawn: RedrawnParts, part: int, in_history: float) -> float:
    """When a part was last new."""
    return redrawn.new_at[redrawn.parts.index(part)] if part in redrawn.parts else in_history


@inlined
def _scheduled_part(redrawn: list[int], entry: int, parts: Indices, at: int) -> tuple[int, int]:
    """The part of the next scheduled event, and the place in the history after it.

    It is `NO_PART` if the initiating failure's part is rebuilt, or the history is over.
    """
    if entry > 0:
        return redrawn[entry], at
    if entry == NO_ENTRY and at < len(parts):
        return parts[at], at + 1
    return NO_PART, at


@inlined
def _run_excursion(
    parts: PartArrays,
    clocks: Clocks,
    groups: GroupList | None,
    rule: PlacementRule | None,
    settings: RunSettings,
    history: History,
    state: SystemState,
    targets: _Targets,
    flipped: list[int],
    at: int,
    weight: float,
    loss_counts: Floats,
    random: Generator,
) -> float:
    """The event loop of `_excursion`. It adds each part whose state it changes to `flipped`."""
    began, part = history.times[at], history.parts[at]
    initiating_kind, end = parts.kinds[part], settings.end - began
    # While a target that failed earlier is down, a loss is traced to that one and not to this.
    candidates, older = _count_targets(parts.kinds, state.down, state.is_target, targets.starts)
    life = 2 * parts.classes[part]
    length, ratio = biased_repair_time(clocks, life + 1, settings.max_power, random)
    weight, counts = weight * ratio, np.zeros(loss_counts.shape[1:])
    redrawn = RedrawnParts([part], [0.0], [0.0])
    now, losses, failures, window, counts[0, WINDOWS] = 0.0, 0.0, 0, 1.0, 1.0
    while weight:
        # The part fails or is repaired.
        fails = not state.is_down[part]
        if fails:
            any_group, own = _loss_probabilities(parts, groups, rule, state, part, targets.group)
            losses += record_loss(
                loss_counts, initiating_kind, counts, 0.0 if older else weight * own
            )
            weight *= 1 - any_group
        _flip(parts, groups, state, part)
        flipped.append(part)
        if state.is_target[part]:
            candidates[parts.kinds[part]] += -1 if fails else 1
            if fails:
                repair = (
                    draw_time(clocks, life + 1, random) if failures else length * parts.mttrs[part]
                )
                _redraw(redrawn, part, now + repair, draw_time(clocks, life, random))
                failures += 1
            elif part not in redrawn.parts:
                history.born[part], older = began + now, older - 1  # `follow` comes to it too.

        # Wait for the next scheduled event, or for a forced failure if that comes first.
        at = _next_in_history(history.events, history.parts, at, redrawn.parts)
        natural = history.times[at] - began if at < len(history.times) else end
        scheduled, entry, next_repair = _next_scheduled(redrawn, state.is_down, natural, end)
        window = next_repair - now if part in redrawn.parts else window
        rates = forcing_rates(settings.forcing[initiating_kind], failures, candidates)
        total, row = rates.sum() if window > 0 else 0.0, min(failures, len(counts) - 1)
        until_forced = random.standard_exponential() * window / total if total else np.inf
        wait = min(until_forced, scheduled - now)
        if total:
            weight = after_wait(weight, total, wait, window, counts, row)
        now += wait

        # Find its part. If that could have been forced to fail, the weight allows for it.
        if wait == until_forced:
            part = forced_part(rates, targets.by_kind, targets.starts, state.is_down, random)
        else:
            part, at = _scheduled_part(redrawn.parts, entry, history.parts, at)
        if part == NO_PART:
            break
        kind, life = parts.kinds[part], 2 * parts.classes[part]
        if total and rates[kind] and state.is_target[part] and not state.is_down[part]:
            age = now - _new_at(redrawn, part, history.born[part] - began)
            odds = rates[kind] / (window * candidates[kind] * hazard(clocks, life, age))
            weight = after_failure(weight, odds, counts, row, kind)
    return losses


@compiled
def _excursion(
    parts: PartArrays,
    clocks: Clocks,
    groups: GroupList | None,
    rule: PlacementRule | None,
    settings: RunSettings,
    history: History,
    state: SystemState,
    at: int,
    weight: float,
    loss_counts: Floats,
    random: Generator,
) -> float:
    """Branch off at the event `at`, until its part is rebuilt, and give the weighted losses."""
    # With a bare 0 in it, numba would give this tuple a type of its own.
    targets = _Targets(int(np.int64(0)), settings.by_kind, settings.kind_starts)
    if groups is not None:
        targets, choices = _target_group(parts, groups, state, history.parts[at], random)
        weight *= choices
    flipped = [at]  # The entry only tells numba the type.
    flipped.pop()
    losses = _run_excursion(
        parts,
        clocks,
        groups,
        rule,
        settings,
        history,
        state,
        targets,
        flipped,
        at,
        weight,
        loss_counts,
        random,
    )
    while flipped:
        _flip(parts, groups, state, flipped.pop())
    if groups is not None:
        for part in targets.by_kind[: targets.starts[-1]]:
            state.is_target[part] = 0
    return losses


@compiled
def follow(
    parts: PartArrays,
    clocks: Clocks,
    groups: GroupList | None,
    rule: PlacementRule | None,
    settings: RunSettings,
    history: History,
    state: SystemState,
    loss_counts: Floats,
    random: Generator,
) -> tuple[float, float]:
    """Whether the history itself loses data, and the probability of that by its excursions.

    It takes either listed `groups` or a `rule`, and adds to `loss_counts`.
    """
    estimate = 0.0
    for at in range(len(history.times)):
        now, part, event = history.times[at], history.parts[at], history.events[at]
        if history.insertion_rates[at] >= 0 and not state.is_down[part]:
            life, age = 2 * parts.classes[part], now - history.born[part]
            weight = initial_weight(
                clocks, life, age, settings.branch_probability, history.insertion_rates[at]
            )
            if weight > 0:
                estimate += _excursion(
                    parts,
                    clocks,
                    groups,
                    rule,
                    settings,
                    history,
                    state,
                    at,
                    weight,
                    loss_counts,
                    random,
                )
        if event == REPAIR:
            history.born[part] = now
        elif event == FAILURE:
            lost = _loss_probabilities(parts, groups, rule, state, part, 0)[0]
            if random.random() < lost:
                return 1.0, estimate
        if event != INSERTED:
            _flip(parts, groups, state, part)
    return 0.0, estimate
