"""Dire's equation 6.4, which his paper cites and does not derive."""

import sympy

from derivations.page import Page
from exactrel import Cluster, formulas

NAMES = ("N", "d", "lam_N", "lam_d", "mu_N", "mu_d")
N, d, lam_N, lam_d, mu_N, mu_d = SYMBOLS = sympy.symbols(NAMES)


def build(page: Page) -> None:
    page.text(r"""
        # Equation 6.4 is the leading term of the `lifo` chain

        When only the newest failure is under repair, the state is the sequence of failures, and the
        chain is a tree. On a tree, the flows balance along each edge. So while loss is rare, a state
        that extends another by a node failure is $(N-i)\lambda_N/\mu_N$ times as likely, and by a
        drive failure $(N-i)\,d\lambda_d/\mu_d$ times. Summed over all sequences of $m$ failures, that is

        $$ P_m \sim N (N-1) \cdots (N-m+1)
        \left(\frac{\lambda_N}{\mu_N} + \frac{d\lambda_d}{\mu_d}\right)^m. $$

        From any of them, data is lost at the rate $(N-m)(\lambda_N + d\lambda_d)$. One over the
        product is equation 6.4, for every $m$. The engine, which knows nothing of this argument, gives
        the same leading terms:
    """)
    for m in range(1, 4):
        likelihood = sympy.ff(N, m) * (lam_N / mu_N + d * lam_d / mu_d) ** m
        argued = 1 / (likelihood * (N - m) * (lam_N + d * lam_d))
        leading = Cluster(parity=m).leading_term()
        assert sympy.cancel(leading / argued) == 1
        assert sympy.cancel(leading / formulas.dire_6_4(m=m, **dict(zip(NAMES, SYMBOLS)))) == 1
        assert sympy.cancel(
            Cluster(parity=m, repair="parallel").leading_term() / leading
        ) == sympy.factorial(m)
        page.formula(rf"\text{{MTTDL}}_{m}", leading, r"\sim")
    page.text("""
        Under parallel repair the leading term is m! times as large. With one crew for each kind, the
        orders of a node failure and a drive failure merge into one state, and it is a different one:
    """)
    serial = Cluster(parity=2, repair="serial").leading_term()
    assert sympy.cancel(serial / Cluster(parity=2).leading_term()) != 1
    page.formula(r"\text{MTTDL}_2", serial, r"\sim")
