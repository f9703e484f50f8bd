"""The kernel for one or two words, which would leave vector lanes empty: one symbol a slot."""

import numpy as np

from ...algebra.tables import Tables, plus, times
from ...core.arrays import Array
from ...jit import int64, lean_kernel
from .operations import Operations

MOST_WORDS = 2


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
                    total = plus(
                        field, total, times(field, slots[source[t]], int64(coefficient[t]))
                    )
            slots[target[o]], first = total, last
        for j in range(n):
            out[j] = slots[j]
    return True
