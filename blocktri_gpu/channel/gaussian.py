"""BPSK and square Gray QAM in Gaussian noise, with or without Rayleigh fading.

Square QAM is two Gray-coded amplitude signals, and BPSK is one. Each real dimension carries
`depth` bits, the first of them highest, as a level +-1, +-3, ... With the noise scaled to variance
1, the receiver sees y = gain * level + z and knows the gain. For symbols of energy 1 that carry
b bits at rate R, N0 = 1 / (R b Eb/N0), so

    gain = fade * sqrt(2 R b Eb/N0 / energy),      energy = the mean of sum(level^2) in a symbol

The capacity is that of the constellation with equally likely points, averaged over the fading: no
code of the given rate works beyond it.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ..core.arguments import whole
from ..core.arrays import Array
from ..errors import InputError, option
from .channels import Channel, Model, NoiseScale, rounded

QAM_ORDERS = (4, 16, 64, 256, 1024, 4096)
_DECIBELS = 100  # beyond this, float32 cannot hold signal and noise together


def _decibels(level: float) -> float:
    level = rounded(round(level, 12))  # numpy.arange steps over 0 dB, to 5e-17
    if abs(level) > _DECIBELS:
        raise InputError(
            f"Eb/N0 = {level:g} dB is out of range. Give -{_DECIBELS} to {_DECIBELS}, in decibels."
        )
    return level


EBN0 = NoiseScale("Eb/N0 (dB)", "Eb/N0", " dB", (-math.inf, math.inf), _decibels)


@dataclass(frozen=True, kw_only=True)
class Modulated(Channel):
    """BPSK or Gray QAM in Gaussian noise."""

    qam: int | None = None
    _fading: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.qam is not None:
            object.__setattr__(self, "qam", whole(self.qam, "qam", 0))
            if self.qam not in QAM_ORDERS:
                raise InputError(
                    f"{option('qam', self.qam)} is not a square constellation. Use one of "
                    f"{', '.join(map(str, QAM_ORDERS))}, or for BPSK leave out {option('qam')}."
                )

    def __str__(self) -> str:
        name = "rayleigh" if self._fading else "awgn"
        return f"{name} {self.qam}-qam" if self.qam else f"{name} bpsk"

    def _model(self) -> Model:
        depth, dimensions = (self.qam.bit_length() // 2, 2) if self.qam else (1, 1)
        return Amplitudes(depth, dimensions, self._fading)

    @classmethod
    def _named(cls, name: str) -> Model | None:
        known = (kind(qam=qam) for kind in (AWGN, Rayleigh) for qam in (None, *QAM_ORDERS))
        return next((channel._model() for channel in known if str(channel) == name), None)


class AWGN(Modulated):
    """White Gaussian noise, with BPSK or with Gray QAM of order `qam`. Noise is Eb/N0 in dB."""


class Rayleigh(Modulated):
    """As AWGN, but each modulation symbol has its own Rayleigh gain, which the receiver knows."""

    _fading = True


class AmplitudeSignal(NamedTuple):
    label_bits: int  # in a real dimension
    dimensions: int  # of a modulation symbol, which share a fade
    fading: bool
    gain: float

    @property
    def kernel(self) -> str:
        return "amplitudes"


def levels_of(depth: int) -> Array:
    """Return the level of each label. Neighbours differ in one bit, and 0 is the highest."""
    rank = np.arange(1 << depth)
    table = np.empty(len(rank), np.float32)
    table[rank ^ rank >> 1] = len(rank) - 1 - 2 * rank
    return table


class Amplitudes(NamedTuple):
    depth: int
    dimensions: int
    fading: bool
    scale: NoiseScale = EBN0

    @property
    def symbol_bits(self) -> int:
        return self.depth * self.dimensions

    def signal(self, noise: float, rate: float) -> AmplitudeSignal:
        energy = (4**self.depth - 1) / 3  # in one dimension
        gain = math.sqrt(2 * rate * self.depth * math.pow(10, noise / 10) / energy)
        return AmplitudeSignal(self.depth, self.dimensions, self.fading, gain)

    def uncoded_ber(self, noise: float) -> float:
        from scipy import special

        levels, gain = levels_of(self.depth).astype(float), self.signal(noise, 1.0).gain

        def beyond(distance: Array) -> Array:
            x = gain * distance
            if not self.fading:
                return np.asarray(special.ndtr(-x))
            root = np.sqrt(2 + x * x)
            return np.asarray(1 / (root * (root + x)))  # (1 - x / root) / 2, without cancellation

        gap = abs(levels[:, None] - levels)
        outermost = abs(levels) == levels.max()
        chance = beyond(abs(gap - 1)) - np.where(outermost, 0, beyond(gap + 1))
        labels = np.arange(len(levels))
        wrong = np.bitwise_count(labels[:, None] ^ labels)
        return float((chance * wrong).sum() / len(levels) / self.depth)

    def capacity_limit(self, rate: float) -> float | None:
        from scipy import optimize

        def surplus(noise: float) -> float:
            return self._information(self.signal(noise, rate).gain) - rate

        return float(optimize.brentq(surplus, -2, 100, xtol=1e-7)) if rate < 1 else None

    def _information(self, gain: float) -> float:
        """Return the mutual information for each bit sent."""
        from scipy import special

        levels = levels_of(self.depth).astype(float)
        z, z_weights = np.polynomial.hermite_e.hermegauss(48)
        powers, weights = np.ones(1), np.ones(1)
        if self.fading:
            # The power is exponential, and the integrand is smooth in its logarithm.
            powers = np.exp(np.arange(-16, 3.5, 0.4))
            weights = powers * np.exp(-powers)
        doubt = []
        for power in powers:
            gap = gain * math.sqrt(power) * (levels[:, None] - levels)[..., None]
            doubt.append(special.logsumexp(-gap * (gap / 2 + z), axis=1).mean(axis=0) @ z_weights)
        nats = np.average(doubt, weights=weights) / z_weights.sum()
        return float(1 - nats / math.log(len(levels)))
