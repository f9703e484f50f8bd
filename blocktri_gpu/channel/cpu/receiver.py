"""From codewords to what a decoder is given, in one pass over each frame.

A frame's bits are gathered in sending order, the channel's own module turns them into LLRs, repeats
are added up, and the LLRs go to their columns in the decoder's format. That module defines

    demap(channel, stream, frame)             a subroutine that fills `frame.llr` from `frame.bits`
    likelihoods(channel, frames, bits, p)     for GF(2^p), if a label can have several bits

A symbol of GF(2^p) goes out as p bits, the highest first.
"""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple, TypeAlias

import numpy as np

from ...algebra.field import Field
from ...codes.selection import Selection
from ...core.arrays import Array, ceil_div, round_up
from ...core.llr import FLOAT, LlrFormat, bits_of_symbols, likelihoods_of_bits
from ...jit import lean_kernel
from ...jit.choosing import chosen_by_kernel
from ...jit.elementary import flip
from ...jit.quantising import quantise
from ...jit.vectors import (
    LANES,
    advanced,
    align_stack,
    aligned,
    bytes_of_bits,
    converted,
    floats,
    load,
    scalars,
    store,
    to_int32,
)
from ..channels import ChannelParameters
from ..streams import GROUP, Frames, RandomStream
from .frame import ChannelFrame
from .moves import Moves, gather, moves_of, scatter

Transmitter: TypeAlias = Callable[[ChannelParameters, Frames, Array], Array]

demap = chosen_by_kernel(__package__, "demap")


class Plan(NamedTuple):
    """A place is one in a ChannelFrame."""

    label_bits: int
    labels: int
    pitch: int
    extent: int  # no column from here on is sent
    sent: Moves
    received: Moves  # the first time that each column is sent
    repeats: Array  # rows of that first place and a later one, in sending order


class Given(NamedTuple):
    words: Array  # int32, packed with the first bit lowest; the frames go round its rows
    llr_format: LlrFormat
    relative: bool  # whether each LLR is to be multiplied by the sign of the bit sent
    has_known: Array  # one flag, which is set if an LLR is certain


class Scratch(NamedTuple):
    word: Array
    bits: Array
    llr: Array
    quantised: Array
    random: Array
    costs: Array


def plan_of(selection: Selection, label_bits: int) -> Plan:
    sent, first, labels = selection.sent, selection.first, ceil_div(len(selection.sent), label_bits)
    pitch, positions = round_up(labels, GROUP), np.arange(len(sent))
    places = positions % label_bits * pitch + positions // label_bits
    columns, later = np.flatnonzero(first >= 0), np.concatenate([positions[:0], *selection.repeats])
    repeats = np.column_stack([places[first[sent[later]]], places[later]]).astype(np.int64)
    moves = moves_of(sent, places), moves_of(columns, places[first[columns]])
    return Plan(label_bits, labels, pitch, int(sent.max()) + 1, *moves, repeats)


def new_scratch(plan: Plan, llr_format: LlrFormat) -> Scratch:
    size = (plan.label_bits * plan.pitch,)
    return Scratch(
        aligned((round_up(plan.extent, 32),), np.uint8),
        aligned(size, np.uint8),
        aligned(size),
        aligned(size, llr_format.dtype),
        aligned((3 * plan.pitch,), np.int32),
        aligned((2 << plan.label_bits, LANES)),
    )


class Receiver:
    """The binary channel for one selection of bits, outside the compiled loop."""

    def __init__(
        self, selection: Selection, label_bits: int, llr_format: LlrFormat = FLOAT
    ) -> None:
        self._plan, self._format = plan_of(selection, label_bits), llr_format
        self._unsent = selection.unsent_llrs(llr_format)

    def receive(self, channel: ChannelParameters, frames: Frames, words: Array) -> Array:
        """Send (frames, n) codewords, and return their LLRs."""
        padded = np.pad(words, ((0, 0), (0, -words.shape[1] % 32)))
        packed = np.packbits(padded, axis=1, bitorder="little").view(np.int32)
        given, out = (
            Given(packed, self._format, False, np.zeros(1, bool)),
            np.tile(self._unsent, (len(words), 1)),
        )
        scratch = new_scratch(self._plan, self._format)
        receive(channel, given, frames.stream, self._plan, scratch, out, 0, len(words), 1)
        return out


def transmitter(channel: ChannelParameters, symbols: int, field: Field) -> Transmitter:
    """Return what sends (frames, symbols) of GF(2^p), and gives what a decoder takes for them."""
    if (p := field.degree) > 1 and channel.label_bits > 1:
        demapper = import_module(f".{channel.kernel}", __package__).likelihoods
        return lambda channel, frames, sent: demapper(channel, frames, bits_of_symbols(sent, p), p)
    receiver = Receiver(Selection.every(symbols * p), channel.label_bits)
    return lambda channel, frames, sent: likelihoods_of_bits(
        receiver.receive(channel, frames, bits_of_symbols(sent, p)), p
    )


@lean_kernel
def receive(
    channel: ChannelParameters,
    given: Given,
    stream: RandomStream,
    plan: Plan,
    scratch: Scratch,
    out: Array,
    first: int,
    count: int,
    is_last: int,
) -> None:
    """Fill the sent columns of `count` rows with the frames from `first` on."""
    align_stack()
    word, bits, llr = scalars(scratch.word), scalars(scratch.bits), scalars(scratch.llr)
    random, costs, units = (
        scalars(scratch.random),
        scalars(scratch.costs),
        scalars(scratch.quantised),
    )
    frame, zero = ChannelFrame(plan.labels, plan.pitch, bits, llr, random, costs), floats(0.0)
    repeats, llr_format, shift = scalars(plan.repeats), given.llr_format, 31 * given.relative
    found = 0
    for row in range(count):
        packed = advanced(
            scalars(given.words), (first + row) % len(given.words) * given.words.shape[1]
        )
        for at in range(0, plan.extent, 32):
            store(word, at, bytes_of_bits(packed[at // 32]))
        gather(plan.sent, word, bits)
        demap(channel, RandomStream(stream.key0, stream.key1, stream.frame + first + row), frame)
        for i in range(0, plan.repeats.size, 2):
            llr[repeats[i]] += llr[repeats[i + 1]]
        for at in range(0, len(scratch.llr), LANES):
            value = flip(load(zero, llr, at), to_int32(load(zero, bits, at)) << shift)
            if out.itemsize == 4:
                store(units, at, converted(value, units))
            else:
                found |= quantise(llr_format, value, units, at)
        scatter(plan.received, units, advanced(scalars(out), row * out.shape[1]))
    if found:
        given.has_known[0] = True
