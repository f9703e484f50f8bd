"""Which format a file is in, judged by its content and never by its name.

Binary formats and Matrix Market announce themselves. Formats with a header repeat their sizes in
their body, so a reader of one refuses the others, and each can be tried in turn. A bare table of
numbers fits any headerless format: there the user's options decide. The rarer layouts are tried
only on a text that all those refuse, so that they can never change what a file means.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from ...codes.standards.expand import GROUP
from ...errors import InputError, marked, option
from .. import npy
from ..unicode import encoding_of
from . import (
    alist,
    dense,
    dvb,
    edges,
    labsticc,
    lists,
    market,
    matlab,
    neal,
    numpyfiles,
    octave,
    quasicyclic,
)
from .doubts import counts_up, of_header
from .entries import SOME_LIFT, SOME_N, SOME_Q, Entries, Options, first_repeat
from .literals import Literal, is_literal
from .numbers import Table
from .sums import Sums, has_sums
from .text import Text

TextReader = Callable[[Text, Options], Entries]

TEXT_READERS: dict[str, TextReader] = {
    "alist": alist.read_alist,
    "nb-alist": partial(alist.read_weighted, stride=2),
    "labsticc-kn": labsticc.read_kn,
    "labsticc-ubs": labsticc.read_ubs,
    "qc-header": quasicyclic.read_qc_header,
    "qc-bare": quasicyclic.read_qc_bare,
    "nr-csv": quasicyclic.read_nr_csv,
    "dvb-address-table": dvb.read_dvb,
    "matrix-market": market.read_market,
    "dense-text": dense.read_dense,
    "row-lists": lists.read_lists,
    "column-lists": partial(lists.read_lists, by_columns=True),
    "edge-list": edges.read_edges,
    "peg": lists.read_peg,
    "neal-text": lists.read_neal_text,
    "octave-text": octave.read_octave,
}
BINARY_READERS: dict[str, Callable[[bytes, Options], Entries]] = {
    "matlab-mat": matlab.read_mat,
    "scipy-npz": numpyfiles.read_npz,
    "npy": numpyfiles.read_npy,
    "neal-pchk": neal.read_neal,
}
FORMATS = (*TEXT_READERS, *BINARY_READERS)

_HEADED = {name: TEXT_READERS[name] for name in ("nb-alist", "labsticc-kn", "labsticc-ubs")}
_HEADED = {"alist": alist.read_weighted, **_HEADED, "qc-header": quasicyclic.read_aff3ct}
# Each with the sign that it is this layout, whether whole or damaged.
_RARER: tuple[tuple[str, Callable[[Text], bool], TextReader], ...] = (
    ("octave-text", octave.is_octave, octave.read_octave),
    ("edge-list", edges.is_edge_list, edges.read_edges),
    ("neal-text", lists.is_labelled, lists.read_sorted_neal_text),
    ("peg", lists.is_peg, lists.read_peg),
    ("alist", alist.lacks_weights, alist.read_alist),
    ("qc-header", quasicyclic.has_header_in_other_order, quasicyclic.read_qc_header),
)
_MAGIC = {numpyfiles.ZIP_MAGIC: "scipy-npz", npy.MAGIC: "npy", neal.MAGIC: "neal-pchk"}
_FOREIGN = {
    b"\x89BTRI": "a saved encoder. Open it with Encoder.load, or as CODE; not gzipped or piped",
    b"BZh": "a bzip2 file. Unpack it first",
    b"\xfd7zXZ": "an xz file. Unpack it first",
    b"\x28\xb5\x2f\xfd": "a Zstandard file. Unpack it first",
    b"\x89HDF": "an HDF5 file. Save H as a MAT file of version 7, or as .npz",
    b"\xd0\xcf\x11\xe0": "a spreadsheet or document. Save it as CSV",
    b"\x80G\0\0": "a generator file of Neal's programs. Give the .pchk file instead",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the file itself with git lfs pull",
    b"<!DOCTYPE": "a web page. Download the raw file instead",
}


def binary_format(data: bytes) -> str | None:
    """Return the format of a binary file, or None for text."""
    for magic, name in _MAGIC.items():
        if data.startswith(magic):
            return name
    if matlab.is_mat(data):
        return "matlab-mat"
    for magic, advice in _FOREIGN.items():
        if data[:64].lstrip().lower().startswith(magic.lower()):
            raise InputError(f"this is {advice}.")
    if encoding_of(data) is None:
        raise InputError(
            "this is neither text nor a whole .npy, .npz, .pchk or MAT (version 5 to 7) file. "
            "Check that it is the right file."
        )
    return None


def text_of(raw: bytes, options: Options) -> Text:
    """Return a file's text, split into rows and cells in the way that it is written."""
    text = Text(raw, dashes=options.lift is not None)
    if octave.is_octave(text) or edges.is_edge_list(text):
        return text
    if is_literal(text):
        return Literal(raw)
    return Sums(raw) if has_sums(text) else text


