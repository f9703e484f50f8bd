"""Faults to put into the real kernels, and workloads that meet them. bench.gpu_mutations runs all.

A workload makes everything anew, runs it on a GPU, and tells whether the CPU gives the same.
"""

from contextlib import contextmanager
from functools import partial
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.channel.streams import Frames
from blocktri_gpu.cuda import sources
from blocktri_gpu.cuda.limits import Limits
from blocktri_gpu.cuda.selftest import Mismatch, SelfTest
from blocktri_gpu.decoding.cpu.backend import CpuDecoder
from blocktri_gpu.decoding.decoders import decoding_of
from blocktri_gpu.diagnostics.checkup import in_layout
from blocktri_gpu.encoding.circulant import LazyPlan
from blocktri_gpu.simulate.fused import fusable
from blocktri_gpu.simulate.link import setup_of
from blocktri_gpu.simulate.points import same
from blocktri_gpu.simulate.stages import PlainLoop
from tests.support.links import regular_code

SMALL = Limits(48 << 10, 64 << 10, 1024, 2)
FIXED = sim.MinSum(scale=0.75, bits=6, schedule="layered", iterations=8)


def _code(name):
    if isinstance(name, int):
        return regular_code(96 if name == 2 else 24, name)
    return (
        bt.RateMatcher.nr(*name, device="cpu")
        if isinstance(name, tuple)
        else bt.standard_code(name)
    )


def _encoding(name, layout, count, limits=SMALL):
    import cupy

    from blocktri_gpu.encoding.cuda.backend import Backend

    code = _code(name)
    if isinstance(code, bt.RateMatcher):
        cpu, schedule, lazy = code, code._sender.schedule, code._sender.runner._circulant
    else:
        cpu = bt.Encoder(code, device="cpu")
        schedule, lazy = cpu.schedule, LazyPlan(code, cpu.message_positions)
    symbols = np.random.default_rng(5).integers(0, schedule.q, (count, cpu.k), np.uint8)
    u, gpu = (
        in_layout(symbols, schedule.q, layout),
        Backend(schedule, (), "fused", limits, circulant=lazy),
    )
    wider = cupy.asarray(np.pad(u, ((0, 0), (1, 0))))
    x = cpu.encode(u, layout=layout)
    return all(
        np.array_equal(gpu.encode_resident(given, cupy.asarray(~x), layout, cpu.n).get(), x)
        for given in (cupy.asarray(u), wider[:, 1:])
    )


def _simulating(name, channel, noise, decoder=FIXED, limits=SMALL):
    from blocktri_gpu.simulate.cuda_loop import TestedLoop

    stages = setup_of(sim.Link(_code(name), channel, decoder)).stages
    loop = TestedLoop(fusable(stages), 0, limits)
    frames = Frames(7, noise, 2**32 - 9, min(400, 2 * loop.filling_frames))
    return same(loop.run(frames), PlainLoop(stages).run(frames))


def _decoding(name, decoder, count=100, coset=False, limits=SMALL):
    from blocktri_gpu.decoding.cuda.backend import GpuDecoder

    link, rng = sim.Link(_code(name), sim.AWGN(), decoder), np.random.default_rng(5)
    code, llr = setup_of(link).code, link.frames(2.5, range(count))[1]
    if code.q == 2:  # of any scale, as a user's may be
        llr *= rng.choice(np.float32([1, 1, 8]), (count, 1))
    syndrome = code.syndrome(rng.integers(0, code.q, (count, code.n))) if coset else None
    job = decoding_of(decoder, code)
    there, here = (
        each.decode(llr, syndrome, True) for each in (GpuDecoder(job, limits), CpuDecoder(job))
    )
    return all(map(np.array_equal, (*there[0], there[1]), (*here[0], here[1])))


WORKLOADS = {
    "shared": partial(_encoding, 2, "symbols", 1400, SMALL._replace(threads_per_sm=128, sms=1)),
    "global": partial(_encoding, 2, "symbols", 600, SMALL._replace(shared_per_block=0)),
    "packed": partial(_encoding, 2, "packed", 600),
    "field": partial(_encoding, 8, "symbols", 50),
    "circulant": partial(_encoding, "nr-bg1-z384", "packed", 150, SMALL._replace(sms=1)),
    "matched": partial(_encoding, (1301, 2900), "packed", 5, SMALL._replace(sms=64)),
    "one run": partial(_encoding, (1408, 1603), "packed", 5, SMALL._replace(sms=64)),
    "loop": partial(_simulating, "wimax-576-1/2", sim.AWGN(), 1.5),
    "fast noise": partial(_simulating, "wimax-576-1/2", sim.AWGN(fast_noise=True), 1.5),
    "fading": partial(_simulating, (40, 400, 0, 4), sim.Rayleigh(qam=16), 4.0),
    "erasures": partial(_simulating, 2, sim.BEC(), 0.35),
    "fixed": partial(_decoding, "wimax-576-1/2", FIXED),
    "paused": partial(_decoding, 2, FIXED, limits=SMALL._replace(kernel_clocks=1e5)),
    "silent": partial(_decoding, (100, 140), sim.MinSum(bits=6, iterations=8), 30),
    "float": partial(
        _decoding, 2, sim.MinSum(scale=0.8, schedule="layered", iterations=8), coset=True
    ),
    "sum-product": partial(_decoding, 2, sim.SumProduct(iterations=8)),
    "GF(8)": partial(_decoding, 8, sim.SumProduct(iterations=8), 20),
}


