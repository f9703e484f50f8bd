"""The results file: a CSV to which runs append increments.

A row counts the frames from `first_frame` of the point (key, noise). A point's total is the
longest chain of rows from frame 0, each starting where another ends, so a frame counts once even
if files have been joined. The key stands last and has a fixed length: a truncated row
shows it. Writers hold a lock, and append a row with one write.

Columns are found by name, in the nearest header above a row. Unknown ones are ignored, and left
empty in new rows. So a later release can add a column, and raises VERSION only if ignoring that
column would be wrong. Only links that retransmit need the column `retransmissions`, which is 0
where it is absent or empty. Such a link adds a second header to a file that lacks it.

A text that a spreadsheet would run as a formula, or turn into a date, is written between an
apostrophe and a space. No label ends in a space, so one that starts with an apostrophe is not
mistaken for this.
"""

import csv
import io
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ..core.arguments import file_name
from ..core.output import PathLike, SharedFile
from ..errors import InputError
from ..files.unicode import encoding_of, plain_text
from .points import COUNTS, Curve, Point, combined

VERSION = 1
_HEADER = (
    "version,label,n,k,q,rate,channel,decoder,seed,noise,first_frame,frames,frame_errors,"
    "undetected,bit_errors,bit_errors_squared,iterations,seconds,key"
)
COLUMNS = _HEADER.split(",")
_OPTIONAL = "retransmissions"
_FULL_HEADER = _HEADER.replace("seconds", f"{_OPTIONAL},seconds")
_ALL_COLUMNS = _FULL_HEADER.split(",")
_OTHER_SUFFIXES = (".png", ".svg", ".pdf", ".json", ".xlsx", ".mat", ".npy", ".npz", ".gz")
_KEY = re.compile("k[0-9a-f]{20}")
_TEXTS = ("label", "channel", "decoder")
_FORMULA_OR_DATE = re.compile(r"[-=+@\uff0b\uff0d\uff1d\uff20].*|\d+(?:[-/:]\d+)+")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")
_HEAD_BYTES = 4096  # within which the header must stand
Totals: TypeAlias = dict[tuple[str, float], Point]


class _Parsed(NamedTuple):
    totals: Totals
    header: list[str]  # the last one
    separator: str
    truncated: bool  # whether the last line was cut short


def read_results(path: PathLike) -> list[Point]:
    """Read the points that `run` or `blocktri simulate` has stored in a results file.

    The rows of each point are added up, and no frame counts twice, even in files that were joined.
    The file may have been saved again by a spreadsheet, or still be growing.

    Args:
        path: The CSV file that was given to `run` as `output`.

    Returns:
        A Point for each curve and level. The curves are in the file's order, and the points of
        each in order of noise. `point.curve` names the code, the channel, the decoder and the seed.

    Raises:
        InputError: The file cannot be read, is no results file, or has a damaged row, which is
            named. A last row that a kill has cut short is left out.

    Example:
        >>> import blocktri_gpu as bt
        >>> from blocktri_gpu import simulate as sim
        >>> link = sim.Link(bt.standard_code("wifi-648-1/2"), sim.AWGN(), sim.SumProduct())
        >>> _ = sim.run(link, [1.5, 0.5], sim.Stop(max_frames=20), output="counts.csv")
        >>> [(point.noise, point.frames) for point in sim.read_results("counts.csv")]
        [(0.5, 20), (1.5, 20)]
    """
    path = file_name(path, "path")
    try:
        totals = _parse(path, _content(path)).totals
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from error
    order = {key: index for index, key in enumerate(dict.fromkeys(key for key, _ in totals))}
    return sorted(totals.values(), key=lambda point: (order[point.curve.key], point.noise))


