"""The CUDA loop draws the same noise as the CPU and decides the same words, bit for bit."""

import re

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.channel.streams import Frames
from blocktri_gpu.core.field import get_field
from blocktri_gpu.cuda import sources
from blocktri_gpu.decoding.cuda import plan as gpu_plan
from blocktri_gpu.decoding.graph import graph_of
from blocktri_gpu.simulate.cpu_loop import CpuLoop
from blocktri_gpu.simulate.link import setup_of
from tests.emulator.compiler import ARCHITECTURES, report_of
from tests.support.links import EMPTY_ROW_AND_COLUMN, counts, regular_code, small_link

CHANNELS = [
    (sim.AWGN(), 2.0),
    (sim.AWGN(qam=16), 4.0),
    (sim.Rayleigh(), 4.0),
    (sim.Rayleigh(qam=4), 4.0),
    (sim.Rayleigh(qam=256), 9.0),
    (sim.BSC(), 0.07),
    (sim.BEC(), 0.4),
]
DECODERS = [
    (q, kind(schedule=schedule, iterations=6, **shape))
    for schedule in ("flooding", "layered")
    for q, kind, shape in [
        (2, sim.MinSum, {"scale": 0.9, "offset": 0.1}),
        (2, sim.SumProduct, {}),
        (8, sim.SumProduct, {}),
        (64, sim.SumProduct, {}),
    ]
]


def gpu_loop(link):
    from blocktri_gpu.simulate.cuda_loop import GpuLoop

    return GpuLoop(link, 0)


def code_over(q):
    return regular_code(96 if q == 2 else 24, q)


@pytest.mark.parametrize("q", [2, 8])
@pytest.mark.parametrize(("channel", "noise"), CHANNELS, ids=str)
def test_words_and_likelihoods_are_the_cpus(module_gpu, q, channel, noise):
    link = sim.Link(code_over(q), channel, sim.SumProduct(), puncture=[5, 20], shorten=[1])
    frames = Frames(9, noise, 2**32 - 2, 4)
    for there, here in zip(
        gpu_loop(link).receive(frames), CpuLoop(link).receive(frames), strict=True
    ):
        assert np.array_equal(there.get(), here)


def assert_decodes_alike(cupy, link, noise, frames):
    _, llr = CpuLoop(link).receive(Frames(1, noise, 0, frames))
    setup = setup_of(link)
    loop, here = gpu_loop(link), setup.decoder.decode(setup.code, llr)
    loop._blocks = 3  # so that each takes several frames
    for part, expected in zip(loop.decode(cupy.asarray(llr)), here, strict=True):
        assert np.array_equal(part.get(), expected)
    return here


@pytest.mark.parametrize("shared_floats", [0, 300, gpu_plan._SHARED_FLOATS])
@pytest.mark.parametrize(("q", "decoder"), DECODERS, ids=str)
def test_decisions_are_the_cpus(module_gpu, q, decoder, shared_floats, monkeypatch):
    monkeypatch.setattr(gpu_plan, "_SHARED_FLOATS", shared_floats)
    link = sim.Link(code_over(q), sim.AWGN(), decoder)
    found = assert_decodes_alike(module_gpu, link, 1.5, 20 if q < 64 else 7)
    assert len(set(found.iterations)) > 1


@pytest.mark.parametrize(("q", "decoder"), [pair for pair in DECODERS if pair[0] < 64], ids=str)
def test_so_they_are_for_ties_and_odd_matrices(module_gpu, q, decoder):
    heavy = np.random.default_rng(0).random((5, 70)) < 0.8
    for H in EMPTY_ROW_AND_COLUMN, heavy, np.zeros((0, 4), int):
        assert_decodes_alike(module_gpu, sim.Link(bt.Code(H, q=q), sim.BEC(), decoder), 0.1, 7)
    assert_decodes_alike(module_gpu, sim.Link(bt.Code(heavy, q=q), sim.AWGN(), decoder), 4.0, 4)


@pytest.mark.parametrize("q", [2, 8, 512])
def test_a_run_gives_the_same_counts_on_either_device(module_gpu, q):
    code = code_over(q) if q < 512 else bt.Code([[1, 7, 300, 0], [0, 511, 2, 9]], q=q)
    link = sim.Link(code, sim.AWGN(), sim.SumProduct(iterations=3, early_stop=q != 8))
    stop = sim.Stop(frame_errors=5, max_frames=40)
    there, here = (sim.run(link, 0.5, stop, device=device) for device in ("cuda", "cpu"))
    assert counts(there) == counts(here) and here[0].frame_errors == 5


DECODER_FILES = {"decode/binary.cuh": 2, "decode/field.cuh": 64}
BARRIERS = [
    (file, line.strip())
    for file in DECODER_FILES
    for line in sources.read(file).splitlines()
    if re.match(r" *__sync(threads|warp)\(", line)
]


