"""The event simulator, beside a plain Python heap loop, and the first runs after installing."""

import heapq
import math
import os
import random
import tempfile
from unittest.mock import patch

from harness import best, command, isolated, row

from exactrel import Odf, simulate

PAPER = 1e12
"""Component-days an hour."""
FIRST_RUNS = {
    "system": "--drives 50 --data 8 --parity 2 --drive-size 20TB --afr 2% --rebuild-speed 100MB/s",
    "raid": "--data 17 --parity 3 --afr 0.405% --mttr 6.5d",
}


def plain_loop(drives: int, days: float) -> int:
    generator, occupied = random.Random(1), float(Odf(drives=drives, data=6, parity=3).po())
    queue = [(generator.expovariate(1 / 1095), False) for _ in range(drives)]
    heapq.heapify(queue)
    down = losses = 0
    while queue[0][0] < days:
        now, repaired = queue[0]
        if not repaired and down >= 3:
            losses += generator.random() > (1 - occupied) ** math.comb(down, 3)
        down += -1 if repaired else 1
        heapq.heapreplace(
            queue, (now + (generator.expovariate(1 / 1095) if repaired else 1), not repaired)
        )
    return losses


def compiled(drives: int, days: int, jobs: int) -> float:
    system = Odf(drives=drives, data=6, parity=3, mttf="1095d", mttr="1d")
    simulate(
        Odf(drives=9, data=6, parity=3, mttf="1y", mttr="1d"), duration="1d"
    )  # Load the kernel.
    return best(lambda: simulate(system, duration=f"{days}d", jobs=jobs))[0]


def first_runs() -> None:
    """Whole processes, with nothing in numba's cache and then with what the first left there."""
    for model, flags in FIRST_RUNS.items():
        with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
            first, later = (command(f"simulate {model} {flags}", 1)[0] for _ in range(2))
        row(f"The first `simulate {model}` after installing", first, "8 s", f"later {later:.2g} s")


def main() -> None:
    first_runs()
    for drives, days, target in ((1080, 30_000_000, 20), (1_000_000, 60_000, 10)):
        seconds, megabytes = isolated(compiled, drives, days, 1, limit=300)
        pace = drives * days / seconds * 3600
        plain = (
            drives * days / 20 / best(lambda d=drives, t=days / 20: plain_loop(d, t), 1)[0] * 3600
        )
        remark = (
            f"{pace / PAPER:.0f} times the paper, {pace / plain:.0f} the loop; {megabytes:.0f} MB"
        )
        row(
            f"{drives:,} drives for {days:,} days, one core",
            seconds,
            f"{target} times the paper, 10 times the loop",
            remark,
        )
        both, megabytes = isolated(compiled, drives, days, 2, limit=300)
        row(
            "the same on two cores",
            both,
            "1.7 times one core",
            f"{seconds / both:.2f} times; {megabytes:.0f} MB",
        )


if __name__ == "__main__":
    main()
