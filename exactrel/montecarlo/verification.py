"""Check a model's solved values against sampling."""

import math
import time
from decimal import Decimal

from exactrel.arithmetic.errors import Infinite, InputError, located
from exactrel.arithmetic.numbers import Balls, precision
from exactrel.arithmetic.progress import report
from exactrel.arithmetic.quantities import time_unit
from exactrel.models.base import ChainModel, Model
from exactrel.montecarlo.estimates import (
    Z_95,
    Z_999,
    Estimate,
    Experiment,
    parse_rel_error,
    parse_seconds,
    parse_seed,
)


def verify(
    model: Model,
    *,
    seed: int = 0,
    rel_error: object = "1%",
    max_time: object = "60s",
    unit: str = "y",
) -> Experiment:
    """Estimate by Monte Carlo until the 95% interval is within `rel_error`, and compare."""
    seed, target = parse_seed(seed), parse_rel_error(rel_error)
    deadline = time.monotonic() + parse_seconds("max_time", max_time)
    with located("`unit`"):
        unit = time_unit(unit)
    if isinstance(model, ChainModel):
        return verify_chain(model, model, seed, target, deadline, unit)
    raise InputError(f"{model.name} is a finite sum with no chain to sample; use solve")


def verify_chain(
    claimed: ChainModel, sampled: ChainModel, seed: int, target: float, deadline: float, unit: str
) -> Experiment:
    """Hold the solved values of one model to samples from the chain of another (or the same)."""
    from exactrel.montecarlo.cycles import read_jumps, readings

    solved = {name: claimed.solve(name, unit=unit) for name in claimed.mean_times()}
    numbers, chain = Balls(bits=128, unit=unit), sampled.chain()
    try:
        with precision(numbers.bits):
            jumps = read_jumps(chain.start, chain.rules(numbers))
            log_divisors = {
                name: float(f(numbers).log()) for name, f in sampled.mean_times().items()
            }
    except Infinite as why:
        never = Decimal("Infinity")
        return Experiment(
            {
                name: Estimate(never, never, never, 0, unit, str(why), result, result.infinite)
                for name, result in solved.items()
            },
            seed,
        )
    for reading in readings(jumps, seed):
        half_width = Z_95 * reading.relative_deviation
        if half_width <= target or time.monotonic() > deadline:
            break
        report("sampling cycles", (target / half_width) ** 2)
    results = {}
    for name, result in solved.items():
        log_value = reading.log_mean_time - log_divisors[name]
        gap = math.inf if result.infinite else abs(log_value - float(result.value.ln()))
        results[name] = Estimate(
            *Estimate.bounds(math.exp(-half_width), 1, math.exp(half_width), log_value),
            samples=reading.cycles,
            unit=unit,
            solved=result,
            agrees=gap <= Z_999 * reading.relative_deviation,
        )
    if half_width <= target:
        return Experiment(results, seed)
    note = f"`max_time` ran out at a relative error of {half_width:.2g}, short of {target:.2g}"
    return Experiment(results, seed, (note,), complete=False)
