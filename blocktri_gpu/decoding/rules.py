"""What a back end is told: a graph, a check rule and a schedule, all as plain data.

A rule is a named tuple of numbers. Its `kernel` names the module in cpu/, and the header in
kernels/decode/, that apply it.
"""

import math
from bisect import bisect_left
from types import ModuleType
from typing import NamedTuple, Protocol

import numpy as np

from ..algebra.field import Field
from ..codes.graph import TannerGraph
from ..core.arrays import Array, ceil_div
from ..core.llr import FLOAT, LlrFormat
from ..core.pickling import portable

SUM_PRODUCT_LIMIT = 40.0  # the product of two exp(-40) is still a normal float32
LARGE = 20.0  # beside exp(-20), its square is nothing in float32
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
        """The LLR at which variable-to-check messages saturate, though the channel's do not."""

    @property
    def safe_degree(self) -> int:
        """The largest degree of an unknown variable that needs no test for saturation, or -1."""

    def least_heard(self, weight: int) -> tuple[float, bool]:
        """Return a magnitude from which on a check's inputs give a message that is not 0.

        Also tell whether any smaller input gives 0. The check has at most this weight.
        """


class SumProductRule(NamedTuple):
    saturation: float = SUM_PRODUCT_LIMIT

    @property
    def safe_degree(self) -> int:
        return -1

    def least_heard(self, weight: int) -> tuple[float, bool]:
        # The product of the tanh(x / 2) then stays a hundred times above its rounding errors.
        least = 2 * math.atanh(min(0.5, 1e-5 * weight) ** (1 / weight))
        return least if least <= self.saturation else math.inf, False

    @property
    def kernel(self) -> str:
        return "sum_product"

    @property
    def llr_format(self) -> LlrFormat:
        return FLOAT


class WideSumProductRule(SumProductRule):
    """The same with a saturation over SUM_PRODUCT_LIMIT."""

    @property
    def kernel(self) -> str:
        return "wide_sum_product"


class FieldSumProductRule(NamedTuple):
    saturation: float = -2 * math.log(FLOOR)  # what two checks can overrule

    @property
    def safe_degree(self) -> int:
        return -1

    def least_heard(self, weight: int) -> tuple[float, bool]:
        return math.inf, False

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
    def safe_degree(self) -> int:
        return -1

    def least_heard(self, weight: int) -> tuple[float, bool]:
        scale, offset, saturation, negligible = np.array([*self, NEGLIGIBLE], np.float32)

        def is_heard(bits: int) -> bool:  # positive floats are ordered as their bits are
            return bool(
                min(np.int32(bits).view(np.float32), saturation) * scale - offset >= negligible
            )

        infinity = int(np.float32(np.inf).view(np.int32))
        return float(
            np.int32(bisect_left(range(infinity), True, key=is_heard)).view(np.float32)
        ), True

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
    posterior_limit: int  # 2^(bits + 1) - 1
    step: float
    channel_limit: int
    frozen_from: int  # a posterior of this magnitude stays: its limit, or one more if none does

    @property
    def safe_degree(self) -> int:
        return (self.posterior_limit - 1 - self.channel_limit) // self.message_limit

    def least_heard(self, weight: int) -> tuple[float, bool]:
        return float(ceil_div(16 * (self.offset + 1) - 8, self.sixteenths)), True

    @property
    def kernel(self) -> str:
        return "fixed_min_sum"

    @property
    def llr_format(self) -> LlrFormat:
        itemsize = 1 if max(self.posterior_limit, self.input_limit) < 128 else 2
        return LlrFormat(
            itemsize, self.step, float(self.channel_limit), float(self.posterior_limit)
        )

    @property
    def saturation(self) -> float:
        return math.inf  # the channel's LLRs saturate with the messages


class ClampedMinSumRule(FixedMinSumRule):
    """The same with over 8 bits, other posteriors, or a channel that can saturate them."""

    @property
    def kernel(self) -> str:
        return "clamped_min_sum"


class Decoding(NamedTuple):
    graph: TannerGraph
    field: Field
    rule: CheckRule
    layered: bool  # each check node sees the messages of those before it; else flooding
    iterations: int
    early_stop: bool

    def empty_result(self, frames: int, xp: ModuleType = np) -> "Decoded":
        words = xp.empty((frames, self.graph.n), self.field.dtype)
        return Decoded(words, xp.empty(frames, np.int32), xp.empty(frames, bool))


class NotANumber(ValueError):
    """An LLR is NaN. The caller knows how the user numbers it."""


@portable()
class Decoded(NamedTuple):
    """What `decode` returns for each frame.

    Attributes:
        words: The hard decisions on the whole codeword, in the shape (..., n).
        iterations: The number of iterations that the frame was given.
        converged: Whether the word satisfies every check, with no symbol left undecided.
    """

    words: Array
    iterations: Array
    converged: Array
