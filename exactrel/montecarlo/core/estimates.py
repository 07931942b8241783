"""The results of random sampling, and the goal at which sampling stops.

An estimate is never proven. It always comes with a confidence interval, and its run with a seed.
"""

import html
import math
import time
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from fractions import Fraction
from statistics import NormalDist
from typing import Any

from exactrel.arithmetic.quantities import Dimension, time_unit
from exactrel.arithmetic.results import Result
from exactrel.arithmetic.rounding import decimal_text, wide_context
from exactrel.models.parameters import amount, parse_share
from exactrel.montecarlo.core.options import SEED
from exactrel.support.display import html_table
from exactrel.support.errors import InputError, located, shown

SOLVED_IS_BOUND = "solved is the {} bound, and the other is {}"
"""The note on an estimate whose solved value is known only within bounds."""
Z_95 = NormalDist().inv_cdf(0.975)
Z_999 = NormalDist().inv_cdf(0.9995)
SHOWN_DIGITS = 6

# The names that `Estimate.method` takes. They are released with the JSON.
BOOTSTRAP = "bootstrap"
EVENT_SIMULATION = "event simulation"
IMPORTANCE_SAMPLING = "importance sampling"
KARP_LUBY = "Karp-Luby sampling"
REGENERATIVE = "regenerative importance sampling"


def _decimal(value: float, log_scale: float, rounding: str) -> Decimal:
    wide = wide_context(20)
    scaled = wide.multiply(Decimal(value), wide.exp(Decimal(log_scale)))
    return wide_context(SHOWN_DIGITS, rounding).plus(scaled)


@dataclass(frozen=True, repr=False)
class Estimate:
    """A Monte Carlo estimate with its 95% confidence interval.

    `verify`, `simulate` and `bootstrap` give these, within an `Experiment`. `float` gives the value.

    Parameters
    ----------
    lower, value, upper : Decimal
        The estimate and the ends of its interval, to six digits. `upper` may be infinite.
    samples : int
        How many runs, cycles, loss events or resampled logs it rests on.
    unit : str, optional
        Such as "y" or "1/y". A probability has none.
    note : str, optional
        What a reader must know about the figure, such as that it is only a bound.
    solved : Result, optional
        The proven value that this estimate checks, if there is one.
    agrees : bool, optional
        Whether `solved` lies within the 99.9% interval. It is None if there is no verdict.
    method : str, optional
        The name of the sampling method, such as "event simulation" or "importance sampling".

    Examples
    --------
    >>> from exactrel import Raid, verify
    >>> estimate = verify(Raid(data=1, parity=1, mttf="10y", mttr="1y"))["mttdl"]
    >>> print(estimate.solved.value.normalize(), estimate.unit, estimate.agrees)
    65 y True
    >>> abs(float(estimate) - 65) < 1
    True
    """

    lower: Decimal
    value: Decimal
    upper: Decimal
    samples: int
    unit: str = ""
    note: str = ""
    solved: Result | None = None
    agrees: bool | None = None
    method: str = ""

    @staticmethod
    def between(
        lower: float, value: float, upper: float, samples: int, log_scale: float = 0, **details: Any
    ) -> "Estimate":
        """Make an estimate from its value and the ends of its interval.

        Parameters
        ----------
        lower, value, upper : float
            They are rounded to six digits, and the ends outward.
        samples : int
            How many samples it rests on.
        log_scale : float, default 0
            All three are multiplied by e to this power, so they may lie beyond a float's range.
        **details
            Further fields, such as `unit` or `note`.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> Estimate.between(9, 10, 12, 400, unit="y")
        10 y (estimate; 95% interval 9 to 12, 400 samples)
        """
        ends = zip((lower, value, upper), (ROUND_FLOOR, ROUND_HALF_EVEN, ROUND_CEILING))
        low, middle, high = (_decimal(float(x), log_scale, rounding) for x, rounding in ends)
        return Estimate(low, middle, high, samples, **details)

    @staticmethod
    def around(log_value: float, half_width: float, samples: int, **details: Any) -> "Estimate":
        """Make an estimate whose interval is symmetric in the logarithm.

        Parameters
        ----------
        log_value : float
            The natural logarithm of the value.
        half_width : float
            How far the interval reaches on each side of `log_value`.
        samples : int
            How many samples it rests on.
        **details
            Further fields, such as `unit` or `note`.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> print(Estimate.around(0, 0.1, 400).upper)
        1.10518
        """
        spread = math.exp(min(half_width, 700))
        return Estimate.between(1 / spread, 1, spread, samples, log_value, **details)

    def __float__(self) -> float:
        return float(self.value)

    def __repr__(self) -> str:
        value, lower, upper = map(decimal_text, (self.value, self.lower, self.upper))
        unit = f" {self.unit}".rstrip()
        return (
            f"{value}{unit} (estimate; 95% interval {lower} to {upper}, {self.samples:,} samples)"
        )

    def _repr_html_(self) -> str:
        return html.escape(repr(self))


