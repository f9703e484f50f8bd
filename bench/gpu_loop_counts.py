"""Count the GPU's simulation loop under the emulator. Nothing is timed.

    python -m bench.gpu_loop_counts [CODE...] [--decoder NAME...] [--gpu NAME] [--frames N] [--json]
    python -m bench.gpu_loop_counts [CODE...] [--decoder NAME...] --machine-code | --spills

Instructions are a warp's PTX instructions times 32, so idle lanes count. The same frames are run
with at most one and two iterations, at a noise where none ends early. The difference is an
iteration, with its syndrome check, and what remains is the rest of a frame.
The plan is that of a full device, unless --frames gives a batch. nr-K-N is counted as it is sent.
--machine-code needs pip install nvidia-cuda-nvdisasm.
"""

import argparse
import dataclasses
import json
import re

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.chains import matcher
from blocktri_gpu.channel.streams import Frames
from blocktri_gpu.codes.graph import graph_of
from blocktri_gpu.cuda.limits import WARP, WATCHED_CLOCKS
from blocktri_gpu.simulate.fused import fusable
from blocktri_gpu.simulate.link import setup_of
from tests.emulator import install
from tests.emulator.compiler import Report, report_of

from . import codes, gpu_machine_code
from .gpu_model import GPUS, print_table

T4, A100, RTX_4090, H100 = (gpu.limits for gpu in GPUS.values())
# Each is compiled with the plan of a GPU that has its shared memory.
ARCHITECTURES = {75: T4, 80: A100, 89: RTX_4090, 90: H100, 100: H100, 120: RTX_4090}
COUNTED = ("wimax-576-1/2", "mackay-1008", "5g-bg1", "dvb-s2-16200-1/2", "beidou-b1c")
DECODERS = {
    f"{name}-{schedule}": dataclasses.replace(decoder, schedule=schedule)
    for name, decoder in {
        "float": sim.MinSum(scale=0.75),
        "fixed": sim.MinSum(scale=0.75, bits=6),
        "sum-product": sim.SumProduct(),
    }.items()
    for schedule in ("layered", "grouped", "flooding")
}
_EBN0 = -5.0  # dB, at which no frame converges
_BATCH_BITS = 1 << 18


def encoder_of(name):
    if sizes := re.fullmatch(r"nr-(\d+)-(\d+)", name):
        return bt.RateMatcher.nr(*map(int, sizes.groups()), device="cpu")
    return bt.Encoder(codes.load(name), device="cpu")


def code_of(encoder):
    return (matcher.encoder_of(encoder) if isinstance(encoder, bt.RateMatcher) else encoder).code


def loop_of(encoder, decoder, limits, fast_noise=False):
    from blocktri_gpu.simulate.cuda_loop import GpuLoop

    link = sim.Link(encoder, sim.AWGN(fast_noise=fast_noise), decoder)
    return GpuLoop(fusable(setup_of(link).stages), 0, limits)


