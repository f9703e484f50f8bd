"""The CPU back end: numba kernels that run a schedule on tiles of words, one word a vector lane."""

from .backend import Backend, extract

__all__ = ["Backend", "extract"]
