"""The CPU back end: numba kernels that run a schedule, or a circulant plan, in SIMD lanes."""

from .backend import Backend

__all__ = ["Backend"]
