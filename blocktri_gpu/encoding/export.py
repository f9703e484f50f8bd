"""An encoder in terms that other tools can use: its generator matrix, or its schedule.

Row i of the generator G is the codeword of the message whose symbol i is 1 and whose others are 0,
so x = u G. Its parity part is dense, so it is made, and where possible written, a few rows at a
time.
"""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse

from ..algebra.field import field_of
from ..codes.code import Code
from ..core.arrays import Array
from ..core.progress import Progress, silent
from ..errors import InputError, option
from ..files.matrices import limits, write_code
from ..files.matrices.numpyfiles import write_npz
from ..files.matrices.printing import print_rows
from ..files.matrices.remarks import remarks
from ..files.matrices.writing import output_stream, separator_of, suffix_of
from ..files.npy import render_header
from .encoder import Encoder
from .schedule.schedule import ARRAY_TYPES, Schedule

SCHEDULE_VERSION = 1

_SYMBOLS_AT_ONCE = 1 << 24
_SCHEDULE_SUFFIXES = {".npz": "npz", ".json": "json", ".txt": "text"}


def write_generator(encoder: Encoder, path: Path, format: str, progress: Progress = silent) -> None:
    """Write G as "npy", or in any format of `write_code`."""
    code, parts = encoder.code, _generator_rows(encoder, progress)
    if format == "npy":
        with output_stream(path) as stream:
            stream.write(render_header((encoder.k, encoder.n), field_of(code).dtype))
            for rows in parts:
                stream.write(rows.tobytes())
    elif format == "dense-text":
        with output_stream(path) as stream:
            stream.write(remarks(code, "#"))
            for rows in parts:
                print_rows(stream, rows, separator_of(path))
    else:
        write_code(Code(_sparse(encoder, parts, path), code.q, code.poly), path, format=format)


def schedule_format(path: Path, asked: str | None) -> str:
    """Return the format that was asked for, or else that of the file's suffix."""
    name = asked or _SCHEDULE_SUFFIXES.get(suffix_of(path), "")
    if name not in _SCHEDULE_SUFFIXES.values():
        raise InputError(
            f"{path}: a schedule is written as .npz, .json or .txt. "
            f"Use one of these suffixes, or {option('output_format')} npz, json or text."
        )
    return name


def write_schedule(schedule: Schedule, path: Path, format: str) -> None:
    with output_stream(path) as stream:
        if format == "npz":
            write_npz(stream, _contents(schedule))
        else:
            for line in _json(schedule) if format == "json" else _listing(schedule):
                stream.write(f"{line}\n".encode())


def _generator_rows(encoder: Encoder, progress: Progress) -> Iterator[Array]:
    step = max(1, _SYMBOLS_AT_ONCE // encoder.n)
    with progress("Making the generator", encoder.k) as advance:
        for top in range(0, encoder.k, step):
            count = min(step, encoder.k - top)
            yield encoder.encode(np.eye(count, encoder.k, top, field_of(encoder.code).dtype))
            advance(count)


def _sparse(encoder: Encoder, parts: Iterator[Array], path: Path) -> scipy.sparse.csr_array:
    kept, entries = [], 0
    for rows in parts:
        entries += int(np.count_nonzero(rows))
        if entries > limits.MAX_ENTRIES:
            raise InputError(
                f"{path}: the {encoder.k} x {encoder.n} generator has more than "
                f"{limits.MAX_ENTRIES} entries, the limit of sparse formats. "
                f"Write it as .npy, or use {option('export', 'schedule')}, which is far smaller."
            )
        kept.append(scipy.sparse.csr_array(rows))
    return scipy.sparse.vstack(kept)


def _contents(schedule: Schedule) -> dict[str, int | Array]:
    names = ("q", "poly", "n", "slots", "outputs", *ARRAY_TYPES)
    return {"schedule_version": SCHEDULE_VERSION} | {a: getattr(schedule, a) for a in names}


def _json(schedule: Schedule) -> list[str]:
    items = (f'"{a}": {json.dumps(np.asarray(v).tolist())}' for a, v in _contents(schedule).items())
    return ["{", "  " + ",\n  ".join(items), "}"]


def _listing(s: Schedule) -> Iterator[str]:
    """Yield one assignment a line: u is the message, x the codeword and t a temporary."""

    def name(slot: int) -> str:
        return f"x[{slot}]" if slot < s.n else f"t[{slot - s.n}]"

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
