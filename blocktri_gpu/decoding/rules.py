"""What a back end is told: a graph, a check rule and a schedule, all as plain data.

A rule is a named tuple of numbers. Its `kernel` names the module in cpu/, and the header in
kernels/decode/, that apply it.
"""

import math
from typing import NamedTuple, Protocol

from ..algebra.field import Field
from ..core.arrays import Array
from ..core.llr import FLOAT, LlrFormat
from ..core.pickling import portable
from .graph import TannerGraph

SUM_PRODUCT_LIMIT = 40.0  # the product of two exp(-40) is still a normal float32
MIN_SUM_LIMIT = 4096.0  # far under CERTAIN, so that no check overrules a known bit
NEGLIGIBLE = 1e-20  # smaller messages become 0, before they can become slow subnormal numbers

# Over GF(2^p):
FLOOR = 2.0**-24  # the least probability in a message; the transform makes smaller ones noise
TINY = 2.0**-70  # beliefs stay above this, so that their products with messages are normal numbers
CHANNEL_LIMIT = 48.0  # -ln(TINY)
TIE = 0.999  # a runner-up this close to the best leaves the symbol undecided


class CheckRule(Protocol):
    @property
    def kernel(self) -> str: ...

    @property
    def llr_format(self) -> LlrFormat: ...

    @property
    def saturation(self) -> float:
        """The LLR past which checks cannot tell inputs apart, though the channel's go on."""


class SumProductRule(NamedTuple):
    saturation: float = SUM_PRODUCT_LIMIT

    @property
    def kernel(self) -> str:
        return "sum_product"

    @property
    def llr_format(self) -> LlrFormat:
        return FLOAT


class FieldSumProductRule(NamedTuple):
    saturation: float = -2 * math.log(FLOOR)  # what two checks can overrule

    @property
    def kernel(self) -> str:
        return "field_sum_product"

    @property
    def llr_format(self) -> LlrFormat:
        return FLOAT


class MinSumRule(NamedTuple):
    scale: float
    offset: float
    saturation: float = MIN_SUM_LIMIT

    @property
    def kernel(self) -> str:
        return "min_sum"

    @property
    def llr_format(self) -> LlrFormat:
        return FLOAT


class FixedMinSumRule(NamedTuple):
    """Min-sum in whole units of `step`. reference.py has the arithmetic."""

    sixteenths: int  # the scale
    offset: int
    message_limit: int  # 2^(bits - 1) - 1
    input_limit: int  # 2^bits - 1, on the magnitudes that a check compares
    posterior_limit: int  # 2^(bits + 1) - 1; a posterior that reaches it stays
    step: float

    @property
    def kernel(self) -> str:
        return "fixed_min_sum"

    @property
    def llr_format(self) -> LlrFormat:
        itemsize = 1 if self.posterior_limit < 128 else 2
        # One message must be able to overrule the channel, or a wrong bit with a single check ends
        # in a tie. With four bits, giving up that unit would cost more frames than it saves.
        channel_limit = self.message_limit - (self.message_limit > 7)
        return LlrFormat(itemsize, self.step, float(channel_limit), float(self.posterior_limit))

    @property
    def saturation(self) -> float:
        return math.inf  # the channel's LLRs saturate with the messages


class Decoding(NamedTuple):
    graph: TannerGraph
    field: Field
    rule: CheckRule
    layered: bool  # each check sees the answers of those before it; else flooding
    iterations: int
    early_stop: bool


@portable()
class Decoded(NamedTuple):
    """For each frame: the decided word, the iterations run, and whether the decoder accepts it."""

    words: Array
    iterations: Array
    converged: Array
