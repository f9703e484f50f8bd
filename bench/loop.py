"""Decoding and simulation beside release 078f1fc, against targets, on one thread and in CPU time.

    python -m bench.loop [--target avx2] [--only WORDS] [--rounds 5]

The two versions take turns in processes of their own. With fast noise, the release draws its usual
noise. "Untuned" codes are those on which no kernel was profiled. The exit status is 1 for a miss.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from . import codes, reports
from .release import jobs, speed
from .release.__main__ import chosen
from .timing import TARGETS, cpu_time
from .versions import CHECKOUT, RELEASES, Version, release

_BATCHES = 8  # in a simulation
_MACKAY, _GF64 = codes.at_hand(["mackay-8000", "gf64"])
# A code, its levels of Eb/N0, and the targets of `decode` and of fast noise.
_FIXED = [
    ("wimax-576-1/2", (2.5, 4.0), 1.4, 3),
    (_MACKAY, (1.7, 3.0), 1.7, 3),
    ("nr-bg1-z384", (1.0,), 1.4, 1.9),
    ("dvb-s2-64800-1/2", (1.4,), 1.4, 1.9),
]
_UNTUNED = [
    ("wifi-1944-3/4", (3.5,), 1.4, 3),
    ("peg-1008", (3.0,), 1.7, 3),
    ("e2", (2.5,), 1.4, 3),
    ("nr-bg2-z208", (1.0,), 1.4, 1.9),
]


class Case(NamedTuple):
    job: speed.Job
    frames: int  # in a call
    target: float


def _simulation(code: str, decoder: str, ebn0: float, target: float, **channel: bool) -> Case:
    settings = speed.DECODERS[decoder]
    job = partial(jobs.simulate, code, settings, ebn0, channel, _BATCHES)
    return Case(job, _BATCHES * jobs.batch_frames(code, settings), target)


def cases() -> Iterator[tuple[str, Case]]:
    fixed, block = speed.DECODERS["fixed"], "nr-8448-9504"
    for mark, rows in ("", _FIXED), (", untuned", _UNTUNED):
        for code, levels, decoding, fast in rows:
            job = partial(jobs.decode, code, fixed | {"early_stop": False}, levels[0])
            yield f"decode {code}{mark}", Case(job, jobs.batch_frames(code, fixed), decoding)
            for ebn0 in levels:
                name = f"{code} at {ebn0:g} dB{mark}"
                yield f"simulate {name}", _simulation(code, "fixed", ebn0, 1.6)
                yield f"fast noise {name}", _simulation(code, "fixed", ebn0, fast, fast_noise=True)
    yield f"simulate {block} at 4.4 dB", _simulation(block, "fixed", 4.4, 3.5)
    yield f"decode one frame of {block}", Case(partial(jobs.decode, block, fixed, 4.4, 1), 1, 3.5)
    yield f"encode one word of {block}", Case(partial(jobs.encode_few, block, 1), 1, 3)
    yield "sum-product wifi-648-1/2 at 2 dB", _simulation("wifi-648-1/2", "sum-product", 2.0, 1.2)
    for code in _GF64, "regular-gf256":
        yield f"sum-product {code} at 2 dB", _simulation(code, "layered-sum-product", 2.0, 2.5)


def main() -> int:
    parser = argparse.ArgumentParser("python -m bench.loop", description=__doc__)
    add = parser.add_argument
    add("--target", choices=TARGETS, default="native", help="what both versions are compiled for")
    add("--only", action="append", metavar="WORDS", help="the cases with all these; may repeat")
    add("--rounds", type=reports.positive, default=5, help="turns of each version")
    options, every, rows = parser.parse_args(), dict(cases()), []
    wanted = {name: every[name].job for name in chosen(every, options.only)}
    with tempfile.TemporaryDirectory() as folder:
        sides = release(RELEASES[-1], Path(folder, "old")), Version(CHECKOUT, Path(folder, "new"))
        versions = [version.with_variables(**TARGETS[options.target]()) for version in sides]
        for name, theirs, ours in speed.library(versions, wanted, options.rounds, cpu_time):
            (_, frames, target), gain = every[name], theirs.over(ours)
            spread = f"{max(theirs.spread, ours.spread):.0%}"
            rows.append([name, frames / ours.seconds, gain, spread, str(target), gain >= target])
    print(reports.heading(reports.setting()), f"Compiled for: {options.target}.")
    print(reports.table(["case", "frames/s", "times as fast", "spread", "target", "verdict"], rows))
    return int(not all(row[-1] for row in rows))


if __name__ == "__main__":
    sys.exit(main())
