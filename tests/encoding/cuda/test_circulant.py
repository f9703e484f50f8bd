"""The kernel that gives each word of a circulant code a warp."""

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.diagnostics.checkup import in_layout
from blocktri_gpu.encoding.circulant import CirculantPlan
from blocktri_gpu.encoding.cuda import circulant_plan
from tests.encoding.circulant.support import (
    SHAPES,
    interpret,
    plan_of,
    random_encoder,
    random_matching,
)
from tests.support.arithmetic import assert_encodes, random_messages

from .support import DEVICES, assert_embedded, backend_for, by_warps

LAYOUTS = ["packed", "symbols"]


@pytest.mark.parametrize("z", [2, 31, 32, 33, 129, 511])
@pytest.mark.parametrize("shape", SHAPES)
def test_random_circulant_codes(module_gpu, shape, z):
    encoder = random_encoder(shape, z)
    plan, u = plan_of(encoder), random_messages(encoder, 5)
    if plan is None or circulant_plan.make_plan(plan, DEVICES["wide"]) is None:
        assert shape in ("dense_core", "dependent_rows") or z == 2
        x = bt.Encoder(encoder.code, device="cuda").encode(u)
    else:
        x = by_warps(module_gpu, plan, u, "symbols")
        assert np.array_equal(by_warps(module_gpu, plan, u, "packed"), np.packbits(x, axis=1))
    assert_encodes(encoder, u, x)


def random_plan(z, interleaved, prefix, seed):
    """Shuffled message blocks, empty and heavy sums, and a long chain of rotations."""
    rng, inputs, plain = np.random.default_rng(seed), 3, 5
    order = [*rng.permutation(plain), *rng.permutation(np.arange(plain, plain + interleaved + 60))]
    order.append(order.pop(inputs))  # so that the last operation is not dropped as unread
    weights = rng.choice([0, 1, 2, 3, 9], len(order) - inputs, p=[0.02, 0.2, 0.6, 0.1, 0.08])
    sources = [
        [order[inputs + o - 1], *rng.choice(order[:inputs], 8)][:weight]
        for o, weight in enumerate(weights)
    ]
    count, source = len(weights), np.concatenate(sources).astype(int)
    return CirculantPlan(
        *(z, plain, interleaved, np.array(order[:inputs]), np.arange(count + 1)),
        *(np.array(order[inputs:]), np.arange(count) == prefix % count),
        *(np.append(0, np.cumsum(weights)), source, rng.integers(0, z, len(source))),
    )


@pytest.mark.parametrize(("interleaved", "prefix"), [(0, -1), (1, 30), (32, 0), (37, 50)])
@pytest.mark.parametrize("z", [1, 7, 128, 360, 1100])
def test_any_plan_runs_as_it_reads(module_gpu, z, interleaved, prefix):
    plan = random_plan(z, interleaved, prefix, z)
    u = np.random.default_rng(0).integers(0, 2, (3, plan.k), np.uint8)
    limits = DEVICES["wide"]._replace(shared_per_block=64 << 10)
    for layout in LAYOUTS:
        expected = in_layout(interpret(plan, u), 2, layout)
        assert np.array_equal(by_warps(module_gpu, plan, u, layout, limits), expected)


@pytest.mark.parametrize(("shifts", "gaps"), [((1, 31), (0, 0)), ((20, 9), (19, 1))])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", ["dual_diagonal", "staircase"])
def test_any_alignment_and_pitch(module_gpu, shape, layout, shifts, gaps):
    encoder = random_encoder(shape, 33)
    u = in_layout(random_messages(encoder, 17), 2, layout)
    x = encoder.encode(u, layout=layout)
    if layout == "packed":
        u[:, -1] |= 0xFF >> encoder.k % 8  # padding
    backend = backend_for(encoder.schedule, "many SMs", circulant=encoder._circulant)
    assert backend.device_encoder().variant("fused", layout, 17).words == 1
    assert_embedded(module_gpu, backend, u, x, layout, shifts, gaps)


