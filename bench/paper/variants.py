"""The methods with other choices where the paper names none, to show what those are worth."""

from collections.abc import Callable

import numpy as np
import pymetis
import scipy.sparse

import blocktri_gpu as bt
from blocktri_gpu.core.arrays import Array
from blocktri_gpu.encoding.factor import Factorization
from blocktri_gpu.encoding.factor.blocks import Block
from blocktri_gpu.encoding.factor.gap import close_gap
from blocktri_gpu.encoding.factor.methods.back_substitution import back_substitute
from blocktri_gpu.encoding.factor.methods.block_triangular import blocks
from blocktri_gpu.encoding.factor.methods.solvers import Solver, solve_atm, solve_atm_by_lu
from blocktri_gpu.encoding.factor.methods.space import Submatrix, WorkingSpace
from blocktri_gpu.encoding.factor.peeling import Pattern, peel

_EDGE_SCALE = 12  # METIS takes whole weights


def metis(W: Submatrix) -> Callable[[int], Array]:
    """Minimise the cut with METIS. A column of weight w joins its rows by edges of 1 / (w - 1)."""
    pattern, m = (W.matrix != 0).astype(float), len(W.rows)
    shares = _EDGE_SCALE / np.maximum(pattern.sum(axis=0) - 1, 1)
    graph = pattern @ scipy.sparse.diags_array(shares) @ pattern.T
    graph = (scipy.sparse.triu(graph, 1) + scipy.sparse.tril(graph, -1)).tocsr()
    edges = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    weights = np.ceil(graph.data).astype(np.int64)

    def rows_of(m_1: int) -> Array:
        parts = pymetis.part_graph(2, edges, eweights=weights, tpwgts=[m_1 / m, 1 - m_1 / m])[1]
        return np.asarray(parts) == 0

    return rows_of


def with_metis(code: bt.Code, solver: Solver = solve_atm) -> Factorization:
    """Run block triangulation with METIS as its partitioner."""
    space = WorkingSpace(code, "free")
    return back_substitute(space, blocks(space, metis), solver)


def kaji_with_late_gap_columns(code: bt.Code) -> Factorization:
    """Take the gap columns from those that peeling left over last, and not first."""
    space = WorkingSpace(code, "free")
    W, peeling = space.W, peel(Pattern.of(space.W.matrix))
    pivots = close_gap(W.matrix, space.field, peeling._replace(spare=peeling.spare[::-1]))
    block = Block("atm", W.rows[pivots.rows], W.columns[pivots.columns], pivots.gap)
    return back_substitute(space, [block], solve_atm_by_lu)
