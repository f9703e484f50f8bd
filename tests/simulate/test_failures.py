import errno
import shutil
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.simulate import clock, running
from blocktri_gpu.simulate.results import ResultsFile
from tests.support.links import MIN_SUM, counts, regular_code, small_link


def gaussian(bits, noise, rate, rng):
    return 1.0 - 2 * bits + rng.normal(0, 0.8, bits.shape)


def loaded(path):
    with np.load(path) as stored:
        return dict(stored)


def assert_same_files(a, b):
    np.testing.assert_equal(loaded(a), loaded(b))


@pytest.mark.parametrize(
    ("q", "channel", "decoder"),
    [
        (2, sim.AWGN(), MIN_SUM),
        (2, sim.Rayleigh(qam=16), sim.MinSum(offset=0.5, schedule="layered", bits=6)),
        (4, sim.AWGN(psk=8), sim.SumProduct(iterations=4)),
        (2, gaussian, MIN_SUM),
    ],
    ids=["float", "fixed", "field", "own"],
)
def test_the_file_holds_exactly_the_frames_that_were_counted(tmp_path, q, channel, decoder):
    code, path = regular_code(96, q), tmp_path / "f.npz"
    link = sim.Link(bt.RateMatcher(code, [*range(1, 94), 7, 50], [0]), channel, decoder)
    points = sim.run(link, [1, 2], sim.Stop(frame_errors=12), seed=5, workers=2, failures=path)
    kept = loaded(path)
    assert np.array_equal(decoder.decode(code, kept["llr"]).words, kept["decoded"])
    for point in points:
        own = kept["noise"] == point.noise
        words, llr = link.frames(point.noise, range(point.frames), seed=5)
        wrong = np.bitwise_count(decoder.decode(code, llr).words ^ words)[:, 1:48].sum(axis=1)
        assert code.is_codeword(words).all() and wrong.sum() == point.bit_errors
        assert kept["frame"][own].tolist() == np.flatnonzero(wrong).tolist() and own.sum() == 12
        assert np.array_equal(kept["llr"][own], llr[wrong > 0])
        assert np.array_equal(kept["words"][own], words[wrong > 0])


def test_frames_are_those_that_an_own_decoder_was_given():
    seen = []
    link = small_link(decoder=lambda llr: seen.append(llr.copy()) or llr < 0, puncture=[9])
    sim.run(link, 0.3, sim.Stop(max_frames=40), seed=1)
    words, llr = link.frames(0.1 + 0.2, [[39, 2], [2, 0]], seed=1)
    assert np.array_equal(llr, np.concatenate(seen)[[[39, 2], [2, 0]]])
    assert words.shape == (2, 2, 96) and np.array_equal(link.frames(0.3, 39, 1)[1], llr[0, 0])
    assert link.frames(1, [])[1].shape == (0, 96)
    assert not np.array_equal(*link.frames(1, [7, 7 + 2**32])[1])
    for wrong in [-1], [0.5], [True], "3":
        with pytest.raises(bt.InputError, match="numbers"):
            link.frames(1, wrong)


def test_a_kill_at_any_save_resumes_to_the_same_files(tmp_path, monkeypatch):
    """Each copy is what a kill just before or just after a row of results would leave."""
    record, copies, live = ResultsFile.record, [], tmp_path / "live"

    def copying(self, saved, total):
        copies.append(shutil.copytree(live, tmp_path / f"{len(copies)}"))
        stored = record(self, saved, total)
        copies.append(shutil.copytree(live, tmp_path / f"{len(copies)}"))
        return stored

    def run(folder, stop=sim.Stop(frame_errors=30)):  # noqa: B008
        files = {"output": folder / "r.csv", "failures": folder / "f.npz"}
        return counts(sim.run(small_link(), [1, 2], stop, max_failures=20, **files))

    live.mkdir()
    with monkeypatch.context() as patch:
        patch.setattr(ResultsFile, "record", copying)
        patch.setattr(running, "_SAVE_SECONDS", (0, 0))
        points = run(live)
    assert len(copies) > 6 and len(loaded(live / "f.npz")["frame"]) == 40
    early = run(copies[0], sim.Stop(max_frames=1))
    assert len(loaded(copies[0] / "f.npz")["frame"]) == sum(p.frame_errors for p in early)
    for folder in copies[:8]:
        assert run(folder) == points
        assert_same_files(folder / "f.npz", live / "f.npz")


