from pathlib import Path

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.encoding import saved
from tests.support.arithmetic import random_messages
from tests.support.matrices import HAMMING

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize(("q", "poly"), [(2, None), (256, 0x11B), (31, None), (4096, 0x120D)])
def test_a_saved_encoder_comes_back_whole(q, poly, tmp_path):
    H = bt.sample_code((3, 6), 60, seed=1, q=q).matrix
    encoder = bt.Encoder(bt.Code(H, q, poly, punctured=[4, 9]), message="free")
    encoder.save(tmp_path / "code.btri")
    loaded = bt.Encoder.load(tmp_path / "code.btri", device="cpu")
    messages = random_messages(encoder, 10)
    assert np.array_equal(loaded.encode(messages), encoder.encode(messages))
    assert np.array_equal(loaded.extract(encoder.encode(messages)), messages)
    assert (loaded.code.matrix != H).nnz == 0
    assert (loaded.code.poly, loaded.code.punctured) == (encoder.code.poly, (4, 9))
    assert (loaded.cost, loaded.paper_cost, loaded.method) == (encoder.cost, None, "auto")
    assert repr(loaded.blocks) == repr(encoder.blocks)


@pytest.mark.parametrize("path", [None, 3, b"code.btri"])
def test_what_is_not_a_path_is_refused(path):
    for use in bt.Encoder.load, bt.Encoder(bt.Code(HAMMING)).save:
        with pytest.raises(bt.InputError, match="str or a Path"):
            use(path)


def test_format_version_1_still_opens():
    encoder = bt.Encoder.load(FIXTURES / "version-1.btri")
    assert (encoder.code.q, encoder.code.poly, encoder.code.punctured) == (8, 13, (2,))
    assert encoder.message_positions.tolist() == [1, 2, 3, 8, 9, 11]
    assert encoder.encode([1, 2, 3, 4, 5, 6]).tolist() == [3, 1, 2, 3, 6, 2, 1, 4, 4, 5, 2, 6]
    assert [block.kind for block in encoder.blocks] == ["cycle", "diagonal"]


@pytest.fixture
def file(tmp_path):
    bt.Encoder(bt.Code(HAMMING)).save(tmp_path / "code.btri")
    return tmp_path / "code.btri"


def test_any_changed_byte_and_any_truncation_is_refused(file):
    data = file.read_bytes()
    for at in range(len(data)):
        for damaged in data[:at], data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]:
            file.write_bytes(damaged)
            with pytest.raises(bt.InputError, match=r"code\.btri"):
                bt.Encoder.load(file)


def test_a_newer_version_says_to_upgrade(file, monkeypatch):
    encoder = bt.Encoder.load(file)
    with monkeypatch.context() as future:
        future.setattr(saved, "VERSION", saved.VERSION + 1)
        encoder.save(file)
    with pytest.raises(bt.InputError, match="Upgrade"):
        bt.Encoder.load(file)


def test_paths_that_cannot_serve_are_named(file):
    with pytest.raises(bt.InputError, match=r"absent\.btri: cannot be read"):
        bt.Encoder.load(file.with_name("absent.btri"))
    with pytest.raises(bt.InputError, match="cannot be written"):
        bt.Encoder.load(file).save(file.parent / "absent" / "code.btri")
