"""Every variant of the kernels, against a term-by-term run of the schedule."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import blocktri_gpu as bt
from blocktri_gpu.core.batch import LAYOUTS
from blocktri_gpu.diagnostics.checkup import FIELDS, in_layout
from blocktri_gpu.encoding.cuda.plan import GlobalPlan
from tests.support.arithmetic import assert_encodes, interpret, random_messages
from tests.support.corpus import each, expected_code, needs_shared

from .support import (
    DEVICES,
    assert_embedded,
    backend_for,
    on_cpu,
    on_gpu,
    random_schedule,
    symbols_for,
)


def check(cupy, schedule, device, layout, route="fused", count=75):
    u = symbols_for(schedule, count)
    expected = in_layout(interpret(schedule, u)[0].astype(u.dtype), schedule.q, layout)
    backend = backend_for(schedule, device, route)
    x = backend.encode_resident(cupy.asarray(in_layout(u, schedule.q, layout)), None, layout)
    assert x.dtype == expected.dtype and np.array_equal(x.get(), expected)
    return backend.device_encoder().variant(route, layout, count).plan


@pytest.mark.parametrize("route", ["fused", "sparse"])
@pytest.mark.parametrize("device", ["warp", "team", "global"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_binary_variants(module_gpu, layout, device, route):
    schedule = random_schedule(2, 1201, 443, chained=0.05)
    chosen = check(module_gpu, schedule, device, layout, route, count=300)
    assert isinstance(chosen, GlobalPlan) == (device == "global")
    assert device == "global" or (chosen.lanes > 32) == (device == "team")


@pytest.mark.parametrize(
    ("device", "layout", "route"), [("team", "symbols", "fused"), ("global", "sliced", "sparse")]
)
@pytest.mark.parametrize("q", FIELDS)
def test_every_kind_of_field(module_gpu, q, device, layout, route):
    check(module_gpu, random_schedule(q, 131, 57), device, layout, route)


@pytest.mark.parametrize("q", [4, 16, 32, 64, 128, 251, 257, 243, 59049])
def test_fields_at_the_edges_of_each_kind(module_gpu, q):
    check(module_gpu, random_schedule(q, 131, 57), "warp", "symbols")


@pytest.mark.parametrize("q", [256, 65521])
@pytest.mark.parametrize(("device", "layout"), [("warp", "sliced"), ("global", "symbols")])
def test_wide_symbols_in_the_other_layout(module_gpu, q, device, layout):
    check(module_gpu, random_schedule(q, 1131, 1057), device, layout, count=37)


def test_the_sparse_route_is_exact_for_rows_of_large_products(module_gpu):
    check(module_gpu, random_schedule(65521, 40, 5), "warp", "sliced", "sparse")


def test_a_block_takes_several_turns(module_gpu):
    chosen = check(module_gpu, random_schedule(2, 40, 19), "warp", "symbols", count=2100)
    assert 32 * chosen.tiles * chosen.most_blocks < 2100


@pytest.mark.parametrize(
    ("n", "device", "count", "width"),
    [
        (1201, "wide", 380, 4),
        (1280, "wide", 256, 4),
        (4501, "wide", 127, 2),
        (1201, "many SMs", 380, 1),
    ],
)
def test_packed_slots_are_as_wide_as_the_code_and_the_batch_allow(
    module_gpu, n, device, count, width
):
    schedule = random_schedule(2, n, n * 3 // 8, chained=0.05)
    assert check(module_gpu, schedule, device, "packed", count=count).width == width


def test_packed_words_take_the_wide_window_where_it_fits(module_gpu):
    from blocktri_gpu.encoding.cuda import plan

    schedule, room = random_schedule(2, 19_001, 16_000), 75 << 10
    if module_gpu.cuda.Device().attributes["MaxSharedMemoryPerBlockOptin"] < room:
        pytest.skip("this GPU has too little shared memory")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(DEVICES, "global", DEVICES["global"]._replace(shared_per_block=73 << 10))
        assert plan.transfer_window(DEVICES["global"], packed=True).columns == 2048
        assert isinstance(check(module_gpu, schedule, "global", "packed"), GlobalPlan)


@settings(max_examples=90, derandomize=True, deadline=None)
@given(
    kind=st.sampled_from([(2, "symbols"), (2, "packed"), (2, "sliced"), (256, "symbols")])
    | st.sampled_from([(256, "sliced"), (65521, "symbols"), (65521, "sliced")]),
    k=st.integers(1, 70),
    parity=st.integers(0, 70),
    count=st.integers(1, 140),
    device=st.sampled_from(list(DEVICES)),
    shifts=st.tuples(st.integers(0, 33), st.integers(0, 33)),
    gaps=st.tuples(st.sampled_from([0, 1, 19]), st.sampled_from([0, 1, 19])),
)
def test_any_length_alignment_and_pitch(module_gpu, kind, k, parity, count, device, shifts, gaps):
    q, layout = kind
    schedule = random_schedule(q, k + parity, k, count)
    u = symbols_for(schedule, count)
    x = interpret(schedule, u)[0].astype(u.dtype)

    u, x = in_layout(u, q, layout), in_layout(x, q, layout)
    assert_embedded(module_gpu, backend_for(schedule, device), u, x, layout, shifts, gaps)


@pytest.mark.parametrize("gaps", [(0, 0), (19, 1), (4, 12)])
@pytest.mark.parametrize("shifts", [(0, 0), (4, 20), (7, 33)])
@pytest.mark.parametrize("n", [256, 301])
def test_wide_slots_take_any_alignment_and_pitch(module_gpu, n, shifts, gaps):
    schedule = random_schedule(2, n, n // 2)
    u = symbols_for(schedule, 255)
    u, x = np.packbits(u, axis=1), np.packbits(interpret(schedule, u)[0], axis=1)
    assert_embedded(module_gpu, backend_for(schedule, "wide"), u, x, "packed", shifts, gaps)


@pytest.mark.parametrize("device", ["warp", "global", "wide"])
def test_padding_bits_are_ignored_and_come_out_as_zero(module_gpu, device):
    schedule = random_schedule(2, 29, 13)
    u = symbols_for(schedule, 40)
    packed = np.packbits(u, axis=1) | np.uint8([0, 7])
    x = backend_for(schedule, device).encode_host(packed, None, "packed")
    assert np.array_equal(x, np.packbits(interpret(schedule, u)[0], axis=1))


@pytest.mark.parametrize("count", [0, 1, 31, 33, 1000])
@pytest.mark.parametrize("q", [2, 8, 64, 256, 31])
def test_an_encoder_gives_the_cpus_words(module_gpu, q, count):
    encoder = on_gpu(q)
    u = random_messages(encoder, count)
    x = encoder.encode(u)
    assert type(x) is np.ndarray and np.array_equal(x, on_cpu(q).encode(u))
    assert_encodes(encoder, u, x)
    assert np.array_equal(encoder.encode(module_gpu.asarray(u)).get(), x)


LONG = ("dvbs2_64800_r12.alist", "5G_bg1.csv")


@needs_shared
@each("name", {name: name for name in LONG})
def test_long_published_codes(module_gpu, name):
    encoder = bt.Encoder(expected_code(name), device="cuda")
    u = random_messages(encoder, 33)
    assert_encodes(encoder, u, encoder.encode(u))
