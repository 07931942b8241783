from datetime import timedelta
from decimal import Decimal
from fractions import Fraction as F

import numpy as np
import pytest

from exactrel import InputError
from exactrel.arithmetic.quantities import Dimension, parse_count, parse_quantity

NUMBER, TIME, SIZE, RATE, BANDWIDTH = Dimension
YEAR = 365 * 86400


@pytest.mark.parametrize(
    ("given", "dimension", "expected"),
    [
        ("1.5%", NUMBER, F(3, 200)),
        (0.1, NUMBER, F(1, 10)),
        (np.float64(0.1), NUMBER, F(1, 10)),
        (Decimal("1E-15"), NUMBER, F(1, 10**15)),
        (F(1, 3), NUMBER, F(1, 3)),
        ("24 Hours", TIME, 86400),
        ("1e6h", TIME, 3600 * 10**6),
        (".5y", TIME, YEAR / 2),
        (timedelta(days=6, hours=12), TIME, 561600),
        ("4TiB", SIZE, 2**42),
        ("20 terabytes", SIZE, 20 * 10**12),
        ("4tb", SIZE, 4 * 10**12),
        ("1EB", SIZE, 10**18),
        ("200/130d", RATE, F(200, 130 * 86400)),
        ("2 per year", RATE, F(2, YEAR)),
        ("1.5%/y", RATE, F(3, 200 * YEAR)),
        ("500FIT", RATE, F(500, 3600 * 10**9)),
        ("20MB/s", BANDWIDTH, 20 * 10**6),
        ("10Gbps", BANDWIDTH, 10**10 / 8),
        ("10Gb/s", BANDWIDTH, 10**10 / 8),
        ("3GBps", BANDWIDTH, 3 * 10**9),
    ],
)
def test_quantities_are_exact(given, dimension, expected):
    assert parse_quantity(given, dimension).value == expected


@pytest.mark.parametrize(
    ("given", "dimension", "cause"),
    [
        (24, TIME, "has no unit"),
        ("5m", TIME, "unknown unit"),
        ("5TB", TIME, "is a size"),
        ("1/3y", TIME, "is a rate"),
        ("6,5d", TIME, "decimal point"),
        ("4Tb", SIZE, "bits or bytes"),
        ("10gb/s", BANDWIDTH, "bits or bytes"),
        ("1/0", NUMBER, "divides by zero"),
        ("1e99999999999", NUMBER, "over the limit"),
        (float("nan"), NUMBER, "cannot read"),
        (True, NUMBER, "is a bool"),
    ],
)
def test_bad_quantities_name_the_cause(given, dimension, cause):
    with pytest.raises(InputError, match=cause):
        parse_quantity(given, dimension)


def test_counts():
    assert {parse_count(text) for text in ("1e6", "10^6", "1,000,000", "1_000_000", 1e6)} == {10**6}
    for bad in ("2.5", "-1", "1,5", "3 drives"):
        with pytest.raises(InputError):
            parse_count(bad)
