"""The failures file: a .npz with the first failed frames of each point of one curve.

A frame is a function of the seed, the noise and its number. So workers report only counts, and the
failed frames are built again here. The file is replaced whole, just before the results file grows.
After a kill it may hold frames that the results do not count yet, and the next run drops those.

Several runs may share the file. Each merges its frames with those in the file, and holds the file's
lock until its counts are stored too, so that no other run takes those frames for uncounted.
"""

import warnings
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..channel.streams import Frames
from ..core.arguments import file_name
from ..core.arrays import Array
from ..core.output import PathLike, SharedFile, is_stream, whole_file
from ..errors import Advice, InputError, option
from .link import Link, setup_of
from .points import Curve, Outcome, Point
from .stages import PlainLoop

MOST_FAILURES = 100  # for each point, unless the user says otherwise
_PARTS = ("words", "llr", "decoded")


class FailuresWarning(Advice, UserWarning):
    """A failures file lacks frames that the results count."""


def check_failures_path(path: PathLike, results: PathLike | None) -> Path:
    target = file_name(path, "failures")
    if target.suffix.lower() != ".npz" or is_stream(target) or not target.parent.is_dir():
        raise InputError(
            f"{path}: failures need a file that ends in .npz, in a folder that exists."
        )
    if results is not None and target.resolve() == file_name(results, "output").resolve():
        raise InputError(f"{path} cannot hold both the results and the failures. Name two files.")
    return target


class FailuresFile:
    """A failures file that is open for a run, which takes one point after another."""

    def __init__(self, path: Path, link: Link, curve: Curve, most: int) -> None:
        self._path, self._curve, self._most = path, curve, most
        self._file = SharedFile(path, "guard")
        setup = setup_of(link)
        self._loop = PlainLoop(setup.stages)
        word, llr = setup.shapes
        self._kinds = [(word, setup.field.dtype), (llr, np.dtype("f4")), (word, setup.field.dtype)]
        # This run's failures at the current point, by frame number. Each is empty until built.
        self._found: dict[int, tuple[Array, ...]] = {}
        self._wanted = most  # failures of the current point that the file lacked at its start
        self._read(*_PARTS)  # refuses another file before any work is done

    def resume(self, point: Point, stored_total: Callable[[], Point]) -> Point:
        """Start on a point, and return the counts from which it goes on."""
        self._found = {}
        point = self.save(point, stored_total)
        present = sum(noise == point.noise for noise, _ in self._read())
        self._wanted = self._most - present
        if present < min(point.frame_errors, self._most):
            text = (
                f"{self._path} holds {present} of the {point.frame_errors} "
                f"failed frames that are already counted at {point.noise:g}. To find the others, "
                f"run again with a new file as {option('output')}."
            )
            warnings.warn(FailuresWarning(text), stacklevel=2)
        return point

    def note(self, point: Point, outcome: Outcome) -> None:
        """Record the frame errors among the frames that follow those of `point`."""
        failed = np.flatnonzero(outcome["bit_errors"])[: max(0, self._wanted - len(self._found))]
        self._found |= {point.frames + int(index): () for index in failed}

    def save(self, point: Point, store_counts: Callable[[], Point]) -> Point:
        """Add the point's failures, store its counts, and drop the frames that those leave out."""
        for number in [n for n, parts in self._found.items() if not parts and n < point.frames]:
            made = self._loop.batch(Frames(self._curve.seed, point.noise, number, 1))
            self._found[number] = made.words[0], made.llr[0], made.decoded[0]
        with self._file.locked():
            self._merge(point.noise, np.inf)
            point = store_counts()
            self._found = {n: parts for n, parts in self._found.items() if n < point.frames}
            self._merge(point.noise, point.frames)
        return point

    def _merge(self, noise: float, frames: float) -> None:
        """Give the file the first failures at this noise, and none from frame `frames` on."""
        stored = self._read().keys()
        found = {(noise, number): parts for number, parts in self._found.items() if parts}
        first = sorted(key for key in stored | found.keys() if key[0] == noise)[: self._most]
        order = sorted(key for key in {*stored, *first} if key[0] != noise or key[1] < frames)
        if order == list(stored) and self._path.exists():
            return
        rows = self._read(*_PARTS) | found
        arrays: dict[str, Array] = {
            "noise": np.array([level for level, _ in order], np.float64),
            "frame": np.array([number for _, number in order], np.int64),
            "seed": np.array(self._curve.seed, np.uint64),
            "key": np.array(self._curve.key),
        }
        for index, (shape, dtype) in enumerate(self._kinds):
            column = [rows[key][index] for key in order]
            arrays[_PARTS[index]] = np.array(column, dtype).reshape(len(order), *shape)
        with whole_file(self._path) as stream:
            np.savez(stream, **arrays)  # type: ignore[arg-type]

    def _read(self, *parts: str) -> dict[tuple[float, int], tuple[Array, ...]]:
        """Return these arrays of each frame in the file, by its noise and its number."""
        try:
            with self._path.open("rb") as stream, np.lib.npyio.NpzFile(stream) as stored:
                key, columns = str(stored["key"]), [stored[a] for a in ("noise", "frame", *parts)]
            rows = {(float(x), int(n)): tuple(row) for x, n, *row in zip(*columns, strict=True)}
        except FileNotFoundError:
            return {}
        except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(
                f"{self._path} cannot be read as a failures file, and would be lost. "
                "Choose another name."
            ) from error
        shapes = zip(columns[2:], self._kinds, strict=False)
        if key != self._curve.key or any(x.shape[1:] != shape for x, (shape, _) in shapes):
            raise InputError(
                f"{self._path} holds the failures of another code, channel, decoder or seed. "
                "Give each curve a file of its own."
            )
        return rows
