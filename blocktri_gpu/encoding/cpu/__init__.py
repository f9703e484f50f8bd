"""The CPU back end: numba kernels that run a schedule, or a circulant plan, in vector lanes."""

from .backend import Backend
from .extraction import extract

__all__ = ["Backend", "extract"]
