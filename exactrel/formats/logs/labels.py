"""Find the node, rack, cause and drive of each row of a log, merging different spellings of one label."""

import re
import unicodedata
from typing import NamedTuple

from exactrel.formats.logs.columns import ColumnRoles
from exactrel.formats.logs.tables import Table
from exactrel.models.trace.failure_log import Outage
from exactrel.support.errors import InputError, shown

_KNOWN_LOCATIONS = re.compile(
    r"(?i)^(?:c[0-9]+-[0-9]+(?=c[0-9]+s[0-9])|x[0-9]+(?=c[0-9]+s[0-9])|R[0-9A-F]{2}(?=-M[01]\b))"
)
"""The cabinet in Cray's c0-0c1s2n0 and x1000c1s2b0n0, and the rack in Blue Gene's R02-M1-N0."""


class Labels(NamedTuple):
    nodes: list[str]
    racks: list[str]
    causes: list[str]
    drives: list[str]


def _merged(table: Table, name: str) -> list[str]:
    """Labels that differ only in letter case or in how accents are encoded are one label."""
    cells, first = table.columns[name], dict[str, str]()
    spelling = {}
    for label in dict.fromkeys(cells):
        plain = unicodedata.normalize("NFC", label)
        folded = plain.casefold()
        if first.setdefault(plain if folded == plain else folded, plain) != label:
            spelling[label] = first[folded]
    if not spelling:
        return cells
    if any(label.casefold() == same.casefold() for label, same in spelling.items()):
        table.notes.append(f"values of {shown(name)} that differ only in letter case are merged")
    return list(map(spelling.get, cells, cells))


def _nodes(roles: ColumnRoles) -> list[str]:
    columns = [_merged(roles.table, name) for name in roles.nodes]
    if len(columns) == 1:
        return columns[0]
    # Doubling keeps a/b with c apart from a with b/c.
    joined = (
        "/".join(p.replace("/", "//") for p in parts) if parts[-1] else ""
        for parts in zip(*columns)
    )
    known: dict[str, str] = {}
    return [known.setdefault(label, label) for label in joined]


def _racks(roles: ColumnRoles, pattern: re.Pattern[str] | None) -> list[str]:
    table, found = roles.table, roles.found
    if roles.given.get("rack") and "rack" not in found and pattern is None:
        return []
    sources = [found["rack"]] if "rack" in found else [*roles.filled("location"), *roles.nodes[-1:]]
    for name in sources:
        cells = table.columns[name]
        if pattern is None and not all(map(_KNOWN_LOCATIONS.match, filter(None, cells))):
            continue
        cells, wanted = _merged(table, name), pattern or _KNOWN_LOCATIONS
        parts = {
            cell: "/".join(filter(None, match.groups())) if wanted.groups else match[0]
            for cell in dict.fromkeys(cells)
            if (match := wanted.search(cell))
        }
        if example := next((cell for cell, part in parts.items() if part), None):
            found["rack"] = name
            table.notes.append(
                f"a rack is part of {shown(name)}, as {shown(parts[example])} is of {shown(example)}"
            )
            if missed := next((cell for cell in cells if cell and not parts.get(cell)), None):
                table.warnings.append(
                    f"`rack_pattern` finds no rack in values such as {shown(missed)}"
                )
            return [parts.get(cell, "") for cell in cells]
    if pattern is not None:
        where = " or ".join(map(shown, sources)) or "any column"
        raise InputError(f"`rack_pattern` matches nothing in {where}; see `rack_column`")
    return _merged(table, found["rack"]) if "rack" in found else []


def labels_of(roles: ColumnRoles, rack_pattern: re.Pattern[str] | None) -> Labels:
    """The labels of every row, blank where unknown. `rack_pattern` finds the rack in a location."""
    blank = [""] * len(roles.table.lines)
    causes = _merged(roles.table, roles.found["cause"]) if "cause" in roles.found else blank
    nodes, drives = _nodes(roles) or blank, blank
    if roles.drive:
        drives = nodes if roles.drive in roles.nodes else _merged(roles.table, roles.drive)
    return Labels(nodes, _racks(roles, rack_pattern) or blank, causes, drives)


def with_racks(outages: list[Outage], table: Table) -> list[Outage]:
    """Fill in blank racks: with the node's rack in other rows, or else a rack of its own."""
    if all(outage.rack for outage in outages):
        return outages
    known = {outage.node: outage.rack for outage in outages if outage.rack}
    if unknown := {outage.node for outage in outages} - known.keys():
        table.notes.append(f"{len(unknown):,} nodes with no rack each count as a rack of their own")
    return [o if o.rack else o._replace(rack=known.get(o.node, f"\0{o.node}")) for o in outages]
