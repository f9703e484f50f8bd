"""5G NR: 3GPP TS 38.212, 5.3.2. Two base graphs, each at 51 lifting sizes.

Z = a 2^j, up to 384. The set index i_LS of a picks one of a block's eight values V, and the
shift is V mod Z. The first 2 Z columns are punctured.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..code import Code
from .entry import Entry, tables
from .expand import circulant_matrix

FACTORS = (2, 3, 5, 7, 9, 11, 13, 15)
# Table 5.3.2-1: the set index of each lifting size.
SETS = {a << j: i for i, a in enumerate(FACTORS) for j in range(8) if a << j <= 384}
PUNCTURED_BLOCKS = 2


class BaseGraph(NamedTuple):
    columns: int
    message_columns: int


BASE_GRAPHS = {1: BaseGraph(68, 22), 2: BaseGraph(52, 10)}


def entries() -> Iterator[Entry]:
    for number, graph in BASE_GRAPHS.items():
        for size in sorted(SETS):
            n, k = graph.columns * size, graph.message_columns * size
            build = partial(mother_code, number, size)
            yield Entry(name_of(number, size), "5G NR", n, k, build, PUNCTURED_BLOCKS * size)


def name_of(base_graph: int, size: int) -> str:
    return f"nr-bg{base_graph}-z{size}"


def mother_code(base_graph: int, size: int) -> Code:
    table = tables("nr")[f"bg{base_graph}"].rectangle()
    H = circulant_matrix(table[:, 0], table[:, 1], table[:, 2 + SETS[size]] % size, size)
    return Code(H, punctured=np.arange(PUNCTURED_BLOCKS * size))
