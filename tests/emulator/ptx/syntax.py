"""Split PTX into variables and functions, and a function's body into statements."""

import math
import re
import struct
from typing import NamedTuple

from ..findings import Unsupported

_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?\*/', re.DOTALL)
_TOP = re.compile(
    r"""\s*(?:
        \.(?:version|target|address_size)\b[^\n]*
      | \.file\s+(?P<file>\d+)\s+"(?P<path>[^"]*)"[^\n]*
      | \.section\b[^{]*\{[^}]*\}
      | \.pragma\b[^;]*;
      | (?:\.(?:visible|weak|extern)\s+)*\.(?P<sort>entry|func)\s*(?:\((?P<results>[^)]*)\))?
        \s*(?P<name>[\w$]+)\s*(?:\((?P<parameters>[^)]*)\))?(?P<tuning>[^{;]*)(?P<opening>[{;])
      | (?P<variable>\.[^;]*);
    )""",
    re.VERBOSE,
)
_STATEMENT = re.compile(
    r"""\s*(?:
        (?P<brace>[{}])
      | \.loc\s+(?P<file>\d+)\s+(?P<line>\d+)[^\n]*
      | (?P<label>[\w$]+)\s*:(?!:)
      | (?P<text>[^;]*);
    )""",
    re.VERBOSE,
)
_VARIABLE = re.compile(
    r"((?:\.[\w:]+(?:\s+\d+)?\s*)+)([\w$%]+)\s*((?:\[\d*\])*)\s*(?:=(.*))?", re.DOTALL
)
_INSTRUCTION = re.compile(r"(?:@(!?[\w%$]+)\s+)?([\w.:]+)\s*(.*)", re.DOTALL)
_OPERAND = re.compile(r"\{[^}]*\}|\([^)]*\)|\[[^\]]*\]|[^,\s][^,]*")


class Variable(NamedTuple):
    name: str
    space: str
    type: str
    size: int
    align: int
    extern: bool
    values: tuple[str, ...]


class Function(NamedTuple):
    name: str
    is_kernel: bool
    results: list[Variable]
    parameters: list[Variable]
    tuning: str
    body: str


class Module(NamedTuple):
    variables: list[Variable]
    functions: dict[str, Function]
    files: dict[str, str]


def bits(type_name):
    return 1 if type_name == "pred" else int(type_name[1:])


def literal(text, type_name):
    """The bits of a number as a value of the given type; None if `text` is no number."""
    if not (text[0].isdigit() or text[0] == "-"):
        return None
    prefix = text[:2].lower()
    if prefix in ("0f", "0d"):
        if (prefix, type_name) not in (("0f", "f64"), ("0d", "f32")):
            return int(text[2:], 16)
        (value,) = struct.unpack(">" + prefix[1], bytes.fromhex(text[2:]))
    elif type_name in ("f32", "f64"):
        value = float(text)
    else:
        value = int(text.rstrip("U"), 0)
        return int(value != 0) if type_name == "pred" else value % 2**64
    return int.from_bytes(struct.pack(">f" if type_name == "f32" else ">d", value))


def variable(text):
    match = _VARIABLE.fullmatch(text.strip())
    space = match and re.search(r"\.(global|const|shared|local|param)\b", match[1])
    kind = match and re.search(r"\.([busf](?:8|16|32|64))\b", match[1])
    if not (space and kind) or re.search(r"\.v\d", match[1]):
        raise Unsupported(f"the PTX declaration `{text.strip()}`")
    width = bits(kind[1]) // 8
    values = tuple(re.findall(r"[^\s,{}]+", match[4] or ""))
    count = math.prod(int(n or len(values)) for n in re.findall(r"\[(\d*)\]", match[3]))
    # After .ptr, an alignment is that of the memory pointed to.
    align = re.search(r"\.align\s+(\d+)", match[1].partition(".ptr")[0])
    align = int(align[1]) if align else width
    return Variable(match[2], space[1], kind[1], width * count, align, ".extern" in text, values)


def _variables(text):
    return [variable(part) for part in (text or "").split(",") if part.strip()]


def _closing_brace(text, start):
    depth = 1
    for brace in re.compile("[{}]").finditer(text, start):
        depth += 1 if brace[0] == "{" else -1
        if not depth:
            return brace.start()
    raise Unsupported("PTX with an unclosed brace")


def bare(text):
    return _COMMENT.sub(lambda match: match[1] or "", text).rstrip("\0 \t\n")


def parse(text):
    text = bare(text)
    module, at = Module([], {}, {}), 0
    while at < len(text):
        match = _TOP.match(text, at)
        if not match:
            raise Unsupported(f"the PTX at `{text[at : at + 60].strip()}`")
        at = match.end()
        if match["file"]:
            module.files[match["file"]] = match["path"].rpartition("/")[2]
        elif match["variable"]:
            module.variables.append(variable(match["variable"]))
        elif match["opening"] == "{":
            end = _closing_brace(text, at)
            module.functions[match["name"]] = Function(
                match["name"],
                match["sort"] == "entry",
                _variables(match["results"]),
                _variables(match["parameters"]),
                match["tuning"],
                text[at:end],
            )
            at = end + 1
    return module


def statements(body):
    """Matches with one of the groups brace, file and line, label, or text."""
    body, at = body.rstrip(), 0
    while at < len(body):
        match = _STATEMENT.match(body, at)
        if not match:
            raise Unsupported(f"the PTX at `{body[at : at + 60].strip()}`")
        at = match.end()
        yield match


def instruction(text):
    """The guard, the opcode with its modifiers, and the operands."""
    guard, opcode, rest = _INSTRUCTION.fullmatch(text).groups()
    return guard, opcode, [operand.strip() for operand in _OPERAND.findall(rest)]


def elements(operand):
    """The parts of {a, b}, (a, b) or a|b; a plain operand is its own only part."""
    return re.findall(r"[^\s,|{}()]+", operand)
