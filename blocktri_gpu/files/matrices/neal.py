"""The parity-check files of Radford Neal's LDPC programs, in little-endian 32-bit integers.

After the magic number, m and n, each row that has entries is -(row + 1) and then column + 1 for
each entry. A 0 ends the file.
"""

import numpy as np

from ...errors import InputError
from . import limits
from .entries import Entries, Options

MAGIC = b"\x80P\0\0"


def read_neal(data: bytes, options: Options) -> Entries:
    words = np.frombuffer(data, "<i4", len(data) // 4)
    if len(words) < 4 or len(data) % 4 or words[-1] != 0:
        raise InputError("the .pchk file does not end with its closing 0. Get a whole copy.")
    m, n = words[1:3].tolist()
    body = words[3:-1]
    is_entry = body > 0
    limits.check_size(m, n, int(is_entry.sum()))
    wrong = (body == 0) | (body < -m) | (body > n)
    wrong[:1] |= is_entry[:1]
    if wrong.any():
        raise InputError(
            f"the number {body[wrong.argmax()]} at byte {12 + 4 * wrong.argmax()} is out of place "
            f"in a .pchk file of {m} rows and {n} columns. Get an undamaged copy."
        )
    opened = np.cumsum(~is_entry, dtype=np.int32)[is_entry]
    return Entries((m, n), -body[~is_entry][opened - 1] - 1, body[is_entry] - 1)
