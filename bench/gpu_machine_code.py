"""Estimate the machine instructions that the emulator's launches would execute on a GPU.

NVIDIA's assembler turns the launch's own PTX into machine code, with a line number for each PTX
statement. A basic block of that code is taken to run as often as the median of the statements that
its unpredicated instructions came from, and copies of a block share that number. The slow paths of
divisions, roots and shuffles are taken never to run. This needs NVIDIA's program nvdisasm.
"""

import re
import shutil
import statistics
import subprocess
import tempfile
from functools import cache
from importlib import metadata
from typing import NamedTuple

from tests.emulator import resources
from tests.emulator.ptx import syntax

from . import Unavailable


class Instruction(NamedTuple):
    text: str
    place: int | None  # of its statement, in the body of the PTX kernel


@cache
def disassembler():
    try:
        files = metadata.files("nvidia-cuda-nvdisasm")
    except metadata.PackageNotFoundError:
        files = ()
    packaged = (str(file.locate()) for file in files if file.name == "nvdisasm")
    if not (found := next(packaged, None) or shutil.which("nvdisasm")):
        raise Unavailable("nvdisasm is absent. Run pip install nvidia-cuda-nvdisasm.")
    return found


def _numbered(ptx, kernel):
    """Give each statement its place in the body as its line, which is never 0."""
    text = syntax.bare(ptx.decode())
    body = syntax.parse(text).functions[kernel].body
    parts = [
        f"\n.loc 1 {s.start('text')} 0\n{s[0]}" if s["text"] and s["text"][0] != "." else s[0]
        for s in syntax.statements(body)
    ]
    return (text.replace(body, "".join(parts) + "\n") + '\n.file 1 "ptx"\n').encode() + b"\0"


def blocks_of(listing):
    """Return the basic blocks that run without a call, or a branch for divergent lanes."""
    blocks, labels, place = [[]], {}, None
    for line in listing.splitlines():
        if found := re.search(r'//## File ".*ptx", line (\d+)', line):
            place = int(found[1])
        elif found := re.match(r"(\.L_x_\d+):", line):
            labels[found[1]] = len(blocks)
            blocks.append([])
        elif found := re.match(r"\s*/\*[0-9a-f]+\*/\s*(.*);", line):
            blocks[-1].append(Instruction(found[1], place))
            if re.search(r"\b(BRA|BRXU?|EXIT|RET|CALL)\b", found[1]):
                blocks.append([])
    reached, waiting = set(), [0]
    while waiting:
        if (at := waiting.pop()) in reached or at == len(blocks):
            continue
        last = blocks[at][-1].text if blocks[at] else ""
        targets = re.findall(r"\.L_x_\d+", last) if re.search(r"\b(BRA|BRXU?|CALL)\b", last) else []
        if "CALL" in last and not targets:  # a call to a label is only a far branch
            continue
        reached.add(at)
        if "BRA.DIV" not in last:
            waiting += [labels[target] for target in targets]
        if not re.match(r"(BRA|CALL\S*) `|BRX|EXIT|RET|BRA\.CONV", last):
            waiting.append(at + 1)
    left_out = (each.text for at in set(range(len(blocks))) - reached for each in blocks[at])
    if store := next((text for text in left_out if re.search(r"\bST[SG]\b", text)), None):
        raise ValueError(f"No slow path stores, so a kind of branch to `{store}` is unknown.")
    return [blocks[at] for at in sorted(reached) if blocks[at]]


@cache
def _assembled(ptx, kernel, architecture):
    cubin = resources.link(_numbered(ptx, kernel), kernel, architecture, "-lineinfo")[1]
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(cubin)
        file.flush()
        command = [disassembler(), "--print-code", "--print-line-info", file.name]
        listing = subprocess.check_output(command, text=True)
    return blocks_of(listing.partition(f"\n.text.{kernel}:")[2].partition("\n//-----")[0])


def _copies(blocks):
    """Count the blocks made of much the same statements as each, as in an unrolled loop."""
    sets = [{each.place for each in block} for block in blocks]
    return [sum(2 * len(a & b) > len(a | b) for b in sets) if len(a) > 3 else 1 for a in sets]


def executed(launch, architecture):
    """Yield each basic block, and how often a warp ran it."""
    runs = dict(zip(launch.places, launch.tallies[:, 0].tolist(), strict=True))
    blocks = _assembled(launch.ptx, launch.kernel, architecture)
    for block, copies in zip(blocks, _copies(blocks), strict=True):
        known = [each for each in block if each.place and each.place in runs]
        sure = [each for each in known if not each.text.startswith("@")] or known
        yield block, statistics.median_high([runs[each.place] for each in sure] or [0]) / copies


def instructions(counts, architecture):
    """Return the machine instructions, counted once for a warp as `counts.instructions` are."""
    return sum(
        len(block) * times
        for launch in counts.launches
        for block, times in executed(launch, architecture)
    )
