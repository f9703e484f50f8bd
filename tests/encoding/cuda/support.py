"""Schedules of awkward shapes, and the ways to send them down each of the back end's paths."""

import functools

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu.algebra.field import field_of, get_field
from blocktri_gpu.core.arrays import starts_of
from blocktri_gpu.cuda.limits import Limits
from blocktri_gpu.diagnostics.checkup import in_layout
from blocktri_gpu.encoding.cuda import circulant_plan
from blocktri_gpu.encoding.cuda.allocation import NONE
from blocktri_gpu.encoding.schedule.schedule import Schedule, validate

# Devices on which a short code takes one warp for each tile, a team of warps, and global memory.
# Those hold too few threads for the kernel that packed words take on the other two.
DEVICES = {
    "warp": Limits(48 << 10, 1 << 24, 0, 1),
    "team": Limits(48 << 10, 0, 0, 1),
    "global": Limits(0, 0, 128, 1),
    "wide": Limits(48 << 10, 1 << 24, 2048, 1),
    "many SMs": Limits(48 << 10, 1 << 24, 2048, 1000),
}


def schedule_from(q, n, inputs, operations):
    """Build a schedule from (target, sources, coefficients), one operation a level."""
    targets, sources, coefficients = zip(*operations, strict=True) if operations else ((), (), ())
    schedule = Schedule(
        *(q, get_field(q).poly, n, inputs, np.arange(len(targets) + 1), targets),
        starts_of(np.array([len(each) for each in sources], int)),
        *(np.concatenate([[], *lists]) for lists in (sources, coefficients)),
    )
    validate(schedule)
    return schedule


def random_schedule(q, n, k, seed=0, chained=0.3):
    """Shuffled positions, temporaries, chains, and rows of no, few and many terms."""
    random = np.random.default_rng(seed)
    columns = random.permutation(n)
    known, operations = columns[:k].tolist(), []
    for target in random.permutation(np.append(columns[k:], n + np.arange((n - k) // 3))):
        weight = random.choice([0, 1, 2, 3, 5, 7, 8, 30], p=[0.02, 0.08, 0.3, 0.3, *[0.075] * 4])
        follows = weight and random.random() < chained
        sources = [known[i] for i in random.integers(0, k if follows else len(known), weight)]
        sources[:1] = known[-1:] if follows else sources[:1]
        operations.append((target, sources, random.integers(1, q, weight)))
        known.append(target)
    return schedule_from(q, n, columns[:k], operations)


def symbols_for(schedule, count, seed=0):
    shape, dtype = (count, len(schedule.inputs)), field_of(schedule).dtype
    return np.random.default_rng(seed).integers(0, schedule.q, shape, dtype)


def busy_lanes(plan):
    """Return the share of a program's lanes that hold an operation, over all its steps."""
    targets = plan.program.slots[:, 0]
    return float(np.mean(targets != NONE)) if len(targets) else 1.0


def backend_for(schedule, device, route="fused", circulant=None):
    from blocktri_gpu.encoding.cuda.backend import Backend

    return Backend(schedule, (), route, DEVICES[device], circulant=circulant)


def by_warps(cupy, plan, u, layout, limits=DEVICES["wide"]):
    """Encode by the circulant kernel, whether or not that is the cheapest."""
    from blocktri_gpu.encoding.cuda.binary import Circulant
    from blocktri_gpu.encoding.cuda.job import job_of

    x = cupy.empty((len(u), -(-plan.n // 8) if layout == "packed" else plan.n), np.uint8)
    given = cupy.asarray(in_layout(u, 2, layout))
    Circulant(circulant_plan.make_plan(plan, limits), limits).run(job_of(given, x, layout, 32))
    return x.get()


def assert_embedded(cupy, backend, u, x, layout, shifts, gaps):
    """Nothing outside the rows of `out` changes, and nothing outside the message's rows matters."""

    def view(whole, rows, shift):
        return whole[shift:].reshape(len(rows), -1)[:, : rows.shape[1]]

    def embed(rows, shift, gap):
        whole = np.full(shift + len(rows) * (rows.shape[1] + gap), ~rows.dtype.type(0))
        view(whole, rows, shift)[:] = rows
        return whole

    source = cupy.asarray(embed(u, shifts[0], gaps[0]))
    target = cupy.asarray(embed(~x, shifts[1], gaps[1]))
    backend.encode_resident(view(source, u, shifts[0]), view(target, x, shifts[1]), layout)
    assert np.array_equal(target.get(), embed(x, shifts[1], gaps[1]))


@functools.cache
def on_cpu(q=2, n=200):
    return bt.Encoder(bt.sample_code((3, 6), n=n, seed=1, q=q), device="cpu")


def on_gpu(q=2, n=200, device="cuda", **options):
    return bt.Encoder(on_cpu(q, n).code, device=device, **options)
