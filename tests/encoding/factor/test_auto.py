import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import blocktri_gpu as bt
from blocktri_gpu.algebra import elimination
from blocktri_gpu.encoding import factor
from blocktri_gpu.encoding.factor import gap, parts
from blocktri_gpu.encoding.schedule.schedule import validate
from tests.support import corpus
from tests.support.arithmetic import Reference, assert_encodes, interpret, random_messages
from tests.support.matrices import digits


def check(encoder):
    """Check the words, the count and the block form."""
    validate(encoder.schedule)
    messages = random_messages(encoder, 4)
    words, *cost = interpret(encoder.schedule, messages)
    assert_encodes(encoder, messages, words)
    assert np.array_equal(encoder.encode(messages), words)
    assert tuple(cost) == encoder.cost

    code, solved = encoder.code, []
    H, reference = code.matrix.toarray(), Reference(code.q, code.poly)
    for block in encoder.blocks:
        F, size = H[np.ix_(block.rows, block.columns)], len(block.rows)
        assert not H[np.ix_(block.rows, solved)].any()
        assert reference.rank(F) == size
        assert not np.tril(F[: size - block.gap], -1).any()
        if block.kind == "diagonal":
            assert np.count_nonzero(F) == size
        if block.kind == "cycle":
            assert set(np.count_nonzero(F, axis=0)) == set(np.count_nonzero(F, axis=1)) == {2}
        solved += block.columns.tolist()
    assert sorted([*solved, *encoder.message_positions]) == list(range(code.n))


@st.composite
def codes(draw):
    q = draw(st.sampled_from([2, 2, 2, 3, 4, 7, 8, 9, 31, 256, 257, 1024]))
    m, n = draw(st.integers(1, 18)), draw(st.integers(1, 24))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    H = rng.integers(1, q, (m, n)) * (rng.random((m, n)) < draw(st.sampled_from([0.1, 0.25, 0.6])))
    reference = Reference(q, bt.Code([[0]], q).poly)
    for _ in range(draw(st.integers(0, 3))):
        H[rng.integers(m)] = reference.add(H[rng.integers(m)], H[rng.integers(m)])
    return bt.Code(H, q)


@settings(max_examples=250, derandomize=True, deadline=None, database=None)
@given(codes(), st.sampled_from(["auto", "first", "last", "free"]))
def test_any_small_matrix_is_encoded_or_rightly_refused(code, choice):
    H, reference = code.matrix.toarray(), Reference(code.q, code.poly)
    rank = reference.rank(H)
    k = code.n - rank
    assert factor.rank(code) == rank
    allowed = {
        "first": reference.rank(H[:, k:]) == rank,
        "last": reference.rank(H[:, :rank]) == rank,
    }
    if k == 0 or not allowed.get(choice, True):
        with pytest.raises(bt.InputError, match="k = 0" if k == 0 else "cannot come"):
            bt.Encoder(code, message=choice)
        return
    encoder = bt.Encoder(code, message=choice)
    assert encoder.k == k
    check(encoder)
    if choice == "first" or (choice == "auto" and allowed["first"]):
        assert encoder.message_positions.tolist() == list(range(k))


@pytest.mark.parametrize("q", [2, 3, 4, 9, 256])
@pytest.mark.parametrize("weights", [(2, 4), (4, 8), (9, 18)])
def test_large_cores_and_gap_columns_that_come_late(q, weights, monkeypatch):
    monkeypatch.setattr(gap, "_EXTRA_COLUMNS", 0)
    monkeypatch.setattr(elimination, "_SCRATCH_WORDS", 1)
    parts = [bt.sample_code(weights, 80, seed, q=q).matrix for seed in range(2)]
    H = scipy.sparse.block_diag(parts).toarray()
    code = bt.Code(np.vstack([H, H[:30]]), q)
    encoder = bt.Encoder(code)
    assert encoder.k == code.n - Reference(q, code.poly).rank(H)
    check(encoder)


