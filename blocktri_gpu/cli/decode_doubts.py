"""Signs that `decode` misreads its LLRs.

Nothing in a file of LLRs states their sign, scale or number format, and a wrong one may even
converge. So a few frames are decoded again under each other meaning, and the results are compared.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..decoding.rules import Decoded
from ..files.llrs import RAW_TYPES, FixedPoint
from .sources import CodeSource

_SAMPLE = 8  # frames that are decoded again
_TYPICAL, _OVERCONFIDENT = 4, 16  # median magnitudes: near a waterfall, and where nothing fails
_ENERGY_MARGIN = 1.5  # more than the mean of a short frame strays
_CHANCE = 8  # corrected bits that prove nothing


@dataclass(frozen=True)
class Diagnosis:
    """`recover` takes stored frames and the LLR of a stored 1, which is `factor` by the flags.

    `decode` takes LLRs and a limit on the iterations, or None for the decoder's own.
    `settings` names the flags that must be the sender's, if CODE takes any.
    """

    recover: Callable[[Array, float], Array]
    decode: Callable[[Array, int | None], Decoded]
    factor: float
    format: str
    settings: str | None

    def doubt(self, stored: Array, found: Decoded) -> str | None:
        """Return a doubt about the first batch, whether or not it converged."""
        if 0 <= stored.min() < stored.max() <= 1:  # they all favour 0, so they may even converge
            return (
                "The first values all lie between 0 and 1, like bits or probabilities. Give "
                "ln(P(0) / P(1)), which is negative for a 1: a hard bit b may be given as 3 - 6b."
            )
        if stored.min() >= 0 and (bits := self._unsigned_bits(stored[:_SAMPLE])):
            return (
                "The first values are whole numbers and none is negative, so all favour the same "
                f"bit. If they are {bits}-bit two's complement, add --twos-complement {bits}; if "
                f"{1 << bits - 1} stands for the LLR 0, add --offset-binary {bits}."
            )
        doubt = self._of_sign(stored, found) if found.converged.any() else None
        return doubt if doubt or found.converged.all() else self._of_failures(stored, found)

    def _of_failures(self, stored: Array, found: Decoded) -> str | None:
        """Return a cause other than noise for the frames that did not converge."""
        failed, most = stored[~found.converged][:_SAMPLE], found.converged.mean() < 0.5
        if most and self._converges(failed, -self.factor):
            return f"Most frames do not converge, but they do {self._other_sign}"
        median = _median_magnitude(failed) * abs(self.factor)
        scale = 2.0 ** round(math.log2(_TYPICAL / median))
        for ratio in (scale, scale / 2) if most or median > _OVERCONFIDENT else ():
            if ratio != 1 and self._converges(failed, self.factor * ratio):
                return (
                    f"The LLRs may be too {'small' if ratio > 1 else 'large'}: their median "
                    f"magnitude is {median:.3g}, and frames that fail do converge with --unit "
                    f"{abs(self.factor) * ratio:g}. Give --unit the LLR that a stored 1 stands for."
                )
        if found.converged.any() or not (self.settings or self.format in RAW_TYPES):
            return None
        return "None of the first frames converges. If noise is not the cause, check that " + (
            self.settings
            if self.settings
            else f"the input is little-endian {self.format} (--input-format), is signed "
            "(--offset-binary), and starts where a frame does."
        )

    @property
    def _other_sign(self) -> str:
        flip = self.factor < 0
        return f"if a positive LLR means {1 - flip}. {'Leave out' if flip else 'Add'} --flip."

    def _converges(self, stored: Array, factor: float) -> bool:
        return bool(self.decode(self.recover(stored, factor), None).converged.mean() > 0.5)

    def _unsigned_bits(self, stored: Array) -> int | None:
        """Return the width of unsigned integers that are no honest LLRs of the zero word."""
        if not 8 <= stored.max() < 1 << 32 or (stored != stored.round()).any():
            return None
        bits = int(stored.max()).bit_length()
        if stored.size > 64 and stored.std() > 0.7 * stored.mean():
            return bits  # with so much noise, the zero word would have negative LLRs
        for is_offset in False, True:
            signed = FixedPoint(bits, is_offset).signed(stored)
            if 0.2 < (signed < 0).mean() < 0.8:
                other = self.decode(
                    self.recover(signed, _TYPICAL / _median_magnitude(signed)), None
                )
                if (other.converged & (np.ptp(other.words, axis=1) > 0)).mean() > 0.5:
                    return bits
        return None

    def _of_sign(self, stored: Array, found: Decoded) -> str | None:
        """LLRs of the wrong sign converge if a codeword lies near the word of all ones."""
        frames = np.flatnonzero(found.converged)[:_SAMPLE]
        llr, words = self.recover(stored[frames], self.factor), found.words[frames]
        if llr.shape != words.shape or len(wrong := _overruled(llr, words)) <= _CHANCE:
            return None
        if _median_magnitude(wrong) < 0.6 * _median_magnitude(llr):
            return None  # noise mostly turns weak LLRs, and the wrong sign turns any
        llr = self.recover(stored[frames], -self.factor)
        other = self.decode(llr, int(found.iterations[frames].max()) + 2)
        corrected, fewer = len(wrong), len(_overruled(llr, other.words))
        if other.converged.mean() <= 0.5 or corrected <= 2 * fewer + _CHANCE:
            return None
        return (
            f"In the first frames the decoder overrules {corrected} hard decisions, but only "
            f"{fewer} {self._other_sign}"
        )


def settings_of(source: CodeSource) -> str | None:
    if source.is_block:
        return (
            "--base-graph, --rv, --bits-per-symbol and --buffer are the sender's. By default the "
            "base graph follows from K and N, and a sender may have chosen the other."
        )
    if not source.is_chain:
        return None
    if source.bch or source.modulation:
        return "--modulation is the sender's, and that the input starts where a frame does."
    return "--scrambling, --rv, --layers, --buffer, Qm and the target rate are the sender's."


def of_symbols(symbols: Array, n0: float, found: Decoded, settings: str | None) -> str | None:
    """Return a doubt about the first batch of complex symbols."""
    energy = float(np.mean(np.abs(symbols[:_SAMPLE].astype(complex)) ** 2))
    # The noise may be weaker than stated, down to none.
    if not 1 / _ENERGY_MARGIN < energy < (1 + n0) * _ENERGY_MARGIN:
        return (
            f"The first symbols have a mean energy of {energy:.3g}, where {1 + n0:.3g} is due. "
            "Scale them so that the constellation has a mean energy of 1, and check --esn0."
        )
    if found.converged.any():
        return None
    return f"None of the first frames converges. If noise is not the cause, check that {settings}"


def _median_magnitude(values: Array) -> float:
    """Leave out erased and known bits, which tell nothing of the scale."""
    magnitudes = np.abs(values[np.isfinite(values) & (values != 0)], dtype=float)
    return float(np.median(magnitudes).clip(1e-6, 1e9)) if magnitudes.size else _TYPICAL


def _overruled(llr: Array, words: Array) -> Array:
    """Return the LLRs whose hard decisions differ from the decoded bits."""
    return np.asarray(llr[np.where(words, llr > 0, llr < 0)])
