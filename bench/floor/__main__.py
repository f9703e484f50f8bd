"""Test `estimate_floor` on one thread. Each part takes a few minutes, and prints rows as they end.

known     error rates that were measured elsewhere
fresh     five more, by plain Monte Carlo here
seeds     how many intervals hold the truth
margulis  the classes and the rate of the Margulis code at 3 dB
cut       libraries that lack sets on purpose
deep      the work for a point near 1e-12
"""

import argparse
import math
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import numpy as np

from blocktri_gpu.simulate.floor.library import Library
from blocktri_gpu.simulate.floor.points import FloorPoint

from .. import reports
from .cases import DEEP, FRESH, KNOWN, MARGULIS, REPEATED, Case

Rows = Iterator[tuple[str, bool]]


def _described(case: Case, point: FloorPoint, seconds: float) -> str:
    low, high = point.fer_interval
    truth = "; truth {:.2e} ({:.2e} to {:.2e})".format(*case.truth) if case.truth else ""
    return (
        f"{case}: {point.fer:.2e} ({low:.2e} to {high:.2e}){truth}; "
        f"{'' if point.trusted else 'not '}trusted, coverage {point.coverage:.0%}, "
        f"{point.decodes:,} decodes, {seconds:.0f} CPU s"
    )


def _ratio(case: Case, point: FloorPoint) -> float:
    assert case.truth and point.fer
    return max(case.truth[0] / point.fer, point.fer / case.truth[0])


def known(case: Case, options: dict[str, Any]) -> Rows:
    point, seconds = case.estimate(**options)
    assert case.truth and point.fer
    yield _described(case, point, seconds), 0.7 * case.truth[1] <= point.fer <= 1.3 * case.truth[2]


def fresh(case: Case, options: dict[str, Any]) -> Rows:
    while (truth := case.measured(20).truth) and truth[0] > 2e-5:
        case = case._replace(noise=case.noise + 0.25)
    return known(case.measured(100), options)


def seeds(case: Case, options: dict[str, Any]) -> Rows:
    case = case.measured(4000)
    assert case.truth
    (truth, _, top), held, near = case.truth, 0, 0
    points = [case.estimate(seed=seed, **options)[0] for seed in range(20)]
    for point in points:
        assert point.fer
        held += point.fer_interval[0] <= truth <= point.fer_interval[1]
        reach = point.fer_interval[truth > point.fer] - point.fer
        near += abs(point.fer - truth) <= math.hypot(reach, top - truth)
    ratios = np.array([point.fer for point in points]) / truth
    text = (
        f"{case}: {held} of 20 hold {truth:.3e}, and {near} with its own error of "
        f"{top / truth - 1:.0%}; ratio {ratios.mean():.3f} +- {ratios.std(ddof=1):.3f}; "
        f"{sum(point.trusted for point in points)} trusted"
    )
    yield text, near >= 18


def margulis(case: Case, options: dict[str, Any]) -> Rows:
    point, seconds = case.estimate(**options)
    shares = {(cause.a, cause.b): round(cause.share, 2) for cause in point.causes}
    met = _ratio(case, point) <= 2 and {(12, 4), (14, 4)} <= shares.keys()
    yield f"{_described(case, point, seconds)}; {shares}", met


def cut(case: Case, options: dict[str, Any]) -> Rows:
    """Keep the sets that lie in the first columns, whether the graph or a failure shows them."""
    search = Library.search
    for share in 0.5, 0.9:

        def short(*arguments: Any, share: float = share) -> Library:
            whole = search(*arguments)
            n = whole.sets.shape[1]
            return whole.only(np.flatnonzero(whole.sets @ (np.arange(n) >= share * n) == 0))

        with mock.patch.object(Library, "search", short):
            point, seconds = case.estimate(**options)
        text = f"sets in {share:.0%} of the columns of {_described(case, point, seconds)}"
        yield text, not point.trusted or _ratio(case, point) <= 2


def deep(case: Case, options: dict[str, Any]) -> Rows:
    point, seconds = case.estimate(**options)
    allowed = 60 if point.curve.n <= 1000 else 600
    is_precise = point.fer_interval[1] <= 1.2 * (point.fer or 0)
    yield _described(case, point, seconds), is_precise and seconds <= allowed


PARTS: dict[str, tuple[Callable[[Case, dict[str, Any]], Rows], list[Case]]] = {
    "known": (known, KNOWN),
    "fresh": (fresh, FRESH),
    "seeds": (seeds, REPEATED),
    "margulis": (margulis, [MARGULIS]),
    "cut": (cut, [KNOWN[4], MARGULIS]),
    "deep": (deep, DEEP),
}


def main() -> int:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser("python -m bench.floor", None, __doc__, formatter_class=layout)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--only", default="", help="the cases whose code has this in its name")
    parser.add_argument("--max-seconds", type=float, help="for each estimate")
    options, missed = parser.parse_args(), 0
    print(reports.heading(reports.setting()))
    for name in options.parts:
        part, cases = PARTS[name]
        for case in (case for case in cases if options.only in case.code):
            if not case.is_at_hand:
                print(f"{name}, skipped without the corpus: {case}")
                continue
            for text, met in part(case, {"max_seconds": options.max_seconds}):
                print(f"{name}, {'met' if met else 'MISSED'}: {text}", flush=True)
                missed += not met
    return int(missed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
