"""The floor file: JSON with a version and the finished points. It is always replaced whole.

Unknown keys are kept and ignored, so a later release raises VERSION only if that would be wrong.
"""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any, get_type_hints

from ...core.arguments import file_name
from ...core.output import PathLike, SharedFile, whole_file
from ...errors import InputError
from ...files.unicode import plain_text
from ..points import Curve
from .points import Cause, FloorPoint

FORMAT, VERSION = "blocktri floor", 1
_HEAD_BYTES = 4096


def _text(data: bytes) -> str:
    return b"".join(plain_text([data])).decode(errors="replace")


def is_floor_file(path: PathLike) -> bool:
    """Tell a floor file from a results file, which is CSV, by its start."""
    try:
        with Path(path).open("rb") as stream:
            return _text(stream.read(_HEAD_BYTES)).lstrip().startswith("{")
    except OSError:
        return False


def _record(kind: type, values: dict[str, Any], **parts: object) -> Any:
    """Build a dataclass from JSON, and check the type of each plain value."""
    for name, hint in get_type_hints(kind).items():
        if name not in parts:
            parts[name] = value = values[name]
            allowed = (hint,) if hint in (int, str, bool) else (int, float)
            if type(value) not in allowed or (type(value) is float and not math.isfinite(value)):
                raise ValueError(f"{name} is {value!r}")
    return kind(**parts)


def _point(values: dict[str, Any]) -> FloorPoint:
    causes = tuple(
        _record(Cause, cause, columns=tuple(tuple(map(int, row)) for row in cause["columns"]))
        for cause in values["causes"]
    )
    intervals = {}
    for name in "fer", "ber":
        low, high = intervals[f"{name}_interval"] = tuple(values[f"{name}_interval"])
        if not 0 <= low <= values[name] <= high <= 1:
            raise ValueError(f"{name} is {values[name]!r}, with the interval {low} to {high}")
    curve = _record(Curve, values["curve"])
    if not 0 < curve.rate <= 1:
        raise ValueError(f"rate is {curve.rate!r}")
    point: FloorPoint = _record(FloorPoint, values, curve=curve, causes=causes, **intervals)
    return point


def _load(path: Path) -> tuple[dict[str, Any], list[FloorPoint]]:
    foreign = f"{path}: this is not a floor file. Give one that floor wrote, or a new name."
    try:
        if not path.stat().st_size:
            return _empty(), []
        if not is_floor_file(path):
            path.open("rb").close()
            raise InputError(foreign)
        content = json.loads(_text(path.read_bytes()))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from error
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: its JSON is damaged: {error}. Restore the file, or use a new one."
        ) from error
    version, listed = content.get("version"), content.get("points")
    if content.get("format") != FORMAT or not isinstance(version, int):
        raise InputError(foreign)
    if version > VERSION:
        raise InputError(
            f"{path}: the file has format version {version}, and this release reads up to "
            f"{VERSION}. Upgrade blocktri-gpu."
        )
    if not isinstance(listed, list):
        raise InputError(f"{path}: it has no list of points. Restore the file, or use a new one.")
    points = []
    for number, values in enumerate(listed, 1):
        try:
            points.append(_point(values))
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(
                f"{path}, point {number}: {cause}. Delete the point; a run then makes it again."
            ) from error
    return content, points


def _empty() -> dict[str, Any]:
    return {"format": FORMAT, "version": VERSION, "points": []}


def read_floor(path: PathLike) -> list[FloorPoint]:
    return _load(file_name(path, "path"))[1]


class FloorFile:
    """One that is open for a run, and that other runs may be writing too."""

    def __init__(self, path: PathLike) -> None:
        self._path = target = file_name(path, "output")
        if str(path) == "-" or not (
            target.is_file() if target.exists() else target.parent.is_dir()
        ):
            raise InputError(f"{path}: estimates need an ordinary file, in a folder that exists.")
        if not target.exists() and target.suffix.lower() not in (".json", ""):
            raise InputError(
                f"{path}: estimates are written as JSON. Give a name such as {target.stem}.json, "
                "and draw it afterwards with plot."
            )
        self._shared = SharedFile(target)
        self._current()

    def _current(self) -> tuple[dict[str, Any], list[FloorPoint]]:
        return _load(self._path) if self._path.exists() else (_empty(), [])

    def stored(self, wanted: FloorPoint) -> FloorPoint | None:
        """Return a point that is at least as precise, after making sure that one could be kept."""
        with self._shared.locked():
            return next((point for point in self._current()[1] if _serves(point, wanted)), None)

    def record(self, point: FloorPoint) -> None:
        """Add a point, in place of a worse one."""
        with self._shared.locked():
            content, points = self._current()
            rivals = [other for other in points if _place(other) == _place(point)]
            if all(standing(point) >= standing(other) for other in rivals):
                pairs = zip(content["points"], points, strict=True)
                content["points"] = [
                    *(v for v, other in pairs if other not in rivals),
                    asdict(point),
                ]
                rows = ",\n".join(map(json.dumps, content.pop("points")))
                with whole_file(self._path) as stream:
                    stream.write(f'{json.dumps(content)[:-1]}, "points": [\n{rows}\n]}}\n'.encode())


def standing(point: FloorPoint) -> tuple[bool, float, int]:
    """Order two estimates of one point, the better one last."""
    return point.finished, -point.precision * point.finished, point.decodes


def _place(point: FloorPoint) -> tuple[str, float]:
    return point.curve.key, point.noise


def _serves(point: FloorPoint, wanted: FloorPoint) -> bool:
    return (
        _place(point) == _place(wanted) and point.finished and point.precision <= wanted.precision
    )
