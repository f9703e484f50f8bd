"""A chain that is sent once, through the compiled loop of its code blocks.

That loop leaves the errors of a block, and not its word. CRC and BCH are linear, and a BCH decoder
works from the syndrome. So `detach` gives the same verdict on the errors as on the word received,
and returns the errors of the payload. Only the frames with an error or a tie need it.
"""

from collections.abc import Sequence

import numpy as np

from ..chains.pruning import matching_of, pruned
from ..channel import streams
from ..channel.streams import Frames
from ..core.arrays import Array, ceil_div, round_up
from ..encoding.cpu.extraction import run_of
from ..encoding.dispatch import Runner
from .chain_stages import Deliver, EncodeBlocks, EqualBlocks, SendBlocks
from .fused import CpuLoop, Fusable
from .points import Outcome
from .stages import Count, Decode, DrawLlrs, Recover, Select, Source, Stage

_POSTERIOR_BYTES = 1 << 26  # for each thread
_REVERSED = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little"))


def _payloads(frames: Frames, k: int) -> Array:
    """Return the messages of the stage Source, packed."""
    words = streams.draw(frames, streams.MESSAGE, ceil_div(k, 32))
    packed: Array = _REVERSED.take(words.view(np.uint8)[:, : ceil_div(k, 8)])
    packed[:, -1] &= 0xFF << -k % 8 & 0xFF
    return packed


class _Blocks:
    """The encoder and the loop of some equal blocks."""

    def __init__(self, run: EqualBlocks, encode: EncodeBlocks, deliver: Deliver) -> None:
        assert isinstance(deliver.decode, Decode)
        (code, schedule), selection = encode.encode, run.selection
        stages = Fusable(
            Source(field := deliver.decode.job.field, encode.is_free),
            encode.encode,
            Select(selection),
            run.transmit,
            Recover(selection, field),
            deliver.decode._replace(selection=selection),
            Count(code, deliver.columns),
        )
        self.run, self.loop, self._runner = run, CpuLoop(stages, encodes=False), None
        if not isinstance(run.transmit, DrawLlrs):
            extent = round_up(1 + int(max(selection.sent.max(), deliver.columns.max())), 32)
            lowest_first = np.minimum(np.arange(extent) ^ 7, code.n - 1)
            matching = matching_of(schedule, lowest_first, selection.shortened)
            self._runner = Runner(pruned(schedule, matching), "cpu", threads=1)

    def words(self, messages: Array) -> Array | None:
        """Return the codewords as the channel's kernel takes them, if it needs any."""
        if self._runner is None:
            return None
        packed = messages[:, self.run.span]
        words: Array = self._runner.encode(packed.reshape(-1, packed.shape[2]), None, "packed")
        return words.view(np.int32)


class ChainLoop:
    """Several threads may share it."""

    def __init__(self, source: Source, encode: EncodeBlocks, deliver: Deliver) -> None:
        (send,) = deliver.transmissions
        assert isinstance(send, SendBlocks) and deliver.outer
        self._k, self._outer, columns = len(source.is_free), deliver.outer, deliver.columns
        self._columns = run_of(columns, "symbols") or columns
        self._parts = [_Blocks(run, encode, deliver) for run in send.runs]
        self._width, self._idle = 1 + int(columns.max()), list[Array]()
        longest = max(run.size for run in send.runs)
        self.most_frames = max(1, _POSTERIOR_BYTES // (4 * self._width * longest))
        self.filling_frames = min(self.most_frames, self._parts[0].loop.filling_frames)

    def run(self, frames: Frames) -> Outcome:
        messages = self._outer.attach_packed(payloads := _payloads(frames, self._k), np)
        iterations, stuck, found = np.zeros(frames.size, np.int32), np.zeros(frames.size, bool), []
        for part in self._parts:
            blocks = part.run.frames(frames, 0)
            room = self._room(blocks.size)
            words = part.words(messages)
            work, converged, doubtful = part.loop.posteriors(blocks, words, room[: blocks.size])
            stuck[np.flatnonzero(~converged) // part.run.size] = True
            iterations += work.reshape(frames.size, -1).sum(axis=1, dtype=np.int32)
            rows, places = np.divmod(doubtful, part.run.size)
            soft, at = room[doubtful], (rows, part.run.start + places)
            wrong, tied = (np.packbits(x[:, self._columns], axis=1) for x in (soft < 0, soft == 0))
            found.append((*at, wrong | tied & messages[at]))  # a tie is decided as the bit 0
            self._idle.append(room)
        rows, places, patterns = map(np.concatenate, zip(*found, strict=True))
        bit_errors, passed = np.zeros(frames.size, np.int32), np.ones(frames.size, bool)
        if len(rows):
            failed, rows = np.unique(rows, return_inverse=True)
            errors = np.zeros((len(failed), *messages.shape[1:]), np.uint8)
            errors[rows, places] = patterns
            left, passed[failed], _ = self._outer.detach_packed(errors, np)
            bit_errors[failed] = np.bitwise_count(left).sum(axis=1)
            payloads[failed] ^= left
        passed[stuck] &= payloads[stuck].any(axis=1)  # the rule of `Deliver` for zeros
        return {"iterations": iterations, "converged": passed, "bit_errors": bit_errors}

    def _room(self, blocks: int) -> Array:
        """Return rows for posteriors. They are kept, since fresh memory is slow to write."""
        try:
            if len(room := self._idle.pop()) >= blocks:
                return room
        except IndexError:
            pass
        return np.empty((blocks, self._width), np.float32)


def chain_loop(stages: Sequence[Stage]) -> ChainLoop | None:
    """Return the loop, if these are the stages of one transmission with no function of a user's."""
    match stages:
        case Source() as source, EncodeBlocks() as encode, Deliver(
            [SendBlocks()], Decode()
        ) as deliver:
            return ChainLoop(source, encode, deliver)
    return None
