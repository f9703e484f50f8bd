"""`blocktri analyze`: the cycles, trapping sets and light codewords of a code."""

from typing import Annotated, Any

import numpy as np

from ..algebra.field import field_of
from ..analysis import codewords, count_cycles, cycles, light_codewords, trapping, trapping_sets
from ..codes.code import Code
from ..errors import InputError
from . import summary, talk
from .reports import Json, counted, report, table
from .sources import CodeSource, option

_LONGEST, _SIZE = 10, 8
_SHARE = 0.2  # of the library's limits on work, for a search whose size was not given
_WEIGHTS_SHOWN = 8

Section = tuple[dict[str, Any], str]


def command(
    source: CodeSource,
    longest: Annotated[
        int | None, option("L", "Count cycles up to this length; by default 10, if that is quick.")
    ] = None,
    size: Annotated[
        int | None, option("A", "List sets of up to A columns; by default 8, if that is quick.")
    ] = None,
    unsatisfied: Annotated[int, option("B", "List sets with up to B unsatisfied checks.")] = 2,
    seed: Annotated[int, option("S", "For the search for light codewords.", min=0)] = 0,
    max_seconds: Annotated[
        float | None, option("T", "Search for light codewords for up to this long.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Count short cycles, list small trapping sets, and search for light codewords."""
    code, notes = source.code(), []
    # Every refusal comes before any search.
    if longest is not None:
        longest = cycles.checked_length(code, longest)
    elif (longest := cycles.longest_within(code, _LONGEST, _SHARE * cycles.MOST_STEPS)) < _LONGEST:
        notes.append(f"Cycles longer than {longest} were left out to save time. See --longest.")
    trapping.checked_class(code, 1 if size is None else size, unsatisfied)
    if size is None:
        size = trapping.size_within(code, _SIZE, unsatisfied, _SHARE * trapping.MOST_STEPS)
        if size < _SIZE:
            notes.append(f"Sets larger than {size} were left out to save time. See --size.")
    searches_words = True
    try:
        codewords.check_time(code, max_seconds)
    except InputError as error:
        if max_seconds is not None:
            raise
        searches_words = False
        notes.append(talk.with_flags(error))

    with talk.progress("Analysing"):
        sections = {
            "cycles": _cycles(code, longest),
            "trapping_sets": _sets(code, size, unsatisfied),
        }
        if searches_words:
            sections["codewords"] = _words(code, seed, max_seconds)
    data = summary.code_facts(code) | {"lift": code.lift, "codewords": None, "notes": notes}
    data |= {name: facts for name, (facts, _) in sections.items()}
    title = f"{source.path}: {code.m} x {code.n} over {field_of(code)}, lift {code.lift}"
    texts = [title, *(text for _, text in sections.values()), *(f"note: {n}" for n in notes)]
    report(data, "\n\n".join(texts), as_json)


def _cycles(code: Code, longest: int) -> Section:
    counts = count_cycles(code, longest) if longest >= 4 else {}
    listed = [{"length": length, "count": count} for length, count in counts.items()]
    text = f"Cycles up to length {longest} (exact)\n" + table(("length", "count"), counts.items())
    return {"exhaustive": True, "longest": longest, "counts": listed}, text


def _sets(code: Code, size: int, unsatisfied: int) -> Section:
    found = trapping_sets(code, size, unsatisfied)
    classes = [{"a": a, "b": b, "count": len(s), "example": s[0]} for (a, b), s in found.items()]
    rows = [(f"({a}, {b})", len(s), ",".join(map(str, s[0]))) for (a, b), s in found.items()]
    text = f"Leafless elementary trapping sets up to ({size}, {unsatisfied}) (exhaustive)\n"
    text += table(("(a, b)", "count", "columns of one"), rows) if rows else "none"
    return {"exhaustive": True, "size": size, "unsatisfied": unsatisfied, "classes": classes}, text


def _words(code: Code, seed: int, max_seconds: float | None) -> Section:
    words, in_bits = light_codewords(code, seed, max_seconds=max_seconds), field_of(code).p == 2
    symbols = np.count_nonzero(words, axis=1)
    bits = codewords.bit_weights(words) if in_bits else symbols
    kinds = np.unique(
        np.column_stack([symbols, bits]), axis=0, return_index=True, return_counts=True
    )
    weights = [
        {"weight": weight, "bits": ones if in_bits else None, "found": count}
        | {"columns": np.flatnonzero(words[first]), "values": words[first][words[first] != 0]}
        for (weight, ones), first, count in zip(*kinds, strict=True)
    ]
    data = {"exhaustive": False, "seed": seed, "weights": weights}
    data["distance_at_most"] = symbols.min() if len(words) else None
    data["bit_distance_at_most"] = bits.min() if len(words) and in_bits else None
    if not len(words):
        return data, "The only codeword is zero."
    header = ("weight", "bits", "found") if in_bits and code.q > 2 else ("weight", "found")
    rows = [[kind[name] for name in header] for kind in weights[:_WEIGHTS_SHOWN]]
    bound = counted(int(symbols.min()), "symbol") if code.q > 2 else str(symbols.min())
    bound += f", and at most {counted(int(bits.min()), 'bit')}" if "bits" in header else ""
    lines = (
        "Light codewords (a random search: lighter ones, and more, may exist)",
        table(header, rows),
    )
    return data, "\n".join([*lines, f"The minimum distance is at most {bound}."])
