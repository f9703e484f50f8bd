"""Cycles, trapping sets and light codewords of well-known codes, against their known values.

python -m bench.structure [NAME ...]

The values come from plain programs written apart from the package. Each search must be exact and
take at most 10 s on one core. The status is 1 if one does not.
"""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import blocktri_gpu as bt
from blocktri_gpu import analysis
from blocktri_gpu.analysis.candidates import harmful_sets

from . import Unavailable, codes
from .timing import Stopwatch

_SECONDS = 10
_TANNER, _MARGULIS = "tanner_155.qc", "margulis_2640.1320.3.alist"
_SHORT, _LONG = "mackay_96.3.963.txt", "mackay_504_1008.alist"
_CYCLES = {
    _TANNER: {8: 465, 10: 3720, 12: 22630},
    _SHORT: {6: 145, 8: 1570, 10: 9378},
    _LONG: {6: 165, 8: 1258, 10: 10169},
    _MARGULIS: {8: 1320, 10: 11088},
    "ccsds-tc-128": {6: 2336, 8: 32904},
    "wimax-576-1/2": {6: 480, 8: 7656},
    "wifi-648-1/2": {6: 3942, 8: 123012},
}
_SETS = {
    _TANNER: {(4, 4): 465, (5, 3): 155, (6, 4): 930, (7, 3): 930, (8, 2): 465, (8, 4): 5115},
    _SHORT: {(4, 2): 74, (6, 0): 3, (6, 2): 479, (8, 0): 24, (8, 2): 4377},
    _LONG: {(4, 2): 6, (6, 2): 5, (8, 2): 3},
}
_WORDS = {
    _TANNER: {20: 1023},
    _SHORT: {6: 3},
    "ccsds-tc-128": {14: 16},
    "ccsds-tc-256": {24: 208},
    "wimax-576-1/2": {13: 24},
    "wifi-648-1/2": {15: 27},
}
_CANDIDATES = {_MARGULIS: {(12, 4): 1320, (14, 4): 1320}}

Counts = dict[Any, int]


def cycles(code: bt.Code, known: Counts) -> Counts:
    return {size: count for size, count in analysis.count_cycles(code, max(known)).items() if count}


def sets(code: bt.Code, known: Counts) -> Counts:
    found = analysis.trapping_sets(code, max(a for a, _ in known), max(b for _, b in known))
    return {kind: len(columns) for kind, columns in found.items()}


def words(code: bt.Code, known: Counts) -> Counts:
    weights = analysis.light_codewords(code).sum(axis=1)
    return {int(weights[0]): int((weights == weights[0]).sum())}


def candidates(code: bt.Code, known: Counts) -> Counts:
    return {kind: len(columns) for kind, columns in harmful_sets(code).items() if kind in known}


def cases() -> Iterator[tuple[str, Callable[[bt.Code, Counts], Counts], Counts]]:
    searches = (cycles, _CYCLES), (sets, _SETS), (words, _WORDS), (candidates, _CANDIDATES)
    for search, table in searches:
        for name, known in table.items():
            yield name, search, known


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only the codes whose names contain one of these")
    names, missed = parser.parse_args().names or [""], 0
    small = bt.sample_code((3, 6), 24, seed=1)
    analysis.count_cycles(small), harmful_sets(small, effort=0.01)  # compiles
    for name, search, known in cases():
        if not any(part in name for part in names):
            continue
        try:
            code = codes.load(name)
        except Unavailable as error:
            print(error)
            continue
        watch = Stopwatch()
        found = search(code, known)
        seconds = watch.seconds
        verdict = f"WRONG, not {known}" if found != known else "exact"
        verdict += ", SLOW" * (seconds > _SECONDS)
        missed += verdict != "exact"
        print(f"{name:27} {search.__name__:10} {seconds:5.1f} s  {found}: {verdict}", flush=True)
    return int(missed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
