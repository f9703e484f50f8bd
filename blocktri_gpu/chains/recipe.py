"""What a standard says of one chain, before any code is built."""

from typing import Any, NamedTuple

from ..core.arrays import Array
from .nr import CodeBlock
from .outer import OuterCode


class Columns(NamedTuple):
    """The columns of a codeword in sending order, and those that are fixed at 0."""

    sent: Array
    shortened: Array


class Recipe(NamedTuple):
    standard: str  # "nr" or "dvb"
    settings: dict[str, Any]  # the arguments that make this recipe again
    name: str
    mother: str  # the name of the LDPC code
    outer: OuterCode
    groups: list[tuple[CodeBlock | Columns, int]]  # equal code blocks in a row, and their number
    scrambling: Array | None = None
    modulation: str | None = None
    constellation: Array | None = None
