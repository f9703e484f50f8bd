"""The numbers of a text, with the line of each. All text formats are read from this table.

The text is scanned in blocks that fit in cache, so the time is linear and the scratch space fixed.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np

from ...core.arrays import Array, starts_of
from ...errors import InputError
from . import limits

SEPARATORS = b" \t,;\"'"
NUMBER = re.compile(rb"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?")
TO_SPACES = bytes.maketrans(SEPARATORS, b" " * len(SEPARATORS))

Convert = Callable[[bytes], complex]  # parses one number, or raises ValueError

_BLOCK = 1 << 18
_LARGEST = (1 << 31) - 1
# A spreadsheet's error, such as #N/A or #REF!, stands for a lost number and is no comment.
_CELL_ERROR = rb"N/A\b|[A-Z/0\x80-\xff]{2,12}+(?:[!?](?! )|[,;\t]-?\d)"
_COMMENT = re.compile(rb"(?:#(?!" + _CELL_ERROR + rb")|%(?<!\d%)|//|```)[^\n]*")
_FRACTION = re.compile(rb"\.0*+(?:[eE]\+0++)?")
_BREAK = re.compile(b"[\n" + SEPARATORS + b"]")


@dataclass(frozen=True)
class Table:
    """Row i is `values[starts[i]:starts[i + 1]]` and stands on line `lines[i]`. None is empty."""

    values: Array
    starts: Array
    lines: Array

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.starts)

    @property
    def is_rectangle(self) -> bool:
        return bool((self.widths == self.widths[0]).all())

    @property
    def is_count_prefixed(self) -> bool:
        """Whether every row starts with the number of its other entries."""
        return bool((self.values[self.starts[:-1]] == self.widths - 1).all())

    def below(self, rows: int) -> "Table":
        """Return the table without its first rows."""
        start = self.starts[rows]
        return Table(self.values[start:], self.starts[rows:] - start, self.lines[rows:])

    def row(self, i: int) -> list[int]:
        return list(self.values[self.starts[i] : self.starts[i + 1]].tolist())

    def row_of(self, index: int) -> int:
        """Return the row that holds a number. Past the end, that is the last row."""
        return min(int(np.searchsorted(self.starts, index, "right")), len(self)) - 1

    def place(self, index: int) -> str:
        """Return the start of a message about a number."""
        return f"line {self.lines[self.row_of(index)]}: "

    def refuse(self, index: int, fault: str) -> NoReturn:
        raise InputError(self.place(index) + fault)

    def take(self, start: int, count: int, what: str) -> Array:
        """Return `count` numbers, whatever their lines, in a type that sums cannot overflow."""
        if start + count > len(self.values):
            self.refuse(
                len(self.values),
                f"the file ends before the end of {what}. "
                "Check the header, or get a whole copy of the file.",
            )
        return self.values[start : start + count].astype(np.int64)

    def rectangle(self, first_row: int = 0, unit: str = "numbers") -> Array:
        """Return the rows from `first_row` on as a matrix."""
        widths = self.widths[first_row:]
        if (i := first_true(widths != widths[0])) is not None:
            self.refuse(
                self.starts[first_row + i],
                f"this row has {widths[i]} {unit}, but line {self.lines[first_row]} has "
                f"{widths[0]}. Give every row the same length.",
            )
        return self.values[self.starts[first_row] :].reshape(len(widths), -1)


def first_true(mask: Array) -> int | None:
    return int(mask.argmax()) if mask.any() else None


def strip_comments(text: bytes) -> bytes:
    """Remove everything from #, % or // to the end of its line, and Markdown's fences."""
    marked = any(mark in text for mark in (b"#", b"%", b"/", b"`"))
    return _COMMENT.sub(b"", text) if marked else text


def quote(token: bytes) -> str:
    """Return an excerpt of a file, short and safe to print."""
    text = token[:200].decode("utf-8", "replace").strip()
    return repr(text if len(text) <= 40 else text[:37] + "...")


def is_number(token: bytes, convert: Convert) -> bool:
    try:
        float(abs(convert(token)))
    except (ValueError, OverflowError):
        return False
    return True


def refuse_at(text: bytes, offset: int, first_line: int, fault: str) -> NoReturn:
    """Refuse the line that holds a byte of a text."""
    line = first_line + text.count(b"\n", 0, offset)
    raise InputError(f"line {line}: {fault}")


def refuse_accounting(text: bytes, first_line: int = 1) -> None:
    """Refuse (2.5), which is how a spreadsheet may write -2.5."""
    if found := re.search(rb"\( *[\d.]++ *\)", text):
        fault = f"{found[0][:30].decode()} may be negative. Write its sign."
        refuse_at(text, found.start(), first_line, fault)


def _is_token_start(text: bytes) -> Array:
    inside = np.frombuffer(b" " + text.translate(TO_SPACES), np.uint8) > ord(" ")
    return inside[1:] > inside[:-1]


def count_tokens(text: bytes) -> int:
    return int(np.count_nonzero(_is_token_start(text)))


def token_starts(text: bytes) -> Array:
    return np.flatnonzero(_is_token_start(text))


