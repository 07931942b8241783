"""The drawing of `system`: its racks, hosts and drives, and where one group's chunks could lie."""

from itertools import zip_longest

from exactrel import System
from exactrel.storage.groups import FixedGroups, ListedGroups, RandomGroups, TwoLevelGroups
from exactrel.storage.hardware import Part, topmost
from exactrel.support.phrases import plural

from ..causes import CauseOfLoss
from ..labels import PARTS
from .shapes import Drawing, Row, Shape, mark_cause

_MOST_DRAWN = {1: (32,), 2: (14, 8), 3: (6, 3, 3), 4: (3, 2, 2, 2)}
"""By the number of levels of hardware: how many parts are drawn at each, from the top down."""
_MOST_FOR_A_GROUP = 20
_CodedGroups = FixedGroups | RandomGroups | TwoLevelGroups


def _most_drawn(
    counts: dict[str, int], groups: _CodedGroups, drives_per_chunk: int
) -> dict[str, int]:
    """How many parts of each kind are drawn side by side: more than usual if the group needs them."""
    most = dict(zip(counts, _MOST_DRAWN[len(counts)]))
    top, *_ = counts
    width = groups.code.width
    if top == groups.domain and min(width, counts[top], _MOST_FOR_A_GROUP) > most[top]:
        most = dict.fromkeys(most, 2) | {top: min(width, _MOST_FOR_A_GROUP)}
    drives_per_domain = -(-width // counts[groups.domain]) * drives_per_chunk
    most["drive"] = max(most["drive"], min(drives_per_domain, _MOST_FOR_A_GROUP))
    return most


class _Sketch:
    """The first few parts at each level of the hardware, and the failure domains among them."""

    def __init__(self, hardware: Part, domain: str, most_drawn: dict[str, int]) -> None:
        self._domain, self._most, self._domains_passed = domain, most_drawn, 0
        self._domains: dict[int, Shape] = {}
        """Those that are drawn, by their number among all."""
        self.site = self._shape(hardware)

    def _shape(self, part: Part) -> Shape:
        shape = Shape("other" if part.kind == "drive" else part.kind)
        if part.kind == self._domain:
            self._domains[self._domains_passed] = shape
            self._domains_passed += 1
        for child, copies in part.children:
            drawn = min(copies, self._most[child.kind] - len(shape.parts))
            shape.parts += [self._shape(child) for _ in range(drawn)]
            shape.not_drawn += copies - drawn
            self._domains_passed += (copies - drawn) * topmost(child, self._domain).total()
        return shape

    def place_group(self, groups: _CodedGroups, drives_per_chunk: int) -> int:
        """Spread the chunks evenly over the failure domains. Give how many drives that marks.

        A fixed group starts at the first domain. A random one may lie anywhere, and so is put on
        the domains that are drawn, with gaps between them.
        """
        code, domains, marked = groups.code, self._domains, 0
        if not groups.is_fixed:
            drawn = list(domains.values())
            used = min(code.width, len(drawn))
            domains = {number: drawn[number * len(drawn) // used] for number in range(used)}
        for number, domain in domains.items():
            chunks = range(number, code.width, self._domains_passed)
            roles = (chunk < code.data for chunk in chunks for _ in range(drives_per_chunk))
            for drive, is_data in zip(_drives_in_turn(domain), roles):
                drive.kind = "data" if is_data else "parity"
                marked += 1
        return marked


def _drives_in_turn(shape: Shape) -> list[Shape]:
    """Its drives: the first of each of its parts, then the second of each, and so on."""
    if not shape.parts:
        return [shape]
    turns = zip_longest(*map(_drives_in_turn, shape.parts))
    return [drive for turn in turns for drive in turn if drive]


def _caption(model: System, groups: _CodedGroups) -> str:
    counts, code = dict(model.description.counts), groups.code
    domains = plural(min(code.width, counts[groups.domain]), PARTS[groups.domain])
    if model.leaves_out_drives:  # The model then gives each host one.
        del counts["drive"]
    hardware = ", ".join(plural(count, PARTS[kind]) for kind, count in counts.items())
    group = f"{code.data}+{code.parity} group"
    if code.data == 1:
        group = f"group of {plural(code.width, 'replica')}"
    caption = f"{hardware}. One {group} is shown, on {domains}"
    if isinstance(groups, TwoLevelGroups):
        caption += f"; each chunk is a local {groups.local.data}+{groups.local.parity} group"
    return caption


def system_drawing(model: System, main_cause: CauseOfLoss | None) -> Drawing:
    system = model.description
    groups = system.groups
    assert not isinstance(groups, ListedGroups)  # The page reads no such file.
    code = groups.code
    drives_per_chunk = groups.local.width if isinstance(groups, TwoLevelGroups) else 1
    sketch = _Sketch(
        system.hardware, groups.domain, _most_drawn(system.counts, groups, drives_per_chunk)
    )
    marked = sketch.place_group(groups, drives_per_chunk)

    caption = _caption(model, groups)
    if marked < code.width * drives_per_chunk:
        caption += "; part of it lies on drives that are not drawn"
    site = sketch.site

    part = main_cause.part if main_cause else "drive"
    kind = "data" if part == "drive" else part
    struck = next(shape for shape in site.and_all_within() if shape.kind == kind)
    return Drawing([Row(f"{caption}.", site.parts, site.more)], mark_cause(struck, main_cause))
