"""Generating functions over the subsets of one group's chunks, multiplied up the tree of parts.

A set of chunks is all up with a probability that has one factor for each part above it. For each
size of set, this module sums that probability over the sets, and over the ways to place a random
group. Beside it, it sums the rates of the shocks that hit the set.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache, reduce
from math import comb
from typing import NamedTuple

from flint import arb, arb_poly, fmpq, fmpq_poly

from exactrel.arithmetic.numbers import to_fmpq
from exactrel.counting.bursts.shocks import BurstSize, BurstStream, Shocks, ball
from exactrel.storage.hardware import PartTimes
from exactrel.support.errors import LimitError

MAX_STEPS = 20_000_000


@dataclass(frozen=True, eq=False)
class Branch:
    """A part, with those of the parts under it that can hold the group's chunks."""

    kind: str
    times: PartTimes | None
    drives: int
    hosts: int
    """These two count all that the part holds, since a burst chooses among them all."""
    children: tuple[tuple["Branch", int], ...]


class HostDetail(Enum):
    """What the sums must know of how a set's chunks lie in hosts."""

    NONE = auto()
    COUNT = auto()
    """Bursts destroy hosts. Each host is recorded with one chunk, since only their number matters."""
    CHUNKS = auto()
    """There are read errors too, so it matters how often a burst hits a part of the set."""


class Subset(NamedTuple):
    """What the sets of chunks that are summed together have in common."""

    size: int
    by_host: tuple[int, ...] = ()
    """Its chunks in each host, in rising order, as far as `HostDetail` asks for them."""
    extras: int = 0
    """How many domains took an extra chunk, if a random group has several chunks in each."""


class Weight(NamedTuple):
    up: arb
    """The probability that the set is all up."""
    hit: arb_poly
    """That times the rates of shocks, in the form that inclusion and exclusion needs.

    The coefficient of y^s is -(-1)^s times the sum, over the set's subsets of s chunks, of the rate
    of the shocks that take the whole subset. So the value at y = 1 is the rate of those that hit it.
    """

    def times(self, other: "Weight") -> "Weight":
        return Weight(self.up * other.up, self.hit * other.up + other.hit * self.up)

    def scaled(self, factor: arb) -> "Weight":
        return Weight(self.up * factor, self.hit * factor)


Sums = dict[Subset, Weight]
EMPTY, ONE = Subset(0), Weight(arb(1), arb_poly())


def added(terms: Iterable[tuple[Subset, Weight]]) -> Sums:
    sums: Sums = {}
    for subset, weight in terms:
        old = sums.get(subset)
        sums[subset] = Weight(old.up + weight.up, old.hit + weight.hit) if old else weight
    return sums


@lru_cache(4096)
def _hit_counts(chunks_by_part: tuple[int, ...]) -> list[fmpq_poly]:
    """By i from 1 up: the signed counts of the subsets of chunks that lie on exactly i parts."""
    counts = [fmpq_poly([-1])]
    for chunks, parts in Counter(chunks_by_part).items():
        some = fmpq_poly([1, -1]) ** chunks - 1
        further = [fmpq_poly() for _ in range(len(counts) + parts)]
        for i, count in enumerate(counts):
            for j in range(parts + 1):
                further[i + j] += count * some**j * comb(parts, j)
        counts = further
    return counts[1:]


@lru_cache(4096)
def _hits(burst: BurstSize, among: int, chunks_by_part: tuple[int, ...]) -> fmpq_poly:
    """As `Weight.hit`, for one burst that chooses among so many parts."""
    counts = enumerate(_hit_counts(chunks_by_part)[: burst.victims], 1)
    return sum((n * to_fmpq(burst.hits_all(parts, among)) for parts, n in counts), fmpq_poly())


def _burst_factor(burst: BurstStream, branch: Branch, subset: Subset) -> Weight:
    if burst.kind == "drive":
        hit = _hits(burst.size, branch.drives, (1,) * subset.size)
    else:
        hit = _hits(burst.size, branch.hosts, subset.by_host)
    probability = hit(1)
    up = (-ball(burst.load) * probability).exp() * arb(1 - probability) ** burst.under_way
    return Weight(up, arb_poly(hit) * (up * ball(burst.rate)) if burst.rate else arb_poly())