def test_failures_from_before_the_file_are_said_to_be_missing(blocktri, matrix_file):
    line = "simulate H.alist --ebn0 1 -o r.csv --frame-errors"
    blocktri(f"{line} 5", status=0)
    assert "holds 0 of the 5 failed" in blocktri(f"{line} 8 --failures f.npz", status=0).err
    assert len(loaded("f.npz")["frame"]) == 3


def test_no_other_file_is_replaced(blocktri, matrix_file):
    line = "simulate H.alist --bsc 0 --max-frames 9"
    blocktri(f"{line} --failures f.npz", status=0)
    assert loaded("f.npz")["llr"].shape == (0, 96)
    bt.write_code(regular_code(), "H.npz")
    Path("text.npz").write_text("notes")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for flags, fault in {
        "--failures f.npz --seed 1": "another code, channel, decoder or seed",
        "--failures H.npz": "would be lost",
        "--failures text.npz": "would be lost",
        "--failures f.csv": "ends in .npz",
        "--failures absent/f.npz": "a folder that exists",
        "--max-failures 3": "goes with --failures",
    }.items():
        assert fault in blocktri(f"{line} {flags}").refusal
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_compiling_counts_against_no_limit(monkeypatch):
    now = [0.0]

    def decoder(llr):
        with global_compiler_lock, global_compiler_lock:  # as one kernel compiles another
            now[0] += 100
        now[0] += 1
        return llr < 0

    monkeypatch.setattr(clock, "perf_counter", lambda: now[0])
    (point,) = sim.run(small_link(decoder=decoder), 1, sim.Stop(max_seconds=50, max_frames=40))
    assert point.frames == 40 and 1 <= point.seconds <= 3


def test_failures_with_shortened_symbols_of_a_larger_field_decode_as_they_were_counted(tmp_path):
    encoder, decoder = bt.Encoder(regular_code(96, 4), device="cpu"), sim.SumProduct(iterations=10)
    known, free = np.split(encoder.message_positions, [8])
    link, path = sim.Link(encoder, sim.AWGN(qam=16), decoder, shorten=known), tmp_path / "f.npz"
    (point,) = sim.run(link, 2.0, sim.Stop(frame_errors=20), device="cpu", failures=path)
    kept = loaded(path)
    found = decoder.decode(encoder.code, kept["llr"])
    assert np.array_equal(found.words, kept["decoded"]) and not found.words[:, known].any()
    assert np.bitwise_count(found.words ^ kept["words"])[:, free].sum() == point.bit_errors
    assert found.converged.sum() == point.undetected


def stored_run(folder, errors):
    decoder = sim.MinSum(offset=0.5, schedule="grouped", bits=6)
    link = sim.Link(bt.RateMatcher.nr(40, 96), sim.AWGN(psk=8, snr="esn0"), decoder)
    files = {"output": folder / "runs.csv", "failures": folder / "failures.npz"}
    return sim.run(link, 5, sim.Stop(frame_errors=errors), seed=3, device="cpu", **files)


def test_a_stored_run_and_its_failures_go_on_as_if_never_stopped(tmp_path):
    """The files are those of `stored_run` with two errors. They pin fixed point's counts too."""
    old = shutil.copytree(Path(__file__).parents[1] / "fixtures" / "failures-1", tmp_path / "old")
    assert len(loaded(old / "failures.npz")["frame"]) == 2
    assert counts(stored_run(old, 4)) == counts(stored_run(tmp_path, 4))
    assert_same_files(old / "failures.npz", tmp_path / "failures.npz")
    assert len(sim.read_results(old / "runs.csv")) == 1


