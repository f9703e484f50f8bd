"""From codewords to what a decoder is given, in one pass over each frame.

A frame's bits are gathered in sending order, the signal's own module turns them into LLRs, repeats
are added up, and the LLRs go to their columns in the decoder's format. That module defines

    demap(signal, stream, frame)             a subroutine that fills `frame.llr` from `frame.bits`
    likelihoods(signal, frames, bits, p)     for GF(2^p), if a label can have several bits

A symbol of GF(2^p) goes out as p bits, the highest first.
"""

import threading
from importlib import import_module
from typing import NamedTuple

import numpy as np

from ...codes.selection import Selection
from ...core.arrays import Array, ceil_div, round_up
from ...core.llr import FLOAT, LlrFormat, bits_of_symbols, known_zero, likelihoods_of_bits
from ...jit import lean_kernel, subroutine
from ...jit.choosing import chosen_by_kernel
from ...jit.quantising import quantise
from ...jit.vectors import LANES, Pointer, advanced, aligned, copy_elements, pointer_at, scalars
from ..channels import Signal
from ..streams import GROUP, Frames, RandomStream

_RUN = 16  # neighbours that are worth moving as one


class ChannelFrame(NamedTuple):
    """One frame in the channel. Bit i of label t, and its LLR, are at i * pitch + t."""

    labels: int
    pitch: int  # a multiple of GROUP
    bits: Pointer  # uint8
    llr: Pointer
    random: Pointer  # room for 3 * pitch words, aligned as all of these are
    scratch: Pointer  # room for two vectors of floats for each value of a label


demap = chosen_by_kernel(__package__, "demap")


class _Moves(NamedTuple):
    """Pairs of a column and a place in a Frame."""

    runs: Array  # rows of column, place and length
    columns: Array  # of the rest
    places: Array


class _Plan(NamedTuple):
    labels: int
    pitch: int
    sent: _Moves
    received: _Moves  # the first time that each column is sent
    repeats: Array  # rows of that first place and a later one, in sending order
    unsent: Array  # a frame that holds the LLRs of the other columns; empty if there is none


class _Buffers(NamedTuple):
    bits: Array
    llr: Array
    quantised: Array
    random: Array
    scratch: Array


def _moves(columns: Array, places: Array) -> _Moves:
    order = np.argsort(places)
    columns, places = columns[order], places[order]
    starts = np.flatnonzero(np.append(True, (np.diff(columns) != 1) | (np.diff(places) != 1)))
    lengths = np.diff(starts, append=len(columns))
    runs = np.column_stack([columns[starts], places[starts], lengths])[lengths >= _RUN]
    rest = np.repeat(lengths < _RUN, lengths)
    return _Moves(runs.astype(np.int64), *(a[rest].astype(np.uint32) for a in (columns, places)))


def _plan(selection: Selection, label_bits: int, held: LlrFormat) -> _Plan:
    sent, labels = selection.sent, ceil_div(len(selection.sent), label_bits)
    pitch, positions = round_up(labels, GROUP), np.arange(len(sent))
    places = positions % label_bits * pitch + positions // label_bits
    columns, first, which = np.unique(sent, return_index=True, return_inverse=True)
    repeats = np.column_stack([places[first[which]], places])[first[which] != positions]
    unsent = np.zeros(selection.n, held.dtype)
    unsent[selection.shortened] = held.certain
    whole = len(columns) == selection.n
    moves = _moves(sent, places), _moves(columns, places[first])
    return _Plan(labels, pitch, *moves, repeats.astype(np.int64), unsent[: 0 if whole else None])


def _buffers(label_bits: int, pitch: int, held: LlrFormat) -> _Buffers:
    size = (label_bits * pitch,)
    return _Buffers(
        aligned(size, np.uint8),
        aligned(size),
        aligned(size, held.dtype),
        aligned((3 * pitch,), np.int32),
        aligned((2 << label_bits, LANES)),
    )


