"""The work that is timed. Each function prepares a job, and returns the call to time.

Codes are named as `codes.load` takes them, or as nr-K-N for a 5G code block. A decoder is given by
its keywords, with the name of its class as "rule".
"""

import re
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim

from .. import codes

Call = Callable[[], object]
Settings = Mapping[str, Any]

_EDGES = 1 << 22  # in all the frames of one call to a floating-point decoder


@cache
def _sender(name: str, bits_per_symbol: int = 1) -> bt.Encoder | bt.RateMatcher:
    if block := re.fullmatch(r"nr-(\d+)-(\d+)", name):
        k, n = map(int, block.groups())
        return bt.RateMatcher.nr(k, n, 0, bits_per_symbol, device="cpu", threads=1)
    return bt.Encoder(codes.load(name), device="cpu", threads=1)


def decoder_of(settings: Settings) -> sim.MinSum | sim.SumProduct:
    keywords = dict(settings)
    return getattr(sim, keywords.pop("rule"))(**keywords)


def batch_frames(name: str, decoder: Settings) -> int:
    """Return enough frames to fill the SIMD lanes several times."""
    code = _sender(name).code
    frames = max(64 if code.q == 2 else 16, _EDGES // code.matrix.nnz // (code.q - 1) // 64 * 64)
    return 4 * frames if decoder.get("bits") else frames


def encode(name: str, layout: str, size: int) -> Call:
    """Encode a batch whose output has about `size` bytes."""
    encoder = _sender(name)
    bits = encoder.code.q == 2 and layout != "symbols"
    count = max(1, size * (8 if bits else 1) // encoder.n // 512) * 512
    shape = (encoder.k, count) if layout == "sliced" else (count, encoder.k)
    shape = (shape[0], (shape[1] + 7) // 8) if bits else shape
    u = np.random.default_rng(1).integers(0, 256 if bits else encoder.code.q, shape, np.uint8)
    if layout == "packed":
        u[:, -1] &= 0xFF << (-encoder.k % 8) & 0xFF
    return partial(encoder.encode, u, out=encoder.encode(u, layout=layout), layout=layout)


def encode_few(name: str, count: int) -> Call:
    encoder = _sender(name)
    u = np.random.default_rng(1).integers(0, encoder.code.q, (count, encoder.k), np.uint8)
    return partial(encoder.encode, u)


def prepare(name: str) -> Call:
    """The first batch is included, since a back end makes its plan then."""
    code, u = _sender(name).code, np.zeros((64, _sender(name).k), np.uint8)
    return lambda: bt.Encoder(
        bt.Code(code.matrix, code.q, code.poly), device="cpu", threads=1
    ).encode(u)


def recover(name: str) -> Call:
    match = _sender(name)
    return partial(match.recover, np.random.default_rng(1).standard_normal(match.n, np.float32))


def decode(name: str, decoder: Settings, ebn0: float, frames: int | None = None) -> Call:
    sender, chosen = _sender(name), decoder_of(decoder)
    numbers = range(frames or batch_frames(name, decoder))
    _, llr = sim.Link(sender, sim.AWGN(), chosen).frames(ebn0, numbers)
    return partial(chosen.decode, sender.code, llr, threads=1, device="cpu")


def simulate(
    name: str,
    decoder: Settings,
    ebn0: float,
    channel: Settings | None = None,
    batches: int = 16,
    threads: int = 1,
) -> Call:
    """`channel` holds the keywords of AWGN, or of Rayleigh if it has "fading".

    A release that has no `fast_noise` draws its usual noise.
    """
    keywords = dict(channel or {})
    if not hasattr(sim.AWGN, "fast_noise"):
        keywords.pop("fast_noise", None)
    kind = sim.Rayleigh if keywords.pop("fading", False) else sim.AWGN
    sender = _sender(name, keywords.get("qam", 2).bit_length() - 1)
    link = sim.Link(sender, kind(**keywords), decoder_of(decoder))
    stop = sim.Stop(max_frames=batches * batch_frames(name, decoder))
    return partial(sim.run, link, ebn0, stop, workers=threads, device="cpu")
