"""Statistics of a failure log (Ford et al. 2010, sections 3, 4 and 6).

In goes a log from `read_log`. Out come its counts of failures and bursts, the nodes' MTTF and
availability, the rack affinity of its bursts, and the stripes that it would make unavailable. With
`within`, the bursts are those inside one node or rack, and their rates become options of `system`.
"""

import statistics
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import ClassVar

from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.arithmetic.quantities import Quantity
from exactrel.arithmetic.results import TIME, Measure
from exactrel.counting.cells import Racks, rack_affinities
from exactrel.models.base import Model
from exactrel.models.common.cell import PLACEMENTS
from exactrel.models.parameters import Parameter, choice, count, share, time
from exactrel.models.trace.burst_rates import BurstRates, SystemKeywords
from exactrel.models.trace.domain_bursts import DOMAINS, DomainBursts, check_names_domain
from exactrel.models.trace.drive_stats import DriveStats, FleetTotals
from exactrel.models.trace.failure_log import DAY, TICKS, LoggedCell, Outage, nodes_by_rack
from exactrel.models.trace.replay import ReplayedCode, parse_codes, replay, unavailable_stripes
from exactrel.support.errors import Infinite, InputError, LimitError

LISTED_CAUSES = 20
MAX_REPLAYED = 2_000_000


def _fraction(part: int | Fraction, whole: int | Fraction, note: str = "") -> Measure:
    return Measure(lambda numbers: numbers.of(Fraction(part) / whole), note=note)


def _time(seconds: Fraction, note: str = "") -> Measure:
    return Measure(lambda numbers: numbers.time(seconds), TIME, note)


