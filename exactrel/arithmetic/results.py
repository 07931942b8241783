"""Turn a formula into a result whose digits are proven.

A `Measure` is a formula that works in any arithmetic. `certify` evaluates it in ball arithmetic,
doubling the precision until the ball rounds to one decimal (Ziv's strategy), or else in exact
fractions. Out comes a `Result`: the correctly rounded value, between proven bounds.
"""

import html
import itertools
import math
import numbers as abstract
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from functools import cached_property, total_ordering
from typing import Any, Literal, NamedTuple

from flint import arb, fmpq

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import (
    Balls,
    Formula,
    Numbers,
    Rationals,
    precision,
    to_fmpq,
    to_fraction,
)
from exactrel.arithmetic.quantities import (
    Dimension,
    exact_text,
    parse_count,
    parse_quantity,
    time_unit,
)
from exactrel.arithmetic.rounding import Rounded, decimal_text, round_ball, round_fraction
from exactrel.support.errors import (
    CrossedBoundsError,
    Infinite,
    InputError,
    LimitError,
    NotExactError,
    located,
)
from exactrel.support.methods import recording

DEFAULT_DIGITS = 12
MAX_DIGITS = 100_000
GUARD_BITS = 56
SAMPLED_DIGITS = 6

TIME, PER_TIME = "{}", "1/{}"
FORMULA, SAMPLING = "formula", "Monte Carlo"
"""The methods of a result that is evaluated directly, and of one that is sampled."""
FLOOR, CEILING = "a proven floor", "a proven ceiling"
"""In a note, these say that the result is itself a bound on what its name says."""
BOUND_WORDS = {"": "", "lower": "at least ", "upper": "at most "}


class Sampled(NamedTuple):
    """An estimate in its 95% interval."""

    lower: float
    value: float
    upper: float
    samples: int
    seed: int


@dataclass(frozen=True)
class Measure:
    """A result that a model can compute, but has not computed yet.

    Parameters
    ----------
    formula : callable
        Takes `Numbers`, and returns the value in that arithmetic.
    units : str, optional
        The unit, with {} standing for the unit of time: `TIME`, `PER_TIME` or a text such as "B".
    note : str, optional
        A few words that are shown beside the value.
    approximation : str, optional
        How the formula only approximates what its name says, if it does.
    derivable : bool, default False
        Whether it has a closed form.
    chance : callable, optional
        For a probability: takes `Numbers`, and returns its `Chance`. The nines come from this.
    whole : bool, default False
        Whether it is a count, to be shown in full.
    always_exact : bool, default False
        Whether its fraction is found even if none is asked for.
    aside : bool, default False
        Whether it is only there to compare with, and so left out of sweeps.
    bound : {"", "lower", "upper"}, default ""
        Which bound the formula gives, if the value can only be bounded. It is the cautious one.
    other_end : callable, optional
        Returns the measure of the opposite bound, or None if the formula is the value itself.
    sampled : callable, optional
        Returns the estimate and its interval, if it is only sampled and nothing is proven.

    Examples
    --------
    >>> day = Measure(lambda numbers: numbers.time(Fraction(86400)), TIME)
    >>> print(certify(day, unit="h", exact=True))
    24 h
    """

    formula: Formula
    units: str = ""
    note: str = ""
    approximation: str = ""
    derivable: bool = False
    chance: Callable[[Numbers], Chance] | None = None
    whole: bool = False
    always_exact: bool = False
    aside: bool = False
    bound: Literal["", "lower", "upper"] = ""
    other_end: Callable[[], "Measure | None"] = lambda: None
    sampled: Callable[[], Sampled] | None = None

    @staticmethod
    def of_samples(sampled: Callable[[], Sampled], **details: Any) -> "Measure":
        """The measure of a Monte Carlo estimate."""
        return Measure(lambda n: n.of(Fraction(sampled().value)), sampled=sampled, **details)

    @staticmethod
    def of_chance(chance: Callable[[Numbers], Chance], **details: Any) -> "Measure":
        """The measure of a probability, from a function that gives it with its complement."""
        return Measure(lambda numbers: chance(numbers).yes, chance=chance, **details)

    @staticmethod
    def of_count(count: int, note: str = "") -> "Measure":
        """The measure of a whole number that is known already."""
        return Measure(lambda numbers: numbers.of(count), note=note, whole=True)

    def nines(self) -> "Measure":
        """Make the measure of -log10(p), for this measure of a probability p.

        Returns
        -------
        Measure

        Raises
        ------
        AttributeError
            If this measure has no `chance`.

        Examples
        --------
        >>> risk = Measure.of_chance(lambda numbers: Chance.of(1 / numbers.of(500), numbers))
        >>> print(certify(risk.nines(), digits=3))
        2.70
        """
        chance = self.chance
        if chance is None:
            raise AttributeError("only a probability has nines")
        return Measure(
            lambda numbers: chance(numbers).nines(numbers),
            approximation=self.approximation,
            bound="" if not self.bound else "lower" if self.bound == "upper" else "upper",
            other_end=lambda: (other := self.other_end()) and other.nines(),
        )


