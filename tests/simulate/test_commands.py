import dataclasses
import io
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.cli.simulate_table import live_table, time_left
from tests.support.links import regular_code, small_link

from .test_results import STORED

pytestmark = pytest.mark.usefixtures("matrix_file")


@pytest.mark.parametrize(
    ("flags", "channel", "decoder", "options"),
    [
        ("--ebn0 1", sim.AWGN(), sim.SumProduct(), {}),
        (
            "--ebn0 4 --qam 16 --rayleigh --puncture 90-92,95 --shorten 0-3",
            sim.Rayleigh(qam=16),
            sim.SumProduct(),
            {"puncture": [90, 91, 92, 95], "shorten": range(4)},
        ),
        (
            "--bsc 0.1 --decoder min-sum --scale 0.9 --offset 0.1 --schedule layered",
            sim.BSC(),
            sim.MinSum(scale=0.9, offset=0.1, schedule="layered"),
            {},
        ),
        ("--ebn0 1 --saturation 9", sim.AWGN(), sim.SumProduct(saturation=9), {}),
        (
            "--ebn0 1 --fast-noise --decoder min-sum --bits 5 --channel-bits 4 --posterior-bits 8 "
            "--no-freeze",
            sim.AWGN(fast_noise=True),
            sim.MinSum(bits=5, channel_bits=4, posterior_bits=8, freeze=False),
            {},
        ),
        (
            "--bec 0.4 --iterations 7 --no-early-stop",
            sim.BEC(),
            sim.SumProduct(iterations=7, early_stop=False),
            {},
        ),
    ],
)
def test_the_command_gives_the_librarys_counts(blocktri, flags, channel, decoder, options):
    (shown,) = blocktri(f"simulate H.alist {flags} --seed 2 -o r.csv --json", status=0).json
    (point,) = sim.run(small_link(channel, decoder, **options), shown["noise"], seed=2)
    for name in "frames", "frame_errors", "bit_errors", "undetected", "ber", "mean_iterations":
        assert shown[name] == getattr(point, name)
    assert shown["key"] == point.curve.key == sim.read_results("r.csv")[0].curve.key
    assert shown["frame_errors"] == 100


@pytest.mark.parametrize(
    ("text", "levels"),
    [("0:0.1:0.3", [0, 0.1, 0.2, 0.3]), ("-1:1:0.5,3", [-1, 0, 3]), ("2:-1:1", [2, 1])],
)
def test_ranges_include_their_ends(blocktri, text, levels):
    points = blocktri(f"simulate H.alist --ebn0 {text} --max-frames 1e1 --json", status=0).json
    assert [(point["noise"], point["frames"]) for point in points] == [(x, 10) for x in levels]


def test_a_saved_encoder_resumes_the_run_of_its_matrix(blocktri):
    bt.Encoder(regular_code()).save("H.btri")
    for source, frames in ("H.alist", 50), ("H.btri", 80):
        blocktri(f"simulate {source} --ebn0 1 --max-frames {frames} -o r.csv", status=0)
    assert [point.frames for point in sim.read_results("r.csv")] == [80]


def test_a_point_with_no_error_is_a_bound_in_the_table_and_null_in_json(blocktri):
    line = "simulate H.alist --bsc 0.1,0 --max-frames 1000"
    header, noisy, clean = blocktri(line, status=0).out.splitlines()
    assert {"FER", "BER", "undetected", "iterations", "frames/s"} <= set(header.split())
    assert noisy.count("..") == 2 and clean.count("< 3.7e-03") == 2
    shown = blocktri(line, "--json", status=0).json[1]
    assert shown["fer"] is shown["ber"] is None and shown["fer_interval"][1] > 0


