"""Approximate the mean time to loss when rebuilds share bandwidth and take exposed groups first.

The method is the direct-path approximation of Iliadis and Venkatesan, for random groups.
derivations/pages/priority_rebuild.md derives the formula, and measures its error.
"""

from dataclasses import replace
from fractions import Fraction
from math import factorial, prod

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.arithmetic.quantities import Quantity
from exactrel.arithmetic.results import TIME, Measure
from exactrel.models.common.event_rates import mean_gap
from exactrel.models.common.wording import two_digits
from exactrel.storage.description import Description
from exactrel.storage.groups import RandomGroups
from exactrel.storage.hardware import topmost
from exactrel.storage.rebuilds import Workload
from exactrel.support.errors import InputError, LimitError

DIRECT_PATH = (
    "only the direct path to loss, on which each drive fails while the most exposed groups are "
    "still being rebuilt, and with groups so many that it always holds one of them"
)
MANY_GROUPS = 30
SHORT_REBUILD = Fraction(1, 10)
"""In failures that the system expects during one."""


def check_sharing(system: Description) -> None:
    """Refuse shared rebuilds, or priority, where they were asked for and cannot be had."""
    policy = system.rebuild
    if policy.priority and policy.shared is False:
        raise InputError("`priority` divides shared bandwidth, so leave out `rebuilds`")
    if not policy.priority and not policy.shared:
        return
    option = "`priority`" if policy.priority else "`rebuilds` shared"
    if system.why_unshared:
        raise InputError(f"{option} cannot be used with {system.why_unshared}")
    if not policy.speed:
        raise InputError(f"{option} needs `rebuild_speed` and `drive_size`, for the bandwidth")


class DirectPath:
    """The likeliest way to loss. A group's level is the number of chunks that it misses."""

    def __init__(self, system: Description) -> None:
        assert isinstance(system.groups, RandomGroups)
        self.system, self.code, self.domain = system, system.groups.code, system.groups.domain
        self.drives, self.failure_rate = system.hardware.drives, system.losses["drive"].rate

    def threats(self, level: int) -> int:
        """The drives that can hold a further chunk of a group at this level."""
        return self.drives - level * (self.drives // self.system.counts[self.domain])

    def fraction_at(self, level: int) -> Fraction:
        """Of one drive's groups, those that reach this level if nothing is rebuilt meanwhile."""
        steps = (Fraction(self.code.width - e, self.threats(e)) for e in range(1, level))
        return prod(steps, start=Fraction(1))

    def groups_at(self, level: int) -> Fraction:
        return (self.system.chunks_per_drive or 0) * self.fraction_at(level)

    def seconds(self, level: int) -> Fraction:
        """To give each of those groups one chunk back."""
        hosts = self.system.counts.get("host", 0)
        size = (self.system.bytes_per_drive or 0) * self.fraction_at(level)
        left = self.drives - level, hosts - 1 if hosts > 1 else None
        streams = self.groups_at(level)
        if writers := self.system.drives_to_write(next(iter(self.system.parts("drive")))):
            streams = min(streams, Fraction(level * writers))  # In each domain that misses a chunk.
        work = Workload(size, streams, self.code.data, *left)
        return self.system.rebuild.time_for(work) or Fraction(0)

    @property
    def obstacle(self) -> str:
        """The sentence that says why the formula does not apply, if it does not."""
        system, parity = self.system, self.code.parity
        if failing := [c for k, c in system.losses.items() if k != "drive" and k in system.failing]:
            why = f"`{failing[0].rate_option}`"
        elif system.rebuild.detection_delay:
            why = "a `detection_delay`"
        elif system.counts[self.domain] < self.code.width:
            why = f"fewer {self.domain}s than a group has chunks"
        elif len({part.drives for part in topmost(system.hardware, self.domain)}) > 1:
            why = f"{self.domain}s of unequal size"
        elif not system.can_heal("drive"):
            return "`priority` has no formula with no room to rebuild a lost drive"
        elif self.groups_at(parity) < 1:
            why = f"so few `groups` that {parity} failed drives seldom share one"
        else:
            return ""
        return f"`priority` has no formula with {why}; simulate measures it"

    def _unreadable(self, numbers: Numbers) -> Number:
        """The mean of the chance of a read error at the last level, over the paths to it."""
        system, m = self.system, self.code.parity
        read = self.code.data * system.fill * self.fraction_at(m)
        error = system.read_errors.chance(read, system.drive_size, numbers)
        errors = -numbers.apply("log", error.no)
        head = sum((-errors) ** i / factorial(i) for i in range(1, m))
        return (error.yes + head) / (-errors) ** (m - 1)

    def rate(self, numbers: Numbers) -> Number:
        """Of losses."""
        if self.obstacle:
            raise LimitError(self.obstacle)
        self.system.times_of(next(iter(self.system.parts("drive"))))  # Names what is missing.
        failures, m = self.failure_rate, self.code.parity
        if not failures:
            return numbers.of(0)
        steps = [self.threats(e) * failures * self.seconds(e) for e in range(1, m + 1)]
        chance = numbers.of(prod(steps, start=Fraction(1, factorial(m))))
        if m and self.system.read_errors.can_occur:
            chance += numbers.of(prod(steps[:-1], start=Fraction(1))) * self._unreadable(numbers)
        return numbers.rate(self.drives * failures) * chance

    def doubts(self) -> list[str]:
        """Warnings where the formula is outside its range."""
        found, parity = [], self.code.parity
        if parity and (last := self.groups_at(parity + 1)) < MANY_GROUPS:
            found.append(
                f"mttdl_priority is too low: it takes {parity + 1} failed drives to share "
                f"many groups, and they share about {two_digits(last)}; simulate counts them"
            )
        expected = self.drives * (self.failure_rate or 0) * self.seconds(1)
        if parity and expected > SHORT_REBUILD:
            found.append(
                f"mttdl_priority is rough: {two_digits(expected)} drives fail during one "
                "rebuild, so paths other than the direct one count; simulate follows them"
            )
        return found


def measures(system: Description, mission: Quantity) -> dict[str, Measure]:
    """The results that `priority` adds."""
    if not system.rebuild.priority:
        return {}
    path = DirectPath(system)
    rate, aside = path.rate, bool(path.obstacle)
    risk = Measure.of_chance(
        lambda n: Chance.of_arrival(rate(n) * n.time(mission.value), n),
        approximation="from mttdl_priority, with losses taken as a Poisson process",
    )
    return {
        "mttdl_priority": Measure(
            lambda n: mean_gap(rate(n), n), TIME, approximation=DIRECT_PATH, aside=aside
        ),
        "nines_priority": replace(risk.nines(), note=f"within {mission}", aside=aside),
    }


def notes(system: Description) -> list[str]:
    """The warnings about `priority` and `rebuilds`."""
    if system.rebuild.priority:
        path = DirectPath(system)
        return [path.obstacle] if path.obstacle else path.doubts()
    if system.rebuild.shared:
        return ["`rebuilds` has no effect on solved values, which take them as independent"]
    return []
