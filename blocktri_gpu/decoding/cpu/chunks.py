"""The LLRs that a decoding kernel takes, and the results that it leaves.

Every kernel is `run(isa, plan, rule, settings, state, chunk, results)`. It may keep frames in its
lanes until the next call, and has finished them all after the last chunk.
"""

from typing import NamedTuple

import numpy as np

from ...channel.streams import GROUP, MESSAGE, RandomStream, fill_words
from ...core.arrays import Array, ceil_div, round_up
from ...jit import int64, subroutine
from ...jit.vectors import Pointer, aligned, scalars, vectors


class Settings(NamedTuple):
    layered: bool
    iterations: int
    early_stop: bool
    step: float  # these two turn a posterior into an LLR
    limit: float


class Chunk(NamedTuple):
    """Some frames. Their arrays are contiguous, and may be overwritten after the call."""

    llr: Array  # in the rule's format
    syndrome: Array  # in the order of the checks; it has no column if there is none
    first: int  # the number of the first frame in the Results
    is_last: bool


class ErrorCount(NamedTuple):
    """For a binary simulation whose LLRs are multiplied by the signs of the bits sent.

    A negative posterior is then an error. A posterior of 0 is decided as the bit 0, so only such a
    tie needs the bit sent, and the frame's message is drawn again for it.
    """

    bit_errors: Array  # of each frame; empty if errors are not counted
    columns: Array  # in which errors count
    places: Array  # of those columns in the message
    stream: RandomStream  # of frame 0
    message: Array  # scratch


class Results(NamedTuple):
    """A row for each frame. `words` and `soft` have no rows where they are not wanted."""

    iterations: Array
    converged: Array
    words: Array
    soft: Array  # float32 LLRs; over GF(2^p), probabilities times some factor
    errors: ErrorCount


def error_count(frames: int, columns: Array, places: Array, stream: RandomStream) -> ErrorCount:
    words = round_up(ceil_div(int(places.max(initial=0)) + 1, 32), GROUP)
    lists = (np.asarray(array, np.int32) for array in (columns, places))
    return ErrorCount(np.zeros(frames, np.int32), *lists, stream, aligned((words,), np.int32))  # type: ignore[arg-type, call-arg]


NO_COUNT = error_count(0, np.arange(0), np.arange(0), RandomStream(0, 0, 0))


@subroutine
def count_errors(count: ErrorCount, frame: int, posterior: Pointer, stride: int) -> None:
    columns, places, message = scalars(count.columns), scalars(count.places), count.message
    errors, is_drawn = 0, False
    for i in range(len(count.columns)):
        total = posterior[columns[i] * stride]
        errors += total < 0
        if total == 0:
            if not is_drawn:
                key0, key1, first = count.stream
                stream, is_drawn = RandomStream(key0, key1, first + frame), True
                fill_words(stream, int64(MESSAGE), vectors(message), len(message))
            errors += scalars(message)[places[i] >> 5] >> (places[i] & 31) & 1
    scalars(count.bit_errors)[frame] = errors


@subroutine
def write_soft(
    settings: Settings, soft: Array, frame: int, posterior: Pointer, stride: int
) -> None:
    n, out, limit = soft.shape[1], scalars(soft), settings.limit
    for j in range(n if len(soft) else 0):
        total = np.float64(posterior[j * stride])
        total = limit if total > limit else -limit if total < -limit else total  # type: ignore[assignment]
        out[frame * n + j] = total * settings.step
