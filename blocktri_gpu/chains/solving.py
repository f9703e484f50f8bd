"""Erasure decoding: the punctured symbols of a word, from sent symbols that hold no error.

With S the columns that are sent and U those that are punctured, H_U x_U = -H_S x_S. That is
the encoder's own problem, with U for the parity. Columns of U that get no pivot are left at zero.
If there is one, two messages are sent as the same symbols.
"""

from collections.abc import Iterator

import numpy as np

from ..algebra.field import field_of
from ..codes.code import Code
from ..codes.selection import Selection
from ..core.arrays import Array
from ..encoding.dispatch import Runner
from ..encoding.factor.triangulation import fixed_form
from ..encoding.factor.two_pass import two_pass
from ..encoding.schedule.program import Program
from .chain import CodingChain, layout_of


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


class ChainSolver:
    """The same for each code block of a chain's frames."""

    def __init__(self, chain: CodingChain) -> None:
        self._chain, self._layout = chain, layout_of(chain)
        selections = self._layout.selections
        distinct = {each: Solver(chain.code, each) for each in set(selections)}
        self._solvers = [distinct[each] for each in selections]
        self._ends = np.cumsum([len(each.sent) for each in selections])
        self.undetermined = sum(solver.undetermined for solver in self._solvers)

    def words(self, frames: Array) -> Array:
        """Return the words of each frame's blocks, in the shape (frames, blocks, code.n)."""
        return np.stack([solver.words(bits) for solver, bits in self._blocks(frames)], axis=1)

    def is_valid(self, frames: Array) -> Array:
        """Test the blocks by H, and the outer code too if the frames determine its bits."""
        valid = np.all([solver.is_valid(bits) for solver, bits in self._blocks(frames)], axis=0)
        if not self.undetermined:  # `check` would pass errors that BCH can correct
            again = self._chain.encode(self._chain.extract(self.words(frames)))
            valid &= (again == frames).all(axis=1)
        return np.asarray(valid)

    def _blocks(self, frames: Array) -> Iterator[tuple[Solver, Array]]:
        if self._layout.scrambling is not None:
            frames = frames ^ self._layout.scrambling
        return zip(self._solvers, np.split(frames, self._ends[:-1], axis=1), strict=True)
