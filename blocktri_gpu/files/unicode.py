"""Text as editors and spreadsheets save it, turned into UTF-8 with plain line ends."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

HEAD = 1024  # bytes that decide the encoding

# The UTF-32 byte order marks come first, because one of them begins with UTF-16's.
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_PLAIN = {
    # A byte that is not UTF-8 arrives as a surrogate; 0xA0 is a code page's no-break space.
    **dict.fromkeys("\xa0\udca0\u2002\u2003\u2007\u2009\u202f\u3000\f\v", " "),
    **dict.fromkeys("\r\x85\u2028\u2029", "\n"),
    **dict.fromkeys("\u2212\u2013", "-"),
    **{chr(0xFEE0 + ord(plain)): plain for plain in "0123456789,;-."},  # full-width forms
    **dict.fromkeys("\ufeff\u200b\x1a", ""),
}


def encoding_of(head: bytes) -> str | None:
    """Return the encoding of a text that starts with these bytes, or None if it is not text.

    Numbers are the same in UTF-8 and in every legacy code page, so those need no telling apart.
    """
    for mark, encoding in _BOMS.items():
        if head.startswith(mark):
            return encoding
    head = head[:HEAD]
    if not _CONTROL.search(head.decode("latin-1")):
        return "utf-8"
    for encoding in _BOMS.values():
        text = head.decode(encoding, "replace")
        if not _CONTROL.search(text) and 2 * len(text.encode("ascii", "ignore")) > len(text):
            return encoding
    return None


def plain_text(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Decode a stream, cut anywhere. Bytes of an unknown code page pass through unchanged."""
    rest, head = iter(chunks), b""
    while len(head) < HEAD and (chunk := next(rest, None)) is not None:
        head += chunk
    encoding = encoding_of(head) or "utf-8"
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    pending = ""
    for part in chain([head], rest, [None]):
        text = pending + decoder.decode(part or b"", final=part is None)
        # The other half of a CRLF may be in the next chunk.
        pending = "\r" if part is not None and text.endswith("\r") else ""
        text = text.removesuffix(pending).replace("\r\n", "\n")
        for odd, plain in _PLAIN.items():
            text = text.replace(odd, plain)
        if text:
            yield text.encode("utf-8", "surrogateescape")
