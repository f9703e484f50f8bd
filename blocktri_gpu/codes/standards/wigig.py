"""WiGig: IEEE 802.11ad, 21.3.8. Each code has 16 block columns, and Z = 42."""

from collections.abc import Iterator

from .entry import Entry, entries_of_tables
from .expand import from_base_matrix


def entries() -> Iterator[Entry]:
    return entries_of_tables("wigig", "IEEE 802.11ad", from_base_matrix)
