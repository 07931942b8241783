"""Bursts within one node or rack, and their rates as options of `system`. The logs are invented."""

import json
import random
import re
import shlex
from collections import Counter
from fractions import Fraction as F
from itertools import combinations

import pytest

from exactrel import InputError, System, Trace, load, read_log
from exactrel.arithmetic.quantities import SECONDS
from exactrel.models.trace.failure_log import TICKS
from exactrel.storage.bursts import MAX_PROCESSES
from tests.formats.io.packing import workbook, zipped

HEADER = ("start_s", "disk", "node", "rack")
ROWS = [
    (0, "d1", "a", "r1"),
    (50, "d1", "b", "r1"),
    (60, "d1", "c", "r2"),
    (120, "d2", "a", "r1"),
    (240, "d3", "a", "r1"),
    (361, "d4", "a", "r1"),
    (9000, "d2", "c", "r2"),
    (9010, "d3", "c", "r2"),
]
"""Within a node, the bursts have 3, 1, 1, 1 and 2 drives; within a rack, 4, 1, 1 and 2."""
SYSTEM = {"racks": 4, "hosts_per_rack": 5, "data": 2, "parity": 1, "groups": 10, "mttr": "1d"}


def csv(rows, header=HEADER):
    return "".join(",".join(map(str, row)) + "\n" for row in (header, *rows))


@pytest.fixture
def trace_of(write):
    def build(rows, header=HEADER, **options):
        return Trace(trace=read_log(write("log.csv", csv(rows, header))), **options)

    return build


def sizes(trace):
    names = (name for name in trace.measures() if name.startswith("bursts["))
    return {int(name[7:-1]): count for name in names if (count := int(trace.solve(name)))}


def said(lines, words):
    return any(words in line for line in lines)


def yearly_rates(bursts):
    return {(b.kind, b.scope, b.count): b.rate * SECONDS["y"] for b in bursts}


@pytest.mark.parametrize("form", ["csv", "json", "jsonl", "xlsx", "zip"])
@pytest.mark.parametrize(
    ("within", "counts", "share"),
    [("node", {1: 3, 2: 1, 3: 1}, "5/8"), ("rack", {1: 2, 2: 1, 4: 1}, "3/4")],
)
def test_counts_in_every_format(cli, write, form, within, counts, share):
    records = [dict(zip(HEADER, row)) for row in ROWS]
    content = {
        "csv": lambda: csv(ROWS),
        "json": lambda: json.dumps(records),
        "jsonl": lambda: "\n".join(map(json.dumps, records)),
        "xlsx": lambda: workbook(log=[HEADER, *ROWS]),
        "zip": lambda: zipped({"log.csv": csv(ROWS)}),
    }[form]()
    report = cli.json("trace", write(f"log.{form}", content), f"--within {within} --exact")
    results = report["results"]
    assert {k: int(results[f"bursts[{k}]"]["value"]) for k in counts} == counts
    assert int(results["bursts"]["value"]) == sum(counts.values())
    assert int(results["largest_burst"]["value"]) == max(counts)
    assert results["share_in_bursts"]["exact"] == share
    assert "system_options" not in report and "notes" not in report
    assert said(report["assumptions"], f"give `{within}s`")
    assert said(report["assumptions"], "ticket times may be batched")


@pytest.mark.parametrize("within", ["node", "rack"])
@pytest.mark.parametrize("seed", range(5))
def test_bursts_are_the_connected_components_of_near_failures(trace_of, within, seed):
    draw = random.Random(seed).randrange
    rows = [(draw(3000), f"d{draw(4)}", f"n{draw(3)}", f"r{draw(3)}") for _ in range(90)]
    domain = slice(2 if within == "node" else 3, None)
    component = {row: {row} for row in rows}
    for a, b in combinations(rows, 2):
        if a[domain] == b[domain] and abs(a[0] - b[0]) <= 120:
            joined = component[a] | component[b]
            component |= dict.fromkeys(joined, joined)
    bursts = set(map(frozenset, component.values()))
    expected = Counter(len({row[1:] for row in burst}) for burst in bursts)
    assert sizes(trace_of(rows, within=within)) == expected


