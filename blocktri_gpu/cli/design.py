"""`blocktri design`: design a code of large girth, and write its matrix."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from ..analysis.spectrum import unusually_light
from ..codes.code import Code
from ..codes.design import design_code, is_protograph
from ..errors import InputError
from ..files.matrices.protographs import Protograph
from . import summary, talk
from .ensembles import ENSEMBLE_HELP, parse_ensemble_or_protograph
from .new_code import NewCode
from .reports import counted
from .sources import columns, option


def command(
    ensemble: Annotated[
        str,
        typer.Argument(
            metavar="ENSEMBLE",
            help=f"{ENSEMBLE_HELP} Or a protograph: a file with its base matrix of edge counts, "
            "or that matrix itself such as '1,2,1;2,1,1'.",
        ),
    ],
    new: NewCode,
    girth: Annotated[int | None, option("G", "The least girth to accept.")] = None,
    lift: Annotated[int | None, option("Z", "Make H quasi-cyclic, with Z x Z circulants.")] = None,
    puncture: Annotated[
        str | None, option("COLUMNS", "Mark these columns of H as not transmitted: 256-511.")
    ] = None,
) -> None:
    """Design a code of large girth by progressive edge growth (PEG)."""
    punctured = set() if puncture is None else set(columns(puncture, new.n, "--puncture"))
    if len(punctured) == new.n:
        raise InputError(f"With --puncture {puncture} no column is transmitted. List fewer.")

    def make(seed: int) -> Code:
        wanted: Any = parse_ensemble_or_protograph(ensemble)
        wanted, unsent = wanted if isinstance(wanted, Protograph) else (wanted, ())
        code = design_code(wanted, new.n, seed, q=new.q, girth=girth, lift=lift)
        if punctured and is_protograph(wanted) and max(punctured) < np.shape(wanted)[1]:
            blocks = np.arange(new.n).reshape(np.shape(wanted)[1], -1)[sorted(punctured)]
            talk.warn(
                f"--puncture {puncture} counts columns of H. For those columns of the protograph, "
                f"give --puncture {summary.ranges(blocks.ravel())}."
            )
        if unsent:
            punctured.update(np.arange(new.n).reshape(wanted.shape[1], -1)[list(unsent)].ravel())
        return Code(code.matrix, code.q, code.poly or None, punctured=sorted(punctured))

    code, seed = new.write("Designing", make, Path(ensemble), lifted=lift is not None)
    _warn_of_light_words(code)
    details = f"girth {summary.girth_text(code)}, lift {code.lift}"
    if unsent := len(code.punctured):
        details += f", {unsent} punctured, design rate {(code.n - code.m) / (code.n - unsent):.4g}"
    data = summary.structure_facts(code) | {"punctured": code.punctured}
    new.announce("Designed", code, seed, f" ({details})", **data)


def _warn_of_light_words(code: Code) -> None:
    with talk.progress("Searching for light codewords"):
        light = unusually_light(code)
    if light:
        unit = "symbol" if code.q % 2 else "bit"
        talk.warn(
            f"A brief search found {counted(light.words, 'codeword')} of "
            f"{counted(light.weight, unit)}. A random code with these degrees has fewer even up to "
            f"{counted(light.usual - 1, unit)}, so expect an error floor. Try another --seed"
            f"{' or a smaller --lift' if code.lift > 1 else ''}, and compare with blocktri analyze."
        )
