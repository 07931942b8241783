"""The layouts that are searched: codes, placements, failure domains and amounts of hardware."""

import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from exactrel.arithmetic.quantities import Quantity
from exactrel.models.inputs import naming_all_missing
from exactrel.models.system import System, bursts
from exactrel.models.system.sources.describe import describe
from exactrel.models.system.sources.fitting import check_fit, check_nested_fit
from exactrel.models.system.sources.nested_domains import NESTED, random_groups
from exactrel.storage.description import Description
from exactrel.storage.groups import GroupCode, ListedGroups, RandomGroups
from exactrel.support.errors import InputError, MissingInputError

GROUPS_PER_DRIVE = (100, 200)
REACH = 4
"""Up to this many times the hardware that the capacity, a domain for each chunk, or healing needs."""
STEPS = 50
"""A count grows by this fraction of itself, rounded down, and by at least one."""
MANY = 10**50
"""More groups count as this many in lower bounds, which keeps them within the range of doubles."""


class Shape(NamedTuple):
    """A layout but for the amount of its hardware."""

    data: int
    width: int
    domain: str
    """As the option `failure_domain` names it."""
    placement: str
    groups_per_drive: int | None = None

    @property
    def is_fixed(self) -> bool:
        return self.placement == "partitioned"

    @property
    def outer_domain(self) -> str:
        return self.domain.partition(",")[0]


class Regime(NamedTuple):
    """What makes a layout's nines jump as hardware is added. While it holds, they change smoothly."""

    crowding: int
    """The most chunks of a group in one failure domain."""
    is_saturated: bool
    """Whether every domain holds that many, so that a lost drive is rebuilt within its domain."""
    unhealed: tuple[str, ...]
    """The kinds of part that fail, and cannot be rebuilt until they are replaced."""


class BurstMisfitError(InputError):
    """A layout has fewer parts than a burst destroys, or none of those that it happens in."""


def replacement_options(kinds: Iterable[str]) -> str:
    """The options that give the wait for a new part of each kind."""
    return " and ".join(f"`{kind}_replacement_time`" for kind in kinds)


