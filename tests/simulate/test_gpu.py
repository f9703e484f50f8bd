"""The CUDA loop draws the same noise as the CPU and decides the same words, bit for bit."""

import dataclasses
import re

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.channel.streams import Frames
from blocktri_gpu.cuda import sources
from blocktri_gpu.cuda.limits import Limits
from blocktri_gpu.simulate.fused import fusable
from blocktri_gpu.simulate.link import setup_of
from blocktri_gpu.simulate.points import same
from blocktri_gpu.simulate.stages import PlainLoop
from tests.emulator.compiler import ARCHITECTURES, report_of
from tests.support.decoding import circulant_code
from tests.support.links import counts, regular_code, small_link

NARROW = Limits(48 << 10, 64 << 10, 1024, 2)


def gpu_loop(link, limits=None):
    from blocktri_gpu.simulate.cuda_loop import GpuLoop

    return GpuLoop(fusable(setup_of(link).stages), 0, limits)


def code_over(q):
    return regular_code(96 if q == 2 else 24, q)


@pytest.mark.parametrize(
    ("name", "channel", "noise", "decoder"),
    [
        ("wimax-576-1/2", sim.AWGN(), 1.5, sim.MinSum(scale=0.75, bits=6, schedule="layered")),
        ("wimax-576-1/2", sim.Rayleigh(psk=8), 8.0, sim.MinSum(offset=0.5, bits=5)),
        ("nr", sim.AWGN(qam=16), 3.0, sim.MinSum(scale=0.8, bits=8, schedule="grouped")),
        ("regular", sim.BEC(), 0.4, sim.MinSum(bits=4, schedule="layered")),
        ("regular", sim.BSC(), 0.07, sim.SumProduct(schedule="grouped")),
    ],
    ids=str,
)
def test_each_frame_has_the_cpus_counts(module_gpu, name, channel, noise, decoder):
    decoder = dataclasses.replace(decoder, iterations=6)
    if name == "regular":
        link = sim.Link(regular_code(), channel, decoder, puncture=[5, 20], shorten=[1])
    else:
        code = (
            bt.RateMatcher.nr(40, 400, bits_per_symbol=4)
            if name == "nr"
            else bt.standard_code(name)
        )
        link = sim.Link(code, channel, decoder)
    loop = gpu_loop(link, NARROW)
    frames = Frames(9, noise, 2**32 - 2, loop.launcher.plan.frames + 15)
    here = PlainLoop(setup_of(link).stages).run(frames)
    assert same(loop.run(frames), here)
    assert here["bit_errors"].any() and len(set(here["iterations"])) > 1


@pytest.mark.parametrize(
    ("code", "bits"),
    [(bt.RateMatcher.nr(100, 200, bits_per_symbol=4, rv=3), 6), (regular_code(), 4)],
    ids=["with gaps", "whole"],
)
def test_fast_noise_is_drawn_on_the_gpu_and_needs_no_encoder(emulator, code, bits):
    decoder = sim.MinSum(bits=bits, schedule="layered", iterations=4)
    link = sim.Link(code, sim.AWGN(fast_noise=True), decoder)
    loop, frames = gpu_loop(link, NARROW), Frames(9, 2.0, 2**32 - 2, 100)
    here = PlainLoop(setup_of(link).stages).run(frames)
    with emulator.counting() as seen:
        assert same(loop.run(frames), here) and here["bit_errors"].any()
    assert not any("encode" in launch.kernel for launch in seen.launches)


def test_the_loop_encodes_only_as_far_as_it_sends(module_gpu):
    link = sim.Link(bt.RateMatcher.nr(100, 130), sim.AWGN(), sim.MinSum(bits=6, iterations=2))
    loop, frames, setup = gpu_loop(link, NARROW), Frames(9, 2.0, 0, 9), setup_of(link)
    assert same(loop.run(frames), PlainLoop(setup.stages).run(frames))
    assert loop.receive(frames)[0].shape[1] == setup.sent.max() // 8 + 1 < setup.code.n // 16


