"""A model's chain, listed in full for export."""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from flint import fmpq

from exactrel.arithmetic.errors import MissingInputError, NotExactError
from exactrel.arithmetic.numbers import Balls, Number, Rationals, precision, to_fmpq
from exactrel.arithmetic.rounding import round_fraction
from exactrel.markov.table import RateTable
from exactrel.models.base import ChainModel

ROUNDED_DIGITS = 50


@dataclass(frozen=True)
class Listing:
    states: list[str]
    """The start comes first and loss last."""
    transitions: list[tuple[int, int, Number]]
    symbols: list[str]
    unit: str
    notes: list[str]
    """Single lines of ASCII, safe in any format's comments."""

    def written(self, prism_names: Mapping[str, str] | None = None) -> list[tuple[int, int, str]]:
        """The transitions, with their rates as text."""
        if self.symbols:
            from exactrel.formats.printing import rate_text

            return [(i, j, rate_text(rate, prism_names)) for i, j, rate in self.transitions]
        # Without the decimal points, PRISM readers overflow on long whole numbers.
        pattern = r"\g<0>" if prism_names is None else r"\g<0>.0"
        return [(i, j, re.sub("[0-9]+", pattern, str(rate))) for i, j, rate in self.transitions]


def comment_text(text: str) -> str:
    return json.dumps(text)[1:-1]


def _rounded(rate: Number) -> fmpq:
    value = round_fraction(rate.mid().fmpq(), ROUNDED_DIGITS).value
    return fmpq(*value.as_integer_ratio())


def _rates(model: ChainModel, unit: str) -> tuple[RateTable, list[Number], list[str]]:
    """The table, its rates in order as fractions or expressions, and the symbols in them."""
    chain = model.chain()
    write: Callable[[Number], fmpq]
    try:
        try:
            table, write = chain.table(Rationals(unit=unit)), to_fmpq
        except NotExactError:
            with precision(1024):
                table, write = chain.table(Balls(bits=1024, unit=unit)), _rounded
        return table, [write(rate) for row in table.rows for rate in row.values()], []
    except MissingInputError:
        from exactrel.arithmetic.symbols import Symbols
        from exactrel.formats.printing import with_rational_constants

        table = chain.table(Symbols(unit=unit))
        rates = [
            with_rational_constants(r, ROUNDED_DIGITS) for row in table.rows for r in row.values()
        ]
        return table, rates, sorted({s.name for rate in rates for s in rate.free_symbols})


def list_chain(model: ChainModel, unit: str) -> Listing:
    table, rates, symbols = _rates(model, unit)
    names = list(map(model.chain().label, table.states))
    loss = "loss"
    while loss in names:
        loss += "_"
    ends = [
        (i, j % (len(names) + 1), rate)
        for i, row in enumerate(table.rows)
        for j, rate in row.items()
    ]
    inputs = ", ".join(f"{name} {value}" for name, value in model.inputs().items())
    notes = [f"exactrel {model.name}: {inputs}", f"Rates are per {unit}."]
    if any(type(rate) is not type(new) or rate != new for (_, _, rate), new in zip(ends, rates)):
        notes.append(f"Approximation: rates are rounded to {ROUNDED_DIGITS} digits.")
    notes += [f"Assumed: {assumption}." for assumption in model.assumptions()]
    transitions = [(i, j, rate) for (i, j, _), rate in zip(ends, rates)]
    return Listing([*names, loss], transitions, symbols, unit, list(map(comment_text, notes)))
