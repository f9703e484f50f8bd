"""The loop on one GPU. Only three counts for each frame come back to the host."""

import math
from typing import Any

import cupy
import numpy as np

from ..channel.streams import Frames
from ..core.arrays import ceil_div
from ..core.field import Field
from ..core.llr import CERTAIN, frame_shape
from ..cuda import launch
from ..cuda.limits import WARP
from ..decoding import rules
from ..decoding.cuda.plan import plan_of
from ..decoding.rules import Decoded
from ..encoding.dispatch import Runner
from ..errors import DeviceError, option
from .cpu_loop import CpuLoop
from .link import Link, setup_of
from .points import Outcome

# A GPU that drives a display kills a kernel after about 2 s, so there a thread updates at most so
# many values of messages in a launch, at about 500 clocks each.
_WATCHED_STEPS = 1 << 21
_TRIAL_FRAMES = 3
_THREADS = 128
_BLOCKS_PER_PROCESSOR = 16  # at most; every GPU can keep so many resident
_CONSTANTS = {
    "CERTAIN": CERTAIN,
    "SUM_PRODUCT_LIMIT": rules.SUM_PRODUCT_LIMIT,
    "MIN_SUM_LIMIT": rules.MIN_SUM_LIMIT,
    "NEGLIGIBLE": rules.NEGLIGIBLE,
    "FLOOR": rules.FLOOR,
    "TINY": rules.TINY,
    "CHANNEL_LIMIT": rules.CHANNEL_LIMIT,
    "TIE": rules.TIE,
}
_PUNCTURED, _SHORTENED = -1, -2


def defines_of(field: Field) -> dict[str, object]:
    constants = {name: f"{value!r}f" for name, value in _CONSTANTS.items()}
    return launch.field_defines(field) | {"SYMBOL": "u8" if field.q <= 256 else "u16"} | constants


