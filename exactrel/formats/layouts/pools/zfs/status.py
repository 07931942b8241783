"""Read one pool from the text of `zpool status`."""

import re

from exactrel.formats.layouts.pools.zfs.nesting import IndentedDevice, nest, row_of
from exactrel.formats.layouts.pools.zfs.tree import (
    CUT_SHORT,
    DATA,
    POOL_FAILED,
    ROLES,
    STATES,
    WORKING,
    Device,
    Line,
    Report,
    known_state,
    refusal,
)
from exactrel.support.errors import shown

HEADER = re.compile(r"NAME\s+STATE\s+READ\b")
_FIELD = re.compile(r"([a-z]+(?: details)?):(?:\s+|$)(.*)")
_RESILVER = re.compile(r"resilver (\(\S+\) )?in progress")
_EXPANSION = re.compile(r"expansion of (\S+) in progress")


def read_status(lines: list[Line]) -> Report:
    """The lines go from `pool:` to the last `errors:`, or as far as there are any."""
    fields: dict[str, Line] = {}
    table: list[Line] = []
    in_table = False
    for line in lines:
        if match := _FIELD.fullmatch(line.text.strip()):
            fields[match[1]], in_table = Line(line.number, match[2]), False
        elif in_table:
            table.append(line)
        else:
            in_table = bool(HEADER.match(line.text.strip()))
    name, end = fields["pool"].text, lines[-1].number
    if "id" in fields:
        raise refusal(fields["id"].number, "this is from zpool import; paste zpool status")
    if "state" not in fields:
        raise refusal(end, f"pool {shown(name)} has no 'state:' line: {CUT_SHORT}")
    state = known_state(fields["state"].text, fields["state"].number, WORKING + POOL_FAILED)
    report = Report(Device(name, lines[0].number, state=state), is_status=True)
    if state in POOL_FAILED:  # zpool may print no more of such a pool.
        return report
    if "errors" not in fields:
        raise refusal(end, f"pool {shown(name)} ends with no 'errors:' line: {CUT_SHORT}")
    report.data_errors = _data_errors(fields["errors"])
    text = "\n".join(line.text for line in lines)
    report.resilvering = bool(_RESILVER.search(text))
    if expansion := _EXPANSION.search(text):
        report.expanding = expansion[1]
    if not table or table[0].text.split()[: len(name.split())] != name.split() or not name:
        where = table[0].number if table else end
        raise refusal(where, f"the table of pool {shown(name)} lacks its start: {CUT_SHORT}")
    if len(table[0].text.split()) < 2:
        raise refusal(table[0].number, f"pool {shown(name)} has no state: {CUT_SHORT}")
    pool = row_of(report.root, table[0], right_aligned=False)
    nest(pool, _rows(table[1:], report.resilvering), has_sizes=False)
    return report


def _data_errors(line: Line) -> str:
    if line.text.startswith("No known data errors"):
        return ""
    if match := re.match(r"([0-9]{1,20}) data errors", line.text):
        return f"data errors ({match[1]})"
    if line.text.startswith(("Permanent errors", "List of errors unavailable")):
        return "data errors"
    raise refusal(line.number, f"{shown(line.text)} is no report of errors: {CUT_SHORT}")


def _rows(lines: list[Line], is_resilvering: bool) -> list[IndentedDevice]:
    rows, role = [], DATA
    for line in lines:
        name, *cells = line.text.split()
        if not cells:
            if name not in ROLES:
                raise refusal(line.number, f"{shown(name)} is no class of vdev that exactrel knows")
            role = ROLES[name]
            continue
        device = Device(name, line.number, role, known_state(cells[0], line.number, STATES))
        note = " ".join(cells[1:])
        device.resilvering = "(resilvering)" in note or "(awaiting resilver)" in note
        # Early releases print how much of the drive is resilvered, and go on doing so afterwards.
        device.resilvering |= is_resilvering and note.endswith(" resilvered")
        rows.append(row_of(device, line, right_aligned=False))
    return rows
