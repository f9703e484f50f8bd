"""From frames of LLRs as a receiver stores them to what a decoder takes."""

import numpy as np

from ..algebra.field import field_of
from ..codes.code import Code
from ..codes.selection import Selection
from ..core.arrays import Array
from ..core.llr import CERTAIN
from ..files.llrs import FrameShape
from .chain import CodingChain
from .combining import Combiner


class Reception:
    """The frames that a code can be received in: as they are sent, or whole."""

    def __init__(self, code: Code, selection: Selection, or_whole: bool) -> None:
        self._field, self._n, self._sent = field_of(code), code.n, selection
        is_whole = np.array_equal(selection.sent, np.arange(code.n))
        meanings = {} if is_whole else {len(selection.sent): "as sent"}
        if or_whole or is_whole:
            meanings.setdefault(code.n, "of the whole codeword")
        self._symbols = {
            FrameShape((symbols * self._field.degree,), f"LLRs {meaning}"): symbols
            for symbols, meaning in meanings.items()
        }
        for symbols, meaning in meanings.items() if code.q > 2 else ():
            self._symbols[FrameShape((symbols, code.q), f"log-likelihoods {meaning}")] = symbols
        self._combiner = Combiner(self._sent, self._field)

    @property
    def frames(self) -> list[FrameShape]:
        return list(self._symbols)

    def whole_shape(self, frame: FrameShape) -> tuple[int, ...]:
        return (self._n, self._field.q) if frame.shape[1:] else (self._n * self._field.degree,)

    def recover(self, frame: FrameShape, stored: Array, unit: float) -> Array:
        """Return the LLRs of whole words, given the LLR that a stored 1 stands for."""
        llr = _scaled(frame, stored, unit)
        if self._symbols[frame] == len(self._sent.sent):
            return self._combiner.combine(llr, np)
        llr[:, self._sent.shortened] = np.inf  # only binary codes have fillers
        return llr


class ChainReception:
    """The same for a chain. A whole frame is the words of its code blocks, end to end."""

    def __init__(self, chain: CodingChain) -> None:
        self._chain, self.frames = chain, [FrameShape((chain.n,), "LLRs as sent")]

    def whole_shape(self, frame: FrameShape) -> tuple[int, ...]:
        return (self._chain.blocks * self._chain.code.n,)

    def recover(self, frame: FrameShape, stored: Array, unit: float) -> Array:
        llr = self._chain.recover(_scaled(frame, stored, unit))
        return np.asarray(llr).reshape(len(stored), -1)


def _scaled(frame: FrameShape, stored: Array, unit: float) -> Array:
    with np.errstate(over="ignore"):
        llr: Array = np.multiply(stored, unit, dtype=np.result_type(stored.dtype, np.float32))
    if not frame.shape[1:]:  # or a repeat could add infinities of both signs
        np.clip(llr, -CERTAIN, CERTAIN, out=llr)
    return llr
