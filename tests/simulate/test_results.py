import csv
import dataclasses
import io
import re
from pathlib import Path

import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.simulate import running
from blocktri_gpu.simulate.link import curve_of
from tests.support.links import MIN_SUM, counts, regular_code, small_link

STORED = Path(__file__).with_name("results_version_1.csv")
STOP = sim.Stop(frame_errors=60)


def stored_runs():
    """The links and levels of the stored file, whose seed is 1."""
    options = {"puncture": [95], "shorten": [0, 1], "label": 'GF(8), "short"'}
    return [
        (small_link(), [1.5, 3]),
        (small_link(sim.BSC(), sim.SumProduct()), [0.05]),
        (small_link(sim.BEC(), sim.MinSum(offset=0.5)), [0.35]),
        (sim.Link(regular_code(24, 8), sim.AWGN(), sim.SumProduct(schedule="layered")), [2]),
        (sim.Link(regular_code(96, 8), sim.Rayleigh(qam=16), sim.SumProduct(), **options), [5]),
    ]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.csv"


def rows_of(path):
    return list(csv.DictReader(io.StringIO(path.read_text())))


def in_steps(path, limits=(20, 40, 60)):
    for errors in limits:
        points = sim.run(small_link(), 2, sim.Stop(frame_errors=errors), output=path)
    return points


def test_a_file_of_version_1_is_read_reproduced_and_extended(path):
    path.write_bytes(STORED.read_bytes())
    fresh = [p for link, noise in stored_runs() for p in sim.run(link, noise, STOP, seed=1)]
    assert counts(sim.read_results(path)) == counts(fresh)
    for link, noise in stored_runs():
        sim.run(link, noise, sim.Stop(frame_errors=61), seed=1, output=path)
    assert [point.frame_errors for point in sim.read_results(path)] == [61] * len(fresh)


def test_links_that_the_stored_file_lacks_keep_their_keys_too():
    H, backwards = regular_code().matrix, range(47, -1, -1)
    decoder = sim.MinSum(scale=0.825, offset=0.1, early_stop=False)
    own = sim.Named("mine", lambda *_: 0), sim.Named("mine too", abs)
    links = {
        "k076f8e0e5300cc4d66f5": small_link(decoder=decoder),
        "k00d14546137424b25453": small_link(*own),
        "kf0eecf9bb7e1ca733aef": sim.Link(bt.Code(H, punctured=[7]), sim.AWGN(qam=4), MIN_SUM),
        "k67988e7358ecd060ba3c": sim.Link(
            bt.Encoder(regular_code(), message=backwards), sim.Rayleigh(), MIN_SUM
        ),
    }
    assert [curve_of(link, 2**64 - 1).key for link in links.values()] == list(links)


def test_a_plugged_in_channel_keeps_its_random_streams():
    seen = set()

    def channel(bits, noise, rate, rng):
        seen.add(rng.bit_generator.random_raw())
        return 1.0 - 2.0 * bits

    sim.run(small_link(channel), 1.5, sim.Stop(max_frames=65), seed=1)
    assert seen == {5701230796781528234, 9488599073968456202}


def test_the_same_run_again_adds_nothing(path):
    first = sim.run(small_link(), [1, 2], STOP, output=path)
    text = path.read_text()
    assert counts(sim.run(small_link(), [1, 2], STOP, output=path)) == counts(first)
    assert counts(sim.run(small_link(), 2, sim.Stop(max_frames=5), output=path)) == counts(
        first[1:]
    )
    assert path.read_text() == text


def test_a_time_limit_covers_earlier_runs(path):
    runs = [sim.run(small_link(), 2, sim.Stop(max_seconds=0.02), output=path) for _ in range(2)]
    assert counts(runs[0]) == counts(runs[1])


