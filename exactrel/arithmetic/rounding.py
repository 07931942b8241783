"""Round fractions and balls to decimals, with the direction of each rounding proven."""

from decimal import MAX_EMAX, MIN_EMIN, ROUND_HALF_EVEN, Context, Decimal
from typing import NamedTuple

from flint import arb, fmpq, fmpz

from exactrel.arithmetic.numbers import precision
from exactrel.support.errors import LimitError


class Rounded(NamedTuple):
    """The true value rounded down, to nearest and up, all to the same number of digits."""

    lower: Decimal
    value: Decimal
    upper: Decimal


def wide_context(digits: int, rounding: str = ROUND_HALF_EVEN) -> Context:
    """Decimal arithmetic to so many digits, at any exponent that a result can have."""
    return Context(digits, rounding, MIN_EMIN, MAX_EMAX)


def _decimal(significand: fmpz, exponent: int, digits: int) -> Decimal:
    text = str(abs(significand))
    if len(text) > digits:  # Rounded up to the next power of ten.
        text, exponent = text[:-1], exponent + 1
    if abs(exponent) + digits >= MAX_EMAX:
        raise LimitError("its decimal exponent has more than 18 digits")
    return Decimal(f"{'-' if significand < 0 else ''}{text}E{exponent}")


def _magnitude(x: arb) -> int:
    """The floor of log10|x|, or one off it, for a nonzero x."""
    _, exponent = x.mid().man_exp()
    with precision(64 + exponent.bit_length()):
        return int((x.abs_upper().log() / arb(10).log()).mid().floor().unique_fmpz())


def _round_scaled(scaled: fmpq, exponent: int, digits: int) -> Rounded:
    """Round scaled × 10^exponent, where `scaled` has about `digits` digits before the point."""
    while abs(scaled) >= fmpz(10) ** digits:
        scaled, exponent = scaled / 10, exponent + 1
    while abs(scaled) < fmpz(10) ** (digits - 1):
        scaled, exponent = scaled * 10, exponent - 1
    # fmpq.round goes through Python's Fraction, whose gcd takes seconds on a long one.
    floor, rest = divmod(scaled.p, scaled.q)
    rounds_up = 2 * rest > scaled.q or (2 * rest == scaled.q and floor % 2 == 1)
    ends = floor, floor + int(rounds_up), scaled.ceil()
    return Rounded(*(_decimal(end, exponent, digits) for end in ends))


def round_fraction(x: fmpq, digits: int) -> Rounded:
    """Round to so many significant digits; a tie goes to the even digit."""
    if x == 0:
        return Rounded(Decimal(0), Decimal(0), Decimal(0))
    with precision(64):
        exponent = _magnitude(arb(x)) - digits + 1
    return _round_scaled(x / fmpq(10) ** exponent, exponent, digits)


def round_ball(x: arb, digits: int) -> Rounded | None:
    """Round to so many digits, or give None if the ball's two ends round differently."""
    if x.is_zero():
        return round_fraction(fmpq(0), digits)
    if not x.is_finite() or x.rel_accuracy_bits() < 2:
        return None
    exponent = _magnitude(x) - digits + 1
    with precision(max(x.bits(), 4 * digits) + 128 + exponent.bit_length()):
        ten = arb(10) ** abs(exponent)
        scaled = x / ten if exponent > 0 else x * ten
        low, high = (
            _round_scaled(end.fmpq(), exponent, digits) for end in (scaled.lower(), scaled.upper())
        )
    return Rounded(low.lower, low.value, high.upper) if low.value == high.value else None


def decimal_text(x: Decimal) -> str:
    """Write every digit of x, in plain form where that needs no padding.

    >>> decimal_text(Decimal("4.0611E+12")), decimal_text(Decimal("57.140"))
    ('4.0611e+12', '57.140')
    """
    if not x.is_finite():
        return "inf"
    if -4 <= x.adjusted() < min(len(x.as_tuple().digits), 9):
        return f"{x:f}"
    return f"{x:e}"
