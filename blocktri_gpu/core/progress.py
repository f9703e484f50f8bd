"""The progress callback of long-running work."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import TypeAlias

Advance: TypeAlias = Callable[[float], None]  # adds to the amount done
Progress: TypeAlias = Callable[[str, float], AbstractContextManager[Advance]]  # of title and total


def silent(title: str, total: float) -> AbstractContextManager[Advance]:
    return nullcontext(lambda amount: None)
