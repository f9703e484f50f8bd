"""The CPU back end: numba kernels that run a schedule, or a circulant plan, in vector lanes."""

from .backend import Backend

__all__ = ["Backend"]
