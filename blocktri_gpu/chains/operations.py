"""The few operations on packed rows that the stages of a chain are written in, on either device."""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

from ..algebra import bitrows, cyclic
from ..core.batch import AnyArray


class BitOperations(NamedTuple):
    """algebra/bitrows.py and algebra/cyclic.py define these."""

    pack: Callable[[AnyArray], AnyArray]
    unpack: Callable[[AnyArray, int], AnyArray]
    empty: Callable[[int, int], AnyArray]
    copy_runs: Callable[[AnyArray, AnyArray, bitrows.Runs], None]
    parities: Callable[[AnyArray, int, cyclic.Generator], AnyArray]


ON_CPU = BitOperations(
    bitrows.pack, bitrows.unpack, bitrows.empty, bitrows.copy_runs, cyclic.parities
)


def operations_for(xp: ModuleType) -> BitOperations:
    return ON_CPU
