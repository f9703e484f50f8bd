"""Compiling and caching numba kernels, and the vector layer that they are written in."""

from .compiling import int64, kernel, lean_kernel, subroutine

__all__ = ["int64", "kernel", "lean_kernel", "subroutine"]
