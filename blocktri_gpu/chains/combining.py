"""The shapes in which users give the LLRs of what was sent, for rate recovery."""

from types import ModuleType

import numpy as np

from ..algebra.field import Field
from ..codes.selection import Selection
from ..core.arrays import Array
from ..errors import InputError


def floating(received: Array) -> Array:
    """Return LLRs as float32, unless they are float64."""
    if received.dtype.kind not in "if":
        raise InputError(f"received holds {received.dtype} values. Pass signed LLRs, not bits.")
    return received.astype(np.float64 if received.dtype == np.float64 else np.float32, copy=False)


class Combiner:
    def __init__(self, selection: Selection, field: Field) -> None:
        self._selection, self._field = selection, field
        self._n, self._sent = selection.n, len(selection.sent)

    def combine(self, received: Array, xp: ModuleType) -> Array:
        """`xp` is the library of the array: numpy or cupy."""
        received = floating(received)
        leading, frame, zero = self._frames(received.shape)
        values = received.reshape(-1, self._sent, len(zero))
        return self._selection.recover(values, np.array(zero), xp).reshape(*leading, *frame)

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
