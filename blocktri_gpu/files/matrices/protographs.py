"""A protograph as text: a table of edge counts, with a line for each check node.

The files of ProtographLDPC put a header before it. Their `sparse` layout has a line for each entry
instead: its row, its column and its count. All indices count from 1.

    2 4
    transmitted_bits 1 2 3
    dense
"""

import re
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.output import PathLike
from ...errors import InputError
from ..faults import about, naming, warn
from . import doubts, limits, source
from .literals import table_text
from .market import coordinate_entries
from .numbers import Table, first_true, scan, strip_comments

_HEADER = re.compile(
    rb"[\s,;\"]*+(\d{1,7})[ \t,;\"]++(\d{1,7})[\s,;\"]++"
    rb"(?:transmitted_bits([\d\s,;\"]*+))?(dense|sparse)\b"
)


class Protograph(NamedTuple):
    """The edge counts, and the punctured columns counted from 0."""

    counts: Array
    punctured: tuple[int, ...] = ()


def read_protograph(path: PathLike) -> Protograph:
    with naming(path):
        raw = source.decoded(source.load(path))
        if header := _HEADER.match(strip_comments(raw)):
            return _read_headed(header)
        doubts.refuse_other_content(raw)
        text = table_text(raw)
        text.check_cells()
        counts = _nonnegative(text.table).rectangle()
    for doubt in doubts.of_labels(text.table, "a row of the protograph", "an edge count", 1):
        warn(about(path, doubt))
    return Protograph(counts)


def _nonnegative(table: Table) -> Table:
    if (at := first_true(table.values < 0)) is not None:
        table.refuse(at, f"{table.values[at]} is not a count of edges. Write 0 for none.")
    return table


def _read_headed(header: re.Match[bytes]) -> Protograph:
    m, n = int(header[1]), int(header[2])
    limits.check_size(m, n, m * n)
    table = _nonnegative(scan(header.string[header.end() :], 1 + header[0].count(b"\n")))
    if header[4] == b"sparse":
        entries, counts = coordinate_entries(table, (m, n), 3), np.zeros((m, n), np.int64)
        np.add.at(counts, (entries.rows, entries.columns), table.values[2::3])
    elif not len(table) or (counts := table.rectangle()).shape != (m, n):
        raise InputError(f"the header declares {m} rows of {n} edge counts. Make the table agree.")
    columns = set(range(1, n + 1))
    sent = columns if header[3] is None else set(map(int, re.findall(rb"\d{1,9}", header[3])))
    if not sent or sent - columns:
        raise InputError(f"transmitted_bits must list columns from 1 to {n}. Correct that line.")
    return Protograph(counts, tuple(sorted(column - 1 for column in columns - sent)))
