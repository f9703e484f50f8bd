"""The kernel for odd characteristic and for fields above GF(256), in either layout.

Extension fields multiply by logarithm tables. A prime field sums its products as doubles, which is
exact below 2^53, and reduces once for each operation.
"""

import numpy as np

from ...core.arrays import Array
from ...jit import int64, lean_kernel, subroutine, workers
from ...jit.tables import Tables, plus, times
from .operations import Operations

TILE = 64
_EXACT_TERMS = 1 << 20  # each is below 2^32


@subroutine
def _reduce(sums: Array, count: int, p: int) -> None:
    inverse = 1.0 / p
    for i in range(count):
        rest = sums[i] - np.floor(sums[i] * inverse + 0.5) * p
        sums[i] = rest + p if rest < 0 else rest


@subroutine
def _run(field: Tables, operations: Operations, slots: Array, sums: Array, count: int) -> None:
    first = 0
    for o in range(len(operations.target)):
        result, last = slots[operations.target[o]], first + operations.length[o]
        for i in range(count):
            result[i], sums[i] = 0, 0.0
        for t in range(first, last):
            term, factor = slots[operations.source[t]], int64(operations.coefficient[t])
            if field.p == field.q:
                for i in range(count):
                    sums[i] += np.float64(factor) * term[i]
                if t == last - 1 or t % _EXACT_TERMS == 0:
                    _reduce(sums, count, field.p)
                    for i in range(count):
                        result[i] = np.int32(sums[i])
            else:
                for i in range(count):
                    result[i] = plus(field, int64(result[i]), times(field, term[i], factor))
        first = last


@lean_kernel
def encode_plain(
    field: Tables,
    operations: Operations,
    inputs: Array,
    messages: Array,
    words: Array,
    steps: tuple[int, int, int, int],
    scratch: tuple[Array, Array],
    progress: Array,
    is_caller: bool,
) -> None:
    """Encode tiles until none is left. The arrays have a flat row for each plane of words.

    `steps` is the words in a plane, the distance between a word's symbols, and the distances
    between two messages and between two codewords.
    """
    width, symbol_step, message_step, word_step = steps
    slots, sums = scratch
    tiles = (width + TILE - 1) // TILE
    unit = workers.claim(progress)
    while unit >= 0:
        source, out, first = messages[unit // tiles], words[unit // tiles], unit % tiles * TILE
        count = TILE if width - first > TILE else width - first
        for j in range(len(inputs)):
            for i in range(count):
                value = int64(source[(first + i) * message_step + j * symbol_step])
                if value >= field.q:
                    progress[workers.BAD], value = 1, int64(0)
                slots[inputs[j], i] = value
        _run(field, operations, slots, sums, count)
        for j in range(len(out) // width):
            for i in range(count):
                out[(first + i) * word_step + j * symbol_step] = slots[j, i]
        unit = workers.finish(progress)
    workers.linger(progress, is_caller)
