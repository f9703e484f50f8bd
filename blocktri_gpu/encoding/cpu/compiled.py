"""What the kernels share: names for their types, and a quick way to call them."""

from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numba

Index: TypeAlias = Any  # unsigned, which spares an array the test for a negative index

Kernel: TypeAlias = Callable[..., Any]


def entry_point(kernel: Kernel, *arguments: object) -> Kernel:
    """Return the kernel's machine code for arguments like these. It never checks their types.

    numba would look at every array of every tuple on each call, which takes longer than to encode
    a short word, and would compile again for a read-only batch.
    """
    if not numba.extending.is_jitted(kernel):  # as under NUMBA_DISABLE_JIT
        return kernel
    kinds = map(numba.typeof, arguments)
    signature = (k.copy(readonly=False) if isinstance(k, numba.types.Array) else k for k in kinds)
    return cast(Kernel, cast(numba.core.dispatcher.Dispatcher, kernel).compile(tuple(signature)))
