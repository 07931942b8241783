"""Locally repairable codes, which survive only some patterns of erasures (Estrada Galiñanes 2014).

In go a code, or the probabilities that each further erasure decodes, and the rates of failure and
repair. The mean time to loss comes from a birth-death chain on the number of erasures, which lumps
all patterns of one size. With `patterns`, it also comes from a chain that tells them apart.
"""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property, partial
from itertools import takewhile
from math import comb, prod
from typing import ClassVar

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.expressions.grammar import NAME
from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.arithmetic.quantities import Quantity
from exactrel.arithmetic.results import TIME, Measure
from exactrel.counting.codes.base import Code, ReedSolomon, blocks_of
from exactrel.markov.chain import MarkovChain
from exactrel.markov.table import LOSS, Moves, check_state_count
from exactrel.models.base import ChainModel, Model
from exactrel.models.common.code_specs import parse_code
from exactrel.models.common.open_sizes import COUNTS, open_size, time_to_loss
from exactrel.models.common.remarks import slow_repair, without_effect
from exactrel.models.drives import EXPONENTIAL, REPAIR_POLICIES, RepairedDrives, repairs_under_way
from exactrel.models.parameters import Parameter, choice, count, listed, parse_share, switch, time
from exactrel.support.errors import InputError, LimitError, MissingInputError

MAX_PATTERN_STATES = 200_000
_BY_RATIOS = ("blocks", "tolerate", "ratios")
_USUAL_RATIOS = ("pd1", "pd2")
_NO_CODE = "give a `code`, or `blocks`, `tolerate` and `ratios`"
_CODE, _REPAIR = "The code", "Repair"
LUMPED = "patterns of erasures are lumped by their count"


def _parse_ratios(value: object) -> tuple[Quantity | str, ...]:
    def parse(entry: object) -> Quantity | str:
        name = str(entry).strip()
        return (
            name if re.fullmatch(NAME, name) and name not in ("inf", "nan") else parse_share(entry)
        )

    return tuple(map(parse, listed(value)))


