"""Rate recovery for arrays that live on a GPU."""

import cupy

from ..cuda import resident
from ..cuda.arrays import ForeignArray
from .combining import Combiner


def combine(combiner: Combiner, received: ForeignArray) -> ForeignArray:
    with resident.working_on(received), resident.results_for(received):
        values: ForeignArray = resident.borrow(received, "array received")
        llr: ForeignArray = combiner.combine(values, cupy)
        return resident.hand_back(llr, received)
