"""The loop itself, on the CPU: draw messages, encode, transmit, decode and count."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..channel import streams
from ..channel.cpu.transmit import bits_of_symbols, likelihoods_of_bits, transmit
from ..channel.streams import Frames
from ..core import batch
from ..core.arrays import Array, ceil_div
from ..core.llr import CERTAIN
from ..decoding.decoders import bounded, decode_batch, frame_shape
from ..decoding.graph import Decoded
from ..encoding.dispatch import Runner
from ..errors import InputError
from .link import Link, setup_of
from .points import Outcome

_HELD_VALUES = 1 << 23  # ratios decoded in one call: many, since lanes run dry at the end of each
_PIECE_VALUES = 1 << 18  # ratios made at a time, so that the steps meet in the cache
_OWN_CHANNEL_BLOCK = 64  # frames that share a generator. Stored counts depend on it.


def _known_zero(q: int) -> Array:
    """Return what a decoder takes for a shortened symbol."""
    return np.asarray(CERTAIN if q == 2 else -CERTAIN * (np.arange(q) > 0), np.float32)


class CpuLoop:
    def __init__(self, link: Link) -> None:
        self._setup = setup = setup_of(link)
        self._runner = Runner(setup.schedule, "cpu", threads=1)
        self._p, values = setup.field.degree, math.prod(frame_shape(setup.code))
        self.most_frames = max(32, _HELD_VALUES // values)
        self._piece = max(16, _PIECE_VALUES // values)

    def run(self, frames: Frames) -> Outcome:
        words, llr = self.receive(frames)
        setup = self._setup
        if callable(setup.decoder):
            found = self._own_decoder(setup.decoder, llr)
        else:
            found = decode_batch(setup.code, setup.graph, setup.decoder, llr)
        wrong = np.bitwise_xor(words, found.words, out=words)
        failed, bit_errors = np.flatnonzero(wrong.max(axis=1)), np.zeros(frames.size, np.int32)
        bit_errors[failed] = np.bitwise_count(wrong[failed].take(setup.counted, 1)).sum(axis=1)
        return Outcome(bit_errors, found.iterations, found.converged)

    def receive(self, frames: Frames) -> tuple[Array, Array]:
        """Return the codewords and the decoder's input."""
        setup = self._setup
        words = self._codewords(frames)
        llr = np.empty((frames.size, *frame_shape(setup.code)), np.float32)
        sent: Any = slice(None)
        if len(setup.sent) < setup.code.n:
            sent, llr[...] = setup.sent, 0
            llr[:, setup.shortened] = _known_zero(setup.code.q)
        if callable(setup.channel):
            llr[:, sent] = likelihoods_of_bits(self._own_channel(setup.channel, frames), self._p)
            return words, llr
        for start in range(0, frames.size, self._piece):
            rows = slice(start, start + self._piece)
            piece = frames._replace(first=frames.first + start, size=len(words[rows]))
            llr[rows, sent] = transmit(setup.channel, setup.rate, piece, words[rows, sent], self._p)
        return words, llr

    def _codewords(self, frames: Frames) -> Array:
        setup = self._setup
        messages = streams.draw_symbols(frames, self._p, len(setup.is_free))
        if len(setup.shortened):
            messages *= setup.is_free
        return np.asarray(self._runner.encode(messages, None, "symbols"))

    def _own_channel(self, channel: Callable[..., Any], frames: Frames) -> Array:
        """Call a user's channel on fixed blocks, so that its noise does not depend on grouping."""
        setup, size, parts = self._setup, _OWN_CHANNEL_BLOCK, []
        for block in range(frames.first // size, ceil_div(frames.first + frames.size, size)):
            words = self._codewords(frames._replace(first=block * size, size=size))
            bits = bits_of_symbols(words[:, setup.sent], self._p)
            rng = np.random.Generator(np.random.PCG64([*frames.key, block]))
            llr = batch.host_array(channel(bits, frames.noise, setup.rate, rng), "channel's result")
            if llr.shape != bits.shape or llr.dtype.kind in "bu":
                raise InputError(
                    f"The channel returned {llr.dtype} values of shape {llr.shape}. It must return "
                    f"a signed ratio ln(P(0) / P(1)) for each bit, in the shape {bits.shape}."
                )
            parts.append(bounded(llr, "The channel's result"))
        return np.concatenate(parts)[frames.first % size :][: frames.size]

    def _own_decoder(self, decoder: Callable[..., Any], llr: Array) -> Decoded:
        code, field, found = self._setup.code, self._setup.field, decoder(llr)
        parts = found if isinstance(found, tuple) else (found,)
        rule = (
            f"It must return whole codewords in the shape {llr.shape[:2]}, or a tuple "
            "(words, iterations) or (words, iterations, converged) with a value for each frame."
        )
        if found is None or not 1 <= len(parts) <= len(Decoded._fields):
            what = "None" if found is None else f"a tuple of {len(parts)}"
            raise InputError(f"The decoder returned {what}. {rule}")
        words, *extras = (batch.host_array(part, "decoder's result") for part in parts)
        if words.shape != llr.shape[:2] or any(x.shape not in ((), (len(llr),)) for x in extras):
            shapes = " and ".join(str(part.shape) for part in (words, *extras))
            raise InputError(f"The decoder's result has the shape {shapes}. {rule}")
        batch.check_symbols(words, batch.Words("decoder's result", code.n, "", field))
        words = words.astype(field.dtype)
        iterations = np.broadcast_to(extras[0] if extras else 0, len(llr))
        converged = np.broadcast_to(extras[1] if extras[1:] else code.is_codeword(words), len(llr))
        if batch.outside_field(iterations, 1 << 31).any():
            raise InputError("The decoder's iterations must be whole numbers, 0 or more.")
        if batch.outside_field(converged, 2).any():
            raise InputError("The decoder's converged must be True or False for each frame.")
        return Decoded(words, iterations.astype(np.int32), converged.astype(bool))