@dataclass(frozen=True, kw_only=True)
class Lrc(ChainModel, RepairedDrives):
    """A locally repairable code, by name, from a file, or by its decodability ratios.

    >>> Lrc(code="azure:6,2,2").decodable(4)
    Fraction(6, 7)
    """

    name: ClassVar[str] = "lrc"
    counting_symbols: ClassVar[frozenset[str]] = COUNTS
    code: Parameter[Code | None] = Parameter(
        parse_code,
        "The code",
        rivals=_BY_RATIOS,
        show=lambda code: code.text,
        topic=_CODE,
        takes='str such as "azure:12,2,2", or a code from read_code',
    )
    blocks: Parameter[int | None] = count(
        "Instead of a code: its blocks", rivals=("code",), topic=_CODE
    )
    tolerate: Parameter[int | None] = count(
        "Erasures that always decode", minimum=0, rivals=("code",), topic=_CODE
    )
    ratios: Parameter[tuple[Quantity | str, ...] | None] = Parameter(
        _parse_ratios,
        "The chance that each further one does, as in 0.88,0.82 or pd1,pd2",
        "SHARES",
        rivals=("code",),
        show=lambda ratios: ",".join(map(str, ratios)),
        topic=_CODE,
    )
    repair: Parameter[str] = choice(
        "Repair all failures at once, or one", *REPAIR_POLICIES, topic=_REPAIR
    )
    block_read_time: Parameter[Quantity | None] = time(
        "Instead of --mttr: a repair takes this long for each block that it reads",
        rivals=("mttr",),
        topic=_REPAIR,
    )
    patterns: Parameter[bool] = switch("Also solve the chain over erasure patterns themselves")

    def _missing_inputs(self) -> dict[str, str]:
        missing = self._missing_rates(repairs=self.block_read_time is None)
        if self.code is None and self.blocks is None:
            return {"blocks": "the code (`code`, or `blocks` and `tolerate`)"} | missing
        return missing

    def _check(self) -> None:
        if self.code:
            return
        if self.tolerate is None and {"m", "i", "j"} & {*map(str, self._ratios)}:
            raise InputError("without `tolerate`, m, i and j are taken; rename those `ratios`")
        if self.block_read_time or self.patterns:
            raise InputError("`block_read_time` and `patterns` need a `code`")
        most = (self.tolerate or 0) + len(self.ratios or ())
        check_state_count(most + 1, "use a smaller `tolerate`")
        if self.blocks is not None and most >= self.blocks:
            raise InputError(
                f"`tolerate` and `ratios` let {most} erasures decode, "
                f"which needs more than {self.blocks} `blocks`"
            )

    @property
    def _any_size(self) -> bool:
        return self.code is None and self.tolerate is None

    @property
    def _ratios(self) -> tuple[Quantity | str, ...]:
        return self.ratios or (_USUAL_RATIOS if self._any_size else ())

    @property
    def _code(self) -> Code:
        if self.code is None:
            raise InputError("this needs a `code`")
        return self.code

    def decodable(self, erasures: int) -> Fraction:
        """Compute the fraction of the patterns of so many erasures that the `code` can decode.

        Parameters
        ----------
        erasures : int
            The number of blocks that are erased.

        Returns
        -------
        Fraction

        Examples
        --------
        >>> Lrc(code="azure:6,2,2").decodable(3)
        Fraction(1, 1)
        """
        return _decodable_fraction(self._code, erasures)

    def _survives(self, code: Code | None, lost: int, numbers: Numbers) -> Chance:
        """The chance that one more erasure, on top of so many, still decodes."""
        if code:
            return Chance.of(
                _decodable_fraction(code, lost + 1) / _decodable_fraction(code, lost), numbers
            )
        beyond, ratios = lost - (self.tolerate or 0), self._ratios
        if not 0 <= beyond < len(ratios):
            return Chance.of(int(beyond < 0), numbers)
        ratio = ratios[beyond]
        if isinstance(ratio, str):
            return Chance.of(numbers.unknown(ratio, f"a number for {ratio} in `ratios`"), numbers)
        return Chance.of(ratio.value, numbers)

    def _repair_rate(self, reads: Callable[[], Fraction | int], numbers: Numbers) -> Number:
        if self.block_read_time is None:
            return self._mu(numbers)
        return numbers.rate(self.block_read_time.inverse / max(reads(), 1))

    def _counting_chain(self, code: Code | None) -> MarkovChain:
        def rules(numbers: Numbers) -> Moves:
            G, lam = (
                numbers.given(code.blocks if code else self.blocks, "G", "`blocks`"),
                self.failure_rate(numbers),
            )

            def moves(lost: int) -> Iterator[tuple[Hashable, Number]]:
                survives = self._survives(code, lost, numbers)
                yield lost + 1, (G - lost) * lam * survives.yes
                yield LOSS, (G - lost) * lam * survives.no
                if lost:
                    rate = self._repair_rate(lambda: _mean_reads(self._code, lost), numbers)
                    yield lost - 1, repairs_under_way(self.repair, lost) * rate

            return moves

        return MarkovChain(0, rules, "{} erased".format)

    def _build_chain(self) -> MarkovChain:
        if self._any_size:
            raise MissingInputError(_NO_CODE)
        return self._counting_chain(self.code)

    def _mean_time(self, numbers: Numbers) -> Number:
        if not self._any_size:
            return super()._mean_time(numbers)
        if not numbers.symbolic:
            raise MissingInputError(_NO_CODE)
        m, G = open_size("m", "`tolerate`", numbers), numbers.given(self.blocks, "G", "`blocks`")
        survivals = [self._survives(None, beyond, numbers) for beyond in range(len(self._ratios))]
        rates = self.failure_rate(numbers), self._mu(numbers)
        return time_to_loss(G, rates, self.repair, m, survivals, numbers)

    def symbol_notes(self, unit: str) -> list[str]:
        ratios = ", ".join(map(str, self._ratios))
        sizes = f"any m erasures decode, and each further one with its chance: {ratios}, then 0"
        return super().symbol_notes(unit) + ([sizes] if self._any_size else [])

    @cached_property
    def _pattern_moves(self) -> dict[int, list[tuple[Hashable, int, int | None]]]:
        """From each pattern: the next, how many blocks lead there, and the block if it is a repair.

        Within a class of interchangeable blocks, the erased ones are always taken to be the first.
        """
        code, moves = self._code, {}
        classes, pending, decodes = (
            [list(blocks_of(mask)) for mask in code.classes()],
            [0],
            cache(code.decodes),
        )
        # A state stands for at most so many patterns, so a large code is refused at once.
        alike = prod(comb(len(blocks), len(blocks) // 2) for blocks in classes)
        fewest = sum(code.decodable) // alike
        for erased in pending:
            if max(len(pending), fewest) > MAX_PATTERN_STATES:
                raise LimitError(
                    f"its {sum(code.decodable):,} decodable patterns make over {MAX_PATTERN_STATES:,} "
                    "states, the limit for `patterns`"
                )
            steps: list[tuple[Hashable, int, int | None]] = []
            for blocks in classes:
                gone = sum(erased >> block & 1 for block in blocks)
                if gone < len(blocks):
                    worse = erased | 1 << blocks[gone]
                    steps.append((worse if decodes(worse) else LOSS, len(blocks) - gone, None))
                    # Each pattern is found once, from the one without its last block.
                    if decodes(worse) and 1 << blocks[gone] > erased:
                        pending.append(worse)
                if gone:
                    steps.append((erased ^ 1 << blocks[gone - 1], gone, blocks[gone - 1]))
            moves[erased] = steps
        return moves

    def _pattern_rules(self, numbers: Numbers) -> Moves:
        lam, reads = self.failure_rate(numbers), self._code.reads

        @cache
        def failing(ways: int) -> Number:
            return ways * lam

        @cache
        def repairing(ways: int, lost: int, blocks_read: int) -> Number:
            crews = Fraction(repairs_under_way(self.repair, lost), lost)
            return numbers.of(ways * crews) * self._repair_rate(lambda: blocks_read, numbers)

        def moves(erased: int) -> Iterator[tuple[Hashable, Number]]:
            for target, ways, block in self._pattern_moves[erased]:
                if block is None:
                    yield target, failing(ways)
                else:
                    blocks_read = reads(block, erased) if self.block_read_time else 0
                    yield target, repairing(ways, erased.bit_count(), blocks_read)

        return moves

    def _code_measures(self, code: Code) -> dict[str, Measure]:
        return {
            "blocks": Measure.of_count(code.blocks),
            "data_blocks": Measure.of_count(code.data),
            "distance": Measure(
                lambda n: n.of(code.distance),
                note="the fewest erasures that can lose data",
                whole=True,
            ),
            "locality": Measure(
                lambda n: n.of(code.locality), note="reads to rebuild a data block", whole=True
            ),
            "mean_repair_cost": Measure(
                lambda n: n.of(_mean_reads(code, 1)), note="reads to rebuild any one block"
            ),
            **_table("decodable", code),
        }

    def _lumps(self, code: Code | None) -> bool:
        """Whether patterns of one size differ, in decoding or in the time that repair takes."""
        if code is None:
            return any(isinstance(r, str) or 0 < r.value < 1 for r in self._ratios)
        if isinstance(code, ReedSolomon):
            return False
        try:
            uneven = any(
                0 < _decodable_fraction(code, lost) < 1 for lost in range(len(code.decodable))
            )
        except LimitError:
            return True
        return uneven or (bool(self.block_read_time) and set(code.repair_costs) != {code.data})

    def _measures(self, mission: Quantity) -> dict[str, Measure]:
        caveat = LUMPED if self._lumps(self.code) else ""
        measures = self._chain_measures(mission, caveat, caveat)
        if self.code is None:
            return measures
        if self.patterns:
            exact = MarkovChain(0, self._pattern_rules).mean_time
            measures["pattern_mttdl"] = Measure(exact, TIME, "with no lumping by count")
            measures["lumping_error"] = Measure(
                lambda n: 100 * (self._mean_time(n) / exact(n) - 1), "%"
            )
        ideal = self.code.ideal()
        if ideal:
            note = "with the best coefficients and a full decoder"
            measures["ideal_mttdl"] = Measure(
                self._counting_chain(ideal).mean_time,
                TIME,
                note,
                LUMPED if self._lumps(ideal) else "",
            )
        return (
            measures
            | self._code_measures(self.code)
            | (_table("ideal_decodable", ideal) if ideal else {})
        )

    def continuous(self) -> dict[str, Callable[[Fraction], Model]]:
        def scaled(index: int, ratio: Quantity, factor: Fraction) -> Model:
            ratios = list(self.ratios or ())
            ratios[index] = ratio.times(factor)
            return replace(self, ratios=ratios)

        return super().continuous() | {
            f"ratios[{index + 1}]": partial(scaled, index, ratio)
            for index, ratio in enumerate(self.ratios or ())
            if isinstance(ratio, Quantity) and ratio.value
        }

    @property
    def _table_only(self) -> bool:
        """A code with no rates at all still has its table."""
        timed = self.failures_per_second is not None or self.mttr or self.block_read_time
        return bool(self.code and not timed)

    def notes(self) -> list[str]:
        ratios = self.ratios or ()
        live = len(list(takewhile(lambda r: isinstance(r, str) or r.value, ratios)))
        most = self.code.blocks - self.code.data if self.code else (self.tolerate or 0) + live
        never_fails = self.failures_per_second == 0 and self.failures is None
        notes = without_effect(
            self,
            (self._table_only, "repair patterns", "without a failure rate and a repair time"),
            (never_fails, "mttr block_read_time repair", "when drives never fail"),
            (
                most == 0 and not self._any_size,
                "mttr block_read_time repair",
                "when no erasure decodes",
            ),
            (most == 1 and not self._any_size, "repair", "when one erasure at most decodes"),
            (self.mttr and self.mttr.infinite, "repair", "when nothing is repaired"),
        )
        if live + 1 < len(ratios):
            notes.append("`ratios` has no effect after its first 0")
        notes += slow_repair("mttr", self.mttr, self.failures_per_second)
        return [*super().notes(), *notes]

    def usual_results(self, measures: dict[str, Measure]) -> list[str]:
        if not self.code or not self._table_only:
            return list(measures)
        of_the_code = self._code_measures(self.code)
        return [name for name in measures if name in of_the_code or "decodable" in name]

    def assumptions(self) -> list[str]:
        notes = [EXPONENTIAL, REPAIR_POLICIES[self.repair]]
        notes.append(
            "patterns are lumped by their count: each decodable one of a size is as likely"
        )
        if self.code:
            notes.append(f"the code: {self.code.description}")
        if self.block_read_time:
            notes.append(
                "a repair reads the block's smallest group if no other erasure is in it, and "
                "otherwise as many blocks as there are data blocks"
            )
        return notes


def _decodable_fraction(code: Code, erasures: int) -> Fraction:
    if not 0 <= erasures < len(code.decodable):
        return Fraction(0)
    return Fraction(code.decodable[erasures], comb(code.blocks, erasures))


def _mean_reads(code: Code, lost: int) -> Fraction:
    """The mean number of blocks read to rebuild one, when the other erasures are random."""
    n, saved = code.blocks, Fraction(0)
    for cost, blocks in Counter(code.repair_costs).items():
        intact = Fraction(comb(max(n - 1 - cost, 0), lost - 1), comb(n - 1, lost - 1))
        saved += blocks * intact * (code.data - cost)
    return code.data - saved / n


def _table(name: str, code: Code) -> dict[str, Measure]:
    def fraction(erasures: int) -> Measure:
        note = f"of {comb(code.blocks, erasures):,} patterns"
        return Measure(
            lambda n: n.of(_decodable_fraction(code, erasures)), note=note, always_exact=True
        )

    return {f"{name}_{i}": fraction(i) for i in range(1, code.blocks - code.data + 2)}
