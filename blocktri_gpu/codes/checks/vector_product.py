"""The choice of a SIMD kernel for a batch, and the conversion of symbols to bytes and back."""

from functools import cached_property

import numpy as np
import scipy.sparse

from ...algebra.field import Field
from ...core import batch
from ...core.arrays import Array, ceil_div, round_up
from ...jit.lines import LINE
from ..circulants import find_circulants
from . import rotations, tiles
from .terms import byte_matrix, has_digits

_CHUNK_BYTES = 1 << 20  # of words that are converted at once
_CALL_BYTES = 1 << 28  # Ctrl-C is handled between the calls of a kernel
_FEW_WORDS, _MUCH_SCRATCH = 2, 1 << 25
# Costs, in units of one SIMD multiply-add.
_COLUMN_COST, _BLOCK_COST = 5, 16


class SimdProduct:
    def __init__(self, H: scipy.sparse.csr_array, field: Field) -> None:
        self._H, self._field = H, field
        self._isa, self._terms, self._columns, self._rows = byte_matrix(H, field)
        bits = min(8, field.lane_bits) if field.p == 2 else 8
        self._shape = tiles.tile_shape(bits, self._columns, self._rows)
        self._tile = 8 * LINE // bits
        self._free_scratch: list[Array] = []  # scratch that no thread is using

    def suits(self, count: int) -> bool:
        """Tell whether this is faster than numpy. A tile costs the same, full or not."""
        wasteful = self._field.q == 2 or tiles.scratch_bytes(self._shape) > _MUCH_SCRATCH
        return count > _FEW_WORDS or not wasteful or self._rotations_for(count) is not None

    def fill(self, words: Array, result: Array) -> bool:
        """Write syndromes, or zero tests if `result` is flat. Return False for a bad symbol."""
        field, digits = self._field, has_digits(self._field)
        converted = digits or words.dtype != field.dtype
        direct = result.ndim == 1 or (self._rows >= LINE and not digits)
        in_place = direct and not converted and words.flags.c_contiguous and self._columns >= LINE
        needs_check = converted or 256 < field.q < 65536  # the kernels see only a symbol's bytes
        size = _CALL_BYTES if in_place and not needs_check else _CHUNK_BYTES
        step = round_up(ceil_div(size, self._shape.columns), self._tile)
        for start in range(0, len(words), step):
            chunk, target = words[start : start + step], result[start : start + step]
            if needs_check and not batch.all_symbols(chunk, field.q):
                return False
            if direct:
                out = target.reshape(len(chunk), -1).view(np.uint8)
            else:
                out = np.empty((len(chunk), self._shape.rows), np.uint8)
            if not self._run(self._as_bytes(chunk), out):
                return False
            if not direct:
                target[...] = self._as_symbols(out[:, : self._rows])
        return True

    def _run(self, words: Array, out: Array) -> bool:
        words = words.view()
        words.setflags(write=False)  # numba would compile again for writable input
        if plan := self._rotations_for(len(words)):
            scratch = np.empty(rotations.scratch_bytes(plan), np.uint8)
            return rotations.check_rotations(self._isa, plan, words, out, scratch)
        try:
            scratch = self._free_scratch.pop()
        except IndexError:
            scratch = np.empty(tiles.scratch_bytes(self._shape), np.uint8)
        valid = tiles.check_tiles(self._isa, self._terms, self._shape, words, out, scratch)
        self._free_scratch.append(scratch)
        return valid

    def _as_bytes(self, words: Array) -> Array:
        words = np.ascontiguousarray(words, self._field.dtype)
        if has_digits(self._field):
            words = self._digits.take(words, axis=0).reshape(len(words), -1)
        short = self._shape.columns - self._columns
        return np.pad(words.view(np.uint8), ((0, 0), (0, short))) if short else words.view(np.uint8)

    def _as_symbols(self, sums: Array) -> Array:
        field = self._field
        if not has_digits(field):
            return sums.view(field.dtype)
        symbols = sums[:, field.degree - 1 :: field.degree].astype(field.dtype)
        for place in range(field.degree - 2, -1, -1):
            symbols *= field.p
            symbols += sums[:, place :: field.degree]
        return symbols

    @cached_property
    def _digits(self) -> Array:
        return self._field.digits(np.arange(self._field.q)).astype(np.uint8)

    @cached_property
    def _rotations(self) -> tuple[rotations.CheckRotations, int]:
        """The plan for one word at a time, and what a word costs by it."""
        found = find_circulants(self._H)
        cost = len(found.shifts) * ceil_div(found.size, LINE) + _BLOCK_COST * sum(found.shape)
        return rotations.rotations_of(found, self._terms), cost

    def _rotations_for(self, count: int) -> rotations.CheckRotations | None:
        if count >= self._tile or self._field.q > 256 or has_digits(self._field):
            return None
        plan, cost = self._rotations
        return plan if count * cost < self._H.nnz + _COLUMN_COST * self._columns else None
