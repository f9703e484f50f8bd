"""`is_codeword` and `syndrome` over `encode` with no `out`, on one thread.

The target is that binary `is_codeword` takes at most twice as long, on a large batch.

    python -m bench.checks [--megabytes N] [--rounds N]
"""

import argparse
from collections.abc import Iterator

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu.algebra.field import field_of

from .timing import side_by_side, single_thread

_STANDARDS = ("wifi-1944-1/2", "nr-bg1-z384", "dvb-s2-64800-1/2")
_FIELDS = (2, 8, 256, 4096, 65536, 3, 251, 65521, 9)


def named_codes() -> Iterator[tuple[str, bt.Code]]:
    for name in _STANDARDS:
        yield name, bt.standard_code(name)
    for q in _FIELDS:
        yield f"(3,6), n = 1000, GF({q})", bt.sample_code((3, 6), 1000, seed=1, q=q)


def ratios(encoder: bt.Encoder, count: int, rounds: int) -> str:
    code, rng = encoder.code, np.random.default_rng(0)
    u = rng.integers(0, code.q, (count, encoder.k), field_of(code).dtype)
    x = encoder.encode(u)
    for _ in range(1 if count > 8 else 600):  # small checks use the kernels only once they add up
        if not code.is_codeword(x).all():
            raise SystemExit("The encoder and the check disagree.")
    calls = {
        "encode": lambda: encoder.encode(u),
        "is_codeword": lambda: code.is_codeword(x),
        "syndrome": lambda: code.syndrome(x),
    }
    base, *checks = (timing.seconds for timing in side_by_side(calls, rounds=rounds).values())
    return f"{count:8}" + "".join(f"{seconds / base:13.2f}" for seconds in checks)


def main() -> None:
    single_thread()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=64, help="of codewords in a large batch")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    print(f"{'code':28}{'words':>8}{'is_codeword':>13}{'syndrome':>13}")
    for name, code in named_codes():
        encoder = bt.Encoder(code, device="cpu", threads=1)
        large = (options.megabytes << 20) // (code.n * field_of(code).dtype.itemsize)
        for count in (large, 1) if code.q == 2 else (large,):
            print(f"{name:28}{ratios(encoder, count, options.rounds)}", flush=True)


if __name__ == "__main__":
    main()
