"""Fit a mixture to the decoder: which sets matter, and how far to shift the noise towards each.

First the sets are ranked. With random noise elsewhere, bisection finds the shift t at which a set
makes the decoder fail, and the mean of Q(t) is the probability that it does (Richardson, "Error
floors of LDPC codes", 2003). Then the cross-entropy method moves the shares and the shifts to those
of the weighted failures. A poor fit costs variance, and never bias.
"""

from functools import partial

import numpy as np
from scipy import sparse

from ...core.arrays import Array
from .library import Library
from .mixture import Mixture, Sample, Spread, draw
from .noisy_link import BATCH, Trials
from .tasks import Tasks

_FARTHEST, _BISECTIONS = 18.0, 6
_RANKING_ROUNDS, _RANKED = 4, 12 * BATCH  # sets in a round
_PILOTS, _PILOT_TASKS, _PILOT_BATCHES = 5, 4, 20
_MOST_SETS = 30_000
_HEAVIEST = 1 / 40  # the share of a pilot's weight that one failure may have
_LEAST_SPREAD = 0.05
_SLIGHT = 20  # times the FER, in a pilot. Later samples are larger, and so is their slight weight.


def _critical_shifts(directions: sparse.csr_array, gain: float, trials: Trials) -> Array:
    along, noise = directions.toarray(), trials.noise(directions.shape[0])
    noise -= along * (along * noise).sum(axis=1, keepdims=True)
    shift, step = np.full(len(noise), _FARTHEST / 2, np.float32), _FARTHEST / 4
    for _ in range(_BISECTIONS):
        failed = trials.decode(noise + along * shift[:, None], gain)[0]
        shift += step
        shift[failed] -= 2 * step
        step /= 2
    return shift


def _pooled(values: Array, counts: Array, prior: Array | float, strength: Array | float) -> Array:
    """Return the means of some sums, drawn towards a prior that counts as `strength` values."""
    return np.asarray((values + strength * prior) / (counts + strength))


def _rank(
    library: Library, gain: float, tasks: Tasks, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return for each set the mean of sqrt(Q(t)), which few trials can tell, and a typical t."""
    from scipy.special import ndtr

    orbit, kind, along = library.orbits, library.kinds, library.inward() @ library.sums
    tried, shifts = np.arange(0), np.ones(0)
    chances = 1 / np.bincount(kind)[kind]

    def total(labels: Array, values: Array | None = None) -> Array:
        """Sum over the trials of each set's orbit, or kind."""
        return np.bincount(labels[tried], values, labels.max() + 1)[labels]

    for _ in range(_RANKING_ROUNDS):
        chosen = rng.choice(len(kind), (_RANKED // BATCH, BATCH), p=chances / chances.sum())
        found = tasks.run(partial(_critical_shifts, along[rows], gain) for rows in chosen)
        tried, shifts = np.append(tried, chosen), np.append(shifts, found)
        roots = np.sqrt(ndtr(-shifts))
        of_kind = _pooled(total(kind, roots), total(kind), roots.mean(), 0.1)
        harm = _pooled(total(orbit, roots), total(orbit), of_kind, 1.0)
        chances = np.sqrt(harm) / np.sqrt(np.bincount(kind)[kind] * (1 + total(orbit)))
    typical = _pooled(total(kind, roots * shifts), total(kind, roots), 6.0, 1e-6 * roots.max())
    return harm, _pooled(total(orbit, roots * shifts), total(orbit, roots), typical, 2 * of_kind)


def _mixture(
    library: Library,
    directions: tuple[sparse.csr_array, ...],
    lengths: Array,
    shares: Array,
    spread: Spread,
) -> Mixture:
    lengths = lengths.astype(np.float32) * np.column_stack(
        [np.diff(d.indptr) > 0 for d in directions]
    )
    first, *others = (sparse.diags_array(x) @ d for x, d in zip(lengths.T, directions, strict=True))
    energies = (lengths.astype(float) ** 2).sum(axis=1) / 2  # the directions are orthonormal
    return Mixture(
        library.sums, sum(others, first).tocsr(), energies, shares / shares.sum(), spread
    )


def _tempered(weights: Array) -> Array:
    """Cut the largest weights, so that no few failures decide the fit."""
    for _ in range(50):
        weights = np.minimum(weights, weights.sum() * max(_HEAVIEST, 2 / len(weights)))
    return weights


def _refitted(library: Library, pilot: Sample, prior: Array, lengths: Array) -> tuple[Array, Array]:
    """Return the shares and the lengths of the shifts that a pilot's failures call for."""
    weights, has_set = _tempered(pilot.weights), pilot.components < len(prior)
    weights /= weights.sum()
    spread_share = np.clip(weights[~has_set].sum(), _LEAST_SPREAD, 0.7)
    weights, sets, leans = weights[has_set], pilot.components[has_set], pilot.leans[has_set]
    one = weights @ weights / max(weights.sum(), 1e-300) or 1.0  # what a typical failure weighs
    shares, lengths = prior / prior.sum(), lengths.copy()
    for labels in library.kinds, library.orbits:
        count = labels.max() + 1
        seen = np.bincount(labels[sets], weights, count)
        for index in range(lengths.shape[1]):
            excess = np.bincount(labels[sets], weights * (leans - lengths[sets])[:, index], count)
            lengths[:, index] += (excess / (seen + 6 * one))[labels]
        # A group keeps its share unless several failures were expected of it, or seen.
        expected = np.bincount(labels, shares, count)
        shares = shares * ((seen + 2 * one) / (expected * weights.sum() + 2 * one))[labels]
        shares /= shares.sum()
    return np.append(shares * (1 - spread_share), spread_share), lengths


def tuned(
    library: Library,
    gain: float,
    spread: Spread,
    rate: float,
    tasks: Tasks,
    rng: np.random.Generator,
) -> tuple[Library, Mixture]:
    """Return the sets that matter, and their mixture. `rate` is a first guess of the FER."""
    harm, typical = _rank(library, gain, tasks, rng)
    cautious = harm**1.5 / (harm**1.5).sum()
    order = np.argsort(-cautious, kind="stable")[:_MOST_SETS]
    kept = np.sort(order[: 1 + np.searchsorted(np.cumsum(cautious[order]), 0.999)])
    library, cautious = library.only(kept), cautious[kept] / cautious[kept].sum()
    directions = library.directions()
    lengths = np.zeros((len(kept), len(directions)))
    lengths[:, 0] = typical[kept]
    shares = np.append(0.8 * cautious, 0.2)
    for _ in range(_PILOTS):
        mixture = _mixture(library, directions, lengths, shares, spread)._replace(
            slight=_SLIGHT * rate
        )
        task = partial(draw, mixture, gain, _PILOT_BATCHES, directions)
        pilot = Sample.joined(tasks.run([task] * _PILOT_TASKS))
        if pilot.weights.sum():
            rate = _tempered(pilot.weights).sum() / pilot.draws
            shares, lengths = _refitted(library, pilot, shares[:-1], lengths)
            shares[:-1] = 0.9 * shares[:-1] + 0.1 * shares[:-1].sum() * cautious
    return library, _mixture(library, directions, lengths, shares, spread)._replace(
        slight=5 * _SLIGHT * rate
    )
