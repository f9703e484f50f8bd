"""The formats raw, packed and bytes, which hold nothing but the symbols' bits.

Eight symbols of d bits fill d bytes exactly. So symbol i of every such group overlaps byte j of
that group in the same way, and a whole batch is converted with a shift for each overlap.
"""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array, ceil_div
from ...core.batch import all_symbols
from ...errors import option
from ..faults import warn
from .form import Source, WordFormat, in_rows

_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def read(source: Source) -> Iterator[Array]:
    """Yield batches in the form's own layout."""
    form, length = source.form, source.words.length
    word_bits = form.word_bits(length)
    while data := source.input.read(source.rows * word_bits // 8):
        start = source.input.position - len(data)
        if form.layout == "packed" and form.bit_order == "lsb":
            data = data.translate(_REVERSED)
        octets = np.frombuffer(data, np.uint8)
        if form.layout == "packed" and word_bits % 8 == 0 and 8 * len(data) % word_bits == 0:
            rows = octets.reshape(-1, word_bits // 8)
        elif form.format == "packed":
            rows = _complete_packed(source, octets)
        else:
            rows = _stream_words(source, octets, start)
        if form.format == "packed" and length % 8:
            _check_padding(source, rows, start)
        yield rows


def _complete_packed(source: Source, octets: Array) -> Array:
    """Return the rows of a packed batch that ends inside a word."""
    size = source.form.word_bits(source.words.length) // 8
    whole = len(octets) - len(octets) % size
    last = source.whole_words(np.unpackbits(octets[whole:]))
    return np.concatenate([octets[:whole], np.packbits(last)]).reshape(-1, size)


def _check_padding(source: Source, rows: Array, start: int) -> None:
    padding = rows[:, -1] & (0xFF >> source.words.length % 8)
    if padding.any():
        byte = start + (int(np.flatnonzero(padding)[0]) + 1) * rows.shape[1] - 1
        source.input.refuse(
            f"the bits after the end of a {source.words.noun} are not zero. Check the bit order, "
            f"or use {option('input_format', 'raw')} if words do not start on new bytes.",
            f"byte {byte}",
        )


def _stream_words(source: Source, octets: Array, start: int) -> Array:
    """Return the words of an unbroken stream of symbols."""
    form, length, bits = source.form, source.words.length, source.form.symbol_bits
    if bits == 16 and len(octets) % 2 and form.field.q < 1 << 16:
        source.input.refuse("it ends in the middle of a symbol. Check that it is complete.")
    symbols = np.unpackbits(octets) if bits == 1 else split_bits(octets, bits, form.bit_order)
    if form.field.q < 1 << bits and not all_symbols(symbols, form.field.q):
        first = int((symbols >= form.field.q).argmax())
        source.refuse_symbol(
            symbols[first],
            f"byte {start + first * bits // 8}",
            f"Check that the file really is {form}.",
        )
    count, left = divmod(8 * len(octets), length * bits)
    rest = symbols[count * length :]
    if left < 8 and not rest.any():
        symbols = symbols[: count * length]  # zeros that only fill the last byte
    elif left % bits:  # the last symbol is cut short, and `split_bits` has filled it with zeros
        if not source.pad:
            source.refuse_short(len(rest) - 1)
        source.padded = 1
    words = source.whole_words(symbols)
    return np.packbits(words, axis=1) if bits == 1 else words


def _overlaps(bits: int, bit_order: str) -> Iterator[tuple[int, int, int]]:
    """Yield (symbol, byte, shift), where the byte shifted left lines up with the symbol."""
    for i in range(8):
        for j in range(i * bits // 8, ((i + 1) * bits + 7) // 8):
            yield i, j, (i + 1) * bits - 8 * (j + 1) if bit_order == "msb" else 8 * j - i * bits


def _shifted(values: Array, shift: int) -> Array:
    return values << shift if shift >= 0 else values >> -shift


def split_bits(octets: Array, bits: int, bit_order: str) -> Array:
    """Return the symbols in some bytes, with one that is cut short filled with zeros."""
    if bits == 8:
        return octets
    if bits == 16:
        pairs = in_rows(octets, 2).view(">u2" if bit_order == "msb" else "<u2")
        return pairs.ravel().astype(np.uint16, copy=False)
    groups = in_rows(octets, bits).astype(np.uint8 if bits < 8 else np.uint16, copy=False)
    symbols = np.zeros((len(groups), 8), groups.dtype)
    for i, j, shift in _overlaps(bits, bit_order):
        symbols[:, i] |= _shifted(groups[:, j], shift)
    symbols &= (1 << bits) - 1
    return symbols.ravel()[: ceil_div(8 * len(octets), bits)]


def join_bits(symbols: Array, bits: int, bit_order: str) -> Array:
    """Undo `split_bits`."""
    if bits == 8:
        return symbols
    if bits == 16:
        return symbols.astype(">u2" if bit_order == "msb" else "<u2", copy=False)
    groups = in_rows(symbols, 8)
    octets = np.zeros((len(groups), bits), np.uint8)
    for i, j, shift in _overlaps(bits, bit_order):
        octets[:, j] |= _shifted(groups[:, i], -shift).astype(np.uint8, copy=False)
    return octets.ravel()[: ceil_div(len(symbols) * bits, 8)]


def render(batch: Array, form: WordFormat, length: int) -> Array | bytes:
    """Return a batch in the form's layout as bytes. All but the last hold a multiple of 8 words."""
    if form.layout == "symbols":
        return join_bits(batch.ravel(), form.symbol_bits, form.bit_order)
    if form.word_bits(length) % 8:
        batch = np.packbits(np.unpackbits(batch, axis=1, count=length))
    return batch if form.bit_order == "msb" else batch.tobytes().translate(_REVERSED)


def warn_of_padding(name: str, form: WordFormat, length: int, count: int) -> None:
    """Warn if the zeros that fill the last byte will be read back as further words."""
    word_bits = form.word_bits(length)
    if extra := -count * word_bits % 8 // word_bits:
        warn(
            f"{name}: the zeros that fill the last byte will read as {extra} more "
            f"word{'s' * (extra > 1)}. Use {option('output_format', 'bytes')} to keep the count."
        )
