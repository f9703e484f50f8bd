"""The one way in which kernels are compiled: without the GIL, and cached wherever possible.

Kernels never use numba's own thread pool, which aborts when two Python threads enter it and does
not survive a fork. numba keys its cache by CPU model and features, so machines can share one.
"""

import hashlib
import io
import os
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

INLINED = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}

# In compiled code int() keeps a narrow or unsigned type, and mixing those can give a float.
int64 = cast(Callable[[Any], int], np.int64)


def _sources_digest() -> str:
    """Hash every source file of the package, the one that holds its version included."""
    digest, folders = hashlib.sha256(), list(sys.modules[__name__.partition(".")[0]].__path__)
    while folders:
        for entry in sorted(os.scandir(folders.pop()), key=lambda entry: entry.name):
            if entry.name.endswith(".py"):
                with suppress(OSError), io.FileIO(entry) as file:  # an editor's lock is no file
                    digest.update(b"\0".join((os.fsencode(entry.name), file.readall(), b"")))
            elif entry.name != "__pycache__" and entry.is_dir(follow_symlinks=False):
                folders.append(entry.path)
    return digest.hexdigest()


_SOURCES = _sources_digest()


class _ForgivingCache(caching.FunctionCache):  # type: ignore[misc]
    """A cache whose failures, such as a full disk or a damaged file, only cost a compilation."""

    lean = False

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # numba watches the kernel's own file only, but functions, primitives and constants from
        # other files are compiled into it. A new stamp also lets the old entries be overwritten.
        self._cache_file._source_stamp = _SOURCES

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            if not self.lean:
                return super().load_overload(sig, target_context)
            # numba would first import its whole compiler, which takes a quarter of a short run.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            if _sources_digest() != _SOURCES:  # this process may hold modules of two versions
                return
            try:
                super().save_overload(sig, data)
            except OSError:
                raise
            except Exception:  # the index is damaged: start a new one
                self.flush()
                super().save_overload(sig, data)


@cache
def _private_directory() -> str | None:
    """Return a temporary directory that only this user can write, since a cache holds code."""
    if not hasattr(os, "getuid"):
        return None
    try:
        path = Path(tempfile.gettempdir(), f"blocktri-cache-{os.getuid()}")
        path.mkdir(mode=0o700, exist_ok=True)
        status = path.lstat()
    except OSError:
        return None
    ours = stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid()
    return str(path) if ours and not status.st_mode & 0o022 else None


def _cache_for(function: Callable[..., Any]) -> Any:
    try:
        return _ForgivingCache(function)
    except RuntimeError:  # neither the install nor the home directory is writable
        directory = _private_directory()
    configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, directory or ""
    try:
        return _ForgivingCache(function)
    except RuntimeError:
        return caching.NullCache()
    finally:
        numba.config.CACHE_DIR = configured


def _compile(function: Function, lean: bool) -> Function:
    decorate = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=not lean)
    dispatcher = decorate(function)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = _cache_for(function)
        dispatcher._cache.lean = lean
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. Integer division by zero is not checked."""
    return _compile(function, lean=False)


def lean_kernel(function: Function) -> Function:
    """Compile a kernel that allocates nothing, and so need not count references to its arrays."""
    return _compile(function, lean=True)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    return cast(Function, numba.njit(error_model="numpy", **INLINED)(function))
