"""The model `system`, and the search for its layouts, each timed as a whole process.

A second table shows how far apart the two bounds lie when there are bursts.
"""

import json
import random
from functools import partial

from harness import best, command, row

from exactrel import System

RATES = (
    "--drive-size 20TB --afr 1.5% --host-afr 1% --rebuild-speed 50MB/s --network 25Gbps --ure 1e-15"
)
OUTAGES = "--host-outages 2/y --host-outage-time 30min"
THREE_BURSTS = "--burst 0.5%@1/y --burst 2@0.01/y/host --host-burst 1%@1/y"
BURSTS = (
    ("burst", "0.5%@1/y"),
    ("burst", "3@0.1/y"),
    ("burst", "2@0.01/y/host"),
    ("host_burst", "1%@1/y"),
)
FAILING_RACKS = (
    "--hosts-per-rack 10",
    "--racks 3 --host-replacement-time 7d --rack-replacement-time 30d",
)
FURTHER_BURSTS = (("burst", "10@0.1/y"), ("burst", "3@0.1/y/rack"), ("host_burst", "3@0.1/y"))


def solve(causes: str, label: str, targets: tuple[str, str]) -> None:
    for hosts, target in zip((40, 40_000), targets):
        drives = 25 * hosts
        for placement in (
            f"--groups {5 * drives}",
            "--placement spread",
            "--placement partitioned",
        ):
            layout = f"--hosts {hosts} --drives-per-host 25 --data 17 --parity 3 {placement}"
            seconds, output = command(f"solve system {layout} {RATES} {causes} --json")
            nines = json.loads(output)["results"]["nines"]["value"]
            row(f"{drives:,} drives, 17+3, `{placement}`{label}", seconds, target, f"{nines} nines")


def many_parities() -> None:
    hardware = "--hosts 400 --drives-per-host 24"
    for data, parity in ((100, 20), (29, 51)):
        code = f"--data {data} --parity {parity}"
        seconds, output = command(f"solve system {hardware} {code} {RATES} --json")
        nines = json.loads(output)["results"]["nines"]
        bounds = f"{float(nines['lower']):.1f} to {float(nines['upper']):.1f} nines"
        row(f"9,600 drives, {data}+{parity}", seconds, "3 s", bounds)


def design(causes: str, target: str) -> None:
    needed = f"--capacity 10PB --nines 11 --drives-per-host 24 {causes}"
    seconds, output = command(f"design system {needed} {RATES} --json", 2)
    report = json.loads(output)
    found = "out of reach"
    if report["met"]:
        found = "{data}+{parity} on {hosts} hosts".format(**report["rows"][0]["inputs"])
    case = "The design of 10PB" + (f" with `{causes}`" if causes else "")
    row(case, seconds, target, f"{found}; exhaustive: {report['exhaustive']}")


def derive() -> None:
    for placement in ("groups", "partitioned"):
        seconds, _ = command(f"derive system --data 10 --parity 6 --placement {placement}")
        row(f"The formula of 10+6 with its counts open, `--placement {placement}`", seconds, "3 s")


def listed_layout(width: int, groups: int) -> dict[str, object]:
    """Six racks of six hosts of eight drives, with each group on random hosts."""
    dice = random.Random(1)
    drives = {f"d{i}": {"host": f"h{i // 8}", "rack": f"r{i // 48}"} for i in range(288)}
    rows = [
        [f"d{8 * host + dice.randrange(8)}" for host in dice.sample(range(36), width)]
        for _ in range(groups)
    ]
    return {"format": 1, "drives": drives, "groups": rows}


def ratio_of_bounds(options: dict[str, object]) -> float:
    """The ceiling on the probability of loss within a year, over its proven lower bound."""
    rates = {"drive_size": "8TB", "afr": "1.5%", "host_afr": "2%", "ure": "1e-15"}
    ceiling = System(**rates, rebuild_speed="50MB/s", **options).solve("loss_probability")
    return float(ceiling.upper / ceiling.lower)


def bounds() -> None:
    """A table of the ratios, for each placement and each kind of burst."""
    hardware = {"racks": 10, "hosts_per_rack": 10, "drives_per_host": 10}
    systems = {
        "1,000 drives, 8+3, 5,000 random groups": hardware | {"data": 8, "groups": 5000},
        "1,000 drives, 8+3, spread": hardware | {"data": 8},
        "1,000 drives, 7+3, fixed groups": hardware | {"data": 7, "placement": "partitioned"},
        "288 drives, 6+3, 1,024 listed groups": {"data": 6, "layout": listed_layout(9, 1024)},
        "288 drives, 1+2, 4,096 listed groups": {
            "data": 1,
            "parity": 2,
            "layout": listed_layout(3, 4096),
        },
    }
    bursts = BURSTS + FURTHER_BURSTS
    print("\nThe upper bound over the lower bound. The target is 2 or less.\n")
    print("| System |", *(f"`{flag(*burst)}` |" for burst in bursts), "Slowest |")
    print("|---" * (len(bursts) + 2) + "|")
    for name, system in systems.items():
        cases = ({"parity": 3, option: burst} | system for option, burst in bursts)
        times, ratios = zip(*(best(partial(ratio_of_bounds, case), 1) for case in cases))
        cells = (f"{ratio:.2f}{' (missed)' if ratio > 2 else ''} |" for ratio in ratios)
        print(f"| {name} |", *cells, f"{max(times):.2g} s |", flush=True)


def flag(option: str, value: str) -> str:
    return f"--{option.replace('_', '-')} {value}"


def main() -> None:
    solve(OUTAGES, "", ("0.5 s", "5 s"))
    solve(THREE_BURSTS, ", three kinds of burst", ("2 s", "5 s"))
    many_parities()
    design("", "10 s")
    for burst in BURSTS:
        design(flag(*burst), "30 s")
    for racks in FAILING_RACKS:
        design(f"--rack-afr 0.1% {racks}", "10 s")
    derive()
    bounds()


if __name__ == "__main__":
    main()
