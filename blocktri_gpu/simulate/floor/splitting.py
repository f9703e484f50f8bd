"""Splitting: carry failures up a ladder of gains, with no idea of what causes them.

Particles are noise vectors that fail. Let F be the failures at one rung and G those at the next.
Neither contains the other, so the ratio of their probabilities is

    P(G) / P(F) = P(G | F) / P(F | G).

The particles that also fail at the next rung are copied to fill the population, and then moved by
Metropolis steps, which propose noise of the same Gaussian law and accept it if it fails. See Au and
Beck, "Estimation of small failure probabilities in high dimensions by subset simulation" (2001).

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
        fresh = trials.noise(BATCH) * math.sin(rung.turn)
        turned = self._propose(fresh + self.noise * math.cos(rung.turn))
        is_renewed = trials.random_bytes(BATCH) < math.ceil(255 * rung.renewed)
        return turned, self._propose(np.where(is_renewed, trials.noise(BATCH), self.noise))

    def survivors(self, gain: float) -> tuple[Array, Array]:
        return self._trials.decode(self.noise, gain)

    def step_up(self, gain: float, failed: Array, wrong: Array) -> None:
        """Copy the survivors, each about as often as the others."""
        copies = np.resize(self._trials.rng.permutation(len(failed)), BATCH)
        self.noise, self._wrong = self.noise[failed[copies]], wrong[copies]
        self._gain, self.rate = gain, self.rate * len(failed) / BATCH

    def look_back(self, gain: float) -> None:
        self.rate *= (BATCH + 1) / (len(self.survivors(gain)[0]) + 1)  # nearly unbiased for 1 / p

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
                f"The error rate is too low to estimate: under {particles.rate:.0e} already at a "
                "lower signal-to-noise ratio. Choose a lower one."
            )
        for _ in range(30):
            gain = min(below.gain + rise, top)
            failed, wrong = particles.survivors(gain)
            rise *= np.clip(
                math.log(_SURVIVING) / math.log((len(failed) + 1) / (BATCH + 2)), 0.3, 2
            )
            if len(failed) > BATCH * _SURVIVING / 3:
                break
        if not len(failed):
            raise InputError(
                "The decoder does not fail again on the same noise. Make it repeatable."
            )
        particles.step_up(gain, failed, wrong)
        rung = below._replace(gain=float(gain))
        for _ in range(_LAST_SWEEPS if gain == top else _SWEEPS):
            turned, renewed = (math.exp(share - _ACCEPTED) for share in particles.sweep(rung))
            rung = Rung(rung.gain, min(rung.turn * turned, 1.5), min(rung.renewed * renewed, 1.0))
        particles.look_back(below.gain)
        ladder.append(rung)
    return ladder, particles.population()


def climb(ladder: list[Rung], trials: Trials) -> Population:
    particles = _Particles(trials, ladder[0].gain)
    for below, rung in pairwise(ladder):
        failed, wrong = particles.survivors(rung.gain)
        if not len(failed):
            return particles.population(is_alive=False)
        particles.step_up(rung.gain, failed, wrong)
        for _ in range(_LAST_SWEEPS if rung is ladder[-1] else _SWEEPS):
            particles.sweep(rung)
        particles.look_back(below.gain)
    return particles.population()
