"""Where the equations of a circulant plan are written, to be flattened into levels.

Values below the number of blocks are the codeword's, and later ones are temporaries. Each is
defined once, after those that it reads.
"""

from collections import Counter, defaultdict

import numpy as np

from ...algebra.polynomials import Ring, is_monomial, shifts_of
from ...core.arrays import read_only, starts_of
from .checks import BlockChecks, Sum
from .plan import CirculantPlan


def add_multiple(ring: Ring, total: Sum, terms: Sum, factor: int) -> None:
    for value, element in terms.items():
        if element := total.pop(value, 0) ^ ring.times(element, factor):
            total[value] = element


class Equations:
    def __init__(self, checks: BlockChecks) -> None:
        self._checks, self._ring = checks, Ring(checks.z)
        self._blocks = self._values = checks.contiguous + checks.interleaved
        self._sums: dict[int, Sum] = {}
        self._prefixes: set[int] = set()

    def define(self, terms: Sum, value: int | None = None, prefix: bool = False) -> int:
        """Define a block of the codeword, or else a new temporary. Return its number."""
        terms, alike = dict(terms), defaultdict(list)
        for source, element in terms.items():
            alike[element].append(source)
        for element, sources in alike.items():
            if len(sources) > 1 and element.bit_count() > 2:  # a (u + v) is cheaper than a u + a v
                terms[self.define(dict.fromkeys(sources, 1))] = element
                for source in sources:
                    del terms[source]
        if value is None:
            value, self._values = self._values, self._values + 1
        self._sums[value] = terms
        if prefix:
            self._prefixes.add(value)
        return value

    def _simplified(self) -> dict[int, Sum]:
        """Eliminate dead temporaries, and inline those that save no work."""
        reads: Counter[int] = Counter()
        live = []
        for value, terms in reversed(self._sums.items()):
            if value < self._blocks or reads[value]:
                live.append(value)
                reads.update({source: element.bit_count() for source, element in terms.items()})
        kept: dict[int, Sum] = {}
        inlined: dict[int, Sum] = {}
        for value in reversed(live):
            total: Sum = {}
            for source, element in self._sums[value].items():
                add_multiple(self._ring, total, inlined.get(source, {source: 1}), element)
            is_copy = len(total) <= 1 and all(map(is_monomial, total.values()))
            needed = value < self._blocks or value in self._prefixes
            (inlined if not needed and (is_copy or reads[value] == 1) else kept)[value] = total
        return kept

    def plan(self) -> CirculantPlan:
        checks, sums = self._checks, self._simplified()
        level: dict[int, int] = {}
        for value, terms in sums.items():
            level[value] = 1 + max((level.get(source, -1) for source in terms), default=-1)
        order = sorted(sums, key=level.__getitem__)
        slot = np.arange(self._values)
        temporaries = [value for value in order if value >= self._blocks]
        slot[temporaries] = self._blocks + np.arange(len(temporaries))
        operations = [
            [(source, s) for source, element in sorted(sums[v].items()) for s in shifts_of(element)]
            for v in order
        ]
        source, shift = np.array([t for terms in operations for t in terms], int).reshape(-1, 2).T
        return CirculantPlan(
            z=checks.z,
            contiguous=checks.contiguous,
            interleaved=checks.interleaved,
            inputs=read_only(checks.inputs, np.int32),
            level_start=read_only(starts_of(np.bincount([level[v] for v in order])), np.int32),
            target=read_only(slot[order], np.int32),
            prefix=read_only([value in self._prefixes for value in order], bool),
            op_start=read_only(starts_of(np.array(list(map(len, operations)))), np.int32),
            source=read_only(slot[source], np.int32),
            shift=read_only(shift, np.int32),
        )
