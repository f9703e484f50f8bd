"""Words as lines of hex digits, as test benches and standards' test vectors write them.

A line holds the bits that `raw` would give its word. Zeros fill the last digit, or the last byte.
"""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...algebra.field import field_of
from ...core.arrays import Array, ceil_div, round_up
from ...core.batch import Words, all_symbols
from ...errors import option
from ..faults import warn
from ..matrices.numbers import SEPARATORS, quote, strip_comments
from ..streams import BRACKETS, Input, text_chunks
from ..unicode import plain_text
from .bare import join_bits, split_bits
from .form import Source, WordFormat

HEAD = 1 << 16  # bytes by which hex is recognised
HINT = f"If the lines are hex digits, use {option('input_format', 'hex')}."
ADDRESS = re.compile(rb"(?m)^[ \t]*+@([0-9a-fA-F]++)")  # as Verilog's $readmemh takes it

_DIGITS = b"0123456789abcdef"
_TO_SPACES = bytes.maketrans(SEPARATORS + BRACKETS + b":_", b" " * (len(SEPARATORS + BRACKETS) + 2))
_MOST_TITLES = 5


def _groups(line: bytes) -> list[bytes]:
    return [group.removeprefix(b"0x") for group in line.lower().translate(_TO_SPACES).split()]


