"""`blocktri design`: grow a code with long cycles, and write its matrix."""

from pathlib import Path
from typing import Annotated

import typer

from ..codes.code import Code
from ..codes.design import design_code
from . import summary
from .ensembles import ENSEMBLE_HELP, parse_ensemble_or_protograph
from .new_code import NewCode
from .reports import report
from .sources import option


def command(
    ensemble: Annotated[
        str,
        typer.Argument(
            metavar="ENSEMBLE",
            help=f"{ENSEMBLE_HELP} Or a protograph: a text file with a table of edge counts, or "
            "the table itself such as '1,2,1;2,1,1'.",
        ),
    ],
    new: NewCode,
    girth: Annotated[
        int | None, option("G", "Allow no shorter cycle, or say what was reached.")
    ] = None,
    lift: Annotated[int | None, option("Z", "Make H of Z x Z circulants.")] = None,
) -> None:
    """Design a code by progressive edge growth, which keeps its cycles long."""

    def make(seed: int) -> Code:
        wanted = parse_ensemble_or_protograph(ensemble)
        return design_code(wanted, new.n, seed, q=new.q, girth=girth, lift=lift)

    code, seed = new.write("Designing", make, Path(ensemble), lifted=lift is not None)
    new.announce("Designed", code, seed, f" (girth {summary.girth_text(code)}, lift {code.lift})")
    if new.as_json:
        report(summary.code_facts(code) | summary.structure_facts(code) | {"seed": seed}, "", True)
