"""The backlog of a declustered pool: its damaged groups, by the failures whose chunks they miss.

This is a mean-field model. Groups that miss chunks from the same failures are counted together,
and their number is its mean over all placements. A backlog and a new failure go in, and the
probability of a loss and the new backlog come out.

Such a class of groups has an integer key, with one digit for each missing chunk and the oldest
lowest. The digit is the row of the failure that took the chunk.
"""

import math
from typing import NamedTuple

import numpy as np

from exactrel.montecarlo.core.system.groups import PlacementRule
from exactrel.montecarlo.core.system.parts import Floats, Indices
from exactrel.support.compiling import compiled

DIGIT_BITS = 6
DIGIT_MASK = MAX_FAILURES = 2**DIGIT_BITS - 1
FIRST, END, HOSTS, DELAY, WORK, REMAINING, MISSING, ACTIVE = range(8)
"""The columns of a failure: its range of drives; the whole hosts in it; the time until it is
detected; its work over the mean; the fractions of that work still to do and of its chunks still
missing; and whether any group misses one of them."""


class Backlog(NamedTuple):
    """The failures that are being rebuilt, and an entry for each class of damaged groups."""

    failures: Floats
    """Row 0 is never used."""
    keys: Indices
    groups: Floats
    """The mean number of groups with each key."""
    remaining: Floats
    """Under priority, the fraction of the work on each key's oldest chunk that is still to do."""


@compiled
def missing_chunks(key: int) -> int:
    """How many chunks the groups with this key miss."""
    level = 0
    while key:
        key, level = key >> DIGIT_BITS, level + 1
    return level


@compiled
def empty_backlog(rows: int, failures: Floats) -> Backlog:
    """A backlog with these failures, and with room for so many keys."""
    return Backlog(failures, np.zeros(rows, np.int64), np.zeros(rows), np.zeros(rows))


@compiled
def merged(rows: Backlog) -> Backlog:
    """Merge the entries with equal keys, by hashing, and drop the empty ones. It overwrites `rows`."""
    (failures, keys, groups, remaining), size = rows, 0
    places = np.zeros(2 * len(keys) + 1, np.int64)
    for row in range(len(keys)):
        key, count, left = keys[row], groups[row], remaining[row]
        if not key or count <= 0:
            continue
        probe = key % 1_000_003 * 7919 % len(places)
        while places[probe] and keys[places[probe] - 1] != key:
            probe = (probe + 1) % len(places)
        if places[probe]:
            place = places[probe] - 1
            groups[place] += count
            remaining[place] += (left - remaining[place]) * count / groups[place]
        else:
            keys[size], groups[size], remaining[size] = key, count, left
            size = places[probe] = size + 1
    return Backlog(failures, keys[:size], groups[:size], remaining[:size])


@compiled
def _add_hypergeometric(
    logs: Floats, places: int, held: int, failing: int, probability: float, hits: Floats
) -> None:
    """Add the probabilities that 0, 1, ... of the chunks held lie in the failing places."""
    held, failing = max(min(held, places), 0), max(min(failing, places), 0)
    ways = logs[held] + logs[places - held] + logs[failing] + logs[places - failing] - logs[places]
    for taken in range(max(held + failing - places, 0), min(held, failing, len(hits) - 1) + 1):
        rest = logs[held - taken] + logs[failing - taken] + logs[places - held - failing + taken]
        hits[taken] += probability * math.exp(ways - logs[taken] - rest)


