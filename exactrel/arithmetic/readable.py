"""Write a result for a reader: in its natural unit, and to four digits.

The digits are rounded from both ends of the proven enclosure, and never from a rounded value, so
converting the unit and shortening the number cannot make one wrong.
"""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import NamedTuple

from exactrel.arithmetic.quantities import SECONDS
from exactrel.arithmetic.results import BOUND_WORDS, CEILING, FLOOR, Result
from exactrel.arithmetic.rounding import decimal_text, wide_context

DIGITS = 4
OPPOSITE_BOUND = {"lower": "upper", "upper": "lower"}
_PERCENT_FROM = Decimal("0.01")
"""A chance of loss from here up is written as a percentage."""
_WORKING_DIGITS = 40
_LONGEST_COUNT = 15
_BYTES = {f"{prefix}B": 1000**power for power, prefix in enumerate(["", *"kMGTPE"])}
_UNIT_SIZES = SECONDS | _BYTES | {"": 100, "%": 1}
_TIMES_FROM = {"s": 0, "min": 60, "h": 3600, "d": 2 * SECONDS["d"], "y": SECONDS["y"]}
"""The seconds from which each unit is used."""
_DOWN = wide_context(_WORKING_DIGITS, ROUND_FLOOR)
_UP = wide_context(_WORKING_DIGITS, ROUND_CEILING)


def natural_unit(value: Decimal, unit: str) -> str:
    """The unit in which a time or a size reads best. Any other unit stays as it is.

    >>> natural_unit(Decimal("0.00067"), "y"), natural_unit(Decimal("3.8e6"), "B/y")
    ('h', 'MB/y')
    """
    top, slash, bottom = unit.partition("/")
    if not value or not value.is_finite():
        return unit
    if top in SECONDS:
        seconds = _UP.multiply(value.copy_abs(), SECONDS[top])
        top = [name for name, least in _TIMES_FROM.items() if seconds >= least][-1]
    elif top == "B":
        top = [name for name, size in _BYTES.items() if size == 1 or value.copy_abs() >= size][-1]
    return top + slash + bottom


class Figure(NamedTuple):
    """A number that lies between two decimals, with its unit."""

    lower: Decimal
    upper: Decimal
    unit: str = ""

    @staticmethod
    def near(value: Decimal, unit: str = "") -> "Figure":
        """The figure of an estimate, which is one number but no exact one."""
        if not value or not value.is_finite():
            return Figure(value, value, unit)
        return Figure(_DOWN.next_minus(value), _UP.next_plus(value), unit)

    @staticmethod
    def rounded_to(value: Decimal, unit: str = "") -> "Figure":
        """The figure of a number of which only this correct rounding is known."""
        if not value or not value.is_finite():
            return Figure(value, value, unit)
        own = wide_context(len(value.as_tuple().digits))
        return Figure(own.next_minus(value), own.next_plus(value), unit)

    def to(self, unit: str) -> "Figure":
        """The figure in another unit of its kind, rounded outward. A plain number converts to %."""
        if unit == self.unit:
            return self
        old, new = (_UNIT_SIZES[name.partition("/")[0]] for name in (self.unit, unit))
        ends = (_DOWN, self.lower), (_UP, self.upper)
        lower, upper = (way.divide(way.multiply(end, old), new) for way, end in ends)
        return Figure(lower, upper, unit)

    def natural(self, bound: str = "", is_loss: bool = False) -> "Figure":
        """The figure in the unit that suits the end that is shown.

        `is_loss` says that it is a chance of loss.
        """
        shown = self.lower if bound == "lower" else self.upper
        return self.to(
            "%" if is_loss and shown >= _PERCENT_FROM else natural_unit(shown, self.unit)
        )

    def number(self, bound: str = "") -> str:
        """The correctly rounded number, or else the "lower" or "upper" end rounded outward.

        An exact count is written in full, and an exact short decimal without padding.
        """
        end = self.lower if bound == "lower" else self.upper
        if not end.is_finite():
            return "inf"
        is_exact = self.lower == self.upper
        if is_exact and not self.unit and end.adjusted() < _LONGEST_COUNT and end == int(end):
            return str(int(end))
        if bound:
            rounding = ROUND_FLOOR if bound == "lower" else ROUND_CEILING
            rounded = wide_context(self._least_digits(end), rounding).plus(end)
        else:
            rounded = self._nearest()
        if rounded == end and (is_exact or bound):
            rounded = _DOWN.normalize(rounded)
            if 0 <= rounded.adjusted() < DIGITS:
                return f"{rounded:f}"
        return decimal_text(rounded)

    def _least_digits(self, end: Decimal) -> int:
        """More than four just below certainty, where the first digits would all be nines."""
        certain = {"": 1, "%": 100}.get(self.unit, 0)
        if not Decimal("0.99") * certain < end < certain:
            return DIGITS
        gap = _DOWN.divide(_DOWN.subtract(certain, end), certain)
        return max(DIGITS, 1 - gap.adjusted())

    def _nearest(self) -> Decimal:
        """Both ends must round alike. Near a tie, that takes a digit more.

        So does a small number that would round up to a whole one: 4.99996 nines are not five.
        """
        least, proven = self._least_digits(self.upper), []
        for digits in [*range(least, _WORKING_DIGITS), *range(least - 1, 0, -1)]:
            lower, upper = (wide_context(digits).plus(end) for end in (self.lower, self.upper))
            if lower == upper:
                proven.append(upper)
                if self.unit or not (self.upper < upper < 100 and upper == int(upper)):
                    return upper
        return proven[0]

    def text(self, bound: str = "") -> str:
        """The number with its unit, after "at least" or "at most" if it is a bound.

        >>> Figure(Decimal("0.000673248"), Decimal("0.000673249"), "y").natural().text()
        '5.898 h'
        >>> Figure(Decimal("0.9091"), Decimal("0.91231")).natural(is_loss=True).text("upper")
        'at most 91.24%'
        """
        return BOUND_WORDS[bound] + self.with_unit(self.number(bound))

    def other_bound(self, bound: str, is_loss: bool = False) -> str:
        """The end opposite to `bound`, as text in the unit that suits it."""
        other = OPPOSITE_BOUND[bound]
        return self.natural(other, is_loss).text(other)

    def with_unit(self, number: str) -> str:
        return number + self.unit if self.unit in ("", "%") else f"{number} {self.unit}"


def is_chance_of_loss(name: str) -> bool:
    """Whether the result of this name is one."""
    others = ("loss_given_down", "loss_before_whole", "rebuild_failure", "unavailable_given_down")
    return "loss_probability" in name or name.startswith(others)


def side_to_round(bound: str, note: str) -> str:
    """The end to round outward, if any. A floor that was rounded up would be no floor."""
    return bound or ("lower" if FLOOR in note else "upper" if CEILING in note else "")


def readable(result: Result, name: str = "") -> str:
    """A result as the terminal shows it. With its `name`, a likely loss is a percentage.

    >>> from exactrel import Raid
    >>> readable(Raid(data=1, parity=1, mttf="10h", mttr="1h").mttdl())
    '2.708 d'
    """
    if result.sampled:
        return Figure.near(result.value, result.unit).natural("", is_chance_of_loss(name)).text()
    if result.digits <= 2 * DIGITS:  # Too few to round again.
        return str(result)
    figure = Figure(result.lower, result.upper, result.unit)
    side = side_to_round(result.bound, result.note)
    return figure.natural(side, is_chance_of_loss(name)).text(side)
