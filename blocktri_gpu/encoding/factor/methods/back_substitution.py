"""Block back substitution: from the last block to the first, solve F_i p_i = b_i, where

    b_i = -(K_i,i+1 ... K_i,l  H_I,i) (p_i+1 ... p_l  u)

The paper's count is that of these products and of each block's solver. A diagonal block takes one
multiplication for each row. Over GF(2) it counts no multiplications.
"""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array

from ....core.arrays import owners_of, starts_of
from ...schedule import Cost
from ...schedule.program import Program
from ..blocks import KINDS, Block, BlockTable, Factorization
from ..gap import entries_of
from .solvers import Solver, add_product, divide, product_cost, solve_atm, solve_cycle, total
from .space import WorkingSpace


def back_substitute(
    space: WorkingSpace, blocks: Iterable[Block], atm_solver: Solver = solve_atm
) -> Factorization:
    code, table = space.code, BlockTable.of(blocks)
    program, p, m = Program(space.field, code.n), table.columns, len(table.rows)
    row, column, value = entries_of(code.matrix, table.rows)
    block, place = owners_of(table.start), np.full(code.n, -1)
    place[p] = np.arange(m)
    inner = (place[column] >= 0) & (block[row] == block[place[column]])
    F = csr_array((value[inner], (row[inner], place[column[inner]])), shape=(m, m))
    starts = starts_of(np.bincount(row[~inner], minlength=m))
    K = csr_array((value[~inner], column[~inner], starts), shape=(m, code.n))

    is_diagonal = table.kind == KINDS.index("diagonal")
    b, single = program.temporaries(m), is_diagonal[block]
    b[single] = divide(program, p[single], F.diagonal()[single])
    add_product(program, b, K, np.arange(code.n), -1)
    costs = [product_cost(K), Cost(0, int(single.sum()))]
    for i in np.flatnonzero(~is_diagonal):
        solve = solve_cycle if KINDS[table.kind[i]] == "cycle" else atm_solver
        own = slice(table.start[i], table.start[i + 1])
        costs.append(solve(program, F[own, own], int(table.gap[i]), p[own], b[own]))
    cost = total(*costs)
    schedule = program.schedule(space.message_positions(p))
    return Factorization(schedule, table, Cost(cost.additions, 0) if code.q == 2 else cost)
