"""Print the MODEL of docs/internals/gpu-decoding.md: frames a second of the whole loop.

    python -m bench.gpu_loop_model [CODE...] [--measured-cpu FILE]
    python -m bench.gpu_loop_model [CODE...] --time-cpu FILE

The second form times the same links on one core of this machine, and writes the file that gives the
first its CPU column. No GPU is timed.

A frame takes the longest of these times: to issue its instructions, to serve its shared-memory
waves, to move its global bytes through the L2 cache and from memory, and a block's serial path
over the frames that the GPU holds at once. A task's launches are added.
"""

import argparse
import dataclasses
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from blocktri_gpu import simulate as sim
from blocktri_gpu.cuda.limits import WARP
from blocktri_gpu.decoding.cuda.cost import CACHE_BYTES_A_CLOCK, SERIAL_CLOCKS, missed

from . import codes, gpu_loop_counts
from .gpu_model import GPUS, INSTRUCTIONS_A_CLOCK, print_table

ITERATIONS = 10
OTHER_DECODERS = {
    "5g-bg1": ("float-layered", "sum-product-flooding"),
    "dvb-s2-16200-1/2": ("fixed-layered",),
}
TASK_SECONDS = 100e-6  # the launches and the three downloads of one task


def best_decoder(code):
    return "fixed-grouped" if code.q == 2 else "sum-product-flooding"


def decoder_for(code):
    decoder = gpu_loop_counts.DECODERS[best_decoder(code)]
    return dataclasses.replace(decoder, iterations=ITERATIONS, early_stop=False)


def frames_a_second(figures, gpu):
    """Return the rate, and what sets it."""
    bits, clock = figures["n"] * (figures["q"].bit_length() - 1), gpu.gigahertz * 1e9
    sms, state = gpu.limits.sms, max(1, figures["global_state_bytes"])

    def total(name):
        edges = ITERATIONS * figures["edges"]
        return edges * figures[f"{name}_per_edge"] + bits * figures[f"other_{name}_per_bit"]

    # A task keeps its state within a quarter of the memory.
    blocks = min(sms * figures["blocks_per_sm"], gpu.memory * 1e9 / 4 / state)
    at_once = blocks * figures["frames_per_block"]
    # A block loads its frames one after another, each with all its threads.
    refill = bits * figures["other_instructions_per_bit"] / figures["threads"] * SERIAL_CLOCKS
    path = ITERATIONS * figures["path_clocks"] + figures["frames_per_block"] * refill
    moved = max(total("global_bytes"), ITERATIONS * figures["sector_bytes"])
    seconds = {
        "instructions": total("instructions") / WARP / (INSTRUCTIONS_A_CLOCK * sms * clock),
        "shared memory": total("shared_waves") / (gpu.waves_a_clock * sms * clock),
        "cache": moved / (CACHE_BYTES_A_CLOCK * sms * clock),
        "memory": moved * missed(gpu.limits, blocks * state) / (gpu.bandwidth * 1e9),
        "latency": path / clock / at_once,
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


def column(gpu, rows):
    emulator, cells = gpu_loop_counts.emulated(gpu), []
    for name, kind in rows:
        encoder, decoder = gpu_loop_counts.encoder_of(name), gpu_loop_counts.DECODERS[kind]
        figures = gpu_loop_counts.count(emulator, encoder, decoder, gpu.limits)
        rate, roof = frames_a_second(figures, gpu)
        cells.append(f"{rounded(rate)} ({roof})")
    return cells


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
    best = {name: best_decoder(codes.load(name)) for name in names}
    rows = [(name, kind) for name in names for kind in (best[name], *OTHER_DECODERS.get(name, ()))]
    columns = {"Code": [codes.title(name) for name, _ in rows], "Decoder": [k for _, k in rows]}
    for title, gpu in GPUS.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            columns[title] = process.submit(column, gpu, rows).result()
    if measured:
        columns["One CPU core, measured"] = [
            rounded(measured[name]) if name in measured and kind == best[name] else ""
            for name, kind in rows
        ]
    print("MODEL, in frames a second:\n")
    print_table(list(columns), zip(*columns.values(), strict=True))


if __name__ == "__main__":
    main()
