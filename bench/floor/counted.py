"""Plot fixed against floating point on WiMAX down to a frame error rate of 1e-6, on all cores."""

import argparse
from pathlib import Path

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim

from .. import reports

LEVELS = [1.5, 2.0, 2.5, 3.0, 3.25, 3.5, 3.75, 4.0]


def main() -> None:
    parser = argparse.ArgumentParser("python -m bench.floor.counted", description=__doc__)
    parser.add_argument("output", type=Path, help="the picture")
    parser.add_argument("--errors", type=reports.positive, default=30, help="at each level")
    options = parser.parse_args()
    code, points, rows = bt.standard_code("wimax-576-1/2"), [], []
    for name, own in ("floating point", {}), ("6 bits", {"bits": 6}):
        decoder = sim.MinSum(offset=0.5, schedule="layered", iterations=20, **own)
        link = sim.Link(code, sim.AWGN(), decoder, label="WiMAX (576, 288)")
        curve = sim.run(link, LEVELS, sim.Stop(frame_errors=options.errors), device="cpu")
        points += curve
        rows.append([name, sum(p.frames for p in curve), sum(p.seconds for p in curve)])
        rows[-1] += [f"{p.fer:.1e}" for p in curve]
    sim.plot(points, options.output)
    titles = ["decoder", "frames", "seconds", *(f"FER at {level} dB" for level in LEVELS)]
    print(reports.heading(reports.setting()), reports.table(titles, rows), sep="\n")


if __name__ == "__main__":
    main()
