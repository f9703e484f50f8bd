"""Matrix files. A reader returns the entries as written, and `values` gives them their meaning."""

from .detect import FORMATS
from .quasicyclic import lift_code
from .reading import FormatWarning, Reading, read, read_code
from .values import CONVENTIONS
from .writing import write_code

__all__ = [
    "CONVENTIONS",
    "FORMATS",
    "FormatWarning",
    "Reading",
    "lift_code",
    "read",
    "read_code",
    "write_code",
]
