"""Files and pipes of LLRs, read and written one batch of frames at a time.

npy                              an array whose last axes are a frame, or a flat one
text, csv                        a frame on each line or wrapped over several, or all on one line
hex                              as text, in two's complement as wide as the values' digits
float32, float64, int8, int16    one unbroken stream of little-endian numbers
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from ..core.arrays import Array
from ..errors import InputError, marked, option
from .faults import about, naming, warn
from .matrices import doubts
from .matrices.numbers import (
    TO_SPACES,
    Convert,
    Table,
    is_number,
    refuse_accounting,
    scan,
    strip_comments,
)
from .matrices.text import is_title_of_reals, split_titles
from .matrices.writing import suffix_of
from .npy import LONGEST_HEADER, MAGIC, parse_header, read_values
from .streams import UNBRACKETED, Input, Rows, open_input, rebatched, text_rows
from .unicode import HEAD, encoding_of
from .words import hexadecimal
from .words.writing import open_output, write_all

RAW_TYPES: dict[str, np.dtype[np.generic]] = {
    name: np.dtype(name).newbyteorder("<") for name in ("float32", "float64", "int8", "int16")
}
FORMATS = ("npy", "text", "csv", "hex", *RAW_TYPES)
SUFFIXES = {".npy": "npy", ".txt": "text", ".csv": "csv", ".hex": "hex", ".mem": "hex"}
SUFFIXES |= {".f32": "float32", ".f64": "float64", ".i8": "int8", ".i16": "int16"}
NEEDS_NOISE = (
    "it holds complex numbers. Save LLRs instead, or for a chain's symbols give their Es/N0 in dB "
    f"with {option('esn0')}."
)
_NOT_A_NUMBER = "it holds NaN. Write 0 for an unknown bit."
# Numbers with a comma inside, and something else between them.
_DECIMAL_COMMAS = re.compile(rb"\d,\d++(?:[eE][-+]?\d++)?\"?(?:[ \t]++|; *+)\"?[-+]?\d++,\d")
_FEWEST_HEADINGS = 8  # columns numbered from 0 or 1 that cannot be meant as LLRs
_STEP = 1 << 18  # values that are read at once
_UNSIGNED = f"{option('twos_complement')} or {option('offset_binary')}"
_SEPARATORS = {"text": " ", "csv": ","}


class FrameShape(NamedTuple):
    """A shape that a frame may have: (LLRs,), or (symbols, q) for log-likelihoods."""

    shape: tuple[int, ...]
    meaning: str

    def __str__(self) -> str:
        return f"{' x '.join(map(str, self.shape))} {self.meaning}"


class FixedPoint(NamedTuple):
    """Signed LLRs stored as unsigned integers: in two's complement, or offset by 2^(bits - 1)."""

    bits: int
    is_offset: bool = False

    def signed(self, stored: Array) -> Array:
        half = 1 << self.bits - 1
        return (stored.astype(np.int64) + (0 if self.is_offset else half)) % (2 * half) - half

    def misfits(self, stored: Array) -> Array:
        """Mark the values that these bits cannot hold. The sign may be extended already."""
        is_unsigned = self.is_offset and 8 * stored.itemsize != self.bits
        lowest = 0 if is_unsigned else -(1 << self.bits - 1)
        return np.asarray(
            (stored < lowest) | (stored >= 1 << self.bits) | (stored.round() != stored)
        )