def read_text(text: Text, options: Options, format: str | None) -> tuple[str, Entries]:
    """Read a text in the format that is named or that it fits, or refuse it as the likeliest."""
    if isinstance(text, Sums):
        format = _format_of_sums(text, options, format)
    if format:
        return format, TEXT_READERS[format](text, options)
    try:
        name, entries = _read_common(text, options)
    except InputError as error:
        fault = error
    else:
        entries.warnings += _header_doubts(name, text, options)
        return name, entries
    for name, is_it, reader in _RARER:
        try:
            if not is_it(text):
                continue
        except InputError:  # it is not even a table of numbers
            raise fault from None
        for doubt in _header_doubts(name, text, options):
            raise InputError(doubt)
        return name, reader(text, options)
    raise InputError(_with_hints(text, options, fault))


def _header_doubts(name: str, text: Text, options: Options) -> list[str]:
    is_open = name == "qc-header" and options.lift is None
    return list(of_header(text.table, options.q)) if is_open else []


def _format_of_sums(text: Sums, options: Options, format: str | None) -> str:
    table = text.table
    if format not in (None, "qc-header", "qc-bare"):
        table.refuse(
            text.further[0][0],
            f"this line sums shifts, which {format} cannot hold. Leave out {option('format')}.",
        )
    is_headed = table.widths[0] == 3 and not (text.further[0] < 3).any()
    if is_headed and table.is_rectangle and options.lift is not None:
        is_headed = sorted(table.row(0)) == sorted((3, len(table) - 1, options.lift))
    return format or ("qc-header" if is_headed else "qc-bare")


def _read_common(text: Text, options: Options) -> tuple[str, Entries]:
    text.check_octave()
    if name := _evident_format(text, options):
        return _read_as(name, text, options)
    likeliest, faults, flawed = _resemblance(text.table), {}, None
    candidates = tuple(_HEADED) if options.lift is None else ("qc-header",)
    for name in sorted(candidates, key=lambda name: name != likeliest):
        try:
            entries = _HEADED[name](text, options)
        except InputError as fault:
            faults[name] = marked(fault)
            continue
        if not entries.warnings:
            if name == "labsticc-kn" != likeliest and _fits(labsticc.read_ubs, text, options):
                both = f"{option('format', name)} or {option('format', 'labsticc-ubs')}"
                raise InputError(f"the numbers fit two formats. Pass {both}.")
            return name, entries
        # A flaw is tolerated only in the format that the first lines point to.
        if name == likeliest:
            flawed = name, entries
    if flawed:
        return flawed
    _refuse_heading(text)
    name = _fallback_format(text, options, likeliest)
    if name == "qc-header" and options.lift is not None and text.table.is_rectangle:
        raise InputError(
            f"{faults[name]} If the first line is no header, pass {option('format', 'qc-bare')}."
        )
    if name in faults:
        raise InputError(faults[name])
    return _read_as(name, text, options)


def _read_as(name: str, text: Text, options: Options) -> tuple[str, Entries]:
    if name == "dense-text" and not dense.has_bare_digits(text):
        market.refuse_lost_banner(text)
    return name, TEXT_READERS[name](text, options)


def _evident_format(text: Text, options: Options) -> str | None:
    if market.is_market(text):
        return "matrix-market"
    if dense.has_bare_digits(text):
        return "dense-text"
    if quasicyclic.is_nr_csv(text):
        return "nr-csv"
    if options.lift is None:
        table = text.table
        # The only alists whose numbers are all 0 or 1 are those of a single column.
        is_binary = table.values.min() >= 0 and table.values.max() <= 1
        if is_binary and table.widths[:3].tolist() != [2, 2, 1]:
            return "dense-text"
        if table.is_rectangle and table.values.max() < (options.q or 0):
            return "dense-text"
    return None


def _resemblance(table: Table) -> str | None:
    """Return the format with a header that the first lines point to."""
    widths, values = table.widths, table.values
    if widths[0] not in (2, 3) or len(table) < 2 or values[0] < 1 or values[1] < 0:
        return None
    if widths[0] == 2:
        return "alist"
    n, m = values[:2].tolist()

    def has_weights(at: int) -> bool:
        columns, rows = values[at : at + n], values[at + n : at + n + m]
        return bool(len(rows) == m and columns.sum() == rows.sum() > 0 and columns.min() >= 0)

    if widths[1] == 2 and (n != 2 or has_weights(5)):
        return "nb-alist"
    if 3 + n + m < len(values) and (has_weights(3) or (widths[1:3].tolist() == [n, m] and n != m)):
        is_ubs = widths[table.row_of(3 + n + m)] == values[3 + n]
        return "labsticc-ubs" if is_ubs else "labsticc-kn"
    return "qc-header"


def _fits(reader: TextReader, text: Text, options: Options) -> bool:
    with suppress(InputError):
        return bool(reader(text, options))
    return False


