"""What each PTX instruction computes, as C.

A form is an opcode with its modifiers. It becomes one function over the 32 lanes of a warp, in
which the sources are a, b, c, e. Every modifier must be claimed by the rule that translates it:
one that is left over is an error, never ignored.
"""

import functools
import re
from typing import NamedTuple

from ..findings import Unsupported
from .syntax import bits

_TYPE = re.compile(r"pred|[bus](8|16|32|64)|f(16|16x2|32|64)")
_ROUNDING = {"rn": None, "rz": "FE_TOWARDZERO", "rm": "FE_DOWNWARD", "rp": "FE_UPWARD"}
_TO_INTEGER = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
_LOGIC = {"and": "&", "or": "|", "xor": "^"}
_ORDER = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_COMPARE = (
    {name: f"a {sign} b" for name, sign in _ORDER.items()}
    | {f"{name}u": f"(a != a) | (b != b) | (a {sign} b)" for name, sign in _ORDER.items()}
    | {"ne": "(a < b) | (a > b)", "lo": "a < b", "ls": "a <= b", "hi": "a > b", "hs": "a >= b"}
    | {"num": "(a == a) & (b == b)", "nan": "(a != a) | (b != b)"}
)
SOURCES = "abcefghi"


class Form(NamedTuple):
    results: tuple[str, ...]  # types
    sources: tuple[str, ...]
    values: tuple[str, ...]  # one C expression for each result
    before: str = ""  # C that runs once; it sees the lanes of source a as A, and so on
    ftz: bool = False
    saturate: bool = False
    rounding: str | None = None
    carry: tuple[bool, bool] = (False, False)  # the flag is a last result; a last source


class Opcode:
    def __init__(self, text):
        self.text = text
        self.name, *parts = text.split(".")
        self.types = [part for part in parts if _TYPE.fullmatch(part)]
        self._modifiers = [part for part in parts if part not in self.types]

    def take(self, *choices):
        """Claim the first modifier that is among `choices`."""
        found = next((part for part in self._modifiers if part in choices), None)
        if found:
            self._modifiers.remove(found)
        return found

    def finish(self, understood=True):
        if self._modifiers or not understood:
            raise Unsupported(f"the PTX instruction `{self.text}`")


def c_type(name):
    return "u32" if name == "pred" else name.replace("b", "u")


def _one(result, sources, value, **more):
    return Form((result,), tuple(sources), (value,), **more)


def _multiply(op, t):
    n, part, adds = bits(t), op.take("lo", "hi", "wide"), op.name.startswith("mad")
    double = f"{t[0]}{2 * n}"
    if op.name.endswith("24"):
        a, b = (f"(({t})({x} << 8) >> 8)" for x in "ab")
        value = {"lo": f"{a} * {b}", "hi": f"(({double}){a} * {b} >> 16)"}.get(part)
    else:
        whole = f"({double})a * b"
        value = {"lo": "a * b", "hi": f"({whole} >> {n})", "wide": whole}.get(part)
    result = double if part == "wide" else t
    return value and _one(result, [t, t] + [result] * adds, value + " + c" * adds)


def _with_carry(op, t, carry_out):
    n, carry_in = bits(t), op.name.endswith("c")
    if op.name.startswith("mad"):
        shift = {"lo": 0, "hi": n}[op.take("lo", "hi")]
        sources, total = [t] * 3, f"(u128)(u{n})(({t[0]}128)a * b >> {shift}) + (u{n})c"
    else:
        sources, total = [t] * 2, f"(u128)(u{n})a {'-' if op.name[0] == 's' else '+'} (u{n})b"
    if carry_in:
        total += f" {'-' if op.name[0] == 's' else '+'} {SOURCES[len(sources)]}"
    return Form(
        (t, "pred")[: 1 + carry_out],
        (*sources, *["pred"] * carry_in),
        (total, f"({total}) >> {n}")[: 1 + carry_out],
        carry=(carry_out, carry_in),
    )


