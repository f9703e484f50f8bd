"""CODE as a standard's name or as nr-K-N, and `blocktri codes`."""

import numpy as np
import pytest

import blocktri_gpu as bt
from tests.cli.codes import sampled_file


def test_codes_lists_every_name(blocktri):
    assert [row["name"] for row in blocktri("codes --json").json] == bt.standard_codes()
    assert blocktri("codes AR4JA-1024-1/2 --json").json == [
        {"name": "ccsds-ar4ja-1024-1/2", "n": 2560, "k": 1024, "sent": 2048, "rate": 0.5}
        | {"q": 2, "standard": "CCSDS 131.0-B"}
    ]
    row = blocktri("codes b2a").out.splitlines()[1]
    assert row.split() == ["beidou-b2a", "96", "48", "0.500", "GF(64)", "BeiDou"]


@pytest.mark.parametrize(
    ("pattern", "count"),
    [("wifi", 12), ("5G", 102), ("802.11", 16), ("wifi-*-1/2", 3), ("*z?", 16)],
)
def test_codes_takes_a_part_or_a_wildcard(blocktri, pattern, count):
    assert len(blocktri("codes --json", pattern).json) == count


@pytest.mark.parametrize(
    "line",
    [
        "info {}",
        "prepare {} -o H.btri",
        "convert {} H.alist",
        "encode {} --random 1",
        "compare {} --methods auto",
        "bench {} --count 8 --device cpu",
        "simulate {} --ebn0 2 --max-frames 2 --device cpu --threads 1",
    ],
)
@pytest.mark.parametrize("name", ["WiMAX-576-2/3a", "NR-20-60"])
def test_every_command_takes_a_name(blocktri, line, name):
    said = blocktri(line.format(name), status=0).err
    whole = name == "NR-20-60" and not line.startswith(("encode", "simulate", "bench"))
    assert said.count("cut from nr-bg2-z4. This command works on that whole code") == whole


@pytest.mark.parametrize("suffix", ["npy", "txt", "bin"])
@pytest.mark.parametrize(
    ("code", "build"),
    [
        ("wifi-648-1/2", lambda: bt.Encoder(bt.standard_code("wifi-648-1/2"))),
        ("nr-104-200", lambda: bt.RateMatcher.nr(104, 200)),
        (
            "nr-104-800 --rv 3 --bits-per-symbol 4 --base-graph 1 --buffer 300",
            lambda: bt.RateMatcher.nr(104, 800, 3, 4, 1, 300),
        ),
    ],
)
def test_encode_check_and_extract(blocktri, code, build, suffix):
    encoder = build()
    u = np.random.default_rng(0).integers(0, 2, (4, encoder.k), np.uint8)
    np.save("u.npy", u)
    facts = blocktri(f"encode {code} u.npy -o x.{suffix} --json", status=0).json
    assert (facts["k"], facts["n"], facts["encoder"]) == (encoder.k, encoder.n, None)
    blocktri(f"check {code} x.{suffix}", status=0)
    assert "warning" not in blocktri(f"extract {code} x.{suffix} -o v.npy", status=0).err
    assert np.array_equal(np.load("v.npy"), u)
    if suffix == "npy":
        x = np.load("x.npy")
        assert np.array_equal(x, encoder.encode(u))
        x[1, 0] ^= 1
        x[3, -1] ^= 1
        np.save("x.npy", x)
        assert blocktri(f"check {code} x.npy --json", status=1).json["first_invalid"] == [1, 3]


@pytest.mark.parametrize("name", ["ccsds-c2", "nr-20-60"])
def test_a_file_wins_over_a_name_but_a_folder_does_not(blocktri, tmp_path, name):
    (tmp_path / name).mkdir()
    assert blocktri(f"info {name} --json").json["format"] == "standard"
    (tmp_path / name).rmdir()
    sampled_file(12)
    (tmp_path / "H.alist").rename(tmp_path / name)
    assert blocktri(f"info {name} --json").json["n"] == 12


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("codes wifi-684", "No standard code matches 'wifi-684'. The nearest names are wifi-648"),
        ("info wifi-648-1/3", "The nearest names are wifi-648-"),
        ("info DVB_S2", "The nearest names are dvb-s2-64800-1/4"),
        ("info zzz", "no file and no standard code has this name. Check the path"),
        ("info wifi-648-1/2 --lift 27", "Leave out --lift."),
        ("info nr-20-60 --q 4", "Leave out --q."),
        ("info wifi-648-1/2 --base-graph 1", "nr-1000-2000, takes --base-graph"),
        ("encode nr-9000-20000 --random 1", "too large for one code block"),
        ("encode nr-4000-9000 --base-graph 2 --random 1", "Use --base-graph 1"),
        ("encode nr-20-61 --bits-per-symbol 2 --random 1", "not a multiple of the 2 bits"),
        ("encode nr-20-60 --rv 4 --random 1", "--rv 4 is unknown"),
        ("encode nr-20-60 --message last --random 1", "Leave out --message"),
        ("extract nr-200-190 -", "leave 10 of its 200 message bits undetermined"),
    ],
)
def test_refusals(blocktri, line, fault):
    assert fault in blocktri(line).refusal


def test_info_calls_a_name_a_name(blocktri):
    assert blocktri("info ccsds-tc-128").out.split()[:2] == ["name", "ccsds-tc-128"]
