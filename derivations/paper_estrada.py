"""Estrada Galiñanes, final report on Ceph's reliability model, 2014."""

from derivations.page import DIFFERS, HOLDS, Page
from exactrel import KofN, Lrc

CODES = {
    "3 copies": (1, 2),
    "4 copies": (1, 3),
    "5 copies": (1, 4),
    "(3,6) RS": (3, 6),
    "(6,3) RS": (6, 3),
    "(10,4) RS": (10, 4),
}
NINES = {"0.05": [3, 5, 6, 7, 3, 3], "0.02": [5, 6, 8, 10, 4, 5], "0.01": [6, 8, 10, 12, 5, 6]}


def build(page: Page) -> None:
    page.text("""
        # Estrada Galiñanes 2014: Ceph's reliability model

        ## The table of nines

        Each cell has the printed whole nines, and ours in brackets. All 18 hold, with (k,m) read as
        k data and m parity blocks.
    """)
    rows = []
    for q, printed in NINES.items():
        ours = [
            KofN(data=k, parity=m, block_loss=q).loss_probability().nines for k, m in CODES.values()
        ]
        assert list(map(int, ours)) == printed
        rows.append((q, *(f"{whole} ({nines:.3f})" for whole, nines in zip(printed, ours))))
    page.table(["q", *CODES], rows)

    xorbas = Lrc(code="xorbas")
    given = {"blocks": 16, "tolerate": 4, "ratios": "0.88,0.82", "mttf": "461386h", "mttr": "12h"}
    page.text("## The (10,6,5) code")
    page.compare(
        [
            ("pd1, by a rank test of Xorbas", "0.88", xorbas.decodable(5), "close"),
            ("pd2, likewise", "0.82", xorbas.decodable(6) / xorbas.decodable(5), "close"),
            (
                "MTTDL (h), parallel repair",
                "1.1576683533e15",
                Lrc(**given).mttdl(unit="h"),
                DIFFERS,
            ),
            (
                "MTTDL (h), serial repair",
                "1.1576683533e15",
                Lrc(**given, repair="serial").mttdl(unit="h"),
                DIFFERS,
            ),
            (
                "Loss probability, as ten years over the printed MTTDL",
                "7.567e-11",
                87600 / 1.1576683533e15,
                HOLDS,
            ),
        ]
    )
    gain = (1 - 0.88) / float(1 - xorbas.decodable(5))
    page.text(f"""
        **The ratios are not those of Xorbas.** They look near, but it is
        [one minus pd1](lrc_ratios.md) that counts, and the report's is {gain:.0f} times a rank test's. The
        exact counts depend on the coefficients and the grouping; ours are for `--code xorbas`.

        **The MTTDL cannot be reproduced.** The report's model file, which held its rates, is lost. The
        rows above use 461,386 h and 12 h, the rates of HFRS's own examples. Its two figures do agree
        with each other for a mission of ten years (it prints 7.56663e-11).
    """)
