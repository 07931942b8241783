"""Write the results of a JSON report as the numbers that the terminal shows.

By default they are in natural units, to four digits. A user who gives `digits`, `unit` or `exact`
gets them as they stand in the report.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from statistics import median_low

from exactrel.arithmetic.readable import (
    OPPOSITE_BOUND,
    Figure,
    is_chance_of_loss,
    natural_unit,
    side_to_round,
)
from exactrel.arithmetic.results import BOUND_WORDS
from exactrel.arithmetic.rounding import decimal_text, wide_context
from exactrel.montecarlo.core.estimates import SOLVED_IS_BOUND
from exactrel.studies.reports import Json

BOUND_DIGITS = 6
_SOLVED_BOUNDS = re.compile(SOLVED_IS_BOUND.format("(lower|upper)", "([^;]+)"))


def with_unit(number: str, result: Json) -> str:
    return f"{number} {result['unit']}".rstrip()


class Style(ABC):
    """A way to write results. Each method takes a result's name and its entry in a report."""

    @abstractmethod
    def value(self, name: str, result: Json) -> str:
        """The value with its unit; or the cautious bound, if only bounds are known."""

    @abstractmethod
    def other_bound(self, name: str, result: Json) -> str:
        """The bound that `value` does not give."""

    @abstractmethod
    def interval(self, name: str, result: Json) -> str:
        """An estimate's 95% interval."""

    @abstractmethod
    def solved(self, name: str, result: Json) -> str:
        """The solved value that an estimate was checked against."""

    @abstractmethod
    def column(self, name: str, results: Sequence[Json]) -> tuple[str, list[str]]:
        """One unit for several values of a result, and each value without it."""

    def cautious_side(self, result: Json) -> str:
        """The bound that `value` gives, "lower" or "upper"; or "" if it rounds to nearest."""
        return result.get("bound", "")

    def note(self, name: str, result: Json) -> str:
        return result.get("note", "")

    def shows_whole_part(self, name: str, result: Json) -> bool:
        """Whether `value` makes the whole nines plain, so that they need no remark."""
        return False


class AsReported(Style):
    """Every digit of the report, in its unit."""

    def _bound(self, result: Json, side: str) -> str:
        """Rounded outward, to about two digits past the first in which the bounds differ."""
        lower, upper = Decimal(result["lower"]), Decimal(result["upper"])
        shared = lower.adjusted() - (upper - lower).adjusted() if lower and upper.is_finite() else 0
        digits = min(max(shared, 1) + 2, BOUND_DIGITS)
        way, end = (ROUND_FLOOR, lower) if side == "lower" else (ROUND_CEILING, upper)
        return BOUND_WORDS[side] + decimal_text(wide_context(digits, way).plus(end))

    def _number(self, result: Json) -> str:
        return self._bound(result, result["bound"]) if "bound" in result else result["value"]

    def value(self, name: str, result: Json) -> str:
        return with_unit(self._number(result), result)

    def other_bound(self, name: str, result: Json) -> str:
        return self._bound(result, OPPOSITE_BOUND[result["bound"]])

    def interval(self, name: str, result: Json) -> str:
        return f"{result['lower']} to {result['upper']}"

    def solved(self, name: str, result: Json) -> str:
        return result["solved"]

    def column(self, name: str, results: Sequence[Json]) -> tuple[str, list[str]]:
        return results[-1]["unit"], list(map(self._number, results))


class Natural(Style):
    """Four digits in the natural unit, such as 5.898 h or 896 TB."""

    def _ends(self, result: Json) -> Figure:
        return Figure(Decimal(result["lower"]), Decimal(result["upper"]), result["unit"])

    def _figure(self, result: Json) -> Figure:
        if "estimate" in result:
            return Figure.near(Decimal(result["value"]), result["unit"])
        return self._ends(result)

    def cautious_side(self, result: Json) -> str:
        return side_to_round(result.get("bound", ""), result.get("note", ""))

    def _shown(self, name: str, result: Json) -> Figure:
        return self._figure(result).natural(self.cautious_side(result), is_chance_of_loss(name))

    def value(self, name: str, result: Json) -> str:
        return self._shown(name, result).text(self.cautious_side(result))

    def other_bound(self, name: str, result: Json) -> str:
        return self._ends(result).other_bound(result["bound"], is_chance_of_loss(name))

    def interval(self, name: str, result: Json) -> str:
        ends = self._ends(result).to(self._shown(name, result).unit)
        return f"{ends.number('lower')} to {ends.with_unit(ends.number('upper'))}"

    def solved(self, name: str, result: Json) -> str:
        bounds = _SOLVED_BOUNDS.search(result.get("note", ""))
        return self._beside(name, result, result["solved"], bounds[1] if bounds else "")

    def _beside(self, name: str, estimate: Json, number: str, side: str) -> str:
        """A solved value or bound, in the unit of the estimate."""
        value, unit = Decimal(number), estimate["unit"]
        figure = Figure(value, value, unit) if side else Figure.rounded_to(value, unit)
        return figure.to(self._shown(name, estimate).unit).text(side)

    def column(self, name: str, results: Sequence[Json]) -> tuple[str, list[str]]:
        values = [x for result in results if (x := Decimal(result["value"])) and x.is_finite()]
        unit = natural_unit(median_low(values or [Decimal(0)]), results[-1]["unit"])
        if not unit:  # Each chance has its own percent sign.
            return unit, [self.value(name, result) for result in results]
        bounds = map(self.cautious_side, results)
        return unit, [
            BOUND_WORDS[bound] + self._figure(result).to(unit).number(bound)
            for result, bound in zip(results, bounds)
        ]

    def note(self, name: str, result: Json) -> str:
        def other_bound(bounds: re.Match[str]) -> str:
            side = OPPOSITE_BOUND[bounds[1]]
            far = self._beside(name, result, bounds[2], side).removeprefix(BOUND_WORDS[side])
            return SOLVED_IS_BOUND.format(bounds[1], far)

        # A rebuild time's note is only that time again, in its natural unit.
        is_repeated = name.endswith("rebuild_time") and Decimal(result["value"]).is_finite()
        return "" if is_repeated else _SOLVED_BOUNDS.sub(other_bound, result.get("note", ""))

    def shows_whole_part(self, name: str, result: Json) -> bool:
        number = Decimal(self._shown(name, result).number(self.cautious_side(result)))
        return number.to_integral_value(ROUND_FLOOR) == int(result["whole"])


AS_REPORTED, NATURAL = AsReported(), Natural()


def style_for(given: Collection[str]) -> Style:
    """The style for a user who gave the options of these names."""
    return NATURAL if {"digits", "unit", "exact"}.isdisjoint(given) else AS_REPORTED