def check_destination(path: PathLike) -> None:
    """Refuse a path that cannot take results, without touching it."""
    target = file_name(path, "output")
    if str(path) == "-" or not (target.is_file() if target.exists() else target.parent.is_dir()):
        raise InputError(f"{path}: results need an ordinary file, in a folder that exists.")
    if target.exists():
        _content(target)
    elif target.suffix.lower() in _OTHER_SUFFIXES:
        raise InputError(
            f"{path}: results are written as CSV. Give a name such as {target.stem}.csv, "
            "and draw it afterwards with plot."
        )


class ResultsFile:
    """A results file that is open for a run, and that other runs may be writing too."""

    def __init__(self, path: PathLike, retransmits: bool = False) -> None:
        check_destination(path)
        self._first_header = _FULL_HEADER if retransmits else _HEADER
        self._path, self._file = Path(path), SharedFile(Path(path))
        self._totals: Totals = {}
        self._header = COLUMNS
        self._seen: tuple[int, ...] | None = None

    def total(self, point: Point) -> Point:
        """Return the counts that the file now holds for a point."""
        with self._current():
            return self._stored(point)

    def record(self, saved: Point, total: Point) -> Point:
        """Append what `total` has over `saved`, and return it.

        If another run has meanwhile added to this point, write nothing and return the file's total.
        """
        with self._current() as stream:
            stored = self._stored(total)
            if stored.frames not in (0, saved.frames):
                return stored
            if total.frames > stored.frames:
                self._seen = None  # so that an interruption here makes the next call read again
                step = combined(total, stored, -1)
                if step.retransmissions and _OPTIONAL not in self._header:
                    _append(stream, _FULL_HEADER + "\n")
                    self._header = _ALL_COLUMNS
                _append(stream, _row(self._header, stored.frames, step))
                self._totals[total.curve.key, total.noise] = total
                self._seen = _file_state(stream)
            return total

    def _stored(self, point: Point) -> Point:
        empty = Point(curve=point.curve, noise=point.noise)
        return combined(empty, self._totals.get((point.curve.key, point.noise), empty))

    @contextmanager
    def _current(self) -> Iterator[io.FileIO]:
        """Lock the file, and catch up with it if anyone else has changed it."""
        with self._file.locked(), io.FileIO(self._path, "a") as stream:
            if _file_state(stream) != self._seen:
                self._catch_up(stream)
                self._seen = _file_state(stream)
            yield stream

    def _catch_up(self, stream: io.FileIO) -> None:
        data = _content(self._path)
        self._totals, self._header, separator, truncated = _parse(self._path, data)
        if truncated:
            body = data.rstrip(b"\0 \r\n")
            data = body[: max(body.rfind(b"\n"), body.rfind(b"\r")) + 1]
        data = data.rstrip(b"\0")
        # A truncated row shows only if its key is written after its counts.
        in_order = [name for name in self._header if name in _ALL_COLUMNS] in (
            COLUMNS,
            _ALL_COLUMNS,
        )
        if separator != "," or encoding_of(data) != "utf-8" or not in_order:
            raise InputError(
                f"{self._path}: another program has changed its separator, encoding or columns. "
                "It can be plotted, but to extend it, save it as comma-separated UTF-8 with the "
                "columns in their first order."
            )
        data = data if _lines(data) else b""
        stream.truncate(len(data))
        if not data:
            self._header = self._first_header.split(",")
        if not data.endswith((b"\n", b"\r")):
            _append(stream, "\n" if data else self._first_header + "\n")


def _file_state(stream: io.FileIO) -> tuple[int, ...]:
    status = os.fstat(stream.fileno())
    return status.st_ino, status.st_size, status.st_mtime_ns


def _append(stream: io.FileIO, text: str) -> None:
    data = text.encode()
    while data:
        data = data[stream.write(data) :]
    os.fsync(stream.fileno())


