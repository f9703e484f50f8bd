import io

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.channel.constellations import normalised
from blocktri_gpu.files.constellations import read_points

POINTS = np.array([1 + 0.5j, -1.5 + 2j, -3 - 1j, 0.25 - 1j])
PAIRS = "1 0.5\n-1.5 2\n-3 -1\n0.25 -1\n"


def saved(array, save=np.save):
    save(stream := io.BytesIO(), array)
    return stream.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "p").write_bytes(data.encode() if isinstance(data, str) else data)
        return normalised(read_points(tmp_path / "p"), "p")

    return read


SWAPPED = ["Q,I", "# imag real", 'A title\n"Im";"Re"\n', "Quadrature (V)\tIn-phase (V)", "(y, x)"]
SAME = [
    PAIRS,
    "16-APSK, ring ratio 2.57\nI,Q\n" + PAIRS.replace(" ", ","),
    ("I;Q\n" + PAIRS.replace(" ", ";").replace(".", ",")).encode("utf-16"),
    "# points\n" + PAIRS.replace(" ", "\t").replace("\n", " % note\r\n"),
    "0,1\n" + PAIRS.replace(" ", ","),  # pandas numbers its columns
    *(f"{header}\n0.5 1\n2 -1.5\n-1 -3\n-1 0.25" for header in SWAPPED),
    "in-phase,quadrature\n" + PAIRS,
    "# in order of label\n" + PAIRS,
    "1.0 + 0.5i\n-1.5 + 2.0i\n-3.0 - 1.0i\n0.25 - 1.0i",
    "[1+0.5i, -1.5+2i, -3-1i, 0.25-1i];",
    str(POINTS),
    str(POINTS.view(float).reshape(4, 2).tolist()),
    str([(z.real, z.imag) for z in POINTS.tolist()]),
    "points = [1, 0.5; -1.5, 2; -3, -1; 0.25, -1];",
    "(1, 0.5) (-1.5, 2) (-3, -1) (0.25, -1)",
    "rx_q,rx_i\n0.5,1\n2,-1.5\n-1,-3\n-1,0.25",
    str(POINTS.tolist()),
    saved(POINTS, np.savetxt),
    saved(POINTS),
    saved(POINTS[:, None]),
    saved(POINTS.view(float).reshape(4, 2)),
]


@pytest.mark.parametrize("data", SAME, ids=range(len(SAME)))
def test_every_way_to_save_gives_the_same_points(read, data):
    assert read(data) == normalised(POINTS)


def test_real_points_lie_on_a_line(read):
    assert read("-3\n-1\n3\n1\n") == read("-3 -1 3 1") == normalised(np.array([-3, -1, 3, 1]))


@pytest.mark.parametrize(
    ("data", "fault"),
    [
        ("", "empty"),
        ("I,Q\n", "no line of numbers"),
        ("mag,arg\n1,0\n1,3.14\n", "names a column 'mag'"),
        ("1,(2.5)\n1,1\n", "line 1: .2.5. may be negative"),
        (PAIRS + "5 5\n", "5 points"),
        (PAIRS + "5\n", "line 5: this row has 1 numbers, but line 1 has 2"),
        (PAIRS + "end\n", "line 5: 'end' is not a number"),
        ("radius,angle (deg)\n1,0\n1,180\n", "names a column 'angle'"),
        ("label level\n0 -1\n1 1\n", "names a column 'label'"),
        ("I,Q\n1,\n-1,\n", "one column is empty"),
        ("imag (V);real (V)\n;1\n;-1\n", "one column is empty"),
        ("1.2.3\n1\n", "line 1"),
        ("0 1 1\n1 -1 -1\n", "line 1: it has 3 numbers"),
        (",0\n0,-3\n1,3\n", "line 2: it starts with a row number"),
        ("0,1+1j\n1,-1-1j\n", "line 1: it has 2 numbers"),
        ("1 1\nnan 1\n", "as point 1"),
        ("1 1\n1 1\n", "twice"),
        (b"\0\1\2" * 9, "no short text"),
        (saved(POINTS)[:-1], "damaged"),
        (saved(np.array([None, 1])), "damaged"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_a_fault_is_refused(read, data, fault):
    with pytest.raises(bt.InputError, match=fault):
        read(data)


@pytest.mark.parametrize("labels", ["0 1 2 3", "1 2 3 4", "0 1 3 2", "00 01 11 10"])
def test_a_column_of_labels_is_doubted(read, labels):
    rows = list(zip(labels.split(), [-3, -1, 3, 1], strict=True))
    with pytest.warns(bt.FormatWarning, match="may be their labels"):
        points = read("".join(f"{label} {level}\n" for label, level in rows))
    assert points == normalised(np.array(rows, float))


def test_unknown_column_names_are_doubted(read):
    with pytest.warns(bt.FormatWarning, match="'r,a' were read as I and Q"):
        assert read("r,a\n" + PAIRS) == normalised(POINTS)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text", ["0 0\n1 0", "1 0\n0 1\n0 -1\n-1 0", "I Q\n0 -3\n1 -1\n2 3\n3 1", "V1,V2\n" + PAIRS]
)
def test_ordinary_points_are_not_doubted(read, text):
    assert len(read(text)) in (2, 4)
