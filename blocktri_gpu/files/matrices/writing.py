"""From a Code to a file. Values are written as integers, and the file states its own field."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np
import scipy.sparse

from ...codes.code import Code, outer_checks
from ...core.arrays import owners_of, starts_of
from ...core.output import PathLike, check_path, compressing, whole_file
from ...errors import InputError, option
from ..faults import about, warn
from . import limits
from .entries import blank_option
from .numpyfiles import write_npz
from .printing import print_lists, print_rows
from .remarks import remarks
from .shift_tables import shift_table_fault, write_shift_table
from .stored import extras

_SUFFIXES = {
    ".alist": "alist",
    ".mtx": "matrix-market",
    ".npz": "scipy-npz",
    ".mat": "matlab-mat",
    ".qc": "qc-header",
    ".txt": "dense-text",
    ".csv": "dense-text",
    ".tsv": "dense-text",
}
_PADDING_ALLOWED = 1 << 24  # zeros, beyond which an alist's lists are written without them


def write_code(code: Code, path: PathLike, *, format: str | None = None) -> None:
    """Write a parity-check matrix so that `read_code` returns the same code with no keywords.

    The file appears whole or not at all. If the format cannot hold something, as alist cannot hold
    punctured columns, a `FormatWarning` says so.

    Args:
        code: The `Code` to write.
        path: The file. A further suffix .gz compresses it.
        format: "alist", "nb-alist", "matrix-market", "scipy-npz", "matlab-mat", "qc-header" or
            "dense-text". By default the suffix decides: .alist, .mtx, .npz, .mat, .qc, or .txt,
            .csv and .tsv.

    Returns:
        None.

    Raises:
        InputError: The format is unknown, or cannot hold this code.

    Example:
        >>> import blocktri_gpu as bt
        >>> bt.write_code(bt.Code([[1, 1, 0], [0, 1, 1]]), "H.alist")
        >>> bt.read_code("H.alist").matrix.toarray().tolist()
        [[1, 1, 0], [0, 1, 1]]
    """
    if not isinstance(code, Code):
        raise InputError(
            f"write_code takes a Code and then a path, not {type(code).__name__}. "
            "Wrap a matrix in Code(H); an encoder has its own as .code."
        )
    format = output_format(path, format, code.q)
    writer = WRITERS[format]
    if format == "dense-text":
        if not 0 < code.m * code.n <= limits.MAX_NUMBERS:
            fault = (
                f"dense text holds 1 to {limits.MAX_NUMBERS} entries, but the matrix is "
                f"{code.m} x {code.n}. Use a sparse format such as .mtx or .npz."
            )
            raise InputError(about(path, fault))
        writer = partial(_dense, separator=separator_of(path))
    if format == "qc-header" and (cause := shift_table_fault(code)):
        raise InputError(about(path, cause))
    with output_stream(path) as stream:
        writer(code, stream)
    if format == "alist" and code.punctured:
        lost = f"alist cannot hold the {len(code.punctured)} punctured columns; .mtx and .npz can."
        warn(about(path, lost))
    if outer := outer_checks(code):
        lost = (
            f"a matrix file cannot say that decoders leave out the last {outer} rows, which are "
            "dense. To decode, use the code's name or a saved encoder."
        )
        warn(about(path, lost))


def output_format(path: PathLike, format: str | None, q: int = 2, keyword: str = "format") -> str:
    """Return the format in which a code over GF(q) is to be written. Errors name `keyword`."""
    check_path(path)
    chosen = _SUFFIXES.get(suffix_of(path)) if format is None else format
    if not isinstance(chosen, str) or chosen not in WRITERS:
        unnamed = f"the suffix names no format that can be written. Use {', '.join(_SUFFIXES)}, or"
        fault = f"{unnamed} pass" if format is None else f"{format!r} cannot be written. Pass"
        choice = f"{blank_option(keyword, 'NAME')} with one of {', '.join(WRITERS)}"
        raise InputError(about(path, f"{fault} {choice}."))
    if chosen == "alist" and q > 2:
        if format is not None:
            fault = f"alist is binary, but the code is over GF({q})."
            raise InputError(about(path, f"{fault} Use {option(keyword, 'nb-alist')}."))
        return "nb-alist"
    return chosen


def suffix_of(path: PathLike) -> str:
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def separator_of(path: PathLike) -> bytes:
    return {".csv": b",", ".tsv": b"\t"}.get(suffix_of(path), b" ")


@contextmanager
def output_stream(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file that appears whole or not at all, and is gzipped if its name ends in .gz."""
    with whole_file(path) as file, compressing(file, path) as stream:
        yield stream


