"""By how many percent a result moves for one percent in each parameter: its elasticity."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from exactrel.arithmetic.errors import InputError, LimitError
from exactrel.arithmetic.numbers import Balls, Formula, Number, Numbers, precision
from exactrel.arithmetic.results import DEFAULT_DIGITS, Measure, Result, certify
from exactrel.models.base import DEFAULT_MISSION, Model, parse_mission
from exactrel.studies.reports import Json, result_json

_COUNTING_SYMBOLS = {"G", "N", "d"}


class _NoEffect(Exception):
    pass


def _quotient(base: Formula, moved: Formula, step: Fraction) -> Formula:
    def formula(numbers: Numbers) -> Number:
        if not isinstance(numbers, Balls):
            return (moved(numbers) / base(numbers) - 1) / numbers.of(step)
        fine = replace(numbers, bits=numbers.bits + step.denominator.bit_length())
        with precision(fine.bits):
            value = (moved(fine) / base(fine) - 1) / fine.of(step)
        if value.contains(0) and value.rad() < abs(fine.of(step)):
            raise _NoEffect
        return value

    return formula


def sensitivity(
    model: Model,
    result: str | None = None,
    *,
    mission: object = DEFAULT_MISSION,
    digits: int = DEFAULT_DIGITS,
) -> dict[str, Result]:
    """For each continuous parameter, the strongest first. Those with no effect are left out.

    Each is a difference quotient, over a step too small to show in these digits.
    """
    span, measure = parse_mission(mission), model.measure(result, mission)
    value = certify(measure, digits=digits)
    if value.infinite or not value.value:
        raise LimitError(f"a result of {value.value} has no relative change")
    step, name = (
        Fraction(1, 10 ** (value.digits + 8)),
        model.result_name(result, model.measures(mission)),
    )
    moves: dict[str, Callable[[Fraction], Measure]] = {
        key: lambda factor, scale=scale: scale(factor).measure(name, span)  # type: ignore[misc]
        for key, scale in model.continuous().items()
    }
    moves["mission"] = lambda factor: model.measure(name, span.times(factor))
    found = {}
    for key, move in moves.items():
        try:
            moved, taken = move(1 - step), -step
        except InputError:  # The parameter is at the end of its range.
            moved, taken = move(1 + step), step
        caveat = f"a difference quotient, over a relative step of 1e-{value.digits + 8}"
        try:
            found[key] = certify(
                Measure(_quotient(measure.formula, moved.formula, taken), approximation=caveat),
                digits=digits,
            )
        except _NoEffect:
            continue
    return dict(sorted(found.items(), key=lambda item: item[1].value.copy_abs(), reverse=True))


def sensitivity_report(model: Model, result: str | None, mission: object, digits: int) -> Json:
    name = model.result_name(result, model.measures(mission))
    try:
        found = sensitivity(model, name, mission=mission, digits=digits)
    except LimitError as why:
        return {"notes": [f"no sensitivity: {why}"]}
    return {
        "sensitivity_of": name,
        "sensitivity": {key: result_json(r) for key, r in found.items()},
    }


def symbolic_sensitivity(expression: Any, counting: bool) -> dict[str, Any]:
    """x/R · dR/dx for each symbol of a closed form; `counting` says that G, N and d are counts."""
    import sympy

    from exactrel.arithmetic.symbols import factored

    names = sorted(expression.free_symbols, key=str)
    powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(expression)]
    if any(exponent.free_symbols for _, exponent in powers):
        powers = [(expression, 1)]
    return {
        x.name: factored(sum(x * n * base.diff(x) / base for base, n in powers if base.has(x)))
        for x in names
        if not (counting and x.name in _COUNTING_SYMBOLS)
    }
