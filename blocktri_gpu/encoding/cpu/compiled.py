"""What the kernels share: names for their types, the largest byte, and a quick way to call them."""

from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numba
from llvmlite import ir
from numba.core import cgutils

from ...jit import lines, llvm
from ...jit.llvm import Builder, Value

# These exist only in compiled code, where numba checks them.
Line: TypeAlias = Any
Index: TypeAlias = Any  # unsigned, which spares an array the test for a negative index

Kernel: TypeAlias = Callable[..., Any]


def entry_point(kernel: Kernel, *arguments: object) -> Kernel:
    """Return the kernel's machine code for arguments like these. It never checks their types.

    numba would look at every array of every tuple on each call, which takes longer than to encode
    a short word, and would compile again for a read-only batch.
    """
    if not numba.extending.is_jitted(kernel):  # as under NUMBA_DISABLE_JIT
        return kernel
    kinds = map(numba.typeof, arguments)
    signature = (k.copy(readonly=False) if isinstance(k, numba.types.Array) else k for k in kinds)
    return cast(Kernel, cast(numba.core.dispatcher.Dispatcher, kernel).compile(tuple(signature)))


@lines.primitive(lines.LineType)
def larger(builder: Builder, a: Value, b: Value) -> Value:
    return [llvm.lanewise(builder, "umax", *pair) for pair in zip(a, b, strict=True)]


@lines.primitive(numba.types.int64)
def largest(builder: Builder, line: Value) -> Value:
    """Return the largest byte."""
    value = llvm.concatenate(builder, line)
    kind = ir.FunctionType(llvm.BYTE, [value.type])
    name = f"llvm.vector.reduce.umax.v{lines.LINE}i8"
    byte = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])
    return builder.zext(byte, llvm.INT64)