def test_tighter_limits_go_on_with_new_frames(path):
    assert counts(in_steps(path)) == counts(sim.run(small_link(), 2, STOP))
    ends = [int(row["first_frame"]) + int(row["frames"]) for row in rows_of(path)]
    assert [int(row["first_frame"]) for row in rows_of(path)] == [0, *ends[:-1]]


def test_no_other_code_or_setting_merges(path):
    H, awgn = regular_code().matrix.toarray(), sim.AWGN()
    changes = {"scale": 0.81}, {"offset": 0.1}, {"schedule": "flooding"}, {"iterations": 21}
    links = [
        *(small_link(decoder=dataclasses.replace(MIN_SUM, **change)) for change in changes),
        small_link(decoder=dataclasses.replace(MIN_SUM, early_stop=False)),
        small_link(decoder=sim.SumProduct(schedule="layered", iterations=20)),
        *(small_link(c) for c in (awgn, sim.AWGN(qam=4), sim.Rayleigh(), sim.BSC(), sim.BEC())),
        *(small_link(decoder=sim.Named(name, lambda llr: llr < 0)) for name in "ab"),
        *(small_link(**{how: [column]}) for how in ("puncture", "shorten") for column in (0, 1)),
        sim.Link(bt.Code(H[::-1]), awgn, MIN_SUM),
        sim.Link(bt.Encoder(regular_code(), message=range(47, -1, -1)), awgn, MIN_SUM),
        *(
            sim.Link(bt.Code(H * v, 8, poly), awgn, sim.SumProduct())
            for v, poly in ((1, 11), (1, 13), (2, 13))
        ),
    ]
    for link in links:
        sim.run(link, 0.1, sim.Stop(max_frames=2), output=path)
    sim.run(links[0], 0.1, sim.Stop(max_frames=2), output=path, seed=1)
    sim.run(small_link(label="only another name"), 0.1, sim.Stop(max_frames=2), output=path)
    assert [point.frames for point in sim.read_results(path)] == [2] * (len(links) + 1)


def test_a_file_cut_at_any_byte_resumes_to_the_unbroken_counts(path):
    unbroken, link = counts(in_steps(path, (30, 60))), small_link()
    data = path.read_bytes()
    for cut in range(len(data)):
        path.write_bytes(data[:cut])
        whole_rows = max(0, data[: cut + 1].count(b"\n") - 1)
        assert len(sim.read_results(path)) == min(1, whole_rows)
        if cut % 7 == 0 or b"\n" in data[cut - 1 : cut + 3]:
            path.write_bytes(data[:cut] + [b"", b"\0" * 9, b"\n"][cut % 3])
            assert counts(sim.run(link, 2, STOP, output=path)) == unbroken
            assert counts(sim.read_results(path)) == unbroken
            assert all(len(row["key"]) == 21 for row in rows_of(path))


def test_an_interruption_saves_what_was_counted(path):
    seen = []

    def interrupt(point):
        if point.frames:
            seen.append(point)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sim.run(small_link(), 2, STOP, output=path, progress=interrupt)
    assert counts(sim.read_results(path)) == counts(seen)
    assert counts(in_steps(path, [60])) == counts(sim.run(small_link(), 2, STOP))


@pytest.mark.parametrize("rival", [1, 40, 90, "deletes the file"])
def test_another_run_may_change_the_file_meanwhile(path, rival, monkeypatch):
    monkeypatch.setattr(running, "_SAVE_SECONDS", (0, 0))
    waiting = [rival]

    def intrude(point):
        if rival == "deletes the file" and point.frames and waiting:
            path.unlink()
            waiting.pop()
        elif rival != "deletes the file" and waiting:
            in_steps(path, [waiting.pop()])

    found = sim.run(small_link(), 2, STOP, output=path, progress=intrude)
    expected = sim.run(small_link(), 2, sim.Stop(frame_errors=90 if rival == 90 else 60))
    assert counts(found) == counts(sim.read_results(path)) == counts(expected)
    assert sum(int(row["frames"]) for row in rows_of(path)) == expected[0].frames


