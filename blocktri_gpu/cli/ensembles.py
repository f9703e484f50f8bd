"""ENSEMBLE, as the commands take it: E2, E8, 3,6 or 2:0.4,3:0.6/6:1, and or a protograph."""

import os
import re
from contextlib import suppress

from ..codes.ensembles import NAMED, Degrees, Distribution
from ..errors import InputError
from ..files.matrices.protographs import Protograph, read_protograph

ENSEMBLE_HELP = (
    "Column and row weights such as 3,6; degree distributions LAMBDA/RHO as DEGREE:FRACTION of "
    "edges, such as 2:0.4,3:0.6/6:1; or the named ensemble E2 or E8."
)


def looks_like_ensemble(text: str) -> bool:
    return text.upper() in NAMED or bool(re.fullmatch(r"[\d\s().]+[,:][\d\s().,:/]+", text))


def parse_ensemble(text: str) -> Degrees:
    """Return the ensemble as `sample_code` takes it."""
    if text.upper() in NAMED:
        return text
    plain = re.sub(r"[\s()]", "", text)
    if _is_one_distribution(columns := plain.removesuffix("/")):
        raise InputError(
            f"The ensemble {text!r} has only column weights: the row weights are missing. "
            f"Add them after a slash, as in {columns}/6 or {columns}/5:0.5,6:0.5."
        )
    with suppress(ValueError):
        columns, rows = plain.split("/" if "/" in plain else ",")
        return _distribution(columns), _distribution(rows)
    raise InputError(
        f"The ensemble {text!r} is unknown. Use E2, E8, a pair of weights such as 3,6, or "
        "WEIGHT:FRACTION lists for the columns and the rows such as 2:0.4,3:0.6/6:1."
    )


def parse_ensemble_or_protograph(text: str) -> Degrees | Protograph | list[list[int]]:
    """Return the ensemble as `design_code` takes it. A file that exists wins."""
    if os.path.exists(text):  # noqa: PTH110 - Path.exists fails on a table too long for a name
        return read_protograph(text)
    if looks_like_ensemble(text):
        return parse_ensemble(text)
    if not re.fullmatch(r"[\[\]\d\s,;]*[;\]][\[\]\d\s,;]*", text) or re.search(r"\d{10}", text):
        raise InputError(
            f"{text!r} is no file and no ensemble. Use E2, E8, weights such as 3,6 or "
            "2:0.4,3:0.6/6:1, or a protograph's edge counts in a file or as '1,2,1;2,1,1'."
        )
    if re.fullmatch(r"\s*\[\s*\d+[\s,]+\d+\s*\]\s*", text):
        raise InputError(
            f"{text!r} may be a pair of weights or a protograph. Leave out the brackets for "
            "weights, or double them for a table."
        )
    rows = (re.findall(r"\d+", row) for row in re.split(r"[;\]]", text))
    return [list(map(int, row)) for row in rows if row]


def _is_one_distribution(text: str) -> bool:
    """Tell 2:0.4,3:0.6 from 3:1,6:1, whose fractions sum to 2 because it has both sides."""
    with suppress(ValueError):
        found = _distribution(text)
        return isinstance(found, int) or sum(found.values()) < 1.5
    return False


def _distribution(text: str) -> Distribution:
    if ":" not in text:
        return int(text)
    pairs = [item.split(":") for item in text.split(",")]
    fractions = {int(weight): float(share) for weight, share in pairs}
    if len(fractions) < len(pairs):
        raise ValueError(text)
    return fractions
