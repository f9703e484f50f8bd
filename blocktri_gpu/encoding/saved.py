"""The saved encoder: plain arrays and a checksum, and no pickle. docs/api.md has the layout."""

import hashlib
import json
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..codes.code import Code, outer_checks, with_outer_checks
from ..core.arrays import Array, divides, owners_of, within
from ..core.output import PathLike, check_path, whole_file
from ..errors import InputError
from .factor.blocks import KINDS, BlockTable, Factorization
from .schedule.schedule import ARRAY_TYPES, Cost, Schedule, require, validate

MAGIC = b"\x89BTRI\r\n\x1a"
VERSION = 1

_PREFIX = struct.Struct("<8sII")  # magic, version, bytes of header
_DIGEST_BYTES = 32
_TYPES = {
    "row_start": "<i4",
    "column": "<i4",
    "value": "<u2",
    "punctured": "<i4",
    **{name: np.dtype(kind).newbyteorder("<").str for name, kind in ARRAY_TYPES.items()},
    **{f"block_{name}": "<i4" for name in BlockTable._fields},
}


class Saved(NamedTuple):
    code: Code
    method: str
    factorization: Factorization


def is_saved_encoder(path: PathLike) -> bool:
    """Look at the first bytes of an ordinary file. A pipe is left unread."""
    with suppress(OSError):
        if Path(path).is_file():
            with Path(path).open("rb") as stream:
                return stream.read(len(MAGIC)) == MAGIC
    return False


def save(saved: Saved, path: PathLike) -> None:
    check_path(path)
    code, (schedule, blocks, paper_cost) = saved.code, saved.factorization
    arrays = [code.matrix.indptr, code.matrix.indices, code.matrix.data, code.punctured]
    arrays += [*(getattr(schedule, name) for name in ARRAY_TYPES), *blocks]
    header = {
        "q": code.q,
        "poly": code.poly,
        "n": code.n,
        "method": saved.method,
        "paper_cost": paper_cost and [int(count) for count in paper_cost],
        "lengths": dict(zip(_TYPES, map(len, arrays), strict=True)),
    }
    if outer_checks(code):
        header["outer_checks"] = outer_checks(code)
    text, digest = json.dumps(header).encode(), hashlib.sha256()
    parts = [np.asarray(a, kind).tobytes() for a, kind in zip(arrays, _TYPES.values(), strict=True)]
    with whole_file(path) as stream:
        for part in _PREFIX.pack(MAGIC, VERSION, len(text)), text, *parts:
            digest.update(part)
            stream.write(part)
        stream.write(digest.digest())


def load(path: PathLike) -> Saved:
    check_path(path)
    try:
        with Path(path).open("rb") as stream:
            data = stream.read(len(MAGIC))
            data += stream.read() if data == MAGIC else b""
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from error
    if not data.startswith(MAGIC):
        raise InputError(
            f"{path}: this is not a saved encoder. If it is a matrix, read it with read_code."
        )
    version = int.from_bytes(data[8:12], "little")
    if version > VERSION:
        raise InputError(
            f"{path}: this encoder has format version {version}, but this release reads up to "
            f"version {VERSION}. Upgrade blocktri-gpu."
        )
    try:
        return _parse(memoryview(data))
    except InputError as error:
        raise InputError(
            f"{path}: this saved encoder is damaged: {str(error).rstrip('.')}. "
            "Restore it from a copy, or prepare it again from the matrix with the same options."
        ) from error


def _parse(data: memoryview) -> Saved:
    body = data[:-_DIGEST_BYTES]
    intact = len(body) >= _PREFIX.size and hashlib.sha256(body).digest() == data[-_DIGEST_BYTES:]
    require(intact, "it is cut short or changed, so its checksum fails")
    offset = _PREFIX.size + _PREFIX.unpack_from(body)[2]
    header = _header(bytes(body[_PREFIX.size : offset]))
    sizes = [header["lengths"][name] * np.dtype(kind).itemsize for name, kind in _TYPES.items()]
    require(offset + sum(sizes) == len(body), "its arrays do not fill it")
    arrays = {}
    for (name, kind), size in zip(_TYPES.items(), sizes, strict=True):
        arrays[name] = np.frombuffer(body[offset : offset + size], kind).copy()
        offset += size

    n = header["n"]
    schedule = Schedule(header["q"], header["poly"], n, *(arrays[name] for name in ARRAY_TYPES))
    validate(schedule)
    code = _code(header, arrays)
    blocks = BlockTable(*(arrays[f"block_{name}"] for name in BlockTable._fields))
    _check_blocks(blocks, code, schedule)
    paper_cost = header["paper_cost"] and Cost(*header["paper_cost"])
    return Saved(code, header["method"], Factorization(schedule, blocks, paper_cost))


def _header(text: bytes) -> Any:
    try:
        header = json.loads(text)
        cost = header["paper_cost"]
        additions, multiplications = (0, 0) if cost is None else cost
        numbers = [header["q"], header["poly"], header["n"], additions, multiplications]
        numbers += [header["lengths"][name] for name in _TYPES]
        numbers.append(header.setdefault("outer_checks", 0))
        valid = all(type(x) is int and x >= 0 for x in numbers) and type(header["method"]) is str
    except (ValueError, TypeError, KeyError, RecursionError):
        valid = False
    require(valid, "its header is malformed")
    return header


def _code(header: Any, arrays: dict[str, Array]) -> Code:
    starts, columns, values = arrays["row_start"], arrays["column"], arrays["value"]
    sound = divides(starts, len(columns)) and len(values) == len(columns)
    require(sound and within(columns, header["n"]), "H has an index out of range")
    shape = len(starts) - 1, header["n"]
    H = scipy.sparse.coo_array((values, (owners_of(starts), columns)), shape=shape)
    code = Code(H, header["q"], header["poly"], punctured=arrays["punctured"])
    return with_outer_checks(code, header["outer_checks"]) if header["outer_checks"] else code


def _check_blocks(blocks: BlockTable, code: Code, schedule: Schedule) -> None:
    require(
        divides(blocks.start, len(blocks.rows))
        and len(blocks.rows) == len(blocks.columns) == code.n - len(schedule.inputs)
        and len(blocks.kind) == len(blocks.gap) == len(blocks.start) - 1
        and within(blocks.kind, len(KINDS))
        and within(blocks.rows, code.m)
        and within(blocks.columns, code.n),
        "its blocks do not fit H",
    )
