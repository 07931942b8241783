"""`system` with bursts: reference values, a listing of every state, limits, and the options."""

from fractions import Fraction as F
from random import Random

import pytest

from exactrel import InputError, System, sensitivity
from exactrel.arithmetic.numbers import Balls, precision
from exactrel.counting import methods
from exactrel.counting.system import solver_for
from exactrel.support.methods import forcing
from tests.models.system.burst_listing import BurstListing, ball
from tests.models.system.listing import structure

EVERY_METHOD = (methods.SECOND_MOMENT, methods.COMPARISON, methods.TRUNCATED_ENUMERATION)
THOUSAND = {"drives": 1000, "data": 8, "parity": 3, "groups": 5000, "afr": "1.5%", "mttr": "1d"}
TWO_GROUPS = {"placement": "partitioned", "data": 2, "parity": 2, "afr": "2%", "mttr": "1d"}
OBJECT = F(2**26)


def ends(system, name):
    result = system.solve(name)
    return float(result.lower), float(result.upper)


@pytest.mark.parametrize(
    ("options", "mtble", "gap"),
    [
        (THOUSAND | {"burst": "0.5%@1/y"}, 907.6221391573, 1.002),
        (
            {"drives": 12, "data": 8, "parity": 4, "groups": 1}
            | {"afr": "4%", "mttr": "1h", "burst": "1%@1/y"},
            1 / 7.526562102968e-8,
            1 + 1e-10,
        ),
        (
            TWO_GROUPS
            | {"hosts": 2, "drives_per_host": 4, "failure_domain": "drive"}
            | {"burst": "2@0.01/y/host"},
            206567.757464,
            1 + 1e-10,
        ),
        (
            TWO_GROUPS | {"hosts": 4, "drives_per_host": 2, "burst": "2@0.01/y/host"},
            209534241.2181,
            1.001,
        ),
    ],
)
def test_values_from_a_separate_implementation(options, mtble, gap):
    lower, upper = ends(System(**options), "mtble")
    assert lower * (1 - 1e-11) <= mtble <= upper * (1 + 1e-11)
    assert upper <= lower * gap


def test_without_bursts_has_the_digits_of_the_system_that_has_none():
    without = System(**THOUSAND, burst="0.5%@1/y").solve("nines_without[bursts]")
    assert str(without.value) == str(System(**THOUSAND).solve("nines").value)
    assert not without.bound


def _listed_groups(random, racks, hosts, each, width):
    count = (racks or 1) * (hosts or 1)
    drives = {
        f"d{i}": ({"host": f"h{i // each}"} if hosts else {})
        | ({"rack": f"r{i // each // hosts}"} if racks else {})
        for i in range(count * each)
    }
    if random.random() < 0.3:
        drives["d0"] = drives[f"d{len(drives) - 1}"]  # Hosts of unequal sizes.
    is_spread = count >= width and random.random() < 0.7

    def row():
        if is_spread:
            chosen = random.sample(range(count), width)
            return [f"d{host * each + random.randrange(each)}" for host in chosen]
        return random.sample(list(drives), width)

    return {
        "format": 1,
        "drives": drives,
        "groups": [row() for _ in range(random.choice([1, 2, 9]))],
    }


def _groups(random, racks, hosts, each):
    data, parity = random.randint(1, 3), random.choice([0, 1, 1, 2, 2, 3, 3])
    options = {"data": data, "parity": parity}
    if random.random() < 0.35:
        return options | {"layout": _listed_groups(random, racks, hosts, each, data + parity)}
    if random.random() < 0.1:
        options = {"code": "azure:2,2,1"}
    if racks:
        options |= {"racks": racks, "hosts_per_rack": hosts, "drives_per_host": each}
    else:
        options |= {"hosts": hosts, "drives_per_host": each} if hosts else {"drives": each}
    domains = ["drive"] + ["host", "host"] * bool(hosts) + ["rack", "rack,host"] * bool(racks)
    placements = [{"placement": "partitioned"}, {"placement": "spread"}]
    placements += [{"groups": count} for count in (1, 3, 40)]
    return options | {"failure_domain": random.choice(domains)} | random.choice(placements)


