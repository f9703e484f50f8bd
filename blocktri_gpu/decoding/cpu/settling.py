"""What the silent checks of ../silence.py still have to do when frames may end."""

from ...jit import int64, linked_kernel, subroutine
from ...jit.isa import Arithmetic
from ...jit.linking import call_at
from ...jit.vectors import (
    Vector,
    bits_of,
    like,
    load,
    pack,
    scalars,
    store,
    where,
    zeros,
)
from ..rules import CheckRule
from .chunks import Results, Settings
from .iteration import State, failing, scan
from .plan import Plan


@subroutine
def _decide_own(plan: Plan, state: State, zero: Vector, coset_step: int) -> None:
    """Give each silent check's own variable the hard decision that its message would."""
    memory, read, coset = scalars(state.memory), scalars(plan.read), scalars(state.coset)
    runs, own, i = scalars(plan.runs), scalars(plan.own), 0
    for at in range(6 * plan.active, plan.runs.size, 6):
        weight, edge = runs[at], runs[at + 3]
        for check in range(runs[at + 4], runs[at + 4] + runs[at + 1]):
            parity = bits_of(load(zero, coset, (1 + check) * coset_step))
            for j in range(edge, edge + weight):
                parity = parity ^ bits_of(load(zero, memory, read[j]))
            store(memory, own[i], where(parity < 0, like(zero, -1), like(zero, 1)))
            edge, i = edge + weight, i + 1


@linked_kernel
def settle(
    isa: Arithmetic,
    plan: Plan,
    rule: CheckRule,
    settings: Settings,
    state: State,
    results: Results,
    coset_step: int,
    last: int,
    nonzero: int,
) -> None:
    """Leave in `state.passing` the lanes that pass the silent checks too, at the least cost.

    `last` marks the lanes that have had their last iteration, and `nonzero` those that may not
    hold the zero word.
    """
    zero, passing = zeros(isa, state.memory), state.passing[0]
    ones, least = scan(plan, state, zero, plan.watched, plan.size)
    if settings.least_heard > 127:  # beyond what `scan` tells apart
        weak = int64(-1)
    else:
        weak = int64(pack(least < like(zero, settings.least_heard)))
        if weak and plan.size > 1:
            weak = -1
        if settings.is_sharp:
            passing &= ~weak
    wanted = passing | last if len(results.words) else 0
    is_exact = (len(results.soft) and wanted) or weak & (passing | wanted)
    is_tested = is_exact or (plan.has_snapshots and passing & (ones | nonzero))
    if is_exact:
        call_at(settings.iterate, (isa, plan, rule, state), (-1, coset_step, 1))
        passing &= ~pack(scan(plan, state, zero, plan.own, int64(1))[1] == 0)
    elif is_tested or wanted:
        _decide_own(plan, state, zero, coset_step)
    if is_tested and passing:
        passing &= ~failing(plan, state, zero, coset_step, plan.active, len(plan.runs))
    state.passing[0] = passing
