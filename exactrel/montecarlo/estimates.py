"""Estimates from random sampling: never proven, and always with an interval and a seed."""

import html
from dataclasses import dataclass
from decimal import (
    MAX_EMAX,
    MIN_EMIN,
    ROUND_CEILING,
    ROUND_FLOOR,
    ROUND_HALF_EVEN,
    Context,
    Decimal,
)
from fractions import Fraction
from statistics import NormalDist

from exactrel.arithmetic.errors import InputError, located, shown
from exactrel.arithmetic.quantities import Dimension, parse_count
from exactrel.arithmetic.results import Result
from exactrel.arithmetic.rounding import decimal_text
from exactrel.models.parameters import amount, parse_share

Z_95 = NormalDist().inv_cdf(0.975)
Z_999 = NormalDist().inv_cdf(0.9995)
SHOWN_DIGITS = 6


def _decimal(value: float, log_scale: float, rounding: str) -> Decimal:
    wide = Context(20, Emin=MIN_EMIN, Emax=MAX_EMAX)
    scaled = wide.multiply(Decimal(value), wide.exp(Decimal(log_scale)))
    return Context(SHOWN_DIGITS, rounding, MIN_EMIN, MAX_EMAX).plus(scaled)


@dataclass(frozen=True, repr=False)
class Estimate:
    """A Monte Carlo estimate with its 95% confidence interval."""

    lower: Decimal
    value: Decimal
    upper: Decimal
    samples: int
    unit: str = ""
    note: str = ""
    solved: Result | None = None
    """The proven value that this estimate checks, if there is one."""
    agrees: bool | None = None
    """Whether `solved` lies within the 99.9% interval."""

    @staticmethod
    def bounds(
        lower: float, value: float, upper: float, log_scale: float = 0
    ) -> tuple[Decimal, Decimal, Decimal]:
        """The three numbers, times e^log_scale, rounded outward."""
        return (
            _decimal(lower, log_scale, ROUND_FLOOR),
            _decimal(value, log_scale, ROUND_HALF_EVEN),
            _decimal(upper, log_scale, ROUND_CEILING),
        )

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
    """The estimates of one seeded run, by name."""

    results: dict[str, Estimate]
    seed: int
    notes: tuple[str, ...] = ()
    complete: bool = True
    """False if the run stopped before it reached its target."""

    @property
    def agrees(self) -> bool:
        """Whether every estimate that has a solved value is consistent with it."""
        return all(estimate.agrees is not False for estimate in self.results.values())

    def __getitem__(self, name: str) -> Estimate:
        return self.results[name]


def parse_seed(seed: object) -> int:
    with located("`seed`"):
        return parse_count(seed, 0, 2**128)


def parse_rel_error(rel_error: object) -> float:
    with located("`rel_error`"):
        share = parse_share(rel_error, zero=False)
        if share.value < 1e-9:
            raise InputError(f"{shown(share)} is beyond any sampling; give a share such as 1%")
        return float(share.value)


def parse_seconds(name: str, time: object) -> float:
    with located(f"`{name}`"):
        return float(min(amount(time, Dimension.TIME).value, Fraction(10**200)))
