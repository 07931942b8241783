"""Counts that are left out, and so stay symbols in closed forms.

The other options are checked on an example: the same system with a number for each open count.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from exactrel.models.system.forms.symbols import COUNT_SYMBOLS
from exactrel.models.system.options import COUNTS, SystemOptions
from exactrel.storage.bursts import WHOLE_SYSTEM
from exactrel.storage.description import Description
from exactrel.storage.groups import FixedGroups, RandomGroups
from exactrel.storage.rebuilds import RebuildPolicy
from exactrel.support.assumptions import Assumption

EXAMPLE_GROUPS, EXAMPLE_PARTS = 100, 4
_LEVELS = {
    "drive": ("drives",),
    "host": ("hosts", "drives_per_host"),
    "rack": ("racks", "hosts_per_rack", "drives_per_host"),
}
"""For each failure domain, the counts that may be open. The first is that of the domains."""


def _hardware(options: SystemOptions, width: int) -> Iterator[tuple[str, int]]:
    levels = _LEVELS.get(options.failure_domain or "host")
    given = {name: count for name in COUNTS if (count := getattr(options, name))}
    if not levels or options.structure or not given.keys() <= set(levels):
        return
    if given.get(levels[0], width) < width:  # Several chunks share a domain.
        return
    bursts = options.burst + options.host_burst
    if levels[0] not in given:
        largest = max((b.count or 0 for b in bursts if b.scope == WHOLE_SYSTEM), default=0)
        yield levels[0], width * (2 + largest // width)
    in_scope = max([EXAMPLE_PARTS, *(b.count or 0 for b in bursts if b.scope != WHOLE_SYSTEM)])
    if levels[0] in given:  # Only larger domains can make room for a burst in the whole system.
        in_scope = max([in_scope, *(b.count or 0 for b in bursts)])
    yield from ((name, in_scope) for name in levels[1:] if name not in given)


def examples(options: SystemOptions) -> dict[str, int]:
    """A number that suits the other options, for each option that is an open count.

    The hardware's counts can be open only with one chunk to a failure domain.
    """
    if options.code:
        width = options.code.blocks
    elif options.data is not None and options.parity is not None:
        width = options.data + options.parity
    else:
        return {}
    if options.dump or options.layout or options.has_local_code:
        return {}
    found = dict(_hardware(options, width))
    if options.placement == "groups" and not options.groups:
        found["groups"] = EXAMPLE_GROUPS
    return found


def _hardware_text(options: SystemOptions, domain: str, open_counts: Mapping[str, int]) -> str:
    top, *lower = (
        f"{COUNT_SYMBOLS[name] if name in open_counts else f'{getattr(options, name):,}'} "
        + name.partition("_")[0]
        for name in _LEVELS[domain]
    )
    return f"the hardware is {', each of '.join([top, *lower])}"


def _placement_text(options: SystemOptions, groups: FixedGroups | RandomGroups) -> str:
    if isinstance(groups, FixedGroups):
        return "the drives form fixed groups of neighbours"
    if groups.count is None:
        return "with no `drive_size`, every group that the placement allows holds data"
    drawn = f"{options.groups:,}" if options.groups else COUNT_SYMBOLS["groups"]
    which = "a group for each file is" if options.is_spread else f"{drawn} groups are"
    return f"{which} drawn at random (results are means over draws)"


def _conditions(example: Description, width: int, symbol: str) -> Iterator[str]:
    if symbol:
        which = "a multiple of" if example.groups.is_fixed else "at least"
        yield f"{symbol} is {which} {width}, the chunks in a group"
    if any(burst.count for burst in example.bursts):
        yield "no burst is larger than what it chooses from"


def with_open_counts(
    example: Description, options: SystemOptions, open_counts: Mapping[str, int]
) -> Description:
    """The example without what follows from its own numbers: derived times, and some remarks."""
    groups = example.groups
    assert isinstance(groups, FixedGroups | RandomGroups)
    said = {assumption.identifier: str(assumption) for assumption in example.remarks.assumptions}
    where = said["placement"].partition("; ")[2]
    said["placement"] = f"{_placement_text(options, groups)}; {where}"
    load = example.load
    if open_counts.keys() - {"groups"}:
        said["hardware"], load = _hardware_text(options, groups.domain, open_counts), None
        top = _LEVELS[groups.domain][0]
        symbol = COUNT_SYMBOLS[top] if top in open_counts else ""
        if conditions := list(_conditions(example, groups.code.width, symbol)):
            said["conditions"] = f"the forms hold if {', and '.join(conditions)}"
    assumptions = tuple(Assumption(*each) for each in said.items())
    remarks = example.remarks._replace(assumptions=assumptions, notes=())
    return replace(example, rebuild=RebuildPolicy(), load=load, remarks=remarks)
