"""The baseline: p = G u with the dense matrix G = -H_P^-1 H_I, term by term.

G is worked out by Richardson and Urbanke's method, whose one block and message positions it keeps.
The paper gives no formula for its cost.
"""

import scipy.sparse

from ...schedule.program import Program
from ..generator import parity_matrix
from ..result import Factorization
from . import richardson_urbanke
from .solvers import add_product, require_room
from .space import WorkingSpace


def factorize(space: WorkingSpace) -> Factorization:
    n, rank = space.code.n, len(space.W.rows)
    require_room("the generator", rank, n - rank)
    sparse, blocks, _ = richardson_urbanke.factorize(space)
    program, p, u = Program(space.field, n), blocks.columns, sparse.inputs
    if rank:
        add_product(program, p, scipy.sparse.csr_array(parity_matrix(sparse, p)), u)
    return Factorization(program.schedule(u), blocks)
