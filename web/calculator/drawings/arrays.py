"""The drawings of `pool` and `raid`: a box of drives for each vdev or array."""

from collections.abc import Mapping

from exactrel import Pool, Raid
from exactrel.models.base import parse_mission
from exactrel.models.pool import remarks
from exactrel.models.pool.vdevs import Vdev
from exactrel.support.phrases import plural

from ..causes import CauseOfLoss
from .shapes import Drawing, Row, Shape, mark_cause

_MOST_DRIVES, _MOST_COPIES, _MOST_ROWS = 24, 4, 6
_DRIVES_IN_A_ROW = 48


def _box(drives: Mapping[str, int]) -> Shape:
    """So many drives of each kind. If they are too many, fewer in about the same proportions."""
    total = sum(drives.values())
    drawn = {kind: min(n, max(n * _MOST_DRIVES // total, 3)) for kind, n in drives.items()}
    parts = [Shape(kind) for kind, count in drawn.items() for _ in range(count)]
    return Shape("vdev", parts, total - len(parts))


def _row(caption: str, drives: Mapping[str, int], copies: int, noun: str) -> Row:
    room = _DRIVES_IN_A_ROW // len(_box(drives).parts)
    drawn = min(copies, room, _MOST_COPIES)
    more = f"+{plural(copies - drawn, noun)}" if copies > drawn else ""
    return Row(caption, [_box(drives) for _ in range(drawn)], more)


def _drives_of(vdev: Vdev) -> dict[str, int]:
    """Parity is spread over all drives, so a missing drive is drawn in the place of a parity drive."""
    working = vdev.drives - vdev.missing
    spares = min(vdev.spares, working)
    data = min(vdev.drives - vdev.parity - vdev.spares, working - spares)
    if vdev.is_draid:
        stripe = vdev.stripe_data + vdev.parity
        data = min(data, round((vdev.drives - vdev.spares) * vdev.stripe_data / stripe))
    used = min(vdev.spares_used, spares)
    return {
        "data": data,
        "parity": working - spares - data,
        "rebuilding": vdev.rebuilding + vdev.sparing,
        "missing": vdev.waiting,
        "used-spare": used,
        "spare": spares - used,
    }


def _weakest(pool: Pool, mission: str) -> Vdev | None:
    """The vdev with the highest risk alone, as in the pool's summary. None if all are alike."""
    if remarks.are_alike(pool.vdevs):
        return None
    return remarks.riskiest(pool._risks_alone(parse_mission(mission)))


def pool_drawing(pool: Pool, mission: str, main_cause: CauseOfLoss | None) -> Drawing:
    """Every vdev has its caption, so that a reader can check how pasted output was understood."""
    vdevs, weakest = pool.vdevs, _weakest(pool, mission)
    by_interest = sorted(range(len(vdevs)), key=lambda i: (vdevs[i] != weakest, -vdevs[i].missing))
    rows = [Row(caption.strip(), []) for caption in remarks.layout(pool)[1:]]
    for i in by_interest[:_MOST_ROWS]:
        rows[i] = _row(rows[i].caption, _drives_of(vdevs[i]), vdevs[i].count, "vdev")
    if pool.spares:
        used = pool.spares_used or 0
        caption = plural(pool.spares, "hot spare") + (f", {used} in use" if used else "")
        rows.append(_row(caption, {"used-spare": used, "spare": pool.spares - used}, 1, ""))
    first = rows[by_interest[0]].shapes[0]
    if weakest or vdevs[0].missing:
        first.is_weakest = True
        return Drawing(rows, f"Weakest vdev: {remarks.called(weakest or vdevs[0])}.")
    return Drawing(rows, mark_cause(first.parts[0], main_cause))


def raid_drawing(raid: Raid, main_cause: CauseOfLoss | None) -> Drawing:
    drives = f"{plural(raid.data, 'data drive')} and {plural(raid.parity, 'parity drive')}"
    caption = f"{plural(raid.groups, 'array')} of {drives}"
    row = _row(caption, {"data": raid.data, "parity": raid.parity}, raid.groups, "array")
    return Drawing([row], mark_cause(row.shapes[0].parts[0], main_cause))
