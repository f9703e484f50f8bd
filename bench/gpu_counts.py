"""Count what the fused kernels do for a code, under the emulator. Nothing here is a timing.

    python -m bench.gpu_counts CODE [--layout packed] [--shared-limit 49152] [--json]

CODE is a matrix file, a saved encoder, a standard code, a key of bench.codes or the name of a
corpus matrix.

    traffic_ratio   32-byte sectors of codeword data that warps ask for, scratch included, over the
                    size of input plus output. No cache is assumed.
    sector_use      the share of each sector asked for that is used, over all global accesses
    lane_use        the lower of two shares: of lanes active in each instruction, and of lanes that
                    hold an operation in each step of the program
    bank_waves      waves for each access of a warp to shared memory; a slot of 64 or 128 bits
                    takes at least 2 or 4
    warps           that the first launch starts
    spill_bytes     spills and local memory, at worst over sm_75 to sm_120
"""

import argparse
import json
import math
from pathlib import Path

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu.algebra.field import field_of
from blocktri_gpu.cli.reports import facts
from blocktri_gpu.core.batch import LAYOUTS
from blocktri_gpu.cuda.limits import WARP
from blocktri_gpu.diagnostics.checkup import in_layout
from blocktri_gpu.encoding.circulant import LazyPlan
from blocktri_gpu.encoding.cuda import plan, tables
from blocktri_gpu.encoding.cuda.allocation import NONE
from blocktri_gpu.encoding.saved import is_saved_encoder
from tests.emulator import install
from tests.emulator.compiler import ARCHITECTURES, report_of

from . import Unavailable, codes

H100_SHARED = 227 << 10
TILES = 16  # two groups, so that the counts hold rows that do not start at a sector
_SCRATCH_ARGUMENT = {"batch_to_slots": 3, "encode_global": 0, "slots_to_batch": 2}


def load(name, **keywords):
    """Return an encoder for the CPU."""
    if name in bt.standard_codes():
        return bt.Encoder(bt.standard_code(name), device="cpu")
    if not Path(name).exists():
        return bt.Encoder(codes.load(name), device="cpu")
    if is_saved_encoder(name):
        return bt.Encoder.load(name, device="cpu")
    return bt.Encoder(bt.read_code(name, **keywords), device="cpu")


def random_messages(encoder, words):
    dtype = field_of(encoder.code).dtype
    return np.random.default_rng(0).integers(0, encoder.code.q, (words, encoder.k), dtype)


def count(emulator, encoder, layout="symbols", words=None, limits=None):
    """Encode one batch on the emulated device, check it against the CPU, and return the counts."""
    import cupy

    from blocktri_gpu.encoding.cuda.backend import Backend

    code, field = encoder.code, field_of(encoder.code)
    words = words or TILES * tables.tile_rows(field)
    circulant = LazyPlan(code, encoder.message_positions)
    gpu = Backend(encoder.schedule, (), "fused", limits, circulant=circulant)
    given = in_layout(random_messages(encoder, words), code.q, layout)
    expected = encoder.encode(given, layout=layout)
    u, x = cupy.asarray(given), cupy.empty(expected.shape, expected.dtype)
    variant = gpu.device_encoder().variant("fused", layout, words)  # runs the self-test
    with emulator.counting() as counts:
        gpu.encode_resident(u, x, layout)
    if not np.array_equal(x.get(), expected):
        raise AssertionError("The kernels do not give the CPU's words.")

    data = counts.traffic(u, x)
    for kernel, argument in _SCRATCH_ARGUMENT.items():
        for launch in counts.only(kernel).launches:
            data += launch.traffic_by_argument[argument]
    everything, payload = counts.traffic(), u.nbytes + x.nbytes
    data_bytes = 32 * (data.sectors_read + data.sectors_written)
    global_bytes = 32 * (everything.sectors_read + everything.sectors_written)
    chosen, first = variant.plan, counts.launches[0]
    shared = not isinstance(chosen, plan.GlobalPlan)
    targets = chosen.program.slots[:, 0]
    busy = float(np.mean(targets != NONE)) if len(targets) else 1.0
    return {
        "n": code.n,
        "k": encoder.k,
        "q": code.q,
        "layout": layout,
        "words": words,
        "slots_in": "shared" if shared else "global",
        "slots": chosen.program.slot_count,
        "steps": len(chosen.program.step_start) - 1,
        "lanes": getattr(chosen, "lanes", WARP) if shared else None,
        "kernel": first.kernel if shared else "encode_global",
        "words_per_slot": variant.words,
        "warps": math.prod(first.grid) * math.prod(first.block) // WARP,
        "launches": len(counts.launches),
        "traffic_ratio": data_bytes / payload,
        "sector_use": everything.sector_use,
        "data_sector_use": data.sector_use,
        "lane_use": min(counts.lane_use, busy),
        "instruction_lane_use": counts.lane_use,
        "program_lane_use": busy,
        "bank_waves": counts.bank_waves,
        "data_bytes_per_word": data_bytes / words,
        "program_bytes_per_word": (global_bytes - data_bytes) / words,
        "instructions_per_word": counts.instructions / words,
        "shared_waves_per_word": counts.shared_waves / words,
    }


def compiler_figures(field, layout, kernel):
    defines, name = {"Q": field.q, "P": field.p, "DEGREE": field.degree}, layout.upper()
    files = {
        "encode_shared": [("shared", {"INPUT": name, "OUTPUT": name})],
        "encode_global": [("transfer", {"LAYOUT": name}), ("global", {})],
        "encode_packed": [("packed", {})],
        "encode_circulant": [("circulant", {"LAYOUT": name, "INTERLEAVED": i}) for i in (0, 1)],
    }
    reports = [
        report
        for file, more in files[kernel]
        for architecture in ARCHITECTURES
        for report in report_of(f"encode/{file}.cu", defines | more, architecture).values()
    ]
    return {
        "registers": max(report.registers for report in reports),
        "spill_bytes": max(report.spill_bytes + report.local_bytes for report in reports),
    }


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("code", metavar="CODE")
    parser.add_argument("--layout", choices=LAYOUTS, default="symbols")
    parser.add_argument("--count", type=int, help=f"words; by default {TILES} tiles")
    parser.add_argument("--shared-limit", type=int, default=H100_SHARED, metavar="BYTES")
    parser.add_argument("--sm-count", type=int, default=4, help="which the plan is chosen for")
    parser.add_argument("--json", action="store_true")
    keywords = {"format": str, "values": str, "q": int, "poly": int, "lift": int, "n": int}
    for name, kind in keywords.items():
        parser.add_argument(f"--{name}", type=kind, help="as for read_code")
    parser.add_argument("--transpose", action="store_true", help="as for read_code")
    options = parser.parse_args()
    if min(options.sm_count, 1 if options.count is None else options.count) < 1:
        parser.error("--count and --sm-count must be at least 1")
    emulator = install()
    emulator.configure(shared_limit=options.shared_limit, sm_count=options.sm_count)
    try:
        encoder = load(options.code, **{k: getattr(options, k) for k in (*keywords, "transpose")})
        figures = count(emulator, encoder, options.layout, options.count)
    except (bt.InputError, Unavailable) as error:
        parser.exit(2, f"error: {error}\n")
    figures |= compiler_figures(field_of(encoder.code), options.layout, figures["kernel"])
    rounded = {k: round(v, 3) if isinstance(v, float) else v for k, v in figures.items()}
    print(json.dumps(figures, indent=2) if options.json else facts(rounded))


if __name__ == "__main__":
    main()
