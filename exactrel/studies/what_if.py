"""The nines of a model after each single change that it offers, ranked."""

from collections.abc import Iterable
from decimal import Decimal

from exactrel.models.base import Change, Model
from exactrel.studies.reports import Json, present, result_json
from exactrel.support.errors import ExactrelError, InputError
from exactrel.support.progress import tracked


def what_if_row(model: Model, change: Change, mission: object, digits: int) -> Json | None:
    """The nines after one change. None if it does not fit the model, or cannot be solved.

    The row's `inputs` give its `nines` in `solve`.
    """
    try:
        changed = model.overriding(model.__getstate__(), change.options)
        nines = result_json(changed.solve("nines", mission=mission, digits=digits))
    except ExactrelError:
        return None
    return present(
        change=change.words,
        helps=change.helps,
        inputs=changed.inputs() | {"mission": str(mission)},
        nines=nines["value"],
        bound=nines.get("bound"),
        approximation=nines.get("approximation"),
    )


def ranked(rows: Iterable[Json | None]) -> list[Json]:
    """First the changes that would help, the best first; then the worse worlds, the worst first."""
    return sorted(
        filter(None, rows),
        key=lambda r: (not r["helps"], Decimal(r["nines"]) * (-1 if r["helps"] else 1)),
    )


def what_if_rows(model: Model, mission: object, digits: int) -> list[Json]:
    """A row for each change that the model offers and that can be solved, ranked."""
    changes = model.changes_to_try()
    tried = tracked(changes, "trying changes", len(changes))
    return ranked(what_if_row(model, change, mission, digits) for change in tried)


def check_offers_changes(model: Model) -> None:
    if type(model).changes_to_try is Model.changes_to_try:
        raise InputError(f"{model.name} has no changes for `what_if`; use `sensitivity` or sweep")
