"""Designed codes: their girth, the time that they take, and their error rate at 2.75 dB.

python -m bench.designs [--longest N] [--frames COUNT]
"""

import argparse

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim

from . import Unavailable, codes
from .timing import Stopwatch

_EBN0 = 2.75
_REFERENCE = "peg_reg_504x1008.alist"


def design(n: int, lift: int | None, girth: int | None) -> bt.Code | None:
    watch, code = Stopwatch(), None
    try:
        code = bt.design_code((3, 6), n, seed=1, girth=girth, lift=lift)
    except bt.InputError as error:
        outcome = str(error)
    seconds = watch.seconds
    if code:
        outcome = f"girth {code.girth}, row weights {np.unique(np.diff(code.matrix.indptr))}"
    print(f"n = {n}, lift {lift}, girth asked {girth}: {seconds:.1f} s, {outcome}", flush=True)
    return code


def error_rate(name: str, code: bt.Code, frames: int) -> None:
    link = sim.Link(code, sim.AWGN(), sim.SumProduct(schedule="layered", iterations=50))
    stop = sim.Stop(frame_errors=frames, max_frames=frames)
    [point] = sim.run(link, [_EBN0], stop, workers=1, device="cpu")
    print(f"{name}: {point.frame_errors} errors in {point.frames} frames", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--longest", type=int, default=100_000, help="0 leaves it out")
    parser.add_argument("--frames", type=int, default=0, help="to simulate with each short code")
    options = parser.parse_args()
    bt.design_code((3, 6), 12, seed=1)  # compiles
    short = {"design": design(1008, None, 8), "design with lift 42": design(1008, 42, 8)}
    design(8064, 336, 10)
    design(1008, None, 10)
    for girth in (None, 20) if options.longest else ():
        design(options.longest, None, girth)
    if options.frames:
        try:
            short[_REFERENCE] = codes.load(_REFERENCE)
        except Unavailable as error:
            print(error)
        for name, code in short.items():
            if code:
                error_rate(name, code, options.frames)


if __name__ == "__main__":
    main()
