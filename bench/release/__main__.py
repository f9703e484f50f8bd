"""Check that this checkout keeps the first release's promises, or with --speed, its speed.

The exit status is 1 for a broken promise or a slower job. A release that is unpacked afresh must
compile its kernels, so DIR saves about a minute from its second use on.
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from .. import Unavailable, reports
from ..timing import single_thread
from . import speed
from .versions import CHECKOUT, HERE, RELEASE, Version, unpack_release

_SHOWN = 8  # differences in each group


def main() -> int:
    parser = argparse.ArgumentParser("python -m bench.release", description=__doc__)
    add = parser.add_argument
    add("tree", metavar="DIR", nargs="?", type=Path, help=f"the release; by default {RELEASE}")
    add("--speed", action="store_true", help="time both versions instead")
    add("--only", default="", metavar="TEXT", help="time the jobs whose names contain this")
    add("--rounds", type=reports.positive, default=5, help="turns of each version")
    add("--megabytes", type=reports.positive, default=64, help="of output in a large batch")
    options = parser.parse_args()
    if options.speed:
        single_thread()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        tree = options.tree.resolve() if options.tree else unpack_release(folder / "tree")
        versions = Version(tree, folder / "release"), Version(CHECKOUT, folder / "checkout")
        for version in versions:
            version.verify()
        if options.speed:
            return _speed(versions, options.only, options.rounds, options.megabytes << 20)
        theirs, ours = (json.loads(v.run(HERE / "promises.py", folder / "kept")) for v in versions)
    return report_promises(theirs, ours)


def report_promises(theirs: dict[str, dict], ours: dict[str, dict]) -> int:
    """Print how each of the release's facts has fared. New facts are no fault."""
    rows, faults = [], []
    for group, promised in theirs["facts"].items():
        found = ours["facts"][group]
        wrong = [name for name in promised if found.get(name) != promised[name]]
        failures = [
            f"{group}: {title} stopped with {side['failures'][group]}"
            for title, side in {"the release": theirs, "the checkout": ours}.items()
            if group in side["failures"]
        ]
        faults += failures
        faults += [f"{n}\n  was {promised[n]}\n  is  {found.get(n)}" for n in wrong[:_SHOWN]]
        rows.append([group, len(promised), len(wrong), not (wrong or failures)])
    print(*faults, reports.table(["promise", "cases", "differ", "verdict"], rows), sep="\n")
    return int(bool(faults))


def _speed(versions: Sequence[Version], only: str, rounds: int, size: int) -> int:
    found = [*speed.library(versions, only, rounds, size), *speed.starts(versions, only, rounds)]
    if not found:
        raise Unavailable(f"No job's name contains {only!r}. Try encode, decode or start.")
    rows = [
        [
            *(row.job, row.release.seconds * 1e3, row.ours.seconds * 1e3, row.ratio),
            *(f"{max(row.release.spread, row.ours.spread):.0%}", row.ratio <= speed.NOISE),
        ]
        for row in found
    ]
    titles = ["job", "release, ms", "checkout, ms", "ratio", "spread", f"at most {speed.NOISE}"]
    print(reports.heading(reports.setting()), reports.table(titles, rows), sep="\n")
    return int(any(row.ratio > speed.NOISE for row in found))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Unavailable as reason:
        print(f"error: {reason}", file=sys.stderr)
        sys.exit(2)
