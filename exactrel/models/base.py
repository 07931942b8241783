"""The base classes of all models.

A model is a frozen dataclass of parameters. It lists its results as `Measure`s, which are formulas
that work in any arithmetic. `Model` turns these into proven digits, fractions and closed forms;
`RateModel` adds a long-run rate of loss, and `ChainModel` takes that from a Markov chain.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Formula, Number, Numbers
from exactrel.arithmetic.quantities import Dimension, Quantity, parse_count, time_unit
from exactrel.arithmetic.results import DEFAULT_DIGITS, TIME, Measure, Result, certify
from exactrel.models.inputs import Inputs, naming_all_missing
from exactrel.models.loss_times import DELAY, LEADING, LONG_MISSION, LossTimes
from exactrel.models.parameters import amount
from exactrel.support.display import html_table
from exactrel.support.errors import InputError, LimitError, located, shown, suggestion

if TYPE_CHECKING:
    from exactrel.markov.chain import MarkovChain

DEFAULT_MISSION = "1y"
MAX_ORDER = 100


def parse_mission(mission: object) -> Quantity:
    """Read a mission time such as "10y", or raise InputError."""
    with located("`mission`"):
        return amount(mission, Dimension.TIME)


_RESULT_METHOD_DOC = """{summary}

Parameters
----------
digits : int, default 12
    The significant digits to prove.
exact : bool, default False
    Whether to find the exact fraction too.
unit : str, default "y"
    The unit of time of the result, such as "h".

Returns
-------
Result

