"""Rate matching for arrays that live on a GPU."""

from typing import TYPE_CHECKING

import cupy

from ..core import batch
from ..cuda import resident
from ..cuda.arrays import DeviceArray, ForeignArray
from .combining import Combiner

if TYPE_CHECKING:
    from .sender import Sender


def encode(sender: "Sender", u: ForeignArray, out: ForeignArray, layout: str) -> ForeignArray:
    def fill(messages: DeviceArray, result: DeviceArray, geometry: batch.Batch) -> None:
        if sender.schedule.n == sender.n:
            sender.runner.encode(messages, result, layout)
        else:
            cupy.copyto(result, sender.cut(sender.runner.encode(messages, None, layout), geometry))

    return resident.encode_with(fill, u, out, sender.messages, sender.n, layout)


def combine(combiner: Combiner, received: ForeignArray) -> ForeignArray:
    with resident.working_on(received), resident.results_for(received):
        values: ForeignArray = resident.borrow(received, "array received")
        llr: ForeignArray = combiner.combine(values, cupy)
        return resident.hand_back(llr, received)
