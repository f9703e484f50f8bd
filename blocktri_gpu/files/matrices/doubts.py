"""Signs that a headerless table means something other than what it is read as.

A table with no header fits whatever the options say, so each sign here is a warning that names the
other meaning. None may fire on an ordinary table, least of all on a standard's.
"""

import re
from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array
from ...errors import InputError, option
from .lists import LIST_FORMATS, looks_like_lists
from .numbers import TO_SPACES, Table, is_number, strip_comments

_ONE_TABLE = rb'[^\[]*+\[\s*+\[[^":{]*+'  # a list of rows that ends the JSON
_MOST_EDGES = 6  # between two nodes of a protograph


def counts_up(numbers: Array) -> bool:
    """Tell whether numbers are 0, 1, 2, ... or 1, 2, 3, ..., as labels are."""
    return numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def column_numbers(table: Table, read_as: str) -> str:
    return (
        f"{table.place(0)}this was read as {read_as}, but it may be the column numbers that a data "
        "frame or a spreadsheet has. If so, remove the line; in pandas, save with header=False."
    )


def row_numbers(table: Table, read_as: str) -> str:
    return (
        f"{table.place(0)}the first number of each line was read as {read_as}, but they count up "
        "and may be row numbers. If so, remove them; in pandas, save with index=False."
    )


def of_labels(table: Table, row: str, entry: str, narrow: int = 3) -> Iterator[str]:
    """Yield a doubt if a rectangle's first row or column numbers the others.

    A row that counts from 0 must be longer than `narrow` to be doubted, and one from 1 than 3.
    """
    matrix = table.rectangle()
    if matrix.shape[1] > (3 if matrix[0, 0] else narrow) and counts_up(matrix[0]):
        yield column_numbers(table, row)
    if len(matrix) > 2 and counts_up(matrix[:, 0]):
        yield row_numbers(table, entry)