@dataclass(frozen=True, kw_only=True)
class Trace(Model, LoggedCell):
    """Statistics of a failure log: bursts, availability, causes, and a replay against codes.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from exactrel import read_log
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "log.csv")
    ...     _ = path.write_text("node,start,end\\na,0,600\\nb,60,90\\na,9000,9600\\n")
    ...     log = read_log(path, time_unit="s")
    >>> print(Trace(trace=log).solve("largest_burst"))
    2
    """

    name: ClassVar[str] = "trace"
    headline: ClassVar[str] = "failures"
    _takes_totals: ClassVar[bool] = True
    replay: Parameter[tuple[ReplayedCode, ...] | None] = Parameter(
        parse_codes,
        "Replay the log against stripes of this code, as in 6+3=1e6; repeat for a mix",
        "CODE=STRIPES",
        repeated=True,
        show=lambda codes: ",".join(map(str, codes)),
    )
    placement: Parameter[str | None] = choice("Of the replayed stripes", *PLACEMENTS, default=None)
    delay: Parameter[Quantity | None] = time(
        "A node counts in the replay once down this long (default: 15min)", zero=True
    )
    recovery: Parameter[Quantity | None] = time("After the delay, its chunks are back in this time")
    confidence: Parameter[Quantity | None] = share(
        "Of the interval of the AFR of Drive Stats or totals (default: 95%)", stepwise=True
    )
    within: Parameter[str | None] = choice(
        "Count only bursts inside one node or rack, and give their rates as options of system",
        *DOMAINS,
        default=None,
    )
    drives: Parameter[int | None] = count(
        "All drives, also those that never failed, for the rate of lone failures"
    )

    def _check(self) -> None:
        self._check_log()
        log = self.log
        if self.within:
            check_names_domain(log, self.within)
            self._check_population()
        if fleet := log.drive_stats or log.totals:
            fleet.measures(self._confidence)  # It refuses a level out of range.
        if self.replay and log.totals:
            raise InputError(f"`replay` needs a log, and {self.why_no_bursts}")
        if self.replay and len(log.outages) > MAX_REPLAYED:
            raise InputError(
                f"`replay` is limited to {MAX_REPLAYED:,} outages; narrow the log with `where` "
                "or `min_duration`"
            )
        if self.replay and log.drive_stats and self.recovery and self.recovery.value * TICKS < DAY:
            raise InputError(
                "Drive Stats give only the day of a failure, so `replay` needs a `recovery` of 1d or more"
            )
        for code in self.replay or ():
            if self.node_total is None:
                raise InputError("`replay` needs the number of `nodes`")
            if not log.has_ends and self.recovery is None:
                raise InputError("the log has no end times, so `replay` needs a `recovery` time")
            self.check_holds(code.data + code.parity, self.placement or "random")

    def _check_population(self) -> None:
        counted, racks, nodes = self._domain_bursts, self._rack_total, self.node_total
        if self.within == "rack" and racks and racks < counted.domains_seen:
            raise InputError(
                f"the log names {counted.domains_seen:,} racks, more than the {racks:,} given; "
                "raise `racks`"
            )
        if racks and nodes and nodes < racks:
            raise InputError(f"{nodes:,} `nodes` cannot fill {racks:,} `racks`")
        # Drives are replaced, so a log may name more than there are at any one time.
        if self.drives and self.drives < max(counted.domains_seen, *counted.sizes, 0):
            raise InputError(
                f"{self.drives:,} `drives` are too few for the log; give the number in all "
                f"{self.within}s together"
            )

    @cached_property
    def rack_counts(self) -> Racks | None:
        """How many racks have each size, if that is known. Rates per rack need only their number."""
        sizes_unknown = self.racks and not self.nodes_per_rack
        if self.within and sizes_unknown and (not self.nodes or self.nodes % (self.racks or 1)):
            return None
        return super().rack_counts

    @property
    def _rack_total(self) -> int | None:
        return self.rack_counts.total() if self.rack_counts else self.racks

    @cached_property
    def _domain_bursts(self) -> DomainBursts:
        if self.within is None:
            raise InputError("this needs `within`, as node or rack")
        rows_are_drives = self.within == "node" or self.log.has_drives or self.drives
        part = "drive" if rows_are_drives else "node"
        return DomainBursts(self.log, self.within, part, self._window)

    def _find_bursts(self) -> list[list[Outage]]:
        return self._domain_bursts.bursts if self.within else super()._find_bursts()

    @property
    def burst_rates(self) -> BurstRates:
        counted = self._domain_bursts
        return BurstRates(
            counted,
            self.seconds_covered,
            domains=self.node_total if self.within == "node" else self._rack_total,
            parts=self.drives if counted.part == "drive" else self.node_total,
        )

    def system_options(self) -> SystemKeywords:
        """Estimate the rates of the bursts `within` a node or rack, as keywords of `System`.

        Returns
        -------
        dict
            `burst` lists each size from two up with its rate, if there are such bursts. `afr` is the
            rate of the lone failures, if `drives` is given. Where the log's rows are nodes, the keys
            are `host_burst` and `host_afr`. Rates have four digits.

        Raises
        ------
        InputError
            If `within`, or the number of `nodes` or `racks`, is not given, or the log covers no time.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from exactrel import Trace, read_log
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "log.csv")
        ...     _ = path.write_text("node,disk,start\\na,1,0\\nb,1,30\\na,2,60\\n")
        ...     log = read_log(path, time_unit="s")
        >>> Trace(trace=log, within="node", nodes=10, drives=40, span="2y").system_options()
        {'afr': '1.250%', 'burst': ['2@0.05000/y/host']}
        """
        return self.burst_rates.options()

    @property
    def _confidence(self) -> Fraction:
        return self.confidence.value if self.confidence else Fraction(95, 100)

    @cached_property
    def _downtime_by_cause(self) -> Counter[str]:
        """Where outages of a node overlap, the time goes to the one that began first."""
        ticks: Counter[str] = Counter()
        for outage, start, end in self.log.downtimes() if self.log.has_ends else ():
            ticks[outage.cause] += end - start
        return ticks

    @cached_property
    def _series(self) -> list[tuple[int, Fraction]]:
        rack_aware = self.placement == "rack-aware" and self.log.has_racks
        delay = int((self.delay.value if self.delay else 900) * TICKS)
        recovery = int(self.recovery.value * TICKS) if self.recovery else None
        return replay(
            self.log, delay, recovery, unavailable_stripes(self, self.replay or (), rack_aware)
        )

    def unavailable_stripes(self) -> list[tuple[Fraction, Fraction]]:
        """The replay: seconds since the log began, and the expected number from then on."""
        if not self.replay:
            raise InputError("give `replay` a code, as in 6+3=1e6")
        return [(Fraction(moment - self.log.first, TICKS), value) for moment, value in self._series]

    def _mean_unavailable(self, numbers: Numbers) -> Number:
        held: Counter[Fraction] = Counter()
        for (start, value), (end, _) in pairwise(self._series):
            held[value] += end - start
        return numbers.of(
            sum(value * ticks for value, ticks in held.items()) / (TICKS * self.seconds_covered)
        )

    @cached_property
    def _affinities(self) -> list[Fraction]:
        """The rack affinity of each burst of two nodes or more, the largest burst first."""
        counts = (sorted(nodes_by_rack(burst).values()) for burst in self.bursts if len(burst) > 1)
        bursts = sorted(
            (burst for burst in counts if sum(burst) > 1), key=lambda b: (sum(b), b), reverse=True
        )
        if not bursts:
            raise LimitError("no burst has two nodes")
        try:
            for burst in set(map(tuple, bursts)):
                self.check_fits(burst)
        except InputError as misfit:  # It need not cost the other figures.
            raise LimitError(str(misfit)) from None
        return rack_affinities(bursts, self.known_racks())

    def _node_measures(self, node_seconds: Fraction) -> dict[str, Measure]:
        down, failures = Fraction(self._downtime_by_cause.total(), TICKS), len(self.log.outages)

        def mttf(numbers: Numbers) -> Number:
            if not failures:
                raise Infinite("no failure is left in the log")
            return numbers.time((node_seconds - down) / failures)

        if not self.log.has_ends:
            return {"node_mttf": Measure(mttf, TIME, approximation="time down counted as time up")}
        return {
            "node_mttf": Measure(mttf, TIME, "time up over failures"),
            "availability": _fraction(node_seconds - down, node_seconds),
        }

    def _cause_measures(self, node_seconds: Fraction) -> dict[str, Measure]:
        counts = Counter(outage.cause for outage in self.log.outages)
        ranked = sorted(counts, key=lambda cause: (-counts[cause], cause))
        groups = {cause or "(none)": [cause] for cause in ranked[:LISTED_CAUSES] if any(counts)}
        if rest := ranked[LISTED_CAUSES:]:
            groups[f"({len(rest)} other causes)"] = rest
        measures = {
            f"failures[{name}]": Measure.of_count(sum(map(counts.__getitem__, causes)))
            for name, causes in groups.items()
        }
        for name, causes in groups.items() if node_seconds and self.log.has_ends else ():
            ticks = sum(self._downtime_by_cause[cause] for cause in causes)
            measures[f"unavailability[{name}]"] = _fraction(ticks, node_seconds * TICKS)
        return measures

    def _counts(self) -> dict[str, Measure]:
        def refuse(numbers: Numbers) -> Number:
            raise LimitError(self.why_no_bursts)

        sizes = [] if self.why_no_bursts else list(map(len, self.bursts))
        measures = {
            "failures": Measure.of_count(len(self.log.outages)),
            "bursts": Measure.of_count(len(sizes), "counting lone failures"),
            "largest_burst": Measure.of_count(max(sizes, default=0)),
            "nodes_seen": Measure.of_count(
                self.log.nodes_seen, "that failed" if self.log.drive_stats else ""
            ),
            "span": _time(self.seconds_covered),
        }
        if sizes:
            measures["share_in_bursts"] = _fraction(
                sum(sizes) - sizes.count(1), sum(sizes), "of two or more"
            )
        if self.why_no_bursts:
            measures |= dict.fromkeys(
                ("bursts", "largest_burst", "share_in_bursts"), Measure(refuse)
            )
        return measures

    def _total_measures(
        self, totals: FleetTotals, others: dict[str, Measure]
    ) -> dict[str, Measure]:
        """The fleet's rates, then the others, then the rates of each model."""

        def mttf(numbers: Numbers) -> Number:
            if not totals.failures:
                raise LimitError("no drive failed; see afr_high")
            return numbers.time(totals.drive_days * DAY / (TICKS * totals.failures))

        rates = totals.measures(self._confidence)
        return {
            **{name: measure for name, measure in rates.items() if "[" not in name},
            "node_mttf": Measure(mttf, TIME, "drive-days over failures"),
            **others,
            **rates,
        }

    def _fleet_measures(self, fleet: DriveStats) -> dict[str, Measure]:
        drives = {"drives": Measure.of_count(fleet.drives, "the most on one day")}
        return self._total_measures(fleet.totals, drives | self._counts() | self._replay_measures())

    def _replay_measures(self) -> dict[str, Measure]:
        if not (self.replay and self.seconds_covered):
            return {}
        return {
            "mean_unavailable_stripes": Measure(self._mean_unavailable),
            "peak_unavailable_stripes": Measure(lambda n: n.of(max(v for _, v in self._series))),
        }

    def _measures(self, mission: Quantity) -> dict[str, Measure]:
        log = self.log
        if log.totals:
            return self._total_measures(log.totals, {})
        if log.drive_stats:
            return self._fleet_measures(log.drive_stats)
        node_seconds = (self.node_total or 0) * self.seconds_covered
        measures = self._counts()
        if log.outages and log.has_ends:
            durations = sorted(map(log.duration, log.outages))
            middle = statistics.median_low(durations) + statistics.median_high(durations)
            measures["median_duration"] = _time(Fraction(middle, 2 * TICKS))
        if node_seconds:
            measures |= self._node_measures(node_seconds)
        if self.within:
            measures |= self.burst_rates.measures()
        elif log.has_racks and self.rack_counts:
            measures["largest_burst_affinity"] = Measure(lambda n: n.of(self._affinities[0]))
            measures["mean_affinity"] = Measure(
                lambda n: sum(map(n.of, self._affinities)) / len(self._affinities),
                note="1/2 if random",
            )
        return measures | self._replay_measures() | self._cause_measures(node_seconds)

    def notes(self) -> list[str]:
        idle: dict[str, str] = {}
        if not self.replay:
            idle |= dict.fromkeys(
                ("placement", "delay", "recovery"), "it applies only to a `replay`"
            )
        if not self.within:
            idle["drives"] = "it applies only to `within`"
        sizes = ("nodes", "racks", "nodes_per_rack", "rack_sizes", "span")
        if self.log.totals:
            idle |= dict.fromkeys((*sizes, "window"), "a table of totals gives only rates")
        elif not self.log.drive_stats:
            idle["confidence"] = "it applies only to Drive Stats and tables of totals"
        elif not self.replay:
            idle |= dict.fromkeys(sizes, "Drive Stats give the rates by their own drive-days")
        unused = (f"`{n}` has no effect: {why}" for n, why in idle.items() if getattr(self, n))
        warnings = self._log_warnings()
        if self.within:
            warnings += self._domain_bursts.warnings()
            warnings += self.burst_rates.warnings(Fraction(self._window, TICKS))
        return [*super().notes(), *warnings, *unused]

    def assumptions(self) -> list[str]:
        notes = self._log_assumptions(self.within)
        if self.within:
            notes += [*self._domain_bursts.assumptions(), *self.burst_rates.advice()]
        elif self.log.drive_stats or self.log.totals:
            notes.append(
                "afr is failures per 100 drive-years; its interval takes failures to be independent, "
                "at a constant rate"
            )
        elif self.node_total is None:
            notes.append("the log shows only nodes that failed; give `nodes` for rates per node")
        if self.replay:
            notes.append(
                f"a chunk is unavailable from {self.delay or '15min'} after its node goes down until "
                "the node is back"
                + (f", or for {self.recovery} if that is less" if self.recovery else "")
            )
            if self.placement == "rack-aware" and not self.log.has_racks:
                notes.append("the log names no racks, so its nodes are taken to lie at random")
        return notes
