"""The lists of stages for which there are fused kernels, and their loops on the CPU.

For a binary code, one compiled loop calls three kernels on each chunk of frames: the encoder, the
channel and the decoder. Each LLR is multiplied by the sign of the bit sent. The decoders are
symmetric, so they make the same errors on the zero word, and count them without a comparison.
A task allocates only its counters.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..channel.cpu import quantised, receiver
from ..channel.streams import Frames
from ..core.arrays import Array
from ..decoding.cpu import kernels
from ..decoding.cpu.chunks import Results, error_count
from ..decoding.cpu.kernels import is_small
from ..decoding.prepared import PreparedDecoder
from ..jit import lean_kernel
from ..jit.linking import Call, call_at, compile_together
from . import codewords
from .points import Outcome
from .stages import (
    BitLlrs,
    Count,
    Decode,
    DrawLlrs,
    Encode,
    PlainLoop,
    Recover,
    Select,
    Source,
    Stage,
    Transmit,
)

_KINDS: tuple[Any, ...] = Source, Encode, Select, (Transmit, DrawLlrs), Recover, Decode, Count
_Linked = tuple[int, tuple[Any, ...]]  # a kernel's address, and its arguments before the frames


class Fusable(NamedTuple):
    source: Source
    encode: Encode
    select: Select
    transmit: Transmit | DrawLlrs
    recover: Recover
    decode: Decode
    count: Count  # type: ignore[assignment]


def fusable(stages: Sequence[Stage]) -> Fusable | None:
    fits = len(stages) == len(_KINDS) and all(map(isinstance, stages, _KINDS))
    return Fusable._make(stages) if fits else None


@lean_kernel
def _loop(encoder: _Linked, channel: _Linked, decoder: _Linked, frames: int, step: int) -> None:
    for first in range(0, frames, step):
        chunk = first, min(step, frames - first), first + step >= frames
        if encoder[0]:
            call_at(encoder[0], encoder[1], chunk)
        call_at(channel[0], channel[1], chunk)
        call_at(decoder[0], decoder[1], chunk)


def _linked(calls: list[Call | None], addresses: list[int]) -> list[_Linked]:
    return [(a, call.arguments if call else ()) for a, call in zip(addresses, calls, strict=True)]


class _Scratch(NamedTuple):
    encoder: Any
    channel: Any
    decoder: kernels.Scratch


class CpuLoop:
    """Several threads may share it. If it does not encode, it serves `posteriors` and not `run`."""

    most_frames = 1 << 62

    def __init__(self, stages: Fusable, encodes: bool = True) -> None:
        self._stages, (job, selection, _) = stages, stages.decode
        self._format, self._places = job.rule.llr_format, np.flatnonzero(stages.source.is_free)
        self._decoder = PreparedDecoder(job, selection).for_counting(stages.count.columns)
        self.filling_frames, self._idle = self._decoder.lanes, list[_Scratch]()
        self._plans: tuple[Any, Any]
        if isinstance(stages.transmit, DrawLlrs):
            self._plans = None, quantised.plan_of(selection, self._format)
        else:
            self._plans = (
                codewords.plan_of(stages.encode.schedule, stages.source.is_free, selection.sent)
                if encodes
                else None,
                receiver.plan_of(selection, stages.transmit.parameters(0.1).label_bits),
            )
        self._idle.append(scratch := self._new_scratch())
        calls = self._calls(Frames(0, 0.1, 0, 1), scratch, self._decoder.unlinked)[0]
        loop = Call(_loop, (*_linked(calls, [0, 0, 0]), 0, 0))
        *encoder, channel = (Call(c.kernel, (*c.arguments, 0, 0, 0)) for c in calls[:2] if c)
        decoder, *inner = decoding = self._decoder.calls(scratch.decoder)
        compile_together([decoder, channel, *inner, loop, *encoder])
        self._addresses = [sum(map(Call.address, encoder)), channel.address(), decoder.address()]
        self._entry, self._constants = (
            loop.kernel.compile(loop.signature),
            self._decoder.linked(decoding),
        )

    def _new_scratch(self) -> _Scratch:
        decoder, selection = self._decoder.take_scratch(), self._stages.decode.selection
        decoder.chunk.llr[:] = selection.unsent_llrs(self._format)
        decoder.state.has_known[0] = len(selection.shortened) > 0
        if isinstance(self._stages.transmit, DrawLlrs):
            return _Scratch(None, quantised.new_scratch(), decoder)
        encoder = self._plans[0] and codewords.new_scratch(self._stages.encode.schedule)
        return _Scratch(encoder, receiver.new_scratch(self._plans[1], self._format), decoder)

    def _calls(
        self,
        frames: Frames,
        scratch: _Scratch,
        constants: tuple[object, ...],
        words: Array | None = None,
        soft: Array | None = None,
    ) -> tuple[list[Call | None], Results]:
        """Return a task's encoder, channel and decoder, with their first arguments."""
        transmit, stream, (state, chunk) = self._stages.transmit, frames.stream, scratch.decoder
        errors = error_count(frames.size, self._stages.count.columns, self._places, stream)
        unwanted = np.empty((0, 0), np.uint8), np.empty((0, 0), np.float32)
        counters = np.empty(frames.size, np.int32), np.empty(frames.size, bool)
        results = Results(*counters, *unwanted, errors)
        if soft is not None:  # a count over no column turns -1 into 0 where there may be an error
            marks = errors._replace(bit_errors=errors.bit_errors - 1, columns=errors.columns[:0])
            results = results._replace(soft=soft, errors=marks)
        decoder = Call(self._decoder.kernel, (*constants, state, chunk, results))
        shared = stream, self._plans[1], scratch.channel, chunk.llr
        if isinstance(transmit, DrawLlrs):
            table = quantised.table_of(transmit.table(frames.noise))
            return [None, Call(quantised.draw, (constants[0], table, *shared)), decoder], results
        if words is None:
            words = scratch.encoder.words if scratch.encoder else np.empty((0, 0), np.int32)
        given = receiver.Given(words, self._format, True, state.has_known)
        channel = Call(receiver.receive, (transmit.parameters(frames.noise), given, *shared))
        encoder = self._plans[0] and Call(
            codewords.encode, (self._plans[0], stream, scratch.encoder)
        )
        return [encoder, channel, decoder], results

    def _results(self, frames: Frames, *given: Array | None) -> Results:
        try:
            scratch = self._idle.pop()
        except IndexError:
            scratch = self._new_scratch()
        calls, results = self._calls(frames, scratch, self._constants, *given)
        self._entry(*_linked(calls, self._addresses), frames.size, self._decoder.chunk_frames)
        if is_small(scratch.decoder):
            self._idle.append(scratch)
        return results

    def posteriors(self, frames: Frames, words: Array | None, soft: Array) -> tuple[Array, ...]:
        """Send these packed codewords. Return iterations, verdicts, and frames that may be wrong.

        The rows of those in `soft` get the first posteriors, times the signs of the bits sent.
        """
        results = self._results(frames, words, soft)
        return results.iterations, results.converged, np.flatnonzero(results.errors.bit_errors == 0)

    def run(self, frames: Frames) -> Outcome:
        results = self._results(frames)
        counters = results.errors.bit_errors, results.iterations, results.converged
        return dict(zip(("bit_errors", "iterations", "converged"), counters, strict=True))


def cpu_loop(stages: Sequence[Stage]) -> CpuLoop | PlainLoop:
    """Return the fastest loop that runs these stages on the CPU."""
    if not (fused := fusable(stages)):
        return PlainLoop(stages)
    if fused.source.field.q == 2:
        return CpuLoop(fused)
    source, encode, _, transmit, (selection, _), decode, count = fused
    assert isinstance(transmit, Transmit)
    if selection.repeats or transmit.parameters(0.1).label_bits > 1:
        return PlainLoop(stages)
    return PlainLoop([source, encode, BitLlrs(transmit, selection), decode, count])
