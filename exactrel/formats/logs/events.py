"""Decide what each row of a log stands for, and pair the starts of outages with their ends."""

import re
from collections import Counter, defaultdict
from enum import Enum, auto
from typing import NamedTuple

from exactrel.formats.logs.columns import DOWN_FLAGS, UP_FLAGS, ColumnRoles
from exactrel.formats.logs.dates import AmbiguousError
from exactrel.formats.logs.options import LogOptions
from exactrel.formats.logs.tables import BLANKS, Table, plain_name
from exactrel.models.trace.failure_log import Outage
from exactrel.support.errors import InputError, shown
from exactrel.support.phrases import some_of

_END_WORDS = re.compile(
    r"\b(end(ed)?|stop(ped)?|up|back|online|ok|recover\w*|restor\w+|resolv\w+|repaired|repair$|clear(ed)?|"
    r"closed?|fixed|finish(ed)?|healthy)\b"
)
_START_WORDS = re.compile(
    r"\b(start(ed)?|begin|down|offline|fail\w*|fault|crash\w*|open(ed)?|outage|firing|unavailable|"
    r"unavailability|unhealthy|dead)\b"
)
_HEALTHY = re.compile(
    r"((node|host|is) )?(up|uptime|online|ok|okay|healthy|available|availability|running|normal|"
    r"operational|good|alive|pass(ed)?|censored|in service|no (failure|fault|error))"
)
_YES = frozenset(["1", "1.0", "true", "t", "yes", "y"])
_NO = frozenset(["0", "0.0", "false", "f", "no", "n"])
_ARCHIVE_COLUMNS = frozenset(["event_type", "event_start_time", "event_stop_time", "node_id"])
"""Of the Failure Trace Archive, where type 0 is time down and 1 is time up."""
_MAX_KINDS = 10_000
_MAX_STATE_CODES = 10
"""A column with more distinct values than this is not taken for the state of a node."""


class RowKind(Enum):
    """What a row of a log stands for."""

    FAILURE = auto()
    END = auto()
    HEALTHY = auto()
    """No failure, though it shows that the log covers its time."""


class Event(NamedTuple):
    """The start or, if `ends`, the end of an outage, with the line that it was read from."""

    time: int
    ends: bool
    node: str
    rack: str
    cause: str
    line: int
    drive: str


def _words(value: str) -> str:
    return plain_name(value).replace("_", " ").replace(".", " ")


def _lowered(values: set[str]) -> set[str]:
    return {value.lower() for value in values} - {""}


def _by_words(values: set[str]) -> dict[str, RowKind]:
    kinds = {}
    for value in values:
        if _END_WORDS.search(words := _words(value)) or _HEALTHY.fullmatch(words):
            kinds[value] = RowKind.FAILURE if words.startswith("not ") else RowKind.END
        elif _START_WORDS.search(words):
            kinds[value] = RowKind.FAILURE
    return kinds


def _unclear(name: str, values: set[str], intervals: bool) -> AmbiguousError:
    listed = shown(", ".join(sorted(_lowered(values))[:5]))
    return AmbiguousError(
        f"it is unclear which of {listed} in {shown(name)} {'marks' if intervals else 'begins'} an "
        f"outage; give `start_value`{'' if intervals else ' and `end_value`'}, or `event_column` "
        "none if every row is a failure"
    )


