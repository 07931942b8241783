"""Draw where `system` puts the chunks of its groups, under each placement.

The groups come from the code that places them in a simulation. Each is a row, and each drive a column.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape

import numpy as np

from exactrel import System
from exactrel.montecarlo.core.system.arrays import system_arrays
from exactrel.montecarlo.core.system.groups import GroupList
from manual.pictures import FONT, INK, PAPER

HOSTS, DRIVES_PER_HOST = 6, 2
ROWS_OF_SPREAD = 8
"""Spread placement has too many groups to draw, so its panel shows this many."""
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6f4e9c", "#57606a")
WIDTH, MARGIN, LEFT, ROW, DRIVE_PITCH, HOST_PITCH = 560, 16, 84, 18, 30, 77
"""In pixels. A pitch is the distance from one drive or host to the next."""


@dataclass(frozen=True)
class Panel:
    """One placement: its title, what to notice, and the keywords of `System` that give it."""

    title: str
    caption: str
    keywords: dict[str, object]


PANELS = [
    Panel(
        "--placement partitioned",
        "A 2+1 code. Each drive belongs to one group, and shares data with two other drives.",
        {"parity": 1, "placement": "partitioned"},
    ),
    Panel(
        "--groups 6",
        "A 2+1 code. Each group takes three hosts at random, and a random drive in each.",
        {"parity": 1, "groups": 6},
    ),
    Panel(
        "--placement spread",
        "The same, with a group for each file. Any two drives in different hosts soon share data.",
        {"parity": 1, "placement": "spread"},
    ),
    Panel(
        "--failure-domain rack,host --groups 6",
        "A 2+2 code. Each rack gets two chunks of a group, on different hosts.",
        {"parity": 2, "groups": 6, "racks": 2, "failure_domain": "rack,host"},
    ),
]


def groups_of(panel: Panel) -> tuple[list[list[int]], bool]:
    """The drives of each group that is drawn, and whether the system has more groups."""
    system = System(
        hosts=HOSTS, drives_per_host=DRIVES_PER_HOST, data=2, afr="1%", mttr="1d", **panel.keywords
    )
    groups = system_arrays(system.description).groups
    if isinstance(groups, GroupList):
        return groups.members.tolist(), False
    count = int(min(groups.groups, ROWS_OF_SPREAD))
    return groups.members(count, np.random.default_rng(count)).tolist(), count < groups.groups


def _text(x: float, y: float, text: str, style: str = "") -> str:
    return f'<text x="{x:g}" y="{y:g}" {style}>{escape(text)}</text>'


def _box(x: float, y: float, width: float, height: float, fill: str, stroke: str = "none") -> str:
    size = f'x="{x:g}" y="{y:g}" width="{width:g}" height="{height:g}"'
    return f'<rect {size} rx="3" fill="{fill}" stroke="{stroke}"/>'


def _centre(drive: int) -> int:
    host, slot = divmod(drive, DRIVES_PER_HOST)
    return LEFT + host * HOST_PITCH + 18 + slot * DRIVE_PITCH


def _hardware(top: int, height: int, racks: int) -> Iterator[str]:
    """Racks, hosts and drives, with the drives reaching from `top` down by `height`."""
    centred = 'text-anchor="middle"'
    for rack in range(racks):
        pitch = HOST_PITCH * HOSTS // racks
        left = LEFT + rack * pitch - 4
        yield _box(left, top - 42, pitch - 3, height + 52, "none", INK)
        yield _text(left + pitch / 2, top - 27, f"rack {rack + 1}", centred)
    for host in range(HOSTS):
        left, width = LEFT + host * HOST_PITCH, 6 + DRIVES_PER_HOST * DRIVE_PITCH
        yield _box(left, top - 20, width, height + 25, "#e6eaef")
        yield _text(left + width / 2, top - 6, f"host {host + 1}", centred)
    for drive in range(HOSTS * DRIVES_PER_HOST):
        yield _box(_centre(drive) - 12, top, 24, height, PAPER, "#8c959f")


def _group(number: int, drives: list[int], y: int) -> Iterator[str]:
    colour, centres = COLOURS[number], sorted(map(_centre, drives))
    yield _text(MARGIN, y + 4, f"group {number + 1}")
    yield f'<path d="M{centres[0]} {y}H{centres[-1]}" stroke="{colour}"/>'
    for centre in centres:
        yield _box(centre - 9, y - 6, 18, 12, colour)


def svg() -> str:
    """The picture, with one panel below another."""
    key = "Each white column is a drive. Each coloured block is a chunk, and a line joins those of a group."
    shapes, y = [_text(MARGIN, 24, key)], 58
    for panel in PANELS:
        groups, has_more = groups_of(panel)
        racks = panel.keywords.get("racks", 0)
        shapes.append(
            _text(
                MARGIN, y, panel.title, 'font-family="monospace" font-weight="bold" font-size="14"'
            )
        )
        shapes.append(_text(MARGIN, y + 18, panel.caption))
        top, height = y + (70 if racks else 48), ROW * (len(groups) + has_more) + 6
        shapes += _hardware(top, height, racks)
        for number, drives in enumerate(groups):
            shapes += _group(number, drives, top + 12 + number * ROW)
        if has_more:
            shapes.append(_text(MARGIN, top + height - 8, "and so on"))
        y = top + height + 38
    height = y - 12
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
            f'viewBox="0 0 {WIDTH} {height}" font-family="{FONT}" font-size="12" fill="{INK}">',
            _box(0, 0, WIDTH, height, PAPER),
            *shapes,
            "</svg>\n",
        ]
    )
