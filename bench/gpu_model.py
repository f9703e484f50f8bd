"""Print the counts and the roofline MODEL of docs/internals/gpu-encoding.md. Nothing is timed.

    python -m bench.gpu_model [CODE...]

A codeword takes the longest of three times: its bytes of codeword data at the memory's peak rate,
its PTX instructions at the rate of the integer units, and its shared-memory waves at their own.
Each GPU gets its own plan, since that depends on its shared memory.
"""

import math
import sys
from typing import NamedTuple

from blocktri_gpu.cuda.limits import Limits
from tests.emulator import install

from . import codes, gpu_counts

COUNTED = ("mackay-1008", "mackay-8000", "e8", "5g-bg1", "dvb-s2", "gf256")
SMS = 4
INSTRUCTIONS_A_CLOCK = 2  # for each SM: 64 integer lanes, and 32 to an instruction


class Gpu(NamedTuple):
    limits: Limits
    capability: int
    gigahertz: float  # boost clock
    bandwidth: float  # GB/s
    memory: float  # GB
    waves_a_clock: float  # of an SM's shared memory; Turing moves half a wave's 128 bytes


def _gpu(capability, shared_kb, threads, sms, cache_mb, gigahertz, bandwidth, memory):
    shared, reserved = shared_kb << 10, 1024 * (capability >= 80)
    rates = (cache_mb << 20) // sms, bandwidth / gigahertz / sms
    limits = Limits(shared, shared + reserved, threads, sms, *rates)
    return Gpu(limits, capability, gigahertz, bandwidth, memory, 0.5 if capability == 75 else 1)


GPUS = {
    "T4": _gpu(75, 64, 1024, 40, 4, 1.59, 320, 16),
    "A100": _gpu(80, 163, 2048, 108, 40, 1.41, 1555, 40),
    "RTX 4090": _gpu(89, 99, 1536, 128, 72, 2.52, 1008, 24),
    "H100": _gpu(90, 227, 2048, 132, 50, 1.98, 3350, 80),
}


def roofline(figures, gpu):
    """Return Gbit/s of message, and the roof that sets it."""
    clocks = gpu.limits.sms * gpu.gigahertz
    nanoseconds = {
        "global memory": figures["data_bytes_per_word"] / gpu.bandwidth,
        "instructions": figures["instructions_per_word"] / (INSTRUCTIONS_A_CLOCK * clocks),
        "shared memory": figures["shared_waves_per_word"] / (gpu.waves_a_clock * clocks),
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
            for gpu in GPUS.values():
                # With few SMs, the emulator's batch gets the plan of one that fills the real GPU.
                f = gpu_counts.count(emulator, encoder, layout, limits=gpu.limits._replace(sms=SMS))
                rate, roof = roofline(f, gpu)
                rates.append(f"{float(f'{rate:.2g}'):.0f} ({roof})")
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
    print("MODEL, in Gbit/s of message:\n")
    print_table(("Code", "Layout", *GPUS), model)


if __name__ == "__main__":
    main()
