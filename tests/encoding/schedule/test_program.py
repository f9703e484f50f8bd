import dataclasses

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.algebra.field import get_field
from blocktri_gpu.encoding.factor.product import add_product
from blocktri_gpu.encoding.schedule.program import Program
from blocktri_gpu.encoding.schedule.schedule import count, validate
from tests.support.arithmetic import Reference, interpret
from tests.support.matrices import HAMMING


def test_zeros_copies_like_terms_and_unused_values_cost_nothing():
    program = Program(get_field(7), 4)
    zero, copy, unused = program.temporaries(3)
    program.add(2, [copy, 0, zero, 1], [3, 3, 5, 1])  # -3 x0 + 3 x0 + 0 + x1
    program.add(copy, 0, 6)
    program.add(unused, [0, 1], 2)
    program.add(3, [2, 1, 0], [1, 1, 6])
    schedule = program.schedule(np.arange(2))
    validate(schedule)
    assert interpret(schedule, [[2, 3]])[0].tolist() == [[2, 3, 3, 4]]
    assert (count(schedule), schedule.slots, schedule.depth) == ((1, 1), 4, 1)


def test_a_value_that_depends_on_itself_is_caught():
    program = Program(get_field(2), 3)
    program.add([1, 2], [2, 1])
    with pytest.raises(AssertionError, match="itself"):
        program.schedule(np.arange(1))


@pytest.mark.parametrize("q", [2, 3, 4])
def test_shared_sums_give_the_product_with_fewer_additions(q):
    rng, field = np.random.default_rng(q), get_field(q)
    matrix, vector = rng.integers(0, q, (90, 71)), rng.integers(0, q, (2, 71))
    program = Program(field, 161)
    add_product(program, np.arange(71, 161), matrix, np.arange(71))
    words, additions, _ = interpret(program.schedule(np.arange(71)), vector)
    assert np.array_equal(words[:, 71:], Reference(q, field.poly).syndrome(matrix, vector))
    assert additions < 0.8 * (np.count_nonzero(matrix) - 90)


@pytest.mark.parametrize(
    ("name", "value", "fault"),
    [
        ("source", -1, "does not exist"),
        ("source", 99, "does not exist"),
        ("source", 6, "before it is written"),
        ("target", 0, "twice"),
        ("inputs", 1, "twice"),
        ("coefficient", 2, "coefficient"),
        ("op_start", 1, "terms"),
        ("level_start", 1, "levels"),
    ],
)
def test_a_broken_schedule_is_refused(name, value, fault):
    schedule = bt.Encoder(bt.Code(HAMMING)).schedule
    changed = getattr(schedule, name).copy()
    changed[0] = value
    with pytest.raises(bt.InputError, match=fault):
        validate(dataclasses.replace(schedule, **{name: changed}))
