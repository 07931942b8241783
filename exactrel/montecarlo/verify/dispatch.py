"""The public function `verify`, which finds the verifier for a model and runs it."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any, NamedTuple

from exactrel.arithmetic.results import Result
from exactrel.arithmetic.rounding import decimal_text
from exactrel.models.base import Model
from exactrel.montecarlo.core.estimates import (
    IMPORTANCE_SAMPLING,
    SOLVED_IS_BOUND,
    Estimate,
    Experiment,
    Goal,
    with_method,
)
from exactrel.support.errors import InputError

VERIFIERS = (
    "chains",
    "sections",
    "odf",
    "system.verifier",
)
"""The modules that each declare a `VERIFIER`. Chains come first, so that they load no numba."""


class Verifier(NamedTuple):
    """How one type of model is checked. A module declares it as `VERIFIER`."""

    model: type
    run: Callable[[Any, Goal], Experiment]
    method: str = IMPORTANCE_SAMPLING
    """Given to every estimate that does not name a method of its own."""


def beside_solved(estimate: Estimate, solved: Result | None) -> Estimate:
    """The estimate with its solved value, and with a note if that value is only a bound."""
    notes = [estimate.note]
    if solved is not None and solved.bound:
        far = solved.upper if solved.bound == "lower" else solved.lower
        notes.append(SOLVED_IS_BOUND.format(solved.bound, decimal_text(far)))
    return replace(estimate, solved=solved, note="; ".join(filter(None, notes)))


def verify(
    model: Model,
    *,
    seed: int = 0,
    rel_error: object = "1%",
    max_time: object = "60s",
    unit: str = "y",
) -> Experiment:
    """Check a model's solved values against a Monte Carlo estimate.

    The estimate uses none of the solver's sums. It is by importance sampling, so it reaches losses
    of any rarity. It keeps the model's assumptions; to drop them, use `simulate`.

    Parameters
    ----------
    model : Model
        A model that is a Markov chain, an `Odf`, a `System`, or `Sections` with a restore time.
    seed : int, default 0
        The same seed gives the same result, unless `max_time` ends the run.
    rel_error : number or str, default "1%"
        Sampling stops once the 95% interval is within this fraction of the estimate.
    max_time : str, default "60s"
        Sampling stops after this long in any case, and the result is then not `complete`.
    unit : str, default "y"
        The unit of time of the estimates.

    Returns
    -------
    Experiment
        The estimates, each with its solved value. `agrees` says whether they are consistent.

    Raises
    ------
    InputError
        If the model has no verifier, or an option is not valid.
    LimitError
        If the model is too large to sample.

    Examples
    --------
    >>> from exactrel import Raid, verify
    >>> check = verify(Raid(data=17, parity=3, afr="1%", mttr="6.5d"), rel_error="5%")
    >>> check.agrees
    True
    >>> check["mttdl"].method
    'regenerative importance sampling'
    """
    goal = Goal.read(seed, rel_error, max_time, unit)
    for module in VERIFIERS:
        verifier = import_module(f"exactrel.montecarlo.verify.{module}").VERIFIER
        if isinstance(model, verifier.model):
            return with_method(verifier.run(model, goal), verifier.method)
    raise InputError(f"{model.name} is a finite sum with no chain to sample; use solve")
