"""Quasi-cyclic codes, given by a base matrix of shifts and a lifting size Z.

Shift s stands for the Z x Z block whose row i has its one in column (i + s) mod Z. Shift -1 stands
for the zero block.
"""

from collections.abc import Callable

import numpy as np
import numpy.typing as npt
import scipy.sparse

from ...codes.code import Code, column_list
from ...core.arguments import as_int
from ...core.arrays import Array
from ...core.batch import host_array, outside_field
from ...errors import InputError, option
from . import doubts, limits
from .entries import SOME_LIFT, Entries, Options, first_repeat
from .numbers import Table
from .sums import Sums, is_row_of_sums
from .text import Text
from .values import agreed


def lift_code(shifts: npt.ArrayLike, lift: int, *, punctured_blocks: npt.ArrayLike = ()) -> Code:
    """Lift a base matrix of circulant shifts to a binary quasi-cyclic code.

    Shift s stands for the Z x Z identity with its ones moved s columns to the right, modulo Z, and
    -1 stands for the zero block. This is the convention of 5G and Wi-Fi.

    Args:
        shifts: The base matrix, of shape (block rows, block columns). With a third axis, each block
            is the sum of several circulants, and -1 fills the unused places.
        lift: The lifting size Z.
        punctured_blocks: The block columns that are not transmitted, counted from 0.

    Returns:
        The `Code`, with Z rows and Z columns for each of the base matrix.

    Raises:
        InputError: A shift is not a whole number from -1 up, a block has the same shift twice, or
            `lift` or a punctured block is out of range.

    Example:
        >>> import blocktri_gpu as bt
        >>> bt.lift_code([[0, 1, -1]], 3).matrix.toarray().tolist()
        [[1, 0, 0, 0, 1, 0, 0, 0, 0], [0, 1, 0, 0, 0, 1, 0, 0, 0], [0, 0, 1, 1, 0, 0, 0, 0, 0]]
    """
    base, size = host_array(shifts, "base matrix"), as_int(lift, "lift")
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
    entries = lift_array(base, size)
    blocks = column_list(punctured_blocks, base.shape[1], "punctured_blocks")
    ones = np.ones(len(entries.rows), np.uint8)
    H = scipy.sparse.coo_array((ones, (entries.rows, entries.columns)), shape=entries.shape)
    return Code(H, punctured=_columns_of(blocks, size))


def read_qc_header(text: Text, options: Options) -> Entries:
    """Read a header of three numbers in any usual order, and the shifts."""
    size = _size_in_other_order(text.table)
    if size is None:
        return read_aff3ct(text, options)
    agreed("lift", options.lift, size)
    entries = _lift_table(text, text.table.rectangle(1), size, 3)
    entries.assumed.append(f"Z is {size}, since the header's other numbers are the table's shape.")
    return entries


def _size_in_other_order(table: Table) -> int | None:
    """Return Z if it stands before or after the table's shape, in an order other than AFF3CT's."""
    if table.widths[0] != 3 or len(table) < 2 or not table.below(1).is_rectangle:
        return None
    header, height, width = table.row(0), len(table) - 1, int(table.widths[1])
    is_marked = header[1] == height - 1 and set(table.row(height)) <= {0, 1}
    if header[0] == width and (header[1] == height or is_marked):
        return None
    if header[:2] == [height, width]:
        return header[2]
    return header[0] if sorted(header[1:]) == sorted((height, width)) else None


def has_header_in_other_order(text: Text) -> bool:
    """With three shifts a row, or none below Z, the first line may be a list like the others."""
    table, size = text.table, _size_in_other_order(text.table)
    if size is None or table.is_rectangle:
        return False
    return bool(table.values[3:].max() < size or table.values.min() == -1)


def read_aff3ct(text: Text, options: Options) -> Entries:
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
    entries = _lift_table(text, text.table.rectangle(), options.lift, 0)
    if not isinstance(text, Sums):
        entries.warnings += doubts.of_shifts(text.table, options.lift)
    entries.warnings += [
        f"line {line}: this was skipped as a title, but it may be a row of sums. If so, put the "
        "header above it: block columns, block rows, Z."
        for line, title in text.titles
        if is_row_of_sums(title)
    ][:1]
    return entries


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
    from ...codes.standards import nr

    if size not in nr.SETS:
        cause = "holds every lifting size" if size is None else f"has no lifting size {size}"
        raise InputError(
            f"a 5G base graph {cause}. Pass {SOME_LIFT} with Z = a * 2^j up to 384, "
            f"where a is one of {', '.join(map(str, nr.FACTORS))}."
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
    columns = table.values[ends - 9].astype(np.int64)
    shifts = table.values[ends - 8 + nr.SETS[size]]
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
    """Lift a table of shifts that was stored as an array, in any real type, with 2 or 3 axes."""
    width, depth = base.shape[1], base.size // max(1, len(base) * base.shape[1])

    def place(cell: int) -> str:
        return f"row {cell // width + 1}, column {cell % width + 1} (counted from 1): "

    limits.check_size(len(base), width, int(np.count_nonzero(base >= 0)))
    at = np.flatnonzero(base != -1)
    return _lift_cells(base.shape, at // max(1, depth), base.ravel()[at], size, place)


def _lift_table(text: Text, base: Array, size: int, offset: int) -> Entries:
    """Lift the shifts that start at `offset` in a text's table."""
    limits.check_size(len(base), base.shape[1], int(np.count_nonzero(base >= 0)))
    cells = np.flatnonzero(base != -1)
    shifts = base.ravel()[cells]
    if isinstance(text, Sums):
        at, further = text.further
        if (wrong := (at < offset) | (at >= offset + base.size)).any():
            text.table.refuse(at[wrong.argmax()], "this line holds no shifts to sum. Correct it.")
        cells, shifts = np.append(cells, at - offset), np.append(shifts, further)
    return _lift_cells(base.shape, cells, shifts, size, lambda i: text.table.place(offset + i))


def _lift_cells(
    shape: tuple[int, ...], cells: Array, shifts: Array, size: int, place: Callable[[int], str]
) -> Entries:
    """Lift the shifts of the non-zero blocks, whose `cells` are counted row by row."""
    if (wrong := outside_field(shifts.astype(np.float64), 1 << 31)).any():
        raise InputError(
            f"{place(int(cells[wrong.argmax()]))}{shifts[wrong.argmax()]} is not a shift. "
            "Write -1 for the zero block."
        )
    shifts = shifts.astype(np.int64)
    entries = _lift(shape, cells // shape[1], cells % shape[1], shifts, size)
    if (large := shifts >= size).any():
        entries.warnings.append(
            f"{place(int(cells[large.argmax()]))}shift {shifts[large.argmax()]} is not "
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
