"""`decode` and `posteriors` with `device`, and with arrays that live on a GPU."""

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.cuda import sources
from tests.support.decoding import awkward_llr, in_a_coset
from tests.support.links import regular_code

CODE, DECODER = regular_code(), sim.SumProduct(iterations=8)
LLR, SYNDROME = in_a_coset(0, CODE, awkward_llr(0, 6, CODE.n))


def assert_equal(there, here):
    for theirs, ours in zip(there, here, strict=True):
        theirs = theirs.get() if hasattr(theirs, "get") else theirs
        assert theirs.dtype == ours.dtype and np.array_equal(theirs, ours)


def test_a_host_batch_is_shared_among_gpus(emulator):
    emulator.configure(devices=2)
    with emulator.counting() as seen:
        there = DECODER.decode(
            regular_code.__wrapped__(), LLR, syndrome=SYNDROME, device="cuda:0,1"
        )
    assert {launch.device for launch in seen.only("decode").launches} == {0, 1}
    assert_equal(there, DECODER.decode(CODE, LLR, syndrome=SYNDROME))


@pytest.mark.parametrize("dtype", [np.float32, np.float16, np.float64])
def test_results_stay_on_the_device(module_gpu, dtype):
    llr, syndrome = LLR.astype(dtype).reshape(2, 3, -1), SYNDROME.reshape(2, 3, -1)
    with module_gpu.cuda.Stream(non_blocking=True):
        given = module_gpu.asarray(np.asfortranarray(llr))
        for coset in syndrome, module_gpu.asarray(syndrome):
            found = DECODER.decode(CODE, given, syndrome=coset)
            assert all(isinstance(part, module_gpu.ndarray) for part in found)
            assert_equal(found, DECODER.decode(CODE, llr, syndrome=syndrome))
        soft = DECODER.posteriors(CODE, given, syndrome=module_gpu.asarray(syndrome[0, 0]))
        assert_equal([soft], [DECODER.posteriors(CODE, llr, syndrome=syndrome[0, 0])])
    assert DECODER.decode(CODE, given[:0], syndrome=SYNDROME[0]).words.shape == (0, 3, CODE.n)


def test_overconfident_frames_get_their_second_try(module_gpu):
    llr = np.full((3, CODE.n), 1000, np.float32)
    llr[1, 7] = -1000
    here = DECODER.decode(CODE, llr)
    assert here.converged.all() and not here.words.any()
    assert_equal(DECODER.decode(CODE, module_gpu.asarray(llr)), here)
    assert_equal(DECODER.decode(CODE, llr, device="cuda"), here)


def test_known_symbols_are_never_overruled(module_gpu):
    code, llr = (
        bt.Code(np.column_stack([np.ones(4, int), np.eye(4, dtype=int)]), q=4),
        np.zeros((5, 4)),
    )
    llr[0, 1:], llr[1:, 0], llr[1:, 2:] = -np.inf, -np.inf, -np.inf
    here = DECODER.decode(code, llr)
    assert here.words.tolist() == [0, 1, 1, 1, 1] and not here.converged
    assert_equal(DECODER.decode(code, module_gpu.asarray(llr)), here)


@pytest.mark.parametrize("frame", [(24, 8), (72,)])
def test_symbols_come_as_likelihoods_or_as_bits(module_gpu, frame):
    code, llr = regular_code(24, 8), np.random.default_rng(0).normal(2, 2, (3, *frame))
    assert_equal(DECODER.decode(code, module_gpu.asarray(llr)), DECODER.decode(code, llr))
    soft = DECODER.posteriors(code, module_gpu.asarray(llr)).get()
    assert soft.dtype == np.float32
    assert np.allclose(soft, DECODER.posteriors(code, llr), atol=1e-4)


def test_bad_input_is_refused(module_gpu):
    there, spoilt = module_gpu.asarray, LLR.copy()
    spoilt[4, 9] = np.nan
    for llr, options, text in [
        (there(spoilt), {}, r"NaN at index \[4, 9\]"),
        (spoilt, {"device": "cuda"}, r"NaN at index \[4, 9\]"),
        (there(LLR[:, 1:]), {}, "needs the shape"),
        (there(LLR > 0), {}, "not bits"),
        (there(LLR), {"device": "cpu"}, "is on cuda:0"),
        (there(LLR), {"syndrome": there(SYNDROME[:2])}, "one for all"),
        (there(LLR), {"syndrome": there(SYNDROME * 2)}, "syndrome"),
        (LLR, {"syndrome": there(SYNDROME)}, "on the host"),
        (LLR, {"device": "gpu"}, "is unknown"),
    ]:
        with pytest.raises(bt.InputError, match=text):
            DECODER.decode(CODE, llr, **options)


def test_a_broken_kernel_is_caught_on_first_use(gpu, emulator, monkeypatch):
    read, code = sources.read, regular_code.__wrapped__()
    monkeypatch.setattr(sources, "read", lambda name: read(name).replace("0.39996f", "0.5f"))
    with pytest.warns(UserWarning, match="Decoding on the CPU"):
        soft = DECODER.posteriors(code, gpu.asarray(LLR))
    assert_equal([soft], [DECODER.posteriors(code, LLR)])
    with pytest.raises(bt.DeviceError, match="blocktri doctor"):
        DECODER.decode(code, LLR, device="cuda")
