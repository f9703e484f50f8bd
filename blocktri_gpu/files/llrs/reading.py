"""Open a file of LLRs, settle its format and the shape of a frame, and yield its batches."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import NoReturn

import numpy as np

from ...core.arrays import Array
from ...errors import InputError, marked, option
from ..npy import LONGEST_HEADER, MAGIC, parse_header
from ..unicode import HEAD, encoding_of
from ..words import npy
from ..words.reading import open_input
from ..words.source import Input, WordsWarning
from . import text
from .form import RAW_TYPES, FrameShape, format_by_name

_STEP = 1 << 18  # values that are read at once


class LlrReader:
    """An open file of LLRs. `leading` is the shape of its batch axes, if it states one.

    `frames` lists what a frame may be. Where the file does not settle it, the first is taken.
    """

    def __init__(
        self, file: Input, format: str, frames: Sequence[FrameShape], size: int | None
    ) -> None:
        self._file, self._frames = file, frames
        self.name, self.format, self.size = file.name, format, size
        self.leading: tuple[int, ...] | None = None
        self._flat = {frame.shape[0]: frame for frame in frames if len(frame.shape) == 1}
        if format == "npy":
            self.frame, self._values = self._open_array()
        elif format in RAW_TYPES:
            self.frame = self._frame_of_run(size and size // RAW_TYPES[format].itemsize)
            self._values = self._raw(RAW_TYPES[format])
        else:
            self.frame, self._values = self._open_text()

    @property
    def position(self) -> int:
        """How many bytes of `size` have been read."""
        return self._file.position

    def batches(self, rows: int) -> Iterator[Array]:
        """Yield the frames in order, in the file's own type. All batches but the last are full."""
        held: list[Array] = []
        length, count, done = math.prod(self.frame.shape), 0, 0
        for values in self._values:
            if values.dtype.kind == "f" and np.isnan(values).any():
                frame, place = divmod(done + count + int(np.isnan(values).argmax()), length)
                # Numbers of another width or byte order soon show a NaN.
                doubt = f" Or it is not little-endian {self.format}: see {option('input_format')}."
                self._file.refuse(
                    text.NOT_A_NUMBER + doubt * (self.format in RAW_TYPES),
                    f"value {place} of frame {frame} (from 0)",
                )
            held.append(values)
            if (count := count + len(values)) >= rows * length:
                run, used = np.concatenate(held), count - count % (rows * length)
                yield from run[:used].reshape(-1, rows, *self.frame.shape)
                held, count, done = [run[used:].copy()], count - used, done + used
        if count % length:
            self._refuse_length(f"it holds {done + count} values, which leave a frame short")
        if count:
            yield np.concatenate(held).reshape(-1, *self.frame.shape)

    def _refuse_length(self, fault: str, place: str = "", advice: str = "") -> NoReturn:
        self._file.refuse(
            f"{fault}. A frame of this code has {', or '.join(map(str, self._frames))}. "
            + (advice or "Check that the file is complete and belongs to this code."),
            place,
        )

    def _frame_of_run(self, count: int | None) -> FrameShape:
        """Choose for values that nothing divides into frames."""
        fitting = [frame for length, frame in self._flat.items() if not (count or 0) % length]
        if not fitting:
            self._refuse_length(f"it holds {count} values, which leave a frame short")
        if fitting[1:]:
            doubt = (
                f"{self.name} does not show where a frame ends, so each is taken to have "
                f"{fitting[0]}. To be sure, give {option('length', fitting[0].shape[0])}, or "
                f"{option('length', fitting[1].shape[0])} for {fitting[1]}."
            )
            warnings.warn(WordsWarning(doubt), stacklevel=2)
        return fitting[0]

    def _raw(self, dtype: np.dtype[np.generic]) -> Iterator[Array]:
        while data := self._file.read(_STEP * dtype.itemsize):
            if len(data) % dtype.itemsize:
                self._file.refuse(
                    f"its {self.position} bytes are no whole number of {self.format} values. Check "
                    f"that it is complete, and {option('input_format')}."
                )
            yield np.frombuffer(data, dtype)

    def _open_array(self) -> tuple[FrameShape, Iterator[Array]]:
        head = self._file.peek(LONGEST_HEADER)
        try:
            header = parse_header(head)
        except InputError as error:
            self._file.refuse(marked(error).partition(" Save")[0] + " Save LLRs with numpy.save.")
        if header.dtype.kind not in "if":
            self._file.refuse(f"it holds {header.dtype} values. Save signed LLRs, not bits.")
        self._file.read(header.end)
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
        return frame, npy.read_values(self._file, header, _STEP)

    def _open_text(self) -> tuple[FrameShape, Iterator[Array]]:
        pieces, seen, width = text.read(self._file), list[text.Numbers](), 0
        for piece in pieces:
            seen.append(piece)
            width += int((piece.lines == seen[0].lines[0]).sum())
            if piece.lines[-1] > seen[0].lines[0] or width > max(self._flat):
                break
        if width in self._flat:
            return self._flat[width], self._rows(chain(seen, pieces), width)
        if is_whole := not self._file.peek(1):  # a short text can be counted before it is used
            seen += pieces
        if width > 1 and seen[-1].lines[-1] > seen[0].lines[0]:
            self._refuse_line(int(seen[0].lines[0]), width)
        frame = self._frame_of_run(sum(len(piece.values) for piece in seen) if is_whole else None)
        return frame, self._rows(chain(seen, pieces), 1 if width == 1 else None)

    def _rows(self, pieces: Iterator[text.Numbers], width: int | None) -> Iterator[Array]:
        """Yield the values, and see that each line has so many. With no width, one line has all."""
        line, count = 0, 0
        for values, lines in pieces:
            numbers, counts = np.unique(lines, return_counts=True)
            if numbers[0] == line:
                counts[0] += count
            elif line:
                numbers, counts = np.append(line, numbers), np.append(count, counts)
            for wrong in np.flatnonzero(counts[:-1] != (width or 0))[:1]:
                self._refuse_line(int(numbers[wrong]), int(counts[wrong]))
            line, count = int(numbers[-1]), int(counts[-1])
            yield values
        if width and count != width:
            self._refuse_line(line, count)

    def _refuse_line(self, line: int, count: int) -> NoReturn:
        self._refuse_length(
            f"it has {count} value{'s' * (count != 1)}",
            f"line {line}",
            "Write one frame on every line, or one value on every line.",
        )


