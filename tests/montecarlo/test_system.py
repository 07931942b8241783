import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from exactrel import read_ceph, read_structure, simulate, verify
from exactrel.counting.loss_rate.base import Interval
from exactrel.counting.loss_rate.one_code import OneCodeSolver
from exactrel.models.system import System
from exactrel.montecarlo.core.system.arrays import system_arrays
from exactrel.montecarlo.core.system.loss_probability import random_loss
from exactrel.montecarlo.verify.system import importance_sampling, karp_luby, sampling
from exactrel.storage.tolerance import Tolerance
from tests.oracles import close, encloses

DRIVES = {"afr": "1.5%", "mttr": "1d"}
HOSTS = {"host_afr": "5%", "host_rebuild_time": "4h"}
RACKS = {"rack_afr": "0.1%", "rack_rebuild_time": "2d"}
ERRORS = {"drive_size": "20TB", "ure": 1e-15}
BUSY = {"afr": "100%", "mttr": "10d", "host_afr": "30%", "host_rebuild_time": "6d"}
BUSY_RACKS = BUSY | {"rack_afr": "10%", "rack_rebuild_time": "20d"}
FIXED = {"placement": "partitioned"}
TREE = {"racks": 3, "hosts": 6, "drives": 24}
ENCLOSURES = (
    "--hosts 8 --drives-per-host 12 --data 6 --parity 2 --placement partitioned "
    "--afr 1.5% --mttr 1d --host-afr 5% --host-rebuild-time 4h"
)
UNEVEN = """format = 1
components = [
    {name = "a", kind = "rack", count = 2, mttf = "40y", mttr = "9d"},
    {name = "big", kind = "host", parent = "a", count = 2, mttf = "3y"},
    {name = "old", kind = "drive", parent = "big", count = 5, mttf = "0.5y"},
    {name = "new", kind = "drive", parent = "big", count = 2},
    {name = "small", kind = "host", count = 3},
    {name = "few", kind = "drive", parent = "small", count = 2, mttr = "20d"},
]
"""


def every_group(domains, width):
    """With its chance."""
    each, extra = divmod(width, len(domains))
    for fuller in itertools.combinations(range(len(domains)), extra):
        picks = [
            list(itertools.combinations(d, each + (i in fuller))) for i, d in enumerate(domains)
        ]
        chance = 1 / math.comb(len(domains), extra) / math.prod(map(len, picks))
        for pick in itertools.product(*picks):
            yield frozenset(itertools.chain(*pick)), chance


def small(domain):
    model = System(
        racks=2, hosts=4, drives=10, data=3, parity=2, groups=3, failure_domain=domain, **BUSY_RACKS
    )
    parts, _, rule = system_arrays(model.description)
    domains = [range(*ends) for ends in itertools.pairwise(rule.domain_starts)]
    assert len(domains) == {"drive": 10, "host": 4, "rack": 2}[domain]
    return parts, rule._replace(read_error=0.25), dict(every_group(domains, 5))


@pytest.mark.parametrize("domain", ["drive", "host", "rack"])
def test_groups_are_drawn_with_their_chances(domain):
    _, rule, groups = small(domain)
    draws = 40_000
    seen = Counter(map(frozenset, rule.members(draws, np.random.default_rng(1)).tolist()))
    assert set(seen) == set(groups)
    misfit = sum((seen[g] - draws * p) ** 2 / (draws * p) for g, p in groups.items())
    assert misfit < len(groups) + 4 * math.sqrt(2 * len(groups))


