"""WiMAX: IEEE 802.16e, 8.4.9.2.5. Six base matrices of 24 block columns, for Z = 24, 28, ..., 96.

The shifts are given for Z = 96. A shift p > 0 becomes floor(p Z / 96), or at rate 2/3A p mod Z.
At rate 5/6, public tables have either 68 or 50 in block (3, 0). Only 68 gives no 4-cycle.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..code import Code
from .entry import Entry, StandardTable, tables
from .expand import lifted

_BLOCKS, _LARGEST = 24, 96


def entries() -> Iterator[Entry]:
    for rate, table in tables("wimax").items():
        for size in range(24, _LARGEST + 1, 4):
            n, k = _BLOCKS * size, table.parameters[0] * size
            yield Entry(f"wimax-{n}-{rate}", "IEEE 802.16e", n, k, partial(_build, table, size))


def _build(table: StandardTable, size: int) -> Code:
    base = table.rectangle()
    scaled = base % size if table.name == "2/3A" else base * size // _LARGEST
    return lifted(np.where(base < 0, base, scaled), size)
