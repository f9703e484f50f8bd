"""Time `blocktri encode` on a small code, on the very first run and warm, beside its imports.

The first run has an empty cache of compiled kernels. Python's own bytecode is compiled beforehand
for both sides, as pip does when it installs.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from . import reports
from .timing import Stopwatch, side_by_side
from .versions import CHECKOUT, Version

WARM_RATIO = 2.5
FIRST_SECONDS = 20

_BYTECODE = """
import blocktri_gpu.cli.app, blocktri_gpu.cli.encode, numba.core.registry, scipy.linalg
numba.core.registry.cpu_target.target_context.refresh()
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=1008, help="the length of the (3,6) code")
    parser.add_argument("--q", type=int, default=2, help="the size of its field")
    parser.add_argument("--words", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--json", type=Path, help="also write the results here")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        caches = {
            "NUMBA_CACHE_DIR": f"{folder}/kernels",
            "PYTHONPYCACHEPREFIX": f"{folder}/bytecode",
        }
        python = Version(CHECKOUT, Path(folder), caches).run

        def blocktri(line: str) -> str:
            return python("-m", "blocktri_gpu", *line.split())

        python("-c", _BYTECODE)
        blocktri(f"sample 3,6 --n {options.n} --q {options.q} --seed 1 -o H.alist")
        assert not list(Path(folder).glob("kernels/**/*.nbc")), "the first run would not be first"
        job = f"--random {options.words} --seed 1 -o words.npy"
        watch = Stopwatch()
        announced = "Compiling" in blocktri(f"encode H.alist {job}")
        first = watch.seconds
        blocktri("check H.alist words.npy")
        blocktri("prepare H.alist -o H.btri")
        if "Compiling" in blocktri(f"encode H.alist {job}"):
            sys.exit("The second run compiled again.")
        calls = {
            "imports": lambda: python("-c", "import numba, scipy.sparse"),
            "matrix": lambda: blocktri(f"encode H.alist {job}"),
            "saved": lambda: blocktri(f"encode H.btri {job}"),
        }
        warm = {k: t.seconds for k, t in side_by_side(calls, rounds=options.rounds, turn=0).items()}

    def warm_row(title: str, seconds: float) -> list[object]:
        ratio = seconds / warm["imports"]
        return [title, seconds, ratio, f"{WARM_RATIO} times", ratio <= WARM_RATIO]

    rows = [
        ["import numba, scipy.sparse", warm["imports"], 1.0, None, None],
        warm_row("encode from the matrix, warm", warm["matrix"]),
        warm_row("encode from a saved encoder, warm", warm["saved"]),
        [
            "encode from the matrix, first run",
            *(first, first / warm["imports"], f"{FIRST_SECONDS} s, with a notice"),
            first <= FIRST_SECONDS and announced,
        ],
    ]
    setting = reports.setting()
    print(reports.heading(setting))
    print(reports.table(["run", "seconds", "over the imports", "target", "verdict"], rows))
    if options.json:
        results = {"setting": setting, "warm": warm, "first": first, "announced": announced}
        reports.write_json(results, options.json)


if __name__ == "__main__":
    main()
