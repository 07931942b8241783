"""Find the columns of a failure log by their usual names."""

import re
from collections.abc import Mapping

from exactrel.arithmetic.errors import InputError, shown, suggestion
from exactrel.formats.dates import Ambiguous
from exactrel.formats.tables import plain_name
from exactrel.formats.times import unit_in_name

_WHEN = r"(_?(time|timestamp|ts|date|datetime|date_time|at|on))?"
_WHAT = r"((outage|failure|fault|event|down|downtime|incident|time|date)_?)?"
_NAMED = r"(_?(id|name|no|number|uuid))?"
USUAL_NAMES = {
    "start": [
        rf"{_WHAT}(start|started|begin|began|from|since){_WHEN}",
        r"(failure|fail|failed|fault|outage|went_down|down|occurred|opened|detected)_"
        r"(time|timestamp|ts|date|datetime|at|on|since)",
        r"(event_?)?(timestamp|datetime|date_time|time_stamp|ts|when|epoch|unix_?time)",
        r"(event_?)?(time|t)",
        r"(event_?)?date|down|failed|created_at|days?|hours|seconds|minutes",
    ],
    "end": [
        rf"{_WHAT}(end|ended|stop|stopped|finish|finished|until|to){_WHEN}",
        rf"(recovered|restored|resolved|repaired|closed|cleared|fixed){_WHEN}",
        r"(recovery|repair|up|back)_(time|timestamp|ts|date|datetime|at)|up",
    ],
    "duration": [rf"{_WHAT}(duration|length)|down_?time|dur|elapsed|ttr|time_to_repair"],
    "node": [rf"node{_NAMED}", rf"(host|server|machine){_NAMED}"]
    + [rf"(device|disk|drive|osd|instance|component|system|serial){_NAMED}"],
    "rack": [rf"(rack|cabinet|failure_domain){_NAMED}"],
    "event": [r"event_?(type|kind)|event", r"state|status|action|transition", r"type|kind"],
    "cause": [
        r"(root_|failure_|fault_)?(cause|reason)",
        r"(failure|fault|error|outage)_?(type|class|category|mode)|category",
        r"event_?(type|kind)|event|type|kind|class",
    ],
}
_END_WORDS = re.compile(
    r"\b(end(ed)?|stop(ped)?|up|back|online|ok|recover\w*|restor\w+|resolv\w+|repaired|repair$|clear(ed)?|"
    r"closed?|fixed|finish(ed)?|healthy)\b"
)
_START_WORDS = re.compile(
    r"\b(start(ed)?|begin|down|offline|fail\w*|fault|crash\w*|open(ed)?|outage|firing)\b"
)


def _spellings(name: str) -> list[str]:
    """The name, without a unit or zone at its end, and each part of a nested one."""
    bare = re.sub(r"_(utc|gmt|local|iso|epoch|unix)$", "", name)
    bare = re.sub(r"(_in)?_[a-z]+$", "", bare) if unit_in_name(bare) else bare
    return [name, bare, bare.replace(".", "_"), *bare.split(".")]


def find_columns(names: list[str], given: Mapping[str, str | None]) -> dict[str, list[str]]:
    """For each role, the equally good columns of its best pattern. `none` turns a role off."""
    found = {
        role: [plain_name(name)]
        for role, name in given.items()
        if name and plain_name(name) in names
    }
    for role, patterns in USUAL_NAMES.items():
        taken = [
            name
            for other, same in found.items()
            for name in same[:1]
            if (other, role) != ("event", "cause")
        ]
        for pattern in () if given.get(role) else patterns:
            matches = [
                n
                for n in names
                if n not in taken and any(re.fullmatch(pattern, s) for s in _spellings(n))
            ]
            if matches:
                found[role] = [name for name in matches if re.fullmatch(pattern, name)] or matches
                break
    return found


def date_partner(name: str, names: list[str]) -> str | None:
    """The other half, where a date and a time of day stand in two columns."""
    for mine, theirs in (("time", "date"), ("date", "time")):
        if name.endswith(mine) and (partner := name.removesuffix(mine) + theirs) in names:
            return partner
    return None


def settle_columns(names: list[str], given: Mapping[str, str | None]) -> dict[str, str]:
    found = find_columns(names, given)
    for role, name in given.items():
        if name and role not in found and name.lower() != "none":
            raise InputError(
                f"`{role}_column`: there is no {shown(name)}; {suggestion(name, filter(None, names))}"
            )
    if "start" not in found:
        raise InputError(
            "no column looks like a failure's time; give `start_column`: "
            + suggestion("", filter(None, names))
        )
    for role in found.keys() & {"start", "end", "duration"}:
        first, *rest = dict.fromkeys(found[role])
        if rivals := [name for name in rest if name != date_partner(first, names)]:
            raise Ambiguous(
                f"both {shown(first)} and {shown(rivals[0])} could be the {role}; give `{role}_column`"
            )
    return {role: matches[0] for role, matches in found.items()}


def event_meanings(
    values: set[str], start: str | None, end: str | None, named: bool
) -> dict[str, bool] | None:
    """Whether each known value begins an outage, or None if the column does not hold such events."""
    meanings = {}
    for value in values:
        words = plain_name(value).replace("_", " ").replace(".", " ")
        if value.lower() in (str(start).lower(), str(end).lower()):
            meanings[value] = value.lower() == str(start).lower()
        elif _END_WORDS.search(words) or _START_WORDS.search(words):
            meanings[value] = not _END_WORDS.search(words)
    if len(set(meanings.values())) == 2 or (meanings and (start or end or named)):
        return meanings
    kinds = {value.lower() for value in values} - {""}
    if (
        named
        or start
        or end
        or (len(kinds) == 2 and (len(meanings) == 1 or kinds <= {"0", "1", "true", "false"}))
    ):
        raise Ambiguous(
            f"it is unclear which of {shown(', '.join(sorted(kinds)[:5]))} begins an outage; give "
            "`start_value` and `end_value`, or `event_column` none if every row is a failure"
        )
    return None
