"""The self-tests of `blocktri doctor`: small batches through every kernel, against the CPU."""

from collections.abc import Callable
from dataclasses import asdict
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..algebra.field import field_of
from ..channel.channels import Channel
from ..channel.modem import Modem
from ..channel.streams import Frames
from ..codes.checks.checker import Checker
from ..codes.ensembles import sample_code
from ..codes.standards import standard_code
from ..core.arrays import Array
from ..core.batch import LAYOUTS, Layout
from ..core.progress import Progress
from ..cuda import probe
from ..cuda.arrays import DeviceArray
from ..cuda.devices import parse_device
from ..cuda.limits import Limits
from ..cuda.selftest import Mismatch
from ..decoding.decoders import Decoder, decoding_of
from ..encoding.circulant import LazyPlan
from ..encoding.encoder import Encoder
from ..simulate import AWGN, BSC, Link, MinSum, Rayleigh, SumProduct
from ..simulate.fused import Fusable
from ..simulate.link import setup_of
from ..simulate.stages import DrawLlrs, PlainLoop
from .machine import environment

_WORDS = 72  # more than two tiles of any field, and the last one partly filled if binary
_FRAMES = 12
_CIRCULANT = "wimax-576-1/2"
_CODES: dict[str, int | str] = {
    "team": 4000,
    "circulant": "nr-bg2-z36",
    "staircase": "dvb-s2-16200-8/9",
}


class KernelCase(NamedTuple):
    q: int
    layout: Layout
    route: str
    # Where the kernel keeps its values: in shared or global memory. Four more kernels use shared
    # memory: team (several warps to a tile), narrow (half the packed words), circulant, staircase.
    memory: str

    def __str__(self) -> str:
        return f"GF({self.q}) {self.layout} {self.route} {self.memory}"


class Simulation(NamedTuple):
    q: int
    channel: Channel
    noise: float
    decoder: Decoder
    code: int | str = 96  # a block length, or a standard's name
    in_shared: bool = True  # else the state is kept in global memory, as a long code's is

    def __str__(self) -> str:
        memory = "" if self.in_shared else " global"
        return f"GF({self.q}) simulation {self.channel} {self.decoder}{memory}"


class Step(NamedTuple):
    """Kernels that neither an encoder nor a simulation launches."""

    name: str
    agrees: Callable[[], bool]  # with the CPU, on the current device

    def __str__(self) -> str:
        return self.name


class Check(NamedTuple):
    name: str
    passed: bool
    fault: str | None


def _chain_bits_agree() -> bool:
    from ..chains import cuda_operations

    return cuda_operations.agrees()


def _demapper_agrees() -> bool:
    import cupy

    psk = Modem(np.exp(2j * np.pi * np.arange(8) / 8), axes=1)
    y, gains = np.random.default_rng(0).normal(size=(2, 2 * _WORDS, 2)) @ np.array([1, 1j])
    on_gpu = psk.demodulate(cupy.asarray(y), 0.5, gains).get()
    # The samples are scaled by CuPy, which need not round as NumPy does.
    return np.allclose(on_gpu, psk.demodulate(y, 0.5, gains), rtol=1e-4, atol=1e-4)


