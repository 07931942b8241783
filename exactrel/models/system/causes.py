"""The causes of failure of a system: their options, and the object that each one makes.

To add a cause whose effect exists already, declare its options here and list it in `make_causes`. Its
result `nines_without[NAME]`, its checks, warnings and wording all follow from that object.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

from exactrel.arithmetic.quantities import Quantity
from exactrel.models.common.read_errors import ReadErrorOptions
from exactrel.models.drives import RepairedDrives
from exactrel.models.parameters import Parameter, time, value_of, yearly_rate
from exactrel.models.system.bursts import burst_option
from exactrel.storage.bursts import BurstProcess, Bursts
from exactrel.storage.causes import DRIVES, Cause, PartLoss, PartOutage

LOSSES, OUTAGES = "Hosts, racks and data centres that are destroyed", "Outages, which lose no data"
REBUILDS, WAITS = "Rebuilds", "New hardware, where there is no room to rebuild without it"
_LARGER_PARTS = {"host": "hosts", "rack": "racks", "datacenter": "data centres"}


def _wait(help: str) -> Parameter[Any]:
    return time(help, zero=True, topic=WAITS)


@dataclass(frozen=True, kw_only=True)
class CauseOptions(ReadErrorOptions, RepairedDrives):
    host_afr: Parameter[Quantity | None] = yearly_rate(
        "How often a host is lost with all its data, such as 0.5%", topic=LOSSES
    )
    rack_afr: Parameter[Quantity | None] = yearly_rate("The same for a rack", topic=LOSSES)
    datacenter_afr: Parameter[Quantity | None] = yearly_rate(
        "The same for a data centre", topic=LOSSES
    )
    host_rebuild_time: Parameter[Quantity | None] = time(
        "Instead of deriving it: the time to rebuild a host", topic=REBUILDS
    )
    rack_rebuild_time: Parameter[Quantity | None] = time("The same for a rack", topic=REBUILDS)
    datacenter_rebuild_time: Parameter[Quantity | None] = time(
        "The same for a data centre", topic=REBUILDS
    )

    burst: Parameter[tuple[BurstProcess, ...]] = burst_option(
        "drive",
        "Drives that are destroyed together, and how often: 3@0.1/y or 0.5%@1/y in the whole "
        "system, or 2@0.01/y/host in each host or rack; repeat for more",
    )
    host_burst: Parameter[tuple[BurstProcess, ...]] = burst_option(
        "host", "Hosts that are destroyed together, such as 1%@1/y or 2@0.01/y/rack"
    )

    replacement_time: Parameter[Quantity | None] = _wait("The wait for a new drive, such as 3d")
    host_replacement_time: Parameter[Quantity | None] = _wait("The same for a host, such as 14d")
    rack_replacement_time: Parameter[Quantity | None] = _wait("The same for a rack")
    datacenter_replacement_time: Parameter[Quantity | None] = _wait("The same for a data centre")

    host_outages: Parameter[Quantity | None] = yearly_rate(
        "How often a host is down for a while, such as 2/y", rare=False, topic=OUTAGES
    )
    host_outage_time: Parameter[Quantity | None] = time("For how long", topic=OUTAGES)
    rack_outages: Parameter[Quantity | None] = yearly_rate(
        "How often a rack is", rare=False, topic=OUTAGES
    )
    rack_outage_time: Parameter[Quantity | None] = time("For how long", topic=OUTAGES)
    datacenter_outages: Parameter[Quantity | None] = yearly_rate(
        "How often a data centre is", rare=False, topic=OUTAGES
    )
    datacenter_outage_time: Parameter[Quantity | None] = time("For how long", topic=OUTAGES)

    def _loss_of(self, kind: str) -> PartLoss:
        rate, rebuild, wait = f"{kind}_afr", f"{kind}_rebuild_time", f"{kind}_replacement_time"
        return PartLoss(
            name=f"{kind}s",
            words=f"lost {_LARGER_PARTS[kind]}",
            kind=kind,
            rate=value_of(getattr(self, rate)),
            rebuild_time=value_of(getattr(self, rebuild)),
            replacement_time=value_of(getattr(self, wait)),
            rate_option=rate,
            time_option=rebuild,
            wait_option=wait,
            advice=f"give `{rate}`",
        )

    def continuous(self) -> dict[str, Callable[[Fraction], Any]]:
        def more_often(burst: BurstProcess, factor: Fraction) -> Any:
            given = list(getattr(self, burst.option))
            given[given.index(burst)] = replace(burst, rate=(burst.rate or 0) * factor)
            return replace(self, **{burst.option: given})

        bursts = (burst for burst in self.burst + self.host_burst if burst.rate)
        return super().continuous() | {f"{b.option}[{b}]": partial(more_often, b) for b in bursts}

    def _outages_of(self, kind: str) -> PartOutage:
        rate, duration = f"{kind}_outages", f"{kind}_outage_time"
        return PartOutage(
            name=rate,
            words=f"outages of {_LARGER_PARTS[kind]}",
            kind=kind,
            rate=value_of(getattr(self, rate)),
            duration=value_of(getattr(self, duration)),
            rate_option=rate,
            time_option=duration,
            usual_duration="30min" if kind == "host" else "1h",
        )

    def make_causes(self, *, describes_drives: bool) -> tuple[Cause, ...]:
        """Every cause, in the order in which an answer names them.

        Drives need a rate, unless nothing is said of them and some other part has one.
        """
        larger_parts = tuple(map(self._loss_of, _LARGER_PARTS))
        drives = PartLoss(
            name=DRIVES,
            words="failing drives",
            kind="drive",
            rate=self.failures_per_second,
            rebuild_time=value_of(self.mttr),
            replacement_time=value_of(self.replacement_time),
            rate_option="afr",
            time_option="mttr",
            wait_option="replacement_time",
            advice="give `afr`, `mttr` and `drives_per_host`",
        )
        is_silent = not describes_drives and drives.rate is None and drives.rebuild_time is None
        others_fail = self.host_burst or any(cause.rate is not None for cause in larger_parts)
        if not is_silent or self.burst or not others_fail:
            drives = replace(drives, is_required=True)
        bursts = Bursts(given=self.burst + self.host_burst)
        outages = map(self._outages_of, _LARGER_PARTS)
        return (drives, self.read_errors, *larger_parts, bursts, *outages)
