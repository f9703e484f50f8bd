import pickle
from functools import cache

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.chains import nr_sizes, nr_transport
from blocktri_gpu.chains.chain import layout_of, with_rv
from blocktri_gpu.chains.dvb import fecframe
from tests.support import chains

NR, DVB = bt.CodingChain.nr, bt.CodingChain.dvb


@cache
def segmented():
    """Three blocks of two lengths, none of which fills whole bytes."""
    return NR(7701, 31004, rate=0.2, scrambling=77, device="cpu")


def payloads(chain, *shape):
    return np.random.default_rng(chain.k).integers(0, 2, (*shape, chain.k), np.uint8)


def test_a_transport_block_is_its_code_blocks_joined_and_scrambled():
    chain = segmented()
    u = payloads(chain)
    sent = [
        bt.RateMatcher.nr(len(block), n, 0, 2, 2).encode(block)
        for block, n in zip(chains.code_blocks(u, 3), (10334, 10334, 10336), strict=True)
    ]
    assert np.array_equal(chain.encode(u), np.concatenate(sent) ^ chains.gold(77, chain.n))


@pytest.mark.parametrize("seed", range(12))
def test_random_sizes_come_back_through_noise(seed):
    rng = np.random.default_rng(seed)
    table, layers = rng.integers(1, 5, 2)
    mcs, elements = rng.integers(24), int(2 ** rng.uniform(5, 11.5))
    scrambling = rng.integers(1 << 31) if seed % 3 else None
    chain = bt.CodingChain.nr_mcs(mcs, elements, table, layers, scrambling=scrambling)
    u, llr = payloads(chain, 2), 0
    for rv in 0, 2:
        version = with_rv(chain, rv)
        received = 1.0 - 2.0 * version.encode(u) + rng.normal(0, 0.4, (2, chain.n))
        llr = llr + version.recover(12.5 * received)
    words = sim.MinSum().decode(chain.code, llr).words
    assert np.array_equal(chain.extract(words), u) and chain.check(words).all()


@pytest.mark.parametrize(
    ("name", "modulation"),
    [("dvb-s2-16200-3/5", "8psk"), ("dvb-s2x-32400-1/5", None), ("atsc3-16200-3/15", None)],
)
def test_a_fecframe_comes_back_through_noise(name, modulation):
    chain = DVB(name, modulation)
    u = payloads(chain, 2)
    received = 1.0 - 2.0 * chain.encode(u) + np.random.default_rng(0).normal(0, 0.5, (2, chain.n))
    words = sim.MinSum().decode(chain.code, chain.recover(8 * received)).words
    assert chain.code.is_codeword(words).all() and chain.check(words).all()
    assert np.array_equal(chain.extract(words), u)
    words[:, 0, 700:712] ^= 1
    assert np.array_equal(chain.extract(words), u)


