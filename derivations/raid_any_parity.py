"""The MTTDL of an array for general parity, and how far the textbook formula holds."""

from fractions import Fraction

import sympy
from sympy import Sum, binomial, factorial

from derivations.page import Page
from exactrel import Raid

G, lam, mu, rho = sympy.symbols("G lam mu rho")
i, j, m = sympy.symbols("i j m", integer=True, nonnegative=True)

# Each policy: repairs under way with i down, the weight w_i over rho^i, the first correction.
POLICIES = {
    "serial": (1, factorial(G) / factorial(G - i), 2 * G - m),
    "parallel": (i, binomial(G, i), G + (G - m) / m),
}


def excess(data: int, parity: int, repair: str, ratio: Fraction) -> Fraction:
    """The true MTTDL over the textbook's, less one, when lam/mu is this ratio."""
    array = Raid(data=data, parity=parity, repair=repair, afr=ratio, mttr="1y")
    return array.mttdl(exact=True).exact / array.solve("textbook_mttdl", exact=True).exact - 1


def limit_of_one_percent(data: int, parity: int, repair: str) -> Fraction:
    low, high = Fraction(0), Fraction(1)
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (
            (middle, high)
            if excess(data, parity, repair, middle) < Fraction(1, 99)
            else (low, middle)
        )
    return low


def build(page: Page) -> None:
    page.text(r"""
        # RAID for any parity

        Let $T_i$ be the mean time to get from $i$ of $G$ drives down to $i+1$, with $r_i$ repairs
        under way. The first step gives $(G-i)\lambda T_i = 1 + r_i \mu T_{i-1}$, and the MTTDL is
        $T_0 + \dots + T_m$. With $\rho = \lambda/\mu$, try

        $$ T_i = \frac{w_0 + \dots + w_i}{(G-i)\,\lambda\, w_i}. $$

        For each policy below, sympy confirms the recurrence with $i$ left as a symbol, which proves
        the sum for every $m$. It also equals the engine's closed form for $m$ up to 5.
    """)
    for repair, (crews, ways, correction) in POLICIES.items():
        w, earlier = ways * rho**i, sympy.Symbol("S")  # S is w_0 + ... + w_(i-1).
        now = (earlier + w) / ((G - i) * lam * w)
        before = earlier / ((G - i + 1) * lam * w.subs(i, i - 1))
        residue = (G - i) * lam * now - 1 - crews * (lam / rho) * before
        assert sympy.simplify(sympy.combsimp(residue.rewrite(factorial))) == 0
        assert sympy.simplify(now.subs({earlier: 0, i: 0}) - 1 / (G * lam)) == 0

        general = Sum(Sum(w.subs(i, j), (j, 0, i)) / ((G - i) * lam * w), (i, 0, m))
        for parity in range(1, 6):
            array = Raid(parity=parity, repair=repair)
            steps = (
                sum(w.subs(i, k) for k in range(n + 1)) / ((G - n) * lam * w.subs(i, n))
                for n in range(parity + 1)
            )
            form = array.closed_form()
            assert (
                sympy.cancel(
                    sympy.expand_func(sympy.combsimp(sum(steps))).subs(rho, lam / mu) - form
                )
                == 0
            )
            ratio = sympy.cancel((form / array.leading_term()).subs(lam, rho * mu))
            assert sympy.expand(ratio.diff(rho).subs(rho, 0) - correction.subs(m, parity)) == 0

        # Only T_m and T_(m-1) reach first order: w_1/w_0 from one, and their ratio from the other.
        first_order = w.subs(i, 1) + (G - m) * w.subs(i, m) / ((G - m + 1) * w.subs(i, m - 1))
        assert (
            sympy.simplify(sympy.combsimp(first_order.rewrite(factorial)) - correction * rho) == 0
        )
        page.text(f"## {repair.capitalize()} repair")
        page.formula("w_i", w)
        page.formula(r"\text{MTTDL}", general)
        page.formula(
            r"\text{MTTDL} / \text{textbook}",
            1 + sympy.Mul(correction, rho, evaluate=False),
            r"\approx",
        )

    page.text(r"""
        ## Where the textbook formula is within 1%

        The textbook value is the $j = 0$ term of $T_m$: equation 5.13 of Dire, times $m!$ under parallel
        repair. Every other term is positive, so it is always too low, and the more so as $\rho$ grows.
        With the first correction $c\rho$ above, it is within 1% up to about $\rho = 0.01/c$. The exact
        limits come from bisection in fractions.
    """)
    rows = []
    for data, parity in [(1, 1), (6, 2), (10, 4), (17, 3), (200, 56)]:
        for repair, (*_, correction) in POLICIES.items():
            limit = limit_of_one_percent(data, parity, repair)
            estimate = 0.01 / float(correction.subs({G: data + parity, m: parity}))
            assert abs(estimate / limit - 1) < 0.02
            rows.append(
                (
                    f"{data}+{parity}",
                    repair,
                    f"{float(limit):.3g}",
                    f"{estimate:.3g}",
                    f"{float(limit) * 365 * 50:.3g} d",
                )
            )
    page.table(["Array", "Repair", "Largest ρ", "0.01/c", "Longest MTTR at 2% AFR"], rows)
    ratios = [Fraction(2**k, 10**6) for k in range(18)]
    curves = {
        f"{data}+{parity}": [
            (x, 100 * (1 - 1 / (1 + excess(data, parity, "parallel", x)))) for x in ratios
        ]
        for data, parity in [(1, 1), (6, 2), (17, 3)]
    }
    page.figure(
        "error", "How far the textbook formula falls short, under parallel repair", {"": curves},
        xscale="log", yscale="log", xlabel="MTTR / MTTF", ylabel="shortfall (%)",
    )  # fmt: skip
