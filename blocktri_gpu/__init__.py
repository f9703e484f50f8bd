"""Encode any binary or non-binary LDPC code from its parity-check matrix, in batches."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from . import _pickles
from .errors import DeviceError, InputError

# The rest is imported on first use, so that the command answers without waiting for numba.
_MODULES = {
    "Code": "codes.code",
    "CodingChain": "chains.chain",
    "Encoder": "encoding.encoder",
    "FormatWarning": "files.matrices",
    "RateMatcher": "chains.matcher",
    "design_code": "codes.design",
    "lift_code": "files.matrices",
    "read_code": "files.matrices",
    "sample_code": "codes.ensembles",
    "standard_code": "codes.standards",
    "standard_codes": "codes.standards",
    "write_code": "files.matrices",
}

if TYPE_CHECKING:
    from .chains.chain import CodingChain
    from .chains.matcher import RateMatcher
    from .codes.code import Code
    from .codes.design import design_code
    from .codes.ensembles import sample_code
    from .codes.standards import standard_code, standard_codes
    from .encoding.encoder import Encoder
    from .files.matrices import FormatWarning, lift_code, read_code, write_code
else:

    def __getattr__(name: str) -> object:
        if name == "_restore":
            return _pickles.restorer()
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f".{_MODULES[name]}", __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted(__all__)

    sys.meta_path.append(_pickles.OldModules(__getattr__))


__all__ = [
    "Code",
    "CodingChain",
    "DeviceError",
    "Encoder",
    "FormatWarning",
    "InputError",
    "RateMatcher",
    "design_code",
    "lift_code",
    "read_code",
    "sample_code",
    "standard_code",
    "standard_codes",
    "write_code",
]
