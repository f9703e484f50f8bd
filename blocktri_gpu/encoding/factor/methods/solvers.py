"""Solving F p = b for one block. Each solver writes its equations and returns the paper's count.

The paper counts the product of a matrix Z and a vector as wt(Z) multiplications and
S(Z) = wt(Z) - (rows that are not empty) additions, and solving a triangular system as the same.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array

from ....algebra import elimination
from ....core.arrays import Array, owners_of
from ....errors import InputError, option
from ...schedule import Cost
from ...schedule.program import Program
from ..gap import Pivots, phi
from .lu import lu_factors

# The arguments are the program, F, its gap, and the values p and b.
Solver: TypeAlias = Callable[[Program, csr_array, int, Array, Array], Cost]

MAX_DENSE_ENTRIES = 1 << 25  # each takes about 40 bytes while the schedule is built


def product_cost(Z: csr_array) -> Cost:
    """Return S(Z) and wt(Z)."""
    return Cost(int(Z.nnz - np.count_nonzero(np.diff(Z.indptr))), int(Z.nnz))


def total(*costs: Cost) -> Cost:
    return Cost(sum(c.additions for c in costs), sum(c.multiplications for c in costs))


def require_room(name: str, rows: int, columns: int) -> None:
    if rows * columns > MAX_DENSE_ENTRIES:
        raise InputError(
            f"This method would store {name} as a dense {rows} x {columns} matrix, and the limit "
            f"is {MAX_DENSE_ENTRIES:,} entries. Use {option('method', 'auto')}."
        )


def add_product(program: Program, targets: Array, Z: csr_array, x: Array, sign: int = 1) -> None:
    """Add sign * Z x to the targets, term by term."""
    values = Z.data if sign == 1 else program.field.neg(Z.data)
    program.add(targets[owners_of(Z.indptr)], x[Z.indices], values)


def divide(program: Program, x: Array, divisors: Array) -> Array:
    """Return values that give x when divided by the divisors: x itself where a divisor is 1."""
    sums, scaled = x.copy(), divisors != 1
    sums[scaled] = program.temporaries(int(scaled.sum()))
    program.add(x[scaled], sums[scaled], program.field.inv(divisors[scaled]))
    return sums


def substitute(program: Program, T: csr_array, x: Array, b: Array) -> Array:
    """Solve T x = b for a triangular T. Return the sums, to which more of b may be added."""
    sums, row = divide(program, x, T.diagonal()), owners_of(T.indptr)
    program.add(sums, b)
    program.add(sums[row], x[T.indices], np.where(row == T.indices, 0, program.field.neg(T.data)))
    return sums


def solve_cycle(program: Program, C: csr_array, gap: int, p: Array, b: Array) -> Cost:
    """Column i of C has gamma_i in row i and beta_i in the next. With eps = beta / gamma,

        z_1 = b_1,      z_i = b_i - eps_(i-1) z_(i-1)
        eta_1 = eps_k,  eta_i = -eps_(i-1) eta_(i-1)
        y = z_k / (1 + eta_k),  p_k = y / gamma_k,  p_i = (z_i - eta_i y) / gamma_i

    These are the paper's steps, with the signs that odd characteristic needs.
    """
    field, k = program.field, len(p)
    gamma, beta = C.diagonal(), np.append(C.diagonal(-1), C.diagonal(k - 1))
    eps = field.mul(beta, field.inv(gamma))
    steps = np.append(eps[-1], field.neg(eps[:-1]))
    eta = field.exp[np.cumsum(field.log[steps], dtype=np.int64) % (field.q - 1)]
    z, y, sums = program.temporaries(k), program.temporaries(1), divide(program, p, gamma)
    program.add(z, b)
    program.add(z[1:], z[:-1], steps[1:])
    program.add(y, z[-1], field.inv(field.add(1, eta[-1])))
    program.add(sums[-1], y)
    program.add(sums[:-1], z[:-1])
    program.add(sums[:-1], y, field.neg(eta[:-1]))
    return Cost(2 * k - 2, 3 * k - 1)


def solve_atm(program: Program, A: csr_array, gap: int, p: Array, b: Array) -> Cost:
    """Richardson and Urbanke: p_2 = Phi^-1 (b_2 - V T^-1 b_1), and then T p_1 = b_1 - S p_2."""
    require_room("the inverse of Phi", gap, gap)
    field, m, t = program.field, len(p), len(p) - gap
    upper, lower = A[:t], A[t:]
    T, S, V = upper[:, :t], upper[:, t:], lower[:, :t]
    inverse = csr_array((0, 0), dtype=field.dtype)
    if gap:
        Phi = phi(A, field, Pivots(np.arange(m), np.arange(m), gap).peeling())
        inverse = csr_array(elimination.invert(field, Phi))
    y, residue = program.temporaries(t), program.temporaries(gap)
    substitute(program, T, y, b[:t])
    program.add(residue, b[t:])
    add_product(program, residue, V, y, -1)
    add_product(program, p[t:], inverse, residue)
    add_product(program, substitute(program, T, p[:t], b[:t]), S, p[t:], -1)
    return total(*map(product_cost, (T, T, V, S, inverse)), Cost(m, 0))


def solve_atm_by_lu(program: Program, A: csr_array, gap: int, p: Array, b: Array) -> Cost:
    """Kaji: with A = L U, solve L v = b and then U p = v."""
    require_room("the fill of U", len(p), gap)
    L, U = lu_factors(A, gap, program.field)
    v = program.temporaries(len(p))
    substitute(program, L, v, b)
    substitute(program, U, p, v)
    return total(product_cost(L), product_cost(U))
