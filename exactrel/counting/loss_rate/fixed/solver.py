"""The exact loss rate of partitioned groups, by factoring.

Neighbouring failure domains form sets, and a group takes the next drive of each domain in its set.
This module lays the groups out as patterns, and `factoring` solves them.
"""

import itertools
import math
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.counting import methods
from exactrel.counting.loss_rate.base import (
    GroupLoss,
    GroupSolver,
    Interval,
    RareTerms,
    SteadyStateOf,
    steady_states,
)
from exactrel.counting.loss_rate.fixed.factoring import MAX_STEPS, Factoring
from exactrel.counting.loss_rate.fixed.patterns import (
    Chunks,
    Label,
    Module,
    Pattern,
    independent_modules,
    single_groups,
)
from exactrel.storage.hardware import Part, topmost
from exactrel.support.errors import LimitError
from exactrel.support.methods import use

MAX_LISTED_PARTS = 1_000_000
LARGE_CODE_SIZE, MAX_STEPS_IF_LARGE = 400, 100_000
"""From this width times parity on, factoring gives up early, so that bounds can be had instead."""
ClassOf = Callable[[Part], Hashable]
"""Gives the key by which parts are put into classes."""


def kind_and_times(part: Part) -> Hashable:
    return part.kind, part.times


class _DriveRun(NamedTuple):
    """Neighbouring drives of one class, under the same parts."""

    above: tuple[Label, ...]
    part_class: int
    drives: int


class Decomposition(NamedTuple):
    """Fixed groups, split into modules that share no part that can fail."""

    modules: Counter[Module]
    """How many there are of each."""
    examples: list[Part]
    """A part of each class."""


class PatternList(NamedTuple):
    """All groups of a system, as patterns."""

    patterns: list[Pattern]
    examples: list[Part]
    """A part of each class."""
    repeats: int
    """The system is this many independent copies of the patterns."""


def _take(runs: deque[_DriveRun], wanted: int) -> list[Chunks]:
    """Remove the next so many drives from a domain, and give them as chunks."""
    taken = []
    while wanted:
        above, part_class, left = runs.popleft()
        taken.append(Chunks(above, False, part_class, min(left, wanted)))
        if left > wanted:
            runs.appendleft(_DriveRun(above, part_class, left - wanted))
        wanted -= min(left, wanted)
    return taken


