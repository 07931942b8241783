"""Compile a kernel that another kernel calls as a part of that caller.

Left to itself, numba gives every function wrappers for Python and C, optimizes it together with all
that it calls, and generates machine code for it. The innermost functions are thus compiled again
for each level of callers. Here they are translated to LLVM's intermediate representation and linked
in, so that most of this work is done once, for the kernel that Python calls.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.types.misc import VarArg, unliteral
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

MOST_BLOCKS_OPTIMIZED = 50
"""A kernel with up to so many basic blocks, with all it calls, is optimized before it is linked.

That is quick, and removes reference counts that would slow a hot loop and are harder to remove later.
"""


class _LinkOnlyLibrary(JITCodeLibrary):
    """Code that never runs by itself. If numba renames these steps, compiling only gets slower."""

    def _optimize_final_module(self) -> None:
        blocks = sum(1 for function in self._final_module.functions for _ in function.blocks)
        if blocks <= MOST_BLOCKS_OPTIMIZED:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        self._finalized = True


def link_calls(function: Callable[..., Any], source: Callable[..., Any]) -> None:
    """Make compiled code that calls `function` link in `source`. Arguments go by position."""

    @cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        flags, target = compiler.Flags(), cpu_target.target_context
        flags.nrt, flags.error_model = True, "numpy"
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        library = _LinkOnlyLibrary(target.codegen(), source.__qualname__)
        return compiler.compile_extra(
            cpu_target.typing_context, target, source, arguments, None, flags, {}, library
        )

    class CallTyping(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            # Each constant has a type of its own, which would need a translation of its own.
            return None if keywords else translated(tuple(map(unliteral, arguments))).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = translated(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)

    infer_global(function, types.Function(CallTyping))
    lower_builtin(function, VarArg(types.Any))(call)
