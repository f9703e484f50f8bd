"""A circulant plan gives the codewords of H, and there is none where it could not."""

import numpy as np
import pytest
import scipy.sparse

import blocktri_gpu as bt
from blocktri_gpu.algebra.polynomials import Ring, shifts_of
from tests.support.arithmetic import assert_encodes, random_messages

from .support import (
    SHAPES,
    circulant,
    dual_diagonal,
    interpret,
    lifted,
    plan_of,
    random_encoder,
    random_table,
)


def checked_plan(encoder):
    plan, messages = plan_of(encoder), random_messages(encoder, 5)
    if plan:
        assert_encodes(encoder, messages, interpret(plan, messages))
    return plan


@pytest.mark.parametrize("z", [2, 3, 8, 31, 32, 33])
@pytest.mark.parametrize("shape", SHAPES)
def test_random_circulant_codes_have_a_plan(shape, z):
    for seed in range(4):
        assert checked_plan(random_encoder(shape, z, seed)).z % z == 0


def test_a_dual_diagonal_takes_few_more_terms_than_h_has_circulants():
    encoder = random_encoder("dual_diagonal", 33)
    assert len(checked_plan(encoder).source) <= encoder.code.matrix.nnz // 33 + 5


def test_a_staircase_is_interleaved_and_takes_one_prefix_sum():
    plan = checked_plan(random_encoder("staircase", 32))
    assert (plan.contiguous, plan.interleaved, plan.prefix.sum()) == (4, 5, 1)


def test_rows_with_short_orbits_complete_the_rank():
    z = 9
    H = lifted(z, [[[0, 2], [1, 5], [0, 1]], [[], range(z), range(z)]])
    assert checked_plan(bt.Encoder(bt.Code(H), message="first")).z == z


def test_the_message_may_fill_any_blocks_in_any_order():
    H = dual_diagonal(31, np.random.default_rng(1))
    blocks = np.random.default_rng(2).permutation(12)
    columns = np.arange(12 * 31).reshape(12, 31)
    positions = columns[np.argsort(blocks)[:4]].ravel()
    encoder = bt.Encoder(bt.Code(H[:, columns[blocks].ravel()]), message=positions)
    assert checked_plan(encoder).inputs.tolist() == np.argsort(blocks)[:4].tolist()


def test_positions_that_break_the_blocks_have_no_plan():
    code = random_encoder("dual_diagonal", 31).code
    for positions in np.roll(np.arange(124), 1), np.arange(124)[::-1]:
        assert plan_of(bt.Encoder(code, message=positions)) is None


@pytest.mark.parametrize("shape", ["dual_diagonal", "staircase"])
def test_no_changed_entry_gives_a_wrong_plan(shape):
    H = random_encoder(shape, 3).code.matrix.toarray()
    plans = []
    for row, column in [*np.argwhere(H), *np.argwhere(H == 0)[::7]]:
        changed = H.copy()
        changed[row, column] ^= 1
        plans.append(checked_plan(bt.Encoder(bt.Code(changed))))
    assert plans.count(None) > 0.8 * len(plans)


def test_other_codes_have_no_plan():
    H = dual_diagonal(8, np.random.default_rng(0))
    empty = scipy.sparse.csr_array((4, 8), dtype=int)
    for code in bt.Code(H, q=4), bt.sample_code((3, 6), n=96, seed=0), bt.Code(empty):
        assert plan_of(bt.Encoder(code)) is None
    assert plan_of(random_encoder("dual_diagonal", 1)) is None


def test_a_left_inverse_needs_no_entry_with_an_inverse():
    def expanded(matrix):
        return np.block([[circulant(7, shifts_of(a)) for a in row] for row in matrix]).astype(int)

    factors = [[0b11], [0b1011]]  # both divide x^7 + 1
    assert Ring(7).inverse(0b11) is Ring(7).inverse(0b1011) is None
    assert np.array_equal(
        expanded(Ring(7).left_inverse(factors)) @ expanded(factors) % 2, np.eye(7)
    )
    assert Ring(7).left_inverse([[0b11], [0b101]]) is None


def test_any_table_of_shifts_gives_the_right_plan_or_none():
    """Most of these have dependent rows or a singular parity part, and some have empty blocks."""
    rng, plans = np.random.default_rng(0), 0
    for _ in range(200):
        z, rows = rng.choice([2, 4, 6, 7, 9]), rng.integers(1, 5)
        H = lifted(z, random_table(z, rows, rows + rng.integers(1, 3), rng))
        plans += checked_plan(bt.Encoder(bt.Code(H))) is not None
    assert 20 < plans < 180
