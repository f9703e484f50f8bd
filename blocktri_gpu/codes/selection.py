"""Which symbols of a codeword are sent: what encoding and the channel must agree on."""

from typing import NamedTuple

from ..core.arrays import Array


class Selection(NamedTuple):
    """A column that is neither sent nor shortened is punctured, and its LLR is 0."""

    n: int  # of the whole codeword
    sent: Array  # columns, in sending order. The LLRs of repeats add, in that order.
    shortened: Array  # columns that are known to be 0, sorted
