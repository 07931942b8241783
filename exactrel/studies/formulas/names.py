"""What the names in a user's formula stand for in a model. Importing this loads sympy."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction

import sympy

from exactrel.arithmetic.numbers import Formula, Number
from exactrel.arithmetic.quantities import SECONDS
from exactrel.arithmetic.series.rarity import SCALE
from exactrel.arithmetic.symbols import MAX_STATES, Symbols
from exactrel.markov.table import explore
from exactrel.models.base import ChainModel, Model
from exactrel.support.errors import Infinite, InputError, shown

_GREEK = {"λ": "lam", "lambda": "lam", "μ": "mu", "ρ": "rho"}
_MEAN_TIMES = {"mttf": ("lam",), "mtbf": ("lam",), "mttr": ("mu", "rho")}
_SUBSCRIPTS = {
    **{word: ["d", ""] for word in ("d", "drive", "disk")},
    "node": ["n", "host"],
    "h": ["h", "host"],
}


@dataclass(frozen=True, kw_only=True)
class _Recorder(Symbols):
    """Notes each symbol that a model asks for, the values given to it, and which are rare."""

    seen: dict[str, set[Number]] = field(default_factory=dict, compare=False)
    failures: set[str] = field(default_factory=set, compare=False)
    identity: object = field(default_factory=object)

    def _note(self, symbol: str, value: Number) -> Number:
        self.seen.setdefault(symbol, set()).add(value)
        return value

    def unknown(self, symbol: str, needed: str) -> Number:
        return self._note(symbol, sympy.Symbol(symbol))

    def given(self, value: int | Fraction | None, symbol: str, needed: str) -> Number:
        return self._note(symbol, super().given(value, symbol, needed))

    def given_rate(
        self, per_second: Fraction | None, symbol: str, needed: str, default: Fraction | None = None
    ) -> Number:
        value = self._note(symbol, super().given_rate(per_second, symbol, needed, default))
        return value if value == 0 else sympy.Symbol(symbol)

    def rare(self, x: Number) -> Number:
        self.failures.update(symbol.name for symbol in sympy.S(x).free_symbols)
        return x


class Names:
    """Looks up a name such as MTTF, mu or n, in any usual spelling, among a model's `own`.

    One of the `failures` comes multiplied by SCALE, whether it is a symbol or was given. `year` is
    in the unit of the rates.
    """

    several_arrays = False

    def __init__(self, own: dict[str, Number], failures: set[str], year: Number) -> None:
        self.own, self.failures, self.year = own, failures, year
        self.symbols: set[sympy.Symbol] = set()

    def find(self, name: str) -> Number | None:
        if name in self.own:
            return self.own[name]
        lower = name.lower()
        for word, rates in _MEAN_TIMES.items():
            if lower.startswith(word):
                found = (self._rate(rate, name[len(word) :]) for rate in rates)
                rate = next((rate for rate in found if rate is not None), None)
                return None if rate is None or rate == 0 else 1 / rate
        if lower == "afr" and (rate := self._rate("lam", "")) is not None:
            return rate * self.year
        if match := re.match("|".join([*_GREEK, "lam", "mu"]), lower):
            return self._rate(_GREEK.get(match[0], match[0]), name[match.end() :])
        alike = [own for own in self.own if len(own) > 1 and own.lower() == lower]
        return self.own[alike[0]] if len(alike) == 1 else None

    def _rate(self, stem: str, suffix: str) -> Number | None:
        """Any spelling of the stem, and of a subscript such as that of lam_N."""
        suffix = suffix.lstrip("_").lower()
        wanted = _SUBSCRIPTS.get(suffix, [suffix])
        stems = [stem, *(greek for greek, plain in _GREEK.items() if plain == stem)]
        spellings = {start + mark + end for start in stems for mark in ("", "_") for end in wanted}
        found = [own for own in self.own if own.lower() in spellings]
        return self.own[found[0]] if len(found) == 1 else None

    def __getitem__(self, name: str) -> Number:
        if (value := self.find(name)) is not None:
            return value
        if name == "N" and self.several_arrays:
            raise InputError(
                "with `groups`, N could count one array's drives or all; write G or groups*G"
            )
        subscripts = [own[3:] for own in self.own if own.startswith("lam")]
        usual = [word + end for end in subscripts[:4] for word in ("MTTF", "MTTR")] + ["AFR"]
        known = [*sorted(self.own, key=lambda own: (len(own), own)), *filter(self.has, usual)]
        listed = ", ".join(known[:40]) + (", ..." if len(known) > 40 else "")
        raise InputError(f"unknown name {shown(name)}; this model knows {listed or 'none'}")

    def has(self, name: str) -> bool:
        return self.find(name) is not None


class FormulaNames(Names):
    """The names that a model asks for as it computes a result."""

    def __init__(self, model: Model, result: Formula, unit: str, variables: dict[str, Number]):
        opened, given = model.with_symbols()
        recorder = _Recorder(unit=unit)
        with suppress(Infinite):
            if isinstance(opened, ChainModel):
                chain = opened.chain()
                explore(chain.start, chain.rules(recorder), MAX_STATES)
            else:
                result(recorder)
        # A symbol that has several values, as in cells that differ, names none of them.
        values = {name: seen.pop() for name, seen in recorder.seen.items() if len(seen) == 1}
        values |= {name: value(Symbols(unit=unit)) for name, value in given.items()}
        self.failures = recorder.failures
        self.symbols = {x for value in values.values() for x in sympy.S(value).free_symbols}
        self.own = {
            name: value * SCALE if name in self.failures else value
            for name, value in values.items()
        } | variables
        self.several_arrays = isinstance(model, ChainModel) and model.has_copies
        self.own = self._sizes(model) | self.own
        rates_per = model.symbol_unit if model.takes_any_name else unit
        self.year = sympy.Rational(SECONDS["y"], SECONDS[rates_per])

    def _sizes(self, model: Model) -> dict[str, Number]:
        if model.takes_any_name:
            return {}
        sizes = {
            name: sympy.Integer(value)
            for name in model.declared()
            if type(value := getattr(model, name)) is int
        }
        if "G" not in self.own and "data" in sizes and "parity" in sizes:
            sizes["G"] = sizes["data"] + sizes["parity"]
        width = next((x for name in "GN" if (x := (sizes | self.own).get(name)) is not None), None)
        if "parity" in sizes:
            sizes["m"] = sizes["parity"]
            if width is not None:
                sizes["k"] = width - sizes["m"]
        elif "tolerate" in sizes:
            sizes["m"] = sizes["tolerate"]
        if width is not None:
            sizes["n"] = width
            if not self.several_arrays:
                sizes["N"] = width
        return sizes
