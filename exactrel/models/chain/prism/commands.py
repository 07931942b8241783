"""Turn a program's commands into the moves out of each state.

A group of commands reads only some bits of the state, so its moves are worked out once for each
pattern of those bits. A move is what it adds to the state, so synchronised moves add up.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

from exactrel.arithmetic.expressions.definitions import Placed
from exactrel.models.chain.parts import plain_number
from exactrel.models.chain.prism.lookup import candidates
from exactrel.models.chain.prism.operations import Compiled, Variable
from exactrel.models.chain.prism.parsing import parse_expression
from exactrel.models.chain.prism.program import (
    BOOL,
    DOUBLE,
    INT,
    Expression,
    GuardedCommand,
    Row,
    Update,
    compound,
)
from exactrel.models.chain.prism.scopes import Question
from exactrel.models.chain.prism.values import Term, as_node, product_term
from exactrel.models.chain.prism.variables import Instance
from exactrel.models.chain.rates import ZERO, Rates
from exactrel.support.errors import InputError, LimitError, shown, suggestion

MAX_REMEMBERED = 1_000_000
MAX_MOVES = 1_000_000

Move = tuple[int, int, str]
"""The change to the state, the rate's number, and the action."""


class Memo(dict[int, Any]):
    """A function's values, kept for as long as there is room among all that share `room`."""

    def __init__(self, compute: Callable[[int], Any], room: list[int]) -> None:
        self.compute, self.room = compute, room

    def __missing__(self, key: int) -> Any:
        value = self.compute(key)
        if self.room[0]:
            self.room[0] -= 1
            self[key] = value
        return value


class _Branch(NamedTuple):
    rate: Callable[[int], int]
    assignments: list[tuple[Variable, Question]]

    def change(self, state: int) -> int:
        total = 0
        for variable, question in self.assignments:
            total += _bits(variable, question(state), question.where) - (state & variable.mask)
        return total


def _bits(variable: Variable, value: int, where: str) -> int:
    name, _, low, high, shift, _ = variable
    if not low <= value <= high:
        number = value if value.bit_length() < 200 else shown(value, 1)
        raise InputError(f"{where}: {name} would become {number}, out of its range {low}..{high}")
    return value - low << shift


class _Command(NamedTuple):
    action: str
    guard: Question
    branches: list[_Branch]
    reads: int


class _Index:
    """Commands, filed under the values that their guards demand."""

    def __init__(self, commands: Iterable[_Command]) -> None:
        self.filed: dict[int, dict[int, list[_Command]]] = {}
        self.reads = 0
        for command in commands:
            mask, bits = command.guard.compiled.pins
            self.filed.setdefault(mask, {}).setdefault(bits, []).append(command)
            self.reads |= command.reads

    def enabled(self, state: int) -> list[_Command]:
        return [
            command
            for mask, commands in self.filed.items()
            for command in commands.get(state & mask, ())
            if command.guard(state)
        ]


class _Partner(_Index):
    """One module's commands for a synchronised action.

    Each stage of their evaluation is remembered by the bits that this module reads, which have far
    fewer patterns than those of all partners together.
    """

    def __init__(self, commands: Iterable[_Command], room: list[int]) -> None:
        super().__init__(commands)
        self.commands = Memo(self.enabled, room)
        self.branches = Memo(self._branches, room)
        self.changes = Memo(self._changes, room)

    def _branches(self, state: int) -> list[tuple[_Branch, int]]:
        branches = (branch for command in self.commands[state] for branch in command.branches)
        return [(branch, rate) for branch in branches if (rate := branch.rate(state)) != ZERO]

    def _changes(self, state: int) -> list[tuple[int, int]]:
        return [(branch.change(state), rate) for branch, rate in self.branches[state]]


