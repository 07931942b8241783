"""A system is described once, and a cause is one object."""

import ast
import pickle
from dataclasses import dataclass, fields, is_dataclass, replace
from inspect import get_annotations
from pathlib import Path

import exactrel
from exactrel import System
from exactrel.arithmetic.numbers import Rationals
from exactrel.counting.system import solver_for
from exactrel.models.parameters import Parameter, time, value_of, yearly_rate
from exactrel.storage import causes, description, groups, rebuilds
from exactrel.storage.causes import PartLoss
from exactrel.storage.description import INDEPENDENT_REBUILDS
from exactrel.storage.hardware import Part
from tests.models.system.listing import structure

GIVEN = {"data": 1, "parity": 1, "afr": "2%", "mttr": "1d", "placement": "partitioned"}


def plain(value):
    """As nested tuples, which compare by value."""
    if isinstance(value, Part):
        return value.kind, value.stated, plain(value.children)
    if is_dataclass(value):
        return type(value), *(plain(getattr(value, field.name)) for field in fields(value))
    return tuple(map(plain, value)) if isinstance(value, tuple) else value


def test_flags_and_a_structure_give_the_same_description():
    by_flags = System(racks=2, hosts_per_rack=2, drives_per_host=3, **GIVEN).description
    by_structure = System(structure=structure([[3, 3], [3, 3]]), **GIVEN).description
    assert plain(by_flags) == plain(by_structure)


def test_a_solver_needs_nothing_but_the_description():
    system = System(hosts=2, drives_per_host=3, **GIVEN)
    solver = solver_for(pickle.loads(pickle.dumps(system.description)))
    rate = solver.event_rate("", Rationals()).upper
    # Six drives, each fatal while its twin is down; a cycle is 50 years and a day.
    assert rate * (50 * 365 + 1) ** 2 == 6 * 365


def test_assumptions_have_identifiers_that_survive_a_worker():
    system = System(hosts=2, drives_per_host=3, latent_errors="1/y", scrub="inf", **GIVEN)
    identifiers = [each.identifier for each in pickle.loads(pickle.dumps(system.assumptions()))]
    assert INDEPENDENT_REBUILDS in identifiers and len(set(identifiers)) == len(identifiers)


@dataclass(frozen=True, kw_only=True)
class WithSites(System):
    site_afr: Parameter = yearly_rate("How often a data centre is lost")
    site_time: Parameter = time("The time to rebuild one")

    def make_causes(self, **context):
        sites = PartLoss(
            name="sites", words="lost sites", kind="datacenter", rate=value_of(self.site_afr),
            rebuild_time=value_of(self.site_time), rate_option="site_afr", time_option="site_time",
            advice="give `site_afr`",
        )  # fmt: skip
        others = (c for c in super().make_causes(**context) if c.name != "datacenters")
        return (*others, sites)


def test_one_more_object_makes_a_whole_cause():
    def layout(kind):
        return {"drives": {"a": {kind: "x"}, "b": {kind: "y"}}, "groups": [["a", "b"]]}

    rates = GIVEN | {"placement": None}
    silent = WithSites(layout=layout("datacenter"), site_time="9d", **rates)
    assert "lost sites" in silent.summary()[-1]
    assert "`site_time` has no effect on the risk, without `site_afr`" in silent.notes()
    sites = replace(silent, site_afr="5%")
    hosts = System(layout=layout("host"), host_afr="5%", host_rebuild_time="9d", **rates)
    assert sites.mtble(exact=True).exact == hosts.mtble(exact=True).exact
    assert sites.solve("nines_without[sites]").value == hosts.solve("nines_without[hosts]").value
    assert sites.summary()[1].startswith("Lost sites matter most")


def unread_fields(*classes):
    """Those that no code in the package takes from an object."""
    package = Path(exactrel.__file__).parent
    nodes = (
        node
        for path in package.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    )
    read = {n.attr for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Load)}
    return {name for kind in classes for name in get_annotations(kind) if name not in read}


def test_an_option_is_not_merely_copied_into_the_description():
    @dataclass(frozen=True)
    class Careless(rebuilds.RebuildPolicy):
        throttle_at_night: bool = False

    modules = causes, description, groups, rebuilds
    classes = [
        c for m in modules for c in vars(m).values() if isinstance(c, type) and is_dataclass(c)
    ]
    assert unread_fields(Careless, *classes) == {"throttle_at_night"}
