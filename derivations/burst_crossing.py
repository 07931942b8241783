"""The size and the rate of bursts at which a narrow code, or replicas, overtake a wide code."""

from collections.abc import Callable
from decimal import Decimal
from itertools import pairwise
from math import comb, factorial
from typing import Any, NamedTuple

from flint import arb, arb_series, fmpq, fmpq_poly

from derivations.page import Page
from exactrel import Result, System
from exactrel.arithmetic.numbers import precision


class Code(NamedTuple):
    data: int
    parity: int

    @property
    def width(self) -> int:
        return self.data + self.parity

    def __str__(self) -> str:
        return f"{self.width} replicas" if self.data == 1 else f"{self.data}+{self.parity}"


class Sweep(NamedTuple):
    """Bursts whose size or rate is a variable x, from 0 to `end`."""

    size_and_rate: Callable[[Any], tuple[Any, Any]]
    end: fmpq


Pair = tuple[Code, Code]
"""A wide code and a narrow one."""

CODES = RS_20_4, RS_17_3, RS_6_3, REPLICAS = Code(20, 4), Code(17, 3), Code(6, 3), Code(1, 2)
PAIRS = [(RS_20_4, RS_6_3), (RS_20_4, REPLICAS), (RS_17_3, REPLICAS)]
AFR, REBUILD_YEARS = fmpq(15, 1000), fmpq(1, 365)
UP = 1 / (1 + AFR * REBUILD_YEARS)
DATA_DRIVES, CHUNKS_PER_DRIVE = 1020, 100
MOST_OVERLAPPING = 16
"""The polynomials count up to so many bursts that are under way at once."""

BY_SIZE = Sweep(lambda size: (size, fmpq(1)), end=fmpq(1, 2))
SMALL_BY_RATE = Sweep(lambda rate: (fmpq(1, 1000), rate), end=fmpq(52))
LARGE_BY_RATE = Sweep(lambda rate: (fmpq(1, 100), rate), end=fmpq(52))

SYSTEM_BRACKETS = {
    "fixed": [
        (("1.08%@1/y", "1.09%@1/y"), ("5%@5.4e-10/y", "5%@5.6e-10/y")),
        (("2.6%@1/y", "2.7%@1/y"), ("5%@5.3e-7/y", "5%@5.4e-7/y")),
        (("0.35%@1/y", "0.36%@1/y"), ("5%@1.5e-7/y", "5%@1.6e-7/y")),
    ],
    "random": [
        (("1.13%@1/y", "1.15%@1/y"), ("5%@4.5e-7/y", "5%@5.5e-7/y")),
        (("3.6%@1/y", "3.9%@1/y"), ("5%@5.5e-4/y", "5%@6.0e-4/y")),
        (("0.35%@1/y", "0.37%@1/y"), ("5%@3.5e-4/y", "5%@4.0e-4/y")),
    ],
}
"""For each of PAIRS, bursts on either side of the crossing in size, and of that in rate."""


def system(code: Code, burst: str | None, placement: str = "fixed") -> System:
    """Enough drives to hold the same data under this code, in chunks of the same size."""
    stripes = DATA_DRIVES // code.data
    groups: dict[str, Any] = {"placement": "partitioned"}
    if placement == "random":
        groups = {"groups": stripes * CHUNKS_PER_DRIVE}
    sizes = {"drives": stripes * code.width, "data": code.data, "parity": code.parity}
    return System(**sizes, **groups, afr="1.5%", mttr="1d", burst=burst)


def solved_rate(code: Code, size: float, rate: float) -> Result:
    return system(code, f"{100 * size:.15g}%@{rate:.15g}/y").solve("object_loss_rate", digits=15)


def scaled_loss_rate(code: Code, size: Any, rate: Any, exp: Callable[[Any], Any]) -> Any:
    """The page's R times exp(bT), in the arithmetic of the arguments and of `exp`."""
    total = 0
    for s in range(code.data, code.width + 1):
        sets = (-1) ** (s - code.data) * comb(s - 1, code.data - 1) * comb(code.width, s)
        spared = (1 - size) ** s
        hit_rate = s * AFR + rate * (1 - spared)
        total += sets * UP**s * hit_rate * exp(rate * REBUILD_YEARS * spared)
    return total


def loss_rate(code: Code, size: float, rate: float) -> float:
    with precision(256):
        scaled = scaled_loss_rate(code, arb(size), arb(rate), arb.exp)
        return float(scaled / (arb(rate) * REBUILD_YEARS).exp())