@compiled
def _add_hit_probabilities(
    rule: PlacementRule, failures: Floats, key: int, first: int, end: int, hits: Floats
) -> None:
    """Add to `hits` the probabilities that these drives hold 1, 2, ... more of a group's chunks.

    Each domain holds `each` chunks, and `extra` of the `open_domains` hold one more. The chunks
    that the group misses already are known, and narrow down where its others can lie.
    """
    starts, domain_of = rule.domain_starts, rule.domain_of
    home, last, open_domains = domain_of[first], domain_of[end - 1], len(starts) - 1
    each, extra = rule.width // open_domains, rule.width % open_domains
    failing, missing, down, down_failing, previous = last - home + 1, 0, 0, 0, 0
    for place in range(missing_chunks(key)):
        failure = key >> DIGIT_BITS * place & DIGIT_MASK
        low, high = int(failures[failure, FIRST]), int(failures[failure, END])
        if low <= first and end <= high:
            return
        domain, is_new, previous, rank = domain_of[low], failure != previous, failure, 0
        for other in range(place + 1):
            rank += (
                domain_of[int(failures[key >> DIGIT_BITS * other & DIGIT_MASK, FIRST])] == domain
            )
        is_near = home <= domain <= last
        if high - low >= starts[domain + 1] - starts[domain]:
            whole = domain_of[high - 1] - domain + 1
            open_domains -= whole * is_new
            failing -= whole * (is_new and is_near)
            extra -= rank > each * whole
            continue
        missing += is_near
        down += (high - low) * (is_new and is_near)
        down_failing += (high - low) * (is_new and first <= low < end)
        if rank == each + 1:
            open_domains, extra = open_domains - 1, extra - 1
            failing, missing = failing - is_near, missing - rank * is_near
    if failing <= 0:
        return
    extra, logs = max(min(extra, open_domains), 0), rule.log_factorials
    if home < last:
        _add_hypergeometric(
            logs, open_domains, extra, failing, 1.0, hits[max(each * failing - missing, 0) :]
        )
        return
    ways = extra * (each + 1)
    fuller = ways / (ways + (open_domains - extra) * (each + 1 - missing))
    places, drives = starts[home + 1] - starts[home] - down, end - first - down_failing
    _add_hypergeometric(logs, places, each + 1 - missing, drives, fuller, hits)
    if each > missing:
        _add_hypergeometric(logs, places, each - missing, drives, 1 - fuller, hits)


@compiled
def _key_after(failures: Floats, key: int, new: int, level: int) -> int:
    """The key once a new failure brings a group to `level` missing chunks.

    That failure also takes over the missing chunks that lay on its drives.
    """
    kept, length = 0, 0
    while key:
        failure, key = key & DIGIT_MASK, key >> DIGIT_BITS
        if not failures[new, FIRST] <= failures[failure, FIRST] < failures[new, END]:
            kept, length = kept | failure << DIGIT_BITS * length, length + 1
    for place in range(length, level):
        kept |= new << DIGIT_BITS * place
    return kept


@compiled
def apply_failure(
    rule: PlacementRule, parity: int, backlog: Backlog, new: int
) -> tuple[float, Backlog]:
    """The probability that the failure in row `new` is a loss event, and the backlog after it.

    Lost groups are restored at once.
    """
    failures, size = backlog.failures, len(backlog.keys)
    first, end = int(failures[new, FIRST]), int(failures[new, END])
    rows, filled = empty_backlog((size + 1) * (min(parity, end - first) + 1), failures), 0
    hits, lost, healthy = np.zeros(rule.width + 1), 0.0, max(rule.groups - backlog.groups.sum(), 0)
    for row in range(size + 1):
        key, groups, remaining = 0, healthy, 1.0
        if row < size:
            key, groups, remaining = backlog.keys[row], backlog.groups[row], backlog.remaining[row]
        _add_hit_probabilities(rule, failures, key, first, end, hits)
        level, spared = missing_chunks(key), 1.0
        for taken in range(1, min(rule.width, end - first) + 1):
            probability, hits[taken] = hits[taken], 0.0
            spared -= probability
            if level + taken > parity:
                lost += groups * probability
            elif probability:
                lost += groups * probability * rule.read_error * (level + taken == parity)
                rows.keys[filled] = _key_after(failures, key, new, level + taken)
                rows.groups[filled], rows.remaining[filled] = groups * probability, remaining
                filled += 1
        # Rounding must not leave a few of a great many groups where none can be.
        rows.keys[filled], rows.remaining[filled] = key, remaining
        rows.groups[filled], filled = groups * spared * (spared > 1e-9), filled + 1
    return -math.expm1(rule.groups * math.log1p(-min(lost / rule.groups, 1.0))), merged(rows)
