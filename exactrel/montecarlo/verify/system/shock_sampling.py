"""Adaptive importance sampling of the rate of loss events, for a system with bursts.

The sources of shocks and the groups go in, and weights whose mean is the rate per second come out.
A sample is a shock that arrives, with those that are under way at that moment. The proposal is a
mixture. Each component names the type of the shock that arrives, and the types of some that are
forced to be under way beside those of the steady state. A sample is weighted against the whole
mixture. Pilot runs, which are then discarded, search for the components that find losses
(population Monte Carlo).

With listed groups, a sample also picks a group for those shocks to hit. An event that loses several
groups could have been reached from each, so it is divided among them, as Karp and Luby do.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from exactrel.montecarlo.core.estimates import IMPORTANCE_SAMPLING
from exactrel.montecarlo.core.system.groups import GroupList, PlacementRule
from exactrel.montecarlo.core.system.loss_probability import Damage
from exactrel.montecarlo.core.system.parts import Categorical, Floats, Indices
from exactrel.montecarlo.core.weights import Weights
from exactrel.montecarlo.verify.system.importance_sampling import DEFENSIVE_WEIGHT
from exactrel.montecarlo.verify.system.shock_losses import Scratch, listed_losses, random_losses
from exactrel.montecarlo.verify.system.shocks import Sources, shock_types
from exactrel.support.errors import LimitError

MOST_SAMPLES, LEAST_SAMPLES, DRIVES_PER_BATCH = 32_768, 64, 2_000_000
DRIVES_PER_SAMPLE = 30
"""A sample's fixed cost, in drives destroyed."""
SEARCH_ROUNDS, FITTING_ROUNDS = 6, 2
PROPOSALS, CANDIDATES, SURVIVORS = 20_000, 1000, 2000
"""The components that a round of the search proposes, tries anew, and keeps from the last round."""
SEARCH_WEIGHT = 0.7
"""The defensive fraction of the mixture while the search goes on."""
SURPLUS, SURPLUS_PROBABILITY = 1.5, 0.4
"""With this probability a sample has so many further shocks on average, of the types that take part
in losses. That reaches the many combinations that are each too minor to have a component."""
MUTATION = 1 / 3
"""The probability that an entry of a component is drawn anew."""
MINOR, NEGLIGIBLE = 1e-2, 1e-6
"""A component whose bound is below these fractions of the rate is tried less, or not at all."""
CODE, ARRIVING, FORCED = range(3)
"""The columns of a component. From `FORCED` on are the forced types in order, and then `no_type`."""


def _repeats(types: Indices) -> Indices:
    """For each entry, how many before it in its row are equal to it."""
    return np.tril(types[:, :, None] == types[:, None, :], -1).sum(axis=2)


def _with_column(table: Floats, value: float) -> Floats:
    return np.column_stack([table, np.full(len(table), value)])


