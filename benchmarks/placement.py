"""Loss events at scale."""

import math

from harness import best, isolated, row

from exactrel import Odf

LIFE = {"mttf": "1095d", "mttr": "1d"}


def solve(digits: int, options: dict) -> float:
    return best(
        lambda: Odf(**options, **LIFE).mtble(digits=digits), 3 if options["drives"] < 1e10 else 1
    )[0]


def every_term(drives: int) -> float:
    """The paper's way for spread 6+3, in doubles: all terms of equation 4."""
    u, log_empty = 1 / 1096, 131072 * drives / 3 * math.log1p(-126 / math.comb(drives, 4))
    log_weight, total = (drives - 1) * math.log1p(-u), 0.0
    for down in range(1, drives - 5):
        log_weight += math.log((drives - down) / down * u / (1 - u))
        total -= math.exp(log_weight) * math.expm1(math.comb(down, 3) * log_empty)
    return 1 / (u * drives * total)


def main() -> None:
    plain, days = best(lambda: every_term(1_080_000), 1)
    small = {"drives": 1_080_000, "data": 6, "parity": 3}
    assert math.isclose(days, Odf(**small, **LIFE).mtble(unit="d"), rel_tol=1e-6)
    row(
        "spread 6+3, 1,080,000 drives, 50 digits",
        solve(50, small),
        "",
        f"every term in doubles: {plain:.3g} s",
    )
    for data, parity in ((6, 3), (21, 21)):
        seconds = solve(50, {"drives": 108_000_000, "data": data, "parity": parity})
        row(f"spread {data}+{parity}, 108 million drives, 50 digits", seconds, "0.1 s")
    for data, parity, power in ((6, 3, 12), (21, 21, 10), (21, 21, 12)):
        seconds, megabytes = isolated(
            solve, 50, {"drives": 10**power, "data": data, "parity": parity}
        )
        row(
            f"spread {data}+{parity}, 10^{power} drives, 50 digits",
            seconds,
            "10 s" if power == 12 else "",
            f"{megabytes:.0f} MB",
        )


if __name__ == "__main__":
    main()
