"""blocktri plot: draw the curves in results files."""

from pathlib import Path
from typing import Annotated

import typer

from ..core.figures import image_format
from ..errors import InputError
from ..simulate import Point, plot, read_results
from ..simulate.floor.points import FloorPoint
from ..simulate.floor.results import is_floor_file, read_floor
from . import talk
from .reports import counted
from .sources import option
from .targets import check_output


def command(
    results: Annotated[
        list[Path], typer.Argument(metavar="RESULTS...", help="Files that simulate or floor wrote.")
    ],
    output: Annotated[Path, option("FILE", "The picture: .png, .svg or .pdf.", "--output", "-o")],
    title: Annotated[str | None, option("TEXT", "By default, what the curves share.")] = None,
) -> None:
    """Draw BER and FER with 95% confidence intervals, the uncoded curve and the capacity limit."""
    image_format(output)
    check_output(output, *results)
    points: list[Point | FloorPoint] = []
    for path in results:
        if not (found := read_floor(path) if is_floor_file(path) else read_results(path)):
            raise InputError(f"{path}: holds no counts yet. Let its simulation run for longer.")
        points += found
    plot(points, output, title=title)
    talk.say(f"Drew {counted(len({point.curve.key for point in points}), 'curve')} in {output}.")
