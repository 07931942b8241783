"""The definition of `system` with bursts, applied to every state of a small system (up to 12 drives).

It reads a `Description`, and shares no code with the solvers or the samplers:

    listing = BurstListing(System(drives=6, data=2, parity=1, groups=3, ..., burst="2@1/y"))
    listing.event_rate()        # 1/mtble; so are outage_rate(), mlr(), object_loss_rate(size)
    listing.lost_already()      # and unavailability(), object_lost_already(size), ceiling()

Rates are per year, and sizes in bytes. Results are fractions that are right to 60 digits or more.
`BurstListing(system, without="bursts")` leaves out the cause of that name, as `nines_without` does.
A set of drives is a bit mask.
"""

import itertools
from collections import Counter
from fractions import Fraction as F
from functools import cache, wraps
from math import prod
from typing import NamedTuple

from flint import arb, fmpq

from exactrel.arithmetic.numbers import Balls, precision
from exactrel.arithmetic.quantities import SECONDS
from exactrel.storage.causes import PartOutage
from exactrel.storage.groups import FixedGroups, ListedGroups, RandomGroups
from tests.models.system.listing import fixed_groups, possible_groups

BITS, YEAR = 768, SECONDS["y"]


def ball(value):
    return arb(fmpq(value.numerator, value.denominator))


def mask(drives):
    return sum(1 << int(drive) for drive in drives)


def as_fraction(method):
    @wraps(method)
    def evaluated(*arguments):
        with precision(BITS):
            value = arb(method(*arguments))
            if abs(value) < arb(2) ** (200 - BITS):
                return F(0)
            assert value.rel_accuracy_bits() > 200
            mantissa, exponent = value.mid().man_exp()
        return int(mantissa) * F(2) ** int(exponent)

    return evaluated


def placed_parts(part, first=0):
    """Every part of the tree, with the set of its drives."""
    yield part, frozenset(range(first, first + part.drives))
    for child, copies in part.children:
        for _ in range(copies):
            yield from placed_parts(child, first)
            first += child.drives


def victim_sets(burst, candidates):
    """Each set of drives that one burst can take among these parts, with its probability."""
    among, p = len(candidates), burst.probability
    if burst.count is not None:
        choices = list(itertools.combinations(candidates, min(burst.count, among)))
        return [(sum(some), F(1, len(choices))) for some in choices]
    return [
        (sum(some), p**size * (1 - p) ** (among - size))
        for size in range(among + 1)
        for some in itertools.combinations(candidates, size)
    ]


def over_subsets(values, sign):
    """For each set, the sum over its subsets; with a sign of -1, the inverse of that (Möbius)."""
    values = list(values)
    for drive in range(len(values).bit_length() - 1):
        for drives in range(len(values)):
            if drives >> drive & 1:
                values[drives] += sign * values[drives ^ 1 << drive]
    return values


class Group(NamedTuple):
    drives: int
    code: object
    reads: int
    weight: F
    """Its part of all the data. For a random group, the probability that it is drawn."""


