"""A table in brackets, as MATLAB, numpy, JSON and C write one.

    H = [1 1 0; 0 1 1];      [[1 1 0]       int H[2][3] = {{1, 1, 0}, {0, 1, 1}};
                              [0 1 1]]

In a single pair of brackets, a row ends at a semicolon or a line end, unless ... continues the
line. Otherwise each innermost pair is a row, however it is wrapped. Nothing is evaluated, so any
code around the table that could change it is refused.
"""

import re
from functools import cached_property
from typing import NoReturn

import numpy as np

from ...core.arrays import Array
from . import limits
from .numbers import (
    SEPARATORS,
    Convert,
    Table,
    quote,
    refuse_at,
    scan,
    strip_comments,
    token_starts,
)
from .text import Text

_OPENING, _CLOSING = b"[{(", b"]})"
_BLANKED = bytes.maketrans(_OPENING + _CLOSING, b" " * 6)
_HEAD = 1 << 16  # bytes within which the table must start
_ENTRY = rb"(?:[-+\d]|(?i:true|false|nan|inf|null)\b)"
_START = re.compile(
    rb"(?:^|[=:(])[ \t\"]*+([\[{])(?=[\s\[\]{}(.,;\"]{0,200}+" + _ENTRY + rb")", re.M
)
_HARMLESS_CALL = (
    rb"(?i:(?:as)?array|\w*matrix|\w*_array|tensor|sparse|logical|double|u?int\d+|gf2?)"
)
_BEFORE = re.compile(rb"[\s\"]*+(?:(?:\w++\.)*+" + _HARMLESS_CALL + rb"\(\s*+)*+")
_AFTER = re.compile(rb"(?:[\s,;)}\"]|dtype ?= ?[\w.'\"]++|shape=\([\d, ]*+\))*+")
_C_COMMENT = re.compile(rb"/\*.*?(?:\*/|\Z)", re.DOTALL)
_C_SIZES = re.compile(rb"\w\[(\d{1,9})\]\[\w*+\]\s*+=\s*+\Z")
_CONTINUED = re.compile(rb"\.\.\.(?=[ \t]*+\n)")
_EMPTY = re.compile(rb"([\[{(])(?=\s*+[\]})])")
_EMPTY_CELL = re.compile(rb"[,\[{(][ \t]*+,[ \t,]*+[-+.\d]")


def table_text(raw: bytes, convert: Convert | None = None) -> Text:
    """Return the text of a table, whose rows are lines or stand in brackets."""
    text = Text(raw, convert=convert)
    return Literal(raw, convert) if is_literal(text) else text


def is_literal(text: Text) -> bool:
    """Tell whether the numbers stand in brackets. A title may have brackets of its own."""
    closed = b"]" in text.body or b"}" in text.body or not re.search(rb"\d", text.body)
    return closed and bool(_START.search(_without_comments(text.raw[:_HEAD])))


def _without_comments(raw: bytes) -> bytes:
    return strip_comments(_C_COMMENT.sub(lambda found: b" " + b"\n" * found[0].count(b"\n"), raw))


class Literal(Text):
    """A text whose `body` is the table with its brackets, which decide where the rows end."""

    def __init__(self, raw: bytes, convert: Convert | None = None) -> None:
        text, self.convert = _without_comments(raw), convert
        found = _START.search(text)
        start = found.start(1) if found else 0
        last = b"}" if text[start : start + 1] == b"{" else b"]"
        end = text.rfind(last) + 1 or len(text)
        self.raw, self.first_line = raw, 1 + text.count(b"\n", 0, start)
        self._before, self._after = text[:start], text[end:]
        self.titles = [
            (number, line)
            for number, line in enumerate(self._before.split(b"\n")[:-1], 1)
            if line.strip(SEPARATORS + b"{")
        ]
        self.body = _EMPTY.sub(rb"\1-1", text[start:end])  # an empty list is all padding
        self.body = self.body.replace(b"True", b"1").replace(b"False", b"0")

    def check_cells(self) -> None:
        limits.check_size(len(self.table), 1)

    @cached_property
    def table(self) -> Table:
        self._check_surroundings()
        body = self.body
        limits.check_lines(sum(map(body.count, b"[{(;")))
        chars = np.frombuffer(body, np.uint8)
        brackets = np.flatnonzero(np.frombuffer(body.translate(_BLANKED), np.uint8) != chars)
        depths = self._depths(brackets, np.isin(chars[brackets], list(_OPENING)))
        is_single = len(brackets) == 2
        plain = (_CONTINUED.sub(b"   ", body) if is_single else body).translate(_BLANKED)
        if (at := plain.find(b"...")) >= 0:
            self._refuse(at, "'...' stands for entries that were left out. Save the whole matrix.")
        if (at := plain.find(b"=")) >= 0:
            self._refuse(at, "a second variable follows the first. Keep only H in the file.")
        if empty := _EMPTY_CELL.search(body):
            self._refuse(empty.start(), "a cell is empty. Fill every cell.")
        numbers, words = scan(plain, self.first_line, self.convert), token_starts(plain)
        if is_single:
            ends = np.flatnonzero((chars == ord(";")) | (chars == ord("\n")))
            continued = [body.index(b"\n", on.end()) for on in _CONTINUED.finditer(body)]
            ends = np.setdiff1d(ends, continued)
        else:
            ends = brackets
            inner = np.concatenate([words, np.flatnonzero(chars == ord(";"))])
            is_inner = depths[np.searchsorted(brackets, inner) - 1] == depths.max()
            if (wrong := is_inner != (np.arange(len(inner)) < len(words))).any():
                self._refuse(
                    inner[wrong.argmax()],
                    "the brackets do not make rows. Put each row in a pair of its own.",
                )
        starts = np.union1d(np.searchsorted(words, ends), [0, len(words)])
        lines = numbers.lines[np.searchsorted(numbers.starts, starts[:-1], "right") - 1]
        self._check_rows(len(lines))
        return Table(numbers.values, starts, lines)

    def _depths(self, brackets: Array, opens: Array) -> Array:
        """Return the number of brackets that are open after each."""
        depths = np.cumsum(np.where(opens, 1, -1))
        if not len(depths) or depths[-1] or depths.min() < 0:
            self._refuse(
                len(self.body), "the brackets do not pair up. Get a whole copy, or correct them."
            )
        if depths.max() > 2:
            self._refuse(
                brackets[depths.argmax()],
                "the brackets are three deep, but a table has only rows and columns. "
                "Write a block that sums several shifts as 0&3, without brackets.",
            )
        return depths

    def _check_surroundings(self) -> None:
        self.check_titles()
        in_call = self._before.count(b"(") > self._before.count(b")")
        call = re.split(rb"[=:]" if in_call else rb"[=:\n]", self._before)[-1]
        rest = self._after[kept.end() :] if (kept := _AFTER.match(self._after)) else b""
        for code, at in ((b"" if _BEFORE.fullmatch(call) else call, 0), (rest, len(self.body))):
            if code:
                self._refuse(
                    at,
                    f"{quote(code)} stands beside the table and may change it. Code is not run: "
                    "remove it, or save the matrix that it gives.",
                )

    def _check_rows(self, count: int) -> None:
        declared = _C_SIZES.search(self._before[-200:])
        if not count:
            self._refuse(0, "the brackets hold no number. Check that it is the right file.")
        if declared and int(declared[1]) != count:
            fault = f"{int(declared[1])} rows are declared, but {count} follow."
            self._refuse(0, f"{fault} Put each row in braces of its own.")

    def _refuse(self, offset: int, fault: str) -> NoReturn:
        refuse_at(self.body, offset, self.first_line, fault)
