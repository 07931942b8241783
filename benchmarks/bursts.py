"""Rack affinity, and long logs."""

import random
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from harness import best, command, row

from exactrel import Cell


def write_log(path: Path, rows: int) -> None:
    dice, moment = random.Random(1), datetime(2020, 1, 1)
    with path.open("w") as file:
        file.write("node,rack,start,end,cause\n")
        for _ in range(rows):
            moment += timedelta(seconds=int(dice.expovariate(1 / 200)))
            node, end = dice.randrange(7000), moment + timedelta(seconds=dice.randrange(3600))
            file.write(f"n{node},r{node // 40},{moment},{end},c{node % 5}\n")


def main() -> None:
    cells = {"175 racks of 40": [40] * 175, "175 racks of five sizes": [36, 38, 40, 42, 44] * 35}
    for name, sizes in cells.items():
        seconds, _ = best(lambda sizes=sizes: Cell(rack_sizes=sizes).affinity([36, 36, 28]))
        row(f"affinity of 100 nodes in three of {name}", seconds, "2 s")
    with tempfile.TemporaryDirectory() as folder:
        for rows in (250_000, 1_000_000):
            write_log(path := Path(folder, "log.csv"), rows)
            options = "--racks 175 --nodes-per-rack 40 --placement rack-aware --mttr 30min"
            seconds, _ = command(f"solve stripe --data 6 --parity 3 --trace {path} {options}", 1)
            row(
                f"log of {rows:,} rows to an MTTF, whole process", seconds, "20 s" * (rows == 10**6)
            )


if __name__ == "__main__":
    main()
