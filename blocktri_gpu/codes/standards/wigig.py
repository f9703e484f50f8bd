"""WiGig: IEEE 802.11ad, 21.3.8. Each code has 16 block columns, and Z = 42."""

from collections.abc import Iterator

from .entry import Entry, one_code_a_table
from .expand import from_base_matrix


def entries() -> Iterator[Entry]:
    return one_code_a_table("wigig", "IEEE 802.11ad", from_base_matrix)