# One field for each kind of arithmetic and each width of symbol.
FIELDS = (8, 256, 31, 65521, 9, 4096, 65536)
CASES: tuple[KernelCase | Simulation | Step, ...] = (
    *(KernelCase(2, layout, "fused", m) for layout in LAYOUTS for m in ("shared", "global")),
    *(KernelCase(2, layout, "fused", memory) for layout in LAYOUTS[:2] for memory in _CODES),
    KernelCase(2, "packed", "fused", "narrow"),
    KernelCase(2, "packed", "sparse", "shared"),
    *(KernelCase(q, "symbols", "fused", "shared") for q in FIELDS),
    *(KernelCase(q, "sliced", "sparse", "global") for q in FIELDS),
    Simulation(2, AWGN(), 2.0, SumProduct(iterations=5)),
    Simulation(2, BSC(), 0.05, MinSum(scale=0.8, schedule="layered", iterations=5)),
    Simulation(2, AWGN(psk=8), 4.0, MinSum(bits=6, schedule="layered", iterations=5), _CIRCULANT),
    Simulation(
        2, AWGN(fast_noise=True), 2.0, MinSum(bits=6, schedule="layered", iterations=5), _CIRCULANT
    ),
    Simulation(2, Rayleigh(), 4.0, MinSum(scale=0.75, bits=8, iterations=5), in_shared=False),
    Simulation(8, Rayleigh(qam=16), 6.0, SumProduct(iterations=5)),
    Simulation(64, AWGN(), 2.0, SumProduct(schedule="layered", iterations=3), 24),
    Step("GF(2) packing, CRC and BCH parity", _chain_bits_agree),
    Step("LLRs of 8-PSK samples", _demapper_agrees),
)


@cache
def _example(q: int, size: int | str = 300) -> tuple[Encoder, Array]:
    """Return an encoder and messages, for a random code of some length or a standard one."""
    code = standard_code(size) if isinstance(size, str) else sample_code((3, 6), size, seed=1, q=q)
    encoder = Encoder(code, device="cpu")
    dtype = field_of(encoder.code).dtype
    return encoder, np.random.default_rng(q).integers(0, q, (_WORDS, encoder.k), dtype)


def in_layout(words: Array, q: int, layout: Layout) -> Array:
    """Rearrange (count, length) symbols. Binary words are sliced eight to a byte."""
    if layout == "sliced":
        return np.ascontiguousarray(np.packbits(words.T, axis=1) if q == 2 else words.T)
    return np.packbits(words, axis=1) if layout == "packed" else words


def _run_check(name: str, fault_of: Callable[[], str | None]) -> Check:
    try:
        fault = fault_of()
    except Exception as error:  # whatever goes wrong is this command's finding
        fault = f"{type(error).__name__}: {' '.join(str(error).split())}"
    return Check(name, fault is None, fault)


def _cpu_fault() -> str | None:
    encoder, u = _example(2)
    x = encoder.encode(u)
    valid = encoder.code.is_codeword(x).all() and np.array_equal(encoder.extract(x), u)
    return None if valid else "the words are not the messages' codewords"


def _agrees(step: Callable[[], Array], expected: Array) -> bool:
    try:
        return np.array_equal(step(), expected)
    except Mismatch:  # its advice is to run this very command
        return False


def _gpu_fault(case: KernelCase, number: int) -> str | None:
    import cupy

    from ..codes.cuda import GpuChecker
    from ..cuda import launch
    from ..encoding.cuda.backend import Backend

    encoder, symbols = _example(case.q, _CODES.get(case.memory, 300))
    code, real = encoder.code, launch.limits(number)
    # Reporting less than the device has sends a short code down a long code's path.
    limits: Limits = {
        "team": real._replace(shared_per_sm=0, threads_per_sm=0),
        "narrow": real._replace(threads_per_sm=64),
        "global": real._replace(shared_per_block=0),
    }.get(case.memory, real)
    circulant = LazyPlan(code, encoder.message_positions)
    gpu = Backend(encoder.schedule, (number,), case.route, limits, circulant=circulant)
    u = in_layout(symbols, case.q, case.layout)
    x = encoder.encode(u, layout=case.layout)

    def via_device(call: Callable[..., DeviceArray], words: Array, *more: object) -> Array:
        return call(cupy.asarray(words), *more).get()

    steps: dict[str, tuple[Callable[[], Array], Array]] = {
        "encode from the host": (partial(gpu.encode_host, u, None, case.layout), x),
        "encode": (partial(via_device, gpu.encode_resident, u, None, case.layout), x),
    }
    if case.q == 2:
        steps["extract"] = partial(via_device, gpu.extract, x, case.layout), u
    if case.layout == "symbols":
        y = x.copy()
        y[::2, 0] = y[::2, 0] == 0
        checker = GpuChecker(Checker(code.matrix, field_of(code)))
        for zero_test, on_cpu in ((False, code.syndrome), (True, code.is_codeword)):
            on_gpu = partial(checker.check, zero_test=zero_test, insist=True)
            steps[on_cpu.__name__] = partial(via_device, on_gpu, y), on_cpu(y)
    with launch.on_device(number):
        wrong = [name for name, step in steps.items() if not _agrees(*step)]
    return f"not the CPU's result: {', '.join(wrong)}" if wrong else None


