"""Time one version on request: read a job as a line of JSON, and answer with its seconds a call.

A job is [kind, code, setting]. The codes are in the pickle that is the argument, as plain arrays.
"""

import json
import pickle
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from time import perf_counter

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim

Work = Callable[[], object]

DECODERS = {
    "layered min-sum": sim.MinSum(scale=0.8, schedule="layered", iterations=10),
    "flooding sum-product": sim.SumProduct(iterations=10),
}
_EDGES = 1 << 20  # of the frames of one call to a decoder


@cache
def code_named(name: str) -> bt.Code:
    H, q, poly, punctured = pickle.loads(Path(sys.argv[1]).read_bytes())[name]
    return bt.Code(H, q, poly, punctured=punctured)


@cache
def encoder_of(name: str) -> bt.Encoder:
    return bt.Encoder(code_named(name), device="cpu", threads=1)


def encode(name: str, layout: str) -> Work:
    encoder, bits = encoder_of(name), code_named(name).q == 2 and layout != "symbols"
    count = max(1, int(sys.argv[2]) * (8 if bits else 1) // encoder.n // 512) * 512
    shape = (encoder.k, count) if layout == "sliced" else (count, encoder.k)
    shape = (shape[0], (shape[1] + 7) // 8) if bits else shape
    u = np.random.default_rng(1).integers(0, 256 if bits else encoder.code.q, shape, np.uint8)
    if layout == "packed":
        u[:, -1] &= 0xFF << (-encoder.k % 8) & 0xFF
    return partial(encoder.encode, u, out=encoder.encode(u, layout=layout), layout=layout)


def encode_few(name: str, count: str) -> Work:
    encoder = encoder_of(name)
    u = np.random.default_rng(1).integers(0, encoder.code.q, (int(count), encoder.k), np.uint8)
    return partial(encoder.encode, u)


def prepare(name: str, method: str) -> Work:
    """The first batch is included, since a back end makes its plan then."""
    code, u = code_named(name), np.zeros((64, encoder_of(name).k), np.uint8)
    return lambda: bt.Encoder(
        bt.Code(code.matrix, code.q, code.poly), method, device="cpu", threads=1
    ).encode(u)


def frames_of(code: bt.Code) -> int:
    return max(32, _EDGES // code.matrix.nnz // (code.q - 1))


def decode(name: str, decoder: str) -> Work:
    code = code_named(name)
    shape = (frames_of(code), code.n) + (code.q,) * (code.q > 2)
    llr = np.random.default_rng(1).normal(2, 2, shape).astype(np.float32)
    return partial(DECODERS[decoder].decode, code, llr)


def simulate(name: str, setting: str) -> Work:
    channel, noise = (sim.Rayleigh(qam=64), 11) if "QAM" in setting else (sim.AWGN(), 2.5)
    link = sim.Link(encoder_of(name), channel, DECODERS[setting.partition(",")[0]])
    stop = sim.Stop(max_frames=4 * frames_of(code_named(name)))
    return partial(sim.run, link, noise, stop, workers=1, device="cpu")


KINDS = {work.__name__: work for work in (encode, encode_few, prepare, decode, simulate)}


def main() -> None:
    current = None
    for line in sys.stdin:
        if line != current:
            current, (kind, *arguments) = line, json.loads(line)
            work = KINDS[kind](*arguments)
            work()
            work()  # a plan that pays only on repeated use is made in the second call
        start, calls = perf_counter(), 0
        while (elapsed := perf_counter() - start) < 0.02 or not calls:
            work()
            calls += 1
        print(elapsed / calls, flush=True)


if __name__ == "__main__":
    main()