def _refuse_heading(text: Text) -> None:
    """Name the cause where a table's first line gives its sizes or labels its columns."""
    table = text.table
    if len(table) < 3 or table.widths[1] < 4 or (table.widths[1:] != table.widths[1]).any():
        return
    heading, rows = table.values[: table.starts[1]], table.values[table.starts[1] :]
    m, n = len(table) - 1, int(table.widths[1])
    if len(heading) == 2 and sorted(heading) == sorted((m, n)):
        table.refuse(0, f"this gives the size of the {m} x {n} table below. Put '# ' before it.")
    if len(heading) == n - 1 and counts_up(heading) and counts_up(rows[::n]):
        table.refuse(
            0,
            "the rows and columns are numbered, as a data frame writes them. Save the table "
            "without row and column labels: in pandas, with header=False and index=False.",
        )


def _fallback_format(text: Text, options: Options, likeliest: str | None) -> str:
    """Return the format in which to read, or to refuse, a text that no header describes."""
    table = text.table
    widths, (first, second) = table.widths, [*table.values[:2].tolist(), 0][:2]
    if likeliest == "qc-header" and (
        widths[1] != 3 or (first == 3 and len(table) - second in (1, 2))
    ):
        return likeliest
    # In a table of two or three columns, the first row only looks like a header.
    is_table = table.is_rectangle or (len(table) > 4 and (widths[:4] == widths[0]).all())
    headed = None if is_table else likeliest
    if options.lift is not None:
        return headed or "qc-bare"
    if table.values.max() <= 1:
        return "dense-text"
    if options.n is not None and (options.q or 2) == 2 and options.n not in (first, second):
        return "dvb-address-table"
    if headed or (options.q or 2) > 2:
        return headed or "dense-text"
    market.refuse_lost_banner(text)
    odd = int(((table.values < 0) | (table.values > 1)).argmax())
    fault = f"{table.values[odd]} is no entry of a binary matrix, and the file has no known header."
    if not table.is_rectangle and np.mean(widths == widths[0]) >= 0.5:
        line = table.lines[(widths != widths[0]).argmax()]
        fault += f" If it should be a rectangle, line {line} is the first of another length."
    raise _Headerless(table.place(odd) + fault)


class _Headerless(InputError):
    """A table of numbers that only the user can give a meaning."""


def _with_hints(text: Text, options: Options, fault: InputError) -> str:
    """Add to a refusal the options that would read the file, and no others."""
    try:
        text.check_cells()
    except InputError as flaw:
        return marked(flaw if isinstance(fault, _Headerless) else fault)
    if lists.looks_like_lists(text.table):
        cause = "the file has no known header, and" if options == Options() else marked(fault)
        looks = "its lines look" if options == Options() else "The lines look"
        return (
            f"{cause} {looks} like lists of indices. If each lists the columns of a row, pass "
            f"{option('format', 'row-lists')}; if the rows of a column, "
            f"{option('format', 'column-lists')}."
        )
    hints = list(_index_hints(text))
    if isinstance(fault, _Headerless):
        hints = [*_table_hints(text.table, options), *hints] or ["Check that it is the right file."]
    return " ".join([marked(fault), *hints])


def _table_hints(table: Table, options: Options) -> Iterator[str]:
    low, top = int(table.values.min()), int(table.values.max())
    if table.is_rectangle:
        matrix = table.rectangle()
        unlabelled = matrix[int(counts_up(matrix[0])) :, int(counts_up(matrix[:, 0])) :]
        if unlabelled.size and unlabelled.min() >= 0 and unlabelled.max() <= 1:
            yield "If the first line or column only numbers the others, remove it."
        is_tall = matrix.shape[1] <= 3 < len(matrix)  # as edges are, and no H
        if low >= -1 and not is_tall:
            yield f"For circulant shifts, pass {SOME_LIFT}."
        if max(top, -low) < 1 << 16 and options.q is None and not is_tall:
            yield f"For the entries of a non-binary H, pass {SOME_Q}."
    if low >= 0 and 2 * top >= GROUP and table.widths.max() > 2:
        with suppress(InputError):
            lists.index_lists(table, base=0)
            yield f"For a DVB address table, pass the codeword length as {SOME_N}."


def _index_hints(text: Text) -> Iterator[str]:
    table = text.table
    if table.values.max() < 2:
        return
    with suppress(InputError):
        members = lists.index_lists(table).members
        if 2 * len(np.unique(members)) > members.max():
            yield f"For lists of indices, pass {lists.LIST_FORMATS}."
    if len(table) > 3 and table.widths.max() <= 3:
        with suppress(InputError):
            found = edges.read_edges(text, Options())
            n = found.shape[1]
            is_filled = 2 * len(np.unique(found.columns)) > n
            if is_filled and first_repeat(found.rows * n + found.columns) is None:
                yield f"For a row and a column on each line, pass {option('format', 'edge-list')}."
