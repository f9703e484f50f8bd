"""Our preparation beside M4RI's elimination, which is how a dense generator is prepared.

M4RI gets the fastest of its algorithms, and the making of its dense matrix is not timed. It runs
on H as given, and on H reversed, which is much quicker where the last columns are nearly
triangular. We start from a fresh Code, and our first batch is timed too, since it may finish the
plan.
"""

import statistics
from functools import partial
from typing import Any

import blocktri_gpu as bt

from .. import batches
from ..timing import in_turns, seconds_per_call
from .native import Bits, bound

TARGETS = {"mackay-8000": 2.0, "5g-bg1": 0.1}  # our time over M4RI's, at most

_ALGORITHMS = {
    "mzd_echelonize": (1,),
    "mzd_echelonize_m4ri": (1, 0),
    "mzd_echelonize_pluq": (1,),
}


def compare(code: bt.Code, rounds: int) -> dict[str, Any]:
    orders = {"as given": code.matrix, "reversed": code.matrix[::-1, ::-1]}
    sample = batches.job(bt.Encoder(code, device="cpu", threads=1), "sliced", size=1)
    sample()  # compile

    def theirs(algorithm: str, order: str) -> float:
        matrix = Bits.of_sparse(orders[order])
        return seconds_per_call(bound("m4ri", algorithm, matrix, *_ALGORITHMS[algorithm]))

    def ours() -> float:
        fresh = bt.Code(code.matrix)

        def prepare() -> None:
            encoder = bt.Encoder(fresh, device="cpu", threads=1)
            encoder.encode(sample.messages, out=sample.out, layout="sliced")

        return seconds_per_call(prepare)

    tried = {order: {name: theirs(name, order) for name in _ALGORITHMS} for order in orders}
    best = {order: min(times, key=times.__getitem__) for order, times in tried.items()}
    measures = {"ours": ours} | {order: partial(theirs, best[order], order) for order in orders}
    turns = in_turns(measures, rounds)
    sample.check()
    our_seconds, *their_seconds = map(statistics.median, turns.values())
    return {
        "seconds": our_seconds,
        "m4ri": [
            {"columns": order, "algorithm": best[order], "seconds": seconds}
            for order, seconds in zip(orders, their_seconds, strict=True)
        ],
    }
