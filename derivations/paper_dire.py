"""Dire, "Reliability of a Clustered File System", 2006."""

import sympy

from derivations.page import CLOSE, DIFFERS, HOLDS, Page, interval
from exactrel import Cluster, Raid, formulas, simulate

# N, d, MTTFs in years, MTTRs in hours, m; then the printed simulation and equation.
FIGURE_4 = [
    (10, 8, 150, 75, 48, 8, 1, "754", "731"),
    (10, 16, 150, 75, 24, 6, 1, "316", "307"),
    (20, 12, 50, 50, 36, 10, 2, "3015", "4432"),
    (20, 24, 50, 50, 30, 5, 2, "1435", "2493"),
    (100, 16, 100, 100, 40, 9, 3, "1836", "6744"),
    (100, 32, 100, 100, 30, 7, 3, "534", "1321"),
]


def cluster(row: tuple, repair: str) -> Cluster:
    nodes, drives, node_mttf, drive_mttf, node_mttr, drive_mttr, m, *_ = row
    lives = {"node_mttf": f"{node_mttf}y", "drive_mttf": f"{drive_mttf}y"}
    repairs = {"node_mttr": f"{node_mttr}h", "drive_mttr": f"{drive_mttr}h"}
    return Cluster(nodes=nodes, drives_per_node=drives, parity=m, repair=repair, **lives, **repairs)


def simulations() -> list[list[float]]:
    return [
        interval(simulate(cluster(row, "parallel"), rel_error="8%", max_time="1h")["mttdl"])
        for row in FIGURE_4
    ]


def build(page: Page) -> None:
    G, lam, mu = sympy.symbols("G lam mu")
    assert sympy.cancel(Raid(parity=1).closed_form() - formulas.dire_5_20(G=G, lam=lam, mu=mu)) == 0
    assert (
        sympy.cancel(
            Raid(parity=3, repair="serial").leading_term()
            / formulas.dire_5_13(G=G, m=3, lam=lam, mu=mu)
        )
        == 1
    )
    page.text("""
        # Dire 2006: Reliability of a Clustered File System

        Equation 5.20 is the exact MTTDL for one parity drive. Equation 5.13 is
        [the leading term under serial repair](raid_any_parity.md), and 6.4, with its special cases 6.1
        and 6.3, [that of the `lifo` chain](cluster_leading_term.md).

        ## Figure 4, the Equation column

        In years. The paper mostly truncates.
    """)
    page.compare(
        (f"Row {n}", row[8], cluster(row, "lifo").solve("textbook_mttdl"), HOLDS)
        for n, row in enumerate(FIGURE_4, 1)
    )
    page.text("""
        ## Figure 4, the Simulation column: a slip

        The simulator in the paper's Figure 2 repairs every failure at once, in a fixed time. Ours does
        the same. These are its estimates, to 8%:
    """)
    ours = page.measured(simulations)
    page.compare(
        (
            f"Row {n}, m = {row[6]}",
            row[7],
            float(f"{run[0]:.3g}"),
            CLOSE if row[6] == 1 else DIFFERS,
        )
        for n, (row, run) in enumerate(zip(FIGURE_4, ours), 1)
    )
    chains = {
        repair: [cluster(row, repair).mttdl() for row in FIGURE_4]
        for repair in ("lifo", "serial", "parallel")
    }
    assert all(
        abs(run[0] / float(exact) - 1) < 0.14 for run, exact in zip(ours, chains["parallel"])
    )
    page.text("""
        They agree with the parallel chain, which is about m! times equation 6.4. The printed values lie
        *below* the equation instead, and below every repair policy. Only the rows with m = 1 agree, and
        the rest cannot be reproduced from the paper's description.
    """)
    page.table(
        ["Row", *(f"`{repair}` chain" for repair in chains)],
        [(n + 1, *(f"{c[n]:.5g}" for c in chains.values())) for n in range(6)],
    )
    curves = {
        "printed simulation": [(n, row[7]) for n, row in enumerate(FIGURE_4, 1)],
        "equation 6.4": [(n, row[8]) for n, row in enumerate(FIGURE_4, 1)],
        "parallel chain": list(enumerate(chains["parallel"], 1)),
        "our simulation": [(n, *run) for n, run in enumerate(ours, 1)],
    }
    page.figure(
        "4", "Figure 4 as a plot", {"": curves}, yscale="log", xlabel="row", ylabel="MTTDL (y)"
    )