@pytest.mark.slow
@pytest.mark.parametrize("domain", ["drive", "host", "rack"])
def test_the_probability_of_a_loss_is_that_over_all_groups(domain):
    parts, rule, groups = small(domain)
    random, under = np.random.default_rng(2), list(map(range, parts.firsts, parts.ends))
    for _ in range(300):
        failing, *down = random.permutation(len(under))[: random.integers(1, 6)]
        gone, one = {drive for part in down for drive in under[part]}, 0
        for group, chance in groups.items():
            before, after = len(group & gone), len(group & {*gone, *under[failing]})
            one += chance * ((before <= 2 < after) + 0.25 * (before < 2 == after))
        found = random_loss(parts, rule, np.array(sorted(down), np.int64), failing)
        assert found == pytest.approx(1 - (1 - one) ** 3, rel=1e-9, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("nines", "options"),
    [
        (6, {"hosts": 8, "drives": 96, "data": 6, "parity": 2, **FIXED, **HOSTS}),
        (12, {"hosts": 10, "drives": 4000, "data": 6, "parity": 4, **FIXED, **HOSTS}),
        (18, {"hosts": 20, "drives": 2600, "data": 14, "parity": 6, **FIXED, **HOSTS}),
        (6, {"drives": 100, "data": 6, "parity": 2, "groups": 500}),
        (12, {"drives": 100, "data": 6, "parity": 4, "groups": 5000}),
        (18, {"drives": 100, "data": 6, "parity": 6, "groups": 500, **ERRORS}),
    ],
)
def test_intervals_cover_at_their_stated_rate(nines, options, monkeypatch):
    for sampler in (karp_luby, importance_sampling):
        monkeypatch.setattr(sampler, "MOST_SAMPLES", 150)
    monkeypatch.setattr(sampling, "LEAST_EVENTS", 100)
    model, runs = System(**options, **DRIVES), 50
    truth = model.mtble()
    assert not truth.bound
    assert abs(math.log10(truth.value) - nines) < 1.5
    estimates = [verify(model, seed=seed, rel_error="20%")["mtble"] for seed in range(runs)]
    hits = sum(encloses(estimate, truth.value) for estimate in estimates)
    assert hits > 0.95 * runs - 3 * math.sqrt(runs * 0.95 * 0.05)
    errors = np.array(
        [math.log(e.value / truth.value) / math.log(e.upper / e.value) for e in estimates]
    )
    assert 0.7 < 1.96 * math.sqrt(np.mean(errors**2)) < 1.3  # Neither too narrow nor too wide.
    assert abs(1.96 * errors.mean()) < 3.5 / math.sqrt(runs)


@pytest.mark.slow
@pytest.mark.parametrize("placement", [FIXED, {"groups": 40}, {}], ids=str)
@pytest.mark.parametrize("domain", ["drive", "host", "rack"])
def test_every_placement_and_domain_agrees(placement, domain):
    options = TREE | placement | DRIVES | HOSTS | RACKS | ERRORS
    model = System(data=3, parity=3, failure_domain=domain, **options)
    estimate = verify(model, rel_error="4%")["mtble"]
    assert estimate.agrees
    assert close(estimate, model.mtble(), 0.07)


@pytest.fixture(params=["structure", "code", "mapping"])
def unusual(request, examples, tmp_path):
    if request.param == "structure":
        (path := tmp_path / "uneven.toml").write_text(UNEVEN)
        return System(structure=read_structure(path), data=2, parity=2, groups=25, **BUSY)
    if request.param == "code":
        return System(hosts=7, drives=14, code="azure:4,2,1", **FIXED, **BUSY, **ERRORS)
    return System(dump=read_ceph(examples / "ceph"), **BUSY, **ERRORS)


@pytest.mark.slow
def test_structures_codes_and_mappings_agree(unusual):
    checked = verify(unusual, rel_error="5%")["mtble"]
    assert checked.agrees
    assert close(simulate(unusual, rel_error="6%")["mtble"], checked.value, 0.12)


def mtble_by_enumeration(groups):
    """In years, for 2+1 groups on three hosts of three drives each, with the times of BUSY."""
    parts = [({drive}, 1.0, 10 / 365) for drive in range(9)]
    parts += [({*range(first, first + 3)}, 1 / 0.3, 6 / 365) for first in (0, 3, 6)]
    rate = 0
    for downs in itertools.product((False, True), repeat=len(parts)):
        state = list(zip(parts, downs))
        chance = math.prod((mttr if d else mttf) / (mttf + mttr) for (_, mttf, mttr), d in state)
        gone = {drive for (drives, _, _), down in state if down for drive in drives}
        whole = [group for group in map(set, groups) if len(group & gone) <= 1]
        for (drives, mttf, _), down in state:
            if not down and any(len(group & (gone | drives)) > 1 for group in whole):
                rate += chance / mttf
    return 1 / rate


@pytest.mark.slow
@pytest.mark.parametrize(
    "groups",
    [
        [[7, 0, 5], [1, 2, 8], [3, 4, 6]],
        [[7, 0, 5], [1, 2, 8], [3, 4, 6], [0, 5, 2], [1, 3, 7]],
    ],
    ids=["disjoint", "overlapping"],
)
def test_a_layout_agrees_by_every_method(groups):
    """Some groups have two chunks on one host, so the answer depends on which drives they list."""
    layout = {
        "format": 1,
        "drives": {f"d{drive}": {"host": f"h{drive // 3}"} for drive in range(9)},
        "groups": [[f"d{drive}" for drive in group] for group in groups],
    }
    model = System(layout=layout, data=2, parity=1, **BUSY)
    solved, checked = model.mtble(), verify(model, rel_error="2%")["mtble"]
    truth = mtble_by_enumeration(groups)
    assert solved.lower <= truth <= solved.upper
    assert close(checked, truth, 0.035)
    assert (checked.agrees, checked.method) == (True, "Karp-Luby sampling")
    for method, name in [("plain", "event simulation"), ("rare", "Karp-Luby sampling")]:
        estimate = simulate(model, method=method, rel_error="2%", jobs=1)["mtble"]
        assert estimate.method == name
        assert close(estimate, truth, 0.035)


