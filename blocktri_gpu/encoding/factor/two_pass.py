"""Block back substitution that computes each common subexpression once.

Each pivot's inverse is folded into its row. In a diagonal block that row gives its symbol at once.
In a cycle or an ATM, a row is split into s, the terms from outside the block, and the rest:

    y = s + (terms in y)     first pass, as if the gap symbols were zero
    b = s + (terms in y)     the deferred rows
    g = Phi^-1 b             the gap symbols
    x = s + (terms in x, g)  second pass

so s is summed only once. With few gap symbols, the second pass can instead be the correction

    x = y - T^-1 S g

whose terms often cancel or repeat, and which takes no chain of levels. All blocks are written
together, as arrays over the entries.
"""

import numpy as np
from scipy.sparse import csr_array

from ...algebra import elimination
from ...algebra.field import Field
from ...core.arrays import Array, order_by, starts_of
from ..schedule.program import Program
from .form import BlockForm
from .gap import phi_inverses, solving_factors
from .product import add_product

_SHARED_SUMS_GAP = 4  # below this there is nothing to share


def two_pass(H: csr_array, field: Field, form: BlockForm, correct: bool = False) -> Program:
    program, pivots = Program(field, H.shape[1]), form.pivots
    t, symbol = pivots.triangular, pivots.columns
    row, column, value = form.entries
    factor = np.full(pivots.rank, field.minus_one)
    factor[:t] = solving_factors(field, form.entries, symbol[:t])

    twice = np.flatnonzero(form.size[form.component[:t]] > 1)
    s, y = symbol.copy(), symbol.copy()
    s[twice], y[twice] = program.temporaries(len(twice)), program.temporaries(len(twice))
    for members, inverse in phi_inverses(H, field, pivots):
        # The diagonal blocks of Phi^-1 are the inverses of the diagonal blocks of Phi.
        at = t + members
        component = form.component[at]
        # Where Phi^-1 is diagonal, a deferred row gives its gap symbol at once.
        coupled = (np.count_nonzero(inverse, axis=1) > 1) | (inverse.diagonal() == 0)
        alone = (form.gap[component] == 1) | (np.bincount(component, coupled)[component] == 0)
        factor[at[alone]] = field.neg(inverse.diagonal()[alone])
        s[at[~alone]] = y[at[~alone]] = program.temporaries(int((~alone).sum()))
        _add_cores(program, symbol[at], inverse, s[at], component, np.flatnonzero(~alone))

    value = field.mul(value, factor[row])
    outer = ~form.inner
    program.add(s[row[outer]], column[outer], value[outer])
    row, reads, value = row[form.inner], form.reads[form.inner], value[form.inner]
    first, second = (reads < t) & (reads != row), (row < t) & (reads != row)
    program.add(y[twice], s[twice])
    program.add(y[row[first]], y[reads[first]], value[first])
    program.add(symbol[twice], (y if correct else s)[twice])
    row, reads, value = row[second], reads[second], value[second]
    if correct:
        inner = csr_array((value, (row, reads)), shape=(pivots.rank, pivots.rank))
        equations = elimination.Substitutions.of(inner, twice, twice, np.ones(len(twice)))
        gap = np.arange(t, pivots.rank)
        forms = elimination.substitute(field, equations, pivots.rank, twice, None, gap)
        correction = elimination.unpack(field, forms, len(twice)).T
        add_product(program, symbol[twice], correction, symbol[t:])
    else:
        program.add(symbol[row], symbol[reads], value)
    return program


def _add_cores(
    program: Program, g: Array, inverse: Array, b: Array, component: Array, chosen: Array
) -> None:
    """Write g = Phi^-1 b for the chosen gap symbols, block by block."""
    order, sizes = chosen[order_by(component[chosen])], np.bincount(component[chosen])
    starts = starts_of(sizes)[:-1]
    for size in np.unique(sizes[sizes > 1]):
        members = order[starts[sizes == size, None] + np.arange(size)]
        if size < _SHARED_SUMS_GAP:
            rows, columns = members[:, :, None], members[:, None, :]
            program.add(g[rows], b[columns], inverse[rows, columns])
        else:
            for block in members:
                add_product(program, g[block], inverse[block][:, block], b[block])
