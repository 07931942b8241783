"""What an answer says of a system: what it assumes and leaves out, and which options do nothing."""

from exactrel.arithmetic.quantities import SECONDS
from exactrel.models.common.remarks import doubtful_read_errors, slow_repair, without_effect
from exactrel.models.common.wording import rough_time, two_digits
from exactrel.models.system import bursts, room
from exactrel.models.system.options import SystemOptions
from exactrel.storage.causes import Cause, IdleOptions, PartOutage
from exactrel.storage.description import INDEPENDENT_PARTS, INDEPENDENT_REBUILDS, Description
from exactrel.storage.groups import TwoLevelGroups
from exactrel.support.assumptions import Assumption

NOTABLE_SHARING = 1.05
USUAL_DETECTION = 600
"""The seconds that Ceph waits, by default, before it rebuilds a drive that is down."""


def _silent_causes(system: Description) -> list[Cause]:
    return [cause for cause in system.causes if cause.is_left_out(system.setting)]


def left_out(system: Description) -> list[Cause]:
    """The causes of loss, and the waits for new hardware, of which nothing is said."""
    return [*_silent_causes(system), *room.left_out(system)]


def _independent_rebuilds(system: Description) -> Assumption:
    text = "a part is wholly down until its rebuild ends, and rebuilds do not slow each other"
    if (factor := system.sharing_factor) >= NOTABLE_SHARING:
        text += (
            "; if they share bandwidth with no priority, the risk can be up to about "
            f"{two_digits(factor)} times as high"
        )
    return Assumption(INDEPENDENT_REBUILDS, text)


def assumptions(system: Description) -> list[Assumption]:
    """All that the results which rest on rates take for granted."""
    independent = "parts are destroyed independently; in the long run only their mean times matter"
    if system.bursts:
        independent = f"apart from the bursts, {independent}"
    found = [
        *system.remarks.assumptions,
        Assumption(INDEPENDENT_PARTS, independent),
        _independent_rebuilds(system),
        *room.assumptions(system),
        *(assumption for cause in system.causes for assumption in cause.assumptions()),
        *bursts.assumptions(system),
    ]
    for cause in _silent_causes(system):
        text = f"{cause.name.replace('_', ' ')} are left out as a cause; {cause.advice}"
        found.append(Assumption(f"no_{cause.name}", text))
    if all(cause.rate is None for cause in system.causes if isinstance(cause, PartOutage)):
        text = "passing outages are left out of the unavailability; give `host_outages`"
        found.append(Assumption("no_outages", text))
    return found


def gaps_in_tree(system: Description) -> list[str]:
    """The faults of the tree that hide failures which the user asked to count."""
    counted = system.rebuilt | {burst.scope for burst in system.bursts}
    kinds = (k for k in system.counts if k in counted or system.outage_probability(k))
    return [gap for kind in kinds for gap in system.remarks.gaps.get(kind, ())]


def _states_every_time(system: Description) -> bool:
    groups = system.groups
    if isinstance(groups, TwoLevelGroups) and not groups.pool_rebuild_time:
        return False
    return all(system.losses[kind].rebuild_time for kind in system.counts)


def _idle_options(options: SystemOptions, system: Description) -> list[IdleOptions]:
    """Of the rebuilds and the placement. Each cause names its own."""
    bandwidth = "rebuild_speed network detection_delay"
    sizes_object = system.read_errors.can_occur and system.drive_size
    has_files = options.is_spread and options.drive_size
    uses_fill = options.latent_errors or not system.groups.is_fixed
    rules = [
        (not options.rebuild_speed, "network detection_delay", "without `rebuild_speed`"),
        (_states_every_time(system), bandwidth, "when every rebuild time is given"),
        (system.counts.get("host") == 1, "network", "with one host"),
        (options.dump and not sizes_object, "file_size", "with a cluster's files"),
        (options.layout and not sizes_object, "file_size", "with a `layout`"),
        (options.has_local_code, "file_size", "with `local_data`: every allowed set holds data"),
        (not (has_files or sizes_object), "file_size", "unless spread has a `drive_size`"),
        (not (options.drive_size or uses_fill), "fill", "without `drive_size`"),
    ]
    return [IdleOptions(names, why) for holds, names, why in rules if holds]


def _doubtful_rebuilds(options: SystemOptions, system: Description) -> list[str]:
    notes, derived = [], options.rebuild_speed and not _states_every_time(system)
    if derived and options.mttr and options.detection_delay:
        notes.append("`mttr` is a drive's whole time down; `detection_delay` is not added to it")
    if options.rebuild_speed and not (options.detection_delay or options.mttr):
        seconds = system.rebuild_time("drive")
        if seconds is not None and seconds < USUAL_DETECTION:
            notes.append(
                f"a drive is rebuilt in {rough_time(seconds)}, so the time to notice a failure "
                "would matter more; it is taken as none, unless you give `detection_delay`"
            )
    for kind in sorted(system.failing):
        if (seconds := system.rebuild_time(kind)) and seconds > SECONDS["y"]:
            notes.append(
                f"a {kind} is rebuilt in {rough_time(seconds)}, so what is lost stays lost for "
                "long; mtble and bytes_lost_per_year count only new losses, so rely on the nines"
            )
    return notes + slow_repair("mttr", options.mttr, options.failures_per_second)


def notes(options: SystemOptions, system: Description) -> list[str]:
    """Warnings: options that have no effect, numbers that look mistaken, and the source's own."""
    idle = _idle_options(options, system)
    idle += [rule for cause in system.causes for rule in cause.idle_options(system.setting)]
    if not (options.replacement_time and options.replacement_time.source):  # Not a preset's.
        idle += room.idle_options(system)
    found = [
        *room.warnings(system),
        *bursts.warnings(system),
        *without_effect(options, *((True, *rule) for rule in idle)),
        *_doubtful_rebuilds(options, system),
        *doubtful_read_errors(options.ure, options.drive_size),
        *system.remarks.notes,
        *gaps_in_tree(system),
    ]
    has_pools = isinstance(system.groups, TwoLevelGroups)
    if has_pools and "drive" in system.failing and not system.pool_rebuild_time:
        found.append(
            "a dead pool is taken to be rebuilt as quickly as one drive, which is hopeful; "
            "give `pool_rebuild_time`, or `rebuild_speed` and `drive_size`"
        )
    return found
