"""The distinct rates of a user's chain. Each has a number, is checked once, and is computed once."""

from collections.abc import Collection, Container, Mapping
from contextlib import nullcontext
from dataclasses import replace
from fractions import Fraction

from flint import arb, ctx, fmpq

from exactrel.arithmetic.expressions.definitions import Placed, expansion_check, in_dependency_order
from exactrel.arithmetic.expressions.evaluation import Evaluator
from exactrel.arithmetic.expressions.grammar import Node
from exactrel.arithmetic.numbers import Balls, Number, Numbers, precision, to_fmpq
from exactrel.arithmetic.quantities import SECONDS, TIME_UNITS, Dimension, parse_quantity
from exactrel.markov.table import table_bytes
from exactrel.models.chain.parts import Written
from exactrel.support.budget import check_memory
from exactrel.support.errors import InputError, MissingInputError, located

ZERO = 0
"""The number of every rate that is proven to be zero."""
_SIGN_BITS = (128, 512, 2048, 8192, 32768)


def plain_rate(written: Written) -> Fraction | None:
    """The rate per second, if the whole text is one such as 2/y."""
    names = written.node.names()
    # In saved files, 1/ms and 1/month have a symbol below the line; 1/1month has a time.
    if len(names) != 1 or names[0].lower() not in TIME_UNITS:
        return None
    try:
        return parse_quantity(written.text, Dimension.RATE).value
    except InputError:
        return None


def with_unit(written: Written, taken: Container[str], unit: str) -> Placed:
    """A whole text such as 2/y is a rate with a unit, unless y is taken as a name."""
    rate = plain_rate(written)
    if rate is None or written.node.names()[0] in taken:
        return Placed(written.node, written.where)
    return Placed(Node("number", value=rate * SECONDS[unit]), written.where)


class Rates:
    def __init__(
        self, definitions: Mapping[str, Placed], unit: str, failure_rates: Collection[str] | None
    ) -> None:
        self.definitions, self.unit, self.failure_rates = definitions, unit, failure_rates
        self.order = in_dependency_order(definitions)
        self.written = [Placed(Node("number"), "")]
        self.exact: list[fmpq | None] = [fmpq(0)]
        self.spare_bits = [0]
        """A precision at which each is proven positive, however much cancels in it.

        Unless it is a fraction, it is computed with this much to spare, so that none is doubtful.
        """
        self._check_expansion = expansion_check(definitions)
        self._probes: dict[int, _NamedValues] = {}
        self._probe(_SIGN_BITS[0])

    def _probe(self, bits: int) -> "_NamedValues":
        if bits not in self._probes:
            with precision(bits):
                self._probes[bits] = _NamedValues(self, Balls(bits=bits))
        return self._probes[bits]

    def add(self, rate: Placed, noun: str = "rate") -> int:
        value, bits = self._signed(rate)
        if value is not None and not value > 0:
            with located(rate.where):
                _checked(value, noun)
            return ZERO
        self.written.append(rate)
        self.exact.append(value if isinstance(value, fmpq) else None)
        self.spare_bits.append(bits)
        return len(self.written) - 1

    def _signed(self, rate: Placed) -> tuple[Number | None, int]:
        """A value whose sign is certain, or None if it holds a symbol; and the precision."""
        if rate.node.kind == "number":
            return to_fmpq(rate.node.value), _SIGN_BITS[0]
        self._check_expansion(rate)
        for bits in _SIGN_BITS:
            with precision(bits):
                try:
                    value = self._probe(bits).value_of(rate)
                except MissingInputError:
                    return None, bits
                if isinstance(value, fmpq) or value < 0 or _sure(value):
                    return value, bits
        raise InputError(
            f"{rate.where}: it cannot be proven to be zero or positive; write it more simply"
        )

    def undefined_names(self) -> list[str]:
        """The names that the rates so far and the definitions use, and that have no value."""
        used = (
            n for each in (*self.written, *self.definitions.values()) for n in each.node.names()
        )
        return [name for name in dict.fromkeys(used) if name not in self.definitions]

    def is_failure_rate(self, name: str) -> bool:
        if self.failure_rates is None:
            return name.lower().startswith(("lam", "λ"))
        return name in self.failure_rates


