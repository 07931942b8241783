"""Find which column of a failure log has which role, such as start, end, node or cause.

Names are matched against the patterns in `USUAL_NAMES`, the likeliest first, and a match is then
checked against what the column holds. An option such as `start_column` overrides both.
"""

import re
from collections.abc import Mapping
from functools import cache, lru_cache
from itertools import islice

from exactrel.formats.logs.dates import AmbiguousError
from exactrel.formats.logs.tables import BLANKS, Table, plain_name
from exactrel.formats.logs.times import Content, content_of, unit_in_name, without_format
from exactrel.support.errors import InputError, shown, suggestion
from exactrel.support.phrases import some_of

_WHEN = r"(_?(time|timestamp|ts|date|datetime|date_time|at|on))?"
_WHAT = (
    r"((outage|failure|fault|event|down|downtime|incident|prob|problem|alert|alarm|time|date)_?)?"
)
_NAMED = r"(_?(id|name|no|num|nr|number|uuid))?"
UP_FLAGS = r"(is_?)?(up|online|available|alive|healthy|ok)"
DOWN_FLAGS = r"(is_?)?(down|offline|unavailable)"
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
        rf"{_WHAT}(recovered|restored|resolved|repaired|closed|cleared|fixed){_WHEN}",
        r"(recovery|repair|up|back)_(time|timestamp|ts|date|datetime|at)|up",
    ],
    "duration": [
        rf"{_WHAT}(duration|length)|down_?time|dur|elapsed|ttr|time_to_repair",
        r"(repair|recovery|outage)_time",
    ],
    "node": [
        rf"node{_NAMED}",
        rf"(host|server|machine){_NAMED}",
        rf"(device|disk|drive|osd|instance|component|system|serial){_NAMED}|sn|s_n",
    ],
    "drive": [rf"(device|disk|drive|osd|serial){_NAMED}|((disk|drive)_?)?(serial{_NAMED}|sn|s_n)"],
    "rack": [rf"(rack|cabinet|failure_domain){_NAMED}"],
    "event": [
        r"event_?(type|kind)|event",
        r"state|status|health|action|transition",
        r"type|kind",
        f"{UP_FLAGS}|{DOWN_FLAGS}",
    ],
    "failure": [r"((is|has|n|num)_?)?(fail|failed|failures?|faulty?|broken|dead)(_?(flag|count))?"],
    "cause": [
        r"(root_|failure_|fault_)?(cause|reason)",
        r"(failure|fault|error|outage)_?(type|class|category|mode)|category",
        r"event_?(type|kind)|event|type|kind|class",
    ],
    # The rest have no option of their own.
    "group": [rf"(system|cluster|platform|site|data_?center|dc|cell){_NAMED}"],
    "location": [rf"(location|position|cname|xname){_NAMED}"],
    "installed": [rf"(insert|inserted|install|installed|deployed|commissioned){_WHEN}"],
    "removed": [rf"(remove|removed|removal|retired|decommissioned){_WHEN}"],
}
_SPAN_NAMES = r"(down|outage)_?time|days?|hours|seconds|minutes"
"""Beside a column of dates, bare numbers under these names say how long, not when."""
_INSTANTS = (Content.DATE, Content.EPOCH)
_AMOUNTS = (Content.NUMBER, Content.SPAN)

GivenColumns = Mapping[str, str | None]
"""For each role, the column that an option names, if any."""


def _spellings(name: str) -> list[str]:
    """The name, without a format, unit or zone at its end, and each part of a nested one."""
    bare = re.sub(r"_(utc|gmt|local|iso|epoch|unix)$", "", without_format(name))
    bare = re.sub(r"(_in)?_[a-z]+$", "", bare) if unit_in_name(bare) else bare
    return [name, bare, bare.replace(".", "_"), *bare.split(".")]


@lru_cache(8192)
def _ranks(name: str) -> dict[str, tuple[int, bool]]:
    """For each role that the name suggests: its best pattern, and whether only a part matches."""
    spellings, ranks = _spellings(name[:200]), dict[str, tuple[int, bool]]()
    for role, patterns in USUAL_NAMES.items():
        for tier, pattern in enumerate(patterns):
            if any(re.fullmatch(pattern, spelling) for spelling in spellings):
                ranks.setdefault(role, (tier, not re.fullmatch(pattern, name)))
    return ranks


def _named(text: str, names: list[str]) -> list[str]:
    """The column that an option names, or the several."""
    whole = plain_name(text)
    return [whole] if whole in names else list(map(plain_name, re.split("[,+]", text)))


