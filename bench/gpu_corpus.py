"""Check the GPU's words against the CPU's on every matrix of the corpus.

    python -m bench.gpu_corpus                                     on a real GPU
    python -m tests.emulator --shared-limit 232448 python -m bench.gpu_corpus
    python -m bench.gpu_corpus --standards                         the standard codes instead
    python -m bench.gpu_corpus --spills                            needs only the compiler

Each matrix goes through every layout by the fused route, and the symbols layout by the sparse one.
With --spills, every encoding kernel is compiled instead, for each kind of field and architecture.
"""

import argparse
import sys

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu.diagnostics.checkup import in_layout
from tests.emulator.compiler import ARCHITECTURES, report_of, variants

from . import codes
from .gpu_counts import random_messages


def wrong_paths(code, count, routes):
    cpu = bt.Encoder(code, device="cpu")
    u = random_messages(cpu, count)
    x = cpu.encode(u)
    if not code.is_codeword(x).all() or not np.array_equal(x[:, cpu.message_positions], u):
        return ["the CPU"]
    layouts = {"fused": ["symbols", "sliced"] + ["packed"] * (code.q == 2), "sparse": ["symbols"]}
    wrong = []
    for route in routes:
        gpu = bt.Encoder(code, device="cuda", route=route)
        for layout in layouts[route]:
            result = gpu.encode(in_layout(u, code.q, layout), layout=layout)
            if not np.array_equal(result, in_layout(x, code.q, layout)):
                wrong.append(f"{route} {layout}")
    return wrong


def check_spills():
    reports = [
        report
        for file, defines in variants([2, 8, 256, 31, 65521, 243, 59049, 4096, 65536], True)
        for architecture in ARCHITECTURES
        for report in report_of(file, defines, architecture).values()
    ]
    spilling = sum(bool(report.spill_bytes or report.local_bytes) for report in reports)
    most = max(report.registers for report in reports)
    print(f"{spilling} of {len(reports)} kernels use local memory; at most {most} registers.")
    return int(spilling > 0)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default, the whole corpus")
    parser.add_argument("--count", type=int, default=33, help="words for each matrix")
    parser.add_argument("--route", choices=("fused", "sparse"), help="by default, both")
    parser.add_argument("--standards", action="store_true")
    parser.add_argument("--spills", action="store_true")
    options = parser.parse_args()
    if options.spills:
        return check_spills()
    names = options.names or (bt.standard_codes() if options.standards else codes.corpus_names())
    if not names:
        parser.error(f"there is no corpus in {codes.SHARED}; set BLOCKTRI_SHARED")
    routes = [options.route] if options.route else ["fused", "sparse"]
    failures = 0
    for name in names:
        code = bt.standard_code(name) if name in bt.standard_codes() else codes.load(name)
        wrong = wrong_paths(code, options.count, routes)
        failures += bool(wrong)
        print(f"{name}: {'WRONG by ' + ', '.join(wrong) if wrong else 'right'}", flush=True)
    print(f"{len(names) - failures} of {len(names)} matrices give the CPU's words.")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
