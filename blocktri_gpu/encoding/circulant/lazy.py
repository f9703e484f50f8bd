"""The circulant plan of an encoder or a rate matcher, derived only when a back end wants it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...codes.code import Code
from ...core.arrays import Array, owners_of, starts_of
from .plan import ZERO, CirculantPlan, RateMatching


def _pruned(plan: CirculantPlan, matching: RateMatching) -> CirculantPlan:
    """Drop the terms that no sent bit needs, and those that read only shortened blocks."""
    needed, zero = np.zeros((2, plan.slots), bool)
    needed[: plan.blocks] = np.isin(plan.columns, matching.word).any(axis=1)
    zero[plan.inputs] = (matching.message == ZERO).reshape(-1, plan.z).all(axis=1)
    for o in reversed(range(len(plan.target))):
        needed[plan.source[plan.op_start[o] : plan.op_start[o + 1]]] |= needed[plan.target[o]]
    owner = owners_of(plan.op_start)
    kept = needed[plan.target[owner]] & ~zero[plan.source]
    starts = starts_of(np.bincount(owner[kept], minlength=len(plan.target))).astype(np.int32)
    return replace(plan, op_start=starts, source=plan.source[kept], shift=plan.shift[kept])


class LazyPlan:
    """The plan of a code and its message positions, derived when a back end first asks for it."""

    def __init__(self, code: Code, positions: Array, matching: RateMatching | None = None) -> None:
        self._code, self._positions, self.matching = code, positions, matching

    @cached_property
    def plan(self) -> CirculantPlan | None:
        """The plan, or None if the schedule is the only way to encode."""
        from .derive import derive

        plan = derive(self._code, self._positions)
        return _pruned(plan, self.matching) if plan and self.matching else plan
