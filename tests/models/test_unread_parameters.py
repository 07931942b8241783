"""Every parameter that a model declares is read when its results are computed.

Some code reads all parameters, to copy, compare, check or show them. To tell it apart, each model
is given decoy parameters that it knows nothing of: any function that reads one is such code, and
what it reads does not count. Nor do checks, notes and assumptions.
"""

import contextlib
import copy
import sys
from collections import defaultdict
from dataclasses import make_dataclass
from pathlib import Path

import pytest

from exactrel import InputError, LimitError, Raid, read_ceph, read_log
from exactrel.authoring import Parameter, count, time
from exactrel.models import MODELS, model_class
from exactrel.models.common.code_names import NamedCode

SAVED = Path(__file__).parent.parent / "released" / "format-1"
DRIVES = {"afr": "2%", "mttr": "1d"}
CODE = {"data": 2, "parity": 1}
FIELD_DATA = {"failures": 3, "drive_days": 90000}
HOSTS = {"racks": 3, "hosts_per_rack": 2, "drives_per_host": 2}
CHECKS = ("_check", "_missing_")
DECOYS = ("decoy", "decoy_rival")
REBUILDS = {"afr": "2%", "drive_size": "1TB", "rebuild_speed": "50MB/s"}
CEPH = {"dump": read_ceph(SAVED / "ceph-report.json")}
HALL = CODE | DRIVES | {"drives": 9}
STRIPE = {"data": 2, "parity": 2, "mttr": "1h"}

CASES = {
    "system": [
        CODE | HOSTS | FIELD_DATA | {"mttr": "1d", "groups": 4},
        CODE | REBUILDS | {"drives": 6},
        CODE | HOSTS | {"groups": 4, "down": 2, "in_racks": 2},
        CEPH | {"mttf": "9y", "mttr": "1d"},
    ],
    "raid": [
        CODE | FIELD_DATA | {"mttr": "1d"},
        CODE | {"mttf": "9y", "mttr": "1d", "latent_errors": "1/y", "scrub": "1w"},
    ],
    "pool": [
        FIELD_DATA | {"vdev": "mirror:2", "mttr": "1d", "replacement_time": "3d", "missing": 1},
        REBUILDS | {"vdev": "mirror:2", "latent_errors": "1/y", "scrub": "1w"},
        {"vdev": "mirror:2", "mttf": "9y", "mttr": "1d"},
    ],
    "cluster": [
        {"nodes": 3, "drives_per_node": 2, "parity": 1}
        | dict.fromkeys(("node_mttf", "drive_mttf"), "9y")
        | dict.fromkeys(("node_mttr", "drive_mttr"), "1d")
    ],
    "kofn": [
        CODE | FIELD_DATA | {"window": "1d"},
        CODE | {"mttf": "9y", "window": "1d"},
        CODE | {"block_loss": "1%"},
    ],
    "chain": [
        {"transitions": [("up", "lost", "lam")], "loss": "lost", "parameters": {"lam": 1}},
        {"start": 1, "moves": lambda up: {up - 1: 1}, "loss": 0},
    ],
    "odf": [
        CODE | HOSTS | FIELD_DATA | {"mttr": "1d"},
        CODE | HOSTS | {"mttf": "9y", "mttr": "1d", "rack_mttf": "9y", "rack_mttr": "1d"},
        HALL | {"placement": "copyset", "scatter": 2},
        HALL | {"placement": "groups", "groups": 2},
    ],
    "brick": [FIELD_DATA | {"bricks": 6, "topology": "gplr", "cluster_size": 3}, {"bricks": 4}],
    "stripe": [
        STRIPE | {"node_mttf": "1y", "repair": "prioritised", "priority_mttr": "10min"},
        STRIPE | {"trace": read_log(SAVED / "outages.csv"), "cells": 2, "cell_mttr": "1d"},
    ],
    "lrc": [
        FIELD_DATA | {"code": "azure:4,2,1", "mttr": "1d"},
        {"blocks": 5, "tolerate": 1, "ratios": "0.5", "mttf": "9y", "mttr": "1d"},
    ],
    "ceph": [CEPH | FIELD_DATA | {"mttr": "1d"}, CEPH | {"mttf": "9y", "mttr": "1d", "down": 2}],
    "sections": [{"sections": [Raid(**CODE, **DRIVES)]}],
}
"""For each model, small inputs that between them lead to the code of every parameter."""

READ_ELSEWHERE = {
    "system": {"per_object"},
    "ceph": {"partial"},
    "pool": {"label", "faults", "remarks"},
}
"""No solver reads them, by design: they choose a target, lift a refusal, or are only shown."""


def extended(kind, **parameters):
    fields = [(name, Parameter, parameter) for name, parameter in parameters.items()]
    return make_dataclass(kind.__name__, fields, bases=(kind,), frozen=True, kw_only=True)


def compute_everything(model):
    for name in model.usual_results(model.measures()):
        with contextlib.suppress(InputError, LimitError):
            model.solve(name, digits=3)


def unread_parameters(kind, cases):
    probe = extended(
        kind, decoy=time("A decoy", default="1d", rivals=DECOYS[1:]), decoy_rival=time("Another")
    )
    # A copy holds only the parameters, and nothing that the checks have computed from them.
    models = [copy.copy(probe(**keywords)) for keywords in cases]
    read_by, get = defaultdict(set), Parameter.__get__

    def recording_get(parameter, model, owner=None):
        if isinstance(model, probe):
            read_by[sys._getframe(1).f_code].add(parameter.name)
        return get(parameter, model, owner)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Parameter, "__get__", recording_get)
        for model in models:
            compute_everything(model)
    counted = (
        names
        for function, names in read_by.items()
        if names.isdisjoint(DECOYS)
        and not any(f".{name}" in function.co_qualname for name in CHECKS)
    )
    # Other tests hold these names for `data` and `parity` to what they stand for.
    names = {"code", "replicas"} if issubclass(kind, NamedCode) else set()
    return kind.declared().keys() - set().union(names, *counted)


@pytest.mark.parametrize("name", MODELS)
def test_every_parameter_is_read(name):
    unread = unread_parameters(model_class(name), CASES[name])
    assert unread == READ_ELSEWHERE.get(name, set()), "if some input reads it, add that to CASES"


@pytest.mark.parametrize("name", MODELS)
def test_a_parameter_that_nothing_reads_is_found(name):
    careless = extended(model_class(name), fans=count("Spare fans", default=1))
    assert "fans" in unread_parameters(careless, CASES[name][:1])


def test_checking_and_mentioning_a_parameter_is_not_reading_it():
    class Careless(extended(Raid, spares=count("Spare drives", default=1))):
        def _check(self):
            if self.spares > self.parity:
                raise InputError("there are too many `spares`")

        def assumptions(self):
            return [f"there are {self.spares} spares"]

    assert unread_parameters(Careless, CASES["raid"]) == {"spares"}