@pytest.mark.parametrize(
    ("population", "afr", "rates"),
    [
        (
            "--within node --nodes 20",
            F(3, 200),
            {("drive", "host", 2): F(1, 40), ("drive", "host", 3): F(1, 40)},
        ),
        (
            "--within rack --racks 4",
            F(2, 200),
            {("drive", "rack", 2): F(1, 8), ("drive", "rack", 4): F(1, 8)},
        ),
    ],
)
def test_the_options_go_into_python_a_shell_and_a_scenario(cli, write, population, afr, rates):
    command = "trace", write("log.csv", csv(ROWS)), population, "--drives 100 --span 2y"
    given = SYSTEM | {"drives_per_host": 5}
    system = System(**given, **cli.json(*command)["system_options"])
    assert system.afr.value * SECONDS["y"] == afr
    assert yearly_rates(system.burst) == rates
    domains = 20 if "node" in population else 4
    in_bursts = sum(size * rate for (*_, size), rate in rates.items())
    assert 2 * (100 * afr + domains * in_bursts) == len(ROWS)

    flags, keys = re.search(
        r"(?s)Options for system[^\n]*\n(.*?)\n\nThe same[^\n]*\n(.*?)\n\n", cli(*command).out
    ).groups()
    assert shlex.join(shlex.split(flags)) == flags.strip()
    scenario = "".join(f"{k} = {json.dumps(v)}\n" for k, v in (given | {"model": "system"}).items())
    assert load(write("measured.toml", scenario + keys)).inputs() == system.inputs()
    typed = cli.json("solve", write("bare.toml", scenario), shlex.split(flags), "--only mtble")
    assert typed["inputs"].items() >= system.inputs().items()


def test_rates_are_labelled_with_their_events(trace_of):
    trace = trace_of(ROWS, within="node", nodes=20, drives=100, span="10d")
    rate, lone = trace.solve("burst_rate[3]", unit="d", exact=True), trace.solve("lone_afr")
    assert (rate.exact, rate.unit) == (F(1, 200), "1/d")
    assert rate.approximation == "estimated from 1 burst"
    assert float(lone) == pytest.approx(3 * 365 / 10)
    assert lone.approximation == "estimated from 3 lone failures"


def test_with_no_count_of_drives_there_is_no_afr(trace_of):
    trace = trace_of(ROWS, within="rack", racks=4, nodes=7, span="1y")
    assert trace.system_options() == {"burst": ["2@0.2500/y/rack", "4@0.2500/y/rack"]}
    assert said(trace.assumptions(), "only the 2 lone failures of 8; give `drives`")
    assert said(trace.assumptions(), "1 of these 2 bursts lay in one node")


@pytest.mark.parametrize(
    ("rows", "options"),
    [(ROWS[:3], {"afr": "3.000%"}), (ROWS[-2:], {"afr": "0%", "burst": ["2@0.05000/y/host"]})],
)
def test_only_lone_failures_or_none(trace_of, rows, options):
    trace = trace_of(rows, within="node", nodes=20, drives=100, span="1y")
    assert trace.system_options() == options
    assert System(**SYSTEM, drives_per_host=5, **options).inputs()["afr"] == options["afr"]


def test_a_burst_larger_than_the_host_becomes_the_whole_host(trace_of):
    trace = trace_of(ROWS, within="node", nodes=20, drives=100, span="2y")
    options = trace.system_options()
    with pytest.raises(InputError, match="more drives than any host"):
        System(**SYSTEM, drives_per_host=2, **options)
    assert said(trace.assumptions(), "write 100% in place of any such size")
    options["burst"] = [text.replace("3@", "100%@") for text in options["burst"]]
    whole = System(**SYSTEM, drives_per_host=2, **options).burst[1]
    assert (whole.size(2), whole.rate * SECONDS["y"]) == (2, F(1, 40))


