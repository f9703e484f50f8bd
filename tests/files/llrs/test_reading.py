import gzip
import io

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.files import llrs, streams
from blocktri_gpu.files.llrs import FORMATS, FrameShape, read_llrs, write_llrs

FRAMES = [
    FrameShape((10,), "LLRs as sent"),
    FrameShape((12,), "LLRs"),
    FrameShape((3, 4), "log-likelihoods"),
]
LLR = np.random.default_rng(0).integers(-99, 99, (7, 10)) / 4


def saved(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def lines(rows, between=" ", form="{}"):
    return "".join(between.join(map(form.format, row)) + "\n" for row in np.asarray(rows).tolist())


@pytest.fixture
def read(tmp_path):
    def read(data, name="llr", format=None, frames=FRAMES):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        with read_llrs(tmp_path / name, frames, format) as reader:
            batches = list(reader.batches(2))
        assert all(len(batch) == 2 for batch in batches[:-1])
        return np.concatenate(batches) if batches else None

    return read


SAME = {
    "a.txt": lines(LLR),
    "exponents.csv": lines(LLR, ",", "{:+.18e}"),
    "column.dat": lines(LLR.reshape(-1, 1)),
    "one-line.txt": lines(LLR.reshape(1, -1), ", ").strip(),
    "python.txt": str(LLR.tolist()).replace("], ", "],\n"),
    "german.csv": lines(LLR, ";").replace(".", ","),
    "pandas.csv": lines([range(10)], ",") + lines(LLR, ","),
    "numbered.csv": lines([range(1, 11)], ",") + lines(LLR, ","),
    "titled.txt": "Run 7\n\n# a note\n" + lines(LLR, "\t") + "\n\n",
    "windows.txt": lines(LLR).replace("\n", "\r\n").encode("utf-16"),
    "a.npy": saved(LLR),
    "unnamed": saved(LLR.astype(">f2")),
    "flat.npy": saved(LLR.ravel()),
    "fortran.npy": saved(np.asfortranarray(LLR)),
    "a.npy.gz": gzip.compress(saved(LLR)),
    "a.f32": LLR.astype("<f4").tobytes(),
    "a.f64": LLR.tobytes(),
}


@pytest.mark.parametrize("name", SAME)
def test_every_way_to_save_gives_the_same_frames(read, name):
    assert np.array_equal(read(SAME[name], name), LLR)


@pytest.mark.parametrize("name", ["a.txt", "column.dat", "one-line.txt", "fortran.npy", "a.f32"])
def test_chunks_may_end_anywhere(read, name, monkeypatch):
    monkeypatch.setattr(streams, "_CHUNK", 37)
    monkeypatch.setattr(llrs, "_STEP", 7)
    many = np.tile(LLR, (9, 1))
    data = {"a.txt": lines(many), "column.dat": lines(many.reshape(-1, 1))}
    data |= {"one-line.txt": lines(many.reshape(1, -1)), "a.f32": many.astype("f4").tobytes()}
    found = read(data.get(name) or saved(np.asfortranarray(many)), name, frames=FRAMES[:1])
    assert np.array_equal(found, many)


def test_the_shape_or_the_size_settles_the_frame(read):
    assert read(saved(np.ones((2, 5, 3, 4)))).shape == (10, 3, 4)
    assert read(bytes(36), format="int8").shape == (3, 12)
    with pytest.warns(UserWarning, match="taken to have 10 LLRs as sent.*length=12"):
        assert read(bytes(60), format="int8").shape == (6, 10)


def with_nan():
    return np.where(np.arange(70).reshape(7, 10) == 53, np.nan, LLR)


@pytest.mark.parametrize(
    ("data", "name", "fault"),
    [
        (saved(with_nan()), "a.npy", "value 3 of frame 5.*NaN"),
        (lines(with_nan()), "a.txt", "line 6: it holds NaN"),
        (lines(LLR) + "1 2 x", "a.txt", "line 8: 'x' is not a number"),
        ("x" + lines(LLR), "a.txt", "line 1: 'x.*' is not a number"),
        (lines(LLR) + "1 2", "a.txt", "line 8: it has 2 values.*10 LLRs as sent, or 12"),
        (lines(LLR[:1]) + "1\n" + lines(LLR), "a.txt", "line 2: it has 1 value\\."),
        (lines(LLR) + "1 (0.5)", "a.txt", "line 8: .0.5. may be negative"),
        (lines(LLR.T), "a.txt", "line 2: it has 7 values"),
        (lines(LLR.reshape(-1, 5)[:10]), "a.txt", "10 lines of 5 values.*may be columns"),
        (lines(np.c_[:7, LLR]), "a.txt", "line 1: it has 11 values.*no row number"),
        ("f4\n0c\n" * 5, "a.txt", 'input_format="hex"'),
        ("f40c" * 5, "a.hex", "20 hex digits"),
        (saved(np.ones(10, "u1")), "a.npy", "unsigned LLRs, give twos_complement or offset_binary"),
        ("1\n" * 11, "a.txt", "11 values, which leave a frame short"),
        (saved(LLR.T), "a.npy", "shape \\(10, 7\\).*Transpose"),
        (saved(LLR > 0), "a.npy", "bool values"),
        (saved(LLR + 0j), "a.npy", "complex.*Save LLRs"),
        (saved(LLR)[:-3], "a.npy", "ends 3 bytes before"),
        (bytes(41), "a.f32", "41 bytes"),
        (bytes(44), "a.f32", "11 values"),
        (SAME["a.f32"], "a.bin", 'input_format="float32"'),
    ],
    ids=lambda value: value if len(value) < 12 else "",
)
@pytest.mark.filterwarnings("ignore:.*may be row numbers")
def test_a_fault_is_refused_with_its_place(read, data, name, fault):
    with pytest.raises(bt.InputError, match=f"{name}.*{fault}"):
        read(data, name)


@pytest.mark.parametrize("format", FORMATS)
def test_what_is_written_is_read_back(tmp_path, read, format):
    values = (LLR * 4 if format in ("int8", "int16", "hex") else LLR / 3).astype(np.float32)
    with write_llrs(tmp_path / "out", format, (10,), None) as write:
        write(values[:4])
        write(values[4:])
    assert np.array_equal(read((tmp_path / "out").read_bytes(), format=format).astype("f4"), values)


@pytest.mark.parametrize("first", ["Infinity", "-infinity", "INF"])
def test_a_column_may_start_with_an_infinity(read, first):
    assert read(first + "\n1" * 9).tolist() == [[float(first)] + [1] * 9]


def test_frames_may_be_wrapped_over_lines(read, monkeypatch):
    monkeypatch.setattr(streams, "_CHUNK", 37)
    wrapped = [lines([row[:4], row[4:8]], ", ") + lines([row[8:]], ", ") for row in LLR]
    with pytest.warns(bt.FormatWarning, match="each 10 values are taken as a frame"):
        assert np.array_equal(read(wrapped[0]), LLR[:1])
    with pytest.warns(bt.FormatWarning, match="each 10 values are taken as a frame"):
        assert np.array_equal(read("".join(wrapped)), LLR)


def test_a_short_row_that_counts_up_is_read_and_doubted(read):
    with pytest.warns(bt.FormatWarning, match="line 1.*may be the column numbers"):
        assert len(read("1,2,3,4\n-1,2,2,-1\n", frames=[FrameShape((4,), "LLRs")])) == 2


def test_a_decimal_file_named_as_hex_stays_decimal(read):
    assert read("-12\n12\n" * 5, "a.mem").tolist() == [[-12, 12] * 5]
    with pytest.warns(bt.FormatWarning, match='input_format="hex"'):
        assert read("34 12 " * 5, "a.mem").tolist() == [[34, 12] * 5]


def test_a_first_column_that_counts_up_is_doubted(read):
    with pytest.warns(bt.FormatWarning) as caught:
        read(lines(np.c_[:5, LLR[0, :5]]))
    assert "row numbers" in str(caught[0].message) and "short lines" in str(caught[1].message)


def test_one_value_that_cannot_be_decimal_settles_hex(read):
    assert read("7f\n" + "90\n" * 9, "a.hex").tolist() == [[127] + [-112] * 9]


def test_written_hex_with_no_letter_is_read_back_with_a_warning(read):
    with pytest.warns(bt.FormatWarning, match='input_format="text"'):
        assert read("90\n70\n" * 5, "a.hex").tolist() == [[-112, 112] * 5]


@pytest.mark.parametrize("format", [None, "hex"])
def test_addresses_may_continue_but_not_jump(read, format, monkeypatch):
    monkeypatch.setattr(streams, "_CHUNK", 37)
    frame = "90\n70\n" * 5
    assert read(f"@0\n{frame}@00A {frame}", "a.mem", format).tolist() == [[-112, 112] * 5] * 2
    with pytest.raises(bt.InputError, match=r"line 12: .*@10. is a jump, since @a comes"):
        read(f"@0\n{frame}@10\n{frame}", "a.mem", format)
