"""Files that the first release of `encode` wrote. Every later release must read them whole."""

import io
from pathlib import Path

import numpy as np
import pytest

from tests.support.arithmetic import Reference

STORED = Path(__file__).parents[1] / "fixtures" / "words-1"
CODES = {  # the flags for the matrix file, and the messages
    "gf2": ("H2.txt", [[1, 0, 1, 1], [0, 1, 0, 0], [1, 1, 1, 0]]),
    "gf512": ("H512.txt --q 512", [[1, 258], [511, 0], [7, 96]]),
}
FILES = [  # FIELD[-VARIANT].FORMAT
    *(f"gf2.{format}" for format in ("npy", "text", "csv", "raw", "packed", "bytes")),
    *(f"gf512.{format}" for format in ("npy", "text", "raw", "bytes")),
    "gf2-lsb.raw",
    "gf512-lsb.bytes",
    "gf2-last.text",  # with its encoder beside it
]


@pytest.mark.parametrize("name", FILES)
def test_stored_words_are_valid_and_give_their_messages(name, blocktri, monkeypatch):
    monkeypatch.chdir(STORED)
    stem, format = name.split(".")
    field, _, variant = stem.partition("-")
    code, messages = CODES[field]
    given = f"{code} {name} --input-format {format}" + " --bit-order lsb" * (variant == "lsb")
    assert blocktri(f"check {given} --json", status=0).json["valid"] == len(messages)
    extracted = blocktri(f"extract {given} --output-format npy", status=0)
    assert np.load(io.BytesIO(extracted.data)).tolist() == messages


@pytest.mark.parametrize(("q", "poly"), [(2, 3), (512, 529)])
def test_the_stored_words_satisfy_their_matrix(q, poly):
    H, words = np.loadtxt(STORED / f"H{q}.txt", int), np.load(STORED / f"gf{q}.npy")
    assert words.any() and not Reference(q, poly).syndrome(H, words).any()
