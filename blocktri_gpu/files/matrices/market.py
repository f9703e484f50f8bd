"""Matrix Market: a banner, comments, the sizes, and then entries or whole columns.

`scipy.io.mmread` is not used because it reads damaged entries without a word: in a file of
integers, scipy 1.17 takes 1.5 and 1x for 1, and ignores a fourth number on a line. It also forgets
each entry's line, which the later checks for repeats and for the field name in their errors.
"""

import re

import numpy as np

from ...errors import InputError, option
from . import limits
from .entries import Entries, Options, dense_entries
from .numbers import Table, first_true, quote
from .text import Text

_BANNER = re.compile(rb"(?i)%%?MatrixMarket([^\n]{0,200})")
_USUAL = "'%%MatrixMarket matrix coordinate integer general'"
_KINDS = (
    ("matrix",),
    ("coordinate", "array"),
    ("integer", "unsigned-integer", "real", "double", "pattern"),
    ("general", "symmetric"),
)


def is_market(text: Text) -> bool:
    return bool(_BANNER.search(text.raw, 0, 1 << 16))


def refuse_lost_banner(text: Text) -> None:
    """Refuse bare sizes and entries, which would pass for a dense H of three columns."""
    table = text.table
    if len(table) < 4 or (table.widths != 3).any() or b"# Field:" in text.raw:
        return
    (*shape, count), places = table.row(0), table.values[3:].reshape(-1, 3)[:, :2]
    if count == len(places) and ((places >= 1) & (places <= shape)).all():
        table.refuse(
            0,
            "this looks like Matrix Market, but the banner is missing. Add the line "
            f"{_USUAL}, or pass {option('format', 'dense-text')} if H has three columns.",
        )


def read_market(text: Text, options: Options) -> Entries:
    banner = _BANNER.search(text.raw)
    words = re.findall(r"[\w-]+", banner[1].decode("latin-1").lower())[:4] if banner else []
    if len(words) < 4 or any(word not in kind for word, kind in zip(words, _KINDS, strict=True)):
        raise InputError(
            f"the Matrix Market banner is {quote(banner[0]) if banner else 'missing'}. Save H as "
            f"{_USUAL}; array, real, pattern and symmetric are read too."
        )
    _, layout, kind, symmetry = words
    m, n = text.table.take(0, 2, "its sizes").tolist()
    limits.check_size(m, n, place=text.table.place(0))
    symmetric = symmetry == "symmetric"
    if symmetric and m != n:
        text.table.refuse(0, f"a symmetric matrix cannot be {m} x {n}. Correct the banner.")
    if layout == "array":
        return _array(text, options, (m, n), symmetric)
    table, width = text.table, 2 if kind == "pattern" else 3
    if table.widths[0] != 3:
        table.refuse(0, "expected three sizes: rows, columns and entries.")
    count = table.row(0)[2]
    limits.check_size(m, n, count, table.place(0))
    entries = coordinate_entries(table.below(1), (m, n), width, symmetric)
    _check_count(text, len(table) - 1, count)
    return entries


def coordinate_entries(
    table: Table, shape: tuple[int, int], width: int, symmetric: bool = False, base: int = 1
) -> Entries:
    """Read lines of a row and a column, counted from `base`, and with `width` 3 a value."""
    if (wrong := table.widths != width).any():
        table.refuse(
            table.starts[wrong.argmax()],
            f"an entry is {width} numbers on one line, but this line has "
            f"{table.widths[wrong.argmax()]}. Correct the line or the header.",
        )
    body = table.values.reshape(len(table), width)
    places = body[:, :2].astype(np.int64) - base
    if (i := first_true(np.any((places < 0) | (places >= shape), axis=1))) is not None:
        table.refuse(
            width * i,
            f"row {body[i, 0]}, column {body[i, 1]} is outside the {shape[0]} x {shape[1]} matrix. "
            f"Rows and columns are counted from {base}, and the row comes first.",
        )
    rows, columns, source = places[:, 0], places[:, 1], np.arange(len(table))
    if symmetric:
        off = np.flatnonzero(rows != columns)
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
        source = np.append(source, off)
    numbers = body[source, 2] if width == 3 else None
    return Entries(shape, rows, columns, numbers, place=lambda i: table.place(width * source[i]))


def _array(text: Text, options: Options, shape: tuple[int, int], symmetric: bool) -> Entries:
    table, (m, n) = text.table, shape
    numbers = table.values[2:]
    _check_count(text, len(numbers), n * (n + 1) // 2 if symmetric else m * n)
    if symmetric:
        matrix, upper = np.zeros(shape, np.int32), ~np.tri(n, k=-1, dtype=bool)
        matrix[upper] = matrix.T[upper] = numbers
        return dense_entries(matrix, options)
    entries = dense_entries(numbers.reshape(n, m).T, options)
    entries.place = lambda i: table.place(2 + m * entries.columns[i] + entries.rows[i])
    return entries


def _check_count(text: Text, found: int, declared: int) -> None:
    if found != declared:
        text.table.refuse(
            0,
            f"the sizes call for {declared} entries, but {found} follow. "
            "Correct the sizes, or get a whole copy of the file.",
        )