def test_a_singular_cycle_is_passed_over():
    encoder = bt.Encoder(bt.Code(digits("1101 0110 1010"), q=4))
    assert encoder.k == 1
    check(encoder)


def test_a_non_binary_cycle_code_has_one_cycle_and_then_diagonal_blocks():
    encoder = bt.Encoder(bt.sample_code((2, 4), 200, seed=1, q=64), message="free")
    assert [block.kind for block in encoder.blocks if block.kind != "diagonal"] == ["cycle"]
    check(encoder)


def test_a_dual_diagonal_parity_part_is_solved_side_by_side():
    parity = [[1, 0, -1, -1], [-1, 0, 0, -1], [0, -1, 0, 0], [1, -1, -1, 0]]
    message = np.random.default_rng(1).integers(0, 13, (4, 40))
    encoder = bt.Encoder(bt.lift_code(np.hstack([message, parity]), 13))
    assert encoder.message_positions.tolist() == list(range(520))
    assert encoder.schedule.depth < 10
    check(encoder)


def test_a_core_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(elimination, "MAX_DENSE_BYTES", 64)
    with pytest.raises(bt.InputError, match="dense core"):
        bt.Encoder(bt.sample_code((4, 8), 400, seed=1))


def prepared(code, message):
    encoder = bt.Encoder(code, message=message)
    check(encoder)
    blocks = [(b.kind, b.rows.tolist(), b.columns.tolist(), b.gap) for b in encoder.blocks]
    return encoder.message_positions.tolist(), blocks, encoder.cost


@pytest.mark.parametrize("q", [2, 9, 64])
@pytest.mark.parametrize("part_gap", [1, 5])
def test_separate_parts_give_the_encoder_of_the_whole(q, part_gap, monkeypatch):
    shapes = [((3, 6), 40), ((4, 8), 96), ((2, 4), 12), ((3, 6), 12), ((3, 4), 60)]
    H = scipy.sparse.block_diag([bt.sample_code(*s, seed=1, q=q).matrix for s in shapes], "csr")
    rng, (m, n) = np.random.default_rng(q), H.shape
    code = bt.Code(H[rng.permutation(m + 9) % m][:, rng.permutation(n)], q)
    messages = "free", bt.Encoder(code, "kaji").message_positions
    whole = [prepared(code, message) for message in messages]
    monkeypatch.setattr(parts, "_PART_GAP", part_gap)
    assert [prepared(code, message) for message in messages] == whole


def test_many_separate_codes_need_no_large_core(monkeypatch):
    monkeypatch.setattr(elimination, "MAX_DENSE_BYTES", 2 << 20)
    H = scipy.sparse.kron(scipy.sparse.eye(4000), [[1, 1, 1], [1, 2, 3]])
    encoder = bt.Encoder(bt.Code(H, 256))
    assert encoder.k == 4000
    assert encoder.code.is_codeword(encoder.encode(random_messages(encoder, 3))).all()


@pytest.mark.parametrize("q", [2, 9, 4096])
def test_a_tall_matrix_is_reduced_in_pieces(q, monkeypatch):
    H = bt.sample_code((4, 8), 60, seed=1, q=q).matrix
    code = bt.Code(H[np.sort(np.arange(300) % 30)], q)
    whole = prepared(code, "free")
    monkeypatch.setattr(gap, "_ROWS_AT_ONCE", 64)
    assert prepared(code, "free") == whole


def mean_cost(name, n):
    return np.mean([bt.Encoder(bt.sample_code(name, n, seed)).cost for seed in range(10)], axis=0)


def test_fewer_operations_than_the_papers_table():
    assert mean_cost("E2", 2000)[0] <= 0.80 * 6670.03
    assert (mean_cost("E8", 2000) <= [1.01 * 3151.48, 0.75 * 5152.48]).all()


@corpus.needs_shared
def test_mackay_8000_takes_at_most_21000_additions():
    assert bt.Encoder(corpus.expected_code("mackay_4000_8000.alist")).cost.additions <= 21000