@contextmanager
def read_llrs(
    path: Path, frames: Sequence[FrameShape], format: str | None = None
) -> Iterator[LlrReader]:
    """Open a file, or standard input for "-"."""
    with ExitStack() as stack:
        file, size = open_input(path, stack)
        yield LlrReader(file, _settled(file, path, format), frames, size)


def _settled(file: Input, path: Path, stated: str | None) -> str:
    """Bare numbers have no signature, so only the user or the file's name can announce them."""
    head = file.peek(HEAD)
    format = stated or ("npy" if head.startswith(MAGIC) else format_by_name(path)) or "text"
    is_text = len(head) > 16 and not head.translate(None, b"0123456789+-.eE ,;\t\r\n")
    if format in RAW_TYPES and (head.startswith(MAGIC) or (is_text and b"\n" in head)):
        other = "text" if is_text else "npy"
        doubt = f"{file.name} is read as {format}, but it looks like the format {other}."
        advice = f" If it is, use {option('input_format', other)}."
        warnings.warn(WordsWarning(doubt + advice), stacklevel=2)
    if format in ("text", "csv") and not encoding_of(head):
        file.refuse(
            "it is neither text nor a .npy array. If it holds bare numbers, say which with "
            f"{option('input_format', 'float32')}, float64 or int8. If it is an archive, such as "
            "a .npz file, save its array alone with numpy.save."
        )
    return format
