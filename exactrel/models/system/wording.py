"""The answer of `system` in plain sentences, and the rounded numbers that they use."""

import math
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

from exactrel.arithmetic.quantities import SECONDS, Quantity
from exactrel.arithmetic.results import Result
from exactrel.storage.causes import DRIVES, Cause
from exactrel.support.phrases import plural

_THOUSANDS = ("million", "billion", "trillion")
_TWO_DIGITS = Context(2, Emin=MIN_EMIN, Emax=MAX_EMAX)
HALVING = Decimal(math.log10(2))
"""A cause matters most only if the risk falls by half without it."""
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


def counted(number: int) -> str:
    """In full, unless it is too long to read."""
    return f"{number:,}" if number < 10**18 else f"about {two_digits(Fraction(number))}"


def hardware_text(counts: dict[str, int]) -> str:
    return ", ".join(plural(count, kind) for kind, count in counts.items())


def rough_time(seconds: Fraction) -> str:
    unit = next((u for u in ("y", "d", "h", "min") if seconds >= 2 * SECONDS[u]), "s")
    return f"about {two_digits(seconds / SECONDS[unit])} {unit}"


def _floor(nines: Result) -> str:
    return str(nines.lower.quantize(Decimal("0.1"), ROUND_FLOOR))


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
