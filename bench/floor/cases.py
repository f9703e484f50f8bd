"""The links that the floor benchmarks use, and what is known of them."""

import time
from typing import Any, NamedTuple

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.simulate.floor.points import FloorPoint

from ..codes import CORPUS

FLOAT = sim.MinSum(offset=0.5, schedule="layered", iterations=20)
FIXED = sim.MinSum(offset=0.5, schedule="layered", iterations=20, bits=6)


class Case(NamedTuple):
    """`code` is a standard code, a file of the corpus, nr-K-N, or regular-N for a (3,6) sample."""

    code: str
    decoder: sim.MinSum | sim.SumProduct
    noise: float
    truth: tuple[float, float, float] | None = None  # the FER and its 95% interval

    @property
    def is_at_hand(self) -> bool:
        return "." not in self.code or (CORPUS / "files" / self.code).exists()

    def link(self, fast_noise: bool = False) -> sim.Link:
        kind, *numbers = self.code.split("-")
        code: bt.Code | bt.RateMatcher
        if "." in self.code:
            code = bt.read_code(CORPUS / "files" / self.code)
        elif kind == "regular":
            code = bt.sample_code((3, 6), n=int(numbers[0]), seed=1)
        elif kind == "nr":
            code = bt.RateMatcher.nr(int(numbers[0]), int(numbers[1]), device="cpu")
        else:
            code = bt.standard_code(self.code)
        return sim.Link(code, sim.AWGN(fast_noise=fast_noise), self.decoder, label=self.code)

    def estimate(self, **options: Any) -> tuple[FloorPoint, float]:
        """Return the estimate on one thread, and its CPU seconds."""
        link, start = self.link(), time.process_time()
        (point,) = sim.estimate_floor(link, self.noise, workers=1, **options)
        return point, time.process_time() - start

    def measured(self, errors: int, noise: float | None = None) -> "Case":
        """Add the truth by plain Monte Carlo."""
        link, stop = self.link(fast_noise=True), sim.Stop(frame_errors=errors)
        (point,) = sim.run(link, noise or self.noise, stop, workers=1, device="cpu")
        return self._replace(noise=point.noise, truth=(point.fer or 0.0, *point.fer_interval))

    def __str__(self) -> str:
        return f"{self.code}, {self.decoder}, {self.noise:g} dB"


def _published(fer: float) -> tuple[float, float, float]:
    return fer, 0.8 * fer, 1.2 * fer  # AFF3CT's reference curves have 100 errors at a point


KNOWN = [
    Case("tanner_155.qc", FIXED, 5.5, (2.3e-6, 1.9e-6, 2.8e-6)),
    Case("tanner_155.qc", FLOAT, 5, (1.5e-5, 1.2e-5, 1.8e-5)),
    Case("wimax-576-1/2", FIXED, 3.5, (3.5e-6, 2.5e-6, 4.7e-6)),
    Case("wimax-576-1/2", FLOAT, 3, (3.5e-5, 2.4e-5, 4.9e-5)),
    Case("regular-504", FIXED, 6, (1.0e-5, 0.74e-5, 1.3e-5)),
    Case("wimax_576_288.alist", sim.MinSum(iterations=100), 4, _published(3.8e-7)),
    Case("ccsds_tc_128_64.alist", sim.SumProduct(schedule="layered"), 5.5, _published(1.12e-6)),
    Case(
        "ethernet_10gbaset_2048.alist",
        sim.MinSum(scale=0.5, iterations=30),
        4.5,
        _published(4.06e-9),
    ),
]
# From these levels, the noise is lowered until the FER is under 2e-5.
FRESH = [
    Case("nr-120-240", FIXED, 3.5),
    Case("wifi-648-5/6", FIXED, 4.5),
    Case("ccsds-tc-256", FIXED, 3.75),
    Case("mackay_204.33.484.alist", FIXED, 4),
    Case("wimax-672-3/4A", FIXED, 4),
]
REPEATED = [
    Case("regular-96", FIXED, 7),
    Case("regular-200", FIXED, 5.5),
    Case("mackay_96.33.964.txt", FIXED, 5.5),
]
MARGULIS = Case("margulis_2640.1320.3.alist", FIXED, 3, (7.7e-8, 7.7e-8, 7.7e-8))  # not confirmed
DEEP = [
    Case("wimax-576-1/2", FIXED, 6.75),
    Case("tanner_155.qc", FLOAT, 8.25),
    MARGULIS._replace(noise=5, truth=None),
]
