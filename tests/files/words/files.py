"""Small helpers for reading and writing whole files of words."""

import io

import numpy as np

from blocktri_gpu.algebra.field import get_field
from blocktri_gpu.core.batch import Words
from blocktri_gpu.files.words import WordFormat, read_words, write_words

ROWS = 8  # the smallest batch, so that small files span several


def load(path, length, q=2, *, layout="symbols", **options):
    words = Words("message", length, f"k = {length}", get_field(q))
    with read_words(path, words, ROWS, **options) as reader:
        batches = list(reader.batches(layout))
    assert all(len(batch) == ROWS for batch in batches[:-1])
    assert all(batch.dtype == words.field.dtype for batch in batches)
    return np.concatenate(batches) if batches else np.zeros((0, length), np.uint8)


def save(path, words, q, format, bit_order="msb", leading=None):
    form = WordFormat(format, get_field(q), bit_order)
    with write_words(path, form, words.shape[1], leading) as writer:
        for start in range(0, len(words), ROWS):
            writer.write(words[start : start + ROWS])
    return path


def random_words(count, length, q):
    return np.random.default_rng(q).integers(0, q, (count, length), get_field(q).dtype)


def npy_bytes(array, **options):
    buffer = io.BytesIO()
    np.lib.format.write_array(buffer, np.asanyarray(array), **options)
    return buffer.getvalue()
