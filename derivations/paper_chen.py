"""Chen, Chen, Liu and Zhang, on the reliability of brick storage."""

import math
from dataclasses import replace
from pathlib import Path

from derivations.page import DIFFERS, HOLDS, Page, interval
from exactrel import Brick, load, simulate

SIZES = [4 * 10**power for power in range(3, 13)]
BUDGETS = ["0.0005", "0.001", "0.005", "0.01", "0.05", "0.1"]
SMALL_SIZES_MB, SMALL_DELAYS = [4, 16, 64, 256, 1024], [0, 60, 120, 300]
BY_SIZE = {"xscale": "log", "yscale": "log", "xlabel": "object size (B)", "ylabel": "MTTDL (y)"}


def years(**options: object) -> float:
    return float(Brick(**options).mttdl())


def by_size(**options: object) -> list[tuple[int, float]]:
    return [(size, years(object_size=f"{size}B", **options)) for size in SIZES]


def small_systems() -> tuple[list[Brick], list[Brick]]:
    system = load(Path(__file__).parent.parent / "examples/brick-150.toml")
    sizes = [replace(system, object_size=f"{size}MB") for size in SMALL_SIZES_MB]
    return sizes, [
        replace(system, object_size="64MB", detection_delay=f"{s}s") for s in SMALL_DELAYS
    ]


def simulations() -> list[list[list[float]]]:
    return [
        [interval(simulate(s, rel_error="40%", max_time="1h")["mttdl"]) for s in systems]
        for systems in small_systems()
    ]


def build(page: Page) -> None:
    page.text("""
        # Chen, Chen, Liu and Zhang: brick storage reliability

        The paper's figures are lost from our copy, so these are redrawn from its text, and held to what
        the text says of them. Unstated settings, such as the points on each axis, are ours.
    """)
    page.compare(
        [
            (
                "Cut in MTTDL (%) from 60 s of detection delay",
                "14",
                100 - 100 * years(detection_delay="60s") / years(),
                HOLDS,
            ),
            (
                "The same for 120 s",
                "33",
                100 - 100 * years(detection_delay="120s") / years(),
                DIFFERS,
            ),
            ("Failures a day", "1", 1024 / 1095, HOLDS),
            (
                "Orders gained by 3+1, from 0.05% to 10% of the bandwidth",
                "2",
                _orders("0.1", "0.0005"),
                HOLDS,
            ),
        ]
    )
    page.text(
        "**33% is a slip**: the same model that gives the paper's 14% for 60 s gives 26.5% for 120 s."
    )

    curves = {
        "3 replicas, 3 y": by_size(),
        "3 replicas, 20 y": by_size(mttf="20y"),
        "4 replicas, 3 y": by_size(replicas=4),
    }
    usual, good, four = ([y for _, y in curve] for curve in curves.values())
    assert 0 < usual.index(max(usual)) < len(SIZES) - 1
    assert four[3] > 10 * good[3]
    page.figure(
        "2",
        "Figure 2: there is a best object size, and four cheap replicas beat three good ones",
        {"": curves},
        **BY_SIZE,
    )

    curves = {name: by_size(topology=name) for name in ("gpgr", "lplr", "gplr")}
    gpgr, lplr, gplr = ([y for _, y in curve] for curve in curves.values())
    assert max(gplr) > max(*gpgr, *lplr)
    assert (lplr[0] > gpgr[0], gplr[-1]) == (True, gpgr[-1])
    page.figure(
        "3",
        "Figure 3: global placement with local repair is best at the right object size",
        {"": curves},
        **BY_SIZE,
    )
    gain = max(a / b for a, b in zip(gplr, gpgr))
    page.text(f"""
        The paper puts `gplr` several orders of magnitude above `gpgr`. With Table 1's values the gain is
        at most {gain:.0f} times, since the bricks' own bandwidth then limits repair.
    """)

    curves = {
        f"{k}+{extra}": [
            (100 * float(b), years(replicas=k, proactive_replicas=extra, proactive_share=b))
            for b in BUDGETS
        ]
        for k, extra in [(2, 2), (3, 1), (3, 2)]
    } | {f"{k}+0": [(0.05, years(replicas=k)), (10, years(replicas=k))] for k in (3, 4)}
    assert curves["3+1"][-1][1] < years(replicas=4) < curves["3+2"][2][1]
    page.figure(
        "4", "Figure 4, with 3+2 carried past 0.5%, where the paper's matrix went singular", {"": curves},
        **BY_SIZE | {"xlabel": "proactive bandwidth (%)"},
    )  # fmt: skip

    delays = [(s, years(detection_delay=f"{s}s")) for s in range(0, 301, 30)]
    page.figure(
        "6",
        "Figure 6: detection delay",
        {"": {"Model 1": delays}},
        xlabel="delay (s)",
        ylabel="MTTDL (y)",
    )
    cuts = [100 - 100 * years(replacement_delay=delay) / years() for delay in ("1d", "4w")]
    assert max(cuts) < 10
    page.text(f"""
        The paper gives no chain for the replacement delay. Ours agrees that it matters little: a day
        costs {cuts[0]:.1f}% of the MTTDL, and four weeks {cuts[1]:.1f}%.
    """)

    figures = [
        ("7", "object size (MB)", SMALL_SIZES_MB, "log"),
        ("8", "detection delay (s)", SMALL_DELAYS, "linear"),
    ]
    for (number, label, xs, scale), systems, runs in zip(
        figures, small_systems(), page.measured(simulations)
    ):
        curves = {
            f"backlog {x}": [(at, replace(s, backlog=x).mttdl()) for at, s in zip(xs, systems)]
            for x in (1, "all")
        }
        assert all(cautious < run[2] for (_, cautious), run in zip(curves["backlog all"], runs))
        curves["simulation"] = [(at, *run) for at, run in zip(xs, runs)]
        ratios = [run[0] / float(usual) for (_, usual), run in zip(curves["backlog 1"], runs)]
        caption = (
            f"Figure {number}: 150 bricks. The simulated estimates are {min(ratios):.1f} to "
            f"{max(ratios):.1f} times the chain with backlog 1"
        )
        page.figure(
            number,
            caption,
            {"": curves},
            xscale=scale,
            yscale="log",
            xlabel=label,
            ylabel="MTTDL (y)",
        )
    page.text("""
        As in the paper, the chain follows the simulation's trend and backlog `all` is cautious. The
        paper also finds backlog 1 inside most of its intervals. Those rest on ten runs each, and ours
        are narrow enough to show a gap. All our points share one seed, so their errors lean alike.
    """)


def _orders(generous: str, mean: str) -> float:
    return math.log10(
        years(proactive_replicas=1, proactive_share=generous)
        / years(proactive_replicas=1, proactive_share=mean)
    )
