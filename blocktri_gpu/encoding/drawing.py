"""Plots: H permuted to block triangular form, and the counts of one method against another."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..algebra.field import field_of
from ..core.arrays import Array, ceil_div
from ..core.figures import COLOURS
from .comparison import Result
from .encoder import Encoder
from .factor.blocks import KINDS, BlockTable
from .factor.message import complement

_WIDTH = 9.0  # inches, of the matrix
_CELLS = 1400  # the most that are drawn along a side; beyond that neighbours share a dot
_VECTOR_DOTS = 20_000  # more are drawn as pixels, to keep .svg and .pdf files small
_KIND_NAMES = {"diagonal": "diagonal", "cycle": "cycle", "atm": "ATM"}
_SHADE = "#ececec"


def blocks_figure(encoder: Encoder) -> Figure:
    """Draw H with the blocks on its diagonal, then the message columns and the dependent rows."""
    code, table = encoder.code, BlockTable.of(encoder.blocks)
    m, n, rank = max(code.m, 1), code.n, len(table.rows)
    height = float(np.clip(_WIDTH * m / n, 1.5, _WIDTH))
    figure = Figure(figsize=(_WIDTH + 0.8, height + 1.3), layout="constrained")
    axes = figure.subplots()
    title = f"{code.m} x {n} over {field_of(code)}, method {encoder.method}"
    axes.set(xlim=(0, n), ylim=(m, 0), title=title, xlabel="column, permuted", ylabel="row")
    axes.locator_params(integer=True)
    keys = _mark_blocks(axes, table)
    keys.append(axes.axvspan(rank, n, color=_SHADE, zorder=0, label=f"message, k = {encoder.k}"))
    if rank < code.m:
        label = f"dependent rows: {m - rank}"
        keys.append(axes.axhspan(rank, m, fill=False, ec="#b8b8b8", hatch="//", label=label))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)

    entries = code.matrix.tocoo()
    row = np.argsort(np.append(table.rows, complement(code.m, table.rows)))[entries.row]
    column = np.argsort(np.append(table.columns, encoder.message_positions))[entries.col]
    across, down = ceil_div(n, _CELLS), ceil_div(m, _CELLS)
    y, x = np.divmod(np.unique(row // down * _CELLS + column // across), _CELLS)
    side = float(np.clip(0.6 * 72 * min(_WIDTH / n, height / m), 0.6, 12))  # points
    x, y = (x + 0.5) * across, (y + 0.5) * down
    axes.plot(x, y, "ks", markersize=side, markeredgewidth=0, rasterized=len(x) > _VECTOR_DOTS)
    return figure


def _mark_blocks(axes: Axes, table: BlockTable) -> list[Artist]:
    """Shade each block by its kind, and rule off the gap of each ATM. Return the legend's keys."""

    def corners(*points: tuple[Array, Array]) -> Any:
        return np.transpose(points, (2, 0, 1))

    keys: list[Artist] = []
    for number, (kind, colour) in enumerate(zip(KINDS, COLOURS, strict=False)):
        chosen = table.kind == number
        a, b = table.start[:-1][chosen], table.start[1:][chosen]
        if not chosen.any():
            continue
        style: dict[str, Any] = {"facecolor": (colour, 0.25), "edgecolor": colour}
        squares = corners((a, a), (b, a), (b, b), (a, b))
        axes.add_collection(PolyCollection(squares, rasterized=len(a) > _CELLS, **style))
        keys.append(Patch(label=f"{_KIND_NAMES[kind]}: {len(a)}", **style))
        if kind == "atm" and (gap := table.gap[chosen]).any():
            edge, style = b - gap, {"color": colour, "linestyle": "--", "linewidth": 0.9}
            for ends in ((a, edge), (b, edge)), ((edge, a), (edge, b)):
                axes.add_collection(LineCollection(corners(*ends), **style))
            keys.append(Line2D([], [], label=f"gap: {gap.sum()}", **style))
    return keys


class Panel(NamedTuple):
    """One scatter plot: a count by the paper's formulas, of method y against method x."""

    x: str
    y: str
    operations: str


def paper_panels(q: int) -> list[Panel]:
    """Return the comparisons that the paper draws for a field."""
    counts = ["additions"] if q == 2 else ["additions", "multiplications"]
    panels = [
        Panel(x, "block-triangular", c) for c in counts for x in ("richardson-urbanke", "kaji")
    ]
    return panels + [Panel("kaji", "block-triangular-lu", "additions")] * (q == 2)


def scatter_figure(
    samples: Mapping[int, Sequence[Mapping[str, Result]]], panels: Sequence[Panel], title: str
) -> Figure:
    """Draw a dot for each sample of each length. Below the diagonal, method y is the cheaper."""
    columns = 2 if len(panels) == 4 else len(panels)
    rows = len(panels) // columns
    figure = Figure(figsize=(max(3.7 * columns, 5), 3.6 * rows + 0.8), layout="constrained")
    figure.suptitle(f"{title}: operations by the paper's formulas")
    for axes, (x, y, count) in zip(
        figure.subplots(rows, columns, squeeze=False).flat, panels, strict=True
    ):
        for (n, drawn), colour in zip(samples.items(), cycle(COLOURS)):
            both = [sample for sample in drawn if x in sample and y in sample]
            xs, ys = ([getattr(s[method].paper_cost, count) for s in both] for method in (x, y))
            axes.scatter(xs, ys, s=9, color=colour, alpha=0.7, linewidths=0, label=f"n = {n}")
        ends = (*axes.get_xlim(), *axes.get_ylim())
        span = min(ends), max(ends)
        axes.plot(span, span, color="#666666", linewidth=0.8, zorder=0.9)
        axes.set(xlim=span, ylim=span, xlabel=x, ylabel=y, title=count, aspect="equal")
        axes.locator_params(nbins=5)
        axes.grid(color="#e4e4e4")
        axes.set_axisbelow(True)
    keys, across = axes.get_legend_handles_labels()[0], min(len(samples), 5)
    figure.legend(
        handles=keys, loc="outside lower center", ncols=across, frameon=False, markerscale=2
    )
    return figure
