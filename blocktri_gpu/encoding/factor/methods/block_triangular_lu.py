"""Iketo and Nozaki's variant for short codes: the same blocks, with Kaji's solver in each ATM."""

from ..result import Factorization
from .backward import back_substitute
from .block_triangular import blocks
from .solvers import solve_atm_by_lu
from .space import WorkingSpace


def factorize(space: WorkingSpace) -> Factorization:
    return back_substitute(space, blocks(space), solve_atm_by_lu)
