"""Checks on the numbers and names that a function is given."""

import math
import operator
import os
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import SupportsIndex

from ..errors import InputError, option


def as_int(value: object, name: str) -> int:
    """Return an argument as an int, or refuse it by name."""
    if type(value) is int:  # which spares the slow test of a protocol
        return value
    if isinstance(value, SupportsIndex) and not isinstance(value, bool):
        with suppress(TypeError):  # every array has the method, but only a lone integer passes
            return operator.index(value)
    raise InputError(f"{name} must be an integer, not {value!r}.")


def real(value: object, name: str) -> float:
    """Return an argument as a finite float, or refuse it by name."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def checked_int(value: object, name: str, least: int, most: int = 1 << 62) -> int:
    """Return an integer in a range. Counts are often written as 1e6, so that is taken too."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    number = as_int(value, name)
    if not least <= number <= most:
        raise InputError(f"{option(name, number)} is out of range. Give {least} to {most}.")
    return number


def file_name(path: object, name: str) -> Path:
    """Return an argument as a path, or refuse it by name."""
    if not isinstance(path, str | os.PathLike) or path == "":
        raise InputError(f"{name} must be the path of one file, not {path!r}.")
    return Path(path)


def one_line(text: object, name: str) -> str:
    """Return an argument as one stripped line of printable text, or refuse it by name."""
    if not isinstance(text, str) or not text.strip() or not text.isprintable():
        raise InputError(f"{name} must be one line of text, not {text!r}.")
    return text.strip()
