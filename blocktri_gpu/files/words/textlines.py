"""Text, decoded and freed of comments a piece at a time.

A piece ends at a line end, unless a line is too long to hold. Then it ends between two numbers,
or inside a run of bare digits.
"""

from collections.abc import Iterator

from ..matrices import numbers
from ..unicode import plain_text
from .source import Input

SEPARATORS = numbers.SEPARATORS + b"|[](){}"

_PIECE = 1 << 20
_LONGEST_NUMBER = 4096


def pieces(file: Input) -> Iterator[bytes]:
    """Yield the text in pieces. The last one ends its line."""
    held = b""
    for text in plain_text(iter(lambda: file.read(_PIECE), b"")):
        piece, held = _cut(held + text)
        yield numbers.strip_comments(piece)
    yield numbers.strip_comments(held + b"\n")


def _cut(text: bytes) -> tuple[bytes, bytes]:
    """Split text into what can be parsed now and what must wait for more."""
    end = text.rfind(b"\n") + 1
    if len(text) - end < _PIECE:
        return text[:end], text[end:]
    if len(numbers.strip_comments(text[end:])) < len(text) - end:
        return text, b"#"  # the comment goes on
    end = 1 + max(text.rfind(separator, -_LONGEST_NUMBER) for separator in SEPARATORS)
    end = end or len(text) - text.endswith(b"/")
    return text[:end], text[end:]