class GpuLoop:
    def __init__(self, link: Link, device: int) -> None:
        setup = setup_of(link)
        job = setup.decoding
        assert job
        if job.rule.llr_format.itemsize < 4:
            raise DeviceError('Fixed point runs on the CPU. Use device="cpu".')
        self._setup, self._device, self._field = setup, device, setup.field
        self._runner = Runner(setup.schedule, f"cuda:{device}", threads=1)
        self._job = job
        self._plan = plan_of(job)
        place = np.full(setup.code.n, _PUNCTURED, np.int32)
        columns, first = np.unique(setup.sent, return_index=True)
        place[columns], place[setup.shortened] = first, _SHORTENED
        order, again = np.argsort(setup.sent, kind="stable"), np.full(len(setup.sent), -1, np.int32)
        again[order[:-1]] = np.where(np.diff(setup.sent[order]), -1, order[1:])
        place = np.concatenate([place, again])
        with launch.on_device(device):
            self._table, self._place, self._free = map(
                launch.upload, (self._plan.table, place, setup.is_free)
            )
            self._sent, self._counted = (
                launch.upload(columns.astype(np.int32)) for columns in (setup.sent, setup.counted)
            )
            self._log, self._exp = launch.upload(self._field.log), launch.upload(self._field.exp)
            # An eighth of the free memory for ratios, and as much for the decoder's messages.
            floats = cupy.cuda.runtime.memGetInfo()[0] // 32
            limits = launch.limits(device)
            has_watchdog = cupy.cuda.Device(device).attributes.get("KernelExecTimeout")
        fitting = limits.threads_per_sm // self._plan.threads
        resident = limits.sms * min(_BLOCKS_PER_PROCESSOR, fitting)
        self._blocks = max(1, min(resident, floats // max(1, self._plan.far_floats)))
        self.most_frames = max(1, floats // math.prod(frame_shape(setup.code.n, setup.code.q)))
        if has_watchdog:
            values = len(job.graph.edges.column) * (self._field.q - 1) // self._plan.threads
            path = (values + int(self._plan.table[2]) * job.graph.heaviest_row) * job.iterations
            if path > _WATCHED_STEPS:
                raise DeviceError(
                    f"cuda:{device} drives a display, and would stop a kernel as long as one frame "
                    f"may take. Lower {option('iterations')}, or use {option('device', 'cpu')}."
                )
            self.most_frames = min(self.most_frames, _WATCHED_STEPS // path * self._blocks)
        self.filling_frames = min(self.most_frames, self._blocks)

    def agrees_with(self, cpu: CpuLoop) -> bool:
        """Compare a few frames near the capacity, where noise and decoder both have work to do."""
        assert self._setup.model
        model = self._setup.model
        noise = model.capacity_limit(0.5 + self._setup.rate / 2) or 0.1
        frames = Frames(0, noise, 0, min(_TRIAL_FRAMES, self.most_frames))
        return all(map(np.array_equal, self.run(frames), cpu.run(frames)))

    def run(self, frames: Frames) -> Outcome:
        with launch.on_device(self._device):
            words, llr = self.receive(frames)
            found = self.decode(llr)
            bit_errors = cupy.empty(frames.size, np.int32)
            self._kernel("count_errors")(
                frames.size, WARP,
                words.shape[1], len(self._counted), self._counted, words, found.words, bit_errors,
            )  # fmt: skip
            return Outcome(*map(cupy.asnumpy, (bit_errors, found.iterations, found.converged)))

    def receive(self, frames: Frames) -> tuple[Any, Any]:
        """Return the codewords and the decoder's input, on the device."""
        setup, k = self._setup, len(self._free)
        stream = frames.key[0] | frames.key[1] << 32, frames.first
        messages = cupy.empty((frames.size, k), self._field.dtype)
        self._kernel("draw_messages")(_grid(messages), _THREADS, *stream, k, self._free, messages)
        words = self._runner.encode(messages, None, "symbols")
        llr = cupy.empty((frames.size, *frame_shape(setup.code.n, setup.code.q)), np.float32)
        self._kernel("transmit")(
            _grid(llr), _THREADS,
            *stream, setup.code.n, words, self._place, self._sent, len(self._sent),
            *self._channel_arguments(frames.noise), llr,
        )  # fmt: skip
        return words, llr

    def decode(self, llr: Any) -> Decoded:
        """Decode on the device. Over a larger field than GF(2), this overwrites `llr`."""
        (count, n), plan, job = llr.shape[:2], self._plan, self._job
        blocks = min(count, self._blocks)
        found = Decoded(
            cupy.empty((count, n), self._field.dtype),
            cupy.empty(count, np.int32),
            cupy.empty(count, bool),
        )
        far = cupy.empty(blocks * plan.far_floats, np.float32)
        is_binary = self._field.q == 2
        min_sum = (
            job.rule.kernel == "min_sum",
            *(getattr(job.rule, a, 0) for a in ("scale", "offset")),
        )
        shape = min_sum if is_binary else (self._log, self._exp)
        self._kernel("decode_binary" if is_binary else "decode_field")(
            blocks, plan.threads,
            self._table, *shape, job.layered, job.iterations, job.early_stop,
            count, llr, plan.near_parts, far, plan.far_floats, *found,
            shared=4 * plan.near_floats,
        )  # fmt: skip
        return found

    def _kernel(self, name: str) -> launch.Kernel:
        return launch.kernel("channel/simulate.cu", name, **defines_of(self._field))

    def _channel_arguments(self, noise: float) -> tuple[int, int, int, float, int]:
        """Return the kind, as `Kind` in simulate.cu, depth, dimensions, strength and threshold."""
        assert self._setup.model
        s: Any = self._setup.model.signal(noise, self._setup.rate)
        if s.kernel == "amplitudes":
            return int(s.fading), s.label_bits, s.dimensions, s.gain, 0
        return 2 + s.erases, 1, 1, s.confidence, s.threshold


def _grid(array: Any) -> tuple[int, int]:
    """Give each frame enough blocks for a thread to take about eight of its elements."""
    return len(array), min(launch.MAX_GRID[1], ceil_div(array.size // len(array), 8 * _THREADS))
