"""The message part of a schedule as a sparse matrix over the integers, for the sparse route.

Row r sums the message terms of one operation, and the rest of the schedule takes that sum as one
more input. Over GF(p^d), a product with c is a d x d matrix on base-p digits, so the image of the
message part times the digits of the messages, taken mod p, gives the digits of the sums. cupy's
sparse matrices hold floats, in which integers are exact below 2^24, or 2^53 in double precision.
"""

import numpy as np
import scipy.sparse

from ...algebra.field import Field
from ...core.arrays import owners_of
from .scheduling import Dataflow, from_terms


def separate(graph: Dataflow, field: Field) -> tuple[scipy.sparse.csr_array, Dataflow]:
    """Return the image of the message part, and the graph that remains."""
    k, owner = len(graph.inputs), owners_of(graph.start)
    symbol = np.full(graph.values, -1)
    symbol[graph.inputs] = np.arange(k)
    # Terms beyond what a double can sum exactly stay with the kernel.
    most = (2**53 - 1) // (field.degree * (field.p - 1) ** 2)
    taken = (symbol[graph.source] >= 0) & (np.arange(len(owner)) - graph.start[owner] < most)
    served, row = np.unique(owner[taken], return_inverse=True)
    sums = graph.values + np.arange(len(served))
    kept = (graph.target[owner[~taken]], graph.source[~taken], graph.coefficient[~taken])
    added = (graph.target[served], sums, np.ones(len(sums), np.int32))
    rest = from_terms(np.append(graph.inputs, sums), graph.target, [kept, added])

    d, column = field.degree, symbol[graph.source[taken]]
    image = scipy.sparse.csr_array((len(served) * d, k * d), dtype=np.float64)
    for j in range(d):
        digits = field.digits(field.mul(graph.coefficient[taken], field.p**j))
        term, i = np.nonzero(digits)
        places = (row[term] * d + i, column[term] * d + j)
        image += scipy.sparse.csr_array((digits[term, i], places), shape=image.shape)
    image.data %= field.p  # a source that an operation names twice has been summed
    image.sum_duplicates()
    largest = image.sum(axis=1).max(initial=0) * (field.p - 1)
    return image.astype(np.float32 if largest < 2**24 else np.float64), rest