@pytest.mark.parametrize("q", [2, 8, 512])
def test_a_run_gives_the_same_counts_on_either_device(module_gpu, q):
    code = code_over(q) if q < 512 else bt.Code([[1, 7, 300, 0], [0, 511, 2, 9]], q=q)
    link = sim.Link(code, sim.AWGN(), sim.SumProduct(iterations=3, early_stop=q != 8))
    stop = sim.Stop(frame_errors=5, max_frames=40)
    there, here = (sim.run(link, 0.5, stop, device=device) for device in ("cuda", "cpu"))
    assert counts(there) == counts(here) and here[0].frame_errors == 5


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize(
    ("q", "decoder"),
    [(2, sim.MinSum(bits=6, schedule="layered")), (2, sim.SumProduct()), (64, sim.SumProduct())],
    ids=str,
)
def test_no_kernel_spills(module_gpu, q, decoder, architecture):
    code = code_over(q) if q > 2 else circulant_code(1, 384, (2, 24))
    defines = gpu_loop(sim.Link(code, sim.AWGN(), decoder)).launcher.defines
    (report,) = report_of("simulate/loop.cu", defines, architecture).values()
    assert (report.spill_bytes, report.local_bytes) == (0, 0)


def test_heavy_rows_in_a_wide_block_do_not_spill(module_gpu):
    code = bt.lift_code(np.random.default_rng(0).integers(0, 512, (2, 32)), 512)
    defines = gpu_loop(sim.Link(code, sim.AWGN(), sim.MinSum(schedule="layered"))).launcher.defines
    (report,) = report_of("simulate/loop.cu", defines, 120).values()
    assert (report.spill_bytes, report.local_bytes) == (0, 0)


def test_only_counts_leave_the_device(emulator):
    loop, frames = gpu_loop(small_link()), Frames(1, 2.0, 0, 50)
    loop.run(frames)
    with emulator.counting() as seen:
        loop.run(frames)
    # Nine bytes a frame, and the encoder's verdict on its input.
    assert 9 * 50 <= sum(copy.size for copy in seen.copies if copy.kind == "dtoh") <= 9 * 50 + 8
    assert sum(copy.size for copy in seen.copies if copy.kind == "htod") <= 8


def test_two_gpus_share_a_run(emulator):
    emulator.configure(devices=2)
    stop = sim.Stop(max_frames=70)
    with emulator.counting() as seen:
        there = sim.run(small_link(), 2, stop, device="cuda:0,1")
    assert {launch.device for launch in seen.launches if "decode" in launch.kernel} == {0, 1}
    assert counts(there) == counts(sim.run(small_link(), 2, stop, device="cpu"))


def test_cuda_never_falls_back(emulator, tmp_path):
    emulator.configure(devices=0)
    with pytest.raises(bt.DeviceError, match="No GPU"):
        sim.run(small_link(), 2, device="cuda", output=tmp_path / "runs.csv")
    assert not list(tmp_path.iterdir())


def test_auto_takes_the_cpu_if_the_gpu_cannot_run_the_kernels(module_gpu, monkeypatch):
    def too_old(*arguments, **defines):
        raise bt.DeviceError("It needs compute capability 7.5 or later.")

    monkeypatch.setattr("blocktri_gpu.cuda.launch.kernel", too_old)
    stop = sim.Stop(max_frames=40)
    with pytest.warns(UserWarning, match="on the CPU.*capability 7.5"):
        found = sim.run(small_link(), 2, stop)
    assert counts(found) == counts(sim.run(small_link(), 2, stop, device="cpu"))
    with pytest.raises(bt.DeviceError, match="capability"):
        sim.run(small_link(), 2, stop, device="cuda")


