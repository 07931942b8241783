"""Lay out a sum of leading terms for printing, with its binomials and powers as they were derived.

Importing this loads sympy.
"""

from collections.abc import Sequence

import sympy

from exactrel.arithmetic.expressions.unevaluated import (
    AtLeastOnce,
    Binomial,
    Bracketed,
    Literal,
    Named,
    rebuilt,
)
from exactrel.formats.paper.naming import Arranged
from exactrel.formats.paper.parts import Addition, FormNode, Product, as_product, bare

SHORT_SUM = 30
Sum = tuple[Sequence[Sequence[sympy.Expr]], bool]
"""The factors of each term, and whether the form is one over their sum."""


def _place(factor: sympy.Expr) -> tuple[bool, bool, bool, str]:
    """Numbers and binomials come first in a product, and sums last."""
    base, n = factor.as_base_exp()
    is_first = isinstance(base, Binomial) or (isinstance(base, Literal) and n == 1)
    return base.is_Add, isinstance(base, AtLeastOnce), not is_first, str(base)


def _product(factors: Sequence[sympy.Expr]) -> Product:
    """The order of these factors is kept."""
    if len(factors) == 1 and factors[0].is_Add:
        return as_product(_node(factors[0]))
    number, powers = sympy.S.One, []
    for factor in factors:
        multiple, rest = factor.as_coeff_Mul(rational=True)
        number *= multiple
        for part in sorted(sympy.Mul.make_args(rest), key=_place) if rest != 1 else ():
            base, n = part.args if part.is_Pow and part.exp.is_Integer else (part, 1)
            if base.is_Add:  # No line breaks within a short sum.
                is_short = n == 1 and len(str(base)) <= SHORT_SUM
                base = Bracketed(base) if is_short else _node(base)
            powers.append((base, int(n)))
    return Product(number, tuple(powers))


def _node(value: sympy.Expr) -> FormNode:
    terms = sorted(value.as_ordered_terms(), key=lambda term: term.could_extract_minus_sign())
    return _sum([_product([term]) for term in terms])


def _sum(terms: list[Product]) -> FormNode:
    return bare(terms[0]) if len(terms) == 1 else Addition(tuple(terms))


def _inverse(part: FormNode) -> Product:
    product = as_product(part)
    return Product(1 / product.number, tuple((base, -n) for base, n in product.powers))


def arranged_terms(sums: Sequence[Sum]) -> Arranged:
    """Each sum as a tree, with a name for each probability q in 1 - (1 - q)**g, and for h."""
    names: dict[sympy.Expr, sympy.Symbol] = {}

    def named(part: sympy.Expr) -> sympy.Expr:
        if isinstance(part, Named):
            return names.setdefault(part.args[1], part.args[0])
        if isinstance(part, AtLeastOnce) and not part.args[0].is_Atom:
            used = sum(name.name.startswith("q") for name in names.values())
            return AtLeastOnce(
                names.setdefault(part.args[0], sympy.Symbol(f"q{used + 1}")), part.args[1]
            )
        return part

    forms = []
    for terms, is_inverse in sums:
        total = _sum([_product([rebuilt(factor, named) for factor in term]) for term in terms])
        forms.append(_inverse(total) if is_inverse else total)
    return Arranged(forms, {name: _node(value) for value, name in names.items()})
