"""The outer codes: what turns a payload into the messages of its code blocks, and back.

Every method takes a flat batch and its array library `xp`, which is numpy or cupy.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from ..algebra import bch
from ..algebra.bitrows import Runs
from ..algebra.cyclic import Generator, generator
from ..core.arrays import Array, ceil_div, round_up
from ..core.batch import AnyArray
from .operations import operations_for

Verdict = tuple[Array, Array, Array]  # payloads, whether each passed, and whether each block did


class OuterCode(ABC):
    k: int  # of a payload
    blocks: int

    @property
    @abstractmethod
    def block_length(self) -> int:
        """K', the bits in the message of a code block, without fillers."""

    @abstractmethod
    def attach_packed(self, u: Array, xp: ModuleType) -> Array:
        """Take (frames, bytes) payloads to (frames, blocks, bytes) messages."""

    @abstractmethod
    def detach_packed(self, messages: Array, xp: ModuleType) -> Verdict:
        """Undo `attach_packed`, correcting what can be corrected."""

    def attach(self, u: Array, xp: ModuleType) -> Array:
        """Take (frames, k) bits to (frames, blocks, K')."""
        bits = operations_for(xp)
        messages = self.attach_packed(bits.pack(u), xp)
        flat: Array = bits.unpack(messages.reshape(-1, messages.shape[2]), self.block_length)
        return flat.reshape(len(u), self.blocks, self.block_length)

    def detach(self, messages: Array, xp: ModuleType) -> Verdict:
        """Take (frames, blocks, K') bits to (frames, k), (frames,) and (frames, blocks)."""
        bits = operations_for(xp)
        rows = bits.pack(messages.reshape(-1, self.block_length))
        u, *passed = self.detach_packed(rows.reshape(len(messages), self.blocks, rows.shape[1]), xp)
        return bits.unpack(u, self.k), passed[0], passed[1]


@dataclass(frozen=True)
class Segmentation(OuterCode):
    """A CRC on the payload, and then equal pieces. Two or more have a CRC of their own each."""

    k: int
    blocks: int
    crc: int
    block_crc: int

    @property
    def _piece(self) -> int:
        return (self.k + generator(self.crc).degree) // self.blocks

    @property
    def block_length(self) -> int:
        return self._piece + (self.blocks > 1) * generator(self.block_crc).degree

    @property
    def _pieces(self) -> Runs:
        return Runs(self._piece, 0, 0, self.blocks, self._piece, round_up(self.block_length, 8))

    def attach_packed(self, u: Array, xp: ModuleType) -> Array:
        bits, crc, size = operations_for(xp), generator(self.crc), ceil_div(self.block_length, 8)
        rows = bits.empty(len(u) * self.blocks, self.block_length)
        frames, piece, last = rows.reshape(len(u), self.blocks * size), self._piece, self.blocks - 1
        if last:
            bits.copy_runs(u, frames, self._pieces._replace(number=last))
        rest, start = self.k - last * piece, 8 * size * last
        bits.copy_runs(u, frames, Runs(rest, last * piece, start))
        bits.copy_runs(bits.parities(u, self.k, crc), frames, Runs(crc.degree, 0, start + rest))
        if last:
            crc = generator(self.block_crc)
            bits.copy_runs(bits.parities(rows, piece, crc), rows, Runs(crc.degree, 0, piece))
        messages: Array = rows.reshape(len(u), self.blocks, size)
        return messages

    def detach_packed(self, messages: Array, xp: ModuleType) -> Verdict:
        bits, (count, _, size) = operations_for(xp), messages.shape
        length, u = self._piece * self.blocks, bits.empty(count, self.k)
        joined = bits.empty(count, length)
        bits.copy_runs(
            messages.reshape(count, self.blocks * size), joined, self._pieces.backwards()
        )
        bits.copy_runs(joined, u, Runs(self.k))
        passed = ~bits.parities(joined, length, generator(self.crc)).any(axis=1)
        if self.blocks == 1:
            return u, passed, passed[:, None]
        own = bits.parities(
            messages.reshape(-1, size), self.block_length, generator(self.block_crc)
        )
        failed = own.any(axis=1).reshape(count, self.blocks)
        return u, passed & ~failed.any(axis=1), ~failed


@dataclass(frozen=True)
class Bch(OuterCode):
    """A BCH code that corrects t errors, over the field of a primitive polynomial."""

    k: int
    primitive: int
    t: int
    blocks = 1

    @property
    def _generator(self) -> Generator:
        return bch.bch_generator(self.primitive, self.t)

    @property
    def block_length(self) -> int:
        return self.k + self._generator.degree

    def attach_packed(self, u: Array, xp: ModuleType) -> Array:
        bits, g = operations_for(xp), self._generator
        words: Array = bits.empty(len(u), self.block_length)
        bits.copy_runs(u, words, Runs(self.k))
        bits.copy_runs(bits.parities(u, self.k, g), words, Runs(g.degree, 0, self.k))
        return words[:, None]

    def detach_packed(self, messages: Array, xp: ModuleType) -> Verdict:
        bits, words = operations_for(xp), messages[:, 0]
        u = bits.empty(len(words), self.k)
        bits.copy_runs(words, u, Runs(self.k))
        parities = bits.parities(words, self.block_length, self._generator)
        passed = ~parities.any(axis=1)
        # Only the parities of wrong words visit the host, and only the bytes to correct go back.
        if len(wrong := np.flatnonzero(~_on_host(passed))):
            rows, code = xp.asarray(wrong), (self.primitive, self.t, self.block_length)
            counts, places = bch.locate_errors(_on_host(parities[rows]), *code)
            passed[rows] = xp.asarray(counts != bch.FAILED)
            word, error = np.nonzero((np.arange(self.t) < counts[:, None]) & (places < self.k))
            _flip(u, wrong[word] * 8 * u.shape[1] + places[word, error], xp)
        return u, passed, passed[:, None]


def _on_host(array: AnyArray) -> Array:
    return array if isinstance(array, np.ndarray) else np.asarray(array.get())


def _flip(rows: Array, places: Array, xp: ModuleType) -> None:
    """Invert distinct bits, which are counted through all the rows."""
    if len(places):
        at, byte = np.unique(places >> 3, return_inverse=True)
        masks = np.bincount(byte, 128 >> (places & 7)).astype(np.uint8)
        rows.reshape(-1)[xp.asarray(at)] ^= xp.asarray(masks)
