"""Wi-Fi: IEEE 802.11-2020, Annex F. Each code has its own 24 block columns, and Z = n / 24."""

from collections.abc import Iterator

from .entry import Entry, entries_of_tables
from .expand import from_base_matrix


def entries() -> Iterator[Entry]:
    return entries_of_tables("wifi", "IEEE 802.11n", from_base_matrix)
