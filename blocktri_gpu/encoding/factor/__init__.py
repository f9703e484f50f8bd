"""From H to blocks and equations. Each method ends in a Factorization."""

from importlib import import_module

from ...algebra.field import field_of
from ...codes.code import Code
from ...errors import InputError, option
from .auto import auto
from .gap import close_gap
from .message import Message
from .peeling import Pattern, peel
from .result import Factorization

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
    from .methods.space import WorkingSpace

    module = import_module(f".methods.{method.replace('-', '_')}", __name__)
    result: Factorization = module.factorize(WorkingSpace(code, message))
    return result


def rank(code: Code) -> int:
    return close_gap(code.matrix, field_of(code), peel(Pattern.of(code.matrix))).rank