def candidates(role: str, names: list[str], given: GivenColumns) -> list[str]:
    """The columns that could have a role, the likeliest first. `none` turns a role off."""
    if text := given.get(role):
        return [name for name in _named(text, names) if name in names]
    found = (name for name in dict.fromkeys(names) if role in _ranks(name))
    return sorted(found, key=lambda name: _ranks(name)[role])


def date_partner(name: str, names: list[str]) -> str | None:
    """The other half, where a date and a time of day stand in two columns."""
    for mine, theirs in (("time", "date"), ("date", "time")):
        if name.endswith(mine) and (partner := name.removesuffix(mine) + theirs) in names:
            return partner
    return None


def columns_needed(names: list[str], given: GivenColumns) -> list[str]:
    """The columns that could have any role, and so must be kept, with the times first."""
    roles = ("start", "removed", *USUAL_NAMES)
    chosen = [name for role in roles for name in candidates(role, names, given)]
    return list(dict.fromkeys([*chosen, *filter(None, (date_partner(n, names) for n in chosen))]))


def header_rank(names: list[str], given: GivenColumns) -> int:
    """How well these names would do as a log's header: the number of useful ones, or 0."""
    has_times = candidates("start", names, given) or candidates("removed", names, given)
    return len(columns_needed(names, given)) if has_times else 0


def _check_given(names: list[str], given: GivenColumns) -> None:
    for role, text in given.items():
        if not text or (text.lower() == "none" and role != "start"):
            continue
        parts = _named(text, names)
        for name in parts if role == "node" else [plain_name(text)]:
            if name not in names:
                raise InputError(
                    f"`{role}_column`: there is no {shown(name if parts[1:] else text)}; "
                    + (_headless(names) or suggestion(name, filter(None, names)))
                )


def _headless(names: list[str]) -> str:
    numeric = any(re.fullmatch(r"[0-9][0-9_.tz]*", name) for name in names)
    return "if the file has no header, give `columns`, as in time,node,event" if numeric else ""


