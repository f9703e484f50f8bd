"""Files and pipes of LLRs, read and written one batch of frames at a time."""

from .form import FORMATS, SUFFIXES, FixedPoint, FrameShape
from .reading import read_llrs
from .writing import write_llrs

__all__ = ["FORMATS", "SUFFIXES", "FixedPoint", "FrameShape", "read_llrs", "write_llrs"]