def test_joined_files_count_no_frame_twice(path):
    other = path.with_name("other.csv")
    in_steps(path, (10, 30))
    longer = in_steps(other, (20, 50))
    path.write_text(path.read_text() + other.read_text() * 2)
    assert counts(sim.read_results(path)) == counts(longer)
    assert counts(in_steps(path, [60])) == counts(sim.run(small_link(), 2, STOP))


def resaved(text, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(csv.reader(io.StringIO(text)))
    return out.getvalue()


def with_column(text, place):
    header, *rows = csv.reader(io.StringIO(text))
    table = [
        [*row[:place], "remark" if row is header else "x", *row[place:]] for row in (header, *rows)
    ]
    return resaved("".join('"' + '","'.join(row) + '"\n' for row in table))


@pytest.mark.parametrize("place", [1, 18, 19])
@pytest.mark.parametrize("joined", [False, True])
def test_a_column_that_is_added_later_is_kept_and_left_empty(path, place, joined):
    points = in_steps(path, (10, 20))
    text = path.read_text()
    before = text + "\ufeff" if joined else ""
    path.write_text(before + with_column(text, place), encoding="utf-8")
    assert counts(sim.read_results(path)) == counts(points)
    kept = path.read_bytes()
    in_steps(path, [60])
    assert counts(sim.read_results(path)) == counts(sim.run(small_link(), 2, STOP))
    added = path.read_bytes().removeprefix(kept)
    assert {(len(row), row[place]) for row in csv.reader(io.StringIO(added.decode()))} == {(20, "")}
    for cut in 30, len(added) - 5:
        path.write_bytes(kept + added[:cut])
        in_steps(path, [60])
        assert counts(sim.read_results(path)) == counts(sim.run(small_link(), 2, STOP))


def key_second(text):
    return "".join(re.sub("^(.*?),(.*),(.*)", r"\1,\3,\2", line) for line in io.StringIO(text))


@pytest.mark.parametrize(
    ("save", "extends"),
    [
        (lambda text: resaved(text).encode("utf-8-sig"), True),
        (lambda text: resaved(text, quoting=csv.QUOTE_ALL).encode(), True),
        (lambda text: text.strip().encode(), True),
        (lambda text: (text + "\n\n").encode(), True),
        (lambda text: resaved(text, delimiter="\t").encode("utf-16"), False),
        (lambda text: resaved(text, delimiter=";").replace(";0.", ";0,").encode(), False),
        (lambda text: text.encode("utf-16"), False),
        (lambda text: key_second(text).encode(), False),
    ],
)
def test_a_file_that_another_program_saved_is_read(path, save, extends):
    points = in_steps(path, (10, 20))
    data = save(path.read_text())
    path.write_bytes(data)
    assert counts(sim.read_results(path)) == counts(points)
    if extends:
        assert counts(in_steps(path, [30])) == counts(sim.read_results(path))
    else:
        with pytest.raises(bt.InputError, match="comma-separated UTF-8"):
            in_steps(path, [30])
        assert path.read_bytes() == data


def retabled(change, **dialect):
    def save(text):
        out = io.StringIO()
        csv.writer(out, **dialect).writerows(change(list(csv.reader(io.StringIO(text)))))
        return out.getvalue()

    return save


def indexed(table):
    return [[i - 1 if i else "", *row] for i, row in enumerate(table)]


def each_cell(change):
    return retabled(lambda table: [[change(cell) for cell in row] for row in table])


RESAVED = {
    "index": retabled(indexed),
    "two indices": retabled(lambda table: indexed(indexed(table))),
    "reversed": retabled(lambda table: [row[::-1] for row in table]),
    "sorted": retabled(lambda table: [table[0], *table[:0:-1]]),
    "capitals": retabled(lambda table: [[name.upper() for name in table[0]], *table[1:]]),
    "words": retabled(lambda t: [[name.replace("_", " ").title() for name in t[0]], *t[1:]]),
    "own N": retabled(lambda table: [[*table[0], "N"], *([*row, 7] for row in table[1:])]),
    "title": lambda text: "sep=;\nMy runs\n" + resaved(text, delimiter=";"),
    "floats": each_cell(lambda cell: f"{cell}.0" if cell.isdigit() else cell),
    "exponents": each_cell(lambda cell: f"{int(cell):e}" if cell.isdigit() else cell),
    "rounded": each_cell(lambda c: f"{float(c):.9f}" if re.fullmatch(r"0\.\d+", c) else c),
}


@pytest.mark.parametrize("save", RESAVED.values(), ids=RESAVED)
def test_a_file_that_pandas_or_a_spreadsheet_saved_gives_the_same_points(path, save):
    path.write_text(save(STORED.read_text()))
    found, stored = (map(dataclasses.astuple, sim.read_results(p)) for p in (path, STORED))
    assert sorted(found) == sorted(stored)


def test_a_file_with_an_index_column_is_extended_and_survives_a_torn_row(path):
    in_steps(path, (5, 10, 15, 20))
    path.write_text(RESAVED["index"](path.read_text()))
    in_steps(path, [30])
    path.write_bytes(path.read_bytes()[:-9])
    in_steps(path, [60])
    assert counts(sim.read_results(path)) == counts(sim.run(small_link(), 2, STOP))


@pytest.mark.parametrize(("cell", "fault"), [("1.84467E+19", "rounded"), ("1.000", "not a count")])
def test_a_count_that_may_have_changed_is_refused(path, cell, fault):
    path.write_text(each_cell(lambda old: cell if old == "96" else old)(STORED.read_text()))
    with pytest.raises(bt.InputError, match=f"line 2: n is .*{fault}"):
        sim.read_results(path)


@pytest.mark.parametrize("label", ["=1+2", "+1", "-3 dB", '@a,"b"', "1/2", "'=1+2", "'", "a=b"])
def test_a_label_stays_text_in_a_spreadsheet_and_reads_back_as_typed(path, label):
    link = small_link(decoder=sim.Named(label, lambda llr: llr < 0), label=label)
    [point] = sim.run(link, 2, sim.Stop(max_frames=2), output=path)
    assert all(rows_of(path)[0][name][0] not in "=+-@1" for name in ("label", "decoder"))
    for save in (str, RESAVED["index"]):
        path.write_text(save(path.read_text()))
        assert sim.read_results(path)[0].curve == point.curve
    assert point.curve.label == label


@pytest.mark.parametrize("label", ["=1+2", "'=1+2", "''-1"])
def test_a_label_that_was_written_bare_reads_as_it_stands(path, label):
    path.write_text(each_cell(lambda c: label if c == "(96, 48)" else c)(STORED.read_text()))
    assert sim.read_results(path)[0].curve.label == label


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        (lambda lines: ["a,b", "1,2"], "not a results file"),
        (lambda lines: ["version 3 of my notes"], "not a results file"),
        (lambda lines: [lines[0], *lines[2:]], "line 2: the row starts at frame"),
        (lambda lines: [lines[0], lines[1][:50], *lines[2:]], "line 2: .* whole key"),
        (lambda lines: [*lines, "2,of,a,later,release"], "version 2"),
        (lambda lines: [*lines, "my own remark"], "whole key"),
        (lambda lines: [line.replace(",96,", ",9x,") for line in lines], "line 2: n is '9x'"),
        (lambda lines: [line.replace(",48,2,", ",0,2,") for line in lines], "contradict"),
    ],
)
def test_a_foreign_or_damaged_file_is_refused_and_left_alone(path, damage, fault):
    in_steps(path, (10, 20))
    text = "\n".join(damage(path.read_text().splitlines())) + "\n"
    path.write_text(text)
    for attempt in sim.read_results, in_steps:
        with pytest.raises(bt.InputError, match=fault):
            attempt(path)
    assert path.read_text() == text
