"""Time and memory to prepare an encoder, once its kernels are compiled.

The first batch counts as preparation, since it may finish the plan.
"""

import statistics
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.sparse

import blocktri_gpu as bt

from .. import Unavailable, batches, codes
from ..timing import in_turns
from .footprint import MB, Footprint, footprint
from .rows import Options, Row, on_cpu

_SECONDS = {100_000: 5, 1_000_000: 180}  # to prepare a (3, 6) code of this length
_WARM_LENGTH = 12_000
_FIRST_BATCH = 64


def corpus(options: Options) -> Iterator[Row]:
    """Time and peak memory to prepare each matrix of the corpus."""
    if not (names := options.codes or codes.corpus_names()):
        raise Unavailable(f"{codes.CORPUS} is absent. Set BLOCKTRI_SHARED to the folder above it.")
    for name in names:
        code = codes.load(name)
        _prepare(code)  # compile what this matrix needs
        encoder, used = _prepare(code)
        case = {"code": name, "q": code.q, "n": code.n, "gap": _gap(encoder)}
        yield Row(case, "ms", used.seconds * 1e3, details={"peak MB": used.rise / MB})


def large(options: Options) -> Iterator[Row]:
    """Prepare long (3, 6) codes, then encode with them. Memory is that of the whole process."""
    _prepare(bt.sample_code((3, 6), n=_WARM_LENGTH, seed=1))
    for n in options.lengths or _SECONDS:
        code = bt.sample_code((3, 6), n=n, seed=1)
        encoder, used = _prepare(code)
        job = batches.job(encoder, "sliced", size=1)
        with footprint() as encoding:
            job()
        job.check()
        case = {"n": n, "gap": _gap(encoder)}
        yield Row(case | {"of": "seconds to prepare"}, "value", used.seconds, _SECONDS.get(n))
        yield Row(case | {"of": "peak GB"}, "value", max(used.peak, encoding.peak) / 2**30, 4)
        yield Row(case | {"of": f"seconds for {job.count} words"}, "value", encoding.seconds)


def scaling(options: Options) -> Iterator[Row]:
    """Growth of preparation time and memory at ten times the length, for codes with no gap."""
    families: dict[str, Callable[[int], bt.Code]] = {
        "repeat-accumulate": partial(_repeat_accumulate, shuffled=False),
        "the same, shuffled": partial(_repeat_accumulate, shuffled=True),
        "(2, 4) over GF(64)": lambda n: bt.sample_code((2, 4), n=n, q=64, seed=1),
        "E8": lambda n: bt.sample_code("E8", n=n, seed=1),
    }
    for family, sample in families.items():
        _prepare(sample(_WARM_LENGTH))
        for n in options.lengths or [50_000]:
            measures = {length: partial(_cost, sample(length)) for length in (n, 10 * n)}
            turns = in_turns(measures, min(options.rounds, 3))
            for at, unit in enumerate(("seconds", "peak MB")):
                short, long = (
                    statistics.median(cost[at] for cost in own) for own in turns.values()
                )
                case = {"code": family, "n": n, "of": unit}
                details = {"at n": short, "at 10 n": long, "gap at 10 n": turns[10 * n][0][2]}
                yield Row(case, "growth", long / max(short, 1e-6), at_most=13, details=details)


def _prepare(code: bt.Code) -> tuple[bt.Encoder, Footprint]:
    """Prepare from a fresh Code, which can remember nothing, and encode and check a batch."""
    code = bt.Code(code.matrix, q=code.q, poly=code.poly)
    symbols = batches.random_symbols((_FIRST_BATCH * code.n,), code.q)
    words = np.ones_like(symbols).reshape(_FIRST_BATCH, code.n)
    with footprint() as used:
        encoder = on_cpu(code)
        messages = symbols[: _FIRST_BATCH * encoder.k].reshape(_FIRST_BATCH, encoder.k)
        encoder.encode(messages, out=words)
    batches.check(code, encoder.message_positions, messages, words)
    return encoder, used


def _cost(code: bt.Code) -> tuple[float, float, int]:
    encoder, used = _prepare(code)
    return used.seconds, used.rise / MB, _gap(encoder)


def _gap(encoder: bt.Encoder) -> int:
    return sum(int(block.gap) for block in encoder.blocks)


def _repeat_accumulate(n: int, shuffled: bool) -> bt.Code:
    """Return [A | staircase] at rate 1/2, where A is the union of three permutations."""
    m, random = n // 2, np.random.default_rng(1)
    steps = np.arange(m)
    rows = np.concatenate([*(random.permutation(m) for _ in range(3)), steps, steps[1:]])
    columns = np.concatenate([steps, steps, steps, m + steps, m + steps[:-1]])
    if shuffled:
        rows, columns = random.permutation(m)[rows], random.permutation(2 * m)[columns]
    H = scipy.sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=(m, 2 * m))
    return bt.Code(H)
