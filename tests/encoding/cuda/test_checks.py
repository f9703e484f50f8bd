"""The emulator's checks can fail: each barrier is needed, and a broken bound is seen."""

import re

import pytest

from blocktri_gpu.cuda import sources
from blocktri_gpu.diagnostics.checkup import in_layout
from tests.encoding.circulant.support import plan_of, random_encoder

from .support import backend_for, by_warps, random_schedule, symbols_for

FILES = [f"encode/{path.name}" for path in (sources.FOLDER / "encode").iterdir()]
BARRIER = r"__sync(?:threads|warp)\(\);"

# Each barrier, by the start of its comment, and the path on which its hazard arises.
HAZARDS = {
    "slots overwrite staged words": "warp",
    "a staged word overwrites a slot": "warp",
    "the transpose reads words": "warp",
    "a chunk takes words": "warp",
    "the next step reads slots that other lanes": "warp",
    "the next step reads slots that other warps": "team",
    "the first step reads slots and tables": "team",
    "the output takes slots": "sliced",
    "the next messages overwrite words": "warp",
    "this level reads tables and slots": "global",
    "a sector takes one slot": "global",
    "each warp's tile has come": "global",
    "a square takes rows": "wide",
    "slots overwrite rows": "wide",
    "the first step reads squares": "wide",
    "a square takes slots": "wide",
    "rows overwrite slots": "wide",
    "a chunk takes squares": "wide",
    "each warp reads the program": "circulant",
    "a block takes chunks": "circulant",
    "the first step reads message blocks": "circulant",
    "the next step reads parts": "circulant",
    "each part takes sums": "circulant",
    "the next step reads the sums": "circulant",
    "a row is added to zeros": "circulant",
    "a chunk takes rows": "circulant",
    "the next message overwrites bits": "circulant",
}


def encode(cupy, path):
    """Encode a batch that gives a block several turns, with no edge at a multiple of 16."""
    if path == "circulant":
        encoder = random_encoder("staircase", 300)
        by_warps(cupy, plan_of(encoder), symbols_for(encoder.schedule, 40), "packed")
        return
    layout = {"sliced": "sliced", "wide": "packed"}.get(path, "symbols")
    schedule = random_schedule(2, *((300, 140) if path == "wide" else (1001, 443)), chained=0.05)
    u = in_layout(symbols_for(schedule, 1100 if path == "warp" else 70), 2, layout)
    backend = backend_for(schedule, "warp" if path == "sliced" else path)
    backend.encode_resident(cupy.asarray(u), None, layout).get()


def edit(monkeypatch, pattern, replacement):
    edited = {name: re.subn(pattern, replacement, sources.read(name)) for name in FILES}
    assert sum(count for _, count in edited.values()) == 1
    read = sources.read
    monkeypatch.setattr(sources, "read", lambda name: edited.get(name, [read(name)])[0])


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