def first_bits(digits: int = DEFAULT_DIGITS) -> int:
    """The working precision, in bits, of the first attempt at so many digits."""
    return math.ceil(digits * math.log2(10)) + GUARD_BITS


def _balls(formula: Formula, digits: int, unit: str) -> Iterator[arb]:
    """Evaluate at rising precision. The first try is the same for every result of a solve."""
    bits = first_bits(digits)
    limit = max(8 * bits, 4096)
    while bits <= limit:
        with precision(bits):
            ball = arb(formula(Balls(bits=bits, unit=unit)))
        yield ball
        bits *= 2


def _fraction_if_any(formula: Formula, unit: str) -> fmpq | None:
    try:
        return fmpq(formula(Rationals(unit=unit)))
    except NotExactError:
        return None


def _enclose(formula: Formula, digits: int, unit: str) -> tuple[Rounded, arb | fmpq]:
    tried_fraction = False
    for ball in _balls(formula, digits, unit):
        rounded = round_ball(ball, digits)
        on_a_decimal = rounded is not None and rounded.lower < rounded.value < rounded.upper
        if (rounded is None or on_a_decimal) and not tried_fraction:
            # No ball can settle a value that is exactly zero or exactly a short decimal.
            tried_fraction = True
            if (fraction := _fraction_if_any(formula, unit)) is not None:
                return round_fraction(fraction, digits), fraction
        if rounded is not None:
            return rounded, ball
    with precision(64):
        known = f"; it lies in {ball.str(5, more=True)}" if ball.is_finite() else ""
    raise LimitError(f"{digits} digits could not be proven{known}")


def _estimated(measure: Measure, sampled: Sampled, digits: int, unit: str) -> "Result":
    ends = zip(sampled, (ROUND_FLOOR, ROUND_HALF_EVEN, ROUND_CEILING))
    shown = min(digits, SAMPLED_DIGITS)
    lower, value, upper = (Context(shown, way).plus(Decimal(end)) for end, way in ends)
    best = to_fmpq(Fraction(value))
    return Result(lower, value, upper, None, shown, measure, unit, best, SAMPLING)


def check_bounds(lower: arb | fmpq, upper: arb | fmpq) -> None:
    """Raise CrossedBoundsError if the lower bound exceeds the upper.

    One ball exceeds another only if all its points do, so rounding errors alone never raise it.
    """
    if lower > upper:
        with precision(first_bits()):
            raise CrossedBoundsError(*(arb(end).str(20, radius=False) for end in (lower, upper)))


def _between_bounds(bound: str, rounded: Rounded, best: arb | fmpq, far: "Result") -> Rounded:
    """Widen the cautious bound to reach the `far` one. The value shown is the cautious end."""
    ends = (best, far._best) if bound == "lower" else (far._best, best)
    with precision(first_bits(far.digits)):
        check_bounds(*ends)  # Before they are rounded outward, which could hide a crossing.
    if bound == "lower":
        return Rounded(rounded.lower, rounded.lower, far.upper)
    return Rounded(far.lower, rounded.upper, rounded.upper)


