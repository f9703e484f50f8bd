"""Time one version on request: read a job as a line of JSON, and answer with its seconds a frame.

The release runs this too, so it imports nothing from `bench`. A job names a pickle that holds a
code as plain arrays, the keywords of MinSum, and what to do.
"""

import json
import pickle
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim


def work_of(job: dict) -> Callable[[], object]:
    H, punctured = pickle.loads(Path(job["code"]).read_bytes())
    code, decoder = bt.Code(H, punctured=punctured), sim.MinSum(**job["decoder"])
    if "ebn0" not in job:
        llr = np.random.default_rng(1).standard_normal((job["frames"], code.n), np.float32)
        threads = {"threads": 1} if hasattr(decoder, "posteriors") else {}
        return partial(decoder.decode, code, 2 * llr + 2, **threads)
    sent = bt.RateMatcher.nr(*job["nr"], bits_per_symbol=4) if "nr" in job else code
    link = sim.Link(sent, sim.AWGN(qam=job.get("qam")), decoder)
    stop = sim.Stop(max_frames=job["frames"])
    return partial(sim.run, link, job["ebn0"], stop, workers=job.get("threads", 1), device="cpu")


def main() -> None:
    works: dict[str, Callable[[], object]] = {}
    for line in sys.stdin:
        job = json.loads(line)
        if line not in works:
            works = dict([*works.items()][-3:]) | {line: work_of(job)}
            work_of(job | {"frames": 1})()
            work_of(job | {"frames": 64})()
        start, calls = perf_counter(), 0
        while (elapsed := perf_counter() - start) < 0.05 or not calls:
            works[line]()
            calls += 1
        print(elapsed / calls / job["frames"], flush=True)


if __name__ == "__main__":
    main()