def _causes(random, racks, hosts):
    """The scale makes some systems hopeless."""
    scale = random.choice([1, 1, 30, 300])
    options = {"afr": f"{random.choice([0, 1, 5]) * scale}%", "mttr": random.choice(["1d", "10d"])}
    if hosts:
        options |= {"host_rebuild_time": "5d", "host_afr": f"{random.choice([0, scale])}%"}
    if racks and random.random() < 0.4:
        options |= {"rack_afr": f"{scale / 10}%", "rack_rebuild_time": "9d"}
    if hosts and random.random() < 0.3:
        options |= {"host_outages": "6/y", "host_outage_time": "5h"}
    for _ in range(random.choice([1, 1, 2, 3])):
        of_hosts = hosts and random.random() < 0.35
        scopes = ["", ""] + ["/host"] * 2 * bool(hosts and not of_hosts) + ["/rack"] * bool(racks)
        size = random.choice(["1", "2", "2", "3", "4", "1%", "20%", "70%", "100%"])
        burst = f"{size}@{random.choice([0.001, 0.02, 1]) * scale:g}/y{random.choice(scopes)}"
        options.setdefault("host_burst" if of_hosts else "burst", []).append(burst)
    return options


def small_system(seed):
    """Up to eight drives, with any kind of groups and any mix of causes."""
    random = Random(seed)
    while True:
        racks, hosts, each = random.choice(
            [(0, 0, 6), (0, 4, 2), (0, 2, 4), (0, 3, 2), (0, 6, 1)]
            + [(2, 2, 2), (3, 2, 1), (2, 3, 1), (4, 1, 2), (2, 1, 3)]
        )
        options = _groups(random, racks, hosts, each) | _causes(random, racks, hosts)
        if options.get("placement") != "spread" and random.random() < 0.4:
            options |= {"drive_size": "4TB", "ure": random.choice(["1e-14", "1e-16"])}
        if options.get("parity") and random.random() < 0.2:
            options["min_chunks"] = options["data"] + 1
        try:
            return System(**options)
        except InputError:  # The code or a burst does not fit the hardware.
            continue


@pytest.mark.parametrize(
    "seed", [*range(30), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(30, 300))]
)
def test_against_a_listing_of_every_state(seed):
    """The bounds of all methods are intersected, so each of them must hold the true value."""
    system = small_system(seed)
    listing, solver = BurstListing(system), solver_for(system.description)
    with precision(100), forcing(*EVERY_METHOD):
        numbers = Balls(bits=100)
        of_object = solver.object_loss(OBJECT, numbers)
        for (lower, upper), expected in [
            (solver.event_rate("", numbers), listing.event_rate()),
            (solver.lost_already("", numbers), listing.lost_already()),
            (solver.unavailability(numbers), listing.unavailability()),
            (solver.outage_rate(numbers), listing.outage_rate()),
            ([solver.data_loss_rate(numbers)] * 2, listing.mlr()),
            ([of_object.event_rate] * 2, listing.object_loss_rate(OBJECT)),
            ([of_object.lost_already] * 2, listing.object_lost_already(OBJECT)),
        ]:
            assert lower <= ball(expected * (1 + F(1, 10**20)))
            assert upper >= ball(expected * (1 - F(1, 10**20)))


@pytest.mark.parametrize("burst", ["20%@1/y", "2@1/y/rack", "2@1/y"])
def test_a_host_within_a_host_is_one_victim(burst):
    flat, nested = structure([[2, 2], [2, 2]]), structure([[1, 1], [1, 1]])
    for host in [component["name"] for component in nested if component["kind"] == "host"]:
        nested.append({"name": f"in {host}", "kind": "host", "parent": host})
        nested.append({"name": f"on {host}", "kind": "drive", "parent": f"in {host}"})
    options = {"data": 1, "parity": 1, "groups": 3, "failure_domain": "rack", "afr": "1%"}
    options |= {"mttr": "1d", "host_rebuild_time": "9d", "host_burst": burst}
    with forcing(*EVERY_METHOD):
        lower, upper = ends(System(structure=nested, **options), "mtble")
    assert lower <= 1 / BurstListing(System(structure=flat, **options)).event_rate() <= upper


