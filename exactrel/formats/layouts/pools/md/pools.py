"""Turn md arrays into pools: their vdevs, spares and state, or the reason that they have none."""

import re
from collections import Counter
from dataclasses import replace
from decimal import ROUND_CEILING, Context
from functools import lru_cache
from itertools import groupby

from exactrel.arithmetic.quantities import Dimension, Quantity
from exactrel.formats.layouts.pools.found import FoundPool
from exactrel.formats.layouts.pools.md.arrays import REDUNDANT, STRIPED, Array
from exactrel.models.parameters import amount
from exactrel.models.pool.vdevs import Vdev
from exactrel.support.errors import InputError
from exactrel.support.phrases import some_of

_PARITIES = {"raid4": 1, "raid5": 1, "raid6": 2}
_PARTITION = re.compile(r"((?:[shv]|xv)d[a-z]+|dasd[a-z]+)[0-9]+|(.*[0-9])p[0-9]+|(.+)-part[0-9]+")
_SIZE_DIGITS = 4


@lru_cache(maxsize=4096)
def _disk_of(device: str) -> str:
    """The disk that a partition is on, such as sda for sda1, and nvme0n1 for nvme0n1p2."""
    match = _PARTITION.fullmatch(device)
    return next(filter(None, match.groups())) if match else device


def _disks(array: Array) -> list[str]:
    """The disk of each member that holds a slot."""
    return [_disk_of(device.name) for device in array.having("member") if device.name]


