"""DVB-S2, S2X and T2: ETSI EN 302 307-1 (5.3.2), EN 302 307-2 and EN 302 755.

The rate in a name is the standard's label, which in a short frame may not be k / n.
"""

from collections.abc import Iterator

from .entry import Entry, entries_of_tables
from .expand import from_addresses


def entries() -> Iterator[Entry]:
    for part in "s2", "s2x", "t2":
        yield from entries_of_tables(f"dvb_{part}", f"DVB-{part.upper()}", from_addresses)
