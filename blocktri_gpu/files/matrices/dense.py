"""H written out in full, a row a line: numbers with separators, or bare digits."""

import re
from dataclasses import replace

from ...errors import InputError
from . import doubts, limits
from .entries import Entries, Options, dense_entries
from .numbers import SEPARATORS, Table, scan_digits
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


def read_dense(text: Text, options: Options) -> Entries:
    if has_bare_digits(text):
        table = _bare_digits(text, options)
    else:
        text.check_cells()
        table = text.table
    entries = dense_entries(table.rectangle(), options)
    if b"Field:" not in text.raw:
        entries.warnings += doubts.of_elements(table)
    return replace(entries, liftable=True, place=lambda i: f"line {table.lines[entries.rows[i]]}: ")


def _bare_digits(text: Text, options: Options) -> Table:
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
    return table