def _size(kib: int, divisor: int = 1) -> Quantity | None:
    """So many KiB over the divisor, rounded up to four digits."""
    if not kib:
        return None
    size = Context(_SIZE_DIGITS, ROUND_CEILING).divide(kib * 1024, divisor)
    power = min(max(size.adjusted() // 3, 0), 5)
    unit = ("B", "kB", "MB", "GB", "TB", "PB")[power]
    return amount(f"{size.scaleb(-3 * power).normalize():f}{unit}", Dimension.SIZE)


def _check_supported(array: Array) -> None:
    """Raises InputError with the reason why the model does not fit the array."""
    if not array.level:
        raise InputError("it is inactive, so its state is not known; assemble it first")
    if array.level not in (*STRIPED, *REDUNDANT):
        raise InputError(f"its level, {array.level}, is no RAID")
    if array.action == "reshape":
        raise InputError("it is being reshaped, and has two layouts until that ends")
    if array.level in STRIPED and (array.is_broken or array.having("faulty")):
        raise InputError("it has lost a member, and has no redundancy")
    near, slots = array.near_copies, len(array.in_sync)
    if array.level == "raid10" and (array.far_copies > 1 or near < 2 or slots % near):
        raise InputError(
            "a RAID 10 is a stripe of mirrors only with near copies that divide its drives, and "
            f"this has {near} near and {array.far_copies} far or offset copies on {slots} drives"
        )


def _rebuilding_slots(array: Array, width: int) -> set[int]:
    """The slots that are being rebuilt, in an array whose groups have this many slots each.

    /proc/mdstat tells only how many there are. The groups that miss the fewest are then taken to
    have them, which is the cautious guess.
    """
    out = [slot for slot, is_synced in enumerate(array.in_sync) if not is_synced]
    members = array.having("member")
    if array.is_read_only:
        return set()
    if any(device.slot is not None for device in members):
        return set(out) & {device.slot for device in members if device.slot is not None}
    missing = Counter(slot // width for slot in out)
    out.sort(key=lambda slot: missing[slot // width])
    return set(out[: max(len(members) - sum(array.in_sync), 0)])


def _redundant_vdevs(array: Array, spares_taken: int) -> tuple[Vdev, ...]:
    slots = len(array.in_sync)
    width = array.near_copies if array.level == "raid10" else slots
    parity = _PARITIES.get(array.level, width - 1)
    whole = Vdev(kind=array.level.replace("raid10", "raid1"), drives=width, parity=parity)
    size = _size(array.member_kib) or _size(array.array_kib, (width - parity) * (slots // width))
    rebuilt, groups = _rebuilding_slots(array, width), []
    for first in range(0, slots, width):
        out = [slot for slot in range(first, first + width) if not array.in_sync[slot]]
        rebuilding = len(rebuilt.intersection(out))
        taken = min(spares_taken, len(out) - rebuilding)
        spares_taken -= taken
        rebuilding += taken
        groups.append(
            replace(whole, drive_size=size, rebuilding=rebuilding, waiting=len(out) - rebuilding)
        )
    groups.sort(key=lambda vdev: (-vdev.missing, -vdev.waiting))
    return tuple(replace(vdev, count=len(list(equal))) for vdev, equal in groupby(groups))


def _striped_vdevs(array: Array) -> tuple[Vdev, ...]:
    disks = len(set(_disks(array))) + sum(not device.name for device in array.having("member"))
    if not disks:
        raise InputError("it has no member")
    size = _size(array.array_kib, disks)
    return (Vdev(kind="disk", drives=1, parity=0, count=disks, drive_size=size),)


def _spare_disks(array: Array, arrays: list[Array]) -> set[str]:
    """The disks that stand ready. A spare on the disk of a member would fail with it."""
    spares = array.having("spare")
    busy = {_disk_of(device.name) for device in array.having("member", "replacement")}
    if array.container:
        # A container marks all its disks as spares; the true ones are in none of its arrays.
        spares += [d for other in arrays if other.name == array.container for d in other.devices]
        inside = (other for other in arrays if other.container == array.container)
        busy |= {d.name for other in inside for d in other.devices if d.role != "spare"}
    return {_disk_of(device.name) or str(n) for n, device in enumerate(spares)} - busy


def _remarks(array: Array, arrays: list[Array], spares: int) -> tuple[str, ...]:
    disks = set(_disks(array))
    sharing = [o.name for o in arrays if o is not array and not disks.isdisjoint(_disks(o))]
    remarks = {
        f"it shares disks with {some_of(sharing, 5)}, so their losses are not independent": sharing,
        "a spare is not counted if it is on the disk of a member or of another spare": (
            array.level in REDUNDANT and spares < len(array.having("spare"))
        ),
        "its journal is left out; in write-back mode, losing that loses the last writes": (
            array.having("journal")
        ),
        "a member is being replaced; it counts as working, and its replacement is left out": (
            array.having("replacement")
        ),
        "it is read-only, and md rebuilds nothing until it is made writable": (
            array.is_read_only and array.level in REDUNDANT
        ),
        "its resync is not done; it counts as whole, though its redundancy may be stale": (
            array.action == "resync" and all(array.in_sync)
        ),
    }
    return tuple(remark for remark, applies in remarks.items() if applies)


def _faults(array: Array, vdevs: tuple[Vdev, ...]) -> tuple[str, ...]:
    faults = []
    if array.is_broken and all(vdev.missing <= vdev.parity for vdev in vdevs):
        faults.append("md reports that it has failed")
    if shared := [disk for disk, members in Counter(_disks(array)).items() if members > 1]:
        faults.append(
            f"several of its members are on one disk ({some_of(shared)}) and would fail together, "
            "so these figures, which take them for separate drives, are too hopeful"
        )
    return tuple(faults)


def _lower_arrays(array: Array) -> list[str]:
    """The names of the members that are md arrays themselves."""
    return [disk for disk in dict.fromkeys(_disks(array)) if re.match(r"md[0-9_/]", disk)]


def _stacked_pool(array: Array, arrays: list[Array]) -> FoundPool:
    """A stripe of arrays, such as a RAID 50, is a pool with the vdevs of them all."""
    names = _lower_arrays(array)
    built_on = f"it is built on other arrays ({some_of(names)})"
    lower = [other for other in arrays if other.name in names]
    if (
        array.level not in STRIPED
        or set(names) != set(_disks(array))
        or any(map(_lower_arrays, lower))
    ):
        raise InputError(f"{built_on}, and is more than a stripe of arrays of drives")
    if len(lower) < len(names):
        raise InputError(f"{built_on}; paste those too")
    parts = [_pool(other, lower) for other in lower]
    faults = tuple(f"in {part.name}, {fault}" for part in parts for fault in part.faults)
    if not all(part.vdev for part in parts):
        return FoundPool(array.name, (), faults=faults)
    remarks = [f"in {part.name}, {remark}" for part in parts for remark in part.remarks]
    if any(part.spares for part in parts):
        remarks.append("its spares are left out, since each serves only one of its arrays")
    vdevs = tuple(replace(vdev, name=part.name) for part in parts for vdev in part.vdev)
    return FoundPool(array.name, vdevs, faults=faults, remarks=tuple(remarks))


def _plain_pool(array: Array, arrays: list[Array]) -> FoundPool:
    if array.level in STRIPED:
        return FoundPool(array.name, _striped_vdevs(array), remarks=_remarks(array, arrays, 0))
    spares = len(_spare_disks(array, arrays))
    # A recovery is onto some device, though that may still be marked as a spare.
    is_unplaced = len(array.having("member", "replacement")) <= sum(array.in_sync)
    is_recovering = array.action == "recovery" and not all(array.in_sync)
    taken = 1 if is_recovering and is_unplaced and spares else 0
    vdevs = _redundant_vdevs(array, taken)
    faults, remarks = _faults(array, vdevs), _remarks(array, arrays, spares)
    return FoundPool(array.name, vdevs, spares - taken, faults=faults, remarks=remarks)


def _pool(array: Array, arrays: list[Array]) -> FoundPool:
    try:
        _check_supported(array)
        return (_stacked_pool if _lower_arrays(array) else _plain_pool)(array, arrays)
    except InputError as error:
        return FoundPool(array.name, (), faults=(str(error),))


def pools_of(arrays: list[Array]) -> list[FoundPool]:
    """A pool for each array but the containers, which hold no data of their own."""
    return [_pool(array, arrays) for array in arrays if array.level != "container"]
