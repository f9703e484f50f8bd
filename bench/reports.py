"""What the benchmark commands share: Markdown tables and JSON files of results."""

import json
import math
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from blocktri_gpu.core.output import whole_file
from blocktri_gpu.jit.isa import instruction_set

from .timing import machine


def positive(text: str) -> int:
    """Read a flag's value for argparse."""
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def setting() -> dict[str, Any]:
    """Describe the machine, and the instructions that the encoder uses on it."""
    versions = {name: version(name) for name in ("numpy", "scipy", "numba")}
    return machine() | {"instructions": instruction_set(), "versions": versions}


def heading(facts: dict[str, Any]) -> str:
    return (
        f"{facts['cpu']}, with {', '.join(facts['vector_flags']) or 'no known vector flags'}. "
        f"blocktri uses its {facts['instructions']} path."
    )


def figure(value: float) -> str:
    """Write a number with three significant digits, and never with an exponent."""
    decimals = 2 - math.floor(math.log10(abs(value))) if value else 0
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table whose columns also line up in a terminal."""
    cells = [[_cell(value) for value in row] for row in [titles, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


def write_json(results: object, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as stream:
        stream.write(json.dumps(results, indent=1).encode() + b"\n")


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "met" if value else "MISSED"
    if isinstance(value, float):
        return figure(value)
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)
