"""A file of points, in the order of their labels.

It is a .npy array, or text with a point on each line: I and Q, or one complex or real number. One
line may also list them all, as Python and MATLAB write a vector. A header that names two columns is
obeyed, since Q taken for I would mirror the points without a sign of it.
"""

import io
import re
import warnings
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..errors import InputError
from .npy import MAGIC
from .unicode import encoding_of, plain_text

_MOST_BYTES = 1 << 20
_REAL = r"(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|nan)"
# MATLAB prints 1 - 2i and numpy prints 1. -2.j, but a typed 1 -2j is two numbers.
_NUMBER = re.compile(
    rf"[-+]?{_REAL}(?:[ij]|(?: *[-+] +|[-+]| +[-+](?=[0-9]+\.[0-9]*j)){_REAL}[ij])?", re.IGNORECASE
)
_BETWEEN = re.compile(r"""[\s,;"'()\[\]{}]*""")
_IN_PHASE, _QUADRATURE = "i|x|re|real|in[-_]?phase", "q|y|im|imag|imaginary|quadrature"
_USUAL, _SWAPPED = (
    re.compile(rf"\W*({first})([ _]part)?\W+({second})([ _]part)?\W*", re.IGNORECASE)
    for first, second in [(_IN_PHASE, _QUADRATURE), (_QUADRATURE, _IN_PHASE)]
)
_NOT_AN_AXIS = re.compile(
    r"(?<![\w-])(angle|phase|theta|phi|deg|degrees|label|index|bits)(?![a-z])", re.IGNORECASE
)
_ADVICE = "Write one point a line, in the order of the labels: I and Q, or one number such as 1-3j."


def read_points(path: Path) -> Array:
    """Return complex points, or whatever array a .npy file holds."""
    try:
        with path.open("rb") as stream:
            data = stream.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from error
    if len(data) > _MOST_BYTES or not (data.startswith(MAGIC) or encoding_of(data)):
        raise InputError(f"{path}: this is no short text and no small .npy array. {_ADVICE}")
    if not data.startswith(MAGIC):
        return _from_text(path, b"".join(plain_text([data])).decode(errors="replace"))
    try:
        with warnings.catch_warnings(action="ignore"):
            array = np.asarray(np.load(io.BytesIO(data)))
    except Exception as error:  # numpy evaluates a damaged header, which can fail in any way
        raise InputError(f"{path}: the array is damaged. Save it again with numpy.save.") from error
    return array.ravel() if array.ndim == 2 and 1 in array.shape else array


def _from_text(path: Path, text: str) -> Array:
    rows: dict[int, list[str]] = {}
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        line = re.split("[#%]|//|```", line)[0]
        if re.search('[0-9](,[0-9]+)+(e[-+]?[0-9]+)?["\']?[;\t]|[;\t]"?-?[0-9]+,[0-9]', line, re.I):
            line = line.replace(",", ".")  # another separator shows that commas are decimal
        if found := re.search(r"\( *[0-9.]+ *\)", line):  # as a spreadsheet writes a negative
            raise InputError(f"{path}, line {number}: {found[0]} may be negative. Write its sign.")
        if _BETWEEN.fullmatch(_NUMBER.sub("", line)):
            cells = [found[0] for found in _NUMBER.finditer(line)]
            if all(_NUMBER.split(line.strip())[1:-1]):  # or 1.2.3 would be two numbers
                rows |= {number: cells} if cells else {}
                continue
        if rows or not re.search(r"^\W*[^\W\d]|[^\W\d]{3}", line):  # a title or a header has words
            raise InputError(f"{path}, line {number}: {line.strip()[:40]!r} is no point. {_ADVICE}")
    if not rows:
        raise InputError(f"{path}: no line holds numbers alone. {_ADVICE}")
    if len(rows) % 2 and len(rows) > 1 and next(iter(rows.values())) in (["0"], ["0", "1"]):
        # pandas numbers the columns, and points are never odd in number.
        first = rows.pop(min(rows))
        if len(first) != len(next(iter(rows.values()))):
            raise InputError(f"{path}, line {min(rows)}: it starts with a row number. {_ADVICE}")
    header = next((line for line in reversed(lines[: min(rows) - 1]) if line.strip()), "")
    if len(rows) == 1:
        return np.array([_complex(cell) for cells in rows.values() for cell in cells])
    width, points = len(next(iter(rows.values()), [])), []
    header = re.sub(r"(?<=\w) ?[(\[]\w*[)\]]", "", header)  # without units
    i, q = _axes(path, header) if width == 2 else (0, 1)
    for number, cells in rows.items():
        values = list(map(_complex, cells))
        is_pair = len(cells) == 2 and not any(cell[-1] in "ijIJ" for cell in cells)
        if len(cells) != width or not (is_pair or width == 1):
            raise InputError(
                f"{path}, line {number}: it has {len(cells)} number{'s' * (len(cells) > 1)}"
                f"{f', and the first point has {width}' * (len(cells) != width)}. {_ADVICE}"
            )
        points.append(complex(values[i].real, values[q].real) if is_pair else values[0])
    is_real = width == 1 and not any(point.imag for point in points)
    if is_real and (_USUAL.fullmatch(header) or _SWAPPED.fullmatch(header)):
        raise InputError(f"{path}: the header names I and Q, but one column is empty. {_ADVICE}")
    return np.array(points, complex)


def _axes(path: Path, header: str) -> tuple[int, int]:
    """Return the columns of I and Q. A header of two names may tell them, and a title does not."""
    if len(re.findall(r"[\w-]+", header)) == 2 and (found := _NOT_AN_AXIS.search(header)):
        raise InputError(f"{path}: the header names a column {found[0]!r}, not I or Q. {_ADVICE}")
    return (1, 0) if _SWAPPED.fullmatch(header) else (0, 1)


def _complex(cell: str) -> complex:
    return complex(re.sub("[iI]$", "j", cell.replace(" ", "")))
