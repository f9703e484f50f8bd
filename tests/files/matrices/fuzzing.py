"""Seeded damage to matrix files and saved encoders. A case depends on its target and number alone.

Every input must end in a result or an InputError. Random damage rarely gets past a checksum or a
compressor, so half of it is done inside them. Whatever encoder loads must encode as its schedule
says, which it cannot if a kernel reads outside its arrays.
"""

import gzip
import hashlib
import io
import json
import random
import re
import struct
import tempfile
import warnings
import zipfile
import zlib
from functools import cache
from pathlib import Path

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu.encoding.saved import _TYPES as SAVED_TYPES
from blocktri_gpu.files import matrices as formats
from blocktri_gpu.files.matrices.values import CONVENTIONS
from tests.files.matrices.samples import GF8, SAMPLES, saved
from tests.support.arithmetic import interpret, random_messages
from tests.support.matrices import HAMMING, digits

TARGETS = (*formats.FORMATS, "saved-encoder")

EDGES = [0, 1, 2, 3, 4, 7, 8, -1, -2, 255, 256, 65536, 2**24 + 1, 2**31 - 1, -(2**31), 2**32, 2**63]
WORDS = [*map(str, EDGES), "", "-", ".", "1.5", "1e3", "1e400", "nan", "x", "#", ",,", "\n", "\0"]
WORDS += ["[", "]", "[]", "{", ";", ":", "&", "0&0", "...", "="]
OPTIONS = {
    "format": formats.FORMATS,
    "q": [2, 3, 4, 7, 8, 9, 256],
    "poly": [0, 3, 7, 11, 13, 0x11B],
    "values": CONVENTIONS,
    "lift": [-1, 0, 1, 3, 16, 2**40],
    "n": [-1, 0, 4, 7, 1440, 2**70],
    "transpose": [True],
}


def run_case(target, number, folder):
    """Return "read" or "refused". Anything else is an exception."""
    rng, path = random.Random(f"{target} {number}"), Path(folder, "input")
    path.unlink(missing_ok=True)  # overwriting would make some file systems wait for the disk
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        if target == "saved-encoder":
            return _encoder_case(rng, path)
        return _reader_case(rng, path, target)


def _reader_case(rng, path, format):
    sample = rng.choice([sample for sample in SAMPLES.values() if sample.format == format])
    data = rng.choice([sample.data, sample.data, *_written(format)])
    options = dict(sample.options) if data == sample.data else {}
    if rng.random() < 0.3:
        options["format"] = format
    if rng.random() < 0.15:
        name = rng.choice(list(OPTIONS))
        options[name] = rng.choice([None, *OPTIONS[name]])
    inside = {"scipy-npz": _damage_npz, "matlab-mat": _damage_mat}.get(format, damage_words)
    data = rng.choice([inside, damage_bytes])(rng, data)
    if rng.random() < 0.1:
        data = rng.choice([gzip.compress(data, mtime=0), data.decode("latin-1").encode("utf-16")])
        data = damage_bytes(rng, data) if rng.random() < 0.5 else data
    path.write_bytes(data)
    try:
        code = formats.read(path, **options).code
    except bt.InputError as refusal:
        assert str(refusal).isprintable(), refusal
        return "refused"
    code.matrix.check_format(full_check=True)
    assert ((code.matrix.data > 0) & (code.matrix.data < code.q)).all()
    return "read"


@cache
def _written(format):
    """Return our own file in a format, which states its field and its punctured columns."""
    if format not in formats.writing.WRITERS or format in ("alist", "qc-header"):
        return []
    with tempfile.TemporaryDirectory() as folder:
        bt.write_code(bt.Code(GF8, 8, 13, punctured=[0, 1, 3]), Path(folder, "H"), format=format)
        return [Path(folder, "H").read_bytes()]


def damage_bytes(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, span = rng.randrange(len(data) + 1), rng.choice([1, 1, 4, 8, 40])
        match rng.randrange(7):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + span]
            case 2:
                data[at:at] = data[at : at + span] * rng.choice([1, 2, 50])
            case 3:
                data[at : at + span] = rng.randbytes(span)
            case 4:
                data[at : at + 1] = bytes(b ^ 1 << rng.randrange(8) for b in data[at : at + 1])
            case _:
                data[at & ~3 : (at & ~3) + 4] = struct.pack("<I", rng.choice(EDGES) % 2**32)
    return bytes(data)


def damage_words(rng, data):
    for _ in range(rng.choice([1, 1, 2, 4])):
        numbers, lines = list(re.finditer(rb"-?\d+", data)), data.splitlines(keepends=True)
        if not numbers or rng.random() < 0.25:
            i = rng.randrange(len(lines) + 1)
            lines[i : i + rng.randrange(2)] = rng.sample(lines, min(len(lines), rng.randrange(2)))
            data = b"".join(lines)
        else:
            number = rng.choice(numbers[: rng.choice([6, len(numbers)])])
            word = rng.choice([rng.choice(WORDS), str(int(number[0]) + rng.choice([-1, 1]))])
            data = data[: number.start()] + word.encode() + data[number.end() :]
    return data