def test_too_many_sizes_are_raised_to_larger_ones(trace_of):
    largest = MAX_PROCESSES + 4
    rows = [(1000 * k, f"d{i}", f"n{k}", "r") for k in range(2, largest + 1) for i in range(k)]
    trace = trace_of(rows, within="node", nodes=1000, span="1y")
    bursts = System(**SYSTEM, drives_per_host=largest, **trace.system_options()).burst
    events = {burst.count: 1000 * burst.rate * SECONDS["y"] for burst in bursts}
    assert events == dict.fromkeys(range(2, largest - 3), 1) | {largest: 4}
    assert len(events) == MAX_PROCESSES and len(sizes(trace)) == largest - 1
    assert said(trace.assumptions(), "3 of the 103 sizes are raised")


def test_rows_that_are_nodes_give_host_bursts(trace_of):
    rows, header = [(t, node, rack) for t, _, node, rack in ROWS], ("start_s", "node", "rack")
    population = {"racks": 4, "nodes_per_rack": 5, "span": "1y"}
    trace = trace_of(rows, header, within="rack", **population)
    assert trace.system_options() == {"host_afr": "15.00%", "host_burst": ["2@0.2500/y/rack"]}
    assert said(trace.notes(), "destroy a node's data")
    system = System(**SYSTEM, drives_per_host=5, host_rebuild_time="1d", **trace.system_options())
    assert yearly_rates(system.host_burst) == {("host", "rack", 2): F(1, 4)}

    as_drives = trace_of(rows, header, within="rack", drives=100, **population)
    assert sizes(as_drives) == {1: 2, 2: 1, 4: 1} and "burst" in as_drives.system_options()
    in_nodes = trace_of(rows, header, within="node")
    assert sizes(in_nodes) == {1: 3, 2: 1, 3: 1}
    assert said(in_nodes.notes(), "repeated outages of a whole node")


def test_a_log_of_drives_and_racks_with_no_nodes(trace_of):
    rows = [(0, "s1", "r1"), (5, "s2", "r1"), (9, "s2", "r1")]
    trace = trace_of(rows, ("start_s", "serial", "rack"), within="rack", racks=2, span="1y")
    assert trace.system_options() == {"burst": ["2@0.5000/y/rack"]}


def test_node_names_that_repeat_between_racks(trace_of):
    trace = trace_of([(0, "d1", "u1", "r1"), (5, "d2", "u1", "r2")], within="node")
    assert sizes(trace) == {1: 2}
    assert said(trace.assumptions(), "nodes of one name in different racks are different")


def test_repeated_tickets(trace_of):
    times_and_drives = [(0, "d1"), (5, "D1"), (900, "d2"), (905, "d3"), (910, "d2"), (5000, "d1")]
    trace = trace_of([(*row, "a", "r1") for row in times_and_drives], within="node")
    assert sizes(trace) == {1: 2, 2: 1} and int(trace.solve("failures")) == 6
    assert trace.solve("share_in_bursts", exact=True).exact == F(1, 2)
    assert said(trace.notes(), "2 repeated rows") and said(trace.notes(), "again in 1 later")


def test_the_drive_is_the_column_that_tells_most_apart(cli, write):
    path = write("log.csv", "start_s,host,device,disk_sn,bay\n0,a,ssd,s1,1\n5,a,ssd,s2,1\n")
    for flags, largest in (("", "2"), ("--drive-column bay", "1"), ("--drive-column none", "2")):
        results = cli.results("trace", path, "--within node", flags)
        assert results["largest_burst"]["value"] == largest


@pytest.mark.parametrize("blank", ["", "N/A", "null", "-", "Unknown"])
@pytest.mark.parametrize("within", ["node", "rack"])
def test_blank_cells_make_no_burst(trace_of, within, blank):
    trace = trace_of([*ROWS[-2:], (1, "x", blank, blank), (2, "y", blank, blank)], within=within)
    assert sizes(trace) == {1: 2, 2: 1}
    assert said(trace.notes(), f"no {within} is named in 2 of 4 failures")


def test_blank_drives_are_different_drives(trace_of):
    trace = trace_of([(0, "d1", "a", "r"), (1, "", "a", "r"), (2, "", "a", "r")], within="node")
    assert sizes(trace) == {3: 1} and said(trace.notes(), "no drive is named in 2 rows")


