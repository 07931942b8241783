"""`system` on a Ceph cluster's files."""

import json
import math
import subprocess
import sys
from collections import Counter

import pytest

from exactrel import Ceph, InputError, System, read_ceph
from exactrel.arithmetic.numbers import Balls, precision
from exactrel.counting.loss_rate.listed.minimal_cut_sets import CutSetCounts
from exactrel.counting.system import solver_for

RATES = {"afr": "1.5%", "host_afr": "0.5%", "drive_size": "20TB", "rebuild_speed": "50MB/s"}


def bounds(system, without=None):
    with precision(128):
        numbers, solver = Balls(bits=128), solver_for(system.description)
        found = (
            solver.unavailability(numbers)
            if without is None
            else solver.event_rate(without, numbers)
        )
        return tuple(map(float, found))


@pytest.fixture
def cluster(write):
    def cluster(groups, hosts, state="active+clean"):
        stats = [{"pgid": f"1.{i:x}", "state": state, "acting": g} for i, g in enumerate(groups)]
        nodes = [
            {"id": -1 - i, "name": f"h{i}", "type": "host", "children": osds}
            for i, osds in enumerate(hosts)
        ]
        return read_ceph(
            write("dump.json", json.dumps({"pg_stats": stats})),
            write("tree.json", json.dumps({"nodes": nodes})),
        )

    return cluster


@pytest.fixture
def example(examples):
    return read_ceph(examples / "ceph")


def test_disjoint_groups_enclose_the_reference_value(cluster):
    hosts = [list(range(h, 96, 8)) for h in range(8)]
    dump = cluster([list(range(g, g + 8)) for g in range(0, 96, 8)], hosts)
    given = {"data": 6, "parity": 2, "afr": "1.5%", "mttr": "1d", "host_afr": "5%"}
    given |= {"host_rebuild_time": "4h", "host_outages": "2/y", "host_outage_time": "1h"}
    mapped = System(dump=dump, **given)
    lower, upper = bounds(mapped, "")
    assert lower < 1 / 2053984.951073 < upper < 1.01 * lower
    fixed = System(hosts=8, drives_per_host=12, placement="partitioned", **given)
    lower, upper = bounds(mapped)
    assert lower < bounds(fixed)[0] < upper < 1.01 * lower
    for name in ("mlr", "survives[host]"):
        assert mapped.solve(name).value == fixed.solve(name).value


def test_rebuilds_capacity_and_read_errors_follow_the_definition(cluster):
    groups = [[(g + i) % 12 + 12 * ((g // 12 + i) % 8) for i in range(9)] for g in range(1024)]
    dump = cluster(groups, [list(range(h, 96, 12)) for h in range(12)])
    given = RATES | {"data": 6, "parity": 3, "fill": "70%", "network": "10Gbps", "ure": "1e-15"}
    system = System(dump=dump, detection_delay="10min", **given)
    assert system.description.rebuild_time("drive") / 3600 == pytest.approx(5.897660818713)
    assert system.description.rebuild_time("host") / 3600 == pytest.approx(49.66161616162)
    assert system.stored_bytes() == 96 * 14 * 10**12 * 6 // 9
    h = float(system.description.read_error(6, Balls(bits=53)).yes)
    assert h == pytest.approx(-math.expm1(-1e-15 * 8 * 6 * 14e12 / 96))


def test_with_drives_alone_it_agrees_with_the_model_ceph(example):
    given = {"dump": example, "afr": "0.1%", "mttr": "1h", "pool": "archive"}
    rate = 1 / float(Ceph(**given).solve("mtble").value)
    assert bounds(System(**given), "") == pytest.approx((rate, rate), rel=1e-4, abs=0)


def test_pools_together_lose_more_than_either_and_less_than_the_sum(example):
    stated = {"mttr": "1d", "host_rebuild_time": "2d"}  # Derived times depend on a pool's room.
    both, *each = (
        bounds(System(dump=example, pool=pool, ure="1e-15", **RATES | stated), "")
        for pool in (None, "images", "archive")
    )
    assert max(upper for _, upper in each) < both[0] < both[1] < sum(lower for lower, _ in each)


def test_a_sweep_counts_once(example):
    for afr in ("1%", "2%"):
        system = System(dump=example, **RATES | {"afr": afr})
        system.solve("nines")
    assert Counter(map(type, system.description.groups.cache["table"].counts.values())) == {
        CutSetCounts: 1
    }


def test_doubtful_groups_and_osds_in_no_host_are_obstacles(cluster):
    dump = cluster([[0, 1, 2], [1, 2, 3]], [[0], [1], [2]], "active+degraded")
    system = System(dump=dump, data=1, parity=2, **RATES)
    vague, outside = system.obstacles()
    assert "2 groups degraded" in vague and "in no host" in outside
    assert system.solve("survives[host]").value == 1


@pytest.mark.parametrize(
    "option", [{"hosts": 6}, {"groups": 5}, {"failure_domain": "host"}, {"placement": "spread"}]
)
def test_what_the_files_settle_is_refused(example, option):
    with pytest.raises(InputError, match=f"leave out .*{next(iter(option))}"):
        System(dump=example, **option)


def test_options_with_nothing_to_act_on(example, cluster):
    with pytest.raises(InputError, match="needs a cluster's files"):
        System(drives=9, data=2, parity=1, pool="a")
    with pytest.raises(InputError, match="needs racks"):
        System(dump=cluster([[0, 1]], [[0], [1]]), data=1, parity=1, rack_afr="1%")
    assert any("file_size" in note for note in System(dump=example, file_size="1GB").notes())


def test_without_a_dump_neither_the_ceph_model_nor_numpy_is_loaded():
    code = (
        "import sys, exactrel.formats.layouts.systems, exactrel.models.system\n"
        "print([name for name in sys.modules if 'models.ceph' in name or name == 'numpy'])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["ceph-88", "ceph-small"])
def test_real_clusters_have_close_bounds(shared, folder):
    given = RATES | {"data": 1, "parity": 2, "ure": "1e-15", "mttr": "1d"}
    given |= {"host_rebuild_time": "2d", "host_outages": "4/y", "host_outage_time": "1h"}
    system = System(dump=read_ceph(shared / folder), **given)
    for without in (None, "", "hosts", "read_errors"):
        lower, upper = bounds(system, without)
        assert 0 < lower <= upper < 1.01 * lower
