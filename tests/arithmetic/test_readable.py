"""Natural units and four digits, against exact fractions."""

from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from exactrel import Raid
from exactrel.arithmetic.readable import Figure, readable
from exactrel.arithmetic.results import TIME, Measure, certify

SIZES = {"s": 1, "min": 60, "h": 3600, "d": 86400, "y": 365 * 86400}
# Short decimals make ties, where rounding a rounded number goes wrong.
SECONDS = st.one_of(
    st.fractions(Fraction(1, 10**6), 10**12),
    st.builds(
        lambda digits, unit, nudge: Fraction(10 * digits + 5, 10**4) * unit + nudge,
        st.integers(1000, 9999),
        st.sampled_from(list(SIZES.values())),
        st.sampled_from([0, Fraction(1, 10**15), Fraction(-1, 10**15)]),
    ),
)


def time_of(seconds):
    return certify(Measure(lambda numbers: numbers.time(seconds), TIME))


@settings(max_examples=300)
@given(SECONDS)
def test_every_digit_is_correctly_rounded(seconds):
    text, unit = readable(time_of(seconds)).split()
    last_place = Fraction(10) ** Decimal(text).as_tuple().exponent
    error = abs(Fraction(text) - seconds / SIZES[unit])
    assert error <= last_place / 2 and error <= Fraction(text) / 1999
    assert len(Decimal(text).as_tuple().digits) <= 5


@given(SECONDS, st.fractions(1, 3))
def test_bounds_are_rounded_outward(seconds, ratio):
    figure = Figure(time_of(seconds).lower, time_of(seconds * ratio).upper, "y")
    low, high = figure.natural("lower"), figure.natural("upper")
    assert 0.9989 < Fraction(low.number("lower")) * SIZES[low.unit] / seconds <= 1
    assert 1 <= Fraction(high.number("upper")) * SIZES[high.unit] / (seconds * ratio) < 1.0011


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        ("896e12", "B", "896 TB"),
        ("3791344.7", "B/y", "3.791 MB/y"),
        ("0.5", "B", "0.5 B"),
        ("1e30", "B", "1e+12 EB"),
        ("5400", "s/y", "1.5 h/y"),
        ("0", "y", "0 y"),
        ("12345", "1/y", "1.234e+4 1/y"),
        ("105840", "", "105840"),
        ("4.99996", "", "4.99996"),
        ("0.999999967612", "", "0.999999968"),
        ("-1.40464", "%", "-1.405%"),
    ],
)
def test_units_and_digits(value, unit, text):
    exact = Fraction(value)
    assert readable(certify(Measure(lambda numbers: numbers.of(exact), unit))) == text


def test_numbers_beyond_a_float():
    huge = Figure(Decimal("1.23456e999999999"), Decimal("1.23457e999999999"), "h")
    assert huge.natural().text() == "1.409e+999999995 y"
    assert readable(Raid(data=1, parity=1, afr=0, mttr="1d").mttdl()) == "inf y"


def test_only_a_likely_loss_is_a_percentage():
    drive = Raid(data=1, parity=0, mttf="1y")
    texts = [readable(drive.loss_probability(t), "loss_probability") for t in ("1d", "1y", "10y")]
    assert texts == ["0.002736", "63.21%", "99.9955%"]  # 1 - exp(-t)


def test_a_result_with_few_digits_gains_none():
    assert readable(Raid(data=1, parity=1, mttf="1000h", mttr="10h").mttdl(digits=2)) == "5.9 y"
