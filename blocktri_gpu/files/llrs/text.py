"""LLRs as decimal or hex numbers, under any titles and column numbers."""

import re
from functools import partial

import numpy as np

from ...errors import InputError
from ..faults import about, naming, warn
from ..matrices import doubts
from ..matrices.numbers import TO_SPACES, Convert, Table, refuse_accounting, scan
from ..matrices.text import is_title_of_reals, split_titles
from ..streams import UNBRACKETED, Input

NOT_A_NUMBER = "it holds NaN. Write 0 for an unknown bit."

# Numbers with a comma inside, and something else between them.
_DECIMAL_COMMAS = re.compile(rb"\d,\d++(?:[eE][-+]?\d++)?\"?(?:[ \t]++|; *+)\"?[-+]?\d++,\d")
_FEWEST_HEADINGS = 8  # columns numbered from 0 or 1 that cannot be meant as LLRs


class Parser:
    """Parses the chunks of one file in order. `digits` is the width of its first hex values."""

    def __init__(self, file: Input, is_hex: bool) -> None:
        self._file, self._is_hex, self.digits = file, is_hex, 0
        self._convert: Convert = partial(int, base=16) if is_hex else float
        self._has_begun = self._decimal_commas = False

    def __call__(self, chunk: bytes, line: int) -> Table:
        if not self._has_begun:
            self._decimal_commas = not self._is_hex and bool(_DECIMAL_COMMAS.search(chunk))
        chunk = chunk.replace(b",", b".") if self._decimal_commas else chunk
        with naming(self._file.name, self._file.hint):
            refuse_accounting(chunk, line)
            chunk = chunk.translate(UNBRACKETED)
            if not self._has_begun:
                _, chunk, line = split_titles(chunk, self._is_heading, line)
            if self._is_hex and not self._has_begun:
                self._measure(chunk)
            table = scan(chunk, line, self._convert)
            if np.isnan(table.values).any():
                table.refuse(int(np.isnan(table.values).argmax()), NOT_A_NUMBER)
        if len(table) and not self._has_begun:
            self._has_begun = True
            if table.widths[0] > 3 and doubts.counts_up(table.values[: table.starts[1]]):
                warn(about(self._file.name, doubts.column_numbers(table, "LLRs")))
        return table

    def _is_heading(self, line: bytes) -> bool:
        cells = line.translate(TO_SPACES).split()
        is_numbered = all(x == b"%d" % i for i, x in enumerate(cells, cells[:1] == [b"1"]))
        is_header = is_numbered and len(cells) >= _FEWEST_HEADINGS and not self._is_hex
        return is_header or is_title_of_reals(line, self._convert)

    def _measure(self, chunk: bytes) -> None:
        cells = chunk.lower().replace(b"0x", b"").translate(TO_SPACES).split()
        self.digits = max(map(len, cells), default=0)
        if self.digits > 8:
            raise InputError(f"a value has {self.digits} hex digits. Put spaces between the LLRs.")
