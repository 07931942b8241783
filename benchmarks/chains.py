"""Chains of any shape: the public benchmark set, and unequal drives.

The PRISM files are those of the Quantitative Verification Benchmark Set (qcomp.org). Their results are
timed as whole processes: our command line, beside a Python that loads stormpy, reads, builds and
solves. The groups `building` and `drives` time one stage within a fresh process.
"""

import argparse
import json
import math
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from harness import beside, best, command, isolated, python, row

from exactrel import Chain, LimitError, load
from exactrel.arithmetic.numbers import Balls
from exactrel.arithmetic.results import first_bits

STORM_LIMIT, OUR_LIMIT = 20, 120
QUICK_SECONDS = 2.5
"""A process that is quicker than this runs three times, and its best time counts."""
STORM_PROCESS = Path(__file__).with_name("storm_process.py")
CLUSTER = Path(__file__).parent.parent / "examples" / "cluster.toml"


class Case(NamedTuple):
    model: str
    constants: dict[str, int]
    loss: str
    hours: int
    target: str = ""
    """By default, twice Storm's time."""

    def __str__(self) -> str:
        return ", ".join([f"`{self.model}`", *(f"{k}={v}" for k, v in self.constants.items())])


CASES = [
    Case("cluster", {"N": 16}, '!"minimum"', 2000),
    Case("cluster", {"N": 64}, '!"minimum"', 2000),
    Case("mapk_cascade", {"N": 2}, "kpp=N", 30),
    Case("kanban", {"t": 2}, "z4=t", 100),
    Case("kanban", {"t": 3}, "z4=t", 100),
    Case("polling.10", {}, " & ".join(f"s{i}=1" for i in range(1, 11)), 16),
    Case("tandem", {"c": 63}, "sc=c & sm=c & ph=2", 1000),
]
LONG_TANDEM = Case("tandem", {"c": 255}, "sc=c & sm=c & ph=2", 1000, "15 s")


class Timing(NamedTuple):
    building: float
    solving: float
    states: int
    transitions: int
    answer: str


def _from_prism(folder: Path, case: Case) -> Any:
    return load(folder / f"{case.model}.prism", parameters=case.constants, loss=case.loss)


def _drive_moves(count: int, parity: int) -> Callable[[int], Iterator[tuple[Any, Any]]]:
    """A state is the set of drives that are down. No two drives fail or are repaired alike."""
    rates = [(f"{10 + i}/1000", 300 + 7 * i) for i in range(count)]

    def moves(down: int) -> Iterator[tuple[Any, Any]]:
        last = down.bit_count() == parity
        for i, (failure, repair) in enumerate(rates):
            if down >> i & 1:
                yield down ^ 1 << i, repair
            else:
                yield ("lost" if last else down | 1 << i), failure

    return moves


def _drives(count: int, parity: int) -> Any:
    return Chain(start=0, moves=_drive_moves(count, parity), loss="lost", time_unit="y")


def _ours(make: Callable[..., Any], arguments: Any, result: str, options: dict[str, Any]) -> Timing:
    began = time.perf_counter()
    model = make(*arguments)
    bits = first_bits(options.get("digits", 12))
    arrays = model.chain()._solver.arrays(Balls(bits=bits, unit="h"))
    built = time.perf_counter()
    try:
        answer = str(model.solve(result, unit="h", **options).value) if result else ""
    except LimitError as refusal:
        answer = f"refused: {refusal}"
    solving = time.perf_counter() - built
    return Timing(built - began, solving, len(arrays.states), len(arrays.targets), answer)


def ours(
    make: Callable[..., Any], arguments: Any, result: str = "", **options: Any
) -> tuple[Timing, float]:
    """The timing, and the peak MB."""
    timing, megabytes = isolated(_ours, make, arguments, result, options, limit=OUR_LIMIT)
    return timing or Timing(math.nan, math.nan, 0, 1, f"no answer in {OUR_LIMIT} s"), megabytes


def _whole_process(words: list[str], limit: float) -> tuple[float, Any]:
    """The time of a fresh Python, and the finished process. Raises TimeoutExpired past the limit."""
    runs = [best(lambda: python(*words, timeout=limit), 1)]
    if runs[0][0] < QUICK_SECONDS:
        runs.append(best(lambda: python(*words, timeout=limit), 2))
    return min(seconds for seconds, _ in runs), runs[0][1]


def our_command(folder: Path, case: Case, result: str, *flags: str) -> tuple[float, str]:
    words = ["-m", "exactrel", "solve", "chain", str(folder / f"{case.model}.prism")]
    words += [f"--set={name}={value}" for name, value in case.constants.items()]
    words += ["--loss", case.loss, "--only", result, "--unit", "h", "--json", *flags]
    try:
        seconds, process = _whole_process(words, OUR_LIMIT)
    except subprocess.TimeoutExpired:
        return math.nan, f"no answer in {OUR_LIMIT} s"
    if process.returncode:
        return seconds, f"no answer ({process.stderr.strip()})"
    return seconds, json.loads(process.stdout)["results"][result]["value"]


