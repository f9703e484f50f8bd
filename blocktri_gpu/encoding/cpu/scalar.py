"""The kernels without SIMD, which multiply by log tables and add digit by digit.

`encode_tiles` serves the extensions of odd primes, such as GF(9), in either layout. `encode_few`
serves one or two words of any field, which would leave most SIMD lanes empty.
"""

import numpy as np

from ...algebra.tables import Tables, plus, times
from ...core.arrays import Array
from ...jit import int64, lean_kernel, subroutine, workers
from .operations import Operations

TILE = 64
FEW_WORDS = 2


@subroutine
def _run(field: Tables, operations: Operations, slots: Array, count: int) -> None:
    first = 0
    for o in range(len(operations.target)):
        result, last = slots[operations.target[o]], first + operations.length[o]
        for i in range(count):
            result[i] = 0
        for t in range(first, last):
            term, factor = slots[operations.source[t]], int64(operations.coefficient[t])
            for i in range(count):
                result[i] = plus(field, int64(result[i]), times(field, term[i], factor))
        first = last


@lean_kernel
def encode_tiles(
    field: Tables,
    operations: Operations,
    inputs: Array,
    messages: Array,
    words: Array,
    steps: tuple[int, int, int, int],
    slots: Array,
    progress: Array,
    is_caller: bool,
) -> None:
    """Encode tiles until none is left. The arrays have a flat row for each plane of words.

    `steps` is the words in a plane, the distance between a word's symbols, and the distances
    between two messages and between two codewords.
    """
    width, symbol_step, message_step, word_step = steps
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
        _run(field, operations, slots, count)
        for j in range(len(out) // width):
            for i in range(count):
                out[(first + i) * word_step + j * symbol_step] = slots[j, i]
        unit = workers.finish(progress)
    workers.spin_wait(progress, is_caller)


@lean_kernel
def encode_few(
    field: Tables,
    operations: Operations,
    inputs: Array,
    messages: Array,
    words: Array,
    slots: Array,
) -> bool:
    """Encode flat arrays word by word. Tell whether every message symbol was in the field."""
    target, length, source, coefficient = operations
    k = len(inputs)
    count = len(messages) // k
    n = len(words) // count
    for word in range(count):
        message, out, first = messages[word * k :], words[word * n :], np.uint64(0)
        for i in range(k):
            if message[i] >= field.q:
                return False
            slots[np.uint32(inputs[i])] = message[i]
        for o in range(len(target)):
            total, last = 0, first + length[o]
            if field.q == 2:
                for t in range(first, last):
                    total ^= slots[source[t]]
            else:
                for t in range(first, last):
                    term = times(field, slots[source[t]], int64(coefficient[t]))
                    total = plus(field, total, term)
            slots[target[o]], first = total, last
        for j in range(n):
            out[j] = slots[j]
    return True