def scan_digits(text: bytes, first_line: int = 1) -> Table:
    """Read a text in which every digit is a number of its own, as in 1011."""
    if others := text.translate(None, b"0123456789\n" + SEPARATORS):
        at = text.index(others[:1])
        token = quote(text[at : at + 200].split(b"\n")[0])
        fault = f"{token} is not made of digits. Correct it, or start a comment with #."
        refuse_at(text, at, first_line, fault)
    text = text.translate(None, SEPARATORS)
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n"))
    widths = np.diff(ends, prepend=-1, append=len(text)) - 1
    filled = np.flatnonzero(widths)
    values = np.frombuffer(text.replace(b"\n", b""), np.uint8) - np.uint8(ord("0"))
    return Table(values, starts_of(widths[filled]), filled + first_line)


def scan(text: bytes, first_line: int = 1, convert: Convert | None = None) -> Table:
    """Read a text that holds only numbers, separators and line ends.

    The numbers must be whole, unless `convert` is given to parse each.
    """
    values, starts, lines = ([np.zeros(0, np.int32)] for _ in range(3))
    offset, count, line, last_line = 0, 0, first_line, -1
    while offset < len(text):
        cut = _BREAK.search(text, offset + _BLOCK)
        end = cut.end() if cut else len(text)
        if end - offset > 2 * _BLOCK:
            _refuse_token(text[offset : offset + 2 * _BLOCK].translate(TO_SPACES), line)
        block = text[offset:end].translate(TO_SPACES)
        chars = np.frombuffer(b" " + block + b" ", np.uint8)
        inside = (chars != ord(" ")) & (chars != ord("\n"))
        edges = np.flatnonzero(inside[1:] != inside[:-1]) + 1
        begins, ends = edges[::2], edges[1::2]
        if convert:
            values.append(_converted(block, line, convert))
        else:
            values.append(_whole_numbers(block, chars, begins, ends, line))

        newlines = np.flatnonzero(chars == ord("\n"))
        firsts = np.concatenate([[0], np.searchsorted(begins, newlines), [len(begins)]])
        filled = np.flatnonzero(np.diff(firsts))
        filled = filled[filled + line != last_line]  # a row that the block before has opened
        starts.append((firsts[filled] + count).astype(np.int32))
        lines.append((filled + line).astype(np.int32))
        last_line = int(filled[-1]) + line if len(filled) else last_line
        offset, count, line = end, count + len(begins), line + len(newlines)
        limits.check_numbers(count)
    starts.append(np.array([count], np.int32))
    return Table(np.concatenate(values), np.concatenate(starts), np.concatenate(lines))


def _converted(block: bytes, line: int, convert: Convert) -> Array:
    try:
        tokens, dtype = block.split(), np.result_type(convert(b"0"), float)
        return np.fromiter(map(convert, tokens), dtype, len(tokens))
    except (ValueError, OverflowError):
        _refuse_token(block, line, convert)


def _whole_numbers(block: bytes, chars: Array, begins: Array, ends: Array, line: int) -> Array:
    fraction = _shared_fraction(block, len(begins))
    others = (block.replace(fraction, b"") if fraction else block).translate(None, b"0123456789 \n")
    negative, ends = chars[begins] == ord("-"), ends - len(fraction)
    digits = ends - begins - negative
    if len(others) == negative.sum() and ((digits > 0) & (digits < 10)).all():
        values = np.zeros(len(begins), np.int32)
        for place in range(digits.max(initial=0)):
            digit = chars.take(ends - 1 - place, mode="clip") - np.uint8(ord("0"))
            values += digit * (digits > place) * np.int32(10**place)
        return np.where(negative, -values, values)
    if others.translate(None, b"+-.eE"):
        _refuse_token(block, line)
    reals = _converted(block, line, float)
    if ((np.abs(reals) > _LARGEST) | (reals != np.rint(reals))).any():
        _refuse_token(block, line)
    return reals.astype(np.int32)


def _shared_fraction(block: bytes, tokens: int) -> bytes:
    """Return the .0 or .000e+00 in which every token ends, if any. Then float() can be spared."""
    if b"." not in block or block.count(b".") != tokens or not (found := _FRACTION.search(block)):
        return b""
    ended = block.replace(b"\n", b" ") + b" "
    return found[0] if ended.count(found[0] + b" ") == tokens else b""


def _refuse_token(block: bytes, first_line: int, convert: Convert | None = None) -> NoReturn:
    for line, text in enumerate(block.split(b"\n"), first_line):
        for token in filter(None, text.split(b" ")):
            if not (is_number(token, convert) if convert else NUMBER.fullmatch(token)):
                fault = "is not a number. Correct it, or start a comment with #"
            elif convert:
                continue
            elif abs(float(token)) > _LARGEST or len(token) >= _BLOCK:
                fault = "is too large for a size, an index or an element. Separate the numbers"
            elif not float(token).is_integer():
                fault = "is not a whole number. Write integers, without thousands separators"
            else:
                continue
            raise InputError(f"line {line}: {quote(token)} {fault}.")
    raise AssertionError("a block was refused although every token in it is a number")
