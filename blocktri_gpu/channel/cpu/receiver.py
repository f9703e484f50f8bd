"""From codewords to what a decoder is given, in one pass over each frame.

A frame's bits are gathered in sending order, the channel's own module turns them into LLRs, repeats
are added up, and the LLRs go to their columns in the decoder's format. That module defines

    demap(channel, stream, frame)             a subroutine that fills `frame.llr` from `frame.bits`
    likelihoods(channel, frames, bits, p)     for GF(2^p), if a label can have several bits

A symbol of GF(2^p) goes out as p bits, the highest first.
"""

import threading
from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple, TypeAlias

import numpy as np

from ...algebra.field import Field
from ...codes.selection import SHORTENED, Selection
from ...core.arrays import Array, ceil_div, round_up
from ...core.llr import FLOAT, LlrFormat, bits_of_symbols, likelihoods_of_bits
from ...jit import lean_kernel, subroutine
from ...jit.choosing import chosen_by_kernel
from ...jit.elementary import flip
from ...jit.quantising import quantise
from ...jit.vectors import (
    LANES,
    Pointer,
    advanced,
    aligned,
    copy_elements,
    floats,
    load,
    pointer_at,
    scalars,
    store,
    to_int32,
)
from ..channels import ChannelParameters
from ..streams import GROUP, Frames, RandomStream
from .frame import ChannelFrame

Transmitter: TypeAlias = Callable[[ChannelParameters, Frames, Array], Array]

_RUN = 16  # neighbours that are worth moving as one


demap = chosen_by_kernel(__package__, "demap")


class _Moves(NamedTuple):
    """Pairs of a column and a place in a ChannelFrame."""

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


def _plan(selection: Selection, label_bits: int, llr_format: LlrFormat) -> _Plan:
    sent, first, labels = selection.sent, selection.first, ceil_div(len(selection.sent), label_bits)
    pitch, positions = round_up(labels, GROUP), np.arange(len(sent))
    places = positions % label_bits * pitch + positions // label_bits
    columns, later = np.flatnonzero(first >= 0), np.concatenate([positions[:0], *selection.repeats])
    repeats = np.column_stack([places[first[sent[later]]], places[later]]).astype(np.int64)
    unsent = np.where(first == SHORTENED, llr_format.certain, 0).astype(llr_format.dtype)
    moves = _moves(sent, places), _moves(columns, places[first[columns]])
    return _Plan(
        labels, pitch, *moves, repeats, unsent[: 0 if len(columns) == selection.n else None]
    )


def _buffers(label_bits: int, pitch: int, llr_format: LlrFormat) -> _Buffers:
    size = (label_bits * pitch,)
    return _Buffers(
        aligned(size, np.uint8),
        aligned(size),
        aligned(size, llr_format.dtype),
        aligned((3 * pitch,), np.int32),
        aligned((2 << label_bits, LANES)),
    )


class Receiver:
    """The binary channel for one selection of bits. Many threads may share it.

    With `relative`, each LLR is multiplied by the sign of the bit sent. Decoders are symmetric, so
    they then make the same errors on the zero word.
    """

    def __init__(
        self, selection: Selection, label_bits: int, llr_format: LlrFormat, relative: bool = False
    ) -> None:
        self._plan, self._label_bits = _plan(selection, label_bits, llr_format), label_bits
        self._format, self._relative = llr_format, relative
        self._own = threading.local()

    def receive(self, channel: ChannelParameters, frames: Frames, words: Array) -> Array:
        """Send (frames, n) codewords, and return their LLRs."""
        if not hasattr(self._own, "buffers"):
            self._own.buffers = _buffers(self._label_bits, self._plan.pitch, self._format)
        out, stream = np.empty(words.shape, self._format.dtype), frames.stream
        _receive(
            channel, stream, self._plan, self._own.buffers, self._format, self._relative, words, out
        )
        return out


def transmitter(channel: ChannelParameters, symbols: int, field: Field) -> Transmitter:
    """Return what sends (frames, symbols) of GF(2^p), and gives what a decoder takes for them."""
    if (p := field.degree) > 1 and channel.label_bits > 1:
        demapper = import_module(f".{channel.kernel}", __package__).likelihoods
        return lambda channel, frames, sent: demapper(channel, frames, bits_of_symbols(sent, p), p)
    receiver = Receiver(Selection.every(symbols * p), channel.label_bits, FLOAT)
    return lambda channel, frames, sent: likelihoods_of_bits(
        receiver.receive(channel, frames, bits_of_symbols(sent, p)), p
    )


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
    channel: ChannelParameters,
    first: RandomStream,
    plan: _Plan,
    buffers: _Buffers,
    llr_format: LlrFormat,
    relative: bool,
    words: Array,
    out: Array,
) -> None:
    bits, llr, n = scalars(buffers.bits), scalars(buffers.llr), words.shape[1]
    frame = ChannelFrame(
        plan.labels, plan.pitch, bits, llr, scalars(buffers.random), scalars(buffers.scratch)
    )
    for row in range(len(words)):
        _gather(plan.sent, advanced(scalars(words), row * n), bits)
        demap(channel, RandomStream(first.key0, first.key1, first.frame + row), frame)
        for at in range(0, len(buffers.llr) * relative, LANES):
            value = load(floats(0.0), llr, at)
            store(llr, at, flip(value, to_int32(load(value, bits, at)) << 31))
        for repeat in plan.repeats:
            llr[repeat[0]] += llr[repeat[1]]
        target = advanced(scalars(out), row * n)
        copy_elements(scalars(plan.unsent), target, len(plan.unsent))
        if out.itemsize == 4:
            _scatter(plan.received, pointer_at(out, buffers.llr.ctypes.data), target)
        else:
            quantise(llr_format, llr, scalars(buffers.quantised), len(buffers.llr))
            _scatter(plan.received, scalars(buffers.quantised), target)
