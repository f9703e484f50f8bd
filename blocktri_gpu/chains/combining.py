"""From the LLRs of what was sent to those of the whole word.

Independent looks at a symbol add their log-likelihoods. A symbol that was not sent has 0, and a
shortened one is certainly zero. Repeats add in sending order, so every device gives the same sums.
"""

from types import ModuleType
from typing import cast

import numpy as np

from ..algebra.field import Field
from ..codes.selection import Selection
from ..core.arrays import Array
from ..errors import InputError


class Combiner:
    def __init__(self, selection: Selection, field: Field) -> None:
        n, sent, shortened = selection
        self._n, self._sent, self._shortened, self._field = n, len(sent), shortened, field
        order = np.argsort(sent, kind="stable")
        earlier = np.arange(len(sent)) - np.searchsorted(sent[order], sent[order])
        by_round = order[np.argsort(earlier, kind="stable")]
        # No column comes twice in a round, so a round is one indexed sum.
        rounds = np.split(by_round, np.cumsum(np.bincount(earlier))[:-1])
        self._rounds = [(sent[places], places) for places in rounds]
        self._first = np.zeros(n, np.intp)
        self._first[self._rounds[0][0]] = self._rounds[0][1]
        self._is_sent = np.bincount(sent, minlength=n) > 0

    def combine(self, received: Array, xp: ModuleType) -> Array:
        """`xp` is the library of the array: numpy or cupy."""
        if received.dtype.kind not in "if":
            raise InputError(f"received holds {received.dtype} values. Pass signed LLRs, not bits.")
        leading, frame, zero = self._frames(received.shape)
        dtype = np.float64 if received.dtype == np.float64 else np.float32
        values = received.reshape(-1, self._sent, len(zero)).astype(dtype, copy=False)
        unsent = np.zeros((self._n, len(zero)), dtype)
        unsent[self._shortened] = zero
        llr = values.take(xp.asarray(self._first), axis=1)
        xp.copyto(llr, xp.asarray(unsent), where=xp.asarray(~self._is_sent[:, None]))
        for columns, places in self._rounds[1:]:
            at = xp.asarray(columns)
            llr[:, at] = llr.take(at, axis=1) + values.take(xp.asarray(places), axis=1)
        return cast(Array, llr.reshape(*leading, *frame))

    def _frames(
        self, shape: tuple[int, ...]
    ) -> tuple[tuple[int, ...], tuple[int, ...], list[float]]:
        """Return the batch's axes, the shape of a whole word, and the values of a known zero."""
        q, bits = self._field.q, self._field.degree if self._field.p == 2 else 0
        if q > 2 and shape[-2:] == (self._sent, q):
            return shape[:-2], (self._n, q), [0.0] + [-np.inf] * (q - 1)
        if bits and shape[-1:] == (self._sent * bits,):
            return shape[:-1], (self._n * bits,), [np.inf] * bits
        shapes = [f"(..., {self._sent}, {q})"] * (q > 2)
        shapes += [f"(..., {self._sent * bits})"] * (bits > 0)
        raise InputError(
            f"received has shape {shape}, but n = {self._sent} symbols are sent. "
            f"Pass LLRs of the shape {' or '.join(shapes)}."
        )
