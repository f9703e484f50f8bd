"""Small batches, the other fields, and the calls that go with `encode`, each on one thread."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu.core.arrays import Array

from .. import batches, codes
from ..timing import side_by_side
from .footprint import MB
from .rows import Options, Row, on_cpu

_LARGE_BATCH = 4096
_SHARE_TARGETS = {"5g-bg1": {1: 10, 8: 3}}
_FIELD_TARGETS = {3: 6, 31: 6, 251: 6, 512: 8, 1024: 8, 4096: 8, 65536: 12, 257: None, 65521: None}


def small(options: Options) -> Iterator[Row]:
    """Time for each word of a small batch, over a word's share of a batch of 4096.

    The large batch writes into an array that it reuses, and each small one makes a new array.
    """
    for name, encoder in options.encoders(["5g-bg1"]):
        messages = batches.random_symbols((_LARGE_BATCH, encoder.k), encoder.code.q)
        words = encoder.encode(messages)
        batches.check(encoder.code, encoder.message_positions, messages, words)
        calls: dict[int, Callable[[], object]] = {
            count: partial(encoder.encode, messages[:count]) for count in (1, 8, 32, 128, 511)
        }
        for count, call in [*calls.items()] * 2:  # only a later small batch may take another plan
            if not np.array_equal(np.asarray(call()), words[:count]):
                raise batches.WrongWords(f"{name}: {count} words differ from a large batch's")
        calls[_LARGE_BATCH] = partial(encoder.encode, messages, out=words)
        times = side_by_side(calls, rounds=options.rounds)
        share = times.pop(_LARGE_BATCH).seconds / _LARGE_BATCH
        for count, timing in times.items():
            yield Row(
                {"code": name, "words": count},
                "over a share",
                timing.seconds / count / share,
                at_most=_SHARE_TARGETS.get(name, {}).get(count),
                details={"us a word": timing.seconds / count * 1e6, "share us": share * 1e6},
            )


def frames(options: Options) -> Iterator[Row]:
    """Time of `RateMatcher.encode` for a few 5G frames, over that of the mother code's encoder."""
    for k, n, bits in (8448, 25344, 1), (8448, 16896, 4), (1000, 2000, 4):
        match = bt.RateMatcher.nr(k, n, bits_per_symbol=bits, device="cpu", threads=1)
        mother = on_cpu(match.code)
        for count in 1, 8:
            messages = batches.random_symbols((count, k), 2)
            filled = np.pad(messages, ((0, 0), (0, mother.k - k)))
            calls: dict[str, Callable[[], Array]] = {
                "matcher": partial(match.encode, messages),
                "mother": partial(mother.encode, filled),
            }
            for _ in range(2):  # only a later small batch may take another plan
                if not np.array_equal(calls["matcher"](), calls["mother"]()[:, match.sent]):
                    raise batches.WrongWords(f"nr-{k}-{n}: the frames differ from the codewords")
            times = side_by_side(calls, rounds=options.rounds)
            yield Row(
                {"code": f"nr-{k}-{n} Qm={bits}", "frames": count},
                "over the mother code",
                times["matcher"].seconds / times["mother"].seconds,
                details={"us a frame": times["matcher"].seconds / count * 1e6},
            )


def fields(options: Options) -> Iterator[Row]:
    """Time to encode a (3,6) code with n = 1000 over time to copy the output, in other fields."""
    for q, target in _FIELD_TARGETS.items():
        encoder = on_cpu(bt.sample_code((3, 6), 1000, seed=1, q=q))
        for label, layout, width in options.shapes(encoder.code):
            size = options.megabytes * MB // (2 if q > 256 else 1)  # in symbols
            job = batches.job(encoder, layout, size, width)
            source, copied = np.ones_like(job.out), np.ones_like(job.out)
            calls = {"encode": job, "copy": partial(np.copyto, copied, source)}
            times = side_by_side(calls, rounds=options.rounds, turn=0)  # type: ignore[arg-type]
            job.check()
            yield Row(
                {"q": q, "layout": label.replace(" B rows", " symbols a row")},
                "over a copy",
                times["encode"].seconds / times["copy"].seconds,
                at_most=target,
                details={"spread": f"{times['encode'].spread:.0%}"},
            )


def beside(options: Options) -> Iterator[Row]:
    """Time of `extract` and `is_codeword` over that of `encode` with no `out`, on binary codes."""
    binary = [name for name in codes.CODES if name not in ("e8", "beidou-b1c", "gf256")]
    for name, encoder in options.encoders(binary):
        for layout in options.layouts_of(encoder.code):
            job = batches.job(encoder, layout, options.megabytes * MB)
            job()
            job.check()
            calls: dict[str, Callable[[], Array]] = {
                "encode": partial(encoder.encode, job.messages, layout=layout),
                "extract": partial(encoder.extract, job.out, layout=layout),
            }
            if layout == "symbols":
                calls["is_codeword"] = partial(encoder.code.is_codeword, job.out)
            if not np.array_equal(calls["extract"](), job.messages) or (
                layout == "symbols" and not calls["is_codeword"]().all()
            ):
                raise batches.WrongWords(f"{name}, {layout} layout: a codeword was misread")
            times = side_by_side(calls, rounds=options.rounds, turn=0)
            encode = times.pop("encode").seconds
            for call, timing in times.items():
                yield Row(
                    {"code": name, "layout": layout, "call": call},
                    "over encode",
                    timing.seconds / encode,
                    at_most={"extract": 1, "is_codeword": 2}[call] if encoder.code.q == 2 else None,
                )
