"""Plans, run by a plain interpreter. None of this needs cupy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blocktri_gpu.algebra.field import field_of, get_field
from blocktri_gpu.cuda.limits import Limits
from blocktri_gpu.encoding.cuda import allocation, message_part, plan, scheduling
from blocktri_gpu.encoding.cuda.allocation import NONE
from blocktri_gpu.encoding.cuda.plan import GlobalPlan, SharedPlan
from blocktri_gpu.encoding.schedule.schedule import Schedule
from tests.support.arithmetic import Reference, interpret

from .support import DEVICES, busy_lanes, on_cpu, random_schedule, schedule_from, symbols_for

T4 = Limits(64 << 10, 64 << 10, 1024, 40)
H100 = Limits(227 << 10, 228 << 10, 2048, 132)


def plan_of(schedule, limits, sliced=False):
    graph, field = scheduling.graph_of(schedule), field_of(schedule)
    return plan.make_plan(graph, field, schedule.n, limits, sliced, not sliced)


def run(program, schedule, inputs):
    """Run a program, and check that no step touches a slot that another of its lanes writes."""
    field = Reference(schedule.q, schedule.poly)
    slots = np.full((program.slot_count, len(inputs)), -1)
    slots[program.input_slots] = inputs.T
    for start, end in zip(program.step_start, program.step_start[1:], strict=False):
        rows = start + np.flatnonzero(program.slots[start:end, 0] != NONE)
        targets, sources = program.slots[rows, 0], program.slots[rows, 1:]
        assert len(set(targets)) == len(targets) and not np.isin(sources, targets).any()
        values = np.where(sources[..., None] == NONE, 0, slots[sources])
        assert (values >= 0).all()
        total = 0
        for term in field.mul(values, program.coefficients[rows, 1:, None]).swapaxes(0, 1):
            total = field.add(total, term)
        slots[targets] = total
    return slots[: schedule.n].T


def accumulator(q, length):
    """p_i = a_i u_i + b_i p_(i-1)."""
    source = np.stack([np.arange(length), length + np.arange(length) - 1], 1).ravel()
    source[1] = 0
    coefficient = np.random.default_rng(0).integers(1, q, 2 * length)
    index = np.arange(length + 1)
    arrays = index[:-1], index, length + index[:-1], 2 * index, source, coefficient
    return Schedule(q, get_field(q).poly, 2 * length, *arrays)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    q=st.sampled_from([2, 3, 4, 9, 31]),
    k=st.integers(1, 40),
    parity=st.integers(0, 120),
    chained=st.sampled_from([0, 0.5, 0.95, 1]),
    device=st.sampled_from(list(DEVICES)),
)
def test_a_plan_computes_what_its_schedule_does(q, k, parity, chained, device):
    schedule = random_schedule(q, k + parity, k, parity, chained)
    u = symbols_for(schedule, 3)
    program = plan_of(schedule, DEVICES[device]).program
    assert np.array_equal(run(program, schedule, u), interpret(schedule, u)[0])


@pytest.mark.parametrize("q", [2, 7, 16])
def test_a_chain_becomes_a_scan(q):
    schedule = accumulator(q, 1000)
    chosen, u = plan_of(schedule, DEVICES["global"]), symbols_for(schedule, 2)
    assert len(chosen.program.step_start) < 30
    assert np.array_equal(run(chosen.program, schedule, u), interpret(schedule, u)[0])
    assert busy_lanes(plan_of(schedule, T4)) > 0.75


def test_a_chain_of_a_million_symbols_is_planned():
    chosen = plan_of(accumulator(2, 500_000), H100)
    assert isinstance(chosen, GlobalPlan) and len(chosen.program.step_start) < 1100
    u = np.random.default_rng(0).integers(0, 2, 500_000)
    slots = np.zeros(chosen.program.slot_count + 1, int)
    slots[chosen.program.input_slots] = u
    for step in np.split(chosen.program.slots, chosen.program.step_start[1:-1]):
        step = step[step[:, 0] != NONE]
        slots[step[:, 0]] = slots[step[:, 1:]].sum(axis=1) % 2
    assert np.array_equal(slots[500_000:1_000_000], (np.cumsum(u) + u[0]) % 2)


def test_heavy_rows_share_a_few_slots_for_their_partial_sums():
    rows = [(500 + i, np.arange(500), np.ones(500)) for i in range(100)]
    program = plan_of(schedule_from(2, 600, np.arange(500), rows), DEVICES["warp"]).program
    assert np.count_nonzero(program.slots[:, 0] != NONE) > 8000
    assert program.slot_count < 750


def test_the_plan_follows_the_devices_limits():
    short, long = on_cpu(2, 200).schedule, accumulator(2, 10_000)
    assert plan_of(short, H100).team == 1
    assert isinstance(plan_of(long, T4), GlobalPlan)
    assert isinstance(plan_of(long, H100, sliced=True), GlobalPlan)
    roomy = plan_of(long, H100)
    assert isinstance(roomy, SharedPlan) and roomy.team > 1 and roomy.lanes > 32
    assert 80_000 < roomy.shared_bytes <= H100.shared_per_block


@pytest.mark.parametrize("limit", range(1000, 12000, 1100))
@pytest.mark.parametrize("sliced", [False, True])
def test_a_block_never_asks_for_more_than_the_limit(limit, sliced):
    chosen = plan_of(random_schedule(256, 200, 90), Limits(limit, 1 << 20, 1024, 1), sliced)
    assert isinstance(chosen, GlobalPlan) or chosen.shared_bytes <= limit
    assert isinstance(chosen, SharedPlan) or limit < 10_000


@pytest.mark.parametrize(
    ("q", "weight", "dtype"),
    [(2, 5000, np.float32), (251, 268, np.float32), (251, 269, np.float64), (65521, 1, np.float64)],
)
def test_the_message_part_is_single_precision_only_where_that_is_exact(q, weight, dtype):
    row = (weight, np.arange(weight), np.full(weight, q - 1))
    schedule = schedule_from(q, weight + 1, np.arange(weight), [row])
    image, _ = message_part.separate(scheduling.graph_of(schedule), field_of(schedule))
    assert image.dtype == dtype
    assert int((image @ np.full(weight, q - 1, dtype))[0]) == weight * (q - 1) ** 2


def test_placing_stays_within_its_arrays_where_homes_have_gaps(monkeypatch):
    """Compiled code checks no index, so this runs it as Python."""
    monkeypatch.setattr(allocation, "_allocate", allocation._allocate.py_func)
    index = np.arange(101)
    arrays = index[:-1], index, 100 + index[:-1], index, index[:-1], np.ones(100, int)
    repetition = Schedule(2, get_field(2).poly, 200, *arrays)
    plans = plan.packed_plans(scheduling.graph_of(repetition), 200, T4)
    assert plans and all(each.program.slot_count == 200 + 199 // 32 for each in plans)