def value_for(name: str) -> str:
    """What a message calls the missing value of a name."""
    return f"a value for {name} (`parameters`)"


class _NamedValues:
    """The values of a chain's names in one number system."""

    def __init__(self, rates: Rates, numbers: Numbers) -> None:
        if isinstance(numbers, Balls):
            check_memory(table_bytes(0, 2 * len(rates.order), numbers.bits), "the chain's rates")
        self.rates, self.numbers = rates, numbers
        self.values: dict[str, Number] = {}
        self.scaled: set[str] = set()
        self.missing: dict[str, MissingInputError] = {}
        self.evaluate = Evaluator(numbers, self.values, SECONDS[rates.unit])
        for name in rates.order:
            try:
                self.values[name] = self.value_of(rates.definitions[name])
            except MissingInputError as error:
                self.missing[name] = error
            else:
                self._mark(name, rates.definitions[name].node.names())

    def value_of(self, expression: Placed) -> Number:
        unknown = [name for name in expression.node.names() if name not in self.values]
        for name in unknown:
            if name in self.missing:
                raise self.missing[name].with_traceback(None)
        try:
            for name in dict.fromkeys(unknown):
                self.values[name] = self.numbers.unknown(name, value_for(name))
                self._mark(name, [])
            return self.evaluate(expression.node)
        except InputError as error:
            raise type(error)(f"{expression.where}: {error}") from None

    def _mark(self, name: str, uses: list[str]) -> None:
        if self.scaled.intersection(uses):
            self.scaled.add(name)
        elif self.rates.is_failure_rate(name):
            self.scaled.add(name)
            self.values[name] = self.numbers.rare_named(name, self.values[name])


class RateValues(dict[int, Number]):
    """Each rate by its number, in one number system. Equal fractions are one object."""

    def __init__(self, rates: Rates, numbers: Numbers) -> None:
        self.rates, self.numbers = rates, numbers
        self.bits = max(numbers.bits, ctx.prec) if isinstance(numbers, Balls) else 0
        self._names: dict[Numbers, _NamedValues] = {}
        self._equal: dict[object, Number] = {}
        self._per_second = Fraction(1, SECONDS[rates.unit])
        self._per_unit = fmpq(SECONDS[numbers.unit], SECONDS[rates.unit])

    def __missing__(self, number: int) -> Number:
        numbers, exact = self.numbers, self.rates.exact[number]
        bits = self.bits + self.rates.spare_bits[number]
        if self.bits and len(self) % 64 == 0:
            check_memory(table_bytes(0, 2 * len(self.rates.exact), bits), "the chain's rates")
        if exact is not None and not numbers.symbolic and not numbers.leading:
            if (value := self._equal.get(key := (exact.p, exact.q))) is None:
                with precision(self.bits) if ctx.prec < self.bits else nullcontext():
                    value = self._equal[key] = numbers.of(exact * self._per_unit)
        elif isinstance(numbers, Balls):
            with precision(bits):
                value = self._computed(number, replace(numbers, bits=bits))
        else:
            value = self._computed(number, numbers)
        self[number] = value
        return value

    def _computed(self, number: int, numbers: Numbers) -> Number:
        if numbers not in self._names:
            self._names[numbers] = _NamedValues(self.rates, numbers)
        value = self._names[numbers].value_of(rate := self.rates.written[number])
        with located(rate.where):
            return numbers.of(_checked(value)) * numbers.rate(self._per_second)


def _sure(rate: arb) -> bool:
    return rate.is_zero() or (rate > 0 and rate.is_finite() and rate.rel_accuracy_bits() >= 16)


def _checked(rate: Number, noun: str = "rate") -> Number:
    if not isinstance(rate, fmpq | arb):
        from exactrel.arithmetic.symbols import checked_nonnegative

        return checked_nonnegative(rate)
    if rate < 0:
        with precision(64):
            size = arb(rate).str(6, radius=False)
        raise InputError(f"it is negative ({size}); a {noun} is zero or more")
    return rate