FAMILIES = [
    *("nr-bg1-z208", "nr-bg2-z15", "wifi-1944-5/6", "wimax-2304-2/3A", "ccsds-tc-256"),
    *("dvb-s2-16200-1/2", "dvb-t2-16200-3/5", "atsc3-16200-3/15", "atsc3-16200-9/15"),
]


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_of_standard_codes(module_gpu, name):
    encoder = bt.Encoder(bt.standard_code(name), device="cpu")
    u = random_messages(encoder, 3)
    limits = DEVICES["wide"]._replace(shared_per_block=64 << 10)
    x = by_warps(module_gpu, plan_of(encoder), u, "packed", limits)
    assert_encodes(encoder, u, np.unpackbits(x, axis=1, count=encoder.n))


def test_the_plan_follows_the_batch(gpu, emulator):
    encoder = bt.Encoder(bt.standard_code("wifi-1944-1/2"), device="cuda")
    encoder.encode(gpu.zeros((1, 122), np.uint8), layout="packed")
    for count, kernel, blocks in [(4, "circulant", 1), (128, "packed", 4), (512, "packed", 4)]:
        u = gpu.zeros((count, 122), np.uint8)
        with emulator.counting() as counts:
            encoder.encode(u, layout="packed")
        assert [(one.kernel, one.grid[0]) for one in counts.launches] == [
            (f"encode_{kernel}", blocks)
        ]
        assert not counts.copies


def test_a_stray_symbol_is_refused(gpu):
    encoder = bt.Encoder(bt.standard_code("nr-bg2-z128"), device="cuda")
    u = np.zeros((3, encoder.k), np.uint8)
    u[2, 77] = 2
    with pytest.raises(bt.InputError, match=r"2 at index \[2, 77\]"):
        encoder.encode(gpu.asarray(u))


def test_a_word_that_does_not_fit_takes_the_general_plan(module_gpu):
    encoder = random_encoder("staircase", 33)
    u = random_messages(encoder, 3)
    backend = backend_for(encoder.schedule, "global", circulant=encoder._circulant)
    assert_encodes(encoder, u, backend.encode_host(u, None, "symbols"))


@pytest.mark.parametrize(("k", "n", "rv"), [(1408, 1603, 0), (1408, 1600, 2), (1300, 1500, 3)])
def test_a_rate_matcher_writes_only_what_is_sent(gpu, emulator, k, n, rv):
    emulator.configure(sm_count=64)
    match, on_cpu = (bt.RateMatcher.nr(k, n, rv, device=name) for name in ("cuda", "cpu"))
    u = np.packbits(np.random.default_rng(0).integers(0, 2, (5, k), np.uint8), 1)
    match.encode(given := gpu.asarray(u), layout="packed")
    with emulator.counting() as counts:
        x = match.encode(given, layout="packed")
    assert np.array_equal(x.get(), on_cpu.encode(u, layout="packed"))
    written = counts.only("encode_circulant").traffic().bytes_written
    assert x.nbytes <= written <= (x.nbytes if rv == 0 else 0.8 * len(u) * match.code.n / 8)


@pytest.mark.parametrize("z", [33, 129])
@pytest.mark.parametrize("shape", ["dual_diagonal", "staircase"])
def test_a_few_packed_frames_of_a_rate_matcher_take_a_warp_each(module_gpu, shape, z):
    for seed in range(3):
        match, u, sent = random_matching(random_encoder(shape, z), seed, 3)
        schedule, lazy = match._sender.schedule, match._sender.runner._circulant
        backend, u = backend_for(schedule, "many SMs", circulant=lazy), np.packbits(u, 1)
        x = match._sender.runner.encode(u, None, "packed")
        assert np.array_equal(np.unpackbits(x, 1, count=match.n), sent)
        assert_embedded(module_gpu, backend, u, x, "packed", (1, 3), (2, 5))
        assert (
            type(backend.device_encoder().variant("fused", "packed", 3)).__name__ == "RateMatched"
        )
