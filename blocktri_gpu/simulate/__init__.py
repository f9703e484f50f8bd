"""Monte-Carlo error rates: encode random messages, modulate, add noise, decode and count.

link = Link(code, AWGN(), MinSum(scale=0.825, schedule="layered"))
plot(run(link, [1.0, 1.5, 2.0], Stop(frame_errors=100), output="runs.csv"), "runs.png")
"""

from ..channel.discrete import BEC, BSC
from ..channel.gaussian import AWGN, Rayleigh
from ..decoding.decoders import MinSum, SumProduct
from .floor.estimating import estimate_floor
from .link import Link, Named
from .plotting import plot
from .points import Point, Stop
from .results import read_results
from .running import run

__all__ = [
    "AWGN",
    "BEC",
    "BSC",
    "Link",
    "MinSum",
    "Named",
    "Point",
    "Rayleigh",
    "Stop",
    "SumProduct",
    "estimate_floor",
    "plot",
    "read_results",
    "run",
]


def __dir__() -> list[str]:
    return __all__  # the modules are private