class ShockSampler:
    """Call `tune` once, and then `weights` for each batch of samples."""

    method = IMPORTANCE_SAMPLING

    def __init__(self, sources: Sources, groups: GroupList | PlacementRule) -> None:
        decoding, code_of = np.unique(np.atleast_2d(groups.decoding), axis=0, return_inverse=True)
        self.most, self.sure = (np.sum(kept, axis=1) - 1 for kept in (decoding > 0, decoding == 1))
        drives, fatal = len(sources.sources[0].holders), int(self.most.max()) + 1
        rule = groups if isinstance(groups, PlacementRule) else None
        types = whole = shock_types(sources, np.arange(drives)[None], fatal, rule)
        scratch = Scratch.of(drives, len(sources.firsts))
        loads, codes = np.exp(whole.log_loads[0]), code_of.ravel()
        if isinstance(groups, PlacementRule):
            self.losses = partial(random_losses, whole.streams, groups, scratch)
        else:
            types, codes = shock_types(sources, groups.members, fatal), codes[groups.codes]
            others = whole.streams, loads, groups, Damage.none(groups), scratch
            self.losses = partial(listed_losses, types.streams, *others)
        self.fixed_cost = DRIVES_PER_SAMPLE + loads @ whole.drives
        if self.fixed_cost > DRIVES_PER_BATCH:
            raise LimitError("too many drives are down at all times to sample them")
        # The added column serves `no_type`.
        self.no_type, self.log_rates = len(types.chunks), types.log_rates
        self.log_loads = _with_column(types.log_loads, 0)
        self.chunks, self.drives = np.append(types.chunks, 0), np.append(types.drives, 0)
        capacities = _with_column(np.minimum(types.capacities, fatal), fatal)
        # Targets with one code and about the same totals form a class, to be picked as one.
        totals = np.maximum(np.hstack([self.log_rates, self.log_loads]), -1e4).round()
        profiles = np.column_stack([codes, capacities, totals])
        keys = np.ascontiguousarray(profiles).view(f"V{profiles[0].nbytes}").ravel()
        _, self.examples, classes, self.class_sizes = np.unique(keys, True, True, True)
        self.by_class = np.argsort(classes, kind="stable")
        self.codes, self.capacities = codes[self.examples], capacities[self.examples]
        self.components, self.fitted = self._unforced()[:0], np.zeros(0)

    # Components

    def _log_masses(self, components: Indices) -> Floats:
        """By component and class: about how often its shocks coincide on a target of that class.

        That bounds the rate of the losses which the component stands for.
        """
        types, loads = components[:, ARRIVING:], self.log_loads[self.examples].T
        logs = np.log(self.class_sizes) + self.log_rates[self.examples].T[types[:, 0]]
        for forced, repeats in zip(types[:, 1:].T, _repeats(types[:, 1:]).T):
            logs += loads[forced] - np.where(forced < self.no_type, np.log1p(repeats), 0)[:, None]
        fits = components[:, CODE, None] == self.codes
        for column, repeats in zip(types.T, _repeats(types).T):
            fits &= repeats[:, None] < self.capacities.T[column]
        return np.where(fits, logs, -np.inf)

    def _unforced(self) -> Indices:
        """The components that force nothing. Every state can be drawn from one of them."""
        pairs = np.indices((len(self.most), self.no_type)).reshape(FORCED, -1).T
        return np.pad(pairs, ((0, 0), (0, self.most.max())), constant_values=self.no_type)

    def _proposals(self, random: Generator) -> Indices:
        """Random components, and mutations of those that found losses, with shocks enough for a loss."""
        slots = self.most.max()
        codes = random.integers(len(self.most), size=PROPOSALS)
        # The types that take a chunk most easily are proposed most often.
        ranks = np.argsort(np.argsort(-(self.log_loads.max(axis=0)[:-1] / self.chunks[:-1])))
        drawn = Categorical(1 / (ranks + 5)).draw(PROPOSALS * (slots + 1), random)
        types = drawn.reshape(PROPOSALS, slots + 1)
        for slot in range(1, slots + 1):  # Losses mostly come from several shocks of one type.
            types[:, slot] = np.where(random.random(PROPOSALS) < 0.5, *types.T[slot - 1 : slot + 1])
        types[np.arange(slots + 1) > random.integers(self.most[codes] + 1)[:, None]] = self.no_type
        found = np.column_stack([codes, types])
        if self.fitted.any():
            parents = self.components[Categorical(np.sqrt(self.fitted)).draw(PROPOSALS, random)]
            mutants = np.where(random.random(found.shape) < MUTATION, found, parents)
            # Shocks that lose data mostly do so whichever of them comes last.
            parents[:, ARRIVING:] = random.permuted(parents[:, ARRIVING:], axis=1)
            found = np.vstack([found, mutants, parents[parents[:, ARRIVING] < self.no_type]])
        found[:, FORCED:].sort()
        usual = np.exp(self.log_loads.max(axis=0)) @ self.chunks
        chunks = self.chunks[found[:, ARRIVING:]].sum(axis=1) + 4 * usual
        return found[chunks >= self.sure[found[:, CODE]]]

    def _candidates(self, log_rate: float, tried: set[bytes], random: Generator) -> Indices:
        """Half are the proposals with the highest bounds, and half the commonest of those not tried.

        The first half leaves out only those that found losses, so a rare success gets more chances.
        """
        found, counts = np.unique(self._proposals(random), axis=0, return_counts=True)
        pieces = np.array_split(found, 1 + len(found) * len(self.codes) // 1_000_000)
        bounds = np.concatenate([self._log_masses(piece).max(axis=1) for piece in pieces])
        matters = bounds > log_rate + math.log(NEGLIGIBLE)
        chosen, known = [], set(map(bytes, self.components[self.fitted > 0]))
        for merits, left_out in (bounds, known), (counts + random.random(len(counts)), tried):
            ranked = found[matters][np.argsort(-merits[matters])]
            chosen.append(ranked[[bytes(row) not in left_out for row in ranked]][: CANDIDATES // 2])
            tried.update(map(bytes, chosen[-1]))
        return np.vstack(chosen)

    def _mix(self, components: Indices, fitted: Floats, log_rate: float, defensive: float) -> None:
        """Make the mixture. The fraction `defensive` of it is spread over all that might matter."""
        components, merged = np.unique(components, axis=0, return_inverse=True)
        totals, masses = np.bincount(merged.ravel(), fitted), self._log_masses(components)
        kept = np.isfinite(masses).any(axis=1)
        self.components, masses = components[kept], masses[kept]
        self.fitted = totals[kept].astype(np.float64)
        bounds = logsumexp(masses, axis=1)
        self.log_classes = masses - bounds[:, None]
        costs = self.fixed_cost + self.drives[self.components[:, ARRIVING:]].sum(axis=1)
        spread = np.exp(np.clip(bounds - log_rate - math.log(MINOR), -50, 0)) / costs
        mixture = defensive * spread / spread.sum() + (1 - defensive) * self.fitted
        self.mixture = mixture / mixture.sum()
        uses = np.zeros(self.no_type + 1)
        np.add.at(uses, self.components[:, ARRIVING:], self.fitted[:, None])
        roots = np.sqrt(np.append(uses[:-1], 0))
        self.surpluses = SURPLUS * roots / max(roots.sum(), 1)
        added = SURPLUS_PROBABILITY * self.surpluses @ self.drives
        batch = DRIVES_PER_BATCH / (self.mixture @ costs + added)
        self.batch = int(np.clip(batch, LEAST_SAMPLES, MOST_SAMPLES))

    # Samples

    def _draw(self, random: Generator) -> tuple[Indices, Indices, Indices, Indices]:
        """Each sample's class, target, arriving type, and number under way of each type."""
        counts = random.multinomial(self.batch, self.mixture)
        drawn, pickers = np.repeat(self.components, counts, axis=0), np.exp(self.log_classes)
        classes = np.concatenate(
            [Categorical(pickers[c]).draw(counts[c], random) for c in np.flatnonzero(counts)]
        )
        places = np.cumsum(self.class_sizes)[classes] - 1
        targets = self.by_class[places - random.integers(self.class_sizes[classes])]
        loads, is_raised = self.log_loads[targets], random.random(self.batch) < SURPLUS_PROBABILITY
        surpluses = np.where(np.isfinite(loads) & is_raised[:, None], self.surpluses, 0)
        under_way = random.poisson(np.exp(loads) + surpluses)
        for forced in drawn[:, FORCED:].T:
            under_way[np.arange(self.batch), forced] += 1
        under_way[:, self.no_type] = 0
        return classes, targets, drawn[:, ARRIVING].copy(), under_way

    def _log_densities(
        self, own: Indices, classes: Indices, targets: Indices, under_way: Indices
    ) -> Floats:
        """By sample and component: its part of the mixture, over the density of the steady state.

        Forcing k shocks multiplies the Poisson probability of n by n(n - 1)...(n - k + 1)/load^k.
        """
        types, usual = self.components[own, FORCED:], self.log_loads[targets]
        surpluses = np.where(np.isinf(usual), 0, self.surpluses)
        usual[np.isinf(usual)] = 0  # Such a type has no shocks, which settles the density.
        with np.errstate(divide="ignore"):
            raised = np.logaddexp(usual, np.log(surpluses))
            ways = [
                np.log(np.maximum(under_way[:, forced] - repeats, forced == self.no_type))
                for forced, repeats in zip(types.T, _repeats(types).T)
            ]
        logs = np.log(self.mixture[own]) + self.log_classes[np.ix_(own, classes)].T + sum(ways)
        logs -= np.log(self.class_sizes[classes])[:, None]
        forced = (types[:, :, None] == np.arange(self.no_type + 1)).sum(axis=1).T.astype(float)
        ratios = np.sum(under_way * (raised - usual) - surpluses, axis=1, keepdims=True)
        return logs + np.logaddexp(
            math.log(1 - SURPLUS_PROBABILITY) - usual @ forced,
            math.log(SURPLUS_PROBABILITY) + ratios - raised @ forced,
        )

    def _sample(self, random: Generator) -> tuple[Floats, Floats]:
        """Draw a batch, and give the logarithms of the weights above 0, and of each component's score.

        A score is the sum of the squared weights, each times the component's posterior probability.
        """
        classes, targets, arriving, under_way = self._draw(random)
        losses = self.losses(targets, arriving, under_way[:, :-1].copy(), random)
        weights, scores = [np.empty(0)], np.full(len(self.mixture), -np.inf)
        for shock_type in np.unique(arriving[losses > 0]):
            found = np.flatnonzero((losses > 0) & (arriving == shock_type))
            own = np.flatnonzero(self.components[:, ARRIVING] == shock_type)
            logs = self._log_densities(own, classes[found], targets[found], under_way[found])
            mixed = logsumexp(logs, axis=1)
            weights.append(
                self.log_rates[targets[found], shock_type] + np.log(losses[found]) - mixed
            )
            scores[own] = logsumexp(logs + (2 * weights[-1] - mixed)[:, None], axis=0)
        return np.concatenate(weights), scores

    def tune(self, random: Generator, is_late: Callable[[], bool]) -> None:
        """Search for components, and fit their probabilities so that the variance is small.

        This raises LimitError if time runs out, since a search cut short can miss most losses.
        """
        log_rate, tried = -math.inf, set[bytes]()
        for done in range(SEARCH_ROUNDS + FITTING_ROUNDS):
            if is_late():
                raise LimitError("`max_time` ran out in the trial rounds, so nothing is checked")
            if done < SEARCH_ROUNDS:
                best = np.argsort(-self.fitted)[: min(SURVIVORS, np.count_nonzero(self.fitted))]
                new = np.vstack([self._unforced(), self._candidates(log_rate, tried, random)])
                fitted = np.append(self.fitted[best], np.zeros(len(new)))
                self._mix(np.vstack([self.components[best], new]), fitted, log_rate, SEARCH_WEIGHT)
            (weights, scores), fitted = self._sample(random), self.fitted
            if len(weights):
                log_rate = Weights.of_logs(weights, self.batch).log_mean
                logs = (scores + np.log(self.mixture)) / 2
                # Earlier rounds count too, so that an unlucky one does not drop a component.
                fitted = fitted / 2 + np.exp(logs - logsumexp(logs))
                fitted /= fitted.sum()
            self._mix(self.components, fitted, log_rate, DEFENSIVE_WEIGHT)

    def weights(self, random: Generator) -> Weights:
        """The weights of one batch."""
        return Weights.of_logs(self._sample(random)[0], self.batch)