def test_without_dask_the_advice_names_its_package(blocktri, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install distributed" in blocktri("simulate H.alist --ebn0 1 --scheduler ''").refusal


def test_a_terminal_gets_a_live_table_that_fits(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    for name, value in {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}.items():
        monkeypatch.setenv(name, value)
    with live_table({}, "Eb/N0", stop := sim.Stop(frame_errors=10)) as show:
        (point,) = sim.run(small_link(), 1, stop, progress=show)
    assert f"{point.ber_interval[0]:.1e}..{point.ber_interval[1]:.1e}" in terminal.getvalue()
    with live_table({}, "Eb/N0", sim.Stop(frame_errors=100)) as show:
        show(dataclasses.replace(point, seconds=20.0))
    assert "Eb/N0 1: about 3 min left." in terminal.getvalue()


@pytest.mark.parametrize(
    ("limits", "errors", "text"),
    [
        ({"frame_errors": 100, "max_frames": 4000}, 50, "about 10 s left"),
        ({"frame_errors": 100, "max_frames": 4000}, 1, "about 30 s left"),
        ({"frame_errors": 100, "max_frames": 10**8}, 0, "at most 12 days left"),
        ({"max_seconds": 36010}, 0, "about 10 h left"),
        ({"frame_errors": 100}, 0, "no error yet, so the time left is unknown"),
    ],
)
def test_the_time_left_is_that_to_the_nearest_limit(limits, errors, text):
    point = sim.Point(curve=None, noise=1, frames=1000, frame_errors=errors, seconds=10)
    assert time_left(sim.Stop(**limits), point) == text


@pytest.mark.parametrize("interrupted", [False, True])
def test_the_last_table_fits_a_terminal_of_80_columns(blocktri, monkeypatch, interrupted):
    def run(link, levels, stop, progress, **settings):
        progress(point)
        if interrupted:
            raise KeyboardInterrupt
        return [point]

    (point,) = sim.run(small_link(), 1, sim.Stop(frame_errors=10))
    monkeypatch.setattr(sim, "run", run)
    monkeypatch.setattr("blocktri_gpu.cli.simulate.width_of", lambda stream: 80)
    outcome = blocktri("simulate H.alist --ebn0 1")
    lines = (outcome.err if interrupted else outcome.out).splitlines()[interrupted:]
    assert max(map(len, lines)) <= 80 and "".join(lines).count("..") == 2


@pytest.mark.parametrize(
    ("flags", "long", "notes"),
    [("min-sum", 1e-9, 1), ("min-sum", 1e9, 0), ("min-sum --bits 6", 1e-9, 0),
     ("min-sum --offset 0.01", 1e-9, 0), ("sum-product", 1e-9, 0)],
)  # fmt: skip
def test_a_long_run_in_floats_hears_once_of_fixed_point(blocktri, monkeypatch, flags, long, notes):
    monkeypatch.setattr("blocktri_gpu.cli.simulate._LONG_SECONDS", long)
    outcome = blocktri(f"simulate H.alist --ebn0 1,2 --max-frames 99 --decoder {flags}", status=0)
    assert outcome.err.count("--bits 6 would be several times as fast") == notes
    for limit in "frame error rate of 1e-2", "error floor", "0.44 dB against sum-product":
        assert outcome.err.count(limit) == notes


@pytest.mark.parametrize(
    ("flags", "notes"), [("", 1), ("--bits 6", 1), ("--bits 6 --fast-noise", 0), ("--rayleigh", 0)]
)
def test_a_long_run_hears_of_fast_noise_if_it_can_take_it(blocktri, monkeypatch, flags, notes):
    monkeypatch.setattr("blocktri_gpu.cli.simulate._LONG_SECONDS", 1e-9)
    command = f"simulate H.alist --ebn0 1,2 --max-frames 99 --decoder min-sum {flags}"
    outcome = blocktri(command, status=0)
    assert outcome.err.count("--fast-noise gives") == notes
    assert ("bpsk fast-noise;" in outcome.err) == ("--fast-noise" in flags)


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        ("--fast-noise", "Use min-sum with --bits 6, or leave out --fast-noise."),
        ("--fast-noise --rayleigh", "without fading"),
        ("--decoder min-sum --bits 9 --fast-noise", "Give --channel-bits 8 or fewer"),
        ("--decoder min-sum --no-freeze", "Add --bits 6, or leave out --no-freeze."),
        ("--decoder min-sum --bits 6 --posterior-bits 5", "--posterior-bits 5 is out of range"),
        ("--decoder min-sum --bits 6 --channel-bits 9", "--channel-bits 9 is out of range"),
        ("--decoder min-sum --bits 6 --saturation 9", "Leave out --saturation."),
        ("--decoder min-sum --scale 0.5 --offset 1 --saturation 2", "every message is 0"),
        ("--saturation 0", "--saturation 0.0 is out of range"),
    ],
)
def test_a_range_or_noise_that_cannot_be_had_is_refused_in_flags(blocktri, flags, text):
    assert text in blocktri(f"simulate H.alist --ebn0 1 {flags}").refusal