def _round_robin(
    domains: list[deque[_DriveRun]], width: int
) -> Iterator[tuple[tuple[Chunks, ...], int]]:
    """Take a drive from each domain in turn, and cut that sequence into groups.

    Gives the chunks of each group, and how many groups lie in the same way.
    """
    count = len(domains)
    (each, extra), period = divmod(width, count), count // math.gcd(width, count)
    per_round = width * period // count
    while domains[0]:
        # While no run ends, every round of `period` groups is like the first.
        rounds = max(1, min(runs[0].drives for runs in domains) // per_round)
        for first in range(0, period * width, width):
            taken = (each + ((i - first) % count < extra) for i in range(count))
            yield tuple(c for runs, n in zip(domains, taken) for c in _take(runs, n)), rounds
        if rounds > 1:
            for runs in domains:
                _take(runs, (rounds - 1) * per_round)


@dataclass(frozen=True, eq=False)
class FixedGroupSolver(GroupSolver):
    """The solver for disjoint groups that are dealt out over neighbouring failure domains."""

    def _repeating_unit(self, tree: Part) -> tuple[Part, int]:
        """The first of the equal stretches of hardware that share no group, and their number."""
        (child, copies), *others = tree.children
        domains, width = topmost(child, self.domain).total(), self.tolerance.width
        period = width // math.gcd(width, domains)
        if others or copies * domains <= width:
            return tree, 1
        return replace(tree, children=((child, period),)), copies // period

    def list_patterns(
        self, is_labelled: Callable[[Part], bool], class_of: ClassOf = kind_and_times
    ) -> PatternList:
        """The groups as patterns, with labels for just the parts that `is_labelled` picks."""
        reduced = self.tree.reduced(self.domain, keep_order=True, named=is_labelled)
        tree, repeats = self._repeating_unit(reduced)
        count = sum(n for part, n in tree.every_part() if part.kind != "drive")
        if count > MAX_LISTED_PARTS:
            raise LimitError(
                f"{count:,} hosts and racks are over the limit of {MAX_LISTED_PARTS:,} for fixed groups"
            )
        examples = {class_of(part): part for part, _ in tree.every_part()}
        numbered = {key: i for i, key in enumerate(examples)}
        classes = {part: numbered[class_of(part)] for part, _ in tree.every_part()}
        domains: list[deque[_DriveRun]] = [deque()] if self.domain == "drive" else []
        numbers = itertools.count()

        def collect(part: Part, above: tuple[Label, ...], in_domain: bool) -> None:
            if not in_domain and part.kind == self.domain:
                domains.append(deque())
            in_domain = in_domain or part.kind == self.domain
            if is_labelled(part):
                above += ((next(numbers), classes[part]),)
            for child, copies in part.children:
                if child.kind == "drive":
                    domains[-1].append(_DriveRun(above, classes[child], copies))
                else:
                    for _ in range(copies):
                        collect(child, above, in_domain)

        collect(tree, (), False)
        width, groups = self.tolerance.width, Counter[tuple[Chunks, ...]]()
        for first in range(0, len(domains), width):
            for chunks, count in _round_robin(domains[first : first + width], width):
                groups[chunks] += count
        patterns = [Pattern(0, 0, count, chunks) for chunks, count in groups.items()]
        return PatternList(patterns, list(examples.values()), repeats)

    @cached_property
    def decomposition(self) -> Decomposition:
        """The independent modules, where only the parts that can fail link groups."""
        patterns, examples, repeats = self.list_patterns(lambda part: part.times is not None)
        modules = independent_modules((pattern, 1) for pattern in patterns)
        return Decomposition(
            Counter({module: repeats * count for module, count in modules.items()}), examples
        )

    @property
    def has_large_code(self) -> bool:
        return self.tolerance.width * self.tolerance.most >= LARGE_CODE_SIZE

    def _factoring(
        self,
        steady_state: SteadyStateOf,
        unreadable: Chance,
        numbers: Numbers,
        max_steps: int = MAX_STEPS,
    ) -> Factoring:
        @cache
        def loss(before: int, after: int) -> Chance:
            return self.tolerance.risk(before, after).chance(unreadable, numbers)

        states = list(map(steady_state, self.decomposition.examples))
        return Factoring(states, loss, self.tolerance.most, numbers, max_steps)

    def event_rate(self, unreadable: Chance, numbers: Numbers, exact: bool) -> Interval:
        max_steps = MAX_STEPS_IF_LARGE if self.has_large_code else MAX_STEPS
        factoring = self._factoring(steady_states(numbers), unreadable, numbers, max_steps)
        rate = factoring.rate(self.decomposition.modules.items())
        use(methods.FACTORING)
        return Interval.at(rate)

    def _factoring_at_any_moment(self, unreadable: Chance, numbers: Numbers) -> Factoring:
        @cache
        def loss(missing: int, after: int) -> Chance:
            return self.tolerance.risk(0, missing).chance(unreadable, numbers)

        states = list(map(steady_states(numbers), self.decomposition.examples))
        return Factoring(states, loss, self.tolerance.most, numbers)

    def unavailability(self, unreadable: Chance, numbers: Numbers, exact: bool) -> Interval:
        factoring = self._factoring_at_any_moment(unreadable, numbers)
        lost = factoring.in_any(self.decomposition.modules.items())
        use(methods.FACTORING)
        return Interval.at(lost.yes)

    @cached_property
    def each_group_alone(self) -> Counter[Module]:
        """Each group as a module of its own, and how many lie in that way."""
        alone: Counter[Module] = Counter()
        for module, copies in self.decomposition.modules.items():
            alone.update({single: copies * n for single, n in single_groups(module).items()})
        return alone

    def _mean_group_rate(self, unreadable: Chance, numbers: Numbers) -> Number:
        factoring = self._factoring(steady_states(numbers), unreadable, numbers)
        rate = factoring.rate(self.each_group_alone.items())
        use(methods.FACTORING)
        return rate / self.each_group_alone.total()

    def group_loss_rate(self, numbers: Numbers) -> Number:
        return self._mean_group_rate(Chance.of(0, numbers), numbers)

    def mean_group_loss(self, unreadable: Chance, numbers: Numbers) -> GroupLoss:
        """The mean over the groups, whose rebuilds meet a read error with this probability."""
        factoring, groups = (
            self._factoring_at_any_moment(unreadable, numbers),
            self.each_group_alone,
        )
        lost = sum(n * factoring.in_any([(group, 1)]).yes for group, n in groups.items())
        return GroupLoss(self._mean_group_rate(unreadable, numbers), lost / groups.total())

    def may_be_exact(self) -> bool:
        return True

    def rare_terms(self, steady_state: SteadyStateOf, series: Numbers) -> RareTerms:
        """The series has a further variable, which stands for a rebuild that meets no error."""
        readable = series.unknown("readable", "")
        factoring = self._factoring(steady_state, Chance(1 - readable, readable), series)
        by_power = factoring.rate(self.decomposition.modules.items()).by_powers_of("readable")

        def in_any_of(groups: int, unreadable: Chance, numbers: Numbers) -> Number:
            return unreadable.in_any_of(groups, numbers).yes

        # The sum of c·r^n is the sum of c, less the sum of c·(1 - r^n).
        return RareTerms(
            [(sum(by_power.values(), series.of(0)), lambda unreadable, numbers: numbers.of(1))],
            [(-part, partial(in_any_of, power)) for power, part in by_power.items() if power],
        )

    def survives(self, kind: str) -> int:
        held = set()
        for pattern in self.list_patterns(lambda part: part.kind == kind).patterns:
            chunks: Counter[Label] = Counter()
            for above, _, _, number in pattern.chunks:
                chunks.update(dict.fromkeys(above[:1], number))
            held.add(tuple(sorted(chunks.values())))
        use(methods.SMALLEST_CUT_SET)
        return min(map(self.tolerance.parts_survived, held))