class SubsetSums:
    """The sums under some shocks, for a group of `width` chunks. Parts are summed once each."""

    def __init__(self, shocks: Shocks, width: int, detail: HostDetail) -> None:
        self.shocks, self.width, self.detail = shocks, width, detail
        self.most_extras = self.steps = 0
        self._known: dict[object, Sums] = {}

    def _product(self, a: Sums, b: Sums, limit: int) -> Sums:
        self.steps += len(a) * len(b)
        if self.steps > MAX_STEPS:
            raise LimitError(
                "with `host_burst` and read errors, so wide a group can lie on the hosts in too many ways; "
                "make hosts the `failure_domain`"
            )
        return added(
            (Subset(size + more, tuple(sorted(hosts + others)), extras + further), x.times(y))
            for (size, hosts, extras), x in a.items()
            for (more, others, further), y in b.items()
            if size + more <= limit and extras + further <= self.most_extras
        )

    def _power(self, sums: Sums, copies: int, limit: int) -> Sums:
        """By the binomial theorem, since at most `width` of the copies hold a chunk."""
        if copies == 1:
            return sums
        rest = added([*sums.items(), (EMPTY, ONE.scaled(arb(-1)))])
        rest = {subset: w for subset, w in rest.items() if subset != EMPTY or not w.up.is_zero()}
        terms, power = [(EMPTY, ONE)], {EMPTY: ONE}
        for used in range(1, min(copies, self.width) + 1):
            power = self._product(power, rest, limit)
            ways = arb(comb(copies, used))
            terms += [(subset, weight.scaled(ways)) for subset, weight in power.items()]
        return added(terms)

    def _factor(self, branch: Branch, subset: Subset, is_scope: bool) -> Weight:
        """Of the part's own failures, and of the bursts that have it as their scope."""
        factor = ONE
        if subset.size and (times := self.shocks.lone.get((branch.kind, branch.times))):
            up, rate = ball(times.mttf / (times.mttf + times.mttr)), 1 / to_fmpq(times.mttf)
            (count,) = _hit_counts((subset.size,))
            factor = Weight(up, arb_poly(count * rate * int(self.shocks.lone_failures_count)) * up)
        for burst in self.shocks.bursts if subset.size and is_scope else ():
            if burst.scope == branch.kind:
                factor = factor.times(_burst_factor(burst, branch, subset))
        return factor

    def with_own_shocks(self, branch: Branch, below: Sums, is_scope: bool = True) -> Sums:
        """The sums of a part, from those of all its children together."""
        terms = [(s, w.times(self._factor(branch, s, is_scope))) for s, w in below.items()]
        if branch.kind != "host" or self.detail is HostDetail.NONE:
            return dict(terms)
        most = self.width if self.detail is HostDetail.CHUNKS else 1
        return added(
            (s._replace(by_host=(min(s.size, most),) if s.size else ()), w) for s, w in terms
        )

    def below(
        self, branch: Branch, draws: tuple[str, ...], limit: int, above: frozenset[str]
    ) -> Sums:
        """The product over a part's children, for sets of up to `limit` chunks.

        `draws` has the kinds of the domains that a random group has yet to choose on the way down,
        and `above` the kinds of the parts that have been passed.
        """
        if branch.kind == "drive":
            return {EMPTY: ONE, Subset(1): ONE}
        inside = above | {branch.kind}
        powers = (
            self._power(self._of(child, draws, limit, inside), copies, limit)
            for child, copies in branch.children
        )
        return reduce(lambda a, b: self._product(a, b, limit), powers, {EMPTY: ONE})

    def _of(
        self, branch: Branch, draws: tuple[str, ...], limit: int, above: frozenset[str]
    ) -> Sums:
        key = branch, draws, limit, above
        if key not in self._known:
            self._known[key] = self._of_part(branch, draws, limit, above)
        return self._known[key]

    def _of_part(
        self, branch: Branch, draws: tuple[str, ...], limit: int, above: frozenset[str]
    ) -> Sums:
        below = self.below(branch, draws, limit, above)
        return self.with_own_shocks(branch, below, branch.kind not in above)


def count_of(branch: Branch, kind: str) -> int:
    """The topmost parts of this kind in a whole branch."""
    if branch.kind == kind:
        return 1
    return sum(copies * count_of(child, kind) for child, copies in branch.children)


def _sampled(sums: Sums, chunks: int, among: int) -> Iterable[tuple[Subset, Weight]]:
    """From sums over all sets of places, those over the subsets of a uniform sample of them."""
    for subset, weight in sums.items():
        if (size := subset.size) <= min(chunks, among):
            yield subset, weight.scaled(arb(fmpq(comb(chunks, size), comb(among, size))))


class RandomSubsetSums(SubsetSums):
    """The means for a group that draws its domains, any inner domains, and its drives uniformly."""

    def of_system(self, root: Branch, domain: str, inner_domain: str) -> Sums:
        """The sums over the root's children."""
        draws = (domain, inner_domain) if inner_domain else (domain,)
        domains = count_of(root, domain)
        if domains >= self.width:
            self._shared_domain = ""
            sums = self.below(root, draws, self.width, frozenset())
            return dict(_sampled(sums, self.width, domains))
        self._shared_domain = domain
        self._per_domain, self.most_extras = divmod(self.width, domains)
        ways = arb(fmpq(1, comb(domains, self.most_extras)))
        return {
            subset._replace(extras=0): weight.scaled(ways)
            for subset, weight in self.below(root, draws, self.width, frozenset()).items()
            if subset.extras == self.most_extras
        }

    def _of_part(
        self, branch: Branch, draws: tuple[str, ...], limit: int, above: frozenset[str]
    ) -> Sums:
        if not draws or branch.kind != draws[0]:
            return super()._of_part(branch, draws, limit, above)
        among = count_of(branch, draws[1]) if draws[1:] else branch.drives
        if branch.kind != self._shared_domain:
            return dict(_sampled(super()._of_part(branch, draws[1:], 1, above), 1, among))
        within = super()._of_part(branch, draws[1:], self._per_domain + 1, above)
        return {
            subset._replace(extras=extra): weight
            for extra in range(min(self.most_extras, 1) + 1)
            for subset, weight in _sampled(within, self._per_domain + extra, among)
        }
