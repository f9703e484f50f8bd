"""The text that Octave's `save` writes by default. Comments name and describe each variable:

    # name: H
    # type: sparse matrix
    # nnz: 4
    # rows: 2
    # columns: 3

A sparse matrix has a line for each entry: its row and column, counted from 1, and its value. A full
one has a line for each row, or else `# ndims:`, its sizes, and its entries column by column.
"""

import math
import re
from itertools import islice
from typing import NamedTuple

from ...core.arrays import Array
from ...errors import InputError
from . import limits
from .entries import Entries, Options
from .market import coordinate_entries
from .numbers import Table, scan, strip_comments
from .stored import array_entries, choose_matrix, damaged, refuse_real_zero
from .text import OCTAVE_VARIABLE, Text

_MATRIX = re.compile(rb"(?:global |float |sparse |bool |u?int\d+ )*matrix")
_SIZE = re.compile(rb"# (nnz|rows|columns|ndims): (\d{1,10})")


class OctaveVariable(NamedTuple):
    kind: bytes
    sizes: dict[bytes, int]
    start: int
    end: int

    def size(self, key: bytes) -> int:
        if key not in self.sizes:
            raise damaged(f"the matrix lacks its line '# {key.decode()}:'")
        return self.sizes[key]

    @property
    def is_vector(self) -> bool:
        return min(self.sizes.get(b"rows", 2), self.sizes.get(b"columns", 2)) < 2


def is_octave(text: Text) -> bool:
    return bool(OCTAVE_VARIABLE.search(text.raw))


def read_octave(text: Text, options: Options) -> Entries:
    variables = _variables(text.raw)
    matrices = [(name, v) for name, v in variables if _MATRIX.fullmatch(v.kind)]
    wide = [name for name, v in matrices if not v.is_vector or name.lower() == "h"]
    name = choose_matrix(wide or [name for name, _ in matrices], dict(variables))
    H = dict(matrices)[name]
    first_line = 1 + text.raw.count(b"\n", 0, H.start)
    table = scan(strip_comments(text.raw[H.start : H.end]), first_line)
    if b"sparse" in H.kind:
        refuse_real_zero(options)
        entries = _sparse(H, table)
    else:
        entries = array_entries(_full(H, table), options)
    text.titles = []
    entries.assumed.append(f"H is the variable {name!r}.")
    return entries


def _variables(raw: bytes) -> list[tuple[str, OctaveVariable]]:
    heads = list(islice(OCTAVE_VARIABLE.finditer(raw), limits.MAX_VARIABLES + 1))
    if not heads:
        raise InputError("no '# name:' and '# type:' lines show this to be Octave's text format.")
    limits.check_variables(len(heads))
    variables = []
    for head, end in zip(heads, [*(head.start() for head in heads[1:]), len(raw)], strict=True):
        sizes = _SIZE.findall(raw, head.end(), min(end, head.end() + 400))
        kind, known = head["type"].strip(), {a: int(b) for a, b in sizes}
        variables.append((head["name"].decode(), OctaveVariable(kind, known, head.end(), end)))
    return variables


def _sparse(variable: OctaveVariable, table: Table) -> Entries:
    m, n, count = map(variable.size, (b"rows", b"columns", b"nnz"))
    limits.check_size(m, n, count)
    if len(table) != count:
        raise damaged(f"the sparse matrix declares {count} entries, but {len(table)} follow")
    return coordinate_entries(table, (m, n), width=3)


def _full(variable: OctaveVariable, table: Table) -> Array:
    if by_columns := b"ndims" in variable.sizes:
        axes = variable.sizes[b"ndims"]
        if axes not in (2, 3) or len(table.values) < axes:
            raise damaged(f"the matrix has {axes} axes, or lacks their sizes")
        shape, numbers = table.values[:axes].tolist(), table.values[axes:]
    else:
        shape, numbers = [variable.size(b"rows"), variable.size(b"columns")], table.values
    if min(shape) < 1 or math.prod(shape) != len(numbers):
        raise damaged(f"a {' x '.join(map(str, shape))} matrix holds {len(numbers)} numbers")
    return numbers.reshape(shape, order="F" if by_columns else "C")