def certify(
    measure: Measure, *, digits: int = DEFAULT_DIGITS, exact: bool = False, unit: str = "y"
) -> "Result":
    """Compute a measure, correctly rounded, or raise LimitError to say why not."""
    with located("`digits`"):
        digits = parse_count(digits, 1, MAX_DIGITS)
    with located("`unit`"):
        unit = time_unit(unit)
    if measure.sampled:
        if exact:
            raise NotExactError("no exact fraction: it is an estimate")
        return _estimated(measure, measure.sampled(), digits, unit)
    exact, other = exact or measure.always_exact, measure.other_end()
    try:
        if exact and other:
            raise NotExactError("only bounds on it are known")
        with recording() as methods:
            if exact or measure.whole:
                best = fmpq(measure.formula(Rationals(unit=unit)))
                rounded = round_fraction(best, len(str(best)) if measure.whole else digits)
            else:
                rounded, best = _enclose(measure.formula, digits, unit)
    except Infinite as why:
        infinity = Decimal("Infinity")
        rounded, best = Rounded(infinity, infinity, infinity), arb("inf")
        measure = replace(measure, note=str(why))
    except NotExactError as why:
        raise NotExactError(f"no exact fraction: {why}") from None
    if measure.chance and rounded.upper > 1:
        rounded = rounded._replace(upper=rounded.value)
    if other:
        far = certify(other, digits=digits, unit=unit)
        rounded = _between_bounds(measure.bound, rounded, best, far)
    if not other or rounded.lower == rounded.upper:
        measure = replace(measure, bound="")
    return Result(
        *rounded,
        to_fraction(best) if exact and isinstance(best, fmpq) else None,
        digits,
        measure,
        unit,
        best,
        ", ".join(methods) or FORMULA,
    )


