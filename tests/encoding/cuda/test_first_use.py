"""A kernel that is broken on purpose never gives a wrong result in silence."""

import warnings

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.core.batch import LAYOUTS
from blocktri_gpu.cuda import launch, sources
from blocktri_gpu.diagnostics.checkup import in_layout
from blocktri_gpu.encoding import dispatch
from tests.support.arithmetic import random_messages

from .support import on_cpu, on_gpu

WRONG_SUM = "total ^= word;", "total |= word;"
WRONG_PRODUCT = "digit] = symbol % P;", "digit] = 1;"
WRONG_BIT = "swap_bytes(bits));", "bits);"
WRONG_CHECK = "if (P == 2) return a ^ b;", "if (P == 2) return a & b;"


@pytest.fixture
def sabotage(gpu, monkeypatch):
    def replace(right, wrong):
        read = sources.read
        monkeypatch.setattr(sources, "read", lambda name: read(name).replace(right, wrong))
        launch._kernel.cache_clear()

    yield replace
    launch._kernel.cache_clear()


def words(layout):
    u = random_messages(on_cpu(), 40)
    return in_layout(u, 2, layout), in_layout(on_cpu().encode(u), 2, layout)


@pytest.mark.parametrize(("route", "fault"), [("fused", WRONG_SUM), ("sparse", WRONG_PRODUCT)])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_cuda_raises_and_auto_takes_the_cpu(gpu, sabotage, monkeypatch, layout, route, fault):
    sabotage(*fault)
    monkeypatch.setattr(dispatch, "LARGE_OUTPUT_BYTES", 100)
    insistent, automatic = on_gpu(route=route), on_gpu(device="auto", route=route)
    u, x = words(layout)
    for given in (u, gpu.asarray(u), gpu.zeros_like(gpu.asarray(u))):  # zeros hide both faults
        with pytest.raises(bt.DeviceError, match="blocktri doctor"):
            insistent.encode(given, layout=layout)
    with pytest.warns(UserWarning, match="Encoding on the CPU.*blocktri doctor"):
        assert np.array_equal(automatic.encode(u, layout=layout), x)
    with pytest.warns(UserWarning, match="Encoding on the CPU"):
        assert np.array_equal(automatic.encode(gpu.asarray(u), layout=layout).get(), x)


@pytest.mark.parametrize("layout", ["packed", "symbols"])
def test_a_broken_circulant_kernel_is_found(gpu, sabotage, layout):
    sabotage("sum.add(term(a), term(b))", "sum.add(term(a), term(a))")
    code = bt.standard_code("wifi-648-1/2")
    u = in_layout(np.ones((2, 324), np.uint8), 2, layout)
    with pytest.raises(bt.DeviceError, match="blocktri doctor"):
        bt.Encoder(code, device="cuda").encode(u, layout=layout)
    with pytest.warns(UserWarning, match="Encoding on the CPU"):
        x = bt.Encoder(code).encode(gpu.asarray(u), layout=layout)
    assert np.array_equal(x.get(), bt.Encoder(code, device="cpu").encode(u, layout=layout))


def test_a_broken_route_is_found_when_the_routes_are_timed(sabotage, monkeypatch):
    sabotage(*WRONG_PRODUCT)
    monkeypatch.setattr("blocktri_gpu.encoding.cuda.device_encoder.TIMED_BYTES", 1)
    with pytest.raises(bt.DeviceError, match="blocktri doctor"):
        on_gpu().encode(words("symbols")[0])


def test_a_broken_extraction_is_found(gpu, sabotage):
    sabotage(*WRONG_BIT)
    u, x = words("packed")
    with pytest.raises(bt.DeviceError, match="wrong messages"):
        on_gpu().extract(gpu.asarray(x), layout="packed")
    with pytest.warns(UserWarning, match="Extracting on the CPU"):
        found = on_gpu(device="auto").extract(gpu.asarray(x), layout="packed")
    assert np.array_equal(found.get(), u)


@pytest.mark.parametrize("name", ["syndrome", "is_codeword"])
def test_a_broken_parity_check_is_found(gpu, sabotage, name):
    sabotage(*WRONG_CHECK)
    check, x = getattr(bt.Code(on_cpu().code.matrix), name), words("symbols")[1]
    x[::2, 3] ^= 1
    for given in (x, x[0]):
        with pytest.warns(UserWarning, match="Checking words on the CPU"):
            assert np.array_equal(check(gpu.asarray(given)).get(), check(given))


def test_each_gpu_is_compared_once_and_later_calls_do_not_wait(gpu, emulator):
    emulator.configure(devices=2)
    encoder, (u, _) = on_gpu(device="auto"), words("packed")
    for number, compared in ((0, True), (1, True), (0, False), (1, False)):
        with gpu.cuda.Device(number):
            given = gpu.asarray(u)
        with emulator.counting() as counts, warnings.catch_warnings(action="error"):
            encoder.extract(encoder.encode(given, layout="packed"), layout="packed")
        assert (len(counts.launches), bool(counts.copies)) == (7 if compared else 2, compared)