def refuse_other_content(raw: bytes) -> None:
    """Refuse a degree distribution as PEG programs take it, and JSON with several named parts."""
    head = raw[: 1 << 16]
    if re.match(rb'[\s\[]*+\{\s*+"', head) and not re.fullmatch(_ONE_TABLE, raw):
        raise InputError(
            "this is JSON in an unknown layout. Only a list of rows is read. Load it with Python's "
            "json module, build H as a numpy or scipy.sparse array, and use bt.Code(H); "
            "bt.write_code then saves it for the command."
        )
    cells = strip_comments(head).translate(TO_SPACES).split()
    if len(cells) < 3 or cells[0] != b"%d" % (len(cells) // 2) or not len(cells) % 2:
        return
    if all(is_number(cell, float) for cell in cells):
        weights, shares = np.array(list(map(float, cells[1:]))).reshape(2, -1)
        is_sized = (
            1 <= weights.min() <= weights.max() < 1e6 and 0 <= shares.min() <= shares.max() <= 1
        )
        if is_sized and abs(shares.sum() - 1) < 0.01 and (shares.max() < 1 or b"." in cells[-1]):
            edges = weights * shares / (weights @ shares)
            columns = ",".join(f"{w:g}:{e:.6g}" for w, e in zip(weights, edges, strict=True))
            raise InputError(
                "this is no matrix, but column weights and their fractions of the columns, as PEG "
                "programs take them. Give them as fractions of the edges, followed by the row "
                f"weight, such as 6: blocktri design {columns}/6 --n N"
            )


def of_elements(table: Table) -> Iterator[str]:
    """Yield the doubts about a rectangle that is read as H itself."""
    yield from of_labels(table, "a row of H", "an entry of H")
    if looks_like_lists(table):
        yield _indices("the entries of H")


def of_shifts(table: Table, size: int) -> Iterator[str]:
    """Yield the doubts about a rectangle that is read as shifts modulo `size`."""
    base = table.rectangle()
    if min(base.shape) > 1 and base.shape[1] > 2:
        by_rows, by_columns = _is_array_code(base, size), _is_array_code(base.T, size)
        if counts_up(base[0]) and not by_rows:
            yield column_numbers(table, "a block row")
        if counts_up(base[:, 0]) and not by_columns:
            yield row_numbers(table, "a shift")
        if not by_rows and not (by_columns and len(base) > 2) and looks_like_lists(table):
            yield _indices("shifts")
    yield from _of_zero_blocks(base, size)


def of_header(table: Table, q: int | None) -> Iterator[str]:
    """Yield a doubt if a header of shifts may be H's sizes, and its field or number of entries."""
    *sizes, last = table.row(0)
    body, shape = table.values[3:], [len(table) - 1, int(table.widths[1])]
    if sizes not in (shape, shape[::-1]):
        return
    is_count = body.min() == 0 and last == np.count_nonzero(body) == body.sum()
    # Columns first is AFF3CT's order, which needs more than many zeros to be doubted.
    is_sparse = sizes != shape[::-1] and body.min() == 0 and np.median(body) < 1
    is_field = last == q or (last == 2 and body.min() == 0 and body.max() == 1)
    if is_count or is_sparse or is_field:
        yield (
            f"{table.place(0)}this may give the size of the {shape[0]} x {shape[1]} matrix below; "
            f"if so, put '# ' before it. If the numbers are shifts, pass {option('lift', last)}."
        )


def of_array(array: Array, size: int | None) -> Iterator[str]:
    """Yield the doubts about a stored array, which is H or, with a `size`, its shifts."""
    if not array.size or not -1 <= float(array.min()) <= float(array.max()) < 1 << 31:
        return
    m, n = array.shape
    if n <= float(array.max()) + 1 and not (size and _is_array_code(array, size)):
        table = Table(array.astype(np.int32).ravel(), n * np.arange(m + 1), np.arange(1, m + 1))
        if looks_like_lists(table):
            yield _indices("shifts" if size else "the entries of H")
    if size:
        yield from _of_zero_blocks(array, size)


def _of_zero_blocks(base: Array, size: int) -> Iterator[str]:
    """Yield a doubt if no block is -1, and 0 seems to stand for the zero block instead."""
    top = int(base.max())
    if base.min() < 0 or top < 1 or size < 3:
        return
    is_small = top <= _MOST_EDGES and 2 * top < size
    zeros = base == 0
    if top == 1 or (is_small and (len(base) == 1 or _has_4_cycle(base))):
        yield (
            "the numbers were read as shifts, so each 0 is an identity block. But none is -1 or "
            f"above {top}, so they may be a protograph, which counts edges and has no shifts. "
            "If so, choose a shift for each edge, and write -1 for each zero block."
        )
    elif size > 4 and zeros.mean() > 0.25 and ((zeros[1:] & zeros[:-1]).sum(axis=1) > 1).any():
        yield (
            "each 0 was read as an identity block, but there are many, in cycles of length 4, and "
            "no -1. If 0 stands for the zero block, write -1 for it, and count shifts from 0."
        )


def _indices(read_as: str) -> str:
    return (
        f"the numbers were read as {read_as}, but they look like lists of indices. If they are, "
        f"pass {LIST_FORMATS} instead; both read text files."
    )


def _is_array_code(base: Array, size: int) -> bool:
    """In an array code each row counts in a step of its own, so one may count in steps of 1."""
    steps = np.mod(np.diff(base.astype(np.int64)), size)
    is_linear = base.min() >= 0 and (steps == steps[:, :1]).all()
    return bool(is_linear and len(np.unique(steps[:, 0])) == len(base))


def _has_4_cycle(base: Array) -> bool:
    """Two rows whose shifts differ alike in two columns make one. Only neighbours are compared."""
    differences = np.sort(np.diff(base.astype(np.int64), axis=0))
    return not np.diff(differences).all()


def of_addresses(table: Table, q: int) -> Iterator[str]:
    """Yield the doubts about a DVB address table that leaves m = 360 q checks."""
    firsts, lasts = table.values[table.starts[:-1]], table.values[table.starts[1:] - 1]
    if (padded := (lasts == 0) & (table.widths == max(2, table.widths.max()))).any():
        yield (
            f"line {table.lines[padded.argmax()]}: the 0 at the end was read as an address, but it "
            "may be padding. If so, remove it; if not, move it to the front of its line."
        )
    if table.is_count_prefixed:
        yield (
            f"{table.place(0)}each line's first number was read as an address, but it may be the "
            "count of the others. If so, remove the counts."
        )
    elif table.widths[0] > 2 and counts_up(table.values[: table.starts[1]]):
        yield column_numbers(table, "addresses")
    # First addresses do count up, but only to q - 1, and every standard has lines of three.
    elif len(table) > 3 and counts_up(firsts) and (len(table) > q + 1 or table.widths.min() > 3):
        yield row_numbers(table, "an address")
    elif sign := _broken_count(table, firsts, q) or _other_period(table, q):
        yield (
            f"{sign} Each line was read as 360 message bits, so k = {360 * len(table)}, but a line "
            "may be wrapped, lost or repeated. If so, give each group of addresses one line."
        )


def _broken_count(table: Table, firsts: Array, q: int) -> str:
    """Many tables open their lines with 0, 1, ..., q - 1, 0, ..., perhaps after some others."""
    steps = np.diff(firsts.astype(np.int64))
    rises = (steps == 1) | ((firsts[:-1] == q - 1) & (firsts[1:] == 0))
    # A line between two that follow each other is the tail of the one above.
    strays = ~rises[:-1] & (steps[:-1] + steps[1:] == 1)
    if not len(strays) or 2 * (rises.sum() + 2 * strays.sum()) < len(steps):
        return ""
    begun = np.cumsum(np.append(rises[:-1] & rises[1:], False)) > 0
    broken = ~rises if (~rises).sum() == 1 else ~rises & begun
    if not strays.any() and not broken.any():
        return ""
    line = table.lines[1 + (strays if strays.any() else broken).argmax()]
    return f"line {line}: the first addresses count up, but not here."


def _other_period(table: Table, q: int) -> str:
    """Address a adds 1 to the degree of every check node that equals a modulo q, and designers
    keep those degrees equal. So the true q spreads the addresses far more evenly than chance does.
    """
    from scipy.special import chdtr

    def p_value(period: int) -> float:
        counts = np.bincount(table.values % period, minlength=period)
        # The 1 keeps a handful of addresses from looking perfectly uniform by luck.
        return float(chdtr(period - 1, (1 + period * counts.var()) / counts.mean()))

    periods = range(max(2, q - 4), min(q + len(table) // 2 + 1, q + 100, len(table.values)))
    best = min(periods, key=p_value, default=q)
    if q < 2 or best == q or p_value(q) < 1e-3 or p_value(best) > 1e-4 / len(periods):
        return ""
    return f"the addresses would give the checks equal weights if there were {360 * best} of them."
