"""The one way in which kernels are compiled: without the GIL, and cached wherever possible.

Kernels never use numba's own thread pool, which aborts when two Python threads enter it and does
not survive a fork. The cache is keyed by CPU model and features, so machines can share one.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .cache import cache_for

Function = TypeVar("Function", bound=Callable[..., Any])

INLINED = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}

# In compiled code int() keeps a narrow or unsigned type, and mixing those can give a float.
int64 = cast(Callable[[Any], int], np.int64)


def _compile(function: Function, lean: bool, **options: bool) -> Function:
    decorate = numba.njit(
        nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=not lean, **options
    )
    dispatcher = decorate(function)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = cache_for(function)
        dispatcher._cache.lean = lean
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. Integer division by zero is not checked."""
    return _compile(function, lean=False)


def lean_kernel(function: Function) -> Function:
    """Compile a kernel that allocates nothing, and so need not count references to its arrays."""
    return _compile(function, lean=True)


def linked_kernel(function: Function) -> Function:
    """Compile a lean kernel that only other kernels call, by its address: see linking.py."""
    return _compile(function, lean=True, no_cpython_wrapper=True)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    return cast(Function, numba.njit(error_model="numpy", **INLINED)(function))


def inlined(function: Function) -> Function:
    """Make a long subroutine with one caller part of it, so that it is compiled only once."""
    return cast(Function, numba.njit(error_model="numpy", inline="always")(function))
