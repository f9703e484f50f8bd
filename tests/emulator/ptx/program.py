"""Turn one kernel into a table of operations for the engine.

Every operand becomes a place in a warp's registers; numbers and addresses are registers that are
filled before the launch. Device functions are inlined, with their parameters in a thread's frame.
"""

import math
import re
from collections import ChainMap, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .. import engine
from ..engine import Kind, Space
from ..findings import Unsupported
from . import flow, semantics, syntax
from .syntax import bits, elements

SPECIAL = [
    *(f"%{name}.{axis}" for name in ("tid", "ntid", "ctaid", "nctaid") for axis in "xyz"),
    *("%laneid", "%warpid"),
    *(f"%lanemask_{relation}" for relation in ("eq", "lt", "le", "gt", "ge")),
    "%dynamic_smem_size",
]
# Absent bytes before each shared array, so that an overrun does not land in the next one.
SHARED_GAP = 4096
SPACES = {
    "global": Space.GLOBAL,
    "shared": Space.SHARED,
    "shared::cta": Space.SHARED,
    "local": Space.LOCAL,
    "param": Space.PARAM,
    "param::entry": Space.PARAM,
    "param::func": Space.PARAM,
    "const": Space.CONSTANT,
}
_HINTS = (
    *("ca", "cg", "cs", "lu", "cv", "wb", "wt", "weak", "volatile"),
    *("L1::no_allocate", "L1::evict_first", "L1::evict_last", "L2::64B", "L2::128B", "L2::256B"),
)
_SCOPES = ("cta", "gpu", "sys")


class Register(NamedTuple):
    offset: int
    width: int


class Symbol(NamedTuple):
    space: Space
    address: int | str  # or the name of a variable that is placed later


@dataclass
class Op:
    kind: Kind
    text: str = ""
    line: tuple = ()
    operands: list = field(default_factory=list)
    function: str | None = None
    target: object = None
    address: int = 0
    offset: int = 0
    guard: int = 0
    space: int = 0
    width: int = 0
    count: int = 0
    place: int | None = None  # where its statement begins in the kernel's body
    flags: int = 0


class Program(NamedTuple):
    ops: np.ndarray  # `run` is an index into `functions`, from 1
    functions: list[str]
    constants: list[tuple]
    texts: list[str]
    lines: list[tuple]
    places: list[int | None]
    parameters: list[tuple[int, syntax.Variable]]
    shared: list[tuple[int, int]]  # (address, size) of the static arrays
    dynamic_address: int
    register_bytes: int
    frame_bytes: int
    max_threads: int | None
    required_block: tuple | None


