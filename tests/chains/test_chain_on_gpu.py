import hashlib

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.chains.chain import layout_of
from blocktri_gpu.chains.dvb import fecframe
from blocktri_gpu.cuda import selftest
from tests.support import chains
from tests.support.corpus import needs_shared


def test_a_transport_block_stays_on_the_device_and_on_the_callers_stream(gpu, emulator):
    chain = bt.CodingChain.nr(3826, 1006, rate=0.2, scrambling=5)  # two blocks of unequal length
    u = np.random.default_rng(0).integers(0, 2, (2, chain.k), np.uint8)
    sent, words = chain.encode(u), chains.codewords(chain, layout_of(chain).outer.attach(u, np))
    words[1, 1, layout_of(chain).outer.block_length - 1] ^= 1
    llr = 1 - 2 * sent.astype(np.float32)
    with gpu.cuda.Stream(non_blocking=True) as stream:
        assert np.array_equal(chain.encode(gpu.asarray(u)).get(), sent)
        assert np.array_equal(chain.extract(gpu.asarray(words)).get(), u)
        packed, packed_words = (gpu.asarray(np.packbits(x, axis=-1)) for x in (u, words))
        chain.encode(packed, layout="packed")
        with emulator.counting() as counts:
            frames = chain.encode(packed, layout="packed")
            passed = chain.check(packed_words, layout="packed")
            recovered = chain.recover(gpu.asarray(llr))
        assert np.array_equal(frames.get(), np.packbits(sent, axis=-1))
        assert passed.get().tolist() == [True, False]
        assert np.array_equal(recovered.get(), chain.recover(llr))
        assert chain.extract(packed_words[:0], layout="packed").shape == (0, packed.shape[1])
        with pytest.raises(bt.InputError, match="holds 2 at index"):
            chain.encode(gpu.asarray(2 * u))
    assert {launch.stream for launch in counts.launches} == {stream.ptr}
    assert not [copy for copy in counts.copies if copy.kind == "dtoh"]


def test_bch_corrects_words_on_the_device(gpu):
    outer = fecframe("dvb-s2x-32400-1/5", None).outer  # whose payload ends within a byte
    u = np.random.default_rng(1).integers(0, 2, (3, outer.k), np.uint8)
    words = outer.attach(gpu.asarray(u), gpu).get()
    assert np.array_equal(words, outer.attach(u, np))
    words[1, 0, 3:15] ^= 1
    words[2, 0, -13:] ^= 1
    found, passed, _ = outer.detach(gpu.asarray(words), gpu)
    assert np.array_equal(found.get(), u) and passed.get().tolist() == [True, True, False]


def test_a_device_that_divides_wrongly_is_refused(gpu, monkeypatch):
    from blocktri_gpu.chains import cuda_operations

    monkeypatch.setattr(cuda_operations, "_SELF_TEST", selftest.SelfTest())
    monkeypatch.setattr(
        cuda_operations, "parities", lambda rows, *_: gpu.zeros((len(rows), 24), "u1")
    )
    with pytest.raises(bt.DeviceError, match="wrong CRC or BCH parity"):
        bt.CodingChain.nr(24, 120).check(gpu.zeros((1, 364), bool))


@needs_shared
def test_a_sample_of_the_known_answers(gpu):
    block, frame = chains.known("nr_chain")["blocks"][5], chains.known("dvb_chain")["frames"][-1]
    for chain, v in (chains.nr_chain(block), block), (chains.dvb_chain(frame), frame):
        sent = chain.encode(gpu.asarray(chains.known_payload(chain.k))).get()
        assert hashlib.sha256(sent).hexdigest() == v["sha256"]
    v = chains.known("nr_vectors")["transport_blocks"][-1]
    sent = chains.nr_chain_of_block(v).encode(gpu.asarray(chains.bits_of_hex(v["message"], v["A"])))
    assert np.array_equal(sent.get(), chains.bits_of_hex(v["output"], v["G"]))
