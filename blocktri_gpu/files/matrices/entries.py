"""What goes into a reader and what comes out: the user's options, and the entries as written."""

from collections import UserString
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import Array
from ...errors import InputError, option
from . import limits


def blank_option(name: str, placeholder: str) -> str:
    """Mark an option whose value the user must fill in, as in lift=Z."""
    return option(name, UserString(placeholder))  # a str would be shown in quotes


SOME_Q, SOME_LIFT, SOME_N = map(blank_option, ("q", "lift", "n"), "QZN")
ZERO_IS_ZERO = f"{option('values', 'exponent+1')} or {option('values', 'integer')}"


@dataclass(frozen=True)
class Options:
    """The keywords of `read_code` that say what a file leaves open. None means not given."""

    q: int | None = None
    poly: int | None = None
    values: str | None = None
    lift: int | None = None
    n: int | None = None


@dataclass
class Entries:
    """The entries of H, counted from 0, before their numbers become field elements.

    `numbers` is None where a format holds only ones. In a `listed` format every number is a real
    entry, so a 0 cannot mean the zero element. `usual_convention` is the format's usual convention.
    `place(i)` is the start of a message about entry i.
    """

    shape: tuple[int, int]
    rows: Array
    columns: Array
    numbers: Array | None = None
    q: int | None = None
    listed: bool = False
    lifted: bool = False  # from a table of shifts
    liftable: bool = False  # from a table that would be read as shifts, given `lift`
    usual_convention: str = "integer"
    place: Callable[[int], str] = lambda i: ""
    punctured: Array | None = None
    stated: Options = field(default_factory=Options)
    assumed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def dense_entries(matrix: Array, options: Options) -> Entries:
    """Return the entries of a full matrix. Where 0 is a real entry, -1 or -inf is the zero."""
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise InputError(
            f"the array has shape {matrix.shape} and type {matrix.dtype}, but H needs two axes "
            "and whole numbers. Check that the file holds the parity-check matrix."
        )
    m, n = matrix.shape
    limits.check_size(m, n)
    present = matrix
    if options.values in ("exponent", "integer-1"):
        present = (matrix != -1) & (matrix != -np.inf)
        if present.all() and not matrix.all():
            raise InputError(
                f"with {option('values', options.values)} a 0 is a real entry and the zero element "
                f"is written -1, but the matrix has no -1. If 0 means zero, use {ZERO_IS_ZERO}."
            )
    limits.check_size(m, n, int(np.count_nonzero(present)))
    rows, columns = np.nonzero(present)
    return Entries((m, n), rows, columns, matrix[rows, columns])


def first_repeat(keys: Array) -> int | None:
    """Return the first index whose key has occurred before."""
    if np.diff(np.sort(keys)).all():
        return None
    order = np.argsort(keys, kind="stable")
    return int(order[1:][np.diff(keys[order]) == 0].min())
