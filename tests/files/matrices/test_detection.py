"""Small files of one format can look like another. None may be read as another matrix."""

import numpy as np
import pytest

import blocktri_gpu as bt
from tests.files.matrices.samples import lines
from tests.files.matrices.test_tables import circulants

COUNT = 150


def labsticc(rng, layout):
    H = rng.integers(1, 8, rng.integers(1, 5, 2))
    H *= rng.random(H.shape) < 0.7
    H[0, 0] |= 1
    head = [[*H.shape[::-1], 8], np.count_nonzero(H, axis=0), np.count_nonzero(H, axis=1)]
    columns, values = [np.flatnonzero(row) for row in H], [row[row > 0] for row in H]
    pairs = [np.column_stack([c + 1, v]).ravel() for c, v in zip(columns, values, strict=True)]
    return lines(head + (pairs if layout == "kn" else columns + values)), {"values": "integer"}, H


def quasicyclic(rng, layout):
    size = int(rng.integers(2, 6))
    base = rng.integers(-1, size, rng.integers(1, 6, 2))
    if layout == "bare":
        return lines(base), {"lift": size}, circulants(base, size)
    mask = [rng.integers(0, 2, base.shape[1])] * rng.integers(2)
    return lines([[*base.shape[::-1], size], *base, *mask]), {}, circulants(base, size)


def dense(rng, q):
    H = rng.integers(0, q, rng.integers(1, 6, 2))
    return lines(H), {"q": q} if q > 2 else {}, H


@pytest.mark.parametrize(
    ("make", "kind"),
    [
        (labsticc, "kn"),
        (labsticc, "ubs"),
        (quasicyclic, "bare"),
        (quasicyclic, "header"),
        (dense, 2),
        (dense, 5),
    ],
)
def test_a_tiny_file_is_read_right_or_the_format_is_asked_for(read, make, kind):
    rng, right = np.random.default_rng(0), 0
    for _ in range(COUNT):
        text, options, H = make(rng, kind)
        try:
            found = read(text, **options).code.matrix.toarray()
        except bt.InputError as refusal:
            assert "format=" in str(refusal), text
        else:
            assert np.array_equal(found, H), text
            right += 1
    assert right > 0.95 * COUNT


@pytest.mark.parametrize(
    "content",
    [
        '{"m": 2, "n": 3, "colptr": [1, 2, 4, 5], "rowval": [1, 1, 2, 2]}',
        '{\n "rows": [\n  {"cols": [0, 1]},\n  {"cols": [1, 2]}\n ]\n}',
        '[{"row": 0, "col": 1}, {"row": 1, "col": 2}]',
        '{"n": 3, "alist": "3 2"}',
    ],
)
def test_json_in_an_unknown_layout_is_refused_as_such(refusal, content):
    assert "JSON in an unknown layout" in refusal(content) and "bt.Code(H)" in refusal(content)
