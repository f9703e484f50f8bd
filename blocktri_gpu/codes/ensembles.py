"""Random codes with given degree distributions, by the configuration model.

A column's weight is the degree of its variable node, and a row's that of its check node.
Distributions are from the edge perspective: lambda[d] is the fraction of edges that meet variable
nodes of degree d, and rho[d] the same for check nodes. A node of degree d has d sockets, and a
random permutation matches the sockets of the two sides.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, NoReturn, TypeAlias

import numpy as np
import scipy.sparse

from ..algebra.field import get_field
from ..core.arguments import as_int
from ..core.arrays import Array, owners_of, starts_of
from ..errors import InputError, option
from .code import Code

MAX_ENTRIES = 200_000_000

Distribution: TypeAlias = int | Mapping[int, float]  # one weight, or the fractions by weight
Degrees: TypeAlias = str | Sequence[Distribution]  # a name, or the columns' and the rows'
Draw: TypeAlias = Callable[[int], Array]  # gives that many random 64-bit numbers


class Ensemble(NamedTuple):
    """A default field, and the edge-perspective degree distributions lambda and rho."""

    q: int
    columns: Mapping[int, float]
    rows: Mapping[int, float]


NAMED = {
    "E2": Ensemble(
        2, {2: 0.0739196, 3: 0.657891, 13: 0.268189}, {5: 0.390753, 6: 0.361589, 10: 0.247658}
    ),
    "E8": Ensemble(8, {2: 0.49978, 3: 0.17434, 4: 0.29967, 5: 0.02622}, {5: 0.81315, 6: 0.18685}),
}


def sample_code(
    ensemble: Degrees, n: int, seed: int | None = None, *, q: int | None = None
) -> Code:
    """Draw a random LDPC code from a regular or irregular ensemble.

    This is the configuration model of Richardson and Urbanke, "Modern Coding Theory", chapter 3,
    with parallel edges swapped away. Short cycles remain: `design_code` avoids them. Where the
    edges do not divide evenly, a few rows differ in weight by one.

    Args:
        ensemble: The column and row weights of a regular code, such as (3, 6). Or the degree
            distributions (lambda, rho) from the edge perspective, each as {degree: fraction of
            edges}, such as ({2: 0.4, 3: 0.6}, {6: 1.0}). Or "E2" or "E8", the irregular ensembles
            over GF(2) and GF(8) on which Iketo and Nozaki compare encoders.
        n: The block length.
        seed: An integer from 0 up, which gives the same matrix on every machine and in every
            release. By default each call draws another.
        q: The order of the field: by default 8 for "E8", and otherwise 2. The entries of H are
            uniform over its non-zero elements.

    Returns:
        A Code. Its rows may be dependent, so its rate may exceed the design rate 1 - m / n.

    Raises:
        InputError: The ensemble is malformed, or n is too small for its degrees.

    Example:
        >>> import blocktri_gpu as bt
        >>> bt.sample_code((3, 6), n=96, seed=1)
        <Code over GF(2): 48 x 96, 288 entries>
        >>> bt.sample_code(({2: 0.4, 3: 0.6}, 5), n=100, seed=1, q=16)
        <Code over GF(16): 50 x 100, 250 entries>
    """
    degrees = ensemble_of(ensemble)
    field = get_field(degrees.q if q is None else q)
    n = as_int(n, "n")
    check_length(n, degrees.columns)
    draw = draws(seed)
    column_weights, row_weights = weights_of(degrees, n)
    if not realisable(column_weights, row_weights):
        refuse_weights(len(row_weights), n)
    column = owners_of(starts_of(column_weights))
    row = _match_sockets(column, row_weights, draw)
    values = nonzero_values(field.q, len(row), draw)
    place = np.argsort(draw(n), kind="stable")
    H = scipy.sparse.coo_array((values, (row, place[column])), shape=(len(row_weights), n))
    return Code(H, field.q)


def check_length(n: int, columns: Mapping[int, float]) -> None:
    if not 0 < n <= MAX_ENTRIES * _nodes_per_edge(columns):
        raise InputError(
            f"{option('n', n)} is out of range. Use from 1 column to {MAX_ENTRIES:,} entries."
        )


def draws(seed: int | None) -> Draw:
    """Return the random stream of a seed."""
    if seed is not None and as_int(seed, "seed") < 0:
        raise InputError(f"{option('seed', seed)} is negative. Use 0 or more.")
    # The bit generator's raw stream is the same in every numpy; the Generator's methods are not.
    return np.random.PCG64(seed).random_raw


def nonzero_values(q: int, count: int, draw: Draw) -> Array:
    return 1 + (draw(count) % np.uint64(q - 1)).astype(np.int64)


def weights_of(ensemble: Ensemble, n: int) -> tuple[Array, Array]:
    """Return the weights of n columns, the lightest first, and of the rows that they need."""
    columns = _node_degrees(ensemble.columns, n)
    edges = int(columns.sum())
    rows = _node_degrees(ensemble.rows, max(1, round(edges * _nodes_per_edge(ensemble.rows))))
    _balance_edges(rows, edges - int(rows.sum()))
    return columns, rows


def refuse_weights(m: int, n: int) -> NoReturn:
    raise InputError(
        f"No {m} x {n} matrix has these weights without a repeated edge. "
        f"Use a larger {option('n')} or smaller weights."
    )


def ensemble_of(ensemble: object) -> Ensemble:
    if isinstance(ensemble, str) and ensemble.upper() in NAMED:
        return NAMED[ensemble.upper()]
    if isinstance(ensemble, tuple | list) and len(ensemble) == 2:
        return Ensemble(2, _distribution(ensemble[0], "column"), _distribution(ensemble[1], "row"))
    fault = ": the row weights are missing" * isinstance(ensemble, Mapping | int)
    raise InputError(
        f'The ensemble {ensemble!r} is unknown{fault}. Use "E2", "E8", a pair of weights such as '
        "(3, 6), or a pair of distributions such as ({2: 0.4, 3: 0.6}, {6: 1.0})."
    )


def _distribution(given: object, side: str) -> dict[int, float]:
    pairs = given.items() if isinstance(given, Mapping) else [(given, 1.0)]
    fractions = {as_int(weight, f"A {side} weight"): share for weight, share in pairs}
    for weight, share in fractions.items():
        number = isinstance(share, int | float | np.number)
        if not (1 <= weight <= MAX_ENTRIES and number and 0 <= share <= 1):
            raise InputError(
                f"The {side} distribution gives weight {weight} the fraction {share!r}. "
                "Weights are 1 or more, and fractions lie between 0 and 1."
            )
    if abs((total := sum(fractions.values())) - 1) > 0.01:
        raise InputError(f"The fractions of the {side} weights sum to {total:g}. Make that 1.")
    return {weight: float(share / total) for weight, share in fractions.items()}


def _nodes_per_edge(distribution: Mapping[int, float]) -> float:
    return sum(share / weight for weight, share in distribution.items())


def _node_degrees(distribution: Mapping[int, float], nodes: int) -> Array:
    """Share the nodes among the degrees, rounding by largest remainder."""
    weights = np.array(sorted(distribution))
    shares = np.array([distribution[weight] / weight for weight in weights])
    exact = nodes * shares / shares.sum()
    counts = exact.astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: nodes - counts.sum()]] += 1
    return np.repeat(weights, counts)


def _balance_edges(weights: Array, surplus: int) -> None:
    """Add surplus edges to the lightest sorted rows, or take missing ones from the heaviest."""
    each, rest = divmod(abs(surplus), len(weights))
    ordered = weights if surplus > 0 else weights[::-1]
    ordered += np.sign(surplus) * (each + (np.arange(len(weights)) < rest))


def realisable(column_weights: Array, row_weights: Array, parallel: int = 1) -> bool:
    """Apply the Gale-Ryser test, for at most `parallel` edges between a row and a column."""
    most = len(row_weights) * parallel
    if row_weights.min() < 0 or column_weights.max() > most:
        return False
    at_least = np.cumsum(np.bincount(column_weights, minlength=most + 1)[::-1])[::-1][1:]
    offered = np.cumsum(at_least)[parallel - 1 :: parallel]
    return bool((np.cumsum(np.sort(row_weights)[::-1]) <= offered).all())


def _match_sockets(column: Array, row_weights: Array, draw: Draw) -> Array:
    """Match the sockets at random, then swap each parallel edge with a random other edge."""
    edges, m = len(column), len(row_weights)
    row = owners_of(starts_of(row_weights))[np.argsort(draw(edges), kind="stable")]
    starts = starts_of(np.bincount(column))
    keys = column.astype(np.int64) * m + row
    order = np.argsort(keys, kind="stable")
    pending = order[1:][np.diff(keys[order]) == 0].tolist()

    def multiplicity(c: int, r: int) -> int:
        return int(np.count_nonzero(row[starts[c] : starts[c + 1]] == r))

    while pending:
        edge, other = pending.pop(), int(draw(1)[0]) % edges
        if multiplicity(column[edge], row[edge]) == 1:
            continue
        # One new parallel edge is allowed, since it may take several swaps to remove one.
        if not multiplicity(column[edge], row[other]) or not multiplicity(column[other], row[edge]):
            row[edge], row[other] = row[other], row[edge]
            pending.append(other)
        pending.append(edge)
    return row
