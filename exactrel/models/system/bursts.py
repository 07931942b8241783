"""Read the options `burst` and `host_burst`, check them against a system, and warn about them."""

import re
from collections.abc import Iterator
from fractions import Fraction
from functools import partial

from exactrel.arithmetic.expressions.grammar import NAME
from exactrel.arithmetic.quantities import SECONDS, parse_count, scaled_text
from exactrel.models.common.wording import rough_time
from exactrel.models.parameters import Parameter, parse_share, several, yearly_rate
from exactrel.storage.bursts import MAX_PROCESSES, WHOLE_SYSTEM, BurstProcess
from exactrel.storage.description import Description
from exactrel.storage.groups import TwoLevelGroups
from exactrel.storage.hardware import KINDS
from exactrel.support.assumptions import Assumption
from exactrel.support.errors import InputError, located, shown
from exactrel.support.phrases import plural

TOPIC = "Failures that come together"
_SCOPE = re.compile(r"(?i)\s*/\s*(drive|host|node|rack|datacenter)s?\s*$")
_RATE = yearly_rate("", rare=False)


def _size(text: str) -> tuple[int | None, Fraction | None]:
    """A count, or else a probability."""
    if re.fullmatch(r"0?\.\d+|.*(%|percent|[eE]-\d+)", text):
        return None, parse_share(text).value
    try:
        return parse_count(text, 1), None
    except InputError:
        raise InputError("its size must be a count such as 3, or a share such as 0.5%") from None


def _parse_one(kind: str, entry: object, default_symbol: str) -> BurstProcess:
    if isinstance(entry, BurstProcess) and entry.kind == kind:
        return entry
    if not isinstance(entry, str):
        raise InputError(f"{shown(entry)} is not a burst; write one as text, as in 3@0.1/y")
    text = entry.strip()
    with located(shown(entry)):
        scope, found = WHOLE_SYSTEM, _SCOPE.search(text)
        if found:
            scope = found[1].lower().replace("node", "host")
            if KINDS.index(scope) >= KINDS.index(kind):
                raise InputError(f"it cannot choose {kind}s within one {scope}")
        size, _, rate = (part.strip() for part in _SCOPE.sub("", text).partition("@"))
        count, probability = _size(size)
        if not rate or (re.fullmatch(NAME, rate) and rate.lower() not in ("inf", "nan")):
            return BurstProcess(kind, scope, count, probability, None, text, rate or default_symbol)
        return BurstProcess(kind, scope, count, probability, _RATE.parse(rate).value, text)


def _parse(kind: str, value: object) -> tuple[BurstProcess, ...]:
    entries, symbol = several(value), "lam_burst" if kind == "drive" else "lam_host_burst"
    if len(entries) > MAX_PROCESSES:
        raise InputError(f"{len(entries):,} bursts are over the limit of {MAX_PROCESSES}")
    return tuple(
        _parse_one(kind, entry, symbol if len(entries) == 1 else f"{symbol}_{position}")
        for position, entry in enumerate(entries, 1)
    )


def burst_option(kind: str, help: str) -> Parameter[tuple[BurstProcess, ...]]:
    """Declare the option for bursts that destroy parts of this kind."""
    return Parameter(
        partial(_parse, kind),
        help,
        "SIZE@RATE",
        default=(),
        repeated=True,
        show=lambda bursts: list(map(str, bursts)),
        topic=TOPIC,
    )


def scaled(burst: BurstProcess, factor: Fraction) -> str:
    """The text of the same burst at so many times its rate."""
    if not burst.rate:
        return burst.text
    size, _, rate = _SCOPE.sub("", burst.text).partition("@")
    scope = "" if burst.scope == WHOLE_SYSTEM else f"/{burst.scope}"
    return f"{size}@{scaled_text(_RATE.parse(rate.strip()), factor)}{scope}"


def _place(burst: BurstProcess) -> str:
    return "the system" if burst.scope == WHOLE_SYSTEM else f"any {burst.scope}"


def check(system: Description) -> None:
    """Refuse a burst that is larger than its scope, or that the groups cannot count."""
    for burst in system.bursts:
        if isinstance(system.groups, TwoLevelGroups):
            raise InputError(
                f"`{burst.option}` does not go with `local_data`; for the loss with so many parts "
                "down at once, give `down` or `hosts_down`"
            )
        most = max(system.scope_sizes(burst))
        if not most or (burst.count or 0) > most:
            raise InputError(
                f"`{burst.option}` {shown(burst.text)} destroys more {burst.kind}s than "
                f"{_place(burst)} has, which is {most:,}"
            )


def _timed(system: Description) -> Iterator[tuple[BurstProcess, Fraction]]:
    return ((b, time) for b in system.bursts if (time := system.burst_time(b)) is not None)


def assumptions(system: Description) -> Iterator[Assumption]:
    """For how long each burst's victims are down."""
    times = [f"{rough_time(time)} after {burst}" for burst, time in _timed(system)]
    if times:
        yield Assumption("burst_times", f"a burst's rebuild takes {'; '.join(times)}")


def warnings(system: Description) -> Iterator[str]:
    """Of bursts whose rebuild may lack room, or takes years."""
    for burst, time in _timed(system):
        size = burst.size(max(system.scope_sizes(burst)))
        if size > 1 and system.can_heal(burst.kind) and size > system.heals(burst.kind):
            yield (
                f"`{burst.option}` {burst} destroys {plural(size, burst.kind)}, and there may be "
                f"room to rebuild only {system.heals(burst.kind):,}; the wait for new ones is left out"
            )
        if time > SECONDS["y"]:
            yield (
                f"`{burst.option}` {burst} is rebuilt in {rough_time(time)}, so what is lost stays "
                "lost for long; mtble counts only new losses, so rely on the nines"
            )
