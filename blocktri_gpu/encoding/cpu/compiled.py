"""What the kernels share: names for their types, a choice by type, and a quick way to call them."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import overload

from ...jit import lines, llvm

# These exist only in compiled code, where numba checks them.
Arithmetic: TypeAlias = Any  # an instruction set with its table of products; see jit/isa.py
Line: TypeAlias = Any
Index: TypeAlias = Any  # unsigned, which spares an array the test for a negative index

Registers: TypeAlias = list[ir.Value]  # a line, as a primitive sees it
Kernel: TypeAlias = Callable[..., Any]
Function = TypeVar("Function", bound=Kernel)


def entry_point(kernel: Kernel, *arguments: object) -> Kernel:
    """Return the kernel's machine code for arguments like these. It never checks their types.

    numba would look at every array of every tuple on each call, which takes longer than to encode
    a short word, and would compile again for a read-only batch.
    """
    kinds = map(numba.typeof, arguments)
    signature = (k.copy(readonly=False) if isinstance(k, numba.types.Array) else k for k in kinds)
    return cast(Kernel, cast(Any, kernel).compile(tuple(signature)))


def by_operations(choices: Mapping[type, Function]) -> Function:
    """Make a subroutine of (isa, operations, ...) that is the choice for those operations.

    A kernel is compiled for each class that it meets, so that no field pays for another's code.
    """

    def chosen(isa: object, operations: object, *rest: object) -> None:
        raise NotImplementedError("only compiled code can call this")

    @overload(chosen, strict=False, jit_options={"forceinline": True, "error_model": "numpy"})
    def choose(isa: object, operations: Any, *rest: object) -> Kernel:
        return cast(Kernel, cast(Any, choices[operations.instance_class]).py_func)

    return cast(Function, chosen)


@lines.primitive(lines.LineType)
def larger(builder: ir.IRBuilder, a: Registers, b: Registers) -> Registers:
    pairs = zip(a, b, strict=True)
    return [builder.select(builder.icmp_unsigned(">", x, y), x, y) for x, y in pairs]


@lines.primitive(numba.types.int64)
def largest(builder: ir.IRBuilder, line: Registers) -> ir.Value:
    """Return the largest byte."""
    value = llvm.concatenate(builder, line)
    kind = ir.FunctionType(llvm.BYTE, [value.type])
    name = f"llvm.vector.reduce.umax.v{lines.LINE}i8"
    byte = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])
    return builder.zext(byte, llvm.INT64)