@pytest.mark.parametrize(("file", "barrier"), BARRIERS)
def test_a_removed_barrier_is_reported(gpu, emulator, monkeypatch, file, barrier):
    read, q = sources.read, DECODER_FILES[file]
    monkeypatch.setattr(sources, "read", lambda name: read(name).replace(barrier, ""))
    link = sim.Link(
        regular_code(200 if q == 2 else 24, q), sim.AWGN(), sim.SumProduct(iterations=2)
    )
    llr = gpu.asarray(CpuLoop(link).receive(Frames(1, 0.0, 0, 1))[1])
    with emulator.expect("race", "uninitialised"):
        gpu_loop(link).decode(llr).words.get()


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("q", [2, 64])
def test_no_kernel_spills(module_gpu, monkeypatch, q, architecture):
    from blocktri_gpu.simulate.cuda_loop import defines_of

    # The report expects every kernel of the text, and a field compiles only its own decoder.
    read = sources.read
    monkeypatch.setattr(
        sources, "read", lambda name: read(name) * (DECODER_FILES.get(name, q) == q)
    )
    for kernel, report in report_of(
        "channel/simulate.cu", defines_of(get_field(q)), architecture
    ).items():
        assert (report.spill_bytes, report.local_bytes) == (0, 0), kernel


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


def test_rows_of_a_level_share_no_column_and_keep_their_order():
    H, levels = regular_code().matrix.toarray(), gpu_plan.row_levels(graph_of(regular_code()).edges)
    for column in H.T:
        assert (np.diff(levels[column > 0]) > 0).all()
    assert gpu_plan.row_levels(graph_of(bt.Code(np.eye(5))).edges).tolist() == [0] * 5


@pytest.mark.parametrize(("q", "architecture"), [(2, 75), (64, 120)])
def test_no_product_can_be_fused_on_a_real_gpu(module_gpu, q, architecture):
    """The emulator never fuses, but NVIDIA's assembler may, unless a product is marked .rn."""
    from cupy_backends.cuda.libs import nvrtc

    from blocktri_gpu.simulate.cuda_loop import defines_of

    text = sources.assemble("channel/simulate.cu", defines_of(get_field(q)))
    program = nvrtc.createProgram(text, "channel/simulate.cu", (), ())
    nvrtc.compileProgram(program, (*sources.OPTIONS, f"-arch=compute_{architecture}"))
    ptx = nvrtc.getPTX(program).decode()
    nvrtc.destroyProgram(program)
    used = set(re.findall(r"\b(?:mul|mad|fma|div|rcp|sqrt)\S*\.f32", ptx))
    assert used == {"mul.rn.f32", "div.rn.f32", "sqrt.rn.f32"}


def test_a_gpu_with_a_display_gets_short_launches(module_gpu, monkeypatch):
    device = module_gpu.cuda.Device

    class WithDisplay(device):
        attributes = device(0).attributes | {"KernelExecTimeout": 1}

    def loop(iterations):
        return gpu_loop(small_link(decoder=sim.MinSum(schedule="layered", iterations=iterations)))

    monkeypatch.setattr(module_gpu.cuda, "Device", WithDisplay)
    assert 0 < loop(1000).most_frames <= loop(100).most_frames / 9
    with pytest.raises(bt.DeviceError, match="drives a display"):
        loop(1_000_000)


def test_slow_launches_still_fill_the_device(module_gpu, monkeypatch):
    from blocktri_gpu.simulate import running
    from blocktri_gpu.simulate.cuda_loop import GpuLoop

    sizes, run, filling = [], GpuLoop.run, gpu_loop(small_link()).filling_frames
    monkeypatch.setattr(running, "_TASK_SECONDS", 0)
    monkeypatch.setattr(GpuLoop, "run", lambda loop, f: sizes.append(f.size) or run(loop, f))
    sim.run(small_link(), 6, sim.Stop(frame_errors=None, max_frames=2 * filling), device="cuda")
    assert filling > 16 and sizes[-2:] == [filling] * 2


@pytest.mark.parametrize("q", [2, 8])
def test_repeats_add_as_on_the_cpu(module_gpu, q):
    code = code_over(q)
    match = bt.RateMatcher(code, np.random.default_rng(0).integers(0, code.n, 3 * code.n))
    link, frames = sim.Link(match, sim.AWGN(qam=16), sim.SumProduct()), Frames(9, 3.0, 0, 2)
    assert np.array_equal(gpu_loop(link).receive(frames)[1].get(), CpuLoop(link).receive(frames)[1])


def test_a_broken_kernel_is_caught_on_first_use(gpu, emulator, monkeypatch):
    read, stop = sources.read, sim.Stop(max_frames=20)
    monkeypatch.setattr(sources, "read", lambda name: read(name).replace("0xD2511F53u", "77u"))
    with pytest.warns(UserWarning, match="on the CPU.*wrong frames"):
        found = sim.run(small_link(), 2, stop)
    assert counts(found) == counts(sim.run(small_link(), 2, stop, device="cpu"))
    with pytest.raises(bt.DeviceError, match="blocktri doctor"):
        sim.run(small_link(), 2, stop, device="cuda")