def _row(header: list[str], first_frame: int, step: Point) -> str:
    cells = asdict(step) | asdict(step.curve) | {"version": VERSION, "first_frame": first_frame}
    # Rounded up, so that a point which reached its time limit has still reached it when read.
    cells["seconds"] = math.ceil(step.seconds * 1e6) / 1e6
    cells |= {a: f"'{cells[a]} " for a in _TEXTS if _FORMULA_OR_DATE.fullmatch(str(cells[a]))}
    row = [cells[name] if name in _ALL_COLUMNS else "" for name in header]
    csv.writer(line := io.StringIO(), lineterminator="\n").writerow(row)
    return line.getvalue()


def _unescaped(cell: str) -> str:
    is_escaped = cell[:1] + cell[-1:] == "' " and _FORMULA_OR_DATE.fullmatch(cell[1:-1])
    return cell[1:-1] if is_escaped else cell.strip()


def _content(path: Path) -> bytes:
    """Read a file, unless its start shows that it holds something else, perhaps gigabytes."""
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
        start = _text(head).lstrip().lstrip('"').lower()
        if not "version".startswith(start[:7]) and "undetected" not in start:
            raise _not_results(path)
        return head + stream.read()


def _text(data: bytes) -> str:
    if encoding_of(data.rstrip(b"\0")) == "utf-8":
        data = data.rstrip(b"\0")  # a power cut can leave zeros in place of the last write
    return b"".join(plain_text([data])).decode(errors="replace")


def _not_results(path: Path) -> InputError:
    return InputError(
        f"{path}: this is not a results file: no line at its top names the columns "
        f"{', '.join(COLUMNS[:3])}, ... Give a file that a simulation wrote, or a new one to write."
    )


def _lines(data: bytes) -> list[tuple[int, str]]:
    """Return the lines that hold anything, with their numbers."""
    # Joining files can leave a byte-order mark before any header.
    lines = enumerate((line.lstrip("\ufeff") for line in _text(data).split("\n")), 1)
    return [(number, line) for number, line in lines if line.strip(" ,;\t")]


def _parse(path: Path, data: bytes) -> _Parsed:
    lines = _lines(data)
    if not lines or (len(lines) == 1 and _is_cut_header(lines[0][1])):
        return _Parsed({}, COLUMNS, ",", bool(lines))
    # A title, or a spreadsheet's "sep=;", may stand above the header.
    top = next((i for i, (_, line) in enumerate(lines) if "undetected" in line.lower()), 0)
    separator = max(",;\t", key=lines[top][1].count)

    def cells_of(number: int, line: str) -> list[str]:
        try:
            return [_unescaped(cell) for cell in next(csv.reader([line], delimiter=separator))]
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}. Delete the line.") from error

    if not (header := _as_header(cells_of(*lines[top]))):
        raise _not_results(path)
    rows = []
    truncated = False
    for number, line in lines[top + 1 :]:
        if again := _as_header(cells := cells_of(number, line)):
            header = again
            continue
        if number == lines[-1][0] and _is_cut_header(line):
            truncated = True
            break
        row = dict(zip(header, cells, strict=False))
        version = row.get("version", "")
        if re.fullmatch("[0-9]{1,40}", version) and int(version) > VERSION:
            raise InputError(
                f"{path}, line {number}: the row has format version {version}, and this release "
                f"reads up to {VERSION}. Upgrade blocktri-gpu."
            )
        short = len(row.get("key", "")) < 21 and len(cells) <= len(header)
        truncated = short and number == lines[-1][0] and version == str(VERSION)
        try:
            rows += [] if truncated else [(*_increment(row), number)]
        except ValueError as error:
            raise InputError(
                f"{path}, line {number}: {error}. Restore the line, or delete it and the later "
                "lines of its point; a run then makes them again."
            ) from error
    return _Parsed(_chain(path, rows), header, separator, truncated)


def _is_cut_header(line: str) -> bool:
    return any(header[:-1].startswith(line) for header in (_HEADER, _FULL_HEADER))


