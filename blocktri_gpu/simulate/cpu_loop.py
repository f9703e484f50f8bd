"""The loop itself, on the CPU: draw messages, encode, transmit, decode and count.

Frames pass in pieces that stay in the cache. The decoder asks for the next piece whenever it has an
idle lane, so memory does not grow with the frames of a task.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..channel import streams
from ..channel.cpu import Receiver
from ..channel.streams import Frames
from ..core import batch
from ..core.arrays import Array, ceil_div
from ..core.llr import FLOAT, LlrFormat, bounded, frame_shape, refuse_nan
from ..decoding import cpu as decoders
from ..decoding.batches import decode_frames
from ..decoding.rules import Decoded, Decoding
from ..encoding.dispatch import Runner
from ..errors import InputError
from ..jit import lean_kernel
from ..jit.vectors import advanced, scalars
from .link import Link, setup_of
from .points import Outcome

_HELD_VALUES = 1 << 23  # LLRs in one call of a user's function
_ENCODED_FRAMES, _ENCODED_BYTES = 512, 1 << 23  # the encoder fills its lanes with so many words
_OWN_CHANNEL_BLOCK = 64  # frames that share a generator. Stored counts depend on it.


class CpuLoop:
    def __init__(self, link: Link) -> None:
        self._setup = setup = setup_of(link)
        self._runner = Runner(setup.schedule, "cpu", threads=1)
        self._receiver = Receiver(setup.selection, setup.field.degree)
        self._is_counted = np.zeros(setup.code.n, np.uint8)
        self._is_counted[setup.counted] = 1
        values = math.prod(frame_shape(setup.code.n, setup.code.q))
        self.most_frames = max(32, _HELD_VALUES // values) if setup.own_parts else 1 << 62
        self.filling_frames = 16  # a task of fewer leaves lanes idle
        if setup.decoding:
            self.filling_frames = decoders.lanes_of_job(setup.decoding)

    def run(self, frames: Frames) -> Outcome:
        setup, job = self._setup, self._setup.decoding
        if job and not setup.own_parts:
            return self._run_fused(job, frames)
        words, llr = self.receive(frames)
        found = self.decode(llr)
        return Outcome(self._bit_errors(words, found.words), found.iterations, found.converged)

    def receive(self, frames: Frames) -> tuple[Array, Array]:
        """Return the codewords and the decoder's input, as float32."""
        words = self._codewords(frames)
        if callable(self._setup.channel):
            return words, self._receiver.recover(self._own_channel(self._setup.channel, frames))
        return words, self._transmit(frames, words, FLOAT)

    def decode(self, llr: Array) -> Decoded:
        if job := self._setup.decoding:
            return decode_frames(job, llr, None, threads=1, soft=False)[0]
        assert callable(self._setup.decoder)
        return self._own_decoder(self._setup.decoder, llr)

    def _run_fused(self, job: Decoding, frames: Frames) -> Outcome:
        outcome = Outcome(*(np.empty(frames.size, kind) for kind in (np.int32, np.int32, bool)))

        def pieces() -> Iterator[decoders.Piece[tuple[slice, Array]]]:
            step = decoders.piece_frames(job)
            chunk = step * ceil_div(
                min(_ENCODED_FRAMES, ceil_div(_ENCODED_BYTES, job.graph.n)), step
            )
            for start in range(0, frames.size, step):
                if start % chunk == 0:
                    encoded = self._codewords(frames.part(start, chunk))
                words, own = encoded[start % chunk :][:step], slice(start, start + step)
                llr = self._transmit(frames.part(start, step), words, job.rule.llr_format)
                result = Decoded(
                    np.empty_like(words), outcome.iterations[own], outcome.converged[own]
                )
                yield decoders.Piece(llr, result, (own, words))

        for piece in decoders.decode_pieces(job, pieces(), frames.size):
            own, words = piece.tag
            outcome.bit_errors[own] = self._bit_errors(words, piece.result.words)
        return outcome

    def _bit_errors(self, words: Array, decided: Array) -> Array:
        counts = np.zeros(len(words), np.int32)
        _count_wrong_bits(words, np.ascontiguousarray(decided), self._is_counted, counts)
        return counts

    def _transmit(self, frames: Frames, words: Array, held: LlrFormat) -> Array:
        assert self._setup.model
        signal = self._setup.model.signal(frames.noise, self._setup.rate)
        return self._receiver.receive(signal, frames, words, held)

    def _codewords(self, frames: Frames) -> Array:
        setup = self._setup
        messages = streams.draw_symbols(frames, setup.field.degree, len(setup.is_free))
        if len(setup.shortened):
            messages *= setup.is_free
        return np.asarray(self._runner.encode(messages, None, "symbols"))

    def _own_channel(self, channel: Callable[..., Any], frames: Frames) -> Array:
        """Call a user's channel on fixed blocks, so that its noise does not depend on grouping."""
        setup, size, parts = self._setup, _OWN_CHANNEL_BLOCK, []
        for block in range(frames.first // size, ceil_div(frames.first + frames.size, size)):
            words = self._codewords(frames._replace(first=block * size, size=size))
            bits = self._receiver.sent_bits(words)
            rng = np.random.Generator(np.random.PCG64([*frames.key, block]))
            llr = batch.host_array(channel(bits, frames.noise, setup.rate, rng), "channel's result")
            if llr.shape != bits.shape or llr.dtype.kind in "bu":
                raise InputError(
                    f"The channel returned {llr.dtype} values of shape {llr.shape}. It must return "
                    f"a signed ratio ln(P(0) / P(1)) for each bit, in the shape {bits.shape}."
                )
            refuse_nan(llr, "The channel's result")
            parts.append(bounded(llr))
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


@lean_kernel
def _count_wrong_bits(words: Array, decided: Array, is_counted: Array, counts: Array) -> None:
    n, counted = len(is_counted), scalars(is_counted)
    for frame in range(len(counts)):
        sent, found = advanced(scalars(words), frame * n), advanced(scalars(decided), frame * n)
        wrong, bit, count = np.uint16(0), 0, np.int32(0)
        for j in range(n):
            wrong = np.uint16(wrong | sent[j] ^ found[j])
        while wrong >> bit:
            for j in range(n):
                count = np.int32(count + ((sent[j] ^ found[j]) >> bit & counted[j]))
            bit += 1
        counts[frame] = count