class RowClassifier:
    """Decides whether each row is a failure, the end of one, or neither.

    It goes by the column of events and the column of failure flags. The result is `kinds`; `paired`
    says whether starts and ends are in separate rows, and `intervals` whether each row has its own
    end or duration.
    """

    def __init__(self, roles: ColumnRoles, options: LogOptions) -> None:
        self.roles, self.table, self.options = roles, roles.table, options
        self.intervals = bool(roles.found.keys() & {"end", "duration"})
        self.by_event = self._events()
        self.paired = RowKind.END in self.by_event.values() or (
            bool(self.by_event) and not self.intervals and bool(options["end_value"])
        )
        self.kinds: list[RowKind | None] = [RowKind.FAILURE] * len(self.table.lines)
        """For each row; None if its event is unknown."""
        if self.by_event:
            self.kinds = list(map(self.by_event.get, self.table.columns[roles.found["event"]]))
        if not self.paired or options["failure_column"]:
            self._apply_flags()

    @property
    def are_states(self) -> bool:
        """Whether rows tell a node's state, which they may repeat, and not a change of it."""
        pattern = f"state|status|health|{UP_FLAGS}|{DOWN_FLAGS}"
        return bool(re.fullmatch(pattern, self.roles.found["event"]))

    def _apply_flags(self) -> None:
        """Mark as healthy the rows that a column such as `failed` says are no failures."""
        for name in self.roles.filled("failure"):
            cells = self.table.columns[name]
            values = set(cells)
            healthy = {value for value in values if value.lower() in _NO | BLANKS}
            others = {value for value in values - healthy if value.lower() not in _YES}
            if not all(map(str.isdigit, others)):
                if self.options["failure_column"]:
                    raise InputError(
                        f"`failure_column` {shown(name)} holds {shown(min(others))}, not yes or no; "
                        "use `where` instead"
                    )
                healthy = {v for v in values if v.lower() in _NO or _HEALTHY.fullmatch(_words(v))}
                if not healthy:
                    continue
            elif others:
                self.table.warnings.append(
                    f"a row counts as one failure, even where {shown(name)} is {min(others)}"
                )
            self.roles.found["failure"] = name
            self.kinds = [RowKind.HEALTHY if c in healthy else k for c, k in zip(cells, self.kinds)]
            return

    def _events(self) -> dict[str, RowKind]:
        """Find the column of events, and return what each of its values means; empty if none."""
        roles, told = self.roles, self.options["start_value"] or self.options["end_value"]
        names = [name for name in roles.filled("event") if name not in roles.nodes]
        if "installed" in roles.found:
            names += roles.filled("cause")
        for number, name in enumerate(names):
            values = set(self.table.columns[name])
            if told:
                kinds = self._from_options(name, values)
            elif "installed" in roles.found and not self.intervals:
                kinds = self._from_service_records(values)
            else:
                kinds = self._guessed(name, values, first=not number)
            if kinds:
                roles.found["event"] = name
                return kinds
        if told and names:
            values = set(self.table.columns[names[0]])
            raise InputError(
                f"no row has the event {shown(told)}; {shown(names[0])} holds "
                f"{some_of(list(map(shown, sorted(values))), 8)} (see `event_column`)"
            )
        settled = self.options["where"] or self.options["start_column"]
        if "installed" in roles.found and not (settled or roles.filled("failure")):
            raise AmbiguousError(
                "it lists times in service, but not which of them ended in a failure; give "
                "`event_column`, `failure_column` or `where`, or `start_column` if all did"
            )
        return {}

    def _from_options(self, name: str, values: set[str]) -> dict[str, RowKind]:
        """What each value means, going by `start_value` and `end_value`; empty if neither occurs."""

        def matching(option: str) -> set[str]:
            text = (self.options.use(option) or "").lower()
            wanted = {text, *map(str.strip, text.split(","))} - {""}
            return {value for value in values if value.lower() in wanted}

        starts, ends = matching("start_value"), matching("end_value")
        if not starts | ends:
            return {}
        both = self.options["start_value"] and self.options["end_value"]
        for option, found in (("start_value", starts), ("end_value", ends)):
            if self.options[option] and not found:
                text = shown(self.options[option])
                self.table.warnings.append(f"`{option}` {text} is in no row of {shown(name)}")
        rest = values - starts - ends
        if self.intervals:
            failures = starts if self.options["start_value"] else rest
            return {v: RowKind.FAILURE if v in failures else RowKind.HEALTHY for v in values}
        kinds = dict.fromkeys(rest, RowKind.HEALTHY) if both else _by_words(rest)
        if not both and not kinds and len(rest) == 1 and (ends or values <= _YES | _NO):
            kinds = dict.fromkeys(rest, RowKind.END if starts else RowKind.FAILURE)
        elif starts and not both:
            kinds = {
                v: RowKind.END if kinds.get(v) is RowKind.END else RowKind.HEALTHY for v in rest
            }
        return kinds | dict.fromkeys(ends, RowKind.END) | dict.fromkeys(starts, RowKind.FAILURE)

    def _from_service_records(self, values: set[str]) -> dict[str, RowKind]:
        """A part that left service with no event did not fail."""
        not_failures = {*BLANKS, *_NO, "removed", "retired", "decommissioned"}
        return {
            v: RowKind.HEALTHY
            if v.lower() in not_failures or _HEALTHY.fullmatch(_words(v))
            else RowKind.FAILURE
            for v in values
        }

    def _guessed(self, name: str, values: set[str], first: bool) -> dict[str, RowKind]:
        """What each value of a column means, when no option says. Empty if it holds no events.

        `first` is whether the column is the likeliest by its name. Raises an error if it seems to
        hold events, but its values do not show which of them are failures.
        """
        if len(values) > _MAX_KINDS:
            return {}
        if (kinds := self._from_known_codes(name, values)) is not None:
            return kinds
        healthy = {value for value in values if _HEALTHY.fullmatch(_words(value))}
        may_be_paired = not self.intervals and (first or healthy)
        if may_be_paired and (kinds := self._from_start_and_end_words(name, values)):
            return kinds
        if healthy:
            return self._from_healthy_words(name, values, healthy)
        self._check_every_row_can_be_a_failure(name, values)
        return {}

    def _from_known_codes(self, name: str, values: set[str]) -> dict[str, RowKind] | None:
        """Read a yes-or-no column such as is_up, or the Failure Trace Archive's 0 and 1."""
        up = RowKind.HEALTHY if self.intervals else RowKind.END
        if re.fullmatch(f"{UP_FLAGS}|{DOWN_FLAGS}", name) and _lowered(values) <= _YES | _NO:
            down = _YES if re.fullmatch(DOWN_FLAGS, name) else _NO
            return {v: RowKind.FAILURE if v.lower() in down else up for v in values if v}
        is_archive = name == "event_type" and _ARCHIVE_COLUMNS.issubset(self.table.names)
        if is_archive and values <= {"0", "1"}:
            self.table.notes.append("event type 0 is time down, as in the Failure Trace Archive")
            return {"0": RowKind.FAILURE, "1": up}
        return None

    def _from_start_and_end_words(self, name: str, values: set[str]) -> dict[str, RowKind]:
        """Read words such as "down" and "restored". Empty if they do not settle the matter."""
        kinds, named = _by_words(values), bool(self.options["event_column"])
        has_starts_and_ends = len(set(kinds.values())) == 2
        if has_starts_and_ends or (kinds and named):
            return kinds
        knows_one_of_two = len(_lowered(values)) == 2 and len(kinds) == 1
        if named or knows_one_of_two:
            raise _unclear(name, values, self.intervals)
        return {}

    def _from_healthy_words(
        self, name: str, values: set[str], healthy: set[str]
    ) -> dict[str, RowKind]:
        """Take every value as a failure except the `healthy` ones, such as "ok"."""
        may_be_priority = (
            "normal" in _lowered(values) and RowKind.FAILURE not in _by_words(values).values()
        )
        all_healthy = healthy >= values - {""}
        if may_be_priority or all_healthy or self._only_open_rows_are_down(name, healthy):
            raise _unclear(name, values, self.intervals)
        return {value: RowKind.HEALTHY if value in healthy else RowKind.FAILURE for value in values}

    def _check_every_row_can_be_a_failure(self, name: str, values: set[str]) -> None:
        """Raise an error if a column that is about to be ignored may mark some rows as time up."""
        lowered = _lowered(values)
        filtered = any(plain_name(c.column) == name for c in self.options["where"] or ())
        is_open = 1 < len(lowered) <= _MAX_STATE_CODES and not (filtered and self.intervals)
        coded = lowered <= {"true", "false"} or ("0" in lowered and all(map(str.isdigit, lowered)))
        if is_open and (coded or self._intervals_are_contiguous()):
            raise _unclear(name, values, self.intervals)
        if "" in values and name.startswith("event") and not self.roles.filled("failure"):
            self.table.warnings.append(
                f"rows with a blank {shown(name)} count as failures; `where` {name}!= leaves them out"
            )

    def _intervals_are_contiguous(self) -> bool:
        """Whether each node's intervals follow on without a gap, so that some must be time up."""
        found, columns = self.roles.found, self.table.columns
        if "end" not in found or not self.roles.nodes:
            return False
        nodes, starts, ends = (
            columns[name][:_MAX_KINDS]
            for name in (self.roles.nodes[-1], found["start"], found["end"])
        )
        lasting = [row for row in zip(nodes, starts, ends) if row[1] != row[2]]
        closed = {(node, end) for node, _, end in lasting}
        joints = sum((node, start) in closed for node, start, _ in lasting)
        return joints > 1 and 10 * joints >= 9 * (len(nodes) - len(set(nodes)))

    def _only_open_rows_are_down(self, name: str, healthy: set[str]) -> bool:
        """Then the column may tell each node's state today, and every row be an outage."""
        ends = self.table.columns.get(
            self.roles.found.get("end") or self.roles.found.get("duration", "")
        )
        rows = zip(self.table.columns[name], ends or ())
        return bool(ends) and all(state in healthy or end.lower() in BLANKS for state, end in rows)

    def note_healthy(self) -> None:
        """Add a note that counts the rows which are no failures."""
        if count := self.kinds.count(RowKind.HEALTHY):
            columns = [
                shown(self.roles.found[r]) for r in ("event", "failure") if r in self.roles.found
            ]
            self.table.notes.append(
                f"rows that are no failures, by {' and '.join(columns)}: {count:,}"
            )


