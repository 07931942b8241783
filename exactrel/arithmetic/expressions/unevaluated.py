"""Exact expressions that keep their binomials and powers, even of numbers. This loads sympy.

sympy would turn binomial(12, 4)*8**4 into 2027520, and (1 - q)**1024 into a fraction of thousands
of digits. The classes here print as they were written. `evaluated` turns them into ordinary sympy,
and `decimal` into proven digits.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial, reduce
from math import prod
from typing import Any, Self

import sympy

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Number, Numbers
from exactrel.arithmetic.results import DEFAULT_DIGITS, Measure, certify
from exactrel.arithmetic.symbols import Symbols

MAX_LITERAL_BITS, MAX_PLAIN_EXPONENT = 64, 256
MAX_READABLE_POWER_BITS = 100_000
"""sympy multiplies out a power of a fraction as it reads it, which is quick up to this size."""


class Literal(sympy.Symbol):
    """A positive number that is not multiplied into its neighbours. Its name is its text."""

    def _sympystr(self, printer: Any) -> str:
        return f"({self.name})" if "/" in self.name else str(self.name)

    def _latex(self, printer: Any) -> str:
        digits, _, exponent = self.name.partition("e")
        if exponent:
            return rf"{digits} \cdot 10^{{{int(exponent)}}}"
        return f"({self.name})" if "/" in self.name else str(self.name)


class _Unevaluated(sympy.Expr):
    is_commutative, is_number = True, False

    def __new__(cls, *arguments: Any) -> Self:
        made: Self = super().__new__(cls, *map(sympy.S, arguments))
        return made


class Binomial(_Unevaluated):
    """n choose k."""

    def _sympystr(self, printer: Any) -> str:
        return "binomial({}, {})".format(*map(printer._print, self.args))

    def _latex(self, printer: Any) -> str:
        return r"\binom{{{}}}{{{}}}".format(*map(printer._print, self.args))


class AtLeastOnce(_Unevaluated):
    """1 - (1 - q)**n: that an event of probability q happens in some of n independent trials."""

    def _written(self, printer: Any, left: str, right: str) -> tuple[str, str]:
        q, trials = self.args
        text = printer._print(q)
        return f"{left}{text}{right}" if q.is_Add else text, printer._print(trials)

    def _sympystr(self, printer: Any) -> str:
        q, trials = self._written(printer, "(", ")")
        is_plain = self.args[1].is_Integer or self.args[1].is_Symbol
        return f"(1 - (1 - {q})**{trials if is_plain else f'({trials})'})"

    def _latex(self, printer: Any) -> str:
        q, trials = self._written(printer, r"\left(", r"\right)")
        return rf"\left(1 - \left(1 - {q}\right)^{{{trials}}}\right)"


class Bracketed(_Unevaluated):
    """Its last argument in brackets."""

    def _sympystr(self, printer: Any) -> str:
        return f"({printer._print(self.args[-1])})"

    def _latex(self, printer: Any) -> str:
        return rf"\left({printer._print(self.args[-1])}\right)"


class Named(Bracketed):
    """A symbol and its value. A page for people writes the symbol, and defines it once."""


Power = Callable[[Number, Number], Number]


def _is_high_power(part: sympy.Expr) -> bool:
    return bool(part.is_Pow and not (part.exp.is_Integer and part.exp <= MAX_PLAIN_EXPONENT))


def rebuilt(
    form: sympy.Expr, change: Callable[[sympy.Expr], sympy.Expr], power: Power = sympy.Pow
) -> sympy.Expr:
    """The form with `change` applied to each part, from the leaves up. `power` makes high powers."""

    @cache
    def changed(part: sympy.Expr) -> sympy.Expr:
        arguments = tuple(map(changed, part.args))
        if arguments == part.args:
            return change(part)
        if isinstance(part, sympy.Min):  # Its own comparison can be very slow.
            are_fractions = all(x.is_Rational for x in arguments)
            return min(arguments) if are_fractions else sympy.Min(*arguments, evaluate=False)
        return change((power if _is_high_power(part) else part.func)(*arguments))

    return changed(sympy.S(form))


def _without_notation(part: sympy.Expr) -> sympy.Expr:
    if isinstance(part, Literal):
        return sympy.Rational(part.name)
    if isinstance(part, Binomial):
        return sympy.binomial(*part.args)
    return part.args[1] if isinstance(part, Named) else part


def evaluated(form: sympy.Expr | int, power: Power | None = None) -> sympy.Expr:
    """The same value in ordinary sympy. `power` makes the high powers."""
    raised = power or Symbols().power

    def plain(part: sympy.Expr) -> sympy.Expr:
        if isinstance(part, AtLeastOnce):
            return 1 - raised(1 - part.args[0], part.args[1])
        return _without_notation(part)

    return rebuilt(form, plain, raised)


def symbols_in(form: sympy.Expr) -> set[sympy.Symbol]:
    """Those that have no value."""
    if isinstance(form, Named):
        return symbols_in(form.args[1])
    if form.is_Symbol:
        return set() if isinstance(form, Literal) else {form}
    return set().union(*map(symbols_in, form.args))


def literal(value: int | Fraction | sympy.Expr) -> sympy.Expr:
    """A number that stays as it is in powers and products. Anything else passes through."""
    number = Symbols().of(value)
    if not number.is_Rational or number in (0, 1):
        return number
    is_short = max(number.p, number.q).bit_length() <= MAX_LITERAL_BITS
    return Literal(str(number)) if is_short else number


def choose(n: sympy.Expr | int, k: int) -> sympy.Expr:
    """A binomial coefficient, which is worked out only if it is 0, 1 or n."""
    n = evaluated(n)
    if k < 0 or (n.is_Integer and k > n):
        return sympy.S.Zero
    if k in (0, n):
        return sympy.S.One
    return n if k in (1, n - 1) else Binomial(n, k)


def at_least_once(q: sympy.Expr | int, trials: sympy.Expr | int) -> sympy.Expr:
    """1 - (1 - q)**trials."""
    trials = evaluated(trials)
    return sympy.S(q) if q in (0, 1) or trials == 1 else AtLeastOnce(q, trials)


@dataclass(frozen=True, kw_only=True)
class UnevaluatedPowers(Symbols):
    """The number system in which `Chance.in_any_of` gives an `AtLeastOnce`."""

    def power(self, base: Number, exponent: Number) -> Number:
        return 1 - at_least_once(1 - self.of(base), self.of(exponent))


def readable_by_sympy(form: sympy.Expr) -> sympy.Expr:
    """The form, with each power that sympy could not multiply out written with exp and atanh."""

    def safe(part: sympy.Expr) -> sympy.Expr:
        if _is_high_power(part) and part.exp.is_number:
            return evaluated(part)
        if not isinstance(part, AtLeastOnce):
            return part
        q, trials = part.args
        if not (value := evaluated(q)).is_Rational or value == 1:
            return part
        multiple = trials.as_coeff_Mul()[0]
        if multiple.is_Integer and multiple * value.q.bit_length() <= MAX_READABLE_POWER_BITS:
            return part
        return 1 - sympy.exp(-2 * trials * sympy.atanh(value / (2 - value)))

    return rebuilt(form, safe)


def runnable(form: sympy.Expr) -> sympy.Expr:
    """The form for Python code, in which 1/8**4 would be a float: each `Literal` is in S(...)."""
    exact = sympy.Function("S")

    def wrapped(part: sympy.Expr) -> sympy.Expr:
        if not isinstance(part, Literal):
            return part
        is_decimal = "." in part.name or "e" in part.name
        return sympy.Float(part.name, DEFAULT_DIGITS) if is_decimal else exact(evaluated(part))

    return rebuilt(form, wrapped)


def value_in(form: sympy.Expr, numbers: Numbers) -> Number:
    """The value of a form with no symbols, in balls or fractions. 1 - (1 - q)**n loses no digits."""
    form = _without_notation(form)
    if form.is_Rational:
        return numbers.of(int(form.p)) / numbers.of(int(form.q))
    parts = [value_in(part, numbers) for part in form.args]
    if isinstance(form, AtLeastOnce):
        return Chance(parts[0], 1 - parts[0]).in_any_of(parts[1], numbers).yes
    if form.is_Pow:
        return numbers.power(*parts) if _is_high_power(form) else parts[0] ** int(form.exp)
    if isinstance(form, sympy.exp):
        return numbers.apply("exp", parts[0])
    if isinstance(form, sympy.Min):
        return reduce(numbers.min, parts)
    return sum(parts) if form.is_Add else prod(parts)


def decimal(form: sympy.Expr) -> sympy.Expr:
    """A form with no symbols as its correctly rounded digits, with no zeros at the end."""
    value = certify(Measure(partial(value_in, form))).value.normalize()
    text = f"{abs(value):f}" if -5 < value.adjusted() < DEFAULT_DIGITS else f"{abs(value):e}"
    magnitude = sympy.Integer(text) if text in ("0", "1") else Literal(text)
    return -magnitude if value < 0 else magnitude


def in_decimals(
    terms: list[sympy.Expr], is_inverse: bool
) -> tuple[list[tuple[sympy.Expr, sympy.Expr]], bool]:
    """A sum, or one over it, with like terms added: each one's decimal, and its other factors.

    Also gives whether it is still one over the sum, since a single term is inverted.
    """
    alike: dict[sympy.Expr, sympy.Expr] = {}
    for term in terms:
        factors = sympy.Mul.make_args(term)
        number = sympy.Mul(*(factor for factor in factors if not symbols_in(factor)))
        rest = rebuilt(sympy.Mul(*filter(symbols_in, factors)), _without_notation)
        multiple, rest = rest.as_coeff_Mul()
        alike[rest] = alike.get(rest, 0) + multiple * number
    if is_inverse and len(alike) == 1:
        return [(decimal(1 / number), 1 / rest) for rest, number in alike.items()], False
    return [(decimal(number), rest) for rest, number in alike.items()], is_inverse
