"""What users pass to an encoder, and what they get back."""

import numpy as np
import pytest

import blocktri_gpu as bt
from tests.support.arithmetic import assert_encodes, random_messages
from tests.support.matrices import HAMMING, digits


@pytest.fixture(scope="module")
def encoder():
    return bt.Encoder(bt.sample_code((3, 6), 200, seed=1))


@pytest.mark.parametrize(
    ("code", "message", "word"),
    [
        (bt.Code(HAMMING), [1, 0, 1, 1], [1, 0, 1, 1, 0, 0, 1]),
        (bt.Code([*HAMMING, *digits("0011110")]), [1, 0, 1, 1], [1, 0, 1, 1, 0, 0, 1]),
        (bt.Code(digits("1101 2110 0011"), q=3), [1], [1, 0, 1, 2]),
        (bt.Code([[0x57, 1]], q=256, poly=0x11B), [0x83], [0x83, 0xC1]),
        (bt.Code([[0x57, 1]], q=256, poly=0x11D), [0x83], [0x83, 0x31]),
    ],
)
def test_known_codewords(code, message, word):
    assert bt.Encoder(code).encode(message).tolist() == word


def test_a_singular_parity_part_moves_the_message():
    code = bt.Code(digits("100110 010011 001101"))
    for choice in "auto", "last":
        encoder = bt.Encoder(code, message=choice)
        messages = random_messages(encoder, 20)
        assert_encodes(encoder, messages, encoder.encode(messages))
    assert encoder.message_positions.tolist() == [3, 4, 5]
    with pytest.raises(bt.InputError, match="last 3 columns have rank 2, so the message cannot"):
        bt.Encoder(code, message="first")


def test_the_array_code_has_two_dependent_rows():
    shifts = [[np.roll(np.eye(5), i * j, 1) for j in range(5)] for i in range(3)]
    assert bt.Encoder(bt.Code(np.block(shifts))).k == 12


def test_empty_rows_and_columns_and_a_row_of_weight_one():
    encoder = bt.Encoder(bt.Code(digits("11000 00000 00100 01010")))
    assert 4 in encoder.message_positions
    assert encoder.encode([[1, 1], [0, 1]]).tolist() == [[1, 1, 0, 1, 1], [0, 0, 0, 0, 1]]


@pytest.mark.parametrize("m", [0, 2])
def test_a_matrix_with_no_entry_passes_the_message_through(m):
    encoder = bt.Encoder(bt.Code(np.zeros((m, 3)), q=4))
    assert encoder.encode([3, 0, 2]).tolist() == [3, 0, 2]
    assert encoder.blocks == ()


def test_a_code_with_no_message_is_refused():
    with pytest.raises(bt.InputError, match="k = 0"):
        bt.Encoder(bt.Code(np.eye(3)))
    with pytest.raises(bt.InputError, match="transpose"):
        bt.Encoder(bt.Code(HAMMING.T))


def test_listed_positions_keep_their_order():
    encoder = bt.Encoder(bt.Code(HAMMING), message=[6, 0, 2, 1])
    assert encoder.message_positions.tolist() == [6, 0, 2, 1]
    messages = random_messages(encoder, 20)
    assert_encodes(encoder, messages, encoder.encode(messages))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"message": [0, 1, 2]}, "3 positions, but this code takes k = 4"),
        ({"message": [0, 1, 2, 2]}, "column 2 twice"),
        ({"message": [0, 1, 2, 7]}, "lists 7"),
        ({"message": [0, 1, 2, 4]}, "rank 2"),
        ({"message": "middle"}, "unknown"),
        ({"message": None}, "message"),
        ({"method": "magic"}, "unknown"),
        ({"device": "tpu"}, "unknown"),
        ({"threads": 0}, "threads=0"),
        ({"route": "scenic", "method": "magic"}, 'route="scenic"'),  # before any preparation
    ],
)
def test_a_bad_option_is_refused(options, cause):
    with pytest.raises(bt.InputError, match=cause):
        bt.Encoder(bt.Code(HAMMING), **options)


