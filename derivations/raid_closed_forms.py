"""Print the MTTDL of small arrays, and hold each to the textbook's leading term."""

import math

import sympy

from exactrel import Raid, formulas

G, lam, mu = sympy.symbols("G lam mu")

for m in (1, 2, 3):
    array = Raid(parity=m)
    textbook = formulas.dire_5_13(G=G, m=m, lam=lam, mu=mu)
    assert sympy.cancel(array.leading_term() / textbook) == math.factorial(m)
    print(f"m = {m}: {array.closed_form()}")
