"""Print the MODEL of docs/internals/gpu-decoding.md: frames a second of the whole loop.

    python -m bench.gpu_loop_model [CODE...] [--measured-cpu FILE]
    python -m bench.gpu_loop_model [CODE...] --time-cpu FILE

The second form times the same links on one core of this machine, and writes the file that gives the
first its CPU column. No GPU is timed.

A frame takes the longest of four times: to issue its instructions, to serve its shared-memory waves
at one a clock, to move its global bytes at the memory's peak rate, and a block's serial path over
the frames that the GPU holds at once. The launches of a task that just fills the GPU are added.
"""

import argparse
import dataclasses
import json
import math
from pathlib import Path

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.cuda.limits import WARP
from blocktri_gpu.decoding.cuda.cost import SERIAL_CLOCKS
from tests.emulator import install

from . import codes, gpu_loop_counts
from .gpu_model import GPUS, INSTRUCTIONS_A_CLOCK, print_table

ITERATIONS = 10
MEMORY = {"T4": 16e9, "A100": 40e9, "RTX 4090": 24e9, "H100": 80e9}
TASK_SECONDS = 100e-6  # the launches and the three downloads of one task


def decoder_for(code):
    name = "fixed-grouped" if code.q == 2 else "sum-product-flooding"
    decoder = gpu_loop_counts.DECODERS[name]
    return dataclasses.replace(decoder, iterations=ITERATIONS, early_stop=False)


def frames_a_second(figures, sms, gigahertz, gigabytes, memory=math.inf):
    """Return the rate, and the letter of what sets it."""
    bits, clock = figures["n"] * (figures["q"].bit_length() - 1), gigahertz * 1e9

    def total(name):
        edges = ITERATIONS * figures["edges"]
        return edges * figures[f"{name}_per_edge"] + bits * figures[f"other_{name}_per_bit"]

    # A task keeps its state within a quarter of the memory.
    blocks = min(sms * figures["blocks_per_sm"], memory / 4 / max(1, figures["global_state_bytes"]))
    at_once = blocks * figures["frames_per_block"]
    # A block loads its frames one after another, each with all its threads.
    refill = bits * figures["other_instructions_per_bit"] / figures["threads"] * SERIAL_CLOCKS
    path = ITERATIONS * figures["path_clocks"] + figures["frames_per_block"] * refill
    seconds = {
        "i": total("instructions") / WARP / (INSTRUCTIONS_A_CLOCK * sms * clock),
        "s": total("shared_waves") / (sms * clock),
        "m": total("global_bytes") / (gigabytes * 1e9),
        "l": path / clock / at_once,
    }
    roof = max(seconds, key=seconds.get)
    return 1 / (seconds[roof] + TASK_SECONDS / at_once), roof


def time_cpu(name):
    code = codes.load(name)
    link, stop = (
        sim.Link(code, sim.AWGN(), decoder_for(code)),
        sim.Stop(frame_errors=None, max_seconds=3),
    )
    return sim.run(link, 2.0, stop, workers=1, device="cpu")[0].frames_per_second


def rounded(rate):
    return f"{float(f'{rate:.2g}'):,.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("codes", nargs="*", metavar="CODE", help=codes.HELP)
    parser.add_argument("--time-cpu", type=Path, metavar="FILE", help="time one core, and stop")
    parser.add_argument("--measured-cpu", type=Path, metavar="FILE", help="from --time-cpu")
    options = parser.parse_args()
    names = options.codes or codes.at_hand(gpu_loop_counts.COUNTED)
    if options.time_cpu:
        rates = {name: time_cpu(name) for name in names}
        options.time_cpu.write_text(json.dumps(rates))
        print_table(("Code", "One CPU core"), [(codes.title(n), rounded(rates[n])) for n in names])
        return
    measured = json.loads(options.measured_cpu.read_text()) if options.measured_cpu else {}
    emulator, rows = install(), []
    emulator.configure(shared_limit=max(gpu[0].shared_per_block for gpu in GPUS.values()))
    for name in names:
        encoder, cells = bt.Encoder(codes.load(name), device="cpu"), []
        decoder = dataclasses.replace(decoder_for(encoder.code), early_stop=True)
        for gpu, (limits, *rates) in GPUS.items():
            figures = gpu_loop_counts.count(emulator, encoder, decoder, limits)
            rate, roof = frames_a_second(figures, limits.sms, *rates, MEMORY[gpu])
            cells.append(f"{rounded(rate)} {roof}")
        cpu = [rounded(measured[name]) if name in measured else ""] * bool(measured)
        rows.append((codes.title(name), *cells, *cpu))
    print("MODEL, in frames a second; set by i(nstructions), s(hared), m(emory) or l(atency):\n")
    print_table(("Code", *GPUS, *["One CPU core, measured"] * bool(measured)), rows)


if __name__ == "__main__":
    main()
