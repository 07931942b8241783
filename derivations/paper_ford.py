"""Ford et al., "Availability in Globally Distributed Storage Systems", 2010."""

import random
from collections import Counter

import sympy

from derivations.page import CLOSE, DIFFERS, HOLDS, Page
from exactrel import Cell, Stripe, formulas

RACKS, NODES_PER_RACK = 125, 40
CODES = {
    "R=1": (1, 0),
    "R=2": (1, 1),
    "RS(5,3)": (5, 3),
    "R=3": (1, 2),
    "RS(9,4)": (9, 4),
    "R=4": (1, 3),
}


def synthetic_year() -> list[str]:
    """Lone failures at the paper's node MTTF, and ever rarer bursts that each keep to a few racks."""
    dice, bursts = random.Random(2010), ["1@14000/y"]
    for size, times in [(2, 900), (4, 200), (10, 40), (40, 8), (120, 2), (400, 1)]:
        racks = max(2, size // 20)
        counts = Counter(int(dice.random() * racks) for _ in range(size))
        bursts.append(f"{','.join(map(str, sorted(counts.values())))}@{times}/y")
    return bursts


def linked(cell_mttf: str, recovery: str, result: str) -> object:
    return Stripe(data=1, parity=0, node_mttf=cell_mttf, cells=2, cell_mttr=recovery).solve(
        result, unit="d"
    )


def build(page: Page) -> None:
    lam, rho = sympy.symbols("lam rho")
    assert (
        sympy.cancel(
            Stripe(data=6, parity=3).closed_form() - formulas.ford_sum(G=9, m=3, lam=lam, mu=rho)
        )
        == 0
    )
    cell = Cell(racks=10, nodes_per_rack=20)

    def mttf(data: int, parity: int, mttr: str) -> float:
        return float(Stripe(data=data, parity=parity, node_mttf="130d", mttr=mttr).mttf())

    page.text("""
        # Ford et al. 2010: Availability in Globally Distributed Storage Systems

        The gambler's-ruin sum of section 8.2 equals the stripe's closed form. The rates below are a node
        MTTF of 130 days and a recovery of 30 minutes. Table 4 is computed from Table 3's printed values,
        with each cell as one chunk.
    """)
    page.compare(
        [
            ("Score of the burst (1,4)", "6", cell.score("1,4"), HOLDS),
            ("Score of (1,1,1,2)", "1", cell.score("1,1,1,2"), HOLDS),
            (
                "Gain from halving recovery, R=3",
                "4.0",
                mttf(1, 2, "15min") / mttf(1, 2, "30min"),
                HOLDS,
            ),
            ("The same, RS(9,4)", "16.0", mttf(9, 4, "15min") / mttf(9, 4, "30min"), HOLDS),
            (
                "Cut in unavailability (%) from 10% faster recovery, RS(6,3)",
                "19",
                100 - 100 * mttf(6, 3, "30min") / mttf(6, 3, "27min"),
                DIFFERS,
            ),
            ("Table 4: R=2×2, 1 day (d)", "1.08e10", linked("1.47e5d", "1d", "mttf"), HOLDS),
            ("R=2×2, 1 hour", "2.58e11", linked("1.47e5d", "1h", "mttf"), CLOSE),
            ("RS(6,3)×2, 1 day", "5.32e13", linked("1.03e7d", "1d", "mttf"), CLOSE),
            ("RS(6,3)×2, 1 hour", "1.22e15", linked("1.03e7d", "1h", "mttf"), CLOSE),
            (
                "Bytes a day for each PB, R=2×2",
                "6.8e6",
                linked("1.47e5d", "1d", "intercell_bandwidth"),
                DIFFERS,
            ),
            (
                "The same, RS(6,3)×2",
                "97e3",
                linked("1.03e7d", "1d", "intercell_bandwidth"),
                DIFFERS,
            ),
        ]
    )
    page.text("""
        ## Slips

        - **19%** is 1 − 0.9², the figure for two parity chunks. RS(6,3) has three, and 1 − 0.9³ is 27%.
        - **Table 4's bandwidths** are 1000 times too small: 1 PB over 1.47e5 days is 6.8 GB a day.

        ## Figure 10, on a synthetic trace

        The trace is a made-up year in a cell of 125 racks of 40 nodes, with these bursts:
    """)
    bursts, panels = synthetic_year(), {}
    page.text("\n".join(f"- `{burst}`" for burst in bursts))
    for placement in ("random", "rack-aware"):
        stripes = {
            name: Stripe(
                data=k,
                parity=m,
                racks=RACKS,
                nodes_per_rack=NODES_PER_RACK,
                placement=placement,
                burst=bursts,
                mttr="30min",
            )
            for name, (k, m) in CODES.items()
        }
        days = {
            size: [s.solve(f"mttf_{size}", unit="d") for s in stripes.values()]
            for size in ("small", "medium", "large")
        }
        assert days["small"][0] < days["large"][0]
        assert all(
            days["large"][n] < min(days["small"][n], days["medium"][n])
            for n in range(1, len(CODES))
        )
        panels[placement] = {
            f"{size} bursts": [(n, "nan" if t.infinite else t) for n, t in enumerate(times)]
            for size, times in days.items()
        }
    page.figure(
        "10", "Stripe MTTF due to each size of burst; a missing point is a burst that cannot do it", panels,
        yscale="log", xticks=range(len(CODES)), xticklabels=list(CODES), ylabel="MTTF (d)",
    )  # fmt: skip
    page.text("""
        As in the paper, large bursts do the most harm to every code but R=1, rare as they are. The gain
        from rack-aware placement depends on the trace, so the paper's factor of 3 is not checked.

        ## What cannot be reproduced

        Tables 1 to 3, Figures 1 to 9 and 11, and the numbers of sections 3, 4, 8.1, 8.3 and 8.4 rest on
        Google's private traces. `exactrel trace` computes the same statistics for a log of your own.
    """)
