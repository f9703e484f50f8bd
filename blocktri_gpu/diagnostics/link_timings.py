"""What `blocktri bench` measures beyond encoding: decoding alone, and the whole simulation loop.

Every frame runs the same number of iterations, so that a rate does not depend on the noise. A GPU
has passed its self-test before it is timed.
"""

import math
import statistics
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.llr import frame_shape
from ..decoding.decoders import MinSum, SumProduct
from ..encoding.encoder import Encoder
from ..simulate import AWGN, Link, Stop, run
from .timings import event_seconds, gpu_numbers, wall_seconds

_ITERATIONS, _EBN0_DB = 10, 2.0
_LARGEST_FIELD = 256  # over larger ones a single frame can take minutes
_MOST_VALUES = 1 << 26  # LLRs in a batch
_LONG_RUN, _RUNS = 0.1, 3  # a batch stops growing once a run takes so many seconds


class LinkTiming(NamedTuple):
    name: str
    frames: int
    seconds: float
    frames_per_second: float
    gbit_s: float  # of message


def measure(encoder: Encoder, threads: int | None, count: int | None) -> dict[str, Any] | None:
    """Return the decoder's name and its timings, or None if the code cannot be simulated.

    The CPU is timed, and then the encoder's GPUs if it has any. Decoding alone takes the first.
    """
    code = encoder.code
    sent = code.n - len(code.punctured)
    if code.q % 2 or code.q > _LARGEST_FIELD or not 0 < encoder.k <= sent:
        return None
    settings: dict[str, Any] = {"iterations": _ITERATIONS, "early_stop": False}
    fixed_point = MinSum(scale=0.75, bits=6, schedule="grouped", **settings)
    decoder = fixed_point if code.q == 2 else SumProduct(**settings)
    link = Link(encoder, AWGN(), decoder)
    frame, numbers = frame_shape(code.n, code.q), gpu_numbers(encoder.device)
    most = max(1, _MOST_VALUES // math.prod(frame))

    def decoding(gpu: int | None, frames: int) -> float:
        llr = np.random.default_rng(1).standard_normal((frames, *frame), np.float32)
        if gpu is None:
            return wall_seconds(partial(decoder.decode, code, llr, threads=threads, device="cpu"))
        import cupy

        from ..cuda import launch

        with launch.on_device(gpu):
            return event_seconds(partial(decoder.decode, code, cupy.asarray(llr), device="cuda"))

    def simulating(device: str, frames: int) -> float:
        stop = Stop(frame_errors=None, max_frames=frames)
        return run(link, _EBN0_DB, stop, workers=threads, device=device)[0].seconds

    def timing(name: str, seconds_of: Callable[[int], float], largest: int) -> LinkTiming:
        frames = min(count or 64, largest)
        seconds_of(1)  # compiles
        while not count and frames < largest and seconds_of(frames) < _LONG_RUN:
            frames = min(4 * frames, largest)
        seconds = max(statistics.median(seconds_of(frames) for _ in range(_RUNS)), 1e-9)
        bits = frames * encoder.k * math.log2(code.q)
        return LinkTiming(name, frames, seconds, frames / seconds, bits / seconds / 1e9)

    rows = [
        timing("cpu decoding", partial(decoding, None), most),
        timing("cpu whole loop", partial(simulating, "cpu"), 16 * most),
    ]
    if numbers:
        listed = f"cuda:{','.join(map(str, numbers))}"
        rows.append(timing("gpu decoding", partial(decoding, numbers[0]), most))
        rows.append(timing("gpu whole loop", partial(simulating, listed), 16 * most))
    return {"decoder": str(decoder), "results": rows}