@pytest.mark.parametrize(("q", "architecture"), [(2, 75), (64, 120)])
def test_no_product_can_be_fused_on_a_real_gpu(module_gpu, q, architecture):
    """The emulator never fuses, but NVIDIA's assembler may, unless a product is marked .rn."""
    from cupy_backends.cuda.libs import nvrtc

    loop = gpu_loop(sim.Link(code_over(q), sim.Rayleigh(qam=16), sim.SumProduct()))
    text = sources.assemble("simulate/loop.cu", loop.launcher.defines)
    program = nvrtc.createProgram(text, "loop.cu", (), ())
    nvrtc.compileProgram(program, (*sources.OPTIONS, f"-arch=compute_{architecture}"))
    ptx = nvrtc.getPTX(program).decode()
    nvrtc.destroyProgram(program)
    used = set(re.findall(r"\b(?:mul|mad|fma|div|rcp|sqrt)\S*\.f32", ptx))
    by_signs = {"fma.rn.f32"} if q > 2 else set()  # the transform's, whose products are exact
    assert used == {"mul.rn.f32", "div.rn.f32", "sqrt.rn.f32"} | by_signs


def test_a_gpu_with_a_display_gets_short_launches(emulator, gpu, monkeypatch):
    from blocktri_gpu.cuda import launch
    from blocktri_gpu.simulate import cuda_loop

    class WithDisplay(gpu.cuda.Device):
        attributes = gpu.cuda.Device(0).attributes | {"KernelExecTimeout": 1}

    monkeypatch.setattr(gpu.cuda, "Device", WithDisplay)
    limits = launch.limits.__wrapped__(0)
    monkeypatch.undo()
    link = small_link(decoder=sim.MinSum(schedule="layered", iterations=40))
    frames = Frames(1, 1.0, 0, 50)
    with emulator.counting() as seen:
        there = gpu_loop(link, limits._replace(kernel_clocks=limits.kernel_clocks / 300)).run(
            frames
        )
    assert len(seen.only("decode_simulated").launches) > 2
    assert same(there, PlainLoop(setup_of(link).stages).run(frames))
    with pytest.raises(bt.DeviceError, match="drives a display"):
        gpu_loop(link, limits._replace(kernel_clocks=100)).run(frames)
    with pytest.raises(bt.DeviceError, match="drives a display"):  # before the self-test launches
        cuda_loop.TestedLoop(fusable(setup_of(link).stages), 0, limits._replace(kernel_clocks=100))


def test_slow_launches_still_fill_the_device(module_gpu, monkeypatch):
    from blocktri_gpu.simulate import running
    from blocktri_gpu.simulate.cuda_loop import GpuLoop

    sizes, run, filling = [], GpuLoop.run, gpu_loop(small_link()).filling_frames
    monkeypatch.setattr(running, "_TASK_SECONDS", 0)
    monkeypatch.setattr(
        GpuLoop, "run", lambda loop, f, launcher: sizes.append(f.size) or run(loop, f, launcher)
    )
    sim.run(small_link(), 6, sim.Stop(frame_errors=None, max_frames=2 * filling), device="cuda")
    assert filling > 16 and sizes[-2:] == [filling] * 2


@pytest.mark.parametrize(("right", "wrong"), [("0xD2511F53u", "77u"), ("if (wrong)", "if (0)")])
def test_a_broken_kernel_is_caught_on_first_use(gpu, emulator, monkeypatch, right, wrong):
    """Nothing but errors tells this link's frames apart, and at a mild noise it makes none."""
    read, stop = sources.read, sim.Stop(max_frames=20)
    decoder = sim.MinSum(scale=0.8, schedule="layered", iterations=12, early_stop=False)
    link = sim.Link(bt.standard_code("wimax-576-1/2"), sim.BEC(), decoder)
    monkeypatch.setattr(sources, "read", lambda name: read(name).replace(right, wrong))
    with pytest.warns(UserWarning, match="on the CPU.*wrong frames"):
        found = sim.run(link, 0.45, stop)
    assert counts(found) == counts(sim.run(link, 0.45, stop, device="cpu"))
    with pytest.raises(bt.DeviceError, match="blocktri doctor"):
        sim.run(link, 0.45, stop, device="cuda")
