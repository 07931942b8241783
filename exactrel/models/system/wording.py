"""The answer of `system` in plain sentences."""

import math
from decimal import Decimal
from fractions import Fraction

from exactrel.arithmetic.quantities import SECONDS, Quantity
from exactrel.arithmetic.results import Result
from exactrel.models.common.wording import LIKELY, nines_floor, odds, outside_causes, two_digits
from exactrel.storage.causes import DRIVES, Cause
from exactrel.support.phrases import plural

HALVING = Decimal(math.log10(2))
"""A cause matters most only if the risk falls by half without it."""


def counted(number: int) -> str:
    """In full, unless it is too long to read."""
    return f"{number:,}" if number < 10**18 else f"about {two_digits(Fraction(number))}"


def hardware_text(counts: dict[str, int]) -> str:
    return ", ".join(plural(count, kind) for kind, count in counts.items())


def _floor(nines: Result) -> str:
    return str(nines_floor(nines.lower))


def _verdict(risk: Result, nines: Result, span: str) -> str:
    if nines.infinite:
        return "No failure that is counted here can lose data."
    if risk.approximation:
        if risk.upper >= 1:
            return (
                f"No nines, by an approximation: data may be lost once {span}, or be lost already."
            )
        about = "Under one nine" if risk.upper > LIKELY else f"About {_floor(nines)} nines"
        return (
            f"{about}, by an approximation: the chance of losing data is "
            f"roughly {odds(risk.upper)} {span}."
        )
    if risk.lower >= 1:
        return f"No nines: on average, data is lost at least once {span}, or is lost already."
    if risk.upper >= 1:
        return f"No nines are proven: data may be lost once {span}, or be lost already."
    floor = "Not one nine is proven" if risk.upper > LIKELY else f"At least {_floor(nines)} nines"
    return f"{floor}: the chance of losing data is, at worst, about {odds(risk.upper)} {span}."


def _main_cause(risk: Result, nines: Result, without: dict[Cause, Result], drives: bool) -> str:
    """The sentence on what matters most. `drives` says whether they fail too."""
    best = max(without, key=lambda cause: without[cause].lower, default=None)
    if best and not drives and len(without) == 1:
        return f"{best.words.capitalize()} are the only cause that is counted."
    if nines.infinite:
        return ""
    if best is None:
        return "Failing drives are the only cause that is counted."
    if not drives:
        return f"{best.words.capitalize()} matter most."
    if without[best].lower - nines.lower >= HALVING:
        hedge = "about" if risk.approximation else "at least"
        then = "no loss" if without[best].infinite else f"{hedge} {_floor(without[best])} nines"
        if without[best].lower < 1:
            chance = odds(Decimal(10) ** -without[best].lower)
            then = f"the chance is {'roughly' if risk.approximation else 'at most'} {chance}"
        return f"{best.words.capitalize()} matter most: without them, {then}."
    if risk.upper >= 1:
        return ""
    others = " or ".join(cause.words for cause in without)
    return f"Failing drives matter most: leaving out {others} would not halve the risk."


def _one_object(nines: Result | None) -> str:
    if nines is None or nines.infinite or not nines.upper:
        return ""
    if nines.lower < 1:
        return f"One given object is lost with a chance of at most {odds(Decimal(10) ** -nines.lower)}."
    return (
        f"One given object has at least {_floor(nines)} nines; cloud providers quote this, "
        "not the nines for any loss."
    )


def sentences(
    mission: Quantity,
    risk: Result,
    without: dict[Cause, Result],
    left_out: list[Cause],
    object_nines: Result | None,
) -> list[str]:
    """The opening lines: the ceiling, the main cause, one object's nines, and what is left out."""
    span = "a year" if mission.value == SECONDS["y"] else f"in {mission}"
    drives = all(cause.name != DRIVES for cause in left_out)
    lines = [_verdict(risk, risk.nines, span), *outside_causes(risk.nines.lower)]
    lines += [_main_cause(risk, risk.nines, without, drives), _one_object(object_nines)]
    if left_out:
        lines.append(f"Left out: {', '.join(cause.words for cause in left_out)}.")
    return [line for line in lines if line]
