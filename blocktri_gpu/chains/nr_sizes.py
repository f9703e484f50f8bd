"""The size of a 5G NR transport block, from its MCS and its resources: 3GPP TS 38.214, 5.1.3."""

import math
from fractions import Fraction
from typing import NamedTuple

from ..codes.standards.entry import tables
from ..core.arguments import as_int, checked_int
from ..core.arrays import ceil_div, round_up
from ..errors import InputError, option
from .nr import MOST_SENT, one_of
from .nr_transport import LAYERS, LONGEST_SHORT

_INDICES = 32  # the MCS field has five bits
_CRC = 24


class Allocation(NamedTuple):
    k: int
    n: int
    bits_per_symbol: int
    rate: float


def mcs_table(table: int) -> list[tuple[int, Fraction]]:
    """Return the modulation order and the target rate of each MCS index that is not reserved."""
    lines = tables("nr_transport")[f"mcs-{table}"].lines()
    return [(qm, Fraction(rate, 2048)) for qm, *rates in lines for rate in rates]


def allocation(mcs: int, resource_elements: int, table: int, layers: int) -> Allocation:
    table, layers = one_of(table, "table", (1, 2, 3, 4)), one_of(layers, "layers", LAYERS)
    schemes, mcs = mcs_table(table), as_int(mcs, option("mcs"))
    if not 0 <= mcs < len(schemes):
        fault = "is reserved for retransmissions" if 0 < mcs < _INDICES else "is not"
        raise InputError(
            f"{option('mcs', mcs)} {fault} in MCS table {table}. Use 0 to {len(schemes) - 1}."
        )
    qm, rate = schemes[mcs]
    most = MOST_SENT // (qm * layers)
    n = checked_int(resource_elements, "resource_elements", 1, most) * qm * layers
    return Allocation(_size(n * rate, rate), n, qm, float(rate))


def _size(bits: Fraction, rate: Fraction) -> int:
    """Quantise N_info to a size that fills whole bytes in equal code blocks (5.1.3.2)."""
    if bits <= LONGEST_SHORT:
        step = 1 << max(3, int(bits).bit_length() - 7)
        sizes = tables("nr_transport")["sizes"].numbers()[1]
        return int(sizes[sizes >= bits // step * step][0])
    step = 1 << int(bits - _CRC).bit_length() - 6
    total = max(3840, step * math.floor((bits - _CRC) / step + Fraction(1, 2))) + _CRC
    if rate <= Fraction(1, 4):
        blocks = ceil_div(total, 3816)
    else:
        blocks = ceil_div(total, 8424) if total - _CRC > 8424 else 1
    return round_up(total, 8 * blocks) - _CRC
