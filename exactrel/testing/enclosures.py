"""Proven bounds on a value, compared exactly at any magnitude."""

import numbers
from decimal import ROUND_CEILING, Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from exactrel.arithmetic.quantities import Dimension, parse_quantity
from exactrel.arithmetic.results import Result
from exactrel.arithmetic.rounding import wide_context
from exactrel.models.base import Model
from exactrel.support.errors import NotExactError

DIGITS = 40
_UPWARDS = wide_context(2 * DIGITS, ROUND_CEILING)
_SHOWN = wide_context(20)

End = Fraction | Decimal
"""A Decimal stays one: it may be infinite, or have an exponent too large to write out."""


def best_result(model: Model, result: str | None, **options: Any) -> Result:
    """Solve to many digits, with the exact fraction if there is one."""
    try:
        return model.solve(result, digits=DIGITS, exact=True, **options)
    except NotExactError:
        return model.solve(result, digits=DIGITS, **options)


def _text(value: Decimal) -> str:
    short = _SHOWN.normalize(value)
    return f"{short:f}" if -5 <= short.adjusted() < _SHOWN.prec else f"{short:e}"


def _negated(end: End) -> End:
    return end.copy_negate() if isinstance(end, Decimal) else -end


def _raised(end: End, rel_error: Fraction) -> End:
    """At least end + |end| * rel_error."""
    if isinstance(end, Fraction):
        return end + abs(end) * rel_error
    if not rel_error or end.is_infinite():
        return end
    factor = _UPWARDS.divide(rel_error.numerator, rel_error.denominator)
    return _UPWARDS.fma(end.copy_abs(), factor, end)


class Enclosure(NamedTuple):
    """An interval that is proven to hold a value, and that value as text for messages."""

    lower: End
    upper: End
    text: str

    @staticmethod
    def of_result(result: Result) -> "Enclosure":
        if result.sampled:
            raise AssertionError(f"nothing is proven of {result!r}, so it cannot be checked")
        lower, upper, value = map(_text, (result.lower, result.upper, result.value))
        text = f"between {lower} and {upper}" if result.bound else value
        text = f"{text} {result.unit}".rstrip()
        if result.exact is None:
            return Enclosure(result.lower, result.upper, text)
        return Enclosure(result.exact, result.exact, text)

    @staticmethod
    def of_number(number: Any) -> "Enclosure":
        """A float means its shortest decimal. The number must not be NaN."""
        if isinstance(number, numbers.Rational):
            exact = Fraction(int(number.numerator), int(number.denominator))
            rounded = _UPWARDS.divide(exact.numerator, exact.denominator)
            return Enclosure(exact, exact, _text(rounded))
        if isinstance(number, numbers.Real | Decimal):
            return Enclosure(Decimal(str(number)), Decimal(str(number)), str(number))
        quantity = parse_quantity(number, Dimension.NUMBER)
        end = Decimal("Infinity") if quantity.infinite else quantity.value
        return Enclosure(end, end, quantity.text)

    def widened(self, rel_error: Fraction) -> "Enclosure":
        lower = _negated(_raised(_negated(self.lower), rel_error))
        return Enclosure(lower, _raised(self.upper, rel_error), self.text)

    def is_below(self, other: "Enclosure") -> bool:
        """Whether this value is proven to be less than the other."""
        return self.upper < other.lower
