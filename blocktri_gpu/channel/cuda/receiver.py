"""Random messages, and the channel for one selection of symbols. Use them on their own device.

Binary words are packed. kernels/channel/receiver.cuh does the work, mostly inside another kernel.
"""

import math
from functools import lru_cache
from typing import NamedTuple, cast

import cupy
import numpy as np

from ...algebra.field import Field
from ...codes.selection import Selection
from ...core.arrays import Array, ceil_div, round_up
from ...core.llr import CERTAIN, frame_shape
from ...cuda import launch
from ...cuda.arrays import DeviceArray
from ...cuda.structs import struct_of, symbol_type
from ..channels import ChannelParameters
from ..cpu.receiver import Transmitter
from ..quantised import AliasTable
from ..streams import GROUP, Frames

_THREADS = 128
_RECEIVED_BYTES = 24  # the most that a channel may keep of a label


class Quantised(NamedTuple):
    """An alias table in the place of channel parameters. It gives the LLRs of zero words."""

    buckets: Array  # as kernels/channel/quantised.cuh describes them
    rests: Array
    step: float

    @classmethod
    def of(cls, table: AliasTable, step: float) -> "Quantised":
        entries, count = table.entries.astype(np.uint32), len(table.entries)
        values = (np.arange(count) - table.limit).astype(np.float16).view(np.uint16)
        first = (entries - entries % count) << 16 | values[entries % count]
        return cls(np.column_stack([first, values]), table.rests, step)

    @property
    def kernel(self) -> str:
        return "quantised"

    @property
    def label_bits(self) -> int:
        return 1


def bit_mask(chosen: Array, field: Field) -> Array:
    """Return the word, in the layout of the kernels, that has ones in the chosen symbols."""
    return np.packbits(chosen) if field.q == 2 else (chosen * (field.q - 1)).astype(field.dtype)


def _stream(frames: Frames) -> tuple[int, int]:
    return frames.key[0] | frames.key[1] << 32, frames.first


def _defines(field: Field) -> dict[str, object]:
    return launch.field_defines(field) | {"SYMBOL": symbol_type(field.q)}


def draw_messages(frames: Frames, field: Field, free: DeviceArray) -> DeviceArray:
    """Return the messages of these frames. `free` is the `bit_mask` of their random symbols."""
    messages: DeviceArray = cupy.empty((frames.size, len(free)), field.dtype)
    groups, rest = divmod(ceil_div(free.nbytes, 4), GROUP)
    indices = groups * GROUP // 4 + min(rest, GROUP // 4)
    launch.kernel("channel/messages.cu", "draw_messages", **_defines(field))(
        ceil_div(frames.size * indices, _THREADS), _THREADS,
        *_stream(frames), frames.size, len(free), indices, free, messages,
    )  # fmt: skip
    return messages


def draw_symbols(frames: Frames, field: Field, is_free: Array) -> Array:
    """Return the same messages with a symbol in each element."""
    messages = draw_messages(frames, field, cupy.asarray(bit_mask(is_free, field)))
    bits = cupy.unpackbits(messages).reshape(frames.size, -1) if field.q == 2 else messages
    return cast(Array, cupy.ascontiguousarray(bits[:, : len(is_free)]))


def transmitter(channel: ChannelParameters, symbols: int, field: Field) -> Transmitter:
    """Return what sends (frames, symbols), and gives what a decoder takes for them."""
    receiver = Receiver(Selection.every(symbols), field, channel)

    def transmit(channel: ChannelParameters, frames: Frames, sent: Array) -> Array:
        words = cupy.packbits(cupy.pad(sent, ((0, 0), (0, -symbols % 8)))) if field.q == 2 else sent
        return cast(Array, receiver.receive(channel, frames, cast(DeviceArray, words)))

    return transmit


class Receiver:
    """For channel parameters that differ from these only in their level of noise.

    `symbols` is the length of the words that it is given, if they lack columns that are not sent.
    """

    def __init__(
        self,
        selection: Selection,
        field: Field,
        channel: ChannelParameters | Quantised,
        symbols: int | None = None,
    ) -> None:
        buckets = len(channel.buckets) if isinstance(channel, Quantised) else 0
        if buckets:  # a column's noise does not depend on when it is sent
            selection = Selection(selection.n, np.sort(selection.sent), selection.shortened)
        n, sent, first = selection.n, selection.sent, selection.first
        self._labels = ceil_div(len(sent) * field.degree, channel.label_bits)
        padded = ceil_div(round_up(self._labels, GROUP) * channel.label_bits, field.degree)
        unsent = np.flatnonzero(first < 0)
        arrays = np.pad(sent, (0, padded - len(sent))), first, selection.following, unsent
        self._selection = launch.upload(np.concatenate(arrays), np.int32)
        self._shape, self._staged = frame_shape(n, field.q), field.q > 2 or bool(selection.repeats)
        self._slack, self._dtype = 8 * channel.label_bits, field.dtype
        self._upload = lru_cache(4)(lambda data: launch.upload(np.frombuffer(data, np.uint8)))
        in_order = bool((np.diff(sent) == 1).all())
        switches = {
            f"CHANNEL_{name.upper()}": int(getattr(channel, name))
            for name, kind in type(channel).__annotations__.items()
            if kind is bool
        }
        self.defines = _defines(field) | switches | {
            "CHANNEL_HEADER": f'"channel/{channel.kernel}.cuh"',
            "CERTAIN": f"{CERTAIN!r}f",
            "LABEL_BITS": channel.label_bits,
            "N": n,
            "SENT": len(sent),
            "IN_ORDER": int(in_order),
            "FIRST_SENT": int(sent.min()),
            "LAST_SENT": int(sent.max()),
            "WORD_SYMBOLS": symbols or n,
            "BUCKETS": buckets,
            "PADDED_SENT": padded,
            "UNSENT": len(unsent),
            "STAGED": int(self._staged),
        }  # fmt: skip

    def new_words(self, shape: tuple[int, ...]) -> DeviceArray:
        """Return room for words, followed by the few bytes that a kernel may read past the last."""
        room = cupy.empty((size := math.prod(shape)) + self._slack, self._dtype)
        room[size:].data.memset_async(0, room[size:].nbytes)
        return cast(DeviceArray, room[:size].reshape(shape))

    def arguments(
        self,
        channel: ChannelParameters | Quantised,
        frames: Frames,
        words: DeviceArray,
        blocks: int,
    ) -> tuple[object, ...]:
        """Return what a kernel with a `Receiver` takes, from the key to the staging memory.

        Codewords must lie in an array from `new_words`.
        """
        staged = cupy.empty(self._staged * blocks * self._labels * _RECEIVED_BYTES, np.uint8)
        numbers = self._upload(struct_of(channel).tobytes())
        return *_stream(frames), words, numbers, self._selection, staged

    def receive(
        self, channel: ChannelParameters | Quantised, frames: Frames, words: DeviceArray
    ) -> DeviceArray:
        """Send codewords, and return what a decoder takes."""
        llr: DeviceArray = cupy.empty((frames.size, *self._shape), np.float32)
        cupy.copyto(padded := self.new_words(words.shape), words)
        launch.kernel("channel/receive.cu", "receive", **self.defines, THREADS=_THREADS)(
            frames.size, _THREADS, *self.arguments(channel, frames, padded, frames.size), llr
        )
        return llr
