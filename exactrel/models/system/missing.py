"""The inputs that a `system` still needs for a number, so that one message can name them all."""

from exactrel.models.drives import NO_RATE, NO_SIZE
from exactrel.models.system.options import SystemOptions
from exactrel.storage.causes import PartLoss, PartOutage


def _lacks_hardware(options: SystemOptions) -> bool:
    if options.drives or options.structure or options.dump or options.layout:
        return False
    hosts = options.hosts or (options.racks and options.hosts_per_rack)
    if options.leaves_out_drives:
        return not (hosts or options.racks or options.datacenters)
    return not (hosts and options.drives_per_host)


def _times(options: SystemOptions) -> dict[str, str]:
    """A rate for the drives, a rebuild time for each part that fails, and a length for outages."""
    missing: dict[str, str] = {}
    in_bursts = {burst.kind for burst in options.burst + options.host_burst}
    for cause in options.make_causes(describes_drives=options.describes_drives):
        if isinstance(cause, PartOutage) and cause.rate is not None and cause.duration is None:
            missing[cause.time_option] = f"the length of {cause.words} (`{cause.time_option}`)"
        if not isinstance(cause, PartLoss) or options.structure:  # Its parts may have their own.
            continue
        lacks_rate = cause.is_required and cause.rate is None
        if lacks_rate:
            missing |= NO_RATE
        is_rebuilt = lacks_rate or cause.rate or cause.kind in in_bursts
        if is_rebuilt and cause.rebuild_time is None and not options.rebuild_speed:
            missing[cause.time_option] = (
                f"a {cause.kind}'s rebuild time (`{cause.time_option}`, or `rebuild_speed` and "
                "`drive_size`)"
            )
    return missing


def inputs(options: SystemOptions, has_parts_down: bool) -> dict[str, str]:
    """By option, the words that ask for it. The chance with parts down needs no rates."""
    knows_size = bool(options.drive_size or (options.dump and options.dump.has_sizes))
    missing = NO_SIZE if options.rebuild_speed and not knows_size else {}
    missing = missing | options._missing_for_reads(knows_size=knows_size)
    if has_parts_down:
        return missing
    if _lacks_hardware(options):
        missing = {"drives": "the hardware (`drives`, or `hosts` and `drives_per_host`)"} | missing
    return missing | _times(options)