@total_ordering
@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A correctly rounded value, with bounds between which the true value is proven to lie.

    Models make results; you need not. Comparing one with a number, `int` and formatting are all
    decided on the true value, with more digits if need be. If only bounds are known, they are
    decided on the cautious one.

    Attributes
    ----------
    value : Decimal
        The value, correctly rounded. If only bounds are known, it is the cautious one.
    lower, upper : Decimal
        The proven bounds.
    exact : Fraction or None
        The exact value, if `exact=True` was passed.
    digits : int
        The significant digits of `value`.
    method : str
        The method that gave it, such as "state elimination", or several with commas between them.
        It is "formula" for a value that is evaluated directly, and "Monte Carlo" for an estimate.

    Examples
    --------
    >>> from exactrel import Raid
    >>> mirror = Raid(data=1, parity=1, mttf="1000h", mttr="10h")
    >>> result = mirror.mttdl(digits=4)
    >>> result.lower, result.value, result.upper
    (Decimal('5.878'), Decimal('5.879'), Decimal('5.879'))
    >>> result > 5.8789, f"{result:.8f}"
    (True, '5.87899543')
    >>> mirror.solve("textbook_mttdl").method
    'formula'
    """

    lower: Decimal
    value: Decimal
    upper: Decimal
    exact: Fraction | None
    digits: int
    _measure: Measure
    _time_unit: str
    _best: arb | fmpq = field(repr=False)
    method: str = FORMULA

    @property
    def unit(self) -> str:
        """The unit, such as "y" or "1/h". It is empty for a probability or a count.

        Examples
        --------
        >>> from exactrel import Raid
        >>> mirror = Raid(data=1, parity=1, mttf="1000h", mttr="10h")
        >>> mirror.mttdl().unit
        'y'
        """
        return self._measure.units.format(self._time_unit)

    @property
    def note(self) -> str:
        """A few words on what the value means, or why it is infinite. It may be empty.

        Examples
        --------
        >>> from exactrel import Raid
        >>> mirror = Raid(data=1, parity=1, mttf="1000h", mttr="10h")
        >>> mirror.loss_probability("5y").note
        'within 5y'
        """
        return self._measure.note

    @property
    def approximation(self) -> str:
        """How the model only approximates this quantity, or else empty.

        The digits of an approximation are those of its formula.

        Examples
        --------
        >>> from exactrel import Raid
        >>> Raid(data=1, parity=1, afr="1%", mttr="1d", groups=9).mttdl().approximation
        "one array's MTTDL divided by 9"
        """
        return self._measure.approximation

    @property
    def bound(self) -> str:
        """Whether `value` is the "lower" or the "upper" bound, if only bounds are known; or else empty.

        Examples
        --------
        >>> from exactrel import Raid
        >>> Raid(data=6, parity=2, afr="1%", fixed_mttr="1d").mttdl().bound
        'lower'
        """
        return self._measure.bound

    @property
    def sampled(self) -> Sampled | None:
        """If it is only an estimate. `lower` and `upper` are then its 95% interval, not proven."""
        return self._measure.sampled() if self._measure.sampled else None

    @property
    def infinite(self) -> bool:
        """Whether the value is infinite. `note` then says why.

        Examples
        --------
        >>> from exactrel import Raid
        >>> Raid(data=1, parity=1, afr=0, mttr="1d").mttdl().infinite
        True
        """
        return not self.value.is_finite()

    @cached_property
    def nines(self) -> "Result":
        """For a probability p, the result -log10(p). Its `int` is the whole nines, decided exactly.

        Examples
        --------
        >>> from exactrel import KofN
        >>> int(KofN(data=1, parity=2, block_loss=0.01).loss_probability().nines)
        6
        """
        return certify(self._measure.nines(), digits=self.digits, unit=self._time_unit)

    def to(self, unit: str) -> "Result":
        """Give the same result with time measured in another unit.

        Parameters
        ----------
        unit : str
            A unit of time, such as "h" or "d".

        Returns
        -------
        Result
            Computed anew, so that its digits are proven too.

        Examples
        --------
        >>> from exactrel import Raid
        >>> mirror = Raid(data=1, parity=1, mttf="1000h", mttr="10h")
        >>> print(mirror.mttdl(exact=True).to("h"))
        51500 h
        """
        return certify(self._measure, digits=self.digits, exact=self.exact is not None, unit=unit)

    def mpf(self) -> Any:
        """Convert to an mpmath float, which has no limit on its exponent.

        Returns
        -------
        mpmath.mpf
            It holds all the digits, whatever mpmath's precision is set to.

        Examples
        --------
        >>> from exactrel import Raid
        >>> mirror = Raid(data=1, parity=1, mttf="1000h", mttr="10h")
        >>> round(mirror.mttdl(unit="h").mpf())
        51500
        """
        import mpmath

        if self.infinite:
            return mpmath.inf
        with precision(4 * self.digits + 64):
            significand, exponent = (+arb(self._best)).mid().man_exp()
        return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(int(significand), int(exponent)))

    def _mpmath_(self, bits: int, rounding: str) -> Any:
        return self.mpf()

    def __float__(self) -> float:
        with precision(128):
            value = float(arb(self._best))
        if self.value and not self.infinite and not sys.float_info.min <= abs(value) < math.inf:
            raise LimitError(f"{self} is beyond the range of a float; use .value or .mpf()")
        return value

    def _sign_against(self, threshold: fmpq) -> int:
        if self.infinite:
            return 1
        if isinstance(self._best, fmpq):
            return (self._best > threshold) - (self._best < threshold)
        formula, unit = self._measure.formula, self._time_unit
        balls = itertools.chain([self._best], _balls(formula, 2 * self.digits, unit))
        for attempt, ball in enumerate(balls):
            with precision(ball.bits() + threshold.height_bits() + 64):
                gap = ball - threshold
            if gap.is_zero() or gap > 0 or gap < 0:
                return (gap > 0) - (gap < 0)
            if attempt == 0 and (fraction := _fraction_if_any(formula, unit)) is not None:
                return (fraction > threshold) - (fraction < threshold)
        raise LimitError(f"{self} is too close to {threshold} to prove which is larger")

    def _compare(self, other: object) -> int:
        if isinstance(other, Result):
            if self.infinite or other.infinite:
                return self.infinite - other.infinite
            if self._measure.units != other._measure.units:
                raise InputError(f"cannot compare {self} with {other}: their units differ")
            mine, theirs = self._measure.formula, other._measure.formula
            gap = Measure(lambda numbers: mine(numbers) - theirs(numbers))
            if self.unit == other.unit and (self.upper < other.lower or self.lower > other.upper):
                return 1 if self.lower > other.upper else -1
            return 0 if other is self else certify(gap, digits=1)._sign_against(fmpq(0))
        if not isinstance(other, abstract.Real | Decimal):
            return NotImplemented
        if other in (math.inf, -math.inf):
            return 1 if other < 0 else self.infinite - 1
        return self._sign_against(to_fmpq(parse_quantity(other, Dimension.NUMBER).value))

    def __eq__(self, other: object) -> bool:
        sign = self._compare(other)
        return sign if sign is NotImplemented else sign == 0

    def __lt__(self, other: object) -> bool:
        sign = self._compare(other)
        return sign if sign is NotImplemented else sign < 0

    def __floor__(self) -> int:
        if self.infinite:
            raise LimitError("an infinite result has no whole part")
        if isinstance(self._best, fmpq):
            return int(self._best.floor())
        if self.bound:
            cautious = replace(self._measure, other_end=lambda: None)
            return math.floor(certify(cautious, digits=self.digits, unit=self._time_unit))
        if self.value.adjusted() + 2 > self.digits:
            finer = self.value.adjusted() + DEFAULT_DIGITS
            return math.floor(certify(self._measure, digits=finer, unit=self._time_unit))
        candidate = math.floor(self.upper) if self.upper.adjusted() >= 0 else -(self.upper < 0)
        if candidate <= self.lower:
            return candidate
        return candidate - (self._sign_against(fmpq(candidate)) < 0)

    __int__ = __floor__

    def __format__(self, spec: str) -> str:
        """Format with `e`, `f` or `g`, proving more digits if the format shows more."""
        if not spec:
            return str(self)
        places = re.search(r"\.([0-9]+)", spec)
        if not places or self.infinite or not self.value:
            return format(self.value, spec)
        before_point = {"e": 1, "f": self.value.adjusted() + 1, "%": self.value.adjusted() + 3}
        shown = int(places[1]) + before_point.get(spec[-1].lower(), 0)
        if shown < 1:
            return format(self.value, spec)
        return format(certify(self._measure, digits=shown, unit=self._time_unit).value, spec)

    def __str__(self) -> str:
        value = decimal_text(self.value) if self.exact is None else exact_text(self.exact)
        return f"{BOUND_WORDS[self.bound]}{value} {self.unit}".rstrip()

    def __repr__(self) -> str:
        if self.sampled:
            ends = f"{decimal_text(self.lower)} to {decimal_text(self.upper)}"
            return f"{self} (estimate; 95% interval {ends}, {self.sampled.samples:,} samples)"
        return str(self) + (f" (approximation: {self.approximation})" if self.approximation else "")

    def _repr_html_(self) -> str:
        if self.sampled:
            return html.escape(repr(self))
        significand, _, exponent = decimal_text(self.value).partition("e")
        value = significand + (f" × 10<sup>{int(exponent)}</sup>" if exponent else "")
        if self.exact is not None:
            value = f"{exact_text(self.exact)} ≈ {value}"
        remarks = [f"proven to lie in [{decimal_text(self.lower)}, {decimal_text(self.upper)}]"]
        remarks += [self.note] if self.note else []
        remarks += [f"approximation: {self.approximation}"] if self.approximation else []
        small = html.escape("; ".join(remarks))
        return f"{BOUND_WORDS[self.bound]}<b>{value}</b> {html.escape(self.unit)}<br><small>{small}</small>"
