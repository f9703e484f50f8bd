"""The fused loop on one GPU. Only three counts for each frame come back to the host.

One kernel draws the messages, the encoder turns them into codewords, and one kernel does the rest.
The encoder stops at the last column that is sent or counted, and quantised noise needs none.
"""

from collections.abc import Callable, Sequence
from functools import partial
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
from ..cuda.selftest import FallbackWarning, Mismatch, SelfTest
from ..cuda.structs import symbol_type
from ..decoding.cuda.launcher import Launcher
from ..decoding.cuda.trial import trial_of
from ..encoding.circulant import LazyPlan
from ..encoding.dispatch import Runner
from ..errors import marked, warn
from .fused import Fusable, cpu_loop, fusable
from .points import Outcome, same
from .stages import Device, DrawLlrs, Encode, PlainLoop, Stage, Transmit, channel_among

_PROBED_FRAMES, _MOST_PROBES = 4, 20
_FIRST_TRIED = (1 << 32) - 2  # so that both words of a frame's number change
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

    def run(self, frames: Frames, launcher: Launcher | None = None) -> Outcome:
        with launch.on_device(self._device):
            try:  # kept from an earlier task, since cupy pools memory by stream
                stream = self._streams.get_nowait()
            except Empty:
                stream = cupy.cuda.Stream(non_blocking=True)
            try:
                with stream:
                    return self._count(frames, launcher or self.launcher.for_batch(frames.size))
            finally:
                self._streams.put(stream)

    def receive(self, frames: Frames) -> tuple[DeviceArray, DeviceArray]:
        """Return what the channel is given, packed if binary, and what the decoder is given."""
        with launch.on_device(self._device):
            words = self._codewords(frames)
            return words, self._receiver.receive(self._channel(frames.noise), frames, words)

    def _count(self, frames: Frames, launcher: Launcher) -> Outcome:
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


class TestedLoop:
    """A fused loop that runs each plan only once it has passed the self-test."""

    def __init__(self, stages: Fusable, device: int, limits: Limits | None = None) -> None:
        self._stages, self._device, self._self_test = stages, device, SelfTest()
        self._loop = loop = GpuLoop(stages, device, limits)
        self.most_frames, self.filling_frames = loop.most_frames, loop.filling_frames
        self._tested(loop.launcher)

    def run(self, frames: Frames) -> Outcome:
        try:
            launcher = self._tested(self._loop.launcher.for_batch(frames.size))
        except Mismatch as error:  # the plan for a full device has passed, and serves any batch
            warn(FallbackWarning(f"Leaving out a kernel for small batches. {marked(error)}"))
            launcher = self._loop.launcher
        return self._loop.run(frames, launcher)

    def _tested(self, launcher: Launcher) -> Launcher:
        def agrees() -> bool:
            decode = self._stages.decode
            with launch.on_device(self._device):
                trial, job, frames = trial_of(launcher, decode.job)
            stages = self._stages._replace(decode=decode._replace(job=job))
            run = partial(self._loop.run, launcher=trial)
            return _agrees(run, stages, min(frames, self.most_frames))

        self._self_test.require(self._device, launcher.variant, "frames", agrees)
        return launcher


def gpu_loop(stages: Sequence[Stage], device: int) -> TestedLoop | PlainGpuLoop:
    """Return a loop that has passed its self-test, or raise Mismatch."""
    if fused := fusable(stages):
        return TestedLoop(fused, device)
    loop = PlainGpuLoop(stages, device)
    SelfTest().require(device, None, "frames", partial(_agrees, loop.run, stages, _PROBED_FRAMES))
    return loop


def _agrees(run: Callable[[Frames], Outcome], stages: Sequence[Stage], count: int) -> bool:
    """Compare frames with the CPU's, at two levels of noise.

    At the capacity frames run to the limit, and their errors betray any wrong value. The other
    level is the first at which half of them converge, so that some end early and some late.
    """
    model, rate, *_ = cast(Transmit, channel_among(stages))
    cpu, capacity = cpu_loop(stages), model.capacity_limit(min(rate, 0.9))
    mild = harsh = Frames(1, 0.1 if capacity is None else capacity, _FIRST_TRIED, count)
    for _ in range(_MOST_PROBES):
        mild = mild._replace(noise=mild.noise + 1 if model.scale.unit else 0.7 * mild.noise)
        if cpu.run(mild.part(0, _PROBED_FRAMES))["converged"].mean() >= 0.5:
            break
    return all(same(run(trial), cpu.run(trial)) for trial in (harsh, mild))
