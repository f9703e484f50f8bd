"""Regenerate the paper's table and plots, and set `auto` against its targets.

These are counts, not times: any machine gives the same figures, except in the column of METIS.
Exit status 1 means that a target was missed.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import blocktri_gpu as bt
from blocktri_gpu.core.figures import save_figure
from blocktri_gpu.encoding import drawing
from blocktri_gpu.encoding.comparison import Counts, Result, compare, means
from blocktri_gpu.encoding.factor import Factorization, factorize
from blocktri_gpu.encoding.factor.blocks import KINDS

from .. import Unavailable, codes
from ..reports import positive, table, write_json
from . import published

Samples = dict[int, list[dict[str, Result]]]  # by length

PROPOSED, LU = "block-triangular", "block-triangular-lu"
AUTO_SHARES = {"E8": (1.01, 0.75), "E2": (0.80,)}  # of the paper's figures for its own method
MACKAY_ADDITIONS = 21_000
# The weights of the paper's Example 1, and a seed that gives its sequence of blocks.
EXAMPLE = {"ensemble": ({2: 0.1646, 5: 0.8354}, {8: 0.9776, 9: 0.0224}), "n": 100, "seed": 4}


class Section(NamedTuple):
    title: str
    header: Sequence[str]
    rows: list[Sequence[Any]]


def measure(ensemble: str, lengths: Sequence[int], count: int) -> Samples:
    samples: Samples = {}
    for n in lengths:
        print(f"{ensemble}, n = {n}", file=sys.stderr)
        drawn = (bt.sample_code(ensemble, n, seed) for seed in range(count))
        methods = [*published.published(ensemble, n), "auto"]
        samples[n] = [compare(code, methods).results for code in drawn]
    return samples


def formula_rows(ensemble: str, samples: Samples) -> Iterator[Sequence[Any]]:
    for n, drawn in samples.items():
        for method, theirs in published.published(ensemble, n).items():
            result = means(drawn)[method]
            assert result.paper_cost
            ratios = [a / b for a, b in zip(result.paper_cost, theirs, strict=False)]
            exact = (ensemble, method) == ("E8", PROPOSED)
            met = all(abs(ratio - 1) <= 0.02 if exact else ratio <= 1.1 for ratio in ratios)
            ours, executed = result.paper_cost[: len(theirs)], result.cost[: len(theirs)]
            cells = pair(theirs, 2), pair(ours, 2), pair(ratios, 3), pair(executed, 2)
            yield ensemble, n, method, *cells, met


def auto_rows(ensemble: str, samples: Samples) -> Iterator[Sequence[Any]]:
    for n, drawn in samples.items():
        theirs, shares = published.published(ensemble, n)[PROPOSED], AUTO_SHARES[ensemble]
        ours = means(drawn)["auto"].cost[: len(theirs)]
        ratios = [a / b for a, b in zip(ours, theirs, strict=True)]
        met = all(ratio <= share for ratio, share in zip(ratios, shares, strict=True))
        yield ensemble, n, pair(ours, 2), pair(ratios, 3), pair(shares, 2), met


def mackay_rows() -> Iterator[Sequence[Any]]:
    try:
        additions = compare(codes.load("mackay-8000"), ["auto"]).results["auto"].cost.additions
    except Unavailable as reason:
        print(f"MacKay 8000 is left out: {reason}", file=sys.stderr)
        return
    yield "MacKay", 8000, f"{additions}", None, f"{MACKAY_ADDITIONS}", additions <= MACKAY_ADDITIONS


def ordering_rows(found: dict[str, Samples]) -> Iterator[Sequence[Any]]:
    """Count the samples on which each of the paper's orderings holds."""
    claims = [
        ("E8", PROPOSED, "richardson-urbanke", "additions", published.LENGTHS),
        ("E8", PROPOSED, "richardson-urbanke", "multiplications", published.LENGTHS),
        ("E2", PROPOSED, "richardson-urbanke", "additions", published.LENGTHS),
        ("E8", PROPOSED, "kaji", "multiplications", published.LENGTHS),
        ("E2", LU, PROPOSED, "additions", [1000]),
        ("E2", LU, "kaji", "additions", [1000]),
        ("E2", "kaji", PROPOSED, "additions", [1000]),
        *(("E2", PROPOSED, "kaji", "additions", [n]) for n in published.LENGTHS[1:]),
    ]
    for ensemble, lower, higher, count, lengths in claims:
        if drawn := [sample for n in lengths for sample in found[ensemble].get(n, [])]:
            a, b = ([getattr(s[name].paper_cost, count) for s in drawn] for name in (lower, higher))
            holds = sum(x < y for x, y in zip(a, b, strict=True))
            where = f"{ensemble}, " + ("every n" if len(lengths) > 1 else f"n = {lengths[0]}")
            in_mean = "yes" if sum(a) < sum(b) else "no"
            yield where, f"{lower} under {higher}", count, f"{holds} of {len(drawn)}", in_mean