class Receiver:
    """The channel for one selection of symbols of GF(2^p). Many threads may share it."""

    def __init__(self, selection: Selection, p: int) -> None:
        self._selection, self._p = selection, p
        self._plans: dict[tuple[int, LlrFormat], _Plan] = {}
        self._own = threading.local()  # the buffers of the last plan

    def receive(self, signal: Signal, frames: Frames, words: Array, held: LlrFormat) -> Array:
        """Send (frames, n) codewords, and return what a decoder takes."""
        if self._p == 1:
            return self._bit_llrs(self._selection, signal, frames, words, held)
        bits = self.sent_bits(words)
        if signal.label_bits > 1:
            own = import_module(f".{signal.kernel}", __package__)
            return self._placed(own.likelihoods(signal, frames, bits, self._p))
        every = Selection(bits.shape[1], np.arange(bits.shape[1]), np.arange(0))
        return self.recover(self._bit_llrs(every, signal, frames, bits, FLOAT))

    def sent_bits(self, words: Array) -> Array:
        return bits_of_symbols(words.take(self._selection.sent, axis=1), self._p)

    def recover(self, llr: Array) -> Array:
        """Take the float32 LLRs of the bits sent to what a decoder takes."""
        return self._placed(likelihoods_of_bits(llr, self._p))

    def _placed(self, received: Array) -> Array:
        n, sent, shortened = self._selection
        whole = np.zeros((len(received), n, *received.shape[2:]), np.float32)
        if np.bincount(sent).max() > 1:
            np.add.at(whole.swapaxes(0, 1), sent, received.swapaxes(0, 1))
        else:
            whole[:, sent] = received
        whole[:, shortened] = known_zero(1 << self._p)
        return whole

    def _bit_llrs(
        self, selection: Selection, signal: Signal, frames: Frames, words: Array, held: LlrFormat
    ) -> Array:
        if (key := (signal.label_bits, held)) not in self._plans:
            self._plans[key] = _plan(selection, *key)
        plan, out = self._plans[key], np.empty(words.shape, held.dtype)
        if getattr(self._own, "plan", None) is not plan:
            self._own.plan, self._own.buffers = plan, _buffers(signal.label_bits, plan.pitch, held)
        _receive(signal, *frames.key, frames.first, plan, self._own.buffers, held, words, out)
        return out


@subroutine
def _gather(moves: _Moves, word: Pointer, bits: Pointer) -> None:
    for run in moves.runs:
        copy_elements(advanced(word, run[0]), advanced(bits, run[1]), run[2])
    columns, places = scalars(moves.columns), scalars(moves.places)
    for i in range(len(moves.columns)):
        bits[places[i]] = word[columns[i]]


@subroutine
def _scatter(moves: _Moves, llr: Pointer, out: Pointer) -> None:
    for run in moves.runs:
        copy_elements(advanced(llr, run[1]), advanced(out, run[0]), run[2])
    columns, places = scalars(moves.columns), scalars(moves.places)
    for i in range(len(moves.columns)):
        out[columns[i]] = llr[places[i]]


@lean_kernel
def _receive(
    signal: Signal,
    key0: int,
    key1: int,
    first: int,
    plan: _Plan,
    buffers: _Buffers,
    held: LlrFormat,
    words: Array,
    out: Array,
) -> None:
    bits, llr, n = scalars(buffers.bits), scalars(buffers.llr), words.shape[1]
    frame = ChannelFrame(
        plan.labels, plan.pitch, bits, llr, scalars(buffers.random), scalars(buffers.scratch)
    )
    for row in range(len(words)):
        _gather(plan.sent, advanced(scalars(words), row * n), bits)
        demap(signal, RandomStream(key0, key1, first + row), frame)
        for repeat in plan.repeats:
            llr[repeat[0]] += llr[repeat[1]]
        target = advanced(scalars(out), row * n)
        copy_elements(scalars(plan.unsent), target, len(plan.unsent))
        if out.itemsize == 4:
            _scatter(plan.received, pointer_at(out, buffers.llr.ctypes.data), target)
        else:
            quantise(held, llr, scalars(buffers.quantised), len(buffers.llr))
            _scatter(plan.received, scalars(buffers.quantised), target)