def truncated_exp(x: fmpq_poly) -> fmpq_poly:
    return fmpq_poly([fmpq(1, factorial(j)) for j in range(MOST_OVERLAPPING + 1)])(x)


def excess(pair: Pair, sweep: Sweep, x: Any, exp: Callable[[Any], Any]) -> Any:
    """The wide code's `scaled_loss_rate` less the narrow one's: negative where it is the safer."""
    wide, narrow = (scaled_loss_rate(code, *sweep.size_and_rate(x), exp) for code in pair)
    return wide - narrow


def enclosing_polynomials(pair: Pair, sweep: Sweep) -> tuple[fmpq_poly, fmpq_poly]:
    """One below `excess` and one above it, over the whole sweep."""
    polynomial = excess(pair, sweep, fmpq_poly([0, 1]), truncated_exp)
    _, rate = sweep.size_and_rate(sweep.end)
    load, first_omitted = rate * REBUILD_YEARS, MOST_OVERLAPPING + 1
    assert load <= 1  # So the tail of exp(load) is less than twice its first term.
    error = (pair[0].width * AFR + rate) * 2 * load**first_omitted / factorial(first_omitted)
    assert error < fmpq(1, 10**26)
    return polynomial - error, polynomial + error


def most_roots(polynomial: fmpq_poly, end: fmpq) -> int:
    """A bound on the roots in (0, end), by Descartes' rule of signs in t, for x = end/(1 + t)."""
    reverse = fmpq_poly(polynomial(fmpq_poly([0, end])).coeffs()[::-1])
    signs = [c > 0 for c in reverse(fmpq_poly([1, 1])).numer().coeffs() if c]
    return sum(a != b for a, b in pairwise(signs))


def only_root(polynomial: fmpq_poly, end: fmpq) -> tuple[fmpq, fmpq]:
    """Prove that it rises through just one root in [0, end], and bracket that by bisection."""
    low, high = fmpq(0), end
    assert polynomial(low) < 0 < polynomial(high) and most_roots(polynomial, end) == 1
    for _ in range(90):
        middle = (low + high) / 2
        low, high = (middle, high) if polynomial(middle) < 0 else (low, middle)
    return low, high


def crossing(pair: Pair, sweep: Sweep) -> float | None:
    """The only x at which one object's rates are equal, or None if the wide code wins throughout."""
    below, above = enclosing_polynomials(pair, sweep)
    if above(sweep.end) < 0:
        assert above(0) < 0 and most_roots(above, sweep.end) == 0
        assert wide_is_safer(pair, sweep, float(sweep.end))
        return None
    low, high = only_root(above, sweep.end)[0], only_root(below, sweep.end)[1]
    with precision(256):
        between = arb_series([arb(low).union(arb(high)), 1], prec=2)
        slope = excess(pair, sweep, between, arb_series.exp).coeffs()[1]
    assert slope > 0 and high - low < low / 10**12
    x = float(low)
    assert wide_is_safer(pair, sweep, x * (1 - 1e-9))
    assert not wide_is_safer(pair, sweep, x * (1 + 1e-9))
    return x


def wide_is_safer(pair: Pair, sweep: Sweep, x: float) -> bool:
    """By the solver, which must agree with the formula."""
    size, rate = map(float, sweep.size_and_rate(x))
    wide, narrow = solved = [float(solved_rate(code, size, rate)) for code in pair]
    for code, value in zip(pair, solved):
        assert abs(loss_rate(code, size, rate) / value - 1) < 1e-12, (code, size, rate)
    return wide < narrow


