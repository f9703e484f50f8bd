"""Real numbers in text, with the line of each, a piece at a time."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ..words.source import Input
from ..words.textlines import SEPARATORS, pieces

NOT_A_NUMBER = "it holds NaN. Write 0 for an unknown bit."

_TO_SPACES = bytes.maketrans(SEPARATORS, b" " * len(SEPARATORS))
# Numbers with a comma inside, and something else between them.
_DECIMAL_COMMAS = re.compile(rb"\d,\d++(?:[eE][-+]?\d++)?\"?(?:[ \t]++|; *+)\"?[-+]?\d++,\d")
_ACCOUNTED = re.compile(rb"\( *[\d.]++ *\)")  # a spreadsheet's way to write a negative number
_TITLE = re.compile(rb"(?![-+]?(?:inf|nan)\b)[A-Za-z\x80-\xff]", re.IGNORECASE)
_FEWEST_HEADINGS = 8  # columns numbered 0, 1, 2, ... that cannot be meant as LLRs


class Numbers(NamedTuple):
    values: Array
    lines: Array  # counted from 1


def read(file: Input) -> Iterator[Numbers]:
    """Yield the numbers under any title or header. No piece is empty."""
    line, has_begun, decimal_commas = 1, False, False
    for piece in pieces(file):
        if not has_begun:
            decimal_commas = bool(_DECIMAL_COMMAS.search(piece))
        text = piece.replace(b",", b".") if decimal_commas else piece
        if found := _ACCOUNTED.search(text):
            place = line + text.count(b"\n", 0, found.start())
            file.refuse(
                f"{found[0][:30].decode()} may be negative. Write its sign.", f"line {place}"
            )
        text = text.translate(_TO_SPACES)
        rows = [row.split() for row in text.split(b"\n")]
        for row in [] if has_begun else filter(None, rows):
            if has_begun := not _is_heading(row):
                break
            row.clear()
        cells = [cell for row in rows for cell in row]
        lines = np.repeat(line + np.arange(len(rows)), list(map(len, rows)))
        line += len(rows) - 1
        try:
            values = np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            first = next(i for i, cell in enumerate(cells) if not _is_number(cell))
            file.refuse(
                f"{cells[first][:30].decode(errors='replace')!r} is not a number. Correct it, or "
                "start the line with # to make it a comment.",
                f"line {lines[first]}",
            )
        if np.isnan(values).any():
            file.refuse(NOT_A_NUMBER, f"line {lines[np.isnan(values).argmax()]}")
        if cells:
            yield Numbers(values, lines)


def _is_number(cell: bytes) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _is_heading(row: list[bytes]) -> bool:
    if _TITLE.match(row[0]):
        return 2 * sum(map(_is_number, row)) <= len(row) + 1  # or it is a frame with a slip
    return len(row) >= _FEWEST_HEADINGS and all(x == b"%d" % i for i, x in enumerate(row))


def render(frames: Array, separator: str) -> bytes:
    """Write a frame a line, with the nine digits that give every float32 back."""
    pattern = separator.join(["%.9g"] * frames[0].size) + "\n"
    return "".join(pattern % tuple(frame.ravel().tolist()) for frame in frames).encode()