@pytest.mark.parametrize("cause", ["hosts", "read_errors"])
def test_nines_without_another_cause_keep_the_bursts(cause):
    options = {"hosts": 4, "drives_per_host": 2, "data": 1, "parity": 2, "groups": 5, "afr": "2%"}
    options |= {"mttr": "1d", "host_afr": "90%", "host_rebuild_time": "5d", "burst": "2@0.1/y"}
    system = System(**options, drive_size="4TB", ure="1e-14")
    lower, upper = ends(system, f"nines_without[{cause}]")
    assert 10**-upper <= BurstListing(system, without=cause).ceiling() <= 10**-lower


def test_one_object_has_all_its_digits():
    options = {"racks": 2, "hosts_per_rack": 2, "drives_per_host": 2, "data": 2, "parity": 3}
    options |= {"groups": 7, "afr": "1e-9", "mttr": "1h", "host_rebuild_time": "2h"}
    system = System(**options, burst="2@1e-12/y/rack", host_burst="0.001%@1e-9/y")
    rate = F(str(system.solve("object_loss_rate", digits=40).value))
    assert abs(rate / BurstListing(system).object_loss_rate(OBJECT) - 1) < F(1, 10**39)


def test_the_sensitivity_to_a_burst_that_decides_all_is_one():
    system = System(**THOUSAND | {"groups": 1}, burst="5%@1e-6/y")
    assert float(sensitivity(system)["burst[5%@1e-6/y]"].value) == pytest.approx(-1, rel=1e-2)


CLUSTER = {"hosts": 9, "drives_per_host": 4, "data": 4, "parity": 2, "mttr": "1d"}
LAYOUT = {
    "format": 1,
    "drives": {f"d{i}": {"host": f"h{i // 4}"} for i in range(36)},
    "groups": [
        [
            f"d{4 * host + Random(group * 9 + host).randrange(4)}"
            for host in Random(group).sample(range(9), 6)
        ]
        for group in range(60)
    ],
}
PLACEMENTS = [
    CLUSTER | {"groups": 60},
    CLUSTER | {"placement": "spread"},
    CLUSTER | {"placement": "partitioned", "hosts": 12},
    {"layout": LAYOUT, "data": 4, "parity": 2, "mttr": "1d"},
]


def assert_agree(first, second):
    for name in ("mtble", "object_loss_rate", "unavailability"):
        values = [*ends(first, name), *ends(second, name)]
        assert max(values) / min(values) < 1.001


@pytest.mark.parametrize("options", PLACEMENTS)
def test_a_burst_of_one_drive_is_a_higher_failure_rate(options):
    higher = System(**options, afr="4e-6")
    assert_agree(System(**options, afr="1e-6", burst="1@12e-6/y/host"), higher)
    drives = higher.description.counts["drive"]
    assert_agree(System(**options, afr="1e-6", burst=f"1@{3 * drives}e-6/y"), higher)


@pytest.mark.parametrize("options", PLACEMENTS)
@pytest.mark.parametrize("size", ["4", "100%"])
def test_a_burst_of_a_whole_host_is_a_lost_host(options, size):
    lost_hosts = System(**options, afr="1e-6", host_afr="2e-6", host_rebuild_time="1d")
    assert_agree(System(**options, afr="1e-6", burst=f"{size}@2e-6/y/host"), lost_hosts)


def _mapping(width, groups):
    random = Random(1)
    drives = {f"d{i}": {"host": f"h{i // 8}", "rack": f"r{i // 32}"} for i in range(96)}
    chosen = (random.sample(range(12), width) for _ in range(groups))
    rows = [[f"d{8 * host + random.randrange(8)}" for host in hosts] for hosts in chosen]
    return {"format": 1, "drives": drives, "groups": rows}


RACKS = {"racks": 3, "hosts_per_rack": 4, "drives_per_host": 8, "data": 6, "parity": 3}


