"""What `blocktri bench` measures beyond encoding: decoding alone, and the whole simulation loop.

The default decoder runs the same number of iterations on every frame, so that a rate hardly depends
on the noise. A GPU has passed its self-test before it is timed.
"""

import math
import statistics
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from ..chains.chain import CodingChain
from ..chains.matcher import RateMatcher
from ..channel.channels import Channel, model_of
from ..channel.streams import Frames
from ..decoding.decoders import Decoder, MinSum, SumProduct
from ..encoding.encoder import Encoder
from ..simulate import Link, Stop, run
from ..simulate.link import setup_of
from ..simulate.stages import PlainLoop, until_decoding
from .timings import event_seconds, gpu_numbers, wall_seconds

_ITERATIONS = 10
_DISTINCT, _SINGLES = 256, 9  # frames that a batch repeats, and that are timed one by one
_LARGEST_FIELD = 256  # over larger ones a single frame can take minutes
_MOST_VALUES = 1 << 26  # LLRs in a batch
_LONG_RUN, _RUNS = 0.1, 3  # a batch stops growing once a run takes so many seconds


class LinkTiming(NamedTuple):
    name: str
    frames: int
    seconds: float
    frames_per_second: float
    gbit_s: float  # of message


def link_of(
    timed: Encoder | RateMatcher | CodingChain, channel: Channel, decoder: Decoder | None
) -> Link | None:
    """Return the link to time. With no decoder named, that is None if the code has no default."""
    if decoder is None:
        code = timed.code
        sent = timed.n - len(code.punctured) * isinstance(timed, Encoder)
        if code.q % 2 or code.q > _LARGEST_FIELD or not 0 < timed.k <= sent:
            return None
        settings: dict[str, Any] = {"iterations": _ITERATIONS, "early_stop": False}
        fixed_point = MinSum(scale=0.75, bits=6, schedule="grouped", **settings)
        decoder = fixed_point if code.q == 2 else SumProduct(**settings)
    return Link(timed, channel, decoder)


def measure(
    link: Link, noise: float, device: str, threads: int | None, count: int | None
) -> dict[str, Any]:
    """Return the names of the decoder and the channel, and their timings.

    The CPU is timed, and then the device's GPUs if it has any. Decoding alone takes the first.
    """
    setup = setup_of(link)
    code, decoder = setup.code, cast(Decoder, setup.decoder)
    frame, numbers = setup.shapes[1], gpu_numbers(device)
    most = max(1, _MOST_VALUES // math.prod(frame))
    distinct = Frames(1, noise, 0, min(count or most, most, _DISTINCT))
    received = PlainLoop(until_decoding(setup.stages)).batch(distinct).llr

    def decoding(gpu: int | None, frames: int) -> float:
        llr = np.resize(received, (frames, *frame))
        if gpu is None:
            return wall_seconds(partial(decoder.decode, code, llr, threads=threads, device="cpu"))
        import cupy

        from ..cuda import launch

        with launch.on_device(gpu):
            return event_seconds(partial(decoder.decode, code, cupy.asarray(llr), device="cuda"))

    def simulating(device: str, frames: int) -> float:
        stop = Stop(frame_errors=None, max_frames=frames)
        return run(link, noise, stop, workers=threads, device=device)[0].seconds

    def timing(name: str, seconds_of: Callable[[int], float], largest: int) -> LinkTiming:
        frames = min(count or 64, largest)
        seconds_of(1)  # compiles
        while not count and frames < largest and seconds_of(frames) < _LONG_RUN:
            frames = min(4 * frames, largest)
        return row(name, frames, [seconds_of(frames) for _ in range(_RUNS)])

    def latency(name: str, device: str) -> LinkTiming:
        """Time the decoding of one frame, from an array on the host to another."""
        decode = partial(decoder.decode, code, threads=threads, device=device)
        decode(received[0])
        each = np.resize(received, (_SINGLES, *frame))
        return row(name, 1, [wall_seconds(partial(decode, llr)) for llr in each])

    def row(name: str, frames: int, samples: list[float]) -> LinkTiming:
        seconds = max(statistics.median(samples), 1e-9)
        bits = frames * setup.k * math.log2(code.q)
        return LinkTiming(name, frames, seconds, frames / seconds, bits / seconds / 1e9)

    rows = [
        timing("cpu decoding", partial(decoding, None), most),
        timing("cpu whole loop", partial(simulating, "cpu"), 16 * most),
    ]
    if numbers:
        listed = f"cuda:{','.join(map(str, numbers))}"
        rows.append(timing("gpu decoding", partial(decoding, numbers[0]), most))
        rows.append(timing("gpu whole loop", partial(simulating, listed), 16 * most))
    single = [latency("cpu one frame", "cpu")]
    single += [latency("gpu one frame", f"cuda:{number}") for number in numbers[:1]]
    scale = model_of(cast(Channel, setup.channel)).scale
    channel = f"{setup.channel}, {scale.heading} = {noise:g}"
    return {"decoder": str(decoder), "channel": channel, "results": rows, "latency": single}
