"""Every kernel, on every instruction set that this CPU runs, against a plain interpreter."""

import ctypes
import mmap
import sys
from functools import cache
from itertools import product

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.encoding.cpu import chunks, executors
from blocktri_gpu.jit import isa, workers
from tests.support.arithmetic import assert_encodes, random_messages
from tests.support.layouts import layouts_of, to_layout

# Lengths on both sides of a block of 16 bytes and a line of 64, in symbols and packed.
CODES = [(2, 14), (2, 100), (2, 130), (2, 701), (4, 30), (8, 90), (64, 14), (256, 150)]
IN_PLANES = [(4, 130), (8, 200), (16, 134), (32, 1030)]  # four, two and one word a byte
CODES += IN_PLANES
PRIMES = [(3, 40), (31, 150), (251, 140), (257, 20), (65521, 600)]
WIDE = [(512, 14), (4096, 70), (65536, 600)]
PLAIN_CODES = [(9, 40), (243, 20), (729, 20)]


@cache
def solved(q, n):
    """Return a code, 1100 messages, and their codewords, checked against H."""
    encoder = bt.Encoder(bt.sample_code((3, 6), n, seed=n, q=q), device="cpu")
    messages = random_messages(encoder, 1100)
    words = encoder.encode(messages)
    assert_encodes(encoder, messages, words)
    return encoder.code, messages, words


def guarded(shape, dtype, offset):
    """Return an array that starts `offset` elements into a line, and a check of its margins."""
    size = int(np.prod(shape))
    buffer = np.full(size + 400, 0xA5, dtype)
    start = 128 + -buffer.ctypes.data % 64 // buffer.itemsize + offset

    def untouched():
        return (buffer[:start] == 0xA5).all() and (buffer[start + size :] == 0xA5).all()

    return buffer[start : start + size].reshape(shape), untouched


def check_batches(q, n, threads=1):
    code, messages, words = solved(q, n)
    encoder = bt.Encoder(code, device="cpu", threads=threads)
    for layout in layouts_of(q):
        for count, offset in (1, 0), (33, 1), (64, 16), (513, 63), (1024, 0), (1100, 37):
            expected = to_layout(words[:count], layout, q)
            out, untouched = guarded(expected.shape, expected.dtype, offset)
            encoder.encode(to_layout(messages[:count], layout, q), out=out, layout=layout)
            assert np.array_equal(out, expected), (layout, count)
            assert untouched(), (layout, count)


@pytest.mark.parametrize("name", isa.available())
@pytest.mark.parametrize("streaming", [False, True])
def test_each_instruction_set_gives_the_codewords(name, streaming, monkeypatch):
    monkeypatch.setenv("BLOCKTRI_CPU", name)
    if streaming:
        monkeypatch.setattr(executors, "_STREAMING_BYTES", 0)
        monkeypatch.setattr(executors, "_WIDEST_TILE", 64)
    for q, n in CODES:
        check_batches(q, n)


@pytest.mark.parametrize("streaming_bytes", [0, 1 << 30])
@pytest.mark.parametrize(("q", "n"), PRIMES + WIDE + PLAIN_CODES)
def test_other_fields_give_the_codewords(q, n, streaming_bytes, monkeypatch):
    """tests/jit/test_isa.py runs the sums of these fields on every instruction set."""
    monkeypatch.setattr(executors, "_STREAMING_BYTES", streaming_bytes)
    check_batches(q, n)


@pytest.mark.parametrize("streaming_bytes", [0, 1 << 30])
def test_threads_share_a_batch(streaming_bytes, monkeypatch):
    monkeypatch.setattr(executors, "_BYTES_PER_THREAD", 1)
    monkeypatch.setattr(executors, "_STREAMING_BYTES", streaming_bytes)
    for q, n in (2, 14), (2, 701), (256, 150), (9, 40), (31, 150), (4096, 70), *IN_PLANES:
        check_batches(q, n, threads=3)


def share_backwards(work, units, threads):
    """Do the units one at a time from the last, as threads might."""
    for unit in range(units)[:: -1 if threads > 1 else 1]:
        progress = np.array((unit, 0, unit + 1, 0), np.int64)
        work(progress, False)
        assert progress[workers._DONE] == 1 and not progress[workers.BAD]
    return True


