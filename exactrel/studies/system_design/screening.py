"""A quick lower bound on a layout's ceiling, to rule it out without solving it.

Data is lost already at least as often as one group misses too many drives. The bound on the rate of
loss events counts only failures of the failure domains and of one kind of smaller part, with all other parts
up, and sums the ways in which one group is lost. Each way is then multiplied by a bound on how
many groups' losses are separate events.

- Fixed groups: one failure loses no more groups than the failing part has drives.
- Random groups: if each of g groups is lost with the chance q, some group is with the chance
  1 - (1 - q)^g >= q * g/(1 + g*q). The last factor is convex, so by Jensen's inequality its q may be
  replaced by the mean: the chance that a second group is lost, given how the first one is. A
  union bound over the parts that are down limits that.

Racks and data centres that hold several domains have a bound of their own, from the fewest that
can lose a group.

Bursts change the bound in two ways. A lone failure is a new loss only if no burst has lost its group
already, so the rate is multiplied by a bound on the probability that none has a chunk of it down.
And the system-wide bursts that lose a group by themselves, with all else up, are added.

For one object, the same sums are taken for a single group, and read errors are left out.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from exactrel.arithmetic.numbers import Balls, precision
from exactrel.counting.bursts.shocks import BurstStream
from exactrel.storage.bursts import WHOLE_SYSTEM
from exactrel.storage.description import Description
from exactrel.storage.groups import FixedGroups, GroupCode, RandomGroups
from exactrel.storage.hardware import KINDS, Part, topmost

BITS = 64
ROUNDING = 1 - 1e-6
"""Far more than doubles lose in these sums and products of positive terms."""
HUGE = Fraction(10**100)
"""More failures or groups count as this many, which keeps the bound and the range of doubles."""
_MOST_VICTIMS = 64
"""The sum over the hosts that a burst may destroy ends here."""


def log(number: Fraction) -> float:
    """The natural logarithm, also of a positive number beyond the range of doubles."""
    return math.log(number.numerator) - math.log(number.denominator)


def _groups_of(system: Description) -> FixedGroups | RandomGroups:
    assert isinstance(system.groups, FixedGroups | RandomGroups)
    return system.groups


def _group_count(system: Description, per_object: bool) -> float:
    """The groups whose loss counts."""
    groups = _groups_of(system)
    if per_object:
        return 1.0
    if isinstance(groups, FixedGroups):
        return system.hardware.drives // groups.code.width
    return float(min(groups.count or Fraction(1), HUGE))


class _Parts(NamedTuple):
    """All those of one kind. Where they differ, each figure is the end that keeps the bound."""

    number: int
    fewest_drives: int = 1
    most_drives: int = 1
    frequency: float = 0.0
    """Per second."""
    least_down: float = 0.0
    most_down: float = 0.0
    least_up: float = 1.0
    log_all_up: float = 0.0

    def exactly(self, down: int, among: int) -> float:
        """At least the chance that so many are down."""
        if not 0 <= down <= among:
            return 0.0
        chance = self.least_down**down * self.least_up ** (among - down)
        return math.comb(among, down) * chance


def _parts(system: Description, classes: Mapping[Part, int]) -> _Parts:
    frequencies, downs, ups, log_all_up = [], [], [], 0.0
    for part, copies in classes.items():
        times = system.times_of(part)
        frequency = 1 / (times.mttf + times.mttr) if times else Fraction(0)
        down = times.mttr * frequency if times else Fraction(0)
        frequencies.append(float(min(frequency, HUGE)))
        downs.append(float(down))
        ups.append(float(1 - down))
        log_all_up += copies * (math.log1p(-down) if down < 0.5 else log(1 - down))
    sizes = [part.drives for part in classes]
    odds = min(frequencies), min(downs), max(downs), min(ups), log_all_up
    return _Parts(sum(classes.values()), min(sizes), max(sizes), *odds)


class _GroupLosses:
    """Of one group, by failures of domains and of leaves, which hold one of its chunks each."""

    def __init__(
        self, system: Description, count: float, domains: _Parts, leaves: _Parts, error: float
    ) -> None:
        groups = _groups_of(system)
        self.width, self.parity = groups.code.width, groups.code.parity
        self.domains, self.leaves, self.error = domains, leaves, error
        self.fixed, self.groups = groups.is_fixed, count
        self.crowding = -(-self.width // domains.number)
        # At most the chance that a random group has a chunk in a given domain, or on a given leaf.
        self.in_domain = min(1.0, self.width / domains.number)
        self.on_leaf = self.in_domain * self.crowding * leaves.most_drives / domains.fewest_drives

    def _second_group(self, domains: int, leaves: int, by_domain: bool) -> float:
        """At most its chance of loss, if so many other parts are known to be down."""
        most, taken = self.parity + 1, self.crowding if by_domain else 1
        in_domains = _sets_met(domains, self.in_domain, self.domains, most)
        on_leaves = _sets_met(leaves, self.on_leaf, self.leaves, most)

        def missing(further: int) -> float:
            enough = max(0, -(-further // self.crowding))
            return in_domains[enough] + sum(
                in_domains[i] * on_leaves[further - i * self.crowding] for i in range(enough)
            )

        lost = missing(most - taken) + self.error * missing(self.parity - taken)
        return (self.in_domain if by_domain else self.on_leaf) * lost

    def _events_per_group_loss(self, domains: int, leaves: int, by_domain: bool) -> float:
        if self.fixed:
            return max(1.0, self.groups / (self.domains if by_domain else self.leaves).most_drives)
        second = self._second_group(domains, leaves, by_domain)
        return max(1.0, self.groups / (1 + self.groups * second))

    def _domains_down(self, fuller: int, others: int) -> Iterator[tuple[float, int, int]]:
        """Of so many of the group's domains: a chance, the number down, and the chunks in those."""
        down, full = self.domains.least_down, self.crowding
        for i in range(min(fuller, self.parity // full) + 1 if down else 1):
            room = (self.parity - i * full) // (full - 1) if down and others else 0
            for j in range(min(others, room) + 1):
                chance = self.domains.exactly(i, fuller) * self.domains.exactly(j, others)
                yield chance, i + j, i * full + j * (full - 1)

    def event_rate(self) -> float:
        width, full, leaf = self.width, self.crowding, self.leaves
        used = min(width, self.domains.number)
        fuller = width - used * (full - 1)
        ends = [(self.parity + 1, 1.0), *[(self.parity, self.error)] * (self.error > 0)]
        total = 0.0
        for (chance, down, gone), (after, fatal) in itertools.product(
            self._domains_down(fuller, used - fuller), ends
        ):
            left, more = width - gone, after - gone - 1
            if rate := chance * fatal * left * leaf.frequency * leaf.exactly(more, left - 1):
                total += rate * self._events_per_group_loss(down, more, False)
        for held, number in ((full, fuller), (full - 1, used - fuller)):
            if not (failing := number * self.domains.frequency * leaf.exactly(0, held)):
                continue
            rest = fuller - (held == full), used - fuller - (held != full)
            for (chance, down, gone), (after, fatal) in itertools.product(
                self._domains_down(*rest), ends
            ):
                more = after - gone - held
                more = max(more, 0) if after > self.parity else more
                if rate := chance * fatal * leaf.exactly(more, width - gone - held):
                    total += failing * rate * self._events_per_group_loss(down, more, True)
        return total

    def by_burst(self, burst: BurstStream) -> float:
        """At least the probability that one system-wide burst of leaves loses some group."""
        width, fatal, among = self.width, self.parity + 1, self.leaves.number
        if burst.size.victims is None:
            lost, further = (
                _binomial(fatal, width, burst.size.probability),
                float(burst.size.probability),
            )
        elif fatal <= burst.size.victims <= among - width + fatal:
            ways = math.comb(width, fatal) * math.perm(burst.size.victims, fatal)
            ways *= math.perm(among - burst.size.victims, width - fatal)
            lost = ways / math.perm(among, width)
            further = (burst.size.victims - fatal) / max(1, among - width)
        else:
            return 0.0
        if not self.fixed:
            victims = self.leaves._replace(most_down=further)
            second = _sets_met(fatal, self.on_leaf, victims, fatal)[fatal]
        elif burst.kind == "drive":
            second = math.comb(width, fatal) * further**fatal
        else:
            second = 1.0  # Fixed groups can share all their hosts.
        return lost * self.groups / (1 + max(0.0, self.groups - 1) * min(second, 1.0))


def _binomial(successes: int, trials: int, probability: Fraction) -> float:
    """The probability of exactly so many. The `probability` of each lies between 0 and 1."""
    each = float(probability)
    log_failure = math.log1p(-each) if each < 0.5 else log(1 - probability)
    log_ways = math.log(math.comb(trials, successes))
    return math.exp(log_ways + successes * log(probability) + (trials - successes) * log_failure)


def _sets_met(known: int, met: float, parts: _Parts, most: int) -> list[float]:
    """For each size, at most the mean number of sets of parts that are down and that a group meets."""
    unknown = parts.number * parts.most_down * met
    sets = list(itertools.accumulate(range(1, most + 1), lambda t, i: t * unknown / i, initial=1.0))
    for _ in range(known):
        sets = [1.0, *(new + met * old for old, new in itertools.pairwise(sets))]
    return sets


def _given_domains_down(code: GroupCode, count: float, down: int, domains: int) -> float:
    """The probability that one of `count` random groups is lost, with so many domains down."""
    each, extra = divmod(code.width, domains)
    fatal = range(max(0, code.parity + 1 - down * each), extra + 1)
    ways = sum(math.comb(down, i) * math.comb(domains - down, extra - i) for i in fatal)
    lost = ways / math.comb(domains, extra)
    return max(lost, -math.expm1(-count * lost))


def _by_burst_of_domains(code: GroupCode, count: float, burst: BurstStream) -> float:
    """At least the probability that one system-wide burst of failure domains loses a random group."""
    (domains,) = burst.scope_sizes
    if burst.size.victims is not None:
        return _given_domains_down(code, count, min(burst.size.victims, domains), domains)
    total = 0.0
    for down in range(1, min(domains, _MOST_VICTIMS) + 1):
        if (probability := _binomial(down, domains, burst.size.probability)) < total / 100:
            break
        total += probability * _given_domains_down(code, count, down, domains)
    return total


def _untouched(bursts: list[BurstStream], width: int) -> float:
    """At least the probability that no burst has a chunk of a given group down."""
    under_way = width * sum(burst.load * burst.hits_all_at_most(1) for burst in bursts)
    return math.exp(-min(under_way, HUGE))


def _by_larger_parts(system: Description, count: float, kind: str) -> float:
    """The rate at which the fewest of the largest parts of a kind above the domains lose data.

    It is for random groups, with all other parts up.
    """
    groups = _groups_of(system)
    parts, parity = topmost(system.hardware, kind), groups.code.parity
    sizes = {part: topmost(part, groups.domain).total() for part in parts}
    size, domains = max(sizes.values()), system.counts[groups.domain]
    if not size:
        return 0.0
    largest = _parts(system, {part: n for part, n in parts.items() if sizes[part] == size})
    each, extra = divmod(groups.code.width, domains)
    needed = parity // (size * each + min(size, extra)) + 1
    if needed > largest.number:
        return 0.0
    some_lost = _given_domains_down(groups.code, count, needed * size, domains)
    others = math.comb(largest.number - 1, needed - 1) * largest.least_down ** (needed - 1)
    return largest.number * largest.frequency * others * some_lost


def _by_fullest_parts(parts: _Parts, code: GroupCode) -> float:
    """The rate at which the parts that hold most of one group's chunks lose it, with all others up.

    The parts must hold every drive. By the pigeonhole principle some `needed` of them hold more chunks
    than the parity. A minimal fatal subset of n loses data at the rate n * frequency * down^(n - 1),
    which is least at n = 1 or n = `needed`.
    """
    each, extra = divmod(code.width, parts.number)
    needed = next(n for n in itertools.count(1) if n * each + min(n, extra) > code.parity)
    return parts.frequency * min(1.0, needed * parts.least_down ** (needed - 1))


def least_losses(system: Description, mission: Fraction, per_object: bool = False) -> Fraction:
    """At most the probability that data is lost already, plus the loss events in so many seconds.

    That is of any data, or with `per_object` of one given object.
    """
    groups, count = _groups_of(system), _group_count(system, per_object)
    classes = {kind: topmost(system.hardware, kind) for kind in system.counts}
    kinds = {kind: _parts(system, parts) for kind, parts in classes.items()}
    width, drives = groups.code.width, kinds["drive"]
    lost = sum(drives.exactly(down, width) for down in range(groups.code.parity + 1, width + 1))
    if groups.parity < groups.code.parity:
        return Fraction(ROUNDING * lost)
    inner = groups.inner_domain if isinstance(groups, RandomGroups) else ""
    if inner and len({part.drives for part in classes[inner]}) > 1:
        return Fraction(ROUNDING * lost)  # The drives of a small host are drawn more often.
    domains = _Parts(kinds["drive"].number) if groups.domain == "drive" else kinds[groups.domain]
    error = 0.0
    if not per_object:
        with precision(BITS):
            error = float(system.read_error(groups.code.data, Balls(bits=BITS)).yes)

    def all_up_but(*counted: str) -> float:
        return math.exp(sum(p.log_all_up for kind, p in kinds.items() if kind not in counted))

    def holds_every_drive(kind: str) -> bool:
        held = sum(part.drives * n for part, n in classes.get(kind, {}).items())
        return held == system.hardware.drives

    level, leaves = KINDS.index(groups.domain), ["drive"]
    if domains.number >= width:
        leaves += filter(holds_every_drive, KINDS[level + 1 : -1])
    elif inner and domains.fewest_drives // kinds[inner].most_drives * domains.number >= width:
        leaves.append(inner)  # Every domain has one for each of its chunks.
    by_leaves = {leaf: _GroupLosses(system, count, domains, kinds[leaf], error) for leaf in leaves}

    def rates() -> Iterator[float]:
        for kind in KINDS[: min(level, KINDS.index("host"))]:
            if kind not in kinds or not kinds[kind].frequency:
                continue
            if not groups.is_fixed:
                yield all_up_but() * _by_larger_parts(system, count, kind)
            elif holds_every_drive(kind):
                yield all_up_but() * _by_fullest_parts(kinds[kind], groups.code)
        for leaf, losses in by_leaves.items():
            yield all_up_but(leaf, groups.domain) * losses.event_rate()

    def loses_data(burst: BurstStream) -> float:
        if burst.scope != WHOLE_SYSTEM:
            return 0.0
        if burst.kind in by_leaves:
            return by_leaves[burst.kind].by_burst(burst)
        if burst.kind == groups.domain and not groups.is_fixed:
            return _by_burst_of_domains(groups.code, count, burst)
        return 0.0

    bursts = [BurstStream.of(system, burst) for burst in system.bursts]
    by_bursts = sum(float(min(burst.rate, HUGE)) * loses_data(burst) for burst in bursts)
    rate = _untouched(bursts, width) * (max(rates()) + all_up_but() * by_bursts)
    return Fraction(ROUNDING * lost) + Fraction(ROUNDING * rate) * mission
