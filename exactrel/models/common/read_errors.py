"""What a rebuild may fail to read: the parameters, and the chance."""

from dataclasses import dataclass
from fractions import Fraction

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.arithmetic.quantities import Quantity
from exactrel.models.drives import NO_SIZE, FailingDrives
from exactrel.models.parameters import Parameter, share, time, value_of, yearly_rate
from exactrel.storage import causes
from exactrel.support.errors import MissingInputError

ERRORS = "Read errors"


@dataclass(frozen=True, kw_only=True)
class ReadErrorOptions(FailingDrives):
    ure: Parameter[Quantity | None] = share(
        "Unrecoverable read errors per bit, such as 1e-15", topic=ERRORS
    )
    latent_errors: Parameter[Quantity | None] = yearly_rate(
        "Bad sectors that arise on a drive unseen, such as 0.5/y", rare=False, topic=ERRORS
    )
    scrub: Parameter[Quantity | None] = time(
        "The time between scrubs, which mend them; inf for never", infinite=True, topic=ERRORS
    )

    @property
    def has_read_errors(self) -> bool:
        return any(rate and rate.value for rate in (self.ure, self.latent_errors))

    def _check_read_errors(self, drive_size: Quantity | None) -> None:
        if self.ure is not None and drive_size is None:
            raise MissingInputError(
                "`ure` needs `drive_size`, such as 20TB, to count the bits read"
            )
        if self.latent_errors is not None and self.scrub is None:
            raise MissingInputError(
                "`latent_errors` needs `scrub`, the time between scrubs, such as 14d; inf for never"
            )

    def _missing_for_reads(self, *, knows_size: bool) -> dict[str, str]:
        """For `_missing_inputs`: what the read errors that are given still need."""
        missing = NO_SIZE if self.ure is not None and not knows_size else {}
        if self.latent_errors is not None and self.scrub is None:
            missing = missing | {"scrub": "the time between scrubs (`scrub`)"}
        return missing

    @property
    def _lowest_failure_rate(self) -> Fraction | None:
        """Per second, of any drive at any age. None if it is not known."""
        return self.failures_per_second

    @property
    def read_errors(self) -> causes.ReadErrors:
        """The cause of loss that these options describe."""
        scrub, rate = self.scrub.finite if self.scrub else None, self._lowest_failure_rate
        return causes.ReadErrors(
            bit_error_rate=value_of(self.ure),
            latent_rate=value_of(self.latent_errors),
            states_scrub=self.scrub is not None,
            half_scrub=scrub and scrub / 2,
            longest_life=1 / rate if rate else None,
        )

    def scrub_assumptions(self) -> list[str]:
        """What stands in for half the time between scrubs, if anything does."""
        return [*self.read_errors.scrub_assumptions()]

    def _error_in(
        self, drives_read: Fraction | Number, drive_size: Quantity | None, numbers: Numbers
    ) -> Chance:
        """That a rebuild meets one, if it reads as much as so many whole drives hold."""
        return self.read_errors.chance(drives_read, value_of(drive_size), numbers)
