"""An encoder in terms that other tools can use: its generator matrix, or its schedule.

Row i of the generator G is the codeword of the message whose symbol i is 1 and whose others are 0,
so x = u G. G is mostly dense, so it is made, and where possible written, a few rows at a time.
"""

import json
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse

import blocktri_gpu as bt

from ..core.arrays import Array
from ..core.field import field_of
from ..encoding.schedule.schedule import ARRAY_TYPES, Schedule
from ..errors import InputError
from ..files.matrices import limits
from ..files.matrices.numpyfiles import write_npz
from ..files.matrices.printing import print_rows
from ..files.matrices.remarks import remarks
from ..files.matrices.writing import output_stream, separator_of, suffix_of
from ..files.npy import render_header
from . import talk
from .targets import matrix_format

SCHEDULE_VERSION = 1

_SYMBOLS_AT_ONCE = 1 << 24
_SCHEDULE_SUFFIXES = {".npz": "npz", ".json": "json", ".txt": "text"}


def generator_writer(path: Path, to: str | None) -> Callable[["bt.Encoder"], None]:
    if (to or suffix_of(path)) in ("npy", ".npy"):
        return partial(_npy_generator, path=path)
    if matrix_format(path, to) == "dense-text":
        return partial(_text_generator, path=path)
    return partial(_sparse_generator, path=path, to=to)


def schedule_writer(path: Path, to: str | None) -> Callable[["bt.Encoder"], None]:
    writers = {"npz": _npz_schedule, "json": _json_schedule, "text": _listing}
    name = to or _SCHEDULE_SUFFIXES.get(suffix_of(path))
    if name not in writers:
        raise InputError(
            f"{path}: a schedule is written as .npz, .json or .txt. "
            "Use one of these suffixes, or --output-format npz, json or text."
        )

    def write(encoder: "bt.Encoder") -> None:
        with output_stream(path) as stream:
            writers[name](encoder.schedule, stream)

    return write


def _generator_rows(encoder: "bt.Encoder") -> Iterator[Array]:
    step = max(1, _SYMBOLS_AT_ONCE // encoder.n)
    with talk.progress("Making the generator", encoder.k) as advance:
        for top in range(0, encoder.k, step):
            count = min(step, encoder.k - top)
            yield encoder.encode(np.eye(count, encoder.k, top, field_of(encoder.code).dtype))
            advance(count)


def _npy_generator(encoder: "bt.Encoder", path: Path) -> None:
    with output_stream(path) as stream:
        stream.write(render_header((encoder.k, encoder.n), field_of(encoder.code).dtype))
        for rows in _generator_rows(encoder):
            stream.write(rows.tobytes())


def _text_generator(encoder: "bt.Encoder", path: Path) -> None:
    with output_stream(path) as stream:
        stream.write(remarks(encoder.code, "#"))
        for rows in _generator_rows(encoder):
            print_rows(stream, rows, separator_of(path))


def _sparse_generator(encoder: "bt.Encoder", path: Path, to: str | None) -> None:
    code, parts, entries = encoder.code, [], 0
    format = matrix_format(path, to, code.q)
    for rows in _generator_rows(encoder):
        entries += int(np.count_nonzero(rows))
        if entries > limits.MAX_ENTRIES:
            raise InputError(
                f"{path}: the {encoder.k} x {encoder.n} generator has more than "
                f"{limits.MAX_ENTRIES} entries, the limit of sparse formats. "
                "Write it as .npy, or use --export schedule, which is far smaller."
            )
        parts.append(scipy.sparse.csr_array(rows))
    bt.write_code(bt.Code(scipy.sparse.vstack(parts), code.q, code.poly), path, format=format)


def _contents(schedule: Schedule) -> dict[str, Any]:
    names = ("q", "poly", "n", "slots", "outputs", *ARRAY_TYPES)
    return {"schedule_version": SCHEDULE_VERSION} | {a: getattr(schedule, a) for a in names}


def _npz_schedule(schedule: Schedule, stream: BinaryIO) -> None:
    write_npz(stream, _contents(schedule))


def _json_schedule(schedule: Schedule, stream: BinaryIO) -> None:
    items = (f'"{a}": {json.dumps(np.asarray(v).tolist())}' for a, v in _contents(schedule).items())
    stream.write(("{\n  " + ",\n  ".join(items) + "\n}\n").encode())


def _listing(schedule: Schedule, stream: BinaryIO) -> None:
    """Write one assignment a line: u is the message, x the codeword and t a temporary."""
    s = schedule

    def name(slot: int) -> str:
        return f"x[{slot}]" if slot < s.n else f"t[{slot - s.n}]"

    def lines() -> Iterator[str]:
        yield f"# schedule_version = {SCHEDULE_VERSION}, q = {s.q}, poly = {s.poly}"
        yield f"# k = {len(s.inputs)}, n = {s.n}, temporaries = {s.slots - s.n}"
        yield from (f"{name(slot)} = u[{i}]" for i, slot in enumerate(s.inputs.tolist()))
        for level in range(s.depth):
            yield f"# level {level}"
            for o in range(s.level_start[level], s.level_start[level + 1]):
                at = slice(s.op_start[o], s.op_start[o + 1])
                pairs = zip(s.coefficient[at].tolist(), s.source[at].tolist(), strict=True)
                terms = (name(slot) if c == 1 else f"{c}*{name(slot)}" for c, slot in pairs)
                yield f"{name(s.target[o])} = {' + '.join(terms) or 0}"

    for line in lines():
        stream.write(f"{line}\n".encode())
