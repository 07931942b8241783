"""Made-up days of Backblaze's Drive Stats, beside Python's csv module.

Each time is that of a whole process of `exactrel trace`. A second process measures the memory.
"""

import csv
import random
import tempfile
import time
import zipfile
from datetime import date, timedelta
from pathlib import Path

from harness import beside, command, isolated, row

from exactrel import read_log

DRIVES = 300_000
SMART_COLUMNS = 180


def write_days(folder: Path, days: int, smart_columns: int) -> None:
    """As in the real files, most SMART cells are blank, and a few drives are replaced each day."""
    chance = random.Random(1)
    header = "date,serial_number,model,capacity_bytes,failure,datacenter,cluster_id,vault_id,pod_id"
    header += "".join(f",smart_{n}_raw" for n in range(smart_columns))
    tails = [
        f",sac{n % 5},0,{1000 + n},{n % 20}"
        + "".join(
            f",{chance.randrange(10 ** chance.randrange(1, 7))}" if chance.random() < 0.25 else ","
            for _ in range(smart_columns)
        )
        for n in range(997)
    ]
    serials = [f"Z{chance.getrandbits(48):012X}" for _ in range(DRIVES)]
    folder.mkdir()
    for day in (date(2024, 1, 1) + timedelta(n) for n in range(days)):
        failed, text = set(chance.sample(range(DRIVES), 12)), str(day)
        with open(folder / f"{day}.csv", "w") as file:
            file.write(header + "\n")
            file.writelines(
                f"{text},{serial},Acme {n % 40},16000900661248,{n in failed:d}{tails[n % 997]}\n"
                for n, serial in enumerate(serials)
            )
        for n in failed:
            serials[n] = f"Z{chance.getrandbits(48):012X}"


def counts(path: Path) -> list[int]:
    stats = read_log(path).drive_stats
    return [len(stats.failures), stats.drive_days]


def with_csv_module(folder: Path) -> tuple[float, int, int]:
    """It only counts: it neither splits by model nor looks for repeated rows."""
    began, failures, drive_days = time.perf_counter(), 0, 0
    for path in folder.iterdir():
        with open(path, newline="") as file:
            rows = csv.reader(file)
            place = next(rows).index("failure")
            for cells in rows:
                failures += cells[place] == "1"
                drive_days += 1
    return time.perf_counter() - began, failures, drive_days


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, zipped, narrow = (Path(scratch, name) for name in ("wide", "wide.zip", "narrow"))
        write_days(folder, 10, SMART_COLUMNS)
        with zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for path in folder.iterdir():
                archive.write(path, path.name)
        theirs, *expected = with_csv_module(folder)
        for case, path, target in (("a folder", folder, "6 s, 1 GB"), ("a zip", zipped, "1 GB")):
            seconds, _ = command(f"trace {path}", repeats=1)
            found, megabytes = isolated(counts, path, limit=300)
            assert found == expected
            remark = f"{megabytes:.0f} MB"
            if path == folder:
                remark += f"; {beside('csv module', theirs, seconds)}"
            row(f"10 days of 300,000 drives, 189 columns, {case}", seconds, target, remark)
        write_days(narrow, 10, 0)
        for case, path in (("1 day", narrow / "2024-01-01.csv"), ("10 days", narrow)):
            seconds, _ = command(f"trace {path}", repeats=1)
            _, megabytes = isolated(counts, path, limit=300)
            row(f"{case} of 300,000 drives, 9 columns", seconds, "", f"{megabytes:.0f} MB")


if __name__ == "__main__":
    main()
