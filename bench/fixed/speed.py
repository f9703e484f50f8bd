"""The speed and memory of fixed-point min-sum, beside the first release's floating point."""

import argparse
import json
import pickle
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim

from .. import codes, reports
from ..release.versions import CHECKOUT, RELEASE, Version, unpack_release
from ..targets.footprint import MB, footprint
from ..timing import single_thread

# Eb/N0, and the least gain of a simulation.
LINKS = {
    "wimax-576-1/2": (2.5, 2.5),
    "mackay-8000": (1.7, 3.5),
    "nr-bg1-z384": (0.6, 3.5),
    "dvb-s2-64800-1/2": (1.2, 3.5),
    "peg-1008": (2.25, 2.5),
    "e2": (1.9, 3.5),
}
LINKS["peg-8000"] = LINKS["mackay-8000"]
FLOAT = {"offset": 0.5, "schedule": "layered", "iterations": 20}
FIXED = FLOAT | {"bits": 6}
SCALED = FIXED | {"offset": 0.0, "scale": 0.8}
_DECODED_EDGES, _SIMULATED_EDGES = 1 << 26, 1 << 29  # of all the frames of a turn

Row = list[object]


class Race:
    """One process of the release and two of the checkout, which take turns."""

    def __init__(self, workers: list["subprocess.Popen[str]"], folder: Path, rounds: int) -> None:
        self._workers, self._folder, self._rounds = workers, folder, rounds

    def stored(self, code: bt.Code) -> str:
        path = self._folder / f"{len(list(self._folder.iterdir()))}.pickle"
        path.write_bytes(pickle.dumps((code.matrix, code.punctured)))
        return str(path)

    def turn(self, job: dict, *sides: int) -> float:
        """Return the seconds a frame of these processes working at once."""
        workers = [self._workers[side] for side in sides]
        for worker in workers:
            print(json.dumps(job), file=worker.stdin, flush=True)
        return 1 / sum(1 / float(w.stdout.readline()) for w in workers if w.stdout)

    def gains(self, *turns: Callable[[], float]) -> list[float]:
        """Return the first one's microseconds, and how many times as fast each other one is."""
        times = [[turn() for turn in turns] for _ in range(self._rounds)]
        ratios = ([1e6 * row[0], *(row[0] / own for own in row[1:])] for row in times)
        return [statistics.median(column) for column in zip(*ratios, strict=True)]

    def against_release(self, job: dict, ours: dict | None = None) -> list[float]:
        theirs = job | {"decoder": job["decoder"] | FLOAT, "frames": max(64, job["frames"] // 4)}
        mine = [job | (ours or {}) | {"decoder": job["decoder"] | d} for d in (FIXED, SCALED)]
        turns = [partial(self.turn, j, 1) for j in (*mine, theirs | (ours or {}))]
        return self.gains(partial(self.turn, theirs, 0), *turns)


def decoding(race: Race, names: list[str]) -> Iterator[Row]:
    for name in names:
        code = codes.load(name)
        job = {"code": race.stored(code), "decoder": {"early_stop": False}}
        job["frames"] = max(256, _DECODED_EDGES // code.matrix.nnz // 64 * 64)
        found = race.against_release(job)
        yield [f"decode {name}", *found, "5", found[1] >= 5]


def simulation(race: Race, names: list[str]) -> Iterator[Row]:
    for name in names:
        code, (ebn0, least) = codes.load(name), LINKS[name]
        job = {"code": race.stored(code), "decoder": {}, "ebn0": ebn0}
        found = race.against_release(job | {"frames": _SIMULATED_EDGES // code.matrix.nnz})
        yield [f"simulate {name}", *found, str(least), found[1] >= least]


def rate_matched(race: Race, names: list[str]) -> Iterator[Row]:
    """The release has no rate matching, so it sends the same columns in their own order."""
    match = bt.RateMatcher.nr(8448, 16896, bits_per_symbol=4)
    code = bt.Code(match.code.matrix, punctured=sorted({*range(match.code.n)} - {*match.sent}))
    job = {"code": race.stored(code), "decoder": {}, "ebn0": 4.0, "qam": 16, "frames": 4096}
    found = race.against_release(job, {"nr": [8448, 16896]})
    yield ["simulate nr-8448-16896, 16-QAM", *found, "3", found[1] >= 3]


def one_frame(race: Race, names: list[str]) -> Iterator[Row]:
    decoder = FIXED | {"iterations": 10, "early_stop": False}
    job = {"code": race.stored(codes.load("nr-bg1-z384")), "decoder": decoder}
    alone, gain = race.gains(*(partial(race.turn, job | {"frames": n}, 1) for n in (1, 512)))
    yield [
        "one frame of nr-bg1-z384, over its share of 512",
        alone,
        gain,
        None,
        None,
        "3",
        gain <= 3,
    ]


def threads(race: Race, names: list[str]) -> Iterator[Row]:
    for name in names:
        code = codes.load(name)
        job = {"code": race.stored(code), "decoder": FIXED, "ebn0": LINKS[name][0]}
        job["frames"] = 2 * _SIMULATED_EDGES // code.matrix.nnz
        both = job | {"threads": 2, "frames": 2 * job["frames"]}
        apart, gain = race.gains(partial(race.turn, job, 1, 2), partial(race.turn, both, 1))
        yield [
            f"two threads over two processes, {name}",
            apart,
            gain,
            None,
            None,
            "0.9",
            gain >= 0.9,
        ]


def memory(race: Race, names: list[str]) -> Iterator[Row]:
    def rise(n: int, frames: int) -> float:
        encoder = bt.Encoder(bt.sample_code((3, 6), n, seed=1), device="cpu")
        link = sim.Link(encoder, sim.AWGN(), sim.MinSum(**FIXED))
        sim.run(link, 2.0, sim.Stop(max_frames=1), workers=1, device="cpu")
        with footprint() as used:
            sim.run(link, 2.0, sim.Stop(max_frames=frames), workers=1, device="cpu")
        return used.rise / MB

    base = rise(10_000, 8000)
    for title, other, most in ("frames", (10_000, 80_000), 1.2), ("length", (100_000, 2000), 12):
        ratio = rise(*other) / base
        yield [
            f"MB, and at ten times the {title}",
            base,
            ratio,
            None,
            None,
            str(most),
            ratio <= most,
        ]


PARTS = {f.__name__: f for f in (decoding, simulation, rate_matched, one_frame, threads, memory)}


def main() -> int:
    parser = argparse.ArgumentParser("python -m bench.fixed.speed", description=__doc__)
    add = parser.add_argument
    add("--baseline", metavar="DIR", type=Path, help=f"the release; by default {RELEASE}")
    add("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    add("--codes", nargs="+", choices=LINKS, default=codes.at_hand(list(LINKS)[:-1]))
    add("--rounds", type=reports.positive, default=3, help="turns of each version")
    options = parser.parse_args()
    single_thread()
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name).resolve()
        tree = options.baseline.resolve() if options.baseline else unpack_release(folder / "tree")
        versions = [Version(t, folder / str(i)) for i, t in enumerate((tree, CHECKOUT, CHECKOUT))]
        workers = [
            stack.enter_context(v.start(Path(__file__).with_name("timed.py"))) for v in versions
        ]
        race = Race(workers, folder, options.rounds)
        rows = [row for part in options.parts for row in PARTS[part](race, options.codes)]
    titles = ["measure", "baseline, µs a frame", "offset", "scaled", "float", "target", "verdict"]
    print(reports.heading(reports.setting()), reports.table(titles, rows), sep="\n")
    return int(not all(row[-1] for row in rows))


if __name__ == "__main__":
    sys.exit(main())
