"""The file that a command is to write: what is refused before the work starts, and what "-" is."""

import sys
from pathlib import Path

from ..errors import InputError
from ..files.matrices.writing import output_format

STANDARD_OUTPUT = Path("/dev/stdout")

# A name that promises a format which is not written is most likely a mistake.
FOREIGN_SUFFIXES = (
    *(".alist", ".btri", ".h5", ".json", ".mat", ".mtx", ".npz", ".pkl", ".tsv", ".xls", ".xlsx"),
    *(".qc", ".7z", ".bz2", ".xz", ".zip", ".zst"),
)

_STANDARD_OUTPUT_NAMES = ("-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")


def check_output(output: Path, *inputs: Path | None) -> None:
    """Refuse an output that would replace an input, or that plainly cannot be written."""
    if str(output) == "-":
        return
    if output.is_dir():
        raise InputError(f"{output} is a folder. Name a file in it.")
    if not output.parent.is_dir():
        raise InputError(f"{output}: there is no folder {output.parent}. Create it first.")
    for path in inputs:
        if path and path.is_file() and output.is_file() and output.samefile(path):
            raise InputError(f"{output} is also an input, and would be lost. Choose another name.")


def file_to_write(output: Path, as_json: bool, *inputs: Path | None) -> Path:
    """Check an output, and return its path, which is STANDARD_OUTPUT for any name of that."""
    check_output(output, *inputs)
    if output.as_posix() not in _STANDARD_OUTPUT_NAMES:
        return output
    if as_json:
        raise InputError("--json needs standard output for itself. Name a file with --output.")
    if sys.stdout is None:  # its descriptor may belong to something else now
        raise InputError("Standard output is closed. Name a file to write.")
    return STANDARD_OUTPUT


def name_of(target: Path) -> str:
    return "standard output" if target == STANDARD_OUTPUT else str(target)


def matrix_format(target: Path, asked: str | None, q: int = 2) -> str:
    """Take the format from --output-format, else from the file's name. A pipe gets alist."""
    if asked is None and target == STANDARD_OUTPUT:
        return "alist" if q == 2 else "nb-alist"
    return output_format(target, asked, q, keyword="output_format")
