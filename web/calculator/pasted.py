"""Read the output of zpool or mdadm, pasted or in a file, with the command line's own readers."""

import base64
import tempfile
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from exactrel import ExactrelError, InputError
from exactrel.formats.file_options import FaultedError, reader_of
from exactrel.formats.io.text import decode, read_text
from exactrel.formats.scenario import Scenario
from exactrel.studies.reports import Json
from exactrel.support.errors import located

MAX_BYTES = 16 * 2**20
"""The longest output that the readers take fits in this, even in UTF-32."""
_PASTED = "the pasted text"


@lru_cache(2)
def scenarios(text: str, source: str = _PASTED) -> dict[str, Scenario]:
    """A scenario for each pool or array in the text, by name. Messages call the text `source`."""
    reader = reader_of("pool")
    with located(source):
        plain = decode(text.encode(errors="replace"))
    if not (scenario := reader.recognise(plain, source)):
        raise InputError(f"{source} is not {reader.other_formats}")
    return replace(scenario, path=None).systems()


def _condition(scenario: Scenario) -> str:
    """A word on what is wrong with a pool, if anything is."""
    try:
        found = scenario.read_files({"mttr": None}).options  # So that no size is asked for.
    except FaultedError:
        return "cannot be solved"
    if any(vdev.missing for vdev in found["vdev"]):
        return "degraded"
    return "has faults" if found.get("faults") else ""


def pools(text: str) -> Json:
    """The pools to choose among, and the one to show first; or else an error."""
    try:
        conditions = {name: _condition(scenario) for name, scenario in scenarios(text).items()}
    except ExactrelError as error:
        return {"error": str(error)}
    return {
        "pools": [
            {"name": name, "label": f"{name} ({condition})" if condition else name}
            for name, condition in conditions.items()
        ],
        "first": min(conditions, key=lambda name: conditions[name] == "cannot be solved"),
    }


def file_text(content_in_base64: str) -> Json:
    """The text of a file that lists pools, unpacked and decoded; or else an error."""
    with tempfile.TemporaryDirectory() as folder:  # In a browser, this is in memory.
        path = Path(folder, "file")
        path.write_bytes(base64.b64decode(content_in_base64))
        try:
            text = read_text(path, MAX_BYTES)
            scenarios(text, "the file")
        except ExactrelError as error:
            return {"error": str(error).replace(str(path), "the file")}
    return {"text": text}
