"""Parse PRISM files and conditions. Importing this loads Lark."""

import re
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from importlib.util import cache_from_source
from pathlib import Path
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedInput, UnexpectedToken, v_args

from exactrel.arithmetic.numbers import to_fmpq
from exactrel.arithmetic.quantities import parse_decimal
from exactrel.models.chain.prism.grammar import GRAMMAR, NAME, NUMBER, RATE, WHOLE
from exactrel.models.chain.prism.program import (
    BOOL,
    DOUBLE,
    INT,
    Declaration,
    Definition,
    Expression,
    GuardedCommand,
    Module,
    Program,
    RewardItem,
    Row,
    Update,
    compound,
    conditional,
)
from exactrel.support.errors import InputError, shown

_ROW = re.compile(rf"\[\] *({NAME}) *= *({WHOLE}) *->([^;]*+);((?:\s++|//[^\n]*+)*+)")
_ROW_UPDATE = re.compile(rf"\+?({RATE}): *\(({NAME})' *= *({WHOLE})\) *")
_FACTOR = rf"(?:{NUMBER}|(?!(?:true|false)\b){NAME})"
_MONOMIAL = re.compile(rf" *(\()?({_FACTOR}(?:[*/]{_FACTOR})*)(?(1)\)) *")
_UNSUPPORTED = {
    "system": "system ... endsystem is not read; modules synchronise on the actions they share",
    "^": "unexpected '^'; use brackets, as in -(a^b) or (a^b)^c",
    **dict.fromkeys(
        ["clock", "invariant", "observable", "observables", "player"],
        "clocks, invariants, observables and players are no part of a ctmc",
    ),
}
_TOKEN_WORDS = {
    "NAME": "a name",
    "NUMBER": "a number",
    "QUOTED": "a quoted name",
    "PRIMED": "an update such as x'",
    "ROWS": "'['",
}
_place: ContextVar[Callable[[int], str]] = ContextVar("place")
"""Words a line's number for the text that is being parsed."""


def _where(token: Token) -> str:
    return _place.get()(token.line or 1)


def _number(text: str, where: str) -> Expression:
    try:
        value = parse_decimal(text)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return Expression("literal", where, value.numerator if text.isdigit() else to_fmpq(value))


@v_args(inline=True)
class _Builder(Transformer[Token, Any]):
    """A method for each rule. Those for the parts of a file give the kind of part too."""

    def file(self, *parts: Any) -> Any:
        return parts

    def query(self, expression: Expression) -> Expression:
        return expression

    def model_type(self, word: Token) -> Any:
        if word not in ("ctmc", "stochastic"):
            raise InputError(f"{_where(word)}: the model's type is {word}; only a ctmc is read")
        return "type", _where(word)

    def constant_type(self, *words: Token) -> str:
        return {"const": INT, "int": INT, "bool": BOOL}.get(words[-1], DOUBLE)

    def constant(self, type: str, name: Token, value: Expression | None) -> Any:
        return "constants", Definition(str(name), _where(name), value, type)

    def formula(self, name: Token, value: Expression) -> Any:
        return "formulas", Definition(str(name), _where(name), value)

    def label(self, name: Token, value: Expression) -> Any:
        return "labels", Definition(name[1:-1], _where(name), value)

    def global_(self, variable: Declaration) -> Any:
        return "global", variable

    def initial(self, condition: Expression) -> Any:
        return "initial", condition

    def variable(self, name: Token, type: Any, initial: Expression | None) -> Declaration:
        return Declaration(str(name), _where(name), type[0], type[1], initial)

    def bounded(self, *bounds: Expression) -> Any:
        return INT, bounds

    def unbounded(self) -> Any:
        return INT, ()

    def boolean(self) -> Any:
        return BOOL, ()

    def module(self, name: Token, *parts: Any) -> Any:
        return "modules", Module(
            str(name),
            _where(name),
            tuple(part for part in parts if isinstance(part, Declaration)),
            tuple(part for part in parts if isinstance(part, GuardedCommand)),
            tuple(row for part in parts if isinstance(part, list) for row in part),
        )

    def copy(self, name: Token, base: Token, *names: Token) -> Any:
        renaming: dict[str, str] = {}
        for old, new in zip(names[::2], names[1::2]):
            if old in renaming:
                raise InputError(f"{_where(old)}: {shown(old)} is renamed twice")
            renaming[str(old)] = str(new)
        return "modules", Module(str(name), _where(name), base=str(base), renaming=renaming)

    def rows(self, run: Token) -> list[Row]:
        rows, line, place = [], run.line or 1, _place.get()
        for variable, value, updates, gap in _ROW.findall(run):
            rows.append(Row(variable, int(value), place(line), _ROW_UPDATE.findall(f"+{updates}")))
            line += gap.count("\n")
        return rows

    def command(self, action: str, guard: Expression, *updates: Update) -> GuardedCommand:
        return GuardedCommand(action, guard, updates)

    def command_at_rate_one(
        self, action: str, guard: Expression, assignments: Any = ()
    ) -> GuardedCommand:
        return GuardedCommand(action, guard, (Update(_number("1", guard.where), assignments),))

    def action(self, name: Token | None) -> str:
        return str(name or "")

    def update(self, rate: Expression, assignments: Any = ()) -> Update:
        return Update(rate, assignments)

    def assignments(self, *parts: Any) -> Any:
        return tuple((name[:-1].rstrip(), value) for name, value in zip(parts[::2], parts[1::2]))

    def rewards(self, name: Token | None, *earnings: RewardItem) -> Any:
        return "rewards", (name, earnings)

    def earning(self, action: str | None, guard: Expression, amount: Expression) -> RewardItem:
        return RewardItem(action, guard, amount)

    def choice(self, condition: Expression, then: Expression, otherwise: Expression) -> Expression:
        return conditional(condition, then, otherwise)

    def sum(self, *parts: Any) -> Expression:
        return compound("series", tuple(map(str, parts[1::2])), *parts[::2])

    implication = equivalence = disjunction = conjunction = equality = relation = product = sum

    def power(self, base: Expression, exponent: Expression) -> Expression:
        return compound("call", "pow", base, exponent)

    def opposite(self, part: Expression) -> Expression:
        return compound("!", None, part)

    def negative(self, part: Expression) -> Expression:
        return compound("-", None, part)

    def number(self, text: Token) -> Expression:
        return _number(str(text), _where(text))

    def truth(self, word: Token) -> Expression:
        return Expression("literal", _where(word), word == "true")

    def name(self, name: Token) -> Expression:
        return Expression("name", _where(name), str(name))

    def quoted(self, name: Token) -> Expression:
        return Expression("label", _where(name), name[1:-1])

    def call(self, name: Token, *arguments: Expression) -> Expression:
        if name == "func" and arguments[0].kind == "name" and len(arguments) > 1:
            return compound("call", arguments[0].value, *arguments[1:])
        return compound("call", str(name), *arguments)


