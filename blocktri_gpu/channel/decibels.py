"""Gaussian noise in decibels. A modulation symbol of b bits at rate R has Es = R b Eb."""

import math
from functools import partial
from typing import NamedTuple

from ..errors import InputError, option
from .channels import ChannelParameters, Model, NoiseScale, rounded

DECIBELS = 100  # beyond this, float32 cannot hold signal and noise together


def _checked(ratio: str, level: float) -> float:
    level = rounded(round(level, 12))  # numpy.arange steps over 0 dB, to 5e-17
    if abs(level) > DECIBELS:
        raise InputError(
            f"{ratio} = {level:g} dB is out of range. Give -{DECIBELS} to {DECIBELS}, in decibels."
        )
    return level


EBN0, ESN0 = (
    NoiseScale(f"{ratio} (dB)", ratio, " dB", (-math.inf, math.inf), partial(_checked, ratio))
    for ratio in ("Eb/N0", "Es/N0")
)
SCALES = {"ebn0": EBN0, "esn0": ESN0}


def scale_of(snr: object) -> NoiseScale:
    if not isinstance(snr, str) or snr not in SCALES:
        raise InputError(
            f"{option('snr', snr)} is unknown. Use {option('snr', 'ebn0')} for the energy of a "
            f"message bit, or {option('snr', 'esn0')} for that of a modulation symbol."
        )
    return SCALES[snr]


class PerSymbol(NamedTuple):
    """The model of a channel whose noise is given as Es/N0."""

    per_bit: Model
    scale: NoiseScale = ESN0

    @property
    def symbol_bits(self) -> int:
        return self.per_bit.symbol_bits

    def parameters(self, noise: float, rate: float) -> ChannelParameters:
        return self.per_bit.parameters(noise, 1 / self.symbol_bits)  # the rate at which Eb is Es

    def uncoded_ber(self, noise: float) -> float:
        return self.per_bit.uncoded_ber(noise - 10 * math.log10(self.symbol_bits))

    def capacity_limit(self, rate: float) -> float | None:
        limit = self.per_bit.capacity_limit(rate)
        return None if limit is None else limit + 10 * math.log10(rate * self.symbol_bits)
