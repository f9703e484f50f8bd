"""Some frames on their way through an engine."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...core.arrays import Array
from ..rules import Decoded, Decoding

Tag = TypeVar("Tag")


class Piece(NamedTuple, Generic[Tag]):
    """All arrays are contiguous. An engine fills `result`, and `soft` if it is given."""

    llr: Array  # in the rule's format. It may be overwritten once the next piece is asked for.
    result: Decoded
    tag: Tag  # the caller's own
    syndrome: Array | None = None  # in the order of the checks; given for all pieces or for none
    soft: Array | None = None  # posteriors, like `llr`


def empty_result(job: Decoding, frames: int) -> Decoded:
    words = np.empty((frames, job.graph.n), job.field.dtype)
    return Decoded(words, np.empty(frames, np.int32), np.empty(frames, bool))


def coset_signs(piece: Piece[Tag]) -> Array:
    """Return a binary piece's syndromes as numbers like its LLRs: -1 for 1. None has no column."""
    if piece.syndrome is None:
        return np.empty((len(piece.llr), 0), piece.llr.dtype)
    return np.ascontiguousarray(-piece.syndrome.view(np.int8), piece.llr.dtype)