def test_a_bare_matrix_is_refused():
    with pytest.raises(bt.InputError, match=r"Code\(H\)"):
        bt.Encoder(HAMMING)


def read_only(u):
    return np.frombuffer(u.tobytes(), u.dtype).reshape(u.shape)


FORMS = [
    *(lambda u, kind=kind: u.astype(kind) for kind in (bool, np.int8, np.int64, np.float32, ">u2")),
    lambda u: np.repeat(u, 2, axis=1)[:, ::2],
    lambda u: u[::-1, ::-1].copy()[::-1, ::-1],
    np.asfortranarray,
    read_only,
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("count", [0, 1, 33, 513])
def test_any_array_gives_the_right_words_and_is_left_alone(encoder, form, count):
    messages = random_messages(encoder, count)
    given = form(messages.copy())
    words = encoder.encode(given)
    assert words.dtype == np.uint8
    assert_encodes(encoder, messages, words)
    assert np.array_equal(given, messages)
    assert np.array_equal(encoder.extract(form(words)), messages)


@pytest.mark.parametrize("leading", [(), (1,), (2, 3), (2, 0, 3)])
def test_leading_axes_are_kept(encoder, leading):
    messages = np.ones((*leading, encoder.k), np.uint8)
    words = encoder.encode(messages)
    assert_encodes(encoder, messages, words)
    assert np.array_equal(encoder.extract(words), messages)


@pytest.mark.parametrize(
    ("q", "value"), [(2, 2), (2, -1), (2, 0.5), (2, np.nan), (256, 256), (256, -1)]
)
def test_a_symbol_outside_the_field_is_refused_with_its_index(q, value):
    encoder = bt.Encoder(bt.Code(HAMMING, q=q))
    messages = np.zeros((5, 4), type(value))
    messages[3, 1] = messages[4, 0] = value
    with pytest.raises(bt.InputError, match=rf"holds {value} at index \[3, 1\]"):
        encoder.encode(messages)


@pytest.mark.parametrize("shape", [(100, 7), (3, 99), ()])
def test_a_wrong_shape_is_refused_with_k(encoder, shape):
    with pytest.raises(bt.InputError, match="k = 100") as refusal:
        encoder.encode(np.zeros(shape, np.uint8))
    assert str(shape) in str(refusal.value)


@pytest.mark.parametrize(
    ("q", "messages", "layout", "cause"),
    [
        (4, np.zeros(1, np.uint8), "packed", "binary codes"),
        (2, np.zeros(1, np.int64), "packed", "uint8"),
        (2, np.zeros((4, 1), np.int32), "sliced", "unsigned"),
        (2, np.zeros(4, np.uint8), "sliced", r"\(\.\.\., 4, W\)"),
        (2, np.zeros(4, np.uint8), "bits", "unknown"),
    ],
)
def test_a_batch_that_does_not_fit_its_layout_is_refused(q, messages, layout, cause):
    with pytest.raises(bt.InputError, match=cause):
        bt.Encoder(bt.Code(HAMMING, q=q)).encode(messages, layout=layout)


def test_out_is_filled_and_returned_even_if_it_holds_the_message(encoder):
    messages = random_messages(encoder, 2000)
    out = np.zeros((2000, encoder.n), np.uint8)
    inside = out.ravel()[: messages.size].reshape(messages.shape)
    inside[...] = messages
    assert encoder.encode(inside, out=out) is out
    assert_encodes(encoder, messages, out)


@pytest.mark.parametrize(
    "out",
    [np.zeros(199, np.uint8), np.zeros(200, int), read_only(np.zeros(200, np.uint8)), [0] * 200],
)
def test_an_unsuitable_out_is_refused(encoder, out):
    with pytest.raises(bt.InputError, match=r"^out "):
        encoder.encode(np.zeros(encoder.k, np.uint8), out=out)


def test_an_array_spread_over_devices_is_refused(encoder):
    class Sharded:
        def __dlpack_device__(self):
            raise BufferError("it is sharded")

    with pytest.raises(bt.InputError, match="no single device"):
        encoder.encode(Sharded())
