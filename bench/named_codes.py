"""Time the standard codes that are slowest to build and prepare, beside a warm start.

Also weigh the catalogue as a wheel holds it.
"""

import argparse
import tempfile
import zlib
from functools import partial
from pathlib import Path

import blocktri_gpu as bt

from . import reports
from .timing import seconds_per_call, side_by_side
from .versions import CHECKOUT, Version

WARM_STARTS = 3
MOST_BYTES = 500_000
_PACKAGE = Path(bt.__file__).parent


def prepare(name: str) -> None:
    bt.Encoder(bt.standard_code(name), device="cpu")


def catalogue_bytes() -> int:
    files = (_PACKAGE / "codes" / "standards").rglob("*")
    return sum(len(zlib.compress(f.read_bytes())) for f in files if f.suffix in (".py", ".txt"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="the start of the names to try")
    parser.add_argument("--slowest", type=int, default=3, help="how many to run as commands")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()

    names = [name for name in bt.standard_codes() if name.startswith(options.only)]
    prepare(names[0])
    alone = {name: seconds_per_call(partial(prepare, name)) for name in names}
    slowest = sorted(names, key=alone.get, reverse=True)[: options.slowest]

    with tempfile.TemporaryDirectory() as folder:

        def encode(code: str) -> None:
            job = f"-m blocktri_gpu encode {code} --random 1 -o words.npy"
            Version(CHECKOUT, Path(folder)).run(*job.split())

        bt.write_code(bt.sample_code((3, 6), 1008, 1), f"{folder}/H.alist")
        calls = {code: partial(encode, code) for code in ("H.alist", *slowest)}
        runs = side_by_side(calls, rounds=options.rounds, turn=0)

    warm = runs["H.alist"].seconds
    rows = [["a (3,6) code of length 1008", None, warm, 1.0, None]]
    for name in slowest:
        ratio = runs[name].seconds / warm
        rows.append([name, alone[name], runs[name].seconds, ratio, ratio <= WARM_STARTS])
    print(reports.heading(reports.setting()))
    head = ["code", "build and prepare, s", "whole command, s", "warm starts", "within 3"]
    print(reports.table(head, rows))
    print(f"The catalogue takes {catalogue_bytes()} bytes compressed; the limit is {MOST_BYTES}.")


if __name__ == "__main__":
    main()
