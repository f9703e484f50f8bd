"""Files and pipes of LLRs, read and written one batch of frames at a time."""

from .form import FORMATS, FrameShape, format_by_name
from .reading import LlrReader, read_llrs
from .writing import write_llrs

__all__ = ["FORMATS", "FrameShape", "LlrReader", "format_by_name", "read_llrs", "write_llrs"]
