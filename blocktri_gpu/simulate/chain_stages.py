"""The stages of a frame that has several code blocks, an outer code or several transmissions.

Words and LLRs have the shape (frames, blocks, n) here. A built-in channel takes each run of equal
blocks as it takes the frames of a plain link: block i of c, in frame f, has the noise of frame
c f + i. Each run of each transmission adds a multiple of 2^64 to the seed, which no user's seed
reaches. The payload is random, so a scrambler would change no error rate there, and is left out.
A user's own channel gets whole frames as the standard sends them.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..algebra.field import get_field
from ..chains.outer import OuterCode
from ..channel.streams import Frames
from ..codes.code import Code
from ..codes.selection import Selection
from ..core.arrays import Array
from ..core.llr import bounded
from .own_stages import OwnChannel
from .stages import Batch, Device, DrawLlrs, Encode, Recover, Stage, Step, Transmit

_Send: TypeAlias = Callable[[Batch], Array]  # to the LLRs of the words of the wanted frames


class EncodeBlocks(NamedTuple):
    """From payloads to the codewords of their blocks. A lone code block has no outer code."""

    encode: Encode
    is_free: Array
    outer: OuterCode | None
    blocks: int

    @property
    def code(self) -> Code:
        return self.encode.code

    def prepare(self, device: Device) -> Step:
        encode, xp = self.encode.prepare(device), device.xp
        places = xp.asarray(np.maximum(np.cumsum(self.is_free) - 1, 0))
        is_free = xp.asarray(self.is_free.view(np.uint8))

        def encode_blocks(batch: Batch) -> None:
            blocks, count = Batch(batch.frames, batch.frames), batch.frames.size * self.blocks
            blocks.messages = batch.messages
            if self.outer:
                attached = self.outer.attach(batch.messages, xp).reshape(count, -1)
                blocks.messages = attached.take(places, axis=1) * is_free
            encode(blocks)
            batch.words = blocks.words.reshape(batch.frames.size, self.blocks, -1)

        return encode_blocks


class EqualBlocks(NamedTuple):
    """Neighbouring code blocks that are sent alike."""

    start: int
    size: int
    selection: Selection
    transmit: Transmit | DrawLlrs

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.size)

    def frames(self, frames: Frames, transmission: int) -> Frames:
        """Return the frames whose noise these blocks take."""
        seed = _reseeded(frames, transmission).seed + (self.start << 64)
        return Frames(seed, frames.noise, frames.first * self.size, frames.size * self.size)


def _reseeded(frames: Frames, transmission: int) -> Frames:
    return frames._replace(seed=frames.seed + (transmission << 96))


class SendBlocks(NamedTuple):
    """One transmission through a built-in channel."""

    runs: tuple[EqualBlocks, ...]
    block: int = 1

    def prepare(self, device: Device, transmission: int) -> _Send:
        prepared = [
            (
                run,
                device.xp.asarray(run.selection.sent),
                run.transmit.prepare(device),
                Recover(run.selection, get_field()).prepare(device),
            )
            for run in self.runs
        ]

        def send(batch: Batch) -> Array:
            llr: Array = device.xp.empty(batch.words.shape, np.float32)
            for run, columns, transmit, recover in prepared:
                blocks = Batch(frames := run.frames(batch.frames, transmission), frames)
                blocks.sent = batch.words[:, run.span].take(columns, 2).reshape(frames.size, -1)
                transmit(blocks)
                recover(blocks)
                llr[:, run.span] = blocks.llr.reshape(len(llr), run.size, -1)
            return llr

        return send


class SendFrames(NamedTuple):
    """One transmission through a user's channel. The selection is of all blocks, end to end."""

    channel: OwnChannel
    selection: Selection
    scrambling: Array | None

    @property
    def block(self) -> int:
        return self.channel.block

    def prepare(self, device: Device, transmission: int) -> _Send:
        transmit = self.channel.prepare(device)
        recover = Recover(self.selection, get_field()).prepare(device)
        flips = np.uint8(0) if self.scrambling is None else self.scrambling

        def send(batch: Batch) -> Array:
            own = Batch(_reseeded(batch.frames, transmission), batch.wanted)
            own.messages, own.words = batch.messages, batch.words.reshape(batch.frames.size, -1)
            own.sent = own.words.take(self.selection.sent, axis=1) ^ flips
            transmit(own)
            own.llr = np.where(flips, -own.llr, own.llr)
            recover(own)
            return own.llr.reshape(-1, *batch.words.shape[1:])

        return send


def end_to_end(blocks: Sequence[Selection]) -> Selection:
    n = blocks[0].n
    sent, shortened = zip(
        *((block.sent + i * n, block.shortened + i * n) for i, block in enumerate(blocks)),
        strict=True,
    )
    return Selection(n * len(blocks), np.concatenate(sent), np.concatenate(shortened))


class Deliver(NamedTuple):
    """Send, decode and check. A frame that fails is sent again while a transmission is left, and
    all its blocks are decoded anew from the sum of its LLRs.

    "converged" is the outer check, or for a lone code block the decoder's own verdict. Undecided
    bits read as 0, and zeros pass any CRC, so a payload of zeros must also have converged.
    """

    transmissions: Sequence[SendBlocks | SendFrames]
    decode: Stage
    columns: Array  # of a block's message
    outer: OuterCode | None

    @property
    def block(self) -> int:
        return self.transmissions[0].block

    def prepare(self, device: Device) -> Step:
        sends = [send.prepare(device, t) for t, send in enumerate(self.transmissions)]
        decode, xp = self.decode.prepare(device), device.xp
        columns = xp.asarray(self.columns)

        def attempt(frames: Frames, llr: Array, sent: Array) -> tuple[Array, Array, Array, Array]:
            """Return the decoded words, and each frame's iterations, verdict and wrong bits."""
            blocks = Batch(frames, frames)
            blocks.llr = llr.reshape(-1, llr.shape[2])
            decode(blocks)
            decoded, passed = blocks.decoded.reshape(llr.shape), blocks.counters["converged"]
            found = decoded.take(columns, axis=2)
            if self.outer:
                stuck = (~passed).reshape(len(llr), -1).any(axis=1)
                found, passed, _ = self.outer.detach(found, xp)
                passed = passed & (~stuck | found.any(axis=1))
            wrong = (found.reshape(sent.shape) ^ sent).sum(axis=1, dtype=np.int32)
            work = blocks.counters["iterations"].reshape(len(llr), -1).sum(axis=1, dtype=np.int32)
            return decoded, work, passed, wrong

        def deliver(batch: Batch) -> None:
            start = batch.wanted.first - batch.frames.first
            wanted = slice(start, start + batch.wanted.size)
            words, llr = batch.words[wanted], sends[0](batch)
            sent = batch.messages[wanted] if self.outer else words[:, 0].take(columns, axis=1)
            decoded, work, passed, wrong = attempt(batch.wanted, llr, sent)
            again = xp.zeros(len(llr), np.int32)
            for send in sends[1:]:
                if not len(at := xp.flatnonzero(~passed)):
                    break
                # A filler is certain in each transmission, and stays just that.
                llr[at] = total = bounded(llr[at] + send(batch)[at], xp)
                decoded[at], more, passed[at], wrong[at] = attempt(batch.wanted, total, sent[at])
                work[at], again[at] = work[at] + more, again[at] + 1
            batch.frames, batch.words, batch.llr, batch.decoded = batch.wanted, words, llr, decoded
            batch.counters |= {"iterations": work, "converged": passed, "bit_errors": wrong}
            if sends[1:]:
                batch.counters["retransmissions"] = again

        return deliver
