"""Both versions on the same jobs, each in a process of its own, taking turns on one thread."""

import json
import pickle
import statistics
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

from blocktri_gpu import sample_code, write_code

from .. import codes
from ..timing import Timing, seconds_per_call
from .versions import HERE, Version

NOISE = 1.1  # a ratio of times up to this is no finding

_BINARY = ("regular-1008", "wifi", "5g-bg1", "dvb-s2")
JOBS = [
    *(("encode", c, layout) for c in _BINARY for layout in ("symbols", "packed", "sliced")),
    *(("encode", c, layout) for c in ("e8", "beidou-b1c") for layout in ("symbols", "sliced")),
    *(("encode_few", c, count) for c in ("regular-1008", "5g-bg1") for count in ("1", "32")),
    *(("prepare", c, "auto") for c in ("regular-1008", "e2", "5g-bg1", "dvb-s2", "e8")),
    *(
        (kind, code, decoder)
        for kind in ("decode", "simulate")
        for code, decoder in [
            ("regular-1008", "layered min-sum"),
            ("regular-1008", "flooding sum-product"),
            ("5g-bg1", "layered min-sum"),
            ("beidou-b1c", "flooding sum-product"),
        ]
    ),
    ("simulate", "regular-1008", "layered min-sum, 64-QAM in fading"),
]
_ENCODE = ("-m", "blocktri_gpu", "encode", "H.alist", "--random", "1000", "-o", "words.npy")
_SIMULATE = ("-m", "blocktri_gpu", "simulate", "H.alist", "--ebn0", "2", "--max-frames", "32")


class Row(NamedTuple):
    job: str
    release: Timing
    ours: Timing

    @property
    def ratio(self) -> float:
        """The median over rounds, whose two turns saw the machine in the same state."""
        pairs = zip(self.ours.samples, self.release.samples, strict=True)
        return statistics.median(ours / theirs for ours, theirs in pairs)


def _in_turns(job: str, turns: Sequence[Callable[[], float]], rounds: int) -> Row:
    samples: list[list[float]] = [[], []]
    for number in range(rounds):
        for side in (0, 1) if number % 2 else (1, 0):
            samples[side].append(turns[side]())
    return Row(job, *(Timing(tuple(times)) for times in samples))


def library(versions: Sequence[Version], only: str, rounds: int, size: int) -> Iterator[Row]:
    jobs = [job for job in JOBS if only in " ".join(job)]
    loaded = {name: codes.load(name) for name in {job[1] for job in jobs}}
    plain = {name: (c.matrix, c.q, c.poly, c.punctured) for name, c in loaded.items()}
    (path := versions[0].folder.parent / "codes.pickle").write_bytes(pickle.dumps(plain))
    with ExitStack() as stack:
        workers = [
            stack.enter_context(v.start(HERE / "timed.py", path, str(size))) for v in versions
        ]

        def turn(side: int, job: tuple[str, ...]) -> float:
            worker = workers[side]
            assert worker.stdin and worker.stdout
            print(json.dumps(job), file=worker.stdin, flush=True)
            if not (answer := worker.stdout.readline()):
                raise versions[side].failure()
            return float(answer)

        for job in jobs:
            yield _in_turns(" ".join(job), [partial(turn, side, job) for side in (0, 1)], rounds)


def starts(versions: Sequence[Version], only: str, rounds: int) -> Iterator[Row]:
    def warm(version: Version, arguments: Sequence[str]) -> float:
        return seconds_per_call(partial(version.run, *arguments))

    def first(version: Version, arguments: Sequence[str]) -> float:
        with tempfile.TemporaryDirectory() as empty:
            return seconds_per_call(partial(version.run, *arguments, NUMBA_CACHE_DIR=empty))

    jobs = {
        "start import blocktri_gpu": (warm, ("-c", "import blocktri_gpu"), 3 * rounds),
        "start warm encode": (warm, _ENCODE, rounds),
        "start warm simulate": (warm, _SIMULATE, rounds),
        "start first encode": (first, _ENCODE, 1),
        "start first simulate": (first, _SIMULATE, 1),
    }
    for job, (clock, arguments, count) in jobs.items():
        if only in job:
            for version in versions:
                if not (matrix := version.folder / "H.alist").exists():
                    write_code(sample_code((3, 6), 1008, seed=1), matrix)
                version.run(*arguments)
            yield _in_turns(job, [partial(clock, v, arguments) for v in versions], count)
