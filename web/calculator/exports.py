"""The command and the scenario file that give the same figures as the page."""

import json
import shlex

from exactrel.studies.reports import Json

from .form import parameters
from .labels import flag
from .layouts import Layout


def _options(layout: Layout) -> Json:
    """They stand alone: what was read from pasted output is among them."""
    return layout.from_paste | layout.typed


def command(layout: Layout) -> list[str]:
    """In pieces, each quoted for a shell: the verb, and then each flag with its value."""
    pieces = [["exactrel", "solve", layout.model_name]]
    for name, value in _options(layout).items():
        if parameters(layout.model_name)[name].metavar != "SWITCH":
            texts = value if isinstance(value, list) else [value]
            pieces += [[flag(name), text] for text in texts]
        elif getattr(layout.model, name):
            pieces.append([flag(name)])
    return list(map(shlex.join, pieces))


def scenario(layout: Layout) -> str:
    entries = {"format": 1, "model": layout.model_name, **_options(layout)}
    text = "".join(f"{key} = {json.dumps(v, ensure_ascii=False)}\n" for key, v in entries.items())
    return text.replace("\x7f", r"\u007f")  # TOML forbids this one character that JSON allows.