@pytest.mark.slow
def test_a_million_drives_agree():
    model = System(
        hosts=40_000, drives_per_host=25, data=17, parity=3, groups=10**7, afr="1%", mttr="4h"
    )
    assert verify(model, rel_error="5%")["mtble"].agrees


@pytest.mark.slow
@pytest.mark.parametrize("placement", [FIXED, {"groups": 40}], ids=str)
def test_a_solver_that_miscounts_read_errors_is_caught(placement, monkeypatch):
    risk = Tolerance._risk

    def spoiled(self, before, after):
        right = risk(self, before, after)
        return right._replace(exposed=right.exposed * 9 / 10)

    monkeypatch.setattr(Tolerance, "_risk", spoiled)
    model = System(drives=24, data=6, parity=2, **placement, **DRIVES, **ERRORS)
    assert verify(model, rel_error="2%")["mtble"].agrees is False


@pytest.mark.slow
@pytest.mark.parametrize(
    ("least", "most", "status"), [("0.5", "2", 0), ("1.05", "2", 1), ("0.5", "0.95", 1)]
)
def test_bounds_must_enclose_the_estimate(cli, least, most, status, monkeypatch):
    rate = OneCodeSolver.event_rate

    def bounded(self, without, numbers):
        exact = rate(self, without, numbers).upper
        return Interval(*(exact * numbers.of(Fraction(factor)) for factor in (least, most)))

    monkeypatch.setattr(OneCodeSolver, "event_rate", bounded)
    monkeypatch.setattr(OneCodeSolver, "rate_is_exact", lambda self: False)
    run = cli("verify system", ENCLOSURES)
    assert (run.status, "lower bound" in run.out) == (status, True)


@pytest.mark.slow
def test_command(cli):
    report = cli.json("verify system", ENCLOSURES, "--seed 5 --unit d")
    result = report["results"]["mtble"]
    assert report["agrees"]
    assert close(result["value"], 2053984.951073 * 365, 0.02)
    assert close(result["upper"], result["value"], 0.0101)
    assert cli.json("verify system", ENCLOSURES, "--seed 5 --unit d") == report
    assert not cli.json("verify system", ENCLOSURES, "--rel-error 0.001% --max-time 0.01s")[
        "complete"
    ]


def test_a_system_in_which_nothing_fails(cli):
    options = "system --drives 6 --data 2 --parity 1 --afr 0% --mttr 1d"
    assert cli.json("verify", options)["agrees"]
    assert "nothing ever fails" in cli.refusal("simulate", options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "repair_time"),
    [
        (FIXED | {"failure_domain": "host"}, "fixed"),
        (FIXED | {"failure_domain": "rack"}, "lognormal:1"),
        ({"groups": 12, "failure_domain": "drive"}, "fixed"),
        ({"groups": 12, "failure_domain": "rack"}, "exponential"),
        ({"failure_domain": "host"}, "fixed"),
    ],
)
def test_only_the_mean_times_matter(options, repair_time):
    model = System(data=3, parity=3, **TREE, **options, **BUSY_RACKS, **ERRORS)
    run = simulate(model, lifetime="weibull:2", repair_time=repair_time, rel_error="4%")
    assert run.complete
    assert close(run["mtble"], model.mtble(), 0.065)


@pytest.mark.slow
def test_short_runs_start_in_the_steady_state():
    model = System(drives=30_000, data=2, parity=1, mttf="20d", mttr="2d", **FIXED)
    estimate = simulate(model, lifetime="weibull:3", duration="16d")["mtble"]
    assert close(estimate, model.mtble(), 0.1)


@pytest.mark.slow
def test_a_seed_gives_the_same_result_on_any_number_of_workers():
    model = System(data=3, parity=3, groups=12, **TREE, **BUSY_RACKS)
    runs = [
        repr(simulate(model, duration="1000y", seed=seed, jobs=jobs).results)
        for seed, jobs in [(7, 1), (7, 3), (8, 3)]
    ]
    assert runs[0] == runs[1] != runs[2]
