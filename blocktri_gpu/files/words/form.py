"""The ways in which words are stored, and what the readers of all of them share.

    npy      a numpy array of shape (..., length)
    text     one word a line: bare digits if binary, else numbers between spaces
    csv      one word a line, with commas
    hex      one word a line: the bits of `raw` as hex digits, with zeros to fill the last byte
    raw      one unbroken stream of bits, d to a symbol of GF(2^d); other fields as in `bytes`
    packed   binary only: as `raw`, but each word starts on a new byte
    bytes    one symbol a byte, or two bytes above GF(256)

With the bit order "msb", the top bit of a byte comes first, and so does the top bit of a symbol.
With "lsb", the bottom bit of both does. Two-byte symbols are big-endian and little-endian in turn.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np

from ...algebra.field import Field
from ...core.arrays import Array, round_up
from ...core.batch import Layout, Words, filler_advice
from ...errors import InputError, option
from ..matrices.writing import suffix_of
from ..streams import Input

FORMATS = ("npy", "text", "csv", "raw", "packed", "bytes", "hex")
TEXT_FORMATS = ("text", "csv", "hex")
BIT_ORDERS = ("msb", "lsb")

_SUFFIXES = {".npy": "npy", ".txt": "text", ".csv": "csv", ".bin": "raw", ".raw": "raw"}
_SUFFIXES |= {".hex": "hex", ".mem": "hex"}


@dataclass(frozen=True)
class WordFormat:
    """A format, as it applies to one field."""

    format: str
    field: Field
    bit_order: str = "msb"

    def __post_init__(self) -> None:
        if self.format == "packed" and self.field.q != 2:
            raise InputError(
                f"The format packed is for binary codes, but this code is over {self.field}. "
                "Use raw or bytes."
            )

    @property
    def is_bare(self) -> bool:
        """Whether the file is nothing but bits, so that its content cannot say what they mean."""
        return self.format in ("raw", "packed", "bytes")

    @property
    def symbol_bits(self) -> int:
        """The room that a symbol takes in a bare format, or in hex."""
        dense = self.format != "bytes" and self.field.p == 2
        return self.field.degree if dense else 8 * self.field.dtype.itemsize

    @property
    def layout(self) -> Layout:
        """The layout of batches that is closest to the file's own."""
        return "packed" if self.is_bare and self.symbol_bits == 1 else "symbols"

    def word_bits(self, length: int) -> int:
        """The room that a word takes in a bare format."""
        return round_up(length, 8) if self.format == "packed" else length * self.symbol_bits

    def __str__(self) -> str:
        if not self.is_bare and self.format != "hex":
            return self.format
        bits = self.symbol_bits
        if bits == 8:
            return f"{self.format}, one symbol a byte"
        end = "most" if self.bit_order == "msb" else "least"
        size = "1 bit" if bits == 1 else f"{bits} bits"
        return f"{self.format}, {size} a symbol, {end} significant bit first"


def format_by_name(path: Path) -> str | None:
    """Return the format that a file's name announces, if any."""
    return _SUFFIXES.get(suffix_of(path))


@dataclass
class Source:
    """A file of words that is being read. `pad` is None where a short word can only be a fault."""

    input: Input
    form: WordFormat
    words: Words
    rows: int  # in a full batch; a multiple of 8, so that a batch is whole bytes
    pad: bool | None
    padded: int = 0  # symbols that were filled with zeros

    def refuse_symbol(self, value: object, place: str, advice: str = "") -> NoReturn:
        field = self.words.field
        self.input.refuse(
            f"{value} is not a symbol of {field}, which are the whole numbers 0 to {field.q - 1}. "
            f"{advice or 'Correct it, or check that this is the right code.'}"
            + filler_advice(value, self.words),
            place,
        )

    def refuse_short(self, count: int, place: str = "") -> NoReturn:
        advice = "Check that the file is complete and belongs to this code."
        self.input.refuse(
            f"the last {self.words.noun} has {count} symbol{'s' * (count != 1)}, but this code "
            f"takes {self.words.rule}. "
            + (advice if self.pad is None else f"Use {option('pad', True)} to fill it with zeros."),
            place,
        )

    def padding(self, count: int, place: str = "") -> int:
        """Return how many zeros complete the last word of `count` symbols, or refuse that word."""
        if (missing := -count % self.words.length) and not self.pad:
            self.refuse_short(self.words.length - missing, place)
        self.padded += missing
        return missing

    def whole_words(self, symbols: Array, place: str = "") -> Array:
        """Cut a run of symbols into words. Only the run that ends the file may be short."""
        self.padding(len(symbols), place)
        return in_rows(symbols, self.words.length)


def in_rows(values: Array, size: int) -> Array:
    """Return the values in rows of `size`, with zeros after the end."""
    missing = -len(values) % size
    return (np.pad(values, (0, missing)) if missing else values).reshape(-1, size)
