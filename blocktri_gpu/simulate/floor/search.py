"""The course of one point: learn where failures come from, test that, and sample until precise."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.arrays import Array
from . import splitting
from .combining import Estimate, Witnesses
from .library import Library, columns_of, odd_checks
from .mixture import Mixture, Sample, Spread, draw
from .noisy_link import BATCH, Heard
from .tasks import Tasks
from .tuning import tuned

_PLAIN_RATE, _PLAIN_BATCHES = 1e-3, 50  # from this rate up, plain Monte Carlo is the quickest
_TASK_BATCHES = 20
_FIRST_TASKS, _FIRST_POPULATIONS = 32, 8
_GROWTH = 0.5  # of the work, in a round
_ATTEMPTS, _LEARNED = 2, 100  # libraries, and the failures that each adds
_MISSED_SETS = 0.15  # a larger share of the particles calls for another library
_TRUSTED, _HOPELESS = 0.5, 0.3  # coverages
_MOST_DECODES = 400_000  # times 1 / precision^2
_LOOSEST = 0.5  # precision at which an estimate may be trusted


class Finding(NamedTuple):
    estimate: Estimate
    library: Library | None
    trusted: bool
    finished: bool


def _sets_among(heard: Heard, patterns: sparse.csr_array, urgency: Array) -> list[Array]:
    """Return the most urgent patterns that look like trapping sets, each once."""
    a, b = np.diff(patterns.indptr), np.diff(odd_checks(heard, patterns).indptr)
    rows = np.flatnonzero((a > 1) & (b <= 2 * a))
    rows = rows[np.argsort(-urgency[rows], kind="stable")[: 20 * _LEARNED]]
    distinct = dict.fromkeys(tuple(sorted(columns_of(patterns, row))) for row in rows.tolist())
    return [np.array(columns) for columns in distinct][:_LEARNED]


class Search:
    def __init__(
        self, heard: Heard, gain: float, precision: float, seed: int, tasks: Tasks
    ) -> None:
        self._heard, self._gain, self._seed, self._tasks = heard, gain, seed, tasks
        self._margin = math.log1p(min(precision, _LOOSEST))

    def findings(self) -> Iterator[Finding]:
        """Yield better and better estimates, up to one that is finished."""
        (rate,) = self._tasks.run([partial(splitting.failure_rate, self._gain, _PLAIN_BATCHES)])
        return self._plain(rate) if rate >= _PLAIN_RATE else self._rare()

    def _draws(self, mixture: Mixture, count: int, batches: int = _TASK_BATCHES) -> list[Sample]:
        return self._tasks.run([partial(draw, mixture, self._gain, batches, ())] * count)

    def _plain(self, rate: float) -> Iterator[Finding]:
        mixture, samples = Mixture.plain(len(self._heard.amplitude)), list[Sample]()
        batches = math.ceil(5 / (self._margin**2 * rate * BATCH) / 4)  # a quarter of all
        while True:
            samples += self._draws(
                mixture, 1 + batches // _TASK_BATCHES, min(batches, _TASK_BATCHES)
            )
            estimate = Estimate(sample := Sample.joined(samples), [], 0, 0)
            is_precise = estimate.fer.margin <= self._margin and len(sample.weights) >= 30
            yield Finding(estimate, None, len(sample.weights) >= 30, is_precise)

    def _witnesses(
        self, ladder: list[splitting.Rung], mixture: Mixture, count: int
    ) -> list[Witnesses]:
        return [
            Witnesses(
                rate,
                np.exp(mixture.log_weights(noise, self._heard.amplitude).clip(max=300)),
                errors,
            )
            for rate, noise, errors in self._tasks.run([partial(splitting.climb, ladder)] * count)
        ]

    def _rare(self) -> Iterator[Finding]:
        heard, tasks, rng = self._heard, self._tasks, np.random.default_rng(self._seed)
        ((ladder, first),) = tasks.run([partial(splitting.lay_ladder, self._gain)])
        spread, least = Spread.like(first.noise, heard.amplitude), 0.5 / self._margin**2
        failures = _sets_among(heard, first.errors.patterns, rng.random(BATCH))
        for attempt in range(1, _ATTEMPTS + 1):
            library = Library.search(heard, self._seed, failures)
            library, mixture = tuned(library, self._gain, spread, first.rate, tasks, rng)
            samples = self._draws(mixture, _FIRST_TASKS)
            witnesses = self._witnesses(ladder, mixture, _FIRST_POPULATIONS)
            estimate = Estimate(Sample.joined(samples), witnesses, least, mixture.slight)
            if estimate.missed_sets(heard) <= _MISSED_SETS or attempt == _ATTEMPTS:
                break
            # What it learns from these witnesses makes them unfit to test it, so new ones follow.
            failures += _sets_among(heard, *estimate.missed())
            yield Finding(estimate, library, False, False)
        while True:
            fer, work = estimate.fer, tasks.decodes * self._margin**2 / _MOST_DECODES
            trusted = estimate.sure_coverage >= _TRUSTED and fer.margin <= math.log1p(_LOOSEST)
            is_hopeless = estimate.coverage < _HOPELESS and work > 0.25
            finished = (trusted and fer.margin <= self._margin) or is_hopeless or work > 1
            yield Finding(estimate, library, trusted, finished)
            samples += self._draws(mixture, math.ceil(_GROWTH * len(samples)))
            is_unsure = estimate.sure_coverage < _TRUSTED < estimate.coverage
            if is_unsure or fer.split_variance > fer.sampled_variance:
                witnesses += self._witnesses(
                    ladder, mixture, math.ceil(_GROWTH / 2 * len(witnesses))
                )
            # Of the gain from more draws, half goes to the variance and half to the coverage.
            share = math.sqrt(len(samples) / _FIRST_TASKS)
            estimate = Estimate(Sample.joined(samples), witnesses, least * share, mixture.slight)
