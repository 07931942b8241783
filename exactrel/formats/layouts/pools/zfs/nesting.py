"""Build the tree from a table's rows: by their indentation, or without it where that is safe."""

import re
from collections import deque
from typing import NamedTuple

from exactrel.formats.layouts.pools.zfs.tree import (
    CACHE,
    CUT_SHORT,
    DISTRIBUTED_SPARE,
    FAILED,
    LOGS,
    MAX_DEPTH,
    REMOVED_VDEV,
    SLOT,
    SPARES,
    Device,
    Line,
    geometry,
    refusal,
    vdev_number,
)
from exactrel.support.errors import InputError, shown

_LIKE_A_VDEV = re.compile(r"[a-z]+[0-9]?(:\w+)*-[0-9]{1,3}|[0-9]+")


class IndentedDevice(NamedTuple):
    device: Device
    indent: int
    column: int
    """Where its second column is, counted from the start of its name; 0 if it is not padded."""


def indent_of(line: Line) -> int:
    text = line.text.expandtabs()
    return len(text) - len(text.lstrip())


def row_of(device: Device, line: Line, right_aligned: bool) -> IndentedDevice:
    match = re.match(r"\S+  +(\S+)", line.text.lstrip())
    column = 0 if match is None else match.end(1) if right_aligned else match.start(1)
    return IndentedDevice(device, indent_of(line), column)


def nest(pool: IndentedDevice, rows: list[IndentedDevice], has_sizes: bool) -> None:
    """Hang the rows under the pool's device."""
    indents = [row.indent - pool.indent for row in rows]
    # Names are padded to one width, so a line that lost its indentation is shorter by as much.
    shifts = [pool.column - row.column if row.column else 0 for row in rows]
    devices = [row.device for row in rows]
    if len(set(indents)) > 1:
        _by_depth(pool.device, devices, indents)
    elif (
        not any(indents)
        and shifts[:1] == [2]
        and all(shift in (2, 4, 6, 8, 10) for shift in shifts)
    ):
        _by_depth(pool.device, devices, shifts)
    elif set(indents) == {2} and not any(map(geometry, devices)):
        pool.device.children = devices
    else:
        _by_names(pool.device, devices, has_sizes)


def _by_depth(root: Device, devices: list[Device], depths: list[int]) -> None:
    path = [(0, root)]
    for device, depth in zip(devices, depths):
        closed = None
        while path and path[-1][0] >= depth:
            closed = path.pop()[0]
        is_astray = len(path) > 1 and path[-1][1].role != device.role
        if not path or closed not in (None, depth) or is_astray or len(path) > MAX_DEPTH:
            raise refusal(device.line, f"the indentation of {shown(device.name)} fits no vdev")
        path[-1][1].children.append(device)
        path.append((depth, device))


def _ambiguous(device: Device) -> InputError:
    return refusal(
        device.line,
        f"with no indentation it is unclear which drives belong to {shown(device.name)}; "
        "paste the output of zpool status or zpool list -v with its spaces",
    )


def _by_names(root: Device, devices: list[Device], has_sizes: bool) -> None:
    """A top-level vdev is known by its name, or in a list by its ALLOC."""
    spares = {device.name for device in devices if device.role == SPARES}
    rest = deque(devices)
    while rest:
        device = _take_slot(rest, spares, 0)
        last = root.children[-1] if root.children else None
        if last is None or _is_top_level(device, last, has_sizes):
            root.children.append(device)
            continue
        # After -g, a row with no size may be a spare-N as well as a drive.
        is_unclear = last.name.isdigit() and not device.size
        if is_unclear or vdev_number(device) not in (None, len(last.children)):
            raise _ambiguous(last)
        last.children.append(device)
    if not has_sizes:
        _check_no_disk_is_hidden(root.children)


def _is_top_level(device: Device, last: Device, has_sizes: bool) -> bool:
    if device.role != last.role or device.role in (CACHE, SPARES):
        return True
    if geometry(device) or REMOVED_VDEV.fullmatch(device.name):
        return True
    if has_sizes:
        return device.allocated is not None
    shape = geometry(last)
    return shape is None or 0 < shape.width == len(last.children)


def _take_slot(rest: deque[Device], spares: set[str], depth: int) -> Device:
    """Take a device, and if it is a spare-N or replacing-N, those that it holds."""
    device = rest.popleft()
    if not SLOT.fullmatch(device.name):
        return device
    if depth > MAX_DEPTH:
        raise _ambiguous(device)
    for _ in range(2):
        if not rest:
            raise refusal(device.line, f"{device.name} lacks a drive: {CUT_SHORT}")
        device.children.append(_take_slot(rest, spares, depth + 1))
    if rest and rest[0].role == device.role:
        # A third member comes when the second fails too, or when a second spare steps in.
        is_spare = rest[0].name in spares or DISTRIBUTED_SPARE.fullmatch(rest[0].name)
        if device.children[-1].state in FAILED or (is_spare and not depth):
            raise _ambiguous(device)
    return device


def _check_no_disk_is_hidden(vdevs: list[Device]) -> None:
    """The last drives of a vdev could be bare disks, unless the next vdev has the next number."""
    for vdev, following in zip(vdevs, [*vdevs[1:], None]):
        if vdev.role in (LOGS, CACHE, SPARES):
            continue
        shape, number = geometry(vdev), vdev_number(vdev)
        if shape is None:
            if _LIKE_A_VDEV.fullmatch(vdev.name) and not vdev.children:
                raise _ambiguous(vdev)
        elif len(vdev.children) > shape.fewest_drives:
            if number is None or following is None or following.role != vdev.role:
                raise _ambiguous(vdev)
            if vdev_number(following) != number + 1:
                raise _ambiguous(vdev)
