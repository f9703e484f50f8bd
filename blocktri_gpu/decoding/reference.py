"""Belief propagation in plain numpy: slow, and the definition that every fast decoder must meet.

Each variable node has a posterior: its channel LLR plus the messages of all its check nodes. Its
message to a check is the extrinsic LLR: the posterior less that check's own last message. A check
node sends each variable what follows from the others. Flooding updates the variable nodes after all
check nodes, and layered after each.

Floating point is float64 here, so the fast decoders agree to rounding. Fixed point agrees exactly.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.llr import CERTAIN
from .rules import (
    CHANNEL_LIMIT,
    FLOOR,
    TIE,
    Decoded,
    Decoding,
    FixedMinSumRule,
    MinSumRule,
    SumProductRule,
)

# A check's rule gives the magnitude of a message from the other edges': (others, frames).


def _box_plus(a: Array, b: Array) -> Array:
    return np.asarray(np.logaddexp(0, a + b) - np.logaddexp(a, b))


def sum_product(rule: SumProductRule, others: Array) -> Array:
    surest = np.full(others.shape[1], 127 * np.log(2))  # the message of a check on one bit
    return reduce(_box_plus, np.minimum(others, rule.saturation), surest)


def wide_sum_product(rule: SumProductRule, others: Array) -> Array:
    sizes = np.minimum(others, rule.saturation)
    return reduce(_box_plus, sizes) if len(sizes) else np.full(sizes.shape[1], rule.saturation)


def min_sum(rule: MinSumRule, others: Array) -> Array:
    least = others.min(axis=0, initial=rule.saturation)
    return np.asarray(np.maximum(rule.scale * least - rule.offset, 0))


def fixed_min_sum(rule: FixedMinSumRule, others: Array) -> Array:
    least = others.min(axis=0, initial=rule.input_limit)
    return np.asarray(
        np.clip((rule.sixteenths * least + 8) // 16 - rule.offset, 0, rule.message_limit)
    )


_MAGNITUDES: dict[str, Callable[[Any, Array], Array]] = {
    rule.__name__: rule for rule in (sum_product, wide_sum_product, min_sum, fixed_min_sum)
} | {"clamped_min_sum": fixed_min_sum}


class _Bits:
    """Posteriors and messages are LLRs, of shape (symbols, frames)."""

    def __init__(self, job: Decoding, llr: Array) -> None:
        self.rule, llr_format = job.rule, job.rule.llr_format
        llr = np.clip(llr.T, -CERTAIN, CERTAIN).astype(np.float32)
        self.channel, self.limit, self.step = llr.astype(float), np.inf, llr_format.step
        if llr_format.dtype.kind == "i":
            units = np.clip(
                np.rint(llr * np.float32(1 / llr_format.step)), -llr_format.limit, llr_format.limit
            )
            known = abs(llr) >= CERTAIN
            self.channel = np.where(known, np.sign(llr) * llr_format.certain, units).astype(float)
            self.limit = llr_format.certain

    def check_messages(self, extrinsic: Array, values: Array, syndrome: Array) -> Array:
        messages = np.zeros_like(extrinsic)
        for j in range(len(extrinsic)):
            others = np.delete(extrinsic, j, axis=0)
            sign = (-1.0) ** ((others < 0).sum(axis=0) + syndrome)
            messages[j] = sign * _MAGNITUDES[self.rule.kernel](self.rule, abs(others))
        return messages

    def updated(self, posterior: Array, total: Array) -> Array:
        """A posterior saturates, and if the rule says so, then stays as it is."""
        frozen = abs(posterior) >= getattr(self.rule, "frozen_from", np.inf)
        return np.where(frozen, posterior, np.clip(total, -self.limit, self.limit))

    def decide(self, posterior: Array) -> tuple[Array, Array]:
        return (posterior < 0).astype(int), posterior == 0

    def soft(self, posterior: Array) -> Array:
        return np.asarray(posterior * self.step)


class _Symbols:
    """Over GF(2^p), posteriors and messages are log-likelihoods, of shape (symbols, frames, q)."""

    def __init__(self, job: Decoding, llr: Array) -> None:
        self.field, values = job.field, np.clip(llr, -CERTAIN, CERTAIN).astype(float)
        values -= values.max(axis=2, keepdims=True)
        self.channel = np.maximum(values, -CHANNEL_LIMIT).swapaxes(0, 1)

    def check_messages(self, extrinsic: Array, values: Array, syndrome: Array) -> Array:
        a, messages = np.arange(self.field.q), np.zeros_like(extrinsic)
        beliefs = np.exp(self.soft(extrinsic))
        for j, value in enumerate(values):
            total = (a == syndrome[:, None]) * 1.0  # the distribution of the sum of the other terms
            for other in np.delete(np.arange(len(values)), j):
                shifted = total[:, a[:, None] ^ self.field.mul(values[other], a)]
                total = (shifted * beliefs[other][:, None]).sum(axis=2)
            messages[j] = np.log(np.maximum(total[:, self.field.mul(value, a)], FLOOR))
        return messages

    def updated(self, posterior: Array, total: Array) -> Array:
        return total

    def decide(self, posterior: Array) -> tuple[Array, Array]:
        ranked = np.sort(posterior, axis=2)
        return posterior.argmax(axis=2), ranked[..., -2] >= ranked[..., -1] + np.log(TIE)

    def soft(self, posterior: Array) -> Array:
        return np.asarray(posterior - np.logaddexp.reduce(posterior, axis=2, keepdims=True))


def decode(job: Decoding, llr: Array, syndrome: Array | None = None) -> tuple[Decoded, Array]:
    """Decode (frames, n) or (frames, n, q) to words with H x = syndrome. Also return posteriors."""
    edges, frames = job.graph.edges, len(llr)
    alphabet = _Bits(job, llr) if llr.ndim == 2 else _Symbols(job, llr)
    wanted = (
        np.zeros((job.graph.m, frames), int) if syndrome is None else syndrome.T[job.graph.rows]
    )
    posterior = alphabet.channel.copy()
    messages = np.zeros((len(edges.column), *posterior.shape[1:]))
    found = Decoded(np.zeros(llr.shape[:2], int), np.zeros(frames, int), np.zeros(frames, bool))
    soft = np.zeros(llr.shape)
    for iteration in range(1, job.iterations + 1):
        for check in range(job.graph.m):
            own = slice(edges.row_start[check], edges.row_start[check + 1])
            columns = edges.column[own]
            extrinsic = posterior[columns] - messages[own]
            messages[own] = alphabet.check_messages(extrinsic, edges.value[own], wanted[check])
            if job.layered:
                posterior[columns] = alphabet.updated(posterior[columns], extrinsic + messages[own])
        if not job.layered:
            total = alphabet.channel.copy()
            np.add.at(total, edges.column, messages)
            posterior = alphabet.updated(posterior, total)

        words, undecided = alphabet.decide(posterior)
        terms = job.field.mul(edges.value[:, None], words[edges.column])
        satisfied = job.field.sum_segments(terms, edges.row_start) == wanted
        converged = satisfied.all(axis=0) & ~undecided.any(axis=0)
        ends = (found.iterations == 0) & (
            converged & job.early_stop | (iteration == job.iterations)
        )
        found.words[ends], found.converged[ends] = words.T[ends], converged[ends]
        found.iterations[ends], soft[ends] = (
            iteration,
            alphabet.soft(posterior).swapaxes(0, 1)[ends],
        )
        if found.iterations.all():
            break
    return found, soft
