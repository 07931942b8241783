"""The bursts inside one failure domain of a log, which is a node or a rack.

Each domain's failures are grouped by themselves: one joins a burst if it starts within a window of
the one before it in the same domain. A burst's size is its number of distinct drives or nodes.
"""

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

from exactrel.models.trace.failure_log import BLANK_CELLS, FailureLog, Outage
from exactrel.support.errors import InputError
from exactrel.support.phrases import plural

DOMAINS = ("node", "rack")
_PLACEHOLDERS = BLANK_CELLS | {"unknown", "?"}


@lru_cache(4096)
def _is_name(label: str) -> bool:
    """The reader marks the labels that it makes up for blank cells with a NUL."""
    return not label.startswith("\0") and label.lower() not in _PLACEHOLDERS


def check_names_domain(log: FailureLog, domain: str) -> None:
    """Refuse a log that does not say in which node, or rack, its failures were."""
    if log.totals:
        raise InputError("`within` needs a log of failures, and this is a table of totals")
    if log.drive_stats:
        raise InputError(
            "`within` needs each failure's node or rack, which are not read from Drive Stats; save "
            "the rows of failures in a file of their own, and give `node_column` or `rack_column`"
        )
    if domain == "rack" and not log.has_racks:
        raise InputError(
            "`within` rack needs each failure's rack, and the log names none; give `rack_column` "
            "or `rack_pattern`"
        )
    if domain == "node" and not log.has_nodes:
        raise InputError(
            "`within` node needs each failure's node, and the log names none; give `node_column`"
        )
    if domain == "node" and log.nodes_are_drives:
        raise InputError(
            "`within` node needs each failure's node, and the log names drives in its place; give "
            "`node_column` the column of the hosts, or else `drive_column` that of the drives, or none"
        )


class DomainBursts:
    """A log's bursts within each node or rack, with what was unclear in counting them.

    `part` is what fails in a row, "drive" or "node", and `window` is in ticks.
    """

    def __init__(self, log: FailureLog, domain: str, part: str, window: int) -> None:
        self.log, self.domain, self.part = log, domain, part
        self.bursts: list[list[Outage]] = []
        """In order of their start, lone failures too. Each has a part's first row only."""
        self.unplaced = 0
        """The rows that name no domain. Each is a lone failure."""
        latest: dict[object, list[Outage]] = {}
        for outage in log.outages:
            if not _is_name(getattr(outage, domain)):
                self.unplaced += 1
                self.bursts.append([outage])
                continue
            key = outage.rack if domain == "rack" else (outage.rack, outage.node)
            if (burst := latest.get(key)) and outage.start - burst[-1].start <= window:
                burst.append(outage)
            else:
                latest[key] = [outage]
                self.bursts.append(latest[key])
        self.domains_seen = len(latest)
        for burst in self.bursts:
            if len(burst) > 1:
                burst[:] = self._first_of_each_part(burst)
        self.sizes = Counter(map(len, self.bursts))
        """The number of bursts of each size."""
        self.failures = sum(size * count for size, count in self.sizes.items())
        """The rows, less those that repeat a part within a burst."""

    def _part_of(self, outage: Outage) -> tuple[str, ...] | None:
        """What tells the failed part from all others, if the row names it."""
        if self.part == "node":
            return (outage.rack, outage.node) if _is_name(outage.node) else None
        return (outage.rack, outage.node, outage.drive) if _is_name(outage.drive) else None

    def _first_of_each_part(self, burst: list[Outage]) -> list[Outage]:
        first: dict[object, Outage] = {}
        for position, outage in enumerate(burst):
            first.setdefault(self._part_of(outage) or position, outage)
        return list(first.values())

    @property
    def _of_two_or_more(self) -> list[list[Outage]]:
        return [burst for burst in self.bursts if len(burst) > 1]

    def assumptions(self) -> Iterator[str]:
        if self.part == "node":
            yield (
                "the log names no drives, so each row is the failure of a whole node; if its rows "
                "are drives, give `drive_column` or `drives`"
            )
        else:
            yield "each row is the failure of one drive"
        batched = (
            "ticket times may be batched: failures that one scan or visit finds look like a burst, "
            "however far apart they were"
        )
        bursts = self._of_two_or_more
        if simultaneous := sum(burst[0].start == burst[-1].start for burst in bursts):
            batched += (
                f"; all times are equal in {simultaneous:,} of {plural(len(bursts), 'burst')}"
            )
        yield f"{batched} of two or more" if simultaneous else batched
        yield f"failures in different {self.domain}s count as independent, even at the same time"
        if self.domain == "node" and self._node_names_recur_between_racks():
            yield "in counting bursts, nodes of one name in different racks are different nodes"

    def _node_names_recur_between_racks(self) -> bool:
        nodes = {outage.node for outage in self.log.outages if _is_name(outage.node)}
        return len(nodes) < self.domains_seen

    def bursts_in_one_node(self) -> int:
        """Of the bursts of two or more, those whose drives all lie in the same node."""
        return sum(
            _is_name(burst[0].node) and all(outage.node == burst[0].node for outage in burst)
            for burst in self._of_two_or_more
            if not self.log.nodes_are_drives
        )

    def warnings(self) -> Iterator[str]:
        rows = len(self.log.outages)
        if self.unplaced:
            yield (
                f"no {self.domain} is named in {self.unplaced:,} of {plural(rows, 'failure')}; each "
                "counts as a lone failure, so bursts may be missed"
            )
        if repeats := rows - self.failures:
            yield (
                f"a {self.part} counts once in a burst, so the figures on bursts leave out "
                f"{plural(repeats, 'repeated row')}"
            )
        parts = [part for burst in self.bursts for o in burst if (part := self._part_of(o))]
        if self.part == "drive" and (again := len(parts) - len(set(parts))):
            yield (
                f"a drive that failed before is named again in {plural(again, 'later failure')}; if "
                "those are repeated tickets and not new drives in the same slot, the rates are too high"
            )
        unnamed = sum(not self._part_of(o) for burst in self._of_two_or_more for o in burst)
        if unnamed and self.part == "drive" and not self.log.has_drives:
            yield (
                "the log names no drives (see `drive_column`), so each row counts as another drive; "
                "repeated tickets, or repeated outages of a whole node, then look like a burst"
            )
        elif unnamed:
            yield (
                f"no {self.part} is named in {plural(unnamed, 'row')} in bursts; each counts as "
                f"another {self.part}"
            )
