"""The failures file: a .npz with the first failed frames of each point of one curve.

A frame is a function of the seed, the noise and its number. So workers report only counts, and the
failed frames are built again here. The file is replaced whole, just before the results file grows.
After a kill it may hold frames that the results do not count yet, and the next run drops those.
"""

import warnings
import zipfile
import zlib
from pathlib import Path

import numpy as np

from ..channel.streams import Frames
from ..core.arguments import file_name
from ..core.arrays import Array
from ..core.llr import frame_shape
from ..core.output import PathLike, is_stream, whole_file
from ..errors import Advice, InputError, option
from .cpu_loop import CpuLoop
from .link import Link, setup_of
from .points import Curve, Outcome, Point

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
    def __init__(self, path: Path, link: Link, curve: Curve, most: int) -> None:
        self._path, self._curve, self._most = path, curve, most
        self._loop, setup = CpuLoop(link), setup_of(link)
        word, llr = (setup.code.n,), frame_shape(setup.code.n, setup.code.q)
        self._kinds = [(word, setup.field.dtype), (llr, np.dtype("f4")), (word, setup.field.dtype)]
        # By noise and frame. A frame that is only noted so far has no arrays.
        self._frames: dict[float, dict[int, tuple[Array, ...]]] = {}
        self._is_saved = path.exists()
        if self._is_saved:
            self._load()

    def resume(self, point: Point) -> None:
        """Go on from these counts."""
        self._drop_uncounted(point)
        if len(self._frames[point.noise]) < min(point.frame_errors, self._most):
            text = (
                f"{self._path} holds {len(self._frames[point.noise])} of the {point.frame_errors} "
                f"failed frames that are already counted at {point.noise:g}. To find the others, "
                f"run again with a new file as {option('output')}."
            )
            warnings.warn(FailuresWarning(text), stacklevel=2)
        self.save(point)

    def note(self, point: Point, outcome: Outcome) -> None:
        """Note the failures among the frames that follow those of `point`."""
        kept = self._frames[point.noise]
        for place in np.flatnonzero(outcome.bit_errors)[: max(0, self._most - len(kept))]:
            kept[point.frames + int(place)] = ()

    def save(self, point: Point) -> None:
        self._drop_uncounted(point)
        kept = self._frames[point.noise]
        for number in [number for number, parts in kept.items() if not parts]:
            words, llr = self._loop.receive(Frames(self._curve.seed, point.noise, number, 1))
            decoded = self._loop.decode(llr.copy()).words  # a user's decoder may change its input
            self._is_saved, kept[number] = False, (words[0], llr[0], decoded[0])
        if not self._is_saved:
            self._write()
            self._is_saved = True

    def _drop_uncounted(self, point: Point) -> None:
        kept = self._frames.setdefault(point.noise, {})
        for number in [number for number in kept if number >= point.frames]:
            self._is_saved &= not kept.pop(number)

    def _write(self) -> None:
        order = sorted((noise, number) for noise, kept in self._frames.items() for number in kept)
        arrays: dict[str, Array] = {
            "noise": np.array([noise for noise, _ in order], np.float64),
            "frame": np.array([number for _, number in order], np.int64),
            "seed": np.array(self._curve.seed, np.uint64),
            "key": np.array(self._curve.key),
        }
        for part, (shape, dtype) in enumerate(self._kinds):
            rows = [self._frames[noise][number][part] for noise, number in order]
            arrays[_PARTS[part]] = np.array(rows, dtype).reshape(len(order), *shape)
        with whole_file(self._path) as stream:
            np.savez(stream, **arrays)  # type: ignore[arg-type]

    def _load(self) -> None:
        try:
            with self._path.open("rb") as stream, np.lib.npyio.NpzFile(stream) as stored:
                key = str(stored["key"])
                parts = [stored[name] for name in ("noise", "frame", *_PARTS)]
            for noise, number, *arrays in zip(*parts, strict=True):
                self._frames.setdefault(float(noise), {})[int(number)] = tuple(arrays)
        except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(
                f"{self._path} cannot be read as a failures file, and would be lost. "
                "Choose another name."
            ) from error
        if key != self._curve.key or [x.shape[1:] for x in parts[2:]] != [
            s for s, _ in self._kinds
        ]:
            raise InputError(
                f"{self._path} holds the failures of another code, channel, decoder or seed. "
                "Give each curve a file of its own."
            )
