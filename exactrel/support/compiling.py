"""Compile kernels with numba, and tell a terminal about the wait. Importing this loads numba."""

import gc
import multiprocessing
import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler import Compiler

from exactrel.support.subroutines import link_calls

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
NOTICE = "exactrel: compiling, which takes some seconds on first use"


@cache
def _announce_once() -> None:
    """Workers stay silent, since each would repeat the notice."""
    # While a progress bar is shown, standard error is a proxy that writes above the bar.
    stream = getattr(sys.stderr, "rich_proxied_file", sys.stderr)
    if stream and stream.isatty() and multiprocessing.parent_process() is None:
        print(NOTICE, file=sys.stderr, flush=True)


class _Compiler(Compiler):
    """numba runs this only for a kernel that is not in its cache, and in one thread at a time."""

    def compile_extra(self, kernel: Callable[..., Any]) -> Any:
        _announce_once()
        # Compiling makes millions of objects, and searching them for garbage takes a tenth of it.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(kernel)
        finally:
            if was_collecting:
                gc.enable()


def compiled(kernel: Kernel) -> Kernel:
    """Compile a kernel that runs free of the interpreter's lock, and cache it on disk if possible.

    Python may call it, and so may other kernels, which must give every argument by position.
    """
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        dispatcher = numba.njit(cache=True, pipeline_class=_Compiler, **options)(kernel)
    except RuntimeError:
        dispatcher = numba.njit(pipeline_class=_Compiler, **options)(kernel)

    @wraps(kernel)
    def function(*arguments: Any, **keywords: Any) -> Any:
        return dispatcher(*arguments, **keywords)

    link_calls(function, kernel)
    return cast(Kernel, function)


def inlined(kernel: Kernel) -> Kernel:
    """Compile a small step of a hot loop inline, so that it costs no call and no reference counts."""
    return cast(Kernel, numba.njit(inline="always", error_model="numpy")(kernel))
