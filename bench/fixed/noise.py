"""Check that fast noise gives the error rates and iterations of the usual noise.

Two rates agree if their 95% intervals overlap. The interval of the mean iterations comes from the
spread over several seeds. The exit status is 1 if a pair does not agree.
"""

import argparse
import sys
from dataclasses import replace

import numpy as np
from scipy import stats

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.simulate.points import combined

from .. import codes, reports

_SEEDS = 10
_FIXED = sim.MinSum(offset=0.5, schedule="layered", iterations=20, bits=6)
# A code, Eb/N0, the channel's settings and the decoder.
CASES = [
    ("wimax-576-1/2", 2.5, {}, _FIXED),
    ("peg-1008", 2.25, {}, replace(_FIXED, bits=4, offset=0.75)),
    ("wifi-648-5/6", 4.0, {"psk": 4}, replace(_FIXED, bits=8)),
    ("ccsds-tc-128", 4.0, {}, replace(_FIXED, bits=5, schedule="flooding")),
    ("nr-1000-1500", 2.25, {"qam": 4}, _FIXED),
]


def measured(link: sim.Link, ebn0: float, frames: int) -> dict[str, tuple[float, float, float]]:
    """Return each figure with its interval."""
    stop = sim.Stop(max_frames=frames // _SEEDS)
    parts = [sim.run(link, ebn0, stop, seed=seed, device="cpu")[0] for seed in range(_SEEDS)]
    total, means = parts[0], [part.mean_iterations for part in parts]
    for part in parts[1:]:
        total = combined(total, part)
    return {
        "FER": (total.fer or 0, *total.fer_interval),
        "BER": (total.ber or 0, *total.ber_interval),
        "iterations": (np.mean(means), *stats.ttest_1samp(means, 0).confidence_interval()),
    }


def main() -> int:
    parser = argparse.ArgumentParser("python -m bench.fixed.noise", description=__doc__)
    parser.add_argument("--frames", type=reports.positive, default=500_000, help="of each noise")
    options, rows = parser.parse_args(), []
    for name, ebn0, channel, decoder in CASES:
        is_block = name.startswith("nr-")
        code = bt.RateMatcher.nr(*map(int, name.split("-")[1:])) if is_block else codes.load(name)
        links = (sim.Link(code, sim.AWGN(fast_noise=f, **channel), decoder) for f in (False, True))
        usual, fast = (measured(link, ebn0, options.frames) for link in links)
        for figure, (a, b) in ((key, (usual[key], fast[key])) for key in usual):
            cells = (f"{x[0]:.4g} ({x[1]:.4g} to {x[2]:.4g})" for x in (a, b))
            rows.append([name, figure, *cells, bool(a[1] <= b[2] and b[1] <= a[2])])
    print(reports.table(["code", "figure", "usual noise", "fast noise", "verdict"], rows))
    return int(not all(row[-1] for row in rows))


if __name__ == "__main__":
    sys.exit(main())
