"""Chances, times and nines as the sentences of any answer give them, rounded to about two digits."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

from exactrel.arithmetic.quantities import SECONDS
from exactrel.arithmetic.rounding import wide_context

_THOUSANDS = ("million", "billion", "trillion")
_TWO_DIGITS = wide_context(2)
LIKELY = Decimal("0.1")
"""From here up, odds such as 1 in 1.1 are harder to read than a percentage."""
CREDIBLE_NINES = 15
OUTSIDE_CAUSES = (
    f"Past about {CREDIBLE_NINES} nines, causes outside the model decide: bugs, mistakes and "
    "disasters are far likelier than this."
)


def odds(probability: Decimal) -> str:
    """A chance in words. A likely one is a percentage, rounded up.

    >>> odds(Decimal("4.41e-8")), odds(Decimal("0.00081")), odds(Decimal("3e-20"))
    ('1 in 23 million', '1 in 1,200', '1 in 3.3e19')
    >>> odds(Decimal("0.902"))
    '91%'
    """
    if probability >= LIKELY:
        return f"{Context(2, ROUND_CEILING).multiply(min(probability, Decimal(1)), 100):f}%"
    one_in = _TWO_DIGITS.divide(1, probability)
    group = one_in.adjusted() // 3
    if group < 2:
        return f"1 in {one_in:,f}"
    if group - 2 < len(_THOUSANDS):
        return f"1 in {one_in.scaleb(-3 * group):f} {_THOUSANDS[group - 2]}"
    return f"1 in {one_in:e}".replace("+", "")


def two_digits(number: Fraction) -> str:
    """Round for a sentence, also beyond the range of a float.

    >>> [two_digits(Fraction(text)) for text in ("24", "1.74", "5040", "1e400")]
    ['24', '1.7', '5,000', '1e400']
    """
    rounded = _TWO_DIGITS.divide(number.numerator, number.denominator)
    if -5 < rounded.adjusted() < 9:
        return f"{rounded:,f}"
    return f"{_TWO_DIGITS.normalize(rounded):e}".replace("+", "")


def rough_time(seconds: Fraction) -> str:
    unit = next((u for u in ("y", "d", "h", "min") if seconds >= 2 * SECONDS[u]), "s")
    return f"about {two_digits(seconds / SECONDS[unit])} {unit}"


def nines_floor(nines: Decimal, places: int = 1) -> Decimal:
    """Finite nines, rounded down to so many decimal places, so that a floor stays one.

    >>> str(nines_floor(Decimal("4.999"))), str(nines_floor(Decimal(7), places=2))
    ('4.9', '7.00')
    """
    return nines.quantize(Decimal(1).scaleb(-places), ROUND_FLOOR)


def nines_gained(before: Decimal, after: Decimal, should_help: bool) -> str:
    """How far a what-if change moves the nines, and a remark if it was meant to help and does not.

    >>> [nines_gained(Decimal(5), Decimal(x), True) for x in ("5.44", "5.01", "4.99")]
    ['+0.4', '0.0', '0.0, no help here']
    """
    if not (before.is_finite() and after.is_finite()):
        return ""
    rounded = round(after - before, 1)
    gain = f"{rounded:+f}" if rounded else "0.0"
    return f"{gain}, no help here" if should_help and after <= before else gain


def outside_causes(nines: Decimal) -> list[str]:
    """A caution, if there are more nines than any real system can be trusted to have."""
    return [OUTSIDE_CAUSES] if nines.is_finite() and nines >= CREDIBLE_NINES else []
