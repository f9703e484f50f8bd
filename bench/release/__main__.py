"""Check that this checkout keeps its releases' promises, or with --speed, the last one's speed.

The exit status is 1 for a broken promise or a slower case. Each release stays unpacked under
build/releases with its compiled kernels, so only the first use has to compile them.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from .. import Unavailable, reports
from ..timing import CLOCKS, TARGETS
from ..versions import CHECKOUT, RELEASES, Version, release
from . import promises, promises_2, speed
from .promises import Findings

# What each release promised for the first time. Every later release promises that too.
_NEW_PROMISES = dict(zip(RELEASES, [promises.GROUPS, promises_2.GROUPS], strict=True))
_SHOWN = 8  # differences in each group


def main() -> int:
    parser = argparse.ArgumentParser("python -m bench.release", description=__doc__)
    add = parser.add_argument
    add("--release", metavar="COMMIT", help=f"by default {' and '.join(RELEASES)}, or the last")
    add("--only", action="append", metavar="WORDS", help="the cases with all these; may repeat")
    add("--speed", action="store_true", help="time both versions instead")
    add = parser.add_argument_group("with --speed").add_argument
    add("--list", action="store_true", help="name the cases, and time nothing")
    add("--clock", choices=CLOCKS, default="cpu", help="starts always go by the wall clock")
    add("--target", choices=TARGETS, default="native", help="what both versions are compiled for")
    add("--rounds", type=reports.positive, default=5, help="turns of each version")
    add("--megabytes", type=reports.positive, default=64, help="of output in a large batch")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        return (_speed if options.speed else _promises)(options, Path(name).resolve())


def chosen(names: Iterable[str], filters: list[str] | None) -> list[str]:
    """Return the names that hold every word of any one filter."""
    return [n for n in names if any(all(w in n for w in f.split()) for f in filters or [""])]


def _promises(options: argparse.Namespace, folder: Path) -> int:
    return report_promises(_findings(options, folder))


def _findings(
    options: argparse.Namespace, folder: Path
) -> Iterator[tuple[str, Findings, Findings]]:
    ours: dict[tuple[str, Path | None], Findings] = {}
    with Version(CHECKOUT, folder / "checkout").worker() as checkout:
        for number, commit in enumerate([options.release] if options.release else RELEASES):
            made = RELEASES[: RELEASES.index(commit) + 1] if commit in RELEASES else RELEASES
            groups = {title: f for each in made for title, f in _NEW_PROMISES[each].items()}
            with release(commit, folder / f"release-{number}").worker() as released:
                for title in chosen(groups, options.only):
                    print(f"Checking {commit}: {title}", file=sys.stderr)
                    group = groups[title]
                    kept = folder / f"{group.__name__}-{number}" if "stored" in title else None
                    theirs = released.call(promises.collect, group, kept)
                    if (title, kept) not in ours:
                        ours[title, kept] = checkout.call(promises.collect, group, kept)
                    yield f"{commit}: {title}", theirs, ours[title, kept]


def report_promises(groups: Iterable[tuple[str, Findings, Findings]]) -> int:
    """Print how each of a release's facts has fared in the checkout. New facts are no fault."""
    rows, faults = [], []
    for title, theirs, ours in groups:
        promised, found = theirs.facts, ours.facts
        wrong = [name for name in promised if name not in found or found[name] != promised[name]]
        sides = {"the release": theirs.failure, "the checkout": ours.failure}
        failures = [f"{title}: {side} stopped with {why}" for side, why in sides.items() if why]
        faults += failures
        faults += [f"{n}\n  was {promised[n]}\n  is  {found.get(n)}" for n in wrong[:_SHOWN]]
        rows.append([title, len(promised), len(wrong), not (wrong or failures)])
    if not rows:
        raise Unavailable("No promise has those words in its name. Try counts, stored or flags.")
    print(*faults, reports.table(["promise", "cases", "differ", "verdict"], rows), sep="\n")
    return int(bool(faults))


def _speed(options: argparse.Namespace, folder: Path) -> int:
    cases = dict(speed.library_cases(options.megabytes << 20))
    cases = {name: cases[name] for name in chosen(cases, options.only)}
    starts = chosen(speed.STARTS, options.only)
    if not cases and not starts:
        raise Unavailable("No case has those words in its name. See --speed --list.")
    if options.list:
        print(*cases, *starts, sep="\n")
        return 0
    commit, variables = options.release or RELEASES[-1], TARGETS[options.target]()
    sides = release(commit, folder / "release"), Version(CHECKOUT, folder / "checkout")
    versions = [version.with_variables(**variables) for version in sides]
    rows = []
    for part in (
        speed.library(versions, cases, options.rounds, CLOCKS[options.clock]),
        speed.starts(versions, starts, options.rounds),
    ):
        for name, theirs, ours in part:
            gain, spread = theirs.over(ours), f"{max(theirs.spread, ours.spread):.0%}"
            print(f"{name}: {gain:.2f} times as fast", file=sys.stderr)
            milliseconds = theirs.seconds * 1e3, ours.seconds * 1e3
            rows.append([name, *milliseconds, gain, spread, gain * speed.NOISE >= 1])
    setting = reports.setting()
    setting["instructions"] = variables.get("BLOCKTRI_CPU", setting["instructions"])
    print(reports.heading(setting), f"Target: {options.target}. Clock: {options.clock}.")
    titles = ["case", f"{commit}, ms", "checkout, ms", "times as fast", "spread", "no slower"]
    print(reports.table(titles, rows))
    return int(not all(row[-1] for row in rows))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Unavailable as reason:
        print(f"error: {reason}", file=sys.stderr)
        sys.exit(2)
