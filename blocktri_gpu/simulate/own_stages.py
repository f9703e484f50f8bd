"""The stages that call a user's own channel or decoder, and check what it returns."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..algebra.field import field_of
from ..codes.code import Code
from ..core.batch import Words, check_symbols, host_array, outside_field
from ..core.llr import bits_of_symbols, bounded, likelihoods_of_bits, refuse_nan
from ..errors import InputError
from .stages import Batch, Device, Step

OwnPart: TypeAlias = Callable[..., Any]


class OwnChannel(NamedTuple):
    """It is called on fixed blocks of frames, so that its noise does not depend on grouping."""

    function: OwnPart
    rate: float
    symbol_bits: int
    block: int = 64  # frames that share a generator. Stored counts depend on it.

    def prepare(self, device: Device) -> Step:
        return self._transmit

    def _transmit(self, batch: Batch) -> None:
        frames, parts = batch.frames, []
        for start in range(0, frames.size, self.block):
            bits = bits_of_symbols(batch.sent[start : start + self.block], self.symbol_bits)
            number = (frames.first + start) // self.block
            rng = np.random.Generator(np.random.PCG64([*frames.key, number]))
            llr = host_array(self.function(bits, frames.noise, self.rate, rng), "channel's result")
            if llr.shape != bits.shape or llr.dtype.kind in "bu":
                raise InputError(
                    f"The channel returned {llr.dtype} values of shape {llr.shape}. It must return "
                    f"a signed ratio ln(P(0) / P(1)) for each bit, in the shape {bits.shape}."
                )
            refuse_nan(llr, "The channel's result")
            parts.append(bounded(llr))
        own = slice(start := batch.wanted.first - frames.first, start + batch.wanted.size)
        batch.frames, batch.messages, batch.words = (
            batch.wanted,
            batch.messages[own],
            batch.words[own],
        )
        batch.sent = batch.sent[own]
        batch.llr = likelihoods_of_bits(np.concatenate(parts)[own], self.symbol_bits)


class OwnDecoder(NamedTuple):
    function: OwnPart
    code: Code

    def prepare(self, device: Device) -> Step:
        return self._decode

    def _decode(self, batch: Batch) -> None:
        shape, field = batch.llr.shape[:2], field_of(self.code)
        found = self.function(
            batch.llr.copy()
        )  # it may change its input, which a failures file keeps
        parts = found if isinstance(found, tuple) else (found,)
        rule = (
            f"It must return whole codewords in the shape {shape}, or a tuple "
            "(words, iterations) or (words, iterations, converged) with a value for each frame."
        )
        if found is None or not 1 <= len(parts) <= 3:
            what = "None" if found is None else f"a tuple of {len(parts)}"
            raise InputError(f"The decoder returned {what}. {rule}")
        words, *extras = (host_array(part, "decoder's result") for part in parts)
        if words.shape != shape or any(x.shape not in ((), shape[:1]) for x in extras):
            shapes = " and ".join(str(part.shape) for part in (words, *extras))
            raise InputError(f"The decoder's result has the shape {shapes}. {rule}")
        check_symbols(words, Words("decoder's result", self.code.n, "", field))
        batch.decoded = words = words.astype(field.dtype)
        iterations = np.broadcast_to(extras[0] if extras else 0, shape[0])
        verdicts = extras[1] if extras[1:] else self.code.is_codeword(words)
        converged = np.broadcast_to(verdicts, shape[0])
        if outside_field(iterations, 1 << 31).any():
            raise InputError("The decoder's iterations must be whole numbers, 0 or more.")
        if outside_field(converged, 2).any():
            raise InputError("The decoder's converged must be True or False for each frame.")
        batch.counters["iterations"] = iterations.astype(np.int32)
        batch.counters["converged"] = converged.astype(bool)
