"""Vector primitives for numba. A line is 64 bytes, held in as many registers as it takes.

Memory is named by integer addresses. `isa` is the kernels' first argument; see isa.py.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from . import llvm
from .isa import ISAS

LINE = 64


class LineType(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Line({width})")


class _LineModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: LineType) -> None:
        register = ir.VectorType(llvm.BYTE, kind.width)
        super().__init__(manager, kind, ir.ArrayType(register, LINE // kind.width))


register_model(LineType)(_LineModel)


def primitive(result: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make a numba intrinsic of a function that takes an LLVM builder and emits code.

    That function sees an instruction set as its Isa, a line as a list of registers and an integer
    as 64 bits. `result` is a numba type, or LineType for a line like that of the first argument.
    """

    def decorate(emit: Callable[..., Any]) -> Callable[..., Any]:
        def typer(typing_context: Any, *kinds: Any) -> Any:
            returns = result
            if result is LineType:
                isa = ISAS.get(getattr(kinds[0], "instance_class", None))
                returns = LineType(isa.width) if isa else kinds[0]

            def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                pairs = zip(kinds, cgutils.unpack_tuple(builder, values[0]), strict=True)
                value = emit(builder, *(_operand(context, builder, *pair) for pair in pairs))
                if result is LineType:
                    return cgutils.pack_array(builder, value)
                return context.get_dummy_value() if result is types.void else value

            return returns(types.StarArgTuple.from_types(kinds)), lower

        typer.__name__ = typer.__qualname__ = emit.__name__
        function: Callable[..., Any] = intrinsic(typer)
        return function

    return decorate


def _operand(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, LineType):
        return cgutils.unpack_tuple(builder, value, LINE // kind.width)
    if isinstance(kind, types.BaseNamedTuple):
        return ISAS[kind.instance_class]
    return context.cast(builder, value, kind, types.int64)


@primitive(LineType)
def zero(builder: Any, isa: Any) -> Any:
    return [ir.VectorType(llvm.BYTE, isa.width)(None)] * (LINE // isa.width)


@primitive(LineType)
def load(builder: Any, isa: Any, address: Any) -> Any:
    return [llvm.load(builder, address, isa.width, at) for at in range(0, LINE, isa.width)]


@primitive(types.void)
def store(builder: Any, address: Any, line: Any) -> None:
    for i, register in enumerate(line):
        llvm.store(builder, address, register, i * register.type.count)


@primitive(types.void)
def stream(builder: Any, address: Any, line: Any) -> None:
    """Store a line at a multiple of 64 without reading it first. A `fence` must follow."""
    hint = builder.module.add_metadata([llvm.INT32(1)])
    for i, register in enumerate(line):
        size = register.type.count
        llvm.store(builder, address, register, i * size, size).set_metadata("nontemporal", hint)


@primitive(types.void)
def fence(builder: Any) -> None:
    if builder.module.triple.startswith("x86_64"):
        kind = ir.FunctionType(ir.VoidType(), [])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.sfence"), []
        )
    builder.fence("seq_cst")


@primitive(types.void)
def prefetch(builder: Any, address: Any) -> None:
    """Ask for a line in the second-level cache. Any address is harmless."""
    arguments = [llvm.pointer(builder, address, llvm.BYTE), *map(llvm.INT32, (0, 2, 1))]
    kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    builder.call(
        cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), arguments
    )


@primitive(types.void)
def copy(builder: Any, target: Any, source: Any, size: Any) -> None:
    ends = (llvm.pointer(builder, address, llvm.BYTE) for address in (target, source))
    cgutils.raw_memcpy(builder, *ends, size, 1)


@primitive(types.int64)
def fetch_add(builder: Any, address: Any, amount: Any) -> Any:
    return builder.atomic_rmw("add", llvm.pointer(builder, address, llvm.INT64), amount, "seq_cst")


@primitive(LineType)
def xor(builder: Any, a: Any, b: Any) -> Any:
    return list(map(builder.xor, a, b))


@primitive(LineType)
def either(builder: Any, a: Any, b: Any) -> Any:
    return list(map(builder.or_, a, b))


@primitive(LineType)
def multiply(builder: Any, isa: Any, line: Any, entry: Any) -> Any:
    return [isa.multiply(builder, register, entry) for register in line]


@primitive(LineType)
def push(builder: Any, line: Any, symbols: Any, bits: Any) -> Any:
    """Return line << bits | symbols in each byte, none of which may overflow."""
    shifted = (llvm.shift(builder, a, bits, left=True) for a in line)
    return list(map(builder.or_, shifted, symbols))


@primitive(LineType)
def pick(builder: Any, line: Any, place: Any, mask: Any) -> Any:
    """Return line >> place & mask in each byte."""
    mask = llvm.splat(builder, builder.trunc(mask, llvm.BYTE), line[0].type.count)
    return [builder.and_(llvm.shift(builder, a, place), mask) for a in line]


@primitive(LineType)
def splice(builder: Any, head: Any, tail: Any, count: Any) -> Any:
    """Return the first `count` bytes of one line, and the rest of the other."""
    kind, width = head[0].type, head[0].type.count
    limit = llvm.splat(builder, builder.trunc(count, llvm.BYTE), width)
    places = (kind(list(range(at, at + width))) for at in range(0, LINE, width))
    return [
        builder.select(builder.icmp_signed("<", place, limit), a, b)
        for place, a, b in zip(places, head, tail, strict=True)
    ]


@primitive(types.int64)
def union(builder: Any, line: Any) -> Any:
    """Return the bits that are set in any byte."""
    value = reduce(builder.or_, line)
    kind = ir.FunctionType(llvm.BYTE, [value.type])
    name = f"llvm.vector.reduce.or.v{value.type.count}i8"
    bits = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])
    return builder.zext(bits, llvm.INT64)
