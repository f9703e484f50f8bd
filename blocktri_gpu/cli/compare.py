"""`blocktri compare`: the methods side by side, on one matrix or on samples of an ensemble."""

import dataclasses
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from ..algebra.field import field_of
from ..codes.code import Code
from ..codes.ensembles import sample_code
from ..core.figures import image_format, save_figure
from ..cuda.devices import parse_device
from ..encoding.comparison import Comparison, Result, compare, means, warm_up
from ..encoding.factor import METHODS
from ..errors import InputError, marked
from . import summary, talk
from .ensembles import looks_like_ensemble, parse_ensemble
from .reports import Json, counted, report, table
from .sources import CodeSource, Threads, message_place, option
from .targets import check_output

_SAMPLES = 20
_MOST_SAMPLES = 1_000_000
_TIMED_SAMPLES = 3


@dataclass(frozen=True)
class CodeOrEnsemble(CodeSource):
    """CODE may also be an ensemble, and then --n may list several lengths."""

    path: Annotated[
        Path,
        typer.Argument(
            metavar="CODE",
            help="A matrix file, a saved encoder, a name from 'blocktri codes', or an ensemble "
            "such as E2, E8 or 3,6.",
        ),
    ]
    n: Annotated[
        str | None,
        option("N,...", "The lengths for an ensemble, or that of an address table.", "--n"),
    ] = None  # type: ignore[assignment]

    @property
    def is_ensemble(self) -> bool:
        return looks_like_ensemble(self.path.as_posix()) and not self.path.is_file()

    def lengths(self) -> list[int]:
        if self.n is not None and not re.fullmatch(r" *[0-9]{1,18}( *, *[0-9]{1,18})* *", self.n):
            raise InputError(f"--n {self.n} is not a length or a list such as 1000,2000.")
        return list(dict.fromkeys(map(int, self.n.split(",")))) if self.n else []

    def code(self) -> Code:
        if len(lengths := self.lengths()) > 1:
            raise InputError(f"{self.path} is one code, with one length. Give at most one --n.")
        flags: dict[str, Any] = dataclasses.asdict(self) | {"n": lengths[0] if lengths else None}
        return CodeSource(**flags).code()


