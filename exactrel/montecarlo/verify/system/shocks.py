"""Lone failures and bursts as Poisson streams of shocks (Marshall and Olkin, 1967).

A shock destroys some parts, its victims, and keeps them down for a time. A lone failure is a shock
with one victim. It may hit a part that is down already, since that takes nothing new.

The hardware and the bursts go in. Each source of shocks is split into streams by its hits, which
are the victims that hold some of a target. The target is one listed group, or else all the drives.
Streams that are much alike form a type, and the number of a type's shocks under way is Poisson.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, xlog1py, xlogy

from exactrel.montecarlo.core.clocks import seconds
from exactrel.montecarlo.core.system.groups import NO_DRIVE, PlacementRule
from exactrel.montecarlo.core.system.parts import Floats, Indices, PartArrays
from exactrel.storage.bursts import BurstProcess
from exactrel.storage.hardware import KINDS, Part
from exactrel.support.errors import LimitError

BurstLoads = Sequence[tuple[BurstProcess, Fraction, Fraction]]
"""Each burst with its rate per second in one scope, and the mean number under way there."""
MAX_STREAMS = 30_000_000
NO_PART = -1
HITS_BASE = 1.4
"""The hits of one type are within this factor, since the risk grows with a high power of them."""
TAIL_DEVIATIONS, TAIL_HITS = 12, 40
"""A burst's hits are left out from their mean, plus so many standard deviations, plus the chunks of
a loss, plus so many more. What lies beyond is far below any error of sampling."""


class Source(NamedTuple):
    """One burst process in all its scopes, or the lone failures of all parts."""

    holders: Indices
    """A row for each drive, of the possible victims that hold it, padded with `NO_PART`."""
    bounds: Indices
    """The first possible victim of each scope, and then the end of the last scope."""
    victims: int
    """How many a shock has, or 0 if each is destroyed with the `probability`."""
    probability: float
    rates: Floats
    loads: Floats
    """For each scope: its shocks per second, and the mean number under way."""
    labels: Indices
    """For each scope. Streams with different labels are never of one type."""


class Sources(NamedTuple):
    """The sources, and the range of drives of every part that can be a victim."""

    sources: list[Source]
    firsts: Indices
    ends: Indices


def _topmost_spans(part: Part, kind: str, firsts: Indices) -> Iterator[tuple[Part, Indices]]:
    """The parts of this kind that hang from no other, with the first drives of their copies."""
    if part.kind == kind:
        yield part, firsts
        return
    for child, copies in part.children:
        starts = firsts[:, None] + child.drives * np.arange(copies)
        yield from _topmost_spans(child, kind, starts.ravel())
        firsts = firsts + copies * child.drives


def _possible_victims(tree: Part, kind: str, scope: str) -> tuple[Indices, Indices, Indices]:
    """The first drive and the end of each, scope by scope, and how many each scope has."""
    firsts, ends, counts = [], [], []
    for within, starts in _topmost_spans(tree, scope, np.zeros(1, np.int64)):
        if found := list(_topmost_spans(within, kind, np.zeros(1, np.int64))):
            offsets = np.hstack([[at, at + part.drives] for part, at in found])
            firsts.append(np.add.outer(starts, offsets[0]).ravel())
            ends.append(np.add.outer(starts, offsets[1]).ravel())
            counts.append(np.full(len(starts), offsets.shape[1]))
    return np.concatenate(firsts), np.concatenate(ends), np.concatenate(counts)


def _ranges(firsts: Indices, ends: Indices) -> tuple[Indices, Indices]:
    """Every number in these ranges: the index of its range, and the number."""
    sizes = np.maximum(ends - firsts, 0)
    _check_size(int(sizes.sum()))
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return owners, np.arange(len(owners)) + (firsts + sizes - np.cumsum(sizes))[owners]


def _check_size(streams: int) -> None:
    if streams > MAX_STREAMS:
        raise LimitError(
            f"bursts can hit these groups in over {MAX_STREAMS:,} ways, which is too many to sample"
        )


def _magnitudes(values: Floats | Indices, base: float = 4) -> Indices:
    return np.floor(np.log2(values) / np.log2(base)).astype(np.int64)


def shock_sources(tree: Part, parts: PartArrays, bursts: BurstLoads) -> Sources:
    """The sources of a system with this hardware, these parts that fail alone, and these bursts."""
    sources, firsts, ends = [], parts.firsts, parts.ends
    if lone := len(firsts):
        holders, loads = parts.ancestors(), parts.poisson_means
        holders[holders == lone] = NO_PART
        labels = np.unique(_magnitudes(loads) * len(KINDS) + parts.kinds, return_inverse=True)[1]
        sources.append(Source(holders, np.arange(lone + 1), 1, 0.0, 1 / parts.mttfs, loads, labels))
    for label, place in enumerate(dict.fromkeys((b.kind, b.scope) for b, _, _ in bursts), 1):
        own_firsts, own_ends, counts = _possible_victims(tree, *place)
        victims, drives = _ranges(own_firsts, own_ends)
        holders = np.full((tree.drives, 1), NO_PART)
        holders[drives, 0] = len(firsts) + victims
        bounds = len(firsts) + np.append(0, np.cumsum(counts))
        labels = np.full(len(counts), -label)  # Those of lone failures are not negative.
        firsts, ends = np.append(firsts, own_firsts), np.append(ends, own_ends)
        for burst, rate, load in bursts:
            if (burst.kind, burst.scope) == place:
                size = burst.count or 0, seconds(burst.probability) if burst.probability else 0.0
                rates, loads = (np.full(len(counts), seconds(x)) for x in (rate, load))
                sources.append(Source(holders, bounds, *size, rates, loads, labels))
    return Sources(sources, firsts, ends)


class Streams(NamedTuple):
    """What a kernel needs to draw shocks. The streams are sorted by target, and then by type."""

    firsts: Indices
    ends: Indices
    """As in `Sources`."""
    holder_starts: Indices
    holders: Indices
    """For each target from its start on, and in order, the possible victims that hold some of it."""
    starts: Indices
    """For each target: the first stream of each type, and then the end of the last type."""
    by_rate: Floats
    by_load: Floats
    """Cumulative sums, to which the streams of one target and type add 1."""
    lows: Indices
    highs: Indices
    """For each stream, the range of its possible victims."""
    hits: Indices
    counts: Indices
    probabilities: Floats
    """As in its `Source`."""


class ShockTypes(NamedTuple):
    """The streams, and their totals by target and type."""

    streams: Streams
    log_rates: Floats
    log_loads: Floats
    capacities: Indices
    """How many shocks of the type can each take something new from the target, at most."""
    chunks: Indices
    """For each type, the most chunks that one shock takes from a group, up to one over a loss."""
    drives: Floats
    """For each type, about how many drives one shock destroys."""


def _log_choose(n: Indices, k: Indices) -> Floats:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


def _hits(
    source: Source, among: Indices, holding: Indices, fatal: int
) -> tuple[Indices, Indices, Floats]:
    """Each possible number of hits above 0, where `holding` of `among` parts hold some of a target.

    This gives the index into the two, the hits, and the logarithm of their probability.
    """
    p, count = source.probability, np.minimum(source.victims, among)
    if source.victims:
        least, most = np.maximum(count - among + holding, 1), np.minimum(count, holding)
        rows, hits = _ranges(least, most + 1)
        ways = _log_choose((among - holding)[rows], count[rows] - hits)
        logs = ways - _log_choose(among, count)[rows]
    else:
        most = holding * p + TAIL_DEVIATIONS * np.sqrt(holding * p) + TAIL_HITS + fatal
        least = holding if p == 1 else np.ones_like(holding)
        rows, hits = _ranges(least, np.minimum(most.astype(np.int64), holding) + 1)
        logs = xlogy(hits, p) + xlog1py(holding[rows] - hits, -p)
    return rows, hits, logs + _log_choose(holding[rows], hits)


def _holders(source: Source, members: Indices, parts: int) -> tuple[Indices, Indices]:
    """Each pair of a target and a part that holds some of it, as one number; and the drives held."""
    holders = source.holders[members]
    pairs = holders + parts * np.arange(len(members))[:, None, None]
    is_held = (holders != NO_PART) & (members != NO_DRIVE)[..., None]
    return np.unique(pairs[is_held], return_counts=True)


def _run_starts(keys: Indices) -> Indices:
    return np.flatnonzero(np.diff(keys, prepend=-1))


def _room(rule: PlacementRule, firsts: Indices, ends: Indices) -> Indices:
    """The most chunks that a random group can have in each range of drives."""
    domains = rule.domain_of[ends - 1] - rule.domain_of[firsts] + 1
    room = domains * -(-rule.width // (len(rule.domain_starts) - 1))
    if len(inner := rule.inner_starts):
        spanned = np.searchsorted(inner, ends) - np.searchsorted(inner, firsts, "right") + 1
        return np.minimum(room, spanned)
    return room


def _split(
    every: Sources,
    source: Source,
    holders: tuple[Indices, Indices],
    fatal: int,
    rule: PlacementRule | None,
) -> dict[str, NDArray[Any]]:
    """The streams of one source, as named columns."""
    (targets, parts), held = np.divmod(holders[0], len(every.firsts)), holders[1]
    scopes = np.searchsorted(source.bounds, parts, "right") - 1
    runs = _run_starts(targets * len(source.bounds) + scopes)
    among, holding = np.diff(source.bounds), np.diff(runs, append=len(parts))
    rows, hits, logs = _hits(source, among[scopes[runs]], holding, fatal)
    in_scope, domain_sizes = np.add.reduceat(held, runs), np.ones(len(runs), np.int64)
    if rule is not None:
        firsts, ends = every.firsts[parts], every.ends[parts]
        scope_ranges = np.minimum.reduceat(firsts, runs), np.maximum.reduceat(ends, runs)
        held, in_scope = np.minimum(held, _room(rule, firsts, ends)), _room(rule, *scope_ranges)
        # The drives of a small domain hold more groups.
        domain_sizes = np.diff(rule.domain_starts)[rule.domain_of[firsts[runs]]]
    chunks = np.minimum(hits * np.maximum.reduceat(held, runs)[rows], in_scope[rows])
    first, holding = runs[rows], holding[rows]
    scopes, parts = scopes[first], parts[first]
    others = (
        source.victims - hits if source.victims else (among[scopes] - holding) * source.probability
    )
    drives = (hits + np.minimum(others, among[scopes] - holding)) * (every.ends - every.firsts)[
        parts
    ]
    return {
        "targets": targets[first],
        "lows": source.bounds[scopes],
        "highs": source.bounds[scopes + 1],
        "hits": hits,
        "counts": np.minimum(source.victims, among[scopes]),
        "probabilities": np.full(len(hits), source.probability),
        "log_rates": logs + np.log(source.rates)[scopes],
        "log_loads": logs + np.log(source.loads)[scopes],
        "capacities": holding - hits + 1,
        "drives": drives,
        "labels": source.labels[scopes],
        "chunks": np.minimum(chunks, fatal + 1),
        "sizes": _magnitudes(drives),
        "hit_sizes": _magnitudes(hits, HITS_BASE),
        "domain_sizes": _magnitudes(domain_sizes[rows]),
    }


def shock_types(
    every: Sources, members: Indices, fatal: int, rule: PlacementRule | None = None
) -> ShockTypes:
    """Split the sources for these targets, each of which is a row of drives in `members`.

    No group decodes with `fatal` chunks missing. `rule` is given if the groups are random.
    """
    parts, holders, splits = len(every.firsts), {}, []
    for source in every.sources:
        # Sources with the same possible victims have the same bounds, and no others do.
        if (first := source.bounds[0]) not in holders:
            holders[first] = _holders(source, members, parts)
        splits.append(_split(every, source, holders[first], fatal, rule))
        _check_size(sum(len(split["hits"]) for split in splits))
    table = {name: np.concatenate([split[name] for split in splits]) for name in splits[0]}
    if not len(table["hits"]):
        raise LimitError("no failure can take a chunk of these groups, so nothing is checked")
    keys = [
        table[name] - table[name].min()
        for name in ("labels", "chunks", "sizes", "hit_sizes", "domain_sizes")
    ]
    flat = np.ravel_multi_index(keys, [key.max() + 1 for key in keys])
    _, examples, types = np.unique(flat, return_index=True, return_inverse=True)
    chunks, drives = table["chunks"][examples], table["drives"][examples]
    shape = len(members), len(examples)
    _check_size(shape[0] * shape[1])
    cells = table["targets"] * shape[1] + types
    order = np.argsort(cells, kind="stable")
    table, cells = {name: column[order] for name, column in table.items()}, cells[order]
    runs = _run_starts(cells)

    def totals(logs: Floats) -> tuple[Floats, Floats]:
        found = np.full(shape[0] * shape[1], -np.inf)
        found[cells[runs]] = np.logaddexp.reduceat(logs, runs)
        return found.reshape(shape), np.append(0, np.cumsum(np.exp(logs - found[cells])))

    log_rates, by_rate = totals(table["log_rates"])
    log_loads, by_load = totals(table["log_loads"])
    capacities = np.bincount(cells, table["capacities"], log_rates.size).astype(np.int64)
    pairs = np.sort(np.concatenate([pairs for pairs, _ in holders.values()]))
    streams = Streams(
        every.firsts,
        every.ends,
        np.searchsorted(pairs, parts * np.arange(shape[0] + 1)),
        pairs % parts,
        np.searchsorted(
            cells, np.add.outer(shape[1] * np.arange(shape[0]), np.arange(shape[1] + 1))
        ),
        by_rate,
        by_load,
        *(table[name] for name in ("lows", "highs", "hits", "counts", "probabilities")),
    )
    return ShockTypes(streams, log_rates, log_loads, capacities.reshape(shape), chunks, drives)
