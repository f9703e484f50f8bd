"""How large a file may be. A size is checked here before any memory is taken for it."""

from ...errors import InputError

MAX_BYTES = 1 << 29  # of a file, and of what it expands to
FREE_EXPANSION = 1 << 23  # bytes to which any gzipped text may expand
MAX_RATIO = 32  # of expansion beyond that, except for a sparse H written in full
MAX_NUMBERS = 1 << 27  # in a text file
MAX_LINES = 1 << 26
MAX_SIDE = 1 << 24  # rows or columns
MAX_ENTRIES = 1 << 25  # non-zero entries
MAX_VARIABLES = 10_000  # in a MATLAB, Octave or numpy file


def check_size(m: int, n: int, entries: int = 0, place: str = "") -> None:
    """Refuse a matrix that cannot exist or is beyond the limits. `place` is a prefix."""
    if m < 0 or n < 1 or entries < 0:
        raise InputError(
            f"{place}no matrix has {m} rows, {n} columns and {entries} entries. Correct the sizes."
        )
    if max(m, n) > MAX_SIDE:
        raise InputError(
            f"{place}the matrix would be {m} x {n}, but the limit is {MAX_SIDE} rows or columns. "
            "Check the sizes."
        )
    if entries > MAX_ENTRIES:
        raise InputError(
            f"{place}the matrix would have {entries} entries, but the limit is {MAX_ENTRIES}. "
            "Check the sizes."
        )


def check_numbers(count: int) -> None:
    if count > MAX_NUMBERS:
        raise InputError(
            f"the file holds more than {MAX_NUMBERS} numbers, which is the limit. "
            "Store H as a sparse .npz file."
        )


def check_lines(count: int) -> None:
    if count > MAX_LINES:
        raise InputError(
            f"the file has more than {MAX_LINES} lines, which is the limit. "
            "Check that it is the right file."
        )


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"the file holds or expands to more than {MAX_BYTES >> 20} MiB, which is the limit. "
            "Check that it is the right file, or store H in a sparse format."
        )


def check_variables(count: int, noun: str = "variables") -> None:
    if count > MAX_VARIABLES:
        raise InputError(f"the file has too many {noun}. Save H in a file of its own.")
