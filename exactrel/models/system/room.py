"""What an answer says of a system's room to rebuild, and of the wait for new hardware where it has none."""

from collections.abc import Iterator
from dataclasses import replace

from exactrel.arithmetic.results import Measure
from exactrel.storage.causes import Cause, IdleOptions
from exactrel.storage.description import Description
from exactrel.storage.groups import ListedGroups, TwoLevelGroups
from exactrel.support.assumptions import Assumption
from exactrel.support.errors import InputError


def _kinds(system: Description) -> list[str]:
    """From the bottom up, without drives that only stand in for their hosts."""
    if isinstance(system.groups, TwoLevelGroups):
        return []
    has_drives = system.losses["drive"].is_required or "drive" in system.failing
    return [kind for kind in reversed(system.counts) if has_drives or kind != "drive"]


def _failing(system: Description) -> list[str]:
    """Those that are rebuilt, which with no parity are none."""
    return [kind for kind in _kinds(system) if kind in system.rebuilt and system.setting.has_parity]


def _unknown_waits(system: Description) -> list[str]:
    """The kinds that wait for new hardware, for a time that is not given."""
    unsaid = (kind for kind in _failing(system) if system.losses[kind].replacement_time is None)
    return [kind for kind in unsaid if not system.can_heal(kind)]


def _word(kind: str) -> str:
    return "data centre" if kind == "datacenter" else kind


def check(system: Description) -> None:
    """Refuse a wait that cannot be counted."""
    for cause in system.losses.values():
        if cause.replacement_time and isinstance(system.groups, TwoLevelGroups):
            raise InputError(
                f"`{cause.wait_option}` does not go with `local_data`; "
                f"add the wait to `{cause.time_option}`"
            )


def measures(system: Description) -> dict[str, Measure]:
    def heals(kind: str) -> Measure:
        note = "in turn, with no new hardware"
        if not system.setting.has_parity:
            note = "room only: with no parity, there is nothing to rebuild from"
        return Measure(lambda numbers: numbers.of(system.heals(kind)), note=note, whole=True)

    return {f"heals[{kind}]": heals(kind) for kind in _kinds(system)}


def left_out(system: Description) -> list[Cause]:
    """The waits that are not given, each as a cause of its own."""
    return [
        replace(
            system.losses[kind],
            name=f"wait_for_a_new_{kind}",
            words=f"the wait for a new {_word(kind)}",
            advice=f"give `{system.losses[kind].wait_option}`",
        )
        for kind in _unknown_waits(system)
    ]


def assumptions(system: Description) -> Iterator[Assumption]:
    for cause in left_out(system):
        yield Assumption(f"no_{cause.name}", f"{cause.words} is left out; {cause.advice}")
    if healing := [kind for kind in _failing(system) if system.can_heal(kind)]:
        text = (
            f"a lost {' or '.join(map(_word, healing))} is rebuilt onto the others, "
            "and new hardware comes before the room for that runs out"
        )
        if isinstance(system.groups, ListedGroups) and not system.groups.sizes:
            text += "; any drive can take any group's chunks"
        if system.load is None:
            text += "; give `fill` to test whether they have the space"
        yield Assumption("room", text)
    for kind in _failing(system):
        if system.wait_for(kind):
            text = (
                f"a lost {_word(kind)} waits for a new one, and is then rebuilt drive for drive; "
                "its rebuild time includes that wait"
            )
            yield Assumption(f"{kind}_waits", text)


def warnings(system: Description) -> Iterator[str]:
    if system.groups.is_fixed:
        return
    for kind in _unknown_waits(system):
        yield (
            f"a lost {_word(kind)} cannot be rebuilt until a new one comes, since "
            f"{system.lack_of_room(kind)}; that wait is taken as none, which is hopeful, so give "
            f"`{system.losses[kind].wait_option}`"
        )


def idle_options(system: Description) -> Iterator[IdleOptions]:
    for kind in _failing(system):
        if system.losses[kind].replacement_time is not None and system.can_heal(kind):
            why = f"when a lost {_word(kind)} can be rebuilt onto the others"
            yield IdleOptions(system.losses[kind].wait_option, why)
