"""What theory says of the built-in channels: the uncoded bit error rate, and the capacity limit.

Both are for one real dimension y = gain * level + z, averaged over the fading. The capacity is that
of the constellation with equally likely points: no code of the given rate works beyond it.
"""

import math

import numpy as np
from scipy import optimize, special

from ..core.arrays import Array
from . import channels
from .channels import BEC, BSC, Channel, Modulated, Rayleigh


def uncoded_ber(channel: Channel, noise: float) -> float:
    """Return the bit error rate of taking the nearest point, and guessing an erased bit."""
    if not isinstance(channel, Modulated):
        return noise if isinstance(channel, BSC) else noise / 2
    levels, gain = channels.levels(channel).astype(float), channels.gain(channel, noise, 1.0)

    def beyond(distance: Array) -> Array:
        x = gain * distance
        if not isinstance(channel, Rayleigh):
            return np.asarray(special.ndtr(-x))
        root = np.sqrt(2 + x * x)
        return np.asarray(1 / (root * (root + x)))  # (1 - x / root) / 2, without cancellation

    gap = abs(levels[:, None] - levels)
    outermost = abs(levels) == levels.max()
    chance = beyond(abs(gap - 1)) - np.where(outermost, 0, beyond(gap + 1))
    labels = np.arange(len(levels))
    wrong = np.bitwise_count(labels[:, None] ^ labels)
    return float((chance * wrong).sum() / len(levels) / channels.depth(channel))


def capacity_limit(channel: Channel, rate: float) -> float | None:
    """Return the noise at which the capacity for each bit sent equals the rate, if there is one."""
    if isinstance(channel, BEC):
        return 1 - rate
    if rate >= 1:
        return None

    def surplus(noise: float) -> float:
        if isinstance(channel, BSC):
            return float(1 - (special.entr(noise) + special.entr(1 - noise)) / math.log(2) - rate)
        return _information(channel, channels.gain(channel, noise, rate)) - rate

    bracket = (0, 0.5) if isinstance(channel, BSC) else (-2, 100)
    return float(optimize.brentq(surplus, *bracket, xtol=1e-7))


def _information(channel: Modulated, gain: float) -> float:
    """Return the mutual information for each bit sent."""
    levels = channels.levels(channel).astype(float)
    z, z_weights = np.polynomial.hermite_e.hermegauss(48)
    powers, weights = np.ones(1), np.ones(1)
    if isinstance(channel, Rayleigh):
        # The power is exponential, and the integrand is smooth in its logarithm.
        powers = np.exp(np.arange(-16, 3.5, 0.4))
        weights = powers * np.exp(-powers)
    doubt = []
    for power in powers:
        gap = gain * math.sqrt(power) * (levels[:, None] - levels)[..., None]
        doubt.append(special.logsumexp(-gap * (gap / 2 + z), axis=1).mean(axis=0) @ z_weights)
    nats = np.average(doubt, weights=weights) / z_weights.sum()
    return float(1 - nats / math.log(len(levels)))
