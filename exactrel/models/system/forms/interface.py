"""What `System` needs for closed forms: its open counts, its derivable results and their notes."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self

from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.arithmetic.results import PER_TIME, Measure
from exactrel.models.common.leading_terms import LeadingForms, LeadingTermModel
from exactrel.models.common.remarks import without_effect
from exactrel.models.system import bursts, remarks
from exactrel.models.system.forms import open_counts
from exactrel.models.system.forms.symbols import (
    COUNT_SYMBOLS,
    NO_FORM_OF_A_MAPPING,
    OBJECT_RATE,
    burst_symbols,
    rate_name,
)
from exactrel.models.system.options import SystemOptions
from exactrel.storage.bursts import BURSTS
from exactrel.storage.causes import DRIVES, READ_ERRORS
from exactrel.storage.description import Description
from exactrel.support.caching import remembered
from exactrel.support.errors import LimitError, MissingInputError

LEADING = "the terms of the lowest order as failures become rare"
ONLY_SOLVED = (
    "a two-level code (`local_data`) can be solved, but not derived, simulated or verified"
)


class ClosedForms(LeadingTermModel, SystemOptions):
    """The part of `System` that `derive` uses."""

    counting_symbols: ClassVar[frozenset[str]] = frozenset(COUNT_SYMBOLS.values())

    @cached_property
    @abstractmethod
    def description(self) -> Description: ...

    @cached_property
    def _open_counts(self) -> dict[str, int]:
        """By option, the number that stands in for each in `_example`."""
        return open_counts.examples(self)

    @cached_property
    def _example(self) -> Self:
        return replace(self, **self._open_counts)

    @cached_property
    def _lacks_counts(self) -> bool:
        """Whether there is no `description`. With hosts alone there is one, though D is open."""
        try:
            _ = self.description
        except MissingInputError:
            if not self._open_counts:
                raise
            return True
        return False

    @cached_property
    def _for_forms(self) -> Description:
        if not self._open_counts:
            return self.description
        return open_counts.with_open_counts(self._example.description, self, self._open_counts)

    @remembered
    def _leading_forms(self, unit: str) -> LeadingForms:
        from exactrel.models.system.forms.results import SystemForms

        if self.has_local_code:
            raise LimitError(ONLY_SOLVED)
        if self._for_forms.is_listed:
            raise LimitError(NO_FORM_OF_A_MAPPING)
        has_drives = self.counts_drives or self._open_counts.keys() - {"groups"}
        if not (has_drives or self.leaves_out_drives):
            raise MissingInputError(
                "give `drives` or `drives_per_host`: a closed form leaves them open only if each "
                "chunk of a group has a failure domain of its own, with no larger parts around it"
            )
        return SystemForms(self, self._for_forms, self._open_counts, unit)

    def _leading_measures(self) -> dict[str, Measure]:
        def only_derived(numbers: Numbers) -> Number:
            raise LimitError("it is a closed form; use derive")

        system = self.description
        kinds = {*system.counts, *(["host"] if "hosts_per_rack" in self._open_counts else [])}
        larger = (c.name for kind, c in system.losses.items() if kind != "drive" and kind in kinds)
        causes = [DRIVES, READ_ERRORS, *larger, *([BURSTS] if system.bursts else [])]
        term = Measure(only_derived, PER_TIME, approximation=LEADING, derivable=True, aside=True)
        return dict.fromkeys(map(rate_name, causes), term)

    def _awaiting_counts(self, measure: Measure) -> Measure:
        """A measure of the example as one of this system, whose number asks for the counts."""
        return Measure(
            lambda numbers: self.description,
            measure.units,
            approximation=measure.approximation,
            derivable=measure.derivable,
            aside=measure.aside,
        )

    def _notes_with_open_counts(self) -> list[str]:
        system = self._for_forms
        of_example = set(bursts.warnings(system))
        why = "while a count is a symbol: rebuild times are then symbols too"
        derived = without_effect(self, (bool(self.rebuild_speed), "rebuild_speed", why))
        return [*derived, *(n for n in remarks.notes(self, system) if n not in of_example)]

    def derivation_caveat(self, name: str) -> str:
        return f"for each cause that is given, {LEADING}" if name in ("mtble", OBJECT_RATE) else ""

    def _burst_notes(self) -> Iterator[str]:
        for burst, suffix in burst_symbols(self):
            meanings = [f"{burst.symbol} is its rate"] if burst.rate is None else []
            if self._for_forms.burst_time(burst) is None:
                meanings.append(f"1/mu{suffix} is the time to rebuild what it destroys")
            if meanings:
                yield f"for `{burst.option}` {burst}, {' and '.join(meanings)}"

    def symbol_notes(self, unit: str) -> list[str]:
        return [
            f"what is not given is a symbol: lam a rate of failure and 1/mu a rebuild time, in {unit}",
            "h is the chance that a group's rebuild meets a read error",
            *self._burst_notes(),
        ]
