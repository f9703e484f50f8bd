"""Words as text: one word a line, or else all the symbols in one line or in one column.

Symbols are numbers between separators. Up to GF(9) they may be bare digits, as in 1011, which the
first line of numbers decides for the whole file.
"""

import re
import warnings
from collections.abc import Iterator
from functools import cache
from typing import NoReturn

import numpy as np

from ...core.arrays import Array
from ...core.batch import all_symbols, filler_advice, outside_field
from ...errors import InputError, marked, option
from ..matrices.numbers import NUMBER, quote, scan, scan_digits
from . import hexadecimal
from .form import WordFormat
from .source import Source
from .textlines import SEPARATORS, pieces

_TO_SPACES = bytes.maketrans(SEPARATORS, b" " * len(SEPARATORS))
_MOST_TITLES = 5
_NOT_TEXT = f"If the file holds data rather than numbers, use {option('input_format', 'raw')}."

_HEX = f"If the lines are hex digits, use {option('input_format', 'hex')}."


def read(source: Source) -> Iterator[Array]:
    """Yield batches of symbols."""
    head = source.input.peek(hexadecimal.HEAD)
    try:
        yield from _batches(source)
    except InputError as error:
        if not hexadecimal.resembles(head, source):
            raise
        raise InputError(f"{marked(error).removesuffix(_NOT_TEXT).rstrip()} {_HEX}") from None


def _batches(source: Source) -> Iterator[Array]:
    numbers, shape = _Numbers(source), _Shape(source)
    full = source.rows * source.words.length
    held, size = [np.zeros(0, source.words.field.dtype)], 0
    for piece in pieces(source.input):
        first_line = numbers.line
        values, counts = numbers.parse(piece)
        shape.follow(counts, first_line)
        held.append(values)
        size += len(values)
        if size >= full:
            symbols, size = np.concatenate(held), size % full
            yield from symbols[: len(symbols) - size].reshape(-1, source.rows, source.words.length)
            held = [symbols[len(symbols) - size :]]
    numbers.finish()
    last = source.whole_words(np.concatenate(held), f"line {shape.last_line}")
    shape.finish()
    yield last


class _Numbers:
    """Turns pieces of text into symbols, and the count of symbols on each of their lines."""

    def __init__(self, source: Source) -> None:
        self._source, self._field = source, source.words.field
        self._bare: bool | None = None  # unknown until the first line of numbers
        self._titles: list[tuple[int, bytes]] = []
        self.line = 1

    def parse(self, piece: bytes) -> tuple[Array, Array]:
        """The last count is that of the line which the piece leaves open."""
        if self._bare is None:
            piece = self._open(piece)
        self._check_cells(piece)
        values, counts = self._scan(piece.translate(_TO_SPACES))
        if not all_symbols(values, self._field.q):
            first = int(outside_field(values, self._field.q).argmax())
            line = self.line + int(np.searchsorted(np.cumsum(counts), first, "right"))
            self._source.refuse_symbol(values[first], f"line {line}")
        self.line += len(counts) - 1
        return values.astype(self._field.dtype, copy=False), counts

    def finish(self) -> None:
        if self._bare is None and self._titles:
            self._source.input.refuse(f"it has no line of numbers. {_NOT_TEXT}")

    def _open(self, piece: bytes) -> bytes:
        """Drop the titles, and learn the style from the first line of numbers."""
        lines = piece.split(b"\n")
        for index, line in enumerate(lines):
            tokens, number = line.translate(_TO_SPACES).split(), self.line + index
            if tokens and len(self._titles) < _MOST_TITLES and self._is_title(tokens):
                self._titles.append((number, line.strip()))
                lines[index] = b""
            elif tokens:
                self._learn(line, tokens, number)
                break
        return b"\n".join(lines)

    def _is_title(self, tokens: list[bytes]) -> bool:
        """A word with a slip of the finger in it must be refused, not skipped as a title."""
        length, joined = self._source.words.length, b"".join(tokens)
        if re.match(rb"[0-9+.-]|(?i:nan|inf|true|false)\b", tokens[0]) or len(joined) > 1 << 19:
            return False
        if len(tokens) == 1:
            digits = len(joined) - len(joined.translate(None, b"0123456789"))
            return 2 * digits < len(joined) and length > 1
        numbers = sum(map(bool, map(NUMBER.fullmatch, tokens)))
        return 2 * numbers < len(tokens) or (len(tokens) != length and numbers < length)

    def _learn(self, line: bytes, tokens: list[bytes], number: int) -> None:
        file, length, place = self._source.input, self._source.words.length, f"line {number}"
        width, joined = len(tokens[0]), b"".join(tokens)
        grouped = all(len(token) == width for token in tokens[:-1])
        fits = len(tokens) == 1 or length in (width, len(joined))
        run = width > 1 and joined.isdigit() and grouped and fits
        self._bare = run and self._field.q < 10
        if run and not self._bare and len(tokens) == 1 and joined[:1] == b"0":
            file.refuse(
                f"{quote(joined)} looks like symbols run together, which is ambiguous in "
                f"{self._field}. Put spaces or commas between the symbols.",
                place,
            )
        if re.search(rb"[0-9],[0-9]", line) and re.search(rb"[0-9] *[;\t] *[0-9]", line):
            file.refuse(
                "commas are mixed with other separators, so they may be decimal commas. "
                "Write whole numbers with one kind of separator.",
                place,
            )
        for title_line, title in self._titles:
            _warn(f"{file.name}, line {title_line}: skipped {quote(title)} as a title.")
        if length > 2 and b"," in line and tokens == [b"%d" % i for i in range(length)]:
            _warn(f"{file.name}, {place}: this may be a row of column numbers, but it is used.")

    def _check_cells(self, piece: bytes) -> None:
        if b"," not in piece and b";" not in piece:
            return
        cells = piece.translate(bytes.maketrans(b";", b","), b' \t"')
        if b",," in cells and (empty := re.search(rb"[0-9],,+[0-9]", cells)):
            line = self.line + cells.count(b"\n", 0, empty.start())
            self._source.input.refuse("a cell is empty. Fill it in.", f"line {line}")

    def _scan(self, text: bytes) -> tuple[Array, Array]:
        try:
            table = (scan_digits if self._bare else scan)(text, self.line)
        except InputError as error:
            place, _, fault = marked(error).partition(": ")
            if advice := filler_advice(fault.partition(" ")[0].strip("'"), self._source.words):
                self._source.input.refuse(fault + advice, place)
            self._source.input.refuse(fault if self._bare else f"{fault} {_NOT_TEXT}", place)
        counts = np.zeros(text.count(b"\n") + 1, np.int64)
        counts[table.lines - self.line] = table.widths
        return table.values, counts


