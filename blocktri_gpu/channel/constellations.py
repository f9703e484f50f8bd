"""Any 2^b points of the plane, with mean energy 1. A point's index is its label.

With the noise scaled to variance 1 in each dimension, the receiver sees y = gain * point + z, where

    gain = fade * sqrt(2 R b Eb/N0)

The uncoded error rate is Craig's integral. The noise has a uniform direction, and goes farther than
a distance r with probability exp(-x), or 1 / (1 + x) under fading, for x = (gain r)^2 / 2. So it is
enough to know where rays from each point cross from one decision region into the next.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..errors import InputError
from .channels import NoiseScale
from .decibels import DECIBELS, EBN0

Constellation = tuple[complex, ...]

MOST_POINTS = 4096
# Points are rounded, so that the last bit of a machine's sine changes no key and no count.
DECIMALS = 6
_PAIRS = 1 << 21  # of a ray or a sample with a point: what theory may spend in one step


def normalised(points: Array, name: str = "The constellation") -> Constellation:
    """Check complex points, or rows of I and Q, and scale them. A second call changes nothing."""
    if points.dtype.kind in "iuf" and points.shape[1:] == (2,):
        points = np.ascontiguousarray(points, float).view(complex)[:, 0]
    if points.dtype.kind not in "iufc" or points.ndim != 1:
        raise InputError(
            f"{name} must be a list of complex points, or of pairs of I and Q, "
            f"but holds {points.dtype} values of shape {points.shape}."
        )
    if len(points).bit_count() != 1 or not 2 <= len(points) <= MOST_POINTS:
        raise InputError(
            f"{name} has {len(points)} point{'s' * (len(points) != 1)}. A point carries a whole "
            f"number of bits, so give 2, 4, 8 or another power of two up to {MOST_POINTS}."
        )
    if not np.isfinite(points).all():
        label = int(np.argmin(np.isfinite(points)))
        raise InputError(f"{name} has {points[label]} as point {label}. Give finite points.")
    parts = np.array(points, complex).view(float)
    largest = abs(parts).max() or 1.0
    size = math.sqrt(math.fsum((parts / largest) ** 2) / len(points))  # with no overflow
    if size and abs(size * float(largest) - 1) > 10.0**-DECIMALS:
        parts = parts / largest / size
    scaled: Constellation = tuple((parts.round(DECIMALS) + 0.0).view(complex).tolist())
    labels: dict[complex, int] = {}
    for label, point in enumerate(scaled):
        if labels.setdefault(point, label) != label:
            raise InputError(
                f"{name} has {points[label]:g} twice, as points {labels[point]} and {label}. "
                "No receiver could tell them apart: give each label its own point."
            )
    return scaled


@cache
def psk_points(order: int) -> Constellation:
    """Return Gray PSK. Label 0 lies at angle 0, and label 1 is the next anticlockwise."""
    rank, points = np.arange(order), np.empty(order, complex)
    points[rank ^ rank >> 1] = np.exp(2j * np.pi * rank / order)
    return normalised(points)


class PointParameters(NamedTuple):
    label_bits: int  # of a modulation symbol
    fading: bool
    gain: float
    points: Array  # float32: a row of I and Q for each label

    @property
    def kernel(self) -> str:
        return "points"


class Points(NamedTuple):
    points: Constellation
    fading: bool
    scale: NoiseScale = EBN0

    @property
    def symbol_bits(self) -> int:
        return len(self.points).bit_length() - 1

    def _gain(self, noise: float, rate: float) -> float:
        return math.sqrt(2 * rate * self.symbol_bits * math.pow(10, noise / 10))

    def parameters(self, noise: float, rate: float) -> PointParameters:
        table = np.array(self.points, np.complex64).view(np.float32).reshape(-1, 2)
        return PointParameters(self.symbol_bits, self.fading, self._gain(noise, rate), table)

    def uncoded_ber(self, noise: float) -> float:
        distances, weights = _crossings(self.points)
        x = (self._gain(noise, 1.0) * distances) ** 2 / 2
        return float(weights @ (1 / (1 + x) if self.fading else np.exp(-x))) / self.symbol_bits

    def capacity_limit(self, rate: float) -> float | None:
        """Average the mutual information over a Sobol sequence of labels, noise and fades."""
        from scipy import optimize, special, stats

        points = np.array(self.points)
        count = min(max(_PAIRS // len(points), MOST_POINTS), 1 << 16)
        label, *normal, fade = stats.qmc.Sobol(4, seed=0).random(count).T
        gaps = points[(label * len(points)).astype(int), None] - points
        if self.fading:
            gaps *= np.sqrt(-np.log1p(-fade))[:, None]
        z = special.ndtri(normal)[..., None]
        apart, along = abs(gaps) ** 2 / 2, gaps.real * z[0] + gaps.imag * z[1]

        def surplus(noise: float) -> float:
            gain = self._gain(noise, rate)
            # No exponent exceeds |z|^2 / 2, and that of the point sent is 0.
            nats = np.log(np.exp(-gain * (gain * apart + along)).sum(axis=1)).mean()
            return float(1 - nats / math.log(len(points)) - rate)

        if rate >= 1 or surplus(DECIBELS) <= 0:
            return None
        return float(optimize.brentq(surplus, -10, DECIBELS, xtol=1e-4))


@lru_cache(maxsize=8)
def _crossings(constellation: Constellation) -> tuple[Array, Array]:
    """Return the distance of each crossing, and the wrong bits that it adds for a mean ray."""
    points, order = np.array(constellation), len(constellation)
    rays = min(max(_PAIRS // order, 1024), 1024 * order)
    # An odd stride visits every label, or a fair sample. Directions are evenly spread for each.
    sent = np.arange(rays) * (int(0.618 * order) | 1) % order
    direction = np.exp(2j * np.pi * (np.arange(rays) + 0.5) / rays)
    offsets = points - points[sent, None]
    heights, slopes = abs(offsets) ** 2 / 2, (offsets * direction.conj()[:, None]).real
    nearest, distances, changes = sent, [], []
    while len(sent):
        ray = np.arange(len(sent))
        rise, ahead = (table - table[ray, nearest, None] for table in (heights, slopes))
        meets = np.divide(rise, ahead, out=np.full_like(rise, np.inf), where=ahead > 0)
        following = meets.argmin(axis=1)
        goes_on = np.isfinite(meets[ray, following])
        before, after = (np.bitwise_count(sent ^ x).astype(int) for x in (nearest, following))
        distances.append(meets[ray, following][goes_on])
        changes.append((after - before)[goes_on])
        sent, nearest, heights, slopes = (x[goes_on] for x in (sent, following, heights, slopes))
    return np.concatenate(distances), np.concatenate(changes) / rays