def _alist(code: Code, stream: BinaryIO, with_values: bool) -> None:
    halves = (code.matrix.tocsc(), code.matrix)
    weights = [np.diff(half.indptr) for half in halves]
    largest = [int(w.max(initial=0)) for w in weights]
    for line in ([code.n, code.m, code.q][: 2 + with_values], largest, *weights):
        print_rows(stream, np.array([line], np.int64))
    for half, weight, most in zip(halves, weights, largest, strict=True):
        padding = len(weight) * most - half.nnz
        _lists(stream, half, most if padding <= _PADDING_ALLOWED else 1, with_values)
    if with_values:
        # Last, since other programs read the numbers that they expect and know no comments.
        stream.write(remarks(code, "#"))


def _lists(stream: BinaryIO, half: scipy.sparse.sparray, padded_to: int, with_values: bool) -> None:
    starts = starts_of(np.maximum(np.diff(half.indptr), padded_to))
    at = np.arange(half.nnz) + (starts - half.indptr)[owners_of(half.indptr)]
    numbers = np.zeros((starts[-1], 1 + with_values), np.int32)
    numbers[at, 0] = half.indices + 1
    if with_values:
        numbers[at, 1] = half.data
    print_lists(stream, numbers.ravel(), starts[1:] * numbers.shape[1])


def _market(code: Code, stream: BinaryIO) -> None:
    H = code.matrix
    stream.write(b"%%MatrixMarket matrix coordinate integer general\n" + remarks(code, "%"))
    print_rows(stream, np.array([[code.m, code.n, H.nnz]]))
    print_rows(stream, np.column_stack([owners_of(H.indptr) + 1, H.indices + 1, H.data]))


def _npz(code: Code, stream: BinaryIO) -> None:
    H = code.matrix
    arrays = {"data": H.data, "indices": H.indices, "indptr": H.indptr}
    write_npz(stream, {"format": b"csr", "shape": H.shape, **arrays, **extras(code)})


def _mat(code: Code, stream: BinaryIO) -> None:
    import scipy.io

    variables = {"H": code.matrix.tocsc(), **extras(code)}
    content = io.BytesIO()
    # MATLAB's sparse matrices are doubles, and its integers do not mix with them.
    doubles = {name: array.astype(np.float64) for name, array in variables.items()}
    scipy.io.savemat(content, doubles, do_compression=True)
    stream.write(content.getbuffer())


def _dense(code: Code, stream: BinaryIO, separator: bytes = b" ") -> None:
    stream.write(remarks(code, "#"))
    step = max(1, (1 << 20) // code.n)
    for top in range(0, code.m, step):
        rows = code.matrix[top : top + step].toarray()
        if code.n == 1:  # a lone number of several digits would be read as a row of bare digits
            stream.write(b"".join(b"%d.0\n" % value for value in rows.ravel()))
        else:
            print_rows(stream, rows, separator)


WRITERS: dict[str, Callable[[Code, BinaryIO], None]] = {
    "alist": partial(_alist, with_values=False),
    "nb-alist": partial(_alist, with_values=True),
    "matrix-market": _market,
    "scipy-npz": _npz,
    "matlab-mat": _mat,
    "qc-header": write_shift_table,
    "dense-text": _dense,
}
