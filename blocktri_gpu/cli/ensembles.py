"""ENSEMBLE, as `sample` and `compare` take it: E2, E8, 3,6 or 2:0.4,3:0.6/6:1."""

import re
from typing import Any

from ..codes.ensembles import NAMED
from ..errors import InputError


def looks_like_ensemble(text: str) -> bool:
    return text.upper() in NAMED or bool(re.fullmatch(r"[\d\s().]+[,:][\d\s().,:/]+", text))


def parse_ensemble(text: str) -> Any:
    """Return the ensemble as `sample_code` takes it."""
    if text.upper() in NAMED:
        return text
    plain = re.sub(r"[\s()]", "", text)
    try:
        columns, rows = plain.split("/" if "/" in plain else ",")
        return _distribution(columns), _distribution(rows)
    except ValueError:
        raise InputError(
            f"The ensemble {text!r} is unknown. Use E2, E8, a pair of weights such as 3,6, or "
            "WEIGHT:FRACTION lists for the columns and the rows such as 2:0.4,3:0.6/6:1."
        ) from None


def _distribution(text: str) -> int | dict[int, float]:
    if ":" not in text:
        return int(text)
    pairs = [item.split(":") for item in text.split(",")]
    fractions = {int(weight): float(share) for weight, share in pairs}
    if len(fractions) < len(pairs):
        raise ValueError(text)
    return fractions
