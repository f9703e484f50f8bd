"""Importance sampling from a mixture of Gaussians.

Component k shifts the noise by s_k, towards one set of columns. A last one makes all the noise a
little worse, for the failures of the waterfall. A failure is weighted by the true density over that
of the whole mixture, so sets may overlap, and it does not matter which component drew it:

    1 / weight = sum of share_k exp(s_k . z - |s_k|^2 / 2) + the last component's term.

A shift also moves all other columns of some checks. To keep it sparse, it is written over the
*sums* of the noise: each column's own, and then each check's, with the amplitudes as factors.

That sum costs more than a decode, but its own component's term bounds a failure's weight. Where the
bound is slight, the failure is kept only by chance, and weighs that much more (Russian roulette).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.arrays import Array
from .noisy_link import BATCH, Errors, Trials

_WEIGHED_AT_ONCE = 64


class Spread(NamedTuple):
    """The component that belongs to no set: z = mean * amplitude + deviation * standard noise."""

    mean: float = 0.0
    deviation: float = 1.0

    @classmethod
    def like(cls, noise: Array, amplitude: Array) -> "Spread":
        """Return the one under which this noise is most likely."""
        sent, amplitude = noise[:, amplitude > 0], amplitude[amplitude > 0]
        mean = float((sent * amplitude).mean(dtype=float) / (amplitude**2).mean(dtype=float))
        return cls(mean, max(1.0, float((sent - mean * amplitude).std(dtype=float))))

    def log_ratio(self, noise: Array, amplitude: Array) -> Array:
        sent, amplitude = noise[:, amplitude > 0], amplitude[amplitude > 0]
        standard = (sent - self.mean * amplitude) / self.deviation
        squares = (sent * sent - standard * standard).sum(axis=1, dtype=float)
        return np.asarray(squares / 2 - len(amplitude) * np.log(self.deviation))


class Mixture(NamedTuple):
    sums: sparse.csr_array  # from the noise to its sums
    shifts: sparse.csr_array  # a row for each set, over the sums
    energies: Array  # |s_k|^2 / 2
    shares: Array  # of the sets, and last of the spread
    spread: Spread
    slight: float = 0.0  # a weight that hardly adds to the variance

    @classmethod
    def plain(cls, n: int) -> "Mixture":
        """Return the channel's own noise."""
        return cls(
            sparse.csr_array((0, n)), sparse.csr_array((0, 0)), np.ones(0), np.ones(1), Spread()
        )

    def log_weights(self, noise: Array, amplitude: Array) -> Array:
        total = self.spread.log_ratio(noise, amplitude) + np.log(self.shares[-1])
        offsets = (np.log(self.shares[:-1]) - self.energies).astype(np.float32)[:, None]
        for start in range(0, len(noise) if len(offsets) else 0, _WEIGHED_AT_ONCE):
            own = slice(start, start + _WEIGHED_AT_ONCE)
            terms = self.shifts @ (self.sums @ noise[own].T)
            terms += offsets
            terms -= (largest := terms.max(axis=0))
            np.exp(np.maximum(terms, -60, out=terms), out=terms)  # subnormal numbers are slow
            total[own] = np.logaddexp(total[own], largest + np.log(terms.sum(axis=0)))
        return np.asarray(-total)


class Sample(NamedTuple):
    """The failures among some draws."""

    draws: int
    weights: Array
    components: Array
    errors: Errors
    leans: Array  # how far each lies along the directions of its set, where they were given

    @classmethod
    def joined(cls, parts: "list[Sample]") -> "Sample":
        draws, weights, components, errors, leans = zip(*parts, strict=True)
        bits, patterns = zip(*errors, strict=True)
        whole = Errors(np.concatenate(bits), sparse.vstack(patterns, "csr"))
        weights, components, leans = map(np.concatenate, (weights, components, leans))
        return cls(sum(draws), weights, components, whole, leans)


def draw(
    mixture: Mixture,
    gain: float,
    batches: int,
    directions: tuple[sparse.csr_array, ...],
    trials: Trials,
) -> Sample:
    amplitude, spread, last = trials.heard.amplitude, mixture.spread, len(mixture.energies)
    # In order, so that the frames of a batch that have a set come first.
    chosen = np.sort(trials.rng.choice(last + 1, batches * BATCH, p=mixture.shares))
    shifts = mixture.shifts[chosen[chosen < last]] @ mixture.sums
    rows = np.arange(shifts.shape[0]).repeat(np.diff(shifts.indptr))
    found = []
    for start in range(0, len(chosen), BATCH):
        noise = trials.noise(BATCH)
        first, end = (min(row, shifts.shape[0]) for row in (start, start + BATCH))
        own = slice(shifts.indptr[first], shifts.indptr[end])
        noise[rows[own] - start, shifts.indices[own]] += shifts.data[own]
        if spread != Spread():
            noise[end - first :] *= spread.deviation
            noise[end - first :] += spread.mean * amplitude
        failed, wrong = trials.decode(noise, gain)
        chances, with_set = np.ones(len(failed)), failed[failed < end - first]
        if mixture.slight:
            products = noise[rows[own] - start, shifts.indices[own]] * shifts.data[own]
            sets = chosen[start + with_set]
            terms = (
                np.bincount(rows[own] - start, products, BATCH)[with_set] - mixture.energies[sets]
            )
            terms += np.log(mixture.shares[sets] * mixture.slight)
            chances[: len(sets)] = np.exp(-np.maximum(terms, 0))
        kept = trials.rng.random(len(failed)) < chances
        found.append(
            (noise[failed[kept]], wrong[kept], chosen[start + failed[kept]], chances[kept])
        )
    noise, wrong, components, chances = map(np.concatenate, zip(*found, strict=True))
    leans, has_set = np.zeros((len(noise), len(directions))), components < last
    for index, direction in enumerate(directions):
        along = direction[components[has_set]] @ mixture.sums
        leans[has_set, index] = along.multiply(noise[has_set]).sum(axis=1)
    weights = np.exp(mixture.log_weights(noise, amplitude)) / chances
    return Sample(len(chosen), weights, components, trials.errors(wrong), leans)
