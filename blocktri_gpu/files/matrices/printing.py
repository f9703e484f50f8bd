"""Whole numbers as lines of text, without a Python loop over them."""

from typing import BinaryIO

import numpy as np

from ...core.arrays import Array

_BLOCK = 1 << 16  # numbers printed at once


def print_rows(stream: BinaryIO, rows: Array, separator: bytes = b" ") -> None:
    """Write a matrix of numbers from 0 up, a row a line."""
    height, width = rows.shape
    if width == 0:
        stream.write(b"\n" * height)
        return
    step = max(1, _BLOCK // width)
    for top in range(0, height, step):
        block = rows[top : top + step]
        print_lists(stream, block.ravel(), np.arange(1, len(block) + 1) * width, separator)


def print_lists(stream: BinaryIO, numbers: Array, ends: Array, separator: bytes = b" ") -> None:
    """Write numbers from 0 up, with a line break at each of the rising offsets `ends`."""
    for start in range(0, len(numbers), _BLOCK):
        block = numbers[start : start + _BLOCK].astype(np.uint32)
        places = len(str(block.max()))
        chars = np.full((len(block), places + 1), ord(separator), np.uint8)
        shown = np.ones(chars.shape, bool)
        for place in range(places - 1, -1, -1):
            shown[:, place] = (block > 0) | (place == places - 1)
            block, digit = np.divmod(block, 10)
            chars[:, place] = digit + ord("0")
        first, last = np.searchsorted(ends, [start, start + len(chars)], "right")
        chars[ends[first:last] - start - 1, places] = ord("\n")
        stream.write(chars[shown].tobytes())