@pytest.mark.parametrize("share", [workers.share, share_backwards])
@pytest.mark.parametrize("streaming_bytes", [0, 1 << 30])
def test_units_of_several_tiles_may_be_done_in_any_order(share, streaming_bytes, monkeypatch):
    monkeypatch.setattr(executors, "_BYTES_PER_THREAD", 1)
    monkeypatch.setattr(executors, "_STREAMING_BYTES", streaming_bytes)
    for q, n in (2, 14), (2, 100), (2, 701), (256, 150), *IN_PLANES:
        code, messages, words = solved(q, n)
        encoder = bt.Encoder(code, device="cpu", threads=2)
        chosen = np.random.default_rng(n).integers(len(words), size=17001 if q <= 16 else 3001)
        for layout in layouts_of(q):
            u, x = (to_layout(a[chosen], layout, q) for a in (messages, words))
            with monkeypatch.context() as patch:
                patch.setattr(workers, "share", share)
                assert np.array_equal(encoder.encode(u, layout=layout), x), (q, n, layout)


@pytest.mark.parametrize(("q", "n"), [(2, 14), (2, 701), (8, 90), (31, 40), (4096, 30)])
@pytest.mark.parametrize("planes", [(6,), (2, 3)])
@pytest.mark.parametrize("count", [8, 128, 176])
def test_chunks_of_strided_batches_land_in_their_places(q, n, planes, count, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 1)
    code, messages, words = solved(q, n)
    encoder = bt.Encoder(code, device="cpu")
    for layout in layouts_of(q):
        u, x = (
            to_layout(a[: 6 * count].reshape(*planes, count, -1), layout, q)
            for a in (messages, words)
        )
        assert np.array_equal(encoder.encode(u, layout=layout), x)
        out = np.zeros_like(x, order="F")
        encoder.encode(np.asfortranarray(u), out=out, layout=layout)
        assert np.array_equal(out, x)
        assert np.array_equal(encoder.extract(out, layout=layout), u)


@pytest.mark.parametrize("streaming_bytes", [0, 1 << 30])
@pytest.mark.parametrize(
    ("q", "n"), [(2, 14), (2, 701), (4, 30), (64, 14), (9, 40), (4096, 30), *PRIMES, *IN_PLANES]
)
def test_a_bad_symbol_is_found_anywhere_and_leaves_no_trace(q, n, streaming_bytes, monkeypatch):
    monkeypatch.setattr(executors, "_STREAMING_BYTES", streaming_bytes)
    code, messages, words = solved(q, n)
    encoder = bt.Encoder(code, device="cpu")
    for layout in ("symbols",) if q == 2 else ("symbols", "sliced"):
        good = to_layout(messages, layout, q)
        for flat in 0, good.shape[1] - 1, good.size // 2, good.size - 1:
            bad, (i, j) = good.copy(), divmod(flat, good.shape[1])
            bad[i, j] = q
            with pytest.raises(bt.InputError, match=rf"holds {q} at index \[{i}, {j}\]"):
                encoder.encode(bad, layout=layout)
            few = encoder.encode(to_layout(messages[:3], layout, q), layout=layout)
            assert np.array_equal(few, to_layout(words[:3], layout, q))


