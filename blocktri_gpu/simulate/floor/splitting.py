"""Splitting: carry failures up a ladder of gains, with no idea of what causes them.

Particles are noise vectors that fail. Let F be the failures at one rung and G those at the next.
Neither contains the other, since a slight change of the noise can make or mend a failure. So each
particle is nudged, and survives if it is then in G. Its weight is 1 / c, where c is the chance that
a nudge takes it back into F; the mean weight is then P(G) / P(F). Without these weights, fragile
failures would be lost a little at every rung.

The survivors are copied by weight to fill the population, and then moved by Metropolis steps, which
propose noise of the same Gaussian law and accept it if it fails. See Del Moral, Doucet and Jasra,
"Sequential Monte Carlo samplers" (2006).

Particles of one population are related, so only independent populations show the error. Each is a
task. A first one lays out the ladder, and the others follow it unchanged.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...errors import InputError
from .noisy_link import BATCH, Errors, Trials

_FIRST_RATE = 0.01  # of failures at the lowest rung
_SURVIVING, _ACCEPTED = 0.4, 0.35  # the shares that the ladder aims at
_SWEEPS, _LAST_SWEEPS = 5, 12  # of both moves, at a rung
_NUDGE, _LOOKS_BACK = 0.25, 3  # as a part of a rung's turn; batches that measure c
_LEAST_RATE = 1e-40
_MOST_BATCHES = 20_000  # to wait for failures at the lowest rung


class Rung(NamedTuple):
    gain: float
    turn: float  # the angle by which one move turns the noise towards fresh noise
    renewed: float  # the share of the columns whose noise the other move draws again


class Population(NamedTuple):
    """Failures at the top of the ladder. It has none if it died out."""

    rate: float  # its estimate of the frame error rate
    noise: Array
    errors: Errors


def failure_rate(gain: float, batches: int, trials: Trials) -> float:
    """Measure the frame error rate roughly, by plain Monte Carlo."""
    failures = done = 0
    while failures < 40 and done < batches:
        failures, done = failures + len(trials.decode(trials.noise(BATCH), gain)[0]), done + 1
    return failures / (done * BATCH)


class _Survivors(NamedTuple):
    noise: Array
    wrong: Array
    weights: Array


class _Particles:
    def __init__(self, trials: Trials, gain: float) -> None:
        self._trials, self._gain, noise, wrong = trials, gain, list[Array](), list[Array]()
        count = 0
        while count < BATCH:
            if len(noise) == _MOST_BATCHES:
                raise InputError("The decoder never fails, even in strong noise. Check it.")
            failed, bits = trials.decode(drawn := trials.noise(BATCH), gain)
            noise.append(drawn[failed])
            wrong.append(bits)
            count += len(failed)
        self.rate = count / (len(noise) * BATCH)
        self.noise, self._wrong = np.concatenate(noise)[:BATCH], np.concatenate(wrong)[:BATCH]

    def _propose(self, noise: Array) -> float:
        failed, wrong = self._trials.decode(noise, self._gain)
        self.noise[failed], self._wrong[failed] = noise[failed], wrong
        return len(failed) / BATCH

    def sweep(self, rung: Rung) -> tuple[float, float]:
        """Make both moves, and return the share of each that is accepted."""
        trials = self._trials
        turned = self._propose(self._turned(self.noise, rung.turn))
        is_renewed = trials.random_bytes(BATCH) < math.ceil(255 * rung.renewed)
        return turned, self._propose(np.where(is_renewed, trials.noise(BATCH), self.noise))

    def _turned(self, noise: Array, angle: float) -> Array:
        return self._trials.noise(BATCH) * math.sin(angle) + noise * math.cos(angle)

    def survivors(self, below: Rung, gain: float) -> _Survivors:
        nudged = self._turned(self.noise, _NUDGE * below.turn)
        failed, wrong = self._trials.decode(nudged, gain)
        tries, hits = np.ones((2, len(failed)))  # the particle that it came from is one hit
        looks = np.resize(np.arange(len(failed)), (_LOOKS_BACK, BATCH))
        for rows in looks if len(failed) else ():
            back = self._turned(nudged[failed[rows]], _NUDGE * below.turn)
            np.add.at(hits, rows[self._trials.decode(back, below.gain)[0]], 1)
            np.add.at(tries, rows, 1)
        return _Survivors(nudged[failed], wrong, tries / hits / BATCH)

    def step_up(self, gain: float, survivors: _Survivors) -> None:
        """Copy the survivors by systematic resampling."""
        ends = np.cumsum(survivors.weights)
        marks = (np.arange(BATCH) + self._trials.rng.random()) / BATCH * ends[-1]
        copies = np.searchsorted(ends[:-1], marks)
        self.noise, self._wrong = survivors.noise[copies], survivors.wrong[copies]
        self._gain, self.rate = gain, self.rate * float(ends[-1])

    def population(self, is_alive: bool = True) -> Population:
        kept = slice(BATCH * is_alive)
        errors = self._trials.errors(self._wrong[kept])
        return Population(self.rate * is_alive, self.noise[kept], errors)


def _lowest_gain(top: float, trials: Trials) -> float:
    low, high = 0.0, top
    for _ in range(16):
        middle = (low + high) / 2
        rate = failure_rate(middle, 8, trials)
        low, high = (middle, high) if rate >= _FIRST_RATE else (low, middle)
        if _FIRST_RATE <= rate < 3 * _FIRST_RATE:
            break
    return low


def lay_ladder(top: float, trials: Trials) -> tuple[list[Rung], Population]:
    """Climb to the gain `top`, choosing each rung and the size of its moves on the way."""
    ladder = [Rung(_lowest_gain(top, trials), 0.4, 0.15)]
    particles, rise = _Particles(trials, ladder[0].gain), 0.01 * top
    while (below := ladder[-1]).gain < top:
        if particles.rate < _LEAST_RATE or len(ladder) > 500:
            raise InputError(
                "The failures that were followed died out below this signal-to-noise ratio, so "
                "there is no estimate. The true rate may still be high. Choose a lower ratio."
            )
        for _ in range(30):
            gain = min(below.gain + rise, top)
            survivors = particles.survivors(below, gain)
            share = np.clip(survivors.weights.sum(), 0.01, 0.9)
            rise *= np.clip(math.log(_SURVIVING) / math.log(share), 0.3, 2)
            if share > _SURVIVING / 3:
                break
        if not len(survivors.weights):
            raise InputError("The decoder does not fail again on like noise. Make it repeatable.")
        particles.step_up(gain, survivors)
        rung = below._replace(gain=float(gain))
        for _ in range(_LAST_SWEEPS if gain == top else _SWEEPS):
            turned, renewed = (math.exp(share - _ACCEPTED) for share in particles.sweep(rung))
            rung = Rung(rung.gain, min(rung.turn * turned, 1.5), min(rung.renewed * renewed, 1.0))
        ladder.append(rung)
    return ladder, particles.population()


def climb(ladder: list[Rung], trials: Trials) -> Population:
    particles = _Particles(trials, ladder[0].gain)
    for below, rung in pairwise(ladder):
        survivors = particles.survivors(below, rung.gain)
        if not len(survivors.weights):
            return particles.population(is_alive=False)
        particles.step_up(rung.gain, survivors)
        for _ in range(_LAST_SWEEPS if rung is ladder[-1] else _SWEEPS):
            particles.sweep(rung)
    return particles.population()
