"""Prepare a system for simulation, and settle whether its rebuilds share bandwidth.

A `Description` and the distributions of its times go in, and a `SystemConfig` comes out.
"""

import math
from typing import NamedTuple

import numpy as np

from exactrel.counting.placements.drive_maps import spans
from exactrel.montecarlo.core.clocks import (
    FAMILY,
    LOGNORMAL,
    MEAN,
    SHAPE,
    Clocks,
    Forms,
    clocks_of,
    seconds,
)
from exactrel.montecarlo.core.stopping import check_something_fails
from exactrel.montecarlo.core.system.arrays import system_arrays
from exactrel.montecarlo.core.system.groups import GroupList, PlacementRule
from exactrel.montecarlo.core.system.parts import Indices, PartArrays
from exactrel.montecarlo.simulate.system.backlog import DIGIT_BITS
from exactrel.montecarlo.simulate.system.bandwidth import Bandwidth
from exactrel.storage.description import Description
from exactrel.storage.groups import RandomGroups
from exactrel.support.errors import InputError, LimitError

MOST_SHARED_PARITY, MOST_SHARED_LOAD = 63 // DIGIT_BITS, 2


class SystemConfig(NamedTuple):
    """All that the simulation of a system reads."""

    parts: PartArrays
    clocks: Clocks
    groups: GroupList | PlacementRule
    bandwidth: Bandwidth | None
    """None for independent rebuilds."""
    unshared: str = ""
    """Why they are independent, if they would be shared by default."""

    @property
    def parity(self) -> int:
        """The most missing chunks that any group can survive."""
        return int(np.max(np.count_nonzero(self.groups.decoding, axis=-1))) - 1

    @property
    def longest_rebuild(self) -> float:
        """The longest mean rebuild of any class, with a log-normal one weighted by its length."""
        repairs = self.clocks[1::2]
        sigmas = np.where(repairs[:, FAMILY] == LOGNORMAL, repairs[:, SHAPE], 0)
        return float(np.max(repairs[:, MEAN] * np.exp(np.minimum(sigmas**2, 5))))


def _hosts_in(system: Description, parts: PartArrays) -> Indices:
    hosts = [(at, at + part.drives) for part, at in spans(system.hardware) if part.kind == "host"]
    firsts, ends = np.sort(np.hstack([np.zeros((2, 0), np.int64), *hosts]))
    within = np.searchsorted(ends, parts.ends, "right") - np.searchsorted(firsts, parts.firsts)
    return np.maximum(within, 0)


def _bandwidth(system: Description, parts: PartArrays) -> Bandwidth:
    groups, policy = system.groups, system.rebuild
    chunks, size, speed = system.chunks_per_drive, system.bytes_per_drive, policy.speed
    assert isinstance(groups, RandomGroups) and chunks and size and speed
    hosts, per_host = system.counts.get("host", 0), math.inf
    if policy.network and hosts > 1:
        per_host = seconds(policy.network / groups.code.data / speed)
    return Bandwidth(
        parts.drives,
        groups.code.data,
        groups.code.parity,
        float(chunks),
        seconds(size / chunks / speed),
        float(policy.detection_delay),
        hosts,
        per_host,
        _hosts_in(system, parts),
        policy.priority,
    )


def _beyond_sharing(system: Description, config: SystemConfig) -> str:
    """What keeps shared rebuilds from being simulated, if anything does."""
    if system.why_cramped:
        return f"with {system.why_cramped}"
    if config.parity > MOST_SHARED_PARITY:
        return f"with a `parity` over {MOST_SHARED_PARITY}"
    if (load := config.parts.unavailabilities.sum()) > MOST_SHARED_LOAD:
        return f"with over {MOST_SHARED_LOAD} under way on average, and here are {load:.3g}"
    return ""


def system_config(system: Description, forms: Forms) -> SystemConfig:
    """This raises InputError for bursts, and LimitError for shared rebuilds that are out of reach."""
    if system.bursts:
        raise InputError(
            f"`{system.bursts[0].option}` is not simulated; use verify, which samples bursts"
        )
    parts, classes, groups = system_arrays(system)
    check_something_fails(classes)
    config = SystemConfig(parts, clocks_of(classes, forms), groups, None)
    if not system.shares_bandwidth:
        return config
    if not (obstacle := _beyond_sharing(system, config)):
        return config._replace(bandwidth=_bandwidth(system, parts))
    unshared = f"shared rebuilds cannot be simulated {obstacle}"
    if system.rebuild.priority or system.rebuild.shared:
        option = "priority" if system.rebuild.priority else "rebuilds"
        raise LimitError(f"{unshared}; leave out `{option}`")
    return config._replace(unshared=f"{unshared}, so they are taken as independent")
