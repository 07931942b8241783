"""The errors that exactrel raises.

Messages write a parameter as `name`, in backticks; the command line shows it as a flag.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class ExactrelError(Exception):
    """The base of every error that exactrel raises on purpose.

    Examples
    --------
    >>> from exactrel import Raid
    >>> try:
    ...     Raid(data=4, parity=1, mttr="soon")
    ... except ExactrelError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(ExactrelError, ValueError):
    """An input is wrong or missing. The message names it, its value and how to correct it.

    It is also a ValueError.

    Examples
    --------
    >>> from exactrel import Raid
    >>> try:
    ...     Raid(data=4, parity=1, mttr="soon")
    ... except InputError as error:
    ...     print("mttr" in str(error))
    True
    """


class MissingInputError(InputError):
    """A number was asked for, but an input was left as a symbol."""


class LimitError(ExactrelError):
    """The input is valid, but the answer asked for is too costly or does not exist.

    Examples
    --------
    >>> from exactrel import Raid, sweep
    >>> try:
    ...     sweep(Raid, {"data": "1..2000", "parity": "1..2000"})
    ... except LimitError as error:
    ...     print(error)
    the grid has 4,000,000 points, over the limit of 1,000,000; `vary` fewer values
    """


class NotExactError(LimitError):
    """The answer is not a fraction, or the fraction is too long to compute."""


class CrossedBoundsError(Exception):
    """A lower bound exceeds its upper bound, so one of the two proofs is wrong.

    It is no ExactrelError, so that nothing takes it for bad input or an unavailable result.
    """

    def __init__(self, lower: object, upper: object) -> None:
        super().__init__(lower, upper)

    def __str__(self) -> str:
        lower, upper = self.args
        return (
            f"a lower bound ({lower}) exceeds its upper bound ({upper}); "
            "this is a fault of exactrel, not of your input: please report it"
        )


class Infinite(Exception):
    """Raised inside a formula whose value is infinite; the argument says why."""


def shown(value: object, limit: int = 60) -> str:
    """Quote a user's value for a one-line message."""
    if isinstance(value, int) and value.bit_length() > 4 * limit:
        return f"a number of {value.bit_length()} bits"
    text = str(value)
    return repr(text if len(text) <= limit else text[: limit - 3] + "...")


def suggestion(word: str, known: Iterable[str]) -> str:
    """Name the nearest known word, or else list the known ones."""
    by_lower = {name.lower(): name for name in known}
    if nearest := get_close_matches(word.lower()[:100], by_lower, n=1):
        return f"did you mean {shown(by_lower[nearest[0]])}?"
    names = [shown(name) for name in by_lower.values()]
    if not names:
        return "there is none to choose from"
    return "choose from " + ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put a place, such as a file and line, before any input error raised inside."""
    try:
        yield
    except InputError as error:
        if not where:
            raise
        raise type(error)(f"{where}: {error}") from None
