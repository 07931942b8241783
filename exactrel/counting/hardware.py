"""A tree of data centres, racks, hosts and drives (Hall 2016, section 3.1).

A drive works while it and everything above it do. Drives are numbered in the order of the tree.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

KINDS = ("datacenter", "rack", "host", "drive")


class Spread(NamedTuple):
    """The form of a distribution. Its mean is given apart."""

    family: str
    shape: Fraction = Fraction(1)

    def __str__(self) -> str:
        shaped = self.family in ("weibull", "lognormal")
        return f"{self.family}:{float(self.shape)!r}" if shaped else self.family


class Law(NamedTuple):
    """Mean times in seconds. A form that is None is left to the simulation's options."""

    mttf: Fraction
    mttr: Fraction
    lifetime: Spread | None = None
    repair_time: Spread | None = None


@dataclass(frozen=True, eq=False)
class Part:
    """A component and what hangs from it. Parts that are alike are one object, with a count."""

    kind: str
    law: Law | None = None
    """None if it never fails."""
    children: tuple[tuple["Part", int], ...] = ()
    tier: str = ""

    @cached_property
    def tiers(self) -> Counter[str]:
        """Its drives in each tier."""
        counts = Counter({self.tier: 1} if self.kind == "drive" else {})
        for child, copies in self.children:
            counts.update({tier: copies * drives for tier, drives in child.tiers.items()})
        return counts

    @cached_property
    def drives(self) -> int:
        return self.tiers.total()

    def every_part(self, copies: int = 1) -> Iterator[tuple["Part", int]]:
        yield self, copies
        for child, count in self.children:
            yield from child.every_part(copies * count)

    def only_tier(self, tier: str) -> "Part":
        kept = tuple((child.only_tier(tier), n) for child, n in self.children if child.tiers[tier])
        return Part(self.kind, self.law, kept, self.tier)


def even_tree(totals: dict[str, int], laws: dict[str, Law | None]) -> Part:
    """A tree with so many of each kind in all, from the top down, dealt out like cards."""
    *upper, (kind, count) = {"site": 1, **totals}.items()
    level = [(Part(kind, laws.get(kind)), count)]
    for kind, count in reversed(upper):
        ends = [0, *accumulate(copies for _, copies in level)]
        edges = sorted({count, *(end % count for end in ends)})
        parents = []
        for first, last in pairwise(edges):
            dealt = [(end - first + count - 1) // count for end in ends]
            shares = zip((child for child, _ in level), (b - a for a, b in pairwise(dealt)))
            parents.append(
                (Part(kind, laws.get(kind), tuple(s for s in shares if s[1])), last - first)
            )
        level = parents
    return level[0][0]
