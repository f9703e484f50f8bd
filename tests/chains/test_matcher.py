import pickle

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.chains import sender
from blocktri_gpu.chains.matcher import selection_of
from blocktri_gpu.chains.solving import Solver
from blocktri_gpu.encoding.schedule.schedule import count, validate
from tests.support.arithmetic import Reference, assert_encodes, random_messages
from tests.support.matrices import HAMMING


def random_case(seed, q=2, device="cpu"):
    """Return a matcher, some messages, and their whole codewords."""
    rng = np.random.default_rng(seed)
    code = bt.sample_code((3, 6), 48, seed, q=q)
    encoder = bt.Encoder(code, message=("auto", "free")[seed % 2], device=device)
    shorten = rng.permutation(encoder.message_positions)[: rng.integers(0, 3) * 5]
    allowed = np.setdiff1d(np.arange(48), shorten)
    sent = rng.choice(allowed, rng.integers(1, 120))
    if seed % 3 == 0:  # the whole message is sent, so the schedule has no tail
        sent = rng.permutation(np.concatenate([sent, allowed]))
    free = ~np.isin(encoder.message_positions, shorten)
    whole = (random_messages(encoder, 64, seed) * free).astype(np.uint8 if q <= 256 else np.uint16)
    words = bt.Encoder(code, message=encoder.message_positions, device="cpu").encode(whole)
    assert_encodes(encoder, whole, words)
    return bt.RateMatcher(encoder, sent, shorten), whole[:, free], words


def laid_out(symbols, layout):
    if layout == "sliced":
        return np.ascontiguousarray(np.packbits(symbols.T, axis=1))
    return np.packbits(symbols, axis=1) if layout == "packed" else symbols


@pytest.mark.parametrize("q", [2, 5, 64])
def test_the_sent_columns_of_the_codeword_are_sent(q):
    for seed in range(12):
        match, u, words = random_case(seed, q)
        validate(match._sender.schedule)
        assert (match.k, match.n) == (u.shape[1], len(match.sent))
        assert np.array_equal(match.encode(u), words[:, match.sent])
        assert np.array_equal(match.encode(u[0].tolist()), words[0, match.sent])
        assert np.array_equal(match.extract(words), u)
        assert match.encode(u[:0]).shape == (0, match.n)


@pytest.mark.parametrize("chunk_bytes", [0, 1 << 20])
@pytest.mark.parametrize("layout", ["symbols", "packed", "sliced"])
def test_layouts_and_out(layout, chunk_bytes, monkeypatch):
    monkeypatch.setattr(sender, "CHUNK_BYTES", chunk_bytes)
    for seed in range(4):
        match, u, words = random_case(seed)
        u, sent, words = (
            np.stack([laid_out(x, layout)] * 2) for x in (u, words[:, match.sent], words)
        )
        out = np.full((*sent.shape, 2), 255, np.uint8)[..., 0]
        assert match.encode(u, out=out, layout=layout) is out
        assert np.array_equal(out, sent)
        assert np.array_equal(match.extract(words, layout=layout), u)


def test_a_batch_of_many_chunks_and_the_place_of_its_fault():
    match = bt.RateMatcher.nr(100, 3000, device="cpu")
    u = random_messages(match, 3000)
    assert np.array_equal(match.encode(u)[::7], match.encode(u[::7]))
    u[2900, 5] = 2
    with pytest.raises(bt.InputError, match=r"2 at index \[2900, 5\]"):
        match.encode(u)


def test_parity_that_is_not_sent_is_not_computed():
    encoder = bt.Encoder(bt.standard_code("nr-bg1-z8"), device="cpu")
    match = bt.RateMatcher(encoder, range(16, 28 * 8))
    # Each row after the first six blocks gives one parity bit, which no other row reads.
    unneeded = (np.diff(encoder.code.matrix.indptr)[6 * 8 :] - 2).sum()
    assert count(match._sender.schedule).additions == encoder.cost.additions - unneeded
    assert count(bt.RateMatcher(encoder, range(176))._sender.schedule) == (0, 0)


def test_recover_adds_repeats_and_knows_the_shortened():
    match = bt.RateMatcher(bt.Code(HAMMING), [5, 0, 5, 2, 5], shorten=[1])
    expected = [2, np.inf, 8, 0, 0, 21, 0]
    assert match.recover([1, 2, 4, 8, 16]).tolist() == expected
    for given, returned in ("f4", "f4"), ("f8", "f8"), ("f2", "f4"), ("i1", "f4"):
        llr = match.recover(np.broadcast_to(np.array([1, 2, 4, 8, 16], given), (2, 3, 5)))
        assert llr.dtype == returned and np.array_equal(llr, np.broadcast_to(expected, (2, 3, 7)))
    assert match.recover(np.zeros((0, 5))).shape == (0, 7)


