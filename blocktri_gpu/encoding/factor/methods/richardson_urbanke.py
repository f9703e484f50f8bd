"""Richardson and Urbanke's method: the whole parity part is one ATM, and T is solved twice."""

from ..result import Factorization
from .atm import whole_atm
from .backward import back_substitute
from .space import WorkingSpace


def factorize(space: WorkingSpace) -> Factorization:
    return back_substitute(space, whole_atm(space))
