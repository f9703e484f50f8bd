"""Writing a quasi-cyclic code as its base matrix of shifts, in AFF3CT's .qc format.

The first line is `block_columns block_rows Z`. A cell holds one shift, or -1 for the zero block.
A sum of circulants is written as 0+5, which is our own addition to the format.
"""

import io
from contextlib import suppress
from itertools import pairwise
from typing import BinaryIO

import numpy as np

from ...codes.code import Code, circulants_of, outer_checks
from ...errors import InputError
from . import detect, limits
from .entries import Options
from .remarks import remarks


def shift_table_fault(code: Code) -> str | None:
    """Say why a table of shifts cannot hold this code, if it cannot."""
    size, (height, width), *_ = circulants_of(code)
    if code.q > 2:
        cause = f"is binary, but the code is over GF({code.q})"
    elif outer_checks(code):
        cause = f"holds only circulants, but the last {outer_checks(code)} rows of H are not"
    elif size == 1:
        cause = "holds circulants, but H as it stands has none (its lift is 1)"
    elif height * width > limits.MAX_NUMBERS // 2:
        cause = f"lists every block, and {height} x {width} are too many"
    elif not _reads_back(code):
        cause = "of this small code would be taken for another format"
    else:
        return None
    return f"a .qc file {cause}. Use .alist, .mtx or .npz."


def write_shift_table(code: Code, stream: BinaryIO) -> None:
    size, (height, width), rows, columns, shifts, _ = circulants_of(code)
    stream.write(b"%d %d %d\n\n" % (width, height, size))
    starts, digits = np.searchsorted(rows, np.arange(height + 1)), max(2, len(str(size - 1)))
    for first, last in pairwise(starts):
        cells = [b"-1"] * width
        for column, shift in zip(columns[first:last], shifts[first:last], strict=True):
            before = b"" if cells[column] == b"-1" else cells[column] + b"+"
            cells[column] = before + b"%d" % shift
        stream.write(b" ".join(cell.rjust(digits) for cell in cells) + b"\n")
    punctured = np.bincount(np.array(code.punctured, np.int64) // size, minlength=width)
    if (punctured % size).any():  # the format's own line has only whole blocks
        stream.write(remarks(code, "#"))
    elif code.punctured:
        stream.write(b"\n")
        np.savetxt(stream, [punctured == 0], "%d")


def _reads_back(code: Code) -> bool:
    """The format has no signature, and a few tiny tables are also valid files of another."""
    content = io.BytesIO()
    write_shift_table(code, content)
    with suppress(InputError):
        text = detect.text_of(content.getvalue(), Options())
        return detect.read_text(text, Options(), None)[0] == "qc-header"
    return False
