"""Encoding speed, as ratios taken side by side."""

import math
import multiprocessing
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from operator import matmul

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu.core.batch import Layout
from blocktri_gpu.jit.isa import available, instruction_set

from .. import batches, codes
from ..timing import side_by_side
from .footprint import MB
from .rows import Options, Row, on_cpu

_COPY_CODES = (*codes.CODES, "gf64")
_SINGLE_TARGETS = {"mackay-1008": 3, "dvb-s2": 0.25, "wifi-1944-1/2": 0.75, "wifi-1944-5/6": 0.75}
_BINARY_TARGETS = {"symbols": 1.5, "sliced": 2.0, "packed": 4.0}


def copy(options: Options) -> Iterator[Row]:
    """Time to encode over time to copy the output, on one thread.

    Both sides write into an array that they reuse. Under "fresh", both make a new one.
    """
    for name, encoder in options.encoders(_COPY_CODES):
        for label, layout, width in options.shapes(encoder.code):
            job = batches.job(encoder, layout, options.megabytes * MB, width)
            source, target = np.ones_like(job.out), np.ones_like(job.out)
            calls: dict[str, Callable[[], object]] = {
                "encode": job,
                "copy": partial(np.copyto, target, source),
                "fresh encode": partial(encoder.encode, job.messages, layout=layout),
                "fresh copy": source.copy,
            }
            times = side_by_side(calls, rounds=options.rounds, turn=0)
            job.check()
            seconds = {key: timing.seconds for key, timing in times.items()}
            bits = job.count * encoder.k * math.log2(encoder.code.q)
            yield Row(
                {"code": name, "layout": label},
                "over a copy",
                seconds["encode"] / seconds["copy"],
                at_most=_copy_target(encoder.code, layout),
                details={
                    "fresh": seconds["fresh encode"] / seconds["fresh copy"],
                    "message Gbit/s": bits / seconds["encode"] / 1e9,
                    "copy GB/s": source.nbytes / seconds["copy"] / 1e9,
                    "spread": f"{times['encode'].spread:.0%}",
                },
            )


def _copy_target(code: bt.Code, layout: Layout) -> float | None:
    if code.q % 2:
        return None
    return (_BINARY_TARGETS[layout] if code.q == 2 else 3.0) * (1.5 if code.n > 20_000 else 1)


def paths(options: Options) -> Iterator[Row]:
    """The same ratio with each other instruction set of this CPU forced. These have no target."""
    others = [name for name in available() if name != instruction_set()]
    for name in options.cpu or others or [instruction_set()]:
        # A process chooses its instructions once, so each set needs a new one.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            yield from process.submit(_forced, name, options).result()


def _forced(name: str, options: Options) -> list[Row]:
    os.environ["BLOCKTRI_CPU"] = name
    case = {"path": instruction_set()}
    return [replace(row, case=case | row.case, at_most=None) for row in copy(options)]


def single(options: Options) -> Iterator[Row]:
    """Time to encode one codeword over that of scipy's H @ x, in scipy's fastest type."""
    for name, encoder in options.encoders(list(_SINGLE_TARGETS)):
        code, message = encoder.code, batches.random_symbols((encoder.k,), encoder.code.q)
        encoder.encode(message)  # only a later small batch may take the circulant plan
        word = encoder.encode(message)
        batches.check(code, encoder.message_positions, message[None], word[None])
        calls: dict[str, Callable[[], object]] = {
            kind: partial(matmul, code.matrix.astype(kind), word.astype(kind))
            for kind in ("uint8", "int64", "float64")
        }
        calls["encode"] = partial(encoder.encode, message)
        times = side_by_side(calls, rounds=options.rounds)
        ours, theirs = times.pop("encode").seconds, min(t.seconds for t in times.values())
        yield Row(
            {"code": name},
            "over H @ x",
            ours / theirs,
            at_most=_SINGLE_TARGETS.get(name),
            details={"encode us": ours * 1e6, "H @ x us": theirs * 1e6},
        )


def threads(options: Options) -> Iterator[Row]:
    """Speed on two threads over one, with the batch in cache.

    "Apart" is the same for two one-thread encoders on a batch each: what this machine allows.
    """
    size = options.cached_megabytes * MB
    for name, encoder in options.encoders(list(codes.CODES)):
        shared, other = on_cpu(encoder.code, threads=2), on_cpu(encoder.code)
        for label, layout, width in options.shapes(encoder.code):
            one, two, beside = (
                batches.job(e, layout, size, width) for e in (encoder, shared, other)
            )
            with ThreadPoolExecutor(1) as pool:
                calls = {"one": one, "two": two, "apart": partial(_at_once, pool, one, beside)}
                times = side_by_side(calls, rounds=options.rounds)  # type: ignore[arg-type]
            two.check()
            seconds = times["one"].seconds
            yield Row(
                {"code": name, "layout": label},
                "two over one",
                seconds / times["two"].seconds,
                at_least=1.7,
                details={
                    "apart": 2 * seconds / times["apart"].seconds,
                    "words": one.count,
                    "one thread ms": seconds * 1e3,
                },
            )


def _at_once(pool: ThreadPoolExecutor, first: batches.Job, second: batches.Job) -> None:
    running = pool.submit(second)
    first()
    running.result()
