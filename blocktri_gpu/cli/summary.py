"""The facts about a code and its encoder that several commands report, as JSON and as text."""

import math
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from ..algebra.field import field_of
from ..codes.code import Code, outer_checks
from ..core.arrays import Array
from ..encoding.encoder import Encoder
from ..encoding.schedule import Cost
from .reports import counted

if TYPE_CHECKING:
    from .framing import Coder

_LISTED_RANGES = 6
_LISTED_WEIGHTS = 12


def message_is_first(encoder: Encoder) -> bool:
    return np.array_equal(encoder.message_positions, np.arange(encoder.k))


def code_facts(code: Code) -> dict[str, object]:
    return {"m": code.m, "n": code.n, "q": code.q, "poly": code.poly, "entries": code.matrix.nnz}


def structure_facts(code: Code) -> dict[str, object]:
    columns, rows = (
        [{"weight": weight, "count": count} for weight, count in _histogram(weights)]
        for weights in _weights(code)
    )
    return {"lift": code.lift, "girth": code.girth, "column_weights": columns, "row_weights": rows}


def encoder_facts(encoder: Encoder) -> dict[str, object]:
    return {
        "k": encoder.k,
        "rank": encoder.n - encoder.k,
        "method": encoder.method,
        "message_positions": encoder.message_positions,
        "blocks": [
            {"kind": b.kind, "rows": len(b.rows), "columns": len(b.columns), "gap": b.gap}
            for b in encoder.blocks
        ],
        "cost": encoder.cost,
        "paper_cost": encoder.paper_cost,
        "depth": encoder.schedule.depth,
    }


def stream_facts(encoder: "Coder", words: int, format: str) -> dict[str, object]:
    return {"words": words, "k": encoder.k, "n": encoder.n, "output_format": format}


def code_lines(code: Code) -> dict[str, str]:
    field, (columns, rows), outer = field_of(code), _weights(code), outer_checks(code)
    polynomial = f", polynomial {code.poly}" if field.degree > 1 else ""
    without = f", without the last {counted(outer, 'row')}, which decoders omit" if outer else ""
    return {
        "field": f"{field}{polynomial}",
        "H": f"m = {code.m} rows, n = {code.n} columns, {code.matrix.nnz} entries",
        "weights": f"columns {_range_and_mean(columns)}; rows {_range_and_mean(rows)}",
        **({"punctured": f"columns {ranges(np.array(code.punctured))}"} if code.punctured else {}),
        "columns": _distribution(columns),
        "rows": _distribution(rows),
        "lift": f"{code.lift}{' (no circulants)' * (code.lift == 1)}{without}",
        "girth": f"{girth_text(code)}{without}",
    }


def girth_text(code: Code) -> str:
    return "infinite" if code.girth == math.inf else str(code.girth)


def dimension_line(code: Code, k: int) -> str:
    rank = code.n - k
    dependent = f" ({counted(code.m - rank, 'dependent row')})" if rank < code.m else ""
    return f"k = {k}, rank {rank}{dependent}, rate {k / code.n:.4g}"


def encoder_lines(encoder: Encoder) -> dict[str, str]:
    kinds = Counter(block.kind for block in encoder.blocks)
    blocks = ", ".join(f"{count} {kind}" for kind, count in kinds.items()) or "none"
    gap = sum(block.gap for block in encoder.blocks)
    lines = {
        "dimension": dimension_line(encoder.code, encoder.k),
        "message": f"columns {ranges(encoder.message_positions)}",
        "method": encoder.method,
        "blocks": f"{blocks}; total gap {gap}",
        "cost": f"{_cost(encoder.cost)} in {counted(encoder.schedule.depth, 'level')}",
    }
    if encoder.paper_cost:
        lines["paper cost"] = _cost(encoder.paper_cost)
    return lines


def ranges(positions: Array) -> str:
    """Write positions as --message takes them, such as 0-3,7, but cut a long list short."""
    firsts = np.flatnonzero(np.diff(positions, prepend=-2) != 1)
    lasts = np.append(firsts[1:], len(positions)) - 1
    runs = zip(positions[firsts[:_LISTED_RANGES]], positions[lasts], strict=False)
    text = ",".join(str(a) if a == b else f"{a}-{b}" for a, b in runs)
    return text if len(firsts) <= _LISTED_RANGES else f"{text},... ({len(positions)} in all)"


def _weights(code: Code) -> tuple[Array, Array]:
    return np.bincount(code.matrix.indices, minlength=code.n), np.diff(code.matrix.indptr)


def _histogram(weights: Array) -> list[tuple[int, int]]:
    counts = np.bincount(weights)
    return [(int(weight), int(counts[weight])) for weight in np.flatnonzero(counts)]


def _distribution(weights: Array) -> str:
    parts = [f"{count} of weight {weight}" for weight, count in _histogram(weights)]
    if len(parts) > _LISTED_WEIGHTS:
        parts[_LISTED_WEIGHTS:] = [f"... ({len(parts)} weights in all, which --json lists)"]
    return ", ".join(parts) or "none"


def _range_and_mean(weights: Array) -> str:
    if len(weights) == 0:
        return "none"
    low, high = weights.min(), weights.max()
    return f"{low}" if low == high else f"{low} to {high}, mean {weights.mean():.2f}"


def _cost(cost: Cost) -> str:
    return " and ".join(map(counted, cost, ("addition", "multiplication")))
