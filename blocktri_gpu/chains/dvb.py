"""The FECFRAME of DVB-S2, S2X, T2 and ATSC 3.0: a BCH codeword is the LDPC code's message.

For DVB-S2 (ETSI EN 302 307-1, 5.3.3 and 5.4), the codeword is then written into one column for each
bit of a symbol, read by rows, and mapped to points on one, two or three rings.
"""

import numpy as np

from ..algebra.bch import bch_generator
from ..codes import standards
from ..core.arrays import Array, read_only
from ..errors import InputError, option
from .outer import Bch
from .recipe import Columns, Recipe

_PRIMITIVE = {64800: 0x1002D, 32400: 0x802D, 16200: 0x402B}  # of the BCH field, by frame length
_USUAL_T = 12
_SMALLER_T = {"2/3": 10, "5/6": 10, "8/9": 8, "9/10": 8}  # in normal frames of S2 and T2
_SHORTENED = {"dvb-s2x-32400-1/5": 640}  # zeros before the BCH codeword, which are not sent

# For each modulation, the rates of its MODCODs, with the outer rings' radii over the innermost.
_RADII: dict[str, dict[str, tuple[float, ...]]] = {
    "QPSK": dict.fromkeys(
        ["1/4", "1/3", "2/5", "1/2", "3/5", "2/3", "3/4", "4/5", "5/6", "8/9", "9/10"], ()
    ),
    "8PSK": dict.fromkeys(["3/5", "2/3", "3/4", "5/6", "8/9", "9/10"], ()),
    "16APSK": {
        **{"2/3": (3.15,), "3/4": (2.85,), "4/5": (2.75,)},
        **{"5/6": (2.7,), "8/9": (2.6,), "9/10": (2.57,)},
    },
    "32APSK": {
        **{"3/4": (2.84, 5.27), "4/5": (2.72, 4.87), "5/6": (2.64, 4.64)},
        **{"8/9": (2.54, 4.33), "9/10": (2.53, 4.3)},
    },
}
# From the innermost ring: the angle of its first point in degrees, and its labels anticlockwise.
_RINGS: dict[str, list[tuple[int, tuple[int, ...]]]] = {
    "QPSK": [(45, (0, 2, 3, 1))],
    "8PSK": [(0, (1, 0, 4, 6, 2, 3, 7, 5))],
    "16APSK": [(45, (12, 14, 15, 13)), (15, (4, 0, 8, 10, 2, 6, 7, 3, 11, 9, 1, 5))],
    "32APSK": [
        (45, (17, 21, 23, 19)),
        (15, (16, 0, 1, 5, 4, 20, 22, 6, 7, 3, 2, 18)),
        (0, (24, 8, 25, 9, 13, 29, 12, 28, 30, 14, 31, 15, 11, 27, 10, 26)),
    ],
}


def fecframe(name: str, modulation: str | None) -> Recipe:
    entry = standards.find(name) if isinstance(name, str) else None
    if entry is None or not entry.name.startswith(("dvb-", "atsc3-")):
        near = standards.suggestion(name) if isinstance(name, str) and entry is None else ""
        raise InputError(
            f"{name!r} is no DVB or ATSC code, and only those have a BCH code. {near}"
            'Give a name such as "dvb-s2-64800-2/3".'
        )
    name, zeros = entry.name, _SHORTENED.get(entry.name, 0)
    rate, t = name.rpartition("-")[2], bch_capability(name)
    primitive = _PRIMITIVE[entry.n]
    outer = Bch(entry.k - zeros - bch_generator(primitive, t).degree, primitive, t)
    sent, points = np.arange(zeros, entry.n), None
    if modulation is not None:
        modulation = _modulation_of(name, modulation)
        points = _points(modulation, rate)
        if modulation != "QPSK":
            columns = sent.reshape(len(points).bit_length() - 1, -1)
            sent = (columns[::-1] if (modulation, rate) == ("8PSK", "3/5") else columns).T.ravel()
    settings = {"name": name, "modulation": modulation}
    block = Columns(sent, np.arange(zeros))
    return Recipe(
        "dvb", settings, f"{name} with BCH", name, outer, [(block, 1)], None, modulation, points
    )


def bch_capability(name: str) -> int:
    """Return t, the errors that the BCH code of a standard's frame corrects."""
    family, _, rate = name.rpartition("-")
    return (
        _SMALLER_T.get(rate, _USUAL_T) if family in ("dvb-s2-64800", "dvb-t2-64800") else _USUAL_T
    )


def _modulation_of(name: str, given: str) -> str:
    """Return the usual spelling of a modulation that makes a MODCOD with the code."""
    asked, rate = option("modulation", given), name.rpartition("-")[2]
    if not name.startswith("dvb-s2-"):
        raise InputError(
            f"{asked} is for DVB-S2 alone: the interleavers and constellations of {name} are not "
            f"included. Leave out {option('modulation')} for the BCH and LDPC codes."
        )
    modulation = str(given).upper().replace("-", "")
    if rate not in _RADII.get(modulation, ()):
        offered = " or ".join(known.lower() for known, rates in _RADII.items() if rate in rates)
        raise InputError(
            f"DVB-S2 has no MODCOD with {asked} at rate {rate}. With {name}, use {offered}."
        )
    return modulation


def _points(modulation: str, rate: str) -> Array:
    rings = _RINGS[modulation]
    points = np.empty(sum(len(labels) for _, labels in rings), np.complex128)
    for radius, (degrees, labels) in zip((1, *_RADII[modulation][rate]), rings, strict=True):
        turns = degrees / 360 + np.arange(len(labels)) / len(labels)
        points[list(labels)] = radius * np.exp(2j * np.pi * turns)
    return read_only(points / np.sqrt(np.mean(abs(points) ** 2)), complex)
