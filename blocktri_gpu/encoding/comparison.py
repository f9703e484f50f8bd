"""Several methods on the same matrices: what each costs, and the means over samples."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from statistics import fmean, median
from time import perf_counter
from timeit import repeat
from typing import Any, NamedTuple

import numpy as np

from ..algebra.field import field_of
from ..codes.code import Code
from ..codes.ensembles import sample_code
from ..errors import InputError, marked, option
from .encoder import Encoder
from .factor import METHODS

_BATCH_SYMBOLS = 1 << 23
_BATCH_TERMS = 1 << 30  # keeps a dense generator's batch short
_REPEATS = 5


class Counts(NamedTuple):
    """A Cost, or the mean of several."""

    additions: float
    multiplications: float


class Result(NamedTuple):
    """One method on one matrix, or the means over several."""

    cost: Counts
    paper_cost: Counts | None
    block_count: float
    gap: float
    depth: float
    preparation_seconds: float
    gbit_s: float | None  # of message, in the symbols layout


class Comparison(NamedTuple):
    results: dict[str, Result]
    refusals: dict[str, str]  # why each other method cannot serve the matrix, with options marked


def compare(
    code: Code,
    methods: Iterable[str],
    message: str | Sequence[int] = "free",
    *,
    timed: bool = False,
    device: str = "cpu",
    threads: int | None = None,
) -> Comparison:
    """Prepare each method, and check a word against H."""
    comparison = Comparison({}, {})
    for method in methods:
        start = perf_counter()
        try:
            encoder = Encoder(code, method, message, device, threads)
        except InputError as error:
            comparison.refusals[method] = _for_a_comparison(error)
            continue
        seconds = perf_counter() - start
        comparison.results[method] = Result(
            Counts(*encoder.cost),
            encoder.paper_cost and Counts(*encoder.paper_cost),
            len(encoder.blocks),
            sum(block.gap for block in encoder.blocks),
            encoder.schedule.depth,
            seconds,
            _run(encoder, timed),
        )
    return comparison


def _for_a_comparison(refusal: InputError) -> str:
    """Nobody chose the method here, so advice to use another gives its bare name."""
    text = marked(refusal)
    for method in METHODS:
        text = text.replace(option("method", method), method)
    return text


def warm_up(methods: Iterable[str]) -> None:
    """Load or compile the methods' kernels, so that no preparation time includes that."""
    for method in methods:
        for weights, q, message in ((3, 6), 2, "free"), ((2, 4), 4, "free"), ((3, 6), 4, "first"):
            with suppress(InputError):
                Encoder(sample_code(weights, 96, seed=0, q=q), method, message, "cpu")


def _mean_result(results: Sequence[Result]) -> Result:
    """Average each figure over the samples that have it."""

    def mean(values: Iterable[Any]) -> Any:
        if not (known := [value for value in values if value is not None]):
            return None
        is_pair = isinstance(known[0], Counts)
        return Counts(*map(fmean, zip(*known, strict=True))) if is_pair else fmean(known)

    return Result(*map(mean, zip(*results, strict=True)))


def means(samples: Sequence[Mapping[str, Result]]) -> dict[str, Result]:
    """Average the methods that served every sample: means over different matrices mislead."""
    common = [method for method in samples[0] if all(method in sample for sample in samples)]
    return {method: _mean_result([sample[method] for sample in samples]) for method in common}


def _run(encoder: Encoder, timed: bool) -> float | None:
    """Encode a batch and check its last word. If timed, return the Gbit/s of message."""
    code, terms = encoder.code, max(len(encoder.schedule.source), 1)
    count = 64 * max(1, min(_BATCH_SYMBOLS // code.n, _BATCH_TERMS // terms) // 64) if timed else 1
    u = np.random.default_rng(0).integers(0, code.q, (count, encoder.k), field_of(code).dtype)
    x = encoder.encode(u)
    if not (code.is_codeword(x[-1]) and np.array_equal(encoder.extract(x[-1]), u[-1])):
        raise AssertionError(f"{encoder.method} gave a wrong codeword")
    if not timed:
        return None
    seconds = median(repeat(lambda: encoder.encode(u, out=x), repeat=_REPEATS, number=1))
    return float(u.size * np.log2(code.q) / seconds / 1e9)