@dataclass(frozen=True)
class Experiment:
    """The estimates of one run of `verify`, `simulate` or `bootstrap`.

    Index it with the name of a result to get that `Estimate`.

    Parameters
    ----------
    results : dict of str to Estimate
        The estimates, by name.
    seed : int
        The seed that repeats the run.
    notes : tuple of str, optional
        Warnings and remarks about the run.
    complete : bool, default True
        False if the run stopped before it reached its target.
    interrupted : bool, default False
        Whether Ctrl-C stopped it.
    solved : dict of str to Result, optional
        Further proven values to compare the estimates with.
    assumptions : tuple of str, optional
        Those of the run, where they are not the model's.
    method : str, optional
        How a simulation ran: "plain" or "rare". Other runs leave it empty. Each estimate names
        its own sampling method in `Estimate.method`.

    Examples
    --------
    >>> from exactrel import Raid, verify
    >>> run = verify(Raid(data=1, parity=1, mttf="10y", mttr="1y"), seed=7)
    >>> list(run.results), run.seed, run.complete
    (['mttdl'], 7, True)
    >>> run["mttdl"].unit
    'y'
    """

    results: dict[str, Estimate]
    seed: int
    notes: tuple[str, ...] = ()
    complete: bool = True
    interrupted: bool = False
    solved: dict[str, Result] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    method: str = ""

    @property
    def agrees(self) -> bool:
        """Whether every estimate is consistent with its solved value.

        Returns
        -------
        bool
            Estimates with no verdict, such as those of `simulate`, do not count against it.

        Examples
        --------
        >>> Experiment({"mttdl": Estimate.between(9, 10, 12, 400, agrees=False)}, seed=0).agrees
        False
        """
        return all(estimate.agrees is not False for estimate in self.results.values())

    def __getitem__(self, name: str) -> Estimate:
        return self.results[name]

    def _repr_html_(self) -> str:
        rows = {name: repr(estimate) for name, estimate in self.results.items()}
        return html_table(f"Estimates with seed {self.seed}; not proven", rows, self.notes)


def with_method(experiment: Experiment, method: str) -> Experiment:
    """Name the method of every estimate that does not yet name its own."""
    results = {
        name: replace(estimate, method=estimate.method or method)
        for name, estimate in experiment.results.items()
    }
    return replace(experiment, results=results)


def student(level: float, samples: int) -> float:
    """How many standard errors a two-sided interval spans on each side of a sample's mean."""
    from scipy.special import stdtrit

    return float(stdtrit(samples - 1, (1 + level) / 2))


@dataclass(frozen=True)
class Goal:
    """What a run is asked for: its seed, its unit, and when to stop. `deadline` is monotonic time."""

    seed: int
    rel_error: float
    deadline: float
    unit: str
    mission: float | None = None
    """The seconds from new that `loss_probability` covers, if it is asked for."""
    method: str = "auto"
    """The `method` that `simulate` was asked for: auto, plain or rare."""

    @staticmethod
    def read(seed: object, rel_error: object, max_time: object, unit: object) -> "Goal":
        """From the user's options. The time allowed starts to run now."""
        with located("`rel_error`"):
            error = parse_share(rel_error, zero=False)
            if error.value < 1e-9:
                raise InputError(f"{shown(error)} is beyond any sampling; give a share such as 1%")
        with located("`unit`"):
            unit = time_unit(unit)
        deadline = time.monotonic() + parse_seconds("max_time", max_time)
        return Goal(SEED.read(seed), float(error.value), deadline, unit)

    def outcome(self, results: dict[str, Estimate], reached: float) -> Experiment:
        """The experiment, with a note if the relative error that was `reached` misses the goal."""
        if reached <= self.rel_error:
            return Experiment(results, self.seed)
        note = f"`max_time` ran out at a relative error of {reached:.3g}, not {self.rel_error:.3g}"
        return Experiment(results, self.seed, (note,), complete=False)


def parse_seconds(name: str, value: object) -> float:
    """The seconds in a time that the user gave as the option `name`."""
    with located(f"`{name}`"):
        return float(min(amount(value, Dimension.TIME).value, Fraction(10**200)))
