"""The fused loop on one GPU. Only three counts for each frame come back to the host.

One kernel draws the messages, the encoder turns them into codewords, and one kernel does the rest.
The encoder stops at the last column that is sent or counted, and quantised noise needs none.
"""

from collections.abc import Sequence
from queue import Empty, SimpleQueue
from typing import cast

import cupy
import numpy as np

from ..chains.pruning import matching_of, pruned
from ..channel.channels import ChannelParameters
from ..channel.cuda.receiver import Quantised, Receiver, bit_mask, draw_messages
from ..channel.streams import Frames
from ..codes.selection import PUNCTURED
from ..cuda import launch
from ..cuda.arrays import DeviceArray, Stream
from ..cuda.limits import Limits
from ..cuda.structs import symbol_type
from ..decoding.cuda.launcher import Launcher
from ..encoding.circulant import LazyPlan
from ..encoding.dispatch import Runner
from .fused import Fusable, cpu_loop, fusable
from .points import Outcome, same
from .stages import Device, DrawLlrs, Encode, PlainLoop, Stage, Transmit, channel_among

_TRIAL_FRAMES = 2
_MOST_BYTES = 1 << 31  # of messages, codewords and counts, so that 32 bits number their threads


def _encoder(stage: Encode, symbols: int, device: int) -> Runner:
    """Return an encoder of the first symbols of each word, which include the message."""
    (code, schedule), name = stage, f"cuda:{device}"
    if symbols == code.n:
        return stage.runner(Device(cupy, name))
    matching = matching_of(schedule, np.arange(symbols), np.arange(0))
    circulant = LazyPlan(code, schedule.inputs, matching)
    return Runner(pruned(schedule, matching), name, threads=1, circulant=circulant)


class GpuLoop:
    """Several threads may run it at once. Each then works on a stream of its own."""

    def __init__(self, stages: Fusable, device: int, limits: Limits | None = None) -> None:
        self._stages, self._device, (job, selection, _) = stages, device, stages.decode
        field, is_free, columns = *stages.source, stages.count.columns
        self._streams: SimpleQueue[Stream] = SimpleQueue()
        if isinstance(stages.transmit, DrawLlrs):
            self._runner, symbols, kind = None, len(is_free), "u32"
            counted, places = np.zeros(selection.n, np.uint32), np.flatnonzero(is_free)
            counted[columns] = places // 8 * 256 + (128 >> places % 8)
        else:
            symbols = 1 + int(max(selection.sent.max(), stages.encode.schedule.inputs.max()))
            self._runner, kind = _encoder(stages.encode, symbols, device), symbol_type(field.q)
            counted = bit_mask(np.isin(np.arange(symbols), columns), field)
        with launch.on_device(device):
            self._free = launch.upload(bit_mask(is_free, field))
            self._counted = launch.upload(counted)
            self._receiver = Receiver(selection, field, self._channel(0.1), symbols)
            defines = self._receiver.defines | {"COSET": 0, "COUNTED": kind}
            kernel = "simulate/loop.cu", "decode_simulated", defines
            self.launcher = Launcher(job, *kernel, limits, selection.first == PUNCTURED)
            filling = self.launcher.blocks * self.launcher.plan.frames
            room = min(_MOST_BYTES, cupy.cuda.runtime.memGetInfo()[0] // 16)
        each = 2 * bit_mask(np.ones(selection.n, bool), field).nbytes + 9
        self.most_frames = max(1, min(self.launcher.most_frames, room // each))
        self.filling_frames = min(self.most_frames, filling)

    def run(self, frames: Frames) -> Outcome:
        with launch.on_device(self._device):
            try:  # kept from an earlier task, since cupy pools memory by stream
                stream = self._streams.get_nowait()
            except Empty:
                stream = cupy.cuda.Stream(non_blocking=True)
            try:
                with stream:
                    return self._count(frames)
            finally:
                self._streams.put(stream)

    def receive(self, frames: Frames) -> tuple[DeviceArray, DeviceArray]:
        """Return what the channel is given, packed if binary, and what the decoder is given."""
        with launch.on_device(self._device):
            words = self._codewords(frames)
            return words, self._receiver.receive(self._channel(frames.noise), frames, words)

    def _count(self, frames: Frames) -> Outcome:
        launcher = self.launcher.for_batch(frames.size)
        words, blocks = self._codewords(frames), launcher.blocks_for(frames.size)
        channel = self._receiver.arguments(self._channel(frames.noise), frames, words, blocks)
        bit_errors = cupy.zeros(frames.size, np.int32)
        iterations, converged = cupy.empty(frames.size, np.int32), cupy.empty(frames.size, bool)
        launcher.launch(iterations, converged, *channel, self._counted, bit_errors)
        counters = {"bit_errors": bit_errors, "iterations": iterations, "converged": converged}
        return {name: values.get() for name, values in counters.items()}

    def _channel(self, noise: float) -> ChannelParameters | Quantised:
        if isinstance(transmit := self._stages.transmit, DrawLlrs):
            return Quantised.of(transmit.table(noise), transmit.llr_format.step)
        return transmit.parameters(noise)

    def _codewords(self, frames: Frames) -> DeviceArray:
        field = self._stages.source.field
        messages = draw_messages(frames, field, self._free)
        if self._runner is None:
            return messages
        words = self._receiver.new_words((frames.size, len(self._counted)))
        self._runner.encode(messages, words, "packed" if field.q == 2 else "symbols")
        return words


class PlainGpuLoop(PlainLoop):
    def __init__(self, stages: Sequence[Stage], device: int) -> None:
        with launch.on_device(device):
            super().__init__(stages, Device(cupy, f"cuda:{device}"))
        self._device, self.filling_frames = device, self.most_frames

    def run(self, frames: Frames) -> Outcome:
        with launch.on_device(self._device):
            return super().run(frames)


def gpu_loop(stages: Sequence[Stage], device: int) -> GpuLoop | PlainGpuLoop:
    if fused := fusable(stages):
        return GpuLoop(fused, device)
    return PlainGpuLoop(stages, device)


def agrees(loop: GpuLoop | PlainGpuLoop, stages: Sequence[Stage]) -> bool:
    """Compare a few frames with the CPU's."""
    model, rate, *_ = cast(Transmit, channel_among(stages))
    # Where frames tend to converge, and past the capacity, where the number of errors betrays
    # any wrong value. Frames without errors would look alike however they were decoded.
    noises = (
        model.capacity_limit(r) or 0.1 for r in (min(0.9, 0.5 + rate / 2), min(0.45, rate / 2))
    )
    cpu, trials = (
        cpu_loop(stages),
        (Frames(0, x, 0, min(_TRIAL_FRAMES, loop.most_frames)) for x in noises),
    )
    return all(same(loop.run(trial), cpu.run(trial)) for trial in trials)