def _integer(op, t):
    n, name, signed = bits(t), op.name, t[0] == "s"
    if (carry_out := bool(op.take("cc"))) or name in ("addc", "subc", "madc"):
        return _with_carry(op, t, carry_out)
    if name in ("mul", "mad", "mul24", "mad24"):
        return _multiply(op, t)
    if name == "shf":
        count = {"clamp": "MIN(c, 32)", "wrap": "(c & 31)"}[op.take("clamp", "wrap")]
        shift = {"l": f"<< {count} >> 32", "r": f">> {count}"}[op.take("l", "r")]
        return _one(t, [t] * 3, f"((u64)b << 32 | a) {shift}")
    if name == "bfind":
        top = "top_bit(a < 0 ? ~a : a)" if signed else "top_bit(a)"
        return _one(
            "u32", [t], f"{top} == ~0u ? ~0u : {n - 1} - {top}" if op.take("shiftamt") else top
        )
    if name in ("bmsk", "szext"):
        limit = {"clamp": "MIN({}, 32)", "wrap": "({} & 31)"}[op.take("clamp", "wrap")].format
        if name == "bmsk":
            return _one(t, [t, t], f"low_bits({limit('b')}) << {limit('a')}")
        return _one(t, [t, "u32"], f"extract(a, 0, {limit('b')}, {signed:d})")
    if name == "dp4a":
        x, y = (kind[0] + "8" for kind in op.types)
        terms = (f"({x})(a >> {i}) * ({y})(b >> {i})" for i in range(0, 32, 8))
        return _one("u32", ["u32"] * 3, "c + " + " + ".join(terms))
    # x86 traps on the two divisions that CUDA leaves unspecified or wraps.
    minus_one = "b == -1 ? {} : " if signed else ""
    same, count = [t, t], [t, "u32"]
    rules = {
        "add": (t, same, "a + b"),
        "sub": (t, same, "a - b"),
        "div": (t, same, f"!b ? ({t})UNDEFINED : {minus_one.format('-a')}a / b"),
        "rem": (t, same, f"!b ? ({t})UNDEFINED : {minus_one.format(0)}a % b"),
        "min": (t, same, "MIN(a, b)"),
        "max": (t, same, "MAX(a, b)"),
        "abs": (t, [t], "a < 0 ? -a : a"),
        "neg": (t, [t], "-a"),
        "not": (t, [t], "~a"),
        "cnot": (t, [t], "!a"),
        "sad": (t, [t] * 3, "c + (a < b ? b - a : a - b)"),
        "shl": (t, count, f"b < {n} ? a << b : 0"),
        "shr": (t, count, f"a >> MIN(b, {n - 1})" if signed else f"b < {n} ? a >> b : 0"),
        "popc": ("u32", [t], "__builtin_popcountll(a)"),
        "clz": ("u32", [t], f"{n - 1} - top_bit(a)"),
        "brev": (t, [t], f"reverse(a) >> {64 - n}"),
        "bfe": (t, [*count, "u32"], f"extract(a, b & 255, c & 255, {signed:d})"),
        "bfi": (t, [*same, "u32", "u32"], "insert(a, b, c & 255, e & 255)"),
        "prmt": (t, [t] * 3, "permute(a, b, c)"),
        "lop3": (t, [t] * 4, "lookup3(a, b, c, e)"),
    } | {logic: (t, same, f"a {sign} b") for logic, sign in _LOGIC.items()}
    return _one(*rules[name])


def _floating(op, t):
    def call(function, arguments="a"):
        return f"__builtin_{function}{'f' * (t == 'f32')}({arguments})"

    if op.name == "testp":
        tests = {name: f"__builtin_is{name}(a) != 0" for name in ("finite", "normal")}
        tests |= {"infinite": "__builtin_isinf(a) != 0", "number": "a == a", "notanumber": "a != a"}
        tests["normal"] += " || a == 0"
        return _one("pred", [t], tests[op.take(*tests)])
    if op.name in ("min", "max"):
        sign, tie = ("<", "|") if op.name == "min" else (">", "&")
        # Of two zeros, min gives the negative one.
        value = f"a == b ? as_{t}(bits_{t}(a) {tie} bits_{t}(b)) : a {sign} b ? a : b"
        nan = "(a != a) | (b != b) ? a + b" if op.take("NaN") else "b != b ? a"
        return _one(t, [t, t], f"{nan} : {value}", ftz=bool(op.take("ftz")))
    count, value = {
        "add": (2, "a + b"),
        "sub": (2, "a - b"),
        "mul": (2, "a * b"),
        "div": (2, "a / b"),
        "fma": (3, call("fma", "a, b, c")),
        "mad": (3, call("fma", "a, b, c")),
        "abs": (1, call("fabs")),
        "neg": (1, "-a"),
        "copysign": (2, call("copysign", "b, a")),
        "rcp": (1, "1 / a"),
        "sqrt": (1, call("sqrt")),
        "rsqrt": (1, "1 / __builtin_sqrt(a)"),
        "ex2": (1, call("exp2")),
        "lg2": (1, call("log2")),
        "sin": (1, call("sin")),
        "cos": (1, call("cos")),
        "tanh": (1, call("tanh")),
    }[op.name]
    if op.take("approx", "full") == "approx" and op.name == "div":
        value = "a * flush(1 / b)"  # which is 0 for |b| > 2^126, as on the device
    return _one(t, [t] * count, value, **_float_modifiers(op))


