"""Time one code: every peer at its best in each of its layouts, and us in the same layouts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import blocktri_gpu as bt
from blocktri_gpu.core.batch import Layout

from .. import Unavailable, batches
from ..timing import Stopwatch, seconds_per_call, side_by_side
from .entry import US, Peer, Runner
from .generator import Generator, generator
from .search import Search
from .sizes import race_sizes

_WIDTHS = (64, 512, 0)  # bytes in a row of a sliced plane; 0 makes the batch one plane
_CACHED = (1 << 20, 1 << 22, 1 << 24)  # bytes of output
_BUDGET = 1.5  # seconds, after which a slow peer takes no more turns


@dataclass(frozen=True)
class Effort:
    """`patience` is the seconds of search for each entry; the leaders of a layout get more."""

    size: int = batches.LARGE
    patience: float = 0.4
    rounds: int = 5


def race(code: bt.Code, peers: Sequence[Peer], effort: Effort, sizes: bool) -> dict[str, Any]:
    G = generator(code)
    encoder = bt.Encoder(code, device="cpu", threads=1)
    if encoder.k != G.k:
        raise batches.WrongWords(f"{code}: we find k = {encoder.k}, but elimination finds {G.k}")
    searches, absent = _search(code, G, peers, effort)
    best = {(t, s.entry.layout, s.entry.general): (t, s) for t, s in searches}
    runners = [_peer(title, search) for title, search in best.values()]
    for layout in batches.layouts(code):
        runners.append(_us(encoder, layout, [effort.size], cached=False))
        runners.append(_us(encoder, layout, _CACHED, cached=True))
    calls = dict(enumerate(runner.call for runner in runners))
    timings = side_by_side(calls, rounds=effort.rounds, warm_up=False, budget=_BUDGET)
    results = []
    for runner, timing in zip(runners, timings.values(), strict=True):
        runner.check()
        bits = runner.facts["batch"] * G.k * math.log2(code.q)
        speed = {"mbit_per_second": bits / timing.seconds / 1e6, "seconds": timing.samples}
        results.append(runner.facts | speed)
    found = {"q": code.q, "n": code.n, "k": G.k, "results": results, "absent": absent}
    return found | ({"sizes": race_sizes(encoder, searches, effort.rounds)} if sizes else {})


def _search(
    code: bt.Code, G: Generator, peers: Sequence[Peer], effort: Effort
) -> tuple[list[tuple[str, Search]], dict[str, str]]:
    """Return every way of each peer, the fastest last, and why the other peers are absent."""
    searches: list[tuple[str, Search]] = []
    absent = {}
    for peer in peers:
        try:
            searches += [(peer.title, Search(entry, code)) for entry in peer.entries(code, G)]
        except Unavailable as reason:
            absent[peer.title] = str(reason)
    for _, search in searches:
        search.climb(effort.patience)
    for layout in batches.layouts(code):
        rivals = [search for _, search in searches if search.entry.layout == layout]
        rivals.sort(key=lambda search: -search.speed)
        watch = Stopwatch()
        for search in rivals:  # whoever may win sets our ratio, so those searches matter most
            if search.speed > rivals[0].speed / 2:
                search.climb(8 * effort.patience - watch.seconds)
    searches.sort(key=lambda pair: pair[1].speed)
    return searches, absent


def _peer(title: str, search: Search) -> Runner:
    runner = search.runner(title, search.best)
    facts = {
        "general": search.entry.general,
        "settled": search.settled,
        "tried": [list(tried) for tried in search.speeds],
    }
    return replace(runner, facts=runner.facts | facts)


def _us(encoder: bt.Encoder, layout: Layout, sizes: Sequence[int], cached: bool) -> Runner:
    widths = _WIDTHS if layout == "sliced" else (0,)
    jobs = [batches.job(encoder, layout, size, width) for size in sizes for width in widths]
    for job in jobs:
        job()
    job = min(jobs, key=lambda job: seconds_per_call(job, 0.01) / job.count)
    facts = {
        "encoder": US,
        "layout": layout,
        "way": f"{job.out.dtype} {list(job.out.shape)}",
        "batch": job.count,
        "cached": cached,
    }
    return Runner(facts, job, job.check)
