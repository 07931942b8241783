"""Everything that takes chunks away, as independent shocks (Marshall and Olkin 1967).

A shock is the lone failure of a part, or a burst. This module holds their rates as plain data, and
the probabilities that they hit given parts. Times are in seconds.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from math import comb, perm, prod
from typing import NamedTuple

from flint import arb, fmpq

from exactrel.arithmetic.numbers import to_fmpq
from exactrel.storage.bursts import WHOLE_SYSTEM, BurstProcess
from exactrel.storage.description import Description
from exactrel.storage.hardware import KINDS, Part, PartTimes

PartClass = tuple[str, PartTimes | None]
"""A part's kind, and its times in the description."""


def ball(value: Fraction | int | fmpq) -> arb:
    return arb(to_fmpq(value))


def is_within(kind: str, outer: str) -> bool:
    """Whether this kind of part is the other, or a smaller one."""
    order = (WHOLE_SYSTEM, *KINDS)
    return order.index(kind) >= order.index(outer)


class BurstSize(NamedTuple):
    """How a burst chooses its victims among the parts of a scope."""

    victims: int | None
    """So many, chosen uniformly."""
    probability: Fraction
    """Or else each with this probability, which is below 1."""

    def hits_all(self, parts: int, among: int) -> Fraction:
        """The probability that one burst takes all of so many given parts of a scope."""
        if self.victims is None:
            return self.probability**parts
        return Fraction(perm(min(self.victims, among), parts), perm(among, parts) or 1)

    def hits_any(self, parts: int, among: int) -> Fraction:
        """The probability that it takes at least one of them."""
        if self.victims is None:
            return 1 - (1 - self.probability) ** parts
        count = min(self.victims, among)
        fewer, more = sorted((count, parts))  # The two play the same role, and this is quicker.
        return 1 - Fraction(comb(among - more, fewer), comb(among, fewer))

    def new_victims(self, working: int, among: int) -> Iterator[arb]:
        """The probabilities that it takes 0, 1, ... of the parts of a scope that still work.

        They end once the rest is negligible.
        """
        rest, count, each = arb(1), min(self.victims or 0, among), ball(self.probability)
        for victims in range(min(count or working, working) + 1):
            if self.victims is None:
                chance = comb(working, victims) * each**victims * (1 - each) ** (working - victims)
            else:
                ways = comb(working, victims) * comb(among - working, count - victims)
                chance = arb(fmpq(ways, comb(among, count)))
            yield chance
            if (rest := rest - chance) < 2**-50:
                return


@dataclass(frozen=True, eq=False)
class BurstStream:
    """A process of bursts in each of its scopes."""

    kind: str
    scope: str
    size: BurstSize
    scope_sizes: Mapping[int, int]
    """How many scopes have each number of parts to choose among."""
    rate: Fraction
    """Of the bursts in one scope that can be loss events."""
    load: Fraction
    """The mean of the Poisson number that are under way in one scope."""
    under_way: int = 0
    """So many more are known to be under way. Only for the whole system as the scope."""

    @staticmethod
    def of(system: Description, burst: BurstProcess) -> "BurstStream":
        sizes = {size: n for size, n in system.scope_sizes(burst).items() if size}
        count = max(sizes) if burst.probability == 1 else burst.count
        probability = burst.probability if burst.probability and not count else Fraction(0)
        rate, load = system.burst_load(burst)
        return BurstStream(
            burst.kind, burst.scope, BurstSize(count, probability), sizes, rate, load
        )

    @property
    def identity(self) -> tuple[object, ...]:
        """What decides its effect, within one system."""
        effect = self.kind, self.scope, self.size
        return *effect, self.rate, self.load, self.under_way

    @property
    def keeps_parts_independent(self) -> bool:
        """Whether parts are independent, once it is known how many of these are under way."""
        return self.scope == WHOLE_SYSTEM and self.size.victims is None

    @property
    def scopes(self) -> int:
        return sum(self.scope_sizes.values())

    @property
    def most_victims(self) -> Fraction:
        """The mean number in the largest scope."""
        return Fraction(self.size.victims or self.size.probability * max(self.scope_sizes))

    def hits_all_at_most(self, parts: int) -> Fraction:
        """The most of `hits_all` in any scope."""
        return self.size.hits_all(parts, max(min(self.scope_sizes), parts))


