"""Measure blocktri against its speed and memory targets. With no section, run them all.

Every batch is checked against H. Peers are timed by `python -m bench.peers`.
"""

import argparse
import inspect
import sys
from pathlib import Path
from typing import Any

import blocktri_gpu as bt
from blocktri_gpu.core.batch import LAYOUTS

from .. import Unavailable, batches, codes, reports
from ..timing import single_thread
from . import batch_sizes, memory, preparation, speed
from .rows import Options, Row

SECTIONS = {
    section.__name__: section
    for section in (
        *(speed.copy, speed.paths, speed.single, speed.threads),
        *(batch_sizes.small, batch_sizes.frames, batch_sizes.fields, batch_sizes.beside),
        *(preparation.corpus, preparation.large, preparation.scaling),
        *(memory.memory, memory.huge),
    )
}


def main() -> None:
    flags = _flags()
    single_thread()
    names, path = flags.pop("sections") or list(SECTIONS), flags.pop("json")
    options = Options(**flags)
    run: dict[str, Any] = {"version": 1, "setting": reports.setting(), "options": flags}
    run["sections"] = {}
    print(reports.heading(run["setting"]))
    verdicts: list[bool | None] = []
    for name in names:
        print(f"\n## {name}\n\n{inspect.getdoc(SECTIONS[name])}\n", flush=True)
        rows = _run(name, options)
        verdicts += [row.met for row in rows]
        columns = run["sections"][name] = [row.columns() for row in rows]
        titles = list(dict.fromkeys(title for row in columns for title in row))
        print(reports.table(titles, ([*map(row.get, titles)] for row in columns)), flush=True)
        if path:
            reports.write_json(run, path)
    print(f"\nTargets: {verdicts.count(True)} met, {verdicts.count(False)} missed.")


def _run(name: str, options: Options) -> list[Row]:
    if not (rows := list(SECTIONS[name](options))):
        raise Unavailable(f"{name}: none of these codes has any of these layouts.")
    return rows


def _flags() -> dict[str, Any]:
    summaries = (f"  {name:8} {str(f.__doc__).splitlines()[0]}" for name, f in SECTIONS.items())
    parser = argparse.ArgumentParser(
        "python -m bench.targets",
        description=__doc__,
        epilog="\n".join(["sections:", *summaries]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION")

    def flag(name: str, default: Any, text: str, **rules: Any) -> None:
        several = isinstance(default, tuple)
        shown = " ".join(map(str, default)) if several else default
        text += f" (default: {shown})" if shown else ""
        parser.add_argument(
            name, default=default, help=text, nargs="+" if several else None, **rules
        )

    count = {"type": reports.positive, "metavar": "N"}
    flag("--codes", (), f"{', '.join(codes.CODES)}, or names in the corpus", metavar="NAME")
    flag("--layouts", LAYOUTS, "of the batches", choices=LAYOUTS, metavar="LAYOUT")
    flag("--widths", (64, 0), "bytes in a sliced row; 0 for one plane", type=_width, metavar="N")
    flag("--cpu", (), "values of BLOCKTRI_CPU for `paths`", metavar="NAME")
    flag("--lengths", (), "values of n for `large` and `scaling`", **count)
    flag("--megabytes", batches.LARGE >> 20, "of output", **count)
    flag("--cached-megabytes", 8, "of output, for `threads`", **count)
    flag("--elements", 2**32, "that a batch of `huge` must exceed", **count)
    flag("--rounds", 7, "turns of each side", **count)
    flag("--json", None, "also write the results here", type=Path, metavar="FILE")
    flags = vars(parser.parse_args())
    if unknown := [name for name in flags["sections"] if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]}. Choose from {', '.join(SECTIONS)}.")
    return flags


def _width(text: str) -> int:
    if int(text) < 0 or int(text) % 8:
        raise argparse.ArgumentTypeError(f"{text} is not 0, 8, 16, ...")
    return int(text)


if __name__ == "__main__":
    try:
        main()
    except (Unavailable, bt.InputError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
