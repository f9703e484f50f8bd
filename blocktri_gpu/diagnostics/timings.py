"""The measurements of `blocktri bench`.

Each is the median of several runs after a warm-up. A rate counts log2(q) bits for each message
symbol, and a copy is given the rate of an encoder that took as long. CUDA events time a GPU.
A host batch spans several streams and the host's own copies, so the wall clock times it.
"""

import math
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from ..algebra.field import field_of
from ..chains.chain import CodingChain, layout_of, with_encoder
from ..chains.matcher import RateMatcher, encoder_of, selection_of, unshortened_messages
from ..chains.pruning import matching_of, pruned
from ..chains.sender import Sender
from ..chains.solving import ChainSolver
from ..codes.standards import standard_code
from ..core import batch
from ..core.arrays import Array, ceil_div, round_up
from ..cuda.devices import parse_device
from ..cuda.selftest import Mismatch
from ..encoding.circulant import LazyPlan
from ..encoding.dispatch import Runner
from ..encoding.encoder import Encoder
from ..encoding.schedule.schedule import messages_of
from ..errors import DeviceError, marked

_CPU_BYTES, _GPU_BYTES = 64 << 20, 512 << 20  # of output, past the largest caches
_LONG_RUN = 0.1  # seconds; a batch stops growing once a run takes this long
_RUNS, _TIME_LIMIT = 9, 1.0  # runs stop early after this many seconds
_DENSE, _DENSE_BYTES = "dense generator", 1 << 30

Work = Callable[[], object]
Clock = Callable[[Work], float]
Encode = Callable[[Any, Any, batch.Layout], Array]


class Timing(NamedTuple):
    name: str
    words: int
    seconds: float
    gbit_s: float
    time_over_copy: float  # for each word, against the copy on the same device
    samples: list[float]


class Case(NamedTuple):
    code: str  # a standard's name
    layout: str
    words: int | None = None  # of a batch


# A short code, a long one, the longest and a non-binary one; and the cost of a call with one word.
SUITE = (
    Case("wifi-1944-1/2", "symbols"),
    Case("wifi-1944-1/2", "sliced"),
    Case("nr-bg1-z384", "symbols", 1),
    Case("nr-bg1-z384", "symbols"),
    Case("nr-bg1-z384", "packed"),
    Case("dvb-s2-64800-1/2", "packed"),
    Case("beidou-b1c-sf2", "symbols"),
)


def suite(layout: str | None, count: int | None) -> list[Case]:
    """Return the standard suite, with a layout or a count for all its codes if one is given."""
    cases = (Case(case.code, layout or case.layout, count or case.words) for case in SUITE)
    return [
        case
        for case in dict.fromkeys(cases)
        if case.layout != "packed" or standard_code(case.code).q == 2
    ]


class WrongWords(DeviceError):
    """A result is wrong, which unlike a missing library is no reason to go on."""


def _verify(name: str, right: object) -> None:
    if not right:
        raise WrongWords(f"{name} gave wrong words, so it was not timed. Run blocktri doctor.")


