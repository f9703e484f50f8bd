"""Erasure decoding: the punctured symbols of a word, from sent symbols that hold no error.

With S the columns that are sent and U those that are punctured, H_U x_U = -H_S x_S. That is
the encoder's own problem, with U for the parity. Columns of U that get no pivot are left at zero.
If there is one, two messages are sent as the same symbols.
"""

import numpy as np

from ..algebra.field import field_of
from ..codes.code import Code
from ..codes.selection import Selection
from ..core.arrays import Array
from ..encoding.dispatch import Runner
from ..encoding.factor.triangulation import fixed_form
from ..encoding.factor.two_pass import two_pass
from ..encoding.schedule.program import Program


class Solver:
    def __init__(self, code: Code, selection: Selection) -> None:
        field, self._code, self._sent = field_of(code), code, selection.sent
        known, self._first = np.unique(selection.sent, return_index=True)
        unknown = np.setdiff1d(np.arange(code.n), np.append(known, selection.shortened))
        program, self.undetermined = Program(field, code.n), len(unknown)
        if len(unknown):
            form = fixed_form(code.matrix, field, unknown)
            program = two_pass(code.matrix, field, form)
            self.undetermined -= form.pivots.rank
        self._runner = Runner(program.schedule(known), "cpu")

    def words(self, frames: Array) -> Array:
        """Return a whole word for each frame. It is a codeword that is sent so, if any is."""
        return np.asarray(self._runner.encode(frames.take(self._first, axis=1), None, "symbols"))

    def is_valid(self, frames: Array) -> Array:
        """Tell which frames are sent for some message. A plain product with H gives the verdict."""
        words = self.words(frames)
        agrees = (words.take(self._sent, axis=1) == frames).all(axis=1)
        return np.asarray(agrees & self._code.is_codeword(words))
