"""H written out in full, a row a line: numbers with separators, or bare digits."""

import re
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...errors import InputError
from . import limits
from .entries import Entries, Options, dense_entries
from .numbers import SEPARATORS, scan_digits
from .text import Text, refuse_title

_DIGITS = b"0123456789"
_SHAPES = bytes.maketrans(_DIGITS + SEPARATORS, b"0" * len(_DIGITS) + b" " * len(SEPARATORS))


def has_bare_digits(text: Text) -> bool:
    """Tell whether every line that is not blank is one word of several digits."""
    if re.search(rb"\d[ \t,;]\d", text.body[:1000]):
        return False
    shapes = b"\n" + text.body.translate(_SHAPES) + b"\n"
    words = shapes.count(b"0 ") + shapes.count(b"0\n")
    shapes = shapes.translate(None, b" ")
    only_digits = not shapes.translate(None, b"0\n")
    if not (only_digits and 0 < words == shapes.count(b"0\n") and b"\n0\n" not in shapes):
        return False
    limits.check_numbers(shapes.count(b"0"))
    return True


def counts_up(numbers: Array) -> bool:
    """Tell whether numbers are 0, 1, 2, ... or 1, 2, 3, ..., as labels are."""
    return numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def read_dense(text: Text, options: Options) -> Entries:
    if has_bare_digits(text):
        matrix, lines = _bare_digits(text, options)
    else:
        text.check_cells()
        matrix, lines = text.table.rectangle(), text.table.lines
    entries = dense_entries(matrix, options)
    if matrix.shape[1] > 3 and counts_up(matrix[0]) and b"Field:" not in text.raw:
        entries.warnings.append(
            f"line {lines[0]}: this was read as a row of H, but it may be the column numbers that "
            "a data frame or a spreadsheet has. If so, remove the line."
        )
    return replace(entries, place=lambda i: f"line {lines[entries.rows[i]]}: ")


def _bare_digits(text: Text, options: Options) -> tuple[Array, Array]:
    table = scan_digits(text.body, text.first_line)
    matrix, lines = table.rectangle(unit="digits"), table.lines
    for line, title in text.titles:
        if any(2 * len(re.findall(rb"[01]", word)) > matrix.shape[1] for word in title.split()):
            refuse_title(line, title)
    if (options.q or 2) > 10:
        raise InputError(
            f"line {lines[0]}: bare digits are ambiguous over GF({options.q}), whose elements may "
            "have several. Put spaces between the elements."
        )
    return matrix, lines
