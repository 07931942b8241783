"""One description of a storage system: its parts, groups, causes of failure and rebuild policy.

Flags, structure files, layout files and Ceph dumps each produce a `Description`. Solvers, verifiers
and simulators take it and nothing else. Sizes are in bytes, times in seconds, and rates per second.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import factorial
from typing import NamedTuple

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Numbers
from exactrel.storage.bursts import BurstProcess, Bursts
from exactrel.storage.causes import Cause, PartLoss, PartOutage, ReadErrors, Setting
from exactrel.storage.groups import Groups, ListedGroups, RandomGroups, TwoLevelGroups
from exactrel.storage.hardware import Part, PartTimes, count_parts, topmost
from exactrel.storage.rebuilds import RebuildPolicy, Workload, across_racks, workload
from exactrel.storage.room import Room, rooms_of
from exactrel.storage.sizes import rounded_up
from exactrel.support.assumptions import Assumption
from exactrel.support.caching import remembered
from exactrel.support.errors import MissingInputError, shown

INDEPENDENT_PARTS, INDEPENDENT_REBUILDS = "independent_parts", "independent_rebuilds"
"""The identifiers of the two assumptions that a simulation can drop."""
TIME_CLASSES, TIME_SLACK = 3, Fraction(1, 5)
"""Unequal drives have at most so many rebuild times, and each further one must save this fraction."""


class Remarks(NamedTuple):
    """What the source of a description has to say, in the words of its own options and files."""

    assumptions: tuple[Assumption, ...] = ()
    notes: tuple[str, ...] = ()
    obstacles: tuple[str, ...] = ()
    """Why no target can be met, such as data that is lost already."""
    gaps: Mapping[str, list[str]] = {}
    """By kind of part: how the tree hides failures of that kind. Obstacles, if that kind fails."""
    overlaps: Mapping[str, str] = {}
    """By kind of part: why the tree cannot tell how many of them are survived."""
    adding_parts: str = "`{}s`"
    """How a user adds parts, with {} for their kind."""
    unshared: str = ""
    """What in the source keeps rebuilds from sharing bandwidth, if anything does."""


@dataclass(frozen=True, eq=False)
class Description:
    hardware: Part
    """Its parts have no `times`. Those come from the causes, and from what a part states."""
    groups: Groups
    causes: tuple[Cause, ...]
    """They hold one `PartLoss` for each kind of part, one `ReadErrors` and one `Bursts`."""
    rebuild: RebuildPolicy
    drive_size: Fraction | None
    fill: Fraction
    remarks: Remarks = Remarks()
    load: Fraction | None = None
    """The fill as a fraction of the most that rebuilds may fill a drive, if it is known."""

    @cached_property
    def counts(self) -> dict[str, int]:
        """How many parts there are of each kind that it has, from the top down."""
        return count_parts(self.hardware)

    def parts(self, kind: str) -> set[Part]:
        """The parts of this kind, with those that are alike given once."""
        return {part for part, _ in self.hardware.every_part() if part.kind == kind}

    @property
    def bytes_per_drive(self) -> Fraction | None:
        return self.drive_size and self.drive_size * self.fill

    @cached_property
    def chunks_per_drive(self) -> Fraction | None:
        """The mean. None if every possible group holds data."""
        return self.groups.chunks_per_drive(self.hardware)

    @property
    def usable_bytes(self) -> Fraction | None:
        return self.bytes_per_drive and self.bytes_per_drive * self.groups.data_held(self.hardware)

    # Causes

    @cached_property
    def losses(self) -> dict[str, PartLoss]:
        """The cause that destroys each kind of part."""
        return {cause.kind: cause for cause in self.causes if isinstance(cause, PartLoss)}

    @cached_property
    def read_errors(self) -> ReadErrors:
        return next(cause for cause in self.causes if isinstance(cause, ReadErrors))

    def loss_rate_of(self, part: Part) -> Fraction | None:
        """None if it is not given."""
        return self.losses[part.kind].rate if part.stated.rate is None else part.stated.rate

    @cached_property
    def failing(self) -> set[str]:
        """The kinds of which some parts are destroyed, one at a time."""
        return {kind for kind in self.counts if any(map(self.loss_rate_of, self.parts(kind)))}

    @cached_property
    def bursts(self) -> tuple[BurstProcess, ...]:
        return next(cause for cause in self.causes if isinstance(cause, Bursts)).processes

    @cached_property
    def rebuilt(self) -> set[str]:
        """The kinds of which some parts are destroyed, alone or in bursts."""
        return self.failing | {burst.kind for burst in self.bursts}

    def scope_sizes(self, burst: BurstProcess) -> Counter[int]:
        """The parts in which such a burst happens, by the drives or hosts that it chooses among."""
        sizes = Counter[int]()
        for scope, copies in topmost(self.hardware, burst.scope).items():
            sizes[topmost(scope, burst.kind).total()] += copies
        return sizes

    def outage_probability(self, kind: str) -> Fraction:
        """That a part of this kind is down at a random moment, from causes that lose no data."""
        up = Fraction(1)
        for cause in self.causes:
            if isinstance(cause, PartOutage) and cause.kind == kind:
                up *= 1 - cause.unavailability
        return 1 - up

    def read_error(self, chunks_read: int, numbers: Numbers) -> Chance:
        """That a group's rebuild meets one, if it reads so many chunks."""
        if not self.read_errors.can_occur or not self.chunks_per_drive:
            return Chance.of(0, numbers)
        drives_read = chunks_read * self.fill / self.chunks_per_drive
        return self.read_errors.chance(drives_read, self.drive_size, numbers)

    @cached_property
    def setting(self) -> Setting:
        """What its causes need to know of it."""
        groups = self.groups
        coded = groups.pools if isinstance(groups, ListedGroups) else [groups]
        return Setting(
            self.counts,
            self.failing,
            self.rebuilt,
            knows_drive_size=self.drive_size is not None,
            knows_chunk_size=bool(groups.is_fixed or self.chunks_per_drive or self.drive_size),
            has_parity=any(each.code.tolerance.most for each in coded),
            adding_parts=self.remarks.adding_parts,
        )

    # Room to rebuild

    @cached_property
    def _rooms(self) -> list[Room]:
        """Fixed groups and two-level codes have none."""
        if isinstance(self.groups, RandomGroups | ListedGroups):
            return rooms_of(self.hardware, self.groups, self.load)
        return []

    def heals(self, kind: str) -> int:
        """How many parts of this kind can be lost, one after another, and rebuilt with no new hardware."""
        return min(room.heals(kind) for room in self._rooms) if self.can_heal(kind) else 0

    @remembered
    def lack_of_room(self, kind: str) -> str:
        """Why a lost part of this kind cannot be rebuilt without a new one. Empty if it can."""
        if not self._rooms:
            return "its groups are fixed"
        return next(filter(None, (room.lack(kind) for room in self._rooms)), "")

    def can_heal(self, kind: str) -> bool:
        return not self.lack_of_room(kind)

    def wait_for(self, kind: str) -> Fraction:
        """The time until the rebuild of a lost part of this kind can start."""
        wait = self.losses[kind].replacement_time
        return wait if wait and not self.can_heal(kind) else Fraction(0)

    def drives_to_write(self, part: Part) -> int | None:
        """The drives left in the domain that a lost part's chunks must stay in. None if they need not."""
        return min(filter(None, (r.drives_to_write(part) for r in self._rooms)), default=None)

    @property
    def why_cramped(self) -> str:
        """What keeps some rebuild from using all the other drives, if anything does."""
        for kind in (kind for kind in reversed(self.counts) if kind in self.failing):
            if not self.can_heal(kind):
                return f"no room to rebuild a lost {kind}"
            for part in self.parts(kind):
                free, held = self._free_workload(part), self._workload(part)
                if free and held and self.rebuild.time_for(free) != self.rebuild.time_for(held):
                    return f"a lost {kind} that can be rebuilt only within its failure domain"
        return ""

    # Rebuilds

    def _stated_time(self, part: Part) -> Fraction | None:
        return part.stated.rebuild_time or self.losses[part.kind].rebuild_time

    def _free_workload(self, part: Part) -> Workload | None:
        """As if its chunks could leave their failure domain."""
        if self._stated_time(part) or not self.bytes_per_drive:
            return None
        hosts, in_place = self.counts.get("host", 0), not self.can_heal(part.kind)
        return workload(self.hardware, hosts, self.groups, self.bytes_per_drive, part, in_place)

    def _workload(self, part: Part) -> Workload | None:
        """None if the part's rebuild time is stated, or cannot be derived."""
        work = self._free_workload(part)
        if work is None or not self.can_heal(part.kind):
            return work
        writers = self.drives_to_write(part)
        return work._replace(streams=min(work.streams, Fraction(writers))) if writers else work

    def _own_time(self, part: Part) -> Fraction | None:
        work = self._workload(part)
        time = self.rebuild.time_for(work) if work else self._stated_time(part)
        return time and time + self.wait_for(part.kind)

    @remembered
    def _times_in_classes(self, kind: str) -> dict[Part, Fraction | None]:
        """The work of bounding listed groups grows fast with the number of distinct times."""
        parts = topmost(self.hardware, kind)
        times, counts = {part: self._own_time(part) for part in parts}, Counter[Fraction]()
        for part, time in times.items():
            counts.update({time: parts[part]} if time else {})
        classes = rounded_up(counts, TIME_CLASSES, TIME_SLACK) if counts else {}
        return {part: time and classes[time] for part, time in times.items()}

    def rebuild_time_of(self, part: Part) -> Fraction | None:
        """With any wait for a new part. None if it is neither stated nor can be derived."""
        if isinstance(self.groups, ListedGroups) and self.groups.sizes:
            return self._times_in_classes(part.kind)[part]
        return self._own_time(part)

    def rebuild_time(self, kind: str) -> Fraction | None:
        """The longest for a part of this kind, if it is known."""
        return max(filter(None, map(self.rebuild_time_of, self.parts(kind))), default=None)

    def _time_together(self, burst: BurstProcess, part: Part, count: int) -> Fraction | None:
        """To rebuild so many parts like this one, which the burst destroyed."""
        alone, per_drive = self._own_time(part), self.bytes_per_drive
        if count == 1 or alone is None or self._stated_time(part) or not per_drive:
            return alone
        lost, hosts = Part("site", None, ((part, count),)), self.counts.get("host", 0)
        writers = self.drives_to_write(part) if self.can_heal(part.kind) else None
        if writers and all(room.confines(part.kind, burst.scope) for room in self._rooms):
            writers -= lost.drives - part.drives
        else:
            writers = None  # Its victims lie in several domains, which rebuild side by side.
        in_place = not self.can_heal(part.kind) or count >= self.counts[part.kind]
        in_place = in_place or (writers is not None and writers <= 0)
        work = workload(self.hardware, hosts, self.groups, per_drive, lost, in_place)
        assert work is not None  # As there is one for the part alone.
        if writers and not in_place:
            work = work._replace(streams=min(work.streams, Fraction(writers)))
        time = self.rebuild.time_for(work)
        wait = self.losses[part.kind].replacement_time if in_place else None
        return time and max(time + (wait or 0), alone)

    @remembered
    def burst_time(self, burst: BurstProcess) -> Fraction | None:
        """For how long its victims are down. None if that is neither stated nor can be derived.

        It is the time to rebuild that many together: in its largest scope, of the slowest parts.
        """
        count = burst.size(max(self.scope_sizes(burst)))
        times = [self._time_together(burst, part, count) for part in self.parts(burst.kind)]
        return max(filter(None, times)) if all(times) else None

    def burst_load(self, burst: BurstProcess) -> tuple[Fraction, Fraction]:
        """Its rate in one scope, and the mean number that are under way there.

        This raises MissingInputError if the rate or the rebuild time is not known.
        """
        if burst.rate is None:
            raise MissingInputError(
                f"`{burst.option}` {shown(burst.text)} needs a rate for a number, as in 3@0.1/y; "
                "a closed form can leave it out"
            )
        if (time := self.burst_time(burst)) is None:
            raise MissingInputError(
                f"`{burst.option}` needs a rebuild time: give "
                f"`{self.losses[burst.kind].time_option}`, or `rebuild_speed` and `drive_size`"
            )
        return burst.rate, burst.rate * time

    @property
    def pool_rebuild_time(self) -> Fraction | None:
        """Of a dead pool of a two-level code, if it is stated or can be derived."""
        groups, per_drive = self.groups, self.bytes_per_drive
        if not isinstance(groups, TwoLevelGroups):
            return None
        if groups.pool_rebuild_time or not per_drive:
            return groups.pool_rebuild_time
        return self.rebuild.time_for(
            across_racks(self.hardware, groups, per_drive, groups.pool_size)
        )

    def times_of(self, part: Part) -> PartTimes | None:
        """A part's mean times to failure and to rebuild; None if it never fails.

        This raises MissingInputError if one of them is needed and not known.
        """
        if (cause := self.losses.get(part.kind)) is None:
            return None
        rate = self.loss_rate_of(part)
        if rate is None and cause.is_required:
            hint = "" if self.is_listed else "; a closed form can leave it out"
            raise MissingInputError(f"`{cause.rate_option}` is needed for a number{hint}")
        if not rate:
            return None
        if (time := self.rebuild_time_of(part)) is not None:
            return PartTimes(1 / rate, time)
        option = f"`{cause.time_option}`" if cause.time_option else "its mttr in the `structure`"
        if self.rebuild.speed is not None:
            raise MissingInputError(
                f"one {part.kind} holds every drive, so its rebuild needs {option}"
            )
        raise MissingInputError(
            f"a {part.kind} that fails needs a rebuild time: give {option}, "
            "or `rebuild_speed` and `drive_size`"
        )

    def times_with_outages(self, part: Part) -> PartTimes | None:
        """The mean times up and down of a part that is down while any cause has it down.

        The causes are independent, so it is up with the product of their probabilities, and while
        it is up their rates add.
        """
        times, up = self.times_of(part), 1 - self.outage_probability(part.kind)
        if up == 1:
            return times
        outages = (c for c in self.causes if isinstance(c, PartOutage) and c.unavailability)
        rate = sum((c.rate for c in outages if c.kind == part.kind and c.rate), Fraction(0))
        if times:
            up, rate = up * times.mttf / (times.mttf + times.mttr), rate + 1 / times.mttf
        return PartTimes(1 / rate, (1 - up) / (up * rate))

    @property
    def is_listed(self) -> bool:
        return isinstance(self.groups, ListedGroups)

    @property
    def sharing_factor(self) -> Fraction:
        """About the most by which the risk rises if rebuilds share bandwidth with no priority."""
        parity = self.groups.parity
        if isinstance(self.groups, TwoLevelGroups):
            # A loss takes one dead pool more than the parity, and each of those dies more often.
            return Fraction(factorial(self.groups.local.parity) ** (parity + 1) * factorial(parity))
        parts = (part for kind in self.rebuilt or ["drive"] for part in self.parts(kind))
        return max(self.rebuild.sharing_factor(self._workload(part), parity) for part in parts)

    @property
    def why_unshared(self) -> str:
        """What keeps its rebuilds from sharing bandwidth, if anything does."""
        if isinstance(self.groups, RandomGroups) and not self.groups.code.tolerance.is_mds:
            return "a `code` that is not MDS"
        if self.bursts:
            return f"`{self.bursts[0].option}`"
        if self.remarks.unshared:
            return self.remarks.unshared
        stated = (cause.time_option for cause in self.losses.values() if cause.rebuild_time)
        return next((f"`{option}`, which fixes a rebuild's length" for option in stated), "")

    @property
    def shares_bandwidth(self) -> bool:
        """Whether its rebuilds do in a simulation."""
        can = self.rebuild.speed is not None and not self.why_unshared
        return can and self.rebuild.shared is not False
