"""A real Ceph cluster: Hall's loss events, with the fatal sets counted from the mapping itself."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from math import comb
from typing import TYPE_CHECKING, ClassVar

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.errors import InputError, LimitError, shown
from exactrel.arithmetic.memory import remembered
from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.arithmetic.quantities import Quantity
from exactrel.arithmetic.results import Measure
from exactrel.counting.loss_events import loss_event_rate
from exactrel.models.ceph_dump import CephDump, PlacementGroup, Pool, pool_code
from exactrel.models.drives import RepairedDrives
from exactrel.models.event_rates import EventModel
from exactrel.models.odf import INDEPENDENT_SETS
from exactrel.models.parameters import Parameter, count

if TYPE_CHECKING:
    from exactrel.counting.fatal_sets import Groups

_OF_EACH_POOL = (
    "copysets",
    "loss_given_down",
    "mtble",
    "mlr",
    "nines",
    "fatal_hosts",
    "fatal_racks",
)


def _parse_dump(value: object) -> CephDump:
    if not isinstance(value, CephDump):
        raise InputError(f"{shown(value)} is not a dump; read the file with exactrel.read_ceph")
    return value


@dataclass(frozen=True, kw_only=True)
class Ceph(EventModel, RepairedDrives):
    """A real Ceph cluster, from a saved `ceph pg dump` or `ceph report` in JSON."""

    name: ClassVar[str] = "ceph"
    dump: Parameter[CephDump] = Parameter(
        _parse_dump, "The cluster's files", required=True, show=None
    )
    pool: Parameter[str | None] = Parameter(
        str, "One pool, by name or number (default: all)", "NAME"
    )
    data: Parameter[int | None] = count("Data chunks, where the files do not say; 1 for replicas")
    parity: Parameter[int | None] = count("Parity chunks, or further replicas", minimum=0)

    def _check(self) -> None:
        if (self.data is None) != (self.parity is None):
            raise InputError("give both `data` and `parity`, or neither")
        self._check_repairs_end()
        if not self._by_shape:
            raise InputError(
                "no group has enough OSDs to give its data, so there is nothing left to lose"
            )

    @cached_property
    def _codes(self) -> list[tuple[Pool, tuple[int, int]]]:
        pools = self.dump.pools if self.pool is None else [self.dump.pool(self.pool)]
        alone = all(pool.code for pool in pools)
        return [(pool, pool_code(pool, self.data, self.parity, alone)) for pool in pools]

    @cached_property
    def _by_shape(self) -> dict[tuple[int, int], list[PlacementGroup]]:
        """The groups that still have their data, by its chunks and the spare ones now present."""
        shapes = defaultdict(list)
        for pool, (data, _) in self._codes:
            for group in pool.groups:
                if len(group.osds) >= data:
                    shapes[data, len(group.osds) - data].append(group)
        return shapes

    @cached_property
    def _osds(self) -> list[int]:
        return sorted(
            {osd for pool in self.dump.pools for group in pool.groups for osd in group.osds}
        )

    @cached_property
    def _arrays(self) -> "Groups":
        import numpy as np

        return [
            (
                np.searchsorted(self._osds, [group.osds for group in groups]).astype(np.int32),
                spare + 1,
            )
            for (_, spare), groups in self._by_shape.items()
        ]

    def _count(self, size: int, only_this_size: bool) -> int:
        from exactrel.counting.fatal_sets import fatal_sets

        groups = [
            (rows, fatal) for rows, fatal in self._arrays if fatal == size or not only_this_size
        ]
        # The dump outlives the model, so a sweep over rates counts each family only once.
        codes = tuple((pool.number, code) for pool, code in self._codes)
        known, key = self.dump.counts, (codes, size, frozenset(f for _, f in groups if f <= size))
        if key not in known:
            known[key] = fatal_sets(groups, len(self._osds), size)
        return known[key]

    @cached_property
    def _copysets(self) -> dict[int, int]:
        """By size: a degraded group has smaller fatal sets."""
        return {
            size: self._count(size, True)
            for size in sorted({spare + 1 for _, spare in self._by_shape})
        }

    def copysets(self) -> int:
        """The distinct sets of OSDs that are just enough to lose some group."""
        return sum(self._copysets.values())

    @property
    def _down(self) -> int:
        return min(min(parity for _, (_, parity) in self._codes) + 1, len(self._osds))

    def _loss_given_down(self, numbers: Numbers) -> Number:
        return numbers.of(
            Fraction(self._count(self._down, False), comb(len(self._osds), self._down))
        )

    def fatal_domains(self, kind: str = "host") -> list[str]:
        """The hosts, or racks, whose failure alone would lose data."""
        if not self.dump.domains.get(kind):
            raise LimitError(f"the files name no {kind}; give `osd_tree`")
        owners = defaultdict(list)
        for name, osds in self.dump.domains[kind].items():
            for osd in osds:
                owners[osd].append(name)
        fatal: set[str] = set()
        for (_, spare), groups in self._by_shape.items():
            for group in groups:
                names = [name for osd in group.osds for name in owners[osd]]
                if len(names) - len(set(names)) >= spare:
                    fatal.update(name for name, held in Counter(names).items() if held > spare)
        return sorted(fatal)

    @remembered
    def event_rate(self, numbers: Numbers) -> Number:
        d, lam, mu, total = (
            len(self._osds),
            self.failure_rate(numbers),
            self._mu(numbers),
            numbers.of(0),
        )
        for size, sets in self._copysets.items():
            data = min(data for data, spare in self._by_shape if spare + 1 == size)
            occupied = Chance.of_ratio(sets, comb(d, size), numbers)
            total += loss_event_rate(d, data, size - 1, occupied, lam, mu, numbers)
        return total

    def stored_bytes(self) -> Fraction | None:
        sizes = [group.stored for groups in self._by_shape.values() for group in groups]
        return None if None in sizes or not any(sizes) else Fraction(sum(filter(None, sizes)))

    def data_loss_rate(self, numbers: Numbers) -> Number:
        """Groups weigh by their bytes where all are known, and otherwise alike."""
        lam, mu, sized = (
            self.failure_rate(numbers),
            self._mu(numbers),
            self.stored_bytes() is not None,
        )
        weights = {
            shape: sum((g.stored or 0) if sized else 1 for g in groups)
            for shape, groups in self._by_shape.items()
        }
        rates = (
            weight
            * loss_event_rate(data + spare, data, spare, Chance.of(1, numbers), lam, mu, numbers)
            for (data, spare), weight in weights.items()
        )
        return sum(rates) / sum(weights.values())

    def _measures(self, mission: Quantity) -> dict[str, Measure]:
        widths = [
            (len(g.osds), data, parity) for pool, (data, parity) in self._codes for g in pool.groups
        ]
        measures = {
            "copysets": Measure(
                lambda n: n.of(self.copysets()), note="distinct fatal sets", whole=True
            ),
            "loss_given_down": Measure(
                self._loss_given_down, note=f"with {self._down} random OSDs down", always_exact=True
            ),
            **self._event_measures(mission, INDEPENDENT_SETS),
            "osds": Measure.of_count(len(self._osds)),
            "placement_groups": Measure.of_count(len(widths)),
            "degraded_groups": Measure.of_count(sum(k <= n < k + m for n, k, m in widths)),
            "lost_groups": Measure.of_count(
                sum(n < k for n, k, _ in widths), "left out of the rest"
            ),
        }
        for kind in filter(self.dump.domains.get, ("host", "rack")):
            names = self.fatal_domains(kind)
            measures[f"fatal_{kind}s"] = Measure.of_count(len(names), ", ".join(names))
        for pool, code in self._codes if len(self._codes) > 1 else ():
            if any(len(group.osds) >= code[0] for group in pool.groups):
                own = replace(self, pool=pool.name, data=code[0], parity=code[1])._measures(mission)
                measures |= {
                    f"{name}[{pool.name}]": own[name] for name in _OF_EACH_POOL if name in own
                }
        return measures

    def usual_results(self, measures: dict[str, Measure]) -> list[str]:
        """With no rates at all there are still the counts."""
        if self.failures_per_second is not None or self.mttr:
            return list(measures)
        return [name for name, measure in measures.items() if measure.whole or measure.always_exact]

    def assumptions(self) -> list[str]:
        codes = ", ".join(f"{pool.name} is {data}+{parity}" for pool, (data, parity) in self._codes)
        notes = [
            "OSDs fail independently, once in every MTTF + MTTR, and all repairs run at once",
            "every group holds data, on its acting set, and the mapping stays as it is",
            f"the pools: {codes}",
        ]
        if len({spare for _, spare in self._by_shape}) > 1:
            notes.append(
                "fatal sets of different sizes add their loss events, which may count some twice"
            )
        return notes