class ColumnRoles:
    """The columns of a table by role: `nodes` together name the node, and `found` has the rest.

    The column of the `drive` is kept apart, since it may be one of the `nodes` too.
    """

    def __init__(self, table: Table, given: GivenColumns) -> None:
        _check_given(table.names, given)
        self.table, self.given, self.found = table, given, dict[str, str]()
        self.content = cache(self._content)
        self._settle_times()
        self.nodes = self._node_columns()
        for role in ("rack", "cause"):
            if names := self.filled(role):
                self.found[role] = names[0]
        self.drive = self._drive_column()
        for name in (*self.found.values(), *self.nodes):
            if table.names.count(name) > 1:
                raise InputError(f"two columns are named {shown(name)}; rename one")

    def _content(self, name: str) -> Content:
        if name in self.table.columns:
            return content_of(self.table.columns[name])
        index = self.table.names.index(name)
        return content_of([row[index] for row in self.table.sample if index < len(row)])

    def filled(self, role: str) -> list[str]:
        """The columns that could have a role, are not blank and have no other role yet."""
        names, own = self.table.names, bool(self.given.get(role))
        taken = {name for other, name in self.found.items() if other != "cause"}
        for other in ("start", "end", "duration", "rack"):
            if other != role and self.given.get(other):
                taken.update(candidates(other, names, self.given))
        return [
            name
            for name in candidates(role, names, self.given)
            if (own or name not in taken) and self.content(name) is not Content.BLANK
        ]

    def _only(self, role: str, names: list[str]) -> str:
        first, *rest = names
        for name in rest:
            equal = _ranks(name).get(role) == _ranks(first).get(role)
            if equal and name != date_partner(first, self.table.names):
                raise AmbiguousError(
                    f"both {shown(first)} and {shown(name)} could be the {role}; give `{role}_column`"
                )
        return first

    def _is_time(self, name: str) -> bool:
        if _ranks(name).keys() & {"failure", "event"} and self.content(name) is Content.NUMBER:
            return not set(self.table.columns[name]) <= {"0", "1", *BLANKS}
        return self.content(name) in (*_INSTANTS, *_AMOUNTS)

    def _holds_some(self, name: str, kinds: tuple[Content, ...]) -> bool:
        """One such cell will do, so that the others are reported as bad rows and not lost."""
        if self.content(name) in kinds:
            return self._is_time(name)
        cells = islice(dict.fromkeys(self.table.columns[name]), 200)
        return any(content_of([cell]) in kinds for cell in cells)

    def _start(self) -> str:
        names = self.table.names
        if self.given.get("start"):
            return candidates("start", names, self.given)[0]
        dated = [n for n in dict.fromkeys(names) if n and self.content(n) is Content.DATE]
        fitting = [
            name
            for name in self.filled("start")
            if self._is_time(name)
            and not (
                dated
                and self.content(name) in _AMOUNTS
                and any(re.fullmatch(_SPAN_NAMES, spelling) for spelling in _spellings(name))
            )
        ]
        if fitting:
            return self._only("start", fitting)
        if self.filled("installed") and (removed := self.filled("removed")):
            return removed[0]
        likely = dated or [n for n in names if n and self.content(n) is Content.EPOCH]
        if hint := _headless(names):
            raise InputError(f"no column is named like a failure's time; {hint}")
        if not likely and (named := candidates("start", names, self.given)):
            return named[0]  # Its rows will say what is wrong with it.
        raise InputError(
            "no column looks like a failure's time; give `start_column`: "
            + suggestion("", likely or filter(None, names))
        )

    def _settle_times(self) -> None:
        start = self.found["start"] = self._start()
        if "removed" in _ranks(start) and (installed := self.filled("installed")):
            self.found["installed"] = installed[0]
        if "installed" in _ranks(start):
            self.table.warnings.append(
                f"{shown(start)} is taken as the time of a failure, though it is named like the "
                "beginning of service (see `start_column`)"
            )
        self._find_end_or_duration(has_dates=self.content(start) in _INSTANTS)

    def _find_end_or_duration(self, has_dates: bool) -> None:
        """Take one or the other, or warn of columns that are named so but hold something else."""
        roles: tuple[str, ...] = ("end", "duration")
        if self.given.get("end") and self.filled("end"):
            roles = ("end",)
        elif self.given.get("duration"):
            roles = ("duration", "end")
        contents = {"duration": _AMOUNTS, "end": _INSTANTS if has_dates else _INSTANTS + _AMOUNTS}
        passed_over = []
        for role in roles:
            names = self.filled(role)
            if "installed" in self.found and not self.given.get(role):
                continue  # In a record of service, a duration is the time in service.
            if self.given.get(role):
                fitting = names
            else:
                fitting = [name for name in names if self._holds_some(name, contents[role])]
            if fitting:
                self.found[role] = self._only(role, fitting)
                return
            passed_over += [(name, role) for name in names if "event" not in _ranks(name)]
        self.table.warnings += [
            f"{shown(name)} is not used, since it does not hold {role}s (see `{role}_column`)"
            for name, role in passed_over
        ]

    def _pairs(self, first: str, second: str) -> set[tuple[str, str]]:
        cells = zip(self.table.columns[first], self.table.columns[second])
        return {(a.casefold(), b.casefold()) for a, b in set(cells) if a and b}

    def _splits(self, name: str, by: str) -> bool:
        """Whether some value of one column stands beside several of another."""
        pairs = self._pairs(name, by)
        return len(pairs) > len({value for value, _ in pairs})

    def _node_columns(self) -> list[str]:
        names = self.filled("node")
        if self.given.get("node") or not names:
            return names
        node, *rest = names
        equals = [name for name in rest if _ranks(name)["node"] == _ranks(node)["node"]]
        if rivals := [n for n in equals if self._splits(node, n) or self._splits(n, node)]:
            doubt = (
                f"any of {some_of([shown(name) for name in (node, *rivals)])} could be the node; give "
                f"`node_column` one of them, or several as in {node},{rivals[0]}"
            )
            if _ranks(node)["node"][0] < len(USUAL_NAMES["node"]) - 1:
                raise AmbiguousError(doubt)
            # A device and the system that holds it are both sound choices.
            self.table.warnings.append(f"{doubt} (the first is used)")
            return [node]
        groups = [
            name for name in self.filled("group") if name != node and self._splits(node, name)
        ]
        if groups and self.content(node) is Content.NUMBER:
            return [*groups, node]  # Each system counts its nodes from the beginning.
        for name in groups or [n for n in self.filled("rack")[:1] if self._splits(node, n)]:
            self.table.warnings.append(
                f"the same {shown(node)} stands with several values of {shown(name)}, and counts as "
                f"one node; if they are not one, give `node_column` {name},{node}"
            )
        return [node]

    def _drive_column(self) -> str | None:
        """The candidate with the most distinct values, since a "device" may be only a type."""
        names = self.filled("drive")
        if own := [name for name in self.nodes if name in names]:
            return own[-1]
        return max(names, key=lambda name: len(set(self.table.columns[name])), default=None)

    def __str__(self) -> str:
        columns = {role: shown(name) for role, name in self.found.items()}
        if self.drive and self.drive not in self.nodes:
            columns["drive"] = shown(self.drive)
        if self.nodes:
            columns["node"] = " with ".join(map(shown, self.nodes))
        return "columns: " + ", ".join(f"{r} is {columns[r]}" for r in USUAL_NAMES if r in columns)
