"""The probability that some fixed group is lost, given so many parts down at once.

The exact answer comes from the reliability polynomial, or from a generating function if only drives
are down. Where that is too much work, Bonferroni bounds are taken over the modules.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, cached_property, partial
from typing import ClassVar

from flint import fmpq, fmpz

from exactrel.arithmetic.results import Sampled
from exactrel.counting import methods
from exactrel.counting.down_at_once.base import (
    Budget,
    ChanceBounds,
    LossGivenDown,
    PartsDown,
    dawson_sankoff,
    in_any,
    rounded,
)
from exactrel.counting.down_at_once.polynomials import PolynomialRing
from exactrel.counting.down_at_once.reliability_polynomial import ReliabilityPolynomial
from exactrel.counting.down_at_once.sampling import Numbering, sample_parts_down
from exactrel.counting.loss_rate.fixed.patterns import Module, single_groups
from exactrel.counting.loss_rate.fixed.row_groups import RowGroupSolver
from exactrel.counting.loss_rate.fixed.solver import Decomposition, FixedGroupSolver
from exactrel.counting.placements.down_sets import survivable_sets
from exactrel.storage.hardware import Part, PartTimes, topmost
from exactrel.storage.tolerance import Tolerance
from exactrel.support.errors import LimitError
from exactrel.support.methods import is_forced, use


def marked(tree: Part, parts_down: PartsDown) -> Part:
    """The tree, with mean times on just the parts that `parts_down` involves.

    The times are only marks. They differ between racks whose sizes must be told apart.
    """

    @cache
    def changed(part: Part, above: frozenset[str]) -> Part:
        size = part.drives if part.kind == "rack" and parts_down.in_racks else 1
        involved = parts_down.involves(part.kind) and part.kind not in above
        children = tuple((changed(child, above | {part.kind}), n) for child, n in part.children)
        return Part(
            part.kind, PartTimes(Fraction(size), Fraction(1)) if involved else None, children
        )

    return changed(tree, frozenset()).with_times(lambda part: part.times)


def group_finder(
    numbering: Numbering, domain: str, width: int, rows: Sequence[Sequence[int]] | None
) -> Callable[[int], tuple[int, int]]:
    """The function that gives a name for the fixed group of each drive."""
    listed = {drive: number for number, row in enumerate(rows or ()) for drive in row}
    domains, locate = topmost(numbering.tree, domain).total(), numbering.locator(domain)

    def group(drive: int) -> tuple[int, int]:
        if listed:
            return 0, listed[drive]
        number, place, _ = locate(drive)
        if domains < width:
            return 0, (place * domains + number) // width
        return number // width, place

    return group


@dataclass(eq=False)
class FixedGivenDown(LossGivenDown):
    """The solver for disjoint groups, laid out as for `FixedGroupSolver` or given as `rows`."""

    tree: Part
    domain: str
    tolerance: Tolerance
    parts_down: PartsDown
    rows: Sequence[Sequence[int]] | None = field(default=None, kw_only=True)
    """The drives of each group, if they are not dealt out over the domains."""

    exact_methods: ClassVar[tuple[str, ...]] = (
        methods.GENERATING_FUNCTIONS,
        methods.RELIABILITY_POLYNOMIAL,
    )
    bounding_method = methods.BONFERRONI_BOUNDS

    def under(self, parts_down: PartsDown) -> LossGivenDown:
        return replace(self, parts_down=parts_down)

    @property
    def is_deterministic(self) -> bool:
        """Under a code that is not MDS, chunks are dealt to a group's drives at random."""
        return self.tolerance.sure == self.tolerance.most

    @cached_property
    def _decomposition(self) -> Decomposition:
        tree = marked(self.tree, self.parts_down)
        if self.rows is not None:
            return RowGroupSolver(tree, self.domain, self.tolerance, self.rows).decomposition
        return FixedGroupSolver(tree, self.domain, self.tolerance).decomposition

    def _reliability(self) -> ReliabilityPolynomial:
        ring = PolynomialRing(self.parts_down)
        classes = [(part.kind, part.drives) for part in self._decomposition.examples]
        return ReliabilityPolynomial(ring, classes, self.tolerance, ring.down("drive"))

    def _of_drives(self, down: int) -> ChanceBounds:
        """Where only drives are chosen, it does not matter where the groups lie."""
        drives, width, most = self.tree.drives, self.tolerance.width, self.tolerance.most
        if down > drives // width * most:
            return ChanceBounds.at(fmpq(1))
        Budget().spend(down * (most + 1) * (1 + down * drives.bit_length() / 100_000))
        ways = tuple(int(math.comb(width, i) * p) for i, p in enumerate(self.tolerance.decoding))
        survived = survivable_sets(drives // width, ways, down)
        return ChanceBounds.at(1 - fmpq(survived, fmpz.bin_uiui(drives, down)))

    def exactly(self) -> ChanceBounds:
        only_drives = list(self.parts_down.down) == ["drive"] and not self.parts_down.in_racks
        if only_drives and not is_forced(methods.RELIABILITY_POLYNOMIAL):
            use(methods.GENERATING_FUNCTIONS)
            return self._of_drives(self.parts_down.down["drive"])
        return self._by_polynomial()

    def _by_polynomial(self) -> ChanceBounds:
        use(methods.RELIABILITY_POLYNOMIAL)
        reliability = self._reliability()
        return ChanceBounds.at(
            1 - reliability.ring.mean(reliability.of_all(self._decomposition.modules.items()))
        )

    def _from_disjoint(self, modules: Counter[Module]) -> tuple[fmpq, fmpq]:
        """Bounds on a loss in any of these modules. The upper one is the union bound.

        Uniform choices without replacement are negatively associated, and so are independent sets
        of them (Joag-Dev and Proschan 1983). Each loss is an increasing function of its own parts,
        so some loss is at least as likely as if they were independent. Drives that are confined to
        a few racks fail together, so with `in_racks` that bound is not used.
        """
        reliability = self._reliability()
        ring, losses = reliability.ring, [(1 - reliability.of(f), n) for f, n in modules.items()]
        chances = [(ring.mean(loss), copies) for loss, copies in losses]
        singles = sum((chance * copies for chance, copies in chances), fmpq(0))
        lower = max(chances)[0] if self.parts_down.in_racks else rounded(partial(in_any, chances))
        ring.budget = Budget(3e6)
        with suppress(LimitError):
            total = sum(loss * copies for loss, copies in losses)
            twice = ring.times(total, total) - sum(ring.times(p, p) * n for p, n in losses)
            lower = max(lower, dawson_sankoff(singles, ring.mean(twice) / 2))
        return lower, singles

    def _from_single_groups(self) -> tuple[fmpq, fmpq]:
        """A lower bound from one group of each module, and the union bound over all groups."""
        reliability, every, one_of_each = self._reliability(), Counter[Module](), Counter[Module]()
        for module, copies in self._decomposition.modules.items():
            alone = single_groups(module)
            every.update({single: copies * groups for single, groups in alone.items()})
            one_of_each[alone.most_common(1)[0][0]] += copies
        lost = sum((1 - reliability.of(single)) * groups for single, groups in every.items())
        return self._from_disjoint(one_of_each)[0], reliability.ring.mean(lost)

    def bounds(self) -> ChanceBounds:
        lower, upper = fmpq(0), fmpq(1)
        with suppress(LimitError):
            try:
                lower, upper = self._from_disjoint(self._decomposition.modules)
            except LimitError:
                lower, upper = self._from_single_groups()
        return ChanceBounds.between(max(lower, self.by_one_kind()), upper)

    def sample(self) -> Sampled:
        numbering, width = Numbering(self.tree), self.tolerance.width
        decodes = [float(self.tolerance.decodes(missing)) for missing in range(width + 1)]
        group = group_finder(numbering, self.domain, width, self.rows)

        def loss(missing: Iterable[int]) -> float:
            return 1 - math.prod(map(decodes.__getitem__, Counter(map(group, missing)).values()))

        return sample_parts_down(self.parts_down, numbering.parts, loss)