def _demanded(parts: list[_Partner]) -> tuple[int, int]:
    """A mask, and the bits under it in every state in which each part has a command enabled."""
    mask = bits = 0
    for part in parts:
        (shared, first), *others = [(m, b) for m, by_bits in part.filed.items() for b in by_bits]
        for other_mask, other_bits in others:
            shared &= other_mask & ~(first ^ other_bits)
        mask, bits = mask | shared, bits | first & shared
    return mask, bits


class Commands:
    def __init__(self, modules: list[Instance], rates: Rates) -> None:
        self.rates, self.room = rates, [MAX_REMEMBERED]
        self.terms: dict[int, Term] = {ZERO: 0}
        self.groups: list[tuple[int, Memo]] = []
        """For each group, the bits that it reads and its moves by those bits."""
        self._numbers: dict[Term, int] = {}
        self._products: dict[tuple[int, int], int] = {}
        self.actions: dict[str, dict[str, list[_Command]]] = {"": {}}
        for module in modules:
            for written in (*module.body.commands, *self._file_rows(module)):
                command = self._compile(written, module)
                self.actions.setdefault(command.action, {}).setdefault(module.name, []).append(
                    command
                )
        alone: dict[int, list[_Command]] = {}
        synchronised: dict[int, list[list[_Partner]]] = {}
        for action, by_module in self.actions.items():
            if action and len(by_module) > 1:
                parts, reads = [_Partner(own, self.room) for own in by_module.values()], 0
                for part in parts:
                    reads |= part.reads
                synchronised.setdefault(reads, []).append(parts)
            else:
                for command in (c for commands in by_module.values() for c in commands):
                    alone.setdefault(command.reads, []).append(command)
        for reads, actions in synchronised.items():
            may_happen = candidates(actions, map(_demanded, actions))
            self._add_group(reads, partial(self._synchronised, may_happen))
        for reads, commands in alone.items():
            self._add_group(reads, partial(self._alone, _Index(commands)))

    def _add_group(self, reads: int, moves: Callable[[int], list[Move]]) -> None:
        self.groups.append((reads, Memo(lambda state: tuple(moves(state)), self.room)))

    def moves(self, state: int) -> list[Move]:
        return [move for reads, moves in self.groups for move in moves[state & reads]]

    def number(self, term: Term, where: str, noun: str = "rate") -> int:
        """The number of this term among the chain's rates."""
        if (number := self._numbers.get(term)) is None:
            number = self._numbers[term] = self.rates.add(Placed(as_node(term), where), noun)
            self.terms.setdefault(number, term)
        return number

    def _rate(self, compiled: Compiled, where: str) -> Callable[[int], int]:
        term, reads = Question(compiled._replace(value=compiled.as_term), where), compiled.reads
        numbers = Memo(lambda state: self.number(term(state), where), self.room)
        return lambda state: numbers[state & reads]

    def _compile(self, command: GuardedCommand, module: Instance) -> _Command:
        scope = module.scope
        guard = scope.question(command.guard, BOOL, "a guard")
        reads, branches = guard.compiled.reads, []
        for rate, assignments in command.updates:
            compiled, changed = scope.typed(rate, DOUBLE, "a rate"), {}
            reads |= compiled.reads
            for name, value in assignments:
                variable = _assignable(scope.renamed(name), module, command.action, value.where)
                if variable in changed:
                    raise InputError(f"{value.where}: {variable.name} is updated twice at once")
                what = f"the new value of {variable.name}"
                changed[variable] = scope.question(value, variable.type, what)
                reads |= variable.mask | changed[variable].compiled.reads
            branches.append(_Branch(self._rate(compiled, rate.where), list(changed.items())))
        action = command.action and scope.renamed(command.action)
        return _Command(action, guard, branches, reads)

    def _file_rows(self, module: Instance) -> list[GuardedCommand]:
        """Make a group of the rows that list one variable's moves; give the rest as commands."""
        rows, scope = module.body.rows, module.scope
        variable = scope.names.variables.get(scope.renamed(rows[0].variable)) if rows else None
        if not variable or variable.type != INT or variable.module not in ("", module.name):
            return list(map(_as_command, rows))
        name, reads, others = rows[0].variable, variable.mask, []
        numbers: dict[str, int] = {}
        rates: dict[str, Callable[[int], int]] = {}
        filed: dict[int, list[Row]] = {}
        for row in rows:
            plain = row.variable == name
            for text, assigned, _ in row.updates:
                plain = plain and assigned == name
                if text in numbers or text in rates:
                    continue
                bare = text.strip()
                if node := plain_number(bare[1:-1] if bare[:1] + bare[-1:] == "()" else bare):
                    numbers[text] = number = self.rates.add(Placed(node, row.where))
                    self.terms[number] = self.rates.exact[number]
                else:
                    rate = scope.typed(parse_expression(text, row.where), DOUBLE, "a rate")
                    rates[text], reads = self._rate(rate, row.where), reads | rate.reads
            if plain:
                filed.setdefault(row.value, []).append(row)
            else:
                others.append(_as_command(row))
        read, mask = variable.reader(), variable.mask

        def moves(state: int) -> list[Move]:
            return [
                (_bits(variable, int(value), row.where) - (state & mask), rate, "")
                for row in filed.get(read(state), ())
                for text, _, value in row.updates
                if (rate := numbers[text] if text in numbers else rates[text](state)) != ZERO
            ]

        self._add_group(reads, moves)
        return others

    def _alone(self, index: _Index, state: int) -> list[Move]:
        return [
            (branch.change(state), rate, command.action)
            for command in index.enabled(state)
            for branch in command.branches
            if (rate := branch.rate(state)) != ZERO
        ]

    def _synchronised(
        self, actions: Callable[[int], Iterable[list[_Partner]]], state: int
    ) -> list[Move]:
        return [move for parts in actions(state) for move in self._together(parts, state)]

    def _together(self, parts: list[_Partner], state: int) -> list[Move]:
        """Nothing of a command is computed, and so found at fault, unless its partners are ready."""
        for part in parts:
            if not part.commands[state & part.reads]:
                return []
        choices = [part.branches[state & part.reads] for part in parts]
        if not all(choices):
            return []
        first, *others = parts
        command = first.commands[state & first.reads][0]
        action, where = command.action, command.guard.where
        moves = [(change, rate, action) for change, rate in first.changes[state & first.reads]]
        for part in others:
            changes = part.changes[state & part.reads]
            if len(moves) * len(changes) > MAX_MOVES:
                raise LimitError(f"{where}: a state is over the limit of {MAX_MOVES:,} transitions")
            moves = [
                (so_far + change, self._product(rate, factor, where), action)
                for so_far, rate, _ in moves
                for change, factor in changes
            ]
        return moves

    def _product(self, a: int, b: int, where: str) -> int:
        if (a, b) not in self._products:
            first = self.terms[a]
            factors = first[1:] if isinstance(first, tuple) and first[0] == "product" else [first]
            self._products[a, b] = self.number(product_term([*factors, self.terms[b]]), where)
        return self._products[a, b]


def _assignable(name: str, module: Instance, action: str, where: str) -> Variable:
    variables = module.scope.names.variables
    if name not in variables:
        raise InputError(f"{where}: {shown(name)} is no variable; {suggestion(name, variables)}")
    owner = variables[name].module
    if owner not in ("", module.name):
        raise InputError(f"{where}: module {module.name} cannot update {name}, which is {owner}'s")
    if action and not owner:
        raise InputError(f"{where}: a command with an action cannot update the global {name}")
    return variables[name]


def _as_command(row: Row) -> GuardedCommand:
    def whole(value: int | str) -> Expression:
        return Expression("literal", row.where, int(value))

    guard = compound(
        "series", ("=",), Expression("name", row.where, row.variable), whole(row.value)
    )
    updates = (
        Update(parse_expression(rate, row.where), ((name, whole(value)),))
        for rate, name, value in row.updates
    )
    return GuardedCommand("", guard, tuple(updates))
