"""Hall, "Tools for Predicting the Reliability of Large Scale Storage Systems", 2016."""

from derivations.page import CLOSE, DIFFERS, HOLDS, Page, interval
from exactrel import Odf, Section, Sections, simulate

BY_DRIVES = {"xscale": "log", "yscale": "log", "xlabel": "drives", "ylabel": "MTBLE (d)"}
SITE = {"datacenter_mttf": "10950d", "datacenter_mttr": "4d"}
HOSTS = {
    "drives_per_host": 3,
    "host_mttf": "3650d",
    "host_mttr": "1d",
    "rack_mttf": "3650d",
    "rack_mttr": "1d",
}
SITE_DRIVES, RACK_DRIVES = [72, 360, 1080], [108, 216, 432, 1080]


def system(
    drives: int | None, p: int = 6, s: int = 3, placement: str = "spread", **more: object
) -> Odf:
    return Odf(
        drives=drives,
        data=p,
        parity=s,
        placement=placement,
        **{"mttf": "1095d", "mttr": "1d"} | more,
    )


def days(*shape: object, **more: object) -> float:
    return float(system(*shape, **more).mtble(unit="d"))


def ratio(*shape: object, **more: object) -> float:
    return days(*shape, placement="partitioned", **more) / days(*shape, **more)


def simulations() -> dict[str, list]:
    def run(model: Odf, rel_error: str) -> list[float]:
        return interval(simulate(model, rel_error=rel_error, max_time="1h", unit="d")["mtble"])

    runs = {
        placement: [
            [run(system(d, 1, 2, placement, datacenters=n, **SITE), "25%") for n in range(1, 7)]
            for d in SITE_DRIVES
        ]
        for placement in ("partitioned", "spread")
    }
    runs["racks"] = [
        [run(system(d, 6, 3, placement, racks=12, **HOSTS), "25%") for d in RACK_DRIVES]
        for placement in ("spread", "one-per-rack")
    ]
    runs["hosts"] = [
        run(system(1080, 1, 2, datacenters=6, **SITE, **more), "5%")
        for more in ({}, {"hosts_per_rack": 30, **HOSTS})
    ]
    return runs


