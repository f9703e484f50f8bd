"""How `blocktri simulate` shows its points: while they run, as a table and as JSON."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import TextIO

from ..simulate import Point, Stop
from ..simulate.points import COUNTS, reached, seconds_left
from . import talk
from .reports import counted, table

_HEADER = ("frames", "frame errors", "undetected errors", "mean iterations", "frames/s")
_RATES = ("FER", "95% interval", "BER", "95% interval")
_HARQ = ("transmissions", "throughput")
_DERIVED = ("fer", "fer_interval", "ber", "ber_interval", "mean_iterations", "frames_per_second")


def as_data(point: Point) -> dict[str, object]:
    names = ("noise", *COUNTS, "bits", "seconds", *_DERIVED, "transmissions", "throughput")
    return {name: getattr(point, name) for name in names} | asdict(point.curve)


def _rate(value: float | None, interval: tuple[float, float]) -> list[str]:
    if value is None:
        return [f"< {interval[1]:.1e}", "no error"]
    return [f"{value:.2e}", f"{interval[0]:.1e}..{interval[1]:.1e}"]


def as_table(points: Iterable[Point], noise_name: str, width: int = sys.maxsize) -> str:
    """Lay out the points. If they are too wide, the rates go under the counts."""
    points = list(points)
    harq = any(p.retransmissions for p in points)
    rows: list[list[object]] = [[noise_name, *_HEADER, *_RATES, *_HARQ * harq]]
    for p in points:
        speed = f"{p.frames_per_second:.{0 if p.frames_per_second >= 100 else 1}f}"
        counts = [p.frames, p.frame_errors, p.undetected, f"{p.mean_iterations:.1f}", speed]
        rates = _rate(p.fer, p.fer_interval) + _rate(p.ber, p.ber_interval)
        again = [p.transmissions, f"{p.throughput:.4f}"] * harq
        rows.append([f"{p.noise:.12g}", *counts, *rates, *again])

    def laid_out(first: int, end: int | None) -> str:
        header, *body = ([row[0], *row[first:end]] for row in rows)
        return table(list(map(str, header)), body)

    whole, split = laid_out(1, None), 1 + len(_HEADER)
    if len(whole.partition("\n")[0]) <= width:
        return whole
    return f"{laid_out(1, split)}\n\n{laid_out(split, None)}"


def width_of(stream: TextIO | None) -> int:
    """Return the columns of a terminal. A file or a pipe takes any line."""
    try:
        return (stream and os.get_terminal_size(stream.fileno()).columns) or sys.maxsize
    except (OSError, ValueError):
        return sys.maxsize


def time_left(stop: Stop, point: Point) -> str:
    if (seconds := seconds_left(stop, point)) is None:
        return "no error yet, so the time left is unknown"
    units = ("days", 86400), ("h", 3600), ("min", 60)
    unit, size = next((pair for pair in units if seconds >= 2 * pair[1]), ("s", 1))
    # With no error so far, errors may still end the point before its other limits do.
    bound = "at most" if stop.frame_errors and not point.frame_errors else "about"
    return f"{bound} {max(1, round(seconds / size))} {unit} left"


@contextmanager
def live_table(
    shown: dict[float, Point], noise_name: str, stop: Stop
) -> Iterator[Callable[[Point], None]]:
    """Yield a function that keeps each point in `shown` and shows it on standard error.

    A terminal gets a table that changes in place. A log gets a line as each point ends.
    """
    if not (sys.stderr and sys.stderr.isatty()):

        def log(point: Point) -> None:
            before, shown[point.noise] = shown.get(point.noise), point
            if reached(stop, point) and not (before and reached(stop, before)):
                errors = counted(point.frame_errors, "frame error")
                talk.say(
                    f"{noise_name} {point.noise:g}: {errors} in {counted(point.frames, 'frame')}."
                )

        yield log
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    console = Console(stderr=True)

    def render() -> Text:
        recent = [point for point in list(shown.values()) if point.frames]
        recent = recent[-max(1, console.height // 2 - 3) :]
        lines = [as_table(recent, noise_name, console.width)]
        if recent and not reached(stop, last := recent[-1]):
            lines.append(f"{noise_name} {last.noise:g}: {time_left(stop, last)}.")
        return Text("\n".join(lines), no_wrap=True)

    with Live(console=console, transient=True, redirect_stdout=False, get_renderable=render):
        yield lambda point: shown.update({point.noise: point})