def without_repeats(events: list[Event], table: Table) -> list[Event]:
    """Keep only changes of state, if nodes are reported up repeatedly, as when they are polled.

    If every row names a drive, each drive has a state of its own.
    """
    up: dict[object, bool] = {}
    by_drive = all(event.drive for event in events)
    changes, repeats = [], Counter[bool]()
    for event in events:
        part = (event.node, event.drive) if by_drive else event.node
        if up.get(part, True) != event.ends:
            changes.append(event)
        elif part in up:
            repeats[event.ends] += 1
        up[part] = event.ends
    starts = sum(not event.ends for event in events)
    if not repeats[True] or 2 * starts == len(events):
        return events
    table.notes.append("rows repeat each node's state, so only a change begins or ends an outage")
    return changes


def paired(events: list[Event], table: Table) -> list[Outage]:
    """Turn start and end events, in order of time, into outages.

    An end closes its node's oldest open outage of the same cause and drive, or else of the same
    cause, or else of any. Ends that close nothing are listed in the table's notes.
    """
    outages: list[Outage] = []
    # Each queue begins with the position of its head. A deque would take ten times the memory.
    waiting: dict[object, list[int]] = defaultdict(lambda: [1])
    orphans, with_several_drives = [], _nodes_with_several_drives(events)
    for time, ends, node, rack, cause, line, drive in events:
        queues = [waiting[node, cause], waiting[node]] if cause else [waiting[node]]
        if drive and node in with_several_drives:
            queues.insert(0, waiting[node, cause, drive])
        if not ends:
            for queue in queues:
                queue.append(len(outages))
            outages.append(Outage(time, None, node, rack, cause, drive))
        elif (index := _oldest_open(queues, outages)) is None:
            orphans.append(line)
        else:
            start, _, *labels = outages[index]
            outages[index] = Outage(start, time, *labels)
    if orphans:
        table.notes.append(f"ends with no start are not counted: {table.listed(sorted(orphans))}")
    return outages


def _nodes_with_several_drives(events: list[Event]) -> set[str]:
    """Only these need a queue for each drive, which takes memory."""
    last_drive = {event.node: event.drive for event in events}
    return {event.node for event in events if event.drive != last_drive[event.node]}


def _oldest_open(queues: list[list[int]], outages: list[Outage]) -> int | None:
    """The index of the oldest outage with no end, in the first of the queues that has one."""
    for queue in queues:
        head = queue[0]
        while head < len(queue) and outages[queue[head]].end is not None:
            head += 1
        queue[0] = head
        if head < len(queue):
            return queue[head]
    return None
