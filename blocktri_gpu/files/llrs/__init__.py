"""Files and pipes of LLRs, read and written one batch of frames at a time."""

from .form import FORMATS, Frame, format_by_name
from .reading import Reader, read_llrs
from .writing import write_llrs

__all__ = ["FORMATS", "Frame", "Reader", "format_by_name", "read_llrs", "write_llrs"]