def one_object(page: Page) -> None:
    page.text(r"""
        ## One object

        An object lies in one group of $n = k + m$ chunks, and needs any $k$ of them. A given set of $s$
        drives is hit at the rate $s\lambda + b h_s$, where $h_s = 1 - (1 - p)^s$. It is all up with the
        probability $(1 + \lambda T)^{-s} e^{-b T h_s}$. By inclusion and exclusion, the rate of loss is

        $$ R = \sum_{s=k}^{n} (-1)^{s-k} \binom{s-1}{k-1} \binom{n}{s}
        \frac{(s\lambda + b h_s)\, e^{-b T h_s}}{(1 + \lambda T)^s} $$

        This is `object_loss_rate`. Once bursts outweigh lone failures, and while $np$ is small, $R$ is
        near $b \binom{n}{m+1} p^{m+1}$. So the fourth parity of 20+4 is worth a factor of $p$, and
        its width costs a fixed factor: it has 42,504 sets of five chunks, and 6+3 has 126 sets of four.
        The two should cross near $p = 126/42504 = 0.3\%$.
    """)
    assert (comb(24, 5), comb(9, 4)) == (42504, 126)
    sizes = [10 ** (step / 10 - 4) for step in range(31)]
    curves = {str(code): [(100 * p, loss_rate(code, p, 1)) for p in sizes] for code in CODES}
    page.figure(
        "size", "The rate at which one object is lost, with one burst a year", {"": curves},
        xscale="log", yscale="log", xlabel="burst size (% of drives)", ylabel="losses a year",
    )  # fmt: skip
    page.text("""
        For sizes up to 50% and rates up to 52 a year, the wide code is the safer below each of these
        crossings, and the less safe above it:
    """)
    rows, crosses_when_small = [], []
    for pair in PAIRS:
        size, small, large = (crossing(pair, s) for s in (BY_SIZE, SMALL_BY_RATE, LARGE_BY_RATE))
        assert size and large and large < 1 / 20_000
        crosses_when_small.append(small is not None)
        rates = [f"{Decimal(rate):.3e} a year" if rate else "none" for rate in (small, large)]
        rows.append((*pair, f"{100 * size:.4g}%", *rates))
    assert crosses_when_small == [False, False, True]
    header = ["Size, at one burst a year", "Rate of 0.1% bursts", "Rate of 1% bursts"]
    page.table(["Wide", "Overtaken by", *header], rows)
    page.text("""
        **The size decides whether more bursts reverse the order.** 20+4 stays ahead even if 0.1% of the
        drives are destroyed every week. But a burst of 1% once in 20,000 years puts it behind both
        rivals. 17+3 has more chunks to hit and no fourth parity, and falls behind at either size.
    """)
    page.text(r"""
        **Proof.** Expand $e^{bT}(R_\text{wide} - R_\text{narrow})$ in powers of $bT$. Term $j$ is
        $(bT)^j/j!$ times the difference in the rates of loss while $j$ bursts are under way, which is at most
        $n\lambda + b$ either way. The terms up to $j = 16$ are a polynomial $P$ with rational coefficients,
        and the rest is less than an $\varepsilon < 10^{-26}$. By Descartes' rule of signs, in exact
        arithmetic, $P + \varepsilon$ and $P - \varepsilon$ each have one root in the range. Every crossing
        lies between these two roots, which agree to one part in $10^{12}$. Ball arithmetic shows that the
        difference rises there, so there is just one. For "none", $P + \varepsilon$ is negative throughout.

        The solver gives the same $R$ to one part in $10^{12}$, and the same order, just below and
        above each crossing.
    """)


def fixed_groups_rate(code: Code, burst: str) -> Decimal:
    """The system's rate of loss events, from groups that are independent given the bursts."""
    percent, per_year = burst.removesuffix("/y").split("%@")
    groups = DATA_DRIVES // code.data

    def missing(count: int, up: arb) -> arb:
        return comb(code.width, count) * (1 - up) ** count * up ** (code.width - count)

    with precision(256):
        spared, rate, total = 1 - arb(percent) / 100, arb(per_year), arb(0)
        load = rate * REBUILD_YEARS
        for under_way in range(MOST_OVERLAPPING + 1):
            up = UP * spared**under_way
            newly_lost = sum(
                missing(count, up) - missing(count, up * spared) for count in range(code.parity + 1)
            )
            by_drives = groups * missing(code.parity, up) * code.data * AFR
            by_bursts = rate * (1 - (1 - newly_lost) ** groups)
            total += (
                (-load).exp() * load**under_way / factorial(under_way) * (by_drives + by_bursts)
            )
        return Decimal(total.str(30, radius=False))


def proven_mtble(code: Code, burst: str | None, placement: str) -> Result:
    mtble = system(code, burst, placement).mtble(digits=8)
    if burst and placement == "fixed":
        assert mtble.lower <= 1 / fixed_groups_rate(code, burst) <= mtble.upper, (code, burst)
    return mtble


