"""The headline plot: on each code, every peer at its best, and us in the fastest peer's layout."""

import math
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from blocktri_gpu.core.output import whole_file

from .summary import SPEED, Result, duels

_INK, _FAINT, _RULE, _OURS = "#1c2430", "#66707e", "#e4e7ec", "#1560d4"
_MARKS = {
    "M4RI": ("o", "#e07b1a"),
    "M4RIE": ("s", "#b5482a"),
    "ISA-L": ("D", "#8a5cb8"),
    "GNU Radio": ("p", "#1f9d7a"),
    "numpy BLAS": ("^", "#7d8896"),
    "galois": ("v", "#c99aa8"),
    "ldpc": ("P", "#b3ad78"),
    "Sionna": ("X", "#8fb6ad"),
}
_WIDTH, _ROW, _HEAD, _FOOT, _PANELS = 10.0, 0.46, 1.3, 0.75, 3.4  # inches


def draw(run: Result, path: Path) -> None:
    codes = [code for code in run["codes"].values() if duels(code)]
    codes.sort(key=lambda code: (code["q"] > 2, code["n"]))
    sized = [code for code in codes if code.get("sizes")]
    below = _PANELS * bool(sized)
    height = _HEAD + _ROW * len(codes) + _FOOT + below
    figure = Figure((_WIDTH, height), facecolor="white")
    axes = figure.add_axes((0.2, (_FOOT + below) / height, 0.645, _ROW * len(codes) / height))
    for row, code in enumerate(codes):
        _row(axes, row, code)
    _frame(axes, len(codes))
    if sized:
        title = "By batch size, one symbol a byte: the fastest peers at each size"
        figure.text(0.02, (below - 0.15) / height, title, size=12, weight="bold", color=_INK)
        place = {"bottom": 0.6 / height, "top": (below - 0.6) / height, "wspace": 0.08}
        grid = figure.add_gridspec(1, len(sized), left=0.095, right=0.975, **place)
        for panel, code in zip(grid.subplots(sharey=True, squeeze=False)[0], sized, strict=True):
            _sizes(panel, code)

    def head(inches: float, text: str, **style: Any) -> None:
        figure.text(0.02, 1 - inches / height, text, va="center", **style)

    facts = run["setting"]
    head(0.3, "Encoding speed on one core", size=16, weight="bold", color=_INK)
    head(
        0.62,
        f"Each peer at its best layout and batch size; blocktri on {run['megabytes']:g} MB of "
        f"output, in the fastest peer's layout.\n{facts['cpu']}, {facts['instructions']} path.",
        size=9,
        color=_FAINT,
        linespacing=1.4,
    )
    labels = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    shown = [name for name in ("blocktri", *_MARKS) if name in labels]
    legend = figure.legend(
        [labels[name] for name in shown],
        shown,
        loc="center left",
        bbox_to_anchor=(0.008, 1 - 1.05 / height),
        ncols=len(shown),
        frameon=False,
        fontsize=9,
        labelcolor=_INK,
        handletextpad=0.1,
        columnspacing=1.1,
    )
    legend.get_texts()[0].set_fontweight("bold")
    path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as stream:
        figure.savefig(stream, format=path.suffix[1:] or "png", dpi=160)


def _row(axes: Any, row: int, code: Result) -> None:
    first, *rest = duels(code)
    best = {duel.peer["encoder"]: duel.peer[SPEED] for duel in reversed([first, *rest])}
    axes.axhline(row, color=_RULE, lw=0.8, zorder=0)
    axes.plot([first.peer[SPEED], first.ours], [row, row], color=_OURS, alpha=0.22, lw=6, zorder=1)
    for name, speed in sorted(best.items(), key=lambda item: item[1]):  # the fastest on top
        marker, color = _MARKS[name]
        axes.scatter(
            speed, row, 62, color, marker, edgecolors="white", lw=0.6, label=name, zorder=2
        )
    axes.scatter(first.ours, row, 130, _OURS, edgecolors="white", lw=1, label="blocktri", zorder=3)

    def caption(x: float, top: str, bottom: str, **style: Any) -> None:
        place = {"transform": axes.get_yaxis_transform(), "va": "center"}
        axes.text(x, row - 0.14, top, **place, **style)
        axes.text(x, row + 0.25, bottom, **place, size=8, color=_FAINT)

    field = "binary" if code["q"] == 2 else f"GF({code['q']})"
    caption(-0.279, code["title"], f"{field}, n = {code['n']:,}", size=10.5, color=_INK)
    ratio = f"{first.ratio:,.{0 if first.ratio >= 10 else 1}f}\N{MULTIPLICATION SIGN}"
    versus = f"{first.peer['encoder']}, {first.peer['layout']}"
    caption(1.02, ratio, versus, size=12, weight="bold", color=_OURS)


def _sizes(axes: Any, code: Result) -> None:
    sizes = sorted({r["batch"] for r in code["sizes"]})
    for name, (marker, color) in (_MARKS | {"blocktri": ("o", _OURS)}).items():
        speeds = {r["batch"]: r[SPEED] for r in code["sizes"] if r["encoder"] == name}
        line = [speeds.get(size, math.nan) for size in sizes]
        axes.plot(sizes, line, marker=marker, color=color, lw=2.4 if color == _OURS else 1.2, ms=6)
    axes.set(xscale="log", yscale="log")
    axes.set_xticks(sizes, map(str, sizes))
    axes.set_title(code["title"], size=10.5, color=_INK)
    axes.set_xlabel("words in a call", size=9.5, color=_FAINT)
    axes.set_ylabel("message Mbit/s", size=9.5, color=_FAINT)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axes.minorticks_off()
    axes.tick_params(length=0, labelsize=9.5, labelcolor=_FAINT)
    axes.grid(color=_RULE, lw=0.8)
    axes.spines[:].set_visible(False)
    axes.label_outer()


def _frame(axes: Any, rows: int) -> None:
    axes.set(xscale="log", ylim=(rows - 0.5, -0.5), yticks=[])
    axes.margins(x=0.03)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlabel("message Mbit/s (logarithmic)", size=9.5, color=_FAINT, labelpad=6)
    axes.tick_params(length=0, pad=6, labelsize=9.5, labelcolor=_FAINT)
    axes.grid(axis="x", color=_RULE, lw=0.8)
    axes.set_axisbelow(True)
    axes.spines[:].set_visible(False)
