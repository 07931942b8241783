"""Nodes of several drives, with data striped across the nodes (Dire 2006, section 6).

In go the sizes, and the rates at which nodes and drives fail and are repaired. Out comes a Markov
chain whose state counts the failures of each kind, or under lifo repair lists them in order.
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.arithmetic.quantities import Quantity
from exactrel.arithmetic.results import Measure
from exactrel.formulas import dire_6_4
from exactrel.markov.chain import MarkovChain
from exactrel.markov.table import LOSS, MAX_STATES, Moves, check_state_count
from exactrel.models.base import ChainModel
from exactrel.models.common.remarks import slow_repair, without_effect
from exactrel.models.drives import EXPONENTIAL, repairs_under_way
from exactrel.models.parameters import Parameter, choice, count, inverse_of, time
from exactrel.support.errors import InputError

_POLICIES = {
    "lifo": "only the newest failure is under repair",
    "serial": "one crew repairs nodes and another drives, each one at a time",
    "parallel": "every failure is under repair at once",
}


class _SizesAndRates(NamedTuple):
    N: Number
    d: Number
    lam_N: Number
    lam_d: Number
    mu_N: Number
    mu_d: Number


def _never(mean_time: Quantity | None) -> bool:
    return mean_time is not None and mean_time.infinite


@dataclass(frozen=True, kw_only=True)
class Cluster(ChainModel):
    """A cluster in which both whole nodes and single drives fail.

    Examples
    --------
    >>> cluster = Cluster(nodes=2, parity=1, node_mttf="1000h", node_mttr="10h", drive_mttf="inf")
    >>> print(cluster.mttdl(unit="h", exact=True))
    51500 h
    """

    name: ClassVar[str] = "cluster"
    nodes: Parameter[int | None] = count("The number of nodes")
    drives_per_node: Parameter[int | None] = count("Drives in each node")
    parity: Parameter[int] = count(
        "The number of nodes that may have a failure at once", minimum=0, required=True
    )
    node_mttf: Parameter[Quantity | None] = time("A node's mean time to failure", infinite=True)
    drive_mttf: Parameter[Quantity | None] = time("A drive's mean time to failure", infinite=True)
    node_mttr: Parameter[Quantity | None] = time("A node's mean time to repair", infinite=True)
    drive_mttr: Parameter[Quantity | None] = time("A drive's mean time to repair", infinite=True)
    repair: Parameter[str] = choice("Which failures are under repair", *_POLICIES)

    def _missing_inputs(self) -> dict[str, str]:
        needed = ["nodes", "node_mttf", "drive_mttf"]
        if not _never(self.drive_mttf):
            needed.append("drives_per_node")
        failing = (kind for kind in ("node", "drive") if not _never(getattr(self, f"{kind}_mttf")))
        if self.parity != 0:
            needed += [f"{kind}_mttr" for kind in failing]
        return {name: f"`{name}`" for name in needed if getattr(self, name) is None}

    def _check(self) -> None:
        m = self.parity
        if self.nodes is not None and m >= self.nodes:
            raise InputError(
                f"`parity` {m} does not fit {self.nodes} `nodes`; give at most {self.nodes - 1}"
            )
        if _never(self.node_mttf) or _never(self.drive_mttf):
            check_state_count(m + 1, "use a smaller `parity`")
        elif self.repair == "lifo":
            mend = (
                f"lifo allows a `parity` up to {MAX_STATES.bit_length() - 2}; try another `repair`"
            )
            check_state_count(2 ** (min(m, 60) + 1) - 1, mend)
        else:
            check_state_count(math.comb(m + 2, 2), "use a smaller `parity`")

    def _rates(self, numbers: Numbers) -> _SizesAndRates:
        def rate(name: str, symbol: str, matters: bool = True) -> Number:
            value = inverse_of(getattr(self, name))
            return numbers.given_rate(value, symbol, f"`{name}`") if matters else numbers.of(1)

        nodes_fail, drives_fail = not _never(self.node_mttf), not _never(self.drive_mttf)
        return _SizesAndRates(
            N=numbers.given(self.nodes, "N", "`nodes`"),
            d=numbers.given(self.drives_per_node if drives_fail else 1, "d", "`drives_per_node`"),
            lam_N=numbers.rare(rate("node_mttf", "lam_N")),
            lam_d=numbers.rare(rate("drive_mttf", "lam_d")),
            mu_N=rate("node_mttr", "mu_N", nodes_fail and self.parity > 0),
            mu_d=rate("drive_mttr", "mu_d", drives_fail and self.parity > 0),
        )

    def _lifo_rules(self, numbers: Numbers) -> Moves:
        N, d, lam_N, lam_d, mu_N, mu_d = self._rates(numbers)

        def moves(failures: str) -> Iterator[tuple[Hashable, Number]]:
            whole, last = N - len(failures), len(failures) == self.parity
            yield (LOSS if last else failures + "N"), whole * lam_N
            yield (LOSS if last else failures + "d"), whole * d * lam_d
            if failures:
                yield failures[:-1], mu_N if failures[-1] == "N" else mu_d

        return moves

    def _counting_rules(self, numbers: Numbers) -> Moves:
        N, d, lam_N, lam_d, mu_N, mu_d = self._rates(numbers)

        def moves(state: tuple[int, int]) -> Iterator[tuple[Hashable, Number]]:
            nodes, drives = state
            whole, last = N - nodes - drives, nodes + drives == self.parity
            yield (LOSS if last else (nodes + 1, drives)), whole * lam_N
            yield (LOSS if last else (nodes, drives + 1)), whole * d * lam_d
            yield (nodes - 1, drives), repairs_under_way(self.repair, nodes) * mu_N
            yield (nodes, drives - 1), repairs_under_way(self.repair, drives) * mu_d

        return moves

    def _build_chain(self) -> MarkovChain:
        if self.repair == "lifo":
            return MarkovChain("", self._lifo_rules, lambda failures: failures or "all up")
        return MarkovChain((0, 0), self._counting_rules, "{0[0]} nodes, {0[1]} drives down".format)

    def _textbook(self, numbers: Numbers) -> Number:
        crews = math.factorial(self.parity) if self.repair == "parallel" else 1
        return crews * dire_6_4(m=self.parity, **self._rates(numbers)._asdict())

    def _measures(self, mission: Quantity) -> dict[str, Measure]:
        measures = self._chain_measures(mission)
        fails = not (_never(self.node_mttf) and _never(self.drive_mttf))
        if fails and not (_never(self.node_mttr) or _never(self.drive_mttr)):
            source = "Dire 6.4" + (" times m!" if self.repair == "parallel" else "")
            measures |= self._compared("textbook", self._textbook, source)
        return measures

    def notes(self) -> list[str]:
        kinds = {
            "node": (self.node_mttf, self.node_mttr),
            "drive": (self.drive_mttf, self.drive_mttr),
        }
        repairs = [mttr for mttf, mttr in kinds.values() if not _never(mttf)]
        notes = without_effect(
            self,
            (not repairs, "nodes repair", "when nothing fails"),
            (_never(self.node_mttf), "node_mttr", "when nodes never fail"),
            (_never(self.drive_mttf), "drive_mttr drives_per_node", "when drives never fail"),
            (not self.parity, "node_mttr drive_mttr repair", "with `parity` 0: nothing is rebuilt"),
            (self.parity == 1, "repair", "with `parity` 1: one failure at most is under repair"),
            (all(map(_never, repairs)), "repair", "when nothing is repaired"),
            (
                len(repairs) == 1 and self.repair == "serial",
                "repair",
                "when one kind of part fails: serial is then the same as lifo",
            ),
        )
        for kind, (mttf, mttr) in kinds.items():
            notes += slow_repair(f"{kind}_mttr", mttr, inverse_of(mttf))
        return [*super().notes(), *notes]

    def rules_of_repair_and_loss(self) -> list[str]:
        """The assumptions that hold whatever the distributions are."""
        loss = f"data is lost when more than {self.parity} nodes are down or have a drive down"
        return [_POLICIES[self.repair], loss]

    def assumptions(self) -> list[str]:
        ignored = "further failures within a node that already has one are ignored"
        return [EXPONENTIAL, *self.rules_of_repair_and_loss(), ignored]