class _Shape:
    """Checks the lengths of the lines. Only the last, or a line on its own, may be irregular."""

    def __init__(self, source: Source) -> None:
        self._source, self._length = source, source.words.length
        self._open = 0  # symbols on the line that has not ended
        self._lines = 0  # that ended and held symbols
        self._width = self._length
        self._irregular: tuple[int, int] | None = None  # its line and its count
        self.last_line = 1

    def follow(self, counts: Array, first_line: int) -> None:
        counts[0] += self._open
        self._open = int(counts[-1])
        filled = np.flatnonzero(counts[:-1])
        if self._irregular and counts.any():
            self._refuse(*self._irregular)
        if len(filled) == 0:
            return
        if self._lines == 0 and counts[filled[0]] == 1:
            self._width = 1
        self._lines += len(filled)
        self.last_line = first_line + int(filled[-1])
        for index in filled[counts[filled] != self._width][:1]:
            self._irregular = first_line + int(index), int(counts[index])
            if counts[index + 1 :].any() or (self._lines > 1 and counts[index] > self._width):
                self._refuse(*self._irregular)

    def finish(self) -> None:
        name, noun = self._source.input.name, self._source.words.noun
        if self._width < self._length < self._lines:
            _warn(f"{name} is one column, so each {self._length} lines are taken as a {noun}.")
        elif self._irregular and self._irregular[1] > self._length:
            _warn(f"{name} is one line, so each {self._length} symbols are taken as a {noun}.")

    def _refuse(self, line: int, count: int) -> NoReturn:
        words = self._source.words
        has = f"it has {count} symbol{'s' * (count > 1)}"
        if self._width < self._length:
            has += ", and the first line has 1"
        self._source.input.refuse(
            f"{has}, but this code takes {words.rule}. Put one {words.noun} on each line, with no "
            f"empty cell or thousands separator. If the {words.noun}s are columns, transpose them.",
            f"line {line}",
        )


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def render(batch: Array, form: WordFormat) -> Array | bytes:
    """Return a batch of symbols as lines of text."""
    if form.format == "text" and form.field.q == 2:
        lines = np.empty((len(batch), batch.shape[1] + 1), np.uint8)
        np.add(batch, ord("0"), out=lines[:, :-1])
    else:
        cells = _cells(form.field.q, "," if form.format == "csv" else " ")
        lines = cells[batch].view(np.uint8)
    lines[:, -1] = ord("\n")
    return lines if form.field.q < 10 else lines.tobytes().translate(None, b"\0")


@cache
def _cells(q: int, separator: str) -> Array:
    """Return each symbol's text and separator as one integer, with zero bytes in front."""
    size = 2 if q < 10 else 4 if q < 1000 else 8
    text = "".join(f"{symbol}{separator}".rjust(size, "\0") for symbol in range(q))
    return np.frombuffer(text.encode(), f"u{size}")
