"""Ratios and tables from the results of a run, as they stand in its JSON file."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..reports import heading, table
from ..timing import Timing
from .entry import US

Result = dict[str, Any]

SPEED = "mbit_per_second"


@dataclass(frozen=True)
class Duel:
    """A peer and us in one layout: on the large batch, and on our best smaller batch."""

    peer: Result
    ours: float
    ours_cached: float
    target: int

    @property
    def ratio(self) -> float:
        return float(self.ours / self.peer[SPEED])


def duels(code: Result) -> list[Duel]:
    """Return one duel for each peer in each of its layouts, the fastest peer first."""
    ours = {(r["layout"], r["cached"]): r[SPEED] for r in code["results"] if r["encoder"] == US}
    peers = sorted((r for r in code["results"] if r["encoder"] != US), key=lambda r: -r[SPEED])
    return [
        Duel(
            peer,
            ours[peer["layout"], False],
            ours[peer["layout"], True],
            target=10 if code["n"] >= 4000 and peer["general"] else 3,
        )
        for peer in peers
    ]


def markdown(run: Result) -> str:
    codes = run["codes"].values()
    versions = ", ".join(f"{title} {version}" for title, version in run["peers"].items())
    parts = [
        f"{heading(run['setting'])} Peers, as packaged: {versions}.",
        f"Speeds are message Mbit/s on one thread. Ours is for {run['megabytes']:g} MB of output, "
        "and each peer's for its best batch. Everyone's words were checked against H.",
        "## The fastest peer, in its best layout",
        _duel_table([(code, duel) for code in codes for duel in duels(code)[:1]]),
        "## The closest peer to our target, in every layout",
        _duel_table([(code, duel) for code in codes for duel in _closest(code)]),
        "## Every encoder",
        table(
            ["code", "encoder", "layout", "Mbit/s", "turns", "spread", "batch", "way"],
            (
                [code["title"], r["encoder"], r["layout"], r[SPEED], *_how(r)]
                for code in codes
                for r in sorted(code["results"], key=lambda r: -r[SPEED])
            ),
        ),
        "A + marks a search that ran out of time; --patience gives it more.",
    ]
    if sized := [row for code in codes for row in _size_rows(code)]:
        titles = [
            "code",
            "words",
            "our µs",
            "Mbit/s",
            "fastest peer",
            "its Mbit/s",
            "ratio",
        ]
        parts += ["## Batch sizes, in the symbols layout", table(titles, sized)]
    if absences := _absences(run):
        parts += ["## Peers that did not run", table(["peer", "reason", "codes"], absences)]
    if prepared := [row for code in codes if "preparation" in code for row in _preparation(code)]:
        titles = ["code", "ours, s", "M4RI, s", "its H", "its way", "ratio", "at most", "target"]
        parts += ["## Preparation", table(titles, prepared)]
    return "\n\n".join(parts)


def _size_rows(code: Result) -> Iterator[list[object]]:
    for ours in (r for r in code.get("sizes", []) if r["encoder"] == US):
        row = [code["title"], ours["batch"], Timing(ours["seconds"]).seconds * 1e6, ours[SPEED]]
        peers = [r for r in code["sizes"] if r["batch"] == ours["batch"] and r is not ours]
        best = max(peers, key=lambda r: r[SPEED], default=None)
        duel = [best["encoder"], best[SPEED], ours[SPEED] / best[SPEED]] if best else [None] * 3
        yield row + duel


def _closest(code: Result) -> list[Duel]:
    safest_first = sorted(duels(code), key=lambda duel: -duel.ratio / duel.target)
    closest = {duel.peer["layout"]: duel for duel in safest_first}
    return [closest[layout] for layout in sorted(closest)]


def _duel_table(rows: list[tuple[Result, Duel]]) -> str:
    titles = ["code", "layout", "peer", "its Mbit/s", "ours", "ratio", "at least", "target"]
    return table(
        [*titles, "ratio on 1 to 16 MB"],
        (
            [
                *(code["title"], duel.peer["layout"], duel.peer["encoder"], duel.peer[SPEED]),
                *(duel.ours, duel.ratio, duel.target, duel.ratio >= duel.target),
                duel.ours_cached / duel.peer[SPEED],
            ]
            for code, duel in rows
        ),
    )


def _how(result: Result) -> list[str]:
    turns = len(result["seconds"])
    spread = f"{Timing(result['seconds']).spread:.0%}" if turns > 1 else ""
    batch = f"{result['batch']:,}{'' if result.get('settled', True) else ' +'}"
    return [str(turns), spread, batch, result["way"]]


def _absences(run: Result) -> list[list[str]]:
    codes = defaultdict(list)
    for code in run["codes"].values():
        for peer, reason in code["absent"].items():
            codes[peer, reason].append(code["title"])
    rows = [[peer, reason, "; ".join(titles)] for (peer, reason), titles in sorted(codes.items())]
    return rows + [[peer, reason, "all"] for peer, reason in run["not_installed"].items()]


def _preparation(code: Result) -> Iterator[list[object]]:
    ours, target = code["preparation"]["seconds"], code["preparation"]["target"]
    for m4ri in code["preparation"]["m4ri"]:
        ratio = ours / m4ri["seconds"]
        theirs = m4ri["seconds"], m4ri["columns"], m4ri["algorithm"]
        yield [code["title"], ours, *theirs, ratio, f"{target:g}", ratio <= target]
