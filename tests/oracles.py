"""Second opinions that share no code with exactrel. A chain is {(from, to): rate}, 0 to "lost"."""

from decimal import Decimal
from fractions import Fraction

import mpmath
import sympy


def states_of(rates):
    return sorted(
        {state for pair in rates for state in pair if state != "lost"},
        key=lambda s: (s != 0, str(s)),
    )


def generator(rates):
    index = {state: i for i, state in enumerate([*states_of(rates), "lost"])}
    matrix = sympy.zeros(len(index))
    for (source, target), rate in rates.items():
        matrix[index[source], index[target]] += sympy.S(rate)
        matrix[index[source], index[source]] -= sympy.S(rate)
    return matrix


def dense_mean_time(rates):
    transient = -generator(rates)[:-1, :-1]
    time = transient.to_DM().to_field().lu_solve(sympy.ones(transient.rows, 1).to_DM().to_field())
    return Fraction(*map(int, time.to_Matrix()[0].as_numer_denom()))


def dense_loss(rates, time, digits):
    with mpmath.workdps(digits):
        entries = [
            [mpmath.mpf(x.p) / x.q for x in row] for row in (generator(rates) * time).tolist()
        ]
        matrix = mpmath.expm(mpmath.matrix(entries))
        return as_fraction(matrix[0, matrix.cols - 1])


def as_fraction(value):
    if isinstance(value, dict):
        value = value["value"]
    if isinstance(value, mpmath.mpf):
        return Fraction(*map(int, mpmath.libmp.to_rational(value._mpf_)))
    if isinstance(value, sympy.Rational):
        return Fraction(int(value.p), int(value.q))
    return Fraction(getattr(value, "value", value))


def close(actual, expected, tolerance=None):
    """Relatively. By default, to the last digit that `expected` is written with."""
    if tolerance is None:
        tolerance = Fraction(10) ** Decimal(expected).as_tuple().exponent / abs(Fraction(expected))
    return abs(as_fraction(actual) - as_fraction(expected)) <= abs(
        as_fraction(expected)
    ) * Fraction(tolerance)


def encloses(result, truth):
    ends = (
        (result["lower"], result["upper"])
        if isinstance(result, dict)
        else (result.lower, result.upper)
    )
    return Fraction(ends[0]) <= as_fraction(truth) <= Fraction(ends[1])