class _Parser:
    """Parses the chunks of one file in order. `digits` is the width of its first hex values."""

    def __init__(self, file: Input, is_hex: bool) -> None:
        self._file, self._is_hex, self.digits = file, is_hex, 0
        self._convert: Convert = partial(int, base=16) if is_hex else float
        self._count, self._decimal_commas = 0, False

    def __call__(self, chunk: bytes, line: int) -> Table:
        if not self._count:
            self._decimal_commas = not self._is_hex and bool(_DECIMAL_COMMAS.search(chunk))
        chunk = chunk.replace(b",", b".") if self._decimal_commas else chunk
        addresses = []
        if self._is_hex and b"@" in chunk:
            rows = enumerate(map(hexadecimal.ADDRESS.match, chunk.split(b"\n")), line)
            addresses = [(number, found[1]) for number, found in rows if found]
            chunk = hexadecimal.ADDRESS.sub(b"", chunk)
        with naming(self._file.name, self._file.hint):
            refuse_accounting(chunk, line)
            chunk = chunk.translate(UNBRACKETED)
            if not self._count:
                _, chunk, line = split_titles(chunk, self._is_heading, line)
                if self._is_hex:
                    self._measure(chunk)
            table = scan(chunk, line, self._convert)
            if np.isnan(table.values).any():
                table.refuse(int(np.isnan(table.values).argmax()), _NOT_A_NUMBER)
        for number, address in addresses:
            before = self._count + int(table.starts[table.lines.searchsorted(number)])
            hexadecimal.check_address(self._file, address, before, number)
        if len(table) and not self._count:
            firsts = table.values[table.starts[:-1]]
            if table.widths[0] > 3 and doubts.counts_up(table.values[: table.starts[1]]):
                warn(about(self._file.name, doubts.column_numbers(table, "LLRs")))
            if table.widths[0] > 1 and len(table) > 2 and doubts.counts_up(firsts):
                warn(about(self._file.name, doubts.row_numbers(table, "an LLR")))
        self._count += len(table.values)
        return table

    def _is_heading(self, line: bytes) -> bool:
        cells = line.translate(TO_SPACES).split()
        is_numbered = all(x == b"%d" % i for i, x in enumerate(cells, cells[:1] == [b"1"]))
        is_header = is_numbered and len(cells) >= _FEWEST_HEADINGS and not self._is_hex
        return is_header or is_title_of_reals(line, self._convert)

    def _measure(self, chunk: bytes) -> None:
        cells = chunk.lower().replace(b"0x", b"").translate(TO_SPACES).split()
        self.digits = max(map(len, cells), default=0)
        if self.digits > 8:
            raise InputError(f"a value has {self.digits} hex digits. Put spaces between the LLRs.")


