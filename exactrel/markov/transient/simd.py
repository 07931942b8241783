"""Compile small kernels on SIMD vectors of eight doubles, with LLVM by way of llvmlite.

A kernel is a Python function that runs once, on Values, and each operation on those emits an
instruction. LLVM maps the vectors onto whatever registers the processor has, and rounds each element
as IEEE 754 says. numba would vectorize no loop that reads through an array of indices, and takes
many times longer to load than this takes to compile. Arrays are indexed as if flat, without checks.
"""

import ctypes
from collections.abc import Callable, Iterable
from functools import cache, wraps
from typing import Any

import numpy as np
from llvmlite import binding, ir  # type: ignore[import-untyped, unused-ignore]

WIDTH = 8
"""The doubles in one vector."""
_DOUBLE, _INDEX, _INT32 = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, WIDTH)
_ELEMENTS = {"float64": _DOUBLE, "int64": _INDEX, "uint32": _INT32}


class Value:
    """An integer, a double, a vector or an array, in the kernel that is being compiled."""

    def __init__(self, builder: Any, code: Any) -> None:
        self.builder, self.code = builder, code

    def emit(self, instruction: str, *operands: Any, **options: Any) -> "Value":
        """The result of one of the methods of llvmlite's IRBuilder."""
        emitted = getattr(self.builder, instruction)(*map(_code, operands), **options)
        return Value(self.builder, emitted)

    def _arithmetic(self, name: str, other: "Value | int") -> "Value":
        return self.emit(name if self.code.type == _INDEX else f"f{name}", self, other)

    def __add__(self, other: "Value | int") -> "Value":
        return self._arithmetic("add", other)

    def __sub__(self, other: "Value | int") -> "Value":
        return self._arithmetic("sub", other)

    def __mul__(self, other: "Value | int") -> "Value":
        return self._arithmetic("mul", other)

    def __neg__(self) -> "Value":
        return self.emit("fneg", self)

    def __getitem__(self, index: "Value | int") -> "Value":
        """An array's element. An unsigned one is widened, to serve as an index."""
        element = self.emit("load", self.emit("gep", self, [_code(index)]))
        return self.emit("zext", element, _INDEX) if element.code.type == _INT32 else element


ZEROS: Any = _VECTOR(None)
"""The vector of zeros, as a first value for `fold`."""


def _code(operand: Any) -> Any:
    if isinstance(operand, Value):
        return operand.code
    return _INDEX(operand) if isinstance(operand, int) else operand


def _address(array: Value, index: Value | int, of: Any) -> Value:
    return array.emit("bitcast", array.emit("gep", array, [_code(index)]), of.as_pointer())


def _picked(a: Value, b: Value, places: Iterable[int]) -> Value:
    mask = list(places)
    return a.emit("shuffle_vector", a, b, ir.VectorType(_INT32, len(mask))(mask))


def broadcast(value: Value) -> Value:
    """The double in every element."""
    first = value.emit("insert_element", _VECTOR(ir.Undefined), value, _INT32(0))
    return _picked(first, first, [0] * WIDTH)


def load(array: Value, index: Value | int, of: Any = _VECTOR) -> Value:
    return array.emit("load", _address(array, index, of), align=8)


def store(array: Value, index: Value | int, vector: Value) -> None:
    array.emit("store", vector, _address(array, index, vector.code.type), align=8)


def gather_with_next(array: Value, places: Value, index: Value) -> tuple[Value, Value]:
    """The doubles at the next eight of these places, and the doubles just after them."""
    parts = [load(array, places[index + k], ir.VectorType(_DOUBLE, 2)) for k in range(WIDTH)]
    while len(parts) > 2:
        both = range(2 * parts[0].code.type.count)
        parts = [_picked(a, b, both) for a, b in zip(parts[::2], parts[1::2])]
    left, right = parts
    return _picked(left, right, range(0, 2 * WIDTH, 2)), _picked(
        left, right, range(1, 2 * WIDTH, 2)
    )


def interleaved(firsts: Value, seconds: Value) -> Value:
    """Sixteen doubles, from the two in turn."""
    return _picked(firsts, seconds, (k // 2 + k % 2 * WIDTH for k in range(2 * WIDTH)))


def fma(a: Value, b: Value, c: Value) -> Value:
    """a·b + c, rounded once on any processor."""
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    function = a.builder.module.declare_intrinsic(f"llvm.fma.v{WIDTH}f64", fnty=kind)
    return a.emit("call", function, [a.code, b.code, c.code])


def unless_below(value: Value, key: Value, least: Value) -> Value:
    """The value, but zero in the elements where the key is below the least."""
    return value.emit("select", key.emit("fcmp_ordered", "<", key, least), ZEROS, value)


def minimum(a: Value, b: Value) -> Value:
    """The lesser of two integers."""
    return a.emit("select", a.emit("icmp_signed", "<", a, b), a, b)


def fold(
    first: Value | int, end: Value, body: Callable[..., Any], *initial: Any, step: int = 1
) -> list[Value]:
    """The loop `for index in range(first, end, step): values = body(index, *values)`.

    Gives the last values, which start as the `initial` ones.
    """
    builder = end.builder
    before, (test, inside, after) = builder.block, (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    index, *values = carried = [end.emit("phi", _code(v).type) for v in (first, *initial)]
    end.emit("cbranch", end.emit("icmp_signed", "<", index, end), inside, after)
    builder.position_at_end(inside)
    following = body(index, *values) or ()
    for value, old, new in zip(carried, (first, *initial), (index + step, *following), strict=True):
        value.code.add_incoming(_code(old), before)
        value.code.add_incoming(_code(new), builder.block)
    builder.branch(test)
    builder.position_at_end(after)
    return values


def _types(kind: Any) -> tuple[Any, Any]:
    """For a number's type or an array's dtype, the argument's type in LLVM and in ctypes."""
    if isinstance(kind, np.dtype):
        return _ELEMENTS[kind.name].as_pointer(), np.ctypeslib.ndpointer(kind, flags="C_CONTIGUOUS")
    return {int: (_INDEX, ctypes.c_int64), float: (_DOUBLE, ctypes.c_double)}[kind]


@cache
def _machine_code(kernel: Callable[..., None], kinds: tuple[Any, ...]) -> Any:
    in_llvm, in_ctypes = zip(*map(_types, kinds))
    function = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), in_llvm), "kernel")
    function.module.triple = binding.get_process_triple()
    builder = ir.IRBuilder(function.append_basic_block())
    kernel(*(Value(builder, argument) for argument in function.args))
    builder.ret_void()

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system.
        features = ""
    machine = binding.Target.from_triple(function.module.triple).create_target_machine(
        binding.get_host_cpu_name(), features, jit=True
    )
    module = binding.parse_assembly(str(function.module))
    module.verify()
    engine = binding.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    call: Any = ctypes.CFUNCTYPE(None, *in_ctypes)(engine.get_function_address("kernel"))
    call.engine = engine  # It owns the machine code.
    return call


def compiled(kernel: Callable[..., None]) -> Callable[..., None]:
    """Compile a kernel at its first call, which takes ints, floats and contiguous numpy arrays."""

    @wraps(kernel)
    def call(*arguments: Any) -> None:
        kinds: Any = tuple(a.dtype if isinstance(a, np.ndarray) else type(a) for a in arguments)
        _machine_code(kernel, kinds)(*arguments)

    return call
