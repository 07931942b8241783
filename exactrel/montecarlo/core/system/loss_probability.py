"""The probability that a part's failure is a loss event, given the parts that are down already.

Listed groups are checked one by one, against a running count of their missing chunks. For random
groups the probability is the mean over all placements, which dynamic programming over the failure
domains gives exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from exactrel.montecarlo.core.system.groups import GroupList, PlacementRule
from exactrel.montecarlo.core.system.nested_domains import damage_by_host, nested_chunk_distribution
from exactrel.montecarlo.core.system.parts import Floats, Indices, PartArrays
from exactrel.support.compiling import compiled, inlined


@compiled
def group_loss(decoding: Floats, before: int, after: int, read_error: float) -> float:
    """The probability that a group is lost as its missing chunks go from `before` to `after`.

    A read error in the rebuild takes one chunk more.
    """
    if after == before:
        return 0.0
    exposed = decoding[after] - decoding[after + 1]
    return min(decoding[before] - decoding[after] + exposed * read_error, 1.0)


@compiled
def most_survivable(decoding: Floats) -> int:
    """The most missing chunks with which a group can still decode."""
    most = 0
    while decoding[most + 1]:
        most += 1
    return most


# Listed groups


class Damage(NamedTuple):
    """What the parts that are down have taken from listed groups."""

    blockers: Indices
    """For each drive, how many of the parts that hold it are down."""
    missing: Indices
    """For each group, its missing chunks."""
    taken: Indices
    """Scratch space for the chunks that one failure takes from each group; zero between failures."""
    touched: Indices
    """Scratch space for the groups that one failure takes chunks from."""

    @staticmethod
    def none(groups: GroupList) -> "Damage":
        """With every part up."""
        by_group = (np.zeros(len(groups.members), np.int64) for _ in range(3))
        return Damage(np.zeros(len(groups.starts) - 1, np.int64), *by_group)


@compiled
def update_damage(groups: GroupList, damage: Damage, first: int, end: int, step: int) -> None:
    """Record that a part with these drives goes down (`step` is 1), or comes back (-1)."""
    for drive in range(first, end):
        damage.blockers[drive] += step
        if damage.blockers[drive] == (step > 0):
            for entry in range(groups.starts[drive], groups.starts[drive + 1]):
                damage.missing[groups.by_drive[entry]] += step


@inlined
def take_chunks(groups: GroupList, damage: Damage, drive: int, count: int) -> int:
    """Add a drive to a failure that has touched `count` groups so far, and give their new number."""
    if not damage.blockers[drive]:
        for entry in range(groups.starts[drive], groups.starts[drive + 1]):
            group = groups.by_drive[entry]
            if not damage.taken[group]:
                damage.touched[count] = group
                count += 1
            damage.taken[group] += 1
    return count


@inlined
def loss_of_touched(groups: GroupList, damage: Damage, count: int) -> tuple[float, float]:
    """End a failure that touched so many groups: the probability of a loss, and the mean lost."""
    any_group, mean = 0.0, 0.0
    for place in range(count):
        group = damage.touched[place]
        before, code = damage.missing[group], groups.codes[group]
        after, damage.taken[group] = before + damage.taken[group], 0
        if groups.decoding[code, after + 1] < 1:
            lost = group_loss(groups.decoding[code], before, after, groups.read_errors[group])
            any_group, mean = any_group + (1 - any_group) * lost, mean + lost
    return any_group, mean


@compiled
def listed_loss(groups: GroupList, damage: Damage, first: int, end: int) -> tuple[float, float]:
    """If a part with these drives failed: the probability of a loss, and the mean groups lost."""
    count = 0
    for drive in range(first, end):
        count = take_chunks(groups, damage, drive, count)
    return loss_of_touched(groups, damage, count)


@inlined
def loss_of_group(groups: GroupList, damage: Damage, group: int, first: int, end: int) -> float:
    """The probability that this one group is lost, if a part with these drives failed."""
    before = after = damage.missing[group]
    for drive in groups.members[group]:
        after += first <= drive < end and not damage.blockers[drive]
    decoding = groups.decoding[groups.codes[group]]
    return group_loss(decoding, before, after, groups.read_errors[group])


# Random groups

DOMAINS, DRIVES, DOWN, FAILING = range(4)
"""The columns of a class of domains: how many it has, and for each of them its drives, those that
are down already, and those that the new failure takes."""
ALL_UP, ALL_DOWN, ALL_FAILING, HOME = range(4)
"""The first three classes hold the domains whose drives all fare alike, as if each had one drive.
If the failing part is smaller than a domain, the class `HOME` is the domain that it lies in. A later
class may hold several domains only if a group has at most one chunk in each."""


@compiled
def _domain_classes(parts: PartArrays, rule: PlacementRule, down: Indices, failing: int) -> Indices:
    """A row for each class of domains in the same state; none if the failure takes nothing new."""
    rows, count = np.zeros((len(down) + HOME + 1, FAILING + 1), np.int64), HOME
    first, end, starts = parts.firsts[failing], parts.ends[failing], rule.domain_starts
    home, last = rule.domain_of[first], rule.domain_of[end - 1]
    rows[ALL_UP, DRIVES] = rows[ALL_DOWN, DRIVES] = rows[ALL_FAILING, DRIVES] = 1
    rows[ALL_DOWN, DOWN] = rows[ALL_FAILING, FAILING] = 1
    within = end - first < starts[last + 1] - starts[home]
    if within:
        rows[HOME, DOMAINS], rows[HOME, DRIVES] = 1, starts[home + 1] - starts[home]
        rows[HOME, FAILING], count = end - first, HOME + 1
    else:
        rows[ALL_FAILING, DOMAINS] = last - home + 1
    covered, latest = 0, -1
    for part in down:
        low, high = parts.firsts[part], parts.ends[part]
        if low < covered:
            continue
        if low <= first and end <= high:
            return rows[:0]
        covered, inside, domain = high, first <= low < end, rule.domain_of[low]
        size = starts[domain + 1] - starts[domain]
        if high - low >= size:
            whole = rule.domain_of[high - 1] - domain + 1
            rows[ALL_DOWN, DOMAINS] += whole
            rows[ALL_FAILING, DOMAINS] -= whole * inside
            continue
        is_home = within and domain == home
        if domain != latest and not is_home:
            rows[count, DOMAINS], rows[count, DRIVES], rows[count, FAILING] = 1, size, size * inside
            rows[ALL_FAILING, DOMAINS] -= inside
            count, latest = count + 1, domain
        row = HOME if is_home else count - 1
        rows[row, DOWN] += high - low
        rows[row, FAILING] -= (high - low) * inside
    rows[ALL_UP, DOMAINS] = len(starts) - 1 - (count - HOME)
    rows[ALL_UP, DOMAINS] -= rows[ALL_DOWN, DOMAINS] + rows[ALL_FAILING, DOMAINS]
    return rows[:count]


@compiled
def _log_choose(logs: Floats, n: int, k: int) -> float:
    return float(logs[n] - logs[k] - logs[n - k])


@inlined
def _log_draws(logs: Floats, n: int, k: int, with_replacement: bool) -> float:
    """The logarithm of the sequences of k draws from n, over k factorial."""
    return float(k * math.log(max(n, 1)) - logs[k]) if with_replacement else _log_choose(logs, n, k)


@compiled
def _most_chunks(rule: PlacementRule, rows: Indices) -> tuple[int, int]:
    """The most chunks that one group can have on drives that are down, and that are failing."""
    per_domain = rule.width // (len(rule.domain_starts) - 1) + 1
    on_down = on_failing = 0
    for row in range(len(rows)):
        room = rows[row, DOMAINS] * per_domain
        scale = room if row < HOME else rows[row, DOMAINS]
        on_down += min(room, rows[row, DOWN] * scale)
        on_failing += min(room, rows[row, FAILING] * scale)
    return on_down, on_failing


@compiled
def _chunk_distribution(
    rows: Indices, logs: Floats, width: int, domains: int, most_down: int, most_failing: int
) -> tuple[Floats, float]:
    """The joint distribution of one group's chunks on drives that are down, and that are failing.

    The chunks are dealt to each class of domains in turn. Each domain takes an extra one by the
    toss of a coin, and only the deals with the right number of extras are kept. This gives their
    probabilities, and the probability of keeping a deal, by which they must be divided.
    """
    each, extra = width // domains, width % domains
    coin = (extra + 0.5) / (domains + 1)
    heads, tails = math.log(coin), math.log1p(-coin)
    deals = np.zeros((extra + 1, most_down + 1, most_failing + 1))
    deals[0, 0, 0], dealt, failing_yet = 1.0, 0, 0
    for row in range(len(rows) - 1, -1, -1):
        count, following = rows[row, DOMAINS], np.zeros(deals.shape)
        for more in range(min(count, extra) + 1):
            chunks = each * count + more
            # Chunks in different domains are independent: they are drawn with replacement.
            is_multinomial = row >= HOME and count > 1
            scale = chunks if row < HOME or is_multinomial else 1
            size, down = rows[row, DRIVES] * scale, rows[row, DOWN] * scale
            failing = rows[row, FAILING] * scale
            if chunks > min(size, width):
                break
            toss = _log_choose(logs, count, more) + more * heads + (count - more) * tails
            toss -= _log_draws(logs, size, chunks, is_multinomial)
            up = size - down - failing
            for old in range(min(chunks, down, most_down) + 1):
                for new in range(max(chunks - old - up, 0), min(chunks - old, failing) + 1):
                    ways = _log_draws(logs, down, old, is_multinomial)
                    ways += _log_draws(logs, failing, new, is_multinomial)
                    ways += _log_draws(logs, up, chunks - old - new, is_multinomial)
                    step = math.exp(toss + ways)
                    # The last class must take all the extra chunks that are left.
                    for e in range(0 if row else extra - more, min(dealt, extra - more) + 1):
                        for d in range(most_down - old + 1):
                            for f in range(failing_yet + 1):
                                total = min(f + new, most_failing)
                                following[e + more, d + old, total] += deals[e, d, f] * step
        deals, dealt = following, dealt + count
        failing_yet = most_failing if rows[row, FAILING] else failing_yet
    kept = _log_choose(logs, domains, extra) + extra * heads + (domains - extra) * tails
    return deals[extra], math.exp(kept)


@inlined
def can_lose(rule: PlacementRule, rows: Indices) -> bool:
    """A quick test, which is false only if no group can be lost with these classes of domains."""
    most = most_survivable(rule.decoding)
    on_down, on_failing = _most_chunks(rule, rows)
    return bool(on_failing and rule.decoding[min(on_down + on_failing, most) + 1] < 1)


@compiled
def loss_over_placements(rule: PlacementRule, rows: Indices, by_host: Indices) -> float:
    """The probability of a loss, from the classes of domains and any inner domains' damage."""
    most, domains = most_survivable(rule.decoding), len(rule.domain_starts) - 1
    on_failing = min(_most_chunks(rule, rows)[1], most + 1)
    if len(rule.inner_starts):
        joint, kept = nested_chunk_distribution(rule, by_host, most, on_failing), 1.0
    else:
        joint, kept = _chunk_distribution(
            rows, rule.log_factorials, rule.width, domains, most, on_failing
        )
    one = 0.0
    for old in range(most + 1):
        for new in range(on_failing + 1):
            one += joint[old, new] * group_loss(rule.decoding, old, old + new, rule.read_error)
    one /= kept
    return -math.expm1(rule.groups * math.log1p(-min(one, 1.0))) if one else 0.0


@compiled
def random_loss(parts: PartArrays, rule: PlacementRule, down: Indices, failing: int) -> float:
    """The probability of a loss if the part `failing` fails, over all draws of the groups.

    `down` holds the parts that are down already, in rising order.
    """
    rows, inner = _domain_classes(parts, rule, down, failing), rule.inner_starts
    if not can_lose(rule, rows):
        return 0.0
    by_host = damage_by_host(parts, inner, down, failing) if len(inner) else rows[:0]
    return loss_over_placements(rule, rows, by_host)
