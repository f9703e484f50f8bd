"""Codes of large girth, from an ensemble or a protograph.

A protograph's base matrix B counts edges. Each of its rows and columns becomes n / (its width) of
H. The block of H for row i and column j then has B[i, j] entries in every row and column. With a
lifting size Z the graph is grown on n / Z block columns, and every edge is a circulant.

If the non-backtracking walks multiply by the branching factor b with every two steps, a random
graph with E edges has about b^t / E cycles of length 2 t through each edge. That tells which girths
are worth a search.
"""

import math
import warnings
from collections.abc import Sequence

import numpy as np
import numpy.typing as npt

from ..algebra.field import get_field
from ..core import batch
from ..core.arguments import as_int
from ..core.arrays import Array, ceil_div
from ..errors import Advice, InputError, option
from . import cycles, ensembles
from .code import Code
from .ensembles import MAX_ENTRIES, Degrees, Ensemble
from .growth import Budget, PegGraph, Sockets

_DEFAULT_BUDGET = Budget(1 << 24, 1 << 12)  # for raising the girth beyond what was requested
_REQUESTED_BUDGET = Budget(1 << 28, 1 << 15)
_ROW_TOLERANCE = 2
_QUICK_ENTRIES = 1 << 15  # a smaller design is always tried, so that a refusal names its girth
_HOPELESS_CYCLES = 24  # through an edge; a random move avoids c of them once in e^c times
_POWER_ITERATIONS = 256


class DesignWarning(Advice, UserWarning):
    """A designed code differs from its ensemble by more than the usual rounding."""


def design_code(
    ensemble: Degrees | npt.ArrayLike,
    n: int,
    seed: int | None = None,
    *,
    q: int | None = None,
    girth: int | None = None,
    lift: int | None = None,
) -> Code:
    """Design an LDPC code of large girth by progressive edge growth (PEG).

    The method is that of Hu, Eleftheriou and Arnold, "Regular and Irregular Progressive
    Edge-Growth Tanner Graphs" (2005). Edge swaps then remove the shortest cycles. It does not look
    at trapping sets or the minimum distance.

    Args:
        ensemble: Any that `sample_code` takes, such as (3, 6). Or a protograph's base matrix of
            edge counts, such as [[1, 2, 1], [2, 1, 1]], whose column j becomes the j-th run of
            n / width columns of H.
        n: The block length: a multiple of `lift`, and for a protograph of its width times `lift`.
        seed: An integer from 0 up, which gives the same matrix on every machine and in every
            release. By default each call designs another.
        q: The order of the field: by default 8 for "E8", and otherwise 2. The non-zero entries are
            random, and equal within a circulant.
        girth: The least girth to accept, an even number from 4 up. By default it is whatever a
            short search reaches.
        lift: Make H quasi-cyclic, with circulants of this size. The number of rows is rounded to a
            multiple of it, with a UserWarning if that changes the design rate.

    Returns:
        A Code with no punctured column. `Code(code.matrix, code.q, punctured=...)` marks some.

    Raises:
        InputError: The ensemble is malformed, n does not fit it or `lift`, or `girth` is out of
            reach. The text then gives the girth that can be had.

    Example:
        >>> import blocktri_gpu as bt
        >>> code = bt.design_code((3, 6), n=1008, seed=1, lift=42, girth=8)
        >>> code.m, code.lift, code.girth
        (504, 42, 10)
        >>> bt.design_code([[1, 2, 1], [2, 1, 1]], n=96, seed=1)
        <Code over GF(2): 64 x 96, 256 entries>
    """
    n, size = as_int(n, "n"), 1 if lift is None else as_int(lift, "lift")
    if size < 1:
        raise InputError(f"{option('lift', size)} is not a lifting size. Use 1 or more.")
    wanted, draw = _checked_girth(girth), ensembles.draws(seed)
    if is_protograph(ensemble):
        field = get_field(2 if q is None else q)
        table = _edge_counts(ensemble)
        sockets, branching = _protograph_sockets(table, n, size), _branching_factor(table)
    else:
        degrees = ensembles.ensemble_of(ensemble)
        field = get_field(degrees.q if q is None else q)
        sockets = _ensemble_sockets(degrees, n, size)
        _warn_of_rate(degrees, n, size, size * len(sockets.row_weights))
        sides = sockets.column_weights, sockets.row_weights
        branching = math.prod(float(side @ (side - 1) / side.sum()) for side in sides)
    entries = size * len(sockets.column_types)
    if entries > _QUICK_ENTRIES and wanted > _girth_with(_HOPELESS_CYCLES, entries, branching):
        usual = int(_girth_with(1, entries, branching))
        raise InputError(
            f"{option('girth', wanted)} is out of reach: with these weights and {option('n', n)}, "
            f"a design reaches about girth {usual}. {_advice(branching, 1, usual)}"
        )
    graph = PegGraph(sockets, size, draw)
    if not graph.raise_girth(2, 4, _REQUESTED_BUDGET):
        raise InputError(
            "No matrix was found that has these weights without a repeated edge. "
            f"Use a larger {option('n')} or smaller weights."
        )
    reached = cycles.girth(graph.circulants())
    while reached < math.inf and graph.raise_girth(int(reached), int(reached) + 2, _DEFAULT_BUDGET):
        reached = cycles.girth(graph.circulants())
    if reached < wanted and not graph.raise_girth(int(reached), wanted, _REQUESTED_BUDGET):
        raise InputError(
            f"The design reached girth {reached}, but not {option('girth', wanted)}. "
            f"{_advice(branching, size, int(reached))}"
        )
    found = graph.circulants()
    values = ensembles.nonzero_values(field.q, len(found.values), draw)
    return Code(found._replace(values=values).expanded(), field.q)


