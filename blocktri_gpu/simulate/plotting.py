"""Error-rate curves, with confidence intervals, capacity limits and uncoded error rates."""

import io
import textwrap
from collections.abc import Iterable
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..channel.channels import channel_named, model_of
from ..core.arguments import file_name
from ..core.figures import COLOURS, image_format, save_figure
from ..core.output import PathLike
from ..errors import InputError
from .floor.points import FloorPoint
from .floor.results import standing
from .link import own_scale
from .points import Point

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

_Style: TypeAlias = dict[str, Any]  # keywords of matplotlib, which have many types
_Curve: TypeAlias = list[Point | FloorPoint]
_MARKERS = "osD^PX*hp"
_GREY = "#666666"
_ESTIMATED: _Style = {"linestyle": "--", "linewidth": 1.1, "markersize": 5, "mfc": "white"}
_AT_LEAST: _Style = {"linestyle": "none", "marker": "$\u21a5$", "markersize": 11, "mew": 0.4}


def plot(
    points: Iterable[Point | FloorPoint],
    output: PathLike | None = None,
    *,
    title: str | None = None,
) -> "Figure":
    """Draw the bit and the frame error rate of each curve among the points, against the noise.

    The bars are 95% confidence intervals. A point with no error is drawn as an upper bound on its
    frame error rate. Built-in channels also get their capacity limit and the uncoded bit error
    rate. Channels whose noise has different units get a row of panels each. Points from
    `estimate_floor` are hollow and joined by dashes; one that is not trusted is an arrow up from
    the least that its rate may be.

    Args:
        points: One flat list of the points from `run`, `read_results` or `estimate_floor`, of any
            number of curves. If a point occurs twice, the one with more frames is drawn.
        output: A file to save the plot in, ending in .png, .svg or .pdf.
        title: By default the settings that all curves share. The legend gives the others.

    Returns:
        The matplotlib Figure, which a notebook shows as a picture. `figure.axes` has the BER and
        then the FER panel of each row. No window is opened, and pyplot is not used.

    Raises:
        InputError: No point has any frames, an argument is wrong, or `output` cannot be written.

    Example:
        >>> import blocktri_gpu as bt
        >>> from blocktri_gpu import simulate as sim
        >>> link = sim.Link(bt.standard_code("wifi-648-1/2"), sim.AWGN(), sim.SumProduct())
        >>> points = sim.run(link, [0.5, 1.0, 1.5], sim.Stop(frame_errors=10))
        >>> [axes.get_ylabel() for axes in sim.plot(points, "curve.png").axes]
        ['Bit error rate', 'Frame error rate']
    """
    if output is not None:
        image_format(file_name(output, "output"))
    if not isinstance(title, str | None):
        raise InputError(f"title must be text, not {title!r}.")
    rows: dict[str, list[_Curve]] = {}
    curves = _curves(points)
    for curve in curves:
        rows.setdefault(_axis_name(curve[0].curve.channel), []).append(curve)
    from matplotlib.figure import Figure

    names, shared = _legend_names(curves)
    styles = zip(cycle(COLOURS), cycle(_MARKERS))
    # The legend has a line or two for each curve, and two for the theory of each channel.
    heights = [
        3.2 + 0.3 * len(r) + 0.5 * len({c[0].curve.channel for c in r}) for r in rows.values()
    ]
    figure = Figure(figsize=(10, sum(heights) + 0.3), layout="constrained")
    figure.suptitle(_escaped(textwrap.fill(shared, 110) if title is None else title), fontsize=11)
    panels = figure.subfigures(len(rows), 1, squeeze=False, height_ratios=heights)[:, 0]
    for panel, (axis_name, row) in zip(panels, rows.items(), strict=True):
        ber, fer = panel.subplots(1, 2, sharex=True)
        legend: dict[str, Line2D] = {}
        for curve in row:
            colour, marker = next(styles)
            counted = [point for point in curve if isinstance(point, Point)]
            estimated = [point for point in curve if isinstance(point, FloorPoint)]
            for axes, rate in (fer, "fer"), (ber, "ber"):
                legend[names[curve[0].curve.key]] = _draw(axes, counted, rate, colour, marker)
                _draw_estimates(axes, estimated, rate, colour, marker)
        legend |= _estimates_legend(ber, [point for curve in row for point in curve])
        if error_free := {point.noise for curve in row for point in curve if point.fer is None}:
            # Alone, a cross on the axis could be read as the lowest rate that the axis shows.
            upright: _Style = {"rotation": 90, "ha": "center", "fontsize": 8, "color": _GREY}
            for noise in sorted(error_free):
                ber.text(noise, 0.025, "no error", transform=ber.get_xaxis_transform(), **upright)
            for marker, meaning in ("v", "upper bound on FER"), ("x", "BER not measured"):
                legend[f"no error: {meaning}"] = ber.plot([], [], marker, c=_GREY, mfc="none")[0]
        if not any(point.fer for curve in row for point in curve):
            ber.set_ylim(1e-6, 1)
        for axes, name in (ber, "Bit error rate"), (fer, "Frame error rate"):
            axes.set(xlabel=_escaped(axis_name), ylabel=name, yscale="log")
            axes.grid(which="major", color="#d8d8d8", linewidth=0.7)
            axes.grid(which="minor", color="#f0f0f0", linewidth=0.5)
        legend |= _draw_theory(ber, fer, row)
        for axes in ber, fer:
            axes.set_ylim(top=min(axes.get_ylim()[1], 1.5))
        texts = [_escaped(textwrap.fill(name, 70)) for name in legend]
        columns = min(len(texts), max(1, 130 // (min(70, max(map(len, texts))) + 8)))
        layout = {"loc": "outside lower center", "ncols": columns, "frameon": False, "fontsize": 9}
        panel.legend(legend.values(), texts, **layout)
    if output is not None:
        save_figure(figure, output)
    # IPython learns to show a Figure only when pyplot first draws one. It also asks for this.
    vars(figure)["_repr_png_"] = partial(_png, figure)
    return figure


def _png(figure: "Figure") -> bytes:
    figure.savefig(image := io.BytesIO(), format="png")
    return image.getvalue()


def _escaped(text: str) -> str:
    return text.replace("$", r"\$")  # or matplotlib would read it as mathematics


def _curves(points: Iterable[Point | FloorPoint]) -> list[_Curve]:
    """Group the points. Two records of one point share their frames, so the longer is kept."""
    found: dict[str, dict[tuple[float, bool], Point | FloorPoint]] = {}
    is_list = isinstance(points, Iterable) and not isinstance(points, str)
    for point in points if is_list else [points]:
        if not isinstance(point, Point | FloorPoint):
            raise InputError(
                "plot takes one flat list of the points from run or read_results, "
                f"but was given a {type(point).__name__} in place of a Point."
            )
        if point.frames if isinstance(point, Point) else point.fer:
            curve = found.setdefault(point.curve.key, {})
            place = point.noise, isinstance(point, Point)
            curve[place] = max(point, curve.get(place, point), key=_worth)
    if not found:
        raise InputError("There are no counts to plot. Run a simulation first.")
    return [[curve[place] for place in sorted(curve)] for curve in found.values()]


def _worth(point: Point | FloorPoint) -> tuple[float, ...]:
    return (point.frames,) if isinstance(point, Point) else standing(point)


def _axis_name(channel: str) -> str:
    known = channel_named(channel)
    scale = model_of(known).scale if known else own_scale(channel)
    return scale.axis if scale else f"Noise ({channel})"


def _short(channel: str) -> str:
    """Return a stored name without a constellation's points."""
    return str(channel_named(channel) or channel)


def _legend_names(curves: list[_Curve]) -> tuple[dict[str, str], str]:
    """Name each curve by what sets it apart, and return what they all share as a title."""
    settings = [curve[0].curve for curve in curves]
    parts = [[s.label, f"rate {s.rate:.3g}", _short(s.channel), s.decoder] for s in settings]
    differs = [len(set(column)) > 1 for column in zip(*parts, strict=True)]
    shared = ", ".join(text for text, own in zip(parts[0], differs, strict=True) if not own)
    names = [[text for text, own in zip(row, differs, strict=True) if own] for row in parts]
    for extras in [f"seed {s.seed}" for s in settings], [s.key[:7] for s in settings]:
        rivals = [{e for e, other in zip(extras, names, strict=True) if other == n} for n in names]
        names = [n + [e] * (len(r) > 1) for n, e, r in zip(names, extras, rivals, strict=True)]
    pairs = zip(settings, names, strict=True)
    return {s.key: ", ".join(name) or s.label for s, name in pairs}, shared


def _draw(axes: "Axes", curve: list[Point], rate: str, colour: str, marker: str) -> "Line2D":
    measured = [point for point in curve if point.frame_errors]
    values = np.array([getattr(point, rate) for point in measured])
    ends = np.array([getattr(point, f"{rate}_interval") for point in measured]).reshape(-1, 2)
    style: _Style = {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.3}
    noise = [point.noise for point in measured]
    bars = axes.errorbar(noise, values, abs(ends.T - values), elinewidth=0.8, capsize=2, **style)
    error_free = [point for point in curve if not point.frame_errors]
    noise, bounds = [p.noise for p in error_free], [p.fer_interval[1] for p in error_free]
    if error_free and rate == "fer":
        axes.plot(noise, bounds, "v", color=colour, markerfacecolor="none", markersize=7)
    elif (
        error_free
    ):  # FER's bound is all that is known, and up there it would look like an error floor
        edge: _Style = {"transform": axes.get_xaxis_transform(), "clip_on": False, "scaley": False}
        axes.plot(noise, [0] * len(error_free), "x", color=colour, zorder=3, **edge)
    return bars.lines[0]


def _draw_estimates(
    axes: "Axes", curve: list[FloorPoint], rate: str, colour: str, marker: str
) -> None:
    if trusted := [point for point in curve if point.trusted]:
        values = np.array([getattr(point, rate) for point in trusted])
        ends = np.array([getattr(point, f"{rate}_interval") for point in trusted])
        style: _Style = _ESTIMATED | {"color": colour, "marker": marker, "elinewidth": 0.8}
        axes.errorbar([p.noise for p in trusted], values, abs(ends.T - values), capsize=2, **style)
    if others := [point for point in curve if not point.trusted]:
        least = [getattr(point, f"{rate}_interval")[0] for point in others]
        axes.plot([point.noise for point in others], least, color=colour, **_AT_LEAST)


def _estimates_legend(axes: "Axes", points: _Curve) -> dict[str, "Line2D"]:
    verdicts = {point.trusted for point in points if isinstance(point, FloorPoint)}
    keys = {True: ("estimated", _ESTIMATED | {"marker": "o"}), False: ("at least", _AT_LEAST)}
    shown = [key for verdict, key in keys.items() if verdict in verdicts]
    return {name: axes.plot([], [], color=_GREY, **style)[0] for name, style in shown}


def _draw_theory(ber: "Axes", fer: "Axes", row: list[_Curve]) -> dict[str, "Line2D"]:
    """Draw the capacity limits and the uncoded bit error rates, and return their legend."""
    settings = [curve[0].curve for curve in row]
    known = {s.channel: model_of(own) for s in settings if (own := channel_named(s.channel))}
    # A frame that is sent again has a lower rate than its curve states, and so may pass the limit.
    resent = {p.curve.key for c in row for p in c if isinstance(p, Point) and p.retransmissions}
    once = [s for s in settings if s.channel in known and s.key not in resent]
    links = dict.fromkeys((s.channel, s.rate) for s in once)
    legend = {}
    for dots, (channel, rate) in enumerate(links):
        if (limit := known[channel].capacity_limit(rate)) is not None:
            unit = known[channel].scale.unit
            dashes = (0, (6, 2, *(1, 2) * dots))
            for axes in ber, fer:
                line = axes.axvline(limit, color=_GREY, linestyle=dashes, linewidth=1)
            legend[f"capacity of {_short(channel)} at rate {rate:.3g}: {limit:.3g}{unit}"] = line
    # The uncoded curves set neither the width of the plot nor its lower limit.
    (left, right), (bottom, top) = ber.get_xlim(), ber.get_ylim()
    for index, (channel, model) in enumerate(known.items()):
        grid = np.linspace(left, right, 200)
        grid = grid[(grid > model.scale.domain[0]) & (grid <= model.scale.domain[1])]
        values = [model.uncoded_ber(float(noise)) for noise in grid]
        dotted = (0, (1, 1.2 + 1.5 * index))
        legend[f"uncoded {_short(channel)}"] = ber.plot(grid, values, color=_GREY, ls=dotted)[0]
        top = max(top, 1.5 * max(values, default=0))
    ber.set(xlim=(left, right), ylim=(bottom, top))
    return legend
