"""Rate matching for arrays that live on a GPU."""

from typing import TYPE_CHECKING

import cupy

from ...core import batch
from ...cuda import resident
from ...cuda.arrays import ForeignArray
from ...errors import InputError, option
from .combining import Combiner

if TYPE_CHECKING:
    from .sender import Sender


def encode(sender: "Sender", u: ForeignArray, out: ForeignArray, layout: str) -> ForeignArray:
    device = resident.device_of(u)
    if out is not None and not (batch.on_device(out) and resident.device_of(out) == device):
        raise InputError(
            f"The message is on cuda:{device}, but {option('out')} is not. "
            "Put both in the same place."
        )
    with resident.working_on(u) if out is None else resident.working_on(u, out):
        messages = resident.borrow(u, sender.messages.noun)
        geometry = batch.describe(messages.shape, messages.dtype, sender.messages, layout)
        if sender.schedule.n == sender.n:
            return sender.runner.encode(u, out, layout)
        if out is None:
            with resident.results_for(u):
                result = cupy.empty(geometry.shape(sender.n), geometry.dtype)
        else:
            result = resident.borrow(out, "out array")
            batch.check_out(result, geometry.shape(sender.n), geometry.dtype)
            if resident.is_read_only(out) or resident.overlaps_itself(result):
                raise InputError(
                    f"{option('out')} is read-only or overlaps itself. Pass a plain array."
                )
        cupy.copyto(result, sender.cut(sender.runner.encode(messages, None, layout), geometry))
        return resident.hand_back(result, u) if out is None else out


def combine(combiner: Combiner, received: ForeignArray) -> ForeignArray:
    with resident.working_on(received), resident.results_for(received):
        values: ForeignArray = resident.borrow(received, "array received")
        llr: ForeignArray = combiner.combine(values, cupy)
        return resident.hand_back(llr, received)
