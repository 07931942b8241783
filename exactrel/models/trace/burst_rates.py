"""Estimate the rates of a log's bursts, and write them as options of the model `system`.

Each rate is the maximum-likelihood estimate for a Poisson process: a count of events over the
population times the span. Every failure is in exactly one rate, so none is counted twice.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from exactrel.arithmetic.numbers import to_fmpq
from exactrel.arithmetic.quantities import SECONDS
from exactrel.arithmetic.results import PER_TIME, Measure
from exactrel.arithmetic.rounding import decimal_text, round_fraction
from exactrel.models.trace.domain_bursts import DomainBursts
from exactrel.storage.bursts import MAX_PROCESSES
from exactrel.support.errors import InputError
from exactrel.support.phrases import plural

OPTION_DIGITS = 4
NOTABLE_COINCIDENCE = 0.1
"""Coincidence is warned of once it would explain this fraction of the failures in bursts."""

SystemKeywords = dict[str, str | list[str]]


def _rounded(value: Fraction) -> str:
    return decimal_text(round_fraction(to_fmpq(value), OPTION_DIGITS).value)


def _at_most_max_options(counts: dict[int, int]) -> dict[int, int]:
    """Counts by size, where the sizes nearest in ratio to the next larger one are raised to it."""
    gaps = sorted(pairwise(sorted(counts)), key=lambda pair: Fraction(pair[1], pair[0]))
    merged = Counter(counts)
    for size, larger in sorted(gaps[: max(len(counts) - MAX_PROCESSES, 0)]):
        merged[larger] += merged.pop(size)
    return merged


@dataclass(frozen=True)
class BurstRates:
    """The rates of the bursts `counted` in a span of so many `seconds`."""

    counted: DomainBursts
    seconds: Fraction
    domains: int | None
    """All the nodes or racks that the log watched, if known."""
    parts: int | None
    """All the drives that it watched, or the nodes if its rows are nodes."""

    @property
    def _scope(self) -> str:
        """The domain, as `system` calls it."""
        return "host" if self.counted.domain == "node" else "rack"

    @property
    def _option_names(self) -> tuple[str, str]:
        """Those of `system` for the lone failures and for the bursts."""
        return ("afr", "burst") if self.counted.part == "drive" else ("host_afr", "host_burst")

    @property
    def _counts(self) -> dict[int, int]:
        """The number of bursts of each size from two up."""
        return {size: count for size, count in sorted(self.counted.sizes.items()) if size > 1}

    @property
    def why_no_options(self) -> str:
        if not self.domains:
            domain = self.counted.domain
            return f"give `{domain}s`, with those that never failed, for the rates of bursts"
        if not self.seconds:
            return "the log covers no time; give `span` for the rates of bursts"
        return ""

    def _rate(self, events: int, population: int) -> Fraction:
        """Per second, for each member of the population."""
        return events / (population * self.seconds)

    def _lone_percent(self, parts: int) -> Fraction:
        return 100 * SECONDS["y"] * self._rate(self.counted.sizes[1], parts)

    def measures(self) -> dict[str, Measure]:
        """The count of bursts of each size, and such rates as the known populations allow."""

        def burst_rate(count: int, domains: int) -> Measure:
            return Measure(
                lambda n: 1 / n.time(1 / self._rate(count, domains)),
                PER_TIME,
                f"for each {self.counted.domain}",
                f"estimated from {plural(count, 'burst')}",
            )

        lone = self.counted.sizes[1]
        measures = {"bursts[1]": Measure.of_count(lone, "lone failures")}
        for size, count in self._counts.items():
            measures[f"bursts[{size}]"] = Measure.of_count(count)
        if self.seconds and (parts := self.parts):
            measures["lone_afr"] = Measure(
                lambda n: n.of(self._lone_percent(parts)),
                "%",
                f"for each {self.counted.part}",
                f"estimated from {plural(lone, 'lone failure')}",
            )
        if self.seconds and self.domains:
            for size, count in self._counts.items():
                measures[f"burst_rate[{size}]"] = burst_rate(count, self.domains)
        return measures

    def options(self) -> SystemKeywords:
        """The keywords of `System` for these rates."""
        if self.why_no_options or not self.domains:
            raise InputError(self.why_no_options)
        lone_option, burst_option = self._option_names
        options: SystemKeywords = {}
        if self.parts:
            options[lone_option] = f"{_rounded(self._lone_percent(self.parts))}%"
        if self._counts:
            options[burst_option] = [
                f"{size}@{_rounded(SECONDS['y'] * self._rate(count, self.domains))}/y/{self._scope}"
                for size, count in sorted(_at_most_max_options(self._counts).items())
            ]
        return options

    def advice(self) -> Iterator[str]:
        """How to use the options in a system of one's own."""
        if self.why_no_options:
            yield self.why_no_options
            return
        if not self._counts:
            yield "the log has no burst of two or more, though a longer one might"
            return
        counted, scope = self.counted, self._scope
        lone_option, _ = self._option_names
        if self.parts:
            yield f"`{lone_option}` has only the lone failures, since the bursts come on top of it"
        else:
            yield (
                f"the bursts come on top of `{lone_option}`, which must then count only the "
                f"{counted.sizes[1]:,} lone failures of {counted.failures:,}; give `{counted.part}s` "
                "for their rate"
            )
        victim = "drive" if counted.part == "drive" else "host"
        yield (
            f"the rates hold for {scope}s like those in the log; system refuses a burst of more "
            f"{victim}s than a {scope} has, so write 100% in place of any such size"
        )
        if len(self._counts) > MAX_PROCESSES:
            yield (
                f"system takes at most {MAX_PROCESSES} bursts, so in the options "
                f"{len(self._counts) - MAX_PROCESSES:,} of the {len(self._counts):,} sizes are raised "
                "to a larger one, which overstates the risk"
            )
        if scope == "rack" and (in_one_node := counted.bursts_in_one_node()):
            yield (
                f"system draws a burst's drives from the whole rack, but {in_one_node:,} of these "
                f"{plural(sum(self._counts.values()), 'burst')} lay in one node; compare `within` "
                "node, and use only one of the two sets of options, as they count the same failures"
            )

    def warnings(self, window: Fraction) -> Iterator[str]:
        """Of options that may mislead. The `window` is in seconds."""
        if self.why_no_options or not self.domains:
            return
        counted = self.counted
        if counted.log.has_ends or counted.part == "node":
            yield (
                f"the options take every row to destroy a {counted.part}'s data; leave out outages "
                "that do not, with `where` or `min_duration`"
            )
        if self._counts:
            # The probability that a Poisson process has another event within a window either way.
            neighbours = 2 * window * self._rate(counted.failures, self.domains)
            by_chance = -math.expm1(-min(neighbours, Fraction(100)))
            if by_chance >= NOTABLE_COINCIDENCE * (1 - counted.sizes[1] / counted.failures):
                yield (
                    f"even if failures were independent, about {100 * by_chance:.3g}% of them would "
                    "lie in bursts by chance; try a shorter `window`"
                )
