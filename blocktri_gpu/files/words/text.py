"""Words as text: one word a line, or else all the symbols in one line or in one column.

Symbols are numbers between separators. Up to GF(9) they may be bare digits, as in 1011, which the
first line of numbers decides for the whole file.
"""

import re
from collections.abc import Iterator
from functools import cache

import numpy as np

from ...core.arrays import Array
from ...core.batch import all_symbols, filler_advice, outside_field
from ...errors import InputError, marked, option
from ..faults import warn
from ..matrices.numbers import NUMBER, TO_SPACES, Table, quote, refuse_at, scan, scan_digits
from ..matrices.text import split_titles
from ..streams import UNBRACKETED, rebatched, text_rows
from . import hexadecimal
from .form import Source, WordFormat

_MOST_TITLES = 5
_EMPTY = "a cell is empty. Fill it in."
_NOT_TEXT = f"If the file holds data rather than numbers, use {option('input_format', 'raw')}."


def read(source: Source) -> Iterator[Array]:
    """Yield batches of symbols."""
    if hexadecimal.resembles(source.input.peek(hexadecimal.HEAD), source.words):
        source.input.hint = hexadecimal.HINT
    for symbols in rebatched(_symbols(source), source.rows * source.words.length):
        yield symbols.reshape(-1, source.words.length)


def _symbols(source: Source) -> Iterator[Array]:
    """Yield the symbols, and check the lines. Only the last, or a lone line, may be irregular."""
    file, words, parser = source.input, source.words, _Parser(source)
    expected, count, total = words.length, 0, 0
    line, width = 1, expected  # of the last line so far
    for values, lines, widths in text_rows(file, parser):
        if not count and widths[:1].tolist() == [1]:
            expected = width = 1
        count, total = count + len(lines), total + len(values)
        lines, widths = np.append(line, lines), np.append(width, widths)
        line, width = int(lines[-1]), int(widths[-1])
        if (wrong := np.append(widths[:-1] != expected, count > 1 and width > expected)).any():
            found = int(widths[wrong.argmax()])
            file.refuse(
                f"it has {found} symbol{'s' * (found > 1)}"
                f"{', and the first line has 1' * (expected < words.length)}, but this code takes "
                f"{words.rule}. Put one {words.noun} on each line, with no empty cell or thousands "
                f"separator. If the {words.noun}s are columns, transpose them.",
                f"line {lines[wrong.argmax()]}",
            )
        yield values.astype(words.field.dtype, copy=False)
    if parser.titles and not count:
        file.refuse(f"it has no line of numbers.{parser.advice}")
    yield np.zeros(source.padding(total, f"line {line}"), words.field.dtype)
    if expected < words.length < count or width > words.length:
        shape, units = ("line", "symbols") if width > words.length else ("column", "lines")
        taken = f"each {words.length} {units} are taken as a {words.noun}"
        warn(f"{file.name} is one {shape}, so {taken}.")


class _Parser:
    """Parses the chunks of one file in order. The first line of numbers sets the style."""

    def __init__(self, source: Source) -> None:
        self._source, self._field = source, source.words.field
        self._bare: bool | None = None  # unknown until the first line of numbers
        self.titles: list[tuple[int, bytes]] = []
        self.advice = "" if source.input.hint else f" {_NOT_TEXT}"

    def __call__(self, chunk: bytes, line: int) -> Table:
        chunk = chunk.translate(UNBRACKETED)
        if self._bare is None:
            room = _MOST_TITLES - len(self.titles)
            titles, chunk, line = split_titles(chunk, self._is_title, line, room)
            self.titles += titles
            if tokens := (first := chunk.partition(b"\n")[0]).translate(TO_SPACES).split():
                self._learn(first, tokens, line)
        try:
            _check_cells(chunk, line)
            table = (scan_digits if self._bare else scan)(chunk, line)
        except InputError as error:
            place, _, fault = marked(error).partition(": ")
            advice = filler_advice(fault.partition(" ")[0].strip("'"), self._source.words)
            is_garbled = not self._bare and fault != _EMPTY
            self._source.input.refuse(fault + (advice or self.advice * is_garbled), place)
        if not all_symbols(table.values, self._field.q):
            at = int(outside_field(table.values, self._field.q).argmax())
            self._source.refuse_symbol(table.values[at], f"line {table.lines[table.row_of(at)]}")
        return table

    def _is_title(self, line: bytes) -> bool:
        """A word with a typo in it must be refused, not skipped as a title."""
        tokens = line.translate(TO_SPACES).split()
        length, joined = self._source.words.length, b"".join(tokens)
        if (
            re.match(rb"[0-9+.-]|(?i:nan|inf|infinity|true|false)\b", tokens[0])
            or len(joined) > 1 << 19
        ):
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
        for title_line, title in self.titles:
            warn(f"{file.name}, line {title_line}: skipped {quote(title)} as a title.")
        if length > 2 and b"," in line and tokens == [b"%d" % i for i in range(length)]:
            warn(f"{file.name}, {place}: this may be a row of column numbers, but it is used.")


def _check_cells(chunk: bytes, line: int) -> None:
    if b"," in chunk or b";" in chunk:
        cells = chunk.translate(bytes.maketrans(b";", b","), b' \t"')
        if b",," in cells and (empty := re.search(rb"[0-9],,+[0-9]", cells)):
            refuse_at(cells, empty.start(), line, _EMPTY)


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
