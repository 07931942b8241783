"""The chain of a locally repairable code, in its decodability ratios."""

import sympy

from derivations.page import Page
from exactrel import Lrc, Raid

G, lam, mu, pd1, pd2 = sympy.symbols("G lam mu pd1 pd2")


def build(page: Page) -> None:
    page.text(r"""
        # The LRC chain in its ratios

        Any $t$ erasures decode, the next with chance $p_{d1}$, and the one after with $p_{d2}$. For
        Estrada's 16 blocks with $t = 4$, under parallel repair:
    """)
    code = Lrc(blocks=16, tolerate=4, ratios="pd1,pd2")
    form = code.closed_form()
    top, bottom = sympy.fraction(form)
    page.formula(
        r"\text{MTTDL} \cdot D",
        sympy.collect(sympy.expand(top), [pd1 * pd2, pd1], sympy.factor_terms),
    )
    page.formula("D", bottom)
    for ratios, parity in [((0, 0), 4), ((1, 0), 5), ((1, 1), 6)]:
        array = Raid(data=16 - parity, parity=parity).closed_form()
        assert sympy.cancel(form.subs(dict(zip((pd1, pd2), ratios))) - array) == 0

    leading = Lrc(tolerate=4, ratios="pd1,pd2").leading_term()
    assert sympy.cancel(leading * (1 - pd1) / Raid(parity=4).leading_term()) == 1
    page.text(
        "Ratios of 0 and 1 give back the arrays with 4, 5 and 6 parities. For any number of blocks G,"
    )
    page.formula(r"\text{MTTDL}", leading, r"\sim")
    page.text(r"""
        So the code is worth an array with $t$ parities, over $1 - p_{d1}$. The second ratio matters only
        once $1 - p_{d1}$ is as small as $G\lambda/\mu$:
    """)
    hours = sympy.lambdify(
        (pd1, pd2), form.subs({lam: sympy.Rational(1, 461386), mu: sympy.Rational(1, 12)})
    )
    failing = [sympy.Rational(1, 2**k) for k in range(26)]
    curves = {
        f"pd2 = {p}": [(x, hours(1 - x, sympy.Rational(p))) for x in failing]
        for p in ("0", "0.82", "0.99")
    }
    page.figure(
        "mttdl", "16 blocks with an MTTF of 461,386 h and an MTTR of 12 h", {"": curves},
        xscale="log", yscale="log", xlabel="1 − pd1", ylabel="MTTDL (h)",
    )  # fmt: skip
