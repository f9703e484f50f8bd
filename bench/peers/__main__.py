"""Install other encoders, and time them beside blocktri on the same matrices.

The first run installs Debian packages (as root or through sudo) and PyPI packages (into an
environment of their own), and computes dense generators. The last two are kept in
~/.cache/blocktri-bench, or where BLOCKTRI_BENCH_CACHE points.
"""

import argparse
import ctypes
import json
import sys
from pathlib import Path
from typing import Any

from .. import Unavailable, codes, reports
from ..timing import Stopwatch, single_thread
from . import elimination, gnuradio, isal, m4ri, m4rie, plot, pypi, sizes, summary
from .race import Effort, race

PEERS = {
    "m4ri": m4ri.PEER,
    "m4rie": m4rie.PEER,
    "isa-l": isal.PEER,
    "numpy": pypi.NUMPY,
    "galois": pypi.GALOIS,
    "ldpc": pypi.LDPC,
    "sionna": pypi.SIONNA,
    "gnuradio": gnuradio.PEER,
}

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # of glibc's mallopt


def main() -> None:
    options = _options()
    if options.redraw:
        run = json.loads(options.redraw.read_text())
    else:
        single_thread()
        run = _measure(options)
    print(summary.markdown(run))
    if any(map(summary.duels, run["codes"].values())):
        plot.draw(run, options.plot)
        print(f"The plot is in {options.plot}.", file=sys.stderr)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m bench.peers", description=__doc__)
    add = parser.add_argument
    add("--codes", nargs="+", default=codes.at_hand(codes.CODES), metavar="NAME", help=codes.HELP)
    listed = f"any of {', '.join(PEERS)} (default: all)"
    add("--peers", nargs="+", choices=PEERS, default=list(PEERS), metavar="NAME", help=listed)
    add("--json", type=Path, default="build/peers.json", help="default: %(default)s")
    add("--plot", type=Path, default="build/peers.png", help=".png or .svg; default: %(default)s")
    add("--redraw", type=Path, metavar="JSON", help="print and draw earlier results")
    add("--no-preparation", action="store_true", help="leave out M4RI's elimination")
    add("--no-sizes", action="store_true", help="leave out the batches of 1 to 4096 words")
    add("--megabytes", type=reports.positive, default=Effort.size >> 20, help="of our output")
    add("--rounds", type=reports.positive, default=Effort.rounds, help="turns of each encoder")
    add(
        "--patience",
        type=float,
        default=Effort.patience,
        metavar="SECONDS",
        help="to search for the best batch and setting of each peer (default: %(default)s)",
    )
    return parser.parse_args()


def _measure(options: argparse.Namespace) -> dict[str, Any]:
    matrices = {name: codes.load(name) for name in options.codes}
    effort = Effort(options.megabytes << 20, options.patience, options.rounds)
    run: dict[str, Any] = {"version": 1, "setting": reports.setting()}
    run |= {"megabytes": options.megabytes, "peers": {}, "not_installed": {}, "codes": {}}
    for peer in (PEERS[name] for name in options.peers):
        try:
            run["peers"][peer.title] = peer.install()
        except Unavailable as reason:
            run["not_installed"][peer.title] = str(reason)
    peers = [peer for peer in PEERS.values() if peer.title in run["peers"]]
    _keep_freed_memory()
    watch = Stopwatch()
    for name, code in matrices.items():
        print(f"{watch.seconds:4.0f} s  {codes.title(name)}", file=sys.stderr)
        found = race(code, peers, effort, sizes=name in sizes.CODES and not options.no_sizes)
        run["codes"][name] = found = {"title": codes.title(name)} | found
        if name in elimination.TARGETS and m4ri.PEER in peers and not options.no_preparation:
            times = elimination.compare(code, min(effort.rounds, 3))
            found["preparation"] = times | {"target": elimination.TARGETS[name]}
        reports.write_json(run, options.json)  # after each code, so that a stop loses little
    print(f"{watch.seconds:4.0f} s  The results are in {options.json}.", file=sys.stderr)
    return run


def _keep_freed_memory() -> None:
    """Spare the peers that allocate in every call from paying for fresh pages each time."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)


if __name__ == "__main__":
    try:
        main()
    except (Unavailable, OSError, json.JSONDecodeError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
