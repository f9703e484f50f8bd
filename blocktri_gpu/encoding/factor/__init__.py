"""Factoring H: from its block triangular form to equations. Each method ends in a Factorization."""

from ...algebra.field import field_of
from ...codes.code import Code
from ...errors import InputError, option
from .auto import auto
from .blocks import Factorization
from .gap import triangulate
from .message import Message

__all__ = ["METHODS", "Factorization", "factorize", "rank"]

METHODS = (
    "auto",
    "block-triangular",
    "block-triangular-lu",
    "richardson-urbanke",
    "kaji",
    "huang-zhu",
    "shibuya-kobayashi",
    "block-diagonal",
    "generator",
)


def factorize(code: Code, method: str, message: Message) -> Factorization:
    if method not in METHODS:
        raise InputError(f"{option('method', method)} is unknown. Use one of {', '.join(METHODS)}.")
    if method == "auto":
        return auto(code, message)
    # Imported late, so that the default method does not wait for the others.
    from .methods import named
    from .methods.space import WorkingSpace

    result: Factorization = getattr(named, method.replace("-", "_"))(WorkingSpace(code, message))
    return result


def rank(code: Code) -> int:
    return triangulate(code.matrix, field_of(code)).rank
