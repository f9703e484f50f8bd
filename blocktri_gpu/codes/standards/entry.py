"""One code of the catalogue, and the tables that codes are built from.

A file in tables/ holds tables. Each is `[name parameter ...]` and then lines of integers.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, owners_of, starts_of
from ..code import Code


class Entry(NamedTuple):
    """What is known of a code without building it. n counts the punctured columns too."""

    name: str
    standard: str
    n: int
    k: int
    build: Callable[[], Code]
    punctured: int = 0
    q: int = 2

    @property
    def rate(self) -> float:
        return self.k / (self.n - self.punctured)


class StandardTable(NamedTuple):
    """A table whose numbers are parsed only when they are asked for."""

    name: str
    parameters: tuple[int, ...]
    text: str

    def lines(self) -> list[list[int]]:
        return [list(map(int, line.split())) for line in self.text.splitlines()]

    def rectangle(self) -> Array:
        return np.array(self.lines())

    def numbers(self) -> tuple[Array, Array]:
        """Return the line of each number, and the numbers."""
        lines = self.lines()
        owners = owners_of(starts_of(np.array([len(line) for line in lines])))
        return owners, np.concatenate(lines)

    def terms(self) -> Array:
        """Read lines of `row column term term ...` as three arrays, with one entry a term."""
        return np.array([(a, b, term) for a, b, *terms in self.lines() for term in terms]).T


@cache
def tables(file: str) -> dict[str, StandardTable]:
    text = (Path(__file__).parent / "tables" / f"{file}.txt").read_text(encoding="ascii")
    found = {}
    for section in text.split("\n[")[1:]:
        head, _, body = section.partition("]\n")
        name, *parameters = head.split()
        found[name] = StandardTable(name, tuple(map(int, parameters)), body.strip())
    return found


def entries_of_tables(
    file: str, standard: str, build: Callable[[StandardTable], Code], q: int = 2
) -> Iterator[Entry]:
    """List the codes of a file whose tables start `[name n k`."""
    for table in tables(file).values():
        n, k = table.parameters[:2]
        yield Entry(table.name, standard, n, k, partial(build, table), q=q)
