"""The edges of the Tanner graph, one a line: a row, a column, and perhaps a value.

Lines of the form `key: value` may give the sizes, as in

    nc: 6
    mc: 3
    nnz: 9
    puncture [1]: 5

Without them, a first line of three sizes does, or else the largest indices.
"""

import re

import numpy as np

from ...core.arrays import Array
from ...errors import InputError, option
from . import limits
from .entries import Entries, Options
from .literals import Literal
from .market import coordinate_entries
from .numbers import quote, scan, strip_comments
from .text import Text

_KEYED = re.compile(
    rb"^[ \t\"]*+([A-Za-z_][\w ]{0,40}+)(?:\[ *+(\d{1,9}) *+\] *+)?[:=]([^\n]*)", re.MULTILINE
)
_SIZE = rb"(?im)^[ \t\"]*+%sc *+[:=][ \t,;\"]*+\d"
_SIZES, _LISTS = ("nc", "mc", "nnz"), ("puncture", "shorten")


def is_edge_list(text: Text) -> bool:
    head = text.raw[: 1 << 16]
    return all(re.search(_SIZE % letter, head) for letter in (b"n", b"m"))


def read_edges(text: Text, options: Options) -> Entries:
    plain = strip_comments(text.raw)
    stated = _stated(plain)
    edges = text if isinstance(text, Literal) else Text(_KEYED.sub(b"", plain))
    edges.check_cells()
    table, text.titles = edges.table, edges.titles
    n, m, count = (int(stated[key][0]) if key in stated else None for key in _SIZES)
    if n is None and m is None and table.widths[:2].tolist() == [3, 2]:
        (m, n, count), table = table.row(0), table.below(1)
    if count not in (None, len(table)):
        table.refuse(
            0,
            f"{count} edges are declared, but {len(table)} lines follow. Get a whole copy of the "
            "file, or remove whatever follows the edges.",
        )
    if table.widths[0] not in (2, 3):
        table.refuse(0, "expected a row, a column and perhaps a value. Write one edge a line.")
    limits.check_size(0, 1, len(table))
    places = table.rectangle()[:, :2].astype(np.int64)
    base = _base(places, m, n)
    places -= base
    tops = (places.max(axis=0) + 1).tolist()
    shape = (tops[0] if m is None else m, max(tops[1], options.n or 0) if n is None else n)
    entries = coordinate_entries(table, shape, int(table.widths[0]), base=base)
    limits.check_size(*shape)
    entries.assumed.append(f"Each line is a row and then a column, counted from {base}.")
    if n is None and m is None:
        entries.assumed.append("H ends with the last row and column that are listed.")
        if len(places) > 2 and sorted(places[0]) >= sorted(places[1:].max(axis=0)):
            entries.warnings.append(
                f"{table.place(0)}this was read as an edge, but may be H's size. If so, write the "
                "size as the two lines 'nc: COLUMNS' and 'mc: ROWS'."
            )
    _add_columns(entries, stated, base)
    return entries


def _base(places: Array, m: int | None, n: int | None) -> int:
    """Count from 1 if no index is 0, unless declared sizes show that none is needed for that."""
    if places.min() < 1:
        return 0
    return int(m is None or n is None or bool((places.max(axis=0) >= (m, n)).any()))


def _stated(plain: bytes) -> dict[str, Array]:
    """Return the numbers of the keys that say something about H."""
    stated: dict[str, Array] = {}
    for found in _KEYED.finditer(plain):
        key = found[1].decode().strip().lower()
        if key not in _SIZES + _LISTS:
            continue
        line = 1 + plain.count(b"\n", 0, found.start())
        numbers = scan(found[3].translate(None, b"[]"), line).values
        wanted = 1 if key in _SIZES else int(found[2] or len(numbers))
        if key in stated or len(numbers) != wanted:
            raise InputError(
                f"line {line}: {quote(found[0])} must be the only {key} line, and hold {wanted} "
                f"number{'s' * (wanted != 1)}. Correct it."
            )
        stated[key] = numbers
    return stated


def _add_columns(entries: Entries, stated: dict[str, Array], base: int) -> None:
    if len(stated.get("puncture", ())):
        columns, n = stated["puncture"].astype(np.int64) - base, entries.shape[1]
        if (wrong := (columns < 0) | (columns >= n)).any():
            raise InputError(
                f"the puncture line lists column {columns[wrong.argmax()] + base}, but the columns "
                f"are numbered {base} to {n - 1 + base}. Correct the line."
            )
        entries.punctured = np.unique(columns)
    if len(stated.get("shorten", ())):
        entries.warnings.append(
            "the shorten line was not applied, since H does not hold it. "
            f"To simulate the shortened code, pass its columns, from 0, as {option('shorten')}."
        )
