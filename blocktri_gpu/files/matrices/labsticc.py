"""The two formats of Lab-STICC's non-binary codes. Both list the rows only, after

    n m q
    n column weights
    m row weights

KN has a line of pairs for each row: a column, counted from 1, and its value. UBS has a line of
columns for each row, counted from 0, and then a line of values for each row. Both hold as many
numbers, so the column weights decide between them where the line breaks are lost.
"""

import numpy as np

from ...core.arrays import Array, starts_of
from .alist import Half, Lists, check_weights, gather, read_weights
from .entries import Entries, Options
from .numbers import Table
from .text import Text


def read_kn(text: Text, options: Options) -> Entries:
    table = text.table
    lists = _row_lists(table, stride=2, first=1)
    if lists.end < len(table.values):
        table.refuse(lists.end, "more numbers follow the last row. Remove them.")
    return _entries(table, lists, lists.at + 1, "exponent")


def read_ubs(text: Text, options: Options) -> Entries:
    table = text.table
    lists = _row_lists(table, stride=1, first=0)
    entries = _entries(table, lists, lists.at + len(lists.at), "exponent+1")
    if (end := lists.end + len(lists.at)) < len(table.values):
        if table.starts[-2] != end:
            table.refuse(end, "more numbers follow the last row's values. Remove them.")
        entries.warnings.append(
            f"{table.place(end)}this line follows the last row's values and was ignored. "
            "If another line is the surplus one, remove that."
        )
    return entries


def _row_lists(table: Table, stride: int, first: int) -> Lists:
    n, m, _ = table.take(0, 3, "its header").tolist()
    column_weights, row_weights = read_weights(table, 3, n, m)
    start = 3 + n + m
    lengths = 2 * row_weights if stride == 2 else np.tile(row_weights, 2)
    _check_lines(table, start, lengths[lengths > 0])
    table.take(start, int(lengths.sum()), f"its {m} rows")
    rows = Half("row", "column", row_weights, n, stride)
    lists = gather(table, rows, start + stride * starts_of(row_weights), first)
    check_weights(table, lists, rows, column_weights, 3)
    return lists


def _check_lines(table: Table, start: int, lengths: Array) -> None:
    """Where most lines are one list each, refuse one that is not: it would shift the values."""
    row = table.row_of(start)
    widths = table.widths[row : row + len(lengths)]
    wrong = widths != lengths[: len(widths)]
    if table.starts[row] == start and 0 < 2 * wrong.sum() <= len(widths) == len(lengths):
        i = int(wrong.argmax())
        table.refuse(
            table.starts[row + i],
            f"this line has {widths[i]} numbers, but the weight of its row calls for "
            f"{lengths[i]}. Correct the line or the weight.",
        )


def _entries(table: Table, lists: Lists, at: Array, usual_convention: str) -> Entries:
    n, m, q = table.values[:3].tolist()
    return Entries(
        (m, n),
        lists.owners,
        lists.members,
        table.values[at],
        q=q,
        listed=True,
        usual_convention=usual_convention,
        place=lambda i: table.place(at[i]),
    )
