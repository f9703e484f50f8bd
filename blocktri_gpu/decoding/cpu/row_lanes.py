"""Decoding one frame at a time, with the Z rows of a circulant across the SIMD lanes.

These rows share no column, so the result is that of taking them one by one. plan.py has the layout.
"""

from ...jit import int64, lean_kernel, subroutine
from ...jit.isa import Arithmetic
from ...jit.vectors import (
    Pointer,
    Vector,
    advanced,
    copy_elements,
    load,
    pack,
    scalars,
    width_of,
    zeros,
)
from ..rules import CheckRule
from .chunks import Chunk, Results, Settings, count_errors, write_soft
from .iteration import State, iterate
from .plan import Plan


@subroutine
def _repeat(block: Pointer, size: int, start: int, target: Pointer, length: int) -> None:
    """Write `length` elements of a block's period, from element `start` on."""
    at = 0
    while at < length:
        count = min(size - start, length - at)
        copy_elements(advanced(block, start), advanced(target, at), count)
        at, start = at + count, 0


@subroutine
def _is_codeword(plan: Plan, state: State, zero: Vector, coset: bool) -> bool:
    """Tell whether the hard decisions fail no check, and hold no tie."""
    memory, final, lanes = scalars(state.memory), scalars(plan.final), width_of(zero)
    edge = check = 0
    for run in range(len(plan.runs)):
        weight = plan.runs[run, 0]
        for _ in range(plan.runs[run, 1]):
            parity = (load(zero, scalars(state.coset), check * lanes) if coset else zero) < 0
            for at in range(edge, edge + weight):
                parity = parity ^ (load(zero, memory, final[at]) < 0)
            if pack(parity):
                return False
            edge, check = edge + weight, check + 1
    for at in range(0, len(plan.rotation) * plan.pitch, plan.pitch):
        for bit in range(0, plan.size, lanes):
            if pack(load(zero, memory, at + bit) == 0):
                return False
    return True


@lean_kernel
def run(
    isa: Arithmetic,
    plan: Plan,
    rule: CheckRule,
    settings: Settings,
    state: State,
    chunk: Chunk,
    results: Results,
) -> None:
    zero, memory, size, pitch = (
        zeros(isa, state.memory),
        scalars(state.memory),
        plan.size,
        plan.pitch,
    )
    (frames, n), m, rows = chunk.llr.shape, chunk.syndrome.shape[1], pitch - width_of(zero)
    posterior, rotation = scalars(state.scratch), scalars(plan.rotation)
    for frame in range(frames):
        for row in range(m // size):
            block = advanced(scalars(chunk.syndrome), frame * m + row * size)
            _repeat(block, size, int64(0), advanced(scalars(state.coset), row * rows), rows)
        for column in range(len(plan.rotation)):
            block = advanced(scalars(chunk.llr), frame * n + column * size)
            _repeat(block, size, int64(rotation[column]), advanced(memory, column * pitch), pitch)
        if not settings.layered:
            copy_elements(memory, advanced(memory, plan.channel_at), len(plan.rotation) * pitch)
        done, converged, own = 0, False, chunk.first + frame
        while done < settings.iterations and not (converged and settings.early_stop):
            iterate(plan, rule, settings.layered, state, zero, 0 if done else -1, m > 0)
            done += 1
            if settings.early_stop or done == settings.iterations:
                converged = _is_codeword(plan, state, zero, m > 0)
        results.iterations[own], results.converged[own] = done, converged
        for column in range(len(plan.rotation)):
            home, start = advanced(memory, column * pitch), (size - int64(rotation[column])) % size
            _repeat(home, size, start, advanced(posterior, column * size), size)
        word = advanced(scalars(results.words), own * n)
        for j in range(n if len(results.words) else 0):
            word[j] = posterior[j] < 0
        write_soft(settings, results.soft, own, posterior, int64(1))
        if len(results.errors.bit_errors):
            suspect = False
            for j in range(n):
                suspect |= posterior[j] <= 0
            if suspect:
                count_errors(results.errors, own, posterior, int64(1))
