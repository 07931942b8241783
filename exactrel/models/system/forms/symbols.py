"""The names of a system's closed forms, and of the symbols in them. This does not load sympy."""

import re
from collections.abc import Iterator

from exactrel.models.system.options import SystemOptions
from exactrel.storage.bursts import BurstProcess, Bursts
from exactrel.support.errors import InputError, shown

OBJECT_RATE = "object_loss_rate"
NO_FORM_OF_A_MAPPING = "a real cluster's mapping has no closed form; solve it for a number"
COUNT_SYMBOLS = {
    "racks": "R",
    "hosts_per_rack": "H_r",
    "hosts": "H",
    "drives_per_host": "D",
    "drives": "d",
    "groups": "g",
}
"""By the option that gives each."""
_RESERVED = re.compile(r"[hkmn]|q\d*|mu(_.*)?|lam(_(host|rack|datacenter))?")


def rate_name(cause: str) -> str:
    return f"loss_rate[{cause}]"


def cause_of(result: str) -> str:
    """The cause that a `rate_name` names. Empty for any other result."""
    return match[1] if (match := re.fullmatch(r"loss_rate\[(\w+)\]", result)) else ""


def burst_symbols(options: SystemOptions) -> Iterator[tuple[BurstProcess, str]]:
    """Each burst that can happen, with the subscript of its lam and mu, such as _burst_2."""
    for given in (options.burst, options.host_burst):
        for position, burst in enumerate(given, 1):
            if _RESERVED.fullmatch(burst.symbol) or burst.symbol in COUNT_SYMBOLS.values():
                raise InputError(
                    f"`{burst.option}` {shown(burst.text)}: {burst.symbol} means something else "
                    "in a closed form; give the rate another name"
                )
            if Bursts(given=(burst,)).processes:
                yield burst, f"_{burst.option}" + (f"_{position}" if len(given) > 1 else "")
