"""A stripe's availability under bursts of failures (Ford et al. 2010, section 7).

In go the code, the cell's racks, and the bursts with their rates, by hand or from a log. Out comes
a Markov chain on the number of missing chunks, in which one burst can take several at once.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property, partial
from typing import ClassVar

from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.arithmetic.quantities import Dimension, Quantity
from exactrel.arithmetic.results import TIME, Measure
from exactrel.counting.cells import rack_aware_hits, random_hits
from exactrel.markov.chain import MarkovChain
from exactrel.markov.table import LOSS, Moves, check_state_count
from exactrel.models.base import ChainModel, Model, result_method
from exactrel.models.common.cell import PLACEMENTS, Cell
from exactrel.models.common.code_names import NamedCode
from exactrel.models.common.event_rates import mean_gap
from exactrel.models.common.variations import Changes, variations, varied
from exactrel.models.drives import repairs_under_way
from exactrel.models.parameters import (
    Parameter,
    amount,
    choice,
    count,
    inverse_of,
    listed,
    switch,
    time,
)
from exactrel.models.stripe.bursts import (
    SIZE_CLASSES,
    Burst,
    BurstShape,
    Exposure,
    hit_rates,
    parse_bursts,
    rate_of,
)
from exactrel.models.stripe.linked_cells import linked_chain
from exactrel.models.trace.failure_log import LoggedCell, nodes_by_rack
from exactrel.support.errors import InputError, located

_POLICIES = {
    "serial": "chunks are recovered one at a time",
    "parallel": "chunks are recovered in parallel",
    "prioritised": "chunks are recovered one at a time, at a speed set by how many are missing",
}
_OF_ALL_CELLS = ("cells", "other_cell", "cell_mttr", "per_burst")


@dataclass(frozen=True, kw_only=True)
class Stripe(ChainModel, NamedCode, LoggedCell):
    """A stripe's availability when nodes fail in bursts, given by hand or from a log.

    >>> bursts = ["1@200/130d", "1,4@2/y", "20@1/y"]
    >>> stripe = Stripe(data=6, parity=3, racks=10, nodes_per_rack=20, burst=bursts, mttr="30min")
    >>> stripe.mttf(unit="d")
    53391.8214634 d
    """

    name: ClassVar[str] = "stripe"
    headline: ClassVar[str] = "mttf"
    data: Parameter[int] = count("Data chunks in a stripe", required=True)
    parity: Parameter[int] = count("Parity chunks in a stripe", minimum=0, required=True)
    placement: Parameter[str] = choice("On any nodes, or at most one in a rack", *PLACEMENTS)
    burst: Parameter[tuple[Burst, ...]] = Parameter(
        parse_bursts,
        "Failed nodes in each rack and the rate, as in 1,4@2/y; repeat for more",
        "NODES@RATE",
        default=(),
        repeated=True,
        show=lambda bursts: list(map(str, bursts)),
    )
    node_mttf: Parameter[Quantity | None] = time("Nodes also fail alone, this often", infinite=True)
    mttr: Parameter[Quantity | None] = time("The mean time to recover a chunk", infinite=True)
    repair: Parameter[str] = choice("How missing chunks are recovered", *_POLICIES)
    priority_mttr: Parameter[tuple[Quantity, ...] | None] = Parameter(
        lambda value: tuple(amount(entry, Dimension.TIME) for entry in listed(value)),
        "For prioritised: the time with 2, 3, ... chunks missing; the last repeats",
        "TIMES",
        show=lambda times: ",".join(map(str, times)),
    )
    cells: Parameter[int] = count(
        "Cells like this one that hold the stripe", maximum=100, default=1
    )
    other_cell: Parameter[tuple[Changes, ...]] = variations("One more cell")
    cell_mttf: Parameter[Quantity | None] = time("A whole cell fails this often", infinite=True)
    cell_mttr: Parameter[Quantity | None] = time(
        "To restore a stripe from another cell", infinite=True
    )
    per_burst: Parameter[bool] = switch("Also give each burst's rack affinity and chance of hits")

    mttf = result_method(
        "mttf",
        "The mean time until the stripe is unavailable.",
        'Stripe(data=1, parity=1, node_mttf="1000h", mttr="10h")',
        "5.15e+4 h",
    )

    @property
    def _chunks(self) -> int:
        return self.data + self.parity

    def _missing_inputs(self) -> dict[str, str]:
        missing = super()._missing_inputs()
        if not (self.burst or self.trace or self.node_mttf):
            missing["node_mttf"] = "the failures (`node_mttf`, `burst` or `trace`)"
        if self.parity != 0 and self.mttr is None:
            missing["mttr"] = "the time to recover a chunk (`mttr`)"
        if self.cell_mttr is None and (self.cells > 1 or self.other_cell):
            missing["cell_mttr"] = "the time to restore from another cell (`cell_mttr`)"
        return missing

    def idle_defaults(self) -> set[str]:
        return super().idle_defaults() | {"cells"}

    def _check(self) -> None:
        self._check_log()
        if self.priority_mttr and self.repair != "prioritised":
            raise InputError("`priority_mttr` applies only with `repair` prioritised")
        if self.why_no_bursts:
            raise InputError(
                f"{self.why_no_bursts}; for lone failures, give as `node_mttf` what "
                "'exactrel trace' finds"
            )
        if self.trace and not self.seconds_covered:
            raise InputError("the log covers no time, so it gives no rates; give its `span`")
        self._cell.check_holds(self._chunks, self.placement)
        with located("`burst`"):
            for burst in self.burst:
                self._cell.check_fits(burst.counts)
        states = math.prod(math.comb(cell.parity + 1 + n, n) for cell, n in self._cell_classes)
        check_state_count(states, "use fewer `cells`")

    @cached_property
    def _cell(self) -> Cell:
        """With no size given, the cell is the nodes that its log names."""
        if self.node_total or not self.trace:
            return self
        if self.trace.drive_stats:
            return Cell(nodes=max(self.trace.drive_stats.drives, self.trace.nodes_seen))
        if not self.trace.has_racks:
            return Cell(nodes=self.trace.nodes_seen)
        return Cell(rack_sizes=nodes_by_rack(self.trace.outages))

    @cached_property
    def _cell_classes(self) -> list[tuple["Stripe", int]]:
        """Each distinct cell as a model of its own, with the number of cells like it."""
        kinds = Counter({self: self.cells})
        own = [
            name for name, p in self.declared().items() if p.metavar and name not in _OF_ALL_CELLS
        ]
        kinds.update(varied(self, "other_cell", own=own, dropped=_OF_ALL_CELLS))
        return list(kinds.items())

    def _shape_of(
        self, burst: tuple[int, ...] | Counter[str], racks_known: bool = True
    ) -> BurstShape:
        nodes = burst.total() if isinstance(burst, Counter) else sum(burst)
        heeds_racks = self.placement == "rack-aware" and racks_known
        return BurstShape(nodes, self._cell.damage(burst) if heeds_racks else None)

    @cached_property
    def _exposure(self) -> Exposure:
        exposure: Exposure = defaultdict(Fraction)
        for counts, rate in self.burst:
            symbol, multiple = (rate, Fraction(1)) if isinstance(rate, str) else ("", rate.value)
            exposure[self._shape_of(counts), symbol] += multiple
        if self.trace:
            # One node is as likely to hold a chunk under any placement, if racks are equal.
            lone = len(self._cell.rack_counts or ()) < 2
            shapes = Counter(
                BurstShape(1, None)
                if lone and len(burst) == 1
                else self._shape_of(nodes_by_rack(burst), self.log.has_racks)
                for burst in self.bursts
            )
            for shape, times in shapes.items():
                exposure[shape, ""] += times / self.seconds_covered
        return exposure

    def _hits(self, shape: BurstShape) -> list[list[Fraction]]:
        """With 0, 1, ... chunks missing, the burst meets a stripe of those that are left."""
        left = range(self._chunks, self.data - 1, -1)
        if shape.damage is None:
            return [random_hits(shape.nodes, self._cell.node_total or 0, n) for n in left]
        by_length = rack_aware_hits(shape.damage, self._cell.known_racks(), self._chunks)
        return [by_length[n] for n in left]

    def _size_class(self, nodes: int) -> str:
        total = self._cell.node_total or 0
        return next(
            (name for name, (most, _) in SIZE_CLASSES.items() if nodes <= most * total), "small"
        )

    @cached_property
    def _hit_rates(self) -> dict[str, dict[tuple[int, int], dict[str, Fraction]]]:
        return {
            name: hit_rates(
                (
                    item
                    for item in self._exposure.items()
                    if self._size_class(item[0][0].nodes) == name
                ),
                self._hits,
                self.parity,
            )
            for name in SIZE_CLASSES
        }

    def _lone_rate(self, numbers: Numbers) -> Number:
        if self.node_mttf is None and (self.burst or self.trace):
            return numbers.of(0)
        needed = "`burst`, `trace` or `node_mttf`"
        return numbers.rare(numbers.given_rate(inverse_of(self.node_mttf), "lam", needed))

    def _failures(
        self, size_class: str, missing: int, numbers: Numbers
    ) -> Iterator[tuple[int, Number]]:
        """The chunks missing after each failure of this class, with its rate."""
        for after in range(missing + 1, self.parity + 2):
            for symbol, multiple in self._hit_rates[size_class].get((missing, after), {}).items():
                yield after, rate_of(symbol, multiple, numbers)
        if size_class == self._size_class(1):
            yield missing + 1, (self._chunks - missing) * self._lone_rate(numbers)
        if size_class == "large" and self.cell_mttf:
            yield self.parity + 1, numbers.rare(numbers.rate(self.cell_mttf.inverse))

    def _recovery(self, missing: int, numbers: Numbers) -> Number:
        if self.repair == "prioritised" and missing > 1:
            times = self.priority_mttr
            rate = times[min(missing - 2, len(times) - 1)].inverse if times else None
            return numbers.given_rate(
                rate, f"rho_{missing}", "`priority_mttr`, such as 10min,2min,"
            )
        return repairs_under_way(self.repair, missing) * numbers.given_rate(
            inverse_of(self.mttr), "rho", "`mttr`"
        )

    def _rules_for(
        self, failures: Callable[[int, Numbers], Iterator[tuple[int, Number]]]
    ) -> Callable[[Numbers], Moves]:
        def rules(numbers: Numbers) -> Moves:
            @cache
            def moves(missing: int) -> list[tuple[Hashable, Number]]:
                worse = [
                    (LOSS if after > self.parity else after, rate)
                    for after, rate in failures(missing, numbers)
                ]
                return [
                    *worse,
                    *([(missing - 1, self._recovery(missing, numbers))] if missing else []),
                ]

            return moves

        return rules

    def _all_failures(self, missing: int, numbers: Numbers) -> Iterator[tuple[int, Number]]:
        for size_class in SIZE_CLASSES:
            yield from self._failures(size_class, missing, numbers)

    def _independent_failures(self, missing: int, numbers: Numbers) -> Iterator[tuple[int, Number]]:
        """As many node failures, but one at a time."""
        lam = self._lone_rate(numbers)
        for (shape, symbol), rate in self._exposure.items():
            lam += rate_of(symbol, rate * shape.nodes / (self._cell.node_total or 1), numbers)
        lam += numbers.rare(numbers.rate(self.cell_mttf.inverse)) if self.cell_mttf else 0
        yield missing + 1, (self._chunks - missing) * lam

    @cached_property
    def _own_chain(self) -> MarkovChain:
        return MarkovChain(0, self._rules_for(self._all_failures), "{} missing".format)

    def _linked(self, rules_of: Callable[["Stripe"], Callable[[Numbers], Moves]]) -> MarkovChain:
        if self.cells == 1 and not self.other_cell:
            return MarkovChain(0, rules_of(self), "{} missing".format)
        return linked_chain(
            [(rules_of(cell), copies) for cell, copies in self._cell_classes],
            lambda n: n.given_rate(inverse_of(self.cell_mttr), "rho_cell", "`cell_mttr`"),
            self.repair == "parallel",
        )

    def _build_chain(self) -> MarkovChain:
        return self._linked(lambda cell: cell._own_chain.rules)

    def _fatal_rate(self, size_class: str, missing: int, numbers: Numbers) -> Number:
        rates = (
            rate
            for after, rate in self._failures(size_class, missing, numbers)
            if after > self.parity
        )
        return sum(rates, numbers.of(0))

    def _class_measures(self, name: str) -> dict[str, Measure]:
        def fraction_of_losses(numbers: Numbers) -> Number:
            if numbers.is_zero(self._own_chain.loss_rate(numbers)):
                return numbers.of(0)
            return self._own_chain.mean_reward(
                lambda missing: self._fatal_rate(name, missing, numbers), numbers
            )

        return {
            f"share_{name}": Measure(
                fraction_of_losses, note=f"ended by a burst of {SIZE_CLASSES[name][1]}"
            ),
            f"mttf_{name}": Measure(
                lambda n: mean_gap(self._fatal_rate(name, 0, n), n),
                TIME,
                "until one such burst alone suffices",
            ),
        }

    def _cell_measures(self) -> dict[str, Measure]:
        def as_chunk(cell: "Stripe") -> Callable[[Numbers], Moves]:
            return lambda numbers: lambda _: [(LOSS, cell._own_chain.loss_rate(numbers))]

        def bandwidth(numbers: Numbers) -> Number:
            total = sum(
                copies * cell._own_chain.loss_rate(numbers) for cell, copies in self._cell_classes
            )
            return 10**15 * total / sum(copies for _, copies in self._cell_classes)

        return {
            "single_cell_mttf": Measure(self._own_chain.mean_time, TIME),
            **self._compared(
                "cell_as_chunk", self._linked(as_chunk).mean_time, "each cell as one chunk"
            ),
            "intercell_bandwidth": Measure(
                bandwidth,
                "B/{}",
                "into each cell, for each PB of data",
                "one copy per MTTF of a cell",
            ),
        }

    def _burst_measures(self, burst: Burst) -> dict[str, Measure]:
        counts, shape = burst.counts, burst.shape
        measures = {f"score[{shape}]": Measure.of_count(self.score(counts))}
        if self._cell.rack_counts:
            measures[f"affinity[{shape}]"] = Measure(lambda n: n.of(self._cell.affinity(counts)))
        for k, chance in enumerate(self._cell.hits(counts, self._chunks, self.placement)):
            measures[f"hits[{shape}][{k}]"] = Measure(partial(lambda p, n: n.of(p), chance))
        return measures

    def _measures(self, mission: Quantity) -> dict[str, Measure]:
        measures = self._chain_measures(mission)
        bursty = bool(self.burst or self.trace)
        if bursty:
            independent = self._linked(lambda cell: cell._rules_for(cell._independent_failures))
            measures["mttf_independent"] = Measure(
                independent.mean_time, TIME, "if nodes failed as often, but alone"
            )
        if self.cells > 1 or self.other_cell:
            measures |= self._cell_measures()
        elif bursty:
            for name in SIZE_CLASSES:
                measures |= self._class_measures(name)
        for burst in self.burst if self.per_burst else ():
            measures |= self._burst_measures(burst)
        return measures

    def continuous(self) -> dict[str, Callable[[Fraction], Model]]:
        def scaled(index: int, rate: Quantity, factor: Fraction) -> Model:
            bursts = list(self.burst)
            bursts[index] = bursts[index]._replace(rate=rate.times(factor))
            return replace(self, burst=bursts)

        return super().continuous() | {
            f"burst[{burst.shape}]": partial(scaled, index, burst.rate)
            for index, burst in enumerate(self.burst)
            if isinstance(burst.rate, Quantity) and burst.rate.value
        }

    def notes(self) -> list[str]:
        linked = self.cells > 1 or self.other_cell
        idle = {
            "`cell_mttr` has no effect: there is one cell": self.cell_mttr and not linked,
            "`per_burst` has no effect: it applies only to each `burst`": (
                self.per_burst and not self.burst
            ),
            "`mttr` has no effect: with no parity, the first failure is the last": (
                self.mttr and not self.parity and not self.other_cell
            ),
            "`priority_mttr` has no effect: it applies from a parity of 2": (
                self.priority_mttr and self.parity < 2 and not self.other_cell
            ),
        }
        return [*super().notes(), *self._log_warnings(), *(text for text in idle if idle[text])]

    def assumptions(self) -> list[str]:
        notes = [
            "bursts strike independently at constant rates, and recovery times are exponential",
            "chunks lie on random nodes"
            + (", at most one in a rack" if self.placement != "random" else ""),
            "a burst meets the chunks that are left as it would a stripe of that many",
            _POLICIES[self.repair],
            f"loss here means unavailability: more than {self.parity} chunks are missing",
        ]
        if self.cells > 1 or self.other_cell:
            pace = "in parallel" if self.repair == "parallel" else "sharing one crew"
            notes[-1] = "loss here means that the stripe is unavailable in every cell at once"
            notes.append(f"cells fail independently, and are restored whole from another, {pace}")
        if self.trace:
            notes += [
                "each burst of the log recurs at the rate of once in the log's span",
                *self._log_assumptions(),
            ]
            if self._cell is not self and not self.trace.drive_stats:
                notes.append(
                    f"the cell is taken to be the {self._cell.node_total:,} nodes that the log names, "
                    "which overstates the risk if others never failed; give `nodes` or `racks`"
                )
            if self.placement == "rack-aware" and not self.log.has_racks:
                notes.append("the log names no racks, so its nodes are taken to lie at random")
        return notes
