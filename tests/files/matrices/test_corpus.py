"""Other people's files, and the codewords of other people's encoders."""

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.codes.standards import nr
from blocktri_gpu.errors import spelt
from blocktri_gpu.files import matrices as formats
from tests.support.corpus import (
    CORPUS,
    MANIFEST,
    each,
    each_entry,
    expected_code,
    known_answers,
    needs_shared,
    symbols,
)

OPTIONS = {entry["name"]: entry["read_options"] for entry in MANIFEST}
ANSWERS = known_answers()


def same(a, b):
    fields_agree = (a.q, a.poly, a.matrix.shape) == (b.q, b.poly, b.matrix.shape)
    return fields_agree and (a.matrix != b.matrix).nnz == 0


def read(name, **options):
    return formats.read(CORPUS / "files" / name, **OPTIONS[name] | options)


@each_entry(lambda entry: entry["read_options"] is not None)
def test_a_file_reads_to_its_expected_matrix(entry):
    reading = read(entry["name"])
    assert reading.format == entry["format"]
    assert same(reading.code, expected_code(entry["name"]))
    assert same(read(entry["name"], format=entry["format"]).code, reading.code)


@each_entry(lambda entry: entry["read_options"] != {})
def test_without_its_options_a_file_is_never_silently_another_code(entry):
    try:
        reading = formats.read(CORPUS / "files" / entry["name"])
    except bt.InputError as refusal:
        assert all(f"{name}=" in str(refusal) for name in entry["read_options"] or ())
    else:
        if not same(reading.code, expected_code(entry["name"])):
            assert reading.warnings
            assumed = spelt(" ".join(reading.assumed))
            assert all(f"{name}=" in assumed for name in entry["read_options"])


@needs_shared
@pytest.mark.parametrize(
    ("name", "format"), [("margulis_rowlist.txt", "row-lists"), ("ft8_parity.dat", "column-lists")]
)
def test_lists_of_indices_are_read_once_their_format_is_named(name, format):
    with pytest.raises(bt.InputError, match=format):
        formats.read(CORPUS / "files" / name)
    reading = formats.read(CORPUS / "files" / name, format=format)
    assert same(reading.code, expected_code(name)) and not reading.warnings


@needs_shared
def test_the_puncturing_line_gives_the_rate_of_ar4ja():
    assert read("ar4ja_4096_8192.qc").code.punctured == tuple(range(8192, 10240))


def code_for(name, lift):
    """Return the code of a known answer. One is in a dialect that has no reader."""
    if name == "ccsds_c2_8176_table.txt":
        shifts = (CORPUS / "files" / name).read_text().replace(",", " ").replace(";", " ").split()
        return bt.lift_code(np.array(shifts, int).reshape(2, 16, 2), 511)
    if OPTIONS[name] is None:
        return bt.read_code(CORPUS / "files" / name, format="column-lists")
    return read(name, **({"lift": lift} if lift else {})).code


@each("answers", ANSWERS)
def test_known_answers_come_out_of_the_files(answers):
    positions = answers["message_positions"]
    for lift in {vector.get("Z") for vector in answers["vectors"]}:
        vectors = [vector for vector in answers["vectors"] if vector.get("Z") == lift]
        code = code_for(answers["matrix"], lift)
        words = np.array([symbols(vector["codeword"]) for vector in vectors])
        assert code.is_codeword(words).all()
        if answers.get("message_determines_codeword", lift is not None):
            messages = np.array([symbols(vector["message"]) for vector in vectors])
            encoder = (
                bt.Encoder(code, message=positions)
                if isinstance(positions, list)
                else bt.Encoder(code)
            )
        else:
            encoder = bt.Encoder(code)
            messages = words[:, encoder.message_positions]
        assert np.array_equal(encoder.encode(messages), words), lift


@needs_shared
@pytest.mark.parametrize("graph", ["nr_bg1_srsran", "nr_bg2_srsran"])
def test_the_known_answers_cover_every_lifting_size(graph):
    assert {vector["Z"] for vector in ANSWERS[graph]["vectors"]} == set(nr.SETS)
    assert sum(len(answers["vectors"]) for answers in ANSWERS.values()) == 131