def at_a_protected_page(array, end):
    """Copy an array to just before, or just after, a page that cannot be read."""
    page = mmap.PAGESIZE
    memory = np.frombuffer(mmap.mmap(-1, (array.nbytes // page + 3) * page), np.uint8)
    for guard in memory[:page], memory[-page:]:
        address = ctypes.c_void_p(guard.ctypes.data)
        assert ctypes.CDLL(None).mprotect(address, ctypes.c_size_t(page), 0) == 0
    start = len(memory) - page - array.nbytes if end else page
    copy = memory[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


@pytest.mark.skipif(sys.platform == "win32", reason="needs mprotect")
@pytest.mark.parametrize("streaming_bytes", [0, 1 << 30])
def test_nothing_outside_the_arrays_is_read(streaming_bytes, monkeypatch):
    monkeypatch.setattr(executors, "_STREAMING_BYTES", streaming_bytes)
    for q, n in [*CODES, *PRIMES, *WIDE, (9, 40)]:
        code, messages, words = solved(q, n)
        encoder = bt.Encoder(code, device="cpu")
        for layout, count, end in product(layouts_of(q), (3, 64, 512, 1100), (False, True)):
            u, x = (to_layout(a[:count], layout, q) for a in (messages, words))
            out = at_a_protected_page(np.zeros_like(x), end)
            encoder.encode(at_a_protected_page(u, end), out=out, layout=layout)
            assert np.array_equal(out, x), (q, n, layout, count)


@pytest.mark.parametrize(("q", "n"), [(2, 14), (2, 701), (256, 150), (31, 40)])
@pytest.mark.parametrize("byte", [1, 2, 255])
def test_true_is_one_whatever_byte_holds_it(q, n, byte):
    code, messages, _ = solved(q, n)
    encoder, bits = bt.Encoder(code, device="cpu"), messages & 1
    assert_encodes(encoder, bits, encoder.encode((bits * np.uint8(byte)).view(bool)))


def test_padding_bits_are_ignored_in_messages_and_zero_in_codewords():
    code, messages, words = solved(2, 701)
    encoder = bt.Encoder(code, device="cpu")
    assert encoder.k % 8
    padded = np.packbits(np.pad(messages, ((0, 0), (0, -encoder.k % 8)), constant_values=1), -1)
    assert np.array_equal(encoder.encode(padded, layout="packed"), np.packbits(words, -1))


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "u8", ">u4"])
def test_binary_slices_take_any_unsigned_type(dtype):
    code, messages, words = solved(2, 100)
    u, x = (to_layout(a[:1024], "sliced", 2).view(dtype) for a in (messages, words))
    result = bt.Encoder(code, device="cpu").encode(u, layout="sliced")
    assert result.dtype == np.dtype(dtype)
    assert np.array_equal(result, x)


def test_an_instruction_set_that_the_cpu_lacks_is_refused(monkeypatch):
    code, messages, _ = solved(2, 14)
    monkeypatch.setenv("BLOCKTRI_CPU", "mmx")
    with pytest.raises(bt.InputError, match=r"BLOCKTRI_CPU is 'mmx'.*portable"):
        bt.Encoder(code, device="cpu").encode(messages)


@pytest.mark.parametrize(("q", "n"), [(2, 701), (64, 14), (9, 40), (31, 40), (4096, 30)])
def test_one_or_two_words_are_encoded_and_checked(q, n):
    code, messages, words = solved(q, n)
    encoder = bt.Encoder(code, device="cpu")
    for chosen in 5, np.s_[5:6], np.s_[9:5:-2]:
        assert np.array_equal(encoder.encode(messages[chosen]), words[chosen])
    bad = messages[:2].copy()
    bad[1, 3] = q
    with pytest.raises(bt.InputError, match=r"index \[1, 3\]"):
        encoder.encode(bad)


@pytest.mark.parametrize("streaming_bytes", [0, 1 << 30])
@pytest.mark.parametrize("q", [2, 16])
def test_sliced_rows_of_every_width_in_several_planes(q, streaming_bytes, monkeypatch):
    monkeypatch.setattr(executors, "_STREAMING_BYTES", streaming_bytes)
    encoder = bt.Encoder(bt.sample_code((3, 6), 40, seed=1, q=q), device="cpu")
    for width in 1, 64, 65, 128, 200, 320, 512, 513, 1024, 1500:
        messages = random_messages(encoder, 3 * width * (8 if q == 2 else 1))
        words = encoder.encode(messages)
        assert_encodes(encoder, messages, words)
        u, x = (to_layout(a.reshape(3, -1, a.shape[1]), "sliced", q) for a in (messages, words))
        out, untouched = guarded(x.shape, x.dtype, offset=width % 61)
        assert np.array_equal(encoder.encode(u, out=out, layout="sliced"), x), width
        assert untouched(), width
