"""Find the outputs of zpool in pasted text, and turn them into pools."""

import re
from itertools import accumulate

from exactrel.formats.layouts.pools.found import FoundPool
from exactrel.formats.layouts.pools.zfs import listing, status
from exactrel.formats.layouts.pools.zfs.documents import read_document
from exactrel.formats.layouts.pools.zfs.merging import merged
from exactrel.formats.layouts.pools.zfs.nesting import indent_of
from exactrel.formats.layouts.pools.zfs.redundancy import found_pool
from exactrel.formats.layouts.pools.zfs.tree import (
    CUT_SHORT,
    POOL_FAILED,
    ROLES,
    STATES,
    Line,
    Report,
    refusal,
)
from exactrel.support.errors import shown
from exactrel.support.phrases import some_of

MAX_CHARACTERS, MAX_LINES, MAX_POOLS = 4 * 2**20, 30_000, 200
_SNIFFED_CHARACTERS = 2**18
_COLOUR = re.compile(r"\x1b\[[0-9;?]{0,20}[A-Za-z]|[\ufeff\u200b]")
_MARKUP = re.compile(r"^(?:> ?)+|```[a-z]*$|```|(?i:\[/?code\]|</?(?:pre|code)>)", re.M)
_JSON_START = re.compile(r'\{\s*"(output_version|pools)"\s*:\s*\{')
_NO_LAYOUT = re.compile(r"all pools are healthy|pool '.*' is healthy|no pools available")
_SIGNS = re.compile(
    r'"command"\s*:\s*"zpool|"pool_guid"\s*:|\A\s*\{\s*"output_version"'
    r"|^[ \t]*(pool: \S+\s+(\w{0,5}\Z|(state|id):)|pool: \S+\Z|errors: No known data|NAME +SIZE +A)",
    re.M,
)
_COMMANDS = "run zpool list -v, or zpool status"


def _plain(text: str) -> str:
    """Without colours, odd spaces and the marks of a forum post, but with the same lines."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    return _MARKUP.sub("", _COLOUR.sub("", text))


def _is_device_row(cells: list[str]) -> bool:
    has_counters = len(cells) > 4 and cells[1] in STATES and "".join(cells[2:5]).isdigit()
    return has_counters or listing.is_vdev_row(cells)


def _starts_list(cells: list[str]) -> bool:
    return listing.is_header(cells) or listing.is_pool_row(cells)


def is_zfs(text: str) -> bool:
    """Whether the text holds output of `zpool status` or `zpool list`, even if it is damaged."""
    head = _plain(text[:_SNIFFED_CHARACTERS])
    if _SIGNS.search(head):
        return True
    lines = (line.strip() for line in head.split("\n"))
    return any(
        status.HEADER.match(line)
        or _NO_LAYOUT.fullmatch(line)
        or _starts_list(line.split())
        or _is_device_row(line.split())
        for line in lines
        if line and not line.startswith("#")
    )


def parse_zfs(text: str) -> list[FoundPool]:
    """The pools in the output of `zpool status`, `zpool list -v` or both, in their order."""
    if len(text) > MAX_CHARACTERS or max(text.count("\n"), text.count("\r")) > MAX_LINES:
        limits = f"{MAX_CHARACTERS:,} characters or {MAX_LINES:,} lines"
        raise refusal(1, f"the output of zpool is over the limit of {limits}; paste one pool")
    reports = merged(_reports(_plain(text)))
    if not reports:
        raise refusal(1, f"the text shows no pool; {_COMMANDS} without -x")
    if len(reports) > MAX_POOLS:
        reason = f"the output is over the limit of {MAX_POOLS} pools; paste fewer"
        raise refusal(reports[MAX_POOLS].root.line, reason)
    bare = [r.root for r in reports if not r.root.children and r.root.state not in POOL_FAILED]
    if len(bare) == len(reports):
        raise refusal(bare[0].line, f"pool {shown(bare[0].name)} shows no vdevs; {_COMMANDS}")
    names = dict.fromkeys(root.name for root in bare)
    pools = [found_pool(report) for report in reports if report.root.name not in names]
    if not names:
        return pools
    remark = f"no vdevs are shown for {some_of(list(names))}; for an answer, {_COMMANDS}"
    return [pool._replace(remarks=(*pool.remarks, remark)) for pool in pools]


def _reports(text: str) -> list[Report]:
    """Read each output in turn. Other text is passed over, unless it looks like a device's row."""
    texts = text.split("\n")
    offsets = [0, *accumulate(len(line) + 1 for line in texts)]
    lines = [Line(number, line) for number, line in enumerate(texts, 1) if line.strip()]
    reports: list[Report] = []
    at = 0
    while at < len(lines):
        line, end = lines[at], at + 1
        cells, start = line.text.split(), offsets[line.number - 1] + line.text.find("{")
        if cells[0] == "pool:":
            end = _end_of_status(lines, at)
            reports.append(status.read_status(lines[at:end]))
        elif _starts_list(cells):
            header = cells if listing.is_header(cells) else []
            first = at + bool(header)
            end = _end_of_list(lines, first, header)
            reports += listing.read_list(header, lines[first:end])
        elif "{" in line.text and _JSON_START.match(text, start):
            found, count = read_document(text, start, line.number)
            reports += found
            while end < len(lines) and lines[end].number < line.number + count:
                end += 1
        elif status.HEADER.match(line.text.strip()) or cells[0] in ("config:", "errors:"):
            raise refusal(line.number, f"no 'pool:' line comes before it: {CUT_SHORT}")
        elif _is_device_row(cells) or '"pool_guid"' in line.text:
            reason = "it belongs to no pool; paste all of the output, with its header"
            raise refusal(line.number, reason)
        at = end
    return reports


def _end_of_status(lines: list[Line], start: int) -> int:
    has_errors_line = False
    for at in range(start + 1, len(lines)):
        cells = lines[at].text.split()
        if cells[0] == "errors:":
            has_errors_line = True
        elif has_errors_line or cells[0] == "pool:" or cells[0][0] == "{" or _starts_list(cells):
            return at
    return len(lines)


def _end_of_list(lines: list[Line], first: int, header: list[str]) -> int:
    end = first
    while end < len(lines) and listing.continues_table(lines[end].text.split(), header):
        end += 1
    if end == first:
        raise refusal(lines[first - 1].number, f"no pool follows the header: {CUT_SHORT}")
    if end < len(lines) and len(cells := lines[end].text.split()) == 1:
        is_name = indent_of(lines[end]) > indent_of(lines[first]) and cells != ["{"]
        is_ellipsis = "..." in cells[0] or "…" in cells[0]
        if is_name or is_ellipsis or any(role.startswith(cells[0]) for role in ROLES):
            raise refusal(lines[end].number, f"the table breaks off: {CUT_SHORT}")
    return end
