"""Compiling and caching numba kernels, and the vector layer that they are written in."""

from .compiling import inlined, int64, kernel, lean_kernel, linked_kernel, subroutine

__all__ = ["inlined", "int64", "kernel", "lean_kernel", "linked_kernel", "subroutine"]
