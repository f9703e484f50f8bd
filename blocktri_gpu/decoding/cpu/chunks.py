"""The LLRs that a decoding kernel takes, and the results that it leaves.

Every kernel is `run(isa, plan, rule, settings, state, chunk, results, first, count, is_last)`. It
takes `count` frames from the chunk, which have the rows from `first` on in the results. It may keep
frames in its lanes until the next call, and has finished them all after the last one.
"""

from typing import NamedTuple

import numpy as np

from ...channel.streams import RandomStream, message_bit
from ...core.arrays import Array
from ...jit import subroutine
from ...jit.vectors import Pointer, scalars


class Settings(NamedTuple):
    layered: bool
    iterations: int
    early_stop: bool
    step: float  # these two turn a posterior into an LLR
    limit: float
    least_heard: float  # these two are the rule's, for its silent checks
    is_sharp: bool
    iterate: int  # the addresses of these kernels, where they are needed
    settle: int


class Chunk(NamedTuple):
    """Some frames. Their arrays are contiguous, and may be overwritten after the call."""

    llr: Array  # in the rule's format
    syndrome: Array  # in the order of the plan; it has no column if there is none


class ErrorCount(NamedTuple):
    """For a binary simulation whose LLRs are multiplied by the signs of the bits sent.

    A negative posterior is then an error. A posterior of 0 is decided as the bit 0, so only such a
    tie needs the bit sent, and that bit of the message is drawn again.
    """

    bit_errors: Array  # of each frame; empty if errors are not counted
    columns: Array  # in which errors count
    places: Array  # of those columns in the message
    stream: RandomStream  # of frame 0


class Results(NamedTuple):
    """A row for each frame. `words` and `soft` have no rows where they are not wanted."""

    iterations: Array
    converged: Array
    words: Array
    soft: Array  # float32 LLRs; over GF(2^p), probabilities times some factor
    errors: ErrorCount


def error_count(frames: int, columns: Array, places: Array, stream: RandomStream) -> ErrorCount:
    counts = np.zeros(frames, np.int32)
    return ErrorCount(counts, np.asarray(columns, np.int32), np.asarray(places, np.int32), stream)


NO_COUNT = error_count(0, np.arange(0), np.arange(0), RandomStream(0, 0, 0))


@subroutine
def count_errors(count: ErrorCount, frame: int, posterior: Pointer, stride: int) -> None:
    columns, (key0, key1, first), errors = scalars(count.columns), count.stream, 0
    for i in range(len(count.columns)):
        total = posterior[columns[i] * stride]
        errors += total < 0
        if total == 0:
            errors += message_bit(RandomStream(key0, key1, first + frame), scalars(count.places)[i])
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
