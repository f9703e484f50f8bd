"""Decoding one frame at a time, with the Z rows of a circulant across the SIMD lanes.

These rows share no column, so the result is that of taking them one by one. plan.py has the layout.
"""

from ...jit import int64, lean_kernel, subroutine
from ...jit.isa import Arithmetic
from ...jit.linking import call_at
from ...jit.vectors import Pointer, advanced, copy_elements, pack, scalars, width_of, zeros
from ..rules import CheckRule
from .chunks import Chunk, Results, Settings, count_errors, write_soft
from .iteration import State, failing, scan
from .plan import Plan


@subroutine
def _repeat(block: Pointer, size: int, start: int, target: Pointer, length: int) -> None:
    """Write `length` elements of a block's period, from element `start` on."""
    at = 0
    while at < length:
        count = min(size - start, length - at)
        copy_elements(advanced(block, start), advanced(target, at), count)
        at, start = at + count, 0


@lean_kernel
def run(
    isa: Arithmetic,
    plan: Plan,
    rule: CheckRule,
    settings: Settings,
    state: State,
    chunk: Chunk,
    results: Results,
    first: int,
    count: int,
    is_last: int,
) -> None:
    zero, memory = zeros(isa, state.memory), scalars(state.memory)
    size, pitch, lanes, rotation = plan.size, plan.pitch, width_of(zero), scalars(plan.rotation)
    n, m, posterior = chunk.llr.shape[1], chunk.syndrome.shape[1], scalars(state.scratch)
    step, every = lanes if m else 0, pack(zero == 0)
    for frame in range(count):
        for row in range(m // size):
            block = advanced(scalars(chunk.syndrome), frame * m + row * size)
            signs = advanced(scalars(state.coset), lanes + row * (pitch - lanes))
            _repeat(block, size, int64(0), signs, pitch - lanes)
        for home in plan.live:
            block = advanced(scalars(chunk.llr), frame * n + home // pitch * size)
            _repeat(block, size, int64(rotation[home // pitch]), advanced(memory, home), pitch)
        if not settings.layered:
            copy_elements(memory, advanced(memory, plan.channel_at), plan.extent // size * pitch)
        done, passing, ones, is_over = 0, int64(0), int64(-1), False
        while not is_over and passing != every:
            call_at(settings.iterate, (isa, plan, rule, state), (0 if done else -1, step, 0))
            done, ones = done + 1, int64(-1)
            is_over = done == settings.iterations
            if not (settings.early_stop or is_over):
                continue
            passing = int64(0)
            if not failing(plan, state, zero, step, int64(0), plan.active):
                ones, least = scan(plan, state, zero, plan.live, size)
                passing = 0 if pack(least == 0) else every
            if len(plan.own) and (passing or is_over):
                state.passing[0], given = passing, (isa, plan, rule, settings, state, results)
                call_at(settings.settle, given, (step, every * is_over, -1 if m else ones))
                passing = state.passing[0]
        own = first + frame
        results.iterations[own], results.converged[own] = done, passing == every
        if not len(results.words) and passing == every and not ones:
            continue  # the zero word has no error
        for column in range(len(plan.rotation)):
            start = (size - int64(rotation[column])) % size
            home = advanced(memory, column * pitch)
            _repeat(home, size, start, advanced(posterior, column * size), size)
        word = advanced(scalars(results.words), own * n)
        for j in range(n if len(results.words) else 0):
            word[j] = posterior[j] < 0
        write_soft(settings, results.soft, own, posterior, int64(1))
        if len(results.errors.bit_errors):
            count_errors(results.errors, own, posterior, int64(1))