@cache
def _parser() -> Lark:
    """Lark keeps its tables beside our bytecode, and rebuilds them if they are stale or unreadable.

    They are a pickle, so its default place, the temporary folder that anyone can write to, is unsafe.
    """
    tables = str(Path(cache_from_source(__file__)).with_suffix(".lark"))
    return Lark(
        GRAMMAR, parser="lalr", start=["file", "query"], transformer=_Builder(), cache=tables
    )


def _complaint(error: UnexpectedInput, text: str) -> str:
    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        return "it ends too soon"
    position = error.pos_in_stream or 0
    word = re.findall(r"\w+|\S|$", text[position : position + 100])[0]
    before = re.findall(r"\w*$", text[max(0, position - 100) : position].rstrip())[0]
    if known := _UNSUPPORTED.get(word) or (before == "invariant" and _UNSUPPORTED[before]):
        return known
    names = (error.accepts or ()) if isinstance(error, UnexpectedToken) else ()
    wanted = {
        _TOKEN_WORDS.get(name) or repr(_parser().get_terminal(name).pattern.value)
        for name in names
        if name != "$END"
    }
    if len(wanted) > 5:
        wanted &= {"';'", "')'", "'->'", "']'", "'endmodule'", "a name", "a number"}
    expected = f"; expected {' or '.join(sorted(wanted))}" if wanted else ""
    return f"unexpected {shown(word)}{expected}"


def _parse(text: str, start: str, place: Callable[[int], str]) -> Any:
    before = _place.set(place)
    try:
        return _parser().parse(text, start)
    except UnexpectedInput as error:
        raise InputError(f"{place(max(error.line or 1, 1))}: {_complaint(error, text)}") from None
    finally:
        _place.reset(before)


def parse_expression(text: str, where: str) -> Expression:
    if not (match := _MONOMIAL.fullmatch(text)):
        return _parse(text, "query", lambda line: where)
    words = re.split("([*/])", match[2])  # A listed chain may have a new one on every line.
    factors = [
        Expression("name", where, word) if word.isidentifier() else _number(word, where)
        for word in words[::2]
    ]
    return compound("series", tuple(words[1::2]), *factors) if words[1:] else factors[0]


def _add_rewards(
    program: Program, path: str, quoted: Token | None, items: tuple[RewardItem, ...]
) -> None:
    """Rewards that have no name are known by their position, from 1."""
    name = quoted[1:-1] if quoted else str(len(program.rewards) + 1)
    if name in program.rewards:
        line = f" line {quoted.line}" if quoted else ""
        raise InputError(f"{path}{line}: the rewards {shown(name)} are defined twice")
    program.rewards[name] = items


def parse_program(text: str, path: str) -> Program:
    program, typed = Program(path), False
    for kind, part in _parse(text, "file", lambda line: f"{path} line {line}"):
        if kind == "type":
            if typed:
                raise InputError(f"{part}: the model's type is given twice")
            typed = True
        elif kind == "global":
            program.globals.append(part)
        elif kind == "initial":
            if program.initial:
                raise InputError(f"{part.where}: init ... endinit is given twice")
            program.initial = part
        elif kind == "rewards":
            _add_rewards(program, path, *part)
        elif getattr(program, kind).setdefault(part.name, part) is not part:
            raise InputError(f"{part.where}: {shown(part.name)} is defined twice")
    if not typed:
        raise InputError(f"{path} line 1: with no type, it is an mdp; begin it with ctmc")
    if not program.modules:
        raise InputError(f"{path}: it has no module; is the file cut short?")
    return program
