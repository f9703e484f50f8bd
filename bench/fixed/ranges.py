"""Count the failures of decoders of several ranges on frames that lean towards a trapping set.

The code is Margulis's, from the corpus. Each frame has Gaussian noise, and on one of the (12,4)
sets its mean is moved by `--shift` times the signal. All decoders get the same frames, and at most
`--iterations` layered iterations.
"""

import argparse

import numpy as np

from blocktri_gpu import simulate as sim
from blocktri_gpu.analysis.candidates import harmful_sets

from .. import codes, reports

DECODERS = {
    "float min-sum": (sim.MinSum, {"offset": 0.5}),
    "6 bits": (sim.MinSum, {"offset": 0.5, "bits": 6}),
    "8 bits, step 0.5": (sim.MinSum, {"offset": 0.5, "bits": 8, "step": 0.5}),
    "12 bits": (sim.MinSum, {"offset": 0.5, "bits": 12}),
    "12 bits, step 0.25": (sim.MinSum, {"offset": 0.5, "bits": 12, "step": 0.25}),
    "sum-product": (sim.SumProduct, {}),
    "sum-product, saturation 1000": (sim.SumProduct, {"saturation": 1000}),
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m bench.fixed.ranges", description=__doc__)
    parser.add_argument("--ebn0", type=float, default=3.0)
    parser.add_argument("--shift", type=float, nargs="+", default=[1.2, 1.4])
    parser.add_argument("--iterations", type=reports.positive, nargs="+", default=[20, 50])
    parser.add_argument("--frames", type=reports.positive, default=4000)
    options, code = parser.parse_args(), codes.load("margulis_2640.1320.3.alist")
    rng, variance = np.random.default_rng(0), 10 ** (-options.ebn0 / 10)  # at rate 1/2
    sets = rng.choice(harmful_sets(code)[12, 4], options.frames)
    noisy = rng.normal(1, variance**0.5, (options.frames, code.n))
    rows = []
    for shift in options.shift:
        received = noisy.copy()
        received[np.arange(options.frames)[:, None], sets] -= shift
        llr = (2 * received / variance).astype(np.float32)
        for iterations in options.iterations:
            rows.append([str(shift), iterations])
            for kind, settings in DECODERS.values():
                found = kind(schedule="layered", iterations=iterations, **settings).decode(
                    code, llr
                )
                rows[-1].append(int((found.words.any(axis=1) | ~found.converged).sum()))
    print(f"Failures in {options.frames} frames at {options.ebn0} dB:")
    print(reports.table(["shift", "iterations", *DECODERS], rows))


if __name__ == "__main__":
    main()
