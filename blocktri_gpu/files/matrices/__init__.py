"""Files of parity-check matrices. A reader returns the entries as written, and `values` maps them
to field elements.
"""

from ..faults import FormatWarning
from .detect import FORMATS
from .quasicyclic import lift_code
from .reading import Reading, read, read_code
from .writing import write_code

__all__ = ["FORMATS", "FormatWarning", "Reading", "lift_code", "read", "read_code", "write_code"]
