"""Which format a file is in, judged by its content and never by its name.

Binary formats and Matrix Market announce themselves. Formats with a header repeat their sizes in
their body, so a reader of one refuses the others, and each can be tried in turn. A bare table of
numbers fits any headerless format: there the user's options decide.
"""

from collections.abc import Callable

import numpy as np

from ...errors import InputError, marked, option
from .. import npy
from ..unicode import encoding_of
from . import alist, dense, dvb, labsticc, market, matlab, neal, numpyfiles, quasicyclic
from .entries import Entries, Options
from .numbers import Table
from .text import Text

TEXT_READERS: dict[str, Callable[[Text, Options], Entries]] = {
    "alist": alist.read_alist,
    "nb-alist": alist.read_nb_alist,
    "labsticc-kn": labsticc.read_kn,
    "labsticc-ubs": labsticc.read_ubs,
    "qc-header": quasicyclic.read_qc_header,
    "qc-bare": quasicyclic.read_qc_bare,
    "nr-csv": quasicyclic.read_nr_csv,
    "dvb-address-table": dvb.read_dvb,
    "matrix-market": market.read_market,
    "dense-text": dense.read_dense,
}
BINARY_READERS: dict[str, Callable[[bytes, Options], Entries]] = {
    "matlab-mat": matlab.read_mat,
    "scipy-npz": numpyfiles.read_npz,
    "npy": numpyfiles.read_npy,
    "neal-pchk": neal.read_neal,
}
FORMATS = (*TEXT_READERS, *BINARY_READERS)

_HEADED = ("alist", "nb-alist", "labsticc-kn", "labsticc-ubs", "qc-header")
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


def read_text(text: Text, options: Options) -> tuple[str, Entries]:
    """Read a text in the format that it fits, or refuse it as the one that it resembles most."""
    text.check_octave()
    if name := _evident(text, options):
        return _read_as(name, text, options)
    likeliest, faults, forgiven = _resemblance(text.table), {}, None
    candidates = _HEADED if options.lift is None else ("qc-header",)
    for name in sorted(candidates, key=lambda name: name != likeliest):
        try:
            entries = TEXT_READERS[name](text, options)
        except InputError as fault:
            faults[name] = marked(fault)
            continue
        if not entries.warnings:
            _refuse_double_reading(text, options, name, likeliest)
            return name, entries
        # A flaw is forgiven only in the format that the first lines point to.
        if name == likeliest:
            forgiven = name, entries
    if forgiven:
        return forgiven
    _refuse_heading(text)
    name = _last_resort(text, options, likeliest)
    if name == "qc-header" and options.lift is not None and _is_rectangle(text.table):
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


def _evident(text: Text, options: Options) -> str | None:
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
        if _is_rectangle(table) and table.values.max() < (options.q or 0):
            return "dense-text"
    return None


def _is_rectangle(table: Table) -> bool:
    return bool((table.widths == table.widths[0]).all())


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


def _refuse_double_reading(text: Text, options: Options, name: str, likeliest: str | None) -> None:
    if name == "labsticc-kn" and name != likeliest:
        try:
            labsticc.read_ubs(text, options)
        except InputError:
            return
        raise InputError(
            f"the numbers fit two formats. Pass {option('format', 'labsticc-kn')} or "
            f"{option('format', 'labsticc-ubs')}."
        )


def _refuse_heading(text: Text) -> None:
    """Name the cause where a table's first line gives its sizes or labels its columns."""
    table = text.table
    if len(table) < 3 or table.widths[1] < 4 or (table.widths[1:] != table.widths[1]).any():
        return
    heading, rows = table.values[: table.starts[1]], table.values[table.starts[1] :]
    m, n = len(table) - 1, int(table.widths[1])
    if len(heading) == 2 and sorted(heading) == sorted((m, n)):
        table.refuse(0, f"this gives the size of the {m} x {n} table below. Put '# ' before it.")
    if len(heading) == n - 1 and dense.counts_up(heading) and dense.counts_up(rows[::n]):
        table.refuse(
            0,
            "the rows and columns are numbered, as a data frame writes them. Save the table "
            "without row and column labels: in pandas, with header=False and index=False.",
        )


def _last_resort(text: Text, options: Options, likeliest: str | None) -> str:
    """Return the format in which to read, or to refuse, a text that no header describes."""
    table = text.table
    widths, (first, second) = table.widths, [*table.values[:2].tolist(), 0][:2]
    if likeliest == "qc-header" and (
        widths[1] != 3 or (first == 3 and len(table) - second in (1, 2))
    ):
        return likeliest
    # In a table of two or three columns, the first row only looks like a header.
    is_table = _is_rectangle(table) or (len(table) > 4 and (widths[:4] == widths[0]).all())
    headed = None if is_table else likeliest
    if options.lift is not None:
        return headed or "qc-bare"
    if table.values.max() <= 1:
        return "dense-text"
    if options.n is not None and (options.q or 2) == 2 and options.n not in (first, second):
        return "dvb-address-table"
    if headed or options.q is not None:
        return headed or "dense-text"
    market.refuse_lost_banner(text)
    advice = "For a DVB address table, pass the codeword length as n=N."
    if np.mean(widths == widths[0]) >= 0.5:
        advice += " For circulant shifts, pass lift=Z. For the entries of a non-binary H, pass q=Q."
    if not _is_rectangle(table):
        line = table.lines[(widths != widths[0]).argmax()]
        advice += f" If it should be a rectangle, line {line} is the first of another length."
    odd = int(((table.values < 0) | (table.values > 1)).argmax())
    raise InputError(
        f"{table.place(odd)}{table.values[odd]} is no entry of a binary matrix, and the file has "
        f"no known header. {advice} Bare lists of row or column indices are not read: write them "
        "as an alist."
    )
