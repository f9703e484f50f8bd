"""How every reader reports: errors and warnings that name the file and the line."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ..core.output import PathLike
from ..errors import Advice, InputError, marked


class FormatWarning(Advice, UserWarning):
    """A file was read on a guess, or written without something that its format cannot hold.

    The text names the file, the other possible meaning, and the keyword that settles it. To treat
    every guess as an error, call `warnings.simplefilter("error", bt.FormatWarning)`.

    Example:
        An alist file has no place for punctured columns.

        >>> import blocktri_gpu as bt
        >>> import warnings
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     bt.write_code(bt.Code([[1, 1, 0], [0, 1, 1]], punctured=[0, 1]), "H.alist")
        >>> caught[0].category is bt.FormatWarning
        True
        >>> print(caught[0].message)
        H.alist: alist cannot hold the 2 punctured columns; .mtx and .npz can.
    """


def about(path: PathLike, message: str) -> str:
    """Put a file's name before a message, which may start with a line number."""
    return f"{os.fspath(path)}{', ' if message.startswith('line ') else ': '}{message}"


def warn(message: str) -> None:
    """Issue a `FormatWarning` on behalf of the caller's caller."""
    warnings.warn(FormatWarning(message), stacklevel=3)


@contextmanager
def naming(path: PathLike, hint: str = "") -> Iterator[None]:
    """Put a file's name, and any hint, into every error that arises while it is parsed."""
    try:
        yield
    except InputError as error:
        raise InputError(about(path, f"{marked(error)} {hint}".rstrip())) from None
    except MemoryError:
        fault = (
            "there is not enough memory to read it. Free some, or check that it is the right file."
        )
        raise InputError(about(path, fault)) from None
