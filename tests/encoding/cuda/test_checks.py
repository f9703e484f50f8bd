"""The emulator's checks can fail: each barrier is needed, and a broken bound is seen."""

import re

import pytest

from blocktri_gpu.cuda import sources
from blocktri_gpu.tools.checkup import in_layout

from .support import backend_for, random_schedule, symbols_for

FILES = (
    *(
        "common/types.cuh",
        "encode/field.cuh",
        "encode/pieces.cuh",
        "encode/layouts.cuh",
        "encode/shared.cu",
    ),
    *(
        "encode/global.cu",
        "encode/transfer.cu",
        "encode/message_part.cu",
        "encode/parity.cu",
        "encode/extract.cu",
    ),
)
BARRIER = r"__sync(?:threads|warp)\(\);"

# Each barrier, by the start of its comment, and the path on which its hazard arises.
HAZARDS = {
    "slots overwrite staged words": "warp",
    "a staged word overwrites a slot": "warp",
    "the transpose reads words": "warp",
    "a piece takes words": "warp",
    "the next step reads slots that other lanes": "warp",
    "the next step reads slots that other warps": "team",
    "the first step reads slots and tables": "team",
    "the output takes slots": "sliced",
    "the next messages overwrite words": "warp",
    "this level reads tables and slots": "global",
    "a sector takes one slot": "global",
    "each warp's tile has come": "global",
}


def encode(cupy, path):
    """Encode a batch that gives a block several turns, with no edge at a multiple of 16."""
    layout = "sliced" if path == "sliced" else "symbols"
    schedule = random_schedule(2, 1001, 443, chained=0.05)
    u = in_layout(symbols_for(schedule, 1100 if path == "warp" else 70), 2, layout)
    backend = backend_for(schedule, "warp" if path == "sliced" else path)
    backend.encode_resident(cupy.asarray(u), None, layout).get()


def edit(monkeypatch, pattern, replacement):
    edited = {name: re.subn(pattern, replacement, sources.read(name)) for name in FILES}
    assert sum(count for _, count in edited.values()) == 1
    monkeypatch.setattr(sources, "read", lambda name: edited[name][0])


def test_every_barrier_names_its_hazard_and_is_listed_here():
    found = [c for name in FILES for c in re.findall(rf"{BARRIER}(.*)", sources.read(name))]
    assert sorted(h for c in found for h in HAZARDS if c.startswith(f"  // {h}")) == sorted(HAZARDS)
    assert len(found) == len(HAZARDS)


@pytest.mark.parametrize("path", sorted(set(HAZARDS.values())))
def test_the_unedited_kernels_cause_no_finding(gpu, emulator, path):
    with emulator.counting() as counts:
        encode(gpu, path)
    assert counts.barriers and not emulator.report.lines()


@pytest.mark.parametrize("hazard", HAZARDS)
def test_a_removed_barrier_is_reported(gpu, emulator, monkeypatch, hazard):
    edit(monkeypatch, rf"{BARRIER}(?=  // {hazard})", "")
    with emulator.expect("race", "uninitialised"):
        encode(gpu, HAZARDS[hazard])


@pytest.mark.parametrize(
    ("right", "wrong", "path", "kind"),
    [
        ("return from <= 0 && to >= 16;", "return from <= 0;", "warp", "bounds"),
        ("(u32)w < words ?", "(u32)w < words + 1 ?", "warp", "uninitialised"),
        ("if (head.x == NONE) continue;", "", "global", "bounds"),
        ("(u64)address % 4 == 0) return", "true) return", "sliced", "alignment"),
        ("if (!working && lanes == 32) return;", "if (!working) return;", "team", "barrier"),
    ],
)
def test_a_broken_bound_is_reported(gpu, emulator, monkeypatch, right, wrong, path, kind):
    edit(monkeypatch, re.escape(right), wrong)
    with emulator.expect(kind):
        encode(gpu, path)
