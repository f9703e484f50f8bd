"""`blocktri sample`: draw a code from an ensemble, and write its matrix."""

from typing import Annotated

import typer

from ..codes.ensembles import sample_code
from .ensembles import ENSEMBLE_HELP, parse_ensemble
from .new_code import NewCode


def command(
    ensemble: Annotated[str, typer.Argument(metavar="ENSEMBLE", help=ENSEMBLE_HELP)], new: NewCode
) -> None:
    """Draw a random code from an ensemble, with no parallel edges."""
    code, seed = new.write(
        "Sampling", lambda seed: sample_code(parse_ensemble(ensemble), new.n, seed, q=new.q)
    )
    new.announce("Drew", code, seed)
