"""A file of constellation points, in the order of their labels.

It is a .npy array, or a table with a point in each row: I and Q, or one complex or real number. One
row may also list them all, as Python and MATLAB write a vector. A header that names two columns is
obeyed, since Q taken for I would mirror the points without a sign of it.
"""

import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..errors import InputError
from .faults import about, naming, warn
from .matrices import source
from .matrices.literals import Literal, table_text
from .matrices.numbers import Table, quote, refuse_accounting, strip_comments
from .npy import MAGIC
from .unicode import encoding_of

_MOST_BYTES = 1 << 20
# MATLAB prints 1 - 2i and numpy prints 1. -2.j, but a typed 1 -2j is two numbers.
_SPACED = re.compile(
    rb"(?i)(?<=[\d.])(?: *+([-+]) ++| ++([-+])(?=\d++\.\d*+j))(?=[\d.][-+\d.e]*+[ij])"
)
_PARENTHESISED = re.compile(rb"(?i)\( *+([-+\d.e]++[ij]) *+\)|\(([-+\d.e, ]++)\)")
_DECIMAL_COMMA = re.compile(rb"(?i)\d,\d++(e[-+]?\d++)?[\"']?[;\t]|[;\t]\"?-?\d++,\d")
_I, _Q = b"i|x|re|real|in[-_]?phase", b"q|y|im|imag|imaginary|quadrature"
_USUAL, _SWAPPED = (
    re.compile(rb"(?i)\W*(\w+_)?(%s)([ _]part)?\W+(\w+_)?(%s)([ _]part)?\W*" % names)
    for names in [(_I, _Q), (_Q, _I)]
)
_NOT_AN_AXIS = re.compile(
    rb"(?i)(?<![\w-])(ang(le)?|arg(ument)?|phase|theta|phi|deg(rees)?|rad(ians)?|mag(nitude)?|abs"
    rb"|label|index|bits)(?![a-z])"
)
_ADVICE = "Write one point a line, in the order of the labels: I and Q, or one number such as 1-3j."


def read_points(path: Path) -> Array:
    """Return complex points, or whatever array a .npy file holds."""
    with naming(path):
        data = source.load(path)
        if len(data) > _MOST_BYTES or not (data.startswith(MAGIC) or encoding_of(data)):
            raise InputError(f"this is no short text and no small .npy array. {_ADVICE}")
        if data.startswith(MAGIC):
            return _from_array(data)
        table, header = _table(source.decoded(data))
        if len(table) == 1 or table.rectangle().shape[1] == 1:
            if len(table) > 1 and _names_axes(header) and not table.values.imag.any():
                raise InputError(f"the header names I and Q, but one column is empty. {_ADVICE}")
            return table.values
        if table.widths[0] != 2 or table.values.imag.any():
            table.refuse(0, f"it has {table.widths[0]} numbers. {_ADVICE}")
        pairs = table.rectangle().real
        for doubt in _doubts(pairs[:, 0], pairs[:, 1], header):
            warn(about(path, f"{doubt} If so, rewrite the file. {_ADVICE}"))
    return pairs[:, ::-1] if _SWAPPED.fullmatch(header) else pairs


def _from_array(data: bytes) -> Array:
    try:
        with warnings.catch_warnings(action="ignore"):
            array = np.asarray(np.load(io.BytesIO(data)))
    except Exception as error:  # numpy evaluates a damaged header, which can fail in any way
        raise InputError("the array is damaged. Save it again with numpy.save.") from error
    return array.ravel() if array.ndim == 2 and 1 in array.shape else array


def _complex(cell: bytes) -> complex:
    return complex(re.sub(r"(?<=[\d.])[iI]$", "j", cell.decode()))


def _table(raw: bytes) -> tuple[Table, bytes]:
    """Return the numbers, and the line above them without its units. That may be a comment."""
    plain = _SPACED.sub(rb"\1\2", strip_comments(raw))
    refuse_accounting(plain)
    plain = _PARENTHESISED.sub(lambda found: found[1] or b"[%s]" % found[2], plain)
    text = table_text(plain, _complex)
    if not isinstance(text, Literal) and _DECIMAL_COMMA.search(text.body):
        text.body = text.body.replace(b",", b".")
    table = text.table
    if len(table) % 2 and len(table) > 1 and table.row(0) in ([0], [0, 1]):
        # pandas numbers the columns, and points are never odd in number.
        if table.widths[0] != table.widths[1]:
            table.refuse(table.starts[1], f"it starts with a row number. {_ADVICE}")
        table = table.below(1)
    header = b"\n".join(raw.split(b"\n")[: table.lines[0] - 1]).rstrip().rpartition(b"\n")[2]
    return table, re.sub(rb"(?<=\w) ?[(\[]\w*[)\]]", b"", header[:200])


def _names_axes(header: bytes) -> bool:
    return bool(_USUAL.fullmatch(header) or _SWAPPED.fullmatch(header))


def _doubts(first: Array, second: Array, header: bytes) -> Iterator[str]:
    """Yield the signs that two columns are not I and Q. Refuse a header that says so."""
    if _names_axes(header):
        return
    if len(re.findall(rb"[\w-]+", header)) == 2 and (found := _NOT_AN_AXIS.search(header)):
        raise InputError(f"the header names a column {quote(found[0])}, not I or Q. {_ADVICE}")
    if re.fullmatch(rb"\W*[^\s\d,;]+ *[,;\t] *[^\s\d,;]+\W*", header):
        yield f"the columns {quote(header)} were read as I and Q, but may be something else."
    count = range(len(first))
    labels = [*count], [i + 1 for i in count], [int(f"{i:b}") for i in count]
    if (sorted(first) if len(first) > 2 else list(first)) in labels and second.any():
        yield "the first column was read as I, but it numbers the points and may be their labels."