def test_polled_drives_each_have_a_state(trace_of):
    failed_at = {"d1": 60, "d2": 120, "d3": 999}
    rows = [
        (time, disk, "a", "down" if time >= since else "up")
        for time in (0, 60, 120, 180, 240)
        for disk, since in failed_at.items()
    ]
    trace = trace_of(rows, ("start_s", "disk", "node", "status"), within="node")
    assert [(o.drive, o.start // TICKS) for o in trace.log.outages] == [("d1", 60), ("d2", 120)]
    assert sizes(trace) == {2: 1}


def test_an_end_closes_the_outage_of_its_own_drive(trace_of):
    rows = [(0, "d1", "start"), (10, "d2", "start"), (20, "d2", "end"), (500, "d1", "end")]
    log = trace_of([(*row, "a") for row in rows], ("start_s", "disk", "event", "node")).log
    assert {o.drive: log.duration(o) // TICKS for o in log.outages} == {"d1": 500, "d2": 10}


def test_equal_times_and_coincidence_are_pointed_out(trace_of):
    rows = [*ROWS, (7000, "d8", "b", "r1"), (7000, "d9", "b", "r1")]
    brief, long = (trace_of(rows, within="node", nodes=3, span=span) for span in ("9010s", "1y"))
    assert said(long.assumptions(), "all times are equal in 1 of 3 bursts")
    assert not long.notes()
    assert said(brief.notes(), "about 8.5% of them")  # 1 - exp(-2 * 120 * 10 / (3 * 9010))


DAYS = "date,serial_number,model,failure,vault_id,pod_id\n" + "".join(
    f"2024-01-0{day},{serial},oak,1,{vault},7\n"
    for day, serial, vault in ((1, "A", 1), (1, "B", 1), (1, "C", 2), (5, "D", 1))
)


def test_the_failures_of_drive_stats_by_pod(cli, write):
    flags = "--within node --node-column vault_id,pod_id --window 1d"
    results = cli.results("trace", write("failures.csv", DAYS), flags)
    assert (results["bursts[1]"]["value"], results["bursts[2]"]["value"]) == ("2", "1")


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("start_s,node\n0,a\n", "--within rack", "give --rack-column or --rack-pattern"),
        ("start_s,node,rack\n0,a,\n", "--within rack", "give --rack-column"),
        ("start_s,rack\n0,a\n", "--within node", "names none; give --node-column"),
        ("start_s,disk,rack\n0,a,r\n", "--within node", "names drives in its place"),
        ("model,drive_days,failed\noak,1000,3\n", "--within node", "table of totals"),
        (DAYS + "2024-01-05,E,oak,0,1,7\n", "--within node --window 1d", "from Drive Stats"),
        (csv(ROWS), "--within rack --racks 1", "names 2 racks, more than the 1 given"),
        (csv(ROWS), "--within rack --racks 9 --nodes 4", "cannot fill 9 --racks"),
        (csv(ROWS), "--within node --drives 2", "too few"),
        (csv(ROWS), "--within row", "not known"),
    ],
)
def test_refusals(cli, write, text, flags, words):
    assert words in cli.refusal("trace", write("log.csv", text), flags)


@pytest.mark.parametrize(
    ("options", "words"),
    [({}, "`within`"), ({"within": "node"}, "`nodes`"), ({"within": "node", "nodes": 5}, "`span`")],
)
def test_what_the_options_need(trace_of, options, words):
    with pytest.raises(InputError, match=words):
        trace_of(ROWS[:1], **options).system_options()


def test_drives_has_no_effect_alone(trace_of):
    assert said(trace_of(ROWS, drives=100).notes(), "`drives` has no effect")


@pytest.mark.parametrize(("within", "percent"), [("node", 12.88), ("rack", 18.30)])
def test_alibaba(shared, within, percent):
    log = read_log(shared / "alibaba" / "ssd_failure_tag.csv.zip")
    trace = Trace(trace=log, within=within, window="30min")
    assert round(100 * float(trace.solve("share_in_bursts")), 2) == percent
    if within == "node":
        assert list(sizes(trace).values())[:6] == [16019, 348, 171, 64, 38, 17]
