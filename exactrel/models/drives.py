"""The parameters of a drive's life, which several models share."""

from dataclasses import dataclass
from fractions import Fraction

from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.arithmetic.quantities import Quantity
from exactrel.models.parameters import Parameter, inverse_of, time, yearly_rate


@dataclass(frozen=True, kw_only=True)
class FailingDrives:
    mttf: Parameter[Quantity | None] = time(
        "A drive's mean time to failure; inf if it never fails", infinite=True, rivals=("afr",)
    )
    afr: Parameter[Quantity | None] = yearly_rate(
        "Failures per drive-year, such as 1.5% or 500FIT", rivals=("mttf",)
    )

    @property
    def failures_per_second(self) -> Fraction | None:
        return inverse_of(self.mttf) if self.afr is None else self.afr.value

    def failure_rate(self, numbers: Numbers) -> Number:
        return numbers.rare(numbers.given_rate(self.failures_per_second, "lam", "`mttf` or `afr`"))


@dataclass(frozen=True, kw_only=True)
class RepairedDrives(FailingDrives):
    mttr: Parameter[Quantity | None] = time(
        "The mean time to repair one failure; inf for never",
        infinite=True,
        rivals=("block_read_time",),
    )

    def _mu(self, numbers: Numbers) -> Number:
        return numbers.given_rate(inverse_of(self.mttr), "mu", "`mttr`")


EXPONENTIAL = "failures are independent, and lifetimes and repair times are exponential"
REPAIR_POLICIES = {
    "parallel": "repairs run in parallel",
    "serial": "repairs run one at a time",
}


def repairs_under_way(policy: str, down: int) -> int:
    return down if policy == "parallel" else min(down, 1)
