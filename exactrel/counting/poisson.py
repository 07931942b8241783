"""Garwood's exact confidence interval for the mean of a Poisson count."""

from fractions import Fraction
from functools import lru_cache
from statistics import NormalDist

from flint import arb

from exactrel.arithmetic.errors import LimitError
from exactrel.arithmetic.numbers import precision, to_fmpq
from exactrel.arithmetic.rounding import round_fraction

DIGITS = 30
_BITS = 400


def _at_least(count: int, mean: arb) -> tuple[arb, arb]:
    """The chance of this count or more, and its derivative in the mean."""
    slope = ((count - 1) * mean.log() - mean - arb(count).lgamma()).exp()
    term = total = slope * mean / count
    while True:
        count += 1
        term = term * mean / count
        total += term
        if count + 1 > mean and term < total * arb((1, -_BITS // 2)):
            ratio = mean / (count + 1)
            return total + (term * ratio / (1 - ratio)).union(0), slope


def _mean_at(count: int, chance: Fraction, upward: bool) -> Fraction:
    """The mean at which this count or more has this chance, rounded in the direction given."""
    z = NormalDist().inv_cdf(float(chance))
    with precision(_BITS):
        # Newton's method from Wilson and Hilferty's guess. Only the last test proves anything.
        mean = arb(count * max(1 - 1 / (9 * count) + z / (3 * count**0.5), 0.01) ** 3)
        for _ in range(200):
            tail, slope = _at_least(count, mean)
            step = ((tail - to_fmpq(chance)) / slope).mid()
            mean = (mean - step).max(mean / 4).min(mean * 2).mid()
            if abs(step) < mean * arb(10) ** (-DIGITS - 5):
                break
        rounded = round_fraction(mean.fmpq(), DIGITS)
        bound = Fraction(rounded.upper if upward else rounded.lower)
        tail, _ = _at_least(count, arb(to_fmpq(bound)))
        if not (tail > to_fmpq(chance) if upward else tail < to_fmpq(chance)):
            raise LimitError("the confidence interval could not be proven")
    return bound


@lru_cache(64)
def poisson_interval(count: int, confidence: Fraction) -> tuple[Fraction, Fraction]:
    """Rounded outward to DIGITS digits."""
    tail = (1 - confidence) / 2
    return _mean_at(count, tail, False) if count else Fraction(0), _mean_at(
        count + 1, 1 - tail, True
    )
