"""`verify` of a system with bursts, against reference values and a listing of every state."""

import math

import numpy as np
import pytest

from exactrel import Section, Sections, System, simulate, verify
from exactrel.montecarlo.verify.system import sampling, shock_sampling
from exactrel.support.errors import InputError, LimitError
from tests.models.system.burst_listing import BurstListing
from tests.models.system.listing import structure
from tests.models.system.test_burst_listing import REFERENCES

LARGE = {"drives": 1000, "data": 8, "parity": 3, "groups": 5000, "afr": "1.5%", "mttr": "1d"}
TREE = {"structure": structure([[2, 2], [2, 2]])}
UNEVEN = {"structure": structure([[3, 1], [2], [1, 1]])}
LAYOUT = {
    "format": 1,
    "drives": {f"d{i}": {"host": f"h{i // 2}", "rack": f"r{i // 4}"} for i in range(8)},
    "groups": [[f"d{i}" for i in row] for row in ("0246", "1357", "0147", "2356", "0257")],
}
PLACEMENTS = {
    "fixed": TREE | {"placement": "partitioned", "failure_domain": "host"},
    "random": UNEVEN | {"groups": 5, "failure_domain": "host"},
    "nested": TREE | {"groups": 5, "failure_domain": "rack,host"},
    "every": UNEVEN | {"failure_domain": "drive"},
    "listed": {"layout": LAYOUT},
}
CODE = {"data": 1, "parity": 3, "mttr": "1d"}
HOSTS = {"host_afr": "1%", "host_rebuild_time": "2d"}
CAUSES = {
    "with lone failures": {"afr": "2%", "burst": "2@0.01/y/host"},
    "only bursts": {"afr": "0/y", "burst": ["2@0.01/y/rack", "0.01%@1/y"]},
    "all causes": HOSTS
    | {"afr": "2%", "ure": 1e-17, "drive_size": "1TB", "burst": ["3@1e-4/y", "1%@0.1/y/rack"]}
    | {"host_burst": "0.1%@1/y"},
    "often down": HOSTS | {"afr": "9/y", "burst": "30%@200/y", "host_burst": "1@30/y/rack"},
}


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(shock_sampling, "MOST_SAMPLES", 2000)
    monkeypatch.setattr(shock_sampling, "PROPOSALS", 1000)
    monkeypatch.setattr(sampling, "LEAST_EVENTS", 100)


def deviations(estimate, truth):
    """By how many standard errors it is off."""
    half_width = math.log(estimate.upper / estimate.value)
    return 1.96 * math.log(float(estimate) / float(truth)) / half_width


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "mtble"), [*REFERENCES, (LARGE | {"burst": "0.5%@1/y"}, 907.6221391573)]
)
def test_reference_values(options, mtble):
    run = verify(System(**options), max_time="10min")
    assert run.complete
    assert run["mtble"].agrees
    assert abs(deviations(run["mtble"], mtble)) < 3.5


@pytest.mark.slow
@pytest.mark.parametrize("causes", CAUSES)
@pytest.mark.parametrize("placement", PLACEMENTS)
def test_against_the_listing(placement, causes):
    model = System(**CODE, **PLACEMENTS[placement], **CAUSES[causes])
    estimate = verify(model, rel_error="2%")["mtble"]
    assert estimate.agrees
    assert abs(deviations(estimate, 1 / BurstListing(model).event_rate())) < 3.5


@pytest.mark.slow
@pytest.mark.parametrize("placement", ["fixed", "random", "listed"])
def test_outages_keep_the_bursts_own_times(placement):
    options = {"afr": "2%", "burst": "2@1/y", "host_outages": "3/y", "host_outage_time": "1h"}
    options |= {"drive_size": "20TB", "rebuild_speed": "50MB/s", "min_chunks": 2}
    model = System(data=1, parity=3, **PLACEMENTS[placement], **options)
    estimate = verify(model, rel_error="2%")["outage_rate"]
    assert estimate.agrees
    assert abs(deviations(estimate, BurstListing(model).outage_rate())) < 3.5


@pytest.mark.slow
@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize(
    ("placement", "causes"),
    [("fixed", "with lone failures"), ("random", "only bursts"), ("listed", "all causes")],
)
def test_intervals_cover_at_their_stated_rate(placement, causes):
    model, runs = System(**CODE, **PLACEMENTS[placement], **CAUSES[causes]), 60
    truth = 1 / BurstListing(model).event_rate()
    estimates = (verify(model, seed=seed, rel_error="10%")["mtble"] for seed in range(runs))
    errors = np.array([deviations(estimate, truth) for estimate in estimates])
    assert np.sum(abs(errors) < 1.96) > 0.95 * runs - 3 * math.sqrt(runs * 0.95 * 0.05)
    assert 0.7 < math.sqrt(np.mean(errors**2)) < 1.3  # Neither too narrow nor too wide.
    assert abs(errors.mean()) < 3.5 / math.sqrt(runs)


@pytest.mark.slow
@pytest.mark.parametrize("wrong", [(), "2@0.011/y/host", "2@0.009/y/host"])
def test_a_wrong_solved_value_is_caught(wrong, monkeypatch):
    options = REFERENCES[0][0]
    solved = System(**options | {"burst": wrong}).mtble()
    monkeypatch.setattr(System, "solve", lambda *arguments, **keywords: solved)
    assert verify(System(**options))["mtble"].agrees is False


@pytest.mark.slow
def test_a_search_that_is_cut_short_checks_nothing():
    with pytest.raises(LimitError, match="ran out in the trial rounds"):
        verify(System(**REFERENCES[0][0]), max_time="1e-6s")


@pytest.mark.parametrize("method", ["auto", "plain", "rare"])
@pytest.mark.parametrize("option", ["burst", "host_burst"])
def test_simulate_refuses_bursts(option, method):
    model = System(**CODE, **PLACEMENTS["fixed"], **HOSTS, afr="2%", **{option: "2@1/y"})
    with pytest.raises(InputError, match=f"{option}.* is not simulated; use verify"):
        simulate(model, method=method)


def test_simulate_refuses_a_section_with_bursts():
    with pytest.raises(InputError, match="can be simulated as a section"):
        simulate(Sections(sections=[Section(System(**REFERENCES[0][0]))]))
