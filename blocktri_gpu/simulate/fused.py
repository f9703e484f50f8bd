"""The list of stages for which there are fused kernels, and the binary one's loop on the CPU.

Frames pass in chunks that stay in the cache. The decoder asks for the next chunk whenever it has an
idle lane, so memory does not grow with the frames of a task.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, get_type_hints

import numpy as np

from ..channel.cpu import Receiver
from ..channel.streams import Frames
from ..core.arrays import ceil_div, round_up
from ..decoding.cpu.chunks import Chunk, Results, error_count
from ..decoding.prepared import PreparedDecoder
from .points import Outcome
from .stages import CPU, Count, Decode, Encode, PlainLoop, Recover, Select, Source, Stage, Transmit

_ENCODED_FRAMES, _ENCODED_BYTES = 512, 1 << 23  # the encoder fills its lanes with so many words


class Fusable(NamedTuple):
    source: Source
    encode: Encode
    select: Select
    transmit: Transmit
    recover: Recover
    decode: Decode
    count: Count  # type: ignore[assignment]


def fusable(stages: Sequence[Stage]) -> Fusable | None:
    fits = [type(stage) for stage in stages] == list(get_type_hints(Fusable).values())
    return Fusable._make(stages) if fits else None


class CpuLoop:
    """Several threads may share it."""

    most_frames = 1 << 62

    def __init__(self, stages: Fusable) -> None:
        self._stages, (job, selection, _) = stages, stages.decode
        self._encoder = PlainLoop(stages[:2], CPU)
        self._decoder = PreparedDecoder(job, selection).cpu
        bits = stages.transmit.model.parameters(0.1, 1.0).label_bits
        self._receiver = Receiver(selection, bits, job.rule.llr_format, relative=True)
        self._places = np.flatnonzero(stages.source.is_free)
        self.filling_frames = self._decoder.lanes

    def run(self, frames: Frames) -> Outcome:
        (model, rate, *_), n = self._stages.transmit, self._stages.encode.code.n
        channel, step = model.parameters(frames.noise, rate), self._decoder.chunk_frames
        block = round_up(min(_ENCODED_FRAMES, ceil_div(_ENCODED_BYTES, n)), step)

        def chunks() -> Iterator[Chunk]:
            for start in range(0, frames.size, step):
                if start % block == 0:
                    words = self._encoder.batch(frames.part(start, block)).words
                own = frames.part(start, step)
                llr = self._receiver.receive(channel, own, words[start % block :][:step])
                none = np.empty((own.size, 0), llr.dtype)
                yield Chunk(llr, none, start, start + step >= frames.size)

        count = error_count(frames.size, self._stages.count.columns, self._places, frames.stream)
        iterations, converged = np.empty(frames.size, np.int32), np.empty(frames.size, bool)
        unwanted = np.empty((0, n), np.uint8), np.empty((0, n), np.float32)
        self._decoder.run(chunks(), Results(iterations, converged, *unwanted, count), frames.size)
        return {"iterations": iterations, "converged": converged, "bit_errors": count.bit_errors}


def cpu_loop(stages: Sequence[Stage]) -> CpuLoop | PlainLoop:
    """Return the fastest loop that runs these stages on the CPU."""
    fused = fusable(stages)
    return CpuLoop(fused) if fused and fused.source.field.q == 2 else PlainLoop(stages)