def command(
    subject: CodeOrEnsemble,
    methods: Annotated[
        str | None, option("NAME,...", "The methods to compare; by default all.")
    ] = None,
    message: Annotated[
        str, option("WHERE", "free, first, last, or positions from 0 such as 0-99,200,202.")
    ] = "free",
    samples: Annotated[
        int | None,
        option(
            "COUNT", f"Matrices of each length; by default {_SAMPLES}.", min=1, max=_MOST_SAMPLES
        ),
    ] = None,
    seed: Annotated[
        int | None, option("S", "Sample i is that of `sample --seed S+i`; by default 0.", min=0)
    ] = None,
    plot: Annotated[
        Path | None, option("FILE", "Draw the samples' scatter plots: .png, .svg or .pdf.")
    ] = None,
    device: Annotated[str, option("NAME", "Where to time encoding: cpu, cuda or cuda:1.")] = "cpu",
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Count the operations of each encoding method, and time its preparation and its encoding.

    Operations are counted as executed for one word, and by the formulas of Iketo and Nozaki.
    Encoding is timed in the symbols layout. For an ensemble the table holds means over samples.
    """
    names = _methods(methods)
    parse_device(device)

    def run(code: Code, timed: bool) -> Comparison:
        place = message_place(message, code.n)
        found = compare(code, names, place, timed=timed, device=device, threads=threads)
        if not found.results:
            raise InputError(found.refusals[names[0]])
        return found

    if subject.is_ensemble:
        seeds = range(seed or 0, (seed or 0) + (samples or _SAMPLES))
        tables = _sample_tables(subject, names, seeds, plot, run)
    else:
        code = subject.code()
        for flag, value in {"samples": samples, "seed": seed, "plot": plot}.items():
            if value is not None:
                advice = " `blocktri info --plot` draws one matrix." * (flag == "plot")
                raise InputError(
                    f"--{flag} is for an ensemble, but {subject.path} is one code. "
                    f"Leave it out.{advice}"
                )
        with talk.progress("Comparing"):
            warm_up(names)
            tables = [_table(str(subject.path), code, [run(code, True)])]
    text = "\n\n".join(text for _, text in tables)
    report([data for data, _ in tables], text, as_json)


def _methods(text: str | None) -> list[str]:
    names = list(METHODS) if text is None else [name.strip() for name in text.split(",")]
    for name in names:
        if name not in METHODS:
            raise InputError(f"--methods lists {name!r}. Choose from {', '.join(METHODS)}.")
    return list(dict.fromkeys(names))


def _sample_tables(
    subject: CodeOrEnsemble,
    names: list[str],
    seeds: range,
    plot: Path | None,
    run: Callable[[Code, bool], Comparison],
) -> list[tuple[dict[str, Any], str]]:
    title = subject.path.as_posix()
    ensemble, lengths = parse_ensemble(title), subject.lengths()
    if not lengths:
        raise InputError(f"{title} is an ensemble, and needs a length. Add, say, --n 1000.")
    for flag in subject.given(CodeSource).keys() - {"n", "q"}:
        raise InputError(f"--{flag} is for a file, but {title} is an ensemble. Leave it out.")
    # Drawn first, so that a bad length is refused before the work on the others.
    first_samples = [sample_code(ensemble, n, seeds[0], q=subject.q) for n in lengths]
    if plot:
        from ..encoding import drawing

        image_format(plot)
        check_output(plot)
        panels = [p for p in drawing.paper_panels(first_samples[0].q) if {p.x, p.y} <= set(names)]
        if not panels:
            raise InputError(
                "--plot sets block-triangular against richardson-urbanke or kaji. "
                "Add them to --methods."
            )
    found: dict[int, list[Comparison]] = {n: [] for n in lengths}
    with talk.progress("Comparing", sum(lengths) * len(seeds)) as advance:
        warm_up(names)
        for n in lengths:
            for seed in seeds:
                code = sample_code(ensemble, n, seed, q=subject.q)
                try:
                    found[n].append(run(code, seed in seeds[:_TIMED_SAMPLES]))
                except InputError as error:
                    where = f"{title} with --n {n} --seed {seed}"
                    raise InputError(f"{where}: {marked(error)}") from None
                advance(n)
    if plot:
        results = {n: [sample.results for sample in found[n]] for n in lengths}
        save_figure(drawing.scatter_figure(results, panels, title), plot)
        talk.say(f"Drew {counted(len(panels), 'scatter plot')} in {plot}.")
    return [_table(title, code, found[code.n], seeds) for code in first_samples]


def _table(
    title: str, code: Code, found: Sequence[Comparison], seeds: range | None = None
) -> tuple[dict[str, Any], str]:
    """Return one table, as data and as text."""
    results = means([sample.results for sample in found]) if seeds else found[0].results
    refusals = {name: why for sample in found[::-1] for name, why in sample.refusals.items()}
    refusals = {name: talk.with_flags(why) for name, why in refusals.items()}
    data = summary.code_facts(code) | {"seeds": seeds and list(seeds)}
    data |= {"methods": results, "refused": refusals}

    head = f"{title}: {code.m} x {code.n} over {field_of(code)}"
    if seeds:
        head += f", means of {counted(len(seeds), 'sample')}"
    counts = ["additions"] if code.q == 2 else ["additions", "multiplications"]
    columns = [("", "method"), *((c, how) for how in ("per word", "by formula") for c in counts)]
    columns += [("diagonal", "blocks"), ("total", "gap"), ("schedule", "depth")]
    columns += [("preparation", "ms"), ("encoding", "message Gbit/s")]
    header, units = zip(*columns, strict=True)
    rows = [[name, *_cells(r, len(counts), 1 if seeds else 0)] for name, r in results.items()]
    notes = [f"no {name}: {why}" for name, why in refusals.items()]
    return data, "\n".join([head, table(header, [units, *rows]), *notes])


def _cells(result: Result, counts: int, decimals: int) -> list[str]:
    figures = [*result.cost[:counts], *(result.paper_cost or (None, None))[:counts]]
    figures += [result.block_count, result.gap, result.depth]
    cells = ["-" if figure is None else f"{figure:.{decimals}f}" for figure in figures]
    return [*cells, f"{result.preparation_seconds * 1e3:.1f}", f"{result.gbit_s:.3f}"]
