"""Plot the waterfall and the floor of WiMAX (576, 288) for 6 bits, 12 bits and floating point."""

import argparse
from dataclasses import replace
from pathlib import Path

from blocktri_gpu import simulate as sim
from blocktri_gpu.simulate.floor.points import FloorPoint

from .cases import FIXED, FLOAT, Case

COUNTED, ESTIMATED = [1.0, 1.5, 2.0, 2.5, 3.0], [4.5, 5.5, 6.75]


def main() -> None:
    parser = argparse.ArgumentParser("python -m bench.floor.plot", description=__doc__)
    parser.add_argument("output", type=Path, help="the picture")
    parser.add_argument("--keep", type=Path, help="a floor file to resume from")
    parser.add_argument("--max-seconds", type=float, help="for each estimate")
    options, points = parser.parse_args(), list[sim.Point | FloorPoint]()
    for decoder in FIXED, replace(FIXED, bits=12), FLOAT:
        link = Case("wimax-576-1/2", decoder, 0).link()
        points += sim.run(link, COUNTED, sim.Stop(frame_errors=30), workers=1, device="cpu")
        for point in sim.estimate_floor(
            link, ESTIMATED, workers=1, output=options.keep, max_seconds=options.max_seconds
        ):
            print(f"{decoder}, {point.noise} dB: {point.fer:.2e}, trusted: {point.trusted}")
            points.append(point)
    sim.plot(points, options.output)


if __name__ == "__main__":
    main()
