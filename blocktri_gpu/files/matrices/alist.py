"""MacKay's alist, and the non-binary alist whose header adds q and whose indices carry values.

    n m [q]
    largest column weight, largest row weight
    n column weights
    m row weights
    n lists: the rows of each column, counted from 1
    m lists: the columns of each row

H is written twice, so a reading is accepted only if its two halves agree. That makes it safe to
try in turn each way in which files lay out their lists. Padding may be 0 or 1, so only the weights
say where a list ends.

Some files leave out the weights, and perhaps the row lists. Their lines say where lists end.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ...core.arrays import Array, owners_of, starts_of
from ...errors import InputError
from . import limits
from .entries import Entries, Options, first_repeat
from .lists import index_lists
from .numbers import Table, first_true
from .text import Text


@dataclass(frozen=True)
class Half:
    """What the header says of the column lists, or of the row lists."""

    owner: str
    member: str
    weights: Array
    members: int
    stride: int = 1  # numbers in an entry
    largest: int = 0


class Lists(NamedTuple):
    """The entries of the first `done` lists. `at` and `end` are offsets in the table."""

    owners: Array
    members: Array
    at: Array
    done: int
    end: int


def read_alist(text: Text, options: Options) -> Entries:
    try:
        return read_weighted(text, options)
    except InputError:
        if not lacks_weights(text):
            raise
    return _read_unweighted(text.table)


def lacks_weights(text: Text) -> bool:
    """Tell whether the lists follow the largest weights at once, one a line."""
    table = text.table
    if table.widths[:2].tolist() != [2, 2] or len(table) < 3:
        return False
    n, m, max_column, max_row = table.values[:4].tolist()
    if not (len(table) - 2 in (n, n + m) and 0 < max_column <= m and 0 < max_row <= n):
        return False
    return bool(table.widths[2 : 2 + n].max() == max_column)


def _read_unweighted(table: Table) -> Entries:
    n, m, _, max_row = table.values[:4].tolist()
    limits.check_size(m, n, place=table.place(0))
    body = table.below(2)
    lists = index_lists(body, base=1)
    weights = np.bincount(lists.owners, minlength=n + m)
    columns, rows = Half("column", "row", weights[:n], m), Half("row", "column", weights[n:], n)
    first = gather(body, columns, body.starts[: n + 1])
    counts = np.bincount(first.members, minlength=m)
    if counts.max() != max_row:
        table.refuse(
            3,
            f"the largest row weight is given as {max_row}, but the column lists make it "
            f"{counts.max()}. Correct the header or the lists.",
        )
    if len(body) > n:
        second = gather(body, rows, body.starts[n:])
        _compare(body, first, second, rows)
        if (short := rows.weights != counts).any():
            body.refuse(
                body.starts[n + short.argmax()],
                f"row {short.argmax() + 1} lacks a column that lists it. "
                "Make the two halves of the file agree.",
            )
    note = "The file has no weights, so each line was read as one list."
    return Entries((m, n), first.members, first.owners, assumed=[note])


def read_weights(table: Table, start: int, n: int, m: int) -> tuple[Array, Array]:
    """Return the n column weights and m row weights at an offset, checked against each other."""
    limits.check_size(m, n, place=table.place(0))
    weights = table.take(start, n + m, f"its {n} column weights and {m} row weights")
    columns, rows = weights[:n], weights[n:]
    if (i := first_true((weights < 0) | np.concatenate([columns > m, rows > n]))) is not None:
        name = f"column {i + 1}" if i < n else f"row {i - n + 1}"
        table.refuse(
            start + i,
            f"{name} has weight {weights[i]}, but the header declares {n} columns and {m} rows. "
            "Correct the header or the weights.",
        )
    if columns.sum() != rows.sum():
        table.refuse(
            start,
            f"the {n} column weights add up to {columns.sum()}, but the {m} row weights to "
            f"{rows.sum()}. Correct the header or the weights.",
        )
    limits.check_size(m, n, int(rows.sum()), table.place(start))
    return columns, rows


def gather(table: Table, half: Half, bounds: Array, first: int = 1) -> Lists:
    """Read the lists that start at `bounds`, whose members are counted from `first`."""
    starts = starts_of(half.weights[: len(bounds) - 1])
    owners = owners_of(starts)
    at = (bounds[:-1] - half.stride * starts[:-1])[owners] + half.stride * np.arange(starts[-1])
    members = table.values[at].astype(np.int64) - first
    if (i := first_true((members < 0) | (members >= half.members))) is not None:
        table.refuse(
            at[i],
            f"{half.owner} {owners[i] + first} lists {half.member} {members[i] + first}, but the "
            f"header declares {half.members} {half.member}s, counted from {first}. "
            "Correct the list or its weight.",
        )
    if (again := first_repeat(owners * np.int64(half.members) + members)) is not None:
        table.refuse(
            at[again],
            f"{half.owner} {owners[again] + first} lists {half.member} {members[again] + first} "
            "twice. List each position once.",
        )
    return Lists(owners, members, at, len(bounds) - 1, int(bounds[-1]))


def check_weights(table: Table, lists: Lists, half: Half, weights: Array, at: int) -> None:
    """Check the lists against the weights of their members, which stand at offset `at`."""
    counts = np.bincount(lists.members, minlength=half.members)
    if (i := first_true(counts != weights)) is not None:
        table.refuse(
            at + i,
            f"weight number {i + 1} is {weights[i]}, but {counts[i]} {half.owner} lists name that "
            f"{half.member}. Correct the weights or the lists.",
        )


def read_weighted(text: Text, options: Options, stride: int = 1) -> Entries:
    """Read an alist with its weights. With `stride` 2, a value follows each index."""
    table, weights_at = text.table, stride + 3
    n, m, *q, max_column, max_row = table.take(0, weights_at, "its header").tolist()
    column_weights, row_weights = read_weights(table, weights_at, n, m)
    columns = Half("column", "row", column_weights, m, stride, max_column)
    rows = Half("row", "column", row_weights, n, stride, max_row)

    # The fault to report is that of the likeliest layout among those that got furthest.
    early: list[InputError] = []
    late: list[InputError] = []
    for first in _readings(table, columns, weights_at + n + m, early):
        if first.done < n:
            early.append(InputError(_ends_early(table, columns, first) + " Get a whole copy."))
            continue
        for second in _readings(table, rows, first.end, late):
            try:
                _compare(table, first, second, rows)
                check_weights(table, first, columns, row_weights, weights_at + n)
                warnings = _check_end(text, rows, first, second)
            except InputError as fault:
                late.append(fault)
                continue
            return Entries(
                (m, n),
                first.members,
                first.owners,
                table.values[first.at + 1] if q else None,
                q=q[0] if q else None,
                listed=True,
                place=lambda i, at=first.at: table.place(at[i]),  # type: ignore[misc]
                warnings=warnings,
            )
    raise (late or early)[0]


def _readings(table: Table, half: Half, start: int, faults: list[InputError]) -> Iterator[Lists]:
    """Yield the lists under each layout that fits, and note why the others do not."""
    tried: list[Array] = []
    for bounds in _layouts(table, half, start):
        if not any(np.array_equal(bounds, other) for other in tried):
            tried.append(bounds)
            try:
                _check_lengths(table, half, bounds)
                yield gather(table, half, bounds)
            except InputError as fault:
                faults.append(fault)


def _layouts(table: Table, half: Half, start: int) -> Iterator[Array]:
    """Yield the offsets of the lists that the file holds, and of their end, likeliest first."""
    total, count = len(table.values), len(half.weights)
    row = int(np.searchsorted(table.starts, start))
    if table.starts[row] == start:
        # An empty list is either a line of padding or a blank line, which the table has not kept.
        for has_line in (np.ones(count, bool), half.weights > 0):
            lines = row + starts_of(has_line)
            bounds = table.starts[lines[lines <= len(table)]].astype(np.int64)
            done = len(bounds) - 1
            cut = done and bounds[-1] == total
            short = cut and total - bounds[-2] < half.stride * half.weights[done - 1]
            yield bounds[:-1] if short else bounds
    for lengths in (half.weights, np.maximum(half.weights, half.largest)):
        bounds = start + half.stride * starts_of(lengths)
        yield bounds[bounds <= total]


def _check_lengths(table: Table, half: Half, bounds: Array) -> None:
    lengths = np.diff(bounds)
    needed = half.stride * half.weights[: len(lengths)]
    wrong = lengths < needed
    if not wrong.any():
        spare = starts_of(lengths - needed)
        owners = owners_of(spare)
        padding = table.values[(bounds[1:] - spare[1:])[owners] + np.arange(spare[-1])]
        # Only the index of a padding pair counts: files of exponents may pad with "0 -1".
        is_index = (np.arange(spare[-1]) - spare[owners]) % half.stride == 0
        is_full = (lengths == half.stride * half.largest)[owners]
        wrong[owners[is_index & (padding != 0) & ~(is_full & (np.abs(padding) == 1))]] = True
    if (i := first_true(wrong)) is not None:
        table.refuse(
            bounds[i],
            f"{half.owner} {i + 1} has weight {half.weights[i]}, which takes {needed[i]} numbers, "
            f"but its list has {lengths[i]}. Correct the list or its weight.",
        )


def _compare(table: Table, first: Lists, second: Lists, rows: Half) -> None:
    """Check that the column lists hold every entry of the row lists."""
    if not len(second.at):
        return
    shape = len(rows.weights), rows.members
    offsets = scipy.sparse.csr_array((first.at + 1, (first.members, first.owners)), shape=shape)
    twin = offsets[second.owners, second.members]  # of the value in the column list, or 0 if absent
    wrong = twin == 0
    if rows.stride == 2:
        wrong |= table.values[twin] != table.values[second.at + 1]
    if (i := first_true(wrong)) is not None:
        row, column = second.owners[i] + 1, second.members[i] + 1
        fault = f"lists column {column}, but column {column} does not list row {row}"
        if twin[i]:
            here, there = table.values[[second.at[i] + 1, twin[i]]]
            fault = f"has the value {here} in column {column}, but that column's list has {there}"
        table.refuse(second.at[i], f"row {row} {fault}. Make the two halves of the file agree.")


def _check_end(text: Text, rows: Half, first: Lists, second: Lists) -> list[str]:
    table = text.table
    if not rows.weights[second.done :].any():
        if table.values[second.end :].any():
            table.refuse(
                second.end,
                "more numbers follow the last row's list. If they are the values of a non-binary "
                "matrix, write it as nb-alist; if not, remove them.",
            )
        return []
    fault = _ends_early(table, rows, second)
    if rows.stride == 2 and first.end == len(table.values) and text.body[-1:].isdigit():
        raise InputError(f"{fault} Its last value may be cut short. Get a whole copy.")
    return [f"{fault} H was taken from the column lists, which are whole and fit the row weights."]


def _ends_early(table: Table, half: Half, lists: Lists) -> str:
    return (
        f"{table.place(len(table.values))}the file ends after {lists.done} of its "
        f"{len(half.weights)} {half.owner} lists."
    )
