"""A user's own bits to points, and own samples to LLRs, on the host or a GPU.

For y = h x + w, where w has the variance n0, the demappers take what they take in a simulation:
the sample turned back by the phase of h and scaled to noise of variance 1 in each dimension,

    y' = y conj(h) / |h| sqrt(2 / n0),      gain = |h| sqrt(2 / n0)
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..algebra.field import get_field
from ..core import batch
from ..core.arrays import Array
from ..core.batch import AnyArray
from ..core.llr import bounded
from ..core.tensors import like, untensored
from ..errors import InputError, option
from .cpu.samples import bit_llrs

_LARGEST = 1e15  # of a scaled sample or gain, so that float32 holds the square


class Side(NamedTuple):
    """The host or a GPU."""

    xp: ModuleType
    take: Callable[[AnyArray, str], Array]  # a user's array, given its name
    check_symbols: Callable[[AnyArray, batch.Words], None]
    bit_llrs: Callable[[Array, Array, Array, Array], Array]


def host_values(value: object, name: str) -> Array:
    if batch.on_device(value):
        raise InputError(f"{name} is on a GPU, but y is on the host. Put both in one place.")
    try:
        return np.asarray(untensored(value))
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{name} is not a rectangular array of numbers. Give every row the same length."
        ) from error


_HOST = Side(np, host_values, batch.check_symbols, bit_llrs)


class Modem(NamedTuple):
    """A constellation. With two `axes` it is square QAM, and `points` are the levels of one."""

    points: Array  # complex, by label
    axes: int

    @property
    def bits(self) -> int:
        return self.axes * (len(self.points).bit_length() - 1)

    def modulate(self, bits: AnyArray) -> AnyArray:
        return _where_it_is(self._modulate, bits)

    def demodulate(self, y: AnyArray, n0: AnyArray, gains: AnyArray) -> AnyArray:
        return _where_it_is(self._demodulate, y, n0, gains)

    def _modulate(self, side: Side, given: AnyArray) -> Array:
        xp, bits = side.xp, side.take(given, "bits")
        if bits.dtype.kind not in "biuf" or not bits.ndim:
            raise InputError(
                f"bits holds {bits.dtype} values in the shape {bits.shape}. "
                "Pass zeros and ones in the shape (..., n)."
            )
        side.check_symbols(bits, batch.Words("array bits", bits.shape[-1], "", get_field()))
        labels = xp.zeros((*bits.shape[:-1], -(-bits.shape[-1] // self.bits)), np.uint16)
        for i in range(self.bits):
            plane = bits[..., i :: self.bits].astype(np.uint16)
            labels[..., : plane.shape[-1]] += plane * np.uint16(1 << self.bits - 1 - i)
        table = self.points if self.axes == 1 else self.points[:, None] + 1j * self.points
        symbols: Array = xp.asarray(table.ravel().astype(np.complex64)).take(labels)
        return symbols

    def _demodulate(self, side: Side, given: AnyArray, n0: AnyArray, gains: AnyArray) -> Array:
        xp, y = side.xp, _finite(side, given, "y", "iufc")
        if not y.ndim:
            raise InputError("y is a single number. Pass samples in the shape (..., symbols).")
        variance = _finite(side, n0, option("n0"), "iuf", y.shape)
        if not (variance > 0).all():
            raise InputError(
                f"{option('n0')} must be over 0. It is the variance of the complex noise, and not "
                "in decibels: for an Es/N0 of s dB, give 10 ** (-s / 10)."
            )
        i, q, size = y.real.astype(float), y.imag.astype(float), 1.0
        if gains is not None:
            h = _finite(side, gains, option("gains"), "iufc", y.shape)
            across, up = h.real.astype(float), h.imag.astype(float)
            size = xp.hypot(across, up)
            across, up = (part / xp.maximum(size, 1e-300) for part in (across, up))
            i, q = i * across + q * up, q * across - i * up
        room = _LARGEST / xp.maximum(xp.maximum(xp.abs(i), xp.abs(q)), xp.maximum(size, 1e-30))
        scale = xp.minimum(2**0.5 / xp.sqrt(variance.astype(float)), room)
        i, q, gain = ((part * scale).astype(np.float32).ravel() for part in (i, q, size))
        if self.axes == 2:
            i, gain = (xp.stack(pair, axis=1).ravel() for pair in ((i, q), (gain, gain)))
        if not self.points.imag.any():  # Q says nothing, and would only cost precision
            q = xp.zeros_like(i)
        table = self.points.astype(np.complex64).view(np.float32)
        llr = bounded(side.bit_llrs(table, gain, i, q), xp)
        return llr.reshape(*y.shape[:-1], y.shape[-1] * self.bits)


def _where_it_is(work: Callable[..., Array], first: AnyArray, *rest: AnyArray) -> AnyArray:
    """Work on the device of the first array, and return an array of its library."""
    if not batch.on_device(first):
        return like(first, work(_HOST, first, *rest))
    from ..cuda.probe import require_gpus

    require_gpus()
    from .cuda import samples

    def take(value: AnyArray, name: str) -> Array:
        return samples.take(value if batch.on_device(value) else host_values(value, name), name)

    side = Side(samples.XP, take, samples.check_symbols, samples.bit_llrs)
    return samples.on_its_gpu(lambda: work(side, first, *rest), first, *rest)


def _finite(
    side: Side, given: AnyArray, name: str, kinds: str, shape: tuple[int, ...] | None = None
) -> Array:
    """Return an array of finite numbers, which must broadcast to the shape if one is given."""
    values = side.take(given, name)
    if values.dtype.kind not in kinds:
        wanted = "real or complex" if "c" in kinds else "real"
        raise InputError(f"{name} holds {values.dtype} values. Pass {wanted} numbers.")
    if shape is not None:
        sizes = zip(values.shape[::-1], shape[::-1], strict=False)
        if values.ndim > len(shape) or any(own not in (1, size) for own, size in sizes):
            raise InputError(
                f"{name} has the shape {values.shape}, but y has {shape}. Give one number, one "
                "for each sample, or one for each frame in the shape (..., 1)."
            )
    if not side.xp.isfinite(values).all():
        raise InputError(
            f"{name} holds NaN or an infinity. For a lost sample, give any finite value and set "
            f"its place in {option('gains')} to 0."
        )
    return values
