"""Set `auto` against the best named method on every matrix of the corpus, with a free message.

These are executed additions, not times. Exit status 1 means that `auto` is over 2% worse somewhere.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from blocktri_gpu.encoding.comparison import compare
from blocktri_gpu.encoding.factor import METHODS

from . import Unavailable, codes
from .reports import table, write_json

MARGIN = 1.02
HEADER = ("matrix", "auto", "best other", "method", "ratio", "target")


def row(name: str) -> tuple[Any, ...]:
    results = compare(codes.load(name), METHODS).results
    additions = {method: result.cost.additions for method, result in results.items()}
    auto = additions.pop("auto")
    method = min(additions, key=additions.__getitem__)
    best = additions[method]
    return name, auto, best, method, f"{auto / best:.3f}" if best else None, auto <= MARGIN * best


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m bench.methods", description=__doc__)
    parser.add_argument("--codes", nargs="+", help="by default the corpus, or without it ten codes")
    parser.add_argument("--json", type=Path, help="also write the table to this file")
    options = parser.parse_args(arguments)
    names = options.codes or codes.corpus_names() or codes.at_hand(codes.CODES)
    try:
        rows = [row(name) for name in names]
    except Unavailable as reason:
        parser.error(str(reason))
    met = sum(cells[-1] for cells in rows)
    print(f"{table(HEADER, rows)}\n\nThe target is met on {met} of {len(rows)} matrices.")
    if options.json:
        write_json([dict(zip(HEADER, cells, strict=True)) for cells in rows], options.json)
    return int(met < len(rows))


if __name__ == "__main__":
    sys.exit(main())
