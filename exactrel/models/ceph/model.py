"""A real Ceph cluster: Hall's loss events, with the fatal sets counted from the mapping itself."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from math import comb
from typing import TYPE_CHECKING, ClassVar, TypeVar

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.arithmetic.quantities import Quantity
from exactrel.arithmetic.results import Measure
from exactrel.counting import methods
from exactrel.counting.placements.loss_events import loss_event_rate
from exactrel.models.ceph.buckets import numbered_buckets
from exactrel.models.ceph.dump import CephDump, CephPool, pool_code
from exactrel.models.ceph.health import DOUBTS, Health, Holding, Shape
from exactrel.models.common.at_once import LOSS, AtOnce
from exactrel.models.common.code_names import NamedCode
from exactrel.models.common.event_rates import INDEPENDENT_SETS, EventModel, lasting_loss
from exactrel.models.drives import RepairedDrives
from exactrel.models.parameters import Parameter, count, switch
from exactrel.support.caching import remembered
from exactrel.support.errors import InputError, LimitError, shown
from exactrel.support.methods import use
from exactrel.support.phrases import some_of

if TYPE_CHECKING:
    from exactrel.counting.down_at_once.base import LossGivenDown
    from exactrel.counting.placements.fatal_sets import Groups

T = TypeVar("T")
_OF_EACH_POOL = ("copysets", "loss_given_down", "mtble", "mlr", "nines")
_COUNTED = ("degraded", "lost", "stale", "incomplete", "unknown")
_OBSTACLES = {
    "lost": "with data already out of reach, which the figures leave out",
    **{state: f"{state} ({why})" for state, why in DOUBTS.items()},
    "vague": "degraded, where the dump does not say which copies are sound",
}


def _fatal_name(kind: str) -> str:
    word = re.sub(r"\W", "_", kind.lower())
    return f"fatal_{word}" + "s" * (not word.endswith("s"))


def _parse_dump(value: object) -> CephDump:
    if not isinstance(value, CephDump):
        raise InputError(f"{shown(value)} is not a dump; read the file with exactrel.read_ceph")
    return value


@dataclass(frozen=True, kw_only=True)
class Ceph(EventModel, NamedCode, RepairedDrives, AtOnce):
    """A real Ceph cluster, from `ceph pg dump` with `ceph report` beside it.

    Only drives fail. For hosts, racks, rebuild times and read errors, give the dump to `System`.

    Examples
    --------
    >>> import json, pathlib, tempfile
    >>> from exactrel import read_ceph
    >>> groups = [{"pgid": "1.0", "acting": [0, 1, 2]}, {"pgid": "1.1", "acting": [1, 2, 3]}]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "pgs.json").write_text(json.dumps({"pg_stats": groups}))
    ...     dump = read_ceph(folder)
    >>> int(Ceph(dump=dump, data=1, parity=2, afr="2%", mttr="1d").solve("nines"))
    9
    """

    name: ClassVar[str] = "ceph"
    dump: Parameter[CephDump] = Parameter(
        _parse_dump,
        "The cluster's files",
        required=True,
        show=None,
        takes="a cluster from read_ceph",
    )
    pool: Parameter[str | None] = Parameter(
        str, "One pool, by name or number (default: all)", "NAME"
    )
    data: Parameter[int | None] = count("Data chunks, where the files do not say; 1 for replicas")
    parity: Parameter[int | None] = count("Parity chunks, or further replicas", minimum=0)
    partial: Parameter[bool] = switch("Accept a dump that lists only some of the groups")

    def _missing_inputs(self) -> dict[str, str]:
        return {} if self._parts_down else self._missing_rates()

    def _check(self) -> None:
        if (self.data is None) != (self.parity is None):
            raise InputError("give both `data` and `parity`, or neither")
        self._check_repairs_end()
        if not any(pool.groups for pool in self._pools):
            raise InputError(f"the dump lists {self._shortfall}; save all of ceph pg dump")
        # Gaps in the numbers, with no count to set against them, are only warned of.
        if not self.partial and any(p.shortfall() for p in self._pools if p.pg_num or not p.groups):
            raise InputError(
                f"the dump lists {self._shortfall}; save all of ceph pg dump at the same time as "
                "the pools, name a whole pool with `pool`, or give `partial` to leave the rest out"
            )
        if not self._by_shape:
            raise InputError(
                "no group is known to have enough OSDs to give its data, so there is nothing left "
                "to lose" + "".join(f"; {reason}" for reason in self.obstacles())
            )
        self._check_at_once()

    def once(self, key: object, find: Callable[[], T]) -> T:
        if key not in self.dump.counts:
            self.dump.counts[key] = find()
        return self.dump.counts[key]

    @property
    def _pools(self) -> list[CephPool]:
        return self.dump.pools if self.pool is None else [self.dump.pool(self.pool)]

    @property
    def _shortfall(self) -> str:
        return some_of([text for pool in self._pools if (text := pool.shortfall())], 4)

    @cached_property
    def pool_codes(self) -> list[tuple[CephPool, tuple[int, int]]]:
        pools = sorted((pool for pool in self._pools if pool.groups), key=lambda pool: pool.mds)
        alone = all(pool.code for pool in pools)
        return [(pool, pool_code(pool, self.data, self.parity, alone)) for pool in pools]

    @cached_property
    def healths(self) -> list[Health]:
        return [
            self.once((pool.number, code), partial(Health, pool, *code))
            for pool, code in self.pool_codes
        ]

    @cached_property
    def _by_shape(self) -> dict[Shape, list[Holding]]:
        shapes: dict[Shape, list[Holding]] = defaultdict(list)
        for health in self.healths:
            for shape, holdings in health.by_shape.items():
                shapes[shape] += holdings
        return shapes

    def groups_named(self, condition: str) -> list[str]:
        return [name for health in self.healths for name in health.named.get(condition, ())]

    @property
    def _osds(self) -> list[int]:
        return self.dump.osds

    @cached_property
    def _outside_tree(self) -> tuple[list[int], int]:
        """The OSDs in use that no bucket holds, and how many are in use."""
        used = {osd for some in self._by_shape.values() for holding in some for osd in holding.osds}
        buckets = (osds for kind in self.dump.domains.values() for osds in kind.values())
        return sorted(used.difference(*buckets)), len(used)

    @property
    def _has_tree(self) -> bool:
        return bool(self.dump.domains) and len(self._outside_tree[0]) < self._outside_tree[1]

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
        from exactrel.counting.placements.fatal_sets import fatal_sets

        groups = [
            (rows, fatal) for rows, fatal in self._arrays if fatal == size or not only_this_size
        ]
        codes = tuple((pool.number, code) for pool, code in self.pool_codes)
        key = codes, size, frozenset(fatal for _, fatal in groups if fatal <= size)
        use(methods.CUT_SET_ENUMERATION)
        return self.once(key, lambda: fatal_sets(groups, len(self._osds), size))

    @cached_property
    def _copysets(self) -> dict[int, int]:
        """By size: a degraded group has smaller fatal sets."""
        return {
            size: self._count(size, True)
            for size in sorted({spare + 1 for _, spare in self._by_shape})
        }

    def copysets(self) -> int:
        """The distinct sets of OSDs that are just enough to lose some group.

        Returns
        -------
        int
            Their number.

        Examples
        --------
        >>> import json, pathlib, tempfile
        >>> from exactrel import read_ceph
        >>> groups = [{"pgid": "1.0", "acting": [0, 1, 2]}, {"pgid": "1.1", "acting": [2, 1, 0]}]
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = pathlib.Path(folder, "pgs.json").write_text(json.dumps({"pg_stats": groups}))
        ...     dump = read_ceph(folder)
        >>> Ceph(dump=dump, data=1, parity=2).copysets()
        1
        """
        return sum(self._copysets.values())

    @property
    def _down(self) -> int:
        return min(min(parity for _, (_, parity) in self.pool_codes) + 1, len(self._osds))

    def _loss_given_down(self, numbers: Numbers) -> Number:
        return numbers.of(
            Fraction(self._count(self._down, False), comb(len(self._osds), self._down))
        )

    def _groups_given_down(self) -> "LossGivenDown":
        from exactrel.counting.down_at_once.listed_groups import ListedGivenDown

        kinds = {*self._parts_down, "rack"} if self.in_racks else self._parts_down.keys()
        parts = numbered_buckets(self.dump, [kind for kind in ("rack", "host") if kind in kinds])
        totals = {kind: len(some) for kind, some in parts.items()} | {"drive": len(self._osds)}
        rack_sizes = Counter(map(len, parts.get("rack", ())))
        chosen = self._chosen_parts(totals, rack_sizes, "an `osd_tree` that has {}s".format)
        places = {osd: place for place, osd in enumerate(self._osds)}
        groups = [
            ([places[osd] for osd in holding.osds], spare)
            for (_, spare), holdings in self._by_shape.items()
            for holding in holdings
        ]
        return ListedGivenDown(groups, parts, chosen)

    def fatal_domains(self, kind: str = "host") -> list[str]:
        """The buckets of this type, such as host or rack, whose failure alone would lose data."""
        if not (buckets := self.dump.domains.get(kind)):
            raise LimitError(f"the files name no {kind}; give `osd_tree`")
        if not self._has_tree:
            raise LimitError("the tree has none of these OSDs; give this cluster's `osd_tree`")
        fatal: set[str] = set()
        for (pool, code), health in zip(self.pool_codes, self.healths):
            fatal |= self.once((pool.number, code, kind), partial(health.fatal_buckets, buckets))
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
        holdings = [holding for some in self._by_shape.values() for holding in some]
        if any(holding.stored is None for holding in holdings):
            return None
        return Fraction(sum((h.stored or 0) * h.share for h in holdings)) or None

    def data_loss_rate(self, numbers: Numbers) -> Number:
        # Groups weigh by their bytes where all are known, and otherwise alike.
        lam, mu, sized = (
            self.failure_rate(numbers),
            self._mu(numbers),
            self.stored_bytes() is not None,
        )
        weights = {
            shape: sum(((g.stored or 0) if sized else 1) * g.share for g in groups)
            for shape, groups in self._by_shape.items()
        }
        rates = (
            numbers.of(weight)
            * loss_event_rate(data + spare, data, spare, Chance.of(1, numbers), lam, mu, numbers)
            for (data, spare), weight in weights.items()
        )
        return sum(rates) / numbers.of(sum(weights.values()))

    def _measures(self, mission: Quantity) -> dict[str, Measure]:
        measures = {
            "copysets": Measure(
                lambda n: n.of(self.copysets()), note="distinct fatal sets", whole=True
            ),
            "loss_given_down": Measure(
                self._loss_given_down, note=f"with {self._down} random OSDs down", always_exact=True
            ),
            **self._at_once_measures("OSD"),
            **self._event_measures(mission, INDEPENDENT_SETS),
            "osds": Measure.of_count(len(self._osds)),
            "placement_groups": Measure.of_count(sum(len(pool.groups) for pool in self._pools)),
        }
        for condition in _COUNTED:
            names = self.groups_named(condition)
            note = some_of(names) + "; left out of the rest" * (condition == "lost" and bool(names))
            measures[f"{condition}_groups"] = Measure.of_count(len(names), note)
        if self.obstacles():
            for name in ("mtble", "mlr", "loss_probability", "nines"):
                note = "; ".join(filter(None, (measures[name].note, "may be too hopeful")))
                measures[name] = replace(measures[name], note=note)
        for kind in self.dump.domains if self._has_tree else ():
            names = self.fatal_domains(kind)
            doubt = ["more may be, as the tree lacks some OSDs"] * bool(self._outside_tree[0])
            note = "; ".join(filter(None, (", ".join(names), *doubt)))
            measures[_fatal_name(kind)] = Measure.of_count(len(names), note)
        for (pool, code), health in zip(self.pool_codes, self.healths):
            if len(self.pool_codes) > 1 and health.by_shape:
                own = replace(self, pool=pool.name, data=code[0], parity=code[1])._measures(mission)
                measures |= {
                    f"{name}[{pool.name}]": measure
                    for name, measure in own.items()
                    if name in _OF_EACH_POOL or name.startswith("fatal_")
                }
        return measures

    def obstacles(self) -> list[str]:
        reasons = [
            f"{len(names)} {'group' if len(names) == 1 else 'groups'} {what}: {some_of(names)}"
            for condition, what in _OBSTACLES.items()
            if (names := self.groups_named(condition))
        ]
        if self._shortfall:
            reasons.append(f"the dump lists only {self._shortfall}".replace("only none", "none"))
        for data, parity in {code for _, code in self.pool_codes}:
            if lasting := lasting_loss(data, parity, self.failures_per_second, self.mttr):
                return reasons + lasting
        return reasons

    def notes(self) -> list[str]:
        notes = [*super().notes(), *self.dump.notes, *self.obstacles()]
        if self.partial and not self._shortfall:
            notes.append("`partial` has no effect: no group is known to be missing")
        if self.data is not None and all(pool.code for pool, _ in self.pool_codes):
            notes.append("`data` and `parity` have no effect: the files give each pool's code")
        for pool, code in self.pool_codes:
            where, doubt = f"pool {shown(pool.name)}", "are the files of one cluster and time?"
            if pool.pg_num and len(pool.groups) > pool.pg_num:
                notes.append(f"{where} has {len(pool.groups)} groups, not {pool.pg_num}; {doubt}")
            if odd := pool.clean_widths - {sum(code)}:
                notes.append(f"{where} is clean on {min(odd)} OSDs, not {sum(code)}; {doubt}")
        if self.dump.domains and not self._has_tree:
            notes.append("the tree has none of these OSDs, so no bucket is tested for being fatal")
        elif self.dump.domains and (outside := self._outside_tree[0]):
            notes.append(f"the tree lacks these OSDs, so more may be fatal: {some_of(outside)}")
        return notes

    def usual_results(self, measures: dict[str, Measure]) -> list[str]:
        """With no rates at all there are still the counts."""
        if self.failures_per_second is not None or self.mttr:
            return self._with_estimate(list(measures))
        return self._with_estimate(
            [n for n, m in measures.items() if m.whole or n.startswith(LOSS)]
        )

    def assumptions(self) -> list[str]:
        codes = ", ".join(
            f"{pool.name} is {data}+{parity}" for pool, (data, parity) in self.pool_codes
        )
        notes = [
            "OSDs fail independently, once in every MTTF + MTTR, and all repairs run at once",
            "every group holds data, on its acting set, and the mapping stays as it is",
            f"the pools: {codes}",
        ]
        if self.groups_named("degraded"):
            notes.append("a degraded group stays so, and only its copies that lack nothing count")
        if len({spare for _, spare in self._by_shape}) > 1:
            notes.append(
                "fatal sets of different sizes add their loss events, which may count some twice"
            )
        return notes + self._at_once_assumptions()
