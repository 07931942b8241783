"""A continuous-time Markov chain, described once and solved in any number system."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Balls, Number, Numbers
from exactrel.arithmetic.quantities import time_unit
from exactrel.arithmetic.results import DEFAULT_DIGITS, Measure, Result, certify
from exactrel.markov.solver import ChainSolver
from exactrel.markov.table import (
    Moves,
    RateTable,
    explore,
)
from exactrel.support.budget import check_memory
from exactrel.support.errors import Infinite, LimitError, MissingInputError

MAX_MATRIX_STATES = 2000
RESULT_BYTES = 3000


@dataclass(frozen=True, eq=False)
class MarkovChain:
    """A continuous-time Markov chain with one absorbing state, `LOSS`.

    The chain is given by a rule for its transitions, and its states are found by following that
    rule from the start. The rule is written once and serves for proven digits, exact fractions and
    closed forms.

    Parameters
    ----------
    start : hashable
        The state at time zero. Any hashable value can be a state.
    rules : callable
        Takes a `Numbers`, and gives a function from a state to its (next state, rate) pairs. The
        rates are numbers of that system, per its unit of time. A next state may be `LOSS`.
    label : callable, default str
        Gives a state's name, for results and messages.
    unit : str, default "y"
        The unit of time of `generator_matrix`, unless another is asked for.
    thin : bool, default False
        Whether the chain is known to be a narrow band, such as a birth-and-death chain. No time
        then goes into choosing a method. The answers do not depend on it.

    Examples
    --------
    A mirror whose state is the number of drives that are up. Each drive fails once a year, and a
    repair takes a ninth of a year. The examples of the methods use the same chain.

    >>> from exactrel.arithmetic.numbers import Rationals
    >>> from exactrel.authoring import LOSS, MarkovChain
    >>> def rules(numbers):
    ...     failure, repair = numbers.of(1), numbers.of(9)
    ...     def moves(up):
    ...         yield (up - 1 if up > 1 else LOSS), up * failure
    ...         if up < 2:
    ...             yield up + 1, repair
    ...     return moves
    >>> mirror = MarkovChain(2, rules, "{} up".format)
    >>> mirror.states
    ['2 up', '1 up']
    >>> mirror.mean_time(Rationals())
    6
    """

    start: Hashable
    rules: Callable[[Numbers], Moves]
    label: Callable[[Any], str] = field(default=str)
    unit: str = "y"
    thin: bool = False

    @cached_property
    def _solver(self) -> ChainSolver:
        return ChainSolver(self.start, self.rules, self.label, self.thin)

    def table(self, numbers: Numbers) -> RateTable:
        """List the states that can be reached, with their rates.

        Parameters
        ----------
        numbers : Numbers
            The number system, and the unit of time.

        Returns
        -------
        RateTable
            Its `states` are in breadth-first order. Each of its `rows` maps a target's place in that
            order to the rate, with -1 for loss.

        Examples
        --------
        >>> from exactrel.arithmetic.numbers import Rationals
        >>> from exactrel.authoring import LOSS, MarkovChain
        >>> moves = {2: [(1, 2)], 1: [(2, 9), (LOSS, 1)]}
        >>> mirror = MarkovChain(2, lambda n: lambda up: [(to, n.of(x)) for to, x in moves[up]])
        >>> mirror.table(Rationals()).rows
        [{1: 2}, {0: 9, -1: 1}]
        """
        return explore(self.start, self.rules(numbers))

    def mean_time(self, numbers: Numbers) -> Number:
        """The mean time from the start to loss.

        Parameters
        ----------
        numbers : Numbers
            The number system, and the unit of time.

        Returns
        -------
        number
            In that system and its unit.

        Raises
        ------
        Infinite
            If the chain may never reach loss.

        Examples
        --------
        >>> from exactrel.arithmetic.numbers import Rationals
        >>> from exactrel.authoring import LOSS, MarkovChain
        >>> moves = {2: [(1, 2)], 1: [(2, 9), (LOSS, 1)]}
        >>> mirror = MarkovChain(2, lambda n: lambda up: [(to, n.of(x)) for to, x in moves[up]])
        >>> mirror.mean_time(Rationals())
        6
        """
        return self._solver.mean_time(numbers)

    def loss_rate(self, numbers: Numbers) -> Number:
        """The rate of losses in the long run, if each leads back to the start.

        Parameters
        ----------
        numbers : Numbers
            The number system, and the unit of time.

        Returns
        -------
        number
            One over the mean time, or zero if that is infinite.

        Examples
        --------
        >>> from exactrel.arithmetic.numbers import Rationals
        >>> from exactrel.authoring import LOSS, MarkovChain
        >>> moves = {2: [(1, 2)], 1: [(2, 9), (LOSS, 1)]}
        >>> mirror = MarkovChain(2, lambda n: lambda up: [(to, n.of(x)) for to, x in moves[up]])
        >>> mirror.loss_rate(Rationals())
        1/6
        """
        try:
            return 1 / self.mean_time(numbers)
        except Infinite:
            return numbers.of(0)

    def mean_reward(self, earning: Callable[[Any], Number], numbers: Numbers) -> Number:
        """The mean total of a reward that is earned from the start until loss.

        Parameters
        ----------
        earning : callable
            Gives what a state earns per unit of time. That must not be negative.
        numbers : Numbers
            The number system, and the unit of time.

        Returns
        -------
        number
            In that system.

        Raises
        ------
        Infinite
            If the chain may never reach loss.

        Examples
        --------
        The mean time spent with only one drive up:

        >>> from exactrel.arithmetic.numbers import Rationals
        >>> from exactrel.authoring import LOSS, MarkovChain
        >>> moves = {2: [(1, 2)], 1: [(2, 9), (LOSS, 1)]}
        >>> mirror = MarkovChain(2, lambda n: lambda up: [(to, n.of(x)) for to, x in moves[up]])
        >>> mirror.mean_reward(lambda up: int(up == 1), Rationals())
        1
        """
        return self._solver.mean_reward(earning, numbers)

    def loss_by(self, seconds: Fraction, numbers: Numbers) -> Chance:
        """The probability of reaching loss within a time.

        Parameters
        ----------
        seconds : Fraction
            The time, in seconds.
        numbers : Numbers
            The number system. Only balls will do, as the probability is not rational.

        Returns
        -------
        Chance
            The probabilities of loss and of survival.

        Raises
        ------
        NotExactError
            If a fraction or a closed form is asked for.

        Examples
        --------
        >>> from fractions import Fraction
        >>> from exactrel.arithmetic.numbers import Balls, precision
        >>> from exactrel.authoring import LOSS, MarkovChain
        >>> moves = {2: [(1, 2)], 1: [(2, 9), (LOSS, 1)]}
        >>> mirror = MarkovChain(2, lambda n: lambda up: [(to, n.of(x)) for to, x in moves[up]])
        >>> with precision(96):
        ...     loss = mirror.loss_by(Fraction(365 * 86400), Balls(bits=96))
        >>> round(float(loss.yes), 4)
        0.1433
        """
        return self._solver.loss_by(seconds, numbers)

    def stationary_distribution(self, numbers: Numbers) -> dict[Hashable, Number]:
        """The steady state, if loss leads straight back to the start.

        Parameters
        ----------
        numbers : Numbers
            The number system, and the unit of time.

        Returns
        -------
        dict
            Each recurrent state with its stationary probability, the fraction of time spent in it.

        Raises
        ------
        LimitError
            If the chain can settle in more than one set of states.

        Examples
        --------
        >>> from exactrel.arithmetic.numbers import Rationals
        >>> from exactrel.authoring import LOSS, MarkovChain
        >>> moves = {2: [(1, 2)], 1: [(2, 9), (LOSS, 1)]}
        >>> mirror = MarkovChain(2, lambda n: lambda up: [(to, n.of(x)) for to, x in moves[up]])
        >>> mirror.stationary_distribution(Rationals())
        {2: 5/6, 1: 1/6}
        """
        return self._solver.stationary(numbers)

    def long_run_mean(self, value: Callable[[Any], int], numbers: Numbers) -> Number:
        """The mean of a function of the state, weighted by `stationary_distribution`.

        Parameters
        ----------
        value : callable
            Gives a whole number for each state. It must not be negative.
        numbers : Numbers
            The number system, and the unit of time.

        Returns
        -------
        number
            In that system.

        Examples
        --------
        The mean number of drives that are up:

        >>> from exactrel.arithmetic.numbers import Rationals
        >>> from exactrel.authoring import LOSS, MarkovChain
        >>> moves = {2: [(1, 2)], 1: [(2, 9), (LOSS, 1)]}
        >>> mirror = MarkovChain(2, lambda n: lambda up: [(to, n.of(x)) for to, x in moves[up]])
        >>> mirror.long_run_mean(int, Rationals())
        11/6
        """
        return self._solver.long_run_mean(value, numbers)

    def stationary_probability(self, state: Hashable) -> Measure:
        """One state's stationary probability, as a result that a model can offer.

        Parameters
        ----------
        state : hashable
            The state itself, not its label.

        Returns
        -------
        Measure
            Nothing is computed yet. Its value is zero for a state that does not recur.

        Examples
        --------
        >>> from exactrel.arithmetic.numbers import Rationals
        >>> from exactrel.authoring import LOSS, MarkovChain
        >>> moves = {2: [(1, 2)], 1: [(2, 9), (LOSS, 1)]}
        >>> mirror = MarkovChain(2, lambda n: lambda up: [(to, n.of(x)) for to, x in moves[up]])
        >>> mirror.stationary_probability(1).formula(Rationals())
        1/6
        """

        def probability(numbers: Numbers) -> Number:
            if isinstance(numbers, Balls):  # Each result holds three decimals and their text.
                states = len(self._solver.arrays(numbers).states)
                check_memory(states * (RESULT_BYTES + 3 * numbers.bits), "the shares")
            return self.stationary_distribution(numbers).get(state, numbers.of(0))

        return Measure(probability, derivable=True)

    def steady_state(
        self, *, digits: int = DEFAULT_DIGITS, exact: bool = False
    ) -> dict[str, Result]:
        """Each state's stationary probability, if loss leads straight back to the start.

        Parameters
        ----------
        digits : int, default 12
            The significant digits to prove.
        exact : bool, default False
            Whether to find the fractions too.

        Returns
        -------
        dict of str to Result
            By the label of each state that can be reached.

        Raises
        ------
        LimitError
            If the chain can settle in more than one set of states.

        Examples
        --------
        >>> from exactrel.authoring import LOSS, MarkovChain
        >>> moves = {2: [(1, 2)], 1: [(2, 9), (LOSS, 1)]}
        >>> mirror = MarkovChain(2, lambda n: lambda up: [(to, n.of(x)) for to, x in moves[up]])
        >>> print(mirror.steady_state(digits=4)["1"])
        0.1667
        """
        return {
            self.label(state): certify(
                self.stationary_probability(state), digits=digits, exact=exact
            )
            for state in self.reachable()
        }

    def reachable(self) -> list[Hashable]:
        """The states that the start leads to, other than loss.

        Returns
        -------
        list
            The states themselves, in breadth-first order.

        Examples
        --------
        >>> from exactrel.authoring import LOSS, MarkovChain
        >>> moves = {2: [(1, 2)], 1: [(2, 9), (LOSS, 1)]}
        >>> mirror = MarkovChain(2, lambda n: lambda up: [(to, n.of(x)) for to, x in moves[up]])
        >>> mirror.reachable()
        [2, 1]
        """
        try:
            return list(self._solver.arrays(Balls(bits=64)).states)
        except MissingInputError:
            from exactrel.arithmetic.symbols import Symbols

            return self.table(Symbols()).states

    @property
    def states(self) -> list[str]:
        """The names of the states that the start leads to, other than loss.

        Returns
        -------
        list of str
            The labels, in breadth-first order. The start is the first.

        Examples
        --------
        >>> from exactrel.authoring import LOSS, MarkovChain
        >>> moves = {2: [(1, 2)], 1: [(2, 9), (LOSS, 1)]}
        >>> mirror = MarkovChain(2, lambda n: lambda up: [(to, n.of(x)) for to, x in moves[up]])
        >>> mirror.states
        ['2', '1']
        """
        return [self.label(state) for state in self.reachable()]

    def generator_matrix(self, unit: str | None = None) -> Any:
        """The matrix of transition rates, whose rows add up to zero.

        Parameters
        ----------
        unit : str, optional
            The unit of time, such as "h". The default is the chain's own.

        Returns
        -------
        sympy.Matrix
            It has a row and a column for each of `states`, and lastly for loss. Inputs that were left
            out appear as symbols.

        Raises
        ------
        LimitError
            If the chain has more than 2,000 states.

        Examples
        --------
        >>> from exactrel.authoring import LOSS, MarkovChain
        >>> moves = {2: [(1, 2)], 1: [(2, 9), (LOSS, 1)]}
        >>> mirror = MarkovChain(2, lambda n: lambda up: [(to, n.of(x)) for to, x in moves[up]])
        >>> mirror.generator_matrix().tolist()
        [[-2, 2, 0], [9, -10, 1], [0, 0, 0]]
        """
        import sympy

        from exactrel.arithmetic.symbols import Symbols

        rows = self.table(Symbols(unit=time_unit(unit or self.unit))).rows
        if len(rows) > MAX_MATRIX_STATES:
            raise LimitError(
                f"{len(rows):,} states are over a matrix's limit of {MAX_MATRIX_STATES:,}"
            )
        matrix = sympy.zeros(len(rows) + 1)
        for i, row in enumerate(rows):
            for j, rate in (*row.items(), (i, -sum(row.values()))):
                matrix[i, j] = rate
        return matrix