def check_bracket(pair: Pair, placement: str, before: str, after: str) -> None:
    """The proven intervals must be disjoint, and change places between the two bursts."""
    for burst, (safer, other) in [(None, pair), (before, pair), (after, pair[::-1])]:
        first, second = (proven_mtble(code, burst, placement) for code in (safer, other))
        assert first.lower > second.upper, (safer, other, placement, burst)


def whole_system(page: Page) -> None:
    page.text("""
        ## The whole system

        Each layout stores the same 1,020 drives' worth of data, on the drives of the first table. Its
        groups are fixed, with each drive in one, or random, with 100 chunks on a drive on average.
        The measure is `mtble`, the mean time between losses of any data, for which the solver proves
        an interval. With no bursts, and at the first value of each range below, the wide code's interval
        lies wholly above its rival's. At the second value it lies wholly below. So they cross within
        the range; that they cross nowhere else is not proven.
    """)
    rows = []
    for placement, brackets in SYSTEM_BRACKETS.items():
        for pair, (by_size, by_rate) in zip(PAIRS, brackets, strict=True):
            check_bracket(pair, placement, *by_size)
            check_bracket(pair, placement, *by_rate)
            sizes = " to ".join(burst.removesuffix("@1/y") for burst in by_size)
            rates = " to ".join(burst.removeprefix("5%@").removesuffix("/y") for burst in by_rate)
            rows.append((placement, *pair, sizes, f"{rates} a year"))
    header = ["Size, at one burst a year", "Rate of 5% bursts"]
    page.table(["Groups", "Wide", "Overtaken by", *header], rows)
    for code in (RS_20_4, REPLICAS):
        assert proven_mtble(code, "3.6%@1/y", "random").upper < Decimal("1.1")
    page.text(r"""
        The sizes are larger than for one object, because the same data fills fewer wide groups than
        narrow ones. A crossing need not leave a good choice: with random groups and a yearly burst of
        3.6%, both 20+4 and replicas lose data about every year. For fixed groups, a separate sum over
        the number of bursts under way lies within each interval.

        To see one side of a crossing:

        ```sh
        exactrel solve system --drives 1224 --data 20 --parity 4 --groups 5100 \
          --afr 1.5% --mttr 1d --burst 1.15%@1/y
        exactrel solve system --drives 1530 --data 6 --parity 3 --groups 17000 \
          --afr 1.5% --mttr 1d --burst 1.15%@1/y
        ```
    """)


def build(page: Page) -> None:
    page.text(r"""
        # When bursts make a narrow code the safer one

        If drives fail independently, 20+4 is safer than 6+3 or three replicas, and needs fewer drives.
        A yearly burst that destroys half a percent of the drives reverses that order for one object.
        For a whole system it takes a larger burst. This page finds the crossing points and proves them.

        Each drive fails at the rate $\lambda$ of 1.5% a year, and is rebuilt in a mean time $T$ of one day.
        Bursts come at the rate $b$, and destroy each drive with the probability $p$, their *size*:
        `--burst 0.5%@1/y` in [`system`](../../docs/models/system.md). These are independent Poisson
        shocks that can each destroy several parts, as in the model of Marshall and Olkin (1967).
        [Ford et al. (2010)](paper_ford.md), section 8.3, found that ignoring the correlation of node failures
        typically overstates availability by at least two orders of magnitude, and that correlation reduces
        the benefit of more redundancy. The crossings here are not from either paper.
    """)
    rows = []
    for code in CODES:
        rates = [system(code, b).solve("object_loss_rate") for b in (None, "0.5%@1/y")]
        rows.append((code, DATA_DRIVES // code.data * code.width, *rates))
    for pair in PAIRS:
        wide, narrow = (rows[CODES.index(code)] for code in pair)
        assert wide[1] < narrow[1] and wide[2] < narrow[2] and wide[3] > narrow[3]
    page.table(
        ["Layout", "Drives for the same data", "One object's losses a year", "With `0.5%@1/y`"],
        [(code, f"{drives:,}", f"{a:.2e}", f"{b:.2e}") for code, drives, a, b in rows],
    )
    one_object(page)
    whole_system(page)
    page.text("""
        ## What is left out

        Every rebuild takes a day here, though a wide code reads more and a large burst leaves more to
        rebuild. There are no read errors, and no hosts or racks: a burst that stays within one rack
        takes at most one chunk of a group that is spread over racks. `mtble` counts losses, whatever
        their size, while one object's rate goes with the amount of data that is lost.
    """)
