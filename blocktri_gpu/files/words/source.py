"""What the reader of every format shares: the bytes, the errors, and the rule for a short end."""

import zlib
from dataclasses import dataclass
from typing import BinaryIO, NoReturn

import numpy as np

from ...core.arrays import Array
from ...core.batch import Words, filler_advice
from ...errors import Advice, InputError, option
from .form import WordFormat


class WordsWarning(Advice, UserWarning):
    """A file of words may not mean what it is taken to mean."""


class Input:
    """A stream that can be looked into, even if it is a pipe, and whose faults name it."""

    def __init__(self, name: str, stream: BinaryIO) -> None:
        self.name, self.stream = name, stream
        self.position = 0
        self._ahead = b""
        self._ended = False

    def peek(self, size: int) -> bytes:
        """Return the next `size` bytes, or fewer at the end, without using them up."""
        try:
            while len(self._ahead) < size and not self._ended:
                wanted = size - len(self._ahead)
                more = self.stream.read(wanted)
                self._ahead += more
                # A buffered read is short only at the end, and a terminal reports that only once.
                self._ended = len(more) < wanted
        except (OSError, EOFError, zlib.error) as error:
            self.refuse(f"cannot be read: {getattr(error, 'strerror', None) or error}.")
        return self._ahead[:size]

    def read(self, size: int) -> bytes:
        data = self.peek(size)
        self._ahead = self._ahead[size:]
        self.position += len(data)
        return data

    def refuse(self, fault: str, place: str = "") -> NoReturn:
        raise InputError(f"{self.name}{place and ', '}{place}: {fault}")


@dataclass
class Source:
    """Words on their way in. `pad` is None where a short word can only be a fault."""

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

    def whole_words(self, symbols: Array, place: str = "") -> Array:
        """Cut a run of symbols into words. Only the run that ends the file may be short."""
        length = self.words.length
        if missing := -len(symbols) % length:
            if not self.pad:
                self.refuse_short(length - missing, place)
            self.padded += missing
            symbols = np.pad(symbols, (0, missing))
        return symbols.reshape(-1, length)
