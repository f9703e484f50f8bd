"""The speed and memory of fixed-point min-sum, beside the same decoder in floating point."""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim

from .. import codes, reports
from ..release import jobs
from ..release.speed import DECODERS
from ..targets.footprint import MB, footprint
from ..timing import InWorkers, cpu_time, side_by_side, single_thread
from ..versions import CHECKOUT, Version

EBN0 = {
    "wimax-576-1/2": 2.5,
    "mackay-8000": 1.7,
    "nr-bg1-z384": 0.6,
    "dvb-s2-64800-1/2": 1.2,
    "peg-1008": 2.25,
    "e2": 1.9,
    "peg-8000": 1.7,
}
FIXED = DECODERS["fixed"]
_SETTINGS = DECODERS["float"], FIXED, FIXED | {"offset": 0.0, "scale": 0.8}
_BATCHES = 32  # in a simulation

# The measure, its baseline, the ratio with an offset and with a scale, the target and the verdict.
Row = list[object]


def _gains(name: str, job: Callable[[jobs.Settings], jobs.Call], batches: int, rounds: int) -> Row:
    """Return the µs a frame in floating point, and how many times as fast six bits are."""
    frames = [batches * jobs.batch_frames(name, decoder) for decoder in _SETTINGS]
    calls = dict(enumerate(map(job, _SETTINGS)))
    base, *fixed = side_by_side(calls, rounds=rounds, clock=cpu_time).values()
    gains = [base.over(own) * n / frames[0] for own, n in zip(fixed, frames[1:], strict=True)]
    return [1e6 * base.seconds / frames[0], *gains, None, None]


def decoding(names: list[str], rounds: int) -> Iterator[Row]:
    def job(name: str, decoder: jobs.Settings) -> jobs.Call:
        return jobs.decode(name, {**decoder, "early_stop": False}, EBN0[name])

    for name in names:
        yield [f"decode {name}", *_gains(name, partial(job, name), 1, rounds)]


def simulation(names: list[str], rounds: int) -> Iterator[Row]:
    for name in names:
        job = partial(jobs.simulate, name, ebn0=EBN0[name], batches=_BATCHES)
        yield [f"simulate {name}", *_gains(name, job, _BATCHES, rounds)]


def rate_matched(names: list[str], rounds: int) -> Iterator[Row]:
    name = "nr-8448-16896"
    job = partial(jobs.simulate, name, ebn0=4.0, channel={"qam": 16}, batches=_BATCHES)
    yield [f"simulate {name}, 16-QAM", *_gains(name, job, _BATCHES, rounds)]


def one_frame(names: list[str], rounds: int) -> Iterator[Row]:
    decoder = FIXED | {"iterations": 10, "early_stop": False}
    calls = {frames: jobs.decode("nr-bg1-z384", decoder, 0.6, frames) for frames in (1, 512)}
    alone, batch = side_by_side(calls, rounds=rounds, clock=cpu_time).values()
    ratio, title = 512 * alone.over(batch), "one frame of nr-bg1-z384, over its share of 512"
    yield [title, 1e6 * alone.seconds, ratio, None, "3", ratio <= 3]


def threads(names: list[str], rounds: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        version, batches = Version(CHECKOUT, Path(folder)), 4 * _BATCHES
        with version.worker() as first, version.worker() as second:
            for name in names:
                job = partial(jobs.simulate, name, FIXED, EBN0[name])
                contenders = {
                    "processes": InWorkers(partial(job, batches=batches), first, second),
                    "threads": job(batches=2 * batches, threads=2),
                }
                apart, together = side_by_side(contenders, rounds=rounds).values()
                gain, frames = 2 * apart.over(together), batches * jobs.batch_frames(name, FIXED)
                title = f"two threads over two processes, {name}"
                yield [title, 1e6 * apart.seconds / frames, gain, None, "0.9", gain >= 0.9]


def memory(names: list[str], rounds: int) -> Iterator[Row]:
    def rise(n: int, frames: int) -> float:
        encoder = bt.Encoder(bt.sample_code((3, 6), n, seed=1), device="cpu")
        link = sim.Link(encoder, sim.AWGN(), jobs.decoder_of(FIXED))
        sim.run(link, 2.0, sim.Stop(max_frames=1), workers=1, device="cpu")
        with footprint() as used:
            sim.run(link, 2.0, sim.Stop(max_frames=frames), workers=1, device="cpu")
        return used.rise / MB

    base = rise(10_000, 8000)
    for title, other, most in ("frames", (10_000, 80_000), 1.2), ("length", (100_000, 2000), 12):
        ratio = rise(*other) / base
        yield [f"MB, and at ten times the {title}", base, ratio, None, str(most), ratio <= most]


PARTS = {f.__name__: f for f in (decoding, simulation, rate_matched, one_frame, threads, memory)}


def main() -> int:
    parser = argparse.ArgumentParser("python -m bench.fixed.speed", description=__doc__)
    add = parser.add_argument
    add("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    add("--codes", nargs="+", choices=EBN0, default=codes.at_hand(list(EBN0)[:-1]))
    add("--rounds", type=reports.positive, default=3, help="turns of each contender")
    options = parser.parse_args()
    single_thread()
    rows = [row for part in options.parts for row in PARTS[part](options.codes, options.rounds)]
    titles = ["measure", "baseline, µs a frame", "offset", "scaled", "target", "verdict"]
    print(reports.heading(reports.setting()), reports.table(titles, rows), sep="\n")
    return int(any(row[-1] is False for row in rows))


if __name__ == "__main__":
    sys.exit(main())
