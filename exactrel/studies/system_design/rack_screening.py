"""A lower bound on the ceiling from failing racks, which holds for many layouts at once.

Draw some racks, then some hosts, and then some drives, uniformly, and let them fail in that order.
If that loses a group with the probability p, one of those failures is the loss event. So the rate
of events is at least p times the least frequency of a step, where a step is the failure of the next
part while just the earlier ones are down. The bound is the best such choice of three numbers.

It still holds if parts are down for longer, or bursts take others down. Treat the further parts that
are down as an independent background. If that alone has lost a group with the probability P, then p
falls by at most P, and the ceiling has P as its term for data that is lost already. With n steps in
the mission, P + n(p - P) >= min(n, 1) p. And p only rises with less parity or more groups. So the bound
for one code holds for those of the same width with more data, whose rebuilds are no quicker.

A group that would meet a read error counts as one with a parity less. If each of g random groups is
lost with a probability q <= most, then by concavity p >= mean(q) (1 - exp(-g most))/most.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from exactrel.arithmetic.numbers import Balls, precision
from exactrel.models.system.sources.nested_domains import NESTED
from exactrel.storage.description import Description
from exactrel.storage.hardware import topmost
from exactrel.storage.rebuilds import Workload
from exactrel.studies.system_design.screening import BITS, HUGE, ROUNDING

_MOST_PARTS = 12
"""Of each kind that are drawn. It keeps the products within the range of doubles."""
_MOST_DOWN = 0.25
"""More parts of a kind down on average count as so many, so that all are often up."""


class Layouts(NamedTuple):
    """Those of one width and failure domain, with at least so much data and so many groups."""

    data: int
    width: int
    domain: str
    groups_per_drive: float | None
    """None for fixed groups."""
    unhealed: tuple[str, ...]
    """The kinds of part that cannot be rebuilt until they are replaced."""


class _Steps(NamedTuple):
    """Of the parts of one kind, by the number that have failed. Each is a lower bound."""

    weights: list[float]
    """The probability that just so many are down, over that of none."""
    least: list[float]
    """Of the steps up to there, the least mean number in the mission, over the same."""
    all_up: float

    def then(self, down: int, later: float) -> float:
        """The least of its steps up to so many, and of those of other parts that come after them."""
        return min(self.least[down], self.weights[down] * later)


@lru_cache(maxsize=20_000)
def _hypergeometric_tails(population: int, marked: int, drawn: int) -> list[float]:
    """The probability of drawing 0, 1, ... or more marked ones, up to the most that can be."""
    ways, total, tails = 0, math.comb(population, drawn), []
    for hits in range(min(marked, drawn), -1, -1):
        ways += math.comb(marked, hits) * math.comb(population - marked, drawn - hits)
        tails.append(ways / total)
    return tails[::-1]


class RackScreen:
    """For one amount of hardware, which has racks of equal hosts and states no times of its own."""

    def __init__(
        self, system: Description, mission: Fraction, per_object: bool, widest: int
    ) -> None:
        self.widest = widest
        """No code is wider."""
        self.system, self.mission, self.per_object = system, mission, per_object
        self.racks, self.hosts, self.drives = (system.counts[k] for k in ("rack", "host", "drive"))
        self.per_host = self.drives // self.hosts
        sizes = [rack.drives // self.per_host for rack in topmost(system.hardware, "rack")]
        self.fewest_hosts, self.most_hosts = min(sizes), max(sizes)
        self._known: dict[tuple[str, int, bool], _Steps] = {}
        self._read_errors: dict[tuple[int, float], float] = {}

    def _time_down(self, kind: str, hosts: int, data: int, in_place: bool, slow: bool) -> Fraction:
        """Of a part of so many hosts: with no limit on its streams, or if `slow` with only one."""
        system, cause = self.system, self.system.losses[kind]
        drives = 1 if kind == "drive" else hosts * self.per_host
        streams = Fraction(1 if slow else drives if in_place else HUGE)
        hosts_left = None if self.hosts == 1 else 1 if in_place else self.hosts - hosts
        drives_left = None if in_place else self.drives - drives
        size = drives * (system.bytes_per_drive or Fraction(0))
        work = Workload(size, streams, data, drives_left, hosts_left)
        time = cause.rebuild_time or system.rebuild.time_for(work) or Fraction(0)
        return time + (cause.replacement_time or 0) if in_place else time

    def _steps(self, kind: str, data: int, in_place: bool) -> _Steps:
        if (kind, data, in_place) in self._known:
            return self._known[kind, data, in_place]
        steps, number = _Steps([1.0], [float(HUGE) ** 2], 1.0), self.system.counts[kind]
        if rate := self.system.losses[kind].rate:
            few, many = (self.fewest_hosts, self.most_hosts) if kind == "rack" else (1, 1)
            shortest = self._time_down(kind, few, data, in_place, slow=False)
            longest = self._time_down(kind, many, self.widest, in_place, slow=True)
            odds = min(float(min(rate * shortest, HUGE)), _MOST_DOWN / number)
            cycle: Fraction = 1 / rate + longest
            failures = float(min(self.mission / cycle, HUGE))
            for down in range(min(number, _MOST_PARTS)):
                onward = steps.weights[-1] * (number - down)
                steps.least.append(min(steps.least[-1], onward * failures))
                steps.weights.append(onward * odds / (down + 1))
            steps = steps._replace(all_up=math.exp(-number * odds))
        self._known[kind, data, in_place] = steps
        return steps

    def _read_error(self, data: int, groups_per_drive: float) -> float:
        system, key = self.system, (data, groups_per_drive)
        if self.per_object or not system.read_errors.can_occur:
            return 0.0
        if key not in self._read_errors:
            drives_read = data * system.fill / Fraction(groups_per_drive)
            with precision(BITS):
                chance = system.read_errors.chance(drives_read, system.drive_size, Balls(bits=BITS))
                self._read_errors[key] = float(chance.yes)
        return self._read_errors[key]

    def _chunks_in_racks(self, layouts: Layouts, racks: int) -> Iterator[tuple[int, float, float]]:
        """Numbers of a random group's chunks in so many racks, the largest first.

        Each has its probability, and then at most the mean number on a host of another rack.
        """
        domains, each = self.racks, 1
        if layouts.domain == "host":  # Only so many hosts of each rack are counted as its own.
            domains, each = self.hosts, self.fewest_hosts
        even, extra = divmod(layouts.width, domains)
        tails, beyond = _hypergeometric_tails(domains, racks * each, extra), 0.0
        for hits in range(len(tails) - 1, -1, -1):
            if (chance := tails[hits] - beyond) > tails[hits] / 1000:  # Else it has lost digits.
                in_domain = (extra - hits) / max(1, domains - racks * each)
                held = even + math.ceil(in_domain) if even else in_domain
                yield even * racks * each + hits, chance, held * each / self.fewest_hosts
            beyond = tails[hits]

    def _further_parts(
        self, layouts: Layouts, racks: int, left: int, needed: int, on_host: float
    ) -> Iterator[tuple[int, int, float, float]]:
        """Hosts and drives to draw, so that they hold `needed` of the `left` chunks outside the racks.

        Each choice has the mean and the most of a lower bound on the probability that they do.
        """
        if needed > min(left, _MOST_PARTS):
            return
        on_drive = min(1.0, on_host / self.per_host)
        shares_hosts = layouts.domain == "rack" and layouts.width > self.racks
        for hosts in range(1 if shares_hosts else min(needed, self.hosts) + 1):
            if (drives := needed - hosts) <= self.drives:
                draws = math.perm(self.hosts, hosts) * math.perm(self.drives, drives)
                mean = math.perm(left, needed) / draws
                yield hosts, drives, mean, min(1.0, on_host) ** hosts * on_drive**drives
        if shares_hosts:  # Hosts of different racks, each with several chunks.
            rack = self.most_hosts * self.per_host
            tails = _hypergeometric_tails(rack, self.per_host, layouts.width // self.racks)
            for hosts in range(1, min(needed, self.racks - racks) + 1):
                each, fuller = divmod(needed, hosts)
                if each + (fuller > 0) < len(tails):
                    held = tails[each] ** (hosts - fuller) * tails[each + (fuller > 0)] ** fuller
                    apart = math.perm(self.racks - racks, hosts) * self.fewest_hosts**hosts
                    yield hosts, 0, held * apart / math.perm(self.hosts, hosts), held

    def bounds(self, layouts: Layouts) -> Iterator[float]:
        """Lower bounds on the ceilings of all these layouts."""
        data, width, domain, groups_per_drive, unhealed = layouts
        if groups_per_drive is not None and groups_per_drive < 1:
            return  # A rebuild may have less than one stream.
        of_racks = self._steps("rack", data, "rack" in unhealed)
        # By the pigeonhole principle some `fatal` racks lose any group, however it is placed.
        parity, (even, extra) = width - data, divmod(width, self.racks)
        fatal = next(n for n in range(1, width + 1) if n * even + min(n, extra) > parity)
        if groups_per_drive is None and domain == "host" and not self.per_object:
            # The first group takes neighbouring hosts, and so fills whole racks.
            fatal = min(fatal, parity // self.fewest_hosts + 1)
        if fatal < len(of_racks.least):
            steps = min(1.0, of_racks.all_up * of_racks.least[fatal])
            yield ROUNDING * steps / math.comb(self.racks, fatal)
        if groups_per_drive is None or domain not in ("rack", NESTED, "host"):
            return
        if domain == "host" and width > self.hosts:
            return
        groups = 1.0 if self.per_object else groups_per_drive * self.drives / width
        ends = [(parity + 1, groups)]
        if parity and (error := self._read_error(data, groups_per_drive)):
            ends.append((parity, groups * error))
        of_hosts, of_drives = (self._steps(k, data, k in unhealed) for k in ("host", "drive"))
        all_up = of_racks.all_up * of_hosts.all_up * of_drives.all_up
        # The likeliest to settle it come first.
        for racks in (*range(1, min(fatal + 1, len(of_racks.least))), 0):
            for held, chance, on_host in self._chunks_in_racks(layouts, racks):
                for missing, at_risk in ends:
                    needed = max(0, missing - held)
                    for hosts, drives, mean, most in self._further_parts(
                        layouts, racks, width - held, needed, on_host
                    ):
                        if hosts >= len(of_hosts.least) or drives >= len(of_drives.least):
                            continue
                        if not (most and racks + hosts + drives):
                            continue
                        later = of_hosts.then(hosts, of_drives.least[drives])
                        steps = of_racks.then(racks, later)
                        lost = -math.expm1(-at_risk * chance * most) * mean / most
                        yield ROUNDING * min(1.0, all_up * steps) * lost
