"""The decoders on the CPU.

backend, pieces          the choice of engine, threads, and frames on their way through an engine
frame_lanes, row_lanes   the engines for binary codes: a frame, or a row of a circulant, a lane
checks                   what an engine asks of a check rule; each rule is a module of its name
field_sum_product        the engine for GF(2^p)
"""

from .backend import NotANumber, decode, decode_pieces, lanes_of_job, piece_frames, state_bytes
from .pieces import Piece

__all__ = [
    "NotANumber",
    "Piece",
    "decode",
    "decode_pieces",
    "lanes_of_job",
    "piece_frames",
    "state_bytes",
]
