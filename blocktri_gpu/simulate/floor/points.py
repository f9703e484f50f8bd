"""What `estimate_floor` returns."""

from dataclasses import dataclass

from ...core.pickling import portable
from ..points import Curve


@portable()
@dataclass(frozen=True, kw_only=True)
class Cause:
    """A class of sets of `a` columns that leave `b` checks unsatisfied. With b = 0, codewords.

    Attributes:
        share: The part of the frame error rate that is put down to this class.
        columns: Some of its sets, the most harmful first.
    """

    a: int
    b: int
    share: float
    columns: tuple[tuple[int, ...], ...]


@portable()
@dataclass(frozen=True, kw_only=True)
class FloorPoint:
    """An estimate at one level of noise.

    Attributes:
        curve, noise: As for a Point.
        fer, ber: The estimated error rates. While a point is under way they may be None.
        fer_interval, ber_interval: 95% intervals for the kinds of failure that were found. Unless
            the point is trusted they end at 1, and only say "at least".
        trusted: Whether the estimate passed its test on failures that it did not learn from.
        coverage: The share of those failures that importance sampling draws.
        causes: The classes of sets, each with its `a`, `b`, `share` and `columns`, largest share
            first. What their shares leave is due to rarer classes, or to no small set.
        precision: That which was asked for.
        finished: False while the point is under way, or if `max_seconds` ended it.
        decodes, seconds: The work that it took.
    """

    curve: Curve
    noise: float
    precision: float
    fer: float | None = None
    fer_interval: tuple[float, float] = (0.0, 1.0)
    ber: float | None = None
    ber_interval: tuple[float, float] = (0.0, 1.0)
    trusted: bool = False
    coverage: float = 0.0
    causes: tuple[Cause, ...] = ()
    finished: bool = False
    decodes: int = 0
    seconds: float = 0.0
