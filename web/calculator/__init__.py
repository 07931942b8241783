"""What the page asks of exactrel. The page's figures, and the sentences about them, are made here.

A question is a JSON list: the name of a function, and its arguments. Most are about one layout,
and then begin with the model's name, the texts in the form, and the pasted output or null.
"""

import json
import sys
from collections.abc import Callable
from typing import Any

from exactrel.models.pool import model as pool_model

from .answers import solve
from .chart import point, steps
from .layouts import layout_of
from .pasted import file_text, pools
from .what_if import what_if

_ABOUT_A_LAYOUT: dict[str, Callable[..., Any]] = {
    function.__name__: function for function in (solve, what_if, steps, point)
}
_ABOUT_PASTED_OUTPUT: dict[str, Callable[..., Any]] = {"file_text": file_text, "pools": pools}

if sys.platform == "emscripten":
    # A browser has no compiled solvers, so a pool of any size takes the methods of a small one.
    pool_model.SMALL_POOL = sys.maxsize


def respond(request: str) -> str:
    """The JSON answer to a JSON question."""
    question, *arguments = json.loads(request)
    if question in _ABOUT_PASTED_OUTPUT:
        return json.dumps(_ABOUT_PASTED_OUTPUT[question](*arguments))
    model, inputs, paste, *rest = arguments
    return json.dumps(_ABOUT_A_LAYOUT[question](layout_of(model, inputs, paste), *rest))