def _aligned(at, align):
    return -(-at // align) * align


class _Translator:
    def __init__(self, module):
        self.module = module
        self.ops, self.labels, self.calls = [], {}, []
        self.constants, self.shared = {}, {}
        self.roots, self.flows = {}, defaultdict(list)
        self.register_bytes = 128 * (1 + len(SPECIAL))
        self.frame_bytes = 0
        self.line = ()
        self.globals = {name: Register(128 * i, 4) for i, name in enumerate(SPECIAL, 1)}
        self.globals["carry flag"] = self.register(4)
        self.discard = self.register(8)
        self.names = ChainMap(self.globals)
        for variable in module.variables:
            self.declare(variable)

    def register(self, width):
        self.register_bytes += 32 * width
        return Register(self.register_bytes - 32 * width, width)

    def constant(self, value, width):
        if (value, width) not in self.constants:
            register = self.constants[value, width] = self.register(width)
            if isinstance(value, str) and value not in self.shared:
                self.roots[register.offset] = engine.UNKNOWN_ROOT
        return self.constants[value, width]

    def declare(self, variable):
        if variable.space in ("local", "param"):
            at = _aligned(self.frame_bytes, variable.align)
            self.frame_bytes = at + variable.size
            symbol = Symbol(Space.LOCAL if variable.space == "local" else Space.FRAME, at)
        else:
            symbol = Symbol(SPACES[variable.space], variable.name)
            if variable.space == "shared":
                self.shared[variable.name] = variable
        self.names[variable.name] = symbol

    def declare_registers(self, text):
        match = re.fullmatch(r"\.reg\s*\.(pred|[busf](?:8|16|32|64))\s+(.*)", text, re.DOTALL)
        if not match:
            raise Unsupported(f"the PTX declaration `{text}`")
        for name, count in re.findall(r"([\w%$]+)(?:<(\d+)>)?", match[2]):
            for full in [f"{name}{i}" for i in range(int(count))] if count else [name]:
                # Most declared registers are never used, so each gets its place on first use.
                self.names[full] = [8 if bits(match[1]) == 64 else 4]

    def lookup(self, name):
        found = self.names.get(name)
        if found is None:
            raise Unsupported(f"the PTX operand `{name}`")
        if isinstance(found, list):
            if len(found) == 1:
                found.append(self.register(found[0]))
            return found[1]
        return found

    def source(self, text, t, width=None):
        width = width or (8 if bits(t) == 64 else 4)
        if text[0] == "!":
            negated = self.register(4)
            self.compute(semantics.form("not.pred"), [negated], [self.lookup(text[1:])])
            return negated
        value = syntax.literal("32" if text == "WARP_SZ" else text, t)
        if value is not None:
            return self.constant(value, width)
        found = self.lookup(text)
        return self.constant(found.address, width) if isinstance(found, Symbol) else found

    def result(self, text):
        return self.discard if text == "_" else self.lookup(text)

    def emit(self, kind, **fields):
        self.ops.append(Op(kind, **fields))

    def compute(self, form, results, sources, kind=Kind.COMPUTE, **fields):
        widths = [tuple(r.width for r in side) for side in (results, sources)]
        function = semantics.lanes_function(form, *widths)
        self.emit(kind, function=function, operands=[r.offset for r in results + sources], **fields)
        for source in sources:
            if source.width == 8:
                self.flows[source.offset] += [r.offset for r in results if r.width == 8]

    def inline(self, function, bound):
        if function.name in self.calls:
            raise Unsupported(f"the recursive function {function.name}")
        self.calls.append(function.name)
        outer, self.names = self.names, ChainMap(bound, self.globals)
        end, scopes = object(), [object()]
        for statement in syntax.statements(function.body):
            if statement["brace"] == "{":
                self.names, scopes = self.names.new_child(), [*scopes, object()]
            elif statement["brace"]:
                self.names, scopes = self.names.parents, scopes[:-1]
            elif statement["file"]:
                self.line = self.module.files.get(statement["file"]), int(statement["line"])
            elif statement["label"]:
                self.labels[scopes[-1], statement["label"]] = len(self.ops)
            elif (text := statement["text"].strip()).startswith(".reg"):
                self.declare_registers(text)
            elif text.startswith("."):
                if not text.startswith(".pragma"):
                    self.declare(syntax.variable(text))
            elif text:
                first = len(self.ops)
                self.instruction(text, scopes, end)
                for op in self.ops[first:]:
                    op.place = statement.start("text")
        self.labels[end, "end"] = len(self.ops)
        self.names = outer
        self.calls.pop()

    def instruction(self, text, scopes, end):
        guard, opcode, operands = syntax.instruction(text)
        name, first = opcode.partition(".")[0], len(self.ops)
        if name == "call":
            if guard:
                raise Unsupported(f"the guarded call `{text}`")
            self.call(operands)
        elif opcode in ("bra", "bra.uni"):
            self.emit(Kind.BRANCH, target=(scopes, operands[0]))
        elif opcode in ("ret", "ret.uni") and len(self.calls) > 1:
            self.emit(Kind.BRANCH, target=([end], "end"))
        elif opcode in ("ret", "ret.uni", "exit"):
            self.emit(Kind.EXIT)
        elif opcode in ("trap", "brkpt"):
            self.emit(Kind.TRAP)
        elif name == "brx":
            raise Unsupported(f"the jump table `{text}`")
        elif name in ("ld", "ldu", "st", "atom", "red"):
            self.memory(semantics.Opcode(opcode), operands)
        elif name in ("bar", "barrier"):
            self.barrier(semantics.Opcode(opcode), operands)
        elif name in ("cvta", "isspacep"):
            self.window(semantics.Opcode(opcode), operands)
        elif name not in ("membar", "fence", "nanosleep", "prefetch"):  # these change no value
            self.arithmetic(opcode, operands)
        for op in self.ops[first:]:
            if not op.text:
                op.text, op.line = " ".join(text.split()), self.line
        if guard and len(self.ops) > first:
            self.ops[-1].guard = self.lookup(guard.lstrip("!")).offset
            self.ops[-1].flags |= engine.NEGATED * (guard[0] == "!")

    def call(self, operands):
        results = elements(operands.pop(0)) if operands[0][0] == "(" else []
        name, arguments = operands[0], elements(operands[1]) if operands[1:] else []
        if name == "__assertfail":
            self.emit(Kind.TRAP)
        elif function := self.module.functions.get(name):
            pairs = zip(function.results + function.parameters, results + arguments, strict=True)
            self.inline(function, {inner.name: self.lookup(outer) for inner, outer in pairs})
        else:
            raise Unsupported(f"a call to {name}")

    def arithmetic(self, opcode, operands):
        results, texts = elements(operands[0]), [e for o in operands[1:] for e in elements(o)]
        fields = {}
        if opcode.startswith("mov.b") and len(results) + len(texts) > 2:
            form = semantics.packing(opcode[4:], max(len(results), len(texts)), len(results) > 1)
            if len(texts) > 1:
                self.roots[self.result(results[0]).offset] = engine.UNKNOWN_ROOT
        else:
            form = semantics.form(opcode)
        if opcode.partition(".")[0] in semantics.COLLECTIVES:
            fields = {"kind": Kind.COLLECTIVE, "address": self.source(texts.pop(), "b32").offset}
        results += ["carry flag"] * form.carry[0]
        texts += ["carry flag"] * form.carry[1]
        if len(texts) != len(form.sources) or len(results) > len(form.results):
            raise Unsupported(f"the PTX instruction `{opcode}` with operands {operands}")
        sources = list(map(self.source, texts, form.sources))
        self.compute(form, list(map(self.result, results)), sources, **fields)

    def window(self, op, operands):
        inward, space = op.take("to"), SPACES.get(op.take(*SPACES))
        op.finish(understood=space is not None)
        tag = space if space in (Space.SHARED, Space.LOCAL, Space.PARAM) else 0
        if op.name == "isspacep":
            form = semantics.Form(("pred",), ("u64",), (f"a >> {engine.WINDOW_SHIFT} == {tag:d}",))
        else:
            value = f"a {'-' if inward else '+'} ((u64){tag:d} << {engine.WINDOW_SHIFT})"
            form = semantics.Form(("u64",), ("u64",), (value,))
        self.compute(form, [self.result(operands[0])], [self.source(operands[1], "u64")])

    def barrier(self, op, operands):
        if op.take("warp"):
            op.finish(understood=op.take("sync"))
            self.emit(Kind.SYNCWARP, address=self.source(operands[0], "b32").offset)
            return
        op.take("cta"), op.take("aligned")
        mode, reduction = op.take("sync", "red"), op.take("or", "and", "popc")
        # One operand more would be a count of threads: a barrier for part of the block.
        op.finish(understood=mode and len(operands) == (3 if reduction else 1))
        registers = (
            [self.result(operands[0]), self.source(operands[2], "pred")] if reduction else []
        )
        count = (None, "or", "and", "popc").index(reduction)
        self.emit(Kind.BARRIER, count=count, operands=[r.offset for r in registers])

    def memory(self, op, operands):
        if not op.types:
            op.finish(understood=False)
        t, space = op.types[0], SPACES.get(op.take(*SPACES), Space.GENERIC)
        place = operands.pop(0 if op.name in ("st", "red") else 1)
        base, _, offset = place.strip("[]").replace(" ", "").partition("+")
        offset, symbol = int(offset or "0", 0), self.names.get(base)
        direct = isinstance(symbol, Symbol)
        if direct and space in (Space.PARAM, Space.GENERIC):
            space = symbol.space
        address = self.source(base, "u64")
        flags = engine.WIDE_ADDRESS * (address.width == 8) | engine.SIGNED * (t[0] == "s")
        texts, function = [e for operand in operands for e in elements(operand)], None
        if op.name in ("atom", "red"):
            op.take(*_SCOPES), op.take("relaxed", "acquire", "release", "acq_rel")
            kind, count, function = Kind.ATOMIC, 1, semantics.atomic_function(op)
            texts = (["_"] * (op.name == "red") + texts + ["0"])[:3]
        else:
            flags |= engine.READ_ONLY * bool(op.take("nc"))
            while op.take(*_HINTS):
                pass
            kind = Kind.STORE if op.name == "st" else Kind.LOAD
            count = int((op.take("v2", "v4", "v8") or "v1")[1])
            op.finish(understood=count == len(texts))
        widths = {self.lookup(text).width for text in texts if text[0] == "%"}
        if len(widths) > 1:
            raise Unsupported(f"`{op.text}` with registers of several sizes")
        width = max([*widths, bits(t) // 8, 4])
        registers = [self.discard if text == "_" else self.source(text, t, width) for text in texts]
        if kind != Kind.STORE and bits(t) == 64:
            for i, register in enumerate(registers[:count]):
                word = (symbol.address + offset) // 8 + i if direct and space == Space.PARAM else 63
                self.roots[register.offset] = self.roots.get(register.offset, 0) | 1 << min(
                    word, 63
                )
        self.emit(
            kind,
            operands=[register.offset for register in registers],
            function=function,
            address=address.offset,
            offset=offset,
            space=space,
            width=bits(t) // 8,
            count=count,
            flags=flags | engine.WIDE_DATA * (width == 8),
        )

    def laid_out(self):
        """The operations in the order that makes lanes converge, with their branches resolved."""
        ops, cuts = self.ops, {0}
        for i, op in enumerate(ops):
            if op.kind == Kind.BRANCH:
                scopes, label = op.target
                keys = ((scope, label) for scope in reversed(scopes))
                op.target = next(self.labels[key] for key in keys if key in self.labels)
                cuts.add(op.target)
            if op.kind in (Kind.BRANCH, Kind.EXIT, Kind.TRAP):
                cuts.add(i + 1)
        cuts = sorted(cuts)
        number = {start: i for i, start in enumerate(cuts)}
        blocks = [ops[cuts[i] : cuts[i + 1]] for i in range(len(cuts) - 1)]
        successors = []
        for i, block in enumerate(blocks):
            last = block[-1]
            successors.append([number[last.target]] if last.kind == Kind.BRANCH else [])
            if last.guard or last.kind not in (Kind.BRANCH, Kind.EXIT, Kind.TRAP):
                successors[i].append(i + 1)
                block.append(Op(Kind.JUMP, last.text, last.line, target=cuts[i + 1]))
        result, starts = [], {}
        for i in flow.convergent_order(successors):
            if result and result[-1].kind == Kind.JUMP and result[-1].target == cuts[i]:
                result.pop()
            starts[cuts[i]] = len(result)
            result += blocks[i]
        for op in result:
            if op.target is not None:
                op.offset = starts[op.target]
        return result

    def place_shared(self):
        """Addresses for the shared arrays in use. They keep the banks that packing would give."""
        used = {value for value, _ in self.constants}
        variables = [v for v in self.shared.values() if v.name in used]
        addresses, at = {}, 0
        for variable in variables:
            if not variable.extern:
                addresses[variable.name] = at = _aligned(at + SHARED_GAP, variable.align)
                at += variable.size
        static = [(addresses[v.name], v.size) for v in variables if not v.extern]
        align = max([v.align for v in variables if v.extern], default=16)
        dynamic = _aligned(at + SHARED_GAP, align)
        return addresses | {v.name: dynamic for v in variables if v.extern}, static, dynamic


def _directive(function, name):
    match = re.search(rf"\.{name}\s+([\d,\s]+)", function.tuning)
    return match and (*map(int, match[1].split(",")), 1, 1)[:3]


def translate(module, name):
    kernel, translator = module.functions[name], _Translator(module)
    parameters, at = [], 0
    for parameter in kernel.parameters:
        parameters.append((at := _aligned(at, parameter.align), parameter))
        at += parameter.size
    translator.inline(kernel, {p.name: Symbol(Space.PARAM, at) for at, p in parameters})
    translator.emit(Kind.EXIT)
    ops = translator.laid_out()
    roots = flow.spread(translator.roots, translator.flows)
    functions = {None: 0}
    rows = [
        (
            functions.setdefault(op.function, len(functions)),
            op.offset,
            roots.get(op.address, 0),
            op.operands + [0] * (engine.OPERANDS - len(op.operands)),
            *(op.address, op.guard, op.kind, op.space, op.width, op.count, op.flags),
        )
        for op in ops
    ]
    addresses, shared, dynamic_address = translator.place_shared()
    most = _directive(kernel, "maxntid")
    return Program(
        np.array(rows, engine.OP),
        list(functions)[1:],
        [(*r, addresses.get(value, value)) for (value, _), r in translator.constants.items()],
        [op.text for op in ops],
        [op.line for op in ops],
        [op.place for op in ops],
        parameters,
        shared,
        dynamic_address,
        translator.register_bytes,
        _aligned(translator.frame_bytes, 16),
        most and math.prod(most),
        _directive(kernel, "reqntid"),
    )
