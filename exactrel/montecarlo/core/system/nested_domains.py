"""Where a random group's chunks lie when it is spread over racks, and within each over hosts.

The parts that are down and one that fails go in. Dynamic programming over the damaged hosts gives
the distribution of the group's chunks on each. Racks and hosts are drawn by selection sampling: with
k of n still to choose, the next is chosen with the probability k/n. Their order does not matter, so
those without damage come last, and need no step.
"""

import numpy as np

from exactrel.montecarlo.core.system.groups import PlacementRule
from exactrel.montecarlo.core.system.parts import Floats, Indices, PartArrays
from exactrel.support.compiling import compiled

DOWN, FAILING = range(2)
"""The columns for each host: its drives that are down already, and those that the failure takes."""


@compiled
def damage_by_host(parts: PartArrays, starts: Indices, down: Indices, failing: int) -> Indices:
    """A row for each host. The failing part must not lie in one that is down."""
    damage, covered = np.zeros((len(starts) - 1, FAILING + 1), np.int64), 0
    for place in range(len(down) + 1):
        is_failing = place == len(down)
        part = failing if is_failing else down[place]
        low, high = parts.firsts[part], parts.ends[part]
        if low < covered and not is_failing:
            continue
        covered, host = high, np.searchsorted(starts, low + 1) - 1
        while starts[host] < high:
            drives = min(high, starts[host + 1]) - max(low, starts[host])
            if is_failing:
                damage[host, FAILING] += drives
            else:
                damage[host, DOWN] += drives
                if parts.firsts[failing] <= low < parts.ends[failing]:
                    damage[host, FAILING] -= drives
            host += 1
    return damage


@compiled
def _deal_to_rack(table: Floats, damage: Indices, starts: Indices, first: int, end: int) -> None:
    """Deal chunks to the hosts from `first` up to `end`.

    `table` has probabilities by the chunks still to deal, those that are down, and those failing.
    """
    chunks, downs, failings = table.shape
    hosts_left = end - first
    for host in range(first, end):
        if not (damage[host, DOWN] or damage[host, FAILING]):
            continue
        size = starts[host + 1] - starts[host]
        down, failing = damage[host, DOWN], damage[host, FAILING]
        for left in range(1, min(chunks, hosts_left + 1)):
            for old in range(downs):
                for new in range(failings):
                    per_drive = table[left, old, new] * left / (hosts_left * size)
                    table[left, old, new] *= (hosts_left - left) / hosts_left
                    table[left - 1, old, new] += per_drive * (size - down - failing)
                    table[left - 1, old, min(new + 1, failings - 1)] += per_drive * failing
                    if old + 1 < downs:
                        table[left - 1, old + 1, new] += per_drive * down
        hosts_left -= 1


@compiled
def _sum_into(total: Floats, table: Floats) -> None:
    """Sum over the first axis."""
    for old in range(table.shape[1]):
        for new in range(table.shape[2]):
            total[old, new] = 0.0
            for left in range(len(table)):
                total[old, new] += table[left, old, new]


@compiled
def nested_chunk_distribution(
    rule: PlacementRule, damage: Indices, most_down: int, most_failing: int
) -> Floats:
    """The joint distribution of one group's chunks on drives that are down, and that are failing.

    `damage` has a row for each host. More than `most_down` chunks are dropped, and more than
    `most_failing` are counted as that many.
    """
    starts, racks_left = rule.inner_starts, len(rule.domain_starts) - 1
    each, extra = rule.width // racks_left, rule.width % racks_left
    # By the extra chunks still to deal, the chunks that are down, and those that are failing.
    deals = np.zeros((extra + 1, most_down + 1, most_failing + 1))
    deals[extra, 0, 0], end = 1.0, 0
    for rack in range(len(rule.domain_starts) - 1):
        first, is_damaged = end, False
        while starts[end] < rule.domain_starts[rack + 1]:
            is_damaged = is_damaged or damage[end, DOWN] + damage[end, FAILING] > 0
            end += 1
        if not is_damaged:
            continue
        for left in range(min(extra, racks_left) + 1):
            table = np.zeros((each + 2, most_down + 1, most_failing + 1))
            for old in range(most_down + 1):
                for new in range(most_failing + 1):
                    table[each, old, new] = deals[left, old, new] * (racks_left - left) / racks_left
                    if left < extra:
                        table[each + 1, old, new] = (
                            deals[left + 1, old, new] * (left + 1) / racks_left
                        )
            _deal_to_rack(table, damage, starts, first, end)
            _sum_into(deals[left], table)
        racks_left -= 1
    joint = np.zeros((most_down + 1, most_failing + 1))
    _sum_into(joint, deals)
    return joint
