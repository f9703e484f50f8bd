"""What passes from a channel to a decoder: log-likelihood ratios (LLRs), ln(P(0) / P(1)).

Over GF(2^p) a decoder takes the log-likelihood of each value instead, up to a constant. Where a
function takes `xp`, that is the library of its arrays: numpy or cupy.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .arrays import Array

CERTAIN = float(1 << 20)  # the LLR of a bit that is known


class LlrFormat(NamedTuple):
    """How a decoder holds LLRs: as float32, or in whole units of `step`.

    In units, an LLR is rint(float32(LLR) * float32(1 / step)), clamped to +-`limit`. A known bit is
    +-`certain`.
    """

    itemsize: int = 4  # 1 and 2 are signed integers
    step: float = 1.0
    limit: float = CERTAIN
    certain: float = CERTAIN

    @property
    def dtype(self) -> np.dtype[np.number]:
        return np.dtype(np.float32 if self.itemsize == 4 else f"i{self.itemsize}")


FLOAT = LlrFormat()


def frame_shape(n: int, q: int) -> tuple[int, ...]:
    """Return the shape of what a decoder takes for one frame."""
    return (n,) if q == 2 else (n, q)


def known_zero(q: int) -> Array:
    """Return what a decoder takes for a shortened symbol."""
    return np.asarray(CERTAIN if q == 2 else -CERTAIN * (np.arange(q) > 0), np.float32)


def refuse_nan(values: Array, name: str) -> None:
    if values.size and np.isnan(values.min()):
        index = np.argwhere(np.isnan(values))[0].tolist()
        raise InputError(f"{name} holds NaN at index {index}. Use 0 for an unknown bit.")


def bounded(values: Array, xp: ModuleType = np) -> Array:
    """Return a user's LLRs as contiguous float32, with infinities made finite."""
    result: Array = xp.empty(values.shape, np.float32)
    xp.clip(values, np.float32(-CERTAIN), np.float32(CERTAIN), out=result)
    return result


def bits_of_symbols(symbols: Array, p: int) -> Array:
    """Spell (frames, symbols) of GF(2^p) as (frames, symbols * p) bits, the highest first."""
    if p == 1:
        return symbols
    shifts = np.arange(p - 1, -1, -1, dtype=symbols.dtype)
    bits = np.asarray(symbols[..., None] >> shifts & 1, np.uint8)
    return bits.reshape(len(symbols), symbols.shape[1] * p)


def likelihoods_of_bits(llr: Array, p: int, xp: ModuleType = np) -> Array:
    """Turn LLRs of independent bits, (frames, symbols * p), into what a decoder takes."""
    if p == 1:
        return llr
    bits = llr.reshape(len(llr), llr.shape[1] // p, p, 1)
    # Only disagreement costs anything, so a certain bit does not swamp the others.
    costs = xp.minimum(xp.concatenate([bits, -bits], axis=-1), 0)
    table: Array = costs[:, :, 0]
    for bit in range(1, p):
        table = (table[..., None] + costs[:, :, bit, None]).reshape(*bits.shape[:2], 2 << bit)
    return table


def bit_llrs_of(likelihoods: Array, xp: ModuleType = np) -> Array:
    """Turn (frames, symbols, 2^p) log-likelihoods into the (frames, symbols * p) LLRs of bits."""
    frames, symbols, q = likelihoods.shape
    weights = xp.exp((likelihoods - likelihoods.max(axis=2, keepdims=True)).astype(float))
    llr = xp.empty((frames, symbols, q.bit_length() - 1))
    for bit in range(llr.shape[2]):  # the highest first, which is then summed out
        zero, one = xp.split(weights, 2, axis=2)
        with np.errstate(divide="ignore"):
            llr[..., bit] = xp.log(zero.sum(axis=2)) - xp.log(one.sum(axis=2))
        weights = zero + one
    return bounded(llr.reshape(frames, symbols * llr.shape[2]), xp)