class BurstListing:
    def __init__(self, system, without=""):
        self.system = system = getattr(system, "description", system)
        self.without, self.parts = without, list(placed_parts(system.hardware))
        self.sets = range(1 << system.hardware.drives)
        self.groups = self._groups()

    def _of_kind(self, kind):
        return [drives for part, drives in self.parts if part.kind == kind]

    def _groups(self):
        groups = self.system.groups
        if isinstance(groups, ListedGroups):
            found = [
                Group(mask(row), pool.code, pool.reads, F(pool.size or pool.code.data) * fraction)
                for pool in groups.pools
                for row, fraction in zip(pool.rows, pool.fractions or itertools.repeat(1))
            ]
            total = sum(group.weight for group in found)
            return [group._replace(weight=group.weight / total) for group in found]
        code, domains = groups.code, self._of_kind(groups.domain)
        if isinstance(groups, FixedGroups):
            rows = fixed_groups(domains, code.width) if groups.rows is None else groups.rows
            return [Group(mask(row), code, code.data, F(1, len(rows))) for row in rows]
        # Without an inner domain, each drive is one. A group takes one drive of each that it draws.
        inners = self._of_kind(groups.inner_domain or "drive")
        drawn = possible_groups([[i for i in inners if i <= d] for d in domains], code.width)
        return [
            Group(mask(row), code, code.data, chance / prod(map(len, chosen)))
            for chosen, chance in drawn.items()
            for row in itertools.product(*chosen)
        ]

    # The states, and the failures that lead from one to another

    def _lone_parts(self, outages):
        """The drives, mean time up and mean time down of each part. An outage is a further part."""
        system = self.system
        for part, drives in self.parts:
            if (times := system.times_of(part)) and system.losses[part.kind].name != self.without:
                yield mask(drives), times.mttf, times.mttr
            for cause in system.causes if outages else ():
                if isinstance(cause, PartOutage) and cause.kind == part.kind and cause.rate:
                    yield mask(drives), 1 / cause.rate, cause.duration

    def _bursts(self):
        """By the drives that they take: the rate of bursts, and the mean number under way."""
        rates, loads = [F(0) for _ in self.sets], [F(0) for _ in self.sets]
        for burst in () if self.without == "bursts" else self.system.bursts:
            rate, load = self.system.burst_load(burst)
            for scope in self._of_kind(burst.scope):
                candidates = [mask(d) for d in self._of_kind(burst.kind) if d <= scope]
                for victims, chance in victim_sets(burst, candidates):
                    rates[victims] += rate * chance
                    loads[victims] += load * chance
        return rates, loads

    def _missing(self, lone_parts, loads):
        """The probability of each set of missing drives, from that of none missing outside a set."""
        inside = over_subsets(map(ball, loads), 1)
        none_outside = [(load - inside[-1]).exp() for load in inside]
        for drives, up, down in lone_parts:
            is_up = ball(up / (up + down))
            for allowed in self.sets:
                if drives & ~allowed:
                    none_outside[allowed] *= is_up
        return over_subsets(none_outside, -1)

    def _probability(self, lost, outages=False):
        states = self._missing(self._lone_parts(outages), self._bursts()[1])
        return sum(chance * lost(0, missing) for missing, chance in enumerate(states))

    def _rate(self, lost, outages=False):
        """A part that is down takes nothing new, so each may fail at its rate in every state."""
        lone_parts, (rates, loads) = list(self._lone_parts(outages)), self._bursts()
        for drives, up, _ in lone_parts:
            rates[drives] += 1 / up
        states = self._missing(lone_parts, loads)

        def from_supersets(before, taking, first):
            """`taking` has the rate of failures by the drives that they take outside `before`."""
            total = states[before] * sum(r * lost(before, before | t) for t, r in taking.items())
            for drive in range(first, self.system.hardware.drives):
                further, more = Counter(), before | 1 << drive
                if all((g.drives & more).bit_count() > g.code.tolerance.most for g in self.groups):
                    continue
                for taken, rate in taking.items():
                    further[taken & ~more] += rate
                total += from_supersets(more, further, drive + 1)
            return total

        return from_supersets(0, {t: ball(r * YEAR) for t, r in enumerate(rates) if r}, 0)

    # What a failure does to the groups

    def _read_error(self, reads, size=None):
        """Within a group, or within an object of `size` bytes if that is less."""
        system, numbers = self.system, Balls(bits=BITS)
        if self.without == "read_errors":
            return 0
        drive_size, chunks = system.drive_size, system.chunks_per_drive
        if size and drive_size and chunks and size < reads * system.bytes_per_drive / chunks:
            return system.read_errors.chance(F(size) / drive_size, drive_size, numbers).yes
        return system.read_error(reads, numbers).yes

    def _lost(self, read_error, of_any, at_quorum=False):
        """From the drives missing before and after: the probability that any, or one, group is lost."""
        rule, errors = self.system.groups, [read_error(group.reads) for group in self.groups]
        classes = {}  # Groups that differ only in their drives, under the number of the first.
        numbered = [(classes.setdefault(g[1:], i), g.drives) for i, g in enumerate(self.groups)]

        @cache
        def of_group(number, was, now):
            code = self.groups[number].code
            most = code.parity - code.incomplete - code.spares_needed if at_quorum else code.width
            before, after, next_ = (
                code.tolerance.decodes(n) if n <= most else 0 for n in (was, now, now + 1)
            )
            return arb(before - after) + (errors[number] * (after - next_) if now > was else 0)

        @cache
        def of_groups(changes):
            if of_any and not isinstance(rule, RandomGroups):
                return 1 - prod(1 - of_group(*change) for change in changes)
            mean = sum(ball(self.groups[c[0]].weight) * of_group(*c) for c in changes)
            if not of_any or mean == 0:
                return mean
            if rule.count is None or not mean < 1:
                return arb(1)
            return 1 - (1 - mean) ** ball(rule.count)

        def lost(before, after):
            counts = ((n, (d & before).bit_count(), (d & after).bit_count()) for n, d in numbered)
            return of_groups(tuple(sorted(counts)))

        return lost

    # Results

    @as_fraction
    def event_rate(self):
        return self._rate(self._lost(self._read_error, True))

    @as_fraction
    def lost_already(self):
        return self._probability(self._lost(self._read_error, True))

    def ceiling(self):
        """For a year, and not capped at 1."""
        return self.lost_already() + self.event_rate()

    @as_fraction
    def outage_rate(self):
        return self._rate(self._lost(lambda reads: 0, True, at_quorum=True), outages=True)

    @as_fraction
    def unavailability(self):
        """Of the groups that have their quorum when every part is up."""
        return self._probability(self._lost(lambda reads: 0, True, at_quorum=True), outages=True)

    @as_fraction
    def mlr(self):
        return self._rate(self._lost(lambda reads: 0, False))

    @as_fraction
    def object_loss_rate(self, size):
        return self._rate(self._lost(lambda reads: self._read_error(reads, size), False))

    @as_fraction
    def object_lost_already(self, size):
        return self._probability(self._lost(lambda reads: self._read_error(reads, size), False))
