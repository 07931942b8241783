"""The parameters for how drives fail and are repaired, as classes that a model mixes in.

A failure rate is given as an MTTF, as an AFR, or as failures seen in so many drive-days.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Self

from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.arithmetic.quantities import SECONDS, Quantity, exact_text
from exactrel.arithmetic.results import Measure
from exactrel.counting.poisson import poisson_interval
from exactrel.models.field_data import interval_measures
from exactrel.models.inputs import Inputs
from exactrel.models.parameters import Parameter, count, inverse_of, share, time, yearly_rate
from exactrel.support.errors import InputError

FAILURES = "How drives fail and are repaired"
NO_RATE = {"afr": "a failure rate (`afr` or `mttf`)"}
NO_REPAIR_TIME = {"mttr": "a repair time (`mttr`)"}
NO_REBUILD_TIME = {"mttr": "a rebuild time (`mttr`, or `rebuild_speed` and `drive_size`)"}
NO_SIZE = {"drive_size": "a drive's size (`drive_size`)"}
"""Entries for `_missing_inputs`."""
_FIELD_DATA = ("failures", "drive_days", "confidence")


@dataclass(frozen=True, kw_only=True)
class FailingDrives(Inputs):
    """Mix this into a model to give it a drive's failure rate, which `failure_rate` reads.

    Examples
    --------
    >>> from exactrel import KofN
    >>> issubclass(KofN, FailingDrives), KofN(afr="2%", window="1d").inputs()["afr"]
    (True, '2%')
    """

    mttf: Parameter[Quantity | None] = time(
        "A drive's mean time to failure; inf if it never fails",
        infinite=True,
        rivals=("afr", *_FIELD_DATA),
        topic=FAILURES,
    )
    afr: Parameter[Quantity | None] = yearly_rate(
        "Failures per drive-year, such as 1.5% or 500FIT",
        rivals=("mttf", *_FIELD_DATA),
        topic=FAILURES,
    )
    failures: Parameter[int | None] = count(
        "Instead: the failures seen in the field",
        minimum=0,
        maximum=10**7,
        rivals=("mttf", "afr"),
        topic=FAILURES,
    )
    drive_days: Parameter[int | None] = count(
        "The drive-days in which they were seen", rivals=("mttf", "afr"), topic=FAILURES
    )
    confidence: Parameter[Quantity | None] = share(
        "Of their interval (default: 95%)", rivals=("mttf", "afr"), stepwise=True, topic=FAILURES
    )

    @property
    def failures_per_second(self) -> Fraction | None:
        if self.failures is not None and self.drive_days:
            return Fraction(self.failures, self.drive_days * SECONDS["d"])
        return inverse_of(self.mttf) if self.afr is None else self.afr.value

    def _check_alone(self) -> None:
        super()._check_alone()
        if (self.failures is None) != (self.drive_days is None) or (
            self.confidence and not self.drive_days
        ):
            raise InputError("field data needs both `failures` and `drive_days`")
        if self.confidence and not Fraction(1, 2) <= self.confidence.value <= 1 - Fraction(
            1, 10**9
        ):
            raise InputError(
                f"`confidence` {self.confidence} is out of range; give one such as 95%"
            )

    def with_rate(self, per_second: Fraction) -> Self:
        """The same model with this failure rate in place of its own."""
        text = exact_text(per_second * SECONDS["y"])
        return replace(self, afr=text, **dict.fromkeys(("mttf", *_FIELD_DATA)))

    @property
    def confidence_level(self) -> Fraction:
        return self.confidence.value if self.confidence else Fraction(95, 100)

    def cautious(self) -> Self:
        """With field data, just above the highest rate that it allows."""
        if self.failures is None or self.drive_days is None:
            return self
        _, most = poisson_interval(self.failures, self.confidence_level)
        return self.with_rate(most / (self.drive_days * SECONDS["d"]))

    def _interval_measures(
        self, measures: dict[str, Measure], mission: Quantity
    ) -> dict[str, Measure]:
        return {} if self.failures is None else interval_measures(self, measures, mission)

    def continuous(self) -> dict[str, Callable[[Fraction], Any]]:
        found = super().continuous()
        if self.failures and (rate := self.failures_per_second):
            found["afr"] = lambda factor: self.with_rate(rate * factor)
        return found

    def failure_rate(self, numbers: Numbers) -> Number:
        """Give one drive's failures per unit of time, from whichever parameters were given.

        Parameters
        ----------
        numbers : Numbers
            The arithmetic to compute in, with its unit of time.

        Returns
        -------
        number
            In closed forms, the symbol lam if no rate was given.

        Raises
        ------
        InputError
            If no rate was given, and a number is needed.

        Examples
        --------
        >>> from exactrel import Raid
        >>> from exactrel.arithmetic.numbers import Rationals
        >>> print(Raid(afr="2%").failure_rate(Rationals(unit="y")))
        1/50
        """
        return numbers.rare(numbers.given_rate(self.failures_per_second, "lam", "`mttf` or `afr`"))


@dataclass(frozen=True, kw_only=True)
class RepairedDrives(FailingDrives):
    """Mix this into a model to give it a drive's failure rate, and a repair rate in `_mu`.

    Examples
    --------
    >>> from exactrel import Raid
    >>> issubclass(Raid, RepairedDrives), Raid(mttr="1d").inputs()["mttr"]
    (True, '1d')
    """

    mttr: Parameter[Quantity | None] = time(
        "The mean time to repair one failure; inf for never",
        infinite=True,
        rivals=("block_read_time",),
        topic=FAILURES,
    )

    def _missing_rates(self, *, repairs: bool = True) -> dict[str, str]:
        """For `_missing_inputs`: the failure rate, and the repair time if there are `repairs`."""
        missing = NO_RATE if self.failures_per_second is None else {}
        return missing | (NO_REPAIR_TIME if repairs and self.mttr is None else {})

    def _check_repairs_end(self) -> None:
        if inverse_of(self.mttr) == 0:
            raise InputError("`mttr` must be finite: loss events are counted in the long run")

    def _mu(self, numbers: Numbers) -> Number:
        """Give the rate of one repair, which is one over `mttr`.

        Parameters
        ----------
        numbers : Numbers
            The arithmetic to compute in, with its unit of time.

        Returns
        -------
        number
            In closed forms, the symbol mu if no repair time was given.

        Raises
        ------
        InputError
            If no repair time was given, and a number is needed.

        Examples
        --------
        >>> from exactrel import Raid
        >>> from exactrel.arithmetic.numbers import Rationals
        >>> print(Raid(mttr="1d")._mu(Rationals(unit="h")))
        1/24
        """
        return numbers.given_rate(inverse_of(self.mttr), "mu", "`mttr`")


EXPONENTIAL = "failures are independent, and lifetimes and repair times are exponential"
REPAIR_POLICIES = {
    "parallel": "repairs run in parallel",
    "serial": "repairs run one at a time",
}


def repairs_under_way(policy: str, down: int) -> int:
    """How many of so many failed drives are being repaired, under this policy."""
    return down if policy == "parallel" else min(down, 1)
