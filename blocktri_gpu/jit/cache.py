"""Compiled kernels on disk: one file for each kernel, signature and CPU.

A file holds a checksum, the digest of every module that the kernel can reach, and the machine
code. It is used only if all of them are right, and it appears whole or not at all. numba's own
cache watches just the kernel's module, trusts its files, and writes its index before its data.
"""

import ast
import hashlib
import io
import os
import pickle
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize, types
from numba.core.runtime import rtsys

_PACKAGE = __name__.partition(".")[0]
_CHECKSUM_BYTES = 32


def _source_files(package: str, folder: str) -> Iterator[tuple[str, str]]:
    for entry in os.scandir(folder):
        if entry.name.endswith(".py"):
            yield f"{package}.{entry.name[:-3]}".removesuffix(".__init__"), entry.path
        elif entry.name != "__pycache__" and entry.is_dir(follow_symlinks=False):
            yield from _source_files(f"{package}.{entry.name}", entry.path)


def _read(path: str) -> bytes:
    with suppress(OSError), io.FileIO(path) as file:  # an editor's lock is no file
        return file.readall()
    return b""


_PATHS = dict(_source_files(_PACKAGE, next(iter(sys.modules[_PACKAGE].__path__))))
_SOURCES = {module: _read(path) for module, path in _PATHS.items()}  # as this process found them


@cache
def _digest(module: str) -> bytes:
    return hashlib.sha256(_SOURCES.get(module, b"")).digest()


@cache
def _imports(module: str) -> set[str]:
    """Return what a module imports. One that passes on `__package__` may import any sibling."""
    package = module if _PATHS[module].endswith("__init__.py") else module.rpartition(".")[0]
    found: set[str] = set()
    for node in ast.walk(ast.parse(_SOURCES[module])):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            found |= {source, *(f"{source}.{alias.name}" for alias in node.names)}
        elif isinstance(node, ast.Name) and node.id == "__package__":
            found |= {name for name in _PATHS if name.rpartition(".")[0] == package}
    return found & _PATHS.keys() - {_PACKAGE}


def _reachable(modules: set[str]) -> set[str]:
    reached, frontier = set[str](), modules & _PATHS.keys()
    while frontier:
        reached |= frontier
        frontier = set().union(*map(_imports, frontier)) - reached
    return reached


def _homes(kinds: Any) -> Iterator[str]:
    """Yield the modules that define the named tuples in a signature."""
    for kind in kinds:
        if isinstance(kind, types.BaseNamedTuple):
            yield kind.instance_class.__module__
        if isinstance(kind, types.BaseTuple):
            yield from _homes(kind.types)


class _KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """A cache whose failures, such as a full disk or a damaged file, only cost a compilation."""

    lean = False

    def _path(self, signature: Any, codegen: Any) -> Path:
        config = numba.config
        compiler = numba.__version__, sys.implementation.cache_tag, config.BOUNDSCHECK, config.OPT
        key = hashlib.sha256(repr((signature, codegen.magic_tuple(), compiler)).encode())
        return Path(self.cache_path, self._file_name(key.hexdigest()[:16]))

    def _file_name(self, key: str) -> str:
        return f"{self._py_func.__module__.rpartition('.')[2]}.{self._py_func.__name__}.{key}.nbc"

    def files(self) -> Iterator[Path]:
        return Path(self.cache_path).glob(self._file_name("*"))

    def holds(self, kernel: Any, signature: Any) -> bool:
        return signature in kernel.overloads or bool(self._read(signature, kernel.targetctx))

    def _read(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # another release's pickle can raise anything
            data = self._path(sig, target_context.codegen()).read_bytes()
            checksum, body = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(body).digest():
                digests, compiled = pickle.loads(body)
                if all(_digest(module) == digest for module, digest in digests.items()):
                    signature, payload = pickle.loads(compiled)
                    return payload if signature == sig else None
        return None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if not (payload := self._read(sig, target_context)):
            return None
        if self.lean:  # a refresh imports numba's whole compiler: a quarter of a short run
            rtsys.initialize(target_context)
        else:
            target_context.refresh()
        return self._impl.rebuild(target_context, payload)

    def save_overload(self, sig: Any, data: Any) -> None:
        modules = _reachable({self._py_func.__module__, __name__, *_homes(sig)})
        if any(_read(_PATHS[module]) != _SOURCES[module] for module in modules):
            return  # this process may hold modules of two versions
        if self._py_func.__module__ in modules and self._impl.check_cachable(data):
            compiled = serialize.dumps((sig, self._impl.reduce(data)))
            body = pickle.dumps(({module: _digest(module) for module in modules}, compiled))
            with suppress(OSError):
                self._impl.locator.ensure_cache_path()
                with self._cache_file._open_for_write(self._path(sig, data.codegen)) as file:
                    file.write(hashlib.sha256(body).digest() + body)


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


def cache_for(function: Callable[..., Any]) -> Any:
    """Return a kernel's cache, in the first folder that can be written."""
    try:
        return _KernelCache(function)
    except RuntimeError:  # neither the install nor the home directory is writable
        directory = _private_directory()
    configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, directory or ""
    try:
        return _KernelCache(function)
    except RuntimeError:
        return caching.NullCache()
    finally:
        numba.config.CACHE_DIR = configured