def _is_title(digits: bytes) -> bool:
    """A word with a typo in it must be refused, not skipped as a title."""
    return len(re.findall(rb"[g-z\x80-\xff]", digits[:1000])) >= max(2, len(digits[:1000]) // 4)


def _sizes(words: Words) -> tuple[int, int]:
    """Return the digits that a word needs, and those of its whole bytes."""
    form = WordFormat("hex", field_of(words.field))
    needed = ceil_div(form.word_bits(words.length), 4)
    return needed, round_up(needed, 2)


def rows_of(head: bytes) -> list[list[bytes]]:
    """Return the groups of digits on each line below the titles, or none unless all are hex."""
    text = ADDRESS.sub(b"", strip_comments(b"".join(plain_text([head]))))
    rows = [groups for line in text.split(b"\n") if (groups := _groups(line))]
    rows = rows[sum(_is_title(b"".join(row)) for row in rows[:_MOST_TITLES]) :]
    return [] if any(b"".join(row).translate(None, _DIGITS) for row in rows) else rows


def resembles(head: bytes, words: Words | None = None) -> bool:
    """Tell whether a file starts with hex: digits with some letters, or as many as a word has."""
    if not (rows := rows_of(head)):
        return False
    # A number for each of several symbols, or a column of single digits, is ordinary text.
    digits, text = len(b"".join(rows[0])), strip_comments(b"".join(plain_text([head])))
    fits = words and not 1 < len(rows[0]) == words.length and digits > 1 and digits in _sizes(words)
    # Without a length to go by, one letter may be a typo.
    return fits or len(re.findall(rb"[a-f]|0x", text.lower())) > max(1, len(text) // 16)


def check_address(file: Input, address: bytes, count: int, line: int) -> None:
    """Refuse an address other than the `count` of entries that stand before it."""
    if int(address, 16) != count:
        file.refuse(
            f"the address {quote(b'@' + address)} is a jump, since @{count:x} comes next. "
            "Write every entry in order from @0, or remove the addresses.",
            f"line {line}",
        )


def read(source: Source) -> Iterator[Array]:
    """Yield batches of symbols."""
    lines = _words(source)
    while rows := list(islice(lines, source.rows)):
        yield _symbols(source, rows)


def _lines(source: Source) -> Iterator[tuple[int, bytes]]:
    """Yield the number and the digits of each line that has any, below the titles."""
    file, longest = source.input, 8 * _sizes(source.words)[1] + HEAD
    number, count, titles, pending = 0, 0, 0, b""
    for chunk in text_chunks(file):
        *lines, pending = (pending + chunk).split(b"\n")
        for line in lines:
            number += 1
            if address := ADDRESS.match(line):
                check_address(file, address[1], count, number)
            groups = _groups(line[address.end() if address else 0 :])
            digits, place = b"".join(groups), f"line {number}"
            if not count and titles < _MOST_TITLES and _is_title(digits):
                warn(f"{file.name}, {place}: skipped {quote(digits)} as a title.")
                titles += 1
            elif others := digits.translate(None, _DIGITS):
                file.refuse(f"{quote(others[:1])} is not a hex digit. Correct it.", place)
            elif len(set(map(len, groups[:-1]))) > 1:
                fault = "its groups of digits differ in length, so leading zeros may be missing."
                file.refuse(f"{fault} Write every group in full.", place)
            elif digits:
                count += 1
                yield number, digits
        if len(pending) > longest:
            fault = f"it is far longer than a {source.words.noun}. Put one on each line."
            file.refuse(fault, f"line {number + 1}")


def _words(source: Source) -> Iterator[tuple[int, bytes]]:
    """Yield the lines that are words, filled to whole bytes. Only the last may be short."""
    file, words, form = source.input, source.words, source.form
    (needed, full), short = _sizes(source.words), None
    least = needed if form.bit_order == "msb" else full  # the first bits are in the second digit

    def wrong_length(count: int) -> str:
        sizes = f"{least} or {full}" if least < full else f"{full}"
        return (
            f"it has {count} hex digit{'s' * (count != 1)}, but this code takes {words.rule}, "
            f"which is {sizes} digits. Put one {words.noun} on each line, with its leading zeros."
        )

    for number, digits in _lines(source):
        if short or len(digits) > full:
            number, digits = short or (number, digits)
            file.refuse(wrong_length(len(digits)), f"line {number}")
        if len(digits) < least:
            short = number, digits
        else:
            yield number, digits.ljust(full, b"0")
    if short:
        number, digits = short
        if not source.pad or (len(digits) % 2 and form.bit_order == "lsb"):
            padding = f" Use {option('pad', True)} to fill it with zeros."
            file.refuse(
                wrong_length(len(digits)) + padding * (source.pad is False), f"line {number}"
            )
        source.padded += words.length - 4 * len(digits) // form.symbol_bits
        yield number, digits.ljust(full, b"0")


def _symbols(source: Source, rows: list[tuple[int, bytes]]) -> Array:
    form, length, bits = source.form, source.words.length, source.form.symbol_bits
    data = bytes.fromhex(b"".join(digits for _, digits in rows).decode())
    octets = np.frombuffer(data, np.uint8).reshape(len(rows), -1)
    # Eight symbols fill whole bytes, so rows of that size can be split as one stream.
    octets = np.pad(octets, ((0, 0), (0, -octets.shape[1] % bits)))
    symbols = split_bits(octets.ravel(), bits, form.bit_order).reshape(len(rows), -1)
    if (spare := symbols[:, length:].any(axis=1)).any():
        source.input.refuse(
            f"the bits after the end of the {source.words.noun} are not zero. It must start at the "
            "first digit, with any zeros that fill the line at the end. Check the bit order too.",
            f"line {rows[spare.argmax()][0]}",
        )
    symbols = symbols[:, :length]
    if not all_symbols(symbols, form.field.q):
        row = int((symbols >= form.field.q).any(axis=1).argmax())
        source.refuse_symbol(symbols[row].max(), f"line {rows[row][0]}")
    return np.ascontiguousarray(symbols, form.field.dtype)


def render(batch: Array, form: WordFormat) -> bytes:
    """Return a batch of symbols as lines of whole bytes."""
    count, length = batch.shape
    if not count:
        return b""
    symbols = np.pad(batch, ((0, 0), (0, -length % 8)))
    octets = join_bits(symbols.ravel(), form.symbol_bits, form.bit_order).view(np.uint8)
    size = ceil_div(form.word_bits(length), 8)
    return octets.reshape(count, -1)[:, :size].tobytes().hex("\n", size).encode() + b"\n"