@pytest.mark.parametrize(
    ("name", "label"),
    [("96.33.964", "96.33.964"), ("96.33.964.alist", "96.33.964"), ("r0.75A", "r0.75A"),
     ("H.v2", "H.v2"), ("H.txt", "H")],
)  # fmt: skip
def test_a_label_drops_only_a_file_type_from_the_name(blocktri, name, label):
    Path("H.alist").rename(name)
    (point,) = blocktri(f"simulate {name} --ebn0 1 --max-frames 1 --json", status=0).json
    assert point["label"] == label


@pytest.mark.parametrize(
    ("flags", "fault"),
    [
        ("", "exactly one of"),
        ("--ebn0 1 --bsc 0.1", "exactly one of"),
        *((f"--ebn0 '{bad}'", "neither a number") for bad in
          ("", "x", "1:3", "3:1:1", "1:0:3", "nan", "inf", "1,,2", "0:1e-999999:1e999999")),
        ("--ebn0 1e999999999", "neither a number"),
        ("--ebn0 1:3:2", "FIRST:STEP:LAST"),
        ("--ebn0 0:1e-9:1", "more than 1000"),
        ("--ebn0 1,1000", "1000 dB"),
        ("--ebn0 1e999", "finite"),
        ("--ebn0 1,1.0", "twice"),
        ("--bsc 0.1,0.6", "probability 0.6"),
        ("--bec -0.1", "probability -0.1"),
        ("--bec 1.5", "probability 1.5"),
        ("--bsc 0 --frame-errors 5", "--max-frames"),
        ("--bsc 0.1 --qam 16", "--ebn0 only"),
        ("--ebn0 1 --qam 8", "--qam 8"),
        ("--ebn0 1 --decoder viterbi", "sum-product or min-sum"),
        ("--ebn0 1 --scale 0.8", "--decoder min-sum"),
        ("--ebn0 1 --decoder min-sum --scale 2", "--scale 2"),
        ("--ebn0 1 --schedule serial", "--schedule serial"),
        ("--ebn0 1 --iterations 0", "--iterations 0"),
        ("--ebn0 1 --frame-errors 0", "--frame-errors 0"),
        ("--ebn0 1 --max-frames 2.5", "integer"),
        ("--ebn0 1 --max-frames many", "--max-frames': 'many' is not a count"),
        ("--ebn0 1 --max-seconds nan", "finite"),
        ("--ebn0 1 --seed -1", "--seed"),
        ("--ebn0 1 --seed 99999999999999999999", "--seed"),
        ("--ebn0 1 --device tpu", "--device tpu"),
        ("--ebn0 1 --scheduler '' --threads 2", "--threads"),
        ("--ebn0 1 -o nowhere/r.csv", "folder that exists"),
        ("--ebn0 1 -o .", "ordinary file"),
        ("--ebn0 1 -o curve.png", "such as curve.csv"),
        ("--ebn0 1 -o H.alist", "not a results file"),
    ],
)  # fmt: skip
def test_a_bad_option_is_refused_before_the_code_is_even_read(blocktri, flags, fault):
    assert fault in blocktri(f"simulate absent.alist -o r.csv {flags}").refusal
    assert [path.name for path in Path().iterdir()] == ["H.alist"]


@pytest.mark.parametrize(
    ("flags", "fault"),
    [("--puncture 5-99", "--puncture lists"), ("--shorten 60", "--message"), ("--q 3", "GF(3)")],
)
def test_an_option_that_does_not_suit_the_code_leaves_no_file(blocktri, flags, fault):
    np.savetxt("H.txt", regular_code().matrix.toarray(), "%d")
    assert fault in blocktri(f"simulate H.txt --ebn0 1 -o r.csv {flags}").refusal
    assert not Path("r.csv").exists()


@pytest.mark.parametrize(
    ("suffix", "mark"), [("png", b"\x89PNG"), ("svg", b"<svg"), ("PDF", b"%PDF")]
)
def test_plots_are_written_in_three_formats(blocktri, suffix, mark):
    for seed in 1, 2:
        blocktri(f"simulate H.alist --bsc 0,0.1 --max-frames 99 --seed {seed} -o {seed}.csv")
    assert "2 curves" in blocktri(f"plot 1.csv 2.csv 1.csv -o p.{suffix} --title $_$", status=0).err
    assert mark in Path(f"p.{suffix}").read_bytes()[:300]


