"""The channels, and what they do to the bits that are sent.

Square QAM is two Gray-coded amplitude signals, and BPSK is one. Each real dimension carries
`depth` bits, the first of them highest, as a level +-1, +-3, ... With the noise scaled to variance
1, the receiver sees y = gain * level + z and knows the gain. For symbols of energy 1 that carry
b bits at rate R, N0 = 1 / (R b Eb/N0), so

    gain = fade * sqrt(2 R b Eb/N0 / energy),      energy = the mean of sum(level^2) in a symbol
"""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..core.arguments import real, whole
from ..core.arrays import Array
from ..core.llr import CERTAIN
from ..errors import InputError

QAM_ORDERS = (4, 16, 64, 256, 1024, 4096)
_DECIBELS = 100  # beyond this, float32 cannot hold signal and noise together
_RAREST = 1e-7  # events are drawn from 32 bits, which give this probability to 0.1%


@dataclass(frozen=True, kw_only=True)
class Modulated:
    """BPSK or Gray QAM in Gaussian noise."""

    qam: int | None = None

    def __post_init__(self) -> None:
        if self.qam is not None:
            object.__setattr__(self, "qam", whole(self.qam, "qam", 0))
            if self.qam not in QAM_ORDERS:
                raise InputError(
                    f"qam={self.qam} is not a square constellation. Use one of "
                    f"{', '.join(map(str, QAM_ORDERS))}, or for BPSK leave out qam."
                )

    def __str__(self) -> str:
        name = "rayleigh" if isinstance(self, Rayleigh) else "awgn"
        return f"{name} {self.qam}-qam" if self.qam else f"{name} bpsk"


class AWGN(Modulated):
    """White Gaussian noise, with BPSK or with Gray QAM of order `qam`. Noise is Eb/N0 in dB."""


class Rayleigh(Modulated):
    """As AWGN, but each modulation symbol has its own Rayleigh gain, which the receiver knows."""


@dataclass(frozen=True)
class BSC:
    """The binary symmetric channel. Noise is the probability that a bit is flipped."""

    def __str__(self) -> str:
        return "bsc"


@dataclass(frozen=True)
class BEC:
    """The binary erasure channel. Noise is the probability that a bit is erased."""

    def __str__(self) -> str:
        return "bec"


Channel: TypeAlias = Modulated | BSC | BEC


def channel_named(name: str) -> Channel | None:
    """Undo `str`. A user's own channel gives None."""
    modulated = [kind(qam=qam) for kind in (AWGN, Rayleigh) for qam in (None, *QAM_ORDERS)]
    known: list[Channel] = [BSC(), BEC(), *modulated]
    return next((channel for channel in known if str(channel) == name), None)


def noise_level(channel: object, value: object) -> float:
    """Return a level of noise, rounded so that 0.1 + 0.2 and 0.3 are one point, or refuse it."""
    level = real(value, "A noise level")
    if isinstance(value, np.floating):  # the float32 nearest to 0.1 is meant as 0.1
        level = float(str(value))
    if isinstance(channel, Modulated):  # numpy.arange steps over 0 dB, to 5e-17
        level = round(level, 12)
    level = float(f"{level:.12g}") + 0.0
    if isinstance(channel, Modulated) and abs(level) > _DECIBELS:
        raise InputError(
            f"Eb/N0 = {level:g} dB is out of range. Give -{_DECIBELS} to {_DECIBELS}, in decibels."
        )
    if isinstance(channel, BSC | BEC):
        event, most = ("crossover", 0.5) if isinstance(channel, BSC) else ("erasure", 1)
        if level and not _RAREST <= level <= most:
            raise InputError(
                f"The {event} probability {level:g} is out of range. "
                f"Give 0, or {_RAREST:g} to {most}."
            )
    return level


def dimensions(channel: object) -> int:
    """Return the number of real dimensions in a modulation symbol."""
    return 2 if isinstance(channel, Modulated) and channel.qam else 1


def depth(channel: object) -> int:
    """Return the number of bits in a real dimension."""
    return channel.qam.bit_length() // 2 if isinstance(channel, Modulated) and channel.qam else 1


def levels(channel: object) -> Array:
    """Return the level of each label. Neighbours differ in one bit, and 0 is the highest."""
    rank = np.arange(1 << depth(channel))
    table = np.empty(len(rank), np.float32)
    table[rank ^ rank >> 1] = len(rank) - 1 - 2 * rank
    return table


def gain(channel: Modulated, ebn0: float, rate: float) -> float:
    energy = (4 ** depth(channel) - 1) / 3  # in one dimension
    return math.sqrt(2 * rate * depth(channel) * math.pow(10, ebn0 / 10) / energy)


def threshold(probability: float) -> int:
    """Return the bound under which a random word is a flip or an erasure."""
    return round(probability * (1 << 32))


def confidence(channel: BSC | BEC, probability: float) -> float:
    """Return the log-likelihood ratio of a received 0."""
    if isinstance(channel, BEC) or probability == 0:
        return CERTAIN
    return math.log((1 - probability) / probability)
