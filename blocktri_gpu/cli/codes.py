"""`blocktri codes`: the standard codes that CODE may name."""

from fnmatch import fnmatchcase
from typing import Annotated

import typer

from ..codes.standards import catalogue, suggestion
from ..codes.standards.entry import Entry
from ..errors import InputError
from . import talk
from .reports import Json, report, table


def command(
    pattern: Annotated[
        str,
        typer.Argument(
            metavar="[PATTERN]",
            help="Part of a name or of a standard, or a whole name with * and ?.",
            show_default=False,
        ),
    ] = "",
    as_json: Json = False,
) -> None:
    """List the standard codes. Every command takes their names as CODE.

    n counts punctured columns too, and the rate is k over the symbols that are sent.
    """
    found = [entry for entry in catalogue() if _matches(entry, pattern.lower())]
    if not found:
        raise InputError(
            f"No standard code matches {pattern!r}. {suggestion(pattern)}"
            "Leave out the pattern to list them all. 5G at any size is the CODE nr-K-N."
        )
    data = [
        {"name": e.name, "n": e.n, "k": e.k, "sent": e.n - e.punctured, "rate": e.rate}
        | {"q": e.q, "standard": e.standard}
        for e in found
    ]
    rows = [(e.name, e.n, e.k, f"{e.rate:.3f}", f"GF({e.q})", e.standard) for e in found]
    report(data, table(("name", "n", "k", "rate", "field", "standard"), rows), as_json)
    if not as_json and any(entry.name.startswith("nr-") for entry in found):
        talk.say("nr-K-N, such as nr-1000-2000, is the 5G code block that sends K bits as N.")
        talk.say("nr-tb-K-N is the transport block that does so, with its CRCs and segmentation.")
    if not as_json and any(entry.name.startswith(("dvb-", "atsc3-")) for entry in found):
        talk.say("With --bch, a DVB or ATSC name is the whole frame, with its BCH code.")


def _matches(entry: Entry, pattern: str) -> bool:
    part = not set(pattern) & set("*?[")
    texts = entry.name.lower(), entry.standard.lower()
    return any(pattern in text if part else fnmatchcase(text, pattern) for text in texts)
