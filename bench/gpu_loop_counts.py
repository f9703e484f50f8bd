"""Count the GPU's simulation loop under the emulator. Nothing is timed.

    python -m bench.gpu_loop_counts [CODE...] [--decoder NAME...] [--json] [--machine-code NVDISASM]

Instructions are a warp's PTX instructions times 32, so idle lanes count. The same frames are run
with at most one and two iterations, at a noise where none ends early. The difference is an
iteration, with its test of the syndrome, and what remains is the rest of a frame.
"""

import argparse
import dataclasses
import json
import re
import subprocess
import tempfile

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.channel.streams import Frames
from blocktri_gpu.cuda import sources
from blocktri_gpu.cuda.limits import WARP, Limits
from tests.emulator import install

from . import codes

A100 = Limits(163 << 10, 164 << 10, 2048, 108)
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
_HOPELESS = -5.0  # dB


def loop_of(encoder, decoder, limits):
    from blocktri_gpu.simulate.cuda_loop import GpuLoop

    return GpuLoop(sim.Link(encoder, sim.AWGN(), decoder), 0, limits)


def count(emulator, encoder, decoder, limits=A100):
    """Return the counts for each edge and iteration of a frame, and the rest for each bit."""
    runs, code = [], encoder.code
    for iterations in (1, 2):
        loop = loop_of(encoder, dataclasses.replace(decoder, iterations=iterations), limits)
        plan = loop.engine.plan
        frames = Frames(1, _HOPELESS, 0, max(2 * plan.frames, WARP if code.q == 2 else 4))
        loop.receive(frames._replace(size=1))  # so that the encoder's first use is not counted
        with emulator.counting() as seen:
            assert (loop.run(frames).iterations == iterations).all()
        traffic = seen.traffic()
        moved = traffic.bytes_read + traffic.bytes_written
        runs.append((WARP * seen.instructions, moved, seen.shared_waves))
    edges, bits = code.matrix.nnz, code.n * (code.q.bit_length() - 1)
    figures = {"n": code.n, "k": encoder.k, "q": code.q, "edges": edges}
    names = "instructions", "global_bytes", "shared_waves"
    for name, one, two in zip(names, *runs, strict=True):
        figures[f"{name}_per_edge"] = (two - one) / frames.size / edges
        figures[f"other_{name}_per_bit"] = (2 * one - two) / frames.size / bits
    return figures | {
        "threads": plan.threads,
        "frames_per_block": plan.frames,
        "blocks_per_sm": loop.engine.resident,
        "steps": plan.steps,
        "path_clocks": plan.path_clocks,
        "shared_bytes": plan.near_bytes,
        "global_state_bytes": plan.far_bytes,
        "shifts": bool(plan.defines.get("CIRCULANTS")),
    }


def machine_code(encoder, decoder, architecture, nvdisasm):
    """Return the machine instructions of a row's loop over its edges and frames, by row weight.

    The code's binary decoder is compiled for one weight at a time, and the innermost loop that
    stores a quad of messages is its update. Idle lanes and the other loops are not in this figure.
    """
    from cupy_backends.cuda.libs import nvrtc

    engine = loop_of(encoder, decoder, A100).engine
    weight = str(engine.defines["WEIGHTS"]).split(",")[0]  # the most common
    if weight == "LOOPED":
        return None
    text = sources.assemble("simulate/loop.cu", engine.defines | {"WEIGHTS": weight})
    program = nvrtc.createProgram(text, "loop.cu", (), ())
    nvrtc.compileProgram(program, (*sources.OPTIONS, "-ftz=true", f"-arch=sm_{architecture}"))
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(nvrtc.getCUBIN(program) + b"\0")  # cupy drops the last byte, as of a string
        file.flush()
        listing = subprocess.check_output([nvdisasm, "-c", file.name], text=True)
    nvrtc.destroyProgram(program)
    labels, lines, loops = {}, [], []
    for line in listing.splitlines():
        if label := re.match(r"(\.L_\w+):", line):
            labels[label[1]] = len(lines)
        elif re.match(r"\s*/\*[0-9a-f]+\*/.*;", line):
            lines.append(line)
            if (target := re.search(r"BRA.*`\((\.L_\w+)\)", line)) and target[1] in labels:
                loops.append("\n".join(lines[labels[target[1]] :]))
    updates = [body for body in loops if re.search(r"ST[SG]\S*\.128", body) and "MNMX" in body]
    frames = 2 if getattr(decoder, "bits", None) else 1
    return {
        "weight": int(weight),
        "per_edge": min(b.count(";") for b in updates) / int(weight) / frames,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("codes", nargs="*", metavar="CODE", help=codes.HELP)
    parser.add_argument("--decoder", nargs="+", choices=DECODERS, default=list(DECODERS))
    parser.add_argument("--json", action="store_true", help="print a line of JSON for each")
    parser.add_argument(
        "--machine-code",
        metavar="NVDISASM",
        help="also count sm_80 and sm_90 code, with this program of nvidia-cuda-nvdisasm",
    )
    options, emulator = parser.parse_args(), install()
    emulator.configure(shared_limit=A100.shared_per_block)
    for name in options.codes or codes.at_hand(COUNTED):
        encoder = bt.Encoder(codes.load(name), device="cpu")
        for kind in options.decoder:
            if encoder.code.q > 2 and not kind.startswith("sum-product"):
                continue
            figures = count(emulator, encoder, DECODERS[kind])
            for sm in (80, 90) if options.machine_code and encoder.code.q == 2 else ():
                figures[f"sm_{sm}"] = machine_code(
                    encoder, DECODERS[kind], sm, options.machine_code
                )
            if options.json:
                print(json.dumps({"code": name, "decoder": kind} | figures), flush=True)
                continue
            print(
                "{name} {kind}: {instructions_per_edge:.1f} instructions and "
                "{global_bytes_per_edge:.1f} global bytes an edge, "
                "{other_instructions_per_bit:.0f} a bit; {threads} threads, {frames_per_block} "
                "frames, {blocks_per_sm} blocks an SM, {steps} steps".format(
                    name=name, kind=kind, **figures
                ),
                *(f"{key} {value}" for key, value in figures.items() if key.startswith("sm_")),
                flush=True,
            )


if __name__ == "__main__":
    main()