Examples
--------
>>> import exactrel
>>> model = exactrel.{model}
>>> print(model.{name}(digits=3, unit="h"))
{value}
"""


def result_method(name: str, summary: str, model: str, value: str) -> Callable[..., Result]:
    """Make the method that solves for one result.

    The example in its docstring builds `model`, and shows `value` to three digits, in hours.
    """

    def method(
        self: "Model", *, digits: int = DEFAULT_DIGITS, exact: bool = False, unit: str = "y"
    ) -> Result:
        return self.solve(name, digits=digits, exact=exact, unit=unit)

    method.__name__ = method.__qualname__ = name
    method.__doc__ = _RESULT_METHOD_DOC.format(name=name, summary=summary, model=model, value=value)
    return method


class Change(NamedTuple):
    """One row of a what-if table."""

    words: str
    helps: bool
    """True for what the owner could do, and False for a world that is worse than assumed."""
    options: dict[str, Any]
    """The parameters that it sets."""


class Measures(dict[str, Measure]):
    """The results that a model lists. Those `on_request` are found by name, but never listed."""

    def __init__(self, listed: dict[str, Measure], on_request: dict[str, Measure]) -> None:
        super().__init__(listed)
        self.on_request = on_request

    def __missing__(self, name: str) -> Measure:
        return self.on_request[name]


class Model(Inputs, ABC):
    """The base of every model: a frozen dataclass of parameters, with named results.

    A subclass sets `name` and `headline`, declares its parameters, and writes `_measures` and
    `assumptions`. A parameter that is left out stays a symbol in closed forms.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> from exactrel.authoring import Measure, Model, count
    >>> @dataclass(frozen=True, kw_only=True)
    ... class Tapes(Model):
    ...     name, headline = "tapes", "loss_probability"
    ...     copies: int = count("The number of copies", default=2)
    ...
    ...     def _measures(self, mission):
    ...         return {"loss_probability": Measure(lambda n: 1 / n.of(10) ** self.copies)}
    ...
    ...     def assumptions(self):
    ...         return ["one tape in ten is unreadable"]
    >>> print(Tapes(copies=3).solve(exact=True))
    1/1000
    """

    headline: ClassVar[str]
    """The result that stands for the model when none is named."""
    inputs_stand_alone: ClassVar[bool] = False
    """Whether its `inputs` describe it without the file that it was read from."""
    counting_symbols: ClassVar[frozenset[str]] = frozenset("GNd")
    """The symbols of closed forms that stand for whole numbers."""

    @abstractmethod
    def _measures(self, mission: Quantity) -> dict[str, Measure]:
        """List the results without computing any. Every model writes this.

        Parameters
        ----------
        mission : Quantity
            The mission time. Its `value` is in seconds.

        Returns
        -------
        dict of str to Measure
            By name, in the order in which they are shown.

        Examples
        --------
        >>> from exactrel import Raid
        >>> mirror = Raid(data=1, parity=1, mttf="1000h", mttr="10h")
        >>> from exactrel.models.base import parse_mission
        >>> mirror._measures(parse_mission("5y"))["loss_probability"].note
        'within 5y'
        """

    @abstractmethod
    def assumptions(self) -> list[str]:
        """Say what the results take for granted.

        Returns
        -------
        list of str
            One sentence for each assumption.

        Examples
        --------
        >>> from exactrel import Raid
        >>> mirror = Raid(data=1, parity=1, mttf="1000h", mttr="10h")
        >>> mirror.assumptions()[1]
        'repairs run in parallel'
        """

    def summary(self, mission: object = DEFAULT_MISSION) -> list[str]:
        """Give the answer in a few plain sentences, to put before the figures.

        Parameters
        ----------
        mission : str, default "1y"
            The time within which a loss counts, such as "10y".

        Returns
        -------
        list of str
            Empty for most models but `System`.

        Examples
        --------
        >>> from exactrel import Raid
        >>> Raid(data=3, parity=1, ure=1e-15, drive_size="4TB").summary()
        ["This is one rebuild's risk. The risk over time needs a failure rate as well."]
        """
        return []

    def changes_to_try(self) -> list[Change]:
        """The single changes of its what-if table."""
        return []

    def derivation_caveat(self, name: str) -> str:
        """How a result's closed form only approximates it, if its number does not."""
        return ""

    def _repr_html_(self) -> str:
        """For notebooks. Nothing is solved for it."""
        inputs = {k: " ".join(v) if isinstance(v, list) else v for k, v in self.inputs().items()}
        return html_table(self.name, inputs, self.assumptions())

    def obstacles(self) -> list[str]:
        """Say why no durability target can be met, whatever the figures are.

        Returns
        -------
        list of str
            One sentence for each reason. It is usually empty.

        Examples
        --------
        >>> from exactrel import Odf
        >>> Odf(drives=2, data=1, parity=1, afr="1%", mttr="1d").obstacles()
        []
        >>> Odf(drives=2, data=1, parity=1, afr="1%", mttr="50y").obstacles()  # doctest: +ELLIPSIS
        ['with `mttr` 50y, lost data stays lost for years, ...']
        """
        return []

    @property
    def symbol_unit(self) -> str:
        """The unit of time of closed forms, unless another is asked for."""
        return "y"

    def symbol_notes(self, unit: str) -> list[str]:
        """What a reader of closed forms in this unit must know about their symbols."""
        return [f"symbols that are rates are per {unit}"]

    def with_symbols(self) -> tuple[Self, dict[str, Formula]]:
        """The model with its users' own named values left open, and each such value."""
        return self, {}

    def measures(self, mission: object = DEFAULT_MISSION) -> dict[str, Measure]:
        """List every result by name, without computing any.

        Parameters
        ----------
        mission : str or None, default "1y"
            The mission time. None leaves it as the symbol t where that is possible.

        Returns
        -------
        dict of str to Measure
            Its keys are the names that `solve` takes.

        Examples
        --------
        >>> from exactrel import Raid
        >>> mirror = Raid(data=1, parity=1, mttf="1000h", mttr="10h")
        >>> list(mirror.measures())[:3]
        ['mttdl', 'loss_probability', 'nines']
        """
        span = parse_mission(DEFAULT_MISSION if mission is None else mission)
        measures = self._measures(span)
        further = self._on_request(measures, None if mission is None else span)
        return Measures(measures | self._interval_measures(measures, span), further)

    def _on_request(
        self, measures: dict[str, Measure], mission: Quantity | None
    ) -> dict[str, Measure]:
        """Further results, which are found by name but never listed."""
        return {}

    def derived_names(self, name: str) -> list[str]:
        """What `derive` gives for a result: itself, or else its leading term and other forms."""
        return [name]

    def measure(self, result: str | None = None, mission: object = DEFAULT_MISSION) -> Measure:
        """The measure of this name, or else the main one."""
        measures = self.measures(mission)
        return measures[self.result_name(result, measures)]

    def usual_results(self, measures: dict[str, Measure]) -> list[str]:
        """The names of the results to show when the user asks for none."""
        return list(measures)

    def result_name(self, result: str | None, measures: dict[str, Measure]) -> str:
        """The key in `measures` for a name as the user wrote it, or the main result's for None."""
        name = self.headline if result is None else str(result)
        known = {**measures, **getattr(measures, "on_request", {})}
        name = name if name in known else name.strip().lower().replace("-", "_")
        if name not in known:
            raise InputError(
                f"this {self.name} has no result {shown(name)}; {suggestion(name, known)}"
            )
        return name

    def solve(
        self,
        result: str | None = None,
        *,
        mission: object = DEFAULT_MISSION,
        digits: int = DEFAULT_DIGITS,
        exact: bool = False,
        unit: str = "y",
    ) -> Result:
        """Compute one result, with every digit proven.

        Parameters
        ----------
        result : str, optional
            The name of the result, a key of `measures()`. The default is the main one.
        mission : str, default "1y"
            The time within which a loss counts, such as "10y".
        digits : int, default 12
            The significant digits to prove.
        exact : bool, default False
            Whether to find the exact fraction too.
        unit : str, default "y"
            The unit of time of the result, such as "h".

        Returns
        -------
        Result

        Raises
        ------
        InputError
            If there is no such result, or it needs an input that was left out.
        LimitError
            If the digits or the fraction cannot be had.

        Examples
        --------
        >>> from exactrel import Raid
        >>> mirror = Raid(data=1, parity=1, mttf="1000h", mttr="10h")
        >>> print(mirror.solve(unit="h", exact=True))
        51500 h
        >>> print(mirror.solve("mttdl", digits=4))
        5.879 y
        """
        with naming_all_missing(self):
            return certify(self.measure(result, mission), digits=digits, exact=exact, unit=unit)

    def loss_probability(
        self,
        mission: object = DEFAULT_MISSION,
        *,
        digits: int = DEFAULT_DIGITS,
        exact: bool = False,
    ) -> Result:
        """Compute the probability of losing data within the mission time.

        Parameters
        ----------
        mission : str, default "1y"
            The time within which a loss counts, such as "10y".
        digits : int, default 12
            The significant digits to prove.
        exact : bool, default False
            Whether to find the exact fraction too.

        Returns
        -------
        Result

        Examples
        --------
        >>> from exactrel import Raid
        >>> print(Raid(data=1, parity=0, mttf="10y").loss_probability("10y", digits=6))  # 1 - 1/e
        0.632121
        """
        return self.solve("loss_probability", mission=mission, digits=digits, exact=exact)

    def closed_form(
        self,
        result: str | None = None,
        *,
        unit: str | None = None,
        mission: object = None,
    ) -> Any:
        """Derive a result as a formula in the inputs that were left out.

        Parameters
        ----------
        result : str, optional
            The name of the result, a key of `measures()`. The default is the main one.
        unit : str, optional
            The unit of time of the result and its symbols. The default is years, or a chain's own.
        mission : str, optional
            The mission time. The default is the symbol t where that is possible, or else a year.

        Returns
        -------
        sympy.Expr
            A failure rate is the symbol lam, and a repair rate mu.

        Raises
        ------
        LimitError
            If the result has no closed form.

        Examples
        --------
        >>> from exactrel import Raid
        >>> Raid(data=1, parity=1).closed_form()
        (3*lam + mu)/(2*lam**2)
        """
        from exactrel.arithmetic.symbols import closed_form

        return closed_form(*self._derivable(result, unit, mission))

    def leading_term(
        self,
        result: str | None = None,
        *,
        unit: str | None = None,
        mission: object = None,
    ) -> Any:
        """Derive the part of the closed form that dominates when failures are rare.

        Parameters
        ----------
        result : str, optional
            The name of the result, a key of `measures()`. The default is the main one.
        unit : str, optional
            The unit of time of the result and its symbols. The default is years, or a chain's own.
        mission : str, optional
            The mission time. The default is the symbol t where that is possible, or else a year.

        Returns
        -------
        sympy.Expr

        Raises
        ------
        LimitError
            If the result has no closed form.

        Examples
        --------
        >>> from exactrel import Raid
        >>> Raid(data=1, parity=1).leading_term()
        mu/(2*lam**2)
        """
        from exactrel.arithmetic.series.expansions import leading_term

        result = self.derived_names(self.result_name(result, self.measures(mission)))[0]
        return leading_term(*self._derivable(result, unit, mission))

    def series(
        self,
        result: str | None = None,
        *,
        order: int = 1,
        unit: str | None = None,
        mission: object = None,
    ) -> Any:
        """Derive the leading term with corrections, each one power higher in the failure rates.

        Parameters
        ----------
        result : str, optional
            The name of the result, a key of `measures()`. The default is the main one.
        order : int, default 1
            The number of corrections, from 0 to 100.
        unit : str, optional
            The unit of time of the result and its symbols. The default is years, or a chain's own.
        mission : str, optional
            The mission time. The default is the symbol t where that is possible, or else a year.

        Returns
        -------
        sympy.Expr

        Raises
        ------
        LimitError
            If the result has no closed form, or only an approximate one.

        Examples
        --------
        >>> from exactrel import Raid
        >>> Raid(data=1, parity=1).series(order=1)
        3/(2*lam) + mu/(2*lam**2)
        """
        import sympy

        from exactrel.arithmetic.series.expansions import Expansions, series_terms

        with located("`order`"):
            order = parse_count(order, 0, MAX_ORDER)
        if not order:
            return self.leading_term(result, unit=unit, mission=mission)
        formula, unit = self._expandable(result, unit, mission)
        return sympy.Add(*series_terms(formula, order, Expansions(unit=unit)))

    def _expandable(
        self, result: str | None, unit: str | None, mission: object
    ) -> tuple[Formula, str]:
        derivable = self._derivable(result, unit, mission)
        if caveat := self.derivation_caveat(self.result_name(result, self.measures(mission))):
            raise LimitError(f"it has no corrections, since its form is not exact: {caveat}")
        return derivable

    def _derivable(
        self, result: str | None, unit: str | None, mission: object
    ) -> tuple[Formula, str]:
        measure = self.measure(result, mission)
        if not measure.derivable:
            name = self.result_name(result, self.measures(mission))
            others = [other for other in self.derived_names(name) if other != name]
            instead = f", or derive {' or '.join(others)}" if others else ""
            raise LimitError(f"{name} has no closed form; solve it for a number{instead}")
        with located("`unit`"):
            return measure.formula, time_unit(unit or self.symbol_unit)