def _halves(op):
    """Two halves in a word. Each result is worked out in a double, and so rounded once."""
    if op.name == "set":
        count, value = 2, f"({_COMPARE[op.take(*_COMPARE)]}) ? 0xffff : 0"
        if op.types[0] not in ("u32", "s32"):
            return None
    elif op.name in ("min", "max"):
        sign, tie = ("<", "|") if op.name == "min" else (">", "&")
        count = 2
        value = (
            f"a == b ? half_bits(a) {tie} half_bits(b) : half_bits(b != b || a {sign} b ? a : b)"
        )
    else:
        count, value = {
            "add": (2, "a + b"),
            "sub": (2, "a - b"),
            "mul": (2, "a * b"),
            "fma": (3, "a * b + c"),
            "abs": (1, "__builtin_fabs(a)"),
            "neg": (1, "-a"),
        }[op.name]
        op.take("rn")
        if op.name == "fma" and op.take("relu"):
            value = f"({value} <= 0 ? 0 : {value})"
        value = f"half_bits({value})"

    def half(shift):
        reads = "".join(f"f64 {x} = half_value({x.upper()}[l] >> {shift}); " for x in "abc"[:count])
        return f"({{ {reads}(u32)({value}); }}) << {shift}"

    return _one("b32", ["b32"] * count, f"{half(0)} | {half(16)}")


def _float_modifiers(op):
    return {
        "ftz": bool(op.take("ftz")),
        "saturate": bool(op.take("sat")),
        "rounding": _ROUNDING.get(op.take(*_ROUNDING)),
    }


def _convert(op):
    to, source = op.types
    whole = op.take(*_TO_INTEGER)
    value = f"__builtin_{_TO_INTEGER[whole]}(a)" if whole else "a"
    if to[0] == "f":
        return _one(to, [source], value, **_float_modifiers(op))
    n = bits(to)
    low, high = (-(2 ** (n - 1)), 2 ** (n - 1) - 1) if to[0] == "s" else (0, 2**n - 1)
    least, most = f"({to}){low % 2**64}u", f"({to}){high}u"
    if op.take("sat") and source[0] != "f":
        value = f"MAX(MIN((s128)a, (s128){most}), (s128){least})"
    if source[0] == "f":
        nan = f"({to})((u64)1 << {n - 1})" if "f64" in op.types or n == 64 else "0"
        clamped = f"{value} <= {low}.0 ? {least} : {value} >= {high}.0 ? {most} : ({to}){value}"
        value = f"a != a ? {nan} : {clamped}"
    return _one(to, [source], value, ftz=bool(op.take("ftz")))


def _compare(op):
    t, test, logic = op.types[-1], _COMPARE[op.take(*_COMPARE)], op.take(*_LOGIC)
    values = [f"{sign}({test})" + (f" {_LOGIC[logic]} c" if logic else "") for sign in ("", "!")]
    sources, ftz = (t, t, *["pred"] * bool(logic)), bool(op.take("ftz"))
    if op.name == "setp":
        return Form(("pred", "pred"), sources, tuple(values), ftz=ftz)
    true = "1" if op.types[0] == "f32" else "-1"
    return _one(op.types[0], sources, f"({values[0]}) ? {true} : 0", ftz=ftz)


def _shuffle(op):
    mode = op.take("up", "down", "bfly", "idx")
    lane = {
        "up": "(s32)l - by",
        "down": "l + by",
        "bfly": "l ^ by",
        "idx": "(l & segment) | (by & ~segment)",
    }[mode]
    before = f"""u32 got[32], inside[32];
        EVERY(l) {{
            s32 by = B[l] & 31, segment = C[l] >> 8 & 31, j = {lane};
            s32 bound = (l & segment) | (C[l] & 31 & ~segment);
            inside[l] = j {">=" if mode == "up" else "<="} bound;
            j = inside[l] ? j : l;
            got[l] = mask >> j & 1 ? A[j] : UNDEFINED;
        }}"""
    return Form(("b32", "pred"), ("b32",) * 3, ("got[l]", "inside[l]"), before)


def _collective(op, t):
    """`mask` holds the members. The operand that names them is the scheduler's, not a source."""
    if op.name == "shfl":
        return _shuffle(op)
    if op.name == "vote":
        votes = {"ballot": "yes", "any": "yes != 0", "all": "yes == mask"}
        votes["uni"] = "!yes || yes == mask"
        return _one(t, ["pred"], votes[op.take(*votes)], before="u32 yes = true_lanes(A) & mask;")
    if op.name == "match":
        before = "u32 same[32] = {0}; EVERY(l) EACH(j, mask) same[l] |= (u32)(A[j] == A[l]) << j;"
        value = {"any": "same[l]", "all": "same[l] == mask ? mask : 0"}[op.take("any", "all")]
        return Form(("b32", "pred"), (t,), (value, "same[l] == mask"), before)
    step = _integer(Opcode(f"{op.take('add', 'min', 'max', *_LOGIC)}.{t}"), t).values[0]
    before = f"""{c_type(t)} all = A[__builtin_ctz(mask)];
        EACH(j, mask & (mask - 1)) {{ {c_type(t)} a = all, b = A[j]; all = {step}; }}"""
    return _one(t, [t], "all", before=before)


