"""Base matrices in which a cell such as 0&3 or 0+3 is the sum of several circulants."""

import re
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from .numbers import Table, scan, token_starts
from .text import Text

# An & between spaces separates the cells of a LaTeX table, and joins nothing.
_PLUS = re.compile(rb"(?<=\d)(?:[&+]| \+ )(?=\d)")


def has_sums(text: Text) -> bool:
    body = text.body
    if not re.search(rb"\d", body):  # lines of nothing but sums pass for titles
        return bool(text.titles) and is_row_of_sums(text.titles[-1][1])
    # The search is slow, and a file of reals has a + in every exponent.
    has_plus = b"+" in body and body.count(b"+") > body.count(b"e+")
    return (has_plus or b"&" in body) and bool(_PLUS.search(body))


def is_row_of_sums(line: bytes) -> bool:
    return bool(_PLUS.search(line)) and not line.translate(None, b'0123456789&+ \t\n,;"')


class Sums(Text):
    """A text whose `table` has the first shift of each cell. `further` has the others."""

    def __init__(self, raw: bytes) -> None:
        # While the titles are found, the plus signs are separators, so that a row is all numbers.
        super().__init__(_PLUS.sub(b"''", raw), dashes=True)
        self.raw, self.body = raw, re.sub(rb"(?<=\d)''(?=\d)", b"&", self.body)

    @cached_property
    def _terms(self) -> tuple[Table, Array]:
        """Every shift as a number of its own, and whether it is added to the one before."""
        separated = _PLUS.sub(b" ", self.body)
        terms = scan(separated, self.first_line)
        return terms, np.frombuffer(b" " + self.body, np.uint8)[token_starts(separated)] == ord("&")

    @cached_property
    def table(self) -> Table:
        terms, added = self._terms
        if not len(terms):
            return super().table
        if (wrong := added[1:] & (terms.values[:-1] < 0)).any():
            terms.refuse(int(wrong.argmax()), "the zero block -1 is in a sum. Leave it out.")
        starts = terms.starts - np.searchsorted(np.flatnonzero(added), terms.starts)
        return Table(terms.values[~added], starts, terms.lines)

    @property
    def further(self) -> tuple[Array, Array]:
        """The offset in `table` of each further shift's cell, and that shift."""
        terms, added = self._terms
        at = np.flatnonzero(added)
        return at - np.arange(1, len(at) + 1), terms.values[at]
