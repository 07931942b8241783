"""A user's own Markov chain: a list of transitions, a function, or a PRISM file.

Each of the three is a `ChainSource`, which gives the transitions out of a state. This model adds
the results: the mean time to loss, a mean reward until loss, and long-run probabilities.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from operator import methodcaller
from typing import Any, ClassVar, Self

from exactrel.arithmetic import quantities
from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.expressions.evaluation import Evaluator
from exactrel.arithmetic.expressions.grammar import Node
from exactrel.arithmetic.numbers import Formula, Number, Numbers
from exactrel.arithmetic.quantities import SECONDS, Quantity
from exactrel.arithmetic.results import Measure
from exactrel.markov.chain import MarkovChain
from exactrel.models.base import ChainModel, Model
from exactrel.models.chain.generated import GeneratedSource
from exactrel.models.chain.listed import ListedSource
from exactrel.models.chain.long_run import LongRun
from exactrel.models.chain.parts import (
    Transition,
    Varied,
    Written,
    any_state,
    any_states,
    assignments,
    parse_transitions,
    parse_values,
    state_name,
    state_names,
)
from exactrel.models.chain.prism.program import Program
from exactrel.models.chain.rates import RateValues, value_for
from exactrel.models.chain.source import ChainSource, SourceOptions
from exactrel.models.loss_times import LEADING
from exactrel.models.parameters import Parameter, switch
from exactrel.support.errors import (
    InputError,
    LimitError,
    MissingInputError,
    located,
    shown,
    suggestion,
)


def _parse_moves(value: object) -> object:
    if not callable(value) and not isinstance(value, Program):
        raise InputError("give a function from a state to its next states and their rates")
    return value


class _Headline:
    """The mean time, unless the chain has no loss and is asked only for a long-run share."""

    def __get__(self, chain: "Chain | None", owner: type | None = None) -> str:
        return "long_run" if chain is not None and chain._lossless else "mttdl"


@dataclass(frozen=True, kw_only=True)
class Chain(ChainModel):
    """Your own states and rates, in a chain, PRISM or HFRS file. Names with no value stay symbols.

    >>> rates = [("2 up", "1 up", "2*lam"), ("1 up", "2 up", "mu"), ("1 up", "lost", "lam")]
    >>> Chain(transitions=rates, loss="lost").closed_form()
    (3*lam + mu)/(2*lam**2)
    >>> def moves(up):
    ...     return {up - 1: f"{up}*lam", 2: "mu"}
    >>> Chain(start=2, moves=moves, loss=0).closed_form()
    (3*lam + mu)/(2*lam**2)
    """

    name: ClassVar[str] = "chain"
    headline: ClassVar[Any] = _Headline()
    takes_any_name: ClassVar[bool] = True
    counting_symbols: ClassVar[frozenset[str]] = frozenset()
    transitions: Parameter[tuple[Transition, ...] | None] = Parameter(
        parse_transitions,
        "A list of (from, to, rate)",
        rivals=("moves",),
        show=None,
        takes="list of tuple",
    )
    moves: Parameter[Any] = Parameter(
        _parse_moves,
        "A function from a state to its next states and their rates",
        rivals=("transitions",),
        show=None,
        takes="callable",
    )
    states: Parameter[tuple[str, ...] | None] = Parameter(
        state_names,
        "Every state, if they are to be checked against a list",
        show=None,
        takes="list of str",
    )
    start: Parameter[Any] = Parameter(
        any_state,
        "The first state; by default the first one named",
        "STATE",
        show=str,
        takes="state",
    )
    loss: Parameter[Any] = Parameter(
        any_states,
        'The state in which data is lost; for a PRISM file a condition, by default "loss"',
        "EXPR",
        show=None,
        takes="state, list of states or str",
    )
    reward: Parameter[Any] = Parameter(
        any_state, "Also give the mean of these PRISM rewards until loss", "NAME", show=None
    )
    long_run: Parameter[Any] = Parameter(
        any_states,
        "Also give the long-run share of the time in which this PRISM condition holds",
        "EXPR",
        show=None,
    )
    parameters: Parameter[tuple[tuple[str, Written], ...]] = Parameter(
        parse_values,
        "Give a name a value, such as lam=1/1000 or mu=1/24h",
        "NAME=VALUE",
        default=(),
        repeated=True,
        flag="--set",
        show=lambda values: [f"{name}={value.text}" for name, value in values],
        takes='dict, or list of "NAME=VALUE"',
    )
    time_unit: Parameter[str] = Parameter(
        quantities.time_unit, "Rates without a unit are per this time", "UNIT", default="h"
    )
    failure_rates: Parameter[tuple[str, ...] | None] = Parameter(
        state_names, "The names that are small in the leading term", show=None, takes="list of str"
    )
    steady_state: Parameter[bool] = switch("Also give each state's long-run share of the time")

    @property
    def symbol_unit(self) -> str:
        return self.time_unit

    def _check(self) -> None:
        if self.moves is None:
            self._check_listed()
        elif self.states is not None:
            raise InputError("`states` goes only with a list of transitions")
        elif isinstance(self.moves, Program) and self.start is not None:
            raise InputError("`start`: a PRISM file gives its first state itself, by init")
        self._check_names("failure_rates", self.failure_rates or (), str)
        with suppress(MissingInputError):  # A sweep may yet give what the states depend on.
            if not self._lossless:
                self._source.require_loss()

    def _missing_inputs(self) -> dict[str, str]:
        source = vars(self).get("_source")  # Making it may be what failed.
        return {name: value_for(name) for name in source.rates.undefined_names()} if source else {}

    def _check_listed(self) -> None:
        if self.transitions is None:
            raise InputError("`transitions` is needed: a list of (from, to, rate); or give `moves`")
        if self.loss is None:
            raise InputError("`loss` is needed: the state or states in which data is lost")
        if self.reward is not None:
            raise InputError("`reward` is for PRISM files; a list of transitions has no rewards")
        if self.long_run is not None:
            raise InputError("`long_run` is for PRISM files; for this chain use `steady_state`")
        with located("`loss`"):
            self.__dict__["loss"] = state_names(self.loss)
        with located("`start`"):
            self.__dict__["start"] = None if self.start is None else state_name(self.start)

    def _check_names(self, option: str, names: Any, folded: Callable[[str], str]) -> None:
        with suppress(MissingInputError):
            known = self._source.known_names() if names else None
            for name in names if known is not None else ():
                if folded(name) not in map(folded, known or ()):
                    raise InputError(
                        f"`{option}`: no rate uses {shown(name)}; {suggestion(name, known or ())}"
                    )

    @cached_property
    def _source(self) -> ChainSource:
        options = SourceOptions(
            self.start,
            self.loss,
            self.reward,
            self.long_run,
            dict(self.parameters),
            self.time_unit,
            self.failure_rates,
        )
        if self.transitions is not None:
            return ListedSource(self.transitions, self.states, options)
        if not isinstance(self.moves, Program):
            return GeneratedSource(self.moves, options)
        from exactrel.models.chain.prism.source import PrismSource

        return PrismSource(self.moves, options)

    @property
    def _lossless(self) -> bool:
        only_long_run = self.long_run is not None and self.reward is None and not self.steady_state
        return only_long_run and not self._source.has_loss

    @classmethod
    def merged(cls, saved: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        """Values that are set add to the saved ones."""
        values, new = (assignments(source.get("parameters", ())) for source in (saved, changes))
        program = saved.get("moves")
        exact = {*values, *(program.constant_names() if isinstance(program, Program) else ())}
        by_lower = {name.lower(): name for name in values}
        values |= {n if n in exact else by_lower.get(n.lower(), n): v for n, v in new.items()}
        return super().merged(saved, changes | {"parameters": values})

    @classmethod
    def changes(cls, point: dict[str, Any]) -> dict[str, Any]:
        values = super().changes(point)
        keywords = cls.declared().keys() - {"moves", "reward", "long_run"}
        own = {name: values.pop(name) for name in keywords if name in values}
        with located("`parameters`"):
            return own | {"parameters": {name: Varied(*v) for name, v in parse_values(values)}}

    @classmethod
    def overriding(cls, saved: dict[str, Any], changes: dict[str, Any]) -> Self:
        chain = super().overriding(saved, changes)
        chain._check_names("parameters", assignments(changes.get("parameters", ())), str.lower)
        return chain

    def continuous(self) -> dict[str, Callable[[Fraction], Model]]:
        plain = self._source.adjustable()

        def scaled(name: str, factor: Fraction) -> Model:
            node, where = plain[name]
            product = Node("product", (node, Node("number", value=factor)))
            values = {n: Written("", *placed) for n, placed in self._source.given().items()}
            return replace(self, parameters=values | {name: Written("", product, where)})

        return {name: partial(scaled, name) for name in plain}

    def symbol_notes(self, unit: str) -> list[str]:
        """Its symbols keep the unit of its file, as the assumptions say."""
        return []

    def with_symbols(self) -> tuple[Self, dict[str, Formula]]:
        def value(node: Node) -> Formula:
            return lambda numbers: numbers.of(Evaluator(numbers, {}, SECONDS[self.time_unit])(node))

        plain = self._source.openable()
        opened = replace(self, parameters={n: w for n, w in self.parameters if n not in plain})
        return opened, {name: value(placed.node) for name, placed in plain.items()}

    def _build_chain(self) -> MarkovChain:
        source = self._source
        source.require_loss()
        if source.starts_lost:
            raise LimitError("`loss` holds from the start, so no state comes before it")
        rules = partial(source.rules, source.steps)
        return MarkovChain(source.start, rules, source.label, self.time_unit)

    def _mean_time(self, numbers: Numbers) -> Number:
        return numbers.of(0) if self._source.starts_lost else super()._mean_time(numbers)

    def loss_chance(self, mission: Quantity, numbers: Numbers) -> Chance:
        if self._source.starts_lost:
            return Chance.of(1, numbers)
        return super().loss_chance(mission, numbers)

    def _on_request(
        self, measures: dict[str, Measure], mission: Quantity | None
    ) -> dict[str, Measure]:
        further = super()._on_request(measures, mission)
        if self._source.starts_lost:
            for name, value in {LEADING: 1, "variance": 0, "laplace_transform": 1}.items():
                further[name] = replace(further[name], formula=methodcaller("of", value))
        return further

    def _mean_reward(self, reward_rate: Callable[[Any], int], numbers: Numbers) -> Number:
        if self._source.starts_lost:
            return numbers.of(0)
        values = RateValues(self._source.rates, numbers)
        return self.chain().mean_reward(lambda state: values[reward_rate(state)], numbers)

    @cached_property
    def _long_run(self) -> LongRun | None:
        return LongRun(self._source, self._source.counted) if self._source.counted else None

    def _measures(self, mission: Quantity) -> dict[str, Measure]:
        measures = {} if self._lossless else self._chain_measures(mission)
        if reward_rate := self._source.reward_rate:
            measures["reward"] = Measure(partial(self._mean_reward, reward_rate), derivable=True)
        if self._long_run:
            measures["long_run"] = Measure(self._long_run.probability, derivable=True)
        if self.steady_state:
            chain = self.chain()
            measures |= {
                f"share[{chain.label(s)}]": chain.stationary_probability(s)
                for s in chain.reachable()
            }
        return measures

    def inputs(self) -> dict[str, Any]:
        return super().inputs() | self._source.inputs()

    def notes(self) -> list[str]:
        return [*super().notes(), *self._source.notes()]

    def assumptions(self) -> list[str]:
        source = self._source
        notes = [
            "the time spent in each state is exponential",
            f"the chain starts in state {shown(source.label(source.start), 200)}",
            *source.assumptions(),
            f"rates and symbols without a unit are per {self.time_unit}",
        ]
        if self.long_run is not None:
            notes.append(
                "for long_run, the chain runs on as it is written, with no restart at loss"
            )
        if self.steady_state:
            notes.append("for the long-run shares, a loss leads straight back to the start")
        return notes
