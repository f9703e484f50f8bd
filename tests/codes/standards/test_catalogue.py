"""Every named code's shape, weight and rank, with nothing from outside the repository."""

import pickle

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.codes.code import decoding_checks, outer_checks
from blocktri_gpu.codes.standards import catalogue
from tests.support.arithmetic import assert_encodes, random_messages

COUNTS = {
    "5G NR": 102, "IEEE 802.11n": 12, "IEEE 802.11ad": 4, "IEEE 802.16e": 114, "DVB-S2": 21,
    "DVB-S2X": 34, "DVB-T2": 15, "ATSC 3.0": 24, "CCSDS 131.0-B": 11, "CCSDS 231.0-B": 3,
    "BeiDou": 4,
}  # fmt: skip
# The addresses or shifts in each table, in the order of the catalogue.
TERMS = {
    "DVB-S2": """270 360 432 450 648 480 540 576 600 500 504
        63 90 108 85 162 120 108 105 121 125""",
    "DVB-S2X": """280 372 495 567 608 544 520 605 600 640 530 573 550 602 623 647 649 661 645 705
        707 647 661 679 68 96 93 155 167 152 143 144 136 180""",
    "DVB-T2": "450 648 480 540 576 600 63 85 126 120 108 105 121 90 108",
    "ATSC 3.0": """546 600 639 692 566 765 624 647 660 679 718 729 78 129 131 159 145 154 167 152
        179 162 176 187""",
    "IEEE 802.11n": "88 88 88 88 86 88 88 85 86 88 85 79",
    "IEEE 802.11ad": "52 50 56 45",
    "IEEE 802.16e": "76 80 81 85 88 80",
}
# M2, the checks of an ATSC code of type A that do not accumulate.
SINGLE_CHECKS = {
    "64800-2": 54360, "64800-3": 50040, "64800-4": 45720, "64800-5": 41760, "64800-7": 33480,
    "16200-2": 10800, "16200-3": 11880, "16200-4": 10800, "16200-5": 10080,
}  # fmt: skip


def expected_weight(entry, place):
    name, n, k = entry.name, entry.n, entry.k
    terms = [int(count) for count in TERMS.get(entry.standard, "").split()]
    match name.split("-"):
        case "nr", graph, size:
            return {"bg1": 316, "bg2": 197}[graph] * int(size[1:])
        case "wifi", *_:
            return terms[place] * n // 24
        case "wigig", *_:
            return terms[place] * 42
        case "wimax", *_:
            return terms[place // 19] * n // 24
        case (("dvb" | "atsc3"), *_):
            return 360 * terms[place] + 2 * (n - k) - 1 - SINGLE_CHECKS.get(name[6:-3], 0)
        case "ccsds", "ar4ja", _, rate:
            return {"1/2": 15, "2/3": 23, "4/5": 39}[rate] * (n - k) // 3
        case "ccsds", "c2", _:
            return 4 * (n - 2) + 2
        case "ccsds", *_:
            return 4 * n
    return 2 * n


def test_the_names():
    names = bt.standard_codes()
    assert len({name.lower() for name in names}) == len(names) == sum(COUNTS.values()) == 344


@pytest.mark.parametrize("standard", COUNTS)
def test_every_code_has_its_shape_weight_and_rank_and_encodes(standard):
    entries = [entry for entry in catalogue() if entry.standard == standard]
    assert len(entries) == COUNTS[standard]
    for place, entry in enumerate(entries):
        code = bt.standard_code(entry.name)
        dependent = 2 * entry.name.startswith("ccsds-c2")
        assert (code.m - dependent, code.n, code.q) == (entry.n - entry.k, entry.n, entry.q)
        assert len(code.punctured) == entry.punctured
        assert decoding_checks(code).nnz == expected_weight(entry, place), entry.name
        encoder = bt.Encoder(code, device="cpu")
        assert np.array_equal(encoder.message_positions, np.arange(entry.k))
        messages = random_messages(encoder, 2)
        assert_encodes(encoder, messages, encoder.encode(messages))


def test_the_punctured_columns():
    assert bt.standard_code("nr-bg2-z7").punctured == tuple(range(14))
    assert bt.standard_code("ccsds-ar4ja-1024-4/5").punctured == tuple(range(1280, 1408))


def test_case_does_not_matter():
    a, b = (bt.standard_code(name).matrix for name in ("WiMAX-576-2/3a", "wimax-576-2/3A"))
    assert (a != b).nnz == 0


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("wifi-648-1/3", "wifi-648-1/2"),
        ("dvbs2-64800-1/2", "dvb-s2-64800-1/2"),
        ("wimax-576-2/3", "are wimax-576-2/3A, wimax-576-2/3B"),
        ("nr-bg1-z17", "nr-bg1-z18"),
        ("nr-1000-2000", "RateMatcher.nr"),
        ("", "called ''. standard_codes"),
        (7, "a name such as"),
    ],
)
def test_a_wrong_name_is_refused_with_the_nearest(name, advice):
    with pytest.raises(bt.InputError, match=advice):
        bt.standard_code(name)


def test_the_dense_rows_of_c2_stay_outer_checks_when_stored(tmp_path):
    encoder = bt.Encoder(bt.standard_code("ccsds-c2"), device="cpu")
    encoder.save(tmp_path / "c2.btri")
    for copy in bt.Encoder.load(tmp_path / "c2.btri"), pickle.loads(pickle.dumps(encoder)):
        assert (copy.code.m, outer_checks(copy.code), copy.code.lift) == (1024, 2, 511)
    with pytest.warns(bt.FormatWarning, match="decoders leave out the last 2 rows"):
        bt.write_code(encoder.code, tmp_path / "c2.npz")
