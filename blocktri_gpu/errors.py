"""The errors that the library raises on purpose, and the options that their texts name.

An option is message="last" to a program and --message last on the command line. So a text marks
each with `option`, and the error keeps the marks for the command to spell in its own way:

    raise InputError(f"{option('threads', 0)} is too few. Leave out {option('threads')}.")
"""

import re
import sys
import warnings
from collections.abc import Callable
from typing import NamedTuple

_EDGE, _MIDDLE = "\ufdd0", "\ufdd1"  # code points that Unicode keeps for a program's own use
_MARK = f"{_EDGE}([^{_EDGE}{_MIDDLE}]*)(?:{_MIDDLE}([^{_EDGE}]*))?{_EDGE}"


class Option(NamedTuple):
    """A keyword argument that a text names."""

    name: str
    value: str | None  # as Python writes it; None where the option is only named

    def __str__(self) -> str:
        return self.name if self.value is None else f"{self.name}={self.value}"


def option(name: str, value: object = ...) -> str:
    """Mark a keyword argument, with or without a value, for the text of an error or a warning."""
    if value is ...:
        return f"{_EDGE}{name}{_EDGE}"
    quoted = f'"{value}"' if isinstance(value, str) else value
    return f"{_EDGE}{name}{_MIDDLE}{quoted}{_EDGE}"


def spelt(marked: str, spell: Callable[[Option], str] = str) -> str:
    """Write out a text's options, by default as Python's keywords."""
    return re.sub(_MARK, lambda match: spell(Option(*match.groups())), marked)


class Advice(Exception):
    """An error or a warning whose text may name options. To quote it in another, use `marked`."""

    def __init__(self, text: object = "", *details: object) -> None:
        super().__init__(spelt(text) if isinstance(text, str) else text, *details)
        self._marked = str(text)


def marked(error: BaseException | str) -> str:
    """Return the text of any error, with the options that it names still marked."""
    return error._marked if isinstance(error, Advice) else str(error)


def warn(warning: Warning) -> None:
    """Raise a warning at the user's own line: the nearest one outside this package."""
    package, frame, level = __file__.rpartition("errors.")[0], sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


class InputError(Advice, ValueError):
    """A matrix, message, file or option is wrong.

    The text names the place, the cause and the way out. It is a ValueError. The command prints it
    as one line and exits with status 2.

    Example:
        >>> import blocktri_gpu as bt
        >>> try:
        ...     bt.standard_code("wifi-648-1/2").syndrome([0, 1, 1])
        ... except bt.InputError as error:
        ...     print(error)
        The word has 3 symbols (shape (3,)), but this code takes n = 648. ...
    """


class DeviceError(Advice, RuntimeError):
    """A GPU was asked for and cannot do the work.

    cupy, the driver or the device is missing, GPU memory has run out, or the GPU failed its
    self-test against the CPU. The text gives the cause and the fix, and `blocktri doctor` checks
    the whole set-up. It is a RuntimeError. With device="auto", an encoder takes the CPU where no
    GPU can be used.

    Example:
        >>> import blocktri_gpu as bt
        >>> code = bt.Code([[1, 1, 0], [0, 1, 1]])
        >>> try:
        ...     encoder = bt.Encoder(code, device="cuda")
        ... except bt.DeviceError:
        ...     encoder = bt.Encoder(code, device="cpu")
        >>> encoder.k
        1
    """