@pytest.mark.parametrize(
    ("name", "t"),
    [
        *[("dvb-s2-16200-1/4", 12), ("dvb-s2x-32400-1/5", 12), ("dvb-s2x-64800-20/30", 12)],
        *[("dvb-t2-64800-2/3", 10), ("dvb-s2-64800-9/10", 8)],
    ],
)
def test_bch_corrects_up_to_t_errors_and_reports_one_more(name, t):
    outer, rng = fecframe(name, None).outer, np.random.default_rng(t)
    weights = np.repeat(np.arange(t + 2), 12)
    u = payloads(outer, len(weights))
    words, n = outer.attach(u, np), outer.block_length
    for i, weight in enumerate(weights):  # bursts at both ends and into the parity, or scattered
        starts = [0, n - weight, outer.k - weight // 2]
        places = starts[i % 12] + np.arange(weight) if i % 12 < 3 else rng.choice(n, weight, False)
        words[i, 0, places] ^= 1
    found, passed, _ = outer.detach(words, np)
    assert np.array_equal(passed, weights <= t)
    assert np.array_equal(found, np.where(passed[:, None], u, words[:, 0, : outer.k]))


def test_each_crc_is_checked():
    outer = layout_of(segmented()).outer
    messages = outer.attach(payloads(outer, 4), np)
    messages[1, 0, 5] ^= 1
    messages[2, 2, -1] ^= 1  # in a block's own CRC
    messages[3, 1] = messages[0, 1]  # a sound block of another payload
    _, passed, blocks = outer.detach(messages, np)
    assert passed.tolist() == [True, False, False, False]
    assert np.argwhere(~blocks).tolist() == [[1, 0], [2, 2]]


@pytest.mark.parametrize("make", [segmented, lambda: NR(37, 118, scrambling=0)])
def test_layouts_shapes_and_chunks_agree(make, monkeypatch):
    chain = make()
    u = payloads(chain, 3, 3)
    sent = np.array([[chain.encode(row) for row in rows] for rows in u])
    monkeypatch.setitem(vars(chain._pipeline), "frames_in_chunk", 4)
    for given in u, u.astype(bool), u.astype(float), np.asfortranarray(u), u.tolist():
        assert np.array_equal(chain.encode(given), sent)
    packed = np.packbits(u, axis=-1)
    packed[..., -1] |= 1  # padding is ignored
    for layout, given, expected in ("symbols", u, sent), ("packed", packed, np.packbits(sent, -1)):
        for order in "CF":
            out = np.full(expected.shape, 255, np.uint8, order)
            assert chain.encode(given, out=out, layout=layout) is out
            assert np.array_equal(out, expected)
    words = chains.codewords(chain, layout_of(chain).outer.attach(u[0], np))
    found = chain.extract(np.packbits(words, axis=-1), layout="packed")
    assert np.array_equal(found, np.packbits(u[0], axis=-1))
    llr = chain.recover(1 - 2 * sent[0].astype(np.int8))
    assert llr.dtype == np.float32 and np.array_equal(llr < 0, (words == 1) & (llr != 0))
    assert chain.encode(u[:0]).shape == (0, 3, chain.n)
    assert chain.recover(np.zeros((0, chain.n))).shape == words[:0].shape
    assert (chain.extract(words[:0]).shape, chain.check(words[:0]).shape) == ((0, chain.k), (0,))


def test_every_size_from_an_mcs_can_be_segmented():
    rng = np.random.default_rng(0)
    for _ in range(500):
        table, layers = rng.integers(1, 5, 2)
        elements = int(2 ** rng.uniform(0, 15.3))
        k, n, _, rate = nr_sizes.allocation(rng.integers(27), elements, table, layers)
        assert k % 8 == 0 and nr_transport._segmentation(k, n, rate)
    assert nr_sizes.allocation(12, 3072, 1, 1).k == 5248  # a half rounds up


@pytest.mark.parametrize(
    ("k", "rate", "graph"),
    [
        (292, 0.9, 2),
        (293, 0.9, 1),
        (3824, 0.67, 2),
        (3825, 0.67, 1),
        (3824, 0.68, 1),
        (9000, 0.25, 2),
    ],
)
def test_the_payload_and_the_target_rate_choose_the_base_graph(k, rate, graph):
    recipe = nr_transport.transport_block(k, 2 * k, 2, rate, 1, 0, None, None)
    assert recipe.mother.startswith(f"nr-bg{graph}")


def test_a_buffer_limit_counts_only_below_the_full_buffer():
    full, generous, limited = (NR(100, 1200, buffer=buffer) for buffer in (None, 10**6, 500))
    assert layout_of(full).identity == layout_of(generous).identity != layout_of(limited).identity
    assert layout_of(limited).selections[0].sent.max() == 2 * limited.code.lift + 499


def test_the_constellations():
    assert nr_transport.qam_points(4)[[0, 2, 8, 10, 5]] * 10**0.5 == pytest.approx(
        [1 + 1j, 3 + 1j, -1 + 1j, -3 + 1j, 1 - 3j]
    )
    assert nr_transport.qam_points(1) * 2**0.5 == pytest.approx([1 + 1j, -1 - 1j])
    for qm in 2, 4, 6, 8, 10:
        points = nr_transport.qam_points(qm) * (2 * (2**qm - 1) / 3) ** 0.5
        assert points.real == pytest.approx(points.real.round())
        a, b = np.nonzero(np.isclose(abs(points[:, None] - points), 2))
        assert len(a) == 4 * (2**qm - 2 ** (qm // 2)) and (np.bitwise_count(a ^ b) == 1).all()
    radii = abs(fecframe("dvb-s2-16200-3/4", "32APSK").constellation)
    assert np.sort(radii / radii.min()) == pytest.approx([1] * 4 + [2.84] * 12 + [5.27] * 16)
    assert np.mean(radii**2) == pytest.approx(1)
    assert fecframe("dvb-s2-16200-3/4", None).constellation is None


def test_the_dvb_interleaver_reads_columns_by_rows():
    def start(rate, modulation):
        return fecframe(f"dvb-s2-16200-{rate}", modulation).groups[0][0].sent[:4].tolist()

    assert start("3/5", "qpsk") == [0, 1, 2, 3]
    assert start("2/3", "8psk") == [0, 5400, 10800, 1]
    assert start("3/5", "8psk") == [10800, 5400, 0, 10801]


@pytest.mark.parametrize(
    "make", [lambda: NR(40, 240, 4, 0.3, 2, 3, 400, 9), lambda: DVB("dvb-s2-16200-8/9", "8psk")]
)
def test_a_pickle_keeps_every_setting_and_names_no_private_module(make):
    chain = make()
    stored = pickle.dumps(chain)
    assert b"blocktri_gpu." not in stored
    copy, u = pickle.loads(stored), payloads(chain)
    assert np.array_equal(copy.encode(u), chain.encode(u))
    assert layout_of(copy).identity == layout_of(chain).identity


def test_another_redundancy_version_is_the_one_made_directly():
    for make in (
        (lambda rv: NR(40, 120, rv=rv, buffer=300)),
        (lambda rv: bt.RateMatcher.nr(40, 120, rv, 4, 2, 300)),
    ):
        u = payloads(make(0))
        assert np.array_equal(with_rv(make(0), 3).encode(u), make(3).encode(u))


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: NR(8457, 16896), "k = 8457 bits cannot be segmented.*8456 or 8458"),
        (lambda: NR(100, 302, 2, layers=2), "multiple of the 4 bits.*300 or 304"),
        (lambda: NR(8456, 2), "nothing to send"),
        (lambda: NR(0, 2), "k=0 is out of range"),
        (lambda: NR(100, 300, rate=490), "rate=490.0 is no code rate"),
        (lambda: NR(100, 300, layers=5), "layers=5 is unknown"),
        (lambda: NR(100, 300, scrambling=1 << 31), "scrambling=2147483648 is out of range"),
        (lambda: bt.CodingChain.nr_mcs(29, 100), "mcs=29 is reserved.*table 1. Use 0 to 28"),
        (lambda: bt.CodingChain.nr_mcs(27, 100, table=4), "mcs=27 is reserved"),
        (lambda: bt.CodingChain.nr_mcs(-1, 100), "mcs=-1 is not in MCS table 1"),
        (lambda: bt.CodingChain.nr_mcs(1, 100, table=5), "table=5 is unknown"),
        (lambda: DVB("dvb-s2-64800-1/2", "16apsk"), "no MODCOD.*rate 1/2.*use qpsk"),
        (lambda: DVB("dvb-s2-64800-2/3", "64qam"), "no MODCOD.*qpsk or 8psk or 16apsk"),
        (lambda: DVB("dvb-t2-64800-1/2", "qpsk"), "for DVB-S2 alone"),
        (lambda: DVB("dvb-s2-16200-9/10"), "no DVB or ATSC code.*nearest"),
        (lambda: DVB("wifi-648-1/2"), "no DVB or ATSC code"),
        (lambda: with_rv(DVB("dvb-s2-16200-8/9"), 1), "no redundancy versions"),
        (lambda: bt.CodingChain(), "CodingChain.nr"),
        (lambda: NR(3, 40).encode([[0, 1, 1], [0, 1, 256]]), r"holds 256 at index \[1, 2\]"),
        (lambda: NR(3, 40).encode(np.uint8([0, 2, 1])), r"holds 2 at index \[1\]"),
        (lambda: NR(3, 40).encode([0, 1]), "takes k = 3"),
        (lambda: NR(3, 40).encode([0, 1, 1], layout="sliced"), "Use symbols or packed"),
        (lambda: NR(3, 40).recover(np.ones(40, np.uint8)), "not bits"),
        (lambda: NR(3, 40).recover(np.ones(41)), "n = 40 bits are sent"),
        (lambda: NR(3, 40).check(np.zeros((2, 208))), r"\(\.\.\., 1, 208\)"),
        (lambda: NR(3, 40).extract(np.full((1, 208), 0.5)), "holds 0.5"),
    ],
)
def test_bad_input_is_explained(call, text):
    with pytest.raises(bt.InputError, match=text):
        call()
