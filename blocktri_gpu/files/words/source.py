"""What the readers of all formats of words share: their errors, and the padding of a last word."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from ...core.arrays import Array
from ...core.batch import Words, filler_advice
from ...errors import option
from ..streams import Input
from .form import WordFormat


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
        missing = self.padding(len(symbols), place)
        return (np.pad(symbols, (0, missing)) if missing else symbols).reshape(
            -1, self.words.length
        )
