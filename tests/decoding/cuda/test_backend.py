"""Every shape of block, and every place for its state, gives the CPU's posteriors bit for bit."""

import dataclasses
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.cuda import sources
from blocktri_gpu.cuda.limits import Limits
from blocktri_gpu.decoding.cpu.backend import CpuDecoder
from blocktri_gpu.decoding.cuda import binary
from blocktri_gpu.decoding.cuda.plan import plans_of, variant_for
from blocktri_gpu.decoding.cuda.steps import IDLE, steps_of
from blocktri_gpu.decoding.decoders import decoding_of
from tests.support.decoding import awkward_code, awkward_llr, circulant_code, in_a_coset
from tests.support.links import EMPTY_ROW_AND_COLUMN, regular_code

ROOMY, CRAMPED = Limits(99 << 10, 100 << 10, 1536, 4), Limits(512, 64 << 10, 1024, 4)
RULES = {
    "float": lambda **more: sim.MinSum(scale=0.9, offset=0.1, **more),
    "fixed": lambda **more: sim.MinSum(scale=0.75, offset=0.25, bits=6, step=0.25, **more),
    "sum-product": sim.SumProduct,
}
CODES = {
    "awkward": lambda: awkward_code(1, heavy_column=40),
    "circulant": lambda: circulant_code(1, 94, (3, 12)),  # which leaves some lanes with no row
    "sampled": lambda: bt.sample_code((3, 6), 240, 1),
}


def assert_alike(decoder, code, llr, syndrome=None, limits=ROOMY):
    from blocktri_gpu.decoding.cuda import backend

    job = decoding_of(decoder, code)
    syndrome = None if syndrome is None else syndrome.astype(job.field.dtype)
    there, soft_there = backend.GpuDecoder(job, limits).through_gpu(llr, syndrome, True)
    here, soft_here = CpuDecoder(job).decode(llr, syndrome, True)
    for name, theirs, ours in zip(here._fields, there, here, strict=True):
        assert np.array_equal(theirs, ours), name
    assert np.array_equal(soft_there, soft_here)
    return here


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("name", "schedule", "limits"),
    [
        ("awkward", "layered", ROOMY),
        ("awkward", "flooding", CRAMPED),
        ("circulant", "layered", ROOMY),
        ("circulant", "flooding", ROOMY),
        ("sampled", "grouped", CRAMPED),
    ],
)
def test_binary_posteriors_are_the_cpus(module_gpu, rule, name, schedule, limits):
    code, decoder = CODES[name](), RULES[rule](schedule=schedule, iterations=5)
    plan = plans_of(decoding_of(decoder, code), limits)[0]
    assert plan.defines["CIRCULANTS"] == (name == "circulant")
    assert plan.defines["POSTERIORS_SHARED"] == (limits is ROOMY)
    llr = awkward_llr(1, plan.frames + 13, code.n)
    llr[::3] += 6
    llr, syndrome = in_a_coset(2, code, llr)
    assert len(set(assert_alike(decoder, code, llr, syndrome, limits).iterations)) > 1


@pytest.mark.parametrize(
    ("decoder", "name", "limits"),
    [
        (sim.MinSum(bits=12, scale=0.75, offset=0.25, schedule="layered"), "awkward", ROOMY),
        (sim.MinSum(bits=4, posterior_bits=5, channel_bits=3), "awkward", CRAMPED),
        (sim.MinSum(bits=5, freeze=False, schedule="layered"), "circulant", ROOMY),
        (sim.MinSum(bits=3, channel_bits=5, schedule="layered"), "awkward", ROOMY),
        (sim.MinSum(bits=3, channel_bits=4), "circulant", ROOMY),
        (sim.MinSum(saturation=9, schedule="layered"), "sampled", ROOMY),
        (sim.SumProduct(saturation=1000, schedule="layered"), "awkward", ROOMY),
        (sim.SumProduct(saturation=60), "circulant", ROOMY),
    ],
)
def test_a_range_of_the_users_choice_gives_the_cpus_posteriors(module_gpu, decoder, name, limits):
    code = CODES[name]()
    llr = awkward_llr(1, 21, code.n)
    llr[::3] += 6
    llr[1::6] *= 15
    decoder = dataclasses.replace(decoder, iterations=7, early_stop=False)
    assert_alike(decoder, code, *in_a_coset(2, code, llr), limits)