def test_recover_over_a_larger_field():
    match = bt.RateMatcher(bt.Code([[1, 2, 3, 1]], 4), [3, 1, 3], shorten=[0])
    likelihoods = match.recover(np.arange(12.0).reshape(3, 4))
    assert likelihoods.tolist() == [[0] + [-np.inf] * 3, [4, 5, 6, 7], [0] * 4, [8, 10, 12, 14]]
    assert match.recover(np.arange(6.0)).tolist() == [np.inf, np.inf, 2, 3, 0, 0, 4, 6]


def test_a_matcher_survives_pickling_and_keeps_its_own_columns():
    sent = np.array([6, 0, 0, 3])
    match = bt.RateMatcher(bt.Code(HAMMING), sent, [2])
    sent[0] = 1
    before = match.encode([1, 0, 1])
    copy = pickle.loads(pickle.dumps(match))
    assert copy.sent.tolist() == [6, 0, 0, 3] and not copy.sent.flags.writeable
    assert np.array_equal(copy.encode([1, 0, 1]), before)


@pytest.mark.parametrize("q", [2, 5])
def test_frames_are_solved_for_their_words(q):
    for seed in range(24):
        match, _, words = random_case(seed, q)
        solver = Solver(match.code, selection_of(match))
        field, frames = Reference(q, match.code.poly), words[:, match.sent]
        generator = match.encode(np.eye(match.k, dtype=np.uint8))
        rank = field.rank(generator)
        assert solver.undetermined == match.k - rank
        assert solver.is_valid(frames).all()
        assert np.array_equal(solver.words(frames), words) == (rank == match.k)
        frames[0, -1] = (frames[0, -1] + 1) % q
        still_valid = field.rank(np.vstack([generator, frames[0]])) == rank
        assert solver.is_valid(frames)[0] == still_valid


@pytest.mark.parametrize(
    ("sent", "shorten", "fault"),
    [
        ([0, 7], [], "sent lists 7, but the columns are numbered 0 to 6"),
        ([-1], [], "sent lists -1"),
        ([0.5], [], "sent lists 0.5"),
        ([[0, 1]], [], "flat list"),
        ([True, False], [], "flat list"),
        ([], [], "sent is empty"),
        ([0], [9], "shorten lists 9"),
        ([0], [6], "Column 6 holds parity"),
        ([0, 1], [1], "Column 1 is both sent and shortened"),
        ([6], [0, 1, 2, 3], "Every message symbol"),
    ],
)
def test_bad_columns_are_refused(sent, shorten, fault):
    with pytest.raises(bt.InputError, match=fault):
        bt.RateMatcher(bt.Code(HAMMING), sent, shorten)


def test_bad_arrays_are_refused():
    match = bt.RateMatcher(bt.Code(HAMMING), [6, 5, 4, 0, 1], [2])
    for call, fault in [
        (lambda: bt.RateMatcher("wifi-648-1/2", [0]), "standard_code"),
        (lambda: match.encode([0] * 4), "k = 3, without its 1 shortened"),
        (lambda: match.encode([0] * 3, out=np.empty(7, np.uint8)), r"shape \(5,\)"),
        (lambda: match.recover(np.zeros(7)), r"shape \(..., 5\)"),
        (lambda: match.recover(1.0), r"shape \(..., 5\)"),
        (lambda: match.recover(np.zeros(5, np.uint8)), "not bits"),
        (lambda: match.extract([0] * 5), "n = 7"),
    ]:
        with pytest.raises(bt.InputError, match=fault):
            call()


@pytest.mark.parametrize(("seed", "layout"), [(0, "symbols"), (1, "packed"), (2, "sliced")])
def test_on_a_gpu(gpu, seed, layout):
    match, u, words = random_case(seed, device="cuda")
    u, sent, words = (laid_out(x, layout) for x in (u, words[:, match.sent], words))
    assert np.array_equal(match.encode(u, layout=layout), sent)
    assert np.array_equal(match.encode(gpu.asarray(u), layout=layout).get(), sent)
    out = gpu.asarray(np.full_like(sent, 255))
    assert match.encode(gpu.asarray(u), out=out, layout=layout) is out
    assert np.array_equal(out.get(), sent)
    assert np.array_equal(match.extract(gpu.asarray(words), layout=layout).get(), u)
    for message, target in (gpu.asarray(u), sent), (u, out), (gpu.asarray(u), out[1:]):
        with pytest.raises(bt.InputError, match="out "):
            match.encode(message, out=target, layout=layout)


def test_recover_on_a_gpu_gives_the_same_sums(gpu):
    match = bt.RateMatcher.nr(12, 300, device="cpu")
    received = np.random.default_rng(0).normal(size=(3, 300)).astype(np.float32)
    assert np.array_equal(match.recover(gpu.asarray(received)).get(), match.recover(received))
