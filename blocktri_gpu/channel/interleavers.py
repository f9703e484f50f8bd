"""The order in which the symbols of a frame are sent. Stored counts depend on it: it cannot change.

A block interleaver writes row by row and reads column by column, as those of 5G and DVB-S2 do. A
random one sorts the positions by 64-bit words of SHAKE-256, which no library's version can alter.
"""

import hashlib
import math
import re

import numpy as np

from ..core.arrays import Array, ceil_div
from ..errors import InputError, option


def interleaved(sent: Array, interleave: object, together: int) -> Array:
    """Reorder columns for a channel that sends `together` of them in a modulation symbol."""
    if interleave is None:
        return sent
    kind = isinstance(interleave, str) and re.fullmatch(
        "block|random(?::([0-9]{1,19}))?", interleave
    )
    if not kind:
        raise InputError(
            f"{option('interleave', interleave)} is unknown. Use block, random, or random:7 for "
            "the random order with seed 7."
        )
    if interleave == "block":
        rows = together if together > 1 else math.isqrt(len(sent))
        ranks = np.arange(len(sent)) % ceil_div(len(sent), rows)
    else:
        stream = hashlib.shake_256(f"interleaver {int(kind[1] or 0)}".encode())
        ranks = np.frombuffer(stream.digest(8 * len(sent)), "<u8")
    return np.asarray(sent[np.argsort(ranks, kind="stable")])