@dataclass(frozen=True, eq=False)
class Shocks:
    lone: Mapping[PartClass, PartTimes]
    """The times of the parts that are ever down by themselves."""
    bursts: tuple[BurstStream, ...]
    lone_failures_count: bool = True
    """Whether a lone failure can be a loss event, and not only a part of the state."""

    @staticmethod
    def of(system: Description, times_of: Callable[[Part], PartTimes | None]) -> "Shocks":
        """`times_of` gives each part's times with some causes left out, or with outages added."""
        parts = {part for part, _ in system.hardware.every_part()}
        lone = {(p.kind, system.times_of(p)): times for p in parts if (times := times_of(p))}
        return Shocks(lone, tuple(BurstStream.of(system, burst) for burst in system.bursts))

    @property
    def identity(self) -> tuple[object, ...]:
        bursts = tuple(burst.identity for burst in self.bursts)
        return frozenset(self.lone.items()), bursts, self.lone_failures_count

    def with_bursts(self, bursts: Iterable[BurstStream]) -> "Shocks":
        return replace(self, bursts=tuple(bursts))

    def split_at(self, kind: str) -> tuple["Shocks", "Shocks"]:
        """Those whose victims are no larger than this kind of part, and the others."""

        def side(within: bool) -> Shocks:
            lone = {key: t for key, t in self.lone.items() if is_within(key[0], kind) == within}
            bursts = (burst for burst in self.bursts if is_within(burst.kind, kind) == within)
            return replace(self, lone=lone, bursts=tuple(bursts))

        return side(True), side(False)

    def only_events_of(self, trigger: BurstStream) -> "Shocks":
        """The same states, but only this one of the bursts can be a loss event."""
        bursts = (b if b is trigger else replace(b, rate=Fraction(0)) for b in self.bursts)
        return replace(self, bursts=tuple(bursts), lone_failures_count=False)

    def _worst_times(self, depth: int) -> list[PartTimes]:
        """Times that cover those of the parts above any one drive.

        `depth` is the most parts of one kind that lie above each other.
        """
        worst = []
        for kind in {kind for kind, _ in self.lone}:
            times = [times for (other, _), times in self.lone.items() if other == kind]
            mttf, odds = min(t.mttf for t in times), max(t.mttr / t.mttf for t in times)
            worst += [PartTimes(mttf, mttf * odds)] * depth
        return worst

    def least_up(self, depth: int) -> arb:
        """A lower bound on the probability that a given drive is not missing."""
        up = ball(prod(t.mttf / (t.mttf + t.mttr) for t in self._worst_times(depth)))
        for burst in self.bursts:
            hit = burst.hits_all_at_most(1)
            up *= ball(-burst.load * hit).exp() * ball(1 - hit) ** burst.under_way
        return up

    def most_rate(self, depth: int) -> Fraction:
        """An upper bound on the rate of the shocks that hit a given drive."""
        lone = sum(1 / times.mttf for times in self._worst_times(depth))
        return lone + sum((b.rate * b.hits_all_at_most(1) for b in self.bursts), Fraction(0))

    def total_rate(self, counts: Mapping[PartClass, int]) -> Fraction:
        """Of all that can be loss events, if the system has so many parts of each class."""
        lone = sum(counts[key] / times.mttf for key, times in self.lone.items())
        bursts = sum((burst.rate * burst.scopes for burst in self.bursts), Fraction(0))
        return bursts + lone if self.lone_failures_count else bursts