def leafed_code(z=64):
    """Two heavy block rows, and then five that each end in a column of their own."""
    rng, shifts = np.random.default_rng(3), np.full((7, 11), -1)
    shifts[:2, :6] = rng.integers(0, z, (2, 6))
    for row in range(2, 7):
        shifts[row, [row % 3, 3 + row % 2, 4 + row]] = rng.integers(0, z, 3)
    return bt.lift_code(shifts, z)


@pytest.mark.parametrize(
    ("rule", "schedule", "shared", "place"),
    [
        ("fixed", "layered", 2400, "leaves apart"),
        ("sum-product", "flooding", 2400, "leaves apart"),
        ("float", "layered", 900, "global"),
        ("fixed", "flooding", 99 << 10, "tabled"),
    ],
)
def test_silent_checks_and_pauses_change_no_posterior(
    emulator, monkeypatch, rule, schedule, shared, place
):
    shapes, wanted = (
        binary._shapes,
        {"tabled": (False, 8), "global": (True, 2)}.get(place, (True, 1)),
    )
    monkeypatch.setattr(
        binary,
        "_shapes",
        lambda *job: [next(s for s in shapes(*job) if (s.circulants, s.slots) == wanted)],
    )
    code = leafed_code(3 if place == "tabled" else 64)
    decoder, z = RULES[rule](schedule=schedule, iterations=5), code.lift
    limits = Limits(shared, 64 << 10, 1024, 2, kernel_clocks=1e5)
    plan = plans_of(decoding_of(decoder, code), limits)[0]
    assert plan.defines["POSTERIORS_SHARED"] == (place != "global")
    assert (plan.defines["FIRST_LEAF"] == 6 * z) == (place == "leaves apart")
    llr = awkward_llr(1, 2 * plan.frames + 9, code.n)
    llr[::3] = abs(llr[::3]) + 2
    llr, syndrome = in_a_coset(2, code, llr)
    work = []
    # None, the last rows and half of one more, and then also a row before one that is heard.
    for erased in slice(0), slice(7 * z + z // 2, None), slice(6 * z, 7 * z):
        llr[:, erased] = 0
        with emulator.counting() as seen:
            found = assert_alike(decoder, code, llr, syndrome, limits)
        assert len(set(found.iterations)) > 1 and len(seen.only("decode_given").launches) > 1
    slow = dataclasses.replace(decoder, iterations=12, early_stop=False)
    for values in llr + 1, llr:
        with emulator.counting() as seen:
            assert_alike(slow, code, values, syndrome, limits)
        work.append(seen.only("decode_given").instructions)
    assert work[1] < 0.85 * work[0]


def test_a_frame_over_a_larger_field_outlasts_a_launch(emulator):
    code, limits = regular_code(24, 4), ROOMY._replace(kernel_clocks=1e5)
    llr = np.random.default_rng(0).normal(0, 1, (3, code.n, 4)).astype(np.float32)
    llr[1, :, 0] += 3
    with emulator.counting() as seen:
        assert_alike(sim.SumProduct(iterations=9), code, llr, None, limits)
    assert len(seen.only("decode_given").launches) > 2


def test_a_few_frames_get_a_plan_of_their_own(module_gpu):
    code, decoder = (
        bt.sample_code((3, 6), 1800, 1),
        RULES["fixed"](schedule="grouped", iterations=2),
    )
    limits = CRAMPED._replace(shared_per_block=2048)
    plans = plans_of(decoding_of(decoder, code), limits)
    few = plans[variant_for(plans, limits, 1)]
    assert few.steps < plans[0].steps / 2 and variant_for(plans, limits, 1 << 20) == 0
    assert_alike(decoder, code, awkward_llr(1, 1, code.n), None, limits)


def test_the_halves_of_a_t4_give_the_same_posteriors():
    """sm_75 has no minimum of halves. cupy keeps the capability that it first saw."""
    test = f"{__file__}::test_every_scale_rounds_as_in_integers"
    command = [sys.executable, "-m", "tests.emulator", "--capability", "75", "pytest", "-q", test]
    pytest.importorskip("cupy")
    done = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert done.returncode == 0 and "1 passed" in done.stdout, done.stdout + done.stderr


def test_every_scale_rounds_as_in_integers(module_gpu):
    code = bt.Code(np.kron(np.eye(8, dtype=int), [[1, 1, 0], [0, 1, 1]]))
    llr = np.random.default_rng(0).integers(-130, 130, (60, code.n)).astype(np.float32)
    for sixteenths in range(1, 17):
        for bits, offset in (8, 0), (8, 3), (7, 0), (5, 1), (4, 0):
            decoder = sim.MinSum(
                scale=sixteenths / 16, offset=offset, bits=bits, step=1,
                schedule="layered", iterations=3, early_stop=False,
            )  # fmt: skip
            assert_alike(decoder, code, llr / 2 ** (8 - bits))


@pytest.mark.parametrize(
    ("q", "schedule", "limits"),
    [
        (4, "layered", ROOMY),
        (64, "flooding", ROOMY),
        (64, "grouped", CRAMPED),
        (2048, "layered", ROOMY),
    ],
)
def test_posteriors_over_larger_fields_are_the_cpus(module_gpu, q, schedule, limits):
    code = regular_code(24, q) if q < 2048 else bt.Code(EMPTY_ROW_AND_COLUMN * 77, q=q)
    rng = np.random.default_rng(q)
    words, llr = rng.integers(0, q, (5, code.n)), rng.normal(0, 1, (5, code.n, q))
    np.put_along_axis(llr, words[..., None], np.arange(2, 7)[:, None, None], axis=2)
    llr[0, :3] = 0
    decoder = sim.SumProduct(schedule=schedule, iterations=4)
    found = assert_alike(decoder, code, llr.astype(np.float32), code.syndrome(words), limits)
    assert len(set(found.iterations)) > 1


@pytest.mark.parametrize("q", [2, 4])
def test_a_matrix_may_have_no_row(module_gpu, q):
    llr = np.random.default_rng(0).integers(-2, 2, (9, 4, q)).astype(np.float32)
    assert_alike(
        sim.SumProduct(), bt.Code(np.zeros((0, 4), int), q=q), llr if q > 2 else llr[..., 0]
    )


@pytest.mark.parametrize("workers", [1, 4, 32])
def test_steps_keep_the_order_of_rows_that_share_a_column(workers):
    code = CODES["awkward"]()
    H = code.matrix.toarray()
    steps = steps_of(decoding_of(sim.MinSum(), code).graph, True, workers)
    assert sorted(steps[steps != IDLE]) == list(range(code.m))
    assert all(len(set(H[step[step != IDLE]].sum(axis=1))) == 1 for step in steps)
    step_of = np.array([np.argwhere(steps == row)[0, 0] for row in range(code.m)])
    assert all((np.diff(step_of[column > 0]) > 0).all() for column in H.T)


BARRIERS = [
    (file, line.strip())
    for file in ("decode/binary.cuh", "decode/field_sum_product.cuh")
    for line in sources.read(file).splitlines()
    if re.match(r" *__syncthreads\(", line)
]


@pytest.mark.parametrize(("file", "barrier"), BARRIERS)
def test_a_removed_barrier_is_reported(gpu, emulator, monkeypatch, file, barrier):
    from blocktri_gpu.decoding.cuda import backend

    read, q = sources.read, 2 if "binary" in file else 64
    monkeypatch.setattr(sources, "read", lambda name: read(name).replace(barrier, ";"))
    code = bt.sample_code((3, 6), 24, 1, q=q) if q > 2 else circulant_code(1, 96, (6, 12))
    schedule = "flooding" if "other workers" in barrier and "step" not in barrier else "layered"
    if "one slot" in barrier:  # which the steps' own barriers make needless, where there are any
        code = regular_code()
    if settles := "put back" in barrier:
        code, schedule = leafed_code(), "flooding"
    job = decoding_of(sim.SumProduct(schedule=schedule, iterations=2), code)
    llr = np.random.default_rng(0).normal(3, 2, (5, code.n, q)).astype(np.float32)
    if settles:
        llr[:, 6 * code.lift :] = 0
    with emulator.expect("race", "uninitialised"):
        backend.GpuDecoder(job).through_gpu(llr if q > 2 else llr[..., 0], None, False)
