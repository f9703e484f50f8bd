"""The same race at fixed batch sizes, for those who encode a frame or a few at a time.

The layout is one word a row and one symbol a byte. At each size a peer takes its fastest way and
setting, and everyone's batch may stay in cache.
"""

import math
from collections.abc import Sequence
from typing import Any

import blocktri_gpu as bt

from .. import batches
from ..timing import seconds_per_call, side_by_side
from .entry import US, Runner
from .search import Choice, Search

CODES = ("wifi", "5g-bg1", "dvb-s2")
SIZES = (1, 8, 64, 512, 4096)

_LONGEST = 1.0  # seconds; a way whose best rate would take longer over a batch is left out
_RIVALS = 3  # the fastest peers at each size, which take turns with us


def race_sizes(
    encoder: bt.Encoder, searches: Sequence[tuple[str, Search]], rounds: int
) -> list[dict[str, Any]]:
    results = []
    for size in SIZES:
        job = batches.job(encoder, "symbols", size * encoder.n)
        job()  # with the warm-up that makes two calls, after which the choice of kernel is settled
        runners = [Runner({"encoder": US}, job, job.check), *_rivals(searches, size)]
        timings = side_by_side(dict(enumerate(r.call for r in runners)), rounds=rounds, budget=1)
        for runner, timing in zip(runners, timings.values(), strict=True):
            runner.check()
            speed = size * encoder.k * math.log2(encoder.code.q) / timing.seconds / 1e6
            found = {"batch": size, "mbit_per_second": speed, "seconds": timing.samples}
            results.append(runner.facts | found)
    return results


def _rivals(searches: Sequence[tuple[str, Search]], size: int) -> list[Runner]:
    trials = []
    for title, search in searches:
        if search.entry.layout == "symbols" and size / search.speed <= _LONGEST:
            for setting in dict.fromkeys([search.entry.settings[0], search.best.setting]):
                runner = search.runner(title, Choice(size, setting))
                runner.call()
                trials.append((seconds_per_call(runner.call, 0.003), title, runner))
    fastest: dict[str, Runner] = {}
    for _, title, runner in sorted(trials, key=lambda trial: trial[0]):
        fastest.setdefault(title, runner)
    return list(fastest.values())[:_RIVALS]
