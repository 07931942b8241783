"""The form of each result of `system`: which causes it has, and which method finds their terms."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cached_property
from itertools import chain, pairwise

import sympy

from exactrel.arithmetic.expressions.unevaluated import (
    Named,
    UnevaluatedPowers,
    evaluated,
    literal,
)
from exactrel.arithmetic.symbols import Symbols
from exactrel.models.common.leading_terms import LeadingForm, LeadingForms, Term, Vocabulary
from exactrel.models.system.forms.burst_states import BurstStates
from exactrel.models.system.forms.failures import Failure, LossByMissing
from exactrel.models.system.forms.fixed_groups import FixedLayout
from exactrel.models.system.forms.one_chunk import OneChunkLayout
from exactrel.models.system.forms.random_groups import RandomLayout
from exactrel.models.system.forms.series import SeriesTerms, subscript
from exactrel.models.system.forms.symbols import (
    COUNT_SYMBOLS,
    OBJECT_RATE,
    burst_symbols,
    cause_of,
)
from exactrel.models.system.options import SystemOptions
from exactrel.storage.bursts import BURSTS
from exactrel.storage.causes import READ_ERRORS
from exactrel.storage.description import Description
from exactrel.storage.groups import FixedGroups, RandomGroups
from exactrel.storage.hardware import KINDS, topmost
from exactrel.support.errors import LimitError

_PER_PARENT = {"hosts_per_rack": "host", "drives_per_host": "drive"}


class SystemForms(LeadingForms):
    """What is not given stays a symbol: lam and mu, lam_host and mu_host and so on, h, and counts.

    `system` has the number in `open_counts` for each count that is open, and the forms its symbol.
    """

    def __init__(
        self, options: SystemOptions, system: Description, open_counts: Mapping[str, int], unit: str
    ) -> None:
        assert isinstance(system.groups, FixedGroups | RandomGroups)
        self.options, self.system, self.groups = options, system, system.groups
        self.open_counts, self.numbers = open_counts, Symbols(unit=unit)
        self.width, self._series_terms = self.groups.code.width, dict[bool, SeriesTerms]()

    # Counts

    @cached_property
    def _totals(self) -> dict[str, sympy.Expr]:
        """The parts of each kind, from the top down."""
        totals, growth = {}, sympy.S.One
        for kind, count in self.system.counts.items():
            for option, example in self.open_counts.items():
                if _PER_PARENT.get(option, option.removesuffix("s")) == kind:
                    growth *= sympy.Symbol(COUNT_SYMBOLS[option]) / example
            totals[kind] = count * growth
        return totals

    @cached_property
    def _group_count(self) -> sympy.Expr | None:
        """None if every possible group holds data."""
        drives = self._totals["drive"]
        if isinstance(self.groups, FixedGroups):
            return drives / self.width
        if "groups" in self.open_counts:
            return sympy.Symbol(COUNT_SYMBOLS["groups"])
        if self.groups.count is None:
            return None
        count = self.numbers.of(self.groups.count)
        return count * drives / self.system.hardware.drives if self.options.is_spread else count

    def _layout(self, of_one_group: bool) -> OneChunkLayout | None:
        """None unless the failure domains are equal, and a group has one chunk in each at most."""
        groups, counts = self.groups, self.system.counts
        kinds = [kind for kind in KINDS[KINDS.index(groups.domain) :] if kind in counts]
        is_irregular = groups.rows if isinstance(groups, FixedGroups) else groups.inner_domain
        if is_irregular or counts[groups.domain] < self.width:
            return None
        for kind in kinds:
            parts = topmost(self.system.hardware, kind)
            if any(part.drives * counts[kind] != counts["drive"] for part in parts):
                return None
        if any(counts[below] % counts[above] for above, below in pairwise(kinds)):
            return None
        domains = self._totals[groups.domain]
        per_domain = {kind: literal(self._totals[kind] / domains) for kind in kinds}
        shape = groups.domain, domains, per_domain, self.width
        if of_one_group:
            return OneChunkLayout(*shape)
        return FixedLayout(*shape) if groups.is_fixed else RandomLayout(*shape, self._group_count)

    # Rates

    def _rate(self, per_second: Fraction | None, symbol: str) -> sympy.Expr:
        return (
            sympy.Symbol(symbol) if per_second is None else literal(self.numbers.rate(per_second))
        )

    def _lone_failure(self, kind: str) -> Failure | None:
        """None if the parts of this kind differ in their times."""
        system = self.system
        times = {(system.loss_rate_of(p), system.rebuild_time_of(p)) for p in system.parts(kind)}
        if len(times) > 1:
            return None
        rate, time = times.pop()
        lam, mu = f"lam{subscript(kind)}", f"mu{subscript(kind)}"
        rates = self._rate(rate, lam), self._rate(time and 1 / time, mu)
        return Failure(subscript(kind), kind, kind, 1, Fraction(0), *rates)

    def _lone_failures(self, kinds: set[str]) -> list[Failure] | None:
        """From the top down, without those whose rate is zero. None if some parts differ."""
        found = [self._lone_failure(kind) for kind in self.system.counts if kind in kinds]
        return None if None in found else [f for f in found if f and f.rate != 0]

    @cached_property
    def _bursts(self) -> list[Failure]:
        found = []
        for burst, suffix in burst_symbols(self.options):
            time = self.system.burst_time(burst)
            rate = self._rate(burst.rate, burst.symbol)
            repair_rate = self._rate(time and 1 / time, f"mu{suffix}")
            size = burst.count or 0, burst.probability or Fraction(0)
            found.append(Failure(suffix, burst.kind, burst.scope, *size, rate, repair_rate))
        return found

    def _read_error(self, of_object: bool) -> sympy.Expr:
        """That a rebuild meets one in a group, or in one object's bytes."""
        system, groups, symbol = self.system, self._group_count, sympy.Symbol("h")
        if not system.read_errors.can_occur:
            return symbol
        assert groups is not None  # Read errors need the size of a chunk.
        fill = self.numbers.of(system.fill)
        drives_read = self.groups.code.data * fill * self._totals["drive"] / (groups * self.width)
        if of_object and system.drive_size:
            in_object = self.numbers.of(self.options.file_size.value / system.drive_size)
            drives_read = sympy.Min(in_object, drives_read)
        chance = system.read_errors.chance(drives_read, system.drive_size, UnevaluatedPowers()).yes
        return chance if chance.is_Rational else Named(symbol, chance)

    # Terms

    def _series(self, of_one_group: bool) -> SeriesTerms:
        if of_one_group not in self._series_terms:
            terms = SeriesTerms(self.system, self.numbers.unit, self._group_count, of_one_group)
            self._series_terms[of_one_group] = terms
        return self._series_terms[of_one_group]

    def _covering(self, failures: list[Failure] | None, of_object: bool) -> OneChunkLayout | None:
        """The layout, if its formulas hold for these failures. They do if the hardware is open."""
        layout = self._layout(of_object)
        return (
            layout
            if layout and failures is not None and all(map(layout.covers, failures))
            else None
        )

    def _lone_terms(self, cause: str, kinds: set[str], of_object: bool) -> Iterator[Term]:
        tolerance = self.groups.code.tolerance
        outright = LossByMissing.of(tolerance)
        if cause == READ_ERRORS:
            failures, error = self._lone_failures(kinds), self._read_error(of_object)
            if failures is None or not (layout := self._covering(failures, of_object)):
                return self._series(of_object).of_read_errors(kinds, error)
            return layout.added_terms(
                failures, failures, LossByMissing.of(tolerance, error), outright
            )
        largest = next(kind for kind, loss in self.system.losses.items() if loss.name == cause)
        failures = self._lone_failures(kinds.intersection(KINDS[KINDS.index(largest) :]))
        if failures is None or not (layout := self._covering(failures, of_object)):
            return self._series(of_object).of_part(largest, kinds)
        return layout.terms(failures, [f for f in failures if f.kind == largest], outright)

    def _burst_terms(self, cause: str, kinds: set[str], of_object: bool) -> Iterator[Term]:
        if (lone := self._lone_failures(kinds)) is None:
            raise LimitError("a closed form for bursts needs equal times for all parts of a kind")
        failures, tolerance = self._bursts + lone, self.groups.code.tolerance
        outright, layout = LossByMissing.of(tolerance), self._covering(failures, of_object)
        loss = (
            outright
            if cause == BURSTS
            else LossByMissing.of(tolerance, self._read_error(of_object))
        )
        if layout and cause == BURSTS:
            return layout.terms(failures, self._bursts, outright)
        if layout:
            return layout.added_terms(failures, self._bursts, loss, outright)
        states = BurstStates(self.system, failures, self._group_count, of_object)
        return states.terms(outright) if cause == BURSTS else states.terms(loss, outright)

    def _terms(self, cause: str, kinds: set[str], of_object: bool = False) -> Iterator[Term]:
        """With no lone failures but of these kinds. Read errors count with and without bursts."""
        if cause != BURSTS:
            yield from self._lone_terms(cause, kinds, of_object)
        if cause in (BURSTS, READ_ERRORS) and self._bursts:
            yield from self._burst_terms(cause, kinds, of_object)

    def form(self, result: str) -> LeadingForm:
        system = self.system
        given = {"drive", *system.failing}
        if cause := cause_of(result):
            terms = self._terms(cause, given if cause in (READ_ERRORS, BURSTS) else set(KINDS))
        else:
            drives, *others = system.causes
            causes = [drives, *(cause for cause in others if cause.loses_data(system.setting))]
            each = (self._terms(cause.name, given, result == OBJECT_RATE) for cause in causes)
            terms = chain.from_iterable(each)
        kept = tuple(term for term in terms if term.coefficient != 0)
        return LeadingForm(kept, is_inverse=not cause and result != OBJECT_RATE)

    def vocabulary(self, result: str) -> Vocabulary:
        code, totals = self.groups.code, self._totals
        values = {"k": code.data, "m": code.parity, "n": code.width}
        values |= {"data": code.data, "parity": code.parity}
        if (
            self.system.read_errors.can_occur or cause_of(result) == READ_ERRORS
        ):  # Else it is hours.
            values["h"] = self._read_error(of_object=result == OBJECT_RATE)
        counts = {f"{kind}s": total for kind, total in totals.items()}
        if "host" in totals:
            counts["drives_per_host"] = totals["drive"] / totals["host"]
        if "host" in totals and "rack" in totals:
            counts["hosts_per_rack"] = totals["host"] / totals["rack"]
        if self._group_count is not None:
            counts["groups"] = self._group_count
        values |= counts | {
            COUNT_SYMBOLS[name]: n for name, n in counts.items() if name in COUNT_SYMBOLS
        }
        if len(totals) > 1:  # The drives are then no symbol, and d is days.
            del values[COUNT_SYMBOLS["drives"]]
        failure_rates = set()
        for failure in [*filter(None, map(self._lone_failure, totals)), *self._bursts]:
            names = {f"lam{failure.name}", *map(str, evaluated(failure.rate).free_symbols)}
            values |= dict.fromkeys(names, failure.rate) | {
                f"mu{failure.name}": failure.repair_rate
            }
            failure_rates |= names
        examples = {COUNT_SYMBOLS[option]: count for option, count in self.open_counts.items()}
        return Vocabulary({name: sympy.S(x) for name, x in values.items()}, failure_rates, examples)