def _simulation_fault(case: Simulation, number: int) -> str | None:
    from ..cuda import launch
    from ..decoding.cuda.backend import GpuDecoder
    from ..simulate.cuda_loop import GpuLoop

    encoder = _example(case.q, case.code)[0]
    link = Link(encoder, case.channel, case.decoder)
    with launch.on_device(number):
        limits = None if case.in_shared else launch.limits(number)._replace(shared_per_block=512)
        decodes = GpuDecoder(decoding_of(case.decoder, encoder.code), limits).agrees(coset=True)
    loop = GpuLoop(stages := Fusable._make(setup_of(link).stages), number, limits)
    frames = Frames(1, case.noise, 0, loop.launcher.plan.frames + _FRAMES)  # some reuse a slot
    on_gpu, on_cpu = loop.run(frames, loop.launcher), PlainLoop(stages).batch(frames)
    wrong = [name for name in on_gpu if not np.array_equal(on_gpu[name], on_cpu.counters[name])]
    if isinstance(stages.transmit, DrawLlrs):  # a GPU draws those of the zero word
        on_cpu.llr = np.where(on_cpu.words, -on_cpu.llr, on_cpu.llr)
    with launch.on_device(number):
        wrong += ["LLRs"] * (not np.array_equal(loop.receive(frames)[1].get(), on_cpu.llr))
    wrong += ["posteriors"] * (not decodes)
    return f"not the CPU's counts: {', '.join(wrong)}" if wrong else None


def _step_fault(case: Step, number: int) -> str | None:
    from ..cuda import launch

    with launch.on_device(number):
        return None if case.agrees() else "not the CPU's result"


_FAULTS: dict[type, Callable[[Any, int], str | None]] = {
    KernelCase: _gpu_fault,
    Simulation: _simulation_fault,
    Step: _step_fault,
}


def describe_gpu(number: int) -> dict[str, Any]:
    import cupy

    from ..cuda import launch

    with launch.device_errors():
        properties = cupy.cuda.runtime.getDeviceProperties(number)
        return {
            "device": f"cuda:{number}",
            "name": properties["name"].decode(errors="replace"),
            "capability": cupy.cuda.Device(number).compute_capability,
            "memory_bytes": properties["totalGlobalMem"],
            "limits": launch.limits(number),
        }


def examine(device: str, progress: Progress) -> dict[str, Any]:
    """Test the CPU, and every GPU that `device` names or, with "auto", that there is.

    The result is what `blocktri doctor --json` prints.
    """
    kind, numbers = parse_device(device)
    if kind == "cuda":
        probe.require_gpus(numbers)
    found = probe.diagnose()
    devices = () if kind == "cpu" else numbers or range(found.devices)
    # Asked first, since after a kernel has crashed CUDA may refuse every call of the process.
    gpus = [describe_gpu(number) for number in devices]
    with progress("Checking", len(CASES) * len(devices) + 1) as advance:
        cpu = _run_check("GF(2) symbols", _cpu_fault)
        advance(1)
        for gpu, number in zip(gpus, devices, strict=True):
            gpu["checks"] = []
            for case in CASES:
                fault_of = _FAULTS[type(case)]
                gpu["checks"].append(_run_check(str(case), partial(fault_of, case, number)))
                advance(1)
    passed = all(check.passed for check in (cpu, *(c for gpu in gpus for c in gpu["checks"])))
    return {"ok": passed, **environment(), "cpu_check": cpu, "cuda": asdict(found), "gpus": gpus}