def risk_measures(
    chance: Callable[[Numbers], Chance], note: str, **details: Any
) -> dict[str, Measure]:
    """Make the results `loss_probability` and `nines` from a probability of loss.

    Parameters
    ----------
    chance : callable
        Takes `Numbers`, and returns the `Chance` of loss.
    note : str
        What is shown beside the probability, such as "within 1y".
    **details
        Further fields of its `Measure`, such as `approximation`.

    Returns
    -------
    dict of str to Measure

    Examples
    --------
    >>> list(risk_measures(lambda numbers: Chance.of(1 / numbers.of(1000), numbers), "within 1y"))
    ['loss_probability', 'nines']
    """
    loss = Measure.of_chance(chance, note=note, **details)
    return {"loss_probability": loss, "nines": loss.nines()}


class RateModel(Model):
    """A model that loses data at some long-run rate, and so can be a section of a larger one.

    A subclass writes `event_rate`, `data_loss_rate` and `loss_chance`, besides what `Model` needs.

    Examples
    --------
    >>> from exactrel import KofN, Raid
    >>> issubclass(Raid, RateModel), issubclass(KofN, RateModel)
    (True, False)
    """

    @abstractmethod
    def event_rate(self, numbers: Numbers) -> Number:
        """Compute the long-run number of loss events per unit of time.

        Parameters
        ----------
        numbers : Numbers
            The arithmetic to compute in, with its unit of time.

        Returns
        -------
        number
            In the arithmetic of `numbers`. Where only bounds are known, it is the upper one.

        Examples
        --------
        >>> from exactrel import Raid
        >>> from exactrel.arithmetic.numbers import Rationals
        >>> mirrors = Raid(data=1, parity=1, mttf="1000h", mttr="10h", groups=10)
        >>> print(mirrors.event_rate(Rationals(unit="h")))
        1/5150
        """

    @abstractmethod
    def data_loss_rate(self, numbers: Numbers) -> Number:
        """Compute the long-run fraction of the data that is lost per unit of time.

        Parameters
        ----------
        numbers : Numbers
            The arithmetic to compute in, with its unit of time.

        Returns
        -------
        number
            In the arithmetic of `numbers`.

        Examples
        --------
        >>> from exactrel import Raid
        >>> from exactrel.arithmetic.numbers import Rationals
        >>> mirrors = Raid(data=1, parity=1, mttf="1000h", mttr="10h", groups=10)
        >>> print(mirrors.data_loss_rate(Rationals(unit="h")))
        1/51500
        """

    @abstractmethod
    def loss_chance(self, mission: Quantity, numbers: Numbers) -> Chance:
        """Compute the probability of loss within the mission, with its complement.

        Parameters
        ----------
        mission : Quantity
            The mission time. Its `value` is in seconds.
        numbers : Numbers
            The arithmetic to compute in, with its unit of time.

        Returns
        -------
        Chance

        Examples
        --------
        >>> from exactrel import Raid
        >>> from exactrel.arithmetic.numbers import Balls
        >>> from exactrel.models.base import parse_mission
        >>> drive = Raid(data=1, parity=0, mttf="1y")
        >>> round(float(drive.loss_chance(parse_mission("1y"), Balls(bits=53)).no), 6)  # 1/e
        0.367879
        """

    def stored_bytes(self) -> Fraction | None:
        """The bytes of users' data, or None if the parameters do not tell."""
        return None