def run_in(folder, noise, errors, **options):
    folder.mkdir(exist_ok=True)
    files = {"output": folder / "r.csv", "failures": folder / "f.npz"}
    return counts(sim.run(small_link(), noise, sim.Stop(frame_errors=errors), **files, **options))


@pytest.mark.parametrize("most", [12, 100])
@pytest.mark.parametrize("after", [0, 1], ids=["at the start", "after a save"])
@pytest.mark.parametrize(("noise", "errors"), [(1, 30), (2, 3), (2, 25), (2, 60)])
def test_two_runs_at_once_keep_each_others_failures(
    tmp_path, monkeypatch, noise, errors, after, most
):
    """The other run works at another level, or gets less far or further at the same one."""
    monkeypatch.setattr(running, "_SAVE_SECONDS", (0, 0))
    shared, apart, waiting = tmp_path / "shared", tmp_path / "apart", [noise]

    def intrude(point):
        if waiting and point.frames >= after:
            run_in(shared, waiting.pop(), errors, max_failures=most)

    run_in(shared, 2, 40, max_failures=most, progress=intrude)
    run_in(apart, 2, 40, max_failures=most)
    run_in(apart, noise, errors, max_failures=most)
    assert_same_files(shared / "f.npz", apart / "f.npz")
    points = sim.read_results(shared / "r.csv")
    assert len(loaded(shared / "f.npz")["frame"]) == sum(min(p.frame_errors, most) for p in points)


def test_failures_stay_locked_until_their_counts_are_stored(tmp_path, monkeypatch):
    record, checked = ResultsFile.record, []

    def checking(self, saved, total):
        with pytest.raises(TimeoutError):
            FileLock(tmp_path / ".f.npz.guard").acquire(timeout=0)
        checked.append(total)
        return record(self, saved, total)

    monkeypatch.setattr(ResultsFile, "record", checking)
    assert run_in(tmp_path, 2, 5) == counts(checked[-1:])


def test_two_curves_that_start_at_once_cannot_share_failures(tmp_path):
    def intrude(point):
        (tmp_path / "other.npz").replace(tmp_path / "f.npz")

    sim.run(small_link(), 2, sim.Stop(frame_errors=3), seed=1, failures=tmp_path / "other.npz")
    before, once = (tmp_path / "other.npz").read_bytes(), [intrude]
    with pytest.raises(bt.InputError, match="another code, channel, decoder or seed"):
        run_in(tmp_path, 2, 5, progress=lambda point: once and once.pop()(point))
    assert (tmp_path / "f.npz").read_bytes() == before


@pytest.mark.parametrize("fault", ["ENOSYS", "ENOLCK", "EOPNOTSUPP"])
def test_a_file_system_without_locks_gets_a_run_and_a_warning(tmp_path, monkeypatch, fault):
    def refuse(*arguments):
        raise OSError(getattr(errno, fault), fault)

    expected = run_in(tmp_path / "locks", [1, 2], 5)
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with pytest.warns(UserWarning, match="two runs at once must not share it") as said:
        assert run_in(tmp_path / "none", [1, 2], 5) == expected
    assert len(said) == 2  # one for each file
    assert sorted(path.name for path in (tmp_path / "none").iterdir()) == ["f.npz", "r.csv"]
    assert_same_files(tmp_path / "none" / "f.npz", tmp_path / "locks" / "f.npz")


def test_long_names_that_begin_alike_do_not_share_a_lock(tmp_path):
    results, failures = (tmp_path / f"{'x' * 104}.{suffix}" for suffix in ("csv", "npz"))
    link, stop = (
        sim.Link(bt.Code([[1, 1, 0], [0, 1, 1]]), sim.BSC(), sim.SumProduct()),
        sim.Stop(max_frames=50),
    )
    sim.run(link, 0.3, stop, output=results, failures=failures)
    assert sim.read_results(results)[0].frames == 50 and failures.exists()
