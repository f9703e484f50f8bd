"""What a peer enters in the race."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import blocktri_gpu as bt
from blocktri_gpu.core.arrays import Array
from blocktri_gpu.core.batch import Layout

from .. import Unavailable
from .generator import Generator

US = "blocktri"

_MOST_BYTES = 1 << 30


@dataclass(frozen=True)
class Staged:
    """A batch in the peer's own memory. Only `calls` are timed, one after the other.

    `words` then returns the codewords as rows of symbols in the column order of H.
    """

    calls: Sequence[Callable[[], object]]
    words: Callable[[], Array]

    def __call__(self) -> None:
        for call in self.calls:
            call()


@dataclass(frozen=True)
class Entry:
    """One way to use a peer. `stage` takes rows of message symbols and one of the `settings`.

    The search for its batch size begins at `start` and stays at or above `least`. An entry is
    `general` if it would serve any matrix over its field.
    """

    layout: Layout
    way: str
    stage: Callable[[Array, str], Staged]
    positions: Array
    start: int
    least: int = 1
    settings: Sequence[str] = ("",)
    general: bool = True


@dataclass(frozen=True)
class Peer:
    """`install` returns the version. `entries` raises Unavailable for a code it cannot serve."""

    title: str
    install: Callable[[], str]
    entries: Callable[[bt.Code, Generator], Iterator[Entry]]


@dataclass(frozen=True)
class Runner:
    """An encoder with its batch: what to report of it, the call to time, and a check afterwards."""

    facts: dict[str, object]
    call: Callable[[], object]
    check: Callable[[], None]


def need_binary(code: bt.Code) -> None:
    if code.q != 2:
        raise Unavailable("binary codes only")


def need_room(size: int, what: str) -> None:
    if size > _MOST_BYTES:
        raise Unavailable(f"{what} would take {size / 2**30:.1f} GB; the limit here is 1 GB")