def _as_header(cells: list[str]) -> list[str] | None:
    """Return the names of the columns if these cells are a header, in whatever case."""
    if not any(cell.lower() == "undetected" for cell in cells):
        return None
    # A user's own column N stays apart from n.
    folded = (cell.lower().replace(" ", "_") for cell in cells)
    names = [cell if name in cells else name for cell, name in zip(cells, folded, strict=True)]
    return names if set(COLUMNS) <= set(names) else None


def _count(name: str, cell: str) -> int:
    """Read 96, or the 96.0 of pandas, or the 1e+05 of R. 96.000 may have a thousands separator."""
    if re.fullmatch("[0-9]{1,40}", cell):
        return int(cell)
    text = cell.replace(",", ".")
    if _NUMBER.fullmatch(text) and not re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", text):
        value = Decimal(text)
        # A spreadsheet rounds a count of 12 digits or more, and a float one above 2^53.
        if value >= (10**11 if "e" in text.lower() else 1 << 53):
            raise ValueError(f"{name} is {cell!r}, which another program may have rounded")
        if value >= 0 and value == int(value):
            return int(value)
    raise ValueError(f"{name} is {cell!r}, which is not a count")


def _exact_rate(rate: float, k: int, q: int) -> float:
    """Undo a spreadsheet's rounding: a rate is the message's bits over a whole number of bits."""
    bits = k * (q.bit_length() - 1)
    exact = bits / round(bits / rate) if bits > 0 and 1e-9 < rate <= 1 else rate
    return exact if math.isclose(exact, rate, rel_tol=0, abs_tol=1e-9) else rate


def _increment(row: dict[str, str]) -> tuple[int, Point]:
    """Return the first frame and the counts of a row, or raise ValueError."""

    def count(name: str) -> int:
        return _count(name, row[name])

    def number(name: str) -> float:
        text = row[name].replace(",", ".")  # as a spreadsheet with a decimal comma saves it
        if not _NUMBER.fullmatch(text):
            raise ValueError(f"{name} is {row[name]!r}, which is not a number")
        return float(text)

    if not set(COLUMNS) <= set(row) or not _KEY.fullmatch(row["key"]):
        raise ValueError("the row does not end in a whole key")
    k, q = count("k"), count("q")
    curve = Curve(
        label=row["label"], n=count("n"), k=k, q=q, rate=_exact_rate(number("rate"), k, q),
        channel=row["channel"], decoder=row["decoder"], seed=count("seed"), key=row["key"],
    )  # fmt: skip
    counts = {name: count(name) for name in COUNTS if name != _OPTIONAL or row.get(name)}
    step = Point(curve=curve, noise=number("noise"), seconds=number("seconds"), **counts)
    errors, bits, squares = step.frame_errors, step.bit_errors, step.bit_errors_squared
    if not (
        count("version") == VERSION
        and 0 < curve.rate <= 1
        and step.bits > 0
        and step.undetected <= errors <= min(step.frames, bits)
        and bits <= min(squares, errors * step.bits // step.frames)
        and bits**2 <= errors * squares <= errors * bits**2
    ):
        raise ValueError("the counts contradict each other")
    return count("first_frame"), step


def _chain(path: Path, rows: list[tuple[int, Point, int]]) -> Totals:
    """Add up each point's longest chain of rows, given as first frame, counts and line number."""
    ends: dict[tuple[str, float], dict[int, Point]] = {
        (step.curve.key, step.noise): {0: Point(curve=step.curve, noise=step.noise)}
        for _, step, _ in rows
    }
    for first, step, number in sorted(rows, key=lambda row: row[0]):
        known = ends[step.curve.key, step.noise]
        if first not in known:
            raise InputError(
                f"{path}, line {number}: the row starts at frame {first}, but no row of its point "
                "ends there. Restore the missing row, or delete this one and those after it."
            )
        known.setdefault(first + step.frames, combined(step, known[first]))
    return {point: known[max(known)] for point, known in ends.items()}