def quoted_numbers(hosts_cost: float) -> list[tuple[str, str, object, str]]:
    table_1 = [
        ("partitioned", {}, "1.5e4", "1.0"),
        ("copyset", {"scatter": 10}, "1.5e5", "1.0"),
        ("limited-spread", {"scatter": 10}, "1.3e5", "1.0"),
        ("rack-aware", {"racks": 10}, "2.0e9", "0.95"),
        ("spread", {}, "5.6e10", "0.1"),
    ]
    rows = []
    for placement, more, sets, po in table_1:
        model = system(1080, placement=placement, **more)
        rows += [
            (f"Table I, {placement}: allowed sets", sets, model.solve("allowed_sets"), HOLDS),
            ("PO", po, model.po(), HOLDS),
        ]
    spread, partitioned, small = (
        system(1080),
        system(1080, placement="partitioned"),
        system(9, 8, 1, mttf="1d"),
    )
    sited = {
        name: system(1080, 1, 2, name, datacenters=6, **SITE).mlr(unit="d")
        for name in ("partitioned", "spread")
    }
    figure_12 = {3: "0.44184871", 4: "0.90294727", 5: "0.99706560", 6: "0.99999139"}
    return rows + [
        (
            "§6.1, GLEP of spread passes 0.5 at L =",
            "11",
            next(L for L in range(99) if spread.glep(L) > 0.5),
            DIFFERS,
        ),
        ("GLEP of partitioned at L = 3", "2.7e-7", partitioned.glep(3), HOLDS),
        (
            "It passes 0.5 at L =",
            "250",
            next(L for L in range(999) if partitioned.glep(L) > 0.5),
            HOLDS,
        ),
        (
            "§6.3, 100 sections of 108 drives (d)",
            "723",
            Sections(sections=Section(system(108), copies=100)).mtble(unit="d"),
            HOLDS,
        ),
        ("Spread, 10,800 drives (d)", "2", days(10_800), DIFFERS),
        ("§7, 9 drives (d)", "2.9e9", days(9), HOLDS),
        ("Spread, 1,080 drives (d)", "76", days(1080), HOLDS),
        ("Partitioned, 1,080 drives (d)", "24e6", days(1080, placement="partitioned"), HOLDS),
        ("The same in years", "65753", partitioned.mtble(), CLOSE),
        ("MLR (1/d)", "3.48e-10", spread.mlr(unit="d"), HOLDS),
        ("Bytes lost a day", "4404098", float(spread.solve("bytes_lost_per_year")) / 365, DIFFERS),
        (
            "Bytes lost in each event, spread",
            "335592268",
            spread.solve("bytes_lost_per_event"),
            DIFFERS,
        ),
        (
            "Partitioned, 10,800,000 drives (d)",
            "2397",
            days(10_800_000, placement="partitioned"),
            HOLDS,
        ),
        ("Spread, 10,800,000 drives (d)", "0.0061", days(10_800_000), HOLDS),
        (
            "Partitioned over spread, (1,2), 108 million drives",
            "64e3",
            ratio(108_000_000, 1, 2),
            HOLDS,
        ),
        ("The same, (6,3)", "393e3", ratio(108_000_000), CLOSE),
        ("288 TiB: spread (12,3) (d)", "149718", days(None, 12, capacity="288TiB"), HOLDS),
        ("Spread (6,3)", "72266", days(None, capacity="288TiB"), HOLDS),
        ("Partitioned (12,3)", "44e6", days(90, 12, 3, "partitioned"), HOLDS),
        ("Partitioned (6,3)", "240e6", days(108, 6, 3, "partitioned"), HOLDS),
        ("§9, MLR in six data centres, spread (1/d)", "2.7e-6", sited["spread"], HOLDS),
        ("Partitioned", "4.2e-9", sited["partitioned"], CLOSE),
        ("Their ratio", "643", float(sited["spread"]) / float(sited["partitioned"]), CLOSE),
        ("Hosts and racks divide spread's MTBLE by (simulated)", "3", round(hosts_cost, 1), HOLDS),
        *(
            (f"Figure 12, L = {L}", p, system(3000, 4, 2, down=L).solve("loss_given_down"), HOLDS)
            for L, p in figure_12.items()
        ),
        ("§10, (8,1) with MTTF = MTTR = 1 d: MTBLE", "7.111", small.mtble(unit="d"), HOLDS),
        ("Angus's MTBF", "0.139", small.solve("angus_mtbf", unit="d"), HOLDS),
    ]


def solved_figures(page: Page) -> None:
    panels = {
        name: {
            f"{d} drives": [(L, system(d, placement=name).glep(L)) for L in downs if d > L]
            for d in (108, 1080, 10800)
        }
        for name, downs in (
            ("spread", [3, 4, 5, 6, 8, 12, 20, 40, 80]),
            ("partitioned", [3, 6, 12, 25, 50, 100, 250, 600, 2000]),
        )
    }
    page.figure(
        "4",
        "Figure 4: GLEP for (6,3)",
        panels,
        xscale="log",
        xlabel="drives already down, L",
        ylabel="GLEP",
    )
    counts = [9 * 2**k for k in range(18)]
    curves = {
        name: [(d, days(d, placement=name)) for d in counts] for name in ("partitioned", "spread")
    }
    page.figure("5", "Figure 5: the spread catastrophe at (6,3)", {"": curves}, **BY_DRIVES)
    curves = {f"MTTR {r} d": [(d, ratio(d, mttr=f"{r}d")) for d in counts] for r in (1, 2, 4, 8)}
    assert curves["MTTR 1 d"][-1] > curves["MTTR 8 d"][-1]
    page.figure(
        "6",
        "Figure 6: the gap narrows as repair slows",
        {"": curves},
        **BY_DRIVES | {"ylabel": "partitioned / spread MTBLE"},
    )
    settings = {
        "partitioned": {},
        "copyset": {"scatter": 9},
        "limited-spread": {"scatter": 9},
        "rack-aware": {"racks": 9},
        "spread": {},
    }
    curves = {
        name: [(d, days(d, 1, 2, name, **more)) for d in counts[2:]]
        for name, more in settings.items()
    }
    page.figure("7", "Figure 7: five placements at (1,2), with z = 9", {"": curves}, **BY_DRIVES)