def count(emulator, encoder, decoder, limits=A100, architectures=(), fast_noise=False, batch=None):
    """Return the counts for each edge and iteration of a frame, and the rest for each bit."""
    runs, code = [], code_of(encoder)
    for iterations in (1, 2):
        loop = loop_of(
            encoder, dataclasses.replace(decoder, iterations=iterations), limits, fast_noise
        )
        loop.launcher = (loop.launcher.for_batch(batch) if batch else loop.launcher).pinned()
        plan = loop.launcher.plan
        # Enough to fill the encoder's tiles, and for each frame slot of a block to be used again.
        enough = max(WARP, _BATCH_BITS // code.n) if code.q == 2 else 4
        frames = Frames(1, _EBN0, 0, batch or max(2, enough // plan.frames) * plan.frames)
        loop.receive(frames._replace(size=1))  # so that the encoder's first use is not counted
        with emulator.counting() as seen:
            assert (loop.run(frames)["iterations"] == iterations).all()
        traffic = seen.traffic()
        moved = traffic.bytes_read + traffic.bytes_written
        machine = (WARP * gpu_machine_code.instructions(seen, number) for number in architectures)
        runs.append((WARP * seen.instructions, moved, seen.shared_waves, *machine))
    edges = len(graph_of(code).edges.column)  # without the outer checks, which no decoder uses
    bits = code.n * (code.q.bit_length() - 1)
    figures = {"n": code.n, "k": encoder.k, "q": code.q, "edges": edges}
    names = "instructions", "global_bytes", "shared_waves", *(f"sm_{n}" for n in architectures)
    for name, one, two in zip(names, *runs, strict=True):
        figures[f"{name}_per_edge"] = (two - one) / frames.size / edges
        figures[f"other_{name}_per_bit"] = (2 * one - two) / frames.size / bits
    return figures | {
        "threads": plan.cost.threads,
        "frames_per_block": plan.frames,
        "blocks_per_sm": loop.launcher.resident,
        "steps": plan.steps,
        "path_clocks": plan.cost.path,
        "shared_bytes": plan.cost.shared_bytes,
        "global_state_bytes": plan.cost.global_bytes,
        "sector_bytes": plan.cost.moved / plan.frames,
        "shifts": bool(plan.defines.get("CIRCULANTS")),
    }


def spills(encoder, decoder):
    """Return the most registers, and bytes of spills and local memory, over the architectures."""
    reports = []
    for architecture, limits in ARCHITECTURES.items():
        watched = limits._replace(kernel_clocks=WATCHED_CLOCKS)
        for own in limits, watched:
            for launcher in loop_of(encoder, decoder, own).launcher.variants():
                defines = launcher.defines
                reports += report_of("simulate/loop.cu", defines, architecture).values()
                reports += report_of(
                    "decode/given.cu", defines | {"COSET": 1}, architecture
                ).values()
    return dict(zip(Report._fields, map(max, zip(*reports, strict=True)), strict=True))


def cells(figures, architectures):
    if "registers" in figures:
        return {name.replace("_", " ").capitalize(): figures[name] for name in Report._fields}
    kinds = ["instructions", *(f"sm_{number}" for number in architectures)]
    return {
        "Edge": " / ".join(f"{figures[f'{kind}_per_edge']:.1f}" for kind in kinds),
        "Rest": " / ".join(f"{figures[f'other_{kind}_per_bit']:.0f}" for kind in kinds),
        "Global bytes": f"{figures['global_bytes_per_edge']:.1f}",
        "Threads": figures["threads"],
        "Frames": figures["frames_per_block"],
        "Steps": figures["steps"],
    }


def emulated(gpu):
    """Return the emulator with this GPU's instructions. A process can have only one such."""
    emulator = install()
    most = max(each.shared_per_block for each in ARCHITECTURES.values())
    emulator.configure(capability=gpu.capability, shared_limit=most)
    return emulator


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("codes", nargs="*", metavar="CODE", help=codes.HELP)
    parser.add_argument("--decoder", nargs="+", choices=DECODERS, default=list(DECODERS))
    parser.add_argument("--json", action="store_true", help="print a line of JSON for each")
    parser.add_argument("--fast-noise", action="store_true", help="for the fixed decoders")
    parser.add_argument("--gpu", choices=GPUS, default="A100", help="whose plan and PTX to count")
    parser.add_argument("--frames", type=int, metavar="N", help="count a batch of so many")
    extra = parser.add_mutually_exclusive_group()
    extra.add_argument("--machine-code", action="store_true", help="also count the GPU's own")
    extra.add_argument("--spills", action="store_true", help="only compile, for sm_75 to sm_120")
    options, rows = parser.parse_args(), []
    emulator = emulated(gpu := GPUS[options.gpu])
    architectures = (gpu.capability,) * options.machine_code
    for name in options.codes or codes.at_hand(COUNTED):
        encoder = encoder_of(name)
        for kind in options.decoder:
            if code_of(encoder).q > 2 and not kind.startswith("sum-product"):
                continue
            if options.spills:
                figures = spills(encoder, DECODERS[kind])
            else:
                figures = count(
                    emulator,
                    encoder,
                    DECODERS[kind],
                    gpu.limits,
                    architectures,
                    options.fast_noise,
                    options.frames,
                )
            if options.json:
                print(json.dumps({"code": name, "decoder": kind} | figures), flush=True)
            else:
                row = {"Code": codes.title(name), "Decoder": kind}
                rows.append(row | cells(figures, architectures))
    if rows:
        print_table(list(rows[0]), [row.values() for row in rows])


if __name__ == "__main__":
    main()
