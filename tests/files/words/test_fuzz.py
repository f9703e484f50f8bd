"""Damaged files end in words of the field or in an InputError. BLOCKTRI_FUZZ sets how many."""

import os
import random

import numpy as np
import pytest

from blocktri_gpu import InputError
from tests.files.words.files import load, npy_bytes, random_words, save

ROUNDS = int(os.environ.get("BLOCKTRI_FUZZ", 150))
SPLINTERS = [b"\n", b"\r", b" ", b",", b"#", b"-", b".", b"e9", b"9" * 30, b"\0", b"\xff\xfe", b"("]


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at, span = rng.randrange(len(data) + 1), rng.choice([0, 1, 1, 2, 9, 1000])
        pieces = [b"", rng.randbytes(span % 10), rng.choice(SPLINTERS), data[at : at + span] * 2]
        data[at : at + span] = rng.choice(pieces)
    return bytes(data)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("format", "q"),
    [
        *(
            (format, q)
            for format in ("npy", "text", "csv", "raw", "bytes", "hex")
            for q in (2, 8, 257)
        ),
        *(("packed", 2), ("fortran", 2), ("gzip", 2), ("raw", 65536)),
    ],
)
def test_damage_never_crashes_a_reader(tmp_path, format, q):
    rng, words = random.Random(f"{format}{q}"), random_words(12, 11, q)
    path = tmp_path / ("words.gz" if format == "gzip" else "words")
    if format == "fortran":
        whole = npy_bytes(np.asfortranarray(words.reshape(3, 4, 11), bool))
    else:
        whole = save(path, words, q, "text" if format == "gzip" else format).read_bytes()
    stated = format if format in ("raw", "packed", "bytes", "hex") else None
    outcomes = set()
    for attempt in range(ROUNDS):
        path.write_bytes(damaged(whole, rng) if attempt else whole)
        try:
            result = load(path, 11, q, format=stated, pad=rng.random() < 0.5)
        except InputError as error:
            assert str(error).startswith(str(path))
            outcomes.add("refused")
        else:
            assert result.shape[1] == 11 and int(result.max(initial=0)) < q
            outcomes.add("read")
    assert outcomes == {"read", "refused"}
