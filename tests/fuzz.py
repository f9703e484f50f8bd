"""Feed damaged files to every reader and to the loader of saved encoders.

Each input must end in a result or an InputError. The run is held to 2 GB of memory, an input that
takes a minute ends it, and numba compiles the kernels afresh with its index checks on.
"""

import argparse
import faulthandler
import os
import resource
import signal
import sys
import tempfile
import traceback
from collections import Counter

_MEMORY = 2 << 30
_PATIENCE = 60  # seconds for one input, or five times that where kernels may have to compile


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", help="formats, llrs, constellation or saved-encoder")
    parser.add_argument("--count", type=int, default=7000, help="inputs for each target")
    parser.add_argument("--first", type=int, default=0, help="the number of the first input")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        # numba and BLAS read these as they load. BLAS would reserve memory for every core.
        os.environ.update(NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=folder, OPENBLAS_NUM_THREADS="1")
        from tests.files.fuzzing import TARGETS

        if unknown := set(arguments.targets) - set(TARGETS):
            parser.error(f"{unknown.pop()} is not one of {', '.join(TARGETS)}")
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY))
        faulthandler.enable()
        faulthandler.register(signal.SIGALRM, chain=True)  # show the place, even in native code
        numbers = range(arguments.first, arguments.first + arguments.count)
        total: Counter[str] = Counter()
        for target in arguments.targets or TARGETS:
            outcomes = Counter(_outcome(target, number, folder) for number in numbers)
            total += outcomes
            print(_summary(target, outcomes), flush=True)
    print(_summary("all", total))
    return int(total["failed"] > 0)


def _outcome(target: str, number: int, folder: str) -> str:
    from tests.files.fuzzing import run_case

    signal.alarm(_PATIENCE * (5 if target == "saved-encoder" else 1))
    try:
        return str(run_case(target, number, folder))
    except Exception:
        traceback.print_exc()
        print(f"To repeat: python -m tests.fuzz {target} --first {number} --count 1", flush=True)
        return "failed"
    finally:
        signal.alarm(0)


def _summary(name: str, outcomes: Counter[str]) -> str:
    counts = (f"{outcomes[kind]:7} {kind}" for kind in ("read", "refused", "failed"))
    return f"{name:18}{outcomes.total():7} inputs:{','.join(counts)}"


if __name__ == "__main__":
    sys.exit(main())
