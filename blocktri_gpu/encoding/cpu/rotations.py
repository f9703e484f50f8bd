"""The kernel for small batches of a quasi-cyclic code: a block's Z bits lie across SIMD lanes.

Eight words share each byte, as in jit/planes.py, so a block is Z bytes and nothing is transposed. A
block that is read with a shift is stored twice, end to end, which makes each cyclic shift an
unaligned load from another address. The scratch holds the plane of the codewords, then that of the
messages unless they come first, then the blocks that need room of their own.

A block ends with a line that overlaps the one before. If Z is less than a line, each store runs
past its block. So blocks then have room of their own, and are copied to the plane in rising order.

For a rate matcher, the planes of its own messages and words lie at the end, after a line of zeros.
Bytes are gathered between them and the code's planes, which serves all eight words at once.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, ceil_div, round_up, starts_of
from ...jit import int64, lean_kernel, lines, subroutine, workers
from ...jit.isa import Arithmetic
from ...jit.lines import LINE
from ...jit.planes import Sizes, pack, unpack
from ...jit.transposes import BLOCK, slots_to_rows
from ..circulant import ZERO, CirculantPlan, RateMatching

GROUP = 8  # words in a byte
_LINES_AT_ONCE = 3
_WHOLE_LINE = 1 << 31  # marks the first of a line of places that follow each other


class Plane(NamedTuple):
    """A plane that is gathered from others, or with no `sources` is written in place."""

    place: int
    sources: Array


class Rotations(NamedTuple):
    """A circulant plan with every slot and shift turned into an offset in the scratch."""

    z: int
    k: int  # bits in a row of the input
    n: int  # and of the output
    given: int  # the place of the input's plane
    message: Plane
    result: Plane
    first_interleaved: int  # column
    prefix: int  # the step that is a prefix sum, or -1
    size: int
    steps: Array  # the number of terms of each, and the two places of its result
    terms: Array
    interleaved: Array  # the line at which each interleaved block starts


def rotations_of(plan: CirculantPlan, matching: RateMatching | None) -> Rotations:
    z, n, k = plan.z, plan.n, plan.k
    slots, room = np.arange(plan.slots), round_up(n, LINE) + LINE
    message_first = np.array_equal(plan.inputs, slots[: len(plan.inputs)])
    message, start = (0, room) if message_first else (room, room + round_up(k, LINE) + LINE)
    given, shifted = np.isin(slots, plan.inputs), np.isin(slots, plan.source[plan.shift > 0])
    in_plane = np.where(slots < plan.contiguous, slots * z, -1)
    natural = np.where(z >= LINE, in_plane, -1)
    natural[plan.inputs] = message + z * np.arange(len(plan.inputs))

    own = shifted | (natural < 0)
    starts = start + starts_of(own * round_up(max(z, LINE) + shifted * z, LINE))
    home = np.where(own, starts[:-1], natural)
    doubled = slots[given & shifted]
    copied = slots[(in_plane >= 0) & (home != in_plane) & ~(given & message_first)]
    written = np.concatenate([doubled, plan.target])
    steps = [
        np.concatenate([np.ones_like(doubled), np.diff(plan.op_start), np.ones_like(copied)]),
        np.append(home[written], in_plane[copied]),
        np.append(home[written] + z * shifted[written], in_plane[copied]),
    ]
    terms = [natural[doubled], home[plan.source] + plan.shift, home[copied]]
    end, no_sources = int(starts[-1]) + LINE, np.zeros(0, np.uint32)
    rows = k, n, message, Plane(message, no_sources), Plane(0, no_sources)
    if matching:
        first = end + LINE
        last = first + round_up(matching.k, LINE)
        filled = Plane(message, _sources(matching.message, first, end))
        result = Plane(last, _sources(matching.word, 0, end))
        rows = matching.k, len(matching.word), first, filled, result
        end = last + len(result.sources)
    return Rotations(
        *(z, *rows, plan.contiguous * z),
        prefix=len(doubled) + int(plan.prefix.argmax()) if plan.prefix.any() else -1,
        size=end + LINE,
        steps=np.column_stack(steps).astype(np.uint32),
        terms=np.concatenate(terms).astype(np.uint32),
        interleaved=(home[plan.contiguous : plan.blocks] // LINE).astype(np.uint32),
    )


def _sources(places: Array, plane: int, zeros: int) -> Array:
    """Turn places in a plane into places in the scratch, for whole lines."""
    rows = np.pad(places, (0, -len(places) % LINE), constant_values=ZERO).reshape(-1, LINE)
    sources = np.where(rows == ZERO, zeros + np.arange(LINE), plane + rows)
    sources[(np.diff(sources) == 1).all(axis=1), 0] += _WHOLE_LINE
    return sources.astype(np.uint32).ravel()


def lines_moved(plan: Rotations) -> int:
    """Count the loads and stores of lines, or their worth, that one group of words takes."""
    each = round_up(ceil_div(plan.z, LINE), _LINES_AT_ONCE)
    count = len(plan.interleaved)
    interleaved = count * plan.z // (16 if count >= BLOCK and plan.z >= LINE else 2)
    firsts = np.append(plan.message.sources[::LINE], plan.result.sources[::LINE])
    gathered = int(np.where(firsts >= _WHOLE_LINE, 2, LINE // 2).sum())
    return each * (len(plan.terms) + 2 * len(plan.steps)) + interleaved + gathered


@subroutine
def _gather(isa: Arithmetic, plane: Plane, memory: Array, base: int) -> None:
    scratch = memory[base - int64(memory.ctypes.data) :]
    for at in range(0, len(plane.sources), LINE):
        sources, target = plane.sources[at : at + LINE], scratch[plane.place + at :]
        if sources[0] >= _WHOLE_LINE:
            line = lines.load(isa, base + int64(sources[0]) - _WHOLE_LINE)
            lines.store(base + plane.place + at, line)
        else:
            for i in range(LINE):
                target[i] = scratch[sources[i]]


@subroutine
def _sum_blocks(isa: Arithmetic, plan: Rotations, memory: Array, base: int) -> None:
    end, first = plan.z - LINE if plan.z > LINE else 0, np.uint64(0)
    for step in range(len(plan.steps)):
        last = first + plan.steps[step, 0]
        once, twice = base + plan.steps[step, 1], base + plan.steps[step, 2]
        for at in range(0, plan.z, _LINES_AT_ONCE * LINE):
            i = at if at < end else end
            j = at + LINE if at + LINE < end else end
            k = at + 2 * LINE if at + 2 * LINE < end else end
            a = b = c = lines.zero(isa)
            for t in range(first, last):
                block = base + plan.terms[t]
                a = lines.xor(a, lines.load(isa, block + i))
                b = lines.xor(b, lines.load(isa, block + j))
                c = lines.xor(c, lines.load(isa, block + k))
            for block in range(once, twice + 1, plan.z):
                lines.store(block + i, a)
                lines.store(block + j, b)
                lines.store(block + k, c)
        first = last
        if step == plan.prefix:
            total, place = 0, once - int64(memory.ctypes.data)
            for at in range(place, place + plan.z):
                byte = memory[at]
                memory[at] = memory[at + twice - once] = total
                total ^= byte


@subroutine
def _interleave(isa: Arithmetic, plan: Rotations, memory: Array, base: int) -> None:
    """Interleave the last blocks into the plane: a transpose of bytes."""
    count, z, start = len(plan.interleaved), plan.z, plan.first_interleaved
    if count >= BLOCK and z >= LINE:
        for at in range(0, z, LINE):
            row = at if at < z - LINE else z - LINE
            for block in range(0, count, BLOCK):
                column = block if block < count - BLOCK else count - BLOCK
                target, table = base + start + row * count + column, plan.interleaved.ctypes.data
                slots_to_rows(isa, target, count, base + row, int64(table) + 4 * column)
    else:
        origin = base - int64(memory.ctypes.data)
        for block in range(count):
            source, target = origin + plan.interleaved[block] * LINE, origin + start + block
            for i in range(z):
                memory[np.uint64(target + i * count)] = memory[np.uint64(source + i)]


@lean_kernel
def encode_rotations(
    isa: Arithmetic,
    plan: Rotations,
    messages: Array,
    words: Array,
    scratch: Array,
    progress: Array,
    is_caller: bool,
) -> bool:
    """Encode flat arrays in groups of eight words. Tell whether every symbol was a bit.

    With an empty `progress`, this thread does all the groups. Rows that are shorter than a line
    need a line of padding after both arrays.
    """
    sizes = Sizes(2, 1, GROUP, plan.k, plan.n, 0)
    total, alone = len(words) // plan.n, not len(progress)
    base, valid = (int64(scratch.ctypes.data) + LINE - 1) & -LINE, True
    first = 0 if alone else workers.claim(progress) * GROUP
    while 0 <= first < total:
        count = GROUP if total - first > GROUP else total - first
        rows = int64(messages.ctypes.data) + first * plan.k
        valid &= pack(isa, sizes, rows, count, base + plan.given, False) < 2
        _gather(isa, plan.message, scratch, base)
        _sum_blocks(isa, plan, scratch, base)
        _interleave(isa, plan, scratch, base)
        _gather(isa, plan.result, scratch, base)
        rows = int64(words.ctypes.data) + first * plan.n
        unpack(isa, sizes, rows, count, base + plan.result.place)
        if not (alone or valid):
            progress[workers.BAD] = 1
        first = first + GROUP if alone else workers.finish(progress) * GROUP
    workers.spin_wait(progress, is_caller and not alone)
    return valid
