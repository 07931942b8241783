"""The nines without each cause of loss, and the cause that matters most."""

from dataclasses import replace
from typing import Any, NamedTuple

from exactrel import Result, System
from exactrel.models.system.wording import HALVING


class CauseOfLoss(NamedTuple):
    words: str
    """Such as "lost hosts"."""
    part: str
    """The kind of part that it strikes, such as "host"."""


_FAILING_DRIVES = CauseOfLoss("failing drives", "drive")


def _of_system(system: System, mission: str) -> dict[CauseOfLoss, Result]:
    description, found = system.description, {}
    for cause in description.causes:
        if cause.name in system.causes:
            part = getattr(cause, "kind", "drive")
            if cause.name == "bursts" and all(b.kind == "host" for b in description.bursts):
                part = "host"
            nines = system.solve(f"nines_without[{cause.name}]", mission=mission)
            found[CauseOfLoss(cause.words, part)] = nines
    return found


def nines_without(model: Any, mission: str) -> dict[CauseOfLoss, Result]:
    """For each cause besides failing drives, the nines if it were gone."""
    if isinstance(model, System):
        return _of_system(model, mission)
    if not model.has_read_errors:
        return {}
    # A rate of zero, since a preset would fill in one that is left out.
    readable = replace(model, ure=0, latent_errors=None, scrub=None)
    return {CauseOfLoss("read errors", "drive"): readable.solve("nines", mission=mission)}


def main_cause(model: Any, nines: Result, without: dict[CauseOfLoss, Result]) -> CauseOfLoss | None:
    """By the rule of a system's summary: failing drives, unless another cause doubles the risk.

    None if no loss is possible, or if a loss is certain whichever cause is left out.
    """
    if nines.infinite:
        return None
    best = max(without, key=lambda cause: without[cause].lower, default=None)
    if best is None:
        return _FAILING_DRIVES
    drives_fail = not isinstance(model, System) or "drive" in model.description.failing
    if not drives_fail or without[best].lower - nines.lower >= HALVING:
        return best
    return _FAILING_DRIVES if nines.lower else None
