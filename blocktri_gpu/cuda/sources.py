"""The kernels' source code, and the types of their parameters. This needs no cupy and no GPU."""

import re
from pathlib import Path
from typing import NamedTuple

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the folder inside the package; a checkout has it beside the package.
FOLDER = _PACKAGE / "kernels" if (_PACKAGE / "kernels").is_dir() else _PACKAGE.parent / "kernels"

OPTIONS = ("--std=c++17",)


class Parameter(NamedTuple):
    name: str
    type: str
    pointer: bool


def read(file: str) -> str:
    return (FOLDER / file).read_text(encoding="utf-8")


def assemble(file: str, defines: dict[str, object]) -> str:
    """Return one text with the definitions and every quoted include, each included once.

    An include may also name a definition. cupy keys its disk cache by the text, and would not
    notice a change in an included file.
    """
    seen: set[str] = set()

    def expand(name: str) -> list[str]:
        if name in seen:
            return []
        seen.add(name)
        lines = [f'#line 1 "{name}"']
        for number, line in enumerate(read(name).splitlines(), 1):
            if included := re.match(r'#include ("[^"]+"|[A-Z_]+)', line):
                header = str(defines.get(included[1], included[1])).strip('"')
                lines += [*expand(header), f'#line {number + 1} "{name}"']
            else:
                lines.append("" if line == "#pragma once" else line)
        return lines

    head = [f"#define {name} {value}" for name, value in defines.items()]
    return "\n".join([*head, *expand(file), ""])


def parameters(text: str, kernel: str, defines: dict[str, object]) -> tuple[Parameter, ...]:
    """Read a kernel's parameter list. A type that is one of the definitions is replaced."""
    bare = re.sub(r"//.*", "", text)
    found = re.search(rf'extern "C" __global__[^{{;]*?\b{kernel}\s*\(([^()]*)\)\s*\{{', bare)
    if not found:
        raise LookupError(f'There is no extern "C" kernel named {kernel}.')
    result = []
    for declaration in filter(str.strip, found[1].split(",")):
        *kind, name = (
            word
            for word in re.findall(r"\w+", declaration)
            if word not in ("const", "__restrict__")
        )
        spelt = " ".join(kind)
        result.append(Parameter(name, str(defines.get(spelt, spelt)), "*" in declaration))
    return tuple(result)