def _damage_array(rng, array):
    flat = array.ravel().copy()
    at = rng.randrange(max(1, len(flat)))
    match rng.randrange(8):
        case 0:
            return np.delete(flat, slice(at, at + rng.choice([1, len(flat)])))
        case 1:
            return np.append(flat, flat[at : at + 1])
        case 2:
            flat[at : at + 2] = flat[at : at + 2][::-1].copy()
        case 3 | 4 if flat.dtype.kind in "iuf":
            flat[at : at + 1] = np.array(rng.choice(EDGES[:-1])).astype(flat.dtype)
        case _ if flat.dtype.kind in "iuf":
            flat[at : at + 1] = flat[at : at + 1] + np.array(rng.choice([-2, -1, 1, 2]))
    return flat.reshape(array.shape)


def _damage_npz(rng, data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = rng.choice(list(members))
    array = _damage_array(rng, np.load(io.BytesIO(members[name])))
    if rng.random() < 0.2:
        array = array.view("u1") if array.ndim else array.reshape(1, 1)
        array = array.astype(
            rng.choice(["?", "u8", "f2", "S3"]) if array.dtype.kind == "u" else array.dtype
        )
    choices = [damage_bytes(rng, members[name]), damage_words(rng, members[name])]
    members[name] = rng.choice([*choices, *[saved(np.save, array)] * 3])
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return stream.getvalue()


def _damage_mat(rng, data):
    variables, at = [], 128
    while at < len(data):
        kind, size = struct.unpack_from("<II", data, at)
        variable, at = data[at : at + 8 + size], at + 8 + size
        variables.append(zlib.decompress(variable[8:]) if kind == 15 else variable)
    i = rng.randrange(len(variables))
    variables[i] = _damage_array(rng, np.frombuffer(variables[i], "<i4")).tobytes()
    packed = (struct.pack("<II", 15, len(v)) + v for v in map(zlib.compress, variables))
    return data[:128] + b"".join(rng.choice([variables, packed]))


@cache
def saved_encoders():
    codes = [
        bt.Code(HAMMING, punctured=[0]),
        bt.sample_code((3, 6), n=24, seed=1),
        bt.sample_code((3, 6), n=24, seed=1, q=8),
        bt.Code(digits("1101 2110 0011"), q=3),
        bt.Code(GF8, q=4096),
    ]
    files = []
    with tempfile.TemporaryDirectory() as folder:
        for code in codes:
            bt.Encoder(code, device="cpu").save(Path(folder, "H.btri"))
            files.append(Path(folder, "H.btri").read_bytes())
    return files


def sealed(body):
    return body + hashlib.sha256(body).digest()


def _damage_encoder(rng, data):
    end = 16 + int.from_bytes(data[12:16], "little")
    header, arrays = json.loads(data[16:end]), {}
    for name, kind in SAVED_TYPES.items():
        arrays[name] = np.frombuffer(data, kind, header["lengths"][name], end)
        end += arrays[name].nbytes
    for name in rng.choices(list(arrays), k=rng.choice([1, 1, 2])):
        arrays[name] = _damage_array(rng, arrays[name])
        header["lengths"][name] = len(arrays[name])
    if rng.random() < 0.2:
        near = [header["n"] - 1, header["n"] + 1]
        header[rng.choice(list(header))] = rng.choice([*EDGES, *near, None, "", 0.5, [], [1], {}])
    text = json.dumps(header).encode()
    parts = [data[:12], struct.pack("<I", len(text)), text, *(a.tobytes() for a in arrays.values())]
    return sealed(b"".join(parts))


def _encoder_case(rng, path):
    data = rng.choice(saved_encoders())
    match rng.randrange(6):
        case 0:
            data = damage_bytes(rng, data)
        case 1:
            data = sealed(damage_bytes(rng, data[:-32]))
        case _:
            data = _damage_encoder(rng, data)
    path.write_bytes(data)
    try:
        encoder = bt.Encoder.load(path, device="cpu", threads=1)
    except bt.InputError:
        return "refused"
    messages = random_messages(encoder, rng.choice([1, 3, 70, 600]))
    words = encoder.encode(messages)
    assert np.array_equal(words, interpret(encoder.schedule, messages)[0])
    assert np.array_equal(encoder.extract(words), messages)
    assert encoder.code.is_codeword(words).shape == (len(words),)
    assert sum(len(block.columns) for block in encoder.blocks) == encoder.n - encoder.k
    return "read"
