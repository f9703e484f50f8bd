"""Kaji's method: the whole parity part is one ATM, which is solved through its LU factors."""

from ..result import Factorization
from .atm import whole_atm
from .backward import back_substitute
from .solvers import solve_atm_by_lu
from .space import WorkingSpace


def factorize(space: WorkingSpace) -> Factorization:
    return back_substitute(space, whole_atm(space), solve_atm_by_lu)
