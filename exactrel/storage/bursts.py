"""Failures that come together, in the common-cause model of Marshall and Olkin (1967).

Bursts arrive as Poisson processes, on top of the lone failures. Each destroys some drives or hosts,
which then come back together. A chunk is missing while any cause has it down.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from exactrel.storage.causes import Cause, IdleOptions, Setting
from exactrel.support.assumptions import Assumption

BURSTS = "bursts"
MAX_PROCESSES = 100
"""The most bursts that each of the two options takes."""
WHOLE_SYSTEM = "site"
"""The kind of the root of the hardware's tree."""


@dataclass(frozen=True)
class BurstProcess:
    """One stream of bursts. Every part of the kind `scope` has such a stream of its own."""

    kind: str
    """What is destroyed: "drive" or "host"."""
    scope: str
    """The kind of part among whose drives or hosts the victims are chosen."""
    count: int | None
    """So many are chosen uniformly, or all if there are fewer. None if `probability` is given."""
    probability: Fraction | None
    """Each is destroyed with this probability, independently of the others."""
    rate: Fraction | None
    """Per second, in each scope. None if it is left open, for a closed form."""
    text: str
    """As the user wrote it."""
    symbol: str = ""
    """The name of an open rate."""

    @property
    def option(self) -> str:
        return "burst" if self.kind == "drive" else "host_burst"

    def size(self, among: int) -> int:
        """How many it destroys among so many: its count, or its mean count rounded up."""
        if self.count is not None:
            return min(self.count, among)
        return math.ceil(among * (self.probability or Fraction(0)))

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, kw_only=True)
class Bursts(Cause):
    """All the bursts of a system, as one cause."""

    name: str = BURSTS
    words: str = "failures that come together"
    advice: str = "give `burst` or `host_burst`"
    given: tuple[BurstProcess, ...]

    @property
    def processes(self) -> tuple[BurstProcess, ...]:
        """Those that can destroy something. A rate of zero only says that there are none."""
        return tuple(b for b in self.given if b.rate != 0 and (b.count or b.probability))

    def loses_data(self, setting: Setting) -> bool:
        return bool(self.processes)

    def is_left_out(self, setting: Setting) -> bool:
        return not self.given

    def check(self, setting: Setting) -> None:
        for burst in self.given:
            for kind in {burst.kind, burst.scope} - {WHOLE_SYSTEM}:
                setting.require(kind, burst.option)

    def idle_options(self, setting: Setting) -> Iterator[IdleOptions]:
        yield from ()

    def assumptions(self) -> list[Assumption]:
        text = (
            "bursts arrive at random, on top of the lone failures; each is one failure, and what "
            "it destroys is rebuilt together"
        )
        return [Assumption("bursts", text)] if self.processes else []
