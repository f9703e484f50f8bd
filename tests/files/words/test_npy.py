import gzip

import numpy as np
import pytest

from blocktri_gpu import InputError
from tests.files.words.files import load, npy_bytes, random_words, save

WORDS = random_words(30, 5, 2)


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", ">i4", "<i8", "u8", "f2", ">f8"])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("shape", [(30, 5), (3, 10, 5), (2, 3, 5, 5)])
def test_any_type_order_and_shape_gives_the_same_words(file, dtype, order, shape):
    array = WORDS.reshape(shape).astype(dtype, order=order)
    assert np.array_equal(load(file(npy_bytes(array)), 5), WORDS)


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_every_version_is_read(file, version):
    assert np.array_equal(load(file(npy_bytes(WORDS, version=version)), 5), WORDS)


def test_a_flat_array_is_a_run_of_words_and_says_so(file):
    with pytest.warns(UserWarning, match="flat array"):
        assert np.array_equal(load(file(npy_bytes(WORDS.ravel())), 5), WORDS)
    assert load(file(npy_bytes([1, 1])), 3, pad=True).tolist() == [[1, 1, 0]]


@pytest.mark.parametrize("value", [2, -1, 0.5, np.nan, 256])
@pytest.mark.parametrize("order", ["C", "F"])
def test_the_first_value_outside_the_field_is_named(file, value, order):
    array = WORDS.astype(type(value), order=order)
    array[17, 3] = array[20, 0] = value
    with pytest.raises(InputError, match=rf"index \[17, 3\]: {value} is not a symbol of GF\(2\)"):
        load(file(npy_bytes(array)), 5)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (npy_bytes(WORDS.T), r"shape \(5, 30\).*k = 5.*Transpose"),
        (npy_bytes(WORDS[:, :4]), r"shape \(30, 4\).*k = 5"),
        (npy_bytes(WORDS[0, :4]), r"shape \(4,\).*k = 5"),
        (npy_bytes(np.array(1)), r"shape \(\)"),
        (npy_bytes(WORDS.astype(complex)), "complex numbers"),
        (npy_bytes(WORDS.astype(object)), "object"),
        (npy_bytes(WORDS)[:-7], "ends 7 bytes before"),
        (npy_bytes(np.asfortranarray(WORDS))[:-7], "ends 7 bytes before"),
        (npy_bytes(WORDS) * 2, "more data follows"),
        (npy_bytes(WORDS).replace(b"(30, 5), }" + b" " * 12, b"(30000000000000, 5), }"), "ends"),
        (npy_bytes(WORDS)[:40], "no valid .npy header"),
        (b"10110\n", "no valid .npy header"),
        (b"", "no valid .npy header"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_or_damaged_array_is_refused(file, data, message):
    with pytest.raises(InputError, match=message):
        load(file(data, "words.npy"), 5, pad=False)


@pytest.mark.parametrize("count", [0, 1, 1001])
@pytest.mark.parametrize("q", [2, 1024])
def test_numpy_reads_what_is_written_without_knowing_the_count(tmp_path, count, q):
    words = random_words(count, 5, q)
    assert save(tmp_path / "a.npy", words, q, "npy").read_bytes() == npy_bytes(words)
    zipped = save(tmp_path / "a.npy.gz", words, q, "npy")
    assert gzip.decompress(zipped.read_bytes()) == npy_bytes(words)
    assert np.array_equal(load(zipped, 5, q), words)


def test_a_damaged_gzip_file_is_refused(file):
    with pytest.raises(InputError, match=r"a\.npy\.gz: cannot be read"):
        load(file(gzip.compress(npy_bytes(WORDS))[:-9], "a.npy.gz"), 5)