def variant_rows(lengths: Sequence[int], count: int) -> Iterator[Sequence[Any]]:
    """Make the choices that the paper leaves open in another way, on E2."""
    from . import variants

    def additions(results: list[Factorization]) -> str:
        return (
            f"{fmean(result.paper_cost.additions for result in results if result.paper_cost):.0f}"
        )

    def atm_share(results: list[Factorization]) -> str:
        tables = [result.blocks for result in results]
        sizes = ((t.start[1:] - t.start[:-1])[t.kind == KINDS.index("atm")] for t in tables)
        return f"{fmean(size.sum() for size in sizes) / len(tables[0].rows):.0%}"

    for n in lengths:
        print(f"E2 with other choices, n = {n}", file=sys.stderr)
        drawn, theirs = (
            [bt.sample_code("E2", n, s) for s in range(count)],
            published.published("E2", n),
        )
        ours, kaji = ([factorize(c, name, "free") for c in drawn] for name in (PROPOSED, "kaji"))
        metis = [variants.with_metis(code) for code in drawn]
        late = [variants.kaji_with_late_gap_columns(code) for code in drawn]
        proposed = [f"{additions(results)} ({atm_share(results)})" for results in (ours, metis)]
        yield (
            *(n, *proposed, f"{theirs[PROPOSED][0]:.0f}"),
            *(additions(kaji), additions(late), f"{theirs['kaji'][0]:.0f}"),
        )


def pair(values: Sequence[float] | Counts, decimals: int) -> str:
    return " / ".join(f"{value:.{decimals}f}" for value in values)


def draw(found: dict[str, Samples], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for ensemble, samples in found.items():
        panels = drawing.paper_panels(2 if ensemble == "E2" else 8)
        figure = drawing.scatter_figure(samples, panels, ensemble)
        save_figure(figure, folder / f"paper-{ensemble.lower()}.png")
    example = bt.Encoder(bt.sample_code(**EXAMPLE, q=8), PROPOSED, device="cpu")
    save_figure(drawing.blocks_figure(example), folder / "example-blocks.png")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m bench.paper", description=__doc__)
    add, lengths = parser.add_argument, published.LENGTHS
    add("--samples", type=positive, default=100, help="matrices a cell, with seeds from 0")
    add("--lengths", type=int, nargs="+", choices=lengths, default=lengths)
    add("--variants", type=int, default=10, help="matrices for the other choices; 0 for none")
    add("--images", type=Path, default=Path("build/paper"), help="the folder for the plots")
    add("--json", type=Path, help="also write the tables to this file")
    options = parser.parse_args(arguments)

    found = {name: measure(name, options.lengths, options.samples) for name in published.TABLE}
    sections = [
        Section(
            f"Mean additions / multiplications over {options.samples} matrices",
            ["", "n", "method", "the paper", "`paper_cost`", "ratio", "`cost`", "target"],
            [row for name, samples in found.items() for row in formula_rows(name, samples)],
        ),
        Section(
            "The paper's orderings, by `paper_cost`",
            ["", "ordering", "count", "samples", "in the mean"],
            list(ordering_rows(found)),
        ),
        Section(
            "`auto`: executed counts, over the paper's figures for its own method",
            ["", "n", "`cost`", "ratio", "at most", "target"],
            [row for item in found.items() for row in auto_rows(*item)] + list(mackay_rows()),
        ),
    ]
    if options.variants > 0:
        sections.append(
            Section(
                f"Additions on E2 with other choices, over {options.variants} matrices "
                "(in brackets, the rows that lie in ATMs)",
                ["n", PROPOSED, "with METIS", "the paper", "kaji", "late gap columns", "the paper"],
                list(variant_rows(options.lengths, options.variants)),
            )
        )
    draw(found, options.images)
    for title, header, rows in sections:
        print(f"{title}\n\n{table(header, rows)}\n")
    print(f"The plots are in {options.images}.")
    if options.json:
        write_json([section._asdict() for section in sections], options.json)
    return int(any(row[-1] is False for section in sections for row in section.rows))


if __name__ == "__main__":
    sys.exit(main())