class LlrReader:
    """An open file of LLRs. `leading` is the shape of its batch axes, if it states one.

    `frames` lists what a frame may be. Where the file does not settle it, the first is taken.
    `fixed` says how unsigned integers stand for signed ones.
    """

    def __init__(
        self, file: Input, format: str, frames: Sequence[FrameShape], fixed: FixedPoint | None
    ) -> None:
        self.file, self.format, self.fixed, self._frames = file, format, fixed, frames
        self.leading: tuple[int, ...] | None = None
        self._flat = {frame.shape[0]: frame for frame in frames if len(frame.shape) == 1}
        if format == "npy":
            self.frame, self._values = self._open_array()
        elif format in RAW_TYPES:
            self.frame = self._frame_of_run(file.size and file.size // RAW_TYPES[format].itemsize)
            self._values = read_raw(file, RAW_TYPES[format])
        else:
            self.frame, self._values = self._open_text()

    def batches(self, rows: int) -> Iterator[Array]:
        """Yield the frames in order, as signed values. All batches but the last are full."""
        length, done = math.prod(self.frame.shape), 0

        def refuse_any(wrong: Array, fault: str) -> None:
            if wrong.any():
                frame, place = divmod(done + int(wrong.argmax()), length)
                self.file.refuse(fault, f"value {place} of frame {frame} (from 0)")

        # Numbers of another width or byte order soon show a NaN.
        doubt = f" Or it is not little-endian {self.format}: see {option('input_format')}."
        for values in rebatched(self._values, rows * length):
            if values.dtype.kind == "f":
                refuse_any(np.isnan(values), _NOT_A_NUMBER + doubt * (self.format in RAW_TYPES))
            if self.fixed:
                fault = (
                    f"it is no integer of {self.fixed.bits} bits. Check the bits in {_UNSIGNED}."
                )
                refuse_any(self.fixed.misfits(values), fault)
                values = self.fixed.signed(values)
            if (done := done + len(values)) % length:
                self._refuse_length(f"it holds {done} values, which leave a frame short")
            yield values.reshape(-1, *self.frame.shape)

    def _refuse_length(self, fault: str, place: str = "", advice: str = "") -> NoReturn:
        advice = advice or "Check that the file is complete and belongs to this code."
        frames = ", or ".join(map(str, self._frames))
        self.file.refuse(f"{fault}. A frame of this code has {frames}. {advice}", place)

    def _frame_of_run(self, count: int | None) -> FrameShape:
        """Choose the frame for values that nothing divides into frames."""
        fitting = [frame for length, frame in self._flat.items() if not (count or 0) % length]
        if not fitting:
            self._refuse_length(f"it holds {count} values, which leave a frame short")
        if fitting[1:]:
            warn(
                f"{self.file.name} does not show where a frame ends, so each is taken to have "
                f"{fitting[0]}. To be sure, give {option('length', fitting[0].shape[0])}, or "
                f"{option('length', fitting[1].shape[0])} for {fitting[1]}."
            )
        return fitting[0]

    def _open_array(self) -> tuple[FrameShape, Iterator[Array]]:
        head = self.file.peek(LONGEST_HEADER)
        try:
            header = parse_header(head, or_complex=True)
        except InputError as error:
            self.file.refuse(marked(error).partition(" Save")[0] + " Save LLRs with numpy.save.")
        if header.dtype.kind == "c":
            self.file.refuse(NEEDS_NOISE)
        if header.dtype.kind not in ("ifu" if self.fixed else "if"):
            advice = f" For unsigned LLRs, give {_UNSIGNED}." * (header.dtype.kind == "u")
            self.file.refuse(f"it holds {header.dtype} values. Save signed LLRs, not bits.{advice}")
        self.file.read(header.end)
        shape, count = header.shape, math.prod(header.shape)
        by_axes = sorted(self._frames, key=lambda frame: -len(frame.shape))
        if frame := next((f for f in by_axes if shape[-len(f.shape) :] == f.shape), None):
            self.leading = shape[: -len(frame.shape)]
        elif len(shape) == 1:
            frame = self._frame_of_run(count)
            self.leading = (count // frame.shape[0],)
        else:
            turned = len(shape) == 2 and shape[0] in self._flat
            self._refuse_length(f"its array has the shape {shape}", "", "Transpose it." * turned)
        return frame, read_values(self.file, header, _STEP)

    def _open_text(self) -> tuple[FrameShape, Iterator[Array]]:
        parser = _Parser(self.file, self.format == "hex")
        chunks, seen, count = text_rows(self.file, parser), list[Rows](), 0
        for chunk in chunks:
            seen.append(chunk)
            if len(chunk.lines) or (count := count + len(chunk.values)) > max(self._flat):
                break
        if parser.digits and not self.fixed:
            self.fixed = FixedPoint(4 * parser.digits)
        width = int(seen[-1].widths[0]) if len(seen[-1].lines) else 0
        if not (frame := self._flat.get(width)):
            if is_whole := not self.file.peek(1):  # a short text can be counted before it is used
                seen += chunks
            count = sum(len(chunk.values) for chunk in seen)
            if is_whole and width > 1 and all(count % length for length in self._flat):
                self._refuse_line(int(next(c.lines[0] for c in seen if len(c.lines))), width)
            frame = self._frame_of_run(count if is_whole else None)
        return frame, self._checked(chain(seen, chunks), width, frame.shape[0])

    def _checked(self, chunks: Iterable[Rows], width: int, length: int) -> Iterator[Array]:
        """Yield the values of a text whose first line has `width`, and check its line breaks.

        If that line is a frame or one value, so is every other. If it is shorter than a frame,
        frames are wrapped and each starts on a new line. If it is longer, it must be the only one.
        """
        is_wrapped, count, done, first = 1 < width < length, 0, 0, None
        for values, lines, widths in chunks:
            if len(lines):
                ends, first = done + np.cumsum(widths), first or (lines[0], widths[0])
                count, done = count + len(lines), int(ends[-1])
                overruns = (ends - widths) % length + widths > length
                wrong = overruns if is_wrapped else widths != width
                if not 0 < width <= length and count > 1:
                    self._refuse_line(*first)
                if width and wrong.any():
                    self._refuse_line(lines[wrong.argmax()], widths[wrong.argmax()])
            yield values
        if is_wrapped and count in self._flat and done == count * width:
            fault = f"it has {count} lines of {width} values, so its frames may be columns"
            self._refuse_length(fault, "", "Write one frame on every line.")
        if is_wrapped and not done % length:
            warn(f"{self.file.name} has short lines, so each {length} values are taken as a frame.")

    def _refuse_line(self, line: int, count: int) -> NoReturn:
        advice = (
            "Start each frame on a new line, with no row number, or write a value on each line."
        )
        self._refuse_length(f"it has {count} value{'s' * int(count != 1)}", f"line {line}", advice)


def read_raw(file: Input, dtype: np.dtype[np.generic]) -> Iterator[Array]:
    """Yield the numbers of an unbroken stream."""
    while data := file.read(_STEP * dtype.itemsize):
        if len(data) % dtype.itemsize:
            file.refuse(
                f"its {file.position} bytes are no whole number of {dtype.name} values. "
                "Check that it is complete"
                + f", and {option('input_format')}" * (dtype.kind != "c")
                + "."
            )
        yield np.frombuffer(data, dtype)


def resembles_text(head: bytes) -> bool:
    return len(head) > 16 and not head.translate(None, b"0123456789+-.eE ,;\t\r\n")


@contextmanager
def read_llrs(
    path: Path,
    frames: Sequence[FrameShape],
    format: str | None = None,
    fixed: FixedPoint | None = None,
) -> Iterator[LlrReader]:
    """Open a file, or standard input for "-"."""
    with open_input(path) as file:
        yield LlrReader(file, _detect(file, path, format), frames, fixed)


def _detect(file: Input, path: Path, stated: str | None) -> str:
    """Raw numbers have no signature, so only the user or the file's name can announce them."""
    head = file.peek(HEAD)
    format = stated or ("npy" if head.startswith(MAGIC) else SUFFIXES.get(suffix_of(path), "text"))
    is_text = resembles_text(head)
    if format in RAW_TYPES and (head.startswith(MAGIC) or (is_text and b"\n" in head)):
        file.warn_of_format(format, "text" if is_text else "npy")
    if format in ("text", "csv", "hex") and not encoding_of(head):
        file.refuse(
            "it is neither text nor a .npy array. If it holds bare numbers, say which with "
            f"{option('input_format', 'float32')}, float64, int8 or int16. If it is an archive, "
            "such as a .npz file, save its array alone with numpy.save."
        )
    if format == "hex" and not stated:
        format = _hex_or_text(file)
    elif format in ("text", "csv") and hexadecimal.resembles(head):
        file.hint = hexadecimal.HINT
    return format


def _hex_or_text(file: Input) -> str:
    """A .mem or .hex file may well be decimal. In doubt, only what `write_llrs` writes is hex."""
    head = file.peek(hexadecimal.HEAD)
    rows = hexadecimal.rows_of(head)
    # The head may end inside a value, such as 1e5.
    cells = [*chain.from_iterable(rows)][: -1 if len(head) == hexadecimal.HEAD else None]
    is_marked = re.search(rb"(?i)0x|@", strip_comments(head))
    if cells and (is_marked or not all(is_number(cell, float) for cell in cells)):
        return "hex"
    if set(map(len, rows)) == {1} and set(map(len, cells)) in ({2}, {4}, {8}):
        file.warn_of_format("hex", "text")
        return "hex"
    if b"-" not in head and b"." not in head:
        file.warn_of_format("decimal text", "hex")
    return "text"


@contextmanager
def write_llrs(
    path: Path, format: str, shape: tuple[int, ...], leading: tuple[int, ...] | None, bits: int = 8
) -> Iterator[Callable[[Array], None]]:
    """Yield a function that takes the next frames of this shape. Integers round and saturate.

    Text has the nine digits that give every float32 back. Hex has a value on each line, as
    Verilog's $readmemh takes it, in the fewest of 8, 16 or 32 bits that hold `bits`.
    """
    dtype = RAW_TYPES.get(format, RAW_TYPES["float32"])
    if format == "hex":
        dtype = np.dtype(">i1" if bits <= 8 else ">i2" if bits <= 16 else ">i4")

    def write(frames: Array) -> None:
        if dtype.kind == "i":
            largest = (1 << 8 * dtype.itemsize - 1) - 1
            frames = np.clip(frames, -largest, largest, dtype=float).round()
        if format in _SEPARATORS:
            row = _SEPARATORS[format].join(["%.9g"] * frames[0].size) + "\n"
            write_all(stream, "".join(row % tuple(f.ravel().tolist()) for f in frames).encode())
        elif format == "hex":
            digits = frames.astype(dtype).tobytes().hex("\n", dtype.itemsize)
            write_all(stream, digits.encode() + b"\n")
        else:
            write_all(stream, np.ascontiguousarray(frames, dtype))

    with open_output(path, format, shape, dtype, leading) as stream:
        yield write