def test_a_plot_shows_rates_intervals_bounds_and_theory():
    points = sim.run(small_link(), [1, 2, 12], sim.Stop(max_frames=300))
    figure = sim.plot(points)
    for axes, rate in zip(figure.axes, ("ber", "fer"), strict=True):
        line, _, (bars,) = axes.containers[0]
        assert list(line.get_ydata()) == [getattr(point, rate) for point in points[:2]]
        ends = [getattr(point, f"{rate}_interval") for point in points[:2]]
        np.testing.assert_allclose(np.array(bars.get_segments())[..., 1], ends)
        marks = [mark.get_xydata().tolist() for mark in axes.lines if mark.get_marker() == "v"]
        assert ([[12, points[2].fer_interval[1]]] in marks) == (rate == "fer")
    ber = figure.axes[0]
    cross = next(mark for mark in ber.lines if mark.get_marker() == "x")
    assert cross.get_transform() == ber.get_xaxis_transform() and ber.get_xlim()[1] > 12
    assert cross.get_xydata().tolist() == [[12, 0]]  # on the axis, which is no rate
    assert [text.get_text() for text in figure.subfigs[0].legends[0].get_texts()] == [
        "(96, 48)",
        "no error: upper bound on FER",
        "no error: BER not measured",
        "capacity of awgn bpsk at rate 0.5: 0.187 dB",
        "uncoded awgn bpsk",
    ]


def test_a_plot_with_no_error_at_all_is_drawn(tmp_path):
    figure = sim.plot(sim.run(small_link(), [12, 13], sim.Stop(max_frames=30)), tmp_path / "p.png")
    assert figure.axes[0].get_ylim()[0] > 0
    notes = [(text.get_position()[0], text.get_text()) for text in figure.axes[0].texts]
    assert notes == [(12, "no error"), (13, "no error")]


def test_a_results_file_alone_gives_the_theory_of_a_constellation(blocktri):
    Path("points.txt").write_text("3 3\n3 -3\n-3 3\n-3 -3\n")
    line = "simulate H.alist --max-frames 50 --esn0 1 -o r.csv"
    for flags in "--constellation points.txt --interleave block", "--psk 4":
        outcome = blocktri(f"{line} {flags}", status=0)
        assert outcome.out.startswith("Es/N0") and "0.707" not in outcome.err
    figure = sim.plot(sim.read_results("r.csv"))
    texts = [text.get_text() for text in figure.subfigs[0].legends[0].get_texts()]
    assert figure.axes[0].get_xlabel() == "Es/N0 (dB)" and len(texts) == 6
    assert re.fullmatch(r"H with block interleaver, awgn 4 points \w{6} es/n0", texts[0])
    assert [float(text.split()[-2]) for text in texts[2:4]] == pytest.approx([0.187] * 2, abs=0.01)


def test_an_own_channel_shares_the_panel_of_its_unit(tmp_path):
    def clean(bits, noise, rate, rng):
        return 1.0 - 2 * bits

    for channel in sim.AWGN(), sim.Named("mine", clean, snr="ebn0"), sim.Named("mine", clean):
        sim.run(small_link(channel), 1, sim.Stop(max_frames=20), output=tmp_path / "r.csv")
    labels = [axes.get_xlabel() for axes in sim.plot(sim.read_results(tmp_path / "r.csv")).axes]
    assert labels[::2] == ["Eb/N0 (dB)", "Noise (custom mine)"]
    with pytest.raises(bt.InputError, match="describes a channel"):
        small_link(decoder=sim.Named("mine", abs, snr="ebn0"))


def test_channels_with_different_units_get_their_own_rows():
    labels = [axes.get_xlabel() for axes in sim.plot(sim.read_results(STORED)).axes[::2]]
    assert labels == ["Eb/N0 (dB)", "Crossover probability", "Erasure probability"]


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("absent.csv -o p.png", "absent.csv: cannot be read"),
        ("H.alist -o p.png", "not a results file"),
        ("empty.csv -o p.png", "no counts"),
        ("empty.csv -o p.jpg", ".png, .svg or .pdf"),
    ],
)
def test_plot_refuses_what_it_cannot_draw(blocktri, line, fault):
    Path("empty.csv").touch()
    assert fault in blocktri(f"plot {line}").refusal
    assert not list(Path().glob("p.*"))
