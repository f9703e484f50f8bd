import numpy as np
import pytest

from blocktri_gpu import InputError
from tests.files.words.files import load, npy_bytes, random_words, save


def spelled_out(symbols, bits, bit_order):
    """Pack symbols through a string of digits."""
    way = 1 if bit_order == "msb" else -1
    text = "".join(f"{symbol:0{bits}b}"[::way] for symbol in symbols)
    text += "0" * (-len(text) % 8)
    return bytes(int(text[i : i + 8][::way], 2) for i in range(0, len(text), 8))


@pytest.mark.parametrize("bit_order", ["msb", "lsb"])
@pytest.mark.parametrize(
    ("format", "q", "bits"),
    [("raw", 1 << d, d) for d in range(1, 17)]
    + [("raw", 31, 8), ("raw", 257, 16), ("bytes", 2, 8), ("bytes", 64, 8), ("bytes", 512, 16)],
)
def test_symbols_are_stored_bit_by_bit(tmp_path, format, q, bits, bit_order):
    for count, length in [(1, 9), (8, 11), (21, 13), (19, 16)]:
        words = random_words(count, length, q)
        path = save(tmp_path / "words", words, q, format, bit_order)
        assert path.read_bytes() == spelled_out(words.ravel().tolist(), bits, bit_order)
        assert np.array_equal(load(path, length, q, format=format, bit_order=bit_order), words)


@pytest.mark.parametrize(("bit_order", "numpy_name"), [("msb", "big"), ("lsb", "little")])
@pytest.mark.parametrize("length", [3, 8, 13])
def test_packed_is_numpy_packbits(tmp_path, length, bit_order, numpy_name):
    words = random_words(19, length, 2)
    path = save(tmp_path / "words", words, 2, "packed", bit_order)
    assert path.read_bytes() == np.packbits(words, axis=1, bitorder=numpy_name).tobytes()
    options = {"format": "packed", "bit_order": bit_order}
    assert np.array_equal(load(path, length, **options), words)
    assert np.array_equal(load(path, length, layout="packed", **options), np.packbits(words, 1))


@pytest.mark.parametrize(
    ("data", "length", "q", "format", "padded"),
    [
        (b"\xff\xc1", 12, 2, "raw", [[1] * 10 + [0, 0], [0, 0, 0, 1] + [0] * 8]),
        (b"\xff\x00\x00", 16, 2, "raw", [[1] * 8 + [0] * 8, [0] * 16]),
        (b"\xff\xf0\x80", 12, 2, "packed", [[1] * 12, [1] + [0] * 11]),
        (b"\xff", 3, 8, "raw", [[7, 7, 6]]),
        (b"\xff", 1, 8, "raw", [[7], [7], [6]]),
        (b"\x01\x02\x03", 2, 65536, "raw", [[258, 768]]),
        (b"\x01\x02\x03", 2, 31, "bytes", [[1, 2], [3, 0]]),
    ],
)
def test_a_short_end_is_refused_unless_padded(file, data, length, q, format, padded):
    with pytest.raises(InputError, match="pad=True"):
        load(file(data), length, q, format=format, pad=False)
    assert load(file(data), length, q, format=format, pad=True).tolist() == padded


@pytest.mark.parametrize(
    ("data", "length", "q", "format", "message"),
    [
        (bytes(20) + b"\x1f", 1, 31, "raw", r"byte 20: 31 is not a symbol of GF\(31\)"),
        (b"\x00\x01\x01\x01", 2, 257, "bytes", r"byte 2: 257 is not a symbol"),
        (b"\x00\x01\x01", 2, 257, "bytes", "middle of a symbol"),
        (b"\x00\x02", 2, 2, "bytes", "byte 1: 2 is not a symbol"),
        (b"\xf0\xf1", 4, 2, "packed", "byte 1: the bits after the end of a message"),
        (b"\x00", 4, 4, "packed", "for binary codes"),
    ],
)
def test_bytes_that_are_no_symbols_are_refused(file, data, length, q, format, message):
    with pytest.raises(InputError, match=message):
        load(file(data), length, q, format=format, pad=True)


def test_bare_bits_are_never_guessed(file):
    with pytest.raises(InputError, match=r'neither text nor.*input_format="raw"'):
        load(file(bytes(range(64)), "words.dat"), 8)
    assert load(file(b"\x81", "WORDS.BIN"), 8).tolist() == [[1, 0, 0, 0, 0, 0, 0, 1]]


@pytest.mark.parametrize(
    ("data", "format", "other"),
    [
        (b"\x00\x01\x01\x00" * 2, None, "bytes"),
        (b"01101001\n", None, "text"),
        (npy_bytes(np.zeros(8, np.uint8)), "raw", "npy"),
    ],
)
def test_raw_data_that_looks_like_another_format_is_doubted(file, data, format, other):
    with pytest.warns(UserWarning, match=f'input_format="{other}"'):
        assert len(load(file(data, "words.bin"), 8, format=format)) == len(data)


def test_fill_that_will_read_as_a_word_is_announced(tmp_path):
    with pytest.warns(UserWarning, match="1 more word"):
        path = save(tmp_path / "words", random_words(7, 7, 2), 2, "raw")
    assert len(load(path, 7, format="raw")) == 8
