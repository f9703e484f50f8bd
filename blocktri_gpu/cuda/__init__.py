"""The CUDA back end. Importing this package does not import cupy; its GPU modules do.

probe                    whether a GPU works here, and if not, why
shaping, placing, plan   from a schedule to a program for warps; these need no GPU
launch                   compiling the sources in kernels/, and typed launches
engine, message_part     one schedule on one GPU, by the fused or the sparse route
resident, streaming      arrays that live on a GPU, and host arrays that pass through one
backend                  what an Encoder calls
"""

from typing import Any

from ..core.batch import Words
from .probe import require_gpus


def syndrome(matrix: Any, words: Words, x: Any) -> Any:
    """Return H x for words that live on a GPU."""
    require_gpus()
    from .parity import check

    return check(matrix, words, x, verdicts=False)


def is_codeword(matrix: Any, words: Words, x: Any) -> Any:
    """Tell whether H x = 0 for words that live on a GPU."""
    require_gpus()
    from .parity import check

    return check(matrix, words, x, verdicts=True)
