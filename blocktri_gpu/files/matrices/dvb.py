"""The address tables of DVB-S2, DVB-T2 and DVB-C2: one line for each 360 message bits.

With k = 360 * lines and m = n - k, message bit 360 i + j is connected to check node
(a + j m / 360) mod m for every address a on line i. Parity bit i is in checks i and i + 1.
"""

import numpy as np

from ...codes.standards.expand import GROUP, addressed, joined, staircase
from ...core.arrays import owners_of
from ...errors import InputError, option
from . import doubts, limits
from .entries import Entries, Options, blank_option, first_repeat
from .text import Text


def read_dvb(text: Text, options: Options) -> Entries:
    table, n = text.table, options.n
    if n is None:
        raise InputError(
            "a DVB address table does not hold the codeword length. "
            f"Pass it as {option('n', 64800)} or {option('n', 16200)}."
        )
    text.check_cells()
    k = GROUP * len(table)
    m = n - k
    if m < 1 or m % GROUP:
        raise InputError(
            f"as a DVB address table the file has {len(table)} lines and so k = {k}, but "
            f"{option('n', n)} is not a larger multiple of {GROUP}. Check the length, or name "
            f"another format with {blank_option('format', 'NAME')}."
        )
    limits.check_size(m, n, GROUP * len(table.values) + 2 * m - 1)
    addresses, groups = table.values.astype(np.int64), owners_of(table.starts).astype(np.int64)
    if (wrong := (addresses < 0) | (addresses >= m)).any():
        table.refuse(
            int(wrong.argmax()),
            f"address {addresses[wrong.argmax()]} is outside the {m} checks that {option('n', n)} "
            "leaves. Check the length and this line, and that no line is wrapped onto the next.",
        )
    if (again := first_repeat(groups * m + addresses)) is not None:
        way_out = "List it once" if addresses[again] else "If it is padding, remove it"
        table.refuse(again, f"address {addresses[again]} is listed twice. {way_out}.")
    entries = Entries((m, n), *joined(addressed(groups, addresses, m), staircase(np.arange(k, n))))
    entries.warnings += doubts.of_addresses(table, m // GROUP)
    if 2 * addresses.max() < m:
        entries.warnings.append(
            f"{option('n', n)} leaves {m} checks, but no address is above {addresses.max()}. "
            "Check that the table is not for a shorter frame."
        )
    return entries
