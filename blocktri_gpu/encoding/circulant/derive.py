"""From H and the message positions to a circulant plan: Richardson and Urbanke's method on blocks.

With s the message part of each block row, the parity blocks p of the triangle and the gap g obey

    T p + S g = s        so that        Phi g = s' + V T^-1 s,    Phi = N + V T^-1 S
    V p + N g = s'

Dependent rows make Phi tall, and any left inverse gives g. For a dual diagonal that is one shift,
and for a dense core a sum of many. The positions fix the codeword, so it equals the schedule's.

A staircase has one term that does not wrap around: c[i] = y[i - 1] with c[0] = 0, for its last
block y. Take c as the gap. If the rows give y = c + t, then c[i] = c[i - 1] + t[i - 1]: a prefix
sum.
"""

import math

from ...algebra.polynomials import Ring
from ...codes.code import Code
from ...core.arrays import Array
from .checks import BlockChecks, Sum, block_checks
from .equations import Equations, add_multiple
from .plan import CirculantPlan
from .triangle import Triangle, triangulate

_LARGEST_CORE = 1 << 17  # shifts that the inverse of Phi may hold; more are slow to find and to run
_CARRY = -1  # the block c, which is no part of the codeword


def derive(code: Code, positions: Array) -> CirculantPlan | None:
    """Return the plan, if the code is binary and circulant and its message fills whole blocks."""
    if code.q != 2 or len(positions) == code.n:
        return None
    return next(filter(None, map(_solve, block_checks(code.matrix, positions))), None)


def _solve(checks: BlockChecks) -> CirculantPlan | None:
    ring, rows = Ring(checks.z), [dict(row) for row in checks.rows]
    unknown = set(range(checks.contiguous + checks.interleaved)).difference(checks.inputs)
    if checks.corner:
        r, last = checks.corner
        add_multiple(ring, rows[r], {last: 1 << checks.z - 1, _CARRY: 1}, 1)
        rows.append({last: 1, _CARRY: 1})
        if (triangle := triangulate(rows, unknown, {len(rows) - 1}, 0)) is None:
            return None
        triangle = triangle._replace(gap=[_CARRY], deferred=[len(rows) - 1])
    else:
        triangle = triangulate(rows, unknown, set(), math.isqrt(_LARGEST_CORE // checks.z))
        if not triangle or len(triangle.gap) * len(triangle.deferred) * checks.z > _LARGEST_CORE:
            return None

    reduced = [_reduce(ring, rows, triangle, r) for r in triangle.deferred if triangle.gap]
    phi = [[total.get(block, 0) for block in triangle.gap] for total, _ in reduced]
    if checks.corner:
        inverse = [[1]] if phi == [[0]] else None
    else:
        inverse = ring.left_inverse(phi) if phi else []
    if inverse is None:
        return None
    # The multiples save a pass through the triangle, but may be far denser than it is.
    multiples = [each for _, each in reduced]
    options = [None, multiples] if _weight(multiples) <= 2 * _weight(rows) else [None]
    plans = (_write(checks, rows, triangle, inverse, option) for option in options)
    return min(plans, key=lambda plan: (len(plan.source), plan.depth))


def _weight(sums: list[Sum]) -> int:
    return sum(a.bit_count() for terms in sums for a in terms.values())


def _reduce(ring: Ring, rows: list[Sum], triangle: Triangle, deferred: int) -> tuple[Sum, Sum]:
    """Clear the triangle's blocks from a row. Return it, and the multiple of each row in it."""
    total, multiples = dict(rows[deferred]), {deferred: 1}
    for r, block in reversed(triangle.core):
        if block in total:
            multiples[r] = ring.times(total[block], ring.inverse_shift(rows[r][block]))
            add_multiple(ring, total, rows[r], multiples[r])
    return total, multiples


def _write(
    checks: BlockChecks,
    rows: list[Sum],
    triangle: Triangle,
    inverse: list[list[int]],
    multiples: list[Sum] | None,
) -> CirculantPlan:
    """Find Phi g from these multiples of the rows, or else by a first pass with g = 0."""
    ring, equations, message = Ring(checks.z), Equations(checks), set(checks.inputs)
    parts = [equations.define({b: a for b, a in row.items() if b in message}) for row in rows]

    def sum_of(r: int, known: dict[int, int], factor: int = 1) -> Sum:
        terms = {known[b]: a for b, a in rows[r].items() if b in known} | {parts[r]: 1}
        return {value: ring.times(a, factor) for value, a in terms.items()}

    def substitute(r: int, block: int, known: dict[int, int], value: int | None) -> None:
        known[block] = equations.define(sum_of(r, known, ring.inverse_shift(rows[r][block])), value)

    if multiples is None:
        first: dict[int, int] = {}
        for r, block in triangle.core:
            substitute(r, block, first, None)
        residues = [equations.define(sum_of(r, first)) for r in triangle.deferred]
    else:
        residues = [equations.define({parts[r]: a for r, a in m.items()}) for m in multiples]

    final: dict[int, int] = {}
    for block, weights in zip(triangle.gap, inverse, strict=True):
        terms = {residue: a for residue, a in zip(residues, weights, strict=True) if a}
        is_carry = block == _CARRY
        final[block] = equations.define(terms, None if is_carry else block, prefix=is_carry)
    for r, block in triangle.core + triangle.tail:
        substitute(r, block, final, block)
    return equations.plan()
