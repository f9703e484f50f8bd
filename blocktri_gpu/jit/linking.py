"""Kernels that are compiled apart and call each other by address.

numba optimises a callee again inside each of its callers. Called by address, it is compiled and
cached once, whoever calls it, and other processes can compile it at the same time.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any

import numba
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .workers import cores

Kernel = Callable[..., Any]


@dataclass(frozen=True)
class Call:
    """A kernel that returns nothing, with arguments like those that it will get."""

    kernel: Any
    arguments: tuple[object, ...]

    @cached_property
    def signature(self) -> tuple[Any, ...]:
        return tuple(map(numba.typeof, self.arguments))

    def address(self) -> int:
        self.kernel.compile(signature := self.signature)
        compiled = self.kernel.overloads[signature]
        return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def entry_point(kernel: Any, *arguments: object) -> Kernel:
    """Return the kernel's machine code for arguments like these. It never checks their types.

    numba would look at every array of every tuple on each call, which takes longer than to encode
    a short word, and would compile again for a read-only batch.
    """
    if not numba.extending.is_jitted(kernel):  # as under NUMBA_DISABLE_JIT
        return kernel  # type: ignore[no-any-return]
    kinds = map(numba.typeof, arguments)
    writable = (k.copy(readonly=False) if isinstance(k, types.Array) else k for k in kinds)
    return kernel.compile(tuple(writable))  # type: ignore[no-any-return]


def _typed_call(typing_context: object, address: Any, some: Any, others: Any) -> Any:
    arguments = [*some, *others]
    kinds = [types.int64 if isinstance(k, types.Integer | types.Boolean) else k for k in arguments]

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [x for part in values[1:] for x in cgutils.unpack_tuple(builder, part)]
        pairs = zip(parts, arguments, kinds, strict=True)
        given = [context.cast(builder, *pair) for pair in pairs]
        pointer = context.call_conv.get_function_type(types.none, kinds).as_pointer()
        callee = builder.inttoptr(values[0], pointer)
        status, _ = context.call_conv.call_function(builder, callee, types.none, kinds, given)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.void(types.int64, some, others), lower


# call_at(address, some, others), in a kernel, takes the arguments from two tuples. Integers go as
# int64. All else must have the very types that the address was made for: pass on what Python gave.
call_at: Kernel = intrinsic(_typed_call)


_helpers: dict[tuple[Any, ...], "subprocess.Popen[bytes]"] = {}  # by the kernels that they compile


def _spare_cores() -> int:
    can_start = sys.executable and not hasattr(sys, "frozen")
    return cores() - 1 - len(set(_helpers.values())) if can_start else 0


@contextmanager
def compiling_ahead(calls: Sequence[Call]) -> Iterator[None]:
    """Meanwhile, let a spare core compile those of these kernels that the cache lacks.

    The helper is a fresh interpreter that imports only this package, so no script starts again. It
    hands back its work through the cache, and whatever it fails to do is done when it is needed.
    """
    keys = [(call.kernel, call.signature) for call in calls if _is_missing(call)]
    with ExitStack() as stack:
        if keys and _spare_cores() > 0:
            with suppress(OSError):
                helper = stack.enter_context(_start(keys))
                stack.callback(helper.kill)
                for key in keys:
                    _helpers[key] = helper
                    stack.callback(_helpers.pop, key, None)
        yield


def compile_together(calls: Sequence[Call]) -> None:
    """Load these kernels, and share out among the cores what must be compiled.

    Give the slowest first.
    """
    missing = [c for c in calls if (c.kernel, c.signature) not in _helpers and _is_missing(c)]
    count = max(1, min(len(missing), 1 + _spare_cores()))
    # Dealt out there and back, so that the shares are about equal.
    shares = [
        missing[i :: 2 * count] + missing[2 * count - 1 - i :: 2 * count] for i in range(count)
    ]
    with ExitStack() as stack:
        for share in shares[1:]:
            stack.enter_context(compiling_ahead(share))
        for call in [*shares[0], *calls]:
            if helper := _helpers.get((call.kernel, call.signature)):
                helper.wait()
            call.kernel.compile(call.signature)


def _is_missing(call: Call) -> bool:
    """Where no cache can be written, a helper could hand nothing back."""
    cache = call.kernel._cache
    return hasattr(cache, "holds") and not cache.holds(call.kernel, call.signature)


def has_been_cached(kernel: Any) -> bool:
    """Tell quickly whether the cache has a file of this kernel, for any signature or version."""
    return not hasattr(kernel._cache, "files") or any(kernel._cache.files())


def _start(keys: Sequence[tuple[Any, ...]]) -> "subprocess.Popen[bytes]":
    named = [(kernel.__module__, kernel.__name__, signature) for kernel, signature in keys]
    script = f"from {__name__} import _serve; _serve()"
    quiet, paths = subprocess.DEVNULL, (path or "." for path in sys.path if isinstance(path, str))
    return subprocess.Popen(
        [sys.executable, "-P", "-c", script, pickle.dumps(named).hex()],
        stdin=quiet, stdout=quiet, stderr=quiet,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
    )  # fmt: skip


def _serve() -> None:
    for module, name, signature in pickle.loads(bytes.fromhex(sys.argv[1])):
        getattr(import_module(module), name).compile(signature)
    os._exit(0)  # there is nothing to save, and tidying up takes a while