def _checked_girth(girth: int | None) -> int:
    wanted = 4 if girth is None else as_int(girth, "girth")
    if wanted % 2 or not 4 <= wanted <= 2 * MAX_ENTRIES:
        raise InputError(
            f"{option('girth', wanted)} is not the length of a cycle in a Tanner graph. "
            "Use an even number from 4 up, such as 6 or 8."
        )
    return wanted


def _check_multiple(n: int, step: int, reason: str) -> None:
    if n % step:
        near = " or ".join(str(k * step) for k in (n // step, n // step + 1) if k)
        raise InputError(f"{option('n', n)} is not a multiple of {reason}. Use {near}.")


def _ensemble_sockets(degrees: Ensemble, n: int, size: int) -> Sockets:
    ensembles.check_length(n, degrees.columns)
    _check_multiple(n, size, option("lift", size))
    columns, rows = ensembles.weights_of(degrees, n // size)
    asked = [weight for weight, share in degrees.rows.items() if share]
    if size > 1 and np.abs(rows[:, None] - asked).min(axis=1).max() > _ROW_TOLERANCE:
        raise InputError(
            f"{option('n', n)} with {option('lift', size)} leaves too few block columns for these "
            f"row weights. Use a larger {option('n')} or a smaller {option('lift')}."
        )
    # A block sums circulants only where it must, since sums limit the girth.
    counts = range(1, min(size, int(columns.max())) + 1)
    parallel = next((count for count in counts if ensembles.realisable(columns, rows, count)), 0)
    if not parallel:
        ensembles.refuse_weights(len(rows) * size, n)
    types = np.zeros(columns.sum(), np.int64)
    # The best protected columns come first, where the message is.
    return Sockets(columns[::-1], rows, types, types, np.array([parallel]))


def _warn_of_rate(degrees: Ensemble, n: int, size: int, m: int) -> None:
    """Warn if rounding to whole block rows shows in three decimals of the design rate."""
    unlifted = len(ensembles.weights_of(degrees, n)[1])
    if abs(m - unlifted) / n > 0.0005:
        cause = "does not divide" if unlifted % size else "leaves too few block columns to keep"
        text = (
            f"{option('lift', size)} {cause} the {unlifted} rows of this ensemble, so H has {m} "
            f"rows and the design rate {1 - m / n:.3g} instead of {1 - unlifted / n:.3g}. Use a "
            f"smaller {option('lift')} that divides both {unlifted} and {n}, or a protograph."
        )
        warnings.warn(DesignWarning(text), stacklevel=3)


def is_protograph(given: object) -> bool:
    if isinstance(given, str) or not isinstance(given, Sequence):
        return hasattr(given, "__array__")
    return any(isinstance(row, list | tuple | np.ndarray) for row in given)


def _edge_counts(given: object) -> Array:
    table = batch.host_array(given, "protograph")
    if table.ndim != 2 or table.size == 0:
        raise InputError(
            f"The protograph has shape {table.shape}. It needs rows and columns of edge counts, "
            "such as [[1, 2, 1], [2, 1, 1]]. A pair of weights is written (3, 6)."
        )
    if (wrong := batch.outside_field(table, MAX_ENTRIES)).any():
        row, column = np.argwhere(wrong)[0]
        raise InputError(
            f"The protograph holds {table[row, column]} at row {row}, column {column} (counted "
            "from 0). An entry counts edges: use a small whole number, or 0 for none."
        )
    for axis, side in enumerate(("column", "row")):
        if not (joined := table.any(axis=axis)).all():
            raise InputError(
                f"The protograph's {side} {joined.argmin()} (counted from 0) has no edge. "
                "Give it one, or remove it."
            )
    return table.astype(np.int64)


def _protograph_sockets(table: Array, n: int, size: int) -> Sockets:
    width = table.shape[1]
    ensembles.check_length(n, {ceil_div(int(table.sum()), width): 1.0})
    lifted = f" times {option('lift', size)}" if size > 1 else ""
    _check_multiple(n, width * size, f"the protograph's {width} columns{lifted}")
    if table.max() > n // width:
        raise InputError(
            f"The protograph has {table.max()} parallel edges, which {option('n', n)} cannot keep "
            f"apart. Use {option('n')} of at least {table.max() * width}."
        )
    copies = n // (width * size)
    types = np.cumsum(table > 0).reshape(table.shape) - 1

    def types_by_socket(counts: Array, names: Array) -> Array:
        lines = zip(names, counts, strict=True)
        return np.concatenate([np.tile(np.repeat(*line), copies) for line in lines])

    return Sockets(
        np.repeat(table.sum(axis=0), copies),
        np.repeat(table.sum(axis=1), copies),
        types_by_socket(table.T, types.T),
        types_by_socket(table, types),
        ceil_div(table[table > 0], copies),
    )


def _branching_factor(table: Array) -> float:
    """Return b for a protograph, by power iteration on the walks along each edge type."""
    walks, growth = np.ones(table.shape), []
    for _ in range(_POWER_ITERATIONS):
        for axis in (0, 1):
            walks = ((table * walks).sum(axis, keepdims=True) - walks) * (table > 0)
        if (most := float(walks.max())) <= 0:
            return 0
        walks /= most
        growth.append(math.log(most))
    return math.exp(np.mean(growth[_POWER_ITERATIONS // 2 :]))


def _girth_with(count: int, entries: int, branching: float) -> float:
    """Return the largest girth that leaves at most `count` shorter cycles to avoid at an edge."""
    if branching <= 1:
        return math.inf
    return max(4, 2 + 2 * math.floor(math.log(count * entries, branching)))


def _advice(branching: float, size: int, girth: int) -> str:
    times = round(branching)
    growth = f" (about {times} times as large for each 2 of girth)" if times > 1 else ""
    blocks = f", a smaller {option('lift')} so that there are more blocks" if size > 1 else ""
    return (
        f"Use a larger {option('n')}{growth}, smaller weights{blocks}, or {option('girth', girth)}."
    )
