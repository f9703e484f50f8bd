"""Plain data as a kernel reads it. This needs neither cupy nor a GPU."""

from typing import get_type_hints

import numpy as np

from ..core.arrays import Array

_C_TYPES = {bool: np.bool_, int: np.int64, float: np.float32}


def struct_of(fields: object) -> Array:
    """Return the bytes of the C structure with the fields of a named tuple, padded to 16.

    They become bool, long long and float, and an array stands in its place with its own type.
    """
    data = b""
    for name, kind in get_type_hints(type(fields)).items():
        value = np.asarray(getattr(fields, name), _C_TYPES.get(kind))
        data += bytes(-len(data) % value.itemsize) + value.tobytes()
    return np.frombuffer(data + bytes(-len(data) % 16), np.uint8)


def symbol_type(q: int) -> str:
    return "u8" if q <= 256 else "u16"
