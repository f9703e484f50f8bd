"""Print the counts and the roofline MODEL of docs/internals/gpu-encoding.md. Nothing is timed.

    python -m bench.gpu_model [CODE...]

A codeword takes the longest of three times: its bytes of codeword data at the memory's peak rate,
its PTX instructions at the rate of the integer units, and its shared-memory waves at one a clock.
Each GPU gets its own plan, since that depends on its shared memory.
"""

import math
import sys

from blocktri_gpu.cuda.limits import Limits
from tests.emulator import install

from . import codes, gpu_counts

COUNTED = ("mackay-1008", "mackay-8000", "e8", "5g-bg1", "dvb-s2", "gf256")
SMS = 4
INSTRUCTIONS_A_CLOCK = 2  # for each SM: 64 integer lanes, and 32 to an instruction

# Limits, boost clock in GHz, and memory bandwidth in GB/s.
GPUS = {
    "T4": (Limits(64 << 10, 64 << 10, 1024, 40), 1.59, 320),
    "A100": (Limits(163 << 10, 164 << 10, 2048, 108), 1.41, 1555),
    "RTX 4090": (Limits(99 << 10, 100 << 10, 1536, 128), 2.52, 1008),
    "H100": (Limits(227 << 10, 228 << 10, 2048, 132), 1.98, 3350),
}


def roofline(figures, sms, clock, bandwidth):
    """Return Gbit/s of message, and the letter of the roof that sets it."""
    nanoseconds = {
        "m": figures["data_bytes_per_word"] / bandwidth,
        "i": figures["instructions_per_word"] / (INSTRUCTIONS_A_CLOCK * sms * clock),
        "s": figures["shared_waves_per_word"] / (sms * clock),
    }
    roof = max(nanoseconds, key=nanoseconds.get)
    return figures["k"] * math.log2(figures["q"]) / nanoseconds[roof], roof


def plan_of(figures):
    plan = figures["kernel"].removeprefix("encode_")
    return f"{plan}, {figures['words_per_slot']} bits" if plan == "packed" else plan


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |")
    print()


def main():
    emulator = install()
    emulator.configure(shared_limit=gpu_counts.H100_SHARED)
    counts, model = [], []
    for name in sys.argv[1:] or COUNTED:
        encoder = gpu_counts.load(name)
        for layout in ("symbols", "packed", "sliced"):
            if layout == "packed" and encoder.code.q > 2:
                continue
            rates = []
            for limits, clock, bandwidth in GPUS.values():
                # With few SMs, the emulator's batch gets the plan of one that fills the real GPU.
                f = gpu_counts.count(emulator, encoder, layout, limits=limits._replace(sms=SMS))
                rate, roof = roofline(f, limits.sms, clock, bandwidth)
                rates.append(f"{float(f'{rate:.2g}'):.0f} {roof}")
            model.append((codes.title(name), layout, *rates))
            counts.append(
                (
                    *(codes.title(name), layout, plan_of(f), f"{f['traffic_ratio']:.2f}"),
                    *(f"{f['sector_use']:.1%}", f"{f['lane_use']:.0%}", f"{f['bank_waves']:.2f}"),
                    *(
                        f["steps"],
                        f"{f['program_bytes_per_word']:.0f}",
                        f"{f['instructions_per_word']:.0f}",
                    ),
                )
            )
    measures = (
        "Traffic",
        "Sector use",
        "Lane use",
        "Bank waves",
        "Steps",
        "Program bytes",
        "PTX instructions",
    )
    print("Counts, with the limits of the H100:\n")
    print_table(("Code", "Layout", "Plan", *measures), counts)
    print("MODEL, in Gbit/s of message; the roof is m(emory), i(nstructions) or s(hared memory):\n")
    print_table(("Code", "Layout", *GPUS), model)


if __name__ == "__main__":
    main()
