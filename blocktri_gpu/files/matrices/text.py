"""A text file, split into its titles, its comments and its numbers."""

import re
from collections.abc import Callable
from functools import cached_property, partial
from itertools import islice
from typing import NoReturn

from ...errors import InputError, option
from . import limits, numbers
from .numbers import NUMBER, TO_SPACES, Convert, Table, count_tokens, quote, scan, strip_comments

_MAX_TITLES = 200
_TITLE_BYTES = 1 << 12  # of a line, that decide whether it is a title
_FILLED = re.compile(rb"[^\s,;\"']")
_WORD = re.compile(rb"[A-Za-z\x80-\xff]{3}")
_NOT_TITLE = re.compile(rb"(?i)[+-]?(?:nan|inf|infinity|true|false)|-")
_COMMA_NUMBER = re.compile(rb"(?<![\d,])(\d++),(0++|\d++[eE][+-]?\d++)(?![\d,])")
_ROW = re.compile(rb"^[^\n\d]*+\d[^\n]*", re.MULTILINE)
_THOUSANDS = re.compile(rb'"-?\d{1,3}(?:,\d{3}){1,2}"')
OCTAVE_VARIABLE = re.compile(
    rb"# name: (?P<name>\w{1,64})[\s,;\"]{1,200}+# type: (?P<type>[a-z\d _]{1,40})"
)
_ZERO_BLOCK = re.compile(rb"-(?![^\s,;\"'])(?<![^\s,;\"']-)")


class Text:
    """`raw` is the decoded file. `body` has no titles or comments, and starts on `first_line`.

    With `dashes`, a lone - is read as -1, since standards print their tables of shifts that way.
    The numbers are whole, unless `convert` is given to parse them.
    """

    def __init__(self, raw: bytes, dashes: bool = False, convert: Convert | None = None) -> None:
        limits.check_lines(raw.count(b"\n"))
        self.raw, self.convert = raw, convert
        is_title = partial(is_title_of_reals, convert=convert) if convert else _is_title
        self.titles, body, self.first_line = split_titles(strip_comments(raw), is_title)
        self.body = _decimal_points(body)
        if dashes:
            self.body = _ZERO_BLOCK.sub(b"-1", self.body)

    @cached_property
    def table(self) -> Table:
        table = scan(self.body, self.first_line, self.convert)
        if not len(table):
            raise InputError("the file holds no line of numbers. Check that it is the right file.")
        return table

    def check_titles(self) -> None:
        """Refuse a title that may be a mistyped row, where no header would reveal the loss."""
        for line, title in self.titles:
            words = title.translate(TO_SPACES).split()
            if 2 * sum(bool(NUMBER.fullmatch(word)) for word in words) > len(words):
                refuse_title(line, title)

    def check_cells(self) -> None:
        """Refuse separators that would shift or join rows, where no header would reveal it."""
        self.check_titles()
        self.check_octave()
        limits.check_size(len(self.table), 1)
        marks = (m for m in (b";", b",", b"\t") if re.search(m + rb"[ \"']*+[-+.\d]", self.body))
        if not (mark := next(marks, b"")):
            return
        blanks, indents = b" \t\"'".replace(mark, b""), set()
        for i, row in enumerate(_ROW.finditer(self.body)):
            cells = row[0].translate(None, blanks).rstrip(b",;\t")
            filled = cells.lstrip(mark)
            indents.add(len(cells) - len(filled))
            if mark * 2 in filled or len(indents) > 1:
                fault = (
                    "a cell is empty, or the line starts in another column than those above. "
                    "Fill every cell, and remove any row and column labels."
                )
            elif mark != b"\t" and filled.count(mark) + 1 != self.table.widths[i]:
                fault = (
                    f"{quote(row[0])} mixes separators, so {quote(mark)} may end a row or belong "
                    "to a number. Write one row a line, with one kind of separator."
                )
            elif grouped := _THOUSANDS.search(row[0]):
                fault = f"{quote(grouped[0])} may be one number or several. Remove the commas."
            else:
                continue
            raise InputError(f"line {self.table.lines[i]}: {fault}")

    def check_octave(self) -> None:
        """In the text of Octave's `save`, only comments separate one variable from the next."""
        kinds = [found["type"].strip() for found in islice(OCTAVE_VARIABLE.finditer(self.raw), 2)]
        if len(kinds) > 1 or (kinds and not re.fullmatch(rb"(?:global |float )*matrix", kinds[0])):
            what = "several variables" if len(kinds) > 1 else f"a {quote(kinds[0])}"
            raise InputError(
                f"this is Octave's text format with {what}. Leave out {option('format')}."
            )


def refuse_title(line: int, title: bytes) -> NoReturn:
    raise InputError(
        f"line {line}: {quote(title)} may be a title or a damaged row. "
        "Correct it, or put '# ' before it to make it a comment."
    )


def split_titles(
    text: bytes, is_title: Callable[[bytes], bool], line: int = 1, most: int = _MAX_TITLES
) -> tuple[list[tuple[int, bytes]], bytes, int]:
    """Return a text's leading titles with their line numbers, the rest, and its first line."""
    titles, offset = list[tuple[int, bytes]](), 0
    while found := _FILLED.search(text, offset):
        start = text.rfind(b"\n", 0, found.start()) + 1
        line += text.count(b"\n", offset, start)
        offset, end = start, text.find(b"\n", start) + 1 or len(text)
        if len(titles) >= most or not is_title(title := text[found.start() : end]):
            break
        titles.append((line, title[:_TITLE_BYTES]))
        offset, line = end, line + 1
    return titles, text[offset:], line


def is_title_of_reals(line: bytes, convert: Convert) -> bool:
    """A line that is mostly numbers is a row with a typo, which must be refused and not skipped."""
    words = line[:_TITLE_BYTES].translate(TO_SPACES).split()
    others = [word for word in words if not numbers.is_number(word, convert)]
    is_worded = others[:1] == words[:1] and re.match(rb"\W*?[A-Za-z_\x80-\xff]", line)
    return bool(is_worded or any(map(_WORD.search, others))) and 2 * len(others) + 1 >= len(words)


def _is_title(line: bytes) -> bool:
    line = line[:_TITLE_BYTES]
    words = line.translate(TO_SPACES).split()
    others = [w for w in words if not NUMBER.fullmatch(w) and not _NOT_TITLE.fullmatch(w)]
    if len(line) == _TITLE_BYTES and others == words[-1:]:
        return False  # a number cut in two
    return len(others) == len(words) or any(_WORD.search(word) for word in others)


def _decimal_points(body: bytes) -> bytes:
    """Rewrite 1,0;0,0 as 1.0;0.0 if every number has a decimal comma and another separator."""
    head = body[:_TITLE_BYTES].rsplit(b"\n", 1)[0]
    if len(_COMMA_NUMBER.findall(head)) < 2 or not re.search(rb"\d[ \t;\"]++-?\d", head):
        return body
    rewritten, count = _COMMA_NUMBER.subn(rb"\1.\2", body)
    return rewritten if count == count_tokens(rewritten) else body