class Mutation(NamedTuple):
    workload: str
    file: str
    right: str
    wrong: str


# fmt: off
# ruff: noqa: E501
MUTATIONS = {name: Mutation(*rest) for name, *rest in [
    ("shared-second-turn", "shared", "encode/shared.cu", "+= (i64)gridDim.x * block_tiles", "+= tile_count"),
    ("shared-second-block", "shared", "encode/shared.cu", "(i64)blockIdx.x * block_tiles}", "(i64)blockIdx.x * tile_count}"),
    ("rows-with-gaps", "shared", "encode/chunks.cuh", "origin = start + row * pitch", "origin = start + row * (i64)length"),
    ("global-second-group", "global", "encode/global.cu", "if (head.x == NONE) continue;", "if (head.x == NONE) continue; if (blockIdx.y) { slots[(u64)head.x * SECTOR_TILES] = 0; continue; }"),
    ("packed-last-tile", "packed", "encode/packed.cu", "slots[slot * width + out.tile]", "slots[slot * width + out.tile % 2]"),
    ("field-product", "field", "encode/field.cuh", "bits | bits >> 12", "bits | bits >> 12 & 0xFFF"),
    ("circulant-second-turn", "circulant", "encode/circulant.cu", "w += all_warps", "w += messages.count"),
    ("circulant-last-warp", "circulant", "encode/circulant.cu", "messages.data + w * messages.outer", "messages.data + (w - (w % 4 == 3)) * messages.outer"),
    ("circulant-start", "one run", "encode/circulant.cu", "(start + c, min", "(c, min"),
    ("gather-shift", "matched", "encode/extract.cu", "if (run % 8) bits", "if (0) bits"),
    ("frame-high-word", "loop", "channel/streams.cuh", "d = frame >> 32", "d = 0"),
    ("normal-pair", "loop", "channel/streams.cuh", "second & 2 ?", "second & 4 ?"),
    ("message-order", "loop", "channel/messages.cu", "swap_bytes(__brev(words[w]))", "words[w]"),
    ("error-count", "loop", "simulate/loop.cu", "wrong >> own_bit()", "1"),
    ("alias", "fast noise", "channel/quantised.cuh", "random < bucket.x ?", "random < bucket.x / 16 * 15 ?"),
    ("alias-tie", "fast noise", "channel/quantised.cuh", "rest < rests[", "rest > rests["),
    ("tied-bit", "fast noise", "simulate/loop.cu", "tied ? sent :", "tied ? 0 :"),
    ("fade", "fading", "channel/amplitudes.cuh", "position_of(index, w) / 2", "position_of(index, w)"),
    ("repeat", "fading", "channel/receiver.cuh", "sum += evidence(", "sum = evidence("),
    ("erasure", "erasures", "channel/discrete.cuh", "erases ? 0.0f : -llr", "-llr"),
    ("upper-half", "loop", "decode/halves.cuh", "half_of(x) * 0x10001u", "half_of(x)"),
    ("stale-messages", "loop", "decode/binary.cuh", "if (round) share_out", "if (0) share_out"),
    ("early-end", "loop", "decode/binary.cuh", "early_stop ? busy : last", "last"),
    ("given-upper-half", "fixed", "decode/halves.cuh", "half_of(x) * 0x10001u", "half_of(x)"),
    ("given-stale-messages", "fixed", "decode/binary.cuh", "if (round) share_out", "if (0) share_out"),
    ("other-half-cleared", "fixed", "decode/binary.cuh", "half ? 0xFFFFu : 0xFFFF0000u", "half ? 0xFFFFu : 0"),
    ("late-deadline", "fixed", "decode/binary.cuh", "{next, round + most}", "{next, round + most + (round > 0)}"),
    ("saturation", "fixed", "decode/halves.cuh", "return fma2(multiply2(p, overflow), tiny, p);", "return p;"),
    ("pause", "paused", "decode/binary.cuh", "block.busy = saved.z;", "block.busy = saved.z, *block.start.messages = {};"),
    ("settling", "silent", "decode/binary.cuh", "if (!LAYERED && settling) {", "if (0) {"),
    ("coset", "float", "decode/given.cu", "(u64)frame * syndrome_pitch", "(u64)(frame % 4) * syndrome_pitch"),
    ("least-place", "float", "decode/two_least.cuh", "is_least ? j : place", "is_least && j ? j : place"),
    ("clamp", "sum-product", "decode/sum_product.cuh", ", own.saturation)", ", own.saturation / 2)"),
    ("field-stale-messages", "GF(8)", "decode/field_sum_product.cuh", "message(read)[at] = 1.0f;", "if (frame < 3 || at % 9) message(read)[at] = 1.0f;"),
    ("field-early-end", "GF(8)", "decode/field_sum_product.cuh", "early_stop || done == most", "done == most"),
]}
# fmt: on


@contextmanager
def mutated(mutation):
    from blocktri_gpu.cuda import launch

    read = sources.read
    assert mutation.right in read(mutation.file), f"{mutation.file} no longer has this text"

    def broken(name):
        text = read(name)
        return text.replace(mutation.right, mutation.wrong) if name == mutation.file else text

    launch._kernel.cache_clear()
    try:
        with patch.object(sources, "read", broken):
            yield
    finally:
        launch._kernel.cache_clear()


def is_caught(mutation):
    try:
        WORKLOADS[mutation.workload]()
    except Mismatch:
        return True
    return False


def is_right(mutation):
    """Run the workload with no self-test."""
    with patch.object(SelfTest, "require"):
        return WORKLOADS[mutation.workload]()
