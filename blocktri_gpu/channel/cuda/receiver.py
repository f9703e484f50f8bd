"""Random messages, and the channel for one selection of symbols. Use them on their own device.

Binary words are packed. kernels/channel/receiver.cuh does the work, mostly inside another kernel.
"""

from functools import lru_cache

import cupy
import numpy as np

from ...algebra.field import Field
from ...codes.selection import Selection
from ...core.arrays import Array, ceil_div, round_up
from ...core.llr import CERTAIN, frame_shape
from ...cuda import launch
from ...cuda.arrays import DeviceArray
from ...cuda.structs import struct_of, symbol_type
from ..channels import Signal
from ..streams import GROUP, Frames

_THREADS = 128
_SHORTENED = -2
_RECEIVED_BYTES = 24  # the most that a signal may keep of a label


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


class Receiver:
    """For signals that differ from this one only in their level of noise."""

    def __init__(self, selection: Selection, field: Field, signal: Signal) -> None:
        n, sent, shortened = selection
        self._labels = ceil_div(len(sent) * field.degree, signal.label_bits)
        padded = ceil_div(round_up(self._labels, GROUP) * signal.label_bits, field.degree)
        first, again = np.full(n, -1), np.full(len(sent), -1)
        columns, places = np.unique(sent, return_index=True)
        first[columns], first[shortened] = places, _SHORTENED
        order = np.argsort(sent, kind="stable")
        again[order[:-1]] = np.where(np.diff(sent[order]), -1, order[1:])
        arrays = np.pad(sent, (0, padded - len(sent))), first, again, np.flatnonzero(first < 0)
        self._selection = launch.upload(np.concatenate(arrays), np.int32)
        self._shape, self._staged = frame_shape(n, field.q), field.q > 2 or len(columns) < len(sent)
        self._upload = lru_cache(4)(lambda data: launch.upload(np.frombuffer(data, np.uint8)))
        in_order = bool((np.diff(sent) == 1).all())
        switches = {
            f"SIGNAL_{name.upper()}": int(getattr(signal, name))
            for name, kind in type(signal).__annotations__.items()
            if kind is bool
        }
        self.defines = _defines(field) | switches | {
            "SIGNAL": f'"channel/{signal.kernel}.cuh"',
            "CERTAIN": f"{CERTAIN!r}f",
            "LABEL_BITS": signal.label_bits,
            "N": n,
            "SENT": len(sent),
            "IN_ORDER": int(in_order),
            "FIRST_SENT": int(sent[0]) * in_order,
            "PADDED_SENT": padded,
            "UNSENT": n - len(columns),
            "STAGED": int(self._staged),
        }  # fmt: skip

    def arguments(
        self, signal: Signal, frames: Frames, words: DeviceArray, blocks: int
    ) -> tuple[object, ...]:
        """Return what a kernel with a `Receiver` takes, from the key to the staging memory."""
        staged = cupy.empty(self._staged * blocks * self._labels * _RECEIVED_BYTES, np.uint8)
        numbers = self._upload(struct_of(signal).tobytes())
        return *_stream(frames), words, numbers, self._selection, staged

    def receive(self, signal: Signal, frames: Frames, words: DeviceArray) -> DeviceArray:
        """Send codewords, and return what a decoder takes."""
        llr: DeviceArray = cupy.empty((frames.size, *self._shape), np.float32)
        launch.kernel("channel/receive.cu", "receive", **self.defines, THREADS=_THREADS)(
            frames.size, _THREADS, *self.arguments(signal, frames, words, frames.size), llr
        )
        return llr
