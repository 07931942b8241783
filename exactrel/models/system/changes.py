"""The single changes that `system` offers for its what-if table."""

import math
from collections.abc import Iterator
from fractions import Fraction

from exactrel.arithmetic.quantities import scaled_text
from exactrel.models.base import Change
from exactrel.models.common.changes import changes_of_drives, drive_on_shelf
from exactrel.models.system.bursts import scaled
from exactrel.models.system.options import SystemOptions
from exactrel.models.system.remarks import NOTABLE_SHARING
from exactrel.storage.description import Description
from exactrel.storage.groups import FixedGroups, RandomGroups, TwoLevelGroups
from exactrel.support.phrases import plural


def _with_hosts(options: SystemOptions, system: Description, hosts: int) -> dict[str, object]:
    """The options for so many hosts like the present ones, with the same data and racks."""
    counts = system.counts
    found: dict[str, object] = {"hosts": hosts, "drives": None, "hosts_per_rack": None}
    if not options.leaves_out_drives:
        found["drives_per_host"] = -(-counts["drive"] // counts["host"])
    if options.drive_size:
        found["fill"] = scaled_text(options.fill, Fraction(counts["host"], hosts))
    return found | {"racks": counts.get("rack")}


def _more_parity(options: SystemOptions, system: Description) -> Iterator[Change]:
    groups = system.groups
    if options.data is None or options.parity is None or options.dump or options.layout:
        return
    if isinstance(groups, RandomGroups) or options.data > 1:
        # Fixed groups keep their width, since a wider one would not divide the same drives.
        data = options.data if isinstance(groups, RandomGroups) else options.data - 1
        words = f"one more parity: {data}+{options.parity + 1}"
        yield Change(words, True, {"data": data, "parity": options.parity + 1})
    elif isinstance(groups, FixedGroups) and not options.structure:
        width = groups.code.width
        wider: dict[str, object] = {"parity": options.parity + 1}
        for name in ("drives", "hosts", "racks", "datacenters"):
            if (count := getattr(options, name)) and not count % width:
                wider[name] = count // width * (width + 1)
        yield Change(f"one more parity: {plural(width + 1, 'replica')}", True, wider)


def _more_hosts(options: SystemOptions, system: Description) -> Iterator[Change]:
    groups, hosts = system.groups, system.counts.get("host")
    if not hosts or options.structure or not isinstance(groups, RandomGroups):
        return
    step = system.counts.get("rack", 1)  # So that the racks stay equal.
    more = hosts + step * math.ceil(hosts / 4 / step)
    if groups.domain == "host":
        more = max(more, groups.code.width + 1)
    words = f"more hosts: {more:,} for the same data"
    yield Change(words, True, _with_hosts(options, system, more))


def _shared_bandwidth(options: SystemOptions, system: Description) -> Iterator[Change]:
    """The floor takes rebuilds as independent, so their sharing stands in as a slowdown."""
    factor, parity = system.sharing_factor, system.groups.parity
    if factor < NOTABLE_SHARING or isinstance(system.groups, TwoLevelGroups):
        return
    logarithm = math.log(factor.numerator) - math.log(factor.denominator)
    slowdown = Fraction(f"{math.exp(logarithm / parity):.2g}")
    times = [cause.time_option for cause in system.losses.values() if cause.rebuild_time]
    slower = {name: scaled_text(getattr(options, name), slowdown) for name in times}
    for name in ("rebuild_speed", "network"):
        if bandwidth := getattr(options, name):
            slower[name] = scaled_text(bandwidth, 1 / slowdown)
    if slower and slowdown > 1:
        yield Change(
            f"rebuilds share bandwidth, taken as {float(slowdown):g} times as slow", False, slower
        )


def _more_bursts(options: SystemOptions) -> Iterator[Change]:
    given = {"burst": options.burst, "host_burst": options.host_burst}
    twice = {name: [scaled(b, Fraction(2)) for b in some] for name, some in given.items() if some}
    if any(burst.rate for burst in options.burst + options.host_burst):
        yield Change("bursts twice as often", False, twice)


def of_system(options: SystemOptions, system: Description) -> Iterator[Change]:
    """A shorter wait, more parity, hosts or scrubs; and more failures, bursts or sharing."""
    if "drive" in system.rebuilt and system.wait_for("drive"):
        yield from drive_on_shelf(options.replacement_time)
    yield from _more_parity(options, system)
    yield from _more_hosts(options, system)
    yield from changes_of_drives(options, system.drive_size is not None)
    yield from _more_bursts(options)
    yield from _shared_bandwidth(options, system)
