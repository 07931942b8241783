"""The limit of partitioned over spread MTBLE, which Hall leaves as a conjecture."""

import sympy
from sympy import binomial, exp

from derivations.page import Page
from exactrel import Odf

c, d, u, x, p, s = sympy.symbols("c d u x p s", positive=True)
LIMIT = c * (1 - exp(-x)) / (x * (1 - u) ** (p - 1))
EXPOSURE = c * binomial(p + s - 1, s) * u**s


def ratio(drives: int, data: int, parity: int) -> float:
    shape = {"drives": drives, "data": data, "parity": parity, "mttf": "1095d", "mttr": "1d"}
    return float(Odf(placement="partitioned", **shape).mtble()) / float(Odf(**shape).mtble())


def build(page: Page) -> None:
    page.text(r"""
        # How much better partitioned placement is, in the limit

        Hall sees the ratio of partitioned to spread MTBLE level off near $c = Bp/s_f$, the chunks on one
        drive, and leaves that as a conjecture. Let $u$ be the chance that a drive is down, and $s \ge 1$.

        As $d$ grows, the number of drives down is $ud$ within a vanishing share. A given set of $s+1$
        drives holds a file with chance $\frac{cd}{p+s}\binom{p+s}{s+1}/\binom{d}{s+1}$, and a failure
        completes $\binom{ud}{s}$ such sets. The product tends to a constant:
    """)
    page.formula("x", EXPOSURE)
    for parity in range(1, 6):
        sets = sympy.expand_func(
            binomial(u * d, parity) * binomial(p + parity, parity + 1) / binomial(d, parity + 1)
        )
        assert (
            sympy.simplify(
                sympy.limit(sets * c * d / (p + parity), d, sympy.oo)
                - sympy.expand_func(EXPOSURE.subs(s, parity))
            )
            == 0
        )
    page.text(r"""
        GLEP is bounded and tends to $1 - e^{-x}$, so that share of all failures lose data under spread
        placement. Under partitioned placement the share is $\binom{p+s-1}{s} u^s (1-u)^{p-1}$. Hence
    """)
    page.formula(
        r"\lim_{d \to \infty} \frac{\text{MTBLE}_\text{partitioned}}{\text{MTBLE}_\text{spread}}",
        LIMIT,
    )
    assert sympy.limit(LIMIT.subs(x, EXPOSURE).subs({p: 6, s: 3}), u, 0) == c
    page.text("""
        The conjecture is the case of small u and x. It fails once a failure is likely to lose several
        files at a time, as for mirrors below, where the ratio is nearer 1/u.
    """)
    rows, curves = [], {}
    for data, parity in [(1, 1), (1, 2), (6, 3), (10, 4)]:
        values = {c: 65536 * data, p: data, s: parity, u: sympy.Rational(1, 1096)}
        limit = float(LIMIT.subs(x, EXPOSURE).subs(values))
        far = ratio((data + parity) * 10**8, data, parity)
        assert abs(far / limit - 1) < 1e-5
        rows.append((f"{data}+{parity}", f"{65536 * data:,}", f"{limit:,.1f}", f"{far:,.1f}"))
        counts = [(data + parity) * 2**k for k in range(18)]
        curves[f"{data}+{parity}"] = [(n, ratio(n, data, parity) / limit) for n in counts]
    page.table(["Code", "Conjecture", "Limit", "Solved, at 10⁸ partitions"], rows)
    page.figure(
        "ratio", "The solved ratio approaches the limit (MTTF 1095 d, MTTR 1 d)", {"": curves},
        xscale="log", xlabel="drives", ylabel="ratio / limit",
    )  # fmt: skip
