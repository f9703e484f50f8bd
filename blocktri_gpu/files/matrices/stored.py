"""What numpy and MATLAB files share: named arrays, among them H in full or as CSR or CSC.

scipy's sparse types trust their index arrays, so these are checked and expanded here.
"""

from collections.abc import Collection, Mapping

import numpy as np

from ...codes.code import Code
from ...core.arrays import Array, owners_of
from ...errors import InputError, option
from . import doubts, limits
from .entries import SOME_LIFT, ZERO_IS_ZERO, Entries, Options, dense_entries
from .quasicyclic import lift_array

# Arrays beside H. They are not called q and poly, which mean other things in people's workspaces.
ORDER, POLYNOMIAL, PUNCTURED = EXTRAS = ("field_order", "field_poly", "punctured_columns")


def extras(code: Code) -> dict[str, Array]:
    """Return the arrays that make a stored matrix a code."""
    arrays = {ORDER: np.array(code.q), POLYNOMIAL: np.array(code.poly)}
    return arrays | ({PUNCTURED: np.array(code.punctured)} if code.punctured else {})


def add_extras(entries: Entries, arrays: Mapping[str, Array]) -> Entries:
    q, poly = (integers(arrays[a], a, 1).item() if a in arrays else None for a in EXTRAS[:2])
    entries.stated = Options(q, poly or None, None if poly is None else "integer")
    if PUNCTURED in arrays:
        entries.punctured = integers(arrays[PUNCTURED], PUNCTURED)
    return entries


def choose_matrix(
    names: list[str], everything: Collection[str], stacks: Collection[str] = ()
) -> str:
    """Return the name of H among those of the matrices in a file, which also holds other things.

    `stacks` have three axes, and may be a base matrix of shifts: by their name, or by default.
    """
    if "H" not in names:
        names = names + [name for name in stacks if name in ("H", "h") or not names]
    for name in ("H", "h"):
        if name in everything and not {"H", name} & set(names):
            raise InputError(
                f"{name!r} is not a numeric matrix with two axes. Save the parity-check matrix "
                "as plain numbers under the name H; of a MATLAB gf object G, that is G.x."
            )
    for group in (names, [a for a in names if a == "H"], [a for a in names if a.lower() == "h"]):
        if len(group) == 1:
            return group[0]
    found = f"the matrices {', '.join(map(repr, names[:8]))}" if names else "no numeric matrix"
    raise InputError(f"the file holds {found}. Save the parity-check matrix under the name H.")


def array_entries(array: Array, options: Options) -> Entries:
    """Return the entries of a full array, which is H or, given `lift`, a table of shifts."""
    if array.ndim == 3 and array.dtype.kind in "iuf" and array.size:
        if options.lift is None:
            raise InputError(
                f"the array has shape {array.shape}, but H needs two axes. "
                f"If the third axis lists the shifts that each block sums, pass {SOME_LIFT}."
            )
        return lift_array(array, options.lift)
    entries = dense_entries(array, options)
    if options.lift is not None:
        entries = lift_array(array, options.lift)
    entries.liftable = True
    entries.warnings += doubts.of_array(array, options.lift)
    return entries


def refuse_real_zero(options: Options) -> None:
    if options.values in ("exponent", "integer-1"):
        raise InputError(
            f"{option('values', options.values)} needs 0 as a real entry, which a sparse MATLAB "
            f"matrix cannot hold. Use {ZERO_IS_ZERO}."
        )


def damaged(fault: str) -> InputError:
    return InputError(f"the file is damaged: {fault}. Get a whole copy, or save it again.")


def integers(array: Array, name: str, count: int | None = None) -> Array:
    """Return an array of sizes or indices, flat and in a type that their products fit."""
    if array.dtype.kind not in "iuf" or array.size > limits.MAX_ENTRIES + 1:
        raise damaged(f"{name} is not a list of whole numbers within the limits")
    if count is not None and array.size != count:
        raise damaged(f"{name} holds {array.size} numbers instead of {count}")
    with np.errstate(invalid="ignore"):
        flat = array.ravel().astype(np.int64)
        if (flat != array.ravel()).any() or ((flat < -(1 << 62)) | (flat > 1 << 62)).any():
            raise damaged(f"{name} holds something other than whole numbers")
    return flat


def expand(pointers: Array, size: int, stored: int) -> Array:
    """Return each entry's row in CSR, or its column in CSC. There is room for `stored` entries."""
    starts = integers(pointers, "the array of offsets", size + 1)
    if starts[0] != 0 or starts[-1] > stored or (np.diff(starts) < 0).any():
        raise damaged("the offsets of the sparse matrix do not fit its entries")
    limits.check_size(0, 1, int(starts[-1]))
    return owners_of(starts)


def sparse_entries(shape: tuple[int, int], rows: Array, columns: Array, numbers: Array) -> Entries:
    if not rows.shape == columns.shape == numbers.shape:
        raise damaged("the sparse matrix has unequal numbers of indices and values")
    if ((rows < 0) | (rows >= shape[0]) | (columns < 0) | (columns >= shape[1])).any():
        raise damaged(f"an entry lies outside the {shape[0]} x {shape[1]} matrix")
    if numbers.dtype.kind not in "biuf":
        raise InputError(f"the matrix holds {numbers.dtype} values. Store whole numbers.")
    return Entries(shape, rows, columns, numbers)
