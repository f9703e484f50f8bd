"""The Eb/N0 that fixed-point min-sum loses to floating point, at one frame error rate.

Both decoders see the same noise. Each curve is taken as a straight line, in the logarithm of the
rate, between two levels on either side of the rate.
"""

import argparse
import math
import sys

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim

from .. import codes, reports

CODES = [
    *("wimax-576-1/2", "mackay-8000", "nr-bg1-z384", "dvb-s2-64800-1/2", "peg-1008", "e2"),
    *("wimax-2304-5/6", "wifi-1944-5/6", "wigig-672-13/16", "nr-bg2-z64", "dvb-s2-16200-8/9"),
    *("dvb-s2x-16200-7/15", "dvb-t2-16200-3/5", "atsc3-16200-4/15", "atsc3-16200-13/15"),
    *("ccsds-ar4ja-1024-1/2", "ccsds-ar4ja-1024-4/5", "ccsds-c2", "ccsds-tc-128", "10gbase-t"),
]
MOST_DECIBELS = 0.1


def crossing(link: sim.Link, rate: float, errors: int, level: float, step: float) -> float:
    """Walk in steps from a level, until the frame error rate has crossed `rate`."""

    def excess(noise: float) -> float:
        stop = sim.Stop(frame_errors=errors, max_frames=round(1.5 * errors / rate))
        (point,) = sim.run(link, noise, stop, device="cpu")
        return math.log(max(point.frame_errors, 0.5) / point.frames / rate)

    here = excess(level)
    step = math.copysign(step, here)
    while (there := excess(level + step)) * here > 0:
        level, here = level + step, there
        if level > 20:
            return math.inf
    return level + step * here / (here - there)


def main() -> int:
    parser = argparse.ArgumentParser("python -m bench.fixed.loss", description=__doc__)
    add = parser.add_argument
    add("codes", nargs="*", default=codes.at_hand(CODES), help=codes.HELP)
    add("--rate", type=float, default=1e-2, help="the frame error rate")
    add("--errors", type=reports.positive, default=50, help="at each level")
    add("--bits", type=int, default=6)
    add("--step", type=float)
    add("--scale", type=float, help="in place of the offset 0.5")
    options = parser.parse_args()
    shape = {"scale": options.scale} if options.scale else {"offset": 0.5}
    rows = []
    for name in options.codes:
        encoder = bt.Encoder(codes.load(name), device="cpu")
        fixed, floating = (
            sim.Link(
                encoder, sim.AWGN(), sim.MinSum(schedule="layered", iterations=20, **shape, **own)
            )
            for own in ({"bits": options.bits, "step": options.step}, {})
        )
        step = min(0.25, 8 / math.sqrt(encoder.n))
        estimate = crossing(fixed, options.rate, 8, crossing(fixed, 0.3, 8, 0.0, 0.25), step)
        start = round(estimate - step / 2, 2)
        levels = [
            crossing(link, options.rate, options.errors, start, step) for link in (floating, fixed)
        ]
        loss = levels[1] - levels[0]
        rows.append([name, *(f"{x:.2f}" for x in (*levels, loss)), loss <= MOST_DECIBELS])
        print(*rows[-1][:-1], file=sys.stderr, flush=True)
    titles = ["code", "float, dB", f"{options.bits} bits, dB", "loss", f"at most {MOST_DECIBELS}"]
    print(reports.table(titles, rows))
    return int(not all(row[-1] for row in rows))


if __name__ == "__main__":
    sys.exit(main())
