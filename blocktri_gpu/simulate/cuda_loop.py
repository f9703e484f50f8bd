"""The loop on one GPU. Only three counts for each frame come back to the host.

One kernel draws the messages, the encoder turns them into codewords, and one kernel does the rest.
"""

from queue import Empty, SimpleQueue

import cupy
import numpy as np

from ..channel.channels import Signal
from ..channel.cuda.receiver import Receiver, bit_mask, draw_messages
from ..channel.streams import Frames
from ..cuda import launch
from ..cuda.arrays import DeviceArray, Stream
from ..cuda.limits import Limits
from ..decoding.cuda.engine import Engine
from ..encoding.circulant import LazyPlan
from ..encoding.dispatch import Runner
from .cpu_loop import CpuLoop
from .link import Link, setup_of
from .points import Outcome

_TRIAL_FRAMES = 2
_MOST_BYTES = 1 << 31  # of messages, codewords and counts, so that 32 bits number their threads


class GpuLoop:
    """Several threads may run it at once. Each then works on a stream of its own."""

    def __init__(self, link: Link, device: int, limits: Limits | None = None) -> None:
        self._setup = setup = setup_of(link)
        assert setup.decoding and setup.model
        self._device, self._model, field = device, setup.model, setup.field
        circulant = LazyPlan(setup.code, setup.schedule.inputs)
        self._runner = Runner(setup.schedule, f"cuda:{device}", 1, circulant=circulant)
        self._streams: SimpleQueue[Stream] = SimpleQueue()
        # Where frames tend to converge, and past the capacity, where the number of errors betrays
        # any wrong value. Frames without errors would look alike however they were decoded.
        rates = min(0.9, 0.5 + setup.rate / 2), min(0.45, setup.rate / 2)
        self._trial_noises = [self._model.capacity_limit(rate) or 0.1 for rate in rates]
        counted = bit_mask(np.isin(np.arange(setup.code.n), setup.counted), field)
        with launch.on_device(device):
            self._free = launch.upload(bit_mask(setup.is_free, field))
            self._counted = launch.upload(counted)
            self._receiver = Receiver(setup.selection, field, self._signal(self._trial_noises[0]))
            defines = self._receiver.defines | {"COSET": 0}
            self.engine = Engine(
                setup.decoding, "simulate/loop.cu", "decode_simulated", defines, limits
            )
            room = min(_MOST_BYTES, cupy.cuda.runtime.memGetInfo()[0] // 16)
        self.most_frames = max(1, min(self.engine.most_frames, room // (2 * counted.nbytes + 9)))
        self.filling_frames = min(self.most_frames, self.engine.blocks * self.engine.plan.frames)

    def agrees_with(self, cpu: CpuLoop) -> bool:
        size = min(_TRIAL_FRAMES, self.most_frames)
        trials = (Frames(0, noise, 0, size) for noise in self._trial_noises)
        return all(all(map(np.array_equal, self.run(t), cpu.run(t))) for t in trials)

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
        """Return the codewords, packed if binary, and what the decoder is given."""
        with launch.on_device(self._device):
            words = self._codewords(frames)
            return words, self._receiver.receive(self._signal(frames.noise), frames, words)

    def _count(self, frames: Frames) -> Outcome:
        words, blocks = self._codewords(frames), self.engine.blocks_for(frames.size)
        channel = self._receiver.arguments(self._signal(frames.noise), frames, words, blocks)
        bit_errors = cupy.zeros(frames.size, np.int32)
        iterations, converged = cupy.empty(frames.size, np.int32), cupy.empty(frames.size, bool)
        self.engine.launch(iterations, converged, *channel, self._counted, bit_errors)
        return Outcome(*map(cupy.asnumpy, (bit_errors, iterations, converged)))

    def _signal(self, noise: float) -> Signal:
        return self._model.signal(noise, self._setup.rate)

    def _codewords(self, frames: Frames) -> DeviceArray:
        field = self._setup.field
        messages = draw_messages(frames, field, self._free)
        words: DeviceArray = self._runner.encode(
            messages, None, "packed" if field.q == 2 else "symbols"
        )
        return words