def simulated_figures(page: Page, runs: dict[str, list]) -> None:
    for number, name, finding in (
        ("9", "partitioned", "gains from up to three"),
        ("10", "spread", "gains nothing from more"),
    ):
        curves = {
            f"{d} drives": [(n, *run) for n, run in enumerate(line, 1)]
            for d, line in zip(SITE_DRIVES, runs[name])
        }
        caption = f"Figure {number}, simulated: {name} (1,2) {finding} data centres"
        page.figure(
            number, caption, {"": curves}, yscale="log", xlabel="data centres", ylabel="MTBLE (d)"
        )
    (one, _, three, *_, six), spread = runs["partitioned"][0], runs["spread"][0]
    assert 100 * one[0] < three[0] < 2 * six[0]
    assert spread[-1][0] < spread[0][0] < one[0]
    names = ("spread", "one-per-rack")
    panels = {
        "only drives fail": {
            name: [(d, days(d, 6, 3, name, racks=12)) for d in RACK_DRIVES] for name in names
        },
        "hosts and racks too (simulated)": {
            name: [(d, *run) for d, run in zip(RACK_DRIVES, line)]
            for name, line in zip(names, runs["racks"])
        },
    }
    assert runs["racks"][1][0][0] > 10 * runs["racks"][0][0][0]
    page.figure(
        "11",
        "Figure 11: one chunk to a rack pays once racks fail",
        panels,
        **BY_DRIVES | {"xscale": "linear"},
    )


def build(page: Page) -> None:
    runs = page.measured(simulations)
    page.text("""
        # Hall 2016: Tools for Predicting the Reliability of Large Scale Storage Systems

        The paper's numbers need a failure frequency of 1/(MTTF + MTTR), not 1/MTTF. The code is (6,3)
        unless another is named. Its Figure 1 is lost from our copy; a data centre's MTTF of 10,950 d
        is inferred from section 9.
    """)
    page.compare(quoted_numbers(runs["hosts"][0][0] / runs["hosts"][1][0]))
    counted_twice, correct = system(3000, 4, 2, down=4), system(3000, 4, 2).glep(4)
    shortfall = 100 - 100 * float(
        system(1080, placement="partitioned").solve("mtble_equation_4")
    ) / float(system(1080, placement="partitioned").mtble())
    page.text(f"""
        ## Slips

        - **L ≈ 11.** With a PO of 0.1, equation 3 gives 1 − 0.9^C(L,3), which is 0.65 at L = 5.
        - **2 days at 10,800 drives.** The paper's own 0.0061 days at a thousand times as many, falling
          as 1/d, gives 6.1.
        - **Bytes lost** are both four times what its own MLR gives for 720 drives of 2⁴² bytes.
        - **Figure 12** tabulates 1 − (1 − GPO)^C(L,s+1), with L drives down in all, and not equation 3.
          At L = 4 that is {counted_twice.solve("loss_given_down"):.4f}, where GLEP is {correct:.4f}. Its
          values are right to about 8 digits, and are rounded to those above.
        - **P365** in section 4 is the probability of loss, not of none: it rises as MTBLE falls.
        - **Limited spread's `failureSets`** in section 8.2 counts a set once for each window that holds
          it: three neighbours, with z = 10, count 8 times. We count distinct sets.
        - **Equation 4 on a partitioned system** is {shortfall:.2f}% below Corollary 2, which is exact,
          because it also counts failures in a partition that is already lost.

        The printed MLR of 4.2e-9 is a simulation's; ours is exact. The ratio near 393,000 has
        [its own page](spread_limit.md). Figure 13 and the comparison with Xin et al. cannot be
        reproduced, since the paper does not give their systems.

        ## Figures
    """)
    solved_figures(page)
    simulated_figures(page, runs)