COLLECTIVES = ("shfl", "vote", "match", "redux")


def _form(op):
    t = op.types[-1]
    if op.name in COLLECTIVES:
        return op.take("sync") and _collective(op, t)
    if op.name == "activemask":
        return _one(t, [], "mask")
    if op.name == "mov":
        return _one(t, [t], "a")
    if op.name == "selp":
        return _one(t, [t, t, "pred"], "c ? a : b")
    if op.name == "slct":
        t, test = op.types
        return _one(
            t, [t, t, test], "(flush(c) >= 0) ? a : b" if op.take("ftz") else "c >= 0 ? a : b"
        )
    if t == "f16x2":
        return _halves(op)
    if op.name in ("setp", "set"):
        return _compare(op)
    if op.name == "cvt":
        return _convert(op)
    if t == "f16":  # only converted
        return None
    return _floating(op, t) if t[0] == "f" else _integer(op, t)


@functools.cache
def form(opcode):
    op = Opcode(opcode)
    try:
        result = _form(op)
    except (KeyError, IndexError, ValueError):  # a name, modifier or type that no rule knows
        result = None
    op.finish(understood=result is not None)
    return result


def packing(t, count, unpack):
    """mov between one register and a vector of its parts."""
    n = bits(t) // count
    parts = (f"b{n}",) * count
    if unpack:
        return Form(parts, (t,), tuple(f"a >> {n * i}" for i in range(count)))
    return _one(t, parts, " | ".join(f"(u64){SOURCES[i]} << {n * i}" for i in range(count)))


def _read(t, lane, ftz):
    if t[0] != "f":
        return f"({c_type(t)}){lane}"
    return f"flush(as_f32({lane}))" if ftz and t == "f32" else f"as_{t}({lane})"


def _written(t, value, ftz=False, saturate=False):
    if t[0] != "f":
        return f"({value}) & 1" if t == "pred" else f"({c_type(t)})({value})"
    value = f"({t})({value})"
    if saturate:
        value = f"SATURATE({value})"
    return f"bits_f32(flush({value}))" if ftz and t == "f32" else f"bits_{t}({value})"


@functools.cache
def lanes_function(form, result_widths, source_widths):
    """C that applies `form` to a warp, for registers of the given bytes a lane."""
    results = list(zip(range(8), form.results, form.values, result_widths, strict=False))
    sources = list(zip(SOURCES, form.sources, source_widths, strict=False))
    lines = ["void NAME(char *registers, const u32 *operand, u32 mask) {"]
    for i, (name, _, width) in enumerate(sources, len(results)):
        lines.append(f"const u{8 * width} *{name.upper()} = (void *)(registers + operand[{i}]);")
    lines += [f"u{8 * width} D{i}[32];" for i, _, _, width in results]
    # The empty asm keeps the arithmetic between the two changes of rounding mode.
    fence = '__asm__ volatile("" : : "r"(D0) : "memory");'
    if form.rounding:
        lines.append(f"fesetround({form.rounding}); {fence}")
    lines += [form.before, "EVERY(l) {"]
    for name, t, _ in sources:
        lines.append(f"{c_type(t)} {name} = {_read(t, name.upper() + '[l]', form.ftz)};")
    for i, t, value, _ in results:
        lines.append(f"D{i}[l] = {_written(t, value, form.ftz, form.saturate)};")
    lines.append("}")
    if form.rounding:
        lines.append(f"{fence} fesetround(FE_TONEAREST);")
    for i, _, _, width in results:
        lines.append(f"put_u{8 * width}((void *)(registers + operand[{i}]), D{i}, mask);")
    return "\n".join([*lines, "}"])


def atomic_function(op):
    """C that gives the new value of a cell from the old one, a, and the operands b and c."""
    rules = {name: f"a {sign} b" for name, sign in (_LOGIC | {"add": "+"}).items()}
    rules |= {"min": "MIN(a, b)", "max": "MAX(a, b)", "exch": "b", "cas": "a == b ? c : a"}
    rules |= {"inc": "a >= b ? 0 : a + 1", "dec": "!a || a > b ? b : a - 1"}
    name, t = op.take(*rules), op.types[0]
    op.finish(understood=name is not None)
    reads = "".join(f"{c_type(t)} {x} = {_read(t, x.upper(), True)}; " for x in "abc")
    return f"u64 NAME(u64 A, u64 B, u64 C) {{ {reads}return {_written(t, rules[name], True)}; }}"
