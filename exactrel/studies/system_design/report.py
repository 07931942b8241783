"""What the search is asked, and its answer as in the JSON."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

from exactrel.arithmetic.quantities import Quantity
from exactrel.models.base import parse_mission
from exactrel.models.common.at_once import AtOnce
from exactrel.models.parameters import Parameter, doubts, named, read_all
from exactrel.models.system import System, remarks
from exactrel.models.system.objects import TARGET_ASSUMPTION
from exactrel.models.system.options import LOCAL_OPTIONS
from exactrel.models.system.wording import HALVING
from exactrel.storage.bursts import WHOLE_SYSTEM
from exactrel.storage.hardware import KINDS
from exactrel.studies import design_limits
from exactrel.studies.axes import number_text
from exactrel.studies.reports import Json, solve_report
from exactrel.studies.system_design.space import Space, replacement_options
from exactrel.studies.system_design.walk import Solved, Walk
from exactrel.support.errors import InputError
from exactrel.support.phrases import plural

LIMITS: dict[str, Parameter[Any]] = named(
    capacity=design_limits.CAPACITY,
    nines=design_limits.NINES,
    max_width=design_limits.MAX_WIDTH,
    drive_price=design_limits.DRIVE_PRICE,
    host_price=design_limits.price("The price of a host, without its drives"),
    top=design_limits.TOP,
)
_SHOWN = ("nines", "nines_low", "loss_probability", "mtble", "usable_capacity")
_SHOWN_PER_OBJECT = ("object_nines", "object_nines_low", "object_loss_probability")
_REFUSED = {
    **dict.fromkeys(AtOnce.declared(), "a design is held to its nines, not to parts down at once"),
    **dict.fromkeys(LOCAL_OPTIONS, "the search covers no two-level codes"),
    **dict.fromkeys(
        ("priority", "rebuilds"), "a design is held to the floor of independent rebuilds"
    ),
}
_NO_BURSTS = {"burst": (), "host_burst": ()}
_FIRST_ROW = {
    True: "each cheaper layout that is left is proven to have a floor below the target",
    False: "there were too many to rule out by proof, so a heuristic may have missed a better one",
}
_OTHER_ROWS = (
    "each further row has another placement, a much narrower code, or replicas; those rows and "
    "the front are found by a heuristic, and their nines are proven all the same"
)


def _main_cause(layout: Solved, mission: object) -> str:
    held = layout.held
    without = {c: held.solve(f"nines_without[{c}]", mission=mission).lower for c in held.causes}
    best = max(without, key=without.__getitem__, default="")
    return best if best and without[best] >= layout.nines.lower + HALVING > 0 else "drives"


def _costs(layout: Solved, limits: dict[str, Any]) -> Json:
    counts, size = layout.system.description.counts, layout.system.drive_size
    assert size is not None
    overhead = counts["drive"] * size.value / limits["capacity"].value - 1
    found = {f"{kind}s": str(number) for kind, number in counts.items()}
    found["overhead"] = number_text(overhead, 6)
    prices = {kind: price for kind in counts if (price := limits.get(f"{kind}_price"))}
    if prices:
        cost = sum((price.value * counts[kind] for kind, price in prices.items()), Fraction(0))
        found["cost"] = number_text(cost, 30)
    return found


def _rows_where(holds: list[bool]) -> str:
    """As in "rows 1, 3". Empty if it holds for none."""
    numbers = [str(number) for number, held in enumerate(holds, 1) if held]
    if len(numbers) > 1:
        return f"rows {', '.join(numbers)}"
    return f"row {numbers[0]}" if numbers else ""


def _crowding_assumptions(space: Space, shown: list[Solved]) -> list[str]:
    crowded = [space.regime(each.shape, each.amount).crowding > 1 for each in shown]
    if not (rows := _rows_where(crowded)):
        return []
    return [f"the code is wider than the failure domains in {rows}, so one holds several chunks"]


def _healing_assumptions(space: Space) -> list[str]:
    if not space.must_heal:
        return []
    ruled_out = (
        f"layouts that cannot heal a lost {' or '.join(space.must_heal)} are ruled out, as all "
        f"fixed groups are; give {replacement_options(space.must_heal)} to count them with that wait"
    )
    if space.options["fill"].value < 1:
        return [ruled_out]
    return [ruled_out, "with no `fill`, healing is tested for failure domains, and not for space"]


def _burst_assumptions(space: Space) -> list[str]:
    if not space.bursts:
        return []
    given = ", ".join(f"`{burst.option}` {burst}" for burst in space.bursts)
    found = [
        f"every layout is solved with {given}; bursts arrive at random, on top of the lone "
        "failures, and what one destroys is rebuilt together"
    ]
    diluted = [str(b) for b in space.bursts if b.count and b.scope == WHOLE_SYSTEM]
    if diluted and space.counted:
        found.append(
            f"the size and rate of {' and '.join(diluted)} do not grow with the hardware, which "
            "favours larger systems; a size such as 0.5% does grow"
        )
    return found


def _bursts_to_blame(walk: Walk, closest: Solved) -> list[str]:
    """If the target is missed, a note on whether it would be met without the bursts."""
    if walk.rows or not walk.space.bursts:
        return []
    space, why = walk.space, "bursts are why the target is missed"
    lone = System(**closest.held.__getstate__() | _NO_BURSTS)
    if walk.target.reached_by(lone, walk.mission):
        return [f"{why}: the closest layout meets it without them"]
    without = Space(space.options | _NO_BURSTS, space.capacity, space.max_width)
    if not (rows := Walk(without, walk.target, walk.mission, top=1).rows):
        return ["no layout that was tried meets the target without the bursts either"]
    shape, drives = rows[0].shape, rows[0].system.description.counts["drive"]
    code = f"{shape.data}+{shape.width - shape.data}"
    return [f"{why}: without them, {code} on {plural(drives, 'drive')} meets it"]


def _passed_over(walk: Walk) -> list[str]:
    notes = []
    if walk.misfit:
        notes.append(f"layouts too small for a burst were not tried; in the first, {walk.misfit}")
    if walk.limit:
        notes.append(f"some layouts could not be solved; in the first, {walk.limit}")
    return notes


def _lacks_space(layout: Solved, capacity: Quantity, kind: str) -> bool:
    """Whether it heals a lost part of this kind, but would not with the capacity stored in it."""
    described = layout.system.description
    if described.load is not None or not described.can_heal(kind):
        return False
    assert described.usable_bytes
    return not replace(described, load=capacity.value / described.usable_bytes).can_heal(kind)


def _healing_notes(walk: Walk, shown: list[Solved]) -> list[str]:
    notes, described = [], shown[0].system.description
    for kind in described.counts:
        if kind == "drive" or kind not in described.rebuilt:
            continue
        if rows := _rows_where([_lacks_space(each, walk.space.capacity, kind) for each in shown]):
            notes.append(
                f"with {walk.space.capacity} stored, there is no space to rebuild a lost {kind} "
                f"in {rows}; give `fill`, such as 80%, to have that space kept"
            )
    if walk.waits_to_give and not walk.rows:
        notes.append(
            f"layouts that cannot heal a lost {' or '.join(walk.waits_to_give)} were not tried; "
            f"give {replacement_options(walk.waits_to_give)} to try them too"
        )
    return notes


def _warnings(space: Space, best: Solved, limits: dict[str, Any], chosen: set[str]) -> list[str]:
    system, described = best.system, best.system.description
    notes = doubts(limits) + system.notes()
    if limits["host_price"] and "host" not in described.counts:
        notes.append("`host_price` has no effect without hosts; give `drives_per_host`")
    if "max_width" in chosen and (system.code or {"data", "parity"} <= chosen):
        notes.append("`max_width` has no effect, since the code is given")
    if (
        "host" in described.counts.keys() - described.rebuilt
        and not system.solve("survives[host]").value
    ):
        notes.append("the first layout does not survive a lost host; give `host_afr` to count that")
    for kind in KINDS[: min(KINDS.index(best.shape.outer_domain), KINDS.index("host"))]:
        if kind in space.fail_together and "failure_domain" in chosen:
            fail = "fail" if kind in described.failing else "have bursts"
            notes.append(
                f"{kind}s {fail}, but groups are not spread over them; "
                "leave out `failure_domain` to have it searched"
            )
    return notes


def search(*, mission: object, digits: int, unit: str, **options: Any) -> Json:
    read = read_all(LIMITS | System.declared(), System.spelled_out(options))
    limits = {name: read.pop(name) for name in LIMITS}
    for name, why in _REFUSED.items():
        if read[name] is not None and read[name] is not False:
            raise InputError(f"leave out `{name}`: {why}; solve system takes it")
    for rival in ("data", "parity"):
        if read["code"] and read[rival] is not None:
            raise InputError(f"give `{rival}` or `code`, not both")
    has_code = read["code"] or None not in (read["data"], read["parity"])
    if read["min_chunks"] is not None and not has_code:
        raise InputError(
            "`min_chunks` belongs to one code; give `data` and `parity`, or leave it out"
        )
    space = Space(read, limits["capacity"], limits["max_width"])
    walk = Walk(space, limits["nines"], parse_mission(mission), limits["top"])
    front = walk.front()

    def row(layout: Solved, on_front: bool = False) -> Json:
        explained = not (on_front or read["per_object"])  # Causes are told apart only for any loss.
        only = [
            name
            for name in layout.system.measures(mission)
            if name in _SHOWN
            or (read["per_object"] and name in _SHOWN_PER_OBJECT)
            or name.endswith("rebuild_time")
            or name.startswith(("survives[", "heals["))
            or (explained and name.startswith("nines_without["))
        ]
        report = solve_report(
            layout.system, mission=mission, only=only, digits=digits, exact=False, unit=unit
        )
        cause = {"main_cause": _main_cause(layout, mission)} if explained else {}
        return report | _costs(layout, limits) | cause

    shown = walk.rows or front[-1:]
    best = shown[0]
    assumptions = [
        space.description(),
        *_healing_assumptions(space),
        *_burst_assumptions(space),
        _FIRST_ROW[walk.exhaustive],
        _OTHER_ROWS,
        *_crowding_assumptions(space, shown),
    ]
    if read["per_object"]:
        assumptions.append(TARGET_ASSUMPTION)
    if best.held is not best.system:
        assumptions.append("the target is held to the highest failure rate of the field data")
    outcome = {
        "rows": list(map(row, walk.rows)),
        "front": [row(layout, on_front=True) for layout in front],
        "met": bool(walk.rows),
        "proven": bool(walk.rows),
        "exhaustive": walk.exhaustive,
        "target": str(limits["nines"]),
        "assumptions": [*assumptions, "solve system gives the same figures for a row's inputs"],
        "left_out": [c.name.replace("_", " ") for c in remarks.left_out(best.held.description)],
    }
    chosen = {name for name, value in options.items() if value is not None}
    notes = _bursts_to_blame(walk, best) + _warnings(space, best, limits, chosen)
    if notes := notes + _healing_notes(walk, shown) + _passed_over(walk):
        outcome["notes"] = notes
    return outcome | ({} if walk.rows else {"closest": row(best)})
