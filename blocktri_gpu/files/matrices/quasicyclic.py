"""Quasi-cyclic codes, given by a base matrix of shifts and a lifting size Z.

Shift s stands for the Z x Z block whose row i has its one in column (i + s) mod Z. Shift -1 stands
for the zero block.
"""

from collections.abc import Callable

import numpy as np
import numpy.typing as npt
import scipy.sparse

from ...codes.code import Code, column_list
from ...core.arguments import whole_number
from ...core.arrays import Array
from ...core.batch import host_array, outside_field
from ...errors import InputError, option
from . import limits
from .entries import SOME_LIFT, Entries, Options, first_repeat
from .numbers import Table
from .text import Text
from .values import agreed

# 3GPP TS 38.212, table 5.3.2-1: Z = a * 2^j, and the position of a picks the set of shifts.
NR_FACTORS = (2, 3, 5, 7, 9, 11, 13, 15)
NR_SIZES = {a << j: i for i, a in enumerate(NR_FACTORS) for j in range(8) if a << j <= 384}


def lift_code(shifts: npt.ArrayLike, lift: int, *, punctured_blocks: npt.ArrayLike = ()) -> Code:
    """Return the binary quasi-cyclic code with this base matrix and Z = `lift`.

    Shift s is the identity with its ones moved s columns to the right, modulo Z, and -1 is the zero
    block. With a third axis, each block is the sum of several shifts. `punctured_blocks` lists the
    block columns that are not transmitted.
    """
    base, size = host_array(shifts, "base matrix"), whole_number(lift, "lift")
    if base.ndim not in (2, 3):
        raise InputError(
            f"The base matrix has shape {base.shape}. It needs two axes, block rows then block "
            "columns, or a third for blocks that sum several shifts."
        )
    if (wrong := outside_field(base.astype(np.float64) + 1, 1 << 31)).any():
        index = tuple(np.argwhere(wrong)[0].tolist())
        raise InputError(
            f"The base matrix holds {base[index]} at {index}. "
            "A shift is a whole number from 0 up, or -1 for the zero block."
        )
    rows, columns, *_ = present = np.nonzero(base >= 0)
    entries = _lift(base.shape[:2], rows, columns, base[present], size)
    blocks = column_list(punctured_blocks, base.shape[1], "punctured_blocks")
    ones = np.ones(len(entries.rows), np.uint8)
    H = scipy.sparse.coo_array((ones, (entries.rows, entries.columns)), shape=entries.shape)
    return Code(H, punctured=_columns_of(blocks, size))


def read_qc_header(text: Text, options: Options) -> Entries:
    """Read `block_columns block_rows Z`, the shifts, and perhaps a line with 0 for punctured."""
    table = text.table
    if table.widths[0] != 3 or len(table) < 2:
        table.refuse(0, "expected block columns, block rows and Z, and then lines of shifts.")
    width, height, size = table.row(0)
    agreed("lift", options.lift, size)
    body = table.rectangle(1)
    if body.shape[1] != width or len(body) not in (height, height + 1) or height < 1:
        table.refuse(
            0,
            f"the header declares {height} rows of {width} shifts, but {len(body)} rows of "
            f"{body.shape[1]} follow. The header is: block columns, block rows, Z.",
        )
    entries = _lift_table(text, body[:height], size, 3)
    if len(body) > height:
        if not np.isin(body[-1], (0, 1)).all():
            table.refuse(
                len(table.values),
                f"this line follows the {height} declared rows, so it must hold 1 for each block "
                "column that is sent and 0 for each that is punctured. Correct it or the header.",
            )
        entries.punctured = _columns_of(np.flatnonzero(body[-1] == 0), size)
    return entries


def read_qc_bare(text: Text, options: Options) -> Entries:
    if options.lift is None:
        raise InputError(
            f"a table of shifts does not hold its lifting size. Pass it as {SOME_LIFT}."
        )
    text.check_cells()
    return _lift_table(text, text.table.rectangle(), options.lift, 0)


def is_nr_csv(text: Text) -> bool:
    table = text.table
    return _has_set_numbers(table) or (
        table.widths[:3].tolist() == [10, 9, 9] and not table.values[0]
    )


def _has_set_numbers(table: Table) -> bool:
    return table.widths[:2].tolist() == [8, 10] and table.row(0) == list(range(8))


