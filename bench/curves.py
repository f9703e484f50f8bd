"""Compare frame error rates with the eight curves that the AFF3CT team published.

    python -m bench.curves [--only TEXT] [--frame-errors 200] [--output runs.csv]

Each point whose published rate is between 1e-3 and 0.9 is simulated, and the two samples are
compared by Fisher's exact test. The exit status is 1 if a point differs at 99.9%, with one
exception: the built-in `BEC` is known to differ from the published erasure curve, and does not
set the status.

That curve was made with another channel. AFF3CT gives an erased bit the LLR +-1e-5 in place of 0
(Modem_OOK_BEC.cpp), so min-sum guesses its way out of some stopping sets, and does better than the
peeling that `BEC` gives. So the curve is run twice: with `BEC`, only to be printed, and with a
plug-in channel that guesses too, which sets the status. tests/simulate/ checks `BEC` itself.
"""

import argparse
import json
import sys
from typing import Any

import numpy as np
from scipy.stats import fisher_exact

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.core.arrays import Array

from . import Unavailable, codes

SIGNIFICANCE = 0.001
NOT_JUDGED = "bec"


def erase_and_guess(
    bits: Array, probability: float, rate: float, rng: np.random.Generator
) -> Array:
    """AFF3CT alternates the signs, which on random codewords is as good as drawing them."""
    chance = rng.random(bits.shape)
    guess = np.where(chance < probability / 2, 1e-5, -1e-5)
    return np.where(chance < probability, guess, 1.0 - 2.0 * bits)


_CHANNELS = {
    "awgn": sim.AWGN(),
    "bsc": sim.BSC(),
    "bec": sim.BEC(),
    "bec-with-guesses": sim.Named("erasures with guesses", erase_and_guess),
}


def references(only: str = "") -> list[dict[str, Any]]:
    """Return the curves whose names contain `only`, with the points that can be compared."""
    path = codes.SHARED / "curves" / "reference.json"
    if not path.exists():
        raise Unavailable(f"{path} is absent. Set BLOCKTRI_SHARED to the folder with curves/.")
    curves = [
        curve | {"points": [p for p in curve["points"] if 1e-3 <= _rate(p) <= 0.9]}
        for curve in json.loads(path.read_text())
        if only in name_of(curve)
    ]
    return curves + [c | {"channel": "bec-with-guesses"} for c in curves if c["channel"] == "bec"]


def _rate(published: dict[str, Any]) -> float:
    return float(published["frame_errors"] / published["frames"])


def name_of(curve: dict[str, Any]) -> str:
    return "-".join([curve["matrix"].removesuffix(".alist"), curve["channel"], curve["decoder"]])


def link_of(curve: dict[str, Any]) -> sim.Link:
    settings = {"schedule": curve["schedule"], "iterations": curve["iterations"]}
    decoder = (
        sim.MinSum(scale=curve["scale"], **settings)
        if curve["decoder"] == "min-sum"
        else sim.SumProduct(**settings)
    )
    code = bt.read_code(codes.CORPUS / "files" / curve["matrix"])
    return sim.Link(code, _CHANNELS[curve["channel"]], decoder, label=curve["matrix"])


def p_value(published: dict[str, Any], point: sim.Point) -> float:
    samples = (published["frame_errors"], published["frames"]), (point.frame_errors, point.frames)
    return float(fisher_exact([[errors, frames - errors] for errors, frames in samples]).pvalue)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", default="", help="run the curves whose names contain this")
    parser.add_argument("--frame-errors", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--output", help="a results file, to resume from and to plot")
    given = parser.parse_args()
    running = {"seed": given.seed, "workers": given.threads}
    tests: dict[str, list[float]] = {}
    for curve in references(given.only):
        link, found = link_of(curve), tests.setdefault(curve["channel"], [])
        print(f"\n{name_of(curve)}\n noise  published       here  ratio  BER ratio  p-value")
        for published in curve["points"]:
            # The limit on frames ends a point whose rate is far too low.
            most = round(4 * given.frame_errors / _rate(published))
            stop = sim.Stop(frame_errors=given.frame_errors, max_frames=most)
            (point,) = sim.run(link, published["noise"], stop, output=given.output, **running)
            found.append(p_value(published, point))
            fer, ber = point.fer or 0, published["bit_errors"] / published["frames"] / curve["k"]
            verdict = "  DIFFERS" if found[-1] < SIGNIFICANCE else ""
            print(
                f"{point.noise:6g} {_rate(published):10.2e} {fer:10.2e} "
                f"{fer / _rate(published):6.2f} {(point.ber or 0) / ber:10.2f} {found[-1]:8.2g}"
                f"{verdict}",
                flush=True,
            )
    if not tests:
        parser.error(f"no curve's name contains {given.only!r}")
    print()
    for channel, found in tests.items():
        agree = f"{sum(p >= SIGNIFICANCE for p in found)} of {len(found)} points agree at 99.9%"
        print(f"{channel}: {agree}; the least p-value is {min(found):.2g}")
    if tests.pop(NOT_JUDGED, None):
        print(
            "\nThe exit status leaves out bec, the built-in erasure channel. The published curve "
            "guesses erased bits, so it is judged by bec-with-guesses, a plug-in that does too."
        )
    return int(any(min(found) < SIGNIFICANCE for found in tests.values()))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Unavailable as reason:
        sys.exit(str(reason))
