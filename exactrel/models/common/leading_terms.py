"""Models whose only closed forms are the leading terms of a rate of loss, as failures become rare."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple

from exactrel.arithmetic.quantities import time_unit
from exactrel.models.base import DEFAULT_MISSION, Model
from exactrel.support.errors import located

if TYPE_CHECKING:
    import sympy


class Term(NamedTuple):
    """One term of a rate, in the notation of `arithmetic.expressions.unevaluated`."""

    coefficient: "sympy.Expr"
    rates: "sympy.Expr"
    """The factor that holds the rates of failure and repair."""
    order: int
    """Its degree in the failure rates, whether they are symbols or were given."""
    is_exact: bool = True
    """If not, the coefficient is an upper bound."""


class LeadingForm(NamedTuple):
    """A sum of terms, or one over that sum."""

    terms: tuple[Term, ...]
    is_inverse: bool = False

    @property
    def lowest(self) -> "LeadingForm":
        """With only the terms of the lowest order."""
        least = min((term.order for term in self.terms), default=0)
        return self._replace(terms=tuple(term for term in self.terms if term.order == least))

    @property
    def is_exact(self) -> bool:
        return all(term.is_exact for term in self.terms)

    def of_sum(self, total: "sympy.Expr") -> "sympy.Expr":
        """The form's value, given the sum of its terms."""
        import sympy

        if self.is_inverse:
            return 1 / total if self.terms else sympy.oo
        return total

    def evaluated(self) -> "sympy.Expr":
        """As an ordinary sympy expression, with a term for each monomial in the rates."""
        import sympy

        from exactrel.arithmetic.expressions.unevaluated import evaluated

        products = (
            evaluated(term.coefficient) * monomial
            for term in self.terms
            for monomial in sympy.Add.make_args(sympy.expand(evaluated(term.rates)))
        )
        return self.of_sum(sympy.Add(*products))


class Vocabulary(NamedTuple):
    """The names that a user's formula may have."""

    values: dict[str, "sympy.Expr"]
    """A symbol or a number for each."""
    failure_rates: set[str]
    valid_counts: dict[str, int]
    """For each count that is a symbol, a number whose multiples all meet the form's conditions."""


class LeadingForms(ABC):
    """All the forms of one model, in one unit of time."""

    @abstractmethod
    def form(self, result: str) -> LeadingForm:
        """That of a derivable result. Raises LimitError if it has none."""

    @abstractmethod
    def vocabulary(self, result: str) -> Vocabulary:
        """For a formula that is held to this result."""


class LeadingTermModel(Model):
    """A subclass writes `_leading_forms`. Its `derivation_caveat` marks the results that are more
    than their leading terms.
    """

    @abstractmethod
    def _leading_forms(self, unit: str) -> LeadingForms: ...

    def _form_assumptions(self) -> list[str]:
        """What the forms take for granted, which may differ from what the numbers do."""
        return self.assumptions()

    def _leading_form(self, result: str | None, unit: str | None, mission: object) -> LeadingForm:
        self._derivable(result, unit, mission)
        name = self.result_name(result, self.measures(mission))
        with located("`unit`"):
            unit = time_unit(unit or self.symbol_unit)
        return self._leading_forms(unit).form(name)

    def closed_form(
        self,
        result: str | None = None,
        *,
        unit: str | None = None,
        mission: object = DEFAULT_MISSION,
    ) -> Any:
        return self._leading_form(result, unit, mission).evaluated()

    def leading_term(
        self,
        result: str | None = None,
        *,
        unit: str | None = None,
        mission: object = DEFAULT_MISSION,
    ) -> Any:
        return self._leading_form(result, unit, mission).lowest.evaluated()
