"""One estimate from importance sampling and splitting, each of which alone can fail in silence.

Weights are cut at a ceiling W, which bounds the mixture's variance and so makes its interval mean
something. It then counts only the part min(1, W / weight) of a failure, its *coverage*. Splitting
counts the rest. The mean coverage of the particles, which the mixture never saw, is the self-test.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.arrays import Array
from .library import Library, columns_of, odd_checks
from .mixture import Sample
from .noisy_link import BATCH, Errors, Heard
from .points import Cause

_FEWEST_VOTES = 7  # so many all agree by chance once in 128 times, if half the failures are missed
_LEAST_SHARE, _MOST_COLUMNS = 0.01, 10  # of a cause that is reported, and its sets


class Witnesses(NamedTuple):
    """A population from splitting, with the weights that the mixture would give its particles."""

    rate: float
    weights: Array
    errors: Errors


class Rate(NamedTuple):
    """A sum of the mixture's part and splitting's, with the variance of each."""

    sampled: float
    sampled_variance: float
    split: float
    split_variance: float
    populations: int

    @property
    def value(self) -> float:
        return self.sampled + self.split

    @property
    def margin(self) -> float:
        """Half the width of a 95% interval for the logarithm, by Welch's rule."""
        from scipy.special import stdtrit

        variance = self.sampled_variance + self.split_variance
        if not variance:
            return 0.0 if self.value else math.inf
        doubt = (self.split_variance / variance) ** 2 / max(1, self.populations - 1)
        return float(stdtrit(1 / (doubt + 1 / 40), 0.975) * math.sqrt(variance) / self.value)

    def interval(self, most: int, coverage: float) -> tuple[float, float]:
        """Return the 95% interval, as a fraction of the most that a frame can add.

        Splitting can be far too low and still tell the coverage, so the upper end allows for the
        mixture's part over that. With a coverage of 0, it is 1.
        """
        if not self.value:
            return 0.0, 1.0
        # Splitting's doubt cannot take away what the mixture has counted.
        alone = self._replace(split=0.0, split_variance=0.0)
        low = max(rate.value * math.exp(-rate.margin) for rate in (self, alone))
        inferred = self.sampled / coverage if coverage else most
        high = max(self.value, inferred) * math.exp(self.margin)
        return min(1.0, low / most), min(1.0, high / most)


def _is_trapping(heard: Heard, patterns: sparse.csr_array) -> Array:
    a, b = np.diff(patterns.indptr), np.diff(odd_checks(heard, patterns).indptr)
    return np.asarray((a > 0) & (2 * b <= a + 8) & (b <= a))


class Estimate:
    """`least` is the fewest failures on which the mixture's part may rest.

    The ceiling is never under `slight`, up to which roulette has raised some weights.
    """

    def __init__(
        self, sample: Sample, witnesses: list[Witnesses], least: float, slight: float
    ) -> None:
        self._sample, self._witnesses, draws = sample, witnesses, sample.draws
        rates = np.array([w.rate for w in witnesses])
        rate = max(sample.weights.sum() / draws, rates.mean() if witnesses else 0, 1e-300)
        for _ in range(30):  # the ceiling follows the rate
            ceiling = max(draws * rate / least, slight) if witnesses else math.inf
            self._sampled = np.minimum(sample.weights, ceiling) / draws
            self._split = [
                (1 - ceiling / np.maximum(w.weights, ceiling)) * w.rate / BATCH / len(witnesses)
                for w in witnesses
            ]
            rate = max(self._sampled.sum() + sum(map(np.sum, self._split)), 1e-300)
        self.fer = self._rate(self._sampled, self._split)
        bits = [part * w.errors.bits for part, w in zip(self._split, witnesses, strict=True)]
        self.wrong_bits = self._rate(self._sampled * sample.errors.bits, bits)
        self.by_splitting = float(rates.mean()) if witnesses else self.fer.value
        self.coverage, self.sure_coverage = self._coverages() if witnesses else (1.0, 1.0)

    def _coverages(self) -> tuple[float, float]:
        """Return the coverage, and the lower end of its 95% interval.

        A population may shrink to the offspring of one failure, and one population may outweigh all
        others. So it is also taken with one vote for each, and the worse of the two counts.
        """
        from scipy.special import stdtrit

        pairs, count = zip(self._split, self._witnesses, strict=True), len(self._witnesses)
        votes = np.array([1 - count * part.sum() / w.rate for part, w in pairs if w.rate])
        if len(votes) < _FEWEST_VOTES:
            return 0.0, 0.0
        coverage = max(0.0, min(1 - self.fer.split / self.by_splitting, float(votes.mean())))
        doubt = stdtrit(len(votes) - 1, 0.975) * votes.std(ddof=1) / math.sqrt(len(votes))
        return coverage, coverage - float(doubt)

    def _rate(self, sampled: Array, split: list[Array]) -> Rate:
        total, parts = float(sampled.sum()), np.array([part.sum() for part in split])
        variance = max(0.0, float(sampled @ sampled) - total**2 / self._sample.draws)
        spread = float(parts.var(ddof=1)) * len(parts) if split else 0.0
        return Rate(total, variance, float(parts.sum()), spread, len(parts))

    def missed(self) -> tuple[sparse.csr_array, Array]:
        """Return the patterns of all failures, and how much each adds to the variance."""
        patterns, shares = self._failures()
        return patterns, shares**2

    def missed_sets(self, heard: Heard) -> float:
        """Return the share of the particles that end in a trapping set, and are not covered."""
        patterns = sparse.vstack([w.errors.patterns for w in self._witnesses], "csr")
        missed = np.concatenate(self._split) @ _is_trapping(heard, patterns)
        return float(missed / self.by_splitting) if missed else 0.0

    def _failures(self) -> tuple[sparse.csr_array, Array]:
        patterns = [self._sample.errors.patterns, *(w.errors.patterns for w in self._witnesses)]
        return sparse.vstack(patterns, "csr"), np.concatenate([self._sampled, *self._split])

    def causes(self, heard: Heard, library: Library | None) -> tuple[Cause, ...]:
        """Put a failure down to its wrong bits, or if they form no trapping set, to its shift."""
        patterns, shares = self._failures()
        rows = np.where(_is_trapping(heard, patterns), np.arange(len(shares)), -1)
        if library:
            drawn = self._sample.components
            unsettled = np.flatnonzero((rows[: len(drawn)] < 0) & (drawn < len(library.kinds)))
            rows[unsettled] = len(shares) + drawn[unsettled]
            patterns = sparse.vstack([patterns, library.sets], "csr")
        a, b = np.diff(patterns.indptr), np.diff(odd_checks(heard, patterns).indptr)
        classes = defaultdict[tuple[int, int], dict[tuple[int, ...], float]](
            lambda: defaultdict(float)
        )
        for row, share in zip(rows[rows >= 0], shares[rows >= 0], strict=True):
            columns = tuple(sorted(heard.columns[columns_of(patterns, row)].tolist()))
            classes[int(a[row]), int(b[row])][columns] += share / self.fer.value
        causes = [
            Cause(
                a=a,
                b=b,
                share=float(sum(sets.values())),
                columns=tuple(sorted(sets, key=sets.__getitem__, reverse=True)[:_MOST_COLUMNS]),
            )
            for (a, b), sets in classes.items()
        ]
        return tuple(sorted((c for c in causes if c.share >= _LEAST_SHARE), key=lambda c: -c.share))
