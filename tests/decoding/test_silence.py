"""Leaving out the checks that can say nothing changes no word, iteration or posterior."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.decoding.cpu import backend
from blocktri_gpu.decoding.decoders import decoding_of, prepared
from tests.support.decoding import (
    assert_exact,
    code_with_leaves,
    in_a_coset,
    llr_with_erased_leaves,
)

SCHEDULES = st.sampled_from(["flooding", "layered", "grouped"])
SHAPES = st.tuples(st.integers(0, 9999), st.sampled_from([1, 1, 5, 32, 70]), st.booleans())
QUICK = settings(max_examples=60, deadline=None, derandomize=True, database=None)


@pytest.fixture(autouse=True, scope="module")
def _plans_at_once():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(backend, "_PLANNING_FRAMES", 0)
        patch.setattr(backend.CpuDecoder, "_rows_are_faster", lambda *_: True)
        yield


def problem(seed, size, has_syndrome):
    code = code_with_leaves(seed, size)
    llr = llr_with_erased_leaves(seed, code, 70 if size == 1 else 6)
    return code, *(in_a_coset(seed, code, llr) if has_syndrome else (llr, None))


@QUICK
@given(
    st.builds(
        sim.MinSum,
        bits=st.sampled_from([4, 6, 6, 8]),
        scale=st.sampled_from([1.0, 0.75]),
        offset=st.sampled_from([0.0, 0.75, 1.5]),
        schedule=SCHEDULES,
        iterations=st.integers(1, 7),
        early_stop=st.booleans(),
    ),
    SHAPES,
)
def test_fixed_point_equals_the_reference(decoder, shape):
    assert_exact(decoder, *problem(*shape))


@QUICK
@given(
    st.builds(sim.SumProduct, schedule=SCHEDULES, iterations=st.integers(1, 7))
    | st.builds(
        sim.MinSum,
        schedule=SCHEDULES,
        offset=st.sampled_from([0.0, 0.4]),
        iterations=st.integers(1, 7),
    ),
    SHAPES,
)
def test_floating_point_gives_the_very_floats_of_the_whole_graph(decoder, shape):
    code, llr, syndrome = problem(*shape)
    # A further frame that was sent whole leaves no check silent.
    longer = np.vstack([llr, np.ones(code.n, np.float32)])
    cosets = None if syndrome is None else np.vstack([syndrome, syndrome[:1]])
    for method in decoder.decode, lambda *a, **k: [decoder.posteriors(*a, **k)]:
        pruned, whole = method(code, llr, syndrome=syndrome), method(code, longer, syndrome=cosets)
        assert all(np.array_equal(a, b[:-1]) for a, b in zip(pruned, whole, strict=True))


@pytest.mark.parametrize("size", [1, 32])
@pytest.mark.parametrize("schedule", ["flooding", "layered"])
def test_these_codes_have_silent_checks_with_snapshots_and_frames_that_converge(size, schedule):
    decoder, plans, converged = sim.MinSum(bits=6, schedule=schedule), [], []
    for seed in range(8):
        code, llr, _ = problem(seed, size, False)
        converged += decoder.decode(code, llr).converged.tolist()
        plans += [kernel._plan for kernel in prepared(decoder, code).cpu._kernels.values()]
    assert sum(len(plan.own) > 0 and plan.has_snapshots for plan in plans) >= 4
    assert 0.1 < np.mean(converged) < 0.9


def test_high_rate_5g_decodes_a_quarter_of_its_edges_with_no_one_asking():
    match, decoder = bt.RateMatcher.nr(8448, 9504), sim.MinSum(bits=6, schedule="layered")
    llr = match.recover(np.full((2, match.n), 4, np.float32))
    ready = backend.CpuDecoder(decoding_of(decoder, match.code))
    plan = ready.kernel(2, llr)._plan
    assert plan.runs[: plan.active, 0].sum() == 79 and not plan.has_snapshots


@pytest.mark.parametrize("dtype", ["f4", "f8", ">f4", "i1"])
def test_erased_leaves_are_found_in_any_layout_of_the_llrs(dtype):
    code, llr, _ = problem(1, 1, False)
    llr = np.clip(llr, -99, 99).astype(dtype)
    for given_llr in np.asfortranarray(llr), llr[::-2], np.broadcast_to(llr[0], llr.shape):
        assert_exact(sim.MinSum(bits=6, schedule="layered", iterations=3), code, given_llr)


def test_a_low_saturation_can_leave_a_heavy_checks_own_bit_undecided():
    """Each input is cut to 1, and the product of 39 times tanh(1 / 2) is lost in float32."""
    code, decoder = bt.Code([[1] * 40]), sim.SumProduct(saturation=1, iterations=3)
    llr = np.array([[9.0] * 39 + [0], [9.0] * 40], np.float32)
    pruned, whole = decoder.decode(code, llr[:1]), decoder.decode(code, llr)
    assert all(np.array_equal(a, b[:1]) for a, b in zip(pruned, whole, strict=True))
