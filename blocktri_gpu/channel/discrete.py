"""The channels that flip or erase each bit with a probability."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from ..core.llr import CERTAIN
from ..core.pickling import portable
from ..errors import InputError
from .channels import Channel, Model, NoiseScale, rounded

_RAREST = 1e-7  # events are drawn from 32 bits, which give this probability to 0.1%


class _Discrete(Channel):
    def __str__(self) -> str:
        return "bec" if isinstance(self, BEC) else "bsc"

    def _model(self) -> Model:
        return _Events(erases=isinstance(self, BEC))

    @classmethod
    def _named(cls, name: str) -> Channel | None:
        return {"bsc": BSC(), "bec": BEC()}.get(name)


@portable()
@dataclass(frozen=True)
class BSC(_Discrete):
    """The binary symmetric channel, for a `Link`. Its noise is the crossover probability, to 0.5.

    Example:
        >>> import blocktri_gpu as bt
        >>> from blocktri_gpu import simulate as sim
        >>> link = sim.Link(bt.standard_code("wimax-576-1/2"), sim.BSC(), sim.SumProduct())
        >>> sim.run(link, 0.01, sim.Stop(max_frames=20), device="cpu")[0].frame_errors
        0
    """


@portable()
@dataclass(frozen=True)
class BEC(_Discrete):
    """The binary erasure channel, for a `Link`. Its noise is the probability that a bit is erased.

    Example:
        >>> import blocktri_gpu as bt
        >>> from blocktri_gpu import simulate as sim
        >>> link = sim.Link(bt.standard_code("wimax-576-1/2"), sim.BEC(), sim.SumProduct())
        >>> sim.run(link, 0.1, sim.Stop(max_frames=20), device="cpu")[0].frame_errors
        0
    """


class DiscreteParameters(NamedTuple):
    threshold: int  # a random word under it, which may be 2^32, is an event
    confidence: float  # the LLR of a received 0
    erases: bool  # an event gives the LLR 0; else it flips the sign

    @property
    def kernel(self) -> str:
        return "discrete"

    @property
    def label_bits(self) -> int:
        return 1


def _probability(event: str, most: float, level: float) -> float:
    if (level := rounded(level)) and not _RAREST <= level <= most:
        raise InputError(
            f"The {event} probability {level:g} is out of range. Give 0, or {_RAREST:g} to {most}."
        )
    return level


class _Events(NamedTuple):
    erases: bool
    symbol_bits: int = 1

    @property
    def scale(self) -> NoiseScale:
        event, most = ("erasure", 1) if self.erases else ("crossover", 0.5)
        axis = f"{event.capitalize()} probability"
        return NoiseScale(axis, "p", "", (0, 1), partial(_probability, event, most))

    def parameters(self, noise: float, rate: float) -> DiscreteParameters:
        confidence = CERTAIN if self.erases or noise == 0 else math.log((1 - noise) / noise)
        return DiscreteParameters(round(noise * (1 << 32)), confidence, self.erases)

    def uncoded_ber(self, noise: float) -> float:
        return noise / 2 if self.erases else noise

    def capacity_limit(self, rate: float) -> float | None:
        from scipy import optimize, special

        def surplus(noise: float) -> float:
            return float(1 - (special.entr(noise) + special.entr(1 - noise)) / math.log(2) - rate)

        if self.erases:
            return 1 - rate
        return float(optimize.brentq(surplus, 0, 0.5, xtol=1e-7)) if rate < 1 else None