def read_nr_csv(text: Text, options: Options) -> Entries:
    """Read lines of `row;column;` and 8 shifts. An empty row field repeats the row before."""
    table, size = text.table, options.lift
    if size not in NR_SIZES:
        cause = "holds every lifting size" if size is None else f"has no lifting size {size}"
        raise InputError(
            f"a 5G base graph {cause}. Pass {SOME_LIFT} with Z = a * 2^j up to 384, "
            f"where a is one of {', '.join(map(str, NR_FACTORS))}."
        )
    skip = int(_has_set_numbers(table))
    widths, ends = table.widths[skip:], table.starts[skip + 1 :]
    opens = widths == 10
    wrong = ~opens & (widths != 9)
    wrong[0] = not opens[0]
    if wrong.any():
        table.refuse(
            ends[wrong.argmax()] - 1,
            "expected a row (or nothing, to repeat it), a column and 8 shifts. Fill every cell.",
        )
    rows = table.values[ends[opens] - 10].astype(np.int64)[np.cumsum(opens) - 1]
    columns, shifts = (
        table.values[ends - 9].astype(np.int64),
        table.values[ends - 8 + NR_SIZES[size]],
    )
    # A line that has lost or gained a cell would pass for one of the other kind, but for the order.
    step = np.diff(rows, prepend=-1)
    in_order = (step == 1) | ((step == 0) & (np.diff(columns, prepend=1 << 31) > 0))
    if (wrong := ~in_order | (columns < 0) | (shifts < 0)).any():
        table.refuse(
            ends[wrong.argmax()] - 1,
            "rows must count up from 0, the columns of a row must rise, and no number may be "
            "negative. Correct the line, and fill every cell.",
        )
    shape = (int(rows[-1]) + 1, int(columns.max()) + 1)
    entries = _lift(shape, rows, columns, shifts, size)
    entries.punctured = np.arange(min(2, shape[1]) * size)
    entries.assumed.append(f"The first {2 * size} columns are punctured, as in 5G.")
    return entries


def lift_array(base: Array, size: int) -> Entries:
    """Lift a table of shifts that was stored as an array, in any real type."""

    def place(i: int) -> str:
        return f"row {i // base.shape[1] + 1}, column {i % base.shape[1] + 1} (counted from 1): "

    return _lift_shifts(base, size, place)


def _lift_table(text: Text, base: Array, size: int, offset: int) -> Entries:
    return _lift_shifts(base, size, lambda i: text.table.place(offset + i))


def _lift_shifts(base: Array, size: int, place: Callable[[int], str]) -> Entries:
    limits.check_size(len(base), base.shape[1], int(np.count_nonzero(base >= 0)))
    if (wrong := outside_field(base.astype(np.float64) + 1, (1 << 31) + 1)).any():
        raise InputError(
            f"{place(int(wrong.argmax()))}{base.flat[wrong.argmax()]} is not a shift. "
            "Write -1 for the zero block."
        )
    base = base.astype(np.int64)
    rows, columns = np.nonzero(base >= 0)
    entries = _lift(base.shape, rows, columns, base[rows, columns], size)
    if (large := base >= size).any():
        entries.warnings.append(
            f"{place(int(large.argmax()))}shift {base.flat[large.argmax()]} is not "
            f"below {option('lift', size)}, so shifts were taken modulo {size}, as in 5G. "
            "802.16e scales them instead: for such a table, scale them first."
        )
    entries.assumed.append("Shift s puts the one of a block's row i in its column (i + s) mod Z.")
    return entries


def _lift(shape: tuple[int, ...], rows: Array, columns: Array, shifts: Array, size: int) -> Entries:
    if size < 1:
        raise InputError(
            f"{option('lift', size)} is not a lifting size. Use a whole number from 1 up."
        )
    m, n = shape[0] * size, shape[1] * size
    limits.check_size(m, n, len(shifts) * size)
    shifts = shifts.astype(np.int64) % size
    if (again := first_repeat((rows * shape[1] + columns) * size + shifts)) is not None:
        raise InputError(
            f"Block ({rows[again]}, {columns[again]}) of the base matrix has the shift "
            f"{shifts[again]} twice, modulo {size}. List each shift once."
        )
    lifted = columns[:, None] * size + (np.arange(size) + shifts[:, None]) % size
    return Entries((m, n), _columns_of(rows, size), lifted.ravel(), lifted=True)


def _columns_of(blocks: Array, size: int) -> Array:
    return np.asarray(blocks[:, None] * size + np.arange(size)).ravel()
