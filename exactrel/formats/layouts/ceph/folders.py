"""Pick Ceph's output out of a folder or archive, such as a sosreport, by how each file begins."""

import re
from collections.abc import Iterator

from exactrel.formats.io.archives import Entry, InputSource
from exactrel.formats.io.files import FilePath
from exactrel.formats.io.text import head_text, why_not_text
from exactrel.formats.layouts.ceph.output import Output, read_outputs
from exactrel.formats.layouts.ceph.scanning import JSON_START
from exactrel.support.errors import InputError
from exactrel.support.phrases import some_of

_IN_HIDDEN_FOLDER = re.compile(r"(^|/)\.[^/.][^/]*/")
_GROUPS = re.compile(r'"(pg_stats|pg_stats_sum|pg_map|pg_ready|pgid)"\s*+:')
_OTHERS = re.compile(
    r'"(cluster_fingerprint|osdmap|crushmap|pool_?name|pool_max|erasure_code_profiles|buckets'
    r'|devices|nodes|type_id|plugin)"\s*+:'
)
_PLAIN_PROFILE = [re.compile(rf"(?m)^[ \t]*+({key}) ?=") for key in ("plugin", "k|mapping")]


def _contents(entry: Entry) -> tuple[bool, bool]:
    """Whether a file seems to be Ceph's, and whether it seems to list placement groups."""
    head = head_text(entry)
    if start := JSON_START.search(head):
        groups = bool(_GROUPS.search(head, start.start()))
        return groups or bool(_OTHERS.search(head, start.start())), groups
    return all(setting.search(head) for setting in _PLAIN_PROFILE), False


def outputs_in(path: FilePath, notes: list[str]) -> Iterator[Output]:
    """Of a file, or of all Ceph's files in a folder or archive. What is unreadable is noted."""
    unopened: list[object] = []
    useful = False
    with InputSource(path) as source:
        source.read_only_once()
        for entry in source.entries(on_error=unopened.append):
            is_cephs, is_needed = _contents(entry) if entry.member else (True, True)
            if not is_cephs:
                if why := why_not_text(entry.stream.head):
                    unopened.append(f"{entry.name}: {why}")
            elif _IN_HIDDEN_FOLDER.search(entry.member):
                unopened.append(f"{entry.name}: it is in a hidden folder")
            else:
                try:
                    outputs = read_outputs(entry)
                except InputError as error:
                    if is_needed:
                        raise
                    notes.append(f"passed over {error}")
                    continue
                useful |= any(output.groups or output.facts for output in outputs)
                yield from outputs
    if not useful:
        cause = f" (passed over {some_of(unopened, 3)})" if unopened else ""
        raise InputError(
            f"{source.name}: it has no placement groups, pools, profile or OSD tree{cause}"
        )
    if unopened:
        notes.append(f"passed over {some_of(unopened, 3)}")