class ChainModel(RateModel):
    """A model whose results come from one Markov chain, or from independent copies of it.

    A subclass writes `_build_chain`, and returns `_chain_measures` from `_measures`.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> from exactrel.authoring import LOSS, ChainModel, FailingDrives, MarkovChain
    >>> @dataclass(frozen=True, kw_only=True)
    ... class OneDrive(ChainModel, FailingDrives):
    ...     name = "one drive"
    ...
    ...     def _build_chain(self):
    ...         return MarkovChain("up", lambda n: lambda state: [(LOSS, self.failure_rate(n))])
    ...
    ...     def _measures(self, mission):
    ...         return self._chain_measures(mission)
    ...
    ...     def assumptions(self):
    ...         return ["the lifetime is exponential"]
    >>> print(OneDrive(afr="2%").mttdl(exact=True))
    50 y
    """

    headline: ClassVar[str] = "mttdl"
    mttdl = result_method(
        "mttdl",
        "The mean time to data loss.",
        'Raid(data=1, parity=1, mttf="1000h", mttr="10h")',
        "5.15e+4 h",
    )

    @abstractmethod
    def _build_chain(self) -> "MarkovChain":
        """Make the model's chain. Every subclass writes this, and `chain` keeps what it returns.

        Returns
        -------
        MarkovChain

        Examples
        --------
        >>> from exactrel import Raid
        >>> mirror = Raid(data=1, parity=1, mttf="1000h", mttr="10h")
        >>> mirror._build_chain().start
        0
        """

    @cached_property
    def _chain(self) -> "MarkovChain":
        return self._build_chain()

    def chain(self) -> "MarkovChain":
        """Give the Markov chain that the results come from.

        Returns
        -------
        MarkovChain
            If the model has independent copies, this is the chain of one.

        Raises
        ------
        LimitError
            If the options, such as rebuilds of fixed length, make the model no Markov chain.

        Examples
        --------
        >>> from exactrel import Raid
        >>> mirror = Raid(data=1, parity=1, mttf="1000h", mttr="10h")
        >>> mirror.chain().states
        ['0 down', '1 down']
        """
        return self._chain

    @property
    def has_copies(self) -> bool:
        """Whether it stands for several independent systems, each with this chain."""
        return False

    def _copies(self, numbers: Numbers) -> Number:
        """The number of independent copies of the chain."""
        return numbers.of(1)

    def mean_times(self) -> dict[str, Formula]:
        """The results that are the chain's mean time over a divisor, with that divisor."""
        return {self.headline: self._copies}

    def _mean_time(self, numbers: Numbers) -> Number:
        return self.chain().mean_time(numbers) / self._copies(numbers)

    def loss_chance(self, mission: Quantity, numbers: Numbers) -> Chance:
        one = self.chain().loss_by(mission.value, numbers)
        return one.in_any_of(self._copies(numbers), numbers)

    def data_loss_rate(self, numbers: Numbers) -> Number:
        return self.chain().loss_rate(numbers)

    def event_rate(self, numbers: Numbers) -> Number:
        return self.data_loss_rate(numbers) * self._copies(numbers)

    def _chain_measures(
        self, mission: Quantity, time_caveat: str = "", risk_caveat: str = ""
    ) -> dict[str, Measure]:
        """Make the chain's mean time to loss, its loss probability and its nines.

        Parameters
        ----------
        mission : Quantity
            The mission time. Its `value` is in seconds.
        time_caveat, risk_caveat : str, optional
            How the mean time, or the probability, is only approximate.

        Returns
        -------
        dict of str to Measure

        Examples
        --------
        >>> from exactrel import Raid
        >>> mirror = Raid(data=1, parity=1, mttf="1000h", mttr="10h")
        >>> list(mirror._chain_measures(parse_mission("1y")))
        ['mttdl', 'loss_probability', 'nines']
        """
        return {
            self.headline: Measure(
                self._mean_time, TIME, approximation=time_caveat, derivable=True
            ),
            **risk_measures(
                lambda n: self.loss_chance(mission, n),
                f"within {mission}",
                approximation=risk_caveat,
            ),
        }

    @cached_property
    def _loss_times(self) -> LossTimes:
        return LossTimes(self.chain, self._copies)

    def _on_request(
        self, measures: dict[str, Measure], mission: Quantity | None
    ) -> dict[str, Measure]:
        risk = measures.get("loss_probability")
        return self._loss_times.measures(mission, risk.approximation) if risk else {}

    def derived_names(self, name: str) -> list[str]:
        return [LEADING, LONG_MISSION] if name == "loss_probability" else [name]

    def _expandable(
        self, result: str | None, unit: str | None, mission: object
    ) -> tuple[Formula, str]:
        if self.result_name(result, self.measures(mission)) in (LEADING, LONG_MISSION, DELAY):
            raise LimitError("it has no corrections, since it is itself taken in the limit")
        return super()._expandable(result, unit, mission)

    def _compared(self, name: str, formula: Formula, approximation: str) -> dict[str, Measure]:
        """An approximation of the mean time, and by how many percent it is too high."""
        return {
            f"{name}_{self.headline}": Measure(
                formula, TIME, approximation=approximation, aside=True
            ),
            f"{name}_error": Measure(
                lambda n: 100 * (formula(n) / self._mean_time(n) - 1), "%", aside=True
            ),
        }