def storm(folder: Path, case: Case, query: str, mode: str) -> tuple[float | None, str]:
    text = (folder / f"{case.model}.prism").read_text()
    for name, value in case.constants.items():
        text = re.sub(rf"const int {name}\s*;", f"const int {name} = {value};", text)
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "chain.prism")).write_text(text)
        words = [str(STORM_PROCESS), str(path), f"{query} ({case.loss})]", mode]
        try:
            seconds, process = _whole_process(words, STORM_LIMIT)
        except subprocess.TimeoutExpired:
            return None, ""
    if process.returncode:
        raise RuntimeError(f"Storm failed on {case}: {process.stderr}")
    value = process.stdout.splitlines()[-1]
    return seconds, f"{float(Fraction(value)):.12g}" if mode == "exact" else value


def _compare(
    name: str, target: str, ours: tuple[float, str], peer: str, theirs: tuple[float | None, str]
) -> None:
    (seconds, answer), (their_seconds, their_answer) = ours, theirs
    target = target or f"{2 * (their_seconds or STORM_LIMIT):.3g} s"
    remark = f"{answer}; {beside(peer, their_seconds, seconds)} {their_answer}"
    row(name, seconds, target, remark.strip())


def mean_time(folder: Path) -> None:
    for case in (*CASES, LONG_TANDEM):
        found = our_command(folder, case, "mttdl")
        theirs = storm(folder, case, "T=? [F", "sound")
        _compare(f"mean time of {case}", case.target, found, "Storm, sound", theirs)


def loss_probability(folder: Path) -> None:
    for case in (*CASES, LONG_TANDEM):
        found = our_command(folder, case, "loss_probability", f"--mission={case.hours}h")
        theirs = storm(folder, case, f"P=? [F<={case.hours}", "float")
        _compare(f"loss of {case} by {case.hours}", case.target, found, "Storm, floats", theirs)


def building(folder: Path) -> None:
    def show(name: str, timing: Timing) -> None:
        each = f"{timing.building / timing.transitions * 1e6:.1f} µs a transition"
        remark = f"{timing.states:,} states; {each}"
        row(f"reading and building {name}", timing.building, "20 µs a transition", remark)

    for case in CASES:
        show(str(case), ours(_from_prism, (folder, case))[0])
    moves = _drive_moves(20, 4)
    states = [down for down in range(1 << 20) if down.bit_count() <= 4]
    rows = (f'["{at}", "{to}", "{rate}"],\n' for at in states for to, rate in moves(at))
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "drives.toml")
        path.write_text(f'loss = "lost"\ntime_unit = "y"\ntransitions = [\n{"".join(rows)}]\n')
        show("a chain file of 20 drives", ours(load, (path,))[0])


def drives(_: Path) -> None:
    for count, parity, result, digits, target in (
        (20, 4, "mttdl", 30, "1 s"),
        (20, 4, "loss_probability", 12, "3 s"),
        (25, 5, "mttdl", 30, ""),
        (30, 5, "mttdl", 30, "20 s, 2 GB"),
    ):
        timing, megabytes = ours(_drives, (count, parity), result, digits=digits)
        remark = (
            f"{timing.states:,} states; {timing.solving / timing.transitions * 1e6:.1f} µs a "
            f"transition; {megabytes:,.0f} MB; built in {timing.building:.3g} s more"
        )
        name = f"`{result}` of {count} unequal drives, parity {parity}, {digits} digits"
        row(name, timing.solving, target, remark if timing.answer[0].isdigit() else timing.answer)


def fraction(folder: Path) -> None:
    found = our_command(folder, CASES[0], "mttdl", "--exact")
    theirs = storm(folder, CASES[0], "T=? [F", "exact")
    _compare(f"the fraction for {CASES[0]}", "60 s", found, "Storm, exact", theirs)


def models(_: Path) -> None:
    for line, target in (
        ("brick --detection-delay 60s --replacement-delay 4w --mission 10y", "10 s"),
        (f"{os.path.relpath(CLUSTER)} --parity 12 --mission 10y", "10 s"),
        ("lrc --code xorbas --afr 1% --block-read-time 1h --patterns", ""),
    ):
        row(f"`solve {line}`, whole process", command(f"solve {line}", 1)[0], target)


GROUPS = {g.__name__: g for g in (mean_time, loss_probability, building, drives, fraction, models)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the PRISM files are")
    parser.add_argument("groups", nargs="*", help=f"only these of: {', '.join(GROUPS)}")
    asked = parser.parse_args()
    if unknown := set(asked.groups) - set(GROUPS):
        parser.error(f"no group {min(unknown)!r}; choose from {', '.join(GROUPS)}")
    for name in asked.groups or GROUPS:
        GROUPS[name](asked.folder)


if __name__ == "__main__":
    main()