@pytest.mark.slow
@pytest.mark.parametrize(
    "groups",
    [
        RACKS,
        RACKS | {"groups": 1024},
        RACKS | {"racks": 1000, "hosts_per_rack": 40, "drives_per_host": 25},
        RACKS | {"hosts_per_rack": 6, "placement": "partitioned"},
        {"layout": _mapping(9, 1024), "data": 6, "parity": 3},
        {"layout": _mapping(3, 2048), "data": 1, "parity": 2},
    ],
)
@pytest.mark.parametrize(
    "bursts",
    [
        {"burst": ["2@0.01/y/host", "5@0.001/y/host"]},
        {"burst": "0.5%@1/y"},
        {"burst": "3@0.1/y"},
        {"burst": "10@0.1/y"},
        {"burst": "3@0.1/y/rack"},
        {"host_burst": "3@0.1/y"},
        {"host_burst": "5%@0.1/y/rack"},
        {"burst": ["0.5%@1/y", "2@0.01/y/host"], "host_burst": "1%@1/y"},
    ],
)
def test_realistic_bounds_are_within_a_factor_of_two(groups, bursts):
    causes = {"afr": "1.5%", "host_afr": "2%", "ure": "1e-15"}
    system = System(**groups, **bursts, **causes, drive_size="8TB", rebuild_speed="50MB/s")
    for name in ("mtble", "unavailability"):
        lower, upper = ends(system, name)
        assert upper <= 2 * lower


@pytest.mark.parametrize(
    ("options", "hours"),
    [
        # x drives of 3.6 TB, over the other drives at 100 MB/s for four reads and a write each.
        ({"burst": "10@1/y"}, F(10 * 10 * 5, 90)),
        ({"burst": "4.5%@1/y"}, F(5 * 10 * 5, 95)),
        ({"host_burst": "2@1/y"}, F(20 * 10 * 5, 80)),
        ({"burst": "10@1/y", "mttr": "7h"}, 7),
        ({"host_burst": "2@1/y", "host_rebuild_time": "9h"}, 9),
        ({"burst": "10@1/y", "placement": "partitioned"}, 10),
    ],
)
def test_victims_are_down_for_the_time_to_rebuild_them_together(options, hours):
    hardware = {"hosts": 10, "drives_per_host": 10, "data": 4, "parity": 1, "afr": "1%"}
    system = System(**hardware, **options, drive_size="3.6TB", rebuild_speed="100MB/s").description
    assert system.burst_time(system.bursts[0]) == hours * 3600


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"burst": "three@1/y"}, "count such as 3"),
        ({"burst": "0@1/y"}, "count such as 3"),
        ({"burst": "150%@1/y"}, "150%"),
        ({"burst": "2@-1/y"}, "-1/y"),
        ({"burst": 2}, "write one as text"),
        ({"burst": "5@1/y/host"}, "more drives than any host has, which is 4"),
        ({"burst": "37@1/y"}, "more drives than the system has"),
        ({"burst": "2@1/y/rack"}, "needs racks"),
        ({"host_burst": "2@1/y/host"}, "cannot choose hosts within one host"),
        ({"burst": "2"}, "needs a rate"),
        ({"host_burst": "2@1/y"}, "needs a rebuild time"),
        ({"burst": ["2@1/y"] * 101}, "limit of 100"),
    ],
)
def test_bad_bursts_are_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        System(**CLUSTER, afr="1%", **options).solve("nines")


def test_bursts_are_left_out_until_something_is_said_of_them():
    assert "failures that come together" in System(**THOUSAND).summary()[-1]
    none = System(**THOUSAND, burst="1%@0/y")
    assert "together" not in " ".join(none.summary())
    assert none.solve("nines").value == System(**THOUSAND).solve("nines").value


def test_the_command_line_reads_back_and_tries_more_bursts(cli):
    flags = [f"--{name}={value}" for name, value in THOUSAND.items()]
    answer = cli.json("solve system", *flags, "--burst 0.5%@1/y --what-if")
    assert System(**THOUSAND, burst=answer["inputs"]["burst"]) == System(
        **THOUSAND, burst="0.5%@1/y"
    )
    (twice,) = (row for row in answer["what_if"] if "bursts" in row["change"])
    assert twice["inputs"]["burst"] == ["0.5%@2/y"]
    nines = float(answer["results"]["nines"]["value"])
    assert 10 ** (nines - float(twice["nines"])) == pytest.approx(2, rel=0.1)
