"""From a path to a Code: load, detect, read the entries, and give their numbers a meaning."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ...algebra.field import get_field
from ...codes.code import Code
from ...core.arguments import as_int
from ...core.output import PathLike, check_path
from ...errors import InputError, option
from ..faults import about, naming, warn
from . import detect, doubts, source
from .entries import Entries, Options, first_repeat
from .numbers import quote
from .remarks import stated_field, stated_puncturing
from .values import CONVENTIONS, field_elements

_BARE = ("qc-bare", "row-lists", "column-lists", "edge-list", "neal-text")


class Reading(NamedTuple):
    """A code and how it was read. `warnings` name the file; `assumed` repeats them without.

    The options in both are still marked, for `errors.spelt` or the command to write out.
    """

    code: Code
    format: str
    assumed: tuple[str, ...]
    warnings: tuple[str, ...]


def read_code(
    path: PathLike,
    *,
    format: str | None = None,
    q: int | None = None,
    poly: int | None = None,
    values: str | None = None,
    lift: int | None = None,
    n: int | None = None,
    transpose: bool = False,
) -> Code:
    """Read a parity-check matrix from a file, which may be gzipped.

    The format is detected from the content, never from the name. The keywords supply what a file
    leaves out. Any guess that could give another code is reported as a `FormatWarning`.

    Args:
        path: The file.
        format: The format, where the content does not show it: "alist", "nb-alist", "labsticc-kn",
            "labsticc-ubs", "qc-header", "qc-bare", "nr-csv", "dvb-address-table", "matrix-market",
            "dense-text", "row-lists", "column-lists", "edge-list", "peg", "neal-text",
            "octave-text", "matlab-mat", "scipy-npz", "npy" or "neal-pchk".
        q: The order of the field GF(q).
        poly: The field's polynomial as an integer, such as 0x11D.
        values: What a number v in the file stands for: "integer" (the element with the digits of v
            as coefficients), "exponent" (alpha^v), "exponent+1" (alpha^(v - 1)) or "integer-1" (the
            element v + 1).
        lift: The lifting size Z, for a base matrix of circulant shifts.
        n: The codeword length, for a DVB address table or for lists of indices.
        transpose: Whether the file holds the transpose of H.

    Returns:
        The `Code`, with the punctured columns that the file states.

    Raises:
        InputError: The file cannot be read, is damaged, or needs a keyword. The text gives the
            line, the cause and the way out.

    Example:
        >>> import blocktri_gpu as bt
        >>> with open("base.txt", "w") as file:
        ...     print("0 3 -1 5", "2 -1 6 0", sep="\\n", file=file)
        >>> code = bt.read_code("base.txt", lift=8)
        >>> code.m, code.n
        (16, 32)
    """
    reading = read(
        path, format=format, q=q, poly=poly, values=values, lift=lift, n=n, transpose=transpose
    )
    for warning in reading.warnings:
        warn(warning)
    return reading.code


def read(
    path: PathLike, *, format: str | None = None, transpose: bool = False, **keywords: Any
) -> Reading:
    """Do as `read_code`, but return the warnings, the format and the assumptions with the code."""
    check_path(path)
    _check_choice("format", format, detect.FORMATS)
    if not isinstance(transpose, bool | np.bool_):  # "no" would be true
        raise InputError(f"{option('transpose')} must be True or False, not {transpose!r}.")
    options = _checked(Options(**keywords))
    # Damaged files hold signalling NaNs, which are refused by value like any other.
    with naming(path), np.errstate(invalid="ignore"):
        format, entries = _entries(source.load(path), format, options)
        code = _code(entries, format, options, transpose)
    assumed = (
        note[0].upper() + note[1:] if note.startswith(("line", "the")) else note
        for note in entries.warnings + entries.assumed
    )
    return Reading(code, format, tuple(assumed), tuple(about(path, w) for w in entries.warnings))


def _checked(options: Options) -> Options:
    _check_choice("values", options.values, CONVENTIONS)
    q, poly, lift, n = (
        None if (value := getattr(options, name)) is None else as_int(value, name)
        for name in ("q", "poly", "lift", "n")
    )
    if q is not None and get_field(q, poly).degree == 1:
        poly = None
    return Options(q, poly, options.values, lift, n)


def _check_choice(keyword: str, value: object, choices: tuple[str, ...]) -> None:
    if value is not None and not (isinstance(value, str) and value in choices):
        raise InputError(
            f"The option {option(keyword, str(value))} is unknown. Use one of {', '.join(choices)}."
        )


def _entries(data: bytes, format: str | None, options: Options) -> tuple[str, Entries]:
    found = detect.binary_format(data)
    if format and found != (format if format in detect.BINARY_READERS else None):
        raise InputError(
            f"the content is {found or 'text'}, but {option('format', format)} was given. "
            "Leave that out."
        )
    if found:
        return found, detect.BINARY_READERS[found](data, options)
    raw = source.decoded(data)
    del data
    text, stated = detect.text_of(raw, options), stated_field(raw)
    options = replace(options, q=options.q or stated.q, values=options.values or stated.values)
    try:
        format, entries = detect.read_text(text, options, format)
    except InputError:
        doubts.refuse_other_content(raw)
        raise
    entries.stated = stated
    if format == "matrix-market" and stated.q:
        # The field line is QDistRnd's, whose files hold exponents unless they say otherwise.
        entries.usual_convention = "exponent"
        if stated.poly and not stated.values:
            entries.stated = replace(stated, values="exponent")
    if entries.punctured is None:
        entries.punctured = stated_puncturing(raw, entries.shape[1])
    if text.titles:
        (first, title), (last, _) = text.titles[0], text.titles[-1]
        lines = f"Line {first} was" if first == last else f"Lines {first} to {last} were"
        entries.assumed.append(f"{lines} skipped as a title: {quote(title)}.")
    return format, entries


def _code(entries: Entries, format: str, options: Options, transpose: bool) -> Code:
    if options.lift is not None and not entries.lifted:
        kind = f"a sparse matrix in {format}" if format in ("matlab-mat", "scipy-npz") else format
        raise InputError(
            f"this is {kind}, which holds no shifts. Leave out {option('lift', options.lift)}."
        )
    field, elements = field_elements(entries, options)
    kept = np.flatnonzero(elements)
    rows, columns, (m, n) = entries.rows[kept], entries.columns[kept], entries.shape
    # scipy sorts in linear time, and sums repeats, so that their number shows.
    H = scipy.sparse.csr_array((elements[kept], (rows, columns)), shape=(m, n))
    if H.nnz < len(kept):
        again = first_repeat(rows * np.int64(n) + columns) or 0
        raise InputError(
            f"{entries.place(kept[again])}row {rows[again] + 1}, column {columns[again] + 1} "
            "(counted from 1) is listed twice. List each position once."
        )
    punctured = () if entries.punctured is None else entries.punctured
    if transpose:
        if len(punctured):
            entries.warnings.append(
                f"With {option('transpose', True)} the punctured columns are not kept."
            )
        H, m, n, punctured = H.T.tocsr(), n, m, ()
    if options.n not in (None, n):
        raise InputError(
            f"H has {n} columns, but {option('n', options.n)} was given. Leave that out."
        )
    if m > n:
        way_out = "leave out" if transpose else "pass"
        note = (
            f"H has more rows ({m}) than columns ({n}). "
            f"If it should be the other way round, {way_out} {option('transpose', True)}."
        )
        # In a bare table, that is also the only sign of another layout.
        bare = format in _BARE or (format == "dense-text" and field.q > 2 and not entries.stated.q)
        (entries.warnings if bare else entries.assumed).append(note)
    return Code(H, field.q, field.poly, punctured=punctured)
