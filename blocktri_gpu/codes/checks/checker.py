"""Syndromes of host arrays: by numpy at first, and by SIMD kernels once that pays.

Loading a kernel costs as much as checking a few thousand short words without it, and compiling one
costs far more. So numpy checks a code's words until that has cost about as much as the load.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse

from ...algebra.field import Field
from ...core import batch
from ...core.arrays import Array
from ...errors import InputError

if TYPE_CHECKING:
    from .vector_product import SimdProduct

# Costs are counted in the terms of a binary product.
_LOAD_COST, _CALL_COST, _FIELD_TERM_COST = 1 << 24, 1 << 15, 16
_CHUNK_TERMS = 1 << 22  # that numpy holds in memory at once
_MOST_DIGIT_TERMS = 1 << 25


class Checker:
    """Multiplies words by one matrix, for any number of calling threads."""

    def __init__(self, H: scipy.sparse.csr_array, field: Field) -> None:
        self.H, self.field = H, field
        self.words = batch.Words.of_code(H.shape[1], field)
        self._word_cost = (H.nnz + H.shape[1]) * (1 if field.q == 2 else _FIELD_TERM_COST)
        self._spent = 0

    def result_form(self, leading: tuple[int, ...], zero_test: bool) -> tuple[tuple[int, ...], Any]:
        """Return the shape and dtype of the result for a batch with these leading axes."""
        return (leading, bool) if zero_test else ((*leading, self.H.shape[0]), self.field.dtype)

    def check(self, x: object, zero_test: bool) -> Array:
        """Return the syndromes, or with `zero_test` whether each is zero."""
        words = batch.host_array(x, "word", self.field)
        geometry = batch.describe(words.shape, words.dtype, self.words, "symbols")
        result, done = np.empty(*self.result_form((geometry.count,), zero_test)), 0
        self._spent += _CALL_COST + geometry.count * self._word_cost
        simd = self._simd if self._spent >= _LOAD_COST else None
        for rows in batch.row_views(words, 1):
            fill = simd.fill if simd and simd.suits(len(rows)) else self._fill_by_numpy
            if not fill(rows, result[done : done + len(rows)]):
                batch.check_symbols(words, self.words)
                raise InputError("The word changed while it was checked. Pass a copy of it.")
            done += len(rows)
        return result.reshape(geometry.leading + result.shape[1:])

    @cached_property
    def _simd(self) -> "SimdProduct | None":
        H, field = self.H, self.field
        if not H.nnz or (field.p > 2 and H.nnz * field.degree**2 > _MOST_DIGIT_TERMS):
            return None
        from .vector_product import SimdProduct

        return SimdProduct(H, field)

    @cached_property
    def _in_bytes(self) -> scipy.sparse.csr_array:
        return self.H.astype(np.uint8)

    def _fill_by_numpy(self, words: Array, result: Array) -> bool:
        """Write syndromes, or zero tests if `result` is flat. Return False for a bad symbol."""
        H, field = self.H, self.field
        per_word = sum(H.shape) + (0 if field.q == 2 else H.nnz * field.degree)
        step = max(1, _CHUNK_TERMS // per_word)
        for start in range(0, len(words), step):
            if not batch.all_symbols(words[start : start + step], field.q):
                return False
            chunk = np.ascontiguousarray(words[start : start + step].T, field.dtype)
            if field.q == 2:  # bytes may wrap around, since 256 is even
                sums = (self._in_bytes @ chunk) & 1
            else:
                terms = field.exp[field.log[H.data, None] + field.log[chunk][H.indices]]
                sums = field.sum_segments(terms, H.indptr)
            result[start : start + step] = sums.T if result.ndim == 2 else ~sums.any(axis=0)
        return True