def wall_seconds(work: Work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


class Benchmark:
    """What is timed: an encoder or a rate matcher, a layout, and the user's number of words."""

    def __init__(self, timed: Encoder | RateMatcher, layout: str, count: int | None) -> None:
        self.match = timed if isinstance(timed, RateMatcher) else None
        encoder = encoder_of(timed) if isinstance(timed, RateMatcher) else timed
        self.encoder, self.layout, self.count = encoder, cast(batch.Layout, layout), count
        self.field = field_of(encoder.code)
        self.k, self.n, self.sent = timed.k, timed.n, np.arange(encoder.n)
        self.words, self._schedule, matching = messages_of(encoder.schedule), encoder.schedule, None
        if self.match:
            self.sent, self.words = self.match.sent, unshortened_messages(self.match)
            matching = matching_of(self._schedule, self.sent, selection_of(self.match).shortened)
            self._schedule = pruned(self._schedule, matching)
        self._circulant = LazyPlan(encoder.code, encoder.message_positions, matching)
        self.skipped: dict[str, str] = {}  # reasons, with their options marked
        self._sliced_bits = self.field.q == 2 and layout == "sliced"
        u = self.messages(64)
        self._geometry = batch.describe(u.shape, u.dtype, self.words, layout)

    def encode_on(self, device: str, threads: int | None = None, route: str = "auto") -> Encode:
        runner = Runner(self._schedule, device, threads, route, self._circulant)
        return Sender(runner, self.words, self.n).encode if self.match else runner.encode

    def is_right(self, u: Array, x: Array) -> bool:
        """Check the first words of a batch against the parity checks."""
        encoder, sent = self.encoder, self.symbols(x, self.n, 256)
        if self.match is None:
            return bool(encoder.code.is_codeword(sent).all())
        is_free = ~np.isin(encoder.message_positions, selection_of(self.match).shortened)
        messages = np.zeros((len(sent), encoder.k), sent.dtype)
        messages[:, is_free] = self.symbols(u, self.k, 256)
        words = Runner(encoder.schedule, "cpu").encode(messages, None, "symbols")
        return bool(encoder.code.is_codeword(words).all() and (words[:, self.sent] == sent).all())

    def messages(self, count: int) -> Array:
        k, random = self.k, np.random.default_rng(1)
        if self._sliced_bits:
            return random.integers(0, 256, (k, ceil_div(count, 8)), np.uint8)
        if self.layout == "packed":
            return random.integers(0, 256, (count, ceil_div(k, 8)), np.uint8)
        shape = (k, count) if self.layout == "sliced" else (count, k)
        return random.integers(0, self.field.q, shape, self.field.dtype)

    def symbols(self, words: Array, length: int, most: int) -> Array:
        """Return up to `most` words of a batch as (count, length) symbols."""
        if self.layout == "sliced":
            return (np.unpackbits(words[:, :most], 1) if self._sliced_bits else words).T[:most]
        return np.unpackbits(words[:most], 1, length) if self.layout == "packed" else words[:most]

    def grow_batch(
        self, prepare: Callable[[int], Work], clock: Clock, most: int
    ) -> tuple[int, Work]:
        """Return a batch size and its work: the user's, or up to `most` words if runs are short."""
        count = self.count or min(64, most)
        while True:
            work = prepare(count)
            clock(work)
            if self.count or count >= most or wall_seconds(partial(clock, work)) > _LONG_RUN:
                return round_up(count, 8) if self._sliced_bits else count, work
            count = min(4 * count, most)

    def words_in(self, size: int) -> int:
        of_64 = math.prod(self._geometry.shape(self.n)) * self.field.dtype.itemsize
        return math.ceil(size / of_64) * 64

    def timed(self, name: str, count: int, work: Work, clock: Clock, copy: Timing | None) -> Timing:
        clock(work)
        samples: list[float] = []
        deadline = time.perf_counter() + _TIME_LIMIT
        while len(samples) < _RUNS and (not samples or time.perf_counter() < deadline):
            samples.append(clock(work))
        seconds = max(statistics.median(samples), 1e-9)
        rate = count * self.k * math.log2(self.field.q) / seconds / 1e9
        ratio = seconds / count / (copy.seconds / copy.words) if copy else 1.0
        return Timing(name, count, seconds, rate, ratio, samples)

    @contextmanager
    def optional(self, name: str) -> Iterator[None]:
        """Leave a GPU row out, and note why, if it lacks a library or memory."""
        from ..cuda.launch import device_errors

        try:
            with device_errors():
                yield
        except WrongWords:
            raise
        except DeviceError as error:
            self.skipped[name] = marked(error)


class ChainBenchmark(Benchmark):
    """The same for a chain, whose words are whole frames."""

    def __init__(self, chain: CodingChain, layout: str, count: int | None) -> None:
        super().__init__(layout_of(chain).encoder, layout, count)
        self._chain, self.k, self.n = chain, chain.k, chain.n

    def encode_on(self, device: str, threads: int | None = None, route: str = "auto") -> Encode:
        encoder = Encoder(self.encoder.code, device=device, threads=threads, route=cast(Any, route))
        chain = with_encoder(self._chain, encoder)
        return lambda u, out, layout: chain.encode(u, out=out, layout=layout)

    def is_right(self, u: Array, x: Array) -> bool:
        solver, frames = ChainSolver(self._chain), self.symbols(x, self.n, 8)
        payloads = self._chain.extract(solver.words(frames))
        agree = solver.undetermined or np.array_equal(payloads, self.symbols(u, self.k, 8))
        return bool(agree and solver.is_valid(frames).all())


def benchmark_of(
    timed: Encoder | RateMatcher | CodingChain, layout: str, count: int | None
) -> Benchmark:
    if isinstance(timed, CodingChain):
        return ChainBenchmark(timed, layout, count)
    return Benchmark(timed, layout, count)


def measure(bench: Benchmark, threads: int | None, route: str) -> list[Timing]:
    """Time the CPU, and then the encoder's GPUs if it has any."""
    numbers = gpu_numbers(bench.encoder.device)
    return _on_cpu(bench, threads) + (_on_gpu(bench, numbers, route) if numbers else [])


def _on_cpu(bench: Benchmark, threads: int | None) -> list[Timing]:
    encode, layout = bench.encode_on("cpu", threads), bench.layout

    def prepare(count: int) -> Work:
        u = bench.messages(count)
        return partial(encode, u, encode(u, None, layout), layout)

    count, work = bench.grow_batch(prepare, wall_seconds, bench.words_in(_CPU_BYTES))
    x = cast(Array, work())
    _verify("The CPU", bench.is_right(bench.messages(count), x))
    copy = bench.timed("host copy", count, partial(np.copyto, x.copy(), x), wall_seconds, None)
    return [bench.timed("cpu", count, work, wall_seconds, copy), copy]


def gpu_numbers(device: str) -> tuple[int, ...]:
    if device == "cpu":
        return ()
    from ..cuda.launch import current_device

    return parse_device(device)[1] or (current_device(),)


def event_seconds(work: Work) -> float:
    from ..cuda.launch import milliseconds

    return milliseconds(work) / 1e3


def _on_gpu(bench: Benchmark, numbers: tuple[int, ...], route: str) -> list[Timing]:
    """Time batches in the memory of the first GPU, and host batches on all that are listed."""
    import cupy

    from ..cuda import launch

    on_host, layout, clock = bench.encode_on("cpu"), bench.layout, event_seconds
    device = f"cuda:{','.join(map(str, numbers))}"
    routes = ("fused", "sparse") if route == "auto" else (route,)
    encode = {name: bench.encode_on(device, None, name) for name in routes}

    def prepare(name: str, move: Callable[[Array], object], count: int) -> Work:
        u = bench.messages(count)
        given = move(u)
        try:
            x = encode[name](given, None, layout)
            right = np.array_equal(cupy.asnumpy(x), on_host(u, None, layout))
        except Mismatch:
            right = False
        _verify(f"The {name} route", right)
        return partial(encode[name], given, x, layout)

    with launch.on_device(numbers[0]):
        most = bench.words_in(min(_GPU_BYTES, cupy.cuda.Device().mem_info[0] // 8))
        count, work = bench.grow_batch(partial(prepare, routes[0], cupy.asarray), clock, most)
        x: Any = work()
        copy_work = partial(cupy.empty_like(x).data.copy_from_device_async, x.data, x.nbytes)
        copy = bench.timed("device copy", count, copy_work, clock, None)
        rows = [bench.timed(f"gpu {routes[0]}", count, work, clock, copy)]
        for name in routes[1:]:
            with bench.optional(f"gpu {name}"):
                sized = bench.grow_batch(partial(prepare, name, cupy.asarray), clock, count)
                rows.append(bench.timed(f"gpu {name}", *sized, clock, copy))
        sized = bench.grow_batch(partial(prepare, routes[0], np.asarray), wall_seconds, count)
        rows.append(bench.timed(f"gpu {routes[0]} with transfers", *sized, wall_seconds, copy))
        with bench.optional(_DENSE):
            rows.append(_dense_product(bench, on_host, count, copy))
        return [*rows, copy]


def _dense_product(bench: Benchmark, on_host: Encode, most: int, copy: Timing) -> Timing:
    """Time digits @ generator mod p. It gets its input as floats and makes only the parity."""
    import cupy

    if isinstance(bench, ChainBenchmark):
        raise DeviceError("It is timed for a code or a code block, and not for a chain.")
    encoder, field = bench.encoder, bench.field
    k, d = bench.k, field.degree
    parity = np.flatnonzero(~np.isin(bench.sent, encoder.message_positions))
    real = np.dtype(np.float32 if k * d * (field.p - 1) ** 2 < 2**24 else np.float64)
    size = k * len(parity) * d * d * real.itemsize
    room = min(_DENSE_BYTES, cupy.cuda.Device().mem_info[0] // 4)
    most = min(most, room // (2 * bench.n * d * real.itemsize))
    if not size:
        raise DeviceError("The code has no parity symbols.")
    if size > room or most < (bench.count or 1):
        raise DeviceError(f"It or its batch would take more than {room / 1e6:,.0f} MB.")

    def parity_digits(u: Array) -> Array:
        return field.digits(on_host(u, None, "symbols")[:, parity]).reshape(len(u), -1).astype(real)

    generator = cupy.empty((k * d, len(parity) * d), real)
    for first in range(0, k * d, 256):
        rows = np.arange(first, min(first + 256, k * d))
        units = np.zeros((len(rows), k), field.dtype)
        units[rows - first, rows // d] = field.p ** (rows % d)
        generator[first : first + 256].set(parity_digits(units))

    def prepare(count: int) -> Work:
        u = bench.symbols(bench.messages(count), k, count + 7)
        digits = cupy.asarray(field.digits(u).reshape(len(u), -1).astype(real, order="C"))

        def work() -> Any:
            product = digits @ generator
            return cupy.fmod(product, real.type(field.p), out=product)

        _verify(f"The {_DENSE}", np.array_equal(work()[:64].get(), parity_digits(u[:64])))
        return work

    return bench.timed(_DENSE, *bench.grow_batch(prepare, event_seconds, most), event_seconds, copy)