class Space:
    def __init__(self, options: dict[str, Any], capacity: Quantity, max_width: int) -> None:
        if options["dump"] is not None or options["layout"] is not None:
            raise InputError("a real cluster has its layout; give counts of hardware to design one")
        self.options, self.capacity, self.max_width = options, capacity, max_width
        self.counted, self._drives_each = self._open_count()
        self._sample = self._checked_sample()
        sample = self._sample.description
        assert not isinstance(sample.groups, ListedGroups)
        with naming_all_missing(self._sample):
            if not sample.usable_bytes:
                raise MissingInputError(
                    "`drive_size` is needed, to know how many drives hold the `capacity`"
                )
            for part, _ in sample.hardware.every_part():
                sample.times_of(part)
            for burst in sample.bursts:
                sample.burst_load(burst)
        self.bursts = sample.bursts
        self.fail_together = sample.failing | {burst.scope for burst in sample.bursts}
        """The kinds of part whose drives can fail together: with the part, or in a burst."""
        self._sample_counts = sample.counts
        self._failing = tuple(kind for kind in reversed(sample.counts) if kind in sample.rebuilt)
        self.must_heal = tuple(
            kind
            for kind in self._failing
            if kind != "drive" and sample.losses[kind].replacement_time is None
        )
        """The kinds of part that a layout must be able to rebuild with no new hardware."""
        self.domains = self._failure_domains(sample.groups.domain)
        self._unhealed: dict[tuple[str, int, int], tuple[str, ...]] = {}
        has_counts = self.counted in ("hosts", "drives_per_host")
        self.has_failing_racks = has_counts and "rack" in sample.failing and not options["code"]
        """Whether racks of equal hosts fail, under MDS codes, as `rack_screening` needs."""
        self._hardware: dict[int, Description] = {}
        self._drives_each = self._drives_each or sample.hardware.drives
        self._held_each = self._drives_each * options["drive_size"].value * options["fill"].value
        self._count_without_parity: Fraction = capacity.value / self._held_each
        files = self._held_each / self._drives_each / options["file_size"].value
        self._files_per_drive = float(min(files, MANY))

    def _open_count(self) -> tuple[str | None, int]:
        """The count that the user left open, if any, and the drives that each one more adds."""
        given = self.options
        hosts = given["hosts"] or (given["racks"] or 0) * (given["hosts_per_rack"] or 0)
        if given["structure"] or given["drives"] or (hosts and given["drives_per_host"]):
            return None, 0
        if hosts:
            return "drives_per_host", hosts
        return ("hosts", given["drives_per_host"]) if given["drives_per_host"] else ("drives", 1)

    def _failure_domains(self, default: str) -> list[str]:
        """The one given, or else the default and each larger kind that fails or has bursts."""
        if self.options["failure_domain"]:
            return [self.options["failure_domain"]]
        larger: list[str] = [kind for kind in ("datacenter", "rack") if kind in self.fail_together]
        if "rack" in larger and default == "host":
            larger.insert(larger.index("rack"), NESTED)
        return [*larger, default]

    def _checked_sample(self) -> System:
        """The simplest layout on ample hardware, so that what it refuses is the user's to mend."""
        simplest = {"data": 1, "parity": 0} | dict.fromkeys(
            ("code", "placement", "groups", "min_chunks")
        )
        if self.counted:
            victims = (b.count or 0 for b in self.options["burst"] + self.options["host_burst"])
            simplest[self.counted] = max([1000, *victims]) * (
                self.options["racks"] or self.options["hosts_per_rack"] or 1
            )
        return System(**self.options | simplest).cautious()

    def _codes(self) -> list[tuple[int, int]]:
        code, data, parity = (self.options[name] for name in ("code", "data", "parity"))
        if code:
            return [(code.data, code.blocks)]
        if data and parity is not None:
            return [(data, data + parity)]
        codes = [
            (k, width)
            for width in range(1, self.max_width + 1)
            for k in range(1, width + 1)
            if data in (None, k) and parity in (None, width - k)
        ]
        if not codes:
            raise InputError(
                f"no such code has {self.max_width} chunks or fewer; raise `max_width`"
            )
        return codes

    def _placements(self) -> list[tuple[str, int | None]]:
        """Each with its random groups a drive, if the search chooses their number."""
        placements: list[tuple[str, int | None]] = [
            ("partitioned", None),
            *(("groups", each) for each in GROUPS_PER_DRIVE),
            ("spread", None),
        ]
        if self.options["groups"]:
            placements = [(self.options["placement"] or "groups", None)]
        if self.must_heal and self.options["placement"] == "partitioned":
            raise InputError(
                f"fixed groups cannot heal a lost {' or '.join(self.must_heal)}; give the wait for "
                f"a new one, {replacement_options(self.must_heal)}, or leave out `placement`"
            )
        return [
            (name, groups)
            for name, groups in placements
            if self.options["placement"] in (None, name)
            and not (self.must_heal and name == "partitioned")
        ]

    def shapes(self) -> list[Shape]:
        """By the code's overhead, then the narrowest first, then the largest failure domain."""
        codes = sorted(self._codes(), key=lambda code: (Fraction(code[1], code[0]), code[1]))
        placements = self._placements()
        return [
            Shape(*code, domain, *placement)
            for code in codes
            for domain in self.domains
            for placement in placements
        ]

    @cached_property
    def data_by_width(self) -> dict[int, list[int]]:
        """The data chunks of the codes of each width, the fewest first."""
        found: dict[int, list[int]] = {}
        for data, width in sorted(self._codes()):
            found.setdefault(width, []).append(data)
        return found

    @cached_property
    def _random_placements(self) -> list[tuple[str, int | None]]:
        return [placement for placement in self._placements() if placement[0] != "partitioned"]

    def safest_first(self, shape: Shape, count: int) -> Iterator[Shape]:
        """The codes of its width that hold the capacity, by their data, each with the fewest groups."""
        needed = self._count_without_parity
        fewest = -(-needed.numerator * shape.width // (needed.denominator * count))
        for data in self.data_by_width[shape.width]:
            if data >= fewest and shape.is_fixed:
                yield shape._replace(data=data)
            elif data >= fewest:
                random = (
                    Shape(data, shape.width, shape.domain, *p) for p in self._random_placements
                )
                yield min(random, key=lambda each: self.groups_per_drive(each, count) or 0)

    def _count_for_one(self, kind: str) -> int:
        """How much of the open count makes one part of this kind; 0 if their number is given."""
        if self.counted == "hosts" and kind == "rack":
            return 0 if self.options["racks"] else self.options["hosts_per_rack"] or 0
        return int(self.counted == f"{kind}s")

    def _number_of(self, kind: str, count: int) -> int:
        if kind == "drive":
            return count * self._drives_each
        each = self._count_for_one(kind)
        return -(-count // each) if each else self._sample_counts[kind]

    def regime(self, shape: Shape, count: int) -> Regime:
        """This raises InputError if random groups of that width do not fit the hardware."""
        domains = self._number_of(shape.outer_domain, count)
        crowding = -(-shape.width // domains)
        if shape.is_fixed:
            return Regime(crowding, False, self._failing)
        # The room to rebuild depends neither on the parity nor on the number of groups.
        key = shape.domain, shape.width, count
        if (
            self.counted == "hosts"
            and self.options["racks"]
            and self._sample.description.load is None
        ):
            # Nor, if space is not tested, on more hosts once each rack has one to spare.
            key = shape.domain, shape.width, min(count, self.options["racks"] * (shape.width + 1))
        if key not in self._unhealed:
            described, code = self.on_hardware(count), GroupCode.mds(shape.width, 0)
            if shape.domain == NESTED:
                check_nested_fit(described.hardware, shape.width, fixed=False)
                groups = random_groups(described.hardware, code, None)
            else:
                check_fit(described.hardware, shape.domain, shape.width, fixed=False)
                groups = RandomGroups(code, shape.domain, None)
            described = replace(described, groups=groups)
            self._unhealed[key] = tuple(k for k in self._failing if not described.can_heal(k))
        return Regime(crowding, shape.width % domains == 0, self._unhealed[key])

    def _divides(self, shape: Shape, count: int) -> bool:
        """Into fixed groups, on equal domains."""
        width, drives = shape.width, count * self._drives_each
        domains = self._number_of(shape.outer_domain, count)
        holds_hosts = self.counted == "hosts" and shape.outer_domain not in ("host", "drive")
        units = count if holds_hosts else drives
        return not (drives % width or units % domains or (domains > width and domains % width))

    def _count_with_space(self, shape: Shape) -> int:
        """Enough of the open count that the data of a lost host or rack fits on the others."""
        # Of n equal parts that are filled to f, the others hold one's data if n >= 1/(1 - f).
        free = 1 - self.options["fill"].value
        parts = max(2, math.ceil(1 / free)) if free else 2
        domain = shape.outer_domain
        if domain != "drive" and not self._count_for_one(domain):
            domains = self._sample_counts[domain]
            if shape.width % domains == 0:  # Chunks cannot leave their domain, so each needs space.
                parts *= domains
        larger = (kind for kind in self._failing if kind != "drive")
        return parts * max(map(self._count_for_one, larger), default=0)

    def _count_for_bursts(self) -> int:
        """Enough of the open count that each burst finds as many parts as it destroys."""
        needed = [0]
        for burst in self.bursts:
            if burst.count and not self._count_for_one(burst.scope):
                parts = burst.count * self._sample_counts.get(burst.scope, 1)
                of_hosts = parts * self._count_for_one("host")
                needed.append(of_hosts if burst.kind == "host" else -(-parts // self._drives_each))
        return max(needed)

    def _repeats_rack(self, shape: Shape, count: int) -> bool:
        """With a rack for each chunk, the nested domain adds nothing to `rack`, if that is searched."""
        if shape.domain != NESTED or "rack" not in self.domains:
            return False
        return self._number_of("rack", count) >= shape.width

    def counts(self, shape: Shape) -> Iterator[int]:
        """Of the open count, from the least that holds the capacity. Given hardware counts as 1."""
        count = math.ceil(self._count_without_parity * shape.width / shape.data)
        if not self.counted:
            if count == 1 and not self._repeats_rack(shape, count):
                yield count
            return
        racks = (self.options["racks"] or 1) if self.counted != "drives_per_host" else 1
        count = max(count, racks, -(-shape.width // self._drives_each))
        apart = shape.width * (self._count_for_one(shape.outer_domain) or 1)
        most = REACH * max(count, apart, self._count_with_space(shape), self._count_for_bursts())
        is_nested = shape.domain == NESTED
        while count <= most and not (is_nested and self._repeats_rack(shape, count)):
            if shape.is_fixed and not self._divides(shape, count):
                count += 1
                continue
            yield count
            count += max(1, count // STEPS)

    def _choices(self, shape: Shape, count: int) -> dict[str, Any]:
        chosen: dict[str, Any] = {
            "failure_domain": shape.domain,
            "placement": shape.placement,
            "groups": self.options["groups"],
        }
        if shape.groups_per_drive:
            chunks = shape.groups_per_drive * count * self._drives_each
            chosen["groups"] = -(-chunks // shape.width)
        if not self.options["code"]:
            chosen |= {"data": shape.data, "parity": shape.width - shape.data}
        return chosen | ({self.counted: count} if self.counted else {})

    def system(self, shape: Shape, count: int) -> System:
        return System(**self.options | self._choices(shape, count))

    def _described(self, shape: Shape, count: int) -> Description:
        system = copy.copy(self._sample)
        vars(system).update(self._choices(shape, count), code=self.options["code"])
        return describe(system)

    def on_hardware(self, count: int) -> Description:
        """The simplest layout on so much hardware."""
        if count not in self._hardware:
            system = copy.copy(self._sample)
            vars(system).update({self.counted: count} if self.counted else {}, groups=1)
            self._hardware[count] = describe(system)
        return self._hardware[count]

    def groups_per_drive(self, shape: Shape, count: int) -> float | None:
        """The mean number of random groups on a drive, or a little less. None for fixed groups."""
        if shape.is_fixed or shape.groups_per_drive:
            return shape.groups_per_drive
        if groups := self.options["groups"]:
            return float(min(groups, MANY) * shape.width / (count * self._drives_each))
        return self._files_per_drive * shape.data

    def sketch(self, shape: Shape, count: int) -> Description:
        """At the cautious rate, and without the cost of reading every option again."""
        described, domain = self._described(shape, count), shape.outer_domain
        if (described.usable_bytes or 0) < self.capacity.value:
            raise InputError(
                f"the smallest {domain} fills before the hardware holds {self.capacity}; "
                f"make the {domain}s equal, or lower `capacity`"
            )
        try:
            bursts.check(described)
        except InputError as error:
            raise BurstMisfitError(str(error)) from None
        return described

    def description(self) -> str:
        shapes = self.shapes()
        codes = {shape[:2] for shape in shapes}
        placements = dict.fromkeys(
            f"{s.groups_per_drive} random groups a drive" if s.groups_per_drive else s.placement
            for s in shapes
        )
        amount = "the hardware that is given"
        if self.counted:
            amount = (
                f"{self.counted.replace('_', ' ')} from the fewest that fit to {REACH} times that "
                f"or more (every count below {2 * STEPS}, then steps of {1 / STEPS:.0%})"
            )
        widest = max(width for _, width in codes)
        tried = f"{len(codes)} codes up to {widest} wide" if len(codes) > 1 else "one code"
        domains = f"the failure domain {' or '.join(self.domains)}"
        return f"the search covers {tried}; {', '.join(placements)}; {domains}; and {amount}"
