"""The exact probability that some fixed group is lost, by factoring (pivotal decomposition).

Take a part that groups share, the pivot, and add up the cases that it is up and that it is down.
Groups that then share nothing more fall into independent modules. Modules that are equal but for
their labels are solved once, so the work is about the width times the parity for each way that a
group can lie in the hardware.

Modules and the parts' steady states go in. A probability or a rate of loss comes out.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import groupby, product
from math import comb

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.counting.loss_rate.base import SteadyState
from exactrel.counting.loss_rate.fixed.patterns import (
    CLASS,
    NUMBER,
    Chunks,
    Label,
    Module,
    Pattern,
    given_down,
    given_failure,
    given_up,
    independent_modules,
)
from exactrel.support.errors import LimitError
from exactrel.support.progress import report

MAX_STEPS = 5_000_000
DIGIT_BITS = 16
Outcomes = dict[int, Number]
"""Probabilities by outcome. An outcome packs counts of a group's chunks as digits, so that the
outcome of independent parts together is the sum of their outcomes."""
BEFORE, AFTER, FIRST_AT_RISK = range(3)
"""The digits: the chunks missing before the failure; those missing after it that it does not take
itself; and then two for each class of drive, for the chunks that depend on their drive alone."""


def pivot(module: Module) -> Label | None:
    """The part to factor on next, or None if the module's groups share no part.

    It is the topmost part that most groups share. In a long row of such parts, it is one that cuts
    the row in half.
    """
    uses: Counter[Label] = Counter()
    for pattern, _ in module:
        uses.update({c.above[0] for c in pattern.chunks if c.above and c.above[0][NUMBER] >= 0})
    most = max(uses.values(), default=0)
    tied = sorted(label for label in uses if uses[label] == most)
    return tied[0 if most == len(module) else len(tied) // 2] if tied else None


def _at_risk_place(hit: bool, part_class: int) -> int:
    return FIRST_AT_RISK + 2 * part_class + hit


def _digit(outcome: int, place: int) -> int:
    return outcome >> DIGIT_BITS * place & (1 << DIGIT_BITS) - 1


class Factoring:
    """Solves modules of fixed groups, and remembers those that it has solved.

    Parameters
    ----------
    states
        The steady state of each class of part.
    loss
        The probability that a group is lost, from its chunks missing before and after the failure.
        It must be constant once more than `most` are missing before.
    most
        The most missing chunks with which a group can decode.
    numbers
        The number system.
    max_steps
        With more steps than this, it raises LimitError.
    """

    def __init__(
        self,
        states: Sequence[SteadyState],
        loss: Callable[[int, int], Chance],
        most: int,
        numbers: Numbers,
        max_steps: int = MAX_STEPS,
    ) -> None:
        self.states, self.loss, self.most, self.numbers = states, loss, most, numbers
        self.known: dict[Module, Chance] = {}
        self.steps, self.max_steps = 0, max_steps
        self._of_drives = cache(self._of_drives)  # type: ignore[method-assign]
        self._missing = cache(self._missing)  # type: ignore[method-assign]

    def in_any(self, modules: Iterable[tuple[Module, int]]) -> Chance:
        """The probability that some group is lost, in so many copies of each of these modules."""
        none = Chance.of(1, self.numbers)
        for module, copies in modules:
            if module not in self.known:
                self.known[module] = self._of_module(module)
            none = none.both(self.known[module].in_any_of(copies, self.numbers).opposite())
        return none.opposite()

    def _among(self, patterns: Iterable[tuple[Pattern, int]]) -> Chance:
        """The same for patterns that may share parts."""
        undecided = []
        for pattern, copies in patterns:
            self.steps += len(pattern.chunks) + 1
            if pattern.before <= self.most:
                undecided.append((pattern, copies))
            elif self.numbers.is_zero((settled := self.loss(pattern.before, pattern.after)).no):
                return settled
        if self.steps > self.max_steps:
            raise LimitError(
                f"the groups overlap the hardware in too many ways for the limit of "
                f"{self.max_steps:,} steps; use a code whose width is a multiple or a divisor of the domains"
            )
        return self.in_any(independent_modules(undecided).items())

    def _of_module(self, module: Module) -> Chance:
        label = pivot(module)
        if label is None:
            ((pattern, _),) = module
            return self._of_pattern(pattern)
        report("factoring on the parts that groups share")
        down, up, _ = self.states[label[CLASS]]
        if_up = self._among((given_up(p, {label}), n) for p, n in module)
        if_down = self._among((given_down(p, label, self.most + 1), n) for p, n in module)
        return Chance(up * if_up.yes + down * if_down.yes, up * if_up.no + down * if_down.no)

    def _outcomes(self, some: Iterable[Chunks], level: int) -> Outcomes:
        """The outcomes of the private parts over these chunks, from this level down."""
        joint: Outcomes = {0: self.numbers.of(1)}
        for top, run in groupby(some, lambda chunks: chunks.above[level : level + 1]):
            below = list(run)
            at_risk = sum(
                c.number << DIGIT_BITS * _at_risk_place(c.hit, c.part_class) for c in below
            )
            own = {at_risk: self.numbers.of(1)}
            if top:
                down, up, _ = self.states[top[0][CLASS]]
                own = {key: up * weight for key, weight in self._outcomes(below, level + 1).items()}
                gone = sum(c.number * (1 + ((not c.hit) << DIGIT_BITS * AFTER)) for c in below)
                gone = gone if _digit(gone, BEFORE) <= self.most else self.most + 1
                own[gone] = own[gone] + down if gone in own else down
            further: Outcomes = {}
            for (first, weight), (second, other) in product(joint.items(), own.items()):
                key = first + second
                if _digit(key, BEFORE) > self.most:
                    key = self.most + 1
                further[key] = further[key] + weight * other if key in further else weight * other
            joint, self.steps = further, self.steps + len(further)
        return joint

    def _of_pattern(self, pattern: Pattern) -> Chance:
        yes = no = self.numbers.of(0)
        for outcome, weight in self._outcomes(pattern.chunks, 0).items():
            before = pattern.before + _digit(outcome, BEFORE)
            after = pattern.after + _digit(outcome, AFTER)
            one = self._of_drives(before, min(max(before, after), self.most + 1), outcome)
            some = one.in_any_of(pattern.groups, self.numbers)
            yes, no = yes + weight * some.yes, no + weight * some.no
        return Chance(yes, no)

    def _missing(self, some: tuple[tuple[int, int], ...]) -> list[Number]:
        """The distribution of the number of these drives down, with its tail in the last entry."""
        zero, last = self.numbers.of(0), self.most + 1
        chances = [self.numbers.of(1)]
        for part_class, number in some:
            down, up, _ = self.states[part_class]
            own = [zero] * (min(number, last) + 1)
            for i in range(number + 1):
                own[min(i, last)] += comb(number, i) * down**i * up ** (number - i)
            joint = [zero] * min(len(chances) + len(own) - 1, last + 1)
            for i, chance in enumerate(chances):
                for j, other in enumerate(own):
                    joint[min(i + j, last)] += chance * other
            chances = joint
        return chances

    def _of_drives(self, before: int, after: int, outcome: int) -> Chance:
        """The probability that one group is lost, once only its drives are undecided."""

        def missing(hit: bool) -> list[Number]:
            counts = ((s, _digit(outcome, _at_risk_place(hit, s))) for s in range(len(self.states)))
            return self._missing(tuple(entry for entry in counts if entry[1]))

        yes = no = self.numbers.of(0)
        for (own, chance), (others, other) in product(*map(enumerate, map(missing, (True, False)))):
            loss = self.loss(before + own + others, after + others)
            yes, no = yes + chance * other * loss.yes, no + chance * other * loss.no
        return Chance(yes, no)

    def _frequency(self, path: tuple[Label, ...], part_class: int) -> Number:
        """How often a part of this class fails while the parts on the path above it are up."""
        weight = self.states[part_class].frequency
        for _, above in path:
            weight = weight * self.states[above].up
        return weight

    def _rates(self, module: Module) -> Iterator[Number]:
        """The terms of one module's rate of events, for each part in it that can fail."""
        cap = self.most + 1
        shared: dict[tuple[Label, ...], list[tuple[Pattern, int]]] = {}
        for pattern, copies in module:
            paths = {c.above[: i + 1] for c in pattern.chunks for i in range(len(c.above))}
            for path in sorted(paths):
                failed = given_failure(pattern, path, cap)
                if path[-1][NUMBER] >= 0:
                    shared.setdefault(path, []).append((failed, copies))
                else:
                    weight = copies * self._frequency(path[:-1], path[-1][CLASS])
                    yield weight * self._among([(failed, 1)]).yes
            yield from self._drive_rates(pattern, copies)
        for path, patterns in shared.items():
            yield self._frequency(path[:-1], path[-1][CLASS]) * self._among(patterns).yes

    def _drive_rates(self, pattern: Pattern, copies: int) -> Iterator[Number]:
        """The terms for the failures of a pattern's drives. Each touches one group only."""
        for i, (path, _, part_class, number) in enumerate(pattern.chunks):
            if self.numbers.is_zero(self.states[part_class].frequency):
                continue
            rest = [Chunks(path, False, part_class, number - 1)] if number > 1 else []
            others = (*pattern.chunks[:i], *rest, *pattern.chunks[i + 1 :])
            alone = given_up(Pattern(0, 1, 1, others), set(path))
            weight = copies * pattern.groups * number * self._frequency(path, part_class)
            yield weight * self._among([(alone, 1)]).yes

    def rate(self, modules: Iterable[tuple[Module, int]]) -> Number:
        """The rate of events in so many copies of each of these modules.

        It is the sum of each part's frequency, times the probability that its failure loses some
        group.
        """
        zero = self.numbers.of(0)
        return sum((copies * sum(self._rates(module), zero) for module, copies in modules), zero)
